"""Requests as plain arrays, the caching matrix (eq. 7), and the requests that it serves."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scn._support import Bools, Ints, floats, indices, instance, require
from scn.model._network import Catalog, Network, links_of


class Requests(NamedTuple):
    time: Ints
    user: Ints
    file: Ints

    def take(self, which: slice | Ints) -> "Requests":
        return Requests(self.time[which], self.user[which], self.file[which])

    def split(self, at: int) -> tuple["Requests", "Requests"]:
        """The first `at` requests, and the others."""
        return self.take(slice(at)), self.take(slice(at, None))

    def followed_by(self, later: "Requests") -> "Requests":
        return Requests(*(np.concatenate(columns) for columns in zip(self, later, strict=True)))


def check_requests(network: Network, catalog: Catalog, requests: Any) -> Requests:
    instance("network", network, Network)
    instance("catalog", catalog, Catalog)
    try:
        table = pd.DataFrame(requests)
    except (TypeError, ValueError) as error:
        raise ValueError(f"requests must be a table of time, user and file: {error}") from None
    limits = {"time": 2**61, "user": network.users, "file": catalog.files}
    for column in limits:
        if list(table.columns).count(column) != 1:
            raise ValueError(f"requests needs one column named {column!r}; it has {list(table.columns)}")
    if table.empty:
        raise ValueError("requests is empty, so no share of it can be satisfied")
    return Requests(*(indices(f"requests.{column}", table[column], limit) for column, limit in limits.items()))


def check_cache(name: str, value: Any, network: Network, catalog: Catalog) -> Bools:
    """A boolean cells x files copy of `value` that fits in every cell's storage."""
    if value is None:
        raise ValueError(f"{name} is None, but must be a boolean cells x files matrix: is a return missing?")
    cache = value
    if not (isinstance(value, np.ndarray) and value.dtype == bool):
        cache = floats(name, value)
        require(name, cache, (cache == 0) | (cache == 1), "true or false for each cell and file")
    if cache.shape != (network.cells, catalog.files):
        raise ValueError(
            f"{name} must be cells x files, here {network.cells} x {catalog.files}; got shape {cache.shape}"
        )
    cache = np.array(cache, dtype=bool, order="C")
    used = cache @ catalog.size
    over = np.flatnonzero(used > network.storage * (1 + 1e-9))  # the caller may have summed in another order
    if len(over):
        cell = over[0]
        raise ValueError(
            f"{name} puts {used[cell]:.10g} in cell {cell}, whose storage is only {network.storage[cell]:.10g}"
        )
    return cache


def holders(network: Network, cache: Bools, requests: Requests) -> Bools:
    """Requests x links: whether the cell at the other end of each of the user's links holds the file."""
    links = links_of(network)
    return cache[links.cell[requests.user], requests.file[:, None]] & (links.rate > 0)[requests.user]
