"""Comparing policies on a request log: learn from its earlier part, and score the later."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Floats, as_list
from scn.engine.caching import POLICIES, by_name, entry_of, label_of
from scn.engine.experiments import check_jobs
from scn.operations.compare._advice import Candidate, advise, front_runner, standings
from scn.operations.compare._comparison import Comparison
from scn.operations.compare._nearby import Nearby
from scn.operations.compare._sizing import backhaul_peaks, storage_curve
from scn.operations.compare._tuning import Tuning, tune
from scn.operations.log import load_curve, popularity_curve
from scn.operations.options import OPTIONS, LogOptions, listing_options
from scn.operations.study import (
    ASSUMED_CAPACITIES,
    LOG_RATIOS,
    Check,
    LogModel,
    Run,
    Runner,
    Runs,
    check,
    describe_hashing,
    describe_ignored,
    describe_model,
    describe_saturation,
    describe_storage,
)
from scn.operations.wording import quantity, show_storage
from scn.readers.tables import quoted

_MOST_NAMED = 3


@listing_options
def compare(
    log: pd.DataFrame,
    policies: Any = None,
    storage_ratios: Iterable[float | str] | float | str = LOG_RATIOS,
    *,
    bound: bool = False,
    jobs: int = 1,
    client: Any = None,
    **options: Any,
) -> Comparison:
    """Run the paper's model on a log from `read_requests`, for each policy and storage ratio.

    A rate, a size or a time is text with its unit, or a number in bytes and seconds. `capacities` and `sites` are files
    or DataFrames. With a `server`, read the log with `http=True`; docs/real-caches.md has its rules. The options from
    `parent` on are the `tiers` of docs/tiers.md.

    Parameters
    ----------
    policies, storage_ratios
        As in `sweep`; by default all that suit the network. Text such as "100 GB" in place of a ratio
        is each cell's storage.
    bound
        Whether to add the column `bound`: the `satisfaction_bound` of each policy's hits and misses.
    jobs, client
        How many cores to use, with -1 for all; or a Dask client or its scheduler's address. The results are the same.
    {options}

    Examples
    --------
    >>> import scn
    >>> log = scn.generate_log(scn.Scenario(popularity="zipf", size=1e6), requests=2000)
    >>> study = scn.compare(log, ["lru", "propcaching"], "30 MB", backhaul="10 Mbit/s")
    >>> study.results[["policy", "hit_ratio", "satisfaction"]].round(2)
            policy  hit_ratio  satisfaction
    0          lru       0.48          0.59
    1  propcaching       0.58          0.74
    """
    if unknown := [name for name in options if name not in OPTIONS]:
        raise TypeError(f"compare() got an unexpected keyword argument {unknown[0]!r}")
    if policies is None:  # on a log each user has one cell, so only neighbours can cooperate
        cooperate = options.get("neighbours") is not None
        policies = [name for name, e in POLICIES.items() if not e.needs_distance and (cooperate or not e.needs_overlap)]
    chosen, jobs = by_name(policies), check_jobs(jobs)
    model, storage_ratios = LogModel(log, LogOptions(**options)), as_list(storage_ratios)
    runner = Runner(model, model.ratios(storage_ratios), bound)
    runs = runner.run(chosen, jobs, client)
    results = pd.DataFrame({"policy": name, "storage_ratio": ratio, **run.row} for (name, ratio), run in runs.items())
    by_cell, at_middle = _by_cell(runs), {name: runs[name, runner.middle] for name in chosen}
    amounts = [ratio * model.trial.catalog.volume for ratio in runner.telling]
    storage = runner.middle * model.trial.catalog.volume

    candidates = [_candidate(model, name, chosen[name], [runs[name, r] for r in runner.telling]) for name in chosen]
    no_cache = [c.satisfied for c in candidates if c.entry and c.entry.name == "none"]
    uncached = no_cache[0] if no_cache else _satisfied(model, hits=False)
    server_name = model.rules.server.name if model.rules else None
    advice = advise(candidates, uncached, amounts, model.paid, Nearby(model, runner, runs, jobs), server_name)
    ranking = standings(candidates, advice, uncached, model.paid)
    text = advice.text + _caveats(model, {name: at_middle[name] for name in advice.leaders})
    if not model.hashed or model.capacities:  # hashed cells are all alike
        text += _name_stalling_cells(by_cell, front_runner(ranking), runner.middle, storage)

    leader = advice.leaders[0] if advice.leaders else None
    shown = [name for name in chosen if name in ("none", "propcaching", "lru", leader)] or list(chosen)[:3]
    sensitivity = runner.sensitivity({name: at_middle[name] for name in shown}, jobs, client)
    cached = [name for name in chosen if name in ("lru", leader or front_runner(ranking)) and name != "none"]
    peaks, traffic = backhaul_peaks(model, {name: at_middle[name] for name in cached}, storage)

    settings = describe_model(model) + describe_storage(model, storage_ratios)
    settings += describe_saturation(model, {name: at_middle[name].row for name in shown if name != "none"})
    for name in chosen:
        settings += describe_ignored(name, (runs[name, ratio].ignored for ratio in runner.ratios))
    lines = [str(setting) for setting in settings]
    if model.assumes("backhaul") or model.assumes("wireless"):
        lines.append(ASSUMED_CAPACITIES)
    if checked := check(model):
        text = checked.doubt + text
    return Comparison(
        results,
        sensitivity,
        popularity_curve(model.log),
        load_curve(model.log, model.split),
        tuple(lines),
        text + describe_hashing(model),
        by_cell,
        ranking,
        checked,
        by_storage=storage_curve(model, amounts, jobs),
        peaks=peaks,
        traffic=traffic,
        tuning=_tuning(model, checked, storage, storage_ratios),
        idle_cells=tuple(model.cell_names[model.cell_requests == 0]),
    )


def _tuning(model: LogModel, checked: Check | None, studied: float, given: list[Any]) -> Tuning | None:
    """For the one storage that was `given`; or else what the server seems to have; or else the one `studied`."""
    trusted = checked if checked and not checked.cause else None
    storage = trusted.storage if trusted else studied
    if len(given) == 1:  # as it was given, though it may be more than this log's files take
        storage = quantity("storage", given[0], "bytes", zero=True) if isinstance(given[0], str) else studied
    return tune(model, storage, trusted.storage if trusted and not trusted.at_least else None) if storage else None


def _by_cell(runs: Runs) -> pd.DataFrame:
    keys = ["policy", "storage_ratio"]
    table = pd.concat({key: run.cells for key, run in runs.items()}, names=keys)
    return table.reset_index(keys).reset_index(drop=True)


def _candidate(model: LogModel, name: str, policy: Any, runs: list[Run]) -> Candidate:
    """The mean of a policy's runs."""
    volumes = pd.DataFrame(run.row for run in runs)[["backhaul", "prefetch"]].mean()
    backhaul, prefetch = volumes / model.workload.demand.size.sum()
    times_satisfied = np.zeros(len(model.scored.time), np.int32)
    for run in runs:
        times_satisfied += np.unpackbits(run.satisfied, count=len(times_satisfied))
    return Candidate(name, entry_of(policy), times_satisfied / len(runs), backhaul, prefetch)


def _satisfied(model: LogModel, hits: bool) -> Floats:
    """Which requests are satisfied if all of them hit, or if none does."""
    held = np.ones((len(model.scored.time), 1), bool) if hits else model.uncached()
    return model.workload.satisfied_under(held).astype(float)


def _caveats(model: LogModel, leaders: dict[str, Run]) -> str:
    text = ""
    for name, run in leaders.items():
        if isinstance(run.held, np.ndarray) and model.foresight(run.held) > 0.2 * run.held.mean():
            text += f" Many hits of {label_of(name)} are on files that nobody had asked for yet, which it must be given"
            text += " in advance."
    if (ceiling := _satisfied(model, hits=True).mean()) < 0.9:
        text += f" Even if every request hit, only {ceiling:.0%} would be satisfied: the wireless capacity is too low."
    return text


def _name_stalling_cells(cells: pd.DataFrame, policy: str, ratio: float, storage: float) -> str:
    rows = cells[(cells["policy"] == policy) & (cells["storage_ratio"] == ratio)]
    worst = rows[rows["stalled"] > 0].nlargest(_MOST_NAMED, "stalled")
    if len(rows) < 2 or worst.empty:
        return ""
    names = [f"{quoted(row.cell)} ({row.stalled:,} of its {row.requests:,})" for row in worst.itertuples()]
    which = "cell that stalls" if len(names) == 1 else "cells that stall"
    return f" Under {label_of(policy)} {show_storage([storage])}, the {which} most requests: {', '.join(names)}."
