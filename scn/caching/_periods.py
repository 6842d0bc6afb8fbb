"""From the caches that a proactive policy wants, period by period, to what the requests find in them."""

import math
from collections.abc import Iterator

import numpy as np

from scn._support import Ints
from scn.caching._trial import Choice, Placed, Trial
from scn.model import DROP, PREFETCH, STORE, CellFiles, Changes, copies_of, seen_by_cells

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

    def __init__(self, trial: Trial) -> None:
        self.trial, self.slot = trial, 0
        self.stored, self.ignored = 0.0, 0
        self.cache: CellFiles | None = None
        # With paid fills: the copies that are complete at slot 0, and what becomes of them.
        self.complete: CellFiles
        self.changes: list[Changes] = []
        # With free fills: what each request found, and the volume that was moved after slot 0.
        self.held, self.prefetch = np.zeros((0, 0) if trial.paid else trial.seen.shape, bool), 0.0

    def choose(self, slot: int, choice: Choice) -> None:
        trial = self.trial
        if trial.paid:
            if self.cache is None:
                self.complete, made = opening(trial, choice.cache)
            else:
                made = _changes_between(trial, slot, self.cache, choice.cache)
            self.changes.append(made)
        elif self.cache is not None:
            self._look_up(self.cache, slot)
            added = ~choice.cache.within(self.cache, trial.catalog.files)
            self.prefetch += trial.catalog.size[choice.cache.file[added]].sum()
        self.slot, self.cache = slot, choice.cache
        self.stored, self.ignored = max(self.stored, choice.stored), self.ignored + choice.ignored

    def placed(self) -> Placed:
        """What the requests find if the last choice stands to the end."""
        assert self.cache is not None
        if not self.trial.paid:
            self._look_up(self.cache, 2**62)
            return Placed(self.held, self.stored, self.prefetch, self.ignored)
        self.changes = [Changes.joined(self.changes)]
        copies = copies_of(self.trial.seen, self.trial.catalog.files, self.complete, self.changes[0])
        return Placed(copies, self.stored, ignored=self.ignored, held_before=self.complete)

    def _look_up(self, cache: CellFiles, until: int) -> None:
        trial = self.trial
        period = slice(*np.searchsorted(trial.requests.time, [self.slot, until]))
        seen = seen_by_cells(trial.network, trial.requests.take(period))
        self.held[period] = seen.held_by(cache, trial.catalog.files)


def opening(trial: Trial, cache: CellFiles) -> tuple[CellFiles, Changes]:
    """The copies that are complete when scoring starts, and the changes that ask for the rest of `cache`.

    A cell has had the chance to fetch a file only if its own users asked for it.
    """
    complete = cache.where(cache.within(trial.requested_before, trial.catalog.files))
    return complete, _changes_between(trial, 0, complete, cache)


def _changes_between(trial: Trial, slot: int, old: CellFiles, new: CellFiles) -> Changes:
    """Drop what is no longer wanted, and prefetch what is added, the best-ranked files of all cells first."""
    dropped = np.flatnonzero(~old.within(new, trial.catalog.files))
    added = np.flatnonzero(~new.within(old, trial.catalog.files))
    dropped_in, added_in = old.start.searchsorted(dropped, "right") - 1, new.start.searchsorted(added, "right") - 1
    by_rank = (added - new.start[added_in]).argsort(kind="stable")
    cell = np.concatenate([dropped_in, added_in[by_rank]], dtype=np.int32)
    file = np.concatenate([old.file[dropped], new.file[added[by_rank]]])
    action = np.full(len(file), PREFETCH, np.int8)
    if (existing := trial.existing(slot)) is not None:  # only foresight wants such a file, and must wait for it
        action[~existing[file]] = STORE
    action[: len(dropped)] = DROP
    first_request = trial.requests.time.searchsorted(slot)
    return Changes(np.full(len(file), slot), np.full(len(file), first_request), cell, file, action)
