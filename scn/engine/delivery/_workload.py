"""Checked requests in time order, ready to be served against any number of caches."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from scn._support import Bools, Floats, Ints, Records, compiled
from scn.engine.delivery._bound import most_satisfied
from scn.engine.delivery._distances import Distances, distances, lag, new_paths
from scn.engine.delivery._fills import COPY, Fills
from scn.engine.delivery._flows import Traffic
from scn.engine.delivery._loop import FETCHED, POOL, PREFETCHED, Arrivals, Fates, Usage, deliver
from scn.engine.delivery._paths import WIRE, Trips
from scn.engine.delivery._qoe import LAST_SLOT, NEVER, Demand
from scn.engine.delivery._sharing import NO_ROUTES, SHARING, check_sharing, find_routes, with_spare_routes
from scn.engine.network import (
    COMPLETE,
    NO_COPY,
    NOT_IN_TIME,
    Catalog,
    Copies,
    Network,
    Requests,
    group_by,
    has_distance,
    links_of,
    with_backhaul,
)

_MOST_REQUESTS = 10**8  # flows are linked in 32 bits


class Outcome(NamedTuple):
    fates: Fates
    volumes: Floats  # as in `Usage`
    trips: Trips | None = None  # None where every miss came straight over the backhaul
    origin_prefetch: float = 0.0  # the volume that prefetches drew over the origin link

    @property
    def hit(self) -> Bools:
        return self.fates.hit

    @property
    def delayed(self) -> Bools:
        return self.fates.delayed

    @property
    def prefetched(self) -> Floats:
        """In each period."""
        return self.volumes[:, PREFETCHED]

    @property
    def early(self) -> float:
        """The volume fetched for requests in the first period."""
        return float(self.volumes[0, FETCHED])

    @property
    def early_prefetch(self) -> float:
        return float(self.volumes[0, PREFETCHED])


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
        self,
        network: Network,
        catalog: Catalog,
        requests: Requests,
        sharing: str,
        source: str,
        startup: int = 0,
        parts: tuple[Floats, Floats, Floats] | None = None,
        fetches_apart: bool = False,
    ) -> None:
        """Requests may be for `parts` of files: how much each is sent, how far into its file, and at what bitrate.

        If `fetches_apart`, a request does not wait for a copy that is on its way, but fetches the file again.
        """
        if len(requests.time) > _MOST_REQUESTS:
            raise ValueError(f"requests holds {len(requests.time):,} rows; the limit is {_MOST_REQUESTS:,}")
        self.catalog = catalog
        self.requests = requests
        self.sharing = sharing
        self.source = source
        if parts is None:
            whole = catalog.size[requests.file]
            parts = whole, whole, catalog.bitrate[requests.file]
        size, self._reach, bitrate = parts
        self.demand = Demand.of(requests.time, size, bitrate, startup)
        self._fetches_apart = fetches_apart
        self._lay_out(network)

    def _lay_out(self, network: Network) -> None:
        """Under "link" with one link for each user, each cell is a pool, unless the network has distances."""
        check_sharing(network, self.sharing, self.source)
        self._has_distance = has_distance(network)
        links = links_of(network)
        user = self.requests.user
        by_cell = self.sharing == "link" and network.most_links <= 1 and not self._has_distance
        pools = np.zeros(network.cells if by_cell else 1, POOL)
        pools["rule"] = SHARING.index(self.sharing)
        pools["wireless"] = network.total_wireless
        pools["backhaul"] = network.backhaul if by_cell else network.total_backhaul
        pools["all_send"] = self.sharing == "link" and self.source == "all" and network.most_links > 1
        pools["fetches_apart"] = self._fetches_apart
        pools["now"] = min(self.requests.time[0], 0)
        pools["stop"] = LAST_SLOT
        start, order = group_by(links.cell[user, 0], len(pools)) if by_cell else ([0, len(user)], np.arange(len(user)))
        pools["arrived"] = start[:-1]
        pools["last_arrival"] = start[1:]
        backhaul = network.backhaul[links.cell] if self.sharing == "link" else network.total_backhaul
        can_fetch = np.any((links.rate > 0) & (backhaul > 0), axis=1)[user]
        self.network = network
        self._pools = pools
        self._arrivals = Arrivals(order, np.zeros(len(user), np.int64), can_fetch, self._reach)

    def with_backhaul(self, total: float) -> "Workload":
        """The same requests with `total` backhaul, divided among the cells as it is now."""
        return self.on(with_backhaul(self.network, total))

    def on(self, network: Network) -> "Workload":
        """The same requests on a network with the same users."""
        other = copy.copy(self)
        other._lay_out(network)
        return other

    def serve(self, held: Bools | Copies, ends: Sequence[int] | Ints = (), traced: int = -1) -> Outcome:
        """Deliver every request, given the copies that it could use, or just which of its cells hold its file.

        The volumes are measured in the periods that end at the slots `ends`, and in one more for what is left.
        """
        copies = held if isinstance(held, Copies) else Copies.complete(held)
        if len(copies.earlier):
            return self._serve_after(_backlog(copies.earlier, self.network, self.sharing), copies, ends)
        n = len(copies.offered)
        network = self.network
        arrivals = self._arrivals
        routes = NO_ROUTES
        lanes = 2
        by_link = self.sharing == "link"
        overlaps = network.most_links > 1
        has_paths = self._has_distance or (by_link and overlaps and len(copies.file) > 0)
        if by_link:
            held_at_first = None if has_paths else copies.offered == COMPLETE
            route, routes = find_routes(network, self.requests.user, held_at_first, self.source)
            routes = with_spare_routes(routes, n) if has_paths and overlaps else routes
            arrivals = arrivals._replace(lane=route)
            lanes = len(routes.hops)
        pools = self._pools.copy()
        flows = n + (n if self._fetches_apart else min(n, len(copies.file)))
        paths = None
        if has_paths:
            wires = np.zeros(network.cells if by_link else 1, WIRE)
            wires["backhaul"] = network.backhaul if by_link else network.total_backhaul
            paths = new_paths(network, self.catalog, self.requests, copies, wires, routes, 1 + flows + 3 * n)
        queue = _queues(copies, paths.wires if paths else pools)
        fills = Fills(np.zeros(len(copies.file), COPY), queue, self.catalog.size)
        # A fetch has at most three gates: the parent's own fetch, and a clock for each.
        traffic = Traffic.empty(flows, lanes, 3 * n, len(paths.feeds)) if paths else Traffic.empty(flows, lanes)
        fates = Fates(np.full(n, NEVER), np.zeros(n, np.int64), np.zeros(n), *np.zeros((3, n), bool))
        usage = Usage(np.full(len(ends) + 1, LAST_SLOT), np.zeros((len(ends) + 1, 3)), traced)
        usage.ends[:-1] = ends
        deliver(
            pools,
            self.demand,
            arrivals,
            routes,
            copies._replace(sources=None) if paths else copies,
            fills,
            traffic,
            fates,
            usage,
            paths,
        )
        if len(copies.stale):
            fates.hit[copies.stale] = fates.delayed[copies.stale] = False
        if paths:
            return Outcome(fates, usage.volumes, paths.trips, float(paths.origin["prefetched"][0]))
        return Outcome(fates, usage.volumes)

    def _serve_after(self, backlog: Records, copies: Copies, ends: Sequence[int] | Ints) -> Outcome:
        """Each earlier fetch is a miss that comes before the requests, and whose own fate is left out."""
        n = len(backlog)
        copies = copies._replace(earlier=backlog[:0])
        if not n:
            return self.serve(copies, ends)
        requests = Requests(backlog["time"], backlog["user"], np.zeros(n, np.int64)).followed_by(self.requests)
        bitrate = np.append(np.full(n, self.catalog.bitrate[0]), self.demand.bitrate)
        parts = np.append(backlog["volume"], self.demand.size), np.append(backlog["volume"], self._reach), bitrate
        options = self.sharing, self.source, self.demand.startup, parts, self._fetches_apart
        offered = np.pad(copies.offered, ((n, 0), (0, 0)), constant_values=NO_COPY)
        sources = copies.sources and copies.sources.after(n)
        longer = copies._replace(offered=offered, stale=copies.stale + n, sources=sources)
        outcome = Workload(self.network, self.catalog, requests, *options).serve(longer, ends)
        trips = outcome.trips and Trips._make(column[n:] for column in outcome.trips)
        return outcome._replace(fates=Fates._make(column[n:] for column in outcome.fates), trips=trips)

    def bound(self, held: Bools | Copies) -> float:
        """A satisfaction that no schedule can exceed."""
        return most_satisfied(self.network, self.requests.user, self.demand, held) / len(self.requests.user)

    def satisfied(self, outcome: Outcome) -> Bools:
        """Eq. 5: whether every slot of each request was on time."""
        return outcome.fates.punctual == outcome.fates.finish - self.requests.time

    def satisfied_under(self, held: Bools | Copies) -> Bools:
        """The same, where nothing else is wanted. A backlog is slow to clear, so this ends at the last deadline."""
        shorter = copy.copy(self)
        if len(self._pools) == 1:  # or it would give up on the others too
            shorter._pools = self._pools.copy()
            shorter._pools["stop"] = self.demand.deadline.max()
        return self.satisfied(shorter.serve(held))

    def score(self, outcome: Outcome, free_prefetch: float = 0.0) -> Score:
        """`free_prefetch` is what a policy moved under free fills, beside the links."""
        prefetch = float(outcome.volumes[:, PREFETCHED].sum()) + free_prefetch
        score = Score(*_score(self.requests.time, self.demand.size, outcome.fates, prefetch))
        if outcome.trips is None:
            return score
        finished = outcome.fates.finish != NEVER
        return score._replace(delay=score.delay + float(lag(outcome.trips)[finished].sum() / max(finished.sum(), 1)))

    def distances(self, outcome: Outcome, backhaul: float) -> Distances:
        """With no parent, all the volume of the `backhaul` came from the origin."""
        trips = outcome.trips
        origin = backhaul
        if trips and self.network.parent:
            origin = float(trips.origin.sum()) + outcome.origin_prefetch
        return distances(self.requests.time, outcome.fates, trips, origin)


def _backlog(earlier: Records, network: Network, sharing: str) -> Records:
    """The fetches since the backhaul was last idle, even at four fifths of its rate. Those before cannot matter."""
    cell = links_of(network).cell[earlier["user"], 0] if sharing == "link" else np.zeros(len(earlier), np.int64)
    rate = 0.8 * (network.backhaul[cell] if sharing == "link" else network.total_backhaul)
    to_come = pd.Series(earlier["volume"][::-1]).groupby(cell[::-1]).cumsum().to_numpy()[::-1]
    (unfinished,) = np.nonzero(to_come > rate * -earlier["time"])  # all that follows it could not be done by slot 0
    return earlier[unfinished.min(initial=len(earlier)) :]


def _queues(copies: Copies, pools: Records) -> Ints:
    """The copies to prefetch, by backhaul. Each of these pools or wires is told which part is its own."""
    if not len(copies.queued):  # as with free fills, whose runs are short enough for this to matter
        return copies.queued
    (queue,) = (copies.queued != NOT_IN_TIME).nonzero()
    if len(pools) == 1:
        pools["queue_end"] = len(queue)
        return queue
    start, order = group_by(copies.cell[queue], len(pools))
    pools["queue_head"] = start[:-1]
    pools["queue_end"] = start[1:]
    return queue[order]


@compiled
def _score(time: Ints, size: Floats, fates: Fates, prefetch: float) -> tuple[float, ...]:
    """The first two totals are eq. 6, as the paper describes it and as it prints it."""
    n = len(time)
    satisfied = on_time = hits = delayed = fetched = hit_volume = volume = finished = waited = 0.0
    for i in range(n):
        if fates.finish[i] != NEVER:
            slots = fates.finish[i] - time[i]
            satisfied += fates.punctual[i] == slots
            on_time += fates.punctual[i] / slots
            finished += 1
            waited += slots
        hits += fates.hit[i]
        delayed += fates.delayed[i]
        fetched += fates.fetched[i]
        hit_volume += fates.hit[i] * size[i]
        volume += size[i]
    delay = waited / max(finished, 1)
    return satisfied / n, on_time / n, hits / n, fetched + prefetch, hit_volume / volume, prefetch, delayed / n, delay
