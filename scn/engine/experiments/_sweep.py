"""Running policies over storage ratios, loads and repetitions, all on the same draws."""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from scn._support import as_list, count, instance, number, progress, require_memory
from scn.engine.caching import by_name, learns, resolve
from scn.engine.experiments._fingerprint import fingerprint
from scn.engine.experiments._job import Grid, Job, cut
from scn.engine.experiments._scenario import Scenario
from scn.engine.experiments._store import Store, describe, resume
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
) -> pd.DataFrame:
    """Simulate every policy at every storage ratio and load.

    All policies and ratios see the same draws, and a row depends only on `seed` and its own coordinates.

    Parameters
    ----------
    policies
        A list, or a dict from the name to show. A policy is a built-in name, a function
        `(network, catalog, popularity, rng) -> cache`, an online class as in `replay`, a class with `place` or
        `on_request`, an `Online`, a `Refreshed` or a `Learner`.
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

    Returns
    -------
    A row for each `policy`, `storage_ratio`, `requests` and `repetition`, with the `satisfaction`, `on_time`,
    `hit_ratio`, `backhaul`, `byte_hit_ratio`, `prefetch`, `delayed_hit_ratio` and `delay` of a `Run`. If the scenario
    has neighbours, a parent or a latency, the rest of a `Run`'s results follow.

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
    job = Job(scenario, list(resolve(chosen).values()), ratios, seed, bool(bound))
    grid = Grid(list(chosen), ratios, loads, repetitions, job.metrics)
    _require_room(scenario, chosen, max(loads), jobs if client is None else 1)

    store = None
    if folder is not None:
        axes = {"storage_ratios": ratios, "requests": loads, "repetitions": repetitions}
        store = Store(
            Path(folder),
            describe(scenario, chosen, **axes, seed=seed, bound=bool(bound)),
            fingerprint(chosen | ({"": scenario.parent} if scenario.parent else {})),
        )
        resume(store, grid, lambda tasks: execute(job.run, tasks, jobs, client))

    bar = progress(total=grid.rows, initial=grid.rows_done, desc="sweep", unit=" runs")
    with bar, closing(execute(job.run, cut(loads, grid.done), jobs, client)) as results:
        for task, block in results:
            grid.block(task)[:] = block
            if store:
                store.write(task, grid.table(task))
            bar.update(block[..., 0].size)
    return grid.table()


def _require_room(scenario: Scenario, policies: dict[str, Any], load: int, jobs: int) -> None:
    """Refuse at once a load whose runs cannot fit in memory side by side."""
    per_request = 200.0 + scenario.cells
    if scenario.fill == "paid":
        per_request += 200
    if scenario.fill == "paid" or any(map(learns, policies.values())):
        per_request += 100 * (1 + scenario.warmup / scenario.window)
    require_memory(f"requests={load}, with {jobs} job(s),", load * per_request * jobs)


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
