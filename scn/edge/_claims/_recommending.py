"""Section 3.7: recommendations. Each seed draws its own catalogue."""

import math
from functools import partial
from typing import Any

import numpy as np

from scn._support import Bools, Floats
from scn.edge._recommending._ratings import generate_ratings
from scn.edge._recommending._recommend import Recommendation, recommend
from scn.edge._recommending._relevance import item_relevance
from scn.publish.verdicts import Recorder, vary

_SOURCE = "thesis 3.7"
_QUALITY, _BATCH, _ITEMS = 0.9, 3, 1000  # the first two are the thesis's
_RANGES: dict[str, Any] = {
    "follow": (0.8, 0.5, 0.9),
    "cached_share": (0.01, 0.05),
    "related": (20, 50),
    "viewers_follow": ("any item", "relevance"),
}
_SESSIONS = {"session_length": (25, 5), "follow": (0.8, 0.5)}


def record_recommendations(report: Recorder, seed: int) -> None:
    runs = vary(_policies, _RANGES, seed, seeds=9)
    judge = partial(report.judge, _SOURCE, runs=runs, over=_RANGES)
    judge(
        "Planning recommendations gains considerably over the myopic policy",
        "gain",
        above=0.1,
        published="considerable",
        reading="Relative gain in hit rate, in sessions of 50 views",
        note=f"On generated catalogues the gain runs from {runs['gain'].min():.1%} to {runs['gain'].max():.0%}. The "
        "thesis's own catalogues were not tested.",
        featured=True,
        figure="Figure 3.6, left",
    )
    judge(
        "The gain from planning grows with the session",
        "growth",
        above=0,
        reading="Least step, over sessions of 2, 10 and 50",
        figure="Figure 3.6, left",
    )
    judge(
        "Top-N has the lowest hit rate",
        "myopic_lead",
        above=0,
        reading="The myopic policy's lead",
        figure="Figure 3.6, left",
    )
    judge(
        "No batch is worse than the quality bound",
        "poor",
        below=0.001,
        published=0,
        reading="Share of the optimal policy's batches that are",
        note="The bound holds on average over an item's batches.",
    )
    given = partial(judge, aside="by definition")
    given(
        "The MDP has the highest hit rate",
        "gain",
        above=-1e-9,
        published="highest",
        reading="Its relative lead",
        figure="Figure 3.6, left",
    )
    given(
        "Top-N has the highest quality",
        "quality",
        below=1,
        reading="The optimal policy's, as a share of it",
        figure="Figure 3.6, centre and right",
    )
    given(
        "Mean quality keeps to the bound",
        "least",
        above=0.8999,
        published=0.9,
        reading="The least of any item",
        figure="Figure 3.6, centre and right",
    )

    claim = "The discounted MDP maximises eq. 3.18"
    judge = partial(report.judge, _SOURCE, claim, runs=vary(_objectives, _SESSIONS, seed), over=_SESSIONS, published=0)
    judge("apart", below=0.002, reading="The same objective: the MDP's hit rate less eq. 3.18, for its policy")
    judge("lost", below=0.002, reading="The same policy: what planning for shorter sessions adds to eq. 3.18")
    millions = math.comb(1000, 3) // 10**6
    report.claim(
        _SOURCE, "1000 items make 166 million batches of 3", 166, millions, varied="nothing", aside="by definition"
    )
    report.claim(_SOURCE, "10,000 items take half an hour", "30 min", None, reading="On its laptop, code and data")


def _catalogue(rng: np.random.Generator, related: int = 20, cached_share: float = 0.01) -> tuple[Any, Bools, Floats]:
    _, relevance, preference = item_relevance(generate_ratings(3 * _ITEMS, _ITEMS, 60 * _ITEMS, rng), related=related)
    return relevance, np.arange(len(preference)) < math.ceil(cached_share * len(preference)), preference


def _policies(
    rng: np.random.Generator, follow: Any, cached_share: float, related: int, viewers_follow: str
) -> dict[str, float]:
    relevance, cached, preference = _catalogue(rng, related, cached_share)
    dense = relevance.toarray()
    best = np.partition(dense, -_BATCH)[:, -_BATCH:].sum(axis=1)
    if viewers_follow == "relevance":  # the top-N batch is followed as often as before, and any other less
        follow = relevance * (follow / np.maximum(best, 1e-12))[:, None]

    def solve(policy: str, length: int) -> Recommendation:
        options: Any = {"follow": follow, "stay": 1 - 1 / length, "policy": policy, "time_limit": math.inf}
        return recommend(relevance, cached, preference, batch=_BATCH, quality=_QUALITY, **options)

    pairs = [(solve("optimal", length), solve("myopic", length)) for length in (2, 10, 50)]
    optimal, myopic = pairs[-1]
    item = np.repeat(np.arange(len(best)), 10)
    shown = dense[item[:, None], optimal.draw_batches(item, rng)].sum(axis=1)
    return {
        "gain": optimal.hit_rate / myopic.hit_rate - 1,
        "growth": np.diff([planned.hit_rate - greedy.hit_rate for planned, greedy in pairs]).min(),
        "myopic_lead": myopic.hit_rate - solve("top_n", 50).hit_rate,
        "poor": (shown < _QUALITY * best[item] - 1e-9).mean(),
        "quality": optimal.quality,
        "least": optimal.item_quality.min(),
    }


def _objectives(rng: np.random.Generator, session_length: int, follow: float) -> dict[str, float]:
    relevance, cached, preference = _catalogue(rng)
    stay, lengths = 1 - 1 / session_length, np.arange(1, 30 * session_length)
    # Eq. 3.18 gives view t the weight 1 / L of every session that lasts that long.
    weights = ((1 - stay) * stay ** (lengths - 1) / lengths)[::-1].cumsum()[::-1]

    def printed(policy: Recommendation) -> float:
        viewing, total, step = preference, 0.0, policy.frequencies.T.tocsr() * (follow / _BATCH)
        for weight in weights:
            total += weight * viewing[cached].sum()
            viewing = step @ viewing + (1 - follow) * preference
        return total

    stays = (stay, 0.9 * stay, 0.75 * stay, 0.5 * stay)
    own, *shorter = (recommend(relevance, cached, preference, follow=follow, stay=each) for each in stays)
    return {"apart": own.hit_rate - printed(own), "lost": round(max(map(printed, shorter)) - printed(own), 9)}
