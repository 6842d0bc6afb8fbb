"""What a server's own verdicts show of the settings that were not given."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd

from scn._support import Bools, Floats, Ints
from scn.engine.network import group_by
from scn.operations.log import Log
from scn.operations.servers._server import LIFETIME, Server

_ENOUGH = 10  # requests. Fewer may be accidents, such as a file that a script fetched without being logged
_FEW = 0.005  # and so may this share of all requests
_LATE = 15  # seconds by which a server may be late in dropping a file
_TIMES = ("1m", "2m", "5m", "10m", "15m", "30m", "1h", "2h", "6h", "12h", "1d", "7d", "30d", "1y")
_SLICES = ("64k", "128k", "256k", "512k", "1m", "2m", "4m", "8m", "16m", "32m", "64m")


class Evidence:
    def __init__(self, log: Log, url: Ints, start: Floats, reach: Floats) -> None:
        """Each request is for the bytes of its `url` from `start` up to `reach`."""
        self.log, self.start, self.reach = log, start, reach
        self.key = url if log.cell is None else log.cell * (url.max() + 1) + url
        self.has_verdicts = log.server_hit is not None
        self.hit = np.zeros(len(log), bool) if log.server_hit is None else log.server_hit == 1

    def settings(self, server: Server, by_default: Bools) -> Server:
        """`by_default` marks the responses that gave no lifetime of their own."""
        signs: dict[str, Callable[[], str | None]] = {
            "proxy_cache_revalidate": lambda: "on" if self._called("REVALIDATED").any() else None
        }
        if self.has_verdicts:
            signs |= {"inactive": lambda: self._inactive(server), "proxy_cache_lock": self._lock}
            signs["slice"] = lambda: self._logged_slice() or self._slice(server)
        if self.has_verdicts and server.name != "any" and by_default.any():
            signs[LIFETIME[server.name]] = lambda: self._lifetime(server, by_default)
        unknown = [name for name in signs if name in server.settings and not server.knows(name)]
        shown = {name: value for name in unknown if (value := signs[name]())}
        return server._replace(settings=server.settings | shown, shown=server.shown | set(shown))

    def doubts_lifetime(self, server: Server, by_default: Bools) -> bool:
        """Whether many responses that have no max-age may have had some other lifetime than the server's default."""
        if by_default.mean() < 10 * _FEW or not self.has_verdicts:
            return bool(by_default.mean() >= 10 * _FEW)
        age, lifetime = self._least_age(server), server.value(LIFETIME[server.name])
        too_old = self.hit & (age > lifetime + _LATE)
        too_young = self._called("EXPIRED") & (age < lifetime - _LATE) & ("vary" not in self.log.http)
        return self._are_many(((too_old | too_young) & by_default).sum())

    def _called(self, verdict: str) -> Bools:
        http = self.log.http
        return (http["verdict"] == verdict).to_numpy() if "verdict" in http else np.zeros(len(http), bool)

    def _are_many(self, requests: int) -> bool:
        return bool(requests >= max(_ENOUGH, _FEW * len(self.log)))

    def _before(self, values: Floats) -> Floats:
        """For each request, the last of these values that an earlier one for its URL had, or NaN."""
        order, is_first = self._by_key
        in_order = values[order]
        latest = np.maximum.accumulate(np.where(is_first | ~np.isnan(in_order), np.arange(len(order)), 0))
        before = np.empty(len(order))
        before[order] = np.where(is_first, np.nan, np.roll(in_order[latest], 1))
        return before

    @cached_property
    def _by_key(self) -> tuple[Ints, Bools]:
        codes, keys = pd.factorize(self.key)
        _, order = group_by(codes, len(keys))
        return order, np.diff(codes[order], prepend=-1) != 0

    @cached_property
    def _gap(self) -> Floats:
        return self.log.time - self._before(self.log.time)

    @cached_property
    def _age(self) -> Floats:
        return self.log.time - self._before(np.where(self.hit, np.nan, self.log.time))

    def _least_age(self, server: Server) -> Floats:
        """Of the copy that each request finds, less its grace. Varnish logs a hit even as it renews a copy."""
        return self._gap - server.value("default_grace") if server.name == "varnish" else self._age

    def _inactive(self, server: Server) -> str | None:
        return self._longer(server, "inactive", self._gap[self.hit | self._called("EXPIRED")])

    def _lifetime(self, server: Server, by_default: Bools) -> str | None:
        return self._longer(server, LIFETIME[server.name], self._least_age(server)[self.hit & by_default])

    def _longer(self, server: Server, setting: str, lasted: Floats) -> str | None:
        """A round time, if many copies `lasted` longer than the setting allows."""
        lasted = lasted[lasted > server.value(setting) + _LATE]
        if not self._are_many(len(lasted)):
            return None
        least = np.quantile(lasted, 0.95) - _LATE
        return next((text for text in _TIMES if server.changed(setting, text).value(setting) >= least), _TIMES[-1])

    def _lock(self) -> str | None:
        """Behind the lock, a request for a file on its way waits at least half a second, and is then called a hit."""
        if "duration" not in self.log.http or not (slow := self.log.http["duration"].to_numpy() >= 0.5).any():
            return None
        ends = self.log.time + np.minimum(self.log.http["duration"].to_numpy(), 5)  # when the lock times out
        waited = slow & (self.log.time < self._before(np.where(self._called("MISS"), ends, np.nan)))
        return "on" if waited.sum() >= _ENOUGH and self.hit[waited].mean() > 0.9 else None

    def _logged_slice(self) -> str | None:
        """A hit has the origin's Content-Range only if what was stored is a slice. A file's last may be short."""
        if "slice_range" not in self.log.http:
            return None
        ranges = pd.Series(self.log.http["slice_range"][self.hit].unique(), dtype="str")
        first, last, total = ranges.str.extract(r"^bytes (\d{1,15})-(\d{1,15})/(\d{1,15})$").astype(float).to_numpy().T
        length = int((last + 1 - first)[last + 1 < total].max(initial=0))
        return f"{length >> 20}m" if length and not length % 2**20 else str(length)

    def _slice(self, server: Server) -> str | None:
        """Only jumps tell: a range that starts in a slice beyond all so far is a miss if the server slices."""
        if not self.start.any() or not len(gaps := self._gap[self.hit & ~np.isnan(self._gap)]):
            return None
        is_recent = self._gap <= np.quantile(gaps, 0.75)  # so soon after a use, a file is hardly ever evicted
        furthest = self._before(pd.Series(self.reach).groupby(self.key).cummax().to_numpy())
        jumps = np.flatnonzero((self.start >= furthest) & ~np.isnan(self._age))
        for text in _SLICES:
            length = server.changed("slice", text).value("slice")
            beyond = jumps[self.start[jumps] // length > (furthest[jumps] - 1) // length]
            if self.hit[beyond].sum() > 2 + 0.05 * len(beyond):
                continue  # any slices are longer than this
            if is_recent[beyond].sum() >= _ENOUGH:
                return text
            # Slices so long that no range starts beyond the second would hardly differ from none.
            return "0" if text != _SLICES[0] and self.start.max() < 2 * length else None
        return "0"
