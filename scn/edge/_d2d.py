"""Service success between devices that move (section 3.5; Jarray and Giovanidis, 2018).

Sizes, lifespans and fading may be random, and are then given as SciPy distributions.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx

from scn._support import Floats, amounts, choice, number, one_each, progress
from scn.edge._arguments import frequencies, pmf
from scn.engine.network import SIZE_LAWS, size_shape

ASSOCIATIONS = ("best", "cache_aware", "closest")
_BLOCK = 1 << 19  # combinations of file, size and lifespan evaluated at once
_SPAN = 36  # beyond exp(±36) devices in range, a nearest device's success is 0 or 1 to rounding
_LOG_X = np.linspace(-_SPAN, _SPAN, 4001)
Law = Any  # a frozen continuous distribution of scipy.stats


def d2d_success(
    popularity: ArrayLike,
    placement: ArrayLike,
    size: ArrayLike | Law,
    *,
    density: float,
    power: float,
    bandwidth: float,
    noise: float,
    lifespan: float | Law,
    path_loss: float = 4,
    association: str = "best",
    fading: str | float | Law = "rayleigh",
) -> float:
    """The probability that a request is served in full before the link breaks (eq. 3.11), without interference.

    Devices form a Poisson process, hold file j independently with probability b_j, and fade independently. File j
    needs an SNR of 2^(z_j / (τ w)) - 1, which an unfaded link reaches from an area holding x_j devices on average.
    A gain of h stretches that area by h^(2/β). With J(x) = E[1 - exp(-x h^(2/β))], the success is

    - "best", any holder that can finish: 1 - exp(-E[h^(2/β)] b_j x_j), which corrects eq. 3.12;
    - "cache_aware", the closest holder: J(b_j x_j);
    - "closest", the closest device, whatever it holds: b_j J(x_j).

    Parameters
    ----------
    size
        In bits: one number, one for each file, or a SciPy distribution (see `distribution`).
    density, power, bandwidth, noise
        Devices per m², W, Hz and W/Hz.
    lifespan
        Seconds for which a link lasts: a constant, or a SciPy distribution from which each device draws its own.
    fading
        The power gain h: "rayleigh", which is exponential with mean 1; a constant, so 1 for no fading; or a SciPy
        distribution, such as `scipy.stats.gamma(m, scale=1 / m)` for Nakagami fading.

    Examples
    --------
    >>> import scn
    >>> radio = {"density": 2.5e-3, "power": 0.5, "bandwidth": 5e6, "noise": 1e-13}
    >>> round(scn.edge.d2d_success([0.75, 0.25], [0.5, 0.5], size=5e9, lifespan=100, **radio), 3)
    0.103
    """
    a = pmf("popularity", popularity)
    b, beta = frequencies("placement", placement, len(a)), number("path_loss", path_loss, 2, 10)
    choice("association", association, ASSOCIATIONS)
    density, bandwidth = number("density", density), number("bandwidth", bandwidth, strict=True)
    log_snr = math.log(number("power", power, strict=True)) - math.log(number("noise", noise, strict=True))
    log_snr -= math.log(bandwidth)  # at 1 m
    if is_law("size", size):
        values, size_weights = _quadrature(size)
        sizes = np.broadcast_to(values, (len(a), len(values)))
    else:
        sizes, size_weights = file_sizes(size, len(a))[:, None], np.ones(1)
    spans, span_weights = _quadrature(check_lifespan(lifespan))
    gains, gain_weights = _quadrature(check_fading(fading))
    stretch = gains ** (2 / beta)
    nearest = _nearest_rayleigh(beta) if isinstance(fading, str) else _nearest(stretch, gain_weights)

    held, step, total = np.flatnonzero(a * b * density), max(1, _BLOCK // (sizes.shape[1] * len(spans))), 0.0
    for first in progress(range(0, len(held), step), "files"):
        j = held[first : first + step]
        with np.errstate(over="ignore", divide="ignore"):  # an SNR beyond floats simply has no device in range
            nats = sizes[j, :, None] / spans / bandwidth * math.log(2)
            log_needed = nats + np.log(-np.expm1(-nats))
        in_range = np.exp(np.minimum(math.log(math.pi * density) + 2 / beta * (log_snr - log_needed), 600))
        if association == "best":  # lifespans thin the process of holders, so their mean goes inside the exponent
            success = -np.expm1(-(stretch @ gain_weights) * b[j, None] * (in_range @ span_weights))
        elif association == "cache_aware":
            success = nearest(b[j, None, None] * in_range) @ span_weights
        else:
            success = b[j, None] * (nearest(in_range) @ span_weights)
        total += float(a[j] @ success @ size_weights)
    return float(min(total, 1))


def check_lifespan(lifespan: Any) -> float | Law:
    return lifespan if is_law("lifespan", lifespan) else number("lifespan", lifespan, strict=True)


def file_sizes(size: Any, files: int) -> Floats:
    return one_each("size", amounts("size", size, positive=True), files, "files")


def _nearest(stretch: Floats, weights: Floats) -> Callable[[Floats], Floats]:
    """J: the probability that the nearest point of a Poisson process gets through, if x are in range on average."""
    mean = stretch @ weights  # taken out, so that the table covers the same range whatever the unit of the gain
    tabulated = _interpolated(-np.expm1(-np.outer(np.exp(_LOG_X), stretch / mean)) @ weights)
    return lambda x: tabulated(mean * x)


@functools.lru_cache(16)
def _nearest_rayleigh(beta: float) -> Callable[[Floats], Floats]:
    """J under Rayleigh fading, where it is also ∫ exp(-t - (t / x)^(β/2)) dt."""
    if beta == 4:
        return lambda x: math.sqrt(math.pi) * x / 2 * erfcx(x / 2)
    step = 0.5 / beta  # the trapezoidal rule in ln t is exact to rounding here
    t = np.exp(np.minimum(_LOG_X, 0)[:, None] + np.arange(-32, 4, step))
    return _interpolated(step * (t * np.exp(-t - (t / np.exp(_LOG_X)[:, None]) ** (beta / 2))).sum(axis=1))


def _interpolated(values: Floats) -> Callable[[Floats], Floats]:
    """J from its values on a grid: one spline of ln J serves every file."""
    from scipy.interpolate import CubicSpline

    log_j = CubicSpline(_LOG_X, np.log(values))

    def success(x: Floats) -> Floats:
        inside = np.clip(x, math.exp(-_SPAN), math.exp(_SPAN))
        return np.exp(log_j(np.log(inside))) * np.minimum(x / inside, 1)

    return success


def distribution(law: str, mean: float, shape: float | None = None) -> Law:
    """A SciPy distribution with this `mean`: "exponential", "uniform", "pareto", "weibull" or "lognormal".

    The uniform law starts at 0. `shape` is as `size_shape` in `scn.Scenario`: Pareto's tail index (1.5 by default),
    Weibull's shape (0.6), or the σ of the logarithm (1).
    """
    from scipy import stats

    choice("law", law, ("exponential", "uniform", *SIZE_LAWS))
    mean = number("mean", mean, strict=True)
    if law not in SIZE_LAWS:
        if shape is not None:
            raise ValueError(f"shape has no meaning for the {law} law")
        return stats.expon(scale=mean) if law == "exponential" else stats.uniform(scale=2 * mean)
    shape = size_shape(law, shape)
    if law == "pareto":
        return stats.pareto(shape, scale=mean * (shape - 1) / shape)
    if law == "weibull":
        return stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))
    return stats.lognorm(shape, scale=mean * math.exp(-(shape**2) / 2))


def is_law(name: str, value: Any) -> bool:
    if not hasattr(value, "support"):
        return False
    if not (hasattr(value, "dist") and hasattr(value, "pdf")) or np.ndim(value.support()[0]):
        raise ValueError(f"{name} must be one frozen continuous distribution, such as scipy.stats.expon(scale=10)")
    if not value.support()[0] >= 0:
        raise ValueError(f"{name} must never be negative, but its distribution starts at {value.support()[0]}")
    return True


def check_fading(fading: Any) -> float | Law:
    """The law of a link's power gain, or a constant gain."""
    if isinstance(fading, str):
        choice("fading", fading, ("rayleigh",))
        return distribution("exponential", 1)
    if not is_law("fading", fading):
        return number("fading", fading, strict=True)
    if not math.isfinite(fading.mean()):
        raise ValueError("fading must have a finite mean")
    return fading


def _quadrature(law: float | Law) -> tuple[Floats, Floats]:
    """Values and weights for a mean over `law`: the tanh-sinh rule on its quantiles, which copes with heavy tails."""
    if isinstance(law, float):
        return np.array([law]), np.ones(1)
    t = np.arange(-100, 101) / 32
    tail = 1 / (1 + np.exp(np.pi * np.abs(np.sinh(t))))
    weights = np.cosh(t) * tail * (1 - tail)
    with np.errstate(over="ignore"):
        values = np.where(t < 0, law.ppf(tail), law.isf(tail))
    return np.clip(values, 1e-150, 1e150), weights / weights.sum()
