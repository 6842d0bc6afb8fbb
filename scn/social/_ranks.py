"""Rankings: the order that scores give, how far two agree (eq. 4.6 of the thesis), and PageRank."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn._support import Floats, Ints, as_list, count, floats, number, require
from scn.engine.experiments import student_mean
from scn.social._balance import MAX_ITERATIONS, TOLERANCE
from scn.social._graph import Follows, Graph, as_graph
from scn.social._linear import System


def significant(scores: Floats) -> Floats:
    """Scores to about nine digits, so that a solver's last bits do not decide between equals. Counts stay exact."""
    fraction, exponent = np.frexp(scores)
    return np.where(scores == np.floor(scores), scores, np.ldexp(np.round(fraction * 2**30), exponent - 30))


def best_first(scores: Floats) -> Ints:
    return np.argsort(-significant(scores), kind="stable")


def _ranks(name: str, scores: ArrayLike) -> Ints:
    values = floats(name, scores)
    if values.ndim != 1 or not len(values):
        raise ValueError(f"{name} must be one score for each user, got shape {values.shape}")
    require(name, values, np.isfinite(values), "finite")
    ranks = np.empty(len(values), np.int64)
    ranks[best_first(values)] = np.arange(1, len(values) + 1)
    return ranks


def rank(scores: ArrayLike) -> Ints:
    """Each user's place, from 1 for the highest score. Scores equal to nine digits tie, and the earlier user wins."""
    return _ranks("scores", scores)


def common_users(first: ArrayLike, second: ArrayLike) -> Floats:
    """The share of users that two rankings have in common among their top X (eq. 4.6), for X = 1, ..., N.

    `first` and `second` are the users' scores, in one order. Entry X − 1 of the result is C_X. Ties are as in `rank`.
    """
    ranks = _ranks("first", first), _ranks("second", second)
    if len(ranks[0]) != len(ranks[1]):
        raise ValueError(f"first and second must score the same users, but have {len(ranks[0])} and {len(ranks[1])}")
    depth = np.arange(1, len(ranks[0]) + 1)
    return np.bincount(np.maximum(*ranks), minlength=len(depth) + 1)[1:].cumsum() / depth


def compare_rankings(scores: Sequence[pd.DataFrame], depths: Sequence[int] | int) -> pd.DataFrame:
    """How well each ranking agrees with the empirical one, and by how much the model's agrees better.

    `scores` has a table from `trace_scores` for each of several independent traces.

    Returns
    -------
    A row for each `ranking` and `depth`. `common` is the mean of `common_users` over the traces, and `lead` is the
    model's `common` less this ranking's, paired by trace. Each has `_low` and `_high`, the ends of Student's 95%
    interval. With a single trace, both ends equal the value.
    """
    if isinstance(scores, pd.DataFrame) or not len(scores) or any({"empirical", "model"} - set(t) for t in scores):
        raise ValueError("scores must be a list of tables from trace_scores")
    at, users = np.array([count("each of depths", depth) for depth in as_list(depths)], int), min(map(len, scores))
    require("depths", at, at <= users, f"at most the {users} users")
    common = {
        name: np.array([common_users(table["empirical"], table[name])[at - 1] for table in scores])
        for name in scores[0].columns.drop("empirical")
    }
    rows = [
        (name, depth, *_interval(shares[:, k], 0), *_interval(common["model"][:, k] - shares[:, k], -1))
        for name, shares in common.items()
        for k, depth in enumerate(at)
    ]
    measures = [f"{measure}{end}" for measure in ("common", "lead") for end in ("", "_low", "_high")]
    return pd.DataFrame(rows, columns=["ranking", "depth", *measures])


def _interval(values: Floats, least: float) -> Floats:
    return np.clip(student_mean(values) if len(values) > 1 else values.repeat(3), least, 1)


def pagerank(follows: Follows, damping: float = 0.85, *, users: int | None = None) -> Floats:
    """PageRank: where a walker spends their time who moves from followers to their leaders.

    With probability 1 − `damping`, and from any user without leaders, the walker jumps to a uniform user. `users` is
    the number of users, for pairs whose last users have no edge. If everyone has a leader and all have the same
    rates, this equals `psi_score` with `include_self` for a damping of μ / (λ + μ).
    """
    if number("damping", damping, 0, 1) == 1:
        raise ValueError("damping must be below 1, such as 0.85")
    if users is None or isinstance(follows, Graph):
        graph = as_graph(follows)
    else:
        graph = Graph(follows, users, direction="follower_to_leader")
    ones = np.ones(len(graph.users))
    step = 1 / np.maximum(np.bincount(graph._followers, minlength=len(ones)), 1)
    visits = System(graph._starts, graph._followers, damping * ones, step, ones, TOLERANCE, MAX_ITERATIONS).solve(ones)
    return visits / visits.sum()
