"""Coverage when each user may ask their two nearest stations to cooperate (section 2.4), by quadrature.

With t = r1/r2, v = πλr2² ~ Gamma(2) and powers in units of the second station's mean, interference and noise have the
Laplace transform

    L(s) = J(s)^b exp(-v A(s) - s (σ²/p) (v/πλ)^(β/2)),
    J(s) = ρ²/(1+s) + (1-ρ²)/(1+s/2)²,        A(s) = ρ² F_1(s) + (1-ρ²) F_2(s/2),

where b is 0 if the second station is cancelled and 1 if not. Coverage is

    ∫_0^ρ 2t E[L(T t^β)] dt + ∫_ρ^1 2t ∫_0^1 E[L(s) - s L'(s)] du dt,    s = 2T / (√u t^(-β/2) + √(1-u))².

The means over v depend on s alone, so they are tabulated once for a whole curve.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn._radio import batches, exponent
from scn._support import Floats, count, floats, number, progress, require, require_memory
from scn.cran._arguments import Cancel, broadcast, cancellation, plain, threshold_list, thresholds, unit_network
from scn.cran._integrals import fading_split, outside, panels, steps
from scn.engine.network import points

_NEAREST = 1e-5  # the least t: 1e-10 of users lie below it


def pair_coverage(
    threshold: ArrayLike,
    *,
    rho: ArrayLike,
    path_loss: float = 4,
    noise: float = 0,
    cancel: Cancel = False,
    density: float = 1,
    power: float = 1,
) -> Any:
    """P(SINR > `threshold`) under eq. 2.10 with Rayleigh fading, to within 1e-6. `threshold` and `rho` broadcast.

    A user with r1 > ρ r2 is served by both stations, in phase and at half power each: `rho` = 1 is no cooperation.
    `cancel` removes the second station's interference: never (False, as the thesis prints it), for cooperating users
    (True), or "always". Interferers are marked independently: each sends one signal with probability ρ², and
    otherwise two at half power.

    Baccelli and Giovanidis, IEEE Trans. Wireless Communications, 2015, as presented in the thesis.

    Examples
    --------
    >>> import scn
    >>> scn.cran.pair_coverage(threshold=1, rho=[1, 0.5, 0]).round(3)  # rho = 1 is no cooperation
    array([0.56 , 0.622, 0.621])
    """
    switch = floats("rho", rho)
    require("rho", switch, (switch >= 0) & (switch <= 1), "between 0 and 1")
    levels, switch = broadcast(threshold=thresholds(threshold), rho=switch)
    (beta, floor), cancelled = unit_network(path_loss, noise, density, power), cancellation(cancel)
    coverage = np.ones(levels.shape)
    for value in progress(np.unique(switch[levels > 0]), unit="ρ"):
        chosen = (switch == value) & (levels > 0)
        coverage[chosen] = _curve(levels[chosen], value, beta, floor, cancelled)
    return plain(coverage)


def best_rho(
    threshold: ArrayLike,
    *,
    path_loss: float = 4,
    noise: float = 0,
    cancel: Cancel = False,
    density: float = 1,
    power: float = 1,
) -> pd.DataFrame:
    """For each `threshold`, the `rho` that maximises `pair_coverage`, to within about 0.001.

    The other columns are that `coverage`, the `baseline` without cooperation or cancellation, and their difference,
    `gain`. The maximum can be very flat, so that quite different ρ do almost as well.
    """
    from scipy.optimize import minimize_scalar

    levels, grid = threshold_list(threshold), np.linspace(0, 1, 21)
    model: dict[str, Any] = {"path_loss": path_loss, "noise": noise, "density": density, "power": power}
    scan = pair_coverage(levels[:, None], rho=grid, cancel=cancel, **model)
    rho, coverage = grid[scan.argmax(axis=1)], scan.max(axis=1)
    for n, level in enumerate(progress(levels, unit="threshold")):
        found = minimize_scalar(
            lambda value, level=level: -pair_coverage(level, rho=value, cancel=cancel, **model),
            bounds=(max(rho[n] - grid[1], 0), min(rho[n] + grid[1], 1)),
            options={"xatol": 1e-3},
        )
        if -found.fun > coverage[n] + 1e-9:  # the search never tries its own ends, where the best ρ often is
            rho[n], coverage[n] = found.x, -found.fun
    baseline = pair_coverage(levels, rho=1, **model)
    columns = {"threshold": levels, "rho": rho, "coverage": coverage, "baseline": baseline}
    return pd.DataFrame(columns | {"gain": coverage - baseline})


def mark_transform(s: Floats, rho: float) -> tuple[Floats, Floats]:
    """J(s), the Laplace transform of one interferer's fading, and -s J'(s)."""
    one, two = 1 / (1 + s), 1 / (1 + s / 2)
    alone, shared = rho**2 * one, (1 - rho**2) * two**2
    return alone + shared, alone * (s * one) + shared * (s * two)


def _curve(levels: Floats, rho: float, beta: float, noise: float, cancelled: tuple[bool, bool]) -> Floats:
    from scipy.interpolate import CubicSpline

    split, width = math.log(max(rho, _NEAREST)), min(1, 3 / beta)
    near, near_weight = panels(steps(math.log(_NEAREST), split, width), 8)
    far, far_weight = panels(steps(split, 0, width), 8)
    first, second, weight = fading_split()
    alone, alone_weight = beta * near, 2 * np.exp(2 * near) * near_weight
    paired = math.log(2) - 2 * np.log(np.outer(np.exp(-beta / 2 * far), first) + second).ravel()
    paired_weight = np.outer(2 * np.exp(2 * far) * far_weight, weight).ravel()

    logs = np.log(levels)
    grid = steps(logs.min() + min(alone.min(), paired.min()) - 1, logs.max() + 2, 0.06)
    single, double = (CubicSpline(grid, mean) for mean in _means(grid, rho, beta, noise, cancelled))
    curve = [single(log + alone) @ alone_weight + double(log + paired) @ paired_weight for log in logs]
    return np.clip(curve, 0, 1)


def _means(logs: Floats, rho: float, beta: float, noise: float, cancelled: tuple[bool, bool]) -> tuple[Floats, Floats]:
    """E[L(s)] for a user served alone, and E[L(s) - s L'(s)] for one who cooperates, at s = exp(`logs`)."""
    s, d = np.exp(logs), 2 / beta
    mark, slope = mark_transform(s, rho)
    decay = 1 + rho**2 * outside(s, beta, 1) + (1 - rho**2) * outside(s / 2, beta, 2)
    if noise == 0:
        m1, m2 = decay**-2, 2 * decay**-3
    else:  # m_k = ∫ v^k exp(-decay v - (reach v)^(β/2)) dv, by the trapezoid rule in the logarithm of a rescaled v
        reach = np.exp(d * (logs + math.log(noise))) / np.pi
        scale, step = 1 / (decay + reach), 0.8 / beta
        y = np.exp(np.arange(-11, 4, step))
        terms = np.exp(-np.outer(decay * scale, y) - np.outer((reach * scale) ** (beta / 2), y ** (beta / 2)))
        m1, m2 = step * scale**2 * (terms @ y**2), step * scale**3 * (terms @ y**3)
    both = (1 + 2 * d) * m1 - d * mark * m2  # from s A' = d (A + 1 - J), and the noise term integrated by parts
    return m1 if cancelled[0] else mark * m1, both if cancelled[1] else mark * both + slope * m1


def serving_pairs(stations: ArrayLike, users: ArrayLike, *, rho: float) -> pd.DataFrame:
    """For each user: `x`, `y`, the `first` and `second` nearest station, and whether r1 > ρ r2 (`cooperates`)."""
    from scipy.spatial import KDTree

    places, rho = points("users", users), number("rho", rho, 0, 1)
    distance, index = KDTree(_stations(stations)).query(places, 2)
    table = pd.DataFrame({"x": places[:, 0], "y": places[:, 1], "first": index[:, 0], "second": index[:, 1]})
    return table.assign(cooperates=distance[:, 0] > rho * distance[:, 1])


def solo_regions(stations: ArrayLike, *, rho: float, vertices: int = 72) -> Floats:
    """Stations x `vertices` x 2: the outline within which each station serves alone, r1 <= ρ r2.

    It is an intersection of Apollonius discs, one for each other station, and at ρ = 1 the Voronoi cell. Outlines are
    cut off at the diameter of the layout.
    """
    sites, rho, vertices = _stations(stations), number("rho", rho, 0, 1), count("vertices", vertices, 3)
    require_memory(f"{vertices} vertices for {len(sites)} stations", 64 * vertices * len(sites))
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    rays = np.column_stack([np.cos(angle), np.sin(angle)])
    reach, diameter = np.empty((len(sites), vertices)), np.hypot(*np.ptp(sites, axis=0))
    for n, site in enumerate(sites):
        others = np.delete(sites, n, axis=0) - site
        squared, along = (others**2).sum(axis=1), rho * rays @ others.T
        with np.errstate(divide="ignore", invalid="ignore"):  # 0/0 where two stations coincide
            crossing = rho * squared / (along + np.sqrt(along**2 + (1 - rho**2) * squared))
        reach[n] = np.nan_to_num(crossing, nan=diameter * (rho == 1)).min(axis=1, initial=diameter)
    return sites[:, None] + reach[..., None] * rays


def coverage_map(
    stations: ArrayLike,
    users: ArrayLike,
    threshold: float,
    *,
    rho: float,
    path_loss: float = 4,
    noise: float = 0,
    cancel: Cancel = False,
    power: float = 1,
) -> Floats:
    """Each user's P(SINR > `threshold`) over the fading and the marks of `pair_coverage`, with the stations fixed.

    Only the given stations interfere, so let them reach well beyond the users.
    """
    from scipy.spatial.distance import cdist

    sites, places, beta = _stations(stations), points("users", users), exponent(path_loss)
    level, rho, cancelled = number("threshold", threshold, 0, 1e100), number("rho", rho, 0, 1), cancellation(cancel)
    floor = number("noise", noise) / number("power", power, strict=True)
    first, second, weight = fading_split(4)
    coverage, done = np.empty(len(places)), 0
    for size in batches(len(places), len(sites) * len(weight)):
        distance = np.maximum(np.sort(cdist(places[done : done + size], sites), axis=1), 1e-300)
        gains = (distance[:, :1] / distance[:, 1:]) ** beta  # in units of the nearest station's
        with np.errstate(over="ignore"):
            hiss = np.minimum(floor * np.minimum(distance[:, 0] ** beta, 1e300), 1e200)
        alone, part = distance[:, 0] <= rho * distance[:, 1], coverage[done : done + size]
        s = np.full((alone.sum(), 1), level)
        part[alone] = _transform(s, gains[alone, int(cancelled[0]) :], hiss[alone], rho)[0][:, 0]
        s = 2 * level / (first + second * np.sqrt(gains[~alone, :1])) ** 2
        value, decay = _transform(s, gains[~alone, int(cancelled[1]) :], hiss[~alone], rho)
        part[~alone] = (value * (1 + decay)) @ weight / weight.sum()
        done += size
    return np.minimum(coverage, 1)


def _transform(s: Floats, gains: Floats, noise: Floats, rho: float) -> tuple[Floats, Floats]:
    """L(s) of interference and noise, and -s L'(s) / L(s), as users x values of s."""
    mark, slope = mark_transform(s[..., None] * gains[:, None], rho)
    hiss = s * noise[:, None]
    return mark.prod(axis=2) * np.exp(-hiss), (slope / mark).sum(axis=2) + hiss


def _stations(stations: Any) -> Floats:
    sites = points("stations", stations)
    if len(sites) < 2:
        raise ValueError("stations must hold at least 2 positions to form a pair")
    return sites
