"""Section 3.4: multi-LRU. Each seed draws its own sites and requests."""

from functools import partial

import numpy as np
import pandas as pd

from scn.edge._comparison import compare_caching
from scn.edge._layout import torus
from scn.engine.experiments import Scenario
from scn.engine.network import zipf
from scn.publish.verdicts import Recorder, vary

_STATIONS, _FILES, _REQUESTS = 50, 2000, 200_000
_COVERAGES = (1, 4, 12)
_CACHES = {"capacity": (20, 5, 50, 100, 200, 300), "zipf_exponent": (0.8, 0.6, 1.1)}
_INSERTION = {"q": (0.3, 0.1, 0.7), "mean_coverage": (3, 1, 8), "capacity": (20, 100)}
_MOVING = {"capacity": (20, 100), "mean_coverage": (3, 8)}
_LIFETIMES = (0.0003, 0.03)  # as shares of the run


def record_multi_lru(report: Recorder, seed: int) -> None:
    runs = vary(_independent, _CACHES, seed)
    judge = partial(report.judge, "thesis 3.4", runs=runs, over=_CACHES)
    error = "Theory less simulation: the worst at mean coverages from 1 to 12"
    judge(
        "Eq. 3.8 approximates multi-LRU-One",
        "one",
        above=-0.02,
        below=0.02,
        published="close",
        reading=error,
        note=f"It is close for small caches, and too low by up to {-runs['one'].min():.2f} in hit ratio once the "
        "caches in reach hold much of the catalogue.",
        featured=True,
        figure="Figure 3.3, left",
    )
    judge(
        "Eq. 3.9 approximates multi-LRU-All",
        "all",
        above=-0.02,
        below=0.02,
        published="close",
        reading=error,
        figure="Figure 3.3, left",
    )
    lead = "Its least lead in hit ratio at those coverages"
    judge("Under independent requests, One beats All", "one_lead", above=0, reading=lead, figure="Figure 3.3, centre")
    judge(
        "Multi-LRU profits from multi-coverage",
        "all_lead",
        above=0,
        reading="All's least lead over single LRU",
        figure="Figure 3.3, centre",
    )
    report.judge(
        "thesis 3.4",
        "q-All lies between One and All",
        "inside",
        vary(_between, _INSERTION, seed),
        _INSERTION,
        above=0,
        reading="In hit ratio: its distance from the nearer of the two, negative if outside",
        note="It leaves fewer copies than All by construction. But it also keeps out files that are asked for once, "
        "so it can beat both.",
    )
    report.judge(
        "thesis 3.4",
        "With temporal locality, All can beat One",
        "lead",
        vary(_moving, _MOVING, seed),
        _MOVING,
        above=0,
        reading=f"Its larger lead, with files that live for {_LIFETIMES[0]} or {_LIFETIMES[1]} of the run",
        figure="Figure 3.3, right",
    )


def _independent(rng: np.random.Generator, capacity: int, zipf_exponent: float) -> dict[str, float]:
    sites, popularity = rng.random((_STATIONS, 2)), zipf(_FILES, zipf_exponent)
    file = rng.choice(_FILES, _REQUESTS, p=popularity)
    tables = {
        mean: compare_caching(torus(sites, mean), file, popularity, capacity, ["lru", "one", "all"], rng)
        for mean in _COVERAGES
    }
    table = pd.concat(tables, names=["mean"]).reset_index().pivot(index="mean", columns="policy")
    hits, error = table["hit_ratio"], table["theory"] - table["hit_ratio"]
    worst = {policy: max(error[policy], key=abs) for policy in ("one", "all")}
    return worst | {"one_lead": (hits["one"] - hits["all"]).min(), "all_lead": (hits["all"] - hits["lru"]).min()}


def _between(rng: np.random.Generator, q: float, mean_coverage: float, capacity: int) -> dict[str, float]:
    layout, popularity = torus(rng.random((_STATIONS, 2)), mean_coverage), zipf(_FILES, 0.8)
    file = rng.choice(_FILES, _REQUESTS, p=popularity)
    table = compare_caching(layout, file, popularity, capacity, ["q_all", "one", "all"], rng, q=q)
    between, *ends = table["hit_ratio"]
    return {"inside": min(between - min(ends), max(ends) - between)}


def _moving(rng: np.random.Generator, capacity: int, mean_coverage: float) -> dict[str, float]:
    layout, files, window, leads = torus(rng.random((_STATIONS, 2)), mean_coverage), 10 * _FILES, 10**6, []
    for lifetime in _LIFETIMES:
        traffic = Scenario(
            popularity="shot_noise", cells=1, users=1, warmup=0, files=files, window=window, lifetime=lifetime * window
        )
        requests = traffic.draw(_REQUESTS, seed=int(rng.integers(2**32))).requests
        file = requests.sort_values("time", kind="stable")["file"].to_numpy()
        every, one = compare_caching(layout, file, zipf(files, 0), capacity, ["all", "one"], rng)["hit_ratio"]
        leads.append(every - one)
    return {"lead": max(leads)}
