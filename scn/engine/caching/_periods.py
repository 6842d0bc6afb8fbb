"""From the caches that a proactive policy wants, period by period, to what the requests find in them."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from scn._support import Bools, Ints
from scn.engine.caching._trial import Choice, Placed, Trial
from scn.engine.network import (
    DROP,
    NO_COPY,
    NOT_IN_TIME,
    PREFETCH,
    STORE,
    CellFiles,
    Changes,
    Copies,
    copies_of,
    seen_by_cells,
)

_MOST_REFRESHES = 100_000


def default_period(learning: int) -> int:
    return max(1, math.ceil(learning / 24))


def periods(time: Ints, learning: int, period: int, end: int | None = None) -> Iterator[tuple[int, slice]]:
    """The slot of each refresh, and the requests since the one before. `time` is sorted, and starts at -`learning`.

    Refreshes fall on the multiples of `period`, up to the last request, or else before the slot `end`.
    """
    first = min(-learning // period + 1, 0)
    last = max((int(time[-1]) if end is None else end - 1) // period, 0)
    if last - first > _MOST_REFRESHES:
        raise ValueError(f"a period of {period} slots needs {last - first:,} refreshes: choose a longer period")
    slots = np.arange(first, last + 1) * period
    ends = np.searchsorted(time, slots).tolist()
    return zip(slots.tolist(), map(slice, [0, *ends], ends), strict=True)


class Refreshes:
    """The caches at one amount of storage, as they are chosen at slot 0 and again at later slots."""

    def __init__(self, trial: Trial, store_on_miss: bool = False) -> None:
        """What a cell adds is prefetched, unless it is to `store_on_miss`."""
        self.trial = trial
        self.slot = 0
        self.action = STORE if store_on_miss else PREFETCH
        self.stored = 0.0
        self.ignored = 0
        self.cache: CellFiles | None = None
        self.at_once = not (trial.paid or store_on_miss)  # whether a cell has a file from the moment it wants it
        # If so: what each request found, and the volume that was moved after slot 0.
        self.held = np.zeros(trial.seen.shape if self.at_once else (0, 0), bool)
        self.prefetch = 0.0
        # If not: the copies that are complete at slot 0, and what becomes of them.
        self.complete: CellFiles
        self.changes: list[Changes] = []

    def choose(self, slot: int, choice: Choice) -> None:
        trial = self.trial
        if not self.at_once:
            if self.cache is None:
                self.complete, made = opening(trial, choice.cache, self.action)
            else:
                made = _changes_between(trial, slot, self.cache, choice.cache, self.action)
            self.changes.append(made)
        elif self.cache is not None:
            self._look_up(self.cache, slot)
            added = ~choice.cache.within(self.cache, trial.catalog.files)
            self.prefetch += trial.catalog.size[choice.cache.file[added]].sum()
        self.slot = slot
        self.cache = choice.cache
        self.stored = max(self.stored, choice.stored)
        self.ignored = self.ignored + choice.ignored

    def placed(self) -> Placed:
        """What the requests find if the last choice stands to the end."""
        assert self.cache is not None
        if self.at_once:
            self._look_up(self.cache, 2**62)
            return Placed(self.held, self.stored, self.prefetch, self.ignored)
        self.changes = [Changes.joined(self.changes)]
        return placed_by(self.trial, self.complete, self.changes[0], self.stored)._replace(ignored=self.ignored)

    def _look_up(self, cache: CellFiles, until: int) -> None:
        trial = self.trial
        period = slice(*np.searchsorted(trial.requests.time, [self.slot, until]))
        seen = seen_by_cells(trial.network, trial.requests.take(period))
        self.held[period] = seen.held_by(cache, trial.catalog.files)


def placed_by(trial: Trial, complete: CellFiles, changes: Changes, stored: float) -> Placed:
    """What the scored requests find in caches that are `complete` at slot 0, and then change."""
    copies = copies_of(trial.network, trial.seen, trial.catalog.files, complete, changes)
    if trial.paid:
        return Placed(copies, stored, held_before=complete)
    prefetched = trial.catalog.size[copies.file[copies.queued != NOT_IN_TIME]]
    return Placed(free_hits(copies), stored, float(prefetched.sum()))


def free_hits(copies: Copies) -> Bools:
    """Requests x links. With free fills a prefetch takes no time, so only a stored copy's first request misses."""
    offered = copies.offered.ravel()
    hits = offered != NO_COPY
    numbered = np.flatnonzero(offered >= 0)
    copy, first_use = np.unique(offered[numbered], return_index=True)
    hits[numbered[first_use]] = copies.queued[copy] != NOT_IN_TIME
    return hits.reshape(copies.offered.shape)


def opening(trial: Trial, cache: CellFiles, action: int | NDArray[np.int8] = PREFETCH) -> tuple[CellFiles, Changes]:
    """The copies that are complete when scoring starts, and the changes that ask for the rest of `cache`.

    A cell has had the chance to fetch a file only if its own users asked for it, or if prefetching is free.
    `action` says how the files are wanted: all alike, or each entry in its own way.
    """
    asked = cache.within(trial.requested_before, trial.catalog.files)
    complete = cache.where(asked if trial.paid else asked | (action == PREFETCH))
    return complete, _changes_between(trial, 0, complete, cache, action)


def _changes_between(trial: Trial, slot: int, old: CellFiles, new: CellFiles, how: int | NDArray[np.int8]) -> Changes:
    """Drop what is no longer wanted, and ask for what is added, the best-ranked files of all cells first."""
    dropped = np.flatnonzero(~old.within(new, trial.catalog.files))
    added = np.flatnonzero(~new.within(old, trial.catalog.files))
    dropped_in = old.start.searchsorted(dropped, "right") - 1
    added_in = new.start.searchsorted(added, "right") - 1
    by_rank = (added - new.start[added_in]).argsort(kind="stable")
    cell = np.concatenate([dropped_in, added_in[by_rank]], dtype=np.int32)
    file = np.concatenate([old.file[dropped], new.file[added[by_rank]]])
    action = np.empty(len(file), np.int8)
    action[len(dropped) :] = how if isinstance(how, int) else how[added[by_rank]]
    if (existing := trial.existing(slot)) is not None:  # only foresight wants such a file, and must wait for it
        action[~existing[file]] = STORE
    action[: len(dropped)] = DROP
    first_request = trial.requests.time.searchsorted(slot)
    return Changes(np.full(len(file), slot), np.full(len(file), first_request), cell, file, action)
