"""The paths beyond the backhaul: side links, the parent and its origin link; their latencies, and who takes which.

A fetch that must wait is held back by a *gate*, which is a flow like any other. A clock counts off the slots of a
latency. The parent's own fetch keeps the cells to the pace of the origin link, so that none can pass it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scn._support import Bools, Codes, Floats, Ints, Record, Records, inlined, record, wide
from scn.engine.delivery._flows import (
    BACKHAUL,
    BOTH_LINKS,
    CLOCK,
    DUST,
    GATE,
    MISS,
    NONE,
    ORIGIN_LINK,
    SIDE_LINK,
    TRANSFER,
    WAITING,
    Traffic,
    close_empty_groups,
    end_flow,
    first_of,
    follow,
    join,
    leave,
    new_flow,
    still_to_go,
)
from scn.engine.delivery._qoe import LAST_SLOT
from scn.engine.delivery._sharing import Routes
from scn.engine.network import COMPLETE, NO_COPY, Copies, Sources

NO_WAY = -1  # in place of a feed
CELL, NEIGHBOUR, PARENT, ORIGIN = range(4)  # where a request's file came from
IN_USE, UNUSED = range(2)  # of a backhaul: its rate for transfers, and what those that have just ended left over

FEED = record(rate=float, latency=float, sharers=int)
WIRE = record(backhaul=float, queue_head=int, queue_end=int)
ORIGIN_STATE = record(is_busy=bool, prefetched=float)
# `has` is what prefetches have brought. Once a request has `taken` it, its first byte is there at the time `ready`, and
# all of it from the slot `whole` on. Until then, `gate` is the flow that fetches it.
PARENTS_COPY = record(has=float, taken=bool, ready=float, whole=int, gate=np.uint32)
# For each flow: the feed that it takes once its clock has run out, and the next flow that the same gate holds back
HOLD = record(onward=np.uint32, on_clock=bool, beside=np.uint32)

_ANY_CELL = -1


class Trips(NamedTuple):
    """Where each request's file came from. Volumes go to the first request for a copy."""

    source: NDArray[np.int8]
    first_byte: Floats  # the slots until it came
    side: Floats  # the volume over a side link
    origin: Floats  # and over the origin link


class Paths(NamedTuple):
    sources: Sources
    user: Ints  # of each request
    file: Ints
    file_size: Floats
    latency: Floats  # of each cell's backhaul
    miss_latency: Floats  # of each user's private misses
    # What follows changes as the loop runs.
    feeds: Records
    wires: Records  # the backhauls, each with its prefetch queue
    loads: Floats  # wires x (IN_USE, UNUSED)
    origin: Records  # one record
    parent: Records  # its copies
    supplier: Codes  # for each of the cells' copies, the parent's copy that its prefetch draws on
    ready: Floats  # and when its first byte comes
    holds: Records
    next_route: Ints  # each user's routes form a list, from that of its own number; the last entry counts them all
    trips: Trips


def parents_copies(is_whole: Bools) -> Records:
    copies = np.zeros(len(is_whole), PARENTS_COPY)
    copies["taken"] = is_whole
    copies["ready"] = -np.inf
    copies["whole"] = -LAST_SLOT
    return copies


@inlined
def start_fetch(traffic: Traffic, paths: Paths, f: int, c: int, cell: int, has: float, feed: int, now: int) -> None:
    """Set flow f on its way, before it joins a group. It fills copy c in `cell`, which `has` so much; or is private."""
    flow = traffic.flows[f]
    trips = paths.trips
    i = wide(flow.request)
    if feed >= SIDE_LINK:
        trips.source[i] = NEIGHBOUR
        trips.side[i] = flow.volume - has
        ready = now + paths.feeds[feed].latency
    else:
        supplier = wide(paths.supplier[c] if has > 0 else paths.sources.in_parent[i])
        feed, at_parent = _ask_parent(traffic, paths, f, supplier, has, now)
        ready = at_parent + (paths.latency[cell] if c >= 0 else paths.miss_latency[paths.user[i]])
    trips.first_byte[i] = ready - now
    if c >= 0:
        paths.ready[c] = ready
    _set_off(traffic, paths, f, feed, math.floor(ready) - now)


@inlined
def _ask_parent(traffic: Traffic, paths: Paths, f: int, p: int, has: float, now: int) -> tuple[int, float]:
    """The feed of flow f from the parent's copy p, and when the parent can begin. With no parent, it is the origin."""
    flow = traffic.flows[f]
    ready = float(now)
    i = wide(flow.request)
    gate = NONE
    is_part = False
    paths.trips.source[i] = PARENT
    if p == NO_COPY:  # it passes through
        gate, ready = _ask_origin(traffic, paths, i, NO_COPY, flow.volume - has, now)
    elif p != COMPLETE:
        copy = paths.parent[p]
        size = paths.file_size[paths.file[i]]
        if not copy.taken:
            copy.taken = True
            copy.ready = now
            copy.whole = now
            if copy.has < size * (1 - DUST):
                copy.gate, copy.ready = _ask_origin(traffic, paths, i, p, size - copy.has, now)
                copy.whole = LAST_SLOT if copy.gate != NONE else math.floor(copy.ready)
        gate = wide(copy.gate)
        ready = max(ready, copy.ready)
        is_part = flow.volume < size
    if gate == NONE:
        return BACKHAUL, ready
    paths.holds[f].beside = paths.holds[gate].beside
    paths.holds[gate].beside = f
    return WAITING if is_part else BOTH_LINKS, ready  # a part could be anywhere in the file


@inlined
def _ask_origin(traffic: Traffic, paths: Paths, i: int, p: int, volume: float, now: int) -> tuple[int, float]:
    """The flow that fetches this for the parent, and when its first byte comes. An unlimited link needs no flow."""
    paths.trips.source[i] = ORIGIN
    paths.trips.origin[i] = volume
    link = paths.feeds[ORIGIN_LINK]
    if link.rate == np.inf:
        return NONE, now + link.latency
    gate = new_flow(traffic, i, volume, 1.0)
    traffic.flows[gate].transfer = p + 1
    paths.holds[gate].beside = NONE
    _set_off(traffic, paths, gate, ORIGIN_LINK, math.floor(now + link.latency) - now)
    join(traffic, gate, GATE, 0, 0, 0.0)
    return gate, now + link.latency


@inlined
def _set_off(traffic: Traffic, paths: Paths, f: int, feed: int, slots: int) -> None:
    """Give flow f its feed, at once or after so many slots."""
    paths.holds[f].onward = feed
    paths.holds[f].on_clock = slots > 0
    traffic.flows[f].feed = WAITING if slots > 0 else feed
    if slots > 0:
        clock = new_flow(traffic, traffic.flows[f].request, float(slots), 1.0)
        traffic.flows[clock].feed = CLOCK
        traffic.flows[clock].transfer = f
        join(traffic, clock, GATE, 0, 0, 0.0)


@inlined
def open_gates(traffic: Traffic, paths: Paths, now: int) -> None:
    """Let go of the flows behind every gate that is due."""
    flows = traffic.flows
    holds = paths.holds
    while True:
        gate = _due_gate(traffic)
        if gate == NONE:
            return
        leave(traffic, gate)
        if flows[gate].feed == CLOCK:
            holds[flows[gate].transfer].on_clock = False
            _move_on(traffic, paths, wide(flows[gate].transfer))
        else:
            if flows[gate].transfer:  # the parent keeps this copy
                copy = paths.parent[flows[gate].transfer - 1]
                copy.gate = NONE
                copy.whole = now
            f = wide(holds[gate].beside)
            while f != NONE:
                holds[f].onward = BACKHAUL
                _move_on(traffic, paths, f)
                f = wide(holds[f].beside)
        end_flow(traffic, gate)
        close_empty_groups(traffic)


@inlined
def _due_gate(traffic: Traffic) -> int:
    for g in traffic.busy[: traffic.stock[0].busy]:
        if traffic.groups[g].stage == GATE and still_to_go(traffic, g) <= 0:
            return first_of(traffic, g)
    return NONE


@inlined
def _move_on(traffic: Traffic, paths: Paths, f: int) -> None:
    flow = traffic.flows[f]
    if flow.group != NONE and not paths.holds[f].on_clock:  # it may have ended in the same slot as its gate
        flow.feed = paths.holds[f].onward
        follow(traffic, f, traffic.groups[flow.group].leader, flow.weight)
        close_empty_groups(traffic)


@inlined
def limit_feeds(paths: Paths, groups: Records, busy: Ints) -> None:
    """Side links and the origin link are each divided equally among their transfers."""
    feeds = paths.feeds
    feeds[ORIGIN_LINK].sharers = 0
    for g in busy:
        feeds[groups[g].feed].sharers = 0
    for g in busy:
        group = groups[g]
        feeds[group.feed].sharers += group.members * (group.stage >= TRANSFER or group.stage == MISS)
    paths.origin[0].is_busy = feeds[ORIGIN_LINK].sharers > 0
    for g in busy:
        group = groups[g]
        if group.feed != BACKHAUL:
            feed = feeds[ORIGIN_LINK if group.feed == BOTH_LINKS else group.feed]
            group.limit = 1.0 if group.feed == CLOCK else feed.rate / max(feed.sharers, 1)


@inlined
def charge(paths: Paths, routes: Routes, group: Record, column: int, volume: float) -> None:
    """Note a volume of this group's transfers against the backhauls that they use."""
    if len(paths.wires) == 1:
        paths.loads[0, column] += volume
    elif routes.hops.shape[1] == 1:
        paths.loads[routes.hops[group.lane, 0].cell, column] += volume
    elif volume > 0:
        hops = routes.hops[group.lane]
        drawn = 0.0
        for k in range(len(hops)):
            drawn += hops[k].drawn if hops[k].rate > 0 and not hops[k].holds else 0.0
        for k in range(len(hops)):
            if hops[k].rate > 0 and not hops[k].holds:
                paths.loads[hops[k].cell, column] += volume * (hops[k].drawn / drawn)


@inlined
def parents_pace(paths: Paths, c: int, has: float, slot: int, stop: int, rate: float) -> tuple[float, int]:
    """The share of `rate` at which copy c can be prefetched from `slot` on, and until when, at the latest `stop`.

    Unless a request has brought the whole file to the parent, it needs the origin link to be idle.
    """
    p = paths.supplier[c]
    if p != NO_COPY and has == 0 and paths.sources.dropped[p] <= slot:
        p = paths.supplier[c] = NO_COPY
    if p != NO_COPY and paths.parent[p].taken:
        if paths.parent[p].whole <= slot:
            return 1.0, stop
        return 0.0, min(stop, paths.parent[p].whole, paths.sources.dropped[p] if has == 0 else stop)
    if paths.origin[0].is_busy:
        return 0.0, stop
    return min(paths.feeds[ORIGIN_LINK].rate / len(paths.wires) / rate, 1.0), stop


@inlined
def prefetched_through_parent(paths: Paths, c: int, has: float, volume: float) -> None:
    """Copy c has just received this `volume`. What the parent did not have of it came from the origin."""
    p = paths.supplier[c]
    if p == NO_COPY:
        paths.origin[0].prefetched += volume
    elif not paths.parent[p].taken and has > paths.parent[p].has:
        paths.origin[0].prefetched += has - paths.parent[p].has
        paths.parent[p].has = has


@inlined
def choose_way(
    paths: Paths,
    routes: Routes,
    copies: Copies,
    state: Records,
    i: int,
    c: int,
    lane: int,
    feed: int,
    is_new: bool,
    all_send: bool,
) -> tuple[int, int]:
    """The lane and the feed of request i, which takes copy c, given what they would be with one link and no neighbour.

    If the copy `is_new`, no transfer is filling it yet.
    """
    cell = wide(copies.cell[c]) if c >= 0 else _ANY_CELL
    if c != COMPLETE and is_new:
        feed, cell = _nearest_neighbour(paths, state, i, feed, cell)
    if routes.hops.shape[1] > 1 and (c == COMPLETE or cell != _ANY_CELL):
        lane = _route(paths, routes, copies.offered[i], state, lane, cell, all_send)
        if c != COMPLETE and is_new and feed == BACKHAUL and routes.hops[lane, 0].backhaul == 0:
            feed = NO_WAY
    return lane, feed


@inlined
def _is_complete(state: Records, c: int) -> bool:
    return c == COMPLETE or (c != NO_COPY and state[c].complete)


@inlined
def _nearest_neighbour(paths: Paths, state: Records, i: int, feed: int, cell: int) -> tuple[int, int]:
    """The side link of least latency from a complete copy to `cell`, and the cell that it leads to, if any."""
    sources = paths.sources
    chosen = cell
    for k in range(sources.first_offer[i], sources.last_offer[i]):
        offer = sources.offers[k]
        if (cell == _ANY_CELL or offer.receiver == cell) and _is_complete(state, offer.copy_number):
            link = SIDE_LINK + wide(offer.link)
            if feed < SIDE_LINK or paths.feeds[link].latency < paths.feeds[feed].latency:
                feed = link
                chosen = wide(offer.receiver)
    return feed, chosen


@inlined
def _route(paths: Paths, routes: Routes, offered: Records, state: Records, user: int, cell: int, all_send: bool) -> int:
    """The user's route over the one `cell`; or for a hit, over those that hold the file. It is made if need be."""
    hops = routes.hops
    following = paths.next_route
    new = following[-1]  # it is written into the first spare row, which is kept only if no other matches
    length = 0
    for k in range(hops.shape[1]):
        hops[new, k].rate = 0.0
    for k in range(hops.shape[1]):
        own = hops[user, k]
        holds = cell == _ANY_CELL and _is_complete(state, offered[k])
        if own.rate > 0 and (holds or own.cell == cell or (all_send and cell == _ANY_CELL)):
            hop = hops[new, length]
            length = length + 1
            hop.link = own.link
            hop.rate = own.rate
            hop.cell = own.cell
            hop.backhaul = own.backhaul
            hop.holds = holds
    route = following[user]
    while route:
        if _is_same(hops, route, new):
            return route
        route = following[route]
    following[new] = following[user]
    following[user] = new
    following[-1] = new + 1
    return new


@inlined
def _is_same(hops: Records, one: int, other: int) -> bool:
    for k in range(hops.shape[1]):
        a = hops[one, k]
        b = hops[other, k]
        if a.rate == 0 or b.rate == 0:
            return a.rate == b.rate
        if a.link != b.link or a.holds != b.holds:
            return False
    return True
