"""The paper's headline under each way of filling in what it leaves unsaid."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from scn._support import count, generator, progress
from scn.engine.caching import propcaching, random_caching
from scn.engine.experiments import Scenario, check_ratios, gain, sweep

# PropCaching against random caching at R = 192 and γ = 0.25, as relative changes (section IV of the paper)
PUBLISHED: Mapping[str, float] = MappingProxyType({"satisfaction_gain": 0.85, "backhaul_change": -0.10})

# Named by how each departs from the default: home cells, per-user tastes, pooled sharing, independent random caches.
READINGS: Mapping[str, Scenario] = MappingProxyType(
    {
        "default": Scenario(),
        "max-min sharing": Scenario(sharing="maxmin"),
        "link sharing": Scenario(sharing="link"),
        "shared popularity": Scenario(popularity="shared"),
        "counted popularity": Scenario(popularity="counted"),
        "identical random caches": Scenario(random_caching="identical"),
        "backhaul as a rate": Scenario(backhaul_usage="rate"),
        "full connectivity": Scenario(connectivity="full"),
        "full, max-min sharing": Scenario(connectivity="full", sharing="maxmin"),
        "full, link sharing, holders send": Scenario(connectivity="full", sharing="link"),
        "full, link sharing, all send": Scenario(connectivity="full", sharing="link", source="all"),
        "full, identical random caches": Scenario(connectivity="full", random_caching="identical"),
        "ratio of the requested files": Scenario(storage_ratio_of="requested"),  # the abstract's γ, against eq. 8
    }
)


def headline(
    readings: Mapping[str, Scenario] = READINGS,
    requests: int = 192,
    storage_ratio: float = 0.25,
    repetitions: int = 4000,
    seed: int = 0,
    jobs: int = 1,
    client: Any = None,
) -> pd.DataFrame:
    """For each reading: both policies' satisfaction, and PropCaching's relative change in it and in backhaul."""
    rows = []
    for name, scenario in progress(readings.items(), desc="readings"):
        table = sweep(scenario, ["propcaching", "random"], [storage_ratio], [requests], repetitions, seed, jobs, client)
        satisfaction, backhaul = (gain(table, metric=metric).iloc[0] for metric in ("satisfaction", "backhaul"))
        row = {"reading": name, "propcaching": satisfaction["value"], "random": satisfaction["baseline"]}
        for column, result in (("satisfaction_gain", satisfaction), ("backhaul_change", backhaul)):
            row |= {column: result["gain"], f"{column}_low": result["low"], f"{column}_high": result["high"]}
        rows.append(row)
    table = pd.DataFrame(rows)
    return table.astype(dict.fromkeys(table.columns[3:], "Float64"))


def headline_spread(table: pd.DataFrame, batch: int = 100) -> pd.DataFrame:
    """The gain in satisfaction that each `batch` repetitions of a one-point sweep would have shown, sorted."""
    size = min(count("batch", batch), table["repetition"].nunique())
    whole = table[table["repetition"] < table["repetition"].nunique() // size * size]
    means = whole.groupby([whole["repetition"] // size, "policy"])["satisfaction"].mean().unstack()
    gains = np.sort((means["propcaching"] / means["random"] - 1)[means["random"] > 0])
    return pd.DataFrame({"gain": gains, "share_below": np.arange(1, len(gains) + 1) / len(gains)})


def headline_odds(table: pd.DataFrame, seed: int = 0, batch: int = 100, samples: int = 20_000) -> pd.DataFrame:
    """The two allowances that bring a one-point sweep nearest to the published headline.

    Returns
    -------
    Three rows, each with a `value` and a range from `low` to `high`.

    saving
        The backhaul that PropCaching saves over random caching, as a share of the volume requested, and not of what
        random caching fetches. The range is its paired 95% interval.
    gain
        The gain in satisfaction. The range holds 95% of the gains of `samples` experiments, each of `batch`
        repetitions drawn from the sweep's with replacement.
    reach
        The share of those experiments that reach the published gain. The range moves them all to either end of the
        95% interval of the sweep's own gain.
    """
    satisfaction, saving = (gain(table, metric=metric) for metric in ("satisfaction", "byte_hit_ratio"))
    if len(satisfaction) > 1:
        raise ValueError("table must be a sweep of one storage ratio and one load")
    pairs = table.pivot(index="repetition", columns="policy", values="satisfaction")
    picks = generator("seed", seed).integers(len(pairs), size=(count("samples", samples), count("batch", batch)))
    ours, theirs = (pairs[name].to_numpy()[picks].mean(axis=1) for name in ("propcaching", "random"))
    gains = ours[theirs > 0] / theirs[theirs > 0] - 1  # as in `headline_spread`, nothing is divided by zero
    rows = {"saving": saving.loc[0, ["difference", "difference_low", "difference_high"]].tolist()}
    if len(gains):
        ends = satisfaction.loc[0, ["gain", "low", "high"]].tolist()
        rows["gain"] = [ends[0], *np.quantile(gains, [0.025, 0.975])]
        rows["reach"] = [np.mean(gains + (end - ends[0]) >= PUBLISHED["satisfaction_gain"]) for end in ends]
    odds = pd.DataFrame(rows, index=["value", "low", "high"], dtype=float).T
    return odds.reindex(["saving", "gain", "reach"]).rename_axis("measure")


def overlap(scenario: Scenario, storage_ratios: Iterable[float], repetitions: int = 100, seed: int = 0) -> pd.DataFrame:
    """The share of the catalogue within a user's reach, under each policy and connectivity, beside its theory.

    With equal sizes each cell holds a share s of the files. M independent random caches cover 1 - (1 - s) ** M of
    them; M copies of one cache, as PropCaching makes under full connectivity, only s.
    """
    rows, rng = [], generator("seed", seed)
    for connectivity in ("home", "full"):
        variant = replace(scenario, connectivity=connectivity)
        for ratio in check_ratios(storage_ratios):
            for repetition in range(count("repetitions", repetitions)):
                draw = variant.draw(storage_ratio=ratio, seed=seed, repetition=repetition)
                network, catalog = draw.network, draw.catalog
                share = np.floor(ratio * catalog.files + 1e-9) / catalog.files
                reach = network.connectivity.sum(axis=0)
                for policy, cache, theory in (
                    ("propcaching", propcaching(network, catalog, draw.popularity), share),
                    ("random", random_caching(network, catalog, rng), np.mean(1 - (1 - share) ** reach)),
                ):
                    rows.append((connectivity, policy, ratio, (network.connectivity.T @ cache).mean(), theory))
    table = pd.DataFrame(rows, columns=["connectivity", "policy", "storage_ratio", "within_reach", "theory"])
    return table.groupby(["connectivity", "policy", "storage_ratio"], sort=False).mean().reset_index()
