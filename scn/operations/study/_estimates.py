"""Statistics of the one run that a log allows: intervals from consecutive blocks of requests, and a link's peaks."""

from typing import NamedTuple

import numpy as np

from scn._support import Bools, Floats
from scn.engine.experiments import block_mean

BILLING_PERIOD = 300  # seconds


class Estimate(NamedTuple):
    """A mean, with its 95% interval."""

    mean: float
    low: float
    high: float

    def columns(self) -> dict[str, float]:
        return {"satisfaction": self.mean, "satisfaction_low": self.low, "satisfaction_high": self.high}


def log_estimate(satisfied: Bools) -> Estimate:
    if len(satisfied) == 1:  # that says nothing of the spread
        return Estimate(float(satisfied[0]), 0.0, 1.0)
    return Estimate(*block_mean(satisfied))


def paired_lead(one: Floats | Bools, other: Floats | Bools) -> Estimate:
    """The mean difference between two results for the same requests."""
    difference = np.subtract(one, other, dtype=float)
    return Estimate(float(difference[0]), -1.0, 1.0) if len(one) == 1 else Estimate(*block_mean(difference))


class Peaks(NamedTuple):
    """Of a link's means over consecutive periods, in bytes per second."""

    mean: float
    p95: float
    peak: float

    @classmethod
    def of(cls, volumes: Floats, seconds: Floats) -> "Peaks":
        """As on a bill, the 95th percentile is the highest period that is left once the top 5% are thrown away."""
        rates = volumes / seconds
        p95 = np.quantile(rates, 0.95, method="inverted_cdf")
        return cls(float(volumes.sum() / seconds.sum()), float(p95), float(rates.max()))
