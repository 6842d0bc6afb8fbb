"""What the earlier nights' lists would have done: the caches run twice on the log, with their fetches and without."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from scn._support import Floats, Ints, progress
from scn.operations.prefill._lists import Chooser, Night, Window
from scn.operations.servers import OwnCache, Served
from scn.operations.study import BILLING_PERIOD, Estimate, Peaks, paired_lead
from scn.operations.wording import DAY

# A long log is tested on its latest nights, as many as these allow. Each is a sum over the nights.
_MOST_NIGHTS = 400
_MOST_LEARNT = 40_000_000  # requests
_MOST_LISTS = 10_000
_MOST_FETCHES = 1_000_000
_AT_ONCE = 500_000  # requests. To save memory, the cells take turns where there are more


class Backtest(NamedTuple):
    nights: pd.DataFrame  # `Prefill.nights`
    totals: pd.DataFrame  # `Prefill.backtest`
    gain: Estimate  # in the hit ratio
    relief: Estimate  # in the bytes that a request draws from the origin outside the window
    untested: int  # earlier nights, which would have taken too long


def backtest(chooser: Chooser, window: Window) -> Backtest | None:
    """None unless some night has half a day of the log before it, and half a day after."""
    time = chooser.stream.time
    starts = window.openings(time[0], time[-1])
    ends = np.append(starts[1:], math.inf).clip(max=time[-1])
    is_testable = (starts >= time[0] + DAY / 2) & (ends >= starts + min(window.length + DAY / 2, DAY - 3600))
    if not is_testable.any():
        return None
    nights = _latest_nights(chooser, starts[is_testable])
    days = _Days(chooser, nights, ends[is_testable][-len(nights) :], window.length)
    if len(days.night) < 2:
        return None
    alone, (prefilled, fetched) = days.left_alone(), days.prefilled()
    runs = {"alone": (alone, 0 * fetched), "prefilled": (prefilled, fetched)}
    by_night = pd.concat([days.by_night(*run).assign(cache=name) for name, run in runs.items()])
    return Backtest(
        by_night.sort_index(kind="stable").reset_index(drop=True),
        pd.DataFrame({"cache": name, **days.totals(*run)} for name, run in runs.items()),
        paired_lead(prefilled.hit, alone.hit),
        paired_lead(alone.fetched * days.is_by_day, prefilled.fetched * days.is_by_day),
        int(is_testable.sum()) - len(nights),
    )


def _latest_nights(chooser: Chooser, starts: Floats) -> list[Night]:
    pasts, cells = chooser.stream.time.searchsorted(starts), len(chooser.caches.backhaul)
    affordable = int(pasts[::-1].cumsum().searchsorted(_MOST_LEARNT))
    count = max(min(affordable, _MOST_NIGHTS, _MOST_LISTS // cells), 1)
    nights, fetches = [], 0
    for start, past in progress(list(zip(starts, pasts, strict=True))[::-1][:count], "backtest", unit=" nights"):
        nights.append(chooser.night(start, past))
        fetches += sum(len(one.like) for one in nights[-1].lists)
        if fetches > _MOST_FETCHES * len(nights) / (len(nights) + 1):  # one more night would be too many
            break
    return nights[::-1]


class _Timed(NamedTuple):
    """One list's requests, and their times."""

    night: int
    cell: int
    like: Ints
    time: Floats
    pace: float


class _Days:
    """The requests from the first of these `nights` on. Each day runs from one opening of the window to its `end`."""

    def __init__(self, chooser: Chooser, nights: list[Night], ends: Floats, length: int) -> None:
        self.chooser, self.nights, self.length = chooser, nights, length
        self.starts, time = np.array([night.start for night in nights]), chooser.stream.time
        self.first, self.last = time.searchsorted(self.starts[0]), time.searchsorted(ends[-1], "right")
        time, self.sent = time[self.first : self.last], chooser.stream.sent[self.first : self.last]

        # The periods that a link is billed by. The last of each day also takes what is left over.
        counts = np.maximum((ends - self.starts) // BILLING_PERIOD, 1).astype(int)
        self.night_of_period = np.repeat(np.arange(len(nights)), counts)
        self.since_opening = BILLING_PERIOD * np.concatenate([np.arange(count) for count in counts])
        edges = self.starts[self.night_of_period] + self.since_opening
        self.seconds, self.period = np.diff(edges, append=ends[-1]), edges.searchsorted(time, "right") - 1
        self.night, self.is_by_day = self.night_of_period[self.period], self.since_opening[self.period] >= length

    def left_alone(self) -> Served:
        if self.chooser.cold:
            return self._serve(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))[0]
        return self.chooser.alone.take(slice(self.first, self.last))

    def prefilled(self) -> tuple[Served, Floats]:
        """What the users find, and the bytes that the lists draw in each period."""
        lists = [self._timed(k, cell) for k, night in enumerate(self.nights) for cell in range(len(night.lists))]
        counts = [len(one.like) for one in lists]
        like, time = np.concatenate([one.like for one in lists]), np.concatenate([one.time for one in lists])
        served, fetched = self._serve(like, time, np.repeat([one.cell for one in lists], counts))

        # What is there already takes no time, so the rest comes at the full pace from the opening on.
        by_period = np.zeros(len(self.seconds))
        for one, own in zip(lists, np.split(fetched, np.cumsum(counts)[:-1]), strict=True):
            periods = slice(*self.night_of_period.searchsorted([one.night, one.night + 1]))
            pace = (
                one.pace
                if self.chooser.caches.backhaul[one.cell] < math.inf
                else max(one.pace, own.sum() / self.length)
            )
            by_period[periods] += np.diff(np.minimum(pace * self.since_opening[periods], own.sum()), append=own.sum())
        return served, by_period

    def _timed(self, night: int, cell: int) -> _Timed:
        """A list is fetched as fast as the link allows; or, if that is not known, evenly over the window.

        Best first, it would leave its best files nearest to eviction. So it is then asked for again, in reverse.
        """
        like, _, pace = self.nights[night].lists[cell]
        size = self.chooser.stream.size[like]
        pace = pace if pace < math.inf else size.sum() / self.length
        if not len(like):
            return _Timed(night, cell, like, size, pace)
        seconds = np.append(size.cumsum() - size, np.full(len(like), size.sum())) / pace
        return _Timed(night, cell, np.append(like, like[::-1]), self.starts[night] + seconds, pace)

    def _serve(self, like: Ints, time: Floats, cell: Ints) -> tuple[Served, Floats]:
        """With one more request `like` each of these. Returns what the users find, and what each of those draws."""
        stream, caches = self.chooser.stream, self.chooser.caches
        users = np.arange(self.first if self.chooser.cold else 0, self.last)
        time, cell = np.append(stream.time[users], time), np.append(stream.cell[users], cell)
        if self.chooser.cold:  # each night starts with new caches
            cell = cell + len(caches.backhaul) * (self.starts.searchsorted(time, "right") - 1)
        order, request = np.argsort(time, kind="stable"), np.append(users, like)
        served, turns = Served(np.empty(len(time), bool), np.empty(len(time))), 1 + len(time) // _AT_ONCE
        for turn in np.unique(cell % turns):
            own = order[cell[order] % turns == turn]
            merged = stream.take(request[own])._replace(time=time[own], cell=cell[own])
            is_listed = own >= len(users)  # a list asks for the whole file, where a user may have asked for a range
            merged.sent[is_listed] = merged.reach[is_listed] = merged.size[is_listed]
            served.hit[own], served.fetched[own] = OwnCache(merged, caches.server).serve(caches.storage)
        return served.take(slice(len(users) - len(self.night), len(users))), served.fetched[len(users) :]

    def by_night(self, served: Served, prefetched: Floats) -> pd.DataFrame:
        volume = np.bincount(self.period, served.fetched, len(self.seconds)) + prefetched
        rate = 8e-6 * volume / self.seconds
        periods = pd.DataFrame({"rate": rate, "by_day": rate * (self.since_opening >= self.length), "volume": volume})
        periods = periods.assign(prefetched=prefetched).groupby(self.night_of_period)
        requests = pd.Series(np.bincount(self.night, minlength=len(self.nights)))
        return pd.DataFrame(
            {
                "start": self.starts,
                "cache": "",
                "requests": requests,
                "hit_ratio": np.bincount(self.night, served.hit, len(self.nights)) / requests.clip(1),
                "peak_by_day": periods["by_day"].max(),
                "peak": periods["rate"].max(),
                "backhaul": periods["volume"].sum(),
                "prefetch": periods["prefetched"].sum(),
            }
        )

    def totals(self, served: Served, prefetched: Floats) -> dict[str, float]:
        nights = self.by_night(served, prefetched)
        volume = np.bincount(self.period, served.fetched, len(self.seconds)) + prefetched
        return {
            "hit_ratio": float(served.hit.mean()),
            "byte_hit_ratio": float(np.average(served.hit, weights=self.sent)),
            **nights[["peak_by_day", "peak"]].mean(),
            "p95": Peaks.of(8e-6 * volume, self.seconds).p95,
            **nights[["backhaul", "prefetch"]].sum(),
        }
