"""Che's approximation of a cache's hit ratio under independent requests."""

import numpy as np
from numpy.typing import ArrayLike

from scn._support import Floats, amounts, choice, number, one_each
from scn.engine.network import check_popularity


def che(popularity: ArrayLike, policy: str, capacity: float, *, size: ArrayLike | None = None, q: float = 0.1) -> float:
    """The hit ratio of "lru", "fifo", "random" or "qlru" when each request is for file i with probability p_i.

    The cache is taken to keep a file for a fixed time T, chosen to fill it on average (Che, Tung and Wang, 2002;
    Martina, Garetto and Leonardi, 2014). With x = p_i T, file i is cached with probability 1 - exp(-x) under LRU,
    x / (1 + x) under FIFO and random eviction, and q (e^x - 1) / (1 + q (e^x - 1)) under q-LRU. `capacity` is in
    files, or in the unit of `size`, which gives each file's. The error shrinks as the cache holds more files.

    Examples
    --------
    >>> import scn
    >>> round(scn.che(scn.zipf(1000, 0.8), "lru", capacity=100), 3)
    0.378
    """
    from scipy.optimize import brentq

    choice("policy", policy, ("lru", "fifo", "random", "qlru"))
    p = check_popularity("popularity", popularity, 1, "1")[0]
    sizes = one_each("size", amounts("size", 1 if size is None else size, positive=True), len(p), "files")
    capacity = number("capacity", capacity)
    q = number("q", q, 0, 1, strict=True) if policy == "qlru" else 1  # LRU is q-LRU with q = 1
    cacheable = (p > 0) & (sizes <= capacity)
    p = p[cacheable]
    sizes = sizes[cacheable]
    if sizes.sum() <= capacity * (1 + 1e-12):
        return float(p.sum())

    def cached(log_time: float) -> Floats:
        x = np.exp(np.minimum(np.log(p) + log_time, 700))
        if policy in ("fifo", "random"):
            return x / (1 + x)
        return q * -np.expm1(-x) / (np.exp(-x) + q * -np.expm1(-x))

    filling = brentq(lambda log_time: sizes @ cached(log_time) - capacity, -1500, 1500, xtol=1e-13)
    return float(p @ cached(filling))
