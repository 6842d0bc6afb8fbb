"""Coverage with static pairs (section 2.5) under the Poisson approximation, by quadrature. Lengths are at density 1.

Clusters form a Poisson process, so given that the nearest station is r away, the interferers are the singles beyond r
and the pairs wholly beyond it. With b(x) = 1 - 1/(1 + s x^-β), their Laplace transform is exp(-E), where

    E = (1-δ) ∫ b + (δ/2) ∫∫ (b(x) + b(y)) / 2            if one station of each pair is off,
    E = (1-δ) ∫ b + (δ/2) ∫∫ b(x) + b(y) - b(x) b(y)      if both send.

The last integrand is the mean of 2b - b² at x and y, plus (b(x) - b(y))² / 2. All but that square have closed forms,
up to the pairs that straddle r. What is left to integrate is thus local, whatever the exponent.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chndtr, expit

from scn._radio import batches
from scn._support import Floats, Ints, Seed, amounts, choice, generator, number, require_memory
from scn.cran._arguments import broadcast, plain, thresholds, unit_network
from scn.cran._hyperbolic import mutual_pairs
from scn.cran._integrals import fading_split, outside, panels, rice, steps
from scn.cran._user_centric import pair_coverage
from scn.engine.network import poisson_sites

# δ = 1 / (2 - γ), the share of stations that are in a pair. γπ is the overlap of two unit discs a unit apart.
PAIRED_SHARE = 1 / (2 - (2 / 3 - math.sqrt(3) / (2 * math.pi)))
PROCESSES = ("true", "approximate")
_GUARD = 5  # at density 1, a neighbour's neighbour is almost never farther

_SCHEMES = ["none", "nsc", "off", *(f"{a}/{b}" for a in ("nsc", "off", "max", "near", "ph") for b in ("nsc", "off"))]
_CERTAIN = 6  # interference exceeds the mean power of a station this far away, but for a chance of about e^-78

Transform = Callable[[Floats], tuple[Floats, Floats]]


def pair_scale(density: float = 1) -> float:
    """α = (2πλ(2-γ))^(-1/2): the distance within a pair is Rayleigh with this scale (eq. 2.17)."""
    return math.sqrt(PAIRED_SHARE / (2 * math.pi * number("density", density, strict=True)))


_ALPHA = pair_scale()


def partner_density(z: ArrayLike, r: ArrayLike, *, density: float = 1) -> Any:
    """Eq. 2.18: the Rice density of a user's distance `z` to the partner of a paired station that is `r` away.

    At `r` = 0 it is the Rayleigh density of the distance within a pair.
    """
    partner, station = broadcast(z=amounts("z", z), r=amounts("r", r))
    return plain(rice(partner, station, pair_scale(density)))


def sample_pairs(density: float, side: float, rng: Seed, process: str = "true") -> tuple[Floats, Floats]:
    """The stations in the square [0, side)², and the position of each one's partner, both n x 2.

    A single station's partner is itself; a partner may lie outside the square, whose edge has no effect. The `process`
    "true" pairs the mutual neighbours of a Poisson network. In the "approximate" one, singles are Poisson of density
    λ(1-δ), and parents of density λδ/2 each have a partner at an independent Gaussian offset.
    """
    spacing = number("density", density, strict=True) ** -0.5
    width, process = number("side", side, 0, 1e100, strict=True) / spacing, choice("process", process, PROCESSES)
    require_memory(f"density={density} and side={side}", 150 * (width + 2 * _GUARD) * (width + 2 * _GUARD))
    stations, partner = draw_network(width + 2 * _GUARD, process, generator("rng", rng))
    stations = (stations - _GUARD) * spacing
    inside = ((stations >= 0) & (stations < side)).all(axis=1)
    return stations[inside], stations[partner[inside]]


def draw_network(side: float, process: str, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Stations at density 1, and the index of each one's partner, or its own. The edge does affect these."""
    if process == "true":
        stations = poisson_sites(1, side, rng)
        first, second = mutual_pairs(stations).T
    else:
        parents, singles = poisson_sites(PAIRED_SHARE / 2, side, rng), poisson_sites(1 - PAIRED_SHARE, side, rng)
        stations = np.concatenate([parents, rng.normal(parents, pair_scale()), singles])
        first, second = np.arange(2 * len(parents)).reshape(2, -1)
    partner = np.arange(len(stations))
    partner[first], partner[second] = second, first
    return stations, partner


def static_coverage(
    threshold: ArrayLike,
    scheme: str,
    *,
    distance: float | None = None,
    path_loss: float = 4,
    noise: float = 0,
    density: float = 1,
    power: float = 1,
) -> Any:
    """P(SINR > `threshold`) with Rayleigh fading, under the *approximation* of `sample_pairs`, to within 1e-5.

    The user is served by the cluster of their nearest station (Case II), or by an extra station at `distance`
    (Case I). A `scheme` is "serving/interfering": what the user's own pair does, and what all other pairs do.

    ====== ==================================================== ===========
    "nsc"  both send, and their powers add (eq. 2.3)            either role
    "off"  one sends, chosen by a fair coin                     either role
    "max"  the one with the stronger faded signal sends         serving
    "near" the nearer one sends                                 serving
    "ph"   both send at full power, in phase: (√S1 + √S2)²      serving
    ====== ==================================================== ===========

    "nsc" or "off" alone fills both roles. "none" is the Poisson network without cooperation, and is exact.
    The approximation can be several points off: `simulate_static_coverage` gives the true process.

    Álvarez-Corrales, Giovanidis and Martins, GLOBECOM 2016, as presented in the thesis.

    Examples
    --------
    >>> import scn
    >>> [round(float(scn.cran.static_coverage(1, scheme)), 3) for scheme in ("none", "nsc")]
    [0.56, 0.585]
    """
    levels, (beta, floor) = thresholds(threshold), unit_network(path_loss, noise, density, power)
    (serving, interfering), r0 = roles(scheme, distance), unit_distance(distance, density)
    if r0 is None and serving == "none":
        return pair_coverage(levels, rho=1, path_loss=beta, noise=floor)
    coverage, logs = np.ones(levels.shape), np.log(levels[levels > 0])
    if len(logs) and r0 is None:
        coverage[levels > 0] = _closest_cluster(logs, serving, interfering, beta, floor)
    elif len(logs) and r0 is not None:
        coverage[levels > 0] = _fixed_station(logs + beta * math.log(r0), interfering, beta, floor)
    return plain(np.clip(coverage, 0, 1, out=coverage))


def roles(scheme: Any, distance: float | None) -> tuple[str, str]:
    name = choice("scheme", scheme.lower() if isinstance(scheme, str) else scheme, _SCHEMES)
    serving, _, interfering = name.partition("/")
    if distance is not None and interfering not in ("", serving):
        raise ValueError(f"at a fixed distance one station serves, so scheme must be none, nsc or off, not {scheme!r}")
    return serving, interfering or serving


def unit_distance(distance: float | None, density: float) -> float | None:
    if distance is None:
        return None
    return number("distance x √density", number("distance", distance, strict=True) * math.sqrt(density), 1e-9, 1e9)


def _fixed_station(logs: Floats, interfering: str, beta: float, noise: float) -> Floats:
    if interfering == "nsc":
        return _interference(1e-5, interfering, beta, noise, logs.min(), logs.max())(logs)[0]
    active, s = 1 - PAIRED_SHARE / 2 * (interfering == "off"), np.exp(np.minimum(logs, 460))  # Poisson again
    return np.exp(-active * np.pi * s ** (2 / beta) / np.sinc(2 / beta) - s * noise)


def _closest_cluster(logs: Floats, serving: str, interfering: str, beta: float, noise: float) -> Floats:
    coverage, (first, second, split) = np.zeros(len(logs)), fading_split(5)
    for r, weight in zip(*_radii(1e-4, 3.5, beta), strict=True):
        z, partners = _radii(r, r + 7 * _ALPHA, beta)
        partners *= PAIRED_SHARE * rice(z, r, _ALPHA)  # a paired station whose partner is the farther one
        x, dx = panels(steps(0, r, 0.5), 8)
        clusters = np.pi * r**2 - PAIRED_SHARE * np.pi * (x * dx) @ _within(r, x)  # expected to reach within r
        weaker, own = (r / z) ** beta, logs[:, None] + beta * math.log(r)
        transform = _interference(r, interfering, beta, noise, own.min() - 2, own.max() - math.log(weaker.min()))
        done = 0
        for size in batches(len(logs), len(z) * len(split)):
            s = own[done : done + size]
            near, far = transform(s)[0], transform(s - np.log(weaker))[0]
            if serving == "ph":
                value, decay = transform(s[..., None] - 2 * np.log(first + np.outer(np.sqrt(weaker), second)))
                pair = (value * (1 + decay)) @ split
            elif serving == "max":
                pair = near + far - transform(s + np.log1p(1 / weaker))[0]
            elif serving == "nsc":
                pair = (near - weaker * far) / (1 - weaker)
            else:
                pair = (near + (far if serving == "off" else np.broadcast_to(near, far.shape))) / 2
            served = (1 - PAIRED_SHARE) * near[:, 0] + pair @ partners
            coverage[done : done + size] += 2 * np.pi * r * weight * math.exp(-clusters) * served
            done += size
    return coverage


def _interference(r: float, interfering: str, beta: float, noise: float, low: float, high: float) -> Transform:
    """L(s) and -s L'(s) / L(s) of the clusters beyond r and the noise, as functions of log s in [low, high]."""
    from scipy.interpolate import CubicSpline

    least, most = beta * math.log(r) - 40, beta * math.log(_CERTAIN)
    grid = steps(np.clip(low, least, most) - 1, np.clip(high, least, most) + 1, 0.2)
    x, dx = _radii(r, r + (14 if interfering == "nsc" else 7 * _ALPHA), beta)
    ring, scaled = 2 * np.pi * x * dx, np.exp(grid - beta * math.log(r))
    b, straddling = expit(grid[:, None] - beta * np.log(x)), ring * _within(r, x)
    singles = np.pi * r**2 * outside(scaled, beta, 1)
    if interfering == "off":
        pairs = singles - b @ straddling
    else:
        kernel = ring[:, None] * rice(x, x[:, None], _ALPHA) * dx
        kernel[kernel < 1e-30] = 0  # subnormal numbers would slow the product down
        unequal = b**2 @ kernel.sum(axis=1) - ((b @ kernel) * b).sum(axis=1)
        pairs = np.pi * r**2 * outside(scaled, beta, 2) - (b * (2 - b)) @ straddling + unequal
    spline = CubicSpline(grid, np.log((1 - PAIRED_SHARE) * singles + PAIRED_SHARE / 2 * pairs))

    def transform(logs: Floats) -> tuple[Floats, Floats]:
        clipped, hiss = np.clip(logs, least, most), noise * np.exp(np.minimum(logs, 460))
        exponent = np.exp(spline(clipped))
        return np.exp(-exponent - hiss), exponent * spline(clipped, 1) + hiss

    return transform


def _radii(start: float, stop: float, beta: float) -> tuple[Floats, Floats]:
    """A rule whose panels grow geometrically, as path loss asks, until they are as wide as the Rice kernel allows."""
    edges, growth = [start], min(1.5, 4 / beta)
    while edges[-1] < stop:
        edges.append(edges[-1] + min(growth * edges[-1], 0.6))
    return panels(edges, 6)


def _within(r: float, x: Floats) -> Floats:
    """The probability that the partner of a station at x lies within r."""
    return chndtr((r / _ALPHA) ** 2, 2, (x / _ALPHA) ** 2)
