"""The work of a sweep, cut into tasks; and its results while they come in, as an array over its axes."""

import math
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from scn._support import Bools, Floats, Ints
from scn.engine.caching import Policy
from scn.engine.delivery import LATER_METRICS, Distances, Score
from scn.engine.experiments._case import Case, measure
from scn.engine.experiments._scenario import Repetition, Scenario
from scn.engine.network import Network

_REQUESTS_PER_TASK = 200_000  # about a tenth of a second, against a millisecond for handing a task out
_MOST_TASKS = 4000  # in a longer sweep, tasks grow instead
KEYS = ["policy", "storage_ratio", "requests", "repetition"]


class Task(NamedTuple):
    load: int
    first: int  # its repetitions, up to but not including `end`
    end: int


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    policies: list[Policy]
    ratios: list[float]
    seed: int
    bound: bool
    distances: bool  # whether to measure those too

    @cached_property
    def metrics(self) -> list[str]:
        """The columns of the result."""
        first = [name for name in Score._fields if name not in LATER_METRICS]
        bound = ["bound"] if self.bound else []
        distances = Distances._fields if self.distances else ()
        return [*first, *bound, *LATER_METRICS, *distances]

    def run(self, task: Task) -> Floats:
        """Policies x ratios x repetitions x metrics."""
        rows = []
        networks: list[Network] = []
        in_order = itemgetter(*self.metrics)
        window = self.scenario.window if self.scenario.backhaul_usage == "rate" else 0
        for number in range(task.first, task.end):
            drawn = Repetition(self.scenario, task.load, self.seed, number)
            trial, workload = drawn.trial(), drawn.workload()
            if not networks or drawn.has_own_network:
                networks = trial.networks(self.ratios)
            for policy in self.policies:
                for placed in Case(policy, trial, workload).place(networks):
                    _, row = measure(workload, placed, bound=self.bound, distances=self.distances, window=window)
                    rows.append(in_order(row))
        shape = task.end - task.first, len(self.policies), len(self.ratios), -1
        return np.reshape(rows, shape).transpose(1, 2, 0, 3)


def cut(loads: list[int], done: Bools, variants: int = 1) -> list[Task]:
    """Tasks for the repetitions not yet `done` (loads x repetitions), in one of so many `variants`."""
    tasks = []
    quarter = math.ceil(done.shape[1] / 4)  # so that even a short sweep can use several workers
    for load, finished in zip(loads, done, strict=True):
        step = min(_REQUESTS_PER_TASK // (load + 1000), quarter)
        step = max(step, variants * done.size // _MOST_TASKS, 1)
        edges = np.flatnonzero(np.diff(finished, prepend=True, append=True))  # where each gap begins and ends
        for begin, end in edges.reshape(-1, 2).tolist():
            tasks += [Task(load, first, min(first + step, end)) for first in range(begin, end, step)]
    return tasks


@dataclass
class Grid:
    policies: list[str]
    ratios: list[float]
    loads: list[int]
    repetitions: int
    metrics: list[str]
    labels: dict[str, Any]  # the columns of `vary`, and their values here

    def __post_init__(self) -> None:
        self.done = np.zeros((len(self.loads), self.repetitions), bool)
        self.values = np.empty((len(self.policies), len(self.ratios), *self.done.shape, len(self.metrics)))

    @property
    def rows_done(self) -> int:
        return int(self.done.sum()) * len(self.policies) * len(self.ratios)

    def block(self, task: Task) -> Floats:
        """A view of a task's values: policies x ratios x repetitions x metrics."""
        return self.values[:, :, self.loads.index(task.load), task.first : task.end]

    def places(self, part: pa.Table) -> tuple[Ints, ...]:
        """The index of each stored row on each of the four axes."""
        axes = self.policies, self.ratios, self.loads, range(self.repetitions)
        return tuple(pd.Index(axis).get_indexer(part[key].to_numpy()) for axis, key in zip(axes, KEYS, strict=True))

    def restore(self, part: pa.Table) -> None:
        """Take in the rows of a stored part. A metric that it lacks is NaN."""
        at, lacking = self.places(part), np.full(len(part), np.nan)
        self.values[at] = np.column_stack([part[m] if m in part.column_names else lacking for m in self.metrics])
        self.done[at[2:]] = True

    def completed(self, part: pa.Table) -> pd.DataFrame:
        """The rows of a stored part, with every metric."""
        rows = part.to_pandas().assign(**dict(zip(self.metrics, self.values[self.places(part)].T, strict=True)))
        return rows[list(dict.fromkeys([*KEYS, *self.labels, *self.metrics, *rows.columns]))]

    def table(self, task: Task | None = None) -> pd.DataFrame:
        """The rows of one task, or of all."""
        values, loads, first = self.values, self.loads, 0
        if task is not None:
            values = values[:, :, [self.loads.index(task.load)], task.first : task.end]
            loads, first = [task.load], task.first
        policy, ratio, load, repetition = np.indices(values.shape[:-1]).reshape(4, -1)
        keys = {
            "policy": pd.array(self.policies, dtype="str").take(policy),
            "storage_ratio": np.array(self.ratios)[ratio],
            "requests": np.array(loads)[load],
            "repetition": first + repetition,
        }
        columns = values.reshape(-1, len(self.metrics)).T
        return pd.DataFrame(keys | self.labels | dict(zip(self.metrics, columns, strict=True)))
