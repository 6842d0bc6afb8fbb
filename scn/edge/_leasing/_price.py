"""What each price earns the operator, and the one that earns most (Figure 3.5)."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn._support import amounts, progress
from scn.edge._arguments import deadline
from scn.edge._leasing._heuristic import search
from scn.edge._leasing._lease import check_method, solve
from scn.edge._leasing._problem import Problem, Utility, build
from scn.edge._leasing._separable import Steps, demand_steps, separable


class Price(NamedTuple):
    """The result of `best_price`: its `status` as in `Lease`, and what is leased at that price."""

    status: str
    price: float
    revenue: float
    leased: float
    hit_ratio: float


class _Offer(NamedTuple):
    """The provider's answer to a price."""

    price: float
    gross: float
    leased: float
    hits: float


def best_price(
    regions: Sequence[Sequence[int]],
    demand: ArrayLike,
    size: ArrayLike,
    *,
    capacity: ArrayLike,
    association: str = "cache_aware",
    utility: Utility = "linear",
    method: str = "milp",
    time_limit: float = 60,
) -> Price:
    """The price that maximises the operator's revenue, price x memory leased, when the provider answers by `lease`.

    The memory leased falls in steps as the price rises, so the best price is at a step, where the provider is
    indifferent and is taken to lease the more. Steps are found where two answers' profits cross (Eisner and
    Severance, 1976), skipping each range of prices that cannot beat the best so far. No grid of prices is involved.
    """
    problem, until = build(regions, demand, size, capacity, association, utility), deadline(time_limit)
    return _best(problem, _exact_steps(problem, method, until), method, until)


def price_sweep(
    regions: Sequence[Sequence[int]],
    demand: ArrayLike,
    size: ArrayLike,
    prices: ArrayLike,
    *,
    capacity: ArrayLike,
    association: str = "cache_aware",
    utility: Utility = "linear",
    method: str = "milp",
    time_limit: float = 60,
) -> pd.DataFrame:
    """The provider's answer to each of `prices` and to `best_price`, in order of price. `time_limit` covers them all.

    The columns are the fields of `Price`, and `best`, which marks the row of the best price.
    """
    problem, until = build(regions, demand, size, capacity, association, utility), deadline(time_limit)
    asked = amounts("prices", prices)
    if asked.ndim != 1:
        raise ValueError(f"prices must be a list of numbers, got shape {asked.shape}")
    steps, rows = _exact_steps(problem, method, until), []
    best = _best(problem, steps, method, until)
    for price in progress(np.setdiff1d(asked, best.price), "prices"):
        status, offer = _answer(problem, price, method, until) if steps is None else ("optimal", _read(steps, price))
        rows.append(_priced(problem, status, offer))
    table = pd.DataFrame([best, *rows]).assign(best=np.arange(1 + len(rows)) == 0)
    return table.sort_values("price", ignore_index=True)


def _exact_steps(problem: Problem, method: str, until: float) -> Steps | None:
    """Every step in the memory leased, where the files can be solved for one by one."""
    return demand_steps(problem, until) if check_method(method, problem) == "milp" and separable(problem) else None


def _read(steps: Steps, price: float) -> _Offer:
    taken = steps.price >= price
    hits = float(steps.hits[taken].sum())
    return _Offer(price, hits, float(steps.memory[taken].sum()), hits)


def _answer(problem: Problem, price: float, method: str, until: float) -> tuple[str, _Offer]:
    priced = replace(problem, price=price)
    status, x, *_ = search(priced, until) if method == "heuristic" else solve(priced, method, until)
    assert x is not None  # with no hit ratio to meet, the empty placement is feasible
    return status, _Offer(price, problem.objective(x), float((x @ problem.size).sum()), problem.hits(x))


def _priced(problem: Problem, status: str, offer: _Offer) -> Price:
    return Price(status, offer.price, offer.price * offer.leased, offer.leased, offer.hits / (problem.total or 1))


def _best(problem: Problem, steps: Steps | None, method: str, until: float) -> Price:
    if steps is None:
        return _search(problem, method, until)
    revenue = steps.price * steps.memory.cumsum()
    return _priced(problem, "optimal", _read(steps, float(steps.price[revenue.argmax()]) if len(revenue) else 0))


def _search(problem: Problem, method: str, until: float) -> Price:
    statuses = set()

    def answer(price: float) -> _Offer:
        status, offer = _answer(problem, price, method, until)
        statuses.add(status)
        return offer

    # Above this price, not even the first copy of the most wanted file pays.
    steepest = problem.slope(np.zeros(len(problem.capacity))).max()
    dearest = float(steepest * (problem.reach.T @ problem.demand / problem.size).max())
    ranges = [(-math.inf, answer(0), _Offer(dearest, problem.objective(problem.empty()), 0, 0))]
    best = _Offer(0, 0, 0, 0)
    with progress(desc="prices") as bar:
        while ranges and -ranges[0][0] > best.price * best.leased + problem.unit and "timed out" not in statuses:
            _, more, less = heapq.heappop(ranges)
            if more.leased <= less.leased:
                continue
            price = min(max((more.gross - less.gross) / (more.leased - less.leased), more.price), less.price)
            offer = answer(price)
            gain = offer.gross - more.gross - price * (offer.leased - more.leased)
            if gain <= problem.unit:
                offer = more._replace(price=price)
            elif less.leased < offer.leased < more.leased:
                heapq.heappush(ranges, (-price * more.leased, more, offer))
                heapq.heappush(ranges, (-less.price * offer.leased, offer, less))
            best = max(best, offer, key=lambda known: known.price * known.leased)
            bar.update()
    status = next(name for name in ("timed out", "local optimum", "optimal") if name in statuses)
    return _priced(problem, status, best)
