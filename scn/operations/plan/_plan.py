"""Planning: the least backhaul that reaches a target satisfaction, at each amount of storage."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scn._support import as_list, count, number
from scn.engine.caching import Policy, by_name, label_of, resolve
from scn.engine.experiments import Scenario, check_jobs, check_ratios
from scn.operations.log import Log, load_curve, popularity_curve
from scn.operations.options import LogOptions
from scn.operations.plan._answer import Plan, describe_links, remarks, three_sentences
from scn.operations.plan._division import check_division, describe_excess, divisions, with_origin
from scn.operations.plan._frontier import LogSample, Sample, ScenarioSample, frontier_points, rival_needs
from scn.operations.plan._links import own_links
from scn.operations.study import (
    LOG_RATIOS,
    LogModel,
    check,
    describe_check,
    describe_ignored,
    describe_storage,
    require_room,
)
from scn.operations.wording import Note

_RATIOS = (0, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1)
_RIVALS = ("lru", "central")  # unlike a static cache, these can hold a file that is new
_AMOUNTS = ["backhaul", "least", "least_low", "least_high"]


class _Unset(str):
    """The default policy: the paper's, or LRU with a server."""


_USUAL = _Unset("propcaching")


def plan(
    source: Scenario | pd.DataFrame,
    target: float = 0.95,
    storage_ratios: Iterable[float | str] | float | str | None = None,
    policy: Any = _USUAL,
    *,
    storage_price: float | None = None,
    backhaul_price: float | None = None,
    seed: int = 0,
    fill: str | None = None,
    jobs: int = 1,
    client: Any = None,
    growth: float = 1,
    total_storage: float | str | None = None,
    **options: Any,
) -> Plan:
    """How much backhaul a scenario or a log needs for a mean satisfaction of `target`, as storage varies.

    Satisfaction need not rise with backhaul in a single run, so each answer is confirmed: on fresh draws of a
    scenario, or by simulating the log. A target that no storage ratio reaches raises an error naming the bottleneck.

    Parameters
    ----------
    source
        A `Scenario`, taken to be in Mbit and slots of a second; or a log from `read_requests`.
    target
        The share of requests that must play without a stall. A viewing that takes many requests stalls more often.
    policy
        By default PropCaching; but with a `server` LRU, which is all that it has.
    storage_price, backhaul_price
        The price of one GB in one cell, and of one Mbit/s of shared backhaul, in one currency and over one period.
        Give both or neither.
    fill
        "paid" or "free", as in `compare`. By default a scenario's own, and "paid" on a log.
    jobs, client, growth
        As in `compare`.
    total_storage
        On a log, in place of `storage_ratios`: an amount such as "100 GB", to divide between the cells and a parent.
    options
        For a scenario, `requests=192` and `repetitions=200`. For a log, the network options of `compare`, such as
        `server`.

    Examples
    --------
    >>> import scn
    >>> burst = scn.Scenario(window=1)  # five requests at once, each of which needs 4 Mbit/s
    >>> answer = scn.plan(burst, target=1, storage_ratios=[0], requests=5, repetitions=2)
    >>> answer.frontier["backhaul"].tolist()
    [20.0]
    """
    target = number("target", target, 0, 1, strict=True)
    if (storage_price is None) != (backhaul_price is None):
        raise ValueError("storage_price and backhaul_price must be given together")
    if storage_price is not None:
        storage_price, backhaul_price = number("storage_price", storage_price), number("backhaul_price", backhaul_price)
    jobs = check_jobs(jobs)
    if policy is _USUAL:
        policy = "propcaching" if options.get("server") is None else "lru"
    chosen = resolve(policy)
    if len(chosen) > 1:
        raise ValueError(f"policy must be one policy, got {len(chosen)}")
    ((name, run),) = chosen.items()
    model, parents = None, None
    if total_storage is not None:
        check_division(source, storage_ratios, storage_price, options)
        options |= {"parent": 0}
    if isinstance(source, Scenario):
        scenario = source if fill is None else replace(source, fill=fill)
        sample = _scenario_sample(scenario, run, storage_ratios, seed, number("growth", growth, strict=True), **options)
    elif isinstance(source, pd.DataFrame | Log):
        if "backhaul" in options:
            raise ValueError("backhaul is no option of a log's plan: it is the answer")
        options |= {"seed": seed, "growth": growth} | ({} if fill is None else {"fill": fill})
        model = LogModel(source, LogOptions.of(options, "a log's plan"), seeks_backhaul=True)
        storage_ratios = as_list(LOG_RATIOS if storage_ratios is None else storage_ratios)
        ratios, parents = (
            (model.ratios(storage_ratios), None) if total_storage is None else divisions(model, total_storage)
        )
        require_room(model, by_name(policy), ratios)
        sample = LogSample(model, model.case(name, by_name(policy)[name]), ratios, parents)
        if model.rules and name != "lru":
            text = f"{model.rules.server.name} has only LRU, so a plan for {label_of(name)} does not hold for it"
            sample.settings.append(Note("policy", text, caution=True))
        sample.settings += describe_excess(model, total_storage) if parents else describe_storage(model, storage_ratios)
    else:
        raise TypeError(f"source must be a Scenario, or a log from read_requests; got {type(source).__name__}")

    frontier, cheapest = _frontier(sample, target, jobs, client), None
    if storage_price is not None:
        frontier["cost"] = storage_price * frontier["storage_gb"] + backhaul_price * frontier["backhaul"]
        cheapest = frontier.loc[frontier["cost"].idxmin()]
    if model and parents and isinstance(sample, LogSample):
        frontier = with_origin(frontier, sample, parents)
    elif model:
        for rival in _RIVALS if model.paid else _RIVALS[:1]:
            if rival != name:
                frontier[f"backhaul_{rival}"] = rival_needs(model, rival, sorted(sample.ratios), target, jobs, client)
    frontier["advised"] = frontier.index == _choose(frontier)

    names = model.cell_names if model else pd.RangeIndex(len(sample.shares)).astype("str")
    cells, checked = pd.DataFrame({"cell": names, "share": sample.shares}), None
    if model and isinstance(sample, LogSample):
        advised = frontier[frontier["advised"]].iloc[0]
        if model.cells == 1:
            cells = cells.assign(backhaul=float(advised["backhaul"]), satisfaction=advised["satisfaction"])
        else:
            cells = cells.join(own_links(model, sample, sample.ratios.index(advised["storage_ratio"]), target))
        checked = check(model.today or model, (model.today or model).split)
    ignored = describe_ignored(name, (placed.ignored for run in sample.runs for placed in run.placed))
    cautions = (*describe_check(checked), *describe_links(cells, target))
    settings = (Note("policy", f"policy {label_of(name)}"), *cautions, *sample.settings, *ignored)
    profile = (popularity_curve(model.log), load_curve(model.log, model.split)) if model else (pd.DataFrame(),) * 2
    advice = three_sentences(name, frontier, cells, model)
    said = (*([str(checked)] if checked else []), *remarks(frontier, sample.shares))
    return Plan(frontier, cheapest, settings, advice, profile[0], profile[1], cells, name, said)


def _choose(frontier: pd.DataFrame) -> int:
    """The cheapest row; or the division that needs least on both links together; or else the knee.

    The knee is furthest below the straight line from the least storage to the least backhaul.
    """
    reached = frontier[frontier["bottleneck"] == ""]
    storage, backhaul = reached["storage_gb"], reached["backhaul"].astype(float)
    if "cost" in reached:
        return int(reached["cost"].idxmin())
    if "origin" in reached:
        return int((backhaul + reached["origin"]).idxmin())
    ends = [reached.index[0], backhaul.idxmin()]
    below = np.interp(storage, storage[ends], backhaul[ends]) - backhaul
    return int(below.idxmax() if below.max() > 0 else ends[1])


def _scenario_sample(
    scenario: Scenario,
    policy: Policy,
    storage_ratios: Any,
    seed: int,
    growth: float,
    /,
    requests: int = 192,
    repetitions: int = 200,
    **unknown: Any,
) -> Sample:
    if unknown:
        raise ValueError(f"{next(iter(unknown))} is no option of a scenario's plan: set it on the Scenario")
    if scenario.storage_ratio_of != "catalogue":
        raise ValueError("a plan needs storage_ratio_of='catalogue': storage is bought before the requests are known")
    ratios = check_ratios(_RATIOS if storage_ratios is None else storage_ratios)
    load, repetitions = count("requests", requests), count("repetitions", repetitions, 2)
    sample = ScenarioSample(scenario, policy, ratios, max(round(growth * load), 1), repetitions, count("seed", seed, 0))
    if growth != 1:
        sample.settings.append(Note("growth", f"growth: {growth:g} times the {load:,} requests, for the same files"))
    return sample


def _frontier(sample: Sample, target: float, jobs: int, client: Any) -> pd.DataFrame:
    frontier = pd.DataFrame(frontier_points(sample, target, jobs, client)).assign(storage_ratio=sample.ratios)
    frontier = frontier.sort_values("storage_ratio", ignore_index=True)
    if (frontier["bottleneck"] != "").all():
        best = frontier.loc[frontier["satisfaction"].idxmax()]
        relevant = [setting for setting in sample.settings if setting.topic == "wireless" or setting.caution]
        raise ValueError(
            f"target={target:g} cannot be reached with any backhaul: satisfaction stops at {best['satisfaction']:.1%}. "
            f"The bottleneck is {best['bottleneck']}" + "".join(f". Note: {setting.text}" for setting in relevant)
        )
    first = ["storage_ratio", "storage_gb", *_AMOUNTS, *frontier.filter(like="satisfaction"), "bottleneck"]
    return frontier[[*first, "cell_storage_gb", "to_fill"]].astype(dict.fromkeys(_AMOUNTS, "Float64"))
