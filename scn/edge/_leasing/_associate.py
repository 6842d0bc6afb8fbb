"""Who serves whom, for a given placement: centrally, or by messages between stations.

The distributed solver is ours. A station's price is the slope of its utility at its load. In each round, every two
stations that can serve the same requests tell each other their prices. The cheaper one offers a list of amounts, with
the price that it would have after giving each away. The other replies with the largest amount at which its own price
would still be the higher. So every trade raises the total utility, and when no two stations can trade, the optimality
conditions hold.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn._support import Bools, Floats, choice, count, floats, number, progress, require
from scn.edge._arguments import check_regions
from scn.edge._leasing._problem import Curve, Problem, Utility, build

_LADDER = 2 ** -np.arange(0, 50, 1 / 8)  # the amounts on offer, as shares of all that could be handed over

Pool = tuple[int, ...]  # stands for the requests that exactly these stations can serve
Round = tuple[int, int, float, float]  # a row of `Association.history`


@dataclass(frozen=True, eq=False)
class Association:
    """The result of `associate`.

    Attributes
    ----------
    status
        "optimal", to within the tolerance; or "iteration limit".
    utility, load
        Σ U_m(load_m), and the traffic that each station serves.
    history
        For the distributed method, after each `round` from 0: the `messages` so far, the `utility`, and a `bound` that
        no association exceeds.
    """

    status: str
    utility: float
    load: Floats = field(repr=False)
    history: pd.DataFrame = field(repr=False)


def associate(
    regions: Sequence[Sequence[int]],
    demand: ArrayLike,
    placement: ArrayLike,
    *,
    utility: Utility = "log",
    method: str = "central",
    tolerance: float = 1e-6,
    max_iterations: int = 1000,
) -> Association:
    """Send each request to a covering station that holds its file, for the most Σ U_m(load_m): the Slave of eq. 3.15.

    Parameters
    ----------
    regions, demand, utility
        As in `lease`.
    placement
        Boolean stations x files.
    method
        "central"; or "distributed", in which stations that share a region hand traffic to each other, each knowing
        only its own utility. The thesis mentions such a solver but gives no algorithm, so this one is ours.
    tolerance, max_iterations
        The distributed method stops within this share of the utility at stake, or after this many rounds.
    """
    held = floats("placement", placement)
    require("placement", held, (held == 0) | (held == 1), "True or False")
    if held.ndim != 2:
        raise ValueError(f"placement must be stations x files, got shape {held.shape}")
    if len(held) < (stations := check_regions(regions).stations):
        raise ValueError(f"placement must have a row for each of the {stations} stations, got {len(held)}")
    problem, x = build(regions, demand, 1, np.full(len(held), np.inf), "cache_aware", utility), held > 0
    if x.shape != problem.fits.shape:
        raise ValueError(f"placement must have a column for each of the {len(problem.size)} files, got {x.shape[1]}")
    allowed = number("tolerance", tolerance, 1e-12, 1) * 1e6 * problem.unit
    rounds = count("max_iterations", max_iterations)
    history: list[Round] = []
    if choice("method", method, ("central", "distributed")) == "central":
        status, load = "optimal", problem.loads(x)
    else:
        status, load, history = _exchange(problem, x, allowed, rounds)
    steps = pd.DataFrame(history, columns=["round", "messages", "utility", "bound"])
    return Association(status, float(problem.utility(load).sum()), load, steps)


@dataclass
class _Station:
    """All that a station knows: its own utility, and how much it serves of each pool that it is in."""

    curve: Curve
    serves: dict[Pool, float] = field(default_factory=dict)

    @property
    def load(self) -> float:
        return sum(self.serves.values())

    @property
    def price(self) -> float:
        return float(self.prices(np.zeros(1))[0])

    def prices(self, change: Floats) -> Floats:
        return self.curve.slope(np.maximum(self.load + change, 0))


def _exchange(problem: Problem, x: Bools, allowed: float, rounds: int) -> tuple[str, Floats, list[Round]]:
    """Trade from an equal split of every pool, until the utility is within `allowed` of its bound."""
    stations, common = [_Station(curve) for curve in problem.curves], defaultdict(list)
    for pool, amount in _pools(problem, x).items():
        for m in pool:
            stations[m].serves[pool] = amount / len(pool)
        for pair in itertools.combinations(pool, 2):
            common[pair].append(pool)
    messages, history = 0, []
    for turn in progress(range(rounds + 1), "rounds"):
        if turn:
            messages += sum(_trade(stations[m], stations[n], pools) for (m, n), pools in common.items())
        load = np.array([station.load for station in stations], float)
        utility, gap = float(problem.utility(load).sum()), _gap(stations)
        history.append((turn, messages, utility, utility + gap))
        if gap <= allowed:
            return "optimal", load, history
    return "iteration limit", load, history


def _pools(problem: Problem, x: Bools) -> dict[Pool, float]:
    pools: dict[Pool, float] = defaultdict(float)
    for covering, traffic in zip(problem.cover.lists, problem.demand, strict=True):
        holders, kind = np.unique(x[covering].T, axis=0, return_inverse=True)
        for holds, amount in zip(holders, np.bincount(kind.ravel(), traffic), strict=True):
            if holds.any() and amount > 0:
                pools[tuple(covering[holds].tolist())] += float(amount)
    return dict(sorted(pools.items()))


def _trade(one: _Station, other: _Station, pools: list[Pool]) -> int:
    """Returns the messages sent: two prices, and perhaps an offer and its reply."""
    giver, taker = (one, other) if one.price < other.price else (other, one)
    movable = sum(giver.serves[pool] for pool in pools)
    if movable == 0 or giver.price == taker.price:
        return 2
    amounts = movable * _LADDER
    share = float(_LADDER[taker.prices(amounts) >= giver.prices(-amounts)].max(initial=0))
    for pool in pools:
        moved = share * giver.serves[pool]
        giver.serves[pool] -= moved
        taker.serves[pool] += moved
    return 4


def _gap(stations: list[_Station]) -> float:
    """What moving every request to its dearest holder would gain at today's prices. By concavity, no more is left."""
    price = [station.price for station in stations]
    return sum(
        amount * (max(price[holder] for holder in pool) - price[m])
        for m, station in enumerate(stations)
        for pool, amount in station.serves.items()
    )
