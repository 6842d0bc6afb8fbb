"""Running policies over storage ratios, loads and repetitions, all on the same draws."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from tqdm import tqdm

from scn.delivery._workload import Score
from scn.model._checks import Floats, count, instance, number
from scn.model._network import Network
from scn.study._policies import resolve
from scn.study._repetition import Repetition
from scn.study._scenario import Scenario
from scn.study._trial import Policy

METRICS = (*Score._fields, "prefetch")
_REQUESTS_PER_TASK = 100_000  # a few hundredths of a second: long enough to be worth sending to a worker

Value = TypeVar("Value")


def sweep(
    scenario: Scenario,
    policies: Any = ("propcaching", "random"),
    storage_ratios: Iterable[float] | float = (0, 0.25, 0.5, 0.75, 1),
    requests: Iterable[int] | int = (192,),
    repetitions: int = 100,
    seed: int = 0,
    jobs: int = 1,
) -> pd.DataFrame:
    """Simulate every policy at every storage ratio and load.

    All policies and ratios see the same draws, and a row depends only on `seed` and its own coordinates.

    Parameters
    ----------
    policies
        A list, or a dict from the name to show. A policy is a built-in name, a function
        `(network, catalog, popularity, rng) -> cache`, an online class as in `replay`, an `Online` or a `Refreshed`.
    storage_ratios
        The shares γ of the catalogue's volume that each cell can hold (eq. 8).
    requests
        The loads R: how many requests arrive in the window.
    jobs
        The number of processes; -1 uses every core.

    Returns
    -------
    A row for each `policy`, `storage_ratio`, `requests` and `repetition`, with the `satisfaction`, `on_time`,
    `hit_ratio`, `backhaul` and `byte_hit_ratio` of a `Run`. `prefetch` is the part of `backhaul` spent on refreshes.
    """
    instance("scenario", scenario, Scenario)
    chosen, ratios = resolve(policies), check_ratios(storage_ratios)
    loads = distinct("requests", requests, count)
    repetitions, seed = count("repetitions", repetitions), count("seed", seed, 0)
    jobs = -1 if jobs == -1 else count("jobs", jobs)

    tasks = []
    for column, load in enumerate(loads):
        step = max(1, min(_REQUESTS_PER_TASK // (load + 1000), -(-repetitions // 4)))
        tasks += [(column, range(first, min(first + step, repetitions))) for first in range(0, repetitions, step)]
    calls = [(scenario, list(chosen.values()), ratios, loads[column], seed, numbers) for column, numbers in tasks]
    if jobs == 1:
        blocks = (_run_block(*call) for call in calls)
    else:
        from joblib import Parallel, delayed

        blocks = Parallel(jobs, return_as="generator")(delayed(_run_block)(*call) for call in calls)

    values = np.empty((len(chosen), len(ratios), len(loads), repetitions, len(METRICS)))
    with tqdm(total=values[..., 0].size, desc="sweep", unit=" runs", delay=2, leave=False) as progress:
        for (column, numbers), block in zip(tasks, blocks, strict=True):
            values[:, :, column, numbers.start : numbers.stop] = block
            progress.update(block[..., 0].size)
    policy, ratio, load_at, repetition = np.indices(values.shape[:-1]).reshape(4, -1)
    coordinates = {
        "policy": pd.array(list(chosen), dtype="str").take(policy),
        "storage_ratio": np.array(ratios)[ratio],
        "requests": np.array(loads)[load_at],
        "repetition": repetition,
    }
    return pd.DataFrame(coordinates | dict(zip(METRICS, values.reshape(-1, len(METRICS)).T, strict=True)))


def best_policy(
    scenario: Scenario,
    candidates: Sequence[Any],
    storage_ratio: float,
    requests: int,
    repetitions: int,
    seed: int,
    jobs: int = 1,
) -> Any:
    """The candidate with the highest mean satisfaction. Score it with another seed, or the choice flatters it."""
    table = sweep(scenario, dict(enumerate(candidates)), [storage_ratio], [requests], repetitions, seed, jobs)
    return candidates[int(table.groupby("policy", sort=False)["satisfaction"].mean().idxmax())]


def _run_block(
    scenario: Scenario, policies: list[Policy], ratios: list[float], load: int, seed: int, numbers: range
) -> Floats:
    """Policies x ratios x repetitions x metrics."""
    horizon = scenario.window if scenario.backhaul_usage == "rate" else 0
    rows = []
    networks: list[Network] = []
    for repetition in numbers:
        trial = Repetition(scenario, load, seed, repetition).trial()
        if not networks or scenario.size_law != "fixed":
            networks = trial.networks(ratios)
        for policy in policies:
            for held, _, prefetch in policy(trial, networks):
                outcome = trial.workload.serve(held, horizon)
                satisfaction, on_time, hit_ratio, fetched, byte_hit_ratio = trial.workload.score(outcome)
                if horizon:
                    fetched, prefetch = outcome.early / horizon, prefetch / horizon
                rows.append((satisfaction, on_time, hit_ratio, fetched + prefetch, byte_hit_ratio, prefetch))
    return np.reshape(rows, (len(numbers), len(policies), len(ratios), -1)).transpose(1, 2, 0, 3)


def check_ratios(storage_ratios: Any) -> list[float]:
    return distinct("storage_ratios", storage_ratios, lambda name, ratio: number(name, ratio, 0, 1))


def distinct(name: str, values: Any, check: Callable[[str, Any], Value]) -> list[Value]:
    """One value or several, each checked, none twice."""
    listed = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    checked = [check(f"each of {name}", value) for value in listed]
    if not checked or len(set(checked)) < len(checked):
        raise ValueError(f"{name} must list at least one value, and none twice; got {checked}")
    return checked
