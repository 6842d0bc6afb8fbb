"""The Cloud-RAN systems against their targets."""

from collections.abc import Iterator
from functools import partial
from time import process_time

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import erfcx

from benchmarks.measure import Result, peak_gigabytes, seconds
from scn import cran

THRESHOLDS = np.geomspace(0.01, 100, 40)


def coverage() -> Iterator[Result]:
    curve = partial(cran.pair_coverage, THRESHOLDS, rho=0.5, noise=1, cancel=True)
    yield Result("user-centric pairs: a 40-point curve by quadrature", seconds(curve), "CPU-s")
    root = np.sqrt(THRESHOLDS)
    exact = np.pi**1.5 / (2 * root) * erfcx(np.pi * (1 + root * np.arctan(root)) / (2 * root))
    error = np.abs(curve(rho=1) - exact).max()
    yield Result("  its largest error at ρ = 1, against the closed form", error, "")
    static = partial(cran.static_coverage, THRESHOLDS, "nsc")
    yield Result("static pairs: a 40-point curve by quadrature", seconds(static), "CPU-s")

    simulate = partial(cran.simulate_pair_coverage, THRESHOLDS, rho=0.5, path_loss=2.5, samples=10**6)
    yield Result("user-centric pairs: a million samples", seconds(simulate, 1), "CPU-s")
    table = simulate()
    bias = (table["coverage"] - cran.pair_coverage(THRESHOLDS, rho=0.5, path_loss=2.5)).abs().max()
    yield Result("  their largest error at β = 2.5, where a window is most biased", bias, "")
    code = "from scn import cran; cran.simulate_pair_coverage(1, rho=0.5, samples=3e6)"
    yield Result("  peak memory of the process, with three million", peak_gigabytes(code), "GB", at_most=0.5)
    cran.mutual_pairs([[0, 0]])  # compile
    simulate = partial(cran.simulate_static_coverage, THRESHOLDS, "max/off", samples=10**6)
    yield Result("static pairs: a million samples of the true process", seconds(simulate, 1), "CPU-s")


def grouping() -> Iterator[Result]:
    rng = np.random.default_rng(0)
    sites = rng.random((10**6, 2))
    stations = cran.resource_points(sites, cran.generate_loads(sites, "independent", rng))
    for metric in ("euclidean", "hyperbolic", "midpoint"):
        time = seconds(partial(cran.mutual_pairs, stations, metric), 2)
        yield Result(f"pairing a million stations: {metric}", time, "CPU-s")
    for method in ("euclidean", "hyperbolic", "convergent"):
        time = seconds(partial(cran.kmeans, stations[:100_000], 10, method), 2)
        yield Result(f"K-means, 100,000 stations, K = 10: {method}", time, "CPU-s")


def clusters() -> Iterator[Result]:
    """Most random programs are trivial, so each layout is solved at thresholds that rise until it is infeasible."""
    times = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        stations, users = rng.uniform(0, 10**0.5, (10, 2)), rng.uniform(0, 10**0.5, (5, 2))
        problem = partial(cran.min_cost_clusters, cran.received_power(stations, users), cdist(stations, stations))
        for threshold in 10 ** (np.arange(-15, 30) / 10):
            start = process_time()
            status = problem(threshold=threshold, noise=1, max_users=3).status
            times.append(process_time() - start)
            if status == "infeasible":
                break
    name = f"clusters, 10 stations and 5 users, {len(times)} programs"
    yield Result(f"{name}: median", float(np.median(times)), "CPU-s")
    yield Result(f"{name}: slowest", max(times), "CPU-s")


def run() -> Iterator[Result]:
    yield from coverage()
    yield from grouping()
    yield from clusters()
