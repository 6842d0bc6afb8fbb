"""A forecast of the next request, from simple forecasters that are trusted as far as they have been right.

Each forecaster counts past requests, and expects a file in proportion to its count. They differ in two ways:

- Half of them count over all cells, and divide a file's demand among the cells by their shares of all requests. The
  others count in each cell apart.
- Their counts halve every 8, 64, 512, ... requests. One more kind only notes whether a file was ever asked for.

The forecast is their mixture. After each request, the weights move towards the forecasters that expected it most. That
is the online EM algorithm (Cappé and Moulines, 2009), which seeks the mixture under which the requests are likeliest.
Time is counted in requests, so it needs no unit, and a quiet night forgets nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from scn._support import Floats, Ints, inlined
from scn.engine.caching._scheduler import entry_in
from scn.engine.network import CellFiles

HALF_LIVES = 8.0 ** np.arange(7, 0, -1)  # in requests. Each is an eighth of the one before, which `_faded` relies on
EVER = len(HALF_LIVES)  # the forecaster that does not count
_LAST = EVER  # the column of a row's clock. Beside the counts, it is read from memory with them
POOLED, OWN = range(2)
_KEPT = 0.5 ** (1 / HALF_LIVES)  # by a count, from one request to the next
_LEAST_STEP = 1e-3  # so that the weights can always follow a change in the traffic
_DOUBT = 0.3  # times the step: the weight that is spread evenly, so that no forecaster is written off for ever


class Mixture(NamedTuple):
    askers: CellFiles
    # A row for each file, and then one for each entry of `askers`. It has the counts as they were at its last request,
    # and then the clock at that request, or 0.
    counts: Floats
    # POOLED and OWN x forecasters
    weight: Floats
    total: Floats  # the counts of all rows together
    per_count: Floats  # the chance that one count adds: weight / total
    credit: Floats  # the chance that each gave to the request in hand
    of_cell: Floats  # each cell's requests
    clock: Ints  # one number: the requests so far
    pooling: bool
    tuning: bool


def new_mixture(askers: CellFiles, cells: int, pooling: bool, tuning: bool) -> Mixture:
    rows = len(askers.start) - 1 + len(askers.file)
    weight, total, per_count, credit = np.zeros((4, 2, EVER + 1))
    weight[:] = 1 / weight.size
    counts = np.zeros((rows, _LAST + 1))
    clock = np.zeros(1, np.int64)
    return Mixture(askers, counts, weight, total, per_count, credit, np.zeros(cells), clock, pooling, tuning)


@inlined
def chance(mixture: Mixture, cell: int, file: int) -> float:
    """That the next request is for this file, in this cell."""
    entry = entry_in(mixture.askers, file, cell)
    own = _forecast(mixture, OWN, len(mixture.askers.start) - 1 + entry) if entry >= 0 else 0.0
    return own + pooled_chance(mixture, file) * share_of(mixture, cell)


@inlined
def pooled_chance(mixture: Mixture, file: int) -> float:
    """The part of a file's chance that the pooled forecasters give it, summed over the cells."""
    return _forecast(mixture, POOLED, file)


@inlined
def share_of(mixture: Mixture, cell: int) -> float:
    """Of all requests. A cell that has had none is not ruled out."""
    return (mixture.of_cell[cell] + 1) / (mixture.clock[0] + len(mixture.of_cell))


@inlined
def _forecast(mixture: Mixture, level: int, row: int) -> float:
    if not mixture.counts[row, _LAST]:
        return 0.0
    total = mixture.per_count[level, EVER]
    kept = _kept_longest(mixture, row)
    for k in range(EVER):
        total += mixture.per_count[level, k] * mixture.counts[row, k] * kept
        kept = _faded(kept)
    return total


@inlined
def _kept_longest(mixture: Mixture, row: int) -> float:
    """What is left of a row's count with the longest half-life."""
    return math.exp((mixture.counts[row, _LAST] - mixture.clock[0]) * (math.log(2) / HALF_LIVES[0]))


@inlined
def _faded(kept: float) -> float:
    """What the next half-life keeps. Tiny numbers become 0, since arithmetic on the tiniest is very slow."""
    return kept**8 if kept > 0.01 else 0.0


@inlined
def observe(mixture: Mixture, cell: int, file: int) -> None:
    """Judge the forecasters by a request, and then count it."""
    rows = file, len(mixture.askers.start) - 1 + entry_in(mixture.askers, file, cell)
    expected = 0.0
    for level in (POOLED, OWN):
        row = rows[level]
        share = share_of(mixture, cell) if level == POOLED else 1.0
        counts = mixture.counts[row]
        credit = mixture.credit[level]
        kept = _kept_longest(mixture, row)
        for k in range(EVER):
            credit[k] = share * mixture.per_count[level, k] * counts[k] * kept
            counts[k] = counts[k] * kept * _KEPT[k] + 1
            mixture.total[level, k] = mixture.total[level, k] * _KEPT[k] + 1
            expected = expected + credit[k]
            kept = _faded(kept)
        credit[EVER] = share * mixture.per_count[level, EVER] if mixture.counts[row, _LAST] else 0.0
        expected += credit[EVER]
        mixture.total[level, EVER] += not mixture.counts[row, _LAST]
        mixture.counts[row, _LAST] = mixture.clock[0] + 1
    mixture.clock[0] += 1
    mixture.of_cell[cell] += 1
    _reweigh(mixture, expected)


@inlined
def _reweigh(mixture: Mixture, expected: float) -> None:
    """Move each weight towards its forecaster's part of the chance that was `expected` for the request."""
    weight = mixture.weight
    step = max((mixture.clock[0] + 2.0) ** -0.6, _LEAST_STEP)
    for level in range(POOLED if mixture.pooling else OWN, OWN + 1):
        for k in range(EVER + 1):
            if mixture.tuning:
                earned = mixture.credit[level, k] / expected if expected else 0.0
                weight[level, k] += step * (earned + _DOUBT * step / weight.size - weight[level, k])
            mixture.per_count[level, k] = weight[level, k] / mixture.total[level, k]
