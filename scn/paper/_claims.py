"""The claims of the paper's section IV, each turned into a measurement and a rule."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scn._support import count
from scn.engine.experiments import gain, summarize
from scn.paper._readings import PUBLISHED
from scn.publish import Report

SOURCE = "paper 4"
_FULL = 0.99  # a mean satisfaction that counts as 1
_COLLAPSED = 0.02  # and one that counts as 0


def thresholds(table: pd.DataFrame) -> pd.DataFrame:
    """For each policy and storage ratio of a sweep: the last load before mean satisfaction falls below 0.99, or 0."""
    summary = summarize(table).sort_values("requests", kind="stable")
    keys = [summary["policy"], summary["storage_ratio"]]
    holding = (summary["satisfaction"] >= _FULL).groupby(keys).cummin()
    return (summary["requests"] * holding).groupby(keys).max().rename("threshold").reset_index()


def record_claims(
    report: Report, table: pd.DataFrame, full: pd.DataFrame, others: Mapping[str, pd.DataFrame] | None = None
) -> None:
    """Judge the qualitative claims on a sweep of PropCaching and random caching, and on one with full connectivity.

    `others` names sweeps under further readings. The repetitions of each sweep are dealt into up to three independent
    batches, which count as seeds. A claim is not testable if the sweeps lack the storage ratios it speaks of.
    """
    sweeps = {"default": table, "full connectivity": full, **(others or {})}
    rows = []
    for reading, sweep in sweeps.items():
        batches = np.clip(sweep["repetition"].nunique() // 10, 1, 3)
        for seed, batch in sweep.groupby(sweep["repetition"] % batches):
            rows.append({"the_reading": reading, "seed": seed, **_measures(batch)})
    runs = pd.DataFrame(rows)

    def judge(claim: str, measure: str, reading: str, only: str | None = None, **rule: Any) -> None:
        tested = runs[runs[measure].notna() & runs["the_reading"].isin([only] if only else list(sweeps))]
        if tested.empty:
            report.claim(SOURCE, claim, "", None, reading=reading, aside=rule.get("aside", ""))
        else:
            report.judge(SOURCE, claim, measure, tested, "the_reading", reading=reading, **rule)

    reading = f"The load up to which every curve is {_FULL} or more"
    judge("Satisfaction stays at 1 up to a threshold", "threshold", reading, above=table["requests"].min())
    reading = "The highest curve at the heaviest load"
    judge("Satisfaction converges to 0", "highest", reading, below=_COLLAPSED, published=0)
    for ratio in (0, 1):
        claim, reading = "Both policies agree at storage ratios 0 and 1", f"Largest difference in any run at {ratio}"
        judge(claim, f"apart at {ratio}", reading, below=1e-9, published=0, aside="by definition")
    reading = "Least lead of any storage ratio over the lowest, as a mean over the loads"
    judge("Caching satisfies more requests than not caching", "lead", reading, above=0)
    reading = "Least fall from one storage ratio to the next, as a share of the usage at the lowest"
    judge("More storage lowers backhaul usage", "fall", reading, above=0)
    claim, share = "PropCaching beats random caching in most cases", "share of points, with ties counting against"
    judge(claim, "wins", f"One cell for each user: {share}", "default", above=0.5)
    wins = runs.groupby("the_reading")["wins"].mean()
    note = (
        f"It wins at {wins['default']:.0%} of the points if each user has one cell. If all reach every cell, as in "
        f"Table I, it stores the same files everywhere and wins at {wins['full connectivity']:.0%}."
    )
    judge(claim, "wins", f"Full connectivity: {share}", "full connectivity", above=0.5, note=note, featured=True)


def _measures(table: pd.DataFrame) -> dict[str, float]:
    """What one sweep says on each claim; NaN where it lacks the storage ratios."""
    summary = summarize(table)
    means = summary.groupby(["policy", "storage_ratio"])[["satisfaction", "backhaul"]].mean().unstack()
    satisfaction, backhaul = means["satisfaction"], means["backhaul"]
    found = {
        "threshold": thresholds(table)["threshold"].min(),
        "highest": summary.loc[summary["requests"] == summary["requests"].max(), "satisfaction"].max(),
        "lead": (satisfaction.iloc[:, 1:].min(axis=1) - satisfaction.get(0, np.nan)).min(),  # over no cache at all
        "fall": -backhaul.diff(axis=1).max(axis=None) / (backhaul.abs().max(axis=None) or 1),
        "wins": (gain(table).query("0 < storage_ratio < 1")["difference"] > 0).mean(),
    }
    rows = table.pivot(index=["storage_ratio", "requests", "repetition"], columns="policy")
    apart = (rows.xs("propcaching", axis=1, level="policy") - rows.xs("random", axis=1, level="policy")).abs()
    largest = apart.max(axis=1).groupby("storage_ratio").max()
    return found | {f"apart at {ratio}": largest.get(ratio, np.nan) for ratio in (0, 1)}


def record_headline(
    report: Report,
    table: pd.DataFrame,
    requests: int,
    storage_ratio: float,
    repetitions: int | None = None,
    odds: pd.DataFrame | None = None,
) -> None:
    """Set each row of `headline` beside the published numbers, if it was measured at the published point.

    Given the `repetitions` behind the table, a note also allows for the noise of the paper's own hundred. Given
    the default reading's `headline_odds`, it also says how near those come. Neither changes the verdict.
    """
    claim = "At R = 192 and γ = 0.25, PropCaching satisfies 85% more than random caching, with 10% less backhaul"
    at_point, note, varied = (requests, storage_ratio) == (192, 0.25), "", ""
    if repetitions is not None and at_point:
        note, varied = _within_noise(table, count("repetitions", repetitions)), f"{repetitions:,} independent draws"
    if odds is not None and at_point:
        note = f"{note} {_at_its_nearest(odds['value'])}".strip()
    for _, row in table.iterrows():
        ends = row.drop("reading").astype("Float64").astype(float)
        holds = {name: ends[f"{name}_low"] <= value <= ends[f"{name}_high"] for name, value in PUBLISHED.items()}
        for column, text in {"satisfaction_gain": "satisfaction", "backhaul_change": "backhaul"}.items():
            testable = at_point and pd.notna(row[column])
            measured = row[[column, f"{column}_low", f"{column}_high"]] if testable else [None]
            words: Any = {"reading": f"{row['reading'].capitalize()}: {text}", "varied": varied, "note": note}
            if testable and holds[column] and not all(holds.values()):  # half of the claim must not turn its verdict
                words["aside"] = "one number of the two"
            report.claim(SOURCE, claim, PUBLISHED[column], *measured, **words, featured=bool(note))
            note = ""


def _within_noise(table: pd.DataFrame, repetitions: int) -> str:
    numbers = table.drop(columns="reading").astype(float)
    near = pd.Series(True, table.index)
    for column, published in PUBLISHED.items():
        margin = (numbers[f"{column}_high"] - numbers[f"{column}_low"]) / 2 * np.sqrt(1 + repetitions / 100)
        near &= (numbers[column] - published).abs() <= margin + 0.005  # the paper rounds to a percent
    gains = numbers["satisfaction_gain"]
    return (
        f"Of {len(table)} readings, {near.sum() or 'none'} can give both numbers as ratios, even allowing for the "
        "noise of the paper's 100 repetitions. "
        f"The gain in satisfaction runs from {gains.min():+.0%} to {gains.max():+.0%}. About sixty readings were tried "
        "before we chose the default, and the one from the abstract was picked knowing its likely result."
    )


def _at_its_nearest(odds: pd.Series) -> str:
    return (
        f"If the 10% means points of the requested volume, the default reading gives {100 * odds['saving']:.1f}, and "
        f"{odds['reach']:.1%} of its samples of 100 repetitions reach +85%. But that takes one number as points and "
        "the other as a ratio."
    )
