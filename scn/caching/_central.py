"""The paper's central scheduler, run online: it sees every request, where an online cache sees only its own cell's.

Requests are counted with weights that halve every `memory` slots, over the network (G) and in each of the M cells (L).
A file's value to a cell is (G / M + `own_weight` L) / size ** `size_exponent`. A cell stores a file that one of its
users misses if it can make room by evicting only files of lower value. Every other cell that should have seen
`threshold` requests for it, going by its share of all requests, does the same with the value divided by `caution`,
and prefetches the file from the next slot.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scn._support import (
    NODE,
    Bools,
    Floats,
    Ints,
    Records,
    compiled_in_place,
    first,
    inlined,
    push,
    record,
    require_memory,
    take_out,
    wide,
)
from scn.caching._periods import opening
from scn.caching._store import SLACK, STORED, Request, Store, holds, look_up
from scn.caching._trial import Placed, Trial
from scn.model import (
    DROP,
    NO_COPY,
    PREFETCH,
    STORE,
    CellFiles,
    Changes,
    Links,
    Network,
    Requests,
    copies_of,
    distinct,
    home_cells,
    links_of,
)

_HEAVIEST = 400  # half-lives, after which the weights are scaled down again
_BATCH = 2**16  # changes, after which the loop pauses for more room


class _Counts(NamedTuple):
    """Instead of old counts fading, new requests weigh more. So values only grow, and keep their order."""

    everywhere: Floats  # G
    askers: CellFiles  # with files and cells changing places: for each file, the cells whose users ever ask for it
    own: Floats  # L, for each entry of `askers`
    of_cell: Floats  # each cell's requests for all files
    own_weight: float
    per_size: Floats  # size ** -size_exponent


@inlined
def _value(counts: _Counts, cell: int, file: int) -> float:
    entry = _entry(counts.askers, file, cell)
    own = counts.own[entry] if entry >= 0 else 0.0
    return (counts.everywhere[file] / len(counts.of_cell) + counts.own_weight * own) * counts.per_size[file]


@inlined
def _entry(askers: CellFiles, file: int, cell: int) -> int:
    """By bisection; -1 if the cell's users never ask for the file."""
    low, high = askers.start[file], askers.start[file + 1]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if askers.file[middle] <= cell else (low, middle)
    return low if low < high and askers.file[low] == cell else -1


_COPY = record(cell=np.int32, file=np.int32)  # a spare row has cell -1, and the next spare row for its file
_TALLY = record(
    memory=float,
    threshold=float,  # infinite if nothing is prefetched
    caution=float,
    origin=float,  # the slot at which a request weighs 1
    busiest=float,  # the requests of the busiest cell, and of all
    total=float,
    rows=int,  # how many rows of the heaps have been used, and the first that is spare again
    spare=int,
    evicted=int,  # how many of the `victims` have gone
)


class _Scheduler(NamedTuple):
    counts: _Counts
    # Row c + 1 heads cell c's heap, and the later rows are its `copies`. A key is a value that the copy once had, and
    # is brought up to date only at the top.
    heaps: Records
    copies: Records
    victims: Ints  # the files that one offer evicts
    tally: Records  # one record


class _Offer(NamedTuple):
    """One cell's decisions about one file, for the store."""

    scheduler: _Scheduler
    store: Store
    cell: int
    caution: float

    def admit(self, request: Request) -> bool:
        """Take out the least valuable files until there is room, and put them back if one is worth too much."""
        counts, heaps, copies, victims, tally = self.scheduler
        bar, head = _value(counts, self.cell, request.file) / self.caution, self.cell + 1
        used, chosen, tally[0].evicted = self.store.used[self.cell], 0, 0
        while used + request.size > self.store.limit[self.cell] and first(heaps, head):
            lowest = first(heaps, head)
            if heaps[lowest].key >= bar:
                for row in victims[:chosen]:
                    push(heaps, head, row, heaps[row].key, heaps[row].tie, 0)
                return False
            take_out(heaps, lowest)
            file = wide(copies[lowest].file)
            value = _value(counts, self.cell, file)
            if value > heaps[lowest].key:
                push(heaps, head, lowest, value, heaps[lowest].tie, 0)
            else:
                victims[chosen], chosen, used = lowest, chosen + 1, used - self.store.size[file]
        return True

    def evict(self, request: Request) -> int:
        victims, tally = self.scheduler.victims, self.scheduler.tally[0]
        row = victims[tally.evicted]
        copy = self.scheduler.copies[row]
        victims[tally.evicted] = file = wide(copy.file)
        copy.cell, copy.file, tally.spare, tally.evicted = -1, tally.spare, row, tally.evicted + 1
        return file

    def insert(self, request: Request) -> None:
        copies, tally = self.scheduler.copies, self.scheduler.tally[0]
        row = tally.spare
        if row:
            tally.spare = copies[row].file
        else:
            row, tally.rows = tally.rows, tally.rows + 1
        copies[row].cell, copies[row].file = self.cell, request.file
        # Of equal values, the higher index is evicted first, as Algorithm 1 would leave it out first.
        value = _value(self.scheduler.counts, self.cell, request.file)
        push(self.scheduler.heaps, self.cell + 1, row, value, -float(request.file), 0)


def central(
    trial: Trial,
    networks: list[Network],
    memory: float | None,
    own_weight: float,
    size_exponent: float,
    prefetch: int,
    threshold: float,
    caution: float,
) -> Iterator[Placed]:
    size, files, cells = trial.catalog.size, trial.catalog.files, trial.network.cells
    askers, per_size = trial.shared(_askers), (size / size.max()) ** -size_exponent
    for network in networks:
        most_files = min(files, network.storage.max() / size.mean())
        require_memory(
            f"the policy central, on {cells:,} cells and {files:,} files,", cells * (files / 8 + 40 * most_files)
        )
        counts = _Counts(
            np.zeros(files), askers, np.zeros(len(askers.file)), np.zeros(cells), float(own_weight), per_size
        )
        tally = np.zeros(1, _TALLY)
        tally["memory"], tally["origin"], tally["rows"] = (
            memory or max(trial.learning / 8, 1),
            -trial.learning,
            cells + 1,
        )
        tally["threshold"], tally["caution"] = threshold if prefetch else np.inf, caution
        heaps, copies = np.zeros(cells + 1, NODE), np.full(cells + 1, -1, _COPY)
        scheduler = _Scheduler(counts, heaps, copies, np.empty(files, np.int64), tally)
        store = Store.empty(files, network.storage * SLACK)

        for _ in _schedule(scheduler, store, trial, trial.past, np.zeros(len(trial.past.time), bool)):
            pass
        cache, hit = _best_first(scheduler), np.zeros(len(trial.requests.time), bool)
        parts, stored = list(_schedule(scheduler, store, trial, trial.requests, hit)), float(store.peak.sum())
        del scheduler, heaps, copies, store  # with many cells, each of these takes hundreds of megabytes
        if trial.paid:
            cache, first_changes = opening(trial, cache)
            parts.insert(0, first_changes)
        changes = Changes.joined(parts)
        del parts
        found = copies_of(trial.seen, files, cache, changes)
        if trial.paid:
            yield Placed(found, stored, held_before=cache)
        else:
            prefetched = float(size[changes.file[changes.action == PREFETCH]].sum())
            yield Placed((found.offered != NO_COPY) & hit[:, None], stored, prefetched)


def _askers(trial: Trial) -> CellFiles:
    """Only room is set aside for them: what a cell has not yet been asked for counts 0."""
    history = trial.history
    return distinct(history.file, home_cells(trial.network)[history.user], trial.catalog.files, trial.network.cells)[0]


def _best_first(scheduler: _Scheduler) -> CellFiles:
    """Each cell's files by falling value, and then by index."""
    copies = scheduler.copies[: scheduler.tally["rows"][0]]
    copies = copies[copies["cell"] >= 0]
    values = np.empty(len(copies))
    _fill_in_values(scheduler.counts, copies, values)
    order = np.lexsort((copies["file"], -values, copies["cell"]))
    return CellFiles(
        copies["cell"][order].searchsorted(np.arange(len(scheduler.counts.of_cell) + 1)), copies["file"][order]
    )


@compiled_in_place
def _fill_in_values(counts: _Counts, copies: Records, values: Floats) -> None:
    for k in range(len(copies)):
        values[k] = _value(counts, wide(copies[k].cell), wide(copies[k].file))


def _schedule(scheduler: _Scheduler, store: Store, trial: Trial, requests: Requests, hit: Bools) -> Iterator[Changes]:
    """The changes, in batches. `hit` is filled in with whether each request found a copy that was already wanted."""
    links, home, done = links_of(trial.network), home_cells(trial.network), 0
    batch = min(_BATCH, 4 * len(hit))
    while done < len(hit):
        # A batch's last request may go beyond it: each cell may then store one file, and drop all the others.
        rows = scheduler.tally["rows"][0] + batch + trial.network.cells
        if rows > len(scheduler.heaps):  # these grow where they are, since there may be no memory for a second copy
            scheduler.heaps.resize(rows, refcheck=False)
            scheduler.copies.resize(rows, refcheck=False)
        changes = Changes.empty(batch + rows)
        done, made = _run(scheduler, store, links, home, trial.catalog.size, requests, done, batch, changes, hit)
        yield Changes._make(column[:made].copy() for column in changes)


@compiled_in_place
def _run(
    scheduler: _Scheduler,
    store: Store,
    links: Links,
    home: Ints,
    size: Floats,
    requests: Requests,
    i: int,
    batch: int,
    changes: Changes,
    hit: Bools,
) -> tuple[int, int]:
    """Go on from request i until there is a batch of changes. Returns the next request, and their number."""
    counts, tally, cells, made = scheduler.counts, scheduler.tally[0], len(store.limit), 0
    while i < len(hit) and made < batch:
        now, user, file = requests.time[i], requests.user[i], requests.file[i]
        if links.rate[user, 0] > 0:
            weight = _count(scheduler, now, home[user], file)
            for link in range(links.cell.shape[1]):
                hit[i] |= links.rate[user, link] > 0 and holds(store, links.cell[user, link], file)

            # A cell expects the file's share of its own requests. Rounding must not decide a tie with the threshold.
            least_requests = tally.threshold * weight * tally.total / counts.everywhere[file] / SLACK
            for turn in range(cells if tally.busiest >= least_requests else 1):
                cell, at_home = home[user] + turn - cells * (home[user] + turn >= cells), turn == 0
                if hit[i] if at_home else counts.of_cell[cell] < least_requests:
                    continue
                offer = _Offer(scheduler, store, cell, 1.0 if at_home else tally.caution)
                if look_up(store, cell, offer, Request(i, file, size[file])) == STORED:
                    seen_by = i if at_home else i + 1  # a prefetch is not there for the request that caused it
                    for victim in scheduler.victims[: tally.evicted]:
                        made = _note(changes, made, now, seen_by, cell, victim, DROP)
                    made = _note(
                        changes, made, now + (not at_home), seen_by, cell, file, STORE if at_home else PREFETCH
                    )
        i += 1
    return i, made


@inlined
def _note(changes: Changes, row: int, time: int, before: int, cell: int, file: int, action: int) -> int:
    changes.time[row], changes.before[row], changes.action[row] = time, before, action
    changes.cell[row], changes.file[row] = cell, file
    return row + 1


@inlined
def _count(scheduler: _Scheduler, now: int, cell: int, file: int) -> float:
    """Count a request, and return what it weighs."""
    counts, tally = scheduler.counts, scheduler.tally[0]
    half_lives = (now - tally.origin) / tally.memory
    if half_lives > _HEAVIEST:
        factor, tally.origin, half_lives = 0.5**half_lives, now, 0.0
        tally.busiest, tally.total = tally.busiest * factor, tally.total * factor
        for column in (counts.everywhere, counts.own, counts.of_cell):
            for k in range(len(column)):
                column[k] *= factor
        for row in range(tally.rows):
            scheduler.heaps[row].key *= factor
    weight = 2.0**half_lives
    counts.everywhere[file] += weight
    counts.own[_entry(counts.askers, file, cell)] += weight
    counts.of_cell[cell] += weight
    tally.busiest, tally.total = max(tally.busiest, counts.of_cell[cell]), tally.total + weight
    return weight
