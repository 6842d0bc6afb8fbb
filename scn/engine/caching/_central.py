"""Our reading of the paper's central scheduler: it sees every request, where an online cache sees only its cell's.

Requests are counted with weights that halve every `memory` slots, over the network (G) and in each of the M cells (L).
A file's value to a cell is (G / M + `own_weight` L) / size ** `size_exponent`. A cell stores a file that one of its
users misses if it can make room by evicting only files of lower value. Every other cell that should have seen
`threshold` requests for it, going by its share of all requests, does the same with the value divided by `caution`,
and prefetches the file from the next slot.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scn._support import Floats, Records, inlined, record
from scn.engine.caching._scheduler import (
    NO_CELL,
    Arrival,
    Cells,
    Change,
    askers_of,
    entry_in,
    new_store,
    offer,
    run_scheduler,
)
from scn.engine.caching._store import SLACK
from scn.engine.caching._trial import Placed, Trial
from scn.engine.network import PREFETCH, STORE, CellFiles, Network

_HEAVIEST = 400  # half-lives, after which the weights are scaled down again

_TALLY = record(
    origin=float,  # the slot at which a request weighs 1
    busiest=float,  # the requests of the busiest cell, and of all
    total=float,
)


class _Central(NamedTuple):
    """Instead of old counts fading, new requests weigh more. So values only grow, and keep their order."""

    everywhere: Floats  # G
    askers: CellFiles
    own: Floats  # L, for each entry of `askers`
    of_cell: Floats  # each cell's requests for all files
    tally: Records  # one record
    per_size: Floats  # size ** -size_exponent
    memory: float
    own_weight: float
    threshold: float  # infinite if nothing is prefetched
    caution: float

    def value(self, cell: int, file: int) -> float:
        entry = entry_in(self.askers, file, cell)
        own = self.own[entry] if entry >= 0 else 0.0
        return (self.everywhere[file] / len(self.of_cell) + self.own_weight * own) * self.per_size[file]

    def on_request(self, cells: Cells, arrival: Arrival) -> None:
        i, now, file, home, holder = arrival
        weight = _count(self, cells, arrival)
        tally = self.tally[0]
        count = len(self.of_cell)
        if holder == NO_CELL:
            offer(cells, self, Change(now, i, home, file, STORE), 1.0, now)

        # A cell expects the file's share of its own requests. Rounding must not decide a tie with the threshold.
        least_requests = self.threshold * weight * tally.total / self.everywhere[file] / SLACK
        for turn in range(1, count if tally.busiest >= least_requests else 1):
            cell = home + turn - count * (home + turn >= count)
            if self.of_cell[cell] >= least_requests:  # a prefetch is not there for the request that caused it
                offer(cells, self, Change(now + 1, i + 1, cell, file, PREFETCH), self.caution, now)


@inlined
def _count(policy: _Central, cells: Cells, arrival: Arrival) -> float:
    """Count a request, and return what it weighs."""
    tally = policy.tally[0]
    half_lives = (arrival.time - tally.origin) / policy.memory
    if half_lives > _HEAVIEST:
        factor = 0.5**half_lives
        tally.origin = arrival.time
        half_lives = 0.0
        tally.busiest = tally.busiest * factor
        tally.total = tally.total * factor
        for column in (policy.everywhere, policy.own, policy.of_cell):
            for k in range(len(column)):
                column[k] *= factor
        for row in range(cells.tally[0].rows):
            cells.heaps[row].key *= factor
    weight = 2.0**half_lives
    policy.everywhere[arrival.file] += weight
    policy.own[entry_in(policy.askers, arrival.file, arrival.home)] += weight
    policy.of_cell[arrival.home] += weight
    tally.busiest = max(tally.busiest, policy.of_cell[arrival.home])
    tally.total = tally.total + weight
    return weight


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
    size = trial.catalog.size
    askers = trial.shared(askers_of)
    per_size = (size / size.max()) ** -size_exponent
    constants = memory or max(trial.learning / 8, 1), own_weight, threshold if prefetch else np.inf, caution
    for network in networks:
        everywhere = np.zeros(len(size))
        own = np.zeros(len(askers.file))
        of_cell = np.zeros(network.cells)
        tally = np.zeros(1, _TALLY)
        tally["origin"] = -trial.learning
        policy = _Central(everywhere, askers, own, of_cell, tally, per_size, *map(float, constants))
        yield run_scheduler(policy, new_store("central", trial, network), trial, network)
