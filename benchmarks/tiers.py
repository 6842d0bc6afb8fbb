"""A run with neighbours, a parent and latencies, against the same run without."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import scn
from benchmarks.measure import Result, in_turns
from benchmarks.paid import large_log

REQUESTS = 200_000


def on_a_log() -> Iterator[Result]:
    log = large_log(500_000, 100_000)
    every_tier = {"parent": "5 GB", "origin": "8 Mbit/s", "neighbours": "10 Mbit/s", "latency": "10 ms"}
    for policy in ("lru", "adaptive"):
        plain = partial(scn.compare, log, [policy], [0.05])
        without, *times = in_turns([plain, partial(plain, parent="5 GB"), partial(plain, **every_tier)], 2)
        for name, time in zip(("a parent", "a parent, neighbours and latency"), times, strict=True):
            yield Result(f"compare, {policy} on 4 cells, with {name}", time / without, "x time", at_most=2)


def of_long_transfers() -> Iterator[Result]:
    """Table I's files, at a load that LRU alone can just carry. Most miss the target, so none is held to it."""
    for cells, sharing in ((4, "pooled"), (4, "link"), (16, "pooled")):
        window = REQUESTS * 48 // cells
        network = {"cells": cells, "users": 4 * cells, "wireless": 16 / cells, "sharing": sharing}
        plain = scn.Scenario(window=window, warmup=window // 4, files=10_000, popularity="zipf", fill="paid", **network)
        parent = scn.Parent(2000 * 256, origin=3 * cells, latency=0.5)
        tiered = replace(plain, neighbours=8, neighbour_latency=0.1, latency=0.2, parent=parent)
        for policy in ("lru", "adaptive"):
            without, time = in_turns([partial(scn.sweep, one, policy, 0.05, REQUESTS, 1) for one in (plain, tiered)], 2)
            yield Result(
                f"a sweep, {policy} on {cells} cells, {sharing} sharing: {time:.2f} s", time / without, "x time"
            )


def of_short_runs() -> Iterator[Result]:
    """Table I itself. A run takes under a millisecond, mostly to set up, and the parent is a second cache to set up."""
    plain = scn.Scenario(popularity="zipf", fill="paid")
    parent = scn.Parent(64 * 256, origin=4, latency=0.5)
    tiered = replace(plain, neighbours=8, neighbour_latency=0.1, latency=0.2, parent=parent)
    for policy in ("lru", "adaptive"):
        without, time = in_turns([partial(scn.sweep, one, policy, [0.05, 0.25], 192, 50) for one in (plain, tiered)])
        yield Result(f"a sweep, {policy} on Table I: {time:.2f} s", time / without, "x time")


def run() -> Iterator[Result]:
    yield from on_a_log()
    yield from of_long_transfers()
    yield from of_short_runs()
