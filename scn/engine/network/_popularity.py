"""Popularity of files at the users (eq. 2) and at the cells (eq. 4)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from scn._support import Floats, Ints, amounts, compiled, instance, one_each
from scn.engine.network._network import Network, links_of

Matrix = Any  # a NumPy array or a SciPy sparse array


def check_popularity(name: str, value: Matrix, rows: int, what: str, files: int | None = None) -> Matrix:
    """A copy, dense or CSR, whose rows sum to 1 or 0. A single vector stands for every row."""
    if sparse.issparse(value) and value.ndim == 2:
        matrix = sparse.csr_array(value, dtype=np.float64, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        if not (matrix.data > 0).all():
            at = np.flatnonzero(~(matrix.data > 0))[0]
            row = np.searchsorted(matrix.indptr, at, side="right") - 1
            raise ValueError(
                f"{name} must be zero or more, but {name}[{row}, {matrix.indices[at]}] is {matrix.data[at]}"
            )
    else:
        matrix = amounts(name, value)
        if matrix.ndim == 1:
            matrix = np.tile(matrix, (rows, 1))
    if matrix.ndim != 2 or matrix.shape[0] != rows or matrix.shape[1] == 0 or files not in (None, matrix.shape[1]):
        raise ValueError(f"{name} must be {what} x files, here {rows} x {files or 'F'}; got shape {matrix.shape}")
    sums = matrix.sum(axis=1)
    wrong = np.flatnonzero((np.abs(sums - 1) > 1e-6) & (sums != 0))  # loose enough for float32
    if len(wrong):
        raise ValueError(f"each row of {name} must sum to 1 or 0, but row {wrong[0]} sums to {sums[wrong[0]]:.9g}")
    return matrix


def cell_popularity(network: Network, user_popularity: Matrix, request_rates: ArrayLike) -> Matrix:
    """The popularity of each file at each cell: P = diag(1 / C q) C diag(q) P̄ (eq. 4 of the paper).

    Parameters
    ----------
    network
        Gives the connectivity C.
    user_popularity
        P̄, users x files, dense or SciPy sparse. Each row sums to 1, or to 0 for a user who asks for nothing.
    request_rates
        q: how many requests each user makes, or one number for all.

    Returns
    -------
    Cells x files; a CSR array if `user_popularity` is sparse. The row of a cell without demand is all zeros.

    Examples
    --------
    >>> import scn
    >>> network = scn.Network([[1, 1]], backhaul=1, storage=1)  # one cell with two users
    >>> scn.cell_popularity(network, user_popularity=[[1, 0], [0, 1]], request_rates=[3, 1])
    array([[0.75, 0.25]])
    """
    instance("network", network, Network)
    matrix = check_popularity("user_popularity", user_popularity, network.users, "users")
    rates = one_each("request_rates", amounts("request_rates", request_rates), network.users, "users")
    return equation_4(network, matrix, rates * (matrix.sum(axis=1) > 0))


def equation_4(network: Network, user_popularity: Matrix, rates: Floats | Ints) -> Matrix:
    """As `scn.model.cell_popularity`, but from the left, so that P̄ is used only once and may be sparse."""
    return _product(normalise(network.connectivity * rates), user_popularity)


def _product(weights: Floats, rows: Matrix) -> Matrix:
    """A matrix product in a fixed order. BLAS rounds by processor and thread count, which would decide ties."""
    if sparse.issparse(rows):
        return sparse.csr_array(weights) @ rows
    product = np.zeros((len(weights), rows.shape[1]))
    _add_products(weights, rows, product)
    return product


@compiled
def _add_products(weights: Floats, rows: Floats, product: Floats) -> None:
    for i in range(len(weights)):
        for j in range(len(rows)):
            weight = weights[i, j]
            if weight != 0:
                for k in range(rows.shape[1]):
                    product[i, k] += weight * rows[j, k]


def count_requests(network: Network, files: int, user: Ints, file: Ints) -> Floats:
    """Cells x files: how often the users that a cell reaches asked for each file. Exact, so ties stay ties."""
    counts, links = np.zeros(network.cells * files), links_of(network)
    for cell, rate in zip(links.cell.T, links.rate.T, strict=True):
        np.add.at(counts, cell[user] * files + file, np.sign(rate)[user])
    return counts.reshape(network.cells, files)


def normalise(weights: Any) -> Floats:
    """Scale each row to sum to 1, leaving rows of zeros alone."""
    total = weights.sum(axis=-1, keepdims=True)
    return weights / np.where(total > 0, total, 1)
