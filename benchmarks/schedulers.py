"""Policies that act on every request: the cost of `adaptive`, and of calling a user's `on_request`."""

import tracemalloc
from collections import deque
from collections.abc import Iterator
from functools import partial
from typing import Any

from benchmarks.measure import Result, seconds
from benchmarks.paid import large_log
from scn.engine.caching import Trial, resolve
from scn.operations.options import LogOptions
from scn.operations.study import LogModel


class Idle:
    def __init__(self, network: Any, catalog: Any, rng: Any) -> None:
        self.queues: list[deque[int]] = [deque() for _ in range(network.cells)]

    def on_request(self, caches: Any, time: int, user: int, cell: int, file: int) -> None:
        pass


class Fifo(Idle):
    """Nearly all of its work is done by `caches`."""

    def on_request(self, caches: Any, time: int, user: int, cell: int, file: int) -> None:
        if not caches.holds(cell, file):
            caches.store(cell, file)
            self.queues[cell].append(file)
            while caches.room(cell) < 0:
                caches.drop(cell, self.queues[cell].popleft())


def place(policy: Any, trial: Trial, ratio: float) -> None:
    """From the requests to the copies that they find. Delivery is left out."""
    list(resolve({"it": policy})["it"](trial, trial.networks([ratio])))


def peak_bytes(policy: Any, trial: Trial, ratio: float) -> int:
    tracemalloc.start()
    place(policy, trial, ratio)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def run() -> Iterator[Result]:
    log, memory = large_log(1_000_000, 200_000), {}  # a million, so seconds are microseconds a request
    for cells in (4, 64, 1000):
        trial = LogModel(log, LogOptions(cells=cells)).trial
        for ratio in (0.01, 0.25) if cells < 1000 else (0.01,):
            time = seconds(partial(place, "adaptive", trial, ratio), 2 if cells == 4 else 1)  # the first call compiles
            yield Result(f"adaptive, a request: {cells} cells, ratio {ratio}", time, "CPU-µs")
        memory[cells] = peak_bytes("adaptive", trial, 0.01)
        if cells == 64:
            for policy in (Idle, Fifo):
                time = seconds(partial(place, policy, trial, 0.01), 1)
                yield Result(f"on_request, a request: {policy.__name__}, its own work included", time, "CPU-µs")
    title = f"adaptive, memory with 1,000 cells ({memory[1000] / 1e6:.0f} MB) against 64"
    yield Result(title, memory[1000] / memory[64], "x memory", at_most=2)
