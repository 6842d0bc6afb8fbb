"""Checked requests in time order, ready to be served against any number of caches."""

import copy
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scn._support import Bools, Floats, Ints, compiled
from scn.delivery._admission import deliver_admitted
from scn.delivery._arrays import HIT, MISS, STUCK, Demand, Fates, Kinds, Probe
from scn.delivery._backlog import new_backlog
from scn.delivery._bound import most_satisfied
from scn.delivery._link import deliver_links, find_routes
from scn.delivery._paid._delivery import PaidDelivery
from scn.delivery._pooled import deliver_pooled
from scn.delivery._qoe import NEVER, reserved_rates
from scn.model import COMPLETE, NOT_IN_TIME, Catalog, Copies, Network, Requests, links_of, with_backhaul

SOURCES = ("holders", "all")
_NO_TRACE = np.empty((0, 2))


class Outcome(NamedTuple):
    hit: Bools
    fates: Fates
    early: float  # the volume fetched for requests before the horizon
    trace: Floats  # as in `Probe`
    admitted: Bools | None  # only under admission
    delayed: Bools | None = None  # the delayed hits, if there could be any
    prefetch: float = 0.0  # the volume prefetched over idle backhaul
    early_prefetch: float = 0.0  # and its part before the horizon


class Score(NamedTuple):
    satisfaction: float
    on_time: float
    hit_ratio: float
    backhaul: float  # prefetching included
    byte_hit_ratio: float
    prefetch: float
    delayed_hit_ratio: float
    delay: float  # in slots


# Columns that are newer than `bound` follow it in a table, so that it keeps its place.
LATER_METRICS = ("delayed_hit_ratio", "delay")


class Workload:
    """Requests sorted by time, on a network whose storage no longer matters."""

    def __init__(
        self, network: Network, catalog: Catalog, requests: Requests, sharing: str, source: str, startup: int = 0
    ) -> None:
        self.network, self.catalog, self.requests = network, catalog, requests
        self.sharing, self.source = sharing, source
        size, bitrate = catalog.size[requests.file], catalog.bitrate[requests.file]
        equal_sizes, reserved = bool((size == size[0]).all()), reserved_rates(size, bitrate, startup)
        self.demand = Demand(requests.time, size, bitrate, equal_sizes, startup, reserved)

    def serve(self, held: Bools | Copies, horizon: int = 0) -> Outcome:
        """Deliver every request, given which cells hold its file when it is made, or with paid fills their copies."""
        if not isinstance(held, Copies):
            return self.serve_free(held, horizon)
        if not len(held.file):  # there is nothing to fill
            return self.serve_free(held.offered == COMPLETE, horizon)
        delivery = self.begin(held)
        early = early_prefetch = 0.0
        if horizon:
            delivery.run(horizon)
            early, early_prefetch = delivery.fetched, delivery.prefetched
        delivery.run()
        return self.outcome(delivery)._replace(early=early, early_prefetch=early_prefetch)

    def begin(self, copies: Copies) -> PaidDelivery:
        """A delivery with paid fills, paused before slot 0."""
        return PaidDelivery(self.network, self.catalog, self.requests.user, self.demand, self.sharing, copies)

    def outcome(self, delivery: PaidDelivery) -> Outcome:
        admitted = delivery.admitted if self.sharing == "admission" else None
        return Outcome(delivery.hit, delivery.fates, 0.0, _NO_TRACE, admitted, delivery.delayed, delivery.prefetched)

    def serve_free(self, held: Bools, horizon: int = 0, traced: int = -1) -> Outcome:
        network, demand, n = self.network, self.demand, len(held)
        wireless, backhaul = network.total_wireless, network.total_backhaul
        hit, kind = self._classify(held)
        # Large arrays come from NumPy, which unlike numba asks for huge pages.
        fates = Fates(np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n))
        probe = Probe(horizon, traced, np.empty((2 * n, 2)) if traced >= 0 else _NO_TRACE)
        admitted = None
        if self.sharing == "link":
            routes = find_routes(network, self.requests.user, held, self.source == "holders")
            links, queue = links_of(network), np.empty((n, 3))
            early, steps = deliver_links(demand, routes, links, network.backhaul, probe, fates, queue)
        elif self.sharing == "admission":
            admitted = np.zeros(n, bool)
            early, steps = deliver_admitted(demand, kind, wireless, backhaul, probe, fates, admitted)
        else:
            maxmin, queue = self.sharing == "maxmin", np.empty((n, 3))
            backlog = new_backlog(demand.size, demand.equal_sizes)
            early, steps = deliver_pooled(demand, kind, wireless, backhaul, maxmin, probe, fates, queue, backlog)
        return Outcome(hit, fates, early, probe.trace[:steps], admitted)

    def with_backhaul(self, total: float) -> "Workload":
        """The same requests with `total` backhaul, divided among the cells as it is now."""
        return self.on(with_backhaul(self.network, total))

    def on(self, network: Network) -> "Workload":
        """The same requests on a network with the same users."""
        other = copy.copy(self)
        other.network = network
        return other

    def bound(self, held: Bools | Copies) -> float:
        """A satisfaction that no schedule can exceed."""
        if isinstance(held, Copies):
            held = _could_have_begun(held.offered, held.queued)
        _, kind = self._classify(held)
        return most_satisfied(self.demand, kind, self.network.total_wireless, self.network.total_backhaul) / len(kind)

    def satisfied(self, outcome: Outcome) -> Bools:
        """Eq. 5: whether every slot of each request was on time."""
        return _satisfied(self.requests.time, outcome.fates.finish, outcome.fates.punctual)

    def score(self, outcome: Outcome, free_prefetch: float = 0.0) -> Score:
        """`free_prefetch` is what a policy moved under free fills, beside the links."""
        totals = _score(self.requests.time, self.demand.size, outcome.hit, *outcome.fates)
        satisfaction, on_time, hit_ratio, fetched, byte_hit_ratio, delay = totals
        prefetch = outcome.prefetch + free_prefetch
        delayed = 0.0 if outcome.delayed is None else int(np.count_nonzero(outcome.delayed)) / len(outcome.hit)
        return Score(satisfaction, on_time, hit_ratio, fetched + prefetch, byte_hit_ratio, prefetch, delayed, delay)

    def _classify(self, held: Bools) -> tuple[Bools, Kinds]:
        hit, kind = np.zeros(len(held), bool), np.empty(len(held), np.int8)
        _classify(held, links_of(self.network).rate, self.requests.user, self.network.total_backhaul, hit, kind)
        return hit, kind


@compiled
def _classify(held: Bools, rate: Floats, user: Ints, backhaul: float, hit: Bools, kind: Kinds) -> None:
    for link in range(held.shape[1]):
        for i in range(len(user)):
            hit[i] |= held[i, link]
    for i in range(len(user)):
        otherwise = MISS if rate[user[i], 0] > 0 and backhaul > 0 else STUCK
        kind[i] = otherwise + hit[i] * (HIT - otherwise)  # no branch: hits are unpredictable


@compiled
def _could_have_begun(offered: NDArray[np.int32], queued: Ints) -> Bools:
    """Requests x links: whether some schedule could have put anything in that copy before the request.

    Only a request with no such copy is sure to need its whole file over the backhaul, and after its arrival.
    """
    begun, within_reach = np.zeros(offered.shape, np.bool_), queued != NOT_IN_TIME
    for i in range(len(offered)):
        for link in range(offered.shape[1]):
            copy = offered[i, link]
            begun[i, link] = copy == COMPLETE or (copy >= 0 and within_reach[copy])
            if copy >= 0:
                within_reach[copy] = True
    return begun


@compiled
def _satisfied(time: Ints, finish: Ints, punctual: Ints) -> Bools:
    satisfied = np.empty(len(time), np.bool_)
    for i in range(len(time)):
        satisfied[i] = punctual[i] == finish[i] - time[i]
    return satisfied


@compiled
def _score(
    time: Ints, size: Floats, hit: Bools, finish: Ints, punctual: Ints, fetched: Floats
) -> tuple[float, float, float, float, float, float]:
    """The first two totals are eq. 6, as the paper describes it and as it prints it."""
    n = len(time)
    satisfied = on_time = hits = backhaul = hit_volume = volume = finished = waited = 0.0
    for i in range(n):
        if finish[i] != NEVER:
            satisfied += punctual[i] == finish[i] - time[i]
            on_time += punctual[i] / (finish[i] - time[i])
            finished += 1
            waited += finish[i] - time[i]
        hits += hit[i]
        backhaul += fetched[i]
        hit_volume += hit[i] * size[i]
        volume += size[i]
    return satisfied / n, on_time / n, hits / n, backhaul, hit_volume / volume, waited / max(finished, 1)
