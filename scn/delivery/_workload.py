"""Checked requests in time order, ready to be served against any number of caches."""

from typing import NamedTuple

import numpy as np

from scn._compiled import compiled
from scn.delivery._link import deliver_links, find_routes
from scn.delivery._pooled import HIT, MISS, STUCK, Kinds, deliver_pooled
from scn.delivery._qoe import NEVER
from scn.model._checks import Bools, Floats, Ints
from scn.model._network import Catalog, Network
from scn.model._requests import Requests

SHARING = ("pooled", "maxmin", "link")
SOURCES = ("holders", "all")


class Outcome(NamedTuple):
    """What became of each request."""

    hit: Bools
    finish: Ints  # NEVER for a request that cannot be served
    punctual: Ints  # its number of on-time slots
    fetched: Floats  # its backhaul volume
    early: float  # the backhaul volume of all requests before the horizon
    trace: Floats  # a row for each change in the traced request's rate: its age then, and the new rate


class Score(NamedTuple):
    satisfaction: float
    on_time: float
    hit_ratio: float
    backhaul: float
    byte_hit_ratio: float


class Workload:
    """Requests sorted by time, on a network whose storage no longer matters."""

    def __init__(self, network: Network, catalog: Catalog, requests: Requests, sharing: str, source: str) -> None:
        self.network, self.catalog, self.requests = network, catalog, requests
        self.sharing, self.source = sharing, source
        self.size, self.bitrate = catalog.size[requests.file], catalog.bitrate[requests.file]
        self._in_order = bool((self.size == self.size[0]).all())

    def holders(self, cache: Bools, part: slice = slice(None)) -> Bools:
        """Requests x links: whether the cell at the other end of each of the user's links holds the file."""
        return _holders(cache, *self.network._links, self.requests.user[part], self.requests.file[part])

    def serve(self, held: Bools, horizon: int = 0, traced: int = -1) -> Outcome:
        """Deliver every request, given which cells hold its file when it is made."""
        time, user, _ = self.requests
        cell, rate = self.network._links
        wireless, backhaul = self.network._totals
        # Large arrays come from NumPy, which unlike numba asks for huge pages.
        n = len(time)
        hit, kind, trace = np.zeros(n, bool), np.empty(n, np.int8), np.empty((2 * n * (traced >= 0), 2))
        finish, punctual, fetched = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n)
        rest = self._in_order, horizon, traced, trace, finish, punctual, fetched, np.empty((n, 3))
        _classify(held, rate, user, backhaul, hit, kind)
        if self.sharing == "link":
            routes = find_routes(self.network, user, held, self.source == "holders")
            early, steps = deliver_links(
                time, *routes, self.size, self.bitrate, cell, rate, self.network.backhaul, *rest
            )
        else:
            totals = wireless, backhaul, self.sharing == "maxmin"
            early, steps = deliver_pooled(time, kind, self.size, self.bitrate, *totals, *rest)
        return Outcome(hit, finish, punctual, fetched, early, trace[:steps])

    def score(self, outcome: Outcome) -> Score:
        return Score(*_score(self.requests.time, self.size, *outcome[:4]))


@compiled
def _holders(cache: Bools, cell: Ints, rate: Floats, user: Ints, file: Ints) -> Bools:
    held = np.empty((len(user), cell.shape[1]), np.bool_)
    for j in range(cell.shape[1]):
        for i in range(len(user)):
            held[i, j] = cache[cell[user[i], j], file[i]] & (rate[user[i], j] > 0)
    return held


@compiled
def _classify(held: Bools, rate: Floats, user: Ints, backhaul: float, hit: Bools, kind: Kinds) -> None:
    for j in range(held.shape[1]):
        for i in range(len(user)):
            hit[i] |= held[i, j]
    for i in range(len(user)):
        otherwise = MISS if rate[user[i], 0] > 0 and backhaul > 0 else STUCK
        kind[i] = otherwise + hit[i] * (HIT - otherwise)  # no branch: hits are unpredictable


@compiled
def _score(
    time: Ints, size: Floats, hit: Bools, finish: Ints, punctual: Ints, fetched: Floats
) -> tuple[float, float, float, float, float]:
    n = len(time)
    satisfied = on_time = hits = backhaul = hit_volume = volume = 0.0
    for i in range(n):
        if finish[i] != NEVER:
            satisfied += punctual[i] == finish[i] - time[i]
            on_time += punctual[i] / (finish[i] - time[i])
        hits += hit[i]
        backhaul += fetched[i]
        hit_volume += hit[i] * size[i]
        volume += size[i]
    return satisfied / n, on_time / n, hits / n, backhaul, hit_volume / volume
