"""Comparing policies on a request log: learn from its earlier part, and score the later."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Bools, as_list
from scn.engine.caching import POLICIES, by_name, entry_of
from scn.engine.experiments import check_jobs
from scn.operations.compare._advice import Advice, Candidate, advise, standings
from scn.operations.compare._comparison import Comparison
from scn.operations.compare._nearby import Nearby
from scn.operations.compare._sentences import Findings, cautions, name_of, remarks, three_sentences
from scn.operations.compare._sizing import backhaul_peaks, storage_curve
from scn.operations.compare._tuning import tune
from scn.operations.log import load_curve, popularity_curve
from scn.operations.options import OPTIONS, LogOptions, listing_options
from scn.operations.study import (
    LOG_RATIOS,
    LogModel,
    Run,
    Runner,
    Runs,
    check,
    describe_check,
    describe_ignored,
    describe_model,
    describe_saturation,
    describe_storage,
)
from scn.operations.wording import quantity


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
    uncached = next((c for c in candidates if c.entry and c.entry.name == "none"), None) or _no_cache(model, runner)
    nearby = Nearby(model, runner, runs, jobs)
    advice = advise(candidates, uncached, model.paid, nearby.doubt)
    ranking = standings(candidates, advice, uncached, model.paid)
    labels = {c.name: name_of(c, model) + " (advised)" * (c is advice.chosen) for c in candidates}
    ranking["label"] = ranking["policy"].map(labels)
    leader = advice.chosen.name if advice.chosen in candidates and advice.chosen else ranking["policy"].iloc[0]
    found = _findings(model, advice, nearby, at_middle[leader], amounts, storage)

    shown = [name for name in chosen if name in ("none", "propcaching", "lru", leader)]
    sensitivity = runner.sensitivity({name: at_middle[name] for name in shown}, jobs, client)
    cached = [name for name in chosen if name in ("lru", leader) and name != "none"]
    peaks, traffic = backhaul_peaks(model, {name: at_middle[name] for name in cached}, storage)

    given, today = _given_storage(model, storage_ratios), model.today or model
    checked = check(today, today.split, given, partial(_lru_hits, today) if today.fetches_apart else None)
    tuning = tune(model, checked, given, storage)
    settings = [*describe_check(checked), *cautions(found, model), *describe_model(model)]
    settings += describe_storage(model, storage_ratios)
    settings += describe_saturation(model, {name: at_middle[name].row for name in shown if name != "none"})
    for name in chosen:
        settings += describe_ignored(name, (runs[name, ratio].ignored for ratio in runner.ratios))
    return Comparison(
        results,
        sensitivity,
        popularity_curve(model.log),
        load_curve(model.log, model.split),
        tuple(settings),
        three_sentences(found, model, tuning, checked),
        by_cell,
        ranking,
        checked,
        by_storage=storage_curve(model, amounts, jobs),
        peaks=peaks,
        traffic=traffic,
        tuning=tuning,
        idle_cells=tuple(model.cell_names[model.cell_requests == 0]),
        remarks=(*([str(checked)] if checked else []), *remarks(found, model)),
        requested=float(model.workload.demand.size.sum()),
    )


def _findings(
    model: LogModel, advice: Advice, nearby: Nearby, run: Run, amounts: list[float], middle: float
) -> Findings:
    """`run` is the chosen policy's, at the `middle` storage."""
    chosen, lru = advice.chosen, advice.baseline
    doubt = None
    worth: tuple[float | None, float | None] = None, None
    if chosen and lru.is_lru and not advice.by_bytes and chosen.satisfaction > lru.satisfaction:
        doubt, worth = nearby.doubt(chosen.name, lru.name), nearby.worth(chosen.name, lru.name)
    all_hit = np.ones((len(model.scored.time), 1), bool)
    ceiling = float(model.workload.satisfied_under(all_hit).mean())
    foresees = isinstance(run.held, np.ndarray) and model.foresight(run.held) > 0.2 * run.held.mean()
    return Findings(advice, amounts, middle, doubt, worth, ceiling, bool(foresees), run.cells)


def _given_storage(model: LogModel, storage: list[Any]) -> list[float]:
    """The bytes that the user may have in a server, even if this log's files take less. Several ratios only explore."""
    if not model.rules:
        return []
    amounts = [quantity("storage", text, "bytes", zero=True) for text in storage if isinstance(text, str)]
    if len(storage) == 1 and not amounts:
        amounts = [storage[0] * model.trial.catalog.volume]
    return [amount for amount in amounts if amount]


def _lru_hits(model: LogModel, storage: float) -> Bools:
    """As `results` counts them."""
    networks = model.networks([min(storage / model.trial.catalog.volume, 1)])
    (placed,) = model.case("lru", "lru").place(networks)
    outcome = model.workload.serve(placed.held)
    return outcome.hit | outcome.delayed


def _by_cell(runs: Runs) -> pd.DataFrame:
    keys = ["policy", "storage_ratio"]
    table = pd.concat({key: run.cells for key, run in runs.items()}, names=keys)
    return table.reset_index(keys).reset_index(drop=True)


def _candidate(model: LogModel, name: str, policy: Any, runs: list[Run]) -> Candidate:
    """The mean of a policy's runs."""
    means = pd.DataFrame(run.row for run in runs).mean()
    backhaul, prefetch = means[["backhaul", "prefetch"]] / model.workload.demand.size.sum()
    times_satisfied = np.zeros(len(model.scored.time), np.int32)
    for run in runs:
        times_satisfied += np.unpackbits(run.satisfied, count=len(times_satisfied))
    return Candidate(name, entry_of(policy), times_satisfied / len(runs), backhaul, prefetch, means["hit_ratio"])


def _no_cache(model: LogModel, runner: Runner) -> Candidate:
    """For a comparison that does not include it."""
    run = runner.without_cache()
    return _candidate(model, "none", by_name(["none"])["none"], [run])
