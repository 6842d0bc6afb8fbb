"""The runs of a comparison: every policy at every storage ratio, cut into tasks that any worker can take."""

import copy
import hashlib
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scn._support import Bools, Floats, progress
from scn.engine.caching import Placed, by_name, entry_of
from scn.engine.delivery import LATER_METRICS, Distances, Outcome
from scn.engine.experiments import can_send, execute, measure
from scn.engine.network import Copies
from scn.operations.study._ahead import compiling_ahead
from scn.operations.study._estimates import log_estimate
from scn.operations.study._log_model import LogModel, require_room

_SCALES = (0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 2.8, 4)
_TIMES = [name + which for name in ("delay", "first_byte") for which in ("", "_median", "_p95")]
_BESIDE_SERVER = ("server_hit_ratio", "served_hit_ratio", "server_byte_hit_ratio", "served_byte_hit_ratio", "agreement")


class Run(NamedTuple):
    """What one policy did at one storage ratio."""

    row: dict[str, float]  # of `Comparison.results`
    cells: pd.DataFrame  # its rows of `Comparison.cells`
    satisfied: NDArray[np.uint8]  # a bit for each scored request
    ignored: int = 0  # wishes for files that did not exist yet
    held: Bools | Copies = np.empty((0, 0), bool)  # kept only at the middle ratio, where it is served again


Runs = dict[tuple[str, float], Run]  # by policy and storage ratio


class Runner:
    """Runs policies on one log. The advice rests on its `telling` ratios, and details are given at their `middle`."""

    def __init__(self, model: LogModel, ratios: list[float], bound: bool) -> None:
        self.model, self.ratios, self.bound = model, ratios, bound
        self.telling = telling_ratios(ratios)
        self.middle = self.telling[(len(self.telling) - 1) // 2]
        self._served: dict[tuple[bytes, float], Run] = {}

    def run(self, policies: dict[str, Any], jobs: int, client: Any) -> Runs:
        """In the order of the policies, and then of the ratios."""
        runs: Runs = {}
        jobs = require_room(self.model, policies, self.ratios, jobs)
        has_spare_core = jobs > 1 and client is None
        with (
            progress(total=len(policies) * len(self.ratios), desc="compare", unit=" runs") as bar,
            compiling_ahead(_compiled_late(policies) if has_spare_core else [], self.model.options.fill),
        ):
            for batch, batch_jobs, threads in _batches(policies, jobs, client):
                work, tasks = partial(self._run_task, batch), _cut(batch, self.ratios)
                with closing(execute(work, tasks, batch_jobs, client, threads)) as results:
                    for _, finished in results:
                        runs |= finished
                        bar.update(len(finished))
        return {(name, ratio): runs[name, ratio] for name in policies for ratio in self.ratios}

    def without_cache(self) -> Run:
        return self._run_task(by_name(["none"]), ("none", [0.0]))["none", 0.0]

    def sensitivity(self, runs: dict[str, Run], jobs: int, client: Any) -> pd.DataFrame:
        """Satisfaction in these runs at the middle ratio, with the capacities scaled. At scale 1 it is known."""
        found = {(1.0, name): run.row for name, run in runs.items()}
        work = partial(_serve_scaled, self.model, {name: run.held for name, run in runs.items()})
        tasks = [(scale, name) for scale in _SCALES for name in runs if scale != 1]
        with closing(execute(work, tasks, jobs, client, threads=True)) as results:
            found.update(progress(results, "sensitivity", total=len(tasks), unit=" runs"))
        columns = ("satisfaction", "satisfaction_low", "satisfaction_high")
        return pd.DataFrame(
            {"policy": name, "storage_ratio": self.middle, "scale": scale} | {c: found[scale, name][c] for c in columns}
            for scale in _SCALES
            for name in runs
        )

    def _run_task(self, policies: dict[str, Any], task: tuple[str, list[float]]) -> Runs:
        name, ratios = task
        networks, runs = self.model.networks(ratios), {}
        case = self.model.case(name, policies[name])
        for ratio, network, placed in zip(ratios, networks, case.place(networks), strict=True):
            run = self._serve(placed)
            run = run._replace(row=self._full_row(run.row, placed, float(network.storage[0])), ignored=placed.ignored)
            if ratio == self.middle:
                run = run._replace(held=copy.deepcopy(placed.held))  # it may be a view that keeps much else alive
            runs[name, ratio] = run
        return runs

    def _serve(self, placed: Placed) -> Run:
        """Many runs have the same hits, such as every policy's with no storage. Each is simulated once."""
        key, workload = (_digest(placed.held), placed.prefetch), self.model.workload
        if key not in self._served:  # two threads may both get here, and then find the same
            outcome, row = measure(workload, placed, bound=self.bound, distances=True)
            satisfied = workload.satisfied(outcome)
            row |= log_estimate(satisfied).columns() | _beside_server(self.model, outcome)
            self._served[key] = Run(row, _cell_results(self.model, outcome, satisfied), np.packbits(satisfied))
        return self._served[key]

    def _full_row(self, served: dict[str, float], placed: Placed, storage: float) -> dict[str, float]:
        """With times in seconds, and the `storage` of one cell."""
        row = served | {name: served[name] * self.model.slot for name in _TIMES}
        row["storage"] = storage
        row["storage_used"] = min(placed.stored / (storage * self.model.cells), 1.0) if storage else 0.0
        last = {
            name: row.pop(name)
            for name in ("bound", *LATER_METRICS, *_BESIDE_SERVER, *Distances._fields)
            if name in row
        }
        return row | last


def telling_ratios(ratios: list[float]) -> list[float]:
    """With no storage or room for everything, policies hardly differ. The advice rests on the ratios between."""
    in_order = sorted(ratios)
    return [ratio for ratio in in_order if 0 < ratio < 1] or in_order


def _compiled_late(policies: dict[str, Any]) -> list[str]:
    """The built-in policies that a spare core could compile before their turn comes."""
    entries = list(filter(None, map(entry_of, policies.values())))
    return [entry.name for kind in ("static", "central", "online") for entry in entries if entry.kind == kind]


def _batches(policies: dict[str, Any], jobs: int, client: Any) -> Iterator[tuple[dict[str, Any], int, bool]]:
    """The policies that run alike, with their number of jobs and whether those are threads.

    Users' own come first, so that a mistake shows at once. They are Python, which only processes run side by side.
    """
    if client is not None or jobs == 1:
        yield policies, 1, False
        return
    own = {name: policy for name, policy in policies.items() if entry_of(policy) is None}
    if own:
        yield own, jobs if can_send(own) else 1, False
    yield {name: policy for name, policy in policies.items() if name not in own}, jobs, True


def _cut(policies: dict[str, Any], ratios: list[float]) -> list[tuple[str, list[float]]]:
    """A policy that ranks the files does so once for all its ratios. Those long tasks go first."""
    kinds = {name: entry and entry.kind for name, entry in zip(policies, map(entry_of, policies.values()), strict=True)}
    whole = [name for kind in ("refreshed", "static") for name in policies if kinds[name] == kind]
    single = [(name, [ratio]) for name in reversed(policies) if name not in whole for ratio in ratios]
    return [(name, ratios) for name in whole] + single


def _digest(held: Bools | Copies) -> bytes:
    digest = hashlib.sha256()
    arrays: list[Any] = [*held[:-1], *(held.sources or ())] if isinstance(held, Copies) else [np.packbits(held)]
    for array in arrays:
        digest.update(f"{array.dtype}{array.shape}".encode())
        digest.update(np.ascontiguousarray(array).view(np.uint8).data)
    return digest.digest()


def _beside_server(model: LogModel, outcome: Outcome) -> dict[str, float]:
    """To a server, a request that shares another's fetch is a hit. If it gave verdicts, only those requests count."""
    ours, sent = outcome.hit | outcome.delayed, model.workload.demand.size
    if (verdicts := model.server_verdicts()) is None:
        return _hit_ratios("served", ours, sent) if model.rules else {}
    judged = ~np.isnan(verdicts)
    theirs, ours, sent = verdicts[judged] == 1, ours[judged], sent[judged]
    both = _hit_ratios("server", theirs, sent) | _hit_ratios("served", ours, sent)
    return both | {"agreement": float(np.mean(theirs == ours))}


def _hit_ratios(whose: str, hit: Bools, sent: Floats) -> dict[str, float]:
    return {f"{whose}_hit_ratio": float(hit.mean()), f"{whose}_byte_hit_ratio": float(np.average(hit, weights=sent))}


def _cell_results(model: LogModel, outcome: Outcome, satisfied: Bools) -> pd.DataFrame:
    """A row for each cell that has a scored request."""
    busy = model.cell_requests > 0
    requests = model.cell_requests[busy]

    def total(values: Bools | Floats) -> NDArray[Any]:
        return np.bincount(model.scored.user, values, model.cells)[busy]

    satisfied_count = total(satisfied)
    table = pd.DataFrame(
        {
            "cell": model.cell_names[busy],
            "requests": requests,
            "stalled": (requests - satisfied_count).astype(int),
            "satisfaction": satisfied_count / requests,
            "hit_ratio": total(outcome.hit) / requests,
            "delayed_hit_ratio": total(outcome.delayed) / requests,
            "fetched": total(outcome.fates.fetched),
        }
    )
    if (verdicts := model.server_verdicts()) is not None:
        judged = pd.Series(total(~np.isnan(verdicts)), dtype="Float64")
        table["server_hit_ratio"] = total(verdicts == 1) / judged.mask(judged == 0)
    return table


def _serve_scaled(model: LogModel, held: dict[str, Bools | Copies], task: tuple[float, str]) -> dict[str, float]:
    scale, name = task
    workload = model.scaled(backhaul=scale, wireless=scale)
    return log_estimate(workload.satisfied_under(held[name])).columns()
