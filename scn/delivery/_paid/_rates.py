"""The four sharing rules: each sets the rates of a pool's lanes and channels."""

import numpy as np

from scn._support import inlined
from scn.delivery._paid._channels import find_channel
from scn.delivery._paid._judge import Extremes
from scn.delivery._paid._state import (
    ADMITTED_AIR,
    ADMITTED_LEVEL,
    AIR,
    HELD_BACK,
    LEVEL,
    LINK,
    NONE,
    PLAIN,
    PROMISED,
    Record,
    State,
    load,
)


@inlined
def set_rates(state: State, pool: Record) -> Extremes:
    if state.rule == LINK:
        return _by_link(state, pool)
    plain = find_channel(state, pool, PLAIN)
    if state.lanes[ADMITTED_AIR].count or state.lanes[ADMITTED_LEVEL].count:
        air, fetch = _serve_admitted(state, pool), 0.0
    else:
        air, fetch = _share(state, pool, 0 if plain == NONE else state.channels[plain].count)
    state.lanes[AIR].rate, state.lanes[LEVEL].rate = air, fetch
    if plain != NONE:
        state.channels[plain].rate = fetch

    slowest_air = air if state.lanes[AIR].count else np.inf
    fastest = air if state.lanes[AIR].count else fetch
    if state.lanes[HELD_BACK].count:
        slowest_air = 0.0
    # A copy that was behind can be completed on another request's promise. Then its requests lack only air.
    fastest_fetch = fastest if pool.promoted else fetch
    pool.promoted &= fastest_fetch < state.least_pace
    return Extremes(slowest_air, fastest, np.inf if plain == NONE else fetch, fastest_fetch)


@inlined
def _share(state: State, pool: Record, transfers: int) -> tuple[float, float]:
    """W/n for a request, and min(W/n, B/m) for a transfer. What those in LEVEL cannot use goes to the others."""
    air = state.wireless / pool.active
    fetch = min(air, pool.backhaul / transfers) if transfers else 0.0
    level = state.lanes[LEVEL].count
    if 0 < level < pool.active and fetch < air:
        air = max((state.wireless - level * fetch) / (pool.active - level), fetch)
    return air, fetch


@inlined
def _serve_admitted(state: State, pool: Record) -> float:
    """Set the speeds of the admitted, as multiples of their bitrates, and return the rate that is left for AIR."""
    lanes, promised = state.lanes, find_channel(state, pool, PROMISED)
    to_air, to_level = load(lanes[ADMITTED_AIR]), load(lanes[ADMITTED_LEVEL])
    sent = 0.0  # to those that are level with their copies
    if promised != NONE:
        channel = state.channels[promised]
        speed = pool.backhaul / load(channel)
        if to_level:
            sent = min(pool.backhaul * (to_level / load(channel)), state.wireless - to_air)
            speed = sent / to_level
        channel.rate = lanes[ADMITTED_LEVEL].rate = max(speed, 1.0)
    if to_air:
        lanes[ADMITTED_AIR].rate = max((state.wireless - sent) / to_air, 1.0)
        return 0.0
    return (state.wireless - sent) / max(lanes[AIR].count, 1)


@inlined
def _by_link(state: State, pool: Record) -> Extremes:
    """A user's link is divided among their requests. A transfer keeps up with its fastest, within its equal share."""
    slowest_air, fastest_air = np.inf, 0.0
    user = pool.lanes
    while user != NONE:
        lane = state.lanes[user]
        lane.rate = state.links.rate[user, 0] / lane.count
        slowest_air, fastest_air = min(slowest_air, lane.rate), max(fastest_air, lane.rate)
        user = lane.next

    transfers, at = 0, pool.channels
    while at != NONE:
        transfers += state.channels[at].count
        at = state.channels[at].next
    share = pool.backhaul / max(transfers, 1)

    slowest_fetch, fastest_fetch = np.inf, 0.0
    at = pool.channels
    while at != NONE:
        channel, fastest = state.channels[at], 0.0
        pair = channel.pairs
        while pair != NONE and fastest < share:
            fastest = max(fastest, state.lanes[state.pairs[pair].lane].rate)
            pair = state.pairs[pair].next
        channel.rate = min(share, fastest)
        slowest_fetch, fastest_fetch = min(slowest_fetch, channel.rate), max(fastest_fetch, channel.rate)
        at = channel.next
    return Extremes(slowest_air, fastest_air, slowest_fetch, fastest_fetch)
