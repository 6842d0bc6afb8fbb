"""A sweep against a NumPy loop and SimPy, on the same draws and with the same answers."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import scn
from benchmarks.measure import Result, seconds
from benchmarks.peers import numpy_slots, simpy_processes

RATIOS, LOADS = [0, 0.25, 0.5, 0.75, 1], [192, 1024, 2048]


def run() -> Iterator[Result]:
    scenario = scn.Scenario()
    sweep = partial(scn.sweep, scenario, ["propcaching"], RATIOS, LOADS, repetitions=200)
    table = sweep()
    ours = seconds(sweep) / len(table)
    yield Result("scn, drawing and table included", ours * 1e6, "µs/run")

    first = table[table["repetition"] == 0]
    for name, peer, target in (("NumPy loop over slots", numpy_slots, 2000), ("SimPy", simpy_processes, -np.inf)):
        times = []
        for row in first.itertuples():
            draw = scenario.draw(row.requests, row.storage_ratio)
            cache, answers = scn.propcaching(draw.network, draw.catalog, draw.popularity), []
            times.append(seconds(lambda: answers.append(peer(draw, cache)), 2 if peer is numpy_slots else 1))  # noqa: B023
            if answers[0] != row.satisfaction:
                raise AssertionError(f"{name} gives {answers[0]} for {row}")
        yield Result(f"{name}, simulation alone", np.mean(times) * 1e3, "ms/run")
        yield Result(f"scn against {name}", np.mean(times) / ours, "x faster", at_least=target)

    full = partial(scn.sweep, scenario, requests=range(64, 2049, 64))
    yield Result("32,000 simulations", seconds(full, 2), "CPU-s", at_most=10)
