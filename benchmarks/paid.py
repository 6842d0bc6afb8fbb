"""Paid fills against free ones, on the same requests; how their time grows; and the central scheduler."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import scn
from benchmarks.measure import Result, in_turns, seconds

RULES = ("pooled", "maxmin", "link", "admission")
# Requests in 1,024 slots, in which Table I's backhaul carries 64 misses; and the standard deviation of log size
CASES = {"steady": (48, 0), "overloaded": (192, 0), "swamped": (2048, 0), "overloaded, unequal sizes": (192, 1)}


def long_runs(requests: int, load: int, sharing: str, spread: float = 0) -> tuple[partial[Any], partial[Any]]:
    """One run with fixed caches, and one in which every cell swaps an eighth of its files every 1,024 slots."""
    scenario = scn.Scenario(window=requests * 1024 // load)
    draw = scenario.draw(requests)
    size = draw.catalog.size * np.random.default_rng(0).lognormal(-(spread**2) / 2, spread, draw.catalog.files)
    catalog, network = replace(draw.catalog, size=size), replace(draw.network, storage=np.full(4, size.sum()))
    held = np.tile(np.arange(128) < 32, (4, 1))
    turn, cell, k = np.indices((scenario.window // 1024, 4, 4)).reshape(3, -1)
    drops = pd.DataFrame({"time": 1024 * turn, "cell": cell, "file": (4 * turn + k) % 128, "action": "drop"})
    adds = drops.assign(file=(drops["file"] + 32) % 128, action="prefetch")
    free = partial(scn.simulate, network, catalog, draw.requests, held, sharing)
    return free, partial(free, changes=pd.concat([drops, adds], ignore_index=True))


def ten_times(work: partial[Any]) -> None:
    for _ in range(10):
        work()


def run() -> Iterator[Result]:
    for sharing in RULES:
        for name, (load, spread) in CASES.items():
            free, paid = long_runs(10**6, load, sharing, spread)
            _, small = long_runs(10**5, load, sharing, spread)
            # One short run can fall in a quiet moment of the machine, which no long one can. So ten are timed together.
            free_time, paid_time, ten_small = in_turns([free, paid, partial(ten_times, small)])
            small_time = ten_small / 10
            title = f"{sharing}, {name}: a million requests in {paid_time:.2f} CPU-s"
            yield Result(f"{title}, against free", paid_time / free_time, "x time", at_most=4)
            yield Result(f"{sharing}, {name}: against a tenth as many", paid_time / small_time, "x time", at_most=15)

    for sharing in RULES:
        scenario = scn.Scenario(popularity="shot_noise", files=1000, sharing=sharing)
        for load in (192, 2048):
            ratios = {}
            for policy in ("propcaching", "recent", "lru", "central"):
                sweep = partial(
                    scn.sweep, policies=policy, storage_ratios=[0.02, 0.1, 0.25], requests=load, repetitions=10
                )
                free_time, paid_time = in_turns([partial(sweep, replace(scenario, fill=f)) for f in ("free", "paid")])
                ratios[policy] = paid_time / free_time
            worst = max(ratios, key=ratios.__getitem__)
            title = f"{sharing}, a sweep at R = {load}: the worst of four policies ({worst})"
            yield Result(title, ratios[worst], "x time", at_most=3)

    log = large_log()
    time = seconds(partial(scn.compare, log, ["central"], [0.01], cells=64), 1)
    yield Result("central: scn.compare on 5 M requests, 1 M files and 64 cells", time, "CPU-s")


def large_log(requests: int = 5_000_000, files: int = 1_000_000) -> pd.DataFrame:
    """A day of Zipf requests from 100,000 users, for files of lognormal sizes."""
    rng = np.random.default_rng(0)
    file = rng.permutation(files)[rng.choice(files, requests, p=scn.zipf(files, 0.8))]
    size = np.ceil(rng.lognormal(12, 1, files))[file]
    time, user = np.sort(rng.uniform(0, 86_400, requests)), rng.integers(100_000, size=requests)
    return pd.DataFrame({"time": time, "user": user, "file": file, "size": size})
