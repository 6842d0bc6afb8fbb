"""The balance equations of Newsfeeds and Walls (eq. 4.1 to 4.4 of the thesis)."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scn._support import Bools, Floats, Ints, compiled, count, frozen, number, require_memory
from scn.social._graph import Follows, Rates, as_graph, positions, user_rates
from scn.social._linear import System

TOLERANCE, MAX_ITERATIONS = 1e-10, 2000


class Influence(NamedTuple):
    """Each origin's share of each user's `newsfeed` (p) and `wall` (q): users x origins."""

    newsfeed: Floats
    wall: Floats


def influence(
    follows: Follows,
    posting: Rates,
    reposting: Rates,
    origins: Any = None,
    *,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Influence:
    """The share of every Newsfeed and Wall that holds posts written by `origins`.

    User n posts at rate λ_n, reposts from their Newsfeed at rate μ_n, and follows the leaders L(n). For origin i::

        p_n Σ_{k ∈ L(n)} (λ_k + μ_k) = Σ_{k ∈ L(n)} (λ_k [k = i] + μ_k p_k)        (eq. 4.1)
        q_n (λ_n + μ_n) = λ_n [n = i] + μ_n p_n                                    (eq. 4.2)

    A Newsfeed that no post can reach stays empty, so its owner's μ counts as 0. An empty list has share 0 for all.

    Parameters
    ----------
    follows
        (follower, leader) pairs of positions in `posting`; a sparse array indexed [follower, leader]; or a `Graph`.
    posting, reposting
        λ and μ: one number, one for each user, or a mapping or Series from the ids of a `Graph`.
    origins
        One user, for two vectors; or several, by default all, for two users x origins arrays. Users go by their ids
        if the graph has any, and otherwise by position.
    tolerance, max_iterations
        The relative error allowed in an origin's summed shares, and the passes over the edges allowed for reaching it.

    References
    ----------
    Giovanidis, *Contents through Networks*, 2020, section 4.2.
    """
    model = Balance(follows, posting, reposting, tolerance, max_iterations)
    at = np.arange(model.size) if origins is None else positions("origins", model.graph.users, origins)
    require_memory(f"the shares of {at.size:,} origins in {model.size:,} users' lists", 40 * at.size * model.size)
    newsfeed = model.newsfeeds(at.ravel())
    wall = model.reposted[:, None] * newsfeed
    wall[at.ravel(), np.arange(at.size)] += model.own[at.ravel()]
    return Influence(newsfeed.reshape(model.size, *at.shape), wall.reshape(model.size, *at.shape))


class Balance:
    """The thesis's matrices, as scalings of the adjacency F[follower, leader].

    A = diag(per_arrival) F diag(reposting), B = diag(per_arrival) F diag(posting), C = diag(reposted), and
    d_i = own[i], where per_arrival is 1 over the rate at which posts enter each Newsfeed.
    """

    def __init__(self, follows: Follows, posting: Rates, reposting: Rates, tolerance: float, iterations: int) -> None:
        self.limits = number("tolerance", tolerance, 1e-15, 0.1), count("max_iterations", iterations)
        self.graph = graph = as_graph(follows, posting, reposting)
        self.size = len(graph.users)
        rates = np.array([user_rates("posting", posting, graph), user_rates("reposting", reposting, graph)])
        if rates.min(initial=np.inf, where=rates > 0) < 1e-200 * rates.max():
            raise ValueError("posting and reposting span more than 200 orders of magnitude; set the least rates to 0")
        self.posting, self.reposting = rates / (rates.max() or 1)
        self.reposting *= _live_feeds(graph._starts, graph._followers, self.posting, self.reposting)
        activity = self.posting + self.reposting
        self.per_arrival = _inverse(graph._flow.T @ activity)
        self.reposted, self.own = self.reposting * _inverse(activity), self.posting * _inverse(activity)

    @cached_property
    def reach(self) -> Floats:
        """s = c + Aᵀs: how much Wall, over all users, is filled from one whole Newsfeed.

        The rows of (I − A)⁻¹B sum to at most 1, so a residual here bounds the summed error of all `carried`.
        """
        lists = self.graph._starts, self.graph._followers
        return System(*lists, self.reposting, self.per_arrival, np.ones(self.size), *self.limits).solve(self.reposted)

    @cached_property
    def carried(self) -> Floats:
        """Bᵀs: each origin's summed share of all Walls through reposts, their own reposts included."""
        return self.posting * (self.graph._flow @ (self.per_arrival * self.reach))

    @cached_property
    def _forward(self) -> System:
        # Weighted by s, a residual bounds the summed error of the Walls. Newsfeeds are averages of Walls.
        leaders = self.graph._flow.T.tocsr()
        # Read-only, as the graph's are, so that one compilation serves both.
        lists = frozen(leaders.indptr.astype(np.int64)), frozen(leaders.indices.astype(np.int32))
        return System(*lists, self.per_arrival, self.reposting, self.reach, *self.limits)

    def row_sums(self) -> Floats:
        """(I − A)⁻¹ 1: how many Newsfeeds a post has been through, on average, when it lies in each."""
        # As in `newsfeeds`, one more step serves the users who never repost.
        sums = self._forward.solve(np.ones(self.size))
        return 1 + self.per_arrival * (self.graph._flow.T @ (self.reposting * sums))

    def newsfeeds(self, origins: Ints) -> Floats:
        """Users x origins: p_i = A p_i + b_i (eq. 4.3)."""
        flow = self.graph._flow
        direct = self.per_arrival[:, None] * flow[origins].toarray().T * self.posting[origins]
        shares = self._forward.solve(direct)
        # Users who never repost carry no weight in the test of convergence, so take one more step for them.
        return direct + self.per_arrival[:, None] * (flow.T @ (self.reposting[:, None] * shares))


def _inverse(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros(len(values)), where=values > 0)


@compiled
def _live_feeds(starts: Ints, followers: Any, posting: Floats, reposting: Floats) -> Bools:
    """Which Newsfeeds some post can reach, by a search outward from those who post."""
    live = np.zeros(len(posting), np.bool_)
    senders = [user for user in range(len(posting)) if posting[user] > 0]
    while senders:
        sender = senders.pop()
        for k in range(starts[sender], starts[sender + 1]):
            user = followers[k]
            if not live[user]:
                live[user] = True
                if posting[user] == 0 and reposting[user] > 0:
                    senders.append(user)
    return live
