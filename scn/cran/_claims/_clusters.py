"""Section 2.3: minimum-cost clusters."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from scn.cran._clusters import cluster_sweep, received_power
from scn.engine.network import scatter_users
from scn.publish.verdicts import Recorder, vary

_RANGES = {"stations": (8, 6), "users": (4, 2), "path_loss": (4, 3), "noise": (1, 0.1)}
_LAYOUTS = 5


def record_clusters(report: Recorder, seed: int) -> None:
    report.judge(
        "thesis 2.3",
        "A higher threshold spreads cooperation",
        "growth",
        vary(_growth, _RANGES, seed),
        _RANGES,
        above=0,
        reading=f"Cooperating stations gained up to the highest feasible threshold: the mean of {_LAYOUTS} layouts",
        figure="Figure 2.1",
    )


def _growth(rng: np.random.Generator, stations: int, users: int, path_loss: float, noise: float) -> dict[str, float]:
    thresholds, gained = 10 ** (np.arange(-15, 40.5, 0.5) / 10), []
    for _ in range(_LAYOUTS):
        sites = rng.uniform(0, stations**0.5, (stations, 2))
        gain = received_power(sites, scatter_users(sites, users, 0.8, rng), path_loss=path_loss, min_distance=0.05)
        sweep = cluster_sweep(gain, cdist(sites, sites), thresholds, noise=noise, max_users=3, time_limit=math.inf)
        cooperating = sweep.loc[sweep["status"] == "optimal", "cooperating"]
        gained.append(cooperating.iloc[-1] - cooperating.iloc[0])
    return {"growth": float(np.mean(gained))}
