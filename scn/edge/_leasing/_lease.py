"""What the content provider leases at a given price."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd
from numpy.typing import ArrayLike

from scn._support import Bools, Floats, choice, count, number
from scn.edge._arguments import deadline
from scn.edge._leasing._exact import benders, benders_by_file, direct
from scn.edge._leasing._heuristic import heuristic
from scn.edge._leasing._problem import Outcome, Problem, Utility, build
from scn.edge._leasing._separable import by_file, separable

_EXACT = {"milp": direct, "benders": benders, "benders_by_file": benders_by_file}


@dataclass(frozen=True, eq=False)
class Lease:
    """The result of `lease`.

    Attributes
    ----------
    status
        "optimal", to a millionth of the utility at stake; "timed out"; "iteration limit"; "local optimum", where the
        heuristic finished without reaching its bound; or "infeasible", where `min_hit_ratio` cannot be met.
    objective, bound
        Utility less rent (eq. 3.15), and a value that no placement exceeds. If no feasible placement was found, the
        objective is -inf and the placement empty.
    hit_ratio, investment
        The share of all demand that caches serve, and the rent paid.
    placement, leased, load
        Boolean stations x files; and for each station, the memory leased and the traffic served.
    history
        The best `objective` and `bound` after each `iteration`.
    """

    status: str
    objective: float
    bound: float
    hit_ratio: float
    investment: float
    placement: Bools = field(repr=False)
    leased: Floats = field(repr=False)
    load: Floats = field(repr=False)
    history: pd.DataFrame = field(repr=False)

    @property
    def gap(self) -> float:
        """How far the objective may be from the optimum, as a share of the bound."""
        if self.objective == self.bound:
            return 0.0
        return (self.bound - self.objective) / abs(self.bound) if 0 < abs(self.bound) < math.inf else math.inf


def lease(
    regions: Sequence[Sequence[int]],
    demand: ArrayLike,
    size: ArrayLike,
    *,
    capacity: ArrayLike,
    price: float,
    association: str = "cache_aware",
    utility: Utility = "linear",
    method: str = "milp",
    min_hit_ratio: float = 0,
    time_limit: float = 60,
    max_iterations: int | None = None,
) -> Lease:
    """Choose what to store where, and who serves whom, to maximise Σ U_m(load_m) - price Σ leased_m (eq. 3.15).

    Parameters
    ----------
    regions, demand
        The stations that cover each region, closest first; and regions x files of traffic.
    size, capacity, price
        Each file's size, the most that each station leases, and the rent of a unit of memory.
    association
        A user may be served by any covering station ("cache_aware"), or only by the "closest".
    utility
        Of a station's load v: "linear", "log" for ln(1 + v), or your own concave U and its derivative, as a pair.
        Or a list of these, one for each station; each U must then be differentiable.
    method
        - "milp": one integer program; or small ones file by file, if the utility is linear and no capacity can bind.
        - "benders": the thesis's decomposition, with one cut an iteration and its subproblem solved centrally.
        - "benders_by_file": the same with a cut for each file, which needs the linear utility.
        - "heuristic": a local search with a Lagrangian bound, for more than a few stations.
    min_hit_ratio
        A share of all demand that must be served, whatever it costs. The heuristic does not take it.
    time_limit, max_iterations
        When to stop with the best found. The last fifth of an exact method's time is kept for the heuristic.

    Examples
    --------
    >>> import scn
    >>> deal = scn.edge.lease(regions=[[0]], demand=[[10, 3, 1]], size=1, capacity=3, price=2)
    >>> deal.status, deal.placement.tolist(), deal.objective  # the last file is not worth its rent
    ('optimal', [[True, True, False]], 9.0)
    """
    problem = build(regions, demand, size, capacity, association, utility)
    least_hits = number("min_hit_ratio", min_hit_ratio, 0, 1) * problem.total
    problem = replace(problem, price=number("price", price), least_hits=least_hits)
    if check_method(method, problem) == "heuristic" and min_hit_ratio:
        raise ValueError("min_hit_ratio needs method='milp' or 'benders'; with the heuristic, lower the price instead")
    iterations = math.inf if max_iterations is None else count("max_iterations", max_iterations)
    status, found, bound, history = solve(problem, method, deadline(time_limit), iterations)
    x = problem.empty() if found is None else found
    objective, leased = -math.inf if found is None else problem.objective(x), x @ problem.size
    steps = pd.DataFrame(history, pd.RangeIndex(1, len(history) + 1, name="iteration"), ["objective", "bound"], float)
    hit_ratio, investment = problem.hits(x) / (problem.total or 1), float(problem.price * leased.sum())
    bound, load = max(bound, objective), problem.loads(x)
    return Lease(status, objective, bound, hit_ratio, investment, x, leased, load, steps.reset_index())


def check_method(method: str, problem: Problem) -> str:
    if choice("method", method, (*_EXACT, "heuristic")) == "benders_by_file" and not problem.linear:
        raise ValueError("method='benders_by_file' needs utility='linear': any other ties the files together")
    return method


def solve(problem: Problem, method: str, until: float, iterations: float = math.inf) -> Outcome:
    if method == "heuristic":
        return heuristic(problem, until)
    now = time.monotonic()
    if method == "milp" and separable(problem):
        exact = by_file(problem, now + 0.8 * (until - now))
    else:
        exact = _EXACT[method](problem, now + 0.8 * (until - now), iterations)
    if exact.status != "timed out":
        return exact
    # On a large network HiGHS may overrun its limit and still not get past the empty placement.
    quick = heuristic(problem, time.monotonic() + 0.2 * (until - now))
    feasible = [x for x in (exact.x, quick.x) if x is not None and problem.hits(x) >= problem.least_hits * (1 - 1e-8)]
    return exact._replace(x=max(feasible, key=problem.objective, default=None), bound=min(exact.bound, quick.bound))
