"""What an engineer buys by: the hit ratio that an amount of storage gives, and the peaks that a link is billed for."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Floats, progress
from scn.engine.experiments import execute
from scn.operations.study import BILLING_PERIOD, LogModel, Peaks, Run
from scn.operations.wording import round_up

_ROUND = (5, 3, 2, 1)
_STEPS = 11  # of those round amounts, below the storage that gives the most


def storage_curve(model: LogModel, studied: Sequence[float], jobs: int) -> pd.DataFrame:
    """`Comparison.by_storage`, at round amounts and at those `studied`, which are the bytes of one cell."""
    cache, sent = model.own_cache(), model.workload.demand.size

    @functools.cache
    def ratios(storage: float) -> tuple[float, float]:
        hit = cache.serve(storage).hit[model.split :]
        return float(hit.mean()), float(sent @ hit / sent.sum())

    enough = round_up(cache.volume)
    likely = [enough, *itertools.islice(_round_amounts_below(enough), _STEPS), *(s for s in studied if 0 < s < enough)]
    list(progress(execute(ratios, likely, jobs, None, threads=True), "storage", total=len(likely), unit=" amounts"))
    found = {enough: (most := ratios(enough))}
    for storage in _round_amounts_below(enough):
        found[storage] = ratios(storage)
        if most[0] and found[storage] == most and len(found) == 2:  # as when files expire before the cache fills
            del found[enough]
            enough = storage
        if len(found) > _STEPS or not found[storage][0]:
            break
    found |= {storage: ratios(storage) for storage in studied if 0 < storage < enough and _is_new(storage, found)}

    amounts = np.array(sorted(found))
    table = pd.DataFrame([found[storage] for storage in amounts], columns=["hit_ratio", "byte_hit_ratio"])
    table.insert(0, "storage_gb", amounts / 1e9)
    return table.assign(knee=_knee(amounts, table["hit_ratio"]), byte_knee=_knee(amounts, table["byte_hit_ratio"]))


def _round_amounts_below(top: float) -> Iterator[float]:
    powers = range(math.floor(math.log10(top)), -1, -1)
    return (amount for power, digit in itertools.product(powers, _ROUND) if (amount := digit * 10.0**power) < top)


def _is_new(storage: float, found: dict[float, tuple[float, float]]) -> bool:
    return not np.isclose(storage, list(found), rtol=0.005).any()


def _knee(storage: Floats, ratio: pd.Series) -> pd.Series:
    """The point furthest above the straight line from no storage to the last. A curve that never rises has none."""
    above = ratio - ratio.iloc[-1] * storage / storage[-1]
    return (above.index == above.idxmax()) & (above > 0)


def backhaul_peaks(model: LogModel, runs: dict[str, Run], storage: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """`Comparison.peaks` and `Comparison.traffic`, for no cache and for these runs.

    What a request fetches counts in the period in which it arrives. So the figures say what a link is asked to carry,
    and are not cut off at the capacity that happened to be studied.
    """
    time, slots = model.scored.time, int(model.scored.time[-1]) + 1
    length = max(1, round(BILLING_PERIOD / model.slot))
    if slots < 2 * length:
        length = max(1, slots // 10)
    length *= -(-slots // length // 10**6) or 1  # a stray date must not make a billion periods
    starts = np.arange(slots // length) * length  # the last period also takes what is left over
    period, seconds = starts.searchsorted(time, "right") - 1, np.diff(starts, append=slots) * model.slot

    volumes: dict[str, Any] = {"none": np.bincount(period, model.workload.demand.size, len(starts))}
    for name, run in runs.items():
        outcome = model.workload.serve(run.held, starts[1:])
        free = 0 if model.paid else run.row["prefetch"] * seconds / seconds.sum()  # free fills happen at no set time
        volumes[name] = np.bincount(period, outcome.fates.fetched, len(starts)) + outcome.prefetched + free

    rates = {name: Peaks.of(8e-6 * volume, seconds)._asdict() for name, volume in volumes.items()}
    peaks = pd.DataFrame(
        {"policy": name, "storage_gb": storage / 1e9 * (name != "none"), "period": length * model.slot, **row}
        for name, row in rates.items()
    )
    hours = (model.log.time[model.split] - model.log.time[0] + starts * model.slot) / 3600
    traffic = [pd.DataFrame({"policy": k, "hours": hours, "backhaul": 8e-6 * v / seconds}) for k, v in volumes.items()]
    return peaks, pd.concat(traffic, ignore_index=True)
