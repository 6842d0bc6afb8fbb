"""Chapter 3 of the thesis at scale: placement, multi-LRU, recommendations and leasing."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

import scn
from benchmarks.measure import Result, peak_gigabytes, seconds
from scn import edge


def torus(stations: int, mean_coverage: float, seed: int, probes: int = 4096) -> edge.Layout:
    sites = np.random.default_rng(seed).random((stations, 2))
    return edge.disc_layout(sites, math.sqrt(mean_coverage / (math.pi * stations)), side=1, probes=probes)


def recommender(items: int, related: int | None) -> partial[Any]:
    """Random relevance, dense or to `related` items, with the most popular 1% cached."""
    rng = np.random.default_rng(0)
    if related is None:
        relevance = rng.random((items, items))
        relevance **= 100  # few strong links, or cached items would be relevant to all and the first policy optimal
    else:
        entries = rng.random(items * related), rng.integers(items, size=items * related), related * np.arange(items + 1)
        relevance = sparse.csr_array(entries, shape=(items, items))
    return partial(edge.recommend, relevance, np.arange(items) < items // 100, scn.zipf(items, 0.7))


def run() -> Iterator[Result]:
    rng = np.random.default_rng(0)
    popularity = rng.permutation(scn.zipf(1_000_000, 0.8))
    for name, coverage in {"Poisson": edge.disc_coverage(6), "SINR": edge.sinr_coverage(0.1)}.items():
        for capacity in (1000, 300_000):
            time = seconds(partial(edge.geographic_placement, popularity, coverage, capacity))
            yield Result(f"geographic: a million files, K = {capacity:,}, {name} coverage", time, "CPU-s")

    layout, requests = torus(300, 3, 0, 50_000), 4_000_000
    region = rng.choice(len(layout.regions), requests, p=layout.share)
    file = rng.choice(10_000, requests, p=scn.zipf(10_000, 0.78))
    for name, policy, q in [("One", "one", 1), ("All", "all", 1), ("q-All", "all", 0.3), ("lazy", "lazy", 1)]:
        time = seconds(partial(edge.multi_lru, layout.regions, region, file, 100, policy, q=q, rng=0))
        yield Result(f"multi-LRU {name}: 300 stations, 10,000 files", requests / time / 1e6, "M req/s")

    yield Result("recommend: 10,000 items, 20 related each", seconds(recommender(10_000, 20)), "CPU-s")
    yield Result("recommend: 10,000 items, dense", seconds(recommender(10_000, None), 2), "CPU-s")
    yield Result("recommend: 100,000 items, 20 related each", seconds(recommender(100_000, 20), 1), "CPU-s")
    memory = peak_gigabytes("from benchmarks.edge import recommender; recommender(100_000, 20)()")
    yield Result("recommend: 100,000 items, peak memory of the process", memory, "GB", at_most=2)

    sizes = {items: edge.generate_ratings(3 * items, items, 60 * items, 0) for items in (1000, 10_000, 100_000)}
    took = {items: seconds(partial(edge.item_relevance, ratings), 2) for items, ratings in sizes.items()}
    yield Result("item_relevance: 100,000 items, 6 million ratings", took[100_000], "CPU-s")
    yield Result("item_relevance: 10,000 items against 1,000", took[10_000] / took[1000], "x time", at_most=20)

    layout = torus(20, 4, 0)
    price = partial(edge.best_price, layout.regions, 2000 * np.outer(layout.share, scn.zipf(100, 0.6)), 1, capacity=100)
    yield Result("best_price: exact, 20 stations, 100 files", seconds(price, 2), "CPU-s")

    gaps, times = [], []
    for seed in range(5):  # each station's share of the area makes 100 requests
        layout = torus(20, 3, seed)
        demand = 2000 * np.outer(layout.share, scn.zipf(100, 0.6))
        solve = partial(edge.lease, layout.regions, demand, 1, capacity=10, price=1, method="heuristic")
        gaps.append(100 * solve().gap)
        times.append(seconds(solve, 2))
    yield Result("lease: 20 stations, 100 files, gap to the bound, worst of 5", max(gaps), "%")
    yield Result("lease: the heuristic and its bound, worst of 5", max(times), "CPU-s")
