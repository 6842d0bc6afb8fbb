"""Running policies over storage ratios, loads, repetitions and any options, all on the same draws."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from scn._support import Floats, as_list, count, instance, number, progress, require_memory
from scn.engine.caching import by_name, learns, resolve
from scn.engine.experiments._job import Grid, Job, Task, cut
from scn.engine.experiments._scenario import Scenario
from scn.engine.experiments._store import opened, resume
from scn.engine.experiments._variants import variants
from scn.engine.experiments._workers import check_jobs, execute

Value = TypeVar("Value")


def sweep(
    scenario: Scenario,
    policies: Any = ("propcaching", "random"),
    storage_ratios: Iterable[float] | float = (0, 0.25, 0.5, 0.75, 1),
    requests: Iterable[int] | int = (192,),
    repetitions: int = 100,
    seed: int = 0,
    jobs: int = 1,
    client: Any = None,
    *,
    folder: str | os.PathLike[str] | None = None,
    bound: bool = False,
    vary: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Simulate every policy at every storage ratio and load.

    All policies and ratios see the same draws, and a row depends only on `seed` and its own coordinates.

    Parameters
    ----------
    policies
        A list, or a dict from the name to show. A policy is a built-in name, a function
        `(network, catalog, popularity, rng) -> cache`, an online class as in `replay`, a class with `place` or
        `on_request`, an `Online`, a `Refreshed` or a `Learner`. docs/policies.md describes the built-in names:
        none, random, propcaching, perfect, sized_hits, sized_bytes, greedy, greedy_delay, window, recent, trending,
        ftpl, lru, fifo, lfu, random_eviction, qlru, klru, ttl, sieve, s3fifo, arc, gdsf, belady, central, adaptive.
    storage_ratios
        The shares γ of the catalogue's volume that each cell can hold (eq. 8).
    requests
        The loads R: how many requests arrive in the window.
    jobs
        The number of processes; -1 uses every core.
    client
        A Dask client, or a scheduler's address, to run on in place of local processes.
    folder
        Where to keep finished work. The same call then resumes an interrupted sweep.
    bound
        Whether to add the column `bound`: each run's `satisfaction_bound`.
    vary
        Options of the `Scenario`, each with a list of values, as in `{"cells": [2, 4]}`. Every combination is run, and
        each option gets a column: `scenario_backhaul` for `backhaul`, and otherwise its own name. To name the values in
        that column, give a dict in place of a list.

    Returns
    -------
    A row for each `policy`, `storage_ratio`, `requests` and `repetition`, with the `satisfaction`, `on_time`,
    `hit_ratio`, `backhaul`, `byte_hit_ratio`, `prefetch`, `delayed_hit_ratio` and `delay` of a `Run`. If the scenario
    has neighbours, a parent or a latency, the rest of a `Run`'s results follow. `summarize` takes their means, and
    `scn.plots.curves(scn.summarize(table), "storage_ratio", "satisfaction", "policy")` draws those.

    Examples
    --------
    >>> import scn
    >>> table = scn.sweep(scn.Scenario(), ["propcaching"], storage_ratios=[0, 1], repetitions=2)
    >>> table[["storage_ratio", "repetition", "hit_ratio", "backhaul"]]
       storage_ratio  repetition  hit_ratio  backhaul
    0            0.0           0        0.0   49152.0
    1            0.0           1        0.0   49152.0
    2            1.0           0        1.0       0.0
    3            1.0           1        1.0       0.0
    """
    instance("scenario", scenario, Scenario)
    chosen = by_name(policies)
    ratios, loads = check_ratios(storage_ratios), distinct("requests", requests, count)
    repetitions, seed = count("repetitions", repetitions), count("seed", seed, 0)
    jobs = check_jobs(jobs)
    varied = variants(scenario, vary)
    runners, distances = list(resolve(chosen).values()), any(_has_distance(one.scenario) for one in varied)
    work = [Job(one.scenario, runners, ratios, seed, bool(bound), distances) for one in varied]
    rows = len(varied) * len(chosen) * len(ratios) * len(loads) * repetitions
    require_memory(f"a table of {rows:,} rows (see repetitions)", 250 * rows)
    grids = [Grid(list(chosen), ratios, loads, repetitions, work[0].metrics, one.labels) for one in varied]
    for one in varied:
        _require_room(one.scenario, chosen, max(loads), jobs if client is None else 1)

    with ExitStack() as until_done:
        stores = []
        if folder is not None:
            axes = {"storage_ratios": ratios, "requests": loads, "repetitions": repetitions}
            stores = until_done.enter_context(
                opened(Path(folder), varied, chosen, **axes, seed=seed, bound=bool(bound))
            )
            for store, grid, job in zip(stores, grids, work, strict=True):
                resume(store, grid, partial(execute, job.run, jobs=jobs, client=client))

        tasks = [(k, task) for k, grid in enumerate(grids) for task in cut(loads, grid.done, len(grids))]
        done = sum(grid.rows_done for grid in grids)
        bar = until_done.enter_context(progress(total=rows, initial=done, desc="sweep", unit=" runs"))
        for (k, task), block in until_done.enter_context(closing(execute(partial(_run, work), tasks, jobs, client))):
            grids[k].block(task)[:] = block
            if stores:
                stores[k].write(task, grids[k].table(task))
            bar.update(block[..., 0].size)
    return pd.concat([grid.table() for grid in grids], ignore_index=True)


def _run(work: list[Job], numbered: tuple[int, Task]) -> Floats:
    k, task = numbered
    return work[k].run(task)


def _has_distance(scenario: Scenario) -> bool:
    return scenario.neighbours is not None or scenario.parent is not None or bool(np.any(scenario.latency))


def _require_room(scenario: Scenario, policies: dict[str, Any], load: int, jobs: int) -> None:
    """Refuse at once a load whose runs cannot fit in memory side by side."""
    per_request = 200.0 + scenario.cells
    if scenario.fill == "paid":
        per_request += 200
    if scenario.fill == "paid" or any(map(learns, policies.values())):
        per_request += 100 * (1 + scenario.warmup / scenario.window)
    require_memory(f"requests={load}, with {jobs} job(s),", load * per_request, jobs)


def best_policy(
    scenario: Scenario,
    candidates: Sequence[Any],
    storage_ratio: float,
    requests: int,
    repetitions: int,
    seed: int,
    jobs: int = 1,
    client: Any = None,
) -> Any:
    """The candidate with the highest mean satisfaction. Score it with another seed, or the choice flatters it.

    Examples
    --------
    >>> import scn
    >>> scn.best_policy(scn.Scenario(popularity="zipf"), ["random", "propcaching"], 0.25, 192, 10, seed=0)
    'propcaching'
    """
    table = sweep(scenario, dict(enumerate(candidates)), [storage_ratio], [requests], repetitions, seed, jobs, client)
    means = table.groupby("policy", sort=False)["satisfaction"].mean()
    return candidates[int(means.idxmax())]


def check_ratios(storage_ratios: Any) -> list[float]:
    return distinct("storage_ratios", storage_ratios, lambda name, ratio: number(name, ratio, 0, 1))


def distinct(name: str, values: Any, check: Callable[[str, Any], Value]) -> list[Value]:
    """One value or several, each checked, none twice."""
    checked = [check(f"each of {name}", value) for value in as_list(values)]
    if not checked or len(set(checked)) < len(checked):
        raise ValueError(f"{name} must list at least one value, and none twice; got {checked}")
    return checked
