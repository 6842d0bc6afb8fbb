"""What a trace of posts and reposts says: rates, empirical influence, and the rankings of the thesis's Figure 4.1."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from scn._support import Bools, Floats, Ints, floats, instance, number, require
from scn.social._balance import MAX_ITERATIONS, TOLERANCE, Balance
from scn.social._graph import Graph, positions, user_index
from scn.social._psi import MAX_WORK, psi_within, work_limit
from scn.social._ranks import pagerank


class _Trace(NamedTuple):
    """A trace in time order, with users as positions, and -1 for an origin that is not known."""

    users: pd.Index
    time: Floats
    user: Ints
    origin: Ints
    repost: Bools


def _check(trace: pd.DataFrame, users: Any) -> _Trace:
    instance("trace", trace, pd.DataFrame)
    if trace.empty or not {"time", "user", "origin"} <= set(trace.columns):
        raise ValueError("trace must have rows, and the columns time, user and origin, as read_trace gives them")
    stamps = trace["time"]
    if stamps.dtype.kind in "mM":
        stamps = (stamps - stamps.min()).dt.total_seconds()
    time = floats("the trace's time", stamps)
    require("time", time, np.isfinite(time), "finite")
    if trace["user"].isna().any():
        raise ValueError(f"trace has no user in row {trace['user'].isna().argmax()}")
    # A gap turns a column of whole ids into floats, which would then read "1.0".
    columns = [trace[n].convert_dtypes() if trace[n].dtype.kind == "f" else trace[n] for n in ("user", "origin")]
    if users is None:
        listed = [c.cat.categories if c.dtype == "category" else pd.Index(c.dropna().unique()) for c in columns]
        users = listed[0].astype(str).append(listed[1].astype(str)).unique()
    ids = users.users if isinstance(users, Graph) else user_index(users)
    user, origin = (np.append(positions("trace", ids, seen), -1)[codes] for codes, seen in map(pd.factorize, columns))
    if "repost" not in trace:
        repost = (origin != user) & (origin >= 0)
    elif trace["repost"].isin([0, 1]).all():
        repost = trace["repost"].to_numpy(bool)
    else:
        raise ValueError("the trace's repost must be True or False in every row")
    for row in np.flatnonzero(~repost & (origin >= 0) & (origin != user))[:1]:
        raise ValueError(f"trace has, in row {row}, a post that is no repost but whose origin is another user")
    order = np.argsort(time, kind="stable")
    return _Trace(ids, time[order], user[order], np.where(repost, origin, user)[order], repost[order])


def activity_rates(trace: pd.DataFrame, users: Any = None, duration: float | None = None) -> pd.DataFrame:
    """Each user's `posting` and `reposting` rate, λ and μ: their counts in the trace, divided by its `duration`.

    Parameters
    ----------
    trace
        `time`, `user`, `origin` (who wrote the post) and, optionally, `repost`: from `read_trace` or `simulate`.
        Without `repost`, a row is a repost if its origin is given and is not its user.
    users
        The users to report on, in order: a `Graph`, or ids. By default, those of the trace.
    duration
        By default, the time from the first row to the last.
    """
    checked = _check(trace, users)
    span = _span(checked) if duration is None else number("duration", duration, strict=True)
    kinds = {"posting": ~checked.repost, "reposting": checked.repost}
    counts = {name: np.bincount(checked.user[rows], minlength=len(checked.users)) for name, rows in kinds.items()}
    return pd.DataFrame(counts, index=checked.users.rename("user")) / span


def _span(trace: _Trace) -> float:
    if trace.time[0] == trace.time[-1]:
        raise ValueError("trace spans no time: all its rows have the same time")
    return float(trace.time[-1] - trace.time[0])


def empirical_influence(trace: pd.DataFrame, users: Any = None) -> Any:
    """Users x origins, as a sparse array: the share of time that each origin's posts are on top of each Wall.

    This is the thesis's empirical q. A Wall is watched from its first entry until the trace ends, so its row sums to
    1, less the time of reposts whose origin is not known. The arguments are those of `activity_rates`.
    """
    checked = _check(trace, users)
    _span(checked)
    order = np.argsort(checked.user, kind="stable")
    time, user, origin, size = checked.time[order], checked.user[order], checked.origin[order], len(checked.users)
    last = np.append(user[1:] != user[:-1], True)
    stay = np.where(last, checked.time[-1], np.roll(time, -1)) - time
    watched = np.bincount(user, stay, size)[user]
    share = np.divide(stay, watched, out=last.astype(float), where=watched > 0)  # a Wall begun at the very end
    known = (origin >= 0) & (share > 0)
    return sparse.csr_array((share[known], (user[known], origin[known])), shape=(size, size))


def empirical_psi(trace: pd.DataFrame, users: Any = None, include_self: bool = False) -> Floats:
    """Each user's empirical Ψ-score: eq. 4.5 on `empirical_influence`; with `include_self`, the mean over all Walls."""
    shares = empirical_influence(trace, users).tocoo()
    size = shares.shape[0]
    if size < 2:
        raise ValueError("trace needs at least 2 users, since influence is on other users; got 1")
    counted = (shares.row != shares.col) | bool(include_self)
    return np.bincount(shares.col[counted], shares.data[counted], size) / (size if include_self else size - 1)


def infer_graph(trace: pd.DataFrame) -> Graph:
    """The graph in which each user follows everyone whose posts they reposted, for a trace that comes without one.

    It links a user straight to a post's author, skipping whoever passed the post on.
    """
    checked = _check(trace, None)
    pairs = np.column_stack([checked.user, checked.origin])[checked.repost & (checked.origin >= 0)]
    return Graph(pairs, checked.users, direction="follower_to_leader")


def trace_scores(graph: Graph, trace: pd.DataFrame, *, max_work: float = MAX_WORK) -> pd.DataFrame:
    """The five scores that Figure 4.1 of the thesis ranks users by, a row for each user of `graph`.

    They are `empirical` (`empirical_psi`), `model` (`psi_score` on the trace's rates), `pagerank`, `followers` and
    `posting`. Users of the trace that the graph lacks are an error: see `Graph.with_users`.

    Where exact scores would take more than `max_work`, a user's own posts are followed home only as far as that work
    allows. A `model` score can then be too high, by at most `attrs["model_error"]`, which is 0 for exact scores.
    """
    instance("graph", graph, Graph)
    max_work, rates = work_limit(max_work), activity_rates(trace, graph)
    posting, reposting = rates.to_numpy().T
    model, error = psi_within(Balance(graph, posting, reposting, TOLERANCE, MAX_ITERATIONS), max_work)
    scores = {
        "empirical": empirical_psi(trace, graph),
        "model": model,
        "pagerank": pagerank(graph),
        "followers": graph.follower_counts,
        "posting": posting,
    }
    table = pd.DataFrame(scores, index=rates.index)
    table.attrs["model_error"] = float(error.max())
    return table
