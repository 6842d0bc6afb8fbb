"""`adaptive`: a central policy that learns what `central` must be told. docs/paid-fills.md describes it.

A file's value to a cell is its chance of being the next request there, from `_mixture`, discounted for its size. A
cell stores a missed file if that evicts only files of lower value, and idle backhaul fetches the most valuable others.

A forecast from counts always favours the file just requested, which is wrong if requests come in a cycle. So each swap
starts a *duel*: which of the two files is asked for first? While the newcomers lose, a swap needs a growing *margin*.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from scn._support import NODE, Floats, Records, first, inlined, push, record, take_out, wide
from scn.engine.caching._mixture import Mixture, chance, new_mixture, observe, pooled_chance, share_of
from scn.engine.caching._scheduler import (
    MOST_STORED,
    NO_CELL,
    Arrival,
    Cells,
    Change,
    askers_of,
    entry_in,
    new_store,
    offer,
    revalue,
    run_scheduler,
)
from scn.engine.caching._store import Store, holds
from scn.engine.caching._trial import Placed, Trial
from scn.engine.network import PREFETCH, STORE, CellFiles, Network

# These were chosen on EPA-HTTP, MovieTweetings and generated traffic.
_SIZE_EXPONENT = 0.4  # 1 would give the most hits, and 0 the fewest bytes on the backhaul. Stalls come from both
_CAUTION = 1.5  # a prefetch moves bytes that nobody asked for, so it must be worth this many times what it evicts
_LEAST_EXPECTED = 0.3  # requests in its cell, over as many requests as have been seen
_DUEL_STEP = 0.1  # in the logarithm of the margin
_WIN = 2  # a win counts as this many losses, so that even luck cannot build up a margin
_MARGIN_KEPT = 1 - 1e-4  # of its logarithm, at each request. Without swaps there would be no duels to lower it
_WIDEST_MARGIN = 1000.0
_LEAST_DUPLICATE = 0.05  # even the fastest side link is slower than none, and its far end may evict the file
_REVALUED = 8  # copies for each request, on average

_DUEL = record(rival=int, stake=float)  # the stake is 0 outside a duel, and negative for the newcomer
_TALLY = record(
    margin=float,
    idle_from=float,  # the slot by which the backhaul will have carried all misses and prefetches so far
    unvalued=int,  # the requests since all copies were valued
)


class _Adaptive(NamedTuple):
    mixture: Mixture
    per_size: Floats  # size ** -_SIZE_EXPONENT
    duels: Records  # for each entry of the mixture's `askers`
    wishes: Records  # a heap of the files to prefetch, most valuable first. Row f + 1 is file f, and the last its head
    overlapping: CellFiles  # for each cell, the cells that share a user with it, itself included
    store: Store
    neighbours: NDArray[np.uint8]  # for each cell, a bit for each that has a side link to it, as in `Store.held`
    duplicate: Floats  # for each cell, the share of its value that a file keeps while a neighbour holds it too
    tally: Records  # one record
    backhaul: float

    def value(self, cell: int, file: int) -> float:
        value = chance(self.mixture, cell, file) * self.per_size[file]
        return value * self.duplicate[cell] if _at_neighbour(self, cell, file) else value

    def on_request(self, cells: Cells, arrival: Arrival) -> None:
        _prefetch_before(self, cells, arrival)

        # Only the cell that serves a request counts it, so that overlapping cells come to hold different files.
        i, now, file, home, holder = arrival
        missed = holder == NO_CELL
        tally = self.tally[0]
        cell = home if missed else holder
        observe(self.mixture, cell, file)
        _settle_duel(self, entry_in(self.mixture.askers, file, cell))
        _wish(self, file, pooled_chance(self.mixture, file) * self.per_size[file])

        tally.unvalued += 1
        if tally.unvalued * _REVALUED >= cells.tally[0].rows - len(cells.store.limit):
            tally.unvalued = 0
            revalue(cells, self)
        stored = missed and offer(cells, self, Change(now, i, cell, file, STORE), tally.margin, now)
        if stored and cells.tally[0].evicted and self.mixture.tuning:
            _start_duel(self, cell, file, cells.victims[0])
        if now >= 0:  # scoring starts with idle links
            busy = cells.size[file] / self.backhaul if missed and not _at_neighbour(self, cell, file) else 0.0
            tally.idle_from = max(max(tally.idle_from, now) + busy, now + 1)


@inlined
def _at_neighbour(policy: _Adaptive, cell: int, file: int) -> bool:
    found = 0
    for byte in range(policy.neighbours.shape[1]):
        found |= policy.store.held[file, byte] & policy.neighbours[cell, byte]
    return found != 0


@inlined
def _start_duel(policy: _Adaptive, cell: int, file: int, victim: int) -> None:
    """Each stakes what a hit on it is worth, so a fair duel is one between equal values."""
    duels = policy.duels
    askers = policy.mixture.askers
    new = entry_in(askers, file, cell)
    old = entry_in(askers, victim, cell)
    step = _DUEL_STEP / (policy.per_size[file] + policy.per_size[victim])
    if old >= 0:  # or else it will never be asked for here
        _end_duel(duels, old)
        duels[old].rival = new
        duels[old].stake = step * policy.per_size[victim]
    duels[new].rival = old
    duels[new].stake = -_WIN * step * policy.per_size[file]


@inlined
def _settle_duel(policy: _Adaptive, winner: int) -> None:
    tally = policy.tally[0]
    margin = tally.margin**_MARGIN_KEPT * math.exp(policy.duels[winner].stake)
    tally.margin = min(max(margin, 1.0), _WIDEST_MARGIN)
    _end_duel(policy.duels, winner)


@inlined
def _end_duel(duels: Records, entry: int) -> None:
    if duels[entry].stake and duels[entry].rival >= 0:
        duels[duels[entry].rival].stake = 0.0
    duels[entry].stake = 0.0


@inlined
def _wish(policy: _Adaptive, file: int, value: float) -> None:
    if policy.wishes[file + 1].previous:
        take_out(policy.wishes, file + 1)
    push(policy.wishes, len(policy.wishes) - 1, file + 1, -value, float(file), 0)


@inlined
def _prefetch_before(policy: _Adaptive, cells: Cells, arrival: Arrival) -> None:
    """Start the prefetches that a timer would have started since the last request. They use nothing of this one."""
    tally = policy.tally[0]
    head = len(policy.wishes) - 1
    started = 0
    caution = _CAUTION * tally.margin
    while tally.idle_from < arrival.time + 1 and first(policy.wishes, head):
        file = first(policy.wishes, head) - 1
        likely = pooled_chance(policy.mixture, file)
        if likely * policy.per_size[file] < -0.8 * policy.wishes[file + 1].key:  # it has faded, so others may be better
            _wish(policy, file, likely * policy.per_size[file])
            continue
        for cell in range(len(cells.store.limit)):
            if not _is_promising(policy, cells, cell, file, likely * share_of(policy.mixture, cell), caution):
                continue
            slot = int(tally.idle_from)
            if offer(cells, policy, Change(slot, arrival.number, cell, file, PREFETCH), caution, slot):
                tally.idle_from = tally.idle_from + cells.size[file] / policy.backhaul
                started = started + 1
                if tally.idle_from >= arrival.time + 1 or started == MOST_STORED:
                    return
        take_out(policy.wishes, file + 1)  # until it is next requested


@inlined
def _is_promising(policy: _Adaptive, cells: Cells, cell: int, file: int, likely: float, caution: float) -> bool:
    """Whether the pooled forecast alone makes a file worth prefetching, and no cell nearby holds it."""
    store = cells.store
    overlapping = policy.overlapping
    if likely * policy.mixture.clock[0] < _LEAST_EXPECTED:
        return False
    is_full = store.used[cell] + cells.size[file] > store.limit[cell]
    if is_full and likely * policy.per_size[file] < caution * cells.heaps[first(cells.heaps, cell + 1)].key:
        return False
    for other in overlapping.file[overlapping.start[cell] : overlapping.start[cell + 1]]:
        if holds(store, wide(other), file):
            return False
    return True


def _overlapping(trial: Trial) -> CellFiles:
    links = sparse.csr_array(trial.network.connectivity)
    shared = links @ links.T
    return CellFiles(shared.indptr.astype(np.int64), shared.indices.astype(np.int32))


def _side_links(network: Network) -> tuple[NDArray[np.uint8], Floats]:
    """`neighbours` and `duplicate`. A second copy spares only a side link, so it is worth less if those are fast."""
    if network.neighbours is None:
        return np.zeros((network.cells, 0), np.uint8), np.ones(network.cells)
    is_linked = network.neighbours.T > 0
    # Files are not spread evenly over the neighbours, so more links help less than in proportion.
    side = network.neighbours.sum(axis=0) / np.sqrt(np.maximum(is_linked.sum(axis=1), 1))
    duplicate = np.divide(network.backhaul, network.backhaul + side, out=np.ones(network.cells), where=side > 0)
    return np.packbits(is_linked, axis=1, bitorder="little"), np.maximum(duplicate, _LEAST_DUPLICATE)


def adaptive(
    trial: Trial, networks: list[Network], pooling: int, tuning: int, sizing: int, prefetch: int
) -> Iterator[Placed]:
    size = trial.catalog.size
    askers = trial.shared(askers_of)
    overlapping = trial.shared(_overlapping)
    per_size = size ** -(_SIZE_EXPONENT * sizing)
    for network in networks:
        mixture = new_mixture(askers, network.cells, bool(pooling), bool(tuning))
        duels = np.zeros(len(askers.file), _DUEL)
        wishes = np.zeros(len(size) + 2, NODE)
        tally = np.zeros(1, _TALLY)
        tally["margin"] = 1
        tally["idle_from"] = 0 if prefetch and network.total_backhaul else np.inf
        store = new_store("adaptive", trial, network)
        backhaul = float(network.total_backhaul)
        policy = _Adaptive(mixture, per_size, duels, wishes, overlapping, store, *_side_links(network), tally, backhaul)
        yield run_scheduler(policy, store, trial, network)
