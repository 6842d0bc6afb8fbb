"""Trying, one after another, the settings that a server really has, and keeping those that gain."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Bools, progress
from scn.operations.compare._configuration import NOTHING, TRACKING, Setup, configuration, key_rewrites
from scn.operations.log import Log
from scn.operations.servers import OwnCache, Rules, Served, Stream
from scn.operations.study import Check, LogModel, paired_lead
from scn.readers.tables import show_bytes

# The values that are tried, the mildest first. Only one that gains this much more is worth a bolder one.
_VALUES: dict[str, dict[str, tuple[str, ...]]] = {
    "nginx": {
        "inactive": ("1h", "1d", "7d", "30d"),
        "proxy_cache_revalidate": ("on",),
        "slice": ("4m", "1m", "256k", "64k"),
        "proxy_cache_min_uses": ("1", "2", "3"),
    },
    "varnish": {"default_keep": ("1h", "1d", "7d")},
}
_WORTHWHILE = 0.005
_MOST_SLICES = 2_000_000  # beyond three for each request


@dataclass(frozen=True, eq=False)
class Tuning:
    """The best settings that were found for the server.

    Attributes
    ----------
    steps
        A row for each `setting` that was tried, with its best `value` and whether it was `kept`. Each was tried with
        those kept above it, and the first row is the server as it is. `hit_ratio` and `origin`, in bytes, are what it
        gives on the scored requests. `gain`, from `gain_low` to `gain_high`, is the rise in the hit ratio, and `saved`
        is the share of the origin's bytes that it spares.
    configuration
        The lines to paste, by the name of a file that could hold them. None, where the model does not fit the log.
    storage
        The bytes of each cache that they are for.
    """

    server: str
    steps: pd.DataFrame = field(repr=False)
    configuration: dict[str, str] = field(repr=False)
    storage: float = field(default=0, repr=False)

    @property
    def lines(self) -> list[str]:
        """Those parts of the `configuration` that change something."""
        return [text for text in self.configuration.values() if text.strip() != NOTHING]


def tune(model: LogModel, checked: Check | None, given: list[float], studied: float) -> Tuning | None:
    """For one of the amounts of storage that were `given`; or what the server seems to have; or the one `studied`."""
    is_poor = bool(checked and checked.cause)
    if given:
        own = checked.given if checked and checked.given else given[0]
    else:
        own = checked.storage if checked and not is_poor else 0
    if not model.rules or not (own or studied):
        return None
    bench, before = _Bench(model, model.rules), Setup(model.rules.server, own or studied)
    setup, served = before, bench.serve(before)
    rows = [_row("as it is" if own else "as studied", show_bytes(setup.storage), True, served, served)]
    for setting in progress([] if is_poor else ["tracking parameters", *_VALUES[setup.server.name]], "settings"):
        tried = {value: (other, bench.serve(other)) for value, other in bench.changes(setup, setting)}
        if not tried:
            continue
        scores = {value: _score(served, after) for value, (_, after) in tried.items()}
        value = next(value for value, score in scores.items() if score >= max(scores.values()) - _WORTHWHILE)
        other, after = tried[value]
        kept = scores[value] >= _WORTHWHILE and _is_clear(served, after)
        rows.append(_row(setting, value, kept, served, after))
        if kept:
            setup, served = other, after
    # More storage always helps, but has to be bought. So it is shown, and left out of the lines.
    others = [("storage", amount) for amount in given if amount != own] or [("twice the storage", 2 * setup.storage)]
    for setting, amount in others:
        rows.append(_row(setting, show_bytes(amount), False, served, bench.serve(setup._replace(storage=amount))))
    ignore_query = model.log.attrs.get("ignore_query", False)
    lines = {} if is_poor else configuration(before.server, setup, bench.keys(setup), ignore_query)
    return Tuning(setup.server.name, pd.DataFrame(rows), lines, setup.storage)


def _saved(before: Served, after: Served) -> float:
    return (
        float(1 - after.fetched.sum() / before.fetched.sum()) if before.fetched.any() else -float(after.fetched.any())
    )


def _score(before: Served, after: Served) -> float:
    """A point of hit ratio counts as much as a per cent of the origin's bytes."""
    return float(_whole_hits(after).mean() - _whole_hits(before).mean()) + _saved(before, after)


def _whole_hits(served: Served) -> Bools:
    """nginx calls a request a hit if only its first slice is, which would favour tiny slices."""
    return served.hit & (served.fetched == 0)


def _is_clear(before: Served, after: Served) -> bool:
    hits_more = paired_lead(_whole_hits(after), _whole_hits(before)).low > 0
    return hits_more or paired_lead(before.fetched, after.fetched).low > 0


def _row(setting: str, value: str, kept: bool, before: Served, after: Served) -> dict[str, Any]:
    gain = dict(zip(("gain", "gain_low", "gain_high"), paired_lead(after.hit, before.hit), strict=True))
    result = {"hit_ratio": after.hit.mean(), "origin": after.fetched.sum(), **gain, "saved": _saved(before, after)}
    return {"setting": setting, "value": value, "kept": kept, **result}


class _Bench:
    """The log's requests, to be served under any setup."""

    def __init__(self, model: LogModel, rules: Rules) -> None:
        self.stream, self.split, files = rules.stream(model.cell), model.split, model.log.files
        self.tracking = tuple(name for name in TRACKING if files.str.contains(f"[?&]{TRACKING[name]}=").any())
        self.untracked = _rekeyed(self.stream, model.log, self.tracking) if self.tracking else self.stream

    def changes(self, setup: Setup, setting: str) -> Iterator[tuple[str, Setup]]:
        """The values of one setting that are worth trying, each with the setup that it makes."""
        if setting == "tracking parameters" and self.tracking:
            yield f"ignore {', '.join(self.tracking)}", setup._replace(ignored=self.tracking)
        for value in _VALUES[setup.server.name].get(setting, ()):
            server = setup.server.changed(setting, value)
            old, new = setup.server.value(setting), server.value(setting)
            if setting == "slice" and (old or not self._can_slice(new)):
                continue
            if new > old or (setting == "proxy_cache_min_uses" and new != old):
                yield value, setup._replace(server=server)

    def serve(self, setup: Setup) -> Served:
        """The scored requests."""
        return self._cache(setup).serve(setup.storage).take(slice(self.split, None))

    def keys(self, setup: Setup) -> int:
        return self._cache(setup).keys

    def _cache(self, setup: Setup) -> OwnCache:
        return OwnCache(self.untracked if setup.ignored else self.stream, setup.server)

    def _can_slice(self, length: float) -> bool:
        """Slices help only where a miss on a large file fetches more than was asked for."""
        stream = self.stream
        helps = ((stream.size > length) & (stream.fetched > stream.sent)).any()
        return bool(helps) and stream.sent.sum() / length < 2 * len(stream.time) + _MOST_SLICES


def _rekeyed(stream: Stream, log: Log, ignored: tuple[str, ...]) -> Stream:
    """URLs that differ only in these parameters become one file, by the very rewrites that the server is given."""
    keys = log.files.tolist()
    for pattern, groups in key_rewrites(ignored):
        rewrite, template = re.compile(pattern), "".join(rf"\{group}" for group in groups)
        keys = [rewrite.sub(template, key) if "?" in key and len(key) < 8192 else key for key in keys]
    key = pd.factorize(np.array(keys, object))[0]
    url = None if stream.url is None else key[stream.file]
    if log.encodings is not None:  # variants stay apart
        key = key + len(key) * (log.encodings.codes.astype(np.int64) + 1)
    file = key[stream.file]
    # A size that was really sent is known. Any other may have been assumed.
    sizes = pd.Series(stream.size).where(stream.sent > 1).groupby(file).transform("max")
    size = sizes.fillna(pd.Series(stream.size).groupby(file).transform("max")).to_numpy()
    whole = stream.fetched == stream.size
    return stream._replace(file=file, url=url, size=size, fetched=np.where(whole, size, stream.fetched))
