"""Checks of the arguments that several of the chapter's systems share."""

import numbers
import time
from typing import Any, NamedTuple

import numpy as np

from scn._support import Floats, Ints, amounts, indices, one_each, require

_MOST_STATIONS = 10**7


def pmf(name: str, value: Any) -> Floats:
    """A vector of probabilities, rescaled to remove its rounding error."""
    array = amounts(name, value)
    if array.ndim != 1 or not len(array):
        raise ValueError(f"{name} must be a list of probabilities, got shape {array.shape}")
    if abs(array.sum() - 1) > 1e-5:  # loose enough for a law printed to six decimals
        hint = "; it starts at p_0, the probability of no coverage" if name == "coverage" else ""
        raise ValueError(f"{name} must sum to 1, but sums to {array.sum():.9g}{hint}")
    return array / array.sum()


def frequencies(name: str, value: Any, files: int) -> Floats:
    """The probability that a cache holds each file."""
    array = one_each(name, amounts(name, value), files, "files")
    require(name, array, array <= 1 + 1e-9, "at most 1")
    return np.minimum(array, 1)


def deadline(time_limit: Any) -> float:
    """The reading of `time.monotonic` at which a solver must stop."""
    if isinstance(time_limit, bool) or not isinstance(time_limit, numbers.Real) or not float(time_limit) > 0:
        raise ValueError(f"time_limit must be a number of seconds above 0, got {time_limit!r}")
    return time.monotonic() + float(time_limit)


class Cover(NamedTuple):
    """Lists of stations, end to end: region s is covered by station[start[s]:start[s + 1]], closest first."""

    start: Ints
    station: Ints

    @property
    def regions(self) -> int:
        return len(self.start) - 1

    @property
    def stations(self) -> int:
        return int(self.station.max(initial=0)) + 1

    @property
    def lists(self) -> list[Ints]:
        """The stations of each region."""
        return np.split(self.station, self.start[1:-1])

    @property
    def region(self) -> Ints:
        """The region of each entry of `station`."""
        return np.repeat(np.arange(self.regions), np.diff(self.start))


def check_regions(regions: Any) -> Cover:
    try:
        lengths, flat = [len(region) for region in regions], [station for region in regions for station in region]
        regular = len(lengths) > 0 and np.ndim(flat) == 1 and sum(lengths) == len(flat)
    except (TypeError, ValueError):
        regular = False
    if not regular:
        raise ValueError(f"regions must list the stations of each region, such as [[0], [1, 0]]; got {regions!r:.60}")
    cover = Cover(np.cumsum([0, *lengths], dtype=np.int64), indices("the stations in regions", flat, _MOST_STATIONS))
    pairs = np.sort(cover.region * cover.stations + cover.station)
    for pair in pairs[1:][np.diff(pairs) == 0][:1]:
        raise ValueError(f"regions[{pair // cover.stations}] lists station {pair % cover.stations} twice")
    return cover
