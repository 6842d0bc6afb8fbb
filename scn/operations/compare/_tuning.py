"""Trying, one after another, the settings that a server really has, and keeping those that gain."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from scn._support import progress
from scn.operations.compare._configuration import TRACKING, Setup, configuration, key_rewrites
from scn.operations.servers import OwnCache, Served, Stream
from scn.operations.study import LogModel, paired_lead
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
        The lines to paste, by the name of a file that could hold them.
    storage
        The bytes of each cache that they are for.
    """

    server: str
    steps: pd.DataFrame = field(repr=False)
    configuration: dict[str, str] = field(repr=False)
    storage: float = field(default=0, repr=False)


def tune(model: LogModel, storage: float, has: float | None) -> Tuning | None:
    """For `storage` bytes in each cell, where the server now `has` so many, if that is known."""
    if not model.rules:
        return None
    bench = _Bench(model, model.rules.stream(model.history.user))
    setup = Setup(model.rules.server, has or storage)
    served = bench.serve(setup)
    rows = [_row("as it is" if has else "as studied", show_bytes(setup.storage), True, served, served)]
    for setting in progress(["storage", "tracking parameters", *_VALUES[setup.server.name]], "settings"):
        tried = {value: (other, bench.serve(other)) for value, other in bench.changes(setup, setting, storage)}
        if not tried:
            continue
        scores = {value: _score(served, after) for value, (_, after) in tried.items()}
        value = next(value for value, score in scores.items() if score >= max(scores.values()) - _WORTHWHILE)
        other, after = tried[value]
        kept = setting == "storage" or (scores[value] >= _WORTHWHILE and _is_clear(served, after))
        rows.append(_row(setting, value, kept, served, after))
        if kept:
            setup, served = other, after
    # More storage always helps, but has to be bought. So it is shown, and left out of the lines.
    twice = setup._replace(storage=2 * setup.storage)
    rows.append(_row("twice the storage", show_bytes(twice.storage), False, served, bench.serve(twice)))
    lines = configuration(setup, bench.keys(setup), model.log.attrs.get("ignore_query", False))
    return Tuning(setup.server.name, pd.DataFrame(rows), lines, setup.storage)


def _saved(before: Served, after: Served) -> float:
    return (
        float(1 - after.fetched.sum() / before.fetched.sum()) if before.fetched.any() else -float(after.fetched.any())
    )


def _score(before: Served, after: Served) -> float:
    """A point of hit ratio counts as much as a per cent of the origin's bytes."""
    return float(after.hit.mean() - before.hit.mean()) + _saved(before, after)


def _is_clear(before: Served, after: Served) -> bool:
    return paired_lead(after.hit, before.hit)[1] > 0 or paired_lead(before.fetched, after.fetched)[1] > 0


def _row(setting: str, value: str, kept: bool, before: Served, after: Served) -> dict[str, Any]:
    gain = dict(zip(("gain", "gain_low", "gain_high"), paired_lead(after.hit, before.hit), strict=True))
    result = {"hit_ratio": after.hit.mean(), "origin": after.fetched.sum(), **gain, "saved": _saved(before, after)}
    return {"setting": setting, "value": value, "kept": kept, **result}


class _Bench:
    """The log's requests, to be served under any setup."""

    def __init__(self, model: LogModel, stream: Stream) -> None:
        self.stream, self.files, self.split = stream, model.log.files, model.split
        self.tracking = tuple(name for name in TRACKING if self.files.str.contains(f"[?&]{TRACKING[name]}=").any())
        self.untracked = _rekeyed(stream, self.files, self.tracking) if self.tracking else stream

    def changes(self, setup: Setup, setting: str, storage: float) -> Iterator[tuple[str, Setup]]:
        """The values of one setting that are worth trying, each with the setup that it makes."""
        if setting == "storage" and abs(storage / setup.storage - 1) > 0.005:
            yield show_bytes(storage), setup._replace(storage=storage)
        if setting == "tracking parameters" and self.tracking:
            yield f"ignore {', '.join(self.tracking)}", setup._replace(ignored=self.tracking)
        for value in _VALUES[setup.server.name].get(setting, ()):
            server = setup.server.changed(setting, value)
            old, new = setup.server.value(setting), server.value(setting)
            if setting == "slice" and not self._can_slice(new):
                continue
            if new > old or (setting == "proxy_cache_min_uses" and new != old):
                yield value, setup._replace(server=server)

    def serve(self, setup: Setup) -> Served:
        """The scored requests. One for several slices is a hit only if they all are."""
        stream, request = self._as_keyed(setup)
        hit, fetched = OwnCache(stream, setup.server).serve(setup.storage)
        served = Served(np.bincount(request, ~hit) == 0, np.bincount(request, fetched).astype(float))
        return served.take(slice(self.split, None))

    def keys(self, setup: Setup) -> int:
        """The most that one server may have to know of at once."""
        stream, _ = self._as_keyed(setup)
        return int(pd.Series(stream.file).groupby(stream.cell).nunique().max())

    def _as_keyed(self, setup: Setup) -> tuple[Stream, Any]:
        stream = self.untracked if setup.ignored else self.stream
        if length := setup.server.value("slice"):
            return _sliced(stream, length)
        return stream, np.arange(len(stream.time))

    def _can_slice(self, length: float) -> bool:
        """Slices help only where a miss on a large file fetches more than was asked for."""
        stream = self.stream
        helps = ((stream.size > length) & (stream.fetched > stream.sent)).any()
        return bool(helps) and stream.sent.sum() / length < 2 * len(stream.time) + _MOST_SLICES


def _rekeyed(stream: Stream, files: pd.Index, ignored: tuple[str, ...]) -> Stream:
    """URLs that differ only in these parameters become one file, by the very rewrites that the server is given."""
    keys = files.tolist()
    for pattern, groups in key_rewrites(ignored):
        rewrite, template = re.compile(pattern), "".join(rf"\{group}" for group in groups)
        keys = [rewrite.sub(template, key) if "?" in key and len(key) < 8192 else key for key in keys]
    file = pd.factorize(np.array(keys, object))[0][stream.file]
    # A size that was really sent is known. Any other may have been assumed.
    sizes = pd.Series(stream.size).where(stream.sent > 1).groupby(file).transform("max")
    size = sizes.fillna(pd.Series(stream.size).groupby(file).transform("max")).to_numpy()
    whole = stream.fetched == stream.size
    return stream._replace(file=file, size=size, fetched=np.where(whole, size, stream.fetched))


def _sliced(stream: Stream, length: float) -> tuple[Stream, Any]:
    """Each request as one for every slice that it touches, and the request that each of those belongs to."""
    is_sliced = stream.fetched == stream.size  # any other went to the origin as it was
    last = np.maximum(np.ceil(np.minimum(stream.reach, stream.size) / length) - 1, 0) * is_sliced
    first = np.minimum((stream.reach - stream.sent) // length, last)
    counts = (last - first + 1).astype(np.int64)
    request = np.repeat(np.arange(len(counts)), counts)
    number = (first[request] + np.arange(len(request)) - (counts.cumsum() - counts)[request]).astype(np.int64)
    slices = stream.take(request)
    size = np.minimum(slices.size - number * length, length)
    file = pd.factorize(slices.file * (number.max() + 1) + number)[0]
    return slices._replace(file=file, size=size, fetched=np.where(is_sliced[request], size, slices.fetched)), request
