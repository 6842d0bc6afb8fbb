"""Means and gains over the repetitions of a sweep, with confidence intervals."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from scn._support import choice, count, floats, instance, number, require

_POINT = ["storage_ratio", "requests"]
_SHARES: tuple[str, ...] = ("satisfaction", "on_time", "hit_ratio", "byte_hit_ratio", "delayed_hit_ratio", "bound")
_SHARES += ("neighbour_hit_ratio", "parent_hit_ratio")


def summarize(table: pd.DataFrame, confidence: float = 0.95) -> pd.DataFrame:
    """The mean of each metric of a sweep, for each policy, storage ratio and load.

    `<metric>_low` and `<metric>_high` bound Student's interval, cut to the values that the metric can take.

    Examples
    --------
    >>> import scn
    >>> table = scn.sweep(scn.Scenario(), ["propcaching", "random"], 0.25, repetitions=50)
    >>> scn.summarize(table)[["policy", "hit_ratio", "hit_ratio_low", "hit_ratio_high"]].round(3)
            policy  hit_ratio  hit_ratio_low  hit_ratio_high
    0  propcaching      0.343          0.334           0.352
    1       random      0.248          0.238           0.258
    """
    keys = ["policy", *_POINT]
    _check(table)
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
    """How `policy` compares with `baseline` on the same draws, at each storage ratio and load of a sweep.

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
    _check(table)
    names = list(table["policy"].unique())
    policy, baseline = (getattr(given, "__name__", given) for given in (policy, baseline))
    choice("metric", metric, [column for column in table if column not in ("policy", "repetition", *_POINT)])
    indexed = table.set_index([*_POINT, "repetition"])
    pairs = pd.DataFrame(
        {
            "value": indexed.loc[indexed["policy"] == choice("policy", policy, names), metric],
            "baseline": indexed.loc[indexed["policy"] == choice("baseline", baseline, names), metric],
        }
    )
    if pairs.isna().any(axis=None):
        raise ValueError(f"table must hold {policy!r} and {baseline!r} for the same ratios, loads and repetitions")

    def by_point(values: Any) -> Any:
        return values.groupby(_POINT, sort=False)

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


def _check(table: pd.DataFrame) -> None:
    instance("table", table, pd.DataFrame)
    keys = ["policy", *_POINT, "repetition"]
    if table.empty or not set(keys) <= set(table.columns):
        raise ValueError(f"table must be the result of a sweep, with rows and the columns {', '.join(keys)}")
    if table.duplicated(keys).any():
        raise ValueError(f"table repeats a combination of {', '.join(keys)}: treat each sweep on its own")
    if gaps := list(table.columns[table.isna().any()]):
        raise ValueError(f"table has missing values in {gaps[0]!r}")


def _quantile(repetitions: Any, confidence: float) -> Any:
    if number("confidence", confidence, 0, 1, strict=True) == 1:
        raise ValueError("confidence must be below 1, such as 0.95")
    if np.min(repetitions) < 2:
        raise ValueError("a confidence interval needs repetitions of at least 2")
    return stdtrit(repetitions - 1, (1 + confidence) / 2)
