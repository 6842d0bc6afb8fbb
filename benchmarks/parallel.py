"""Two workers against one, and what a task costs Dask's scheduler. There is no target: a shared core decides these."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster

import scn
from benchmarks.measure import Result, seconds
from scn.engine.experiments._job import cut
from tests.hosts import Hosts, why_impossible

LOADS = range(64, 2049, 64)
ON_HOSTS = f"""
import pathlib, time

def timed(repetitions):
    start = time.perf_counter()
    scn.sweep(scn.Scenario(), requests={LOADS}, repetitions=repetitions, client=client)
    return time.perf_counter() - start

timed(8)  # each host compiles for itself
two = timed(100)
client.retire_workers([min(client.nthreads())], close_workers=True)
pathlib.Path("ratio").write_text(str(timed(100) / two))
"""


def run() -> Iterator[Result]:
    sweep = partial(scn.sweep, scn.Scenario(), requests=LOADS)
    wall = partial(seconds, repeats=1, clock=time.perf_counter)
    repetitions = 100
    sweep(repetitions=1)  # compile
    long = partial(sweep, repetitions=repetitions)
    one = wall(long)
    yield Result(f"one worker, {320 * repetitions:,} simulations", one, "s")
    yield Result(
        "joblib: two workers against one, starting them included", one / wall(partial(long, jobs=2)), "x faster"
    )

    times = {}
    for workers in (1, 2):
        options = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with (
            LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
            Client(cluster) as client,
        ):
            sweep(repetitions=4, client=client)
            times[workers] = wall(partial(long, client=client))
            if workers == 2:  # the scheduler and the client live in this process, so its CPU time counts both
                cost = seconds(partial(sweep, requests=range(1, 501), repetitions=4, client=client), 1) / 2000
    yield Result(f"Dask: two workers against one, which takes {times[1]:.0f} s", times[1] / times[2], "x faster")
    yield Result("Dask: two workers against one process without Dask", one / times[2], "x faster")
    task = times[1] / len(cut(list(LOADS), np.zeros((len(LOADS), repetitions), bool)))
    yield Result("Dask: scheduler and client, for each of 2,000 tiny tasks", cost * 1e3, "CPU-ms")
    yield Result(f"Dask: workers one scheduler could feed, at {task * 1e3:.0f} ms a task", task / cost, "workers")

    yield from _on_hosts()


def _on_hosts() -> Iterator[Result]:
    if reason := why_impossible():
        print(f"  two hosts are not timed: {reason}")
        return
    with tempfile.TemporaryDirectory() as folder, Hosts(Path(folder), workers=2) as hosts:
        hosts.start_worker(1)
        hosts.start_worker(2)
        if hosts.call(ON_HOSTS, workers=2).wait(600):
            raise AssertionError(hosts.output())
        ratio = float((hosts.home(0) / "ratio").read_text())
    yield Result("Dask: two hosts, each a network namespace, against one", ratio, "x faster")
