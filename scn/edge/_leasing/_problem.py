"""The leasing problem, checked and reduced; and what a placement is worth in it, once users are best associated."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from scn._support import Bools, Floats, Ints, amounts, choice, compiled, one_each, require_memory
from scn.edge._arguments import Cover, check_regions

Function = Callable[[Floats], Floats]
OneUtility = str | tuple[Function, Function]
Utility = OneUtility | Sequence[OneUtility]


class Curve(NamedTuple):
    """A concave U and its derivative, both functions of arrays."""

    value: Function
    slope: Function


LINEAR = Curve(np.positive, np.ones_like)
_NAMED = {"linear": LINEAR, "log": Curve(np.log1p, lambda load: 1 / (1 + load))}


def check_utility(utility: Any, stations: int, total: float) -> tuple[Curve, ...]:
    """A curve for each station, checked for loads up to `total`."""
    if not isinstance(utility, tuple | list) or any(map(callable, utility)):
        return (_check_curve("utility", utility, total),) * stations
    if len(utility) != stations:
        raise ValueError(f"utility must be one utility, or one for each of the {stations} stations; got {len(utility)}")
    return tuple(_check_curve(f"utility[{m}]", each, total) for m, each in enumerate(utility))


def _check_curve(name: str, utility: Any, total: float) -> Curve:
    if not isinstance(utility, tuple | list):
        return _NAMED[choice(name, utility, _NAMED)]
    if len(utility) != 2 or not all(map(callable, utility)):
        raise ValueError(f"{name} must be 'linear', 'log', or a pair of functions of arrays: U and its derivative")
    load = np.append(0, np.geomspace(1e-4, 1, 200)) * (total or 1)

    def on_arrays(function: Function) -> Function:
        return lambda v: np.array(np.broadcast_to(function(v), v.shape), dtype=float)

    curve = Curve(*map(on_arrays, utility))
    with np.errstate(all="ignore"):
        value, slope = curve.value(load), curve.slope(load)
        rise, slack = np.diff(value), 1e-9 * np.abs(value).max()
        concave = (slope[1:] * np.diff(load) <= rise + slack) & (rise <= slope[:-1] * np.diff(load) + slack)
    if not (np.isfinite([value, slope]).all() and concave.all() and slope.min() >= 0):
        raise ValueError(
            f"{name} must be concave and non-decreasing from a load of 0, and come with a finite derivative"
        )
    return curve


def share_out(curves: Sequence[Curve], total: float) -> Floats:
    """The loads of most utility, if any station may take any part of `total`.

    The rest is handed out in equal steps, each to the highest slope. That overshoots no station by more than a step
    (Hochbaum, 1994), so one step is taken back from each and the rest is handed out again, more finely.
    """
    load, steps = np.zeros(len(curves)), np.arange(32 * len(curves))
    for _ in range(9):  # each pass leaves at most a 32nd of what it began with
        step = max(total - load.sum(), 0) / len(steps)
        slopes = np.array([curve.slope(start + step * steps) for curve, start in zip(curves, load, strict=True)])
        best: Ints = np.argsort(-slopes, axis=None, kind="stable")[: len(steps)]
        taken = np.bincount(best // len(steps), minlength=len(curves))
        load += step * np.maximum(taken - 1, 0)
    return load + step * (taken > 0)


class Outcome(NamedTuple):
    """What a method found."""

    status: str
    x: Bools | None  # stations x files; None if no feasible placement was found
    bound: float
    history: list[tuple[float, float]]  # the best objective and bound after each iteration


@dataclass(frozen=True)
class Problem:
    cover: Cover  # regions with the same usable stations are merged, and those with none dropped
    demand: Floats
    size: Floats
    capacity: Floats
    curves: tuple[Curve, ...]  # each station's utility
    total: float  # all demand, covered or not
    price: float = 0
    least_hits: float = 0

    @cached_property
    def shared(self) -> bool:
        """Whether all stations have the same utility."""
        return len(set(self.curves)) == 1

    @property
    def linear(self) -> bool:
        return self.shared and self.curves[0] is LINEAR

    def utility(self, load: Floats) -> Floats:
        """U_m(load_m), for each station m."""
        if self.shared:
            return self.curves[0].value(load)
        return np.concatenate([curve.value(load[[m]]) for m, curve in enumerate(self.curves)])

    def slope(self, load: Floats) -> Floats:
        """U_m'(load_m), for each station m."""
        if self.shared:
            return self.curves[0].slope(load)
        return np.concatenate([curve.slope(load[[m]]) for m, curve in enumerate(self.curves)])

    @cached_property
    def reach(self) -> Any:
        """Sparse regions x stations."""
        entries = np.ones(len(self.cover.station)), self.cover.station, self.cover.start
        return sparse.csr_array(entries, shape=(self.cover.regions, len(self.capacity)))

    @cached_property
    def fits(self) -> Bools:
        return self.size <= self.room[:, None]

    @property
    def room(self) -> Floats:
        return self.capacity * (1 + 1e-12)

    @cached_property
    def unit(self) -> float:
        """A millionth of the most utility there is to gain: the precision of "optimal", and HiGHS's unit of cost."""
        stations, covered = len(self.capacity), float(self.demand.sum())
        spread = np.full(stations, covered / stations) if self.shared else share_out(self.curves, covered)
        return float((self.utility(spread) - self.utility(0 * spread)).sum()) / 1e6 or 1.0

    def empty(self) -> Bools:
        return np.zeros(self.fits.shape, bool)

    def hits(self, x: Bools) -> float:
        return float(self.demand[self.reach @ x > 0].sum())

    def loads(self, x: Bools, tolerance: float = 1e-13) -> Floats:
        """The traffic that each station serves under the best association."""
        settled = tolerance * self.total / len(x)
        if self.shared:  # the most even loads are the best for every concave utility (Fujishige, 1980)
            return _balance(*self.cover, self.demand, x, np.zeros(len(x)), settled)
        return _uneven_loads(self.cover, self.demand, x, self.curves, settled)

    def unmet(self, x: Bools) -> Floats:
        """Stations x files: the hits that one more copy would add."""
        return self.reach.T @ (self.demand * (self.reach @ x == 0))

    def objective(self, x: Bools, tolerance: float = 1e-13) -> float:
        gross = self.hits(x) if self.linear else self.utility(self.loads(x, tolerance)).sum()
        return float(gross - self.price * (x @ self.size).sum())

    def cut(self, load: Floats, x: Bools) -> tuple[float, Floats]:
        """A constant and stations x files slopes whose affine function is nowhere below h(y(·)) (eq. 3.17).

        With μ_m = U_m'(load_m), the multiplier of eq. 3.14 is π_sf, the largest μ_m among the holders in reach, and
        that of eq. 3.16 is max(0, μ_m - π_sf). The cut is valid for any `load`, and touches at x if that is x's own.
        """
        mu = self.slope(load)
        pi = np.maximum.reduceat((mu[:, None] * x)[self.cover.station], self.cover.start[:-1])
        return self.dual(load, pi)

    def dual(self, load: Floats, pi: Floats) -> tuple[float, Floats]:
        mu = self.slope(load)
        # Not a BLAS dot product, whose threads make thousands of small calls ten times slower on a busy machine.
        constant = (self.utility(load) - mu * load).sum() + (self.demand * pi).sum()
        return float(constant), _surplus(*self.cover, self.demand, mu, pi)


def build(regions: Any, demand: Any, size: Any, capacity: Any, association: str, utility: Utility) -> Problem:
    cover, traffic = check_regions(regions), amounts("demand", demand)
    if traffic.ndim != 2 or len(traffic) != cover.regions or not traffic.size:
        raise ValueError(f"demand must be regions x files, here {cover.regions} x F; got shape {traffic.shape}")
    sizes = one_each("size", amounts("size", size, positive=True), traffic.shape[1], "files")
    room = amounts("capacity", capacity, unbounded=True)
    room = one_each("capacity", room, max(cover.stations, room.size), "stations")
    require_memory(f"{len(room):,} stations by {len(sizes):,} files", 64 * len(sizes) * (len(room) + cover.start[-1]))
    closest = choice("association", association, ("cache_aware", "closest")) == "closest"
    merged: dict[tuple[int, ...], Floats] = {}
    for stations, row in zip(cover.lists, traffic, strict=True):
        if len(stations):
            key = tuple(sorted(stations[: 1 if closest else None].tolist()))
            merged[key] = merged.get(key, 0) + row
    merged = merged or {(0,): 0 * traffic[0]}
    reduced = check_regions(list(merged)), np.array(list(merged.values()))
    total = float(traffic.sum())
    return Problem(*reduced, sizes, np.minimum(room, sizes.sum()), check_utility(utility, len(room), total), total)


@compiled
def _surplus(start: Ints, station: Ints, demand: Floats, mu: Floats, pi: Floats) -> Floats:
    total = np.zeros((len(mu), demand.shape[1]))
    for s in range(len(demand)):
        for m in station[start[s] : start[s + 1]]:
            for f in range(demand.shape[1]):
                total[m, f] += demand[s, f] * max(mu[m] - pi[s, f], 0.0)
    return total


def _uneven_loads(cover: Cover, demand: Floats, x: Bools, curves: Sequence[Curve], tolerance: float) -> Floats:
    """The best loads when utilities differ, by decomposition (Groenevelt, 1991).

    Share the traffic out as if any station could serve anything. The stations that cannot reach their target then get
    all the traffic in their reach, and they and the others become two smaller problems.
    """

    def in_reach(stations: Bools) -> Bools:
        return np.logical_or.reduceat((x & stations[:, None])[cover.station], cover.start[:-1])

    load, problems = np.zeros(len(x)), [(np.ones(len(x), bool), demand)]
    while problems:
        stations, traffic = problems.pop()
        target = np.zeros(len(x))
        target[stations] = share_out(list(compress(curves, stations)), traffic[in_reach(stations)].sum())
        served = _balance(*cover, traffic, x & stations[:, None], -target, tolerance)
        short = served < target - 100 * tolerance  # well past what the balancing leaves unsettled
        if short.any() and (stations & ~short).any():
            problems += [(short, traffic), (stations & ~short, traffic * ~in_reach(short))]
        else:
            load += served
    return load


@compiled
def _balance(start: Ints, station: Ints, demand: Floats, x: Bools, base: Floats, tolerance: float) -> Floats:
    """Serve every request that has a holder in reach, with `base` plus load as even as it can be.

    Each demand with several holders is poured in turn onto the least loaded of them, until nothing moves.
    """
    load, holder, first, amount = base.copy(), [0][:0], [0], [0.0][:0]
    for s in range(len(demand)):
        for f in range(demand.shape[1]):
            if demand[s, f] > 0:
                for k in range(start[s], start[s + 1]):
                    if x[station[k], f]:
                        holder.append(station[k])
                if len(holder) == first[-1] + 1:
                    load[holder.pop()] += demand[s, f]
                elif len(holder) > first[-1]:
                    first.append(len(holder))
                    amount.append(demand[s, f])
    sent = np.zeros(len(holder))
    for _ in range(20_000):
        before = load.copy()
        for g in range(len(amount)):
            level = np.inf
            for k in range(first[g], first[g + 1]):
                load[holder[k]] -= sent[k]
            while True:  # the water level falls to its place as the holders above it drop out
                water, under = amount[g], 0
                for k in range(first[g], first[g + 1]):
                    if load[holder[k]] <= level:
                        water, under = water + load[holder[k]], under + 1
                if under == 0 or water / under >= level:
                    break
                level = water / under
            for k in range(first[g], first[g + 1]):
                sent[k] = max(level - load[holder[k]], 0.0)
                load[holder[k]] += sent[k]
        if np.abs(load - before).max() <= tolerance:
            break
    return np.maximum(load - base, 0)
