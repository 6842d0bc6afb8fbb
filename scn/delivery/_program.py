"""Problem (6) of the paper as an integer program."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from scn._support import Bools, Floats, Ints
from scn.delivery._qoe import playing_slots
from scn.model import Catalog, Network, Requests

_MOST_SLOTS = 20_000  # summed over the requests, from arrival to deadline
_MOST_REQUESTS = 500


class Program:
    """Minimise `cost` @ x with `matrix` @ x <= `limit` and 0 <= x <= `upper`; the first `whole` variables are 0 or 1.

    Those say whether each request is satisfied as a hit, whether as a miss, and whether each copy is stored. The others
    give, for both ways of being satisfied, the share of its file that a request has received after each of its
    *steps*: the slots from its arrival to its deadline.
    """

    def __init__(self, network: Network, catalog: Catalog, asked: Requests, fixed: Bools | None, startup: int) -> None:
        self.network, self.catalog, self.fixed, self.n = network, catalog, fixed, len(asked.time)
        self._list_steps(asked, startup)
        reach = network.connectivity[:, asked.user]
        self._list_copies(asked, reach if fixed is None else reach & fixed[:, asked.file])

        rows = self._constraints(rate=np.minimum(catalog.size, catalog.bitrate)[asked.file].min())
        self.matrix = sparse.block_array([blocks for blocks, _ in rows], format="csr")
        heights = [next(block for block in blocks if block is not None).shape[0] for blocks, _ in rows]
        self.limit = np.concatenate([np.broadcast_to(limit, h) for (_, limit), h in zip(rows, heights, strict=True)])

        self.whole = 2 * self.n + len(self.copies)
        others = len(self.copies) + 2 * len(self.request)
        self.cost = np.append(-np.ones(2 * self.n), np.zeros(others))
        self.upper = np.concatenate([np.ones(self.n), reach.any(axis=0), np.ones(others)])  # a miss needs a link

    def _list_steps(self, asked: Requests, startup: int) -> None:
        size, bitrate = self.catalog.size[asked.file], self.catalog.bitrate[asked.file]
        playing = playing_slots(size, bitrate).astype(float) + startup
        if self.n > _MOST_REQUESTS or playing.sum() > _MOST_SLOTS:
            raise ValueError(
                f"requests is too large to solve exactly: {self.n:,} requests with {playing.sum():,.0f} slots of "
                f"playback, against limits of {_MOST_REQUESTS} and {_MOST_SLOTS:,}. Try satisfaction_bound instead"
            )
        self.request = np.repeat(np.arange(self.n), playing.astype(int))
        steps = len(self.request)
        age = np.arange(steps) - np.searchsorted(self.request, self.request)
        self.slot = asked.time[self.request] + age
        self.size = size[self.request]
        self.needed = np.minimum(np.maximum(age + 1 - startup, 0) * bitrate[self.request] / self.size, 1)
        # What is sent in a step is what has been received after it, less what had been before.
        later = np.flatnonzero(age)
        self.sent = sparse.eye_array(steps) - _entries(later, later - 1, 1, (steps, steps))

    def _list_copies(self, asked: Requests, useful: Bools) -> None:
        """Only a copy that could serve some request gets a variable. `useful` is cells x requests."""
        cell, request = np.nonzero(useful)
        self.copies, copy = np.unique(cell * self.catalog.files + asked.file[request], return_inverse=True)
        self.within_reach = _entries(request, copy, 1, (self.n, len(self.copies)))

    def _constraints(self, rate: float) -> list[tuple[list[Any], Any]]:
        """Blocks of rows, and their limits. They are scaled to about 1, whatever the caller's units."""
        network, steps = self.network, len(self.request)
        each_request, each_step = sparse.eye_array(self.n), sparse.eye_array(steps)
        pace = _entries(np.arange(steps), self.request, self.needed, (steps, self.n))
        slots, slot = np.unique(self.slot, return_inverse=True)
        load = _entries(slot, np.arange(steps), self.size, (len(slots), steps)) @ self.sent / rate

        cell, file = np.divmod(self.copies, self.catalog.files)
        length, room = self.catalog.size[file], np.minimum(network.storage, self.catalog.volume)
        unit = np.where(room > 0, room, length.min(initial=1))
        volume = _entries(cell, np.arange(len(cell)), length / unit[cell], (len(room), len(cell)))
        return [
            # hit, miss, copy, received as a hit, received as a miss
            ([each_request, each_request, None, None, None], 1),
            ([each_request, None, -self.within_reach, None, None], 0),  # a hit needs a copy within reach
            ([None, None, volume, None, None], room / unit if self.fixed is None else 2),
            ([pace, None, None, -each_step, None], 0),  # eq. 5
            ([None, pace, None, None, -each_step], 0),
            ([None, None, None, -self.sent, None], 0),  # nothing is taken back
            ([None, None, None, None, -self.sent], 0),
            ([None, None, None, load, load], network.total_wireless / rate),
            ([None, None, None, None, load], network.total_backhaul / rate),
        ]

    def satisfied(self, x: Floats) -> Bools:
        return x[: self.n] + x[self.n : 2 * self.n] > 0

    def cache(self, x: Floats) -> Bools:
        if self.fixed is not None:
            return self.fixed
        cache = np.zeros((self.network.cells, self.catalog.files), bool)
        cache.flat[self.copies[x[2 * self.n : self.whole] > 0]] = True
        return cache

    def schedule(self, x: Floats) -> pd.DataFrame:
        chosen = x[: 2 * self.n].reshape(2, self.n)[:, self.request]
        received = chosen * x[self.whole :].reshape(2, -1)
        hit, miss = (np.maximum(self.sent @ way, 0) * self.size for way in received)
        # The solver may call a request a miss although its file is stored, where the backhaul has room.
        held = self.within_reach.tocsr() @ self.cache(x).flat[self.copies] > 0
        fetched = miss * ~held[self.request]
        table = pd.DataFrame({"request": self.request, "slot": self.slot, "volume": hit + miss, "backhaul": fetched})
        return table[table["volume"] > 1e-12 * self.size].reset_index(drop=True)


def _entries(row: Ints, column: Ints, value: Any, shape: tuple[int, int]) -> Any:
    return sparse.coo_array((np.broadcast_to(value, len(row)).astype(float), (row, column)), shape)
