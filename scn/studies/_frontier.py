"""The search for the least backhaul that reaches a target, at each amount of storage.

It runs on a *sample*: traffic whose hits are settled, so that it can be served again and again with other backhauls.
"""

import functools
from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scn._support import progress, require_memory
from scn.caching import Placed, Policy, Trial, named
from scn.delivery import Workload
from scn.experiments import Scenario, block_mean, can_send, draw_repetition, execute
from scn.model import backhaul_shares
from scn.studies._log_model import Estimate, LogModel, log_estimate
from scn.studies._settings import Setting, describe_fill, describe_model

_PRECISION = 0.005  # relative


class _Run(NamedTuple):
    workload: Workload
    placed: list[Placed]  # at each storage ratio


def _place(trial: Trial, workload: Workload, policy: Policy, ratios: list[float]) -> _Run:
    return _Run(workload, list(policy(trial, trial.networks(ratios))))


class Sample:
    """Rates are in the source's own unit per slot. `mbit` is that unit in Mbit, and `slot` a slot in seconds."""

    random: bool  # whether there are fresh draws to be had
    settings: list[Setting]
    caveat = ""

    def __init__(self, runs: list[_Run], ratios: list[float], slots: float, mbit: float, slot: float) -> None:
        self.runs, self.ratios, self.slots = runs, ratios, slots
        self.mbit, self.to_mbit = mbit, mbit / slot
        self.demand = float(np.mean([run.workload.demand.size.sum() for run in runs])) / slots

        # No backhaul helps beyond what the wireless links can pass on.
        network = runs[0].workload.network
        self.sharing, self.shares = runs[0].workload.sharing, backhaul_shares(network)
        self.ceiling = network.total_wireless
        if self.sharing == "link":  # that must hold for the cell with the least share too
            self.ceiling /= self.shares[self.shares > 0].min()

    def measure(self, k: int, backhaul: float, attempt: int = 0) -> Estimate:
        """Satisfaction at the k-th ratio. Each `attempt` has its own draws."""
        raise NotImplementedError

    def storage_gb(self, k: int) -> float:
        volume = np.mean([workload.catalog.volume * workload.network.cells for workload, _ in self.runs])
        return float(self.ratios[k] * volume * self.mbit / 8000)

    def prefetch(self, k: int) -> float:
        """The mean rate of free fills, which the links were not asked to carry. With paid fills it is 0."""
        return float(np.mean([run.placed[k].prefetch for run in self.runs])) / self.slots

    def bottleneck(self, target: float) -> str:
        """Why no backhaul reaches the target."""
        workloads = [run.workload for run in self.runs]
        user_rate = np.concatenate([w.network.wireless.sum(axis=0)[w.requests.user] for w in workloads])
        if (user_rate > 0).mean() < target:
            return f"coverage: {(user_rate == 0).mean():.0%} of the requests come from users with no link"

        needed = np.concatenate(
            [np.minimum(w.demand.reserved, w.demand.size / (1 + w.demand.startup)) for w in workloads]
        )
        at_best = user_rate if self.sharing == "link" else workloads[0].network.total_wireless
        if (fast_enough := (needed <= at_best).mean()) < target:
            return f"the wireless rate, which is below the bitrate of {1 - fast_enough:.0%} of the requests"
        if self.sharing == "link" and not self.shares.all():
            return "the cells that are given no backhaul at all, or the wireless capacity"
        return "the wireless capacity: add to it" + (", or use admission" if self.sharing != "admission" else "")


class ScenarioSample(Sample):
    random = True

    def __init__(
        self, scenario: Scenario, policy: Policy, ratios: list[float], load: int, repetitions: int, seed: int
    ) -> None:
        links = 1 if scenario.connectivity == "home" else scenario.cells
        per_request = 50 + len(ratios) * links * (40 if scenario.fill == "paid" else 1)
        require_memory(f"requests={load} and repetitions={repetitions}", 3 * load * repetitions * per_request)

        def draw(attempt: int) -> list[_Run]:
            numbers = range(attempt * repetitions, (attempt + 1) * repetitions)
            drawn = (draw_repetition(scenario, load, seed, number) for number in numbers)
            return [_place(one.trial(), one.workload(), policy, ratios) for one in drawn]

        super().__init__(draw(0), ratios, scenario.window, mbit=1, slot=1)
        self._draw, self._attempts = draw, {0: self.runs}
        network = f"{scenario.cells} cells; {scenario.sharing} sharing"
        self.settings = [
            Setting("requests", f"{load:,} requests in {scenario.window:,} slots; {network}"),
            describe_fill(scenario.fill == "paid"),
            Setting("repetitions", f"searched on {repetitions} draws, and confirmed on {repetitions} others"),
        ]

    def measure(self, k: int, backhaul: float, attempt: int = 0) -> Estimate:
        runs = self._attempts.get(attempt) or self._draw(attempt)
        if attempt < 2:  # every ratio needs these; later ones are rare, and not kept
            self._attempts[attempt] = runs
        shares = []
        for workload, placed in runs:
            outcome = workload.with_backhaul(backhaul).serve(placed[k].held)
            shares.append(workload.score(outcome).satisfaction)
        return Estimate(*block_mean(shares, blocks=len(shares)))


class LogSample(Sample):
    random = False

    def __init__(self, model: LogModel, policy: Policy, ratios: list[float]) -> None:
        slots = max(int(model.scored.time[-1]), 1)
        super().__init__(
            [_place(model.trial, model.workload, policy, ratios)], ratios, slots, mbit=8e-6, slot=model.slot
        )
        self.settings = [setting for setting in describe_model(model) if setting.topic != "backhaul"]
        if "backhaul" in model.capacities:
            self.settings.append(Setting("backhaul", "the backhaul is divided among the cells as their capacities are"))
        self._volume = model.trial.catalog.volume * model.cells  # with a server, that is the room that files take
        top = max(ratios)
        if (unseen := model.foresight(self.runs[0].placed[ratios.index(top)].held)) >= 0.01:
            self.caveat = (
                f" This takes the whole catalogue to be known, and stored in advance at no cost: at ratio {top:g}, "
                f"{unseen:.0%} of requests hit a file that nobody had asked for yet. For a plan without that, "
                "use paid fills."
            )

    def storage_gb(self, k: int) -> float:
        return float(self.ratios[k] * self._volume * self.mbit / 8000)

    def measure(self, k: int, backhaul: float, attempt: int = 0) -> Estimate:
        ((workload, placed),) = self.runs
        return log_estimate(workload.satisfied(workload.with_backhaul(backhaul).serve(placed[k].held)))


def frontier_points(sample: Sample, target: float, jobs: int, client: Any) -> list[dict[str, Any]]:
    """A row for each of the sample's storage ratios."""
    # A log's runs are long and compiled. A scenario's are short, and its fresh draws call the policy again.
    threads = not sample.random
    if client is None and jobs > 1 and not threads and not can_send(sample):
        jobs = 1
    tasks = range(len(sample.ratios))
    with closing(execute(functools.partial(_frontier_point, sample, target), tasks, jobs, client, threads)) as results:
        rows = dict(progress(results, "plan", total=len(tasks)))
    return [rows[k] for k in tasks]


def rival_needs(model: LogModel, policy: str, ratios: list[float], target: float, jobs: int, client: Any) -> Any:
    """The least backhaul in Mbit/s that a built-in policy would need at each ratio, missing where none is enough."""
    search = functools.partial(_least_backhaul, model, policy, target)
    with closing(execute(search, ratios, jobs, client, threads=True)) as results:
        needs = dict(progress(results, f"plan for {policy}", total=len(ratios)))
    return pd.array([needs[ratio] for ratio in ratios], dtype="Float64")


def _least_backhaul(model: LogModel, policy: str, target: float, ratio: float) -> float | None:
    """In Mbit/s, without an interval; None if no backhaul is enough."""
    sample = LogSample(model, model.runner(policy, named(policy)), [ratio])
    least = _first(lambda rate: sample.measure(0, rate).mean >= target, _start(sample), sample.ceiling)
    return None if least is None else (least + sample.prefetch(0)) * sample.to_mbit


def _start(sample: Sample) -> float:
    return min(sample.demand / 16, sample.ceiling)


def _frontier_point(sample: Sample, target: float, k: int) -> dict[str, Any]:
    """The frontier's row at the sample's k-th storage ratio."""
    measure = functools.cache(functools.partial(sample.measure, k))
    start, top = _start(sample), sample.ceiling
    least = _first(lambda rate: measure(rate).mean >= target, start, top)
    result, rates = measure(top), {}
    if least is not None:
        # The least backhaul's interval ends where the ends of satisfaction's interval reach the target.
        low = _first(lambda rate: measure(rate).high >= target, start, least)
        high = _first(lambda rate: rate >= least and measure(rate).low >= target, start, top)
        high = top if high is None else high
        backhaul, result = _confirm(sample, k, high if sample.random else least, target)
        if result.mean >= target:
            rates = {"backhaul": backhaul, "least": least, "least_low": low or 0, "least_high": high}
    row: dict[str, Any] = {name: (rate + sample.prefetch(k)) * sample.to_mbit for name, rate in rates.items()}
    bottleneck = "" if rates else sample.bottleneck(target)
    return row | result.columns() | {"storage_gb": sample.storage_gb(k), "bottleneck": bottleneck}


def _first(reached: Callable[[float], bool], start: float, top: float) -> float | None:
    """The lowest rate found at which `reached` holds: doubling from `start` up to `top`, then bisecting."""
    if reached(0.0):
        return 0.0
    low, high = 0.0, min(start, top)
    while not reached(high):
        if high >= top:
            return None
        low, high = high, min(2 * high, top)
    for _ in range(60):
        if high - low <= _PRECISION * high:
            break
        middle = (low + high) / 2
        low, high = (low, middle) if reached(middle) else (middle, high)
    return high


def _confirm(sample: Sample, k: int, rate: float, target: float) -> tuple[float, Estimate]:
    """Raise the rate until draws that had no part in choosing it reach the target too."""
    attempt = 1
    while (result := sample.measure(k, rate, attempt)).mean < target and rate < sample.ceiling:
        raised = max(rate * (1 + 0.01 * 2**attempt), sample.demand / 1000)  # by 2%, 4%, 8%, ..., and up from 0
        rate = min(raised, sample.ceiling)
        attempt += 1
    return rate, result
