"""A server's rules, laid over a log. They stand on both sides of a policy, so that they hold for any.

Before it, they hide the requests that cannot be cached, and give each file the room that it really takes. After it,
they let its copies expire, and make a request for a part of a file fetch all of it.
"""

import math

import numpy as np
import pandas as pd

from scn._support import Bools, Floats, Ints, Records
from scn.caching import HELD, Freshness, Placed, Trial, check_freshness
from scn.model import COMPLETE, FETCH, NO_COPY, NOT_IN_TIME, Copies, Requests, seen_by_cells
from scn.studies._log import Log
from scn.studies._server import LIFETIME, Server

_PASSED = ["PASS", "HITPASS", "PIPE", "BYPASS"]  # the request went to the origin as it was, whatever the cache held


class Rules:
    """Each array has an entry for each of the log's requests, but for `room`, which has one for each of its files."""

    def __init__(self, server: Server, log: Log, size: Floats) -> None:
        seen = log.attrs.get("http_rules", {})
        if not log.attrs.get("http") and any(seen.get(kind) for kind in ("ranges", "not_modified", "cache_control")):
            raise ValueError("server needs the log's ranges, 304s and Cache-Control: read it with http=True")
        self.server, self.log = _as_logged(server, log), log
        block = max(server.value("block"), 1)
        self.room = np.ceil((size + server.value("overhead")) / block) * block

        whole, http = size[log.file], log.http
        sent = http["sent"].to_numpy() if "sent" in http else whole
        # A response without a body still waits for its first byte.
        self.sent = np.minimum(np.where(np.isnan(sent), whole, np.maximum(sent, 1)), whole)
        start = http["range_start"].fillna(0).to_numpy() if "range_start" in http else 0
        self.reach = np.minimum(start + self.sent, whole)  # how much of the file must have come before it can finish
        is_part = http["status"].isin([206, 304]).to_numpy() if "status" in http else True
        passed = http["verdict"].isin(_PASSED).to_numpy() if "verdict" in http else np.zeros(len(log), bool)
        self.needs_more = is_part & (self.sent < whole) & ~passed  # the server fetches more than it sends

        self.lifetime, self.grace = self._read_headers()
        self.malformed = int(np.isnan(self.lifetime).sum())
        self.cacheable = (self.lifetime > 0) & ~passed
        if "set_cookie" in http:
            self.cacheable &= ~http["set_cookie"].to_numpy()
        self.fetched = np.where(self.cacheable | self.needs_more, whole, self.sent)  # on a miss

    @property
    def knows_lifetimes(self) -> bool:
        return "cache_control" in self.log.http or LIFETIME[self.server.name] in self.server.given

    def _read_headers(self) -> tuple[Floats, Floats]:
        """Each distinct Cache-Control is read once. Where none was logged, the server's own default says nothing."""
        lifetime, grace = self.server.read("")
        unlogged = (lifetime if LIFETIME[self.server.name] in self.server.given else math.inf), grace
        headers = self.log.http.get("cache_control", pd.Categorical.from_codes(np.full(len(self.log), -1), []))
        headers = pd.Categorical(headers)
        table = np.array([*(self.server.read(str(text)) for text in headers.categories), unlogged])
        return table[:, 0][headers.codes], table[:, 1][headers.codes]

    def freshness(self, cell: Ints) -> Freshness:
        """For the cacheable requests, given the `cell` of every request."""
        kept, log = self.cacheable, self.log
        pair, _ = pd.factorize((cell * len(log.files) + log.file)[kept])
        inactive, time = float(self.server.value("inactive", math.inf)), log.time[kept] - math.floor(log.time[0])
        keep, in_seconds = float(self.server.keep), self.server.name == "nginx"
        return Freshness(time, pair, self.lifetime[kept], self.grace[kept], keep, inactive, in_seconds)


def _as_logged(server: Server, log: Log) -> Server:
    """nginx's verdicts show whether it revalidates: one that does not only ever calls a copy EXPIRED."""
    verdicts = set(log.http["verdict"].unique()) if "verdict" in log.http else set()
    if server.name != "nginx" or "proxy_cache_revalidate" in server.given:
        return server
    if "EXPIRED" in verdicts and "REVALIDATED" not in verdicts:
        return server._replace(settings=server.settings | {"proxy_cache_revalidate": "off"})
    return server


class Aftermath:
    """Turns the copies that a policy offers to the cacheable requests into what all the scored requests find."""

    def __init__(self, rules: Rules, history: Requests, split: int, slot: float, trial: Trial) -> None:
        self.rules, self.freshness, self.slot, self.trial = rules, rules.freshness(history.user), slot, trial
        self.past, self.scored = history.split(split)
        self.cacheable, self.needs_more = np.flatnonzero(rules.cacheable[split:]), rules.needs_more[split:]
        self.start = rules.log.time[split] - math.floor(rules.log.time[0])
        self.asked_before = pd.Index(self.freshness.pair[: len(trial.past.time)]).duplicated()

    def without_cache(self) -> Copies:
        """With no cache there is no server either, and the origin sends only what was asked for."""
        earlier = self._earlier(self.rules.sent[: len(self.past.time)])
        return Copies.complete(np.zeros((len(self.scored.time), 1), bool))._replace(earlier=earlier)

    def __call__(self, placed: Placed) -> Copies:
        copies = placed.held if isinstance(placed.held, Copies) else Copies.complete(placed.held)
        own, held, past = copies.offered[:, 0], self._held_before(placed), len(self.asked_before)
        fetched = np.append(np.where(held, HELD, self.freshness.time[:past]), self._fetched(copies))
        refetched_by, stale = check_freshness(self.freshness, fetched)
        volume = self.rules.fetched[: len(self.past.time)].copy()
        volume[self.rules.cacheable[: len(volume)]] *= ~held | (refetched_by[:past] == np.arange(past))
        refetched_by, stale = refetched_by[past:], stale[past:]

        # A request makes a new copy if it finds its own gone, or if it has none and needs less than is fetched.
        offered = np.full(len(self.needs_more), NO_COPY, np.int32)
        offered[self.cacheable] = own
        makes = (offered == NO_COPY) & self.needs_more
        renewed = np.flatnonzero(refetched_by >= past)
        maker = self.cacheable[refetched_by[renewed] - past]
        makes[maker] = True
        number = (len(copies.file) + makes.cumsum() - 1).astype(np.int32)
        offered[makes], offered[self.cacheable[renewed]] = number[makes], number[maker]

        never = np.full(makes.sum(), NOT_IN_TIME)
        return Copies(
            offered[:, None],
            np.append(copies.cell, self.scored.user[makes].astype(np.int32)),
            np.append(copies.file, self.scored.file[makes].astype(np.int32)),
            np.append(copies.queued, never),
            np.append(copies.dropped, never),
            self.cacheable[stale],
            self._earlier(volume),
        )

    def _held_before(self, placed: Placed) -> Bools:
        """While it learnt, a policy is taken to have held its first choice, once each file had been asked for."""
        if isinstance(placed.held_before, np.ndarray):
            return placed.held_before[:, 0]
        if placed.held_before is None:
            return np.zeros(len(self.asked_before), bool)
        seen = seen_by_cells(self.trial.network, self.trial.past)
        return seen.held_by(placed.held_before, self.trial.catalog.files)[:, 0] & self.asked_before

    def _earlier(self, volume: Floats) -> Records:
        """From what each request before slot 0 drew from the origin."""
        (fetches,) = np.nonzero(volume)
        earlier = np.empty(len(fetches), FETCH)
        earlier["time"], earlier["user"] = self.past.time[fetches], self.past.user[fetches]
        earlier["volume"] = volume[fetches]
        return earlier

    def _fetched(self, copies: Copies) -> Floats:
        """For each scored request that is cacheable, when its copy was fetched, or HELD."""
        own, now = copies.offered[:, 0], self.freshness.time[len(self.asked_before) :]
        fetched = np.where(own == COMPLETE, HELD, now)
        numbered = np.flatnonzero(own >= 0)
        queued = copies.queued[own[numbered]]
        when = np.where(queued == NOT_IN_TIME, now[numbered], self.start + queued * self.slot)
        fetched[numbered] = np.where(pd.Index(own[numbered]).duplicated(), HELD, np.minimum(when, now[numbered]))
        return fetched
