"""Caches whose content has to be fetched. A *copy* is one cell's wish to hold one file."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scn._support import Bools, Codes, Ints, Records, compiled, record
from scn.model._cell_files import CellFiles, Seen, group_by

FILLS = ("free", "paid")
ACTIONS = ("store", "prefetch", "drop")
STORE, PREFETCH, DROP = range(3)

NO_COPY = -1
COMPLETE = -2  # a copy that was complete at slot 0; such copies need no number of their own
NOT_IN_TIME = 2**62  # the slot of what never happens

FETCH = record(time=int, user=int, volume=float)  # one that began before slot 0, and may still hold up the backhaul


class Changes(NamedTuple):
    """What becomes of the caches, in the order in which it happens."""

    time: Ints
    before: Ints  # the first request that sees the change
    cell: Codes
    file: Codes
    action: NDArray[np.int8]

    @classmethod
    def of(cls, time: Ints, before: Ints, cell: Ints, file: Ints, action: NDArray[np.integer]) -> "Changes":
        """From columns of any layout."""
        small = cell.astype(np.int32), file.astype(np.int32), action.astype(np.int8)
        return cls(np.ascontiguousarray(time), np.ascontiguousarray(before), *small)

    @classmethod
    def empty(cls, rows: int) -> "Changes":
        return cls._make(np.empty(rows, kind) for kind in (np.int64, np.int64, np.int32, np.int32, np.int8))

    @classmethod
    def joined(cls, parts: "list[Changes]") -> "Changes":
        return cls(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


class Copies(NamedTuple):
    """The copies that start empty, and which of them each request could use. Prefetches are in their queue's order."""

    offered: Codes  # requests x links: the linked cell's copy of the file, or NO_COPY or COMPLETE
    cell: Codes
    file: Codes
    queued: Ints  # the slot from which it is prefetched, or NOT_IN_TIME
    dropped: Ints  # the slot from which it no longer is
    stale: Ints = np.empty(0, np.int64)  # the requests that use an expired copy, which is no hit
    earlier: Records = np.empty(0, FETCH)  # in time order. They are served too, but not scored

    @classmethod
    def complete(cls, held: Bools) -> "Copies":
        """Free fills: every copy that a request finds is complete."""
        no_codes, no_slots = np.empty(0, np.int32), np.empty(0, np.int64)
        return cls(NO_COPY + held * np.int32(COMPLETE - NO_COPY), no_codes, no_codes, no_slots, no_slots)


def copies_of(seen: Seen, files: int, complete: CellFiles, changes: Changes) -> Copies:
    """Follow the changes from the `complete` copies. The others are numbered in the order in which they are made."""
    offered, current = np.full(seen.shape, NO_COPY, np.int32), np.full(files, NO_COPY, np.int32)
    makes, dropped_by = np.zeros(len(changes.time), bool), np.full(len(changes.time), -1, np.int32)
    by_cell = group_by(changes.cell, len(complete.start) - 1)
    _follow(seen, complete, changes, *by_cell, current, offered.ravel(), makes, dropped_by)
    del by_cell  # a large log makes tens of millions of changes

    made, is_new = np.flatnonzero(makes), offered >= 0
    offered[is_new] = makes.cumsum(dtype=np.int32)[offered[is_new]] - 1
    queued = np.where(changes.action[made] == PREFETCH, changes.time[made], NOT_IN_TIME)
    dropped = np.where(dropped_by[made] >= 0, changes.time[dropped_by[made]], NOT_IN_TIME)
    return Copies(offered, changes.cell[made], changes.file[made], queued, dropped)


@compiled
def _follow(
    seen: Seen,
    complete: CellFiles,
    changes: Changes,
    start: Ints,
    rows: Ints,
    current: Codes,
    offered: Codes,
    makes: Bools,
    dropped_by: Codes,
) -> None:
    """One cell at a time, so that one row of `current` copies is enough. Here a copy goes by the row that made it."""
    for cell in range(len(start) - 1):
        at_first = complete.file[complete.start[cell] : complete.start[cell + 1]]
        own_rows = rows[start[cell] : start[cell + 1]]
        for file in at_first:
            current[file] = COMPLETE
        entry, last_entry = seen.files.start[cell], seen.files.start[cell + 1]
        for row in own_rows:
            while entry < last_entry and seen.place[entry] < changes.before[row] * seen.shape[1]:
                offered[seen.place[entry]] = current[seen.files.file[entry]]
                entry += 1
            file = changes.file[row]
            if changes.action[row] == DROP:
                if current[file] >= 0:
                    dropped_by[current[file]] = row
                current[file] = NO_COPY
            elif current[file] == NO_COPY:
                current[file], makes[row] = row, True
        for later in range(entry, last_entry):
            offered[seen.place[later]] = current[seen.files.file[later]]
        for file in at_first:
            current[file] = NO_COPY
        for row in own_rows:
            current[changes.file[row]] = NO_COPY
