"""The workloads on which policies are ranked. They are fixed: any change to them is a new `VERSION`."""

from dataclasses import replace
from typing import Any, NamedTuple

from scn._support import count
from scn.engine.experiments import Scenario

VERSION = 2
# Scoring has a seed that nobody would pick for training or tuning, where the usual small ones are safe.
SCORING_SEED, TUNING_SEED = 7_301_946_285, 0
ADVERSARIAL = {1: (), 2: ("cycle",)}  # in each version, the traffic that stands apart from the mean
LIGHT = "_light"  # ends the name of a workload's lighter load

# The light and the full load, at which LRU satisfies about 92% and 75%. Below some 60%, stalled requests pile up and
# satisfaction falls off a cliff. The cycle's full load is far past that cliff for LRU, which never hits there.
_LOADS = {
    "table_1": (380, 480),
    "zipf": (660, 880),
    "moving": (780, 1140),
    "daily": (640, 900),
    "heavy_sizes": (600, 860),
    "local_tastes": (620, 820),
    "small_cells": (820, 1140),
    "overlap": (560, 760),
    "cycle": (460, 1500),
}


class Benchmark(NamedTuple):
    scenario: Scenario
    storage_ratio: float
    requests: int
    asks: str


def _scenario(**options: Any) -> Scenario:
    """Every option that matters is spelt out, so that a change of `Scenario`'s defaults cannot reach the suite."""
    common: dict[str, Any] = {"window": 4096, "warmup": 8192, "cells": 4, "users": 16, "files": 500, "size": 64}
    common |= {"bitrate": 4, "backhaul": 4, "wireless": 2, "popularity": "zipf", "zipf_exponent": 0.8, "fill": "paid"}
    return Scenario(**common | options)


def suite(version: int = VERSION) -> dict[str, Benchmark]:
    """The workloads of `rank`, by name. Each has a `scenario`, `storage_ratio` and `requests`, and `asks` something.

    Version 2 has each kind of traffic at two loads, such as "zipf_light" and "zipf". Version 1 has it at one.

    Examples
    --------
    >>> import scn
    >>> list(scn.suite(version=1))[:3]
    ['table_1', 'zipf', 'moving']
    """
    if count("the suite's version", version) > VERSION:
        raise ValueError(f"the suite's version must be from 1 to {VERSION}, got {version}")
    kinds = _first_suite()
    if version == 1:
        return kinds
    # Table I's own window holds so few requests that chance would decide it.
    longer = replace(kinds["table_1"].scenario, window=8192, warmup=8192)
    kinds["table_1"] = kinds["table_1"]._replace(scenario=longer)
    # Without this, `moving` alone would stand for popularity that changes quickly, and so decide the order.
    day = _scenario(popularity="shot_noise", lifetime=2048, files=1200, size_law="lognormal", daily_swing=0.6)
    asks = "Files of unequal size last half a day, and the load peaks at noon: is the quiet night put to use?"
    kinds["daily"] = Benchmark(day, 0.025, 0, asks)
    return {
        name + ending: kinds[name]._replace(requests=load)
        for name, loads in _LOADS.items()
        for ending, load in zip((LIGHT, ""), loads, strict=True)
    }


def _first_suite() -> dict[str, Benchmark]:
    small_cells = {"cells": 32, "users": 32, "backhaul": 0.5, "wireless": 0.125}
    return {
        "table_1": Benchmark(
            _scenario(window=1024, warmup=4096, files=128, size=256, popularity="per_user"), 0.25, 64,
            "The paper's Table I, at a load that its backhaul can carry: can anything be made of nearly flat tastes?",
        ),
        "zipf": Benchmark(_scenario(), 0.05, 1100, "Steady, skewed popularity: how quickly is it learnt?"),
        "moving": Benchmark(
            _scenario(popularity="shot_noise", lifetime=1024, files=1500), 0.015, 1200,
            "Files are born and fade: does the policy follow, and at what cost in backhaul?",
        ),
        "heavy_sizes": Benchmark(
            _scenario(size_law="lognormal", size_shape=1.5), 0.05, 1000, "Heavy-tailed sizes: is room spent wisely?"
        ),
        "local_tastes": Benchmark(
            _scenario(locality=0.8), 0.05, 1100, "Each cell has its own favourites: does pooling mislead?"
        ),
        "small_cells": Benchmark(
            _scenario(**small_cells, popularity="shot_noise", lifetime=8192, files=1000), 0.04, 1100,
            "32 cells that each see few requests: does the policy learn from the others?",
        ),
        "overlap": Benchmark(
            _scenario(connectivity="grid", cells=9, users=36, spacing=100, radius=130, backhaul=16 / 9, wireless=0.4),
            0.03, 1200, "Users reach several cells: do neighbours avoid holding the same files?",
        ),
        "cycle": Benchmark(
            _scenario(popularity="cycle", files=50), 0.8, 1600,
            "Each cell is asked for 50 files in turn, and holds 40: can the policy resist recency?",
        ),
    }  # fmt: skip
