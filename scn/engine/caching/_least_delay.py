"""The mean delay that a placement gives, and the best placement of all for small cases."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from scn._support import Bools, Floats, solve_milp
from scn.engine.caching._greedy import Savings, from_origin, savings_of, shares_of_demand
from scn.engine.network import Catalog, Matrix, Network, check_cache

_LARGEST_PROGRAM = 200_000  # variables


def expected_delay(
    network: Network, catalog: Catalog, cache: ArrayLike, user_popularity: Matrix, request_rates: ArrayLike = 1
) -> float:
    """The mean slots that a request takes on idle links, from the quickest copy within its user's reach.

    A source takes its latency, and then the file's size over the slowest link on the way. Any other request goes to
    the origin: a parent's hits are not counted. The arguments are those of `expected_hit_ratio`.

    Examples
    --------
    >>> import scn
    >>> network = scn.Network([[8, 0], [0, 8]], 1, 8, latency=10, neighbours=8, neighbour_latency=1)
    >>> catalog, taste = scn.Catalog([8, 8], bitrate=1), [[0.6, 0.4]] * 2
    >>> round(scn.expected_delay(network, catalog, [[True, False], [True, False]], taste), 2)  # the same file
    7.8
    >>> round(scn.expected_delay(network, catalog, [[True, False], [False, True]], taste), 2)  # one each
    1.5
    """
    wanted = sparse.coo_array(shares_of_demand(network, catalog, user_popularity, request_rates))
    held = check_cache("cache", cache, network, catalog)
    size = catalog.size[wanted.col]
    (latency, pace) = from_origin(network)
    savings = savings_of(network, "delay")
    saved = np.zeros(wanted.nnz)
    for cell in range(network.cells):
        saved = np.maximum(saved, _saved(savings, cell, wanted, size) * held[cell, wanted.col])
    return float(wanted.data @ (latency[wanted.row] + pace[wanted.row] * size - saved))


def optimal_caching(
    network: Network,
    catalog: Catalog,
    user_popularity: Matrix,
    request_rates: ArrayLike = 1,
    *,
    objective: str = "hits",
    time_limit: float = 60,
) -> Bools:
    """The placement that `greedy_caching` approximates: that with the most expected hits, or the least delay.

    This is an integer program, for about ten cells and a few hundred files. It raises `TimeoutError` if the best is not
    proved within `time_limit` seconds.

    Examples
    --------
    >>> import scn
    >>> network = scn.Network([[8, 0], [0, 8]], 1, 8, latency=10, neighbours=8, neighbour_latency=1)
    >>> catalog, taste = scn.Catalog([8, 8], bitrate=1), [[0.6, 0.4]] * 2
    >>> scn.optimal_caching(network, catalog, taste, objective="delay").sum(axis=0)  # copies of each file
    array([1, 1])
    """
    from scipy.optimize import Bounds, LinearConstraint

    wanted = sparse.coo_array(shares_of_demand(network, catalog, user_popularity, request_rates))
    savings = savings_of(network, objective)
    size = catalog.size[wanted.col]
    copies = network.cells * catalog.files
    if (
        variables := copies + np.count_nonzero(savings.fixed + savings.per_size, axis=0)[wanted.row].sum()
    ) > _LARGEST_PROGRAM:
        raise ValueError(
            f"the program needs {variables:,} variables, more than {_LARGEST_PROGRAM:,}: use greedy_caching"
        )
    worth = np.array([_saved(savings, cell, wanted, size) * wanted.data for cell in range(network.cells)])
    cell, pair = np.nonzero((worth > 0) & (size <= network.storage[:, None] * (1 + 1e-9)))
    if not len(pair):
        return np.zeros((network.cells, catalog.files), bool)

    # The variables say whether each cell holds each file; and then whether it serves a pair of a user and a file.
    ways = np.arange(len(pair))
    ones = np.ones(len(pair))
    needs_copy = sparse.coo_array((-ones, (ways, cell * catalog.files + wanted.col[pair])), (len(pair), copies))
    served_once = sparse.coo_array((ones, (pair, ways)), (wanted.nnz, len(pair)))
    room = np.clip(network.storage, catalog.size.min(), catalog.volume)  # a unit that suits the solver
    volume = sparse.block_diag(list(np.minimum(catalog.size / room[:, None], 2)[:, None]))
    rows = sparse.block_array([[needs_copy, sparse.eye_array(len(pair))], [None, served_once], [volume, None]])
    limits = np.concatenate([0 * ones, np.ones(wanted.nnz), np.minimum(network.storage / room, 1)])
    cost = np.append(np.zeros(copies), -worth[cell, pair] / worth[cell, pair].mean())
    is_whole = np.arange(len(cost)) < copies
    solution = solve_milp(cost, LinearConstraint(rows, ub=limits), is_whole, Bounds(0, 1), time_limit)
    if solution.status != "optimal":
        raise TimeoutError(f"the best placement was not proved within time_limit={time_limit} s")
    return check_cache("the solver's placement", solution.x[:copies].reshape(network.cells, -1) > 0.5, network, catalog)


def _saved(savings: Savings, cell: int, wanted: sparse.coo_array, size: Floats) -> Floats:
    return np.maximum(savings.fixed[cell, wanted.row] + savings.per_size[cell, wanted.row] * size, 0)
