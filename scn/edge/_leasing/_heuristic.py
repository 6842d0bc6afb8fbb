"""For large networks, without a solver: a local search, and an upper bound on what it could have found."""

import time
from dataclasses import replace
from operator import itemgetter

import numpy as np

from scn._support import Bools, Floats, Ints, compiled, progress
from scn.edge._leasing._problem import Outcome, Problem

_STEPS = 500


def heuristic(problem: Problem, until: float) -> Outcome:
    status, x = search(problem, until)
    value = problem.objective(x)
    bound = _lagrangian_bound(problem, x, until)
    if bound - value <= problem.unit:
        status, bound = "optimal", value
    elif time.monotonic() >= until:
        status = "timed out"
    return Outcome(status, x, bound, [(value, bound)])


def search(problem: Problem, until: float) -> tuple[str, Bools]:
    x = _search_linear(problem, until, 3) if problem.linear else _search_concave(problem, until)
    return "local optimum" if time.monotonic() < until else "timed out", x


def _search_linear(problem: Problem, until: float, rounds: int) -> Bools:
    """Best responses; then, to leave a local optimum, each station in turn chooses before its neighbours."""
    own, near = problem.reach.T.tocsr(), (problem.reach.T @ problem.reach).tocsr()
    stations, x = np.arange(len(problem.capacity)), problem.empty()
    holders = np.zeros(problem.demand.shape, np.int64)  # of each file, in reach of each region
    start, region, near_start, neighbour = (
        array.astype(np.int64) for array in (own.indptr, own.indices, near.indptr, near.indices)
    )
    demand, size, room, price = problem.demand, problem.size, problem.room, problem.price

    def refill(order: Ints) -> None:
        _refill(order, x, holders, start, region, near_start, neighbour, demand, size, room, price, problem.unit / 1e4)

    refill(stations)
    for turn in progress(range(rounds * len(stations)), "stations"):
        if time.monotonic() >= until:
            break
        lap, m = divmod(turn, len(stations))
        others = np.setdiff1d(neighbour[near_start[m] : near_start[m + 1]], m)
        if len(others):
            refill(np.append(m, np.roll(others[:: (-1) ** lap], -turn)))
    return x


@compiled
def _refill(
    order: Ints,
    x: Bools,
    holders: Ints,
    start: Ints,
    region: Ints,
    near_start: Ints,
    near: Ints,
    demand: Floats,
    size: Floats,
    room: Floats,
    price: float,
    tolerance: float,
) -> None:
    """Empty the stations in `order`, and let each respond to the rest until none gains. Undo it all if that loses."""
    files, before, gained = len(size), x.copy(), 0.0
    queue, queued = list(order) + list(order), np.zeros(len(x), np.bool_)
    queued[order] = True
    for turn, m in enumerate(queue):  # the queue grows as stations disturb their neighbours
        worth, regions = -price * size, region[start[m] : start[m + 1]]
        for s in regions:
            for f in range(files):
                worth[f] += demand[s, f] * (holders[s, f] == x[m, f])
        emptying = turn < len(order)
        chosen = np.zeros(files, np.bool_) if emptying else _pack(worth, size, room[m])
        # Python's sum adds in order. NumPy's and numba's round differently, and would settle ties differently.
        change = sum(worth[chosen]) - sum(worth[x[m]])
        queued[m] = emptying
        if emptying or change > tolerance:
            gained += change
            _place(m, chosen, x, holders, regions)
            for other in near[near_start[m] : near_start[m + 1]]:
                if other != m and not queued[other]:
                    queued[other] = True
                    queue.append(other)
    if gained < 0:
        for m in range(len(x)):
            _place(m, before[m], x, holders, region[start[m] : start[m + 1]])


@compiled
def _place(m: int, chosen: Bools, x: Bools, holders: Ints, regions: Ints) -> None:
    for f in range(len(chosen)):
        if chosen[f] != x[m, f]:
            x[m, f] = chosen[f]
            for s in regions:
                holders[s, f] += 1 if chosen[f] else -1


@compiled
def _pack(worth: Floats, size: Floats, room: float) -> Bools:
    """A knapsack filled by worth per unit of size, or with its best single file if that is worth more."""
    chosen, useful, left = np.zeros(len(size), np.bool_), np.flatnonzero((worth > 0) & (size <= room)), room
    for f in useful[np.argsort(-worth[useful] / size[useful], kind="mergesort")]:
        if size[f] <= left:
            chosen[f], left = True, left - size[f]
    if len(useful) and worth[useful].max() > sum(worth[chosen]):
        return np.arange(len(size)) == useful[worth[useful].argmax()]
    return chosen


def _search_concave(problem: Problem, until: float) -> Bools:
    """Start from the best of several linear answers; then try each station's best few files, judged exactly."""
    stations = len(problem.capacity)
    loads = problem.demand.sum() / stations * np.append(0, np.geomspace(0.01, 1, 10))
    slopes = np.array([np.median(problem.slope(np.full(stations, load))) for load in loads])

    def start(price: float, rounds: int) -> tuple[float, float, Bools]:
        x = _search_linear(replace(problem, price=price), until, rounds)
        return problem.objective(x, 1e-5), price, x

    starts = [start(price, 0) for price in np.unique(problem.price / slopes[slopes > 0])]
    starts += [start(price, 3) for _, price, _ in sorted(starts, key=itemgetter(0))[-2:]]
    value, _, x = max([(problem.objective(problem.empty()), 0.0, problem.empty()), *starts], key=itemgetter(0))
    m = idle = 0
    with progress(desc="stations") as bar:
        while idle < stations and time.monotonic() < until:
            without = x.copy()
            without[m] = False
            held, idle, tried = x[m].sum(), idle + 1, {x[m].tobytes()}
            # Rank files by the new traffic that they bring, and by that plus the relief they give to neighbours.
            for load in (np.zeros(stations), problem.loads(x, 1e-5), problem.loads(without, 1e-5)):
                worth = problem.cut(load, without)[1][m]
                packed = np.flatnonzero(_pack(worth, problem.size, problem.room[m]))
                ranked = packed[np.argsort(-worth[packed] / problem.size[packed], kind="stable")]
                for kept in (held - 1, held, held + 1):
                    trial = without.copy()
                    trial[m, ranked[: max(kept, 0)]] = True
                    if trial[m].tobytes() not in tried:
                        tried.add(trial[m].tobytes())
                        if (found := problem.objective(trial, 1e-5)) > value + problem.unit:
                            value, x, idle = found, trial, 0
            m = (m + 1) % stations
            bar.update()
    return x


def _lagrangian_bound(problem: Problem, x: Bools, until: float) -> float:
    """The least bound found by a subgradient descent on the multipliers π of eq. 3.14, guided by a good placement.

    Any loads and any π >= 0 give a cut on h, under which each station solves a fractional knapsack of its own. So
    the bound is valid wherever the descent stops. Its limit is that of the linear program that stores parts of files.
    """
    load, value, demand = problem.loads(x, 1e-5), problem.objective(x), problem.demand
    pi = problem.slope(load).mean() * np.minimum(problem.reach @ x / 2, 1)
    pi[np.diff(problem.cover.start) == 1] = 0  # a lone station cannot serve a demand twice
    best, pace, stalled, direction = np.inf, 1.0, 0, np.zeros_like(pi)
    for step in progress(range(_STEPS), "bound"):
        constant, slopes = problem.dual(load, pi)
        worth, mu = (slopes - problem.price * problem.size) * problem.fits, problem.slope(load)
        parts = _fill(worth, problem.size, problem.room)
        bound = constant + float((worth * parts).sum())
        stalled, best = 0 if bound < best else stalled + 1, min(best, bound)
        if best - value <= problem.unit or time.monotonic() >= until:
            break
        if stalled >= 10:
            pace, stalled = pace / 1.5, 0
        supply, served = _supply(*problem.cover, demand, parts, mu, pi)
        # Polyak's step, along a smoothed subgradient in which each demand counts by its size.
        direction = 0.7 * direction + 0.3 * (supply - 1)
        direction[((pi <= 0) & (direction < 0)) | ((pi >= mu.max()) & (direction > 0))] = 0
        norm = (demand * (supply - 1) ** 2).sum() + problem.total * 1e-9
        pi = np.clip(pi + pace * (best - value) / norm * 4 * direction, 0, mu.max())
        if not problem.linear:
            load = load + (served - load) / (step + 50)
    return float(best)


@compiled
def _fill(worth: Floats, size: Floats, room: Floats) -> Floats:
    """Stations x files: the best parts of files to store."""
    parts = np.zeros(worth.shape)
    for m in range(len(room)):
        useful, left = np.flatnonzero(worth[m] > 0), room[m]
        for f in useful[np.argsort(-worth[m][useful] / size[useful], kind="mergesort")]:
            parts[m, f] = min(left / size[f], 1.0)
            left -= size[f]
            if left <= 0:
                break
    return parts


@compiled
def _supply(start: Ints, station: Ints, demand: Floats, parts: Floats, mu: Floats, pi: Floats) -> tuple[Floats, Floats]:
    """How many times each demand is served in the relaxed problem, and each station's load there."""
    supply, served = np.zeros(demand.shape), np.zeros(len(mu))
    for s in range(len(demand)):
        for m in station[start[s] : start[s + 1]]:
            for f in range(demand.shape[1]):
                if parts[m, f] > 0 and mu[m] > pi[s, f]:
                    supply[s, f] += parts[m, f]
                    served[m] += parts[m, f] * demand[s, f]
    return supply, served
