"""Two workers against one, by the wall clock, and what a task costs Dask's scheduler."""

import time
from collections.abc import Iterator
from functools import partial

from distributed import Client, LocalCluster

import scn
from benchmarks.measure import Result, seconds

LOADS = range(64, 2049, 64)


def run() -> Iterator[Result]:
    sweep = partial(scn.sweep, scn.Scenario(), requests=LOADS)
    wall = partial(seconds, repeats=1, clock=time.perf_counter)
    repetitions = round(100 * 36 / seconds(sweep, 2))  # so that one worker needs over 30 s
    long = partial(sweep, repetitions=repetitions)
    one = wall(long)
    yield Result(f"one worker, {320 * repetitions:,} simulations", one, "s", at_least=30)
    yield Result(
        "joblib: two workers against one, starting them included", one / wall(partial(long, jobs=2)), "x faster", 1.6
    )

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        sweep(repetitions=4, client=client)
        done, start = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks), time.process_time()
        two = wall(partial(long, client=client))
        # The scheduler and the client live in this process, so this counts both.
        tasks = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) - done
        cost = (time.process_time() - start) / tasks
    yield Result("Dask: two workers against one process", one / two, "x faster", 1.6)
    yield Result(f"Dask: scheduler and client, for each of {tasks} tasks", cost * 1e3, "CPU-ms")
    yield Result(
        f"Dask: workers one scheduler could feed, at {one / tasks * 1e3:.0f} ms a task", one / tasks / cost, "workers"
    )
