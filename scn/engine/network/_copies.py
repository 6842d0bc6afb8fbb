"""Caches whose content has to be fetched. A *copy* is one cell's wish to hold one file."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scn._support import Bools, Codes, Ints, Records, compiled, record
from scn.engine.network._cell_files import CellFiles, Seen, group_by
from scn.engine.network._network import Network

FILLS = ("free", "paid")
ACTIONS = ("store", "prefetch", "drop")
STORE, PREFETCH, DROP = range(3)

NO_COPY = -1
COMPLETE = NO_COPY - 1  # a copy that was complete at slot 0; such copies need no number of their own
NOT_IN_TIME = 2**62  # the slot of what never happens
_NO_CODES, _NO_SLOTS = np.empty(0, np.int32), np.empty(0, np.int64)

FETCH = record(time=int, user=int, volume=float)  # one that began before slot 0, and may still hold up the backhaul

# A copy is in its cell for the requests from number `since` up to `until`. Only neighbours need to know.
STAY = record(cell=np.int32, file=np.int32, copy_number=np.int32, since=int, until=int)
# A neighbour's copy, and the side link over which it could come to the cell of the request
OFFER = record(request=np.int32, stay=np.int32, copy_number=np.int32, link=np.int32, receiver=np.int32)


class Sources(NamedTuple):
    """Where else than at the origin a fetch could find its file. `_sources` works it out."""

    offers: Records  # the copies at neighbours. Those for one request are together
    first_offer: Ints  # for each request
    last_offer: Ints
    in_parent: Codes  # for each request, the parent's copy of its file, or NO_COPY
    for_prefetch: Codes  # likewise for each of the cells' copies, at the slot when it is queued
    is_whole: Bools  # for each of the parent's copies, whether it is complete at slot 0
    dropped: Ints  # and the slot in which it is evicted

    @classmethod
    def of_origin(cls, requests: int, copies: int) -> "Sources":
        """With no neighbour and no parent."""
        in_parent, for_prefetch = np.full(requests, NO_COPY, np.int32), np.full(copies, NO_COPY, np.int32)
        ends = np.zeros(requests, np.int64)
        return cls(np.empty(0, OFFER), ends, ends, in_parent, for_prefetch, np.empty(0, bool), np.empty(0, np.int64))

    def after(self, misses: int) -> "Sources":
        """With so many requests in front, which the parent serves if there is one."""
        first, last = (np.pad(ends, (misses, 0)) for ends in (self.first_offer, self.last_offer))
        in_parent = np.pad(self.in_parent, (misses, 0), constant_values=COMPLETE)
        return self._replace(first_offer=first, last_offer=last, in_parent=in_parent)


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
    stays: Records = np.empty(0, STAY)
    sources: Sources | None = None

    @classmethod
    def complete(cls, held: Bools) -> "Copies":
        """Free fills: every copy that a request finds is complete."""
        return cls(np.subtract(NO_COPY, held, dtype=np.int32), _NO_CODES, _NO_CODES, _NO_SLOTS, _NO_SLOTS)


def copies_of(network: Network, seen: Seen, files: int, complete: CellFiles, changes: Changes) -> Copies:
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
    copies = Copies(offered, changes.cell[made], changes.file[made], queued, dropped)
    if network.neighbours is None:
        return copies
    return copies._replace(stays=_stays(files, complete, changes, made, dropped_by[made]))


def stays_of(cell: Any, file: Any, copy: Any, since: Any, until: Any) -> Records:
    stays = np.empty(len(file), STAY)
    stays["cell"], stays["file"], stays["copy_number"], stays["since"], stays["until"] = cell, file, copy, since, until
    return stays


def _stays(files: int, complete: CellFiles, changes: Changes, made: Ints, dropped_by: Codes) -> Records:
    """`made` and `dropped_by` are rows of the changes. A copy that was complete at slot 0 ends with its first drop."""
    before, cell = np.append(changes.before, NOT_IN_TIME), complete.cells()  # so row -1 is what never happens
    drops = np.flatnonzero(changes.action == DROP)
    first_drop = np.full(len(cell), -1)
    if len(drops):  # a static policy has none, and its runs are short enough for this to matter
        pairs, first = np.unique(changes.cell[drops].astype(np.int64) * files + changes.file[drops], return_index=True)
        first_drop = np.append(drops[first], -1)[pd.Index(pairs).get_indexer(cell * files + complete.file)]
    at_first = stays_of(cell, complete.file, COMPLETE, 0, before[first_drop])
    later = stays_of(changes.cell[made], changes.file[made], np.arange(len(made)), before[made], before[dropped_by])
    return np.concatenate([at_first, later])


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
