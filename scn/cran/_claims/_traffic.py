"""Section 2.6: traffic-aware clusters. A run is the mean of a paired difference over many generated networks."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scn.cran._hyperbolic import mutual_pairs, resource_points
from scn.cran._kmeans import detached, generate_loads, kmeans, load_balance
from scn.publish.verdicts import Recorder, vary

_SOURCE = "thesis 2.6"
_PAIRS = {"scale": (0.1, 0.03, 0.15, 0.3, 1), "stations": (200, 50, 800)}
_CLUSTERS: dict[str, Any] = {
    "scale": (0.1, 0.03, 1, 3, 10),
    "stations": (200, 100),
    "loads": ("hotspot", "independent"),
}


def record_traffic(report: Recorder, seed: int) -> None:
    judge = partial(report.judge, _SOURCE, runs=vary(_pairs, _PAIRS, seed), over=_PAIRS)
    judge(
        "Eq. 2.21 keeps busy stations apart",
        "both_busy",
        below=0,
        reading="Share of pairs with both over 60% full, less that of planar pairs",
        note="It does while heights are small beside the spacing of the stations. Above that, it pairs equal loads.",
    )
    claim = "Eq. 2.22 pairs complementary stations"
    judge(claim, "against_planar", above=0, reading="Gap in load within a pair, less that of planar pairs")
    judge(claim, "against_hyperbolic", above=0, reading="The same, less that under eq. 2.21")

    judge = partial(report.judge, _SOURCE, runs=vary(_clusters, _CLUSTERS, seed), over=_CLUSTERS)
    judge(
        "Hyperbolic K-means joins stations with complementary resources",
        "mixing",
        above=0.1,
        reading="Relative fall, from Euclidean clusters, in the variance of load that lies between clusters",
        note="Its clusters mix loads about as Euclidean ones do; and the more the height counts, the more they "
        "gather similar loads.",
        featured=True,
        figure="Figure 2.7",
    )
    claim = "Hyperbolic clusters are less compact, and take in cells that are not neighbours"
    judge(claim, "detached", above=0.02, reading="Share of stations that lie apart from their cluster, less Euclidean")
    judge(claim, "radius", above=0.1, reading="Relative rise in the clusters' radius", figure="Figure 2.7")
    extra = partial(judge, aside="not in the source")
    extra(
        "Hyperbolic K-means evens out load",
        "total_cv",
        below=0,
        reading="CV of the clusters' total loads, less Euclidean",
    )
    extra(
        "Hyperbolic K-means evens out load", "mean_cv", below=0, reading="CV of their loads per station, less Euclidean"
    )
    extra(
        "Hyperbolic K-means always converges",
        "converged",
        above=0.99,
        reading="Share of generated networks on which it does",
    )
    six = np.array([[7, 18, 7], [14, 8, 6], [2, 9, 1], [11, 19, 1], [19, 19, 1], [9, 13, 8]])
    report.claim(
        _SOURCE,
        "Hyperbolic K-means always converges",
        1,
        kmeans(six, 2, start=six[:2]).period,
        reading="Period of its centres on six chosen stations",
        varied="a counterexample",
        aside="not in the source",
    )


def _pairs(rng: np.random.Generator, scale: float, stations: int) -> dict[str, float]:
    ends: dict[str, list[Any]] = {"euclidean": [], "hyperbolic": [], "midpoint": []}
    for _ in range(20_000 // stations):
        sites = rng.random((stations, 2))
        load = generate_loads(sites, "independent", rng)
        points = resource_points(sites, load, capacity=1, scale=scale)
        for metric, found in ends.items():
            found.append(load[mutual_pairs(points, metric)])
    loads = {metric: np.concatenate(found) for metric, found in ends.items()}
    busy = {metric: (pairs > 0.6).all(axis=1).mean() for metric, pairs in loads.items()}
    gap = {metric: np.ptp(pairs, axis=1).mean() for metric, pairs in loads.items()}
    return {
        "both_busy": busy["hyperbolic"] - busy["euclidean"],
        "against_planar": gap["midpoint"] - gap["euclidean"],
        "against_hyperbolic": gap["midpoint"] - gap["hyperbolic"],
    }


def _clusters(rng: np.random.Generator, scale: float, stations: int, loads: str) -> dict[str, float]:
    rows = []
    for _ in range(80):
        sites, start = rng.random((stations, 2)), int(rng.integers(2**63))
        load = generate_loads(sites, loads, rng)
        for method in ("euclidean", "hyperbolic"):
            run = kmeans(resource_points(sites, load, capacity=1, scale=scale), 10, method, seed=start)
            found = {"detached": detached(sites, run.labels).mean(), "converged": run.status == "converged"}
            rows.append({"method": method, **found, **load_balance(sites, load, run.labels, 10)})
    means = pd.DataFrame(rows).groupby("method").mean()
    planar, curved = means.loc["euclidean"], means.loc["hyperbolic"]
    return dict(curved - planar) | {
        "mixing": 1 - (1 - curved["mixing"]) / (1 - planar["mixing"]),
        "radius": curved["radius"] / planar["radius"] - 1,
        "converged": curved["converged"],
    }
