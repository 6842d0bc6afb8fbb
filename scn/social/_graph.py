"""The follower graph, which says who reads whom, and the users' rates.

The thesis gives no synthetic graphs or rates, so the laws of the random ones are this project's choice.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from scn._support import (
    Floats,
    Ints,
    Seed,
    amounts,
    choice,
    count,
    frozen,
    generator,
    indices,
    number,
    one_each,
    require_memory,
)

DIRECTIONS = ("follower_to_leader", "leader_to_follower", "both")
Follows = Any  # a Graph; (follower, leader) pairs of positions; or a sparse array indexed [follower, leader]
Rates = Any  # one number, one for each user in order, or a mapping or Series from a Graph's ids


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Graph:
    """Users, and who follows whom. A repeated edge counts once, and an edge from a user to themselves is dropped.

    Parameters
    ----------
    edges
        Pairs (u, v) of positions in `users`; or a square SciPy sparse array, whose non-zero entry [u, v] is an edge.
    users
        The users' ids, which are kept as text; or how many users there are. By default, as many as `edges` needs.
    direction
        What the edge (u, v) says: "follower_to_leader", that u follows v; "leader_to_follower", that posts flow from
        u to v; or "both", for friendships.

    Attributes
    ----------
    users
        The ids in order, or the positions if no ids were given. Every array of results is in this order.
    left_out
        How many edges, and lines of a file, were left out for each reason.
    """

    users: pd.Index
    left_out: dict[str, int]
    _starts: Ints  # user k's followers are _followers[_starts[k] : _starts[k + 1]]
    _followers: NDArray[np.int32]

    def __init__(self, edges: Any, users: int | Iterable[Any] | None = None, *, direction: str) -> None:
        choice("direction", direction, DIRECTIONS)
        self._build("edges", edges, users, direction)

    def _build(self, name: str, edges: Any, users: Any, direction: str) -> None:
        ids = None if users is None else user_index(users)
        pairs, size = _pairs(name, edges, None if ids is None else len(ids))
        if size < 2:
            raise ValueError(f"a graph needs at least 2 users, since influence is on other users; got {size}")
        require_memory(f"a graph of {size:,} users", 100 * size + 40 * len(pairs))
        follower, leader = pairs.T[::-1] if direction == "leader_to_follower" else pairs.T
        apart = follower != leader
        follower, leader = follower[apart], leader[apart]
        flow = sparse.csr_array((np.ones(len(leader), bool), (leader, follower)), shape=(size, size))  # merges repeats
        if direction == "both":
            flow = flow + flow.T
        loops, repeats = len(pairs) - len(leader), len(leader) - flow.nnz // (2 if direction == "both" else 1)
        vars(self).update(
            users=pd.RangeIndex(size) if ids is None else ids,
            left_out={reason: n for reason, n in {"self-follow": loops, "repeated edge": repeats}.items() if n},
            _starts=frozen(flow.indptr.astype(np.int64)),
            _followers=frozen(flow.indices.astype(np.int32)),
        )

    def __repr__(self) -> str:
        return f"<Graph of {len(self.users):,} users and {len(self._followers):,} edges>"

    @property
    def follows(self) -> Ints:
        """Edges x 2: the (follower, leader) pairs, as positions in `users`."""
        return np.column_stack([self._followers, np.repeat(np.arange(len(self.users)), self.follower_counts)])

    @property
    def follower_counts(self) -> Ints:
        """How many followers each user has."""
        return np.diff(self._starts)

    def with_users(self, users: Iterable[Any]) -> "Graph":
        """The same graph, and after its users those of `users` that it lacks, with neither leaders nor followers."""
        ids = pd.Index([*self.users, *users], dtype=object).astype(str).unique()
        return Graph(self.follows, ids, direction="follower_to_leader")

    @cached_property
    def _flow(self) -> Any:
        """The sparse array with 1 at [leader, follower]."""
        size = len(self.users)
        return sparse.csr_array((np.ones(len(self._followers)), self._followers, self._starts), shape=(size, size))


def user_index(users: Any) -> pd.Index:
    """Distinct ids as text; or positions, from a count."""
    if isinstance(users, pd.RangeIndex) and users.equals(pd.RangeIndex(len(users))):
        return users
    if isinstance(users, str) or not isinstance(users, Iterable):
        return pd.RangeIndex(count("users", users, 0))
    ids = (users if isinstance(users, pd.Index) else pd.Index(list(users), dtype=object)).astype(str)
    if ids.hasnans:
        raise ValueError("users has a missing id")
    if not ids.is_unique:
        raise ValueError(f"users lists {ids[ids.duplicated()][0]!r} twice")
    return ids


def _pairs(name: str, edges: Any, size: int | None) -> tuple[Ints, int]:
    if sparse.issparse(edges):
        size = edges.shape[0] if size is None else size
        if edges.shape != (size, size):
            raise ValueError(f"{name} must be users x users, here {size} x {size}; got shape {edges.shape}")
        entries = sparse.coo_array(edges)
        amounts(f"the entries of {name}", entries.data)
        return np.column_stack(entries.coords)[entries.data != 0].astype(np.int64), size
    try:
        pairs = np.asarray(edges if hasattr(edges, "shape") else list(edges))
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be pairs of positions or a SciPy sparse array, got {edges!r:.60}") from None
    pairs = pairs if pairs.size else np.empty((0, 2), np.int64)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise ValueError(f"{name} must be pairs, got shape {pairs.shape}; a matrix must be a SciPy sparse array")
    if pairs.dtype.kind in "USb" or (pairs.dtype.kind == "O" and any(isinstance(x, str) for x in pairs.flat)):
        raise ValueError(f"{name} must be pairs of positions, got {pairs[0].tolist()}; read_graph takes text ids")
    limit = 2**31 - 1 if size is None else size
    if pairs.dtype.kind != "i" or pairs.min(initial=0) < 0 or pairs.max(initial=-1) >= limit:
        try:
            pairs = indices(name, pairs, limit)
        except ValueError as error:
            raise ValueError(f"unknown user: {error}") from None
    return pairs.astype(np.int64, copy=False), int(pairs.max(initial=-1)) + 1 if size is None else size


def as_graph(follows: Follows, *rates: Rates) -> Graph:
    """`follows` as a Graph. Bare pairs have as many users as the first of `rates` that is not a single number."""
    if isinstance(follows, Graph):
        return follows
    listed = [len(each) for each in rates if hasattr(each, "__len__") and getattr(each, "ndim", None) != 0]
    graph = object.__new__(Graph)
    graph._build("follows", follows, listed[0] if listed else None, "follower_to_leader")
    return graph


def positions(name: str, users: pd.Index, ids: Any) -> Ints:
    """Where each of `ids` is among `users`. Ids are compared as text."""
    wanted = np.asarray(ids, dtype=object)
    texts = pd.Index(wanted.ravel(), dtype=object).astype(str)
    if isinstance(users, pd.RangeIndex):  # writing out a million positions would cost more than a solve
        found = np.array([int(t) if re.fullmatch(r"0|[1-9]\d{0,9}", str(t)) else -1 for t in texts], np.int64)
    else:
        found = users.get_indexer(texts)
    if len(unknown := np.flatnonzero((found < 0) | (found >= len(users)))):
        more = f", and {len(unknown) - 1:,} more" if len(unknown) > 1 else ""
        raise ValueError(f"{name} has an unknown user, {wanted.ravel()[unknown[0]]!r}{more}: the graph has no such id")
    return found.astype(np.int64).reshape(wanted.shape)


def user_rates(name: str, value: Rates, graph: Graph) -> Floats:
    """A rate for each user. Where the graph has ids, a Series is matched by its labels, as a mapping always is."""
    users = graph.users
    if isinstance(value, Mapping) or (isinstance(value, pd.Series) and not isinstance(users, pd.RangeIndex)):
        labelled = pd.Series(value)
        at = positions(name, users, labelled.index)
        given = np.bincount(at, minlength=len(users))
        for user in np.flatnonzero(given != 1)[:1]:
            raise ValueError(f"{name} has {given[user] or 'no'} rates for the user {users[user]!r}; it needs one")
        value = labelled.to_numpy()[np.argsort(at)]
    return one_each(name, amounts(name, value), len(users), "users")


def random_graph(users: int, leaders: int = 10, *, seed: Seed, skew: float = 0, reciprocity: float = 0) -> Graph:
    """A graph in which each user draws `leaders` others to follow. Draws that coincide count once.

    Users are drawn in proportion to a fame of r^(−`skew`), where r is their place in a random order; a `skew` of 0 is
    uniform. Each user who is followed then follows back with probability `reciprocity`.
    """
    users, leaders, rng = count("users", users, 2), count("leaders", leaders, 0), generator("seed", seed)
    skew, reciprocity = number("skew", skew, 0, 10), number("reciprocity", reciprocity, 0, 1)
    require_memory(f"a graph of {users:,} users with {leaders:,} leaders each", 100 * users * (leaders + 1))
    fame = rng.permutation(np.arange(1, users + 1) ** -skew)
    drawn = np.repeat(np.arange(users), rng.multinomial(users * leaders, fame / fame.sum()))
    pairs = np.column_stack([np.repeat(np.arange(users), leaders), rng.permutation(drawn)])
    back = pairs[rng.random(len(pairs)) < reciprocity, ::-1]
    return Graph(np.concatenate([pairs, back]), users, direction="follower_to_leader")


def random_rates(users: int, *, seed: Seed, spread: float = 1) -> tuple[Floats, Floats]:
    """Posting and reposting rates: independent and lognormal, with median 1 and a log of deviation `spread`."""
    users = count("users", users)
    require_memory(f"the rates of {users:,} users", 16 * users)
    posting, reposting = generator("seed", seed).lognormal(0, number("spread", spread, 0, 10), (2, users))
    return posting, reposting
