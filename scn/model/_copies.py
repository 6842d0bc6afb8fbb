"""Caches whose content has to be fetched. A *copy* is one cell's wish to hold one file."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scn._support import Bools, Ints, compiled
from scn.model._cell_files import CellFiles, group_by
from scn.model._seen import Seen

FILLS = ("free", "paid")
ACTIONS = ("store", "prefetch", "drop")
STORE, PREFETCH, DROP = range(3)

NO_COPY = -1
COMPLETE = -2  # a copy that was complete at slot 0; such copies need no number of their own
NOT_IN_TIME = 2**62  # the slot of what never happens


class Changes(NamedTuple):
    """What becomes of the caches, in the order in which it happens."""

    time: Ints
    before: Ints  # the first request that sees the change
    cell: NDArray[np.int32]  # a large log makes tens of millions of changes
    file: NDArray[np.int32]
    action: NDArray[np.int8]

    @classmethod
    def of(cls, time: Ints, before: Ints, cell: Ints, file: Ints, action: NDArray[np.integer]) -> "Changes":
        """From columns of any layout."""
        small = cell.astype(np.int32), file.astype(np.int32), action.astype(np.int8)
        return cls(np.ascontiguousarray(time), np.ascontiguousarray(before), *small)

    @classmethod
    def joined(cls, parts: "list[Changes]") -> "Changes":
        return cls(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


class Copies(NamedTuple):
    """The copies that start empty, and which of them each request could use. Prefetches are in their queue's order."""

    offered: NDArray[np.int32]  # requests x links: the linked cell's copy of the file, or NO_COPY or COMPLETE
    cell: Ints
    file: Ints
    queued: Ints  # the slot from which it is prefetched, or NOT_IN_TIME
    dropped: Ints  # the slot from which it no longer is


def copies_of(seen: Seen, files: int, complete: CellFiles, changes: Changes) -> Copies:
    """Follow the changes from the `complete` copies. Later changes never renumber earlier copies."""
    offered = np.full(seen.shape, NO_COPY, np.int32)
    return Copies(offered, *_follow(seen, files, complete, changes, offered.ravel()))


@compiled
def _follow(
    seen: Seen, files: int, complete: CellFiles, changes: Changes, offered: NDArray[np.int32]
) -> tuple[Ints, Ints, Ints, Ints]:
    """One cell at a time, so that one row of files is enough. Until the end, a copy goes by the row that made it."""
    start, rows = group_by(changes.cell, len(complete.start) - 1)
    links, current = seen.shape[1], np.full(files, NO_COPY, np.int32)
    makes, dropped_by = np.zeros(len(rows), np.bool_), np.full(len(rows), -1, np.int32)
    for cell in range(len(start) - 1):
        at_first = complete.file[complete.start[cell] : complete.start[cell + 1]]
        own_rows = rows[start[cell] : start[cell + 1]]
        for file in at_first:
            current[file] = COMPLETE
        entry, last_entry = seen.files.start[cell], seen.files.start[cell + 1]
        for row in own_rows:
            while entry < last_entry and seen.place[entry] < changes.before[row] * links:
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
    return _number(changes, makes, dropped_by, offered)


@compiled
def _number(
    changes: Changes, makes: Bools, dropped_by: NDArray[np.int32], offered: NDArray[np.int32]
) -> tuple[Ints, Ints, Ints, Ints]:
    """Number the copies in the order in which they were made, in `offered` too."""
    count, number = np.count_nonzero(makes), np.empty(len(makes), np.int32)
    cell, file = np.empty(count, np.int64), np.empty(count, np.int64)
    queued, dropped = np.empty(count, np.int64), np.empty(count, np.int64)
    made = 0
    for row in range(len(makes)):
        if makes[row]:
            number[row], cell[made], file[made] = made, changes.cell[row], changes.file[row]
            queued[made] = changes.time[row] if changes.action[row] == PREFETCH else NOT_IN_TIME
            dropped[made] = changes.time[dropped_by[row]] if dropped_by[row] >= 0 else NOT_IN_TIME
            made += 1
    for place, row in enumerate(offered):
        if row >= 0:
            offered[place] = number[row]
    return cell, file, queued, dropped
