"""Disjoint clusters of least cost that give every user their SINR (section 2.3).

The rows of the 0-1 program 2.9 are written so that a floating-point solver can be trusted with them. Its variables are
x (users x stations, flattened), then y (one for each unordered pair of stations).

Gains span many orders of magnitude, and a solver treats anything under 1e-6 or so as 0. So each user's SINR constraint
is stated once for each scale of their gains, with moderate coefficients that are rounded only in the user's favour.
No true solution is lost. The rare false one is caught by eq. 2.7 itself, and removed by `_exclusion`.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from scn._radio import exponent
from scn._support import (
    Bools,
    Floats,
    Ints,
    Seed,
    Status,
    amounts,
    choice,
    floats,
    generator,
    number,
    one_each,
    progress,
    require,
    require_memory,
    solve_milp,
)
from scn.cran._arguments import broadcast, plain, threshold_list, thresholds
from scn.engine.network import points

SCHEMES = ("none", "coordinated", "joint", "weighted")

_SCALE_STEP = 100  # a user gets another row each time their gains fall by this factor
_NEGLIGIBLE = 1e-5  # relative to a row's scale
_ROUNDING = 1e-12  # an SINR this close to its threshold meets it

Row = tuple[Floats, float]  # Σ coefficients x >= bound, with coefficients as users x stations


def received_power(
    stations: ArrayLike,
    users: ArrayLike,
    *,
    path_loss: float = 4,
    power: float = 1,
    min_distance: float = 0,
    rng: Seed | None = None,
) -> Floats:
    """Users x stations: p h r^-β, with r at least `min_distance`. h is 1, or Rayleigh fading drawn from `rng`."""
    from scipy.spatial.distance import cdist

    sites, places, beta = points("stations", stations), points("users", users), exponent(path_loss)
    require_memory(f"{len(places)} users and {len(sites)} stations", 24 * len(places) * len(sites))
    distance = np.maximum(cdist(places, sites), number("min_distance", min_distance))
    with np.errstate(divide="ignore", over="ignore"):
        gain = number("power", power, strict=True) * distance**-beta
    for user, station in np.argwhere(np.isinf(gain))[:1]:
        raise ValueError(f"user {user} stands on station {station}, where the gain is infinite: set min_distance")
    return gain if rng is None else gain * generator("rng", rng).standard_exponential(gain.shape)


def two_station_sinr(
    received: ArrayLike, scheme: str, *, noise: float, weights: ArrayLike | None = None, phases: ArrayLike = 0
) -> Any:
    """The SINR of a user who receives the powers (S1, S2), the last axis of `received`, from two stations.

    ============= === ======================================
    "none"        2.1 S1 / (S2 + σ²)
    "coordinated" 2.2 S1 / σ²
    "joint"       2.3 (S1 + S2) / σ²
    "weighted"    2.4 |w1 √S1 e^(iθ1) + w2 √S2 e^(iθ2)|² / σ²
    ============= === ======================================

    The complex `weights` default to Willems's e^(-iθ) / √2, which aligns the `phases` θ and spends p in all.
    """
    power, scheme = amounts("received", received), choice("scheme", scheme, SCHEMES)
    noise, angle = number("noise", noise), floats("phases", phases)
    require("phases", angle, np.isfinite(angle), "finite")
    if power.shape[-1:] != (2,):
        raise ValueError(f"received must end in an axis of 2 stations, got shape {power.shape}")
    if weights is not None and scheme != "weighted":
        raise ValueError(f"weights apply only to the scheme 'weighted', not to {scheme!r}")
    if scheme == "weighted":
        factor = np.exp(-1j * angle) / np.sqrt(2) if weights is None else np.asarray(weights)
        if factor.dtype.kind not in "biufc" or not np.isfinite(factor).all():
            raise ValueError(f"weights must be finite complex numbers, got {weights!r:.60}")
        power, factor, angle = broadcast(received=power, weights=factor, phases=angle)
        signal = np.abs((factor * np.sqrt(power) * np.exp(1j * angle)).sum(axis=-1)) ** 2
    else:
        signal = power.sum(axis=-1) if scheme == "joint" else power[..., 0]
    return plain(ratio(signal, noise + (power[..., 1] if scheme == "none" else 0)))


def user_sinr(gain: ArrayLike, serving: ArrayLike, *, noise: ArrayLike) -> Floats:
    """Each user's SINR by eq. 2.7, where `serving` marks who serves whom. Both matrices are users x stations.

    A station spends its full power on each user it serves, and is silent if it serves none. Signals meant for other
    users interfere, even within a cluster.
    """
    power, links = gain_matrix(gain), floats("serving", serving)
    if links.shape != power.shape:
        raise ValueError(f"serving must have the shape of gain, {power.shape}, got {links.shape}")
    require("serving", links, (links == 0) | (links == 1), "true or false")
    floor = one_each("noise", amounts("noise", noise), len(power), "users")
    return ratio((power * links).sum(axis=1), (power * (links.sum(axis=0) - links)).sum(axis=1) + floor)


def gain_matrix(gain: ArrayLike) -> Floats:
    power = amounts("gain", gain)
    if power.ndim != 2 or not power.size:
        raise ValueError(f"gain must be a matrix of users x stations, got shape {power.shape}")
    return power


def ratio(signal: Any, disturbance: Any) -> Floats:
    """Infinite if nothing disturbs the signal, but 0 if there is no signal either."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(signal > 0, np.divide(signal, disturbance), 0.0)


@dataclass(frozen=True, eq=False)
class Clusters:
    """The outcome of `min_cost_clusters`. Without a solution, `cost` is infinite and the arrays are None."""

    status: Status  # "optimal", "infeasible", or "timed out" with the best solution so far, if any
    cost: float
    bound: float  # no solution costs less
    labels: Ints | None = None  # each station's cluster, numbered in order of first appearance
    serving: Bools | None = None  # users x stations, without any link that its user could spare
    sinr: Floats | None = None  # each user's, recomputed from `serving` by eq. 2.7


def min_cost_clusters(
    gain: ArrayLike,
    cost: ArrayLike,
    *,
    threshold: ArrayLike,
    noise: ArrayLike,
    max_users: ArrayLike | None = None,
    time_limit: float = 60,
) -> Clusters:
    """Minimise Σ_{m<l} c_ml y_ml, the cost of linking all stations within each cluster, under eqs. 2.5 to 2.8.

    Parameters
    ----------
    gain
        Received power, users x stations, in the same unit as `noise`: raw Watts will do.
    cost
        Symmetric, stations x stations, or one number for all pairs. Infinity forbids a link. The diagonal is ignored.
    threshold, noise
        The linear SINR Γ that a user needs, and their noise power: one for all, or one each.
    max_users
        L, the most users that a station may serve: one for all, or one each. No limit by default.
    time_limit
        In seconds.

    Giovanidis, Krolikowski and Brueck, WCNC 2012, as presented in the thesis.

    Examples
    --------
    >>> import scn
    >>> gain = [[10, 8]]  # one user, for whom neither station is enough by itself
    >>> found = scn.cran.min_cost_clusters(gain, cost=5, threshold=12, noise=1)
    >>> found.status, found.cost, found.labels.tolist()
    ('optimal', 5.0, [0, 0])
    """
    from scipy.optimize import Bounds

    power = gain_matrix(gain)
    users, stations = power.shape
    require_memory(f"clustering {stations} stations", 250 * stations**2 * (stations + users) + 100 * users * power.size)
    price, limit = _prices(cost, stations), _limits(max_users, users, stations)
    target = one_each("threshold", thresholds(threshold), users, "users")
    floor = one_each("noise", amounts("noise", noise), users, "users")
    seconds = math.inf if time_limit == math.inf else number("time_limit", time_limit, strict=True)
    deadline = time.monotonic() + seconds
    if (target > 1 + 1e-9).all():  # silencing a shared station would then leave each of its users better off
        limit = np.minimum(limit, 1)

    def acceptable(serving: Bools, budget: float) -> bool:
        valid = (serving.sum(axis=0) <= limit).all() and _meets(user_sinr(power, serving, noise=floor), target).all()
        return bool(valid) and _total(serving, price) <= budget

    allowed = np.isfinite(price)
    positive = price[allowed & (price > 0)]
    unit = max(positive.min(), positive.max() / 1e9) if len(positive) else 1  # the solver's tolerances are absolute
    objective = np.concatenate([np.zeros(power.size), np.where(allowed, price, 0) / unit])
    bounds = Bounds(0, np.concatenate([power.ravel() > 0, allowed]).astype(float))
    integral = np.arange(len(objective)) < power.size  # whole x force y to 1 wherever it matters, and this is faster
    fixed, rows, bound = _structure(users, stations, limit), list(_sinr_rows(power, target, floor, limit)), 0.0
    while (left := deadline - time.monotonic()) > 0:
        found = solve_milp(objective, [fixed, _stack(rows, len(price))], integral, bounds, left)
        bound = max(bound, float(found.bound * unit))
        if found.x is None:
            return Clusters(found.status, math.inf, bound)
        serving = found.x[: power.size].reshape(power.shape) > 0.5
        failing = np.flatnonzero(~_meets(user_sinr(power, serving, noise=floor), target))
        if not len(failing):
            serving = _tidy(serving, power, partial(acceptable, budget=_total(serving, price)))
            total, sinr = _total(serving, price), user_sinr(power, serving, noise=floor)
            bound = total if found.status == "optimal" else min(bound, total)
            return Clusters(found.status, total, bound, _labels(serving), serving, sinr)
        rows += [_exclusion(int(user), serving, power[user], target[user], floor[user]) for user in failing]
    return Clusters("timed out", math.inf, bound)


def cluster_sweep(
    gain: ArrayLike,
    cost: ArrayLike,
    thresholds: ArrayLike,
    *,
    noise: ArrayLike,
    max_users: ArrayLike | None = None,
    time_limit: float = 60,
) -> pd.DataFrame:
    """`min_cost_clusters` at each of `thresholds`, in rising order, solving only where the answer can change.

    The columns are `threshold`, `status`, `cost`, `cooperating` (stations in clusters of two or more) and `largest`
    (cluster). The last two are missing (`pd.NA`) where there is no solution.
    """
    rows = []
    last: Clusters | None = None
    for level in progress(np.sort(threshold_list(thresholds, "thresholds")), unit="threshold"):
        settled = last and (
            last.status == "infeasible" or (last.status == "optimal" and _meets(last.sinr, level).all())
        )
        if last is None or not settled:
            last = min_cost_clusters(
                gain, cost, threshold=level, noise=noise, max_users=max_users, time_limit=time_limit
            )
        sizes = None if last.labels is None else np.bincount(last.labels)
        counts = (None, None) if sizes is None else (sizes[sizes > 1].sum(), sizes.max())
        rows.append((level, last.status, last.cost, *counts))
    table = pd.DataFrame(rows, columns=["threshold", "status", "cost", "cooperating", "largest"])
    return table.astype({"cooperating": "Int64", "largest": "Int64"})


def _prices(cost: ArrayLike, stations: int) -> Floats:
    """One for each unordered pair."""
    matrix = amounts("cost", cost, unbounded=True)
    if matrix.shape not in ((), (stations, stations)):
        raise ValueError(f"cost must be {stations} x {stations}, as gain has {stations} stations; got {matrix.shape}")
    matrix = np.broadcast_to(matrix, (stations, stations))
    require("cost", matrix, np.isclose(matrix, matrix.T, rtol=1e-9, atol=0), "symmetric")
    return matrix[np.triu_indices(stations, 1)]


def _limits(max_users: ArrayLike | None, users: int, stations: int) -> Floats:
    limit = amounts("max_users", users if max_users is None else max_users, unbounded=True)
    require("max_users", limit, limit == np.floor(limit), "a whole number")
    return np.minimum(one_each("max_users", limit, stations, "stations"), users)


def _tidy(serving: Bools, power: Floats, acceptable: Callable[[Bools], bool]) -> Bools:
    """Drop links, or move them to stronger stations, while that is `acceptable`.

    Links are free, so among equally cheap solutions the solver may serve a user from across the map.
    """
    while True:
        trials = (
            _moved(serving, user, old, new)
            for user, old in np.argwhere(serving)[np.argsort(power[serving], kind="stable")]
            for new in (None, *np.argsort(-power[user], kind="stable"))
            if new is None or (power[user, new] > power[user, old] and not serving[user, new])
        )
        if (better := next(filter(acceptable, trials), None)) is None:
            return serving
        serving = better


def _moved(serving: Bools, user: int, old: int, new: int | None) -> Bools:
    trial = serving.copy()
    trial[user, old] = False
    if new is not None:
        trial[user, new] = True
    return trial


def _total(serving: Bools, price: Floats) -> float:
    labels = _labels(serving)
    return float(price[(labels[:, None] == labels)[np.triu_indices(len(labels), 1)]].sum())


def _labels(serving: Bools) -> Ints:
    from scipy.sparse.csgraph import connected_components

    return connected_components(serving.T @ serving, directed=False)[1].astype(np.int64)


def _meets(sinr: Any, threshold: Any) -> Any:
    return (sinr > 0) & (sinr >= threshold * (1 - _ROUNDING))


def _structure(users: int, stations: int, max_users: Floats) -> Any:
    """Eq. 2.5 (clusters are cliques), 2.6 (a user's stations share a cluster) and 2.8 (users per station)."""
    from scipy.optimize import LinearConstraint

    x = np.arange(users * stations).reshape(users, stations)
    first, second = np.triu_indices(stations, 1)
    y = np.zeros((stations, stations), dtype=np.int64)
    y[first, second] = x.size + np.arange(len(first))
    a, b, c = np.fromiter(itertools.combinations(range(stations), 3), dtype=(np.int64, 3)).T
    sides = np.column_stack([y[a, b], y[b, c], y[a, c]])
    links = np.stack(np.broadcast_arrays(x[:, first], x[:, second], y[first, second]), axis=-1).reshape(-1, 3)
    implications = np.concatenate([*(np.roll(sides, turn, axis=1) for turn in range(3)), links])

    def rows(columns: Ints, values: Any) -> Any:
        starts = np.arange(len(columns) + 1) * columns.shape[1]
        entries = np.broadcast_to(values, columns.shape).ravel()
        return sparse.csr_array((entries, columns.ravel(), starts), shape=(len(columns), x.size + len(first)))

    matrix = sparse.vstack([rows(implications, [1.0, 1.0, -1.0]), rows(x.T, 1.0)])
    return LinearConstraint(matrix, ub=np.concatenate([np.ones(len(implications)), max_users]))


def _sinr_rows(gain: Floats, threshold: Floats, noise: Floats, max_users: Floats) -> Iterator[Row]:
    """Eq. 2.7 multiplied out, at each scale of each user's gains. A row binds unless a stronger station serves."""
    others = np.minimum(max_users, len(gain) - 1)
    for user, power in enumerate(gain):
        served = np.zeros(gain.shape)
        served[user] = power > 0
        yield served, 1  # without noise, serving nobody would satisfy the other rows
        scale = np.inf
        for level in np.sort(power[power > 0])[::-1]:
            if level * _SCALE_STEP > scale:
                continue
            scale, stronger = level, power > level
            signal = np.where(stronger, 0, np.minimum(power, scale) / scale)
            fatal = signal.sum() + 1  # more than all these stations together can outweigh
            with np.errstate(over="ignore"):
                harm = np.minimum(threshold[user] * power / scale, fatal)
                floor = min(threshold[user] * noise[user] / scale, fatal)
            harm[harm < _NEGLIGIBLE] = 0
            row = np.tile(-harm, (len(gain), 1))
            row[user] = np.where(stronger, floor + harm @ others + 1, np.maximum(signal, _NEGLIGIBLE))
            yield row, floor - _NEGLIGIBLE


def _exclusion(user: int, serving: Bools, power: Floats, threshold: float, noise: float) -> Row:
    """A row against a `serving` that fails `user`: they need one more station, or one interferer fewer.

    Changes too small to help are first granted, so that the row also removes all the variants that differ by them.
    """
    granted = serving.copy()

    def satisfied() -> bool:
        signal = power @ granted[user]
        disturbance = power @ (granted.sum(axis=0) - granted[user]) + noise
        return bool(signal > 0 and signal >= threshold * (1 - _ROUNDING) * disturbance)

    for station, other in itertools.product(np.argsort(power), range(len(serving))):
        before, granted[other, station] = granted[other, station], other == user
        if satisfied():
            granted[other, station] = before
    row = -granted.astype(float)
    row[user] = ~granted[user]
    return row, 1 + row[row < 0].sum()


def _stack(rows: list[Row], pairs: int) -> Any:
    from scipy.optimize import LinearConstraint

    matrix = np.pad([row.ravel() for row, _ in rows], ((0, 0), (0, pairs)))
    return LinearConstraint(sparse.csr_array(matrix), lb=[bound for _, bound in rows])
