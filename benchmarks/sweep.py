"""A sweep against a NumPy loop and SimPy, on the same draws and with the same answers."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import scn
from benchmarks.measure import Result, in_turns, seconds
from benchmarks.peers import numpy_slots, simpy_processes

RATIOS, LOADS = [0, 0.25, 0.5, 0.75, 1], [192, 1024, 2048]


def run() -> Iterator[Result]:
    scenario = scn.Scenario()
    # SimPy takes minutes for one run at the heavier loads, so it is measured at the lightest.
    peers = ("NumPy loop over slots", numpy_slots, LOADS, 1200), ("SimPy", simpy_processes, LOADS[:1], -np.inf)
    for name, peer, loads, target in peers:
        sweep = partial(scn.sweep, scenario, ["propcaching"], RATIOS, loads, repetitions=100)
        table, ours, theirs = sweep(), [], []
        for row in table[table["repetition"] == 0].itertuples():
            draw = scenario.draw(row.requests, row.storage_ratio)
            cache, answers = scn.propcaching(draw.network, draw.catalog, draw.popularity), []
            times = in_turns([sweep, lambda: answers.append(peer(draw, cache))], 2)  # noqa: B023
            if answers[0] != row.satisfaction:
                raise AssertionError(f"{name} gives {answers[0]} for {row}")
            ours.append(times[0] / len(table))
            theirs.append(times[1])
        speeds = f"{np.mean(ours) * 1e6:.0f} µs a run against {np.mean(theirs) * 1e3:,.0f} ms"
        ratio = np.mean(theirs) / np.mean(ours)
        yield Result(f"{name}, R = {', '.join(map(str, loads))}: {speeds}", ratio, "x faster", target)

    yield Result("scn.model: one run at R = 192", seconds(partial(scn.model.run_point, 192, 0.25, 1, 0)), "CPU-s")
    full = partial(scn.sweep, scenario, requests=range(64, 2049, 64))
    yield Result("32,000 simulations", seconds(full, 1), "CPU-s")

    vary = {"cells": [2, 4], "files": [64, 128]}
    one = partial(scn.sweep, requests=LOADS, repetitions=50)
    plain = [scn.Scenario(cells=cells, files=files) for cells in vary["cells"] for files in vary["files"]]
    varied, looped = in_turns([partial(one, scenario, vary=vary), lambda: [one(each) for each in plain]], 5)
    yield Result("a sweep with vary against its four plain sweeps", varied / looped, "x time", at_most=1.1)
