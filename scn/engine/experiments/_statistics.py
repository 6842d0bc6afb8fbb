"""Means and gains over the repetitions of a sweep, with confidence intervals."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from scn._support import as_list, choice, count, floats, instance, number, require
from scn.engine.experiments._variants import COLUMNS, RESULTS

_KEYS = ["policy", "storage_ratio", "requests", "repetition"]
_SHARES: tuple[str, ...] = ("satisfaction", "on_time", "hit_ratio", "byte_hit_ratio", "delayed_hit_ratio", "bound")
_SHARES += ("neighbour_hit_ratio", "parent_hit_ratio")


def summarize(table: pd.DataFrame, confidence: float = 0.95) -> pd.DataFrame:
    """The mean of each metric of a sweep, for each policy, storage ratio and load, and each value of what it varied.

    `<metric>_low` and `<metric>_high` bound Student's interval, cut to the values that the metric can take. Sweeps that
    were joined by hand need a column that tells them apart.

    Examples
    --------
    >>> import scn
    >>> table = scn.sweep(scn.Scenario(), ["propcaching", "random"], 0.25, repetitions=50)
    >>> scn.summarize(table)[["policy", "hit_ratio", "hit_ratio_low", "hit_ratio_high"]].round(3)
            policy  hit_ratio  hit_ratio_low  hit_ratio_high
    0  propcaching      0.343          0.334           0.352
    1       random      0.248          0.238           0.258
    """
    keys = ["policy", *_point(table)]
    metrics = [column for column in table.select_dtypes("number") if column not in (*keys, "repetition")]
    groups = table.groupby(keys, sort=False, observed=True)[metrics]
    mean, margin = groups.mean(), groups.sem().mul(_quantile(groups.size(), confidence), axis=0)
    summary = {}
    for metric in metrics:
        summary[metric] = mean[metric]
        least = 0 if table[metric].min() >= 0 else None
        most = 1 if metric in _SHARES else None
        summary[f"{metric}_low"] = (mean[metric] - margin[metric]).clip(lower=least)
        summary[f"{metric}_high"] = (mean[metric] + margin[metric]).clip(upper=most)
    return pd.DataFrame(summary).reset_index()


def gain(
    table: pd.DataFrame,
    policy: str = "propcaching",
    baseline: str = "random",
    metric: str = "satisfaction",
    confidence: float = 0.95,
) -> pd.DataFrame:
    """How `policy` compares with `baseline` on the same draws, at each point of a sweep.

    Returns
    -------
    `value` and `baseline`, the two means; `difference`, with `difference_low` and `difference_high` from Student's
    paired interval; and `gain`, the ratio of the means less 1, with `low` and `high` by the delta method on the
    pairs. Those three are missing (`pd.NA`) where only the baseline's mean is 0, since the ratio is then unbounded.

    Examples
    --------
    >>> import scn
    >>> table = scn.sweep(scn.Scenario(), ["propcaching", "random"], 0.25, repetitions=200)
    >>> scn.gain(table)[["value", "baseline", "gain", "low", "high"]].round(2)
       value  baseline  gain   low  high
    0   0.09      0.06  0.57  0.45  0.69
    """
    point = _point(table)
    names = list(table["policy"].unique())
    policy, baseline = (getattr(given, "__name__", given) for given in (policy, baseline))
    choice("metric", metric, [column for column in table if column not in ("policy", "repetition", *point)])
    indexed = table.set_index([*point, "repetition"])
    pairs = pd.DataFrame(
        {
            "value": indexed.loc[indexed["policy"] == choice("policy", policy, names), metric],
            "baseline": indexed.loc[indexed["policy"] == choice("baseline", baseline, names), metric],
        }
    )
    if pairs.isna().any(axis=None):
        raise ValueError(f"table must hold {policy!r} and {baseline!r} for the same ratios, loads and repetitions")

    def by_point(values: Any) -> Any:
        return values.groupby(point, sort=False, observed=True)

    result, quantile = by_point(pairs).mean(), _quantile(by_point(pairs).size(), confidence)
    result["difference"] = result["value"] - result["baseline"]
    margin = quantile * by_point(pairs["value"] - pairs["baseline"]).sem()
    result["difference_low"], result["difference_high"] = result["difference"] - margin, result["difference"] + margin

    scale = result["baseline"].where(result["baseline"] != 0, 1)
    relative = result["difference"] / scale
    ratio = (1 + relative).reindex(pairs.index.droplevel("repetition")).to_numpy()
    margin = quantile * by_point(pairs["value"] - ratio * pairs["baseline"]).sem() / scale
    unbounded = (result["baseline"] == 0) & (result["value"] != 0)
    for column, values in {"gain": relative, "low": relative - margin, "high": relative + margin}.items():
        result[column] = values.astype("Float64").mask(unbounded)
    return result.reset_index()


def to_latex(
    summary: pd.DataFrame,
    metrics: str | Sequence[str] = "satisfaction",
    *,
    across: str | None = None,
    digits: int = 3,
    **options: Any,
) -> str:
    r"""The result of `summarize` or `gain` as a LaTeX table of "mean [low, high]". It needs the package booktabs.

    Each value of the column `across`, such as "policy", gets a column of its own. Names stay text. `options`, such as
    `caption`, are those of pandas' `DataFrame.to_latex`.

    Examples
    --------
    >>> import scn
    >>> summary = scn.summarize(scn.sweep(scn.Scenario(), "random", 0.25, repetitions=50))
    >>> print(scn.to_latex(summary, "hit_ratio").splitlines()[4])
    random & 0.25 & 192 & 0.248 [0.238, 0.258] \\
    """
    instance("summary", summary, pd.DataFrame)
    ends = {name: [f"{name}_low", f"{name}_high"] for name in summary if f"{name}_low" in summary}
    ends |= {"gain": ["low", "high"]} if {"gain", "low", "high"} <= set(summary) else {}
    if not ends:
        raise ValueError("summary must be the result of summarize or gain, with intervals")
    metrics, digits = [choice("metric", name, ends) for name in as_list(metrics)], count("digits", digits, 0)
    measures = {*ends, *(end for pair in ends.values() for end in pair), "value", "baseline"}
    keys = [column for column in summary if column not in measures]

    def interval(row: pd.Series) -> str:
        return "" if row.isna().any() else "{:.{n}f} [{:.{n}f}, {:.{n}f}]".format(*row, n=digits)

    table = summary[keys].map(lambda value: f"{value:g}" if isinstance(value, float) else str(value))
    table[metrics] = pd.DataFrame({name: summary[[name, *ends[name]]].apply(interval, axis=1) for name in metrics})
    if across is not None:
        rows = [key for key in keys if key != choice("across", across, keys)]
        table = table.pivot_table(metrics, rows, across, aggfunc="first", fill_value="", sort=False)
        table.columns = [f"{name}, {value}" if len(metrics) > 1 else value for name, value in table.columns]
        table = table.reset_index()
    latex = table.to_latex(**{"index": False, "escape": True} | options)
    return re.sub(r"(?m)^[\[*]", r"{\g<0>}", latex or "")  # or the row before would take it for its own option


def block_mean(values: ArrayLike, blocks: int = 20, confidence: float = 0.95) -> tuple[float, float, float]:
    """The mean of one long run, such as its hits, and the low and high ends of its interval.

    Neighbouring values are not independent, so the interval comes from the means of consecutive `blocks`.

    Examples
    --------
    >>> import scn
    >>> mean, low, high = scn.block_mean([0, 1, 1, 1, 0, 1, 1, 0] * 50, blocks=16)
    >>> print(f"{mean:.3f}, from {low:.3f} to {high:.3f}")
    0.625, from 0.614 to 0.636
    """
    is_flags = type(values) is np.ndarray and values.dtype == bool  # counting them is far quicker than adding floats
    series: NDArray[Any] = np.asarray(values) if is_flags else floats("values", values)
    if series.ndim != 1 or len(series) < 2:
        raise ValueError("values must be a sequence of at least 2 numbers")
    least, most = float(series.min()), float(series.max())
    if not np.isfinite([least, most]).all():
        require("values", series, np.isfinite(series), "finite")

    def mean_of(part: NDArray[Any]) -> float:
        return float((np.count_nonzero(part) if is_flags else part.sum()) / len(part))

    means = [mean_of(block) for block in np.array_split(series, min(count("blocks", blocks, 2), len(series)))]
    mean, margin = mean_of(series), _margin(means, confidence)
    return mean, max(mean - margin, least), min(mean + margin, most)


def student_mean(values: ArrayLike, confidence: float = 0.95) -> tuple[float, float, float]:
    """The mean of independent values, and the ends of Student's interval."""
    mean, margin = float(np.mean(floats("values", values))), _margin(values, confidence)
    return mean, mean - margin, mean + margin


def _margin(values: Any, confidence: float) -> float:
    return float(_quantile(len(values), confidence) * np.std(values, ddof=1) / len(values) ** 0.5)


def _point(table: pd.DataFrame) -> list[str]:
    """The columns that say at which point a row was run: the storage ratio, the load, and whatever was varied."""
    instance("table", table, pd.DataFrame)
    if table.empty or not set(_KEYS) <= set(table.columns):
        raise ValueError(f"table must be the result of a sweep, with rows and the columns {', '.join(_KEYS)}")
    if gaps := list(table.columns[table.isna().any()]):
        raise ValueError(f"table has missing values in {gaps[0]!r}")
    others = [column for column in table if column not in (*_KEYS, *RESULTS)]
    if not table.duplicated(_KEYS).any():  # one sweep, or one variant of it
        return ["storage_ratio", "requests", *(c for c in others if c in COLUMNS.values() and table[c].nunique() == 1)]

    def tells_sweeps_apart(column: str) -> bool:
        """Unlike a measure, such a column has one value for a whole run of repetitions."""
        repetitions = table.groupby(column, observed=True)["repetition"]
        return bool((repetitions.nunique() > repetitions.max().clip(lower=1)).all())

    varied = [column for column in others if column in COLUMNS.values() or tells_sweeps_apart(column)]
    if table.duplicated([*_KEYS, *varied]).any():
        raise ValueError(f"table repeats a combination of {', '.join(_KEYS)}: add a column that tells its sweeps apart")
    return ["storage_ratio", "requests", *varied]


def _quantile(repetitions: Any, confidence: float) -> Any:
    if number("confidence", confidence, 0, 1, strict=True) == 1:
        raise ValueError("confidence must be below 1, such as 0.95")
    if np.min(repetitions) < 2:
        raise ValueError("a confidence interval needs repetitions of at least 2")
    return stdtrit(repetitions - 1, (1 + confidence) / 2)
