"""The Ψ-score against the psi-score package, on ten million edges, and the simulator's pace."""

import contextlib
import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.measure import Result, in_fresh_process, peak_gigabytes, seconds
from scn import social


def platform(users: int) -> tuple[Any, Any, Any]:
    """Ten distinct leaders for each user, as shuffled pairs, with lognormal rates."""
    rng = np.random.default_rng(0)
    offsets = np.sort(rng.integers(1, users - 9, (users, 10)), axis=1) + np.arange(10)
    follower = np.repeat(np.arange(users), 10)
    pairs = np.column_stack([follower, (follower + offsets.ravel()) % users])
    return pairs[rng.permutation(len(pairs))], *social.random_rates(users, seed=rng)


def against_peer() -> Iterator[Result]:
    """Each side starts from its own natural input, and builds its matrices within the time."""
    pairs, posting, reposting = platform(100_000)
    leaders = dict(enumerate(pairs[np.argsort(pairs[:, 0]), 1].reshape(-1, 10).tolist()))
    lists, scores = (posting.tolist(), reposting.tolist()), {}
    exact = social.psi_score(pairs, posting, reposting, True, tolerance=1e-14)
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        from psi_score import PsiScore

        # Its default tolerance, which is on N times the scores. We are then held to the error that it reached.
        theirs = seconds(lambda: scores.update(peer=PsiScore(tol=1e-4).fit_transform(leaders, *lists)), 2)
    error = float(np.abs(scores["peer"] - exact).sum())
    ours = seconds(lambda: scores.update(ours=social.psi_score(pairs, posting, reposting, True, tolerance=error)), 5)
    yield Result("a million edges, single-solve score: psi-score", theirs, "CPU-s")
    yield Result("a million edges, single-solve score: scn", ours, "CPU-s")
    yield Result("psi-score's summed error", error, "")
    yield Result("our summed error against psi-score's", np.abs(scores["ours"] - exact).sum() / error, "x", at_most=1)
    yield Result("against psi-score", theirs / ours, "x speed", at_least=10)
    top = partial(social.top_users, pairs, posting, reposting, 20)
    yield Result("a million edges, exact top 20 of eq. 4.5", seconds(top, 1), "CPU-s")


def large_trace() -> Any:
    """The scores of Figure 4.1 on a simulated trace of the size of the thesis's."""
    graph = social.random_graph(181_000, seed=0, skew=0.8)
    run = social.simulate(graph, *social.random_rates(181_000, seed=1), 2_000_000, seed=2, warmup=4.5, record=True)
    return social.trace_scores(graph, run.trace)


def run() -> Iterator[Result]:
    yield from against_peer()
    solve = partial(social.psi_score, *platform(1_000_000), include_self=True)
    yield Result("ten million edges, single-solve score", seconds(solve, 2), "CPU-s")
    code = "from benchmarks.social import *; social.psi_score(*platform(1_000_000), include_self=True)"
    yield Result("ten million edges: peak memory of the process", peak_gigabytes(code), "GB", at_most=2)
    (time,), memory = in_fresh_process("from benchmarks.social import *; print(seconds(large_trace, 1))")
    yield Result("181,000 users, 2 million posts: simulate and score", float(time), "CPU-s")
    yield Result("181,000 users: peak memory of the process", memory, "GB", at_most=4)
    for users, options in [(1000, {}), (100_000, {}), (100_000, {"eviction": "fifo", "timing": "bursty"})]:
        work = partial(social.simulate, *platform(users), 3_000_000, seed=0, warmup=0, **options)
        name = ", ".join([f"simulator: {users:,} users with ten followers", *options.values()])
        yield Result(name, 3_000_000 / seconds(work, 2), "events/s")
