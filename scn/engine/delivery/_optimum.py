"""Problem (6) of the paper as an integer program, solved on small instances: the caches and the schedule together."""

import time as clock
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from scn._support import Bools, Floats, Ints, Solution, number, solve_milp
from scn.engine.delivery._qoe import check_startup, playing_slots
from scn.engine.network import Catalog, Network, Requests, check_cache, check_requests, has_distance

_MOST_SLOTS = 20_000  # summed over the requests, from arrival to deadline
_MOST_REQUESTS = 500


@dataclass(frozen=True, eq=False)
class Optimum:
    """The result of `optimal_schedule`.

    Attributes
    ----------
    status
        "optimal", or "timed out" with the best solution found.
    satisfaction, bound, gap
        The share that this solution satisfies, a share that none can exceed, and their difference.
    cache, satisfied
        The caching matrix, and which requests are satisfied, in their given order.
    schedule
        The `volume` sent to each satisfied `request` (its position) in each `slot`, and how much is `backhaul`.
        The other requests can be served once these are done.

    Examples
    --------
    >>> import scn
    >>> network, catalog = scn.Network([[16]], backhaul=4, storage=0), scn.Catalog([32], bitrate=4)
    >>> requests = {"time": [0, 0], "user": [0, 0], "file": [0, 0]}  # the backhaul can carry only one
    >>> best = scn.optimal_schedule(network, catalog, requests)
    >>> best.status, best.gap, int(best.satisfied.sum())
    ('optimal', 0.0, 1)
    """

    status: str
    satisfaction: float
    bound: float
    gap: float
    cache: Bools = field(repr=False)
    satisfied: Bools = field(repr=False)
    schedule: pd.DataFrame = field(repr=False)


def optimal_schedule(
    network: Network,
    catalog: Catalog,
    requests: pd.DataFrame,
    cache: ArrayLike | None = None,
    *,
    time_limit: float = 60,
    startup: int = 0,
) -> Optimum:
    """The most requests that any schedule satisfies under the pooled capacities, knowing all requests in advance.

    Nothing is sent before it is requested, and each miss is fetched on its own. This is a tool for free fills: the
    caches are complete from the start, and never change. They are chosen too, within the storage, unless `cache`
    fixes them. This is an integer program, for up to 500 requests and 20,000 slots of
    playback in all; `time_limit` is in seconds, and `startup` is that of `simulate`.

    Examples
    --------
    >>> import scn
    >>> network, catalog = scn.Network([[16]], backhaul=4, storage=0), scn.Catalog([32], bitrate=4)
    >>> requests = {"time": [0, 0], "user": [0, 0], "file": [0, 0]}  # the backhaul can carry only one
    >>> scn.simulate(network, catalog, requests, [[False]]).satisfaction  # equal shares stall both
    0.0
    >>> scn.optimal_schedule(network, catalog, requests).satisfaction
    0.5
    """
    asked = check_requests(network, catalog, requests)
    if has_distance(network):
        raise ValueError("network must have no neighbours, parent or latency: optimal_schedule knows only the backhaul")
    stop = clock.monotonic() + number("time_limit", time_limit, strict=True)
    fixed = None if cache is None else check_cache("cache", cache, network, catalog)
    program = Program(network, catalog, asked, fixed, check_startup(startup))
    n = len(asked.time)
    best, found = _solve(program, stop)

    satisfied = program.satisfied(best)
    most = satisfied.sum()
    if found.status != "optimal":  # the solver minimises minus the count, so its bound is minus ours
        most = max(most, np.floor(min(-found.bound + 1e-6, n)))
    status = "optimal" if most == satisfied.sum() else "timed out"
    share = float(satisfied.mean())
    bound = float(most / n)
    return Optimum(status, share, bound, bound - share, program.cache(best), satisfied, program.schedule(best))


class Program:
    """Minimise `cost` @ x with `matrix` @ x <= `limit` and 0 <= x <= `upper`; the first `whole` variables are 0 or 1.

    Those say whether each request is satisfied as a hit, whether as a miss, and whether each copy is stored. The others
    give, for both ways of being satisfied, the share of its file that a request has received after each of its
    *steps*: the slots from its arrival to its deadline.
    """

    def __init__(self, network: Network, catalog: Catalog, asked: Requests, fixed: Bools | None, startup: int) -> None:
        self.network = network
        self.catalog = catalog
        self.fixed = fixed
        self.n = len(asked.time)
        self._list_steps(asked, startup)
        reach = network.connectivity[:, asked.user]
        self._list_copies(asked, reach if fixed is None else reach & fixed[:, asked.file])

        rows = self._constraints(rate=np.minimum(catalog.size, catalog.bitrate)[asked.file].min())
        self.matrix = sparse.block_array([blocks for blocks, _ in rows], format="csr")
        heights = [next(block for block in blocks if block is not None).shape[0] for blocks, _ in rows]
        self.limit = np.concatenate([np.broadcast_to(limit, h) for (_, limit), h in zip(rows, heights, strict=True)])

        self.whole = 2 * self.n + len(self.copies)
        others = len(self.copies) + 2 * len(self.request)
        self.cost = np.append(-np.ones(2 * self.n), np.zeros(others))
        self.upper = np.concatenate([np.ones(self.n), reach.any(axis=0), np.ones(others)])  # a miss needs a link

    def _list_steps(self, asked: Requests, startup: int) -> None:
        size = self.catalog.size[asked.file]
        bitrate = self.catalog.bitrate[asked.file]
        playing = playing_slots(size, bitrate).astype(float) + startup
        if self.n > _MOST_REQUESTS or playing.sum() > _MOST_SLOTS:
            raise ValueError(
                f"requests is too large to solve exactly: {self.n:,} requests with {playing.sum():,.0f} slots of "
                f"playback, against limits of {_MOST_REQUESTS} and {_MOST_SLOTS:,}. Try satisfaction_bound instead"
            )
        self.request = np.repeat(np.arange(self.n), playing.astype(int))
        steps = len(self.request)
        age = np.arange(steps) - np.searchsorted(self.request, self.request)
        self.slot = asked.time[self.request] + age
        self.size = size[self.request]
        self.needed = np.minimum(np.maximum(age + 1 - startup, 0) * bitrate[self.request] / self.size, 1)
        # What is sent in a step is what has been received after it, less what had been before.
        later = np.flatnonzero(age)
        self.sent = sparse.eye_array(steps) - _entries(later, later - 1, 1, (steps, steps))

    def _list_copies(self, asked: Requests, useful: Bools) -> None:
        """Only a copy that could serve some request gets a variable. `useful` is cells x requests."""
        cell, request = np.nonzero(useful)
        self.copies, copy = np.unique(cell * self.catalog.files + asked.file[request], return_inverse=True)
        self.within_reach = _entries(request, copy, 1, (self.n, len(self.copies)))

    def _constraints(self, rate: float) -> list[tuple[list[Any], Any]]:
        """Blocks of rows, and their limits. They are scaled to about 1, whatever the caller's units."""
        network = self.network
        steps = len(self.request)
        each_request = sparse.eye_array(self.n)
        each_step = sparse.eye_array(steps)
        pace = _entries(np.arange(steps), self.request, self.needed, (steps, self.n))
        slots, slot = np.unique(self.slot, return_inverse=True)
        load = _entries(slot, np.arange(steps), self.size, (len(slots), steps)) @ self.sent / rate

        cell, file = np.divmod(self.copies, self.catalog.files)
        length = self.catalog.size[file]
        room = np.minimum(network.storage, self.catalog.volume)
        unit = np.where(room > 0, room, length.min(initial=1))
        volume = _entries(cell, np.arange(len(cell)), length / unit[cell], (len(room), len(cell)))
        return [
            # hit, miss, copy, received as a hit, received as a miss
            ([each_request, each_request, None, None, None], 1),
            ([each_request, None, -self.within_reach, None, None], 0),  # a hit needs a copy within reach
            ([None, None, volume, None, None], room / unit if self.fixed is None else 2),
            ([pace, None, None, -each_step, None], 0),  # eq. 5
            ([None, pace, None, None, -each_step], 0),
            ([None, None, None, -self.sent, None], 0),  # nothing is taken back
            ([None, None, None, None, -self.sent], 0),
            ([None, None, None, load, load], network.total_wireless / rate),
            ([None, None, None, None, load], network.total_backhaul / rate),
        ]

    def satisfied(self, x: Floats) -> Bools:
        return x[: self.n] + x[self.n : 2 * self.n] > 0

    def cache(self, x: Floats) -> Bools:
        if self.fixed is not None:
            return self.fixed
        cache = np.zeros((self.network.cells, self.catalog.files), bool)
        cache.flat[self.copies[x[2 * self.n : self.whole] > 0]] = True
        return cache

    def schedule(self, x: Floats) -> pd.DataFrame:
        chosen = x[: 2 * self.n].reshape(2, self.n)[:, self.request]
        received = chosen * x[self.whole :].reshape(2, -1)
        hit, miss = (np.maximum(self.sent @ way, 0) * self.size for way in received)
        # The solver may call a request a miss although its file is stored, where the backhaul has room.
        held = self.within_reach.tocsr() @ self.cache(x).flat[self.copies] > 0
        fetched = miss * ~held[self.request]
        table = pd.DataFrame({"request": self.request, "slot": self.slot, "volume": hit + miss, "backhaul": fetched})
        return table[table["volume"] > 1e-12 * self.size].reset_index(drop=True)


def _solve(program: Program, stop: float) -> tuple[Floats, Solution]:
    """The best point that holds strictly, and the solver's last word. Serving nobody is the point of last resort."""
    from scipy.optimize import Bounds, LinearConstraint

    nobody = np.zeros(len(program.cost))
    integrality = np.arange(len(nobody)) < program.whole
    constraints = [LinearConstraint(program.matrix, ub=program.limit)]
    while True:
        seconds = max(stop - clock.monotonic(), 1e-3)
        found = solve_milp(program.cost, constraints, integrality, Bounds(0, program.upper), seconds)
        if found.status == "infeasible":
            raise RuntimeError("HiGHS found no schedule, although serving nobody is one")
        if found.x is None:
            return nobody, found
        chosen = np.round(found.x[: program.whole])
        if (point := _schedule_strictly(program, chosen)) is not None:
            return point, found
        if found.status != "optimal":
            return nobody, found
        # That choice was only nearly feasible: rule it out, and try again.
        constraints.append(LinearConstraint(np.append(chosen, nobody[program.whole :]), ub=chosen.sum() - 1))


def _schedule_strictly(program: Program, chosen: Floats) -> Floats | None:
    """HiGHS lets a constraint slip by 1e-6, and ties decide satisfaction. So its choice is scheduled again."""
    from scipy.optimize import linprog

    no_cost = np.zeros(len(program.cost))
    whole = program.whole
    bounds = np.column_stack([np.append(chosen, no_cost[whole:]), np.append(chosen, program.upper[whole:])])
    options = {"primal_feasibility_tolerance": 1e-10}
    result = linprog(no_cost, program.matrix, program.limit, bounds=bounds, options=options)
    return np.append(chosen, result.x[whole:]) if result.status == 0 else None


def _entries(row: Ints, column: Ints, value: Any, shape: tuple[int, int]) -> Any:
    return sparse.coo_array((np.broadcast_to(value, len(row)).astype(float), (row, column)), shape)
