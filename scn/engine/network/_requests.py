"""Requests as plain arrays, their ids as integers, the caching matrix (eq. 7), and the requests that it serves."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scn._support import Bools, Ints, floats, indices, instance, require
from scn.engine.network._network import Catalog, Network, links_of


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


def encode(name: str, ids: Any) -> tuple[NDArray[np.int32], Any]:
    """A code for each id, and the id of each code. Some codes may be unused."""
    if isinstance(ids, list | tuple | range):
        ids = pd.Series(ids, dtype=object)  # NumPy would merge 1 with "1", and large integers with their neighbours
    elif not isinstance(ids, pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        ids = np.asarray(ids)
    if ids.ndim != 1:
        raise ValueError(f"{name} must be a sequence with one id for each request")
    if len(ids) >= 2**31 - 16:
        raise ValueError(f"{name} holds {len(ids):,} requests; the limit is 2**31")
    if isinstance(ids.dtype, pd.CategoricalDtype):
        categorical = pd.Categorical(ids)
        codes, labels = categorical.codes, categorical.categories
    else:
        if isinstance(ids.dtype, np.dtype) and ids.dtype.kind in "iu" and len(ids):
            low, high = int(ids.min()), int(ids.max())
            if high - low < min(2 * len(ids) + 1000, 2**31 - 16):  # dense integers need no hashing
                values, codes = np.asarray(ids), np.empty(len(ids), np.int32)
                wide = np.uint64 if ids.dtype.kind == "u" else np.int64
                np.subtract(values, low, out=codes, dtype=wide, casting="unsafe")
                return codes, range(low, high + 1)
        codes, labels = pd.factorize(ids)
    if len(codes) and codes.min() < 0:
        raise ValueError(f"{name} must not have missing ids, but {name}[{np.argmin(codes)}] is missing")
    return codes.astype(np.int32), labels
