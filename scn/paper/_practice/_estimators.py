"""Estimates of the cells' popularity P from past requests, which the paper takes as known."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from scn._support import Floats, choice, count, number, require_memory
from scn.engine.network import Catalog, Network, Requests, check_requests, count_requests, home_cells, normalise

METHODS = ("collaborative filtering", "shrinkage", "pooling", "counting")

# Both lists run from pooling to counting, so a tie goes to the simpler estimate.
_PRIORS = (math.inf, *(3**power for power in range(10, -1, -1)), 0)
_RANKS = (0, 2, 4, 8, 16, 32, 64, 2**62)
_HELD_OUT = 0.25
_DIGITS = 12  # linear algebra rounds by processor, and that must not decide ties between files
_MOST_DENSE = 512  # files; past this, Lanczos iteration is faster than a full decomposition

# An estimate of P for each of some settings, from a network, a number of files and a sample
Family = Callable[[Network, int, Requests, Sequence[Any]], Iterator[Floats]]


def learn_popularity(
    network: Network,
    catalog: Catalog,
    requests: pd.DataFrame,
    method: str,
    *,
    prior: float | None = None,
    rank: int | None = None,
) -> Floats:
    """An estimate of P, cells x files, from past `requests` (`time`, `user`, `file`), ready for `propcaching`.

    The requests that a learner's `place` gets will do as they come. With none, the estimate is all zeros.

    Parameters
    ----------
    method
        "counting": the requests of each cell's own users; zeros if there are none. "pooling": those of all users.
        "shrinkage": a cell's own requests, plus `prior` imagined ones that follow the pooled popularity.
        "collaborative filtering": the pooled popularity plus a regularised fit, of at most `rank`, to how each user
        departs from it. Eq. 4 then weights users by their requests, and negative estimates become 0.
    prior, rank
        If not given, each is chosen by learning from the first three quarters of `requests`, and taking the least
        squared error on the last quarter. The estimate is then made from all of them.
    """
    sample = _sample(network, catalog, requests)
    choice("method", method, METHODS)
    if prior is not None:
        prior = number("prior", prior)
        if method != "shrinkage":
            raise ValueError(f"prior belongs to method='shrinkage', not {method!r}")
    if rank is not None:
        rank = count("rank", rank, 0)
        if method != "collaborative filtering":
            raise ValueError(f"rank belongs to method='collaborative filtering', not {method!r}")
    require_memory(f"{network.cells:,} cells and {catalog.files:,} files", 64 * network.cells * catalog.files)
    if sample is None:
        return np.zeros((network.cells, catalog.files))
    in_order = sample.take(np.argsort(sample.time, kind="stable"))
    return estimate(network, catalog.files, in_order, method, prior if method == "shrinkage" else rank)


def _sample(network: Network, catalog: Catalog, requests: Any) -> Requests | None:
    if not isinstance(requests, pd.DataFrame) or not {"time", "user", "file"} <= set(requests):
        return check_requests(network, catalog, requests)
    if requests.empty:
        return None
    if pd.api.types.is_numeric_dtype(requests["time"]):  # the learning time is before slot 0, and only order counts
        requests = requests.assign(time=requests["time"] - min(requests["time"].min(), 0))
    has_cells = "cell" in requests and pd.api.types.is_integer_dtype(requests["cell"])
    if has_cells and np.array_equal(home_cells(network), range(network.cells)):
        requests = requests.assign(user=requests["cell"])  # on a log, the network has one user for each cell
    return check_requests(network, catalog, requests)


def estimate(network: Network, files: int, sample: Requests, method: str, setting: float | None = None) -> Floats:
    """`learn_popularity` on checked requests in time order. `setting` is the method's prior or rank."""
    family: Family = _filtered if method == "collaborative filtering" else _shrunk
    if method == "counting":
        setting = 0
    elif method == "pooling":
        setting = math.inf
    elif setting is None:
        setting = _validate(family, network, files, sample, _PRIORS if method == "shrinkage" else _RANKS)
    return next(family(network, files, sample, [setting]))


def _validate(family: Family, network: Network, files: int, sample: Requests, settings: Sequence[float]) -> float:
    """The setting that best predicts the latest requests from the others.

    The measure is the Brier score. Hits would be noisier, and a likelihood is 0 as soon as one file is unforeseen.
    """
    earlier, later = sample.split(math.ceil((1 - _HELD_OUT) * len(sample.time)))
    held_out = count_requests(network, files, later.user, later.file)
    if not held_out.any():
        return settings[0]
    shares = held_out / held_out.sum()
    errors = [
        shares.sum(axis=1) @ (popularity**2).sum(axis=1) - 2 * np.vdot(shares, popularity)
        for popularity in family(network, files, earlier, settings)
    ]
    return settings[int(np.argmin(np.round(errors, _DIGITS)))]


def _pooled(files: int, sample: Requests) -> Floats:
    return np.bincount(sample.file, minlength=files) / len(sample.file)


def _shrunk(network: Network, files: int, sample: Requests, priors: Sequence[float]) -> Iterator[Floats]:
    own, pooled = count_requests(network, files, sample.user, sample.file), _pooled(files, sample)
    for prior in priors:
        yield np.tile(pooled, (network.cells, 1)) if prior == math.inf else normalise(own + prior * pooled)


def _filtered(network: Network, files: int, sample: Requests, ranks: Sequence[int]) -> Iterator[Floats]:
    counts = sparse.csr_array((np.ones(len(sample.user)), (sample.user, sample.file)), (network.users, files))
    for demand in _fitted_demand(sparse.csr_array(network.connectivity, dtype=float), counts, ranks):
        popularity = normalise(demand.clip(min=0))
        popularity[~popularity.any(axis=1)] = _pooled(files, sample)  # a cell that has seen no request
        yield popularity.round(_DIGITS)


def _fitted_demand(connectivity: sparse.csr_array, counts: sparse.csr_array, ranks: Sequence[int]) -> Iterator[Floats]:
    """For each of `ranks`, the fitted counts summed over each cell's users: cells x files, and possibly negative.

    This is collaborative filtering: a regularised low-rank fit to the users x files matrix of request counts.

    The baseline gives every user the pooled popularity, and R is what it leaves of `counts`. The fit adds the U Vᵀ
    that minimises ‖R − U Vᵀ‖² + λ (‖U‖² + ‖V‖²), which is R with each singular value lowered by λ, or to 0. λ is the
    first singular value past the rank. So rank 0 is pooling, full rank is counting, and equal singular values, which
    are common in a thin sample, are kept or dropped together.
    """
    activity, pooled = counts.sum(axis=1), counts.sum(axis=0) / counts.sum()
    baseline = np.outer(connectivity @ activity, pooled)
    residual = (connectivity @ counts).toarray() - baseline

    full_rank = min(counts.shape)
    needed = max((rank + 1 for rank in ranks if 0 < rank < full_rank), default=0)
    singular, directions = _leading_directions(counts, activity, pooled, needed)
    for rank in ranks:
        if rank == 0:
            yield baseline
        elif rank >= full_rank:
            yield baseline + residual
        else:
            penalty = singular[rank]
            above = singular > penalty
            kept = directions[:, above]
            yield baseline + (residual @ kept * (1 - penalty / singular[above])) @ kept.T


def _leading_directions(
    counts: sparse.csr_array, activity: Floats, pooled: Floats, needed: int
) -> tuple[Floats, Floats]:
    """The `needed` largest singular values of R, and their right vectors as columns, without forming the dense R."""
    files = len(pooled)
    if needed == 0:
        return np.empty(0), np.empty((files, 0))

    # With R = counts − activity pooledᵀ, RᵀR = countsᵀ counts − cross pooledᵀ − pooled crossᵀ.
    cross = counts.T @ activity - (activity @ activity) / 2 * pooled
    if files <= max(_MOST_DENSE, 2 * needed):
        gram = (counts.T @ counts).toarray() - np.outer(cross, pooled) - np.outer(pooled, cross)
        squares, vectors = np.linalg.eigh(gram)
    else:

        def times_shifted_gram(x: Floats) -> Floats:
            """(RᵀR + I) x. The shift keeps the vectors, and spares the solver an R of zeros, which it refuses."""
            return counts.T @ (counts @ x) - cross * (pooled @ x) - pooled * (cross @ x) + x

        operator = LinearOperator((files, files), times_shifted_gram, dtype=float)
        shifted, vectors = eigsh(operator, needed, v0=np.cos(np.arange(files)))  # the default start is random
        squares = shifted - 1
    largest = np.argsort(-squares)[:needed]
    # A square root would turn a zero's rounding error into a penalty large enough to break ties.
    squares = np.where(squares > 1e-10 * max(squares.max(), 1), squares, 0)
    return np.sqrt(squares[largest]), vectors[:, largest]
