"""The link that each cell needs if it has no other: the least at which that cell's own requests reach the target."""

import numpy as np
import pandas as pd

from scn._support import Floats, progress
from scn.engine.caching import Placed
from scn.operations.plan._frontier import LogSample
from scn.operations.study import LogModel
from scn.operations.wording import round_up

_MBIT = 125_000  # bytes
_DOUBLINGS = 12  # of a wireless capacity, at most
_MOST_RUNS = 100
_PRECISION = 0.02  # relative


def own_links(model: LogModel, sample: LogSample, k: int, target: float) -> pd.DataFrame:
    """Columns of `Plan.cells`, at the sample's k-th storage ratio. All cells are searched in the same runs."""
    cells = _Cells(model, sample.as_printed(k))
    wireless = model.capacities.get("wireless", np.full(model.cells, model.rates["wireless"] / model.cells)) / _MBIT
    has_own_wireless, best = "wireless" in model.capacities, cells.satisfaction(wireless, wireless)
    for _ in range(_DOUBLINGS if model.assumes("wireless") and not model.rules else 0):
        if best.min() >= target:
            break
        # A guess at the wireless capacity must not keep a busy cell from the target.
        wireless, has_own_wireless = _rounded(np.where(best < target, 2 * wireless, wireless)), True
        best = cells.satisfaction(wireless, wireless)

    # A link below the bitrate would stall every miss, however rare, and the cache must be filled too.
    least = round_up(max(model.rates["bitrate"] / _MBIT, sample.to_fill(k) / model.cells))
    goal, top = np.minimum(target, best), np.maximum(_rounded(wireless), least)
    rates = _search(cells, goal, least, top, wireless)
    # Neighbours and a parent tie the cells together, so what was found for each may fall short with the others'.
    while (short := ((reached := cells.satisfaction(rates, wireless)) < goal) & (rates < top)).any():
        rates = np.minimum(_rounded(np.where(short, 1.1 * rates, rates)), top)
    table = pd.DataFrame({"backhaul": _rounded(rates + sample.prefetch(k) / model.cells), "satisfaction": reached})
    return table.assign(wireless=wireless) if has_own_wireless else table


class _Cells:
    def __init__(self, model: LogModel, placed: Placed) -> None:
        self.model, self.held = model, placed.held

    def satisfaction(self, backhaul: Floats, wireless: Floats) -> Floats:
        """Of each cell, on links of so many Mbit/s. One that has no scored request lacks nothing."""
        model = self.model
        stalled = ~model.on_links(_MBIT * backhaul, _MBIT * wireless).satisfied_under(self.held)
        requests = np.maximum(model.cell_requests, 1)
        return (requests - np.bincount(model.scored.user, stalled, model.cells)) / requests


def _search(cells: _Cells, goal: Floats, least: float, top: Floats, wireless: Floats) -> Floats:
    """Each cell's rate is doubled until it is enough, and then bisected. Only figures of three digits are tried."""
    low, high = np.full(len(goal), least), np.full(len(goal), np.inf)
    rates = low.copy()
    for _ in progress(range(_MOST_RUNS), "links", unit=" runs"):
        is_enough = (cells.satisfaction(rates, wireless) >= goal) | (rates >= top)
        low, high = np.where(is_enough, low, rates), np.where(is_enough, rates, high)
        rates = np.minimum(_rounded(np.where(high < np.inf, (low + high) / 2, 2 * low)), np.minimum(high, top))
        rates = np.where(high <= low * (1 + _PRECISION), high, rates)
        if (rates == high).all():
            break
    return np.minimum(high, top)


def _rounded(rates: Floats) -> Floats:
    return np.array([round_up(rate) for rate in rates])
