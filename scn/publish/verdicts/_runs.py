"""Repeating a measurement over seeds and parameters, and the verdict that those runs give on one reading of a claim."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from scn._support import count, floats, instance, number, progress, require

_SEED = "seed"  # the column that tells apart the runs of one setting


@runtime_checkable
class Recorder(Protocol):
    """All that a source's claims need of a `scn.Report`, which documents these two methods."""

    def claim(self, *arguments: Any, **options: Any) -> None: ...

    def judge(self, *arguments: Any, **options: Any) -> None: ...


def check_report(report: Any) -> None:
    if not isinstance(report, Recorder):
        raise TypeError(f"report must be a Report, got {type(report).__name__}")


def vary(
    measure: Callable[..., Mapping[str, float]],
    ranges: Mapping[str, Sequence[Any]],
    seed: int | None = None,
    seeds: int = 3,
) -> pd.DataFrame:
    """Runs for `Report.judge`: our setting, which is the first value of each range, then one change at a time.

    With a `seed`, `measure` also gets a generator `rng`, and every setting is run from the same `seeds` streams.
    """
    ours = {name: values[0] for name, values in ranges.items()}
    settings = [ours, *(ours | {name: value} for name, values in ranges.items() for value in values[1:])]
    rows = []
    for setting in progress(settings, "settings"):
        if seed is None:
            rows.append({**setting, **measure(**setting)})
            continue
        for stream in range(seeds):
            rng = np.random.default_rng([count("seed", seed, 0), stream])
            rows.append({**setting, _SEED: stream, **measure(rng=rng, **setting)})
    return pd.DataFrame(rows)


class Rule(NamedTuple):
    """A measure supports a claim if it lies strictly between these."""

    above: float
    below: float

    def holds(self, values: Any) -> Any:
        return (values > self.above) & (values < self.below)

    def __str__(self) -> str:
        if math.isinf(self.below):
            return f"above {self.above:g}"
        return f"below {self.below:g}" if math.isinf(self.above) else f"{self.above:g} to {self.below:g}"


def check_rule(above: float | None, below: float | None) -> Rule:
    if above is None and below is None:
        raise ValueError("above or below is needed, to say which values of the measure support the claim")
    low = -math.inf if above is None else number("above", above, -math.inf)
    return Rule(low, math.inf if below is None else number("below", below, low, strict=True))


def judge_runs(runs: pd.DataFrame, measure: str, over: Sequence[str], rule: Rule) -> dict[str, Any]:
    """The columns of claims.csv that follow from a table with a row for each setting and seed."""
    _check_runs(runs, measure, over)
    runs = runs.reset_index(drop=True)
    values = runs[measure].astype(float)
    settings = values.groupby([runs[name] for name in over] or np.zeros(len(runs)), sort=False)
    ours = next(iter(settings))[1]
    margin = stdtrit(len(ours) - 1, 0.975) * ours.sem() if len(ours) > 1 else 0

    holds = rule.holds(values)
    verdict = "reproduced" if holds.all() else "depends" if holds.any() else "not reproduced"
    causes = _deciding(rule.holds(settings.mean()), over)
    if settings.apply(lambda seeds: rule.holds(seeds).nunique() > 1).any():
        causes.append("the seed")
    if verdict == "depends" and not causes:  # no two settings differ in one parameter alone
        causes = [_words(name) for name in over if runs[name].nunique() > 1]
    numbers = {"measured": ours.mean(), "low": ours.mean() - margin, "high": ours.mean() + margin}
    numbers |= {"least": values.min(), "most": values.max()}
    return numbers | {"verdict": verdict, "depends_on": "; ".join(causes), "varied": _varied(runs, over)}


def _check_runs(runs: pd.DataFrame, measure: str, over: Sequence[str]) -> None:
    instance("runs", runs, pd.DataFrame)
    if missing := [name for name in (measure, *over) if name not in runs]:
        raise ValueError(f"runs has no column {missing[0]!r}; it has {', '.join(map(str, runs.columns))}")
    keys = [*over, _SEED] if _SEED in runs else list(over)
    if runs.empty or runs[keys].isna().any(axis=None):
        raise ValueError(f"runs must have rows, and no gaps in the columns {keys}")
    if runs.duplicated(keys).any() if keys else len(runs) > 1:
        raise ValueError(f"runs must have one row for each setting of {list(over)} and each {_SEED!r}")
    values = floats(f"runs[{measure!r}]", runs[measure])
    require(f"runs[{measure!r}]", values, np.isfinite(values), "finite")


def _deciding(holds: pd.Series, over: Sequence[str]) -> list[str]:
    """Each parameter that changes the outcome on its own, with the values at which the claim then fails."""
    settings, causes = holds.index.to_frame(index=False), []
    outcome = pd.Series(holds.to_numpy())
    for name in over:
        others = [settings[other] for other in over if other != name]
        for _, line in outcome.groupby(others or np.zeros(len(outcome)), sort=False):
            if line.nunique() > 1:
                causes.append(f"{_words(name)} (fails at {_listed(settings[name][line.index[~line]])})")
                break
    return causes


def _varied(runs: pd.DataFrame, over: Sequence[str]) -> str:
    parts = [f"{runs[_SEED].nunique()} seed{'s' * (runs[_SEED].nunique() > 1)}" if _SEED in runs else "no randomness"]
    for name in over:
        values = runs[name].drop_duplicates()
        if len(values) > 1 and values.dtype.kind in "iuf":
            parts.append(f"{_words(name)} {values.min():g} to {values.max():g} (ours {values.iloc[0]:g})")
        elif len(values) > 1:
            parts.append(f"{_words(name)}: {_listed(values)}")
    return "; ".join(parts)


def _listed(values: pd.Series) -> str:
    if values.dtype.kind in "iuf":
        return ", ".join(f"{value:g}" for value in sorted(values))
    return " / ".join(map(str, values))


def _words(name: str) -> str:
    return name.replace("_", " ")
