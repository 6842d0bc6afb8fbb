"""Laws of traffic: how popular and how large files are, when they are in demand, and the daily cycle of load.

Under shot noise (section 3.2.1 of the thesis), files appear, peak and fade. The thesis leaves the pulse open. Ours is a
gamma density of shape 2: a file's age at a request has mean `lifetime`, and demand peaks at half that age.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc, gammainccinv

from scn._support import Bools, Floats, Ints, compiled, count, number, require_memory
from scn.engine.network._requests import encode

# Each law's usual shape, and the range in which it has a mean that floats can represent.
SIZE_LAWS = {"pareto": (1.5, 1.0, math.inf), "weibull": (0.6, 0.05, math.inf), "lognormal": (1.0, 0.0, 10.0)}

_MEMORY = 6  # files born more lifetimes than this before the start have under 0.01% of their demand left


def zipf(files: int, exponent: float) -> Floats:
    """The probabilities of `files` files, most popular first, proportional to rank ** -exponent.

    Examples
    --------
    >>> import scn
    >>> scn.zipf(3, exponent=1).round(3)
    array([0.545, 0.273, 0.182])
    """
    require_memory(f"files={files}", 24 * count("files", files))
    weights = np.arange(1.0, files + 1) ** -number("exponent", exponent)
    return weights / weights.sum()


def fit_zipf(files: ArrayLike) -> float:
    """The maximum-likelihood Zipf exponent of a sequence of requested ids, such as `log["file"]`.

    Files are ranked by their counts, and the law is taken over the files seen. Both bias the estimate where most
    files have only a few requests.

    Examples
    --------
    >>> import scn
    >>> round(scn.fit_zipf(["a"] * 60 + ["b"] * 30 + ["c"] * 20), 2)
    1.0
    """
    from scipy.optimize import brentq

    counts = np.bincount(encode("files", files)[0])
    counts = np.sort(counts[counts > 0])[::-1]
    if len(counts) < 2:
        raise ValueError("files must hold requests for at least two different files to fit an exponent")
    log_rank = np.log(np.arange(1, len(counts) + 1))
    observed = counts @ log_rank / counts.sum()

    def slope(exponent: float) -> float:
        """The derivative of the mean log-likelihood, which falls as the exponent grows."""
        return float(zipf(len(counts), exponent) @ log_rank - observed)

    return float(brentq(slope, 0, 100, xtol=1e-12)) if slope(0) > 1e-12 else 0.0


def size_shape(law: str, shape: float | None) -> float:
    default, low, high = SIZE_LAWS[law]
    return default if shape is None else number(f"size_shape of a {law} law", shape, low, high, strict=True)


def draw_sizes(law: str, shape: float, files: int, rng: np.random.Generator) -> Floats:
    """File sizes of mean 1. `shape` is Pareto's tail index, Weibull's shape, or the σ of the logarithm."""
    if law == "pareto":
        return (1 + rng.pareto(shape, files)) * (shape - 1) / shape
    if law == "weibull":
        return np.maximum(rng.weibull(shape, files) / math.gamma(1 + 1 / shape), 1e-100)
    return rng.lognormal(-(shape**2) / 2, shape, files)


def local_tastes(common: Floats, cells: int, locality: float, rng: np.random.Generator) -> Floats:
    """Cells x files: a share `locality` of each cell's demand follows the same law over its own ranking of files."""
    tastes = np.tile(common, (cells, 1))
    if locality == 0:
        return tastes
    return (1 - locality) * tastes + locality * rng.permuted(tastes, axis=1)


@compiled
def pick_files(popularity: Floats, row: Ints, uniform: Floats) -> Ints:
    """A file for each request, by inverting the distribution in its `row` of `popularity` at its `uniform` draw."""
    rows, files = popularity.shape
    cumulative = np.empty((rows, files))
    for r in range(rows):
        total = 0.0
        for f in range(files):
            total += popularity[r, f]
            cumulative[r, f] = total
    level = uniform * cumulative[:, files - 1][row]
    file, span = np.zeros(len(row), np.int64), files
    while span > 1:  # all the bisections in step, so that none waits on its own previous load
        half = span >> 1
        for i in range(len(row)):
            beyond = cumulative[row[i], file[i] + half - 1] <= level[i]
            file[i] += half & -np.int64(beyond)  # adds `half` or 0, without a branch that cannot be predicted
        span -= half
    return file


@dataclass(frozen=True)
class Pulses:
    birth: Floats
    lifetime: float

    @classmethod
    def draw(cls, files: int, lifetime: float, start: int, end: int, rng: np.random.Generator) -> Self:
        """Poisson births, given their number, from early enough that demand is stationary over [start, end)."""
        return cls(rng.uniform(start - _MEMORY * lifetime, end, files), lifetime)

    @staticmethod
    def span(lifetime: float, start: int, end: int) -> float:
        """The number of slots over which `draw` spreads the births."""
        return end - start + _MEMORY * lifetime

    def _phase(self, time: float) -> Floats:
        return np.maximum(time - self.birth, 0) * (2 / self.lifetime)

    def height(self, time: float) -> Floats:
        """Each file's demand at an instant, per unit of its volume, up to a common factor."""
        return self._phase(time) * np.exp(-self._phase(time))

    def mass(self, start: float, end: float) -> Floats:
        """The share of each file's demand that falls in [start, end)."""
        return np.maximum(gammaincc(2, self._phase(start)) - gammaincc(2, self._phase(end)), 0)

    def slots(self, file: Ints, start: int, end: int, rng: np.random.Generator) -> Ints:
        """A slot in [start, end) for each request of `file`, by inverting that file's pulse."""
        left_at_start = gammaincc(2, self._phase(start))[file]  # the share of the file's demand still to come
        left = left_at_start - rng.random(len(file)) * self.mass(start, end)[file]
        time = self.birth[file] + gammainccinv(2, left) * (self.lifetime / 2)
        return np.floor(np.clip(time, start, end - 1)).astype(np.int64)


@dataclass(frozen=True)
class Cycle:
    """The rate of requests in slot t is 1 - swing cos(2π (t + 1/2) / day) times its mean over a day."""

    swing: float
    day: float

    def rate(self, slot: Ints) -> Floats:
        return 1 - self.swing * np.cos(2 * np.pi * (slot + 0.5) / self.day)

    def total(self, start: int, end: int) -> float:
        """The sum of the rates in slots [start, end)."""
        half_step = math.pi / self.day
        cosines = (math.sin(2 * half_step * end) - math.sin(2 * half_step * start)) / (2 * math.sin(half_step))
        return end - start - self.swing * cosines

    def busiest(self, start: int, end: int) -> float:
        """No slot in [start, end) has a higher rate than this."""
        next_noon = (math.ceil(start / self.day - 0.5) + 0.5) * self.day
        return 1 + self.swing if next_noon <= end else float(self.rate(np.array([start, end - 1])).max())

    def keeps(self, slot: Ints, start: int, end: int, rng: np.random.Generator) -> Bools:
        """Thin requests that were drawn in [start, end) at a steady rate, so that they follow the cycle."""
        return rng.random(len(slot)) * self.busiest(start, end) <= self.rate(slot)
