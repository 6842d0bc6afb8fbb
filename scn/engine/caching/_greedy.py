"""Cooperative placement for cells that share users (femtocaching; Golrezaei et al., 2011), and its upper bound."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from scn._support import Bools, Floats, Ints, amounts, choice, compiled, inlined, instance, number, one_each
from scn.engine.network import Catalog, Matrix, Network, check_cache, check_popularity, miss_latency, side_links_of

OBJECTIVES = ("hits", "delay")

_LARGEST_PROGRAM = 1_000_000  # variables


class Savings(NamedTuple):
    """Cells x users. A copy in that cell saves the user `fixed + per_size * size`, unless another copy saves more."""

    fixed: Floats
    per_size: Floats


def reach_of(network: Network) -> Bools:
    """Cells x users: whether the user can be served from that cell, directly or through a neighbour."""
    if network.neighbours is None:
        return network.connectivity
    return network.connectivity | (network.neighbours @ network.connectivity > 0)


def savings_of(network: Network, objective: str) -> Savings:
    reach = reach_of(network)
    if choice("objective", objective, OBJECTIVES) == "hits":
        return Savings(reach.astype(float), np.zeros(reach.shape))
    (latency, pace) = _from_cells(network)
    (far, slow) = from_origin(network)
    return Savings(np.where(reach, far - latency, 0), np.where(reach, slow - pace, 0))


def from_origin(network: Network) -> tuple[Floats, Floats]:
    """For each user, the slots that a miss takes on idle links: its latency, and its time for each unit of volume."""
    rate = np.minimum(network.wireless, network.backhaul[:, None]).max(axis=0)
    latency = miss_latency(network)
    if network.parent:
        rate = np.minimum(rate, network.parent.origin)
        latency = latency + network.parent.latency
    if len(cut_off := np.flatnonzero(rate == 0)):
        raise ValueError(f"network gives user {cut_off[0]} no link to a cell with backhaul, so a miss has no delay")
    return latency, 1 / rate


def _from_cells(network: Network) -> tuple[Floats, Floats]:
    """Likewise for each cell and user: over their own link, or else over the side link of least latency."""
    latency = np.where(network.connectivity, 0, np.inf)
    rate = network.wireless.copy()
    side = side_links_of(network)
    for cell, own in enumerate(map(slice, side.start[:-1], side.start[1:])):
        users = np.flatnonzero(network.connectivity[cell])
        block = np.ix_(side.sender[own], users)
        is_nearer = side.latency[own, None] < latency[block]
        latency[block] = np.where(is_nearer, side.latency[own, None], latency[block])
        rate[block] = np.where(is_nearer, np.minimum(side.rate[own, None], network.wireless[cell, users]), rate[block])
    return latency, 1 / np.where(rate > 0, rate, np.inf)


def shares_of_demand(network: Network, catalog: Catalog, user_popularity: Matrix, request_rates: ArrayLike) -> Matrix:
    """Users x files: each pair's share of all requests."""
    instance("network", network, Network)
    instance("catalog", catalog, Catalog)
    taste = check_popularity("user_popularity", user_popularity, network.users, "users", catalog.files)
    rates = one_each("request_rates", amounts("request_rates", request_rates), network.users, "users")
    total = rates @ taste.sum(axis=1)
    if total == 0:
        raise ValueError("user_popularity and request_rates give no demand at all")
    return sparse.diags_array(rates / total) @ taste


def greedy_caching(
    network: Network,
    catalog: Catalog,
    user_popularity: Matrix,
    request_rates: ArrayLike = 1,
    *,
    objective: str = "hits",
) -> Bools:
    """Repeatedly store the copy that gains most per unit of storage, until nothing fits.

    The `objective` is the most "hits", counting those at a neighbour; or the least "delay", as in `expected_delay`.
    With equal sizes it gains at least half as much as the best placement, and the hit ratio is optimal if every user
    reaches every cell. `user_popularity` (users x files, dense or sparse) and `request_rates` are those of
    `cell_popularity`. Ties go to the lower file index, and then to the lower cell index.

    Examples
    --------
    >>> import scn
    >>> network = scn.Network([[4, 4, 0], [0, 4, 4]], backhaul=2, storage=1)  # user 1 reaches both cells
    >>> catalog, taste = scn.Catalog([1, 1], bitrate=1), [[0.6, 0.4]] * 3
    >>> scn.greedy_caching(network, catalog, taste)  # the second cell avoids the first one's file
    array([[ True, False],
           [False,  True]])
    """
    demand = shares_of_demand(network, catalog, user_popularity, request_rates)
    return place_greedily(network, catalog.size, demand, objective)


def place_greedily(network: Network, size: Floats, demand: Matrix, objective: str = "hits") -> Bools:
    by_file = sparse.csc_array(demand, dtype=np.float64, copy=True)
    savings = savings_of(network, objective)

    def summed(saving: Floats) -> Floats:
        """A sparse product adds in a fixed order. BLAS rounds by processor and threads, which would decide ties."""
        total = sparse.csr_array(np.maximum(saving, 0)) @ demand
        return np.ascontiguousarray(total.toarray() if sparse.issparse(total) else total)

    at_most = summed(savings.fixed)
    if savings.per_size.any():
        at_most += summed(savings.per_size) * size
    columns = by_file.indptr.astype(np.int64), by_file.indices.astype(np.int64), by_file.data
    best = Savings(*(np.maximum(part.max(axis=0), 0) for part in savings))
    return _greedy(at_most, *columns, savings, best, size, network.storage * (1 + 1e-12))


@inlined
def _rounded(value: float) -> float:
    """To 31 bits (Veltkamp's split). Equal gains then tie, though they were summed from different terms."""
    scaled = value * (2.0**22 + 1)
    return scaled - (scaled - value)


@compiled
def _greedy(
    gain: Floats, start: Ints, user: Ints, unmet: Floats, savings: Savings, best: Savings, size: Floats, room: Floats
) -> Bools:
    """A copy gains at most `gain`, and less as others are placed. So it is evaluated only when it tops the heap.

    Entries start[f] to end[f] of `user`, `unmet` and `saved` are the users who could still do better on file f, their
    demand, and what its copies save them so far. No cell saves a user more than its `best`.
    """
    (cells, files) = gain.shape
    (fixed, per_size) = savings
    saved = np.zeros(len(user))
    cache = np.zeros((cells, files), np.bool_)
    copies = np.zeros(files, np.int64)
    end = start[1:].copy()
    is_exact = fixed.min() >= 0 and per_size.min() >= 0  # or else the first gains are too high
    heap = [(_rounded(-gain[c, f] / size[f]), f, c, 0 if is_exact else -1) for f in range(files) for c in range(cells)]
    heapq.heapify(heap)
    smallest = size.min()
    open_cells = np.count_nonzero(room >= smallest)
    while len(heap) and open_cells:
        _, f, c, evaluated_at = heapq.heappop(heap)
        if size[f] > room[c]:
            continue
        if evaluated_at < copies[f]:
            fresh = 0.0
            for k in range(start[f], end[f]):
                fresh += unmet[k] * max(fixed[c, user[k]] + per_size[c, user[k]] * size[f] - saved[k], 0.0)
            heapq.heappush(heap, (_rounded(-fresh / size[f]), f, c, copies[f]))
            continue
        cache[c, f] = True
        copies[f] += 1
        room[c] -= size[f]
        open_cells -= room[c] < smallest
        kept = start[f]
        for k in range(start[f], end[f]):
            u = user[k]
            saving = max(fixed[c, u] + per_size[c, u] * size[f], saved[k])
            if saving < best.fixed[u] + best.per_size[u] * size[f]:
                user[kept] = u
                unmet[kept] = unmet[k]
                saved[kept] = saving
                kept += 1
        end[f] = kept
    return cache


def expected_hit_ratio(
    network: Network, catalog: Catalog, cache: ArrayLike, user_popularity: Matrix, request_rates: ArrayLike = 1
) -> float:
    """The probability that a request finds its file in a cell within its user's reach, or at a neighbour of one.

    Examples
    --------
    >>> import scn
    >>> network = scn.Network([[4, 4, 0], [0, 4, 4]], backhaul=2, storage=1)  # user 1 reaches both cells
    >>> catalog, taste = scn.Catalog([1, 1], bitrate=1), [[0.6, 0.4]] * 3
    >>> round(scn.expected_hit_ratio(network, catalog, [[True, False], [False, True]], taste), 3)
    0.667
    """
    demand = shares_of_demand(network, catalog, user_popularity, request_rates)
    groups, merged = _merge_users(network, demand)
    found = sparse.csr_array(groups, dtype=float) @ sparse.csr_array(check_cache("cache", cache, network, catalog))
    return float(merged.multiply(found > 0).sum())


def hit_ratio_bound(
    network: Network, catalog: Catalog, user_popularity: Matrix, request_rates: ArrayLike = 1, *, time_limit: float = 60
) -> float:
    """An upper bound on the expected hit ratio of any placement: the linear program that may store parts of files.

    Examples
    --------
    >>> import scn
    >>> network = scn.Network([[4, 4, 0], [0, 4, 4]], backhaul=2, storage=1)  # user 1 reaches both cells
    >>> catalog, taste = scn.Catalog([1, 1], bitrate=1), [[0.6, 0.4]] * 3
    >>> round(scn.hit_ratio_bound(network, catalog, taste), 3)
    0.667
    """
    from scipy.optimize import linprog

    groups, merged = _merge_users(network, shares_of_demand(network, catalog, user_popularity, request_rates))
    wanted = merged.tocoo()
    cells = network.cells
    files = catalog.files
    if cells * files + wanted.nnz > _LARGEST_PROGRAM:
        raise ValueError(
            f"the bound needs {cells * files + wanted.nnz:,} variables, more than {_LARGEST_PROGRAM:,}: use fewer files"
        )
    if not wanted.nnz:
        return 0.0
    # Variables: the part x of each file in each cell, then the part y that each group of users finds; y <= Σ x.
    pair, cell = np.nonzero(groups[wanted.row])
    supply = sparse.coo_array(
        (np.ones(len(pair)), (pair, cell * files + wanted.col[pair])), (wanted.nnz, cells * files)
    )
    unit = np.where(network.storage > 0, np.minimum(network.storage, catalog.volume), 1)
    fits = catalog.size <= network.storage[:, None] * (1 + 1e-9)
    volume = sparse.block_diag(list((fits * catalog.size / unit[:, None])[:, None]))
    scale = wanted.data.mean()  # HiGHS ignores costs below 1e-7
    result = linprog(
        np.concatenate([np.zeros(cells * files), -wanted.data / scale]),
        sparse.block_array([[-supply, sparse.eye_array(wanted.nnz)], [volume, None]]),
        np.concatenate([np.zeros(wanted.nnz), np.ones(cells)]),
        bounds=np.column_stack([np.zeros(fits.size + wanted.nnz), np.concatenate([fits.ravel(), np.ones(wanted.nnz)])]),
        method="highs-ipm",
        options={"time_limit": number("time_limit", time_limit, strict=True)},
    )
    if result.status != 0:
        raise TimeoutError(f"the bound was not found within time_limit={time_limit} s: {result.message}")
    return min(1.0, float(-result.fun * scale) + 0.0)


def _merge_users(network: Network, demand: Matrix) -> tuple[Bools, Matrix]:
    """The distinct sets of cells that users reach, and the demand of each set's users."""
    groups, group = np.unique(reach_of(network).T, axis=0, return_inverse=True)
    members = sparse.csr_array((np.ones(network.users), (group.ravel(), np.arange(network.users))))
    return groups, sparse.csr_array(members @ demand)
