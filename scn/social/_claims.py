"""The claims of chapter 4, each measured over seeds and over the parameters that the thesis leaves to us."""

from functools import partial
from typing import Any

import numpy as np

from scn._support import choice, count
from scn.publish.verdicts import Recorder, check_report, vary
from scn.social._graph import random_graph, random_rates
from scn.social._psi import psi_score
from scn.social._ranks import common_users
from scn.social._simulate import simulate
from scn.social._traces import trace_scores

_SOURCE = "thesis 4.2"
_RIVALS = {"pagerank": "PageRank", "followers": "followers", "posting": "posting rate"}


def record_claims(report: Recorder, topic: str, seed: int = 0) -> None:
    """Judge chapter 4's claims on the balance "equations", or on the "ranking" of users. Each seed draws a graph.

    The verdicts go into `report`, a `scn.Report`.
    """
    check_report(report)
    topics = {"equations": _record_equations, "ranking": _record_ranking}
    topics[choice("topic", topic, topics)](report, count("seed", seed, 0))


def _record_equations(report: Recorder, seed: int) -> None:
    def judge(claim: str, ranges: dict[str, Any], **options: Any) -> None:
        runs, reading = vary(_gap, ranges, seed), "Mean gap from simulation, as a share of the mean Ψ-score"
        report.judge(_SOURCE, claim, "gap", runs, ranges, below=0.02, published=0, reading=reading, **options)

    note = "They match a simulator that knows none of them, whatever the size of the lists."
    judge("The balance equations are exact", {"list_size": (5, 1, 20), "leaders": (3, 6)}, note=note, featured=True)
    policies = ("FIFO eviction", "newest selected", "FIFO and newest")
    judge("Other eviction and selection policies can be used", {"policy": policies})
    judge(
        "The same equations hold for timing that is not Poisson",
        {"timing": ("bursty", "regular"), "list_size": (5, 1)},
        aside="not in the source",
        note="The thesis says only that other laws can be included.",
    )


def _gap(
    rng: np.random.Generator, list_size: int = 5, leaders: int = 3, policy: str = "", timing: str = "poisson"
) -> dict[str, float]:
    platform = random_graph(10, leaders, seed=rng), *random_rates(10, seed=rng)
    rules: Any = {
        "eviction": "fifo" if "FIFO" in policy else "random",
        "selection": "newest" if "newest" in policy else "random",
    }
    run = simulate(*platform, 2_000_000, seed=rng, feed_size=list_size, wall_size=list_size, timing=timing, **rules)
    theory = psi_score(*platform)
    return {"gap": np.abs(run.psi - theory).sum() / theory.sum()}


def _record_ranking(report: Recorder, seed: int) -> None:
    untested = partial(report.claim, _SOURCE, measured=None, untested=True, reading="On the Twitter trace")
    untested(
        "The model explains almost 80% of the empirical ranking",
        0.8,
        note="The trace is public, but we have not run it. The authors' own ranks of it agree with what they report.",
        figure="Figure 4.1, right",
        featured=True,
    )
    untested("Model and empirical ranks lie close to the diagonal", "close", figure="Figure 4.1, centre")
    claim = "The model beats PageRank, followers and posting rate"
    untested(claim, "much higher", figure="Figure 4.1, right")
    ranges = {"skew_of_fame": (0.8, 0, 1.2), "spread_of_activity": (1, 0.3, 2)}
    runs = vary(_leads, ranges, seed)
    for rival, name in _RIVALS.items():
        reading = f"On traces simulated from the model: its lead over {name}, in common users among the top 100"
        report.judge(_SOURCE, claim, rival, runs, ranges, above=0, reading=reading, aside="not in the source")


def _leads(rng: np.random.Generator, skew_of_fame: float, spread_of_activity: float) -> dict[str, float]:
    graph = random_graph(1000, seed=rng, skew=skew_of_fame)
    rates = random_rates(1000, seed=rng, spread=spread_of_activity)
    scores = trace_scores(graph, simulate(graph, *rates, 11_000, seed=rng, warmup=5, record=True).trace)
    common = {name: common_users(scores["empirical"], scores[name])[99] for name in ("model", *_RIVALS)}
    return {name: common["model"] - common[name] for name in _RIVALS}
