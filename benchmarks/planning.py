"""Admission, the bound, greedy placement, the planner and the explorer."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

import scn
from benchmarks.measure import Result, seconds
from benchmarks.scale import long_run
from scn.engine.experiments._scenario import Repetition


def run() -> Iterator[Result]:
    pooled, admission = (
        seconds(partial(scn.sweep, scn.Scenario(sharing=rule), ["propcaching"], [0.25], repetitions=2000))
        for rule in ("pooled", "admission")
    )
    yield Result(
        "admission against pooled sharing, in a sweep at the headline point", admission / pooled, "x time", at_most=20
    )
    workloads = [Repetition(scn.Scenario(sharing=r), 192, 0, 0).workload() for r in ("pooled", "admission")]
    held = np.random.default_rng(0).random((192, 1)) < 0.35
    pooled, admission = (seconds(lambda t=t: [t.serve(held) for _ in range(3000)]) for t in workloads)
    yield Result("admission against pooled sharing, delivery alone", admission / pooled, "x time", at_most=20)
    yield Result(
        "the bound on a million requests",
        seconds(partial(scn.satisfaction_bound, *long_run(10**6, "pooled").args[:4]), 2),
        "CPU-s",
    )

    rng = np.random.default_rng(0)
    taste, catalog = rng.random((1000, 10_000)) * scn.zipf(10_000, 0.8), scn.Catalog(np.ones(10_000), 1)
    taste /= taste.sum(axis=1, keepdims=True)
    for share in (0.05, 0.5, 1):
        network = scn.Network(rng.random((100, 1000)) < share, 1, 1000)
        time = seconds(partial(scn.greedy_caching, network, catalog, taste), 2 if share == 0.05 else 1)  # compiles
        yield Result(f"greedy: 10,000 files, 100 cells, 1,000 users, {share:.0%} of links", time, "CPU-s")

    yield Result("planning Table I", seconds(partial(scn.plan, scn.Scenario()), 2), "CPU-s")

    explorer, times = scn.Explorer(), []
    controls = explorer.controls
    for policy, sharing in itertools.product(controls["policy"].options, controls["sharing"].options):
        controls["policy"].value, controls["sharing"].value = policy, sharing
        times.append(seconds(lambda: setattr(controls["load"], "value", 768 + 192 - controls["load"].value), 2))
    yield Result("the explorer's slowest redraw, over policies and sharing rules", max(times), "CPU-s")
