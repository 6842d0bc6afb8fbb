"""Comparing policies on a request log: learn from its earlier part, and score the later."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Floats
from scn.caching import POLICIES, by_name, entry_of
from scn.experiments import check_jobs
from scn.studies._advice import Candidate, advise, front_runner, standings
from scn.studies._check import check
from scn.studies._comparison import Comparison
from scn.studies._log import load_curve, popularity_curve
from scn.studies._log_model import LOG_RATIOS, LogModel, LogOptions
from scn.studies._runs import Run, Runner, Runs
from scn.studies._settings import ASSUMED_CAPACITIES, describe_ignored, describe_model, describe_saturation

_DEFAULT = [name for name, entry in POLICIES.items() if not entry.needs_overlap]  # on a log, each user has one cell
_MOST_NAMED = 3


def compare(
    log: pd.DataFrame,
    policies: Any = None,
    storage_ratios: Iterable[float | str] | float | str = LOG_RATIOS,
    *,
    cells: int | None = LogOptions.cells,
    slot: float | str = LogOptions.slot,
    backhaul: float | str | None = None,
    wireless: float | str | None = None,
    bitrate: float | str | None = None,
    file_size: float | str | None = None,
    learn: float = LogOptions.learn,
    sharing: str = LogOptions.sharing,
    seed: int = LogOptions.seed,
    bound: bool = False,
    fill: str = LogOptions.fill,
    startup: int | str = LogOptions.startup,
    capacities: str | os.PathLike[str] | pd.DataFrame | None = None,
    jobs: int = 1,
    client: Any = None,
    server: str | None = None,
) -> Comparison:
    """Run the paper's model on a log from `read_requests`, for each policy and storage ratio.

    Parameters
    ----------
    policies, storage_ratios
        As in `sweep`; by default every built-in policy but "greedy". Text such as "100 GB" in place of a ratio
        is each cell's storage.
    cells
        The number of cells into which users are hashed. By default the log's own column `cell`, or else 4; with a
        `server`, 1.
    slot
        The length of a slot, in seconds or as text such as "100 ms". "auto" picks one that fits the log, and is the
        default with a `server`.
    backhaul, wireless, bitrate
        The total capacities, and the rate that a request needs: bytes per second, or text such as "20 Mbit/s". They
        default to 1, 8 and 1/4 times the mean demand of the scored requests, which are Table I's proportions.
    file_size
        The bytes of a file whose size the log lacks; by default the median of the others.
    learn
        The share of the requests, from the start, that policies learn from and that is not scored.
    bound
        Whether to add the column `bound`: the `satisfaction_bound` of each policy's hits and misses.
    fill
        "paid": a file exists from its first request, and every byte that a cell stores must first cross the backhaul.
        "free": as in the paper, a cell has a file from the moment it wants it.
    startup
        How long a player may buffer before playback starts: a number of slots, or text such as "2 s".
    capacities
        A file or a table that gives each `cell` its own `backhaul`, `wireless` or both, in place of the totals. Only
        `sharing="link"` keeps each cell to its own.
    jobs, client
        How many cores to use, with -1 for all; or a Dask client or its scheduler's address. The results are the same.
    server
        "nginx" or "varnish", to apply that server's rules under every policy, with any settings in its own words:
        "nginx inactive=1d". Read the log with `http=True`. docs/real-caches.md has the rules.
    """
    chosen, jobs = by_name(_DEFAULT if policies is None else policies), check_jobs(jobs)
    options = LogOptions(
        cells, slot, backhaul, wireless, bitrate, file_size, learn, sharing, seed, fill, startup, capacities, server
    )
    model = LogModel(log, options)
    runner = Runner(model, model.ratios(storage_ratios), bound)
    runs = runner.run(chosen, jobs, client)
    results = pd.DataFrame({"policy": name, "storage_ratio": ratio, **run.row} for (name, ratio), run in runs.items())
    by_cell = _by_cell(runs)

    candidates = [_candidate(model, name, chosen[name], [runs[name, r] for r in runner.telling]) for name in chosen]
    no_cache = [c.satisfied for c in candidates if c.entry and c.entry.name == "none"]
    uncached = no_cache[0] if no_cache else _satisfied(model, hits=False)
    advice = advise(candidates, uncached, runner.telling, model.paid)
    ranking = standings(candidates, advice, uncached, model.paid)

    leader = advice.leaders[0] if advice.leaders else None
    shown = [name for name in chosen if name in ("none", "propcaching", "lru", leader)] or list(chosen)[:3]
    sensitivity = runner.sensitivity({name: runs[name, runner.middle] for name in shown}, jobs, client)
    text = advice.text + _caveats(model, {name: runs[name, runner.middle] for name in advice.leaders})
    if not model.hashed or model.capacities:  # hashed cells are all alike
        text += _name_stalling_cells(by_cell, front_runner(ranking), runner.middle)

    volumes = {name: runs[name, runner.middle].row for name in shown if name != "none"}
    settings = describe_model(model) + describe_saturation(model, volumes, runner.middle)
    for name in chosen:
        settings += describe_ignored(name, (runs[name, ratio].ignored for ratio in runner.ratios))
    lines = [str(setting) for setting in settings]
    if model.assumes("backhaul") or model.assumes("wireless"):
        lines.append(ASSUMED_CAPACITIES)
    popularity, load = popularity_curve(model.log), load_curve(model.log, model.split)
    return Comparison(results, sensitivity, popularity, load, tuple(lines), text, by_cell, ranking, check(model))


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
    return model.workload.satisfied(model.workload.serve(held)).astype(float)


def _caveats(model: LogModel, leaders: dict[str, Run]) -> str:
    text = ""
    for name, run in leaders.items():
        if isinstance(run.held, np.ndarray) and model.foresight(run.held) > 0.2 * run.held.mean():
            text += (
                f" Many hits of {name} are on files that nobody had asked for yet, which it must be given in advance."
            )
    if (ceiling := _satisfied(model, hits=True).mean()) < 0.9:
        text += f" Even if every request hit, only {ceiling:.0%} would be satisfied: the wireless capacity is too low."
    return text


def _name_stalling_cells(cells: pd.DataFrame, policy: str, ratio: float) -> str:
    rows = cells[(cells["policy"] == policy) & (cells["storage_ratio"] == ratio)]
    worst = rows[rows["stalled"] > 0].nlargest(_MOST_NAMED, "stalled")
    if len(rows) < 2 or worst.empty:
        return ""
    names = [f"{row.cell!r} ({row.stalled:,} of its {row.requests:,})" for row in worst.itertuples()]
    which = "cell that stalls" if len(names) == 1 else "cells that stall"
    return f" Under {policy} at storage ratio {ratio:g}, the {which} most requests: {', '.join(names)}."
