"""Setting up the `Paths` of a run, and reading from it where the bytes came from and how long they took."""

import math
from typing import NamedTuple

import numpy as np

from scn._support import Floats, Ints, Records
from scn.engine.delivery._flows import ORIGIN_LINK, SIDE_LINK, WAITING
from scn.engine.delivery._loop import Fates
from scn.engine.delivery._paths import (
    FEED,
    HOLD,
    NEIGHBOUR,
    ORIGIN_STATE,
    PARENT,
    Paths,
    Trips,
    parents_copies,
)
from scn.engine.delivery._qoe import NEVER
from scn.engine.delivery._sharing import Routes
from scn.engine.network import Catalog, Copies, Network, Requests, Sources, miss_latency, side_links_of


class Distances(NamedTuple):
    """Shares are of all requests. Times are in slots, over the requests that finish."""

    neighbour_hit_ratio: float
    parent_hit_ratio: float
    side: float  # the volume over side links
    origin: float  # and from the origin, prefetching included
    first_byte: float
    first_byte_median: float
    first_byte_p95: float
    delay_median: float
    delay_p95: float


def distances(time: Ints, fates: Fates, trips: Trips | None, origin: float) -> Distances:
    finished = fates.finish != NEVER
    slots = (fates.finish - time)[finished]
    if trips is None:
        return Distances(0.0, 0.0, 0.0, origin, 0.0, 0.0, 0.0, *_percentiles(slots))
    neighbour, parent = (float(np.mean(trips.source == source)) for source in (NEIGHBOUR, PARENT))
    first_byte = trips.first_byte[finished]
    times = float(first_byte.sum() / max(len(slots), 1)), *_percentiles(first_byte)
    return Distances(
        neighbour, parent, float(trips.side.sum()), origin, *times, *_percentiles(slots + lag(trips)[finished])
    )


def lag(trips: Trips) -> Floats:
    """The loop waits out only the whole slots of a latency. This is the rest, which a request's delay also counts."""
    return trips.first_byte - np.floor(trips.first_byte)


def _percentiles(values: Floats | Ints) -> tuple[float, float]:
    """The least values that a half and 95% of them do not exceed. With many ties, sorting is quicker than selecting."""
    in_order = np.sort(values) if len(values) else np.zeros(1)
    median, p95 = (float(in_order[math.ceil(share * len(in_order)) - 1]) for share in (0.5, 0.95))
    return median, p95


def new_paths(
    network: Network, catalog: Catalog, requests: Requests, copies: Copies, wires: Records, routes: Routes, flows: int
) -> Paths:
    """`routes` has one for each user, and then any that are spare."""
    n = len(requests.time)
    side = side_links_of(network)
    sources = copies.sources or Sources.of_origin(n, len(copies.file))
    feeds = np.zeros(SIDE_LINK + len(side.rate), FEED)
    feeds["rate"] = np.append(np.full(SIDE_LINK, np.inf), side.rate)
    feeds["rate"][WAITING] = 0
    feeds["latency"][SIDE_LINK:] = side.latency
    if network.parent:
        feeds["rate"][ORIGIN_LINK] = network.parent.origin
        feeds["latency"][ORIGIN_LINK] = network.parent.latency
    next_route = np.zeros(len(routes.hops) + 1, np.int64)
    next_route[-1] = network.users
    return Paths(
        sources,
        np.ascontiguousarray(requests.user, np.int64),
        np.ascontiguousarray(requests.file, np.int64),
        catalog.size,
        network.latency,
        miss_latency(network),
        feeds,
        wires,
        loads=np.zeros((len(wires), 2)),
        origin=np.zeros(1, ORIGIN_STATE),
        parent=parents_copies(sources.is_whole),
        supplier=sources.for_prefetch.copy(),
        ready=np.zeros(len(copies.file)),
        holds=np.empty(flows, HOLD),
        next_route=next_route,
        trips=Trips(np.zeros(n, np.int8), *np.zeros((3, n))),
    )
