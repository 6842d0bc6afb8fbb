"""What the built-in central policies share: cells that keep their most valuable files, and the loop over requests.

Such a policy is a NamedTuple of arrays, compiled with this loop. It has two methods:

    value(cell, file)             what the file is worth to the cell
    on_request(cells, arrival)    take note of a request, and `offer` files to cells
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from scn._support import (
    NODE,
    Floats,
    Ints,
    Records,
    compiled_in_place,
    first,
    inlined,
    method,
    push,
    record,
    require_memory,
    take_out,
    wide,
)
from scn.engine.caching._periods import opening, placed_by
from scn.engine.caching._store import SLACK, STORED, Request, Store, holds, look_up
from scn.engine.caching._trial import Placed, Trial
from scn.engine.network import DROP, CellFiles, Changes, Links, Network, Requests, distinct, home_cells, links_of

NO_CELL = -1
MOST_STORED = 64  # the files that one request may store, beyond one for each cell
_BATCH = 2**16  # changes, after which the loop pauses for more room

_COPY = record(cell=np.int32, file=np.int32)  # a spare row has cell -1, and the next spare row for its file
_TALLY = record(
    rows=int,  # how many rows of the heaps have been used, and the first that is spare again
    spare=int,
    evicted=int,  # how many of the `victims` have gone
    made=int,  # how many rows of the `changes` have been used
)

_value = method("value")
_on_request = method("on_request")


class Arrival(NamedTuple):
    number: int  # its place among the past requests, or among the scored ones
    time: int
    file: int
    home: int  # the user's own cell
    holder: int  # a cell of the user's that holds the file, if possible that one; or NO_CELL


class Change(NamedTuple):
    """A row of `Changes`."""

    time: int
    before: int
    cell: int
    file: int
    action: int


class Cells(NamedTuple):
    store: Store
    size: Floats  # of each file
    # Row c + 1 heads cell c's heap, and the later rows are its `copies`. A key is a value that the copy once had, and
    # is brought up to date at the top, or by `revalue`.
    heaps: Records
    copies: Records
    victims: Ints  # the files that one offer evicts
    changes: Changes
    tally: Records  # one record


@inlined
def offer(cells: Cells, policy: Any, change: Change, caution: float, drop_time: int) -> bool:
    """Store a file if that evicts only files worth less than its value over `caution`. Returns whether it did."""
    request = Request(change.before, change.file, cells.size[change.file])
    if look_up(cells.store, change.cell, _Offer(cells, policy, change.cell, caution), request) != STORED:
        return False
    for victim in cells.victims[: cells.tally[0].evicted]:
        _note(cells, Change(drop_time, change.before, change.cell, victim, DROP))
    _note(cells, change)
    return True


@inlined
def _note(cells: Cells, change: Change) -> None:
    changes = cells.changes
    row = cells.tally[0].made
    changes.time[row], changes.before[row], changes.cell[row], changes.file[row], changes.action[row] = change
    cells.tally[0].made += 1


class _Offer(NamedTuple):
    """One cell's decisions about one file, for the store."""

    cells: Cells
    policy: Any
    cell: int
    caution: float

    def admit(self, request: Request) -> bool:
        """Take out the least valuable files until there is room, and put them back if one is worth too much."""
        store, size, heaps, copies, victims, _, tally = self.cells
        bar = _value(self.policy, self.cell, request.file) / self.caution
        head = self.cell + 1
        used = store.used[self.cell]
        chosen = 0
        tally[0].evicted = 0
        while used + request.size > store.limit[self.cell] and first(heaps, head):
            lowest = first(heaps, head)
            if heaps[lowest].key >= bar:
                for row in victims[:chosen]:
                    push(heaps, head, row, heaps[row].key, heaps[row].tie, 0)
                return False
            take_out(heaps, lowest)
            file = wide(copies[lowest].file)
            value = _value(self.policy, self.cell, file)
            if value > heaps[lowest].key:
                push(heaps, head, lowest, value, heaps[lowest].tie, 0)
            else:
                victims[chosen] = lowest
                chosen = chosen + 1
                used = used - size[file]
        return True

    def evict(self, request: Request) -> int:
        victims = self.cells.victims
        tally = self.cells.tally[0]
        row = victims[tally.evicted]
        copy = self.cells.copies[row]
        victims[tally.evicted] = file = wide(copy.file)
        copy.cell = -1
        copy.file = tally.spare
        tally.spare = row
        tally.evicted = tally.evicted + 1
        return file

    def insert(self, request: Request) -> None:
        copies = self.cells.copies
        tally = self.cells.tally[0]
        row = tally.spare
        if row:
            tally.spare = copies[row].file
        else:
            row = tally.rows
            tally.rows = tally.rows + 1
        copies[row].cell = self.cell
        copies[row].file = request.file
        # Of equal values, the higher index is evicted first, as Algorithm 1 would leave it out first.
        value = _value(self.policy, self.cell, request.file)
        push(self.cells.heaps, self.cell + 1, row, value, -float(request.file), 0)


@inlined
def revalue(cells: Cells, policy: Any) -> None:
    """Bring every key up to date. A policy whose values can fall must do so now and then."""
    heaps = cells.heaps
    heads = len(cells.store.limit) + 1
    for head in range(1, heads):
        heaps[head].child = 0
    for row in range(heads, cells.tally[0].rows):
        cell = wide(cells.copies[row].cell)
        file = wide(cells.copies[row].file)
        if cell >= 0:
            push(heaps, cell + 1, row, _value(policy, cell, file), heaps[row].tie, 0)


def askers_of(trial: Trial) -> CellFiles:
    """With files and cells changing places: for each file, the cells whose users ever ask for it.

    It only sets room aside for counts. What a cell has not yet been asked for counts 0.
    """
    seen = trial.asked.pairs
    return distinct(seen.file.astype(np.int64), seen.cells(), trial.catalog.files, trial.network.cells)[0]


@inlined
def entry_in(askers: CellFiles, file: int, cell: int) -> int:
    """By bisection; -1 if the cell's users never ask for the file."""
    low = askers.start[file]
    high = askers.start[file + 1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if askers.file[middle] <= cell else (low, middle)
    return low if low < high and askers.file[low] == cell else -1


def new_store(name: str, trial: Trial, network: Network) -> Store:
    size = trial.catalog.size
    files = trial.catalog.files
    most_files = min(files, network.storage.max() / size.mean())
    needed = network.cells * (files / 8 + 40 * most_files)
    require_memory(f"the policy {name}, on {network.cells:,} cells and {files:,} files,", needed)
    return Store.empty(files, network.storage * SLACK)


def run_scheduler(policy: Any, store: Store, trial: Trial, network: Network) -> Placed:
    size = trial.catalog.size
    files = trial.catalog.files
    tally = np.zeros(1, _TALLY)
    tally["rows"] = network.cells + 1
    heaps = np.zeros(network.cells + 1, NODE)
    copies = np.full(network.cells + 1, -1, _COPY)
    cells = Cells(store, size, heaps, copies, np.empty(files, np.int64), Changes.empty(0), tally)

    for _ in _schedule(cells, policy, network, trial.past):
        pass
    cache = _best_first(cells, policy)
    parts = list(_schedule(cells, policy, network, trial.requests))
    stored = float(store.peak.sum())
    del cells, policy, heaps, copies, store  # with many cells, each of these takes hundreds of megabytes
    complete, first_changes = opening(trial, cache)
    changes = Changes.joined([first_changes, *parts])
    del parts
    return placed_by(trial, complete, changes, stored)


def _best_first(cells: Cells, policy: Any) -> CellFiles:
    """Each cell's files by falling value, and then by index."""
    copies = cells.copies[: cells.tally["rows"][0]]
    copies = copies[copies["cell"] >= 0]
    values = np.empty(len(copies))
    _fill_in_values(policy, copies, values)
    order = np.lexsort((copies["file"], -values, copies["cell"]))
    return CellFiles(copies["cell"][order].searchsorted(np.arange(len(cells.store.limit) + 1)), copies["file"][order])


@compiled_in_place
def _fill_in_values(policy: Any, copies: Records, values: Floats) -> None:
    for k in range(len(copies)):
        values[k] = _value(policy, wide(copies[k].cell), wide(copies[k].file))


def _schedule(cells: Cells, policy: Any, network: Network, requests: Requests) -> Iterator[Changes]:
    """The changes, in batches."""
    links = links_of(network)
    home = home_cells(network)
    done = 0
    batch = min(_BATCH, 4 * len(requests.time))
    while done < len(requests.time):
        # A batch's last request may go beyond it, by all that it stores, and by dropping every other copy.
        last = network.cells + MOST_STORED
        rows = cells.tally["rows"][0] + batch + last
        if rows > len(cells.heaps):  # these grow where they are, since there may be no memory for a second copy
            cells.heaps.resize(rows, refcheck=False)
            cells.copies.resize(rows, refcheck=False)
        changes = Changes.empty(batch + last + rows)
        cells.tally["made"] = 0
        done = _run(cells._replace(changes=changes), policy, links, home, requests, done, batch)
        yield Changes._make(column[: cells.tally["made"][0]].copy() for column in changes)


@compiled_in_place
def _run(cells: Cells, policy: Any, links: Links, home: Ints, requests: Requests, i: int, batch: int) -> int:
    """Go on from request i until there is a batch of changes, and return the next request."""
    while i < len(requests.time) and cells.tally[0].made < batch:
        user = requests.user[i]
        file = requests.file[i]
        holder = NO_CELL
        for link in range(links.cell.shape[1]):
            cell = links.cell[user, link]
            if links.rate[user, link] > 0 and holder != home[user] and holds(cells.store, cell, file):
                holder = cell
        if links.rate[user, 0] > 0:
            _on_request(policy, cells, Arrival(i, requests.time[i], file, home[user], holder))
        i += 1
    return i
