"""The work of a sweep, cut into tasks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scn._support import Bools, Floats
from scn.caching import Placed, Policy
from scn.delivery import LATER_METRICS, Score, Workload
from scn.experiments._scenario import Scenario, draw_repetition
from scn.model import Network

_BOUND_AT = len(Score._fields) - len(LATER_METRICS)
_REQUESTS_PER_TASK = 200_000  # about a tenth of a second, against a millisecond for handing a task out
_MOST_TASKS = 4000  # in a longer sweep, tasks grow instead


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

    @property
    def metrics(self) -> list[str]:
        """The columns of the result."""
        return [*Score._fields[:_BOUND_AT], *["bound"] * self.bound, *LATER_METRICS]

    def run(self, task: Task) -> Floats:
        """Policies x ratios x repetitions x metrics."""
        rows = []
        networks: list[Network] = []
        for number in range(task.first, task.end):
            drawn = draw_repetition(self.scenario, task.load, self.seed, number)
            trial, workload = drawn.trial(), drawn.workload()
            if not networks or not drawn.recipe.same_network:
                networks = trial.networks(self.ratios)
            for policy in self.policies:
                rows += [self._measure(workload, placed) for placed in policy(trial, networks)]
        shape = task.end - task.first, len(self.policies), len(self.ratios), -1
        return np.reshape(rows, shape).transpose(1, 2, 0, 3)

    def _measure(self, workload: Workload, placed: Placed) -> tuple[float, ...]:
        """The `metrics` of one run."""
        horizon = self.scenario.window if self.scenario.backhaul_usage == "rate" else 0
        outcome = workload.serve(placed.held, [horizon] if horizon else [])
        score = workload.score(outcome, placed.prefetch)
        if horizon:
            prefetch = (outcome.early_prefetch + placed.prefetch) / horizon
            score = score._replace(backhaul=outcome.early / horizon + prefetch, prefetch=prefetch)
        return (*score[:_BOUND_AT], workload.bound(placed.held), *score[_BOUND_AT:]) if self.bound else score


def cut(loads: list[int], done: Bools) -> list[Task]:
    """Tasks for the repetitions not yet `done` (loads x repetitions)."""
    tasks = []
    quarter = math.ceil(done.shape[1] / 4)  # so that even a short sweep can use several workers
    for load, finished in zip(loads, done, strict=True):
        step = min(_REQUESTS_PER_TASK // (load + 1000), quarter)
        step = max(step, done.size // _MOST_TASKS, 1)
        edges = np.flatnonzero(np.diff(finished, prepend=True, append=True))  # where each gap begins and ends
        for begin, end in edges.reshape(-1, 2).tolist():
            tasks += [Task(load, first, min(first + step, end)) for first in range(begin, end, step)]
    return tasks
