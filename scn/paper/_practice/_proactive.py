"""The paper's question with paid fills: how far proactive caching leads online caching, and why."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from scn._support import choice, count, number
from scn.engine.caching import Online
from scn.engine.experiments import Scenario, gain, student_mean, sweep
from scn.engine.network import Pulses

_DAY = 86_400
_SIZE = 108  # Mbit, so that 8,000 requests a day are 10 Mbit/s
_DAILY: dict[str, Any] = {
    "window": _DAY,
    "warmup": 2 * _DAY,
    "size_law": "lognormal",
    "daily_swing": 0.8,
    "fill": "paid",
}
_ONLINE = ("lru", "lfu", "sieve", "s3fifo", "arc", "gdsf")
# How each scheduler goes without each ingredient. With so heavy an own weight, other cells' counts only break ties.
_WITHOUT: dict[str, dict[str, dict[str, Any]]] = {
    "central": {
        "pooled statistics": {"own_weight": 1e6},
        "allowing for size": {"size_exponent": 0},
        "prefetching": {"prefetch": 0},
    },
    "adaptive": {
        "pooled statistics": {"pooling": 0},
        "tuning itself": {"tuning": 0},
        "allowing for size": {"sizing": 0},
        "prefetching": {"prefetch": 0},
    },
}


def daily_scenario(
    cells: int, lifetime: float, requests: int, *, alive: int = 300, backhaul: float = 1, **options: Any
) -> Scenario:
    """A day of shot-noise traffic in slots of a second, after two days of learning, with a daily cycle and paid fills.

    `lifetime` is in days, and `alive` files are born in each lifetime. The `requests` of a day are divided among the
    `cells`, and so are the capacities: `backhaul` times the mean demand, and wireless links of 8 times. Files need a
    quarter of the mean demand, which are Table I's proportions. `options` replace those of the `Scenario`.
    """
    cells, lifetime = count("cells", cells), number("lifetime", lifetime, strict=True) * _DAY
    options = _DAILY | options
    births = Pulses.span(lifetime, -options["warmup"], options["window"]) / lifetime * count("alive", alive)
    demand = count("requests", requests) * _SIZE / _DAY
    derived: dict[str, Any] = {
        "cells": cells,
        "users": cells,
        "files": math.ceil(births),
        "size": _SIZE,
        "bitrate": demand / 4,
        "backhaul": number("backhaul", backhaul) * demand / cells,
        "wireless": 8 * demand / cells**2,
        "popularity": "shot_noise",
        "lifetime": lifetime,
    }
    return Scenario(**derived | options)


def _satisfaction(
    scenario: Scenario, policies: Mapping[str, Any], stored: float, requests: int, **options: Any
) -> pd.DataFrame:
    """`stored` is each cell's storage in files of mean size, and `requests` is for one day."""
    ratio = min(number("stored", stored) / scenario.files, 1)
    return sweep(scenario, policies, ratio, round(requests * scenario.window / _DAY), **options)


def _best(table: pd.DataFrame, rivals: Sequence[str]) -> str:
    return str(table[table["policy"].isin(rivals)].groupby("policy", sort=False)["satisfaction"].mean().idxmax())


def proactive_lead(
    scenario: Scenario,
    policies: Mapping[str, Any],
    stored: float,
    requests: int,
    rivals: Sequence[str] = _ONLINE,
    **options: Any,
) -> pd.DataFrame:
    """Each policy's `lead` in satisfaction over the `rival` that does best, in points, with its paired 95% interval.

    Each cell stores `stored` files of mean size, `requests` come in a day, and `options` are those of `sweep`. The
    rival is chosen on the same draws, which slightly favours it. `bytes` is the ratio of their backhaul volumes.
    """
    table = _satisfaction(scenario, {**policies, **{name: name for name in rivals}}, stored, requests, **options)
    rival, volume, rows = _best(table, rivals), table.groupby("policy")["backhaul"].mean(), []
    for name in policies:
        result = gain(table, name, rival).iloc[0]
        lead = {f"lead{end}": 100 * result[f"difference{end}"] for end in ("", "_low", "_high")}
        moved = volume[name] / volume[rival] if volume[rival] else math.inf
        rows.append({"policy": name, "satisfaction": result["value"], "rival": rival, **lead, "bytes": moved})
    return pd.DataFrame(rows)


def sources_of_lead(
    scenario: Scenario,
    stored: float,
    requests: int,
    rivals: Sequence[str] = _ONLINE,
    *,
    policy: str = "central",
    **options: Any,
) -> pd.DataFrame:
    """The lead of "central" or "adaptive", divided into parts that add up. The rest is as in `proactive_lead`.

    "counting alone" is the lead that is left without any of its ingredients. Each of those gets what it adds,
    averaged over the orders in which they could be added (its Shapley value).
    """
    without = _WITHOUT[choice("policy", policy, _WITHOUT)]

    def name_of(kept: Sequence[str]) -> str:
        return " ".join((policy, *(name for name in without if name in kept)))

    subsets = [subset for size in range(len(without) + 1) for subset in itertools.combinations(without, size)]
    variants = {
        name_of(kept): Online(
            policy, **{k: v for name in without if name not in kept for k, v in without[name].items()}
        )
        for kept in subsets
    }
    table = _satisfaction(scenario, variants | {name: name for name in rivals}, stored, requests, **options)
    points = 100 * table.pivot(index="repetition", columns="policy", values="satisfaction")

    rival, orders = points[_best(table, rivals)], list(itertools.permutations(without))
    parts = {"counting alone": points[name_of([])] - rival}
    for name in without:
        before = [order[: order.index(name)] for order in orders]
        parts[name] = sum(points[name_of([*others, name])] - points[name_of(others)] for others in before) / len(orders)
    parts["in all"] = points[name_of(list(without))] - rival
    rows = [(name, *student_mean(part)) for name, part in parts.items()]
    return pd.DataFrame(rows, columns=["source", "lead", "lead_low", "lead_high"])
