"""PropCaching for files of unequal sizes: each cell solves a knapsack problem, greedily."""

import numpy as np
from scipy import sparse

from scn._support import Bools, Floats, Ints, choice, compiled, instance
from scn.engine.caching._placement import popular_first
from scn.engine.network import Catalog, Matrix, Network, check_popularity


def sized_caching(network: Network, catalog: Catalog, popularity: Matrix, objective: str = "hits") -> Bools:
    """Fill each cell by value per unit of storage, going on past files that do not fit.

    A file's value is its popularity if `objective` is "hits", and its popularity times its size if it is "bytes".
    Each cell gets at least half the value of its best possible choice, and is within one file's value of it.

    Examples
    --------
    >>> import scn
    >>> network, catalog = scn.Network([[1]], backhaul=1, storage=4), scn.Catalog([4, 2, 2], bitrate=1)
    >>> scn.sized_caching(network, catalog, [[0.4, 0.3, 0.3]])  # two small files get more hits than the best one
    array([[False,  True,  True]])
    """
    instance("network", network, Network)
    instance("catalog", catalog, Catalog)
    choice("objective", objective, ("hits", "bytes"))
    matrix = check_popularity("popularity", popularity, network.cells, "cells", catalog.files)
    cache = np.empty(matrix.shape, bool)
    for i in range(network.cells):
        row = matrix[[i]].toarray() if sparse.issparse(matrix) else matrix[[i]]
        order, value = by_density(row, catalog.size, objective)
        cache[i] = pack(order, value, catalog.size, network.storage[i : i + 1])
    return cache


def by_density(popularity: Floats, size: Floats, objective: str) -> tuple[Ints, Floats]:
    """Each cell's order of files, and their values."""
    if objective == "hits":
        return popular_first(popularity / size), popularity
    return popular_first(popularity), popularity * size


@compiled
def pack(order: Ints, value: Floats, size: Floats, storage: Floats) -> Bools:
    cache = np.zeros(order.shape, np.bool_)
    for cell in range(len(order)):
        limit = storage[cell] * (1 + 1e-12)
        best = -1.0
        fitting = np.where(size <= limit, value[cell], -1.0)
        # Small dense files can crowd out one that is worth more than all of them, so also try starting with that.
        for first in (order[cell, 0], np.argmax(fitting)):
            chosen = np.zeros(len(size), np.bool_)
            used = 0.0
            worth = 0.0
            for rank in range(-1, len(size)):
                file = first if rank < 0 else order[cell, rank]
                if not chosen[file] and used + size[file] <= limit:
                    chosen[file] = True
                    used += size[file]
                    worth += value[cell, file]
            if worth > best * (1 + 1e-12):
                cache[cell] = chosen
                best = worth
    return cache
