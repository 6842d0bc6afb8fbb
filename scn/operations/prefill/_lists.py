"""One night's lists: the quiet window, a forecast of the next day, and the files to fetch.

They rest only on the requests that came before the window opened.
"""

import datetime
import math
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scn._support import Bools, Floats, Ints
from scn.operations.log import Log
from scn.operations.servers import OwnCache, Server, Stream
from scn.operations.wording import DAY
from scn.readers.tables import given_zone, to_utc

_HOUR = 3600
_PROPOSED_HOURS = 4
_TIME = r"\s*([01]?[0-9]|2[0-3]|24(?=:00)):([0-5][0-9])\s*"

_MEMORY = 2 * DAY  # a request of this age counts half as much as a new one, and one nine times as old a tenth
_POOLING = np.linspace(0.05, 1, 20)
_HELD_OUT = 10_000  # requests, at most

_LIKELY = math.log(2)  # with so many requests expected, there is more likely one than none
_SHORTEST_LIFE = 60  # seconds. Even with no window to wait out, a list takes time to fetch
# Of a warm cache's storage, what a list may take. The rest keeps what was asked for last: a list that fills an LRU
# cache pushes out its own later files before it reaches them, and fetches them again every night.
_WARM_SHARE = 0.5
_NEVER = -1


class Window(NamedTuple):
    start: int  # seconds after midnight
    length: int
    zone: datetime.tzinfo

    @classmethod
    def of(cls, text: Any, zone: datetime.tzinfo = datetime.UTC) -> "Window":
        if match := isinstance(text, str) and re.fullmatch(f"{_TIME}[-–]{_TIME}", text):
            start, end = (int(match[k]) * _HOUR + int(match[k + 1]) * 60 for k in (1, 3))
            if length := (end - start) % DAY:
                return cls(start % DAY, length, zone)
        raise ValueError(f"window must be two different times of day, such as 02:00-06:00 or 23:30-05:00; got {text!r}")

    def __str__(self) -> str:
        return "-".join(
            f"{time // _HOUR % 24:02}:{time // 60 % 60:02}" for time in (self.start, self.start + self.length)
        )

    def openings(self, first: float, last: float) -> Floats:
        """When it opens, on each day after `first`. The last is the next to come, once the log has ended at `last`.

        A log that ends early in the window was most likely read for that very window.
        """
        days = np.arange(first // DAY - 1, last // DAY + 4)
        starts = to_utc(days * DAY + self.start, self.zone)
        starts = starts[starts > first]
        return starts[: starts.searchsorted(last - self.length / 2) + 1]

    def since_opening(self, time: Floats) -> Floats:
        """For each of these times, which are in order, the seconds since the window last opened."""
        starts = self.openings(time[0] - 2 * DAY, time[-1] + DAY)
        return np.minimum(time - starts[starts.searchsorted(time, "right") - 1], DAY - 1)


def zone_of(log: Log, timezone: str | None) -> datetime.tzinfo:
    """The one that is given, or else the one that the log's times are written in."""
    name = log.attrs.get("timezone") if timezone is None else timezone
    if name is not None:
        return given_zone(name)
    return datetime.timezone(datetime.timedelta(seconds=log.attrs.get("utc_offset", 0)))


def has_clock(log: Log) -> bool:
    """A log without times has its rows one second apart, from 0."""
    return not np.array_equal(log.time, np.arange(len(log)))


def covers_a_day(log: Log) -> bool:
    return has_clock(log) and log.time[-1] - log.time[0] >= DAY - _HOUR


def quietest(time: Floats, volume: Floats, zone: datetime.tzinfo) -> Window:
    """The whole hours in a row in which the fewest bytes are asked for, on an average day."""
    midnight = Window(0, _HOUR, zone)
    evenly = np.arange(time[0], time[-1] + _HOUR / 2, _HOUR / 4)
    hours, hours_seen = ((midnight.since_opening(times) // _HOUR).astype(int) for times in (time, evenly))
    load = np.bincount(hours, volume, 24) / np.maximum(np.bincount(hours_seen, minlength=24), 1)
    in_a_row = sum(np.roll(load, -later) for later in range(_PROPOSED_HOURS))
    return Window(int(np.argmin(in_a_row)) * _HOUR, _PROPOSED_HOURS * _HOUR, zone)


class Pairs:
    """A number for each cell and file that meet in the log. Those of one cell are consecutive, in order of file."""

    def __init__(self, stream: Stream, cells: int, files: int) -> None:
        self.of_request, keys = pd.factorize(stream.cell.astype(np.int64) * files + stream.file, sort=True)
        self.cell, self.file = np.divmod(keys, files)
        self.files, self._first = files, self.cell.searchsorted(np.arange(cells + 1))

    def __len__(self) -> int:
        return len(self.cell)

    def of_cell(self, cell: int) -> slice:
        return slice(self._first[cell], self._first[cell + 1])


class Forecast:
    """From the first requests of a log, whose `time` is given. Its rates are in requests a day.

    A cell's own requests are few, and those of all cells may not suit its tastes. So it mixes the two, in the
    proportion that would have foretold the latest requests best.
    """

    def __init__(self, pairs: Pairs, time: Floats) -> None:
        self.pairs, pair = pairs, pairs.of_request[: len(time)]
        span = max(time[-1] - time[0], 1)
        # The weights are scaled so that a steady rate comes out as it is.
        weight = DAY / (_MEMORY + time[-1] - time) / np.log1p(span / _MEMORY)
        self.own = np.bincount(pair, weight, len(pairs))
        self.pooled = np.bincount(pairs.file, self.own, pairs.files)
        self.share = np.bincount(pairs.cell, self.own) / self.own.sum()  # of each cell
        earlier = len(time) - min(len(time) // 10, _HELD_OUT)
        self.pooling = self._best_pooling(pair[:earlier], weight[:earlier], pair[earlier:]) if pairs.cell[-1] else 0.0

    def _best_pooling(self, pair: Ints, weight: Floats, latest: Ints) -> float:
        own = np.bincount(pair, weight, len(self.pairs))
        by_file, by_cell = np.bincount(self.pairs.file, own), np.bincount(self.pairs.cell, own)
        file, cell = self.pairs.file[latest], self.pairs.cell[latest]
        known = (by_file[file] > 0) & (by_cell[cell] > 0)
        locally, everywhere = own[latest[known]] / by_cell[cell[known]], by_file[file[known]] / own.sum()
        likelihood = [np.log((1 - pooling) * locally + pooling * everywhere).sum() for pooling in _POOLING]
        return float(_POOLING[np.argmax(likelihood)])

    def rates(self, cell: int, others: Ints) -> tuple[Ints, Floats]:
        """The files that this cell has been asked for, and the `others`; and the rate of each."""
        own = self.pairs.of_cell(cell)
        asked = np.flatnonzero(self.own[own]) + own.start
        files = np.union1d(self.pairs.file[asked], others)
        rates = np.zeros(len(files))
        rates += self.pooling * (self.share[cell] if len(asked) else 0) * self.pooled[files]
        rates[files.searchsorted(self.pairs.file[asked])] += (1 - self.pooling) * self.own[asked]
        return files, rates


class Caches(NamedTuple):
    """What is to be filled. Each array has an entry for each of the log's files, but for `backhaul`."""

    server: Server | None
    storage: float  # of each cell, in bytes
    backhaul: Floats  # of each cell, in bytes per second; infinite if it is not known
    size: Floats
    room: Floats
    listable: Bools


class Fetches(NamedTuple):
    """One cell's list, best first."""

    like: Ints  # for each file, the latest request for it, which says how it is cached
    rate: Floats  # the requests that it is expected to get in a day
    pace: float  # the bytes per second that the link has to spare


class Night(NamedTuple):
    start: float
    lists: list[Fetches]  # for each cell
    uncacheable: int  # how many files were left out for this reason
    short_lived: int


class Chooser:
    def __init__(self, cache: OwnCache, caches: Caches, window: Window | None, cold: bool) -> None:
        self.caches, self.window, self.cold, self.stream = caches, window, cold, cache.stream
        self.pairs = Pairs(self.stream, len(caches.backhaul), len(caches.size))
        self.alone = cache.serve(caches.storage)
        self.length = window.length if window else 0
        self.inactive = caches.server.inactive if caches.server else math.inf
        self.since_opening = window.since_opening(self.stream.time) if window else None
        self._minute = None if self.since_opening is None else (self.since_opening // 60).astype(np.int16)
        self._uses = np.flatnonzero(self.stream.lifetime > 0)
        self._renewals = np.flatnonzero((self.stream.lifetime > 0) & ~self.alone.hit)

    def night(self, start: float, past: int) -> Night:
        """From the `past` requests."""
        stream, caches = self.stream, self.caches
        forecast = Forecast(self.pairs, stream.time[:past])
        like = _latest(stream.file, np.arange(past), len(caches.size))
        seen = caches.listable & (like != _NEVER)
        cacheable = seen & (stream.lifetime[like] > 0)
        days = self._days_of_use(np.minimum(stream.lifetime[like] + stream.grace[like], self.inactive), past)

        has_room_for_all = caches.room[cacheable].sum() <= caches.storage
        space = caches.storage * (1 if self.cold or has_room_for_all else _WARM_SHARE)

        # A cell can want a file that only others were asked for, but no more of those than it has room for.
        popular = np.flatnonzero(cacheable & (forecast.pooled * days >= _LIKELY))
        short_lived = int(cacheable.sum()) - len(popular)
        popular = popular[np.argsort(-forecast.pooled[popular], kind="stable")]
        popular = popular[_first_fit(caches.room[popular], space)]

        used, renewed = (self._latest_of_pairs(requests, past) for requests in (self._uses, self._renewals))
        lists = []
        for cell, pace in enumerate(self._spare_backhaul(past)):
            files, rate = forecast.rates(cell, popular)
            own, budget = self.pairs.of_cell(cell), pace * self.length if self.window else math.inf
            ready, safe = self._held(used[own], renewed[own], start)
            wanted = np.flatnonzero(cacheable[files] & (rate * days[files] >= _LIKELY) & (caches.size[files] <= budget))
            wanted = wanted[np.argsort(-rate[wanted], kind="stable")]
            wanted = wanted[_first_fit(caches.room[files[wanted]], space)]
            # Asking for a file that is there moves no bytes, and keeps the other fetches from pushing it out.
            pushes_out = not has_room_for_all and not np.isin(files[wanted], ready).all()
            listed = wanted[~np.isin(files[wanted], safe if pushes_out else ready)]
            listed = listed[_first_fit(caches.size[files[listed]], budget)]
            lists.append(Fetches(like[files[listed]], rate[listed], pace))
        return Night(start, lists, int((seen & ~cacheable).sum()), short_lived)

    def _held(self, used: Ints, renewed: Ints, start: float) -> tuple[Ints, Ints]:
        """The files that a cell has ready for tomorrow; and those of them that no list can push out.

        For each of its files, `used` is the latest request, and `renewed` the latest that went to the origin. LRU holds
        the files that were used last. Of those, a ready one is fresh, and not about to be dropped as inactive.
        """
        stream, storage = self.stream, self.caches.storage
        in_order = np.argsort(-used)[: 0 if self.cold else np.count_nonzero(used != _NEVER)]
        in_order = in_order[self.caches.room[stream.file[used[in_order]]] <= storage]
        file, used_at, renewed = stream.file[used[in_order]], stream.time[used[in_order]], renewed[in_order]
        filled = self.caches.room[file].cumsum()
        is_ready = (filled <= storage) & (stream.time[renewed] + stream.lifetime[renewed] > start)
        is_ready &= used_at + self.inactive > start + (DAY if self.window else 0)
        # One that was last used before last night's fetches is further back than the log shows.
        is_safe = is_ready & (filled <= (1 - _WARM_SHARE) * storage) & (used_at > start + self.length - DAY)
        return file[is_ready], file[is_safe]

    def _latest_of_pairs(self, requests: Ints, past: int) -> Ints:
        return _latest(self.pairs.of_request, requests[: requests.searchsorted(past)], len(self.pairs))

    def _days_of_use(self, life: Floats, past: int) -> Floats:
        """How many days' worth of requests come after the window closes, and within `life` seconds of its opening."""
        life = np.minimum(life, 1e6 * DAY)
        if self._minute is None:
            return life / DAY * (life >= _SHORTEST_LIFE)
        # One more request in each hour stands in for those that a short log lacks.
        by_minute = np.bincount(self._minute[:past], minlength=DAY // 60) + 1 / 60
        so_far = np.append(0, by_minute.cumsum()) / by_minute.sum()
        days, rest = np.divmod(life, DAY)
        return np.maximum(days + so_far[(rest // 60).astype(int)] - so_far[self.length // 60], 0)

    def _spare_backhaul(self, past: int) -> Floats:
        """Of each cell, after what its own users draw during the window on an average night."""
        if self.since_opening is None:
            return self.caches.backhaul
        during = np.flatnonzero(self.since_opening[:past] < self.length)
        drawn = np.bincount(self.stream.cell[during], self.alone.fetched[during], len(self.caches.backhaul))
        nights = max((self.stream.time[past - 1] - self.stream.time[0]) / DAY, 1)
        return np.maximum(self.caches.backhaul - drawn / nights / self.length, 0)


def _latest(group: Ints, requests: Ints, groups: int) -> Ints:
    """The last of these `requests` in each group."""
    latest = np.full(groups, _NEVER)
    np.maximum.at(latest, group[requests], requests)
    return latest


def _first_fit(size: Floats, space: float) -> Ints:
    """Go through the sizes in order, and take each that still fits."""
    taken, rest = [np.empty(0, np.int64)], np.arange(len(size))
    while len(rest := rest[size[rest] <= space]):
        filled = size[rest].cumsum()
        fitting = int(filled.searchsorted(space, "right"))
        taken.append(rest[:fitting])
        space, rest = space - filled[fitting - 1], rest[fitting:]
    return np.concatenate(taken)
