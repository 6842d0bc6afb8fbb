"""The search for the least backhaul that reaches a target, at each amount of storage.

It runs on a *sample*: traffic whose hits are settled, so that it can be served again and again with other backhauls.
Satisfaction can fall off a cliff, so the search tries only figures of three digits, which are printed as they are.
"""

import functools
import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scn._support import progress, require_memory
from scn.engine.caching import Parent, Placed, Policy, named
from scn.engine.delivery import Workload
from scn.engine.experiments import Case, Repetition, Scenario, block_mean, can_send, execute, measure
from scn.engine.network import Network, backhaul_shares, has_distance, with_backhaul, with_storage_ratio
from scn.operations.study import Estimate, LogModel, Parents, describe_fill, describe_model, log_estimate
from scn.operations.wording import DAY, Note, round_up

_PRECISION = 0.005  # relative
_BEYOND_THE_BACKHAUL = {
    "the latency, which stalls misses: allow players a startup time": {"latency": True, "narrow_links": False},
    "the origin link or the side links: add to them": {"latency": False, "narrow_links": True},
    "the latency, and the origin link or the side links": {"latency": True, "narrow_links": True},
}


class _Run(NamedTuple):
    workload: Workload
    placed: list[Placed]  # at each storage ratio


class Sample:
    """Rates are in Mbit/s. `mbit` is the source's own unit of volume in Mbit, and `slot` a slot in seconds."""

    random: bool  # whether there are fresh draws to be had
    settings: list[Note]

    def __init__(self, runs: list[_Run], ratios: list[float], slots: float, mbit: float, slot: float) -> None:
        self.runs, self.ratios, self.slots = runs, ratios, slots
        self.mbit, self.to_mbit = mbit, mbit / slot
        self.demand = float(np.mean([run.workload.demand.size.sum() for run in runs])) / slots * self.to_mbit

        # No backhaul helps beyond what the wireless links can pass on.
        network = runs[0].workload.network
        self.sharing, self.shares = runs[0].workload.sharing, backhaul_shares(network)
        least_share = self.shares[self.shares > 0].min() if self.sharing == "link" else 1  # that cell's too
        self.ceiling = round_up(network.total_wireless * self.to_mbit / least_share)

    def satisfaction(self, k: int, backhaul: float, attempt: int = 0) -> Estimate:
        """Satisfaction at the k-th ratio. Each `attempt` has its own draws."""
        raise NotImplementedError

    def reaches_as_printed(self, k: int, backhaul: float, target: float) -> bool:
        """Whether the target is also reached with the storage rounded up, as it is printed."""
        return True

    def cell_storage_gb(self, k: int) -> float:
        volume = np.mean([workload.catalog.volume for workload, _ in self.runs])
        return float(self.ratios[k] * volume * self.mbit / 8000)

    def to_fill(self, k: int) -> float:
        """The backhaul that fills the caches in a day. Even one that then holds everything must be filled."""
        return float(np.mean([run.placed[k].stored for run in self.runs])) * self.mbit / DAY

    def prefetch(self, k: int) -> float:
        """The mean rate of free fills, which the links were not asked to carry. With paid fills it is 0."""
        return float(np.mean([run.placed[k].prefetch for run in self.runs])) / self.slots * self.to_mbit

    def bottleneck(self, k: int, target: float) -> str:
        """Why no backhaul reaches the target at the k-th ratio."""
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
        if not has_distance(workloads[0].network):
            return "the wireless capacity: add to it" + (", or use admission" if self.sharing != "admission" else "")
        for limit, lifted in _BEYOND_THE_BACKHAUL.items():
            if self._satisfaction_without(k, **lifted) >= target:
                return limit
        return "the wireless capacity: add to it"

    def _satisfaction_without(self, k: int, latency: bool, narrow_links: bool) -> float:
        """With the most backhaul, and these limits lifted."""
        shares = []
        for workload, placed in self.runs:
            network = with_backhaul(workload.network, self.ceiling / self.to_mbit)
            lifted = workload.on(_without_limits(network, latency, narrow_links))
            shares.append(measure(lifted, placed[k]).row["satisfaction"])
        return float(np.mean(shares))


def _without_limits(network: Network, latency: bool, narrow_links: bool) -> Network:
    """With no `latency`; or with no `narrow_links`, so that the side links and the origin link hold nobody up."""
    tiers: dict[str, Any] = {name: getattr(network, name) for name in ("parent", "neighbours")}
    if not latency:
        tiers |= {"latency": network.latency, "neighbour_latency": network.neighbour_latency}
    if isinstance(parent := network.parent, Parent):
        origin = math.inf if narrow_links else parent.origin
        tiers["parent"] = replace(parent, origin=origin, latency=0 if latency else parent.latency)
    if narrow_links and network.neighbours is not None:
        tiers["neighbours"] = (network.neighbours > 0) * network.total_wireless
    return Network(network.wireless, network.backhaul, network.storage, **tiers)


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
            drawn = (Repetition(scenario, load, seed, number) for number in numbers)
            cases = (Case(policy, one.trial(), one.workload()) for one in drawn)
            return [_Run(case.workload, list(case.place(case.trial.networks(ratios)))) for case in cases]

        super().__init__(draw(0), ratios, scenario.window, mbit=1, slot=1)
        self._draw, self._attempts = draw, {0: self.runs}
        network = f"{scenario.cells} cells; {scenario.sharing} sharing"
        self.settings = [
            Note("requests", f"{load:,} requests in {scenario.window:,} slots; {network}"),
            describe_fill(scenario.fill == "paid"),
            Note("repetitions", f"searched on {repetitions} draws, and confirmed on {repetitions} others"),
        ]

    def satisfaction(self, k: int, backhaul: float, attempt: int = 0) -> Estimate:
        runs = self._attempts.get(attempt) or self._draw(attempt)
        if attempt < 2:  # every ratio needs these; later ones are rare, and not kept
            self._attempts[attempt] = runs
        shares = []
        for workload, placed in runs:
            _, row = measure(workload.with_backhaul(backhaul / self.to_mbit), placed[k])
            shares.append(row["satisfaction"])
        return Estimate(*block_mean(shares, blocks=len(shares)))


class LogSample(Sample):
    random = False

    def __init__(self, model: LogModel, case: Case, ratios: list[float], parents: Parents = None) -> None:
        self._networks = model.networks(ratios, parents)
        run = _Run(model.workload, list(case.place(self._networks)))
        super().__init__([run], ratios, max(int(model.scored.time[-1]), 1), mbit=8e-6, slot=model.slot)
        self.settings = [setting for setting in describe_model(model) if setting.topic != "backhaul"]
        if "backhaul" in model.capacities:
            self.settings.append(Note("backhaul", "the backhaul is divided among the cells as their capacities are"))
        elif not model.hashed and model.cells > 1 and self.sharing != "link":
            asked = np.bincount(model.scored.user, model.workload.demand.size, model.cells)
            self.shares = asked / asked.sum()
        self._model, self._case = model, case
        self._rounded: dict[int, Placed] = {}
        top = max(ratios)
        if (unseen := model.foresight(self.runs[0].placed[ratios.index(top)].held)) >= 0.01:
            text = (
                "this takes the whole catalogue to be known, and stored in advance at no cost: with the most storage, "
                f"{unseen:.0%} of requests hit a file that nobody had asked for yet. "
                "For a plan without that, use paid fills"
            )
            self.settings.append(Note("fill", text, caution=True))

    def cell_storage_gb(self, k: int) -> float:
        return self.ratios[k] * self._model.trial.catalog.volume / 1e9  # with a server, files take more room

    def to_fill(self, k: int) -> float:
        """Within the log's own time, if that is longer than a day."""
        time = self._model.log.time
        return super().to_fill(k) * DAY / max(time[-1] - time[0], DAY)

    def satisfaction(self, k: int, backhaul: float, attempt: int = 0) -> Estimate:
        return self._satisfaction(self.runs[0].placed[k], backhaul)

    def as_printed(self, k: int) -> Placed:
        """With the k-th storage rounded up, as it is printed."""
        trial = self._model.trial
        ratio = min(round_up(self.cell_storage_gb(k)) * 1e9 / trial.catalog.volume, 1)
        if math.isclose(ratio, self.ratios[k], rel_tol=1e-12):
            return self.runs[0].placed[k]
        if k not in self._rounded:
            (self._rounded[k],) = self._case.place([with_storage_ratio(self._networks[k], trial.catalog, ratio)])
        return self._rounded[k]

    def reaches_as_printed(self, k: int, backhaul: float, target: float) -> bool:
        placed = self.as_printed(k)
        return placed is self.runs[0].placed[k] or self._satisfaction(placed, backhaul).mean >= target

    def origin(self, k: int, backhaul: float) -> float:
        """The mean rate that is drawn from the origin."""
        workload = self._model.workload.with_backhaul(backhaul / self.to_mbit)
        _, row = measure(workload, self.runs[0].placed[k], distances=True)
        return row["origin"] / self.slots * self.to_mbit

    def _satisfaction(self, placed: Placed, backhaul: float) -> Estimate:
        workload = self._model.workload
        return log_estimate(workload.with_backhaul(backhaul / self.to_mbit).satisfied_under(placed.held))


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
    """Without an interval; None if no backhaul is enough."""
    sample = LogSample(model, model.case(policy, named(policy)), [ratio])
    least = _search(sample, lambda rate: sample.satisfaction(0, rate).mean >= target, sample.ceiling)
    return None if least is None else _confirm(sample, 0, least, target)[0]


def _frontier_point(sample: Sample, target: float, k: int) -> dict[str, Any]:
    """The frontier's row at the sample's k-th storage ratio."""
    at, top = functools.cache(functools.partial(sample.satisfaction, k)), sample.ceiling
    least = _search(sample, lambda rate: at(rate).mean >= target, top)
    result, row = at(top), {"bottleneck": "", "to_fill": round_up(sample.to_fill(k))}
    if least is not None:
        # The least backhaul's interval ends where the ends of satisfaction's interval reach the target.
        low = _search(sample, lambda rate: at(rate).high >= target, least)
        high = _search(sample, lambda rate: rate >= least and at(rate).low >= target, top)
        high = top if high is None else high
        backhaul, result = _confirm(sample, k, high if sample.random else least, target)
        if backhaul is not None:
            rates = {"least": least, "least_low": low or 0, "least_high": high}
            row |= {name: round_up(rate + sample.prefetch(k)) for name, rate in rates.items()} | {"backhaul": backhaul}
    if "backhaul" not in row:
        row["bottleneck"] = sample.bottleneck(k, target)
    storage = sample.cell_storage_gb(k)
    return row | result.columns() | {"storage_gb": storage * len(sample.shares), "cell_storage_gb": round_up(storage)}


def _search(sample: Sample, reached: Callable[[float], bool], top: float) -> float | None:
    return first_reaching(reached, sample.demand / 16, top, lambda rate: _PRECISION * rate)


def first_reaching(
    reached: Callable[[float], bool], start: float, top: float, precision: Callable[[float], float]
) -> float | None:
    """The lowest figure found at which `reached` holds: doubling from `start` up to `top`, then bisecting."""
    if reached(0.0):
        return 0.0
    low, high = 0.0, min(round_up(start), top)
    while not reached(high):
        if high >= top:
            return None
        low, high = high, min(round_up(2 * high), top)
    for _ in range(60):
        middle = round_up((low + high) / 2)
        if high - low <= precision(high) or middle >= high:
            break
        low, high = (low, middle) if reached(middle) else (middle, high)
    return high


def _confirm(sample: Sample, k: int, rate: float, target: float) -> tuple[float | None, Estimate]:
    """The backhaul to provide, if any is enough, and what it gives.

    The rate is raised until it can fill the caches, and draws that had no part in choosing it reach the target too.
    """
    attempt, rate = 1, max(rate, round_up(sample.to_fill(k)))
    while True:
        result = sample.satisfaction(k, rate, attempt)
        if result.mean >= target and sample.reaches_as_printed(k, rate, target):
            return round_up(rate + sample.prefetch(k)), result
        if rate >= sample.ceiling:
            return None, result
        raised = max(rate * (1 + 0.01 * 2**attempt), sample.demand / 1000)  # by 2%, 4%, 8%, ..., and up from 0
        attempt, rate = attempt + 1, min(round_up(raised), sample.ceiling)
