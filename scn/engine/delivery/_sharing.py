"""The sharing rules. Whenever the traffic changes, the loop asks the rule what each group of flows may have.

A rule is given all the `groups`, the numbers of the `busy` ones, and the capacities. For each busy group it sets `air`,
the most that a member can be sent in a slot, and `fetch`, the most that a member's copy can receive. That may not
exceed the group's `limit`, and takes a share of the backhaul only if `on_backhaul`. The loop does the rest: a request
never passes its copy, and what nobody uses goes to prefetching.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from scn._support import Bools, Ints, Record, Records, inlined, record
from scn.engine.delivery._flows import BACKHAUL, BEHIND, BOTH_LINKS, HIT, LEVEL, MISS, TRANSFER
from scn.engine.delivery._qoe import ENOUGH
from scn.engine.network import Network, has_distance, links_of

SHARING = ("pooled", "maxmin", "link", "admission")
POOLED, MAXMIN, LINK, ADMISSION = range(len(SHARING))
SOURCES = ("holders", "all")

# Under "link" each route is a lane. Under "admission" there are these two, and under any other rule only the first.
ORDINARY = 0
ADMITTED = 1

# A link over which a route is served, if its rate is above 0. `link` and `cell` are places in `Routes.sharers`.
# `drawn` is what a transfer on this route takes from that cell's backhaul.
HOP = record(link=int, rate=float, cell=int, backhaul=float, holds=bool, drawn=float)


class Routes(NamedTuple):
    """Under "link", the requests of one user that are served by the same cells share a *route*."""

    hops: Records  # routes x links
    sharers: Ints  # room to count the flows on each wireless link and each backhaul; all zeros between calls


@inlined
def share(rule: int, groups: Records, busy: Ints, wireless: float, backhaul: float, routes: Routes) -> None:
    if rule == POOLED:
        pooled(groups, busy, wireless, backhaul)
    elif rule == LINK:
        by_link(groups, busy, routes)
    elif rule == ADMISSION and _promised(groups, busy)[0] > 0:
        admitted_first(groups, busy, wireless, backhaul)
    elif rule == MAXMIN or rule == ADMISSION:  # noqa: SIM109
        max_min(groups, busy, wireless, backhaul)
    else:
        raise NotImplementedError("this sharing rule has no branch in `share`")


@inlined
def requests_in(group: Record) -> int:
    return 0 if group.stage >= TRANSFER else group.members


@inlined
def on_backhaul(group: Record) -> bool:
    return group.feed <= BOTH_LINKS


@inlined
def transfers_in(group: Record) -> int:
    """Those over the backhaul. A miss is both a request and the transfer of its own private copy."""
    return group.members if (group.stage == TRANSFER or group.stage == MISS) and on_backhaul(group) else 0


@inlined
def is_level(group: Record) -> bool:
    """Whether it holds requests that can go no faster than their copies."""
    return group.stage == LEVEL or group.stage == MISS


@inlined
def pooled(groups: Records, busy: Ints, wireless: float, backhaul: float) -> None:
    """With n requests and m transfers, a request may have W/n, and a transfer min(W/n, B/m)."""
    n = m = 0
    for g in busy:
        n += requests_in(groups[g])
        m += transfers_in(groups[g])
    air = wireless / n  # infinite if only transfers are left
    fetch = min(air, backhaul / max(m, 1))
    for g in busy:
        group = groups[g]
        group.air = air
        group.fetch = fetch
        if group.feed != BACKHAUL:
            group.fetch = min(fetch if on_backhaul(group) else air, group.limit)


@inlined
def max_min(groups: Records, busy: Ints, wireless: float, backhaul: float) -> None:
    """As `pooled`, but what the requests that are level with their copies cannot use goes to the others."""
    pooled(groups, busy, wireless, backhaul)
    taken = 0.0
    others = 0
    any_slower = False
    for g in busy:
        group = groups[g]
        if is_level(group):
            taken = taken + group.members * group.fetch
            any_slower = any_slower or group.fetch < group.air
        else:
            others += requests_in(group)
    for g in busy:
        if others and any_slower:
            groups[g].air = max((wireless - taken) / others, groups[g].air)


@inlined
def by_link(groups: Records, busy: Ints, routes: Routes) -> None:
    """Each wireless link is divided among its requests, and each backhaul among its transfers.

    A request adds up what its cells send. A transfer is also limited by its fastest request, whose lane leads it.
    """
    hops, sharers = routes
    _count_sharers(groups, busy, routes, 1)
    for g in busy:
        group = groups[g]
        group.air = group.fetch = group.cached = own_fetch = 0.0
        for k in range(hops.shape[1]):
            hop = hops[group.lane, k]
            leading = hops[group.leader, k]
            if hop.rate == 0:
                continue
            air = hop.rate / sharers[hop.link]
            if hop.holds:
                group.cached += air
            else:
                fetch = hop.backhaul / max(sharers[hop.cell], 1) if on_backhaul(group) else np.inf
                group.air += air
                group.fetch += min(fetch, leading.rate / sharers[leading.link])
                own_fetch += min(fetch, air)
                if transfers_in(group):
                    hop.drawn = min(fetch, air)
        group.fetch = min(group.fetch, group.limit)
        group.leads = min(own_fetch, group.limit) > group.fetch
    _count_sharers(groups, busy, routes, -1)


@inlined
def _count_sharers(groups: Records, busy: Ints, routes: Routes, sign: int) -> None:
    for g in busy:
        for k in range(routes.hops.shape[1]):
            hop = routes.hops[groups[g].lane, k]
            if hop.rate > 0:
                routes.sharers[hop.link] += sign * requests_in(groups[g])
                routes.sharers[hop.cell] += sign * transfers_in(groups[g]) * (not hop.holds)


@inlined
def admits(groups: Records, busy: Ints, wireless: float, backhaul: float, reserved: float, fetches: bool) -> bool:
    """Whether a new request's reserved rate fits in W beside those promised; and in B, if it needs a new promise."""
    on_air, _, on_wire = _promised(groups, busy)
    return (on_air + reserved) * ENOUGH <= wireless and (not fetches or (on_wire + reserved) * ENOUGH <= backhaul)


@inlined
def admitted_first(groups: Records, busy: Ints, wireless: float, backhaul: float) -> None:
    """Promised transfers take all that they can, and the other admitted requests the rest of W.

    The admitted are weighted by their reserved rates, so they are granted a multiple of those, and at least 1.
    """
    _, level, on_wire = _promised(groups, busy)
    unhindered = 0.0  # the reserved rates of the admitted who are not level
    others = 0  # the rest who could be sent more
    for g in busy:
        group = groups[g]
        if group.lane == ADMITTED and (group.stage == HIT or group.stage == BEHIND):
            unhindered += group.load.real
        elif group.leader == ORDINARY and (group.stage == HIT or group.stage == BEHIND):
            others += group.members
    speed = backhaul / on_wire if on_wire else 1.0
    left = wireless
    if level:
        sent = min(backhaul * (level / on_wire), wireless - unhindered)
        speed = sent / level
        left = wireless - sent
    for g in busy:
        group = groups[g]
        group.air = 0.0
        group.fetch = max(speed, 1.0) if group.leader == ADMITTED else 0.0
        if group.lane == ADMITTED:
            group.air = max(left / unhindered, 1.0) if group.stage == HIT or group.stage == BEHIND else group.fetch
        elif group.leader == ORDINARY and others and not unhindered:
            group.air = left / others


@inlined
def _promised(groups: Records, busy: Ints) -> tuple[float, float, float]:
    """The reserved rates of the admitted requests, of those among them that are level, and of their transfers."""
    on_air = level = on_wire = 0.0
    for g in busy:
        group = groups[g]
        if group.lane == ADMITTED:
            on_air += group.load.real * (requests_in(group) > 0)
            level += group.load.real * is_level(group)
            on_wire += group.load.real * (transfers_in(group) > 0)
    return on_air, level, on_wire


NO_ROUTES = Routes(np.empty((0, 0), HOP), np.empty(0, np.int64))


def check_sharing(network: Network, sharing: str, source: str) -> None:
    if sharing == "admission" and has_distance(network):
        raise ValueError(
            "sharing='admission' cannot go with neighbours, a parent or a latency: it promises a bitrate from the "
            "first slot on, and knows only the wireless links and the backhaul. Use another sharing rule"
        )
    if sharing == "link" and source == "all" and network.most_links > 1 and network.parent:
        raise ValueError("source='all' cannot go with a parent, which must know beforehand how much a cell will fetch")


def find_routes(network: Network, user: Ints, held: Bools | None, source: str) -> tuple[Ints, Routes]:
    """Each request's route. `held` is requests x links: whether that cell has a complete copy of the file.

    If that is not known before the loop, each user gets one route, over all its links.
    """
    links = links_of(network)
    route = user
    owner = np.arange(network.users)
    holds = np.zeros(links.cell.shape, bool)
    if network.most_links > 1 and held is not None:  # with one link, a request's stage says whether the cell holds it
        for byte in np.packbits(held, axis=1).T:  # number the distinct pairs of a user and a row of `held`
            route, patterns = pd.factorize(route * 256 + byte)
        sample = np.empty(len(patterns), np.int64)  # one request of each route
        sample[route] = np.arange(len(route))
        owner = user[sample]
        holds = held[sample]
    sends = holds | ~holds.any(axis=1, keepdims=True) if source == "holders" else True
    hops = np.empty(holds.shape, HOP)
    hops["cell"] = links.cell[owner]
    hops["backhaul"] = network.backhaul[links.cell[owner]]
    hops["link"] = network.cells + owner[:, None] * links.cell.shape[1] + np.arange(links.cell.shape[1])
    hops["rate"] = links.rate[owner] * sends
    hops["holds"] = holds
    return route, Routes(hops, np.zeros(network.cells + links.cell.size, np.int64))


def with_spare_routes(routes: Routes, requests: int) -> Routes:
    """With room for those that the loop may add: over each link alone, and over each set of them."""
    users, links = routes.hops.shape
    hops = np.empty((users + min(requests, users * (2**links + links)) + 1, links), HOP)
    hops[:users] = routes.hops
    return routes._replace(hops=hops)
