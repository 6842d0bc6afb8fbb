"""A request arrives: it takes a copy, is admitted or not, and joins a lane."""

import numpy as np

from scn._support import inlined
from scn.delivery._arrays import deadline_of
from scn.delivery._paid._channels import (
    close_empty_channels,
    enter_channel,
    find_channel,
    has_pair,
    leave_channel,
    point_lanes_at,
    transferred,
)
from scn.delivery._paid._judge import AHEAD, AHEAD_BUT_WAITING, watch
from scn.delivery._paid._lanes import enter_lane, leave_lane, received
from scn.delivery._paid._state import (
    ADMISSION,
    ADMITTED_AIR,
    ADMITTED_LEVEL,
    DUST,
    LINK,
    NONE,
    PLAIN,
    PROMISED,
    Record,
    State,
    load,
)
from scn.delivery._qoe import ENOUGH
from scn.model import COMPLETE, NO_COPY


@inlined
def arrive(state: State, p: int, i: int, now: int) -> None:
    pool, request = state.pools[p], state.requests[i]
    request.transfer = request.status = NONE
    if state.links.rate[state.user[i], 0] == 0:
        return
    c, has = _best_copy(state, i)
    state.hit[i] = c == COMPLETE
    t = NONE
    if c >= 0:
        copy = state.filled[c]
        state.delayed[i] = copy.taken or has > 0
        copy.taken, t = True, copy.transfer
    if not state.hit[i] and pool.backhaul == 0:
        return

    pool.active += 1
    if state.rule == ADMISSION:
        state.admitted[i] = _fits(state, pool, i, t)
    request.deadline = deadline_of(state.demand, i)
    if not state.admitted[i] and request.deadline > now + 1:
        watch(state, p, i, AHEAD if state.hit[i] else AHEAD_BUT_WAITING, now)
    request.base, request.sibling, moved = 0.0, NONE, False
    if not state.hit[i]:
        moved = _join_transfer(state, pool, i, c, t, has)

    # The request takes its lane. If its transfer changed channel, so do the others on it.
    while i != NONE:
        enter_lane(state, pool, i, state.requests[i].base)
        i = state.requests[i].sibling if moved else NONE


@inlined
def _best_copy(state: State, i: int) -> tuple[int, float]:
    """The copy that has received most, and how much. Ties go to one that is taken, and then to the lower cell."""
    best, most, dust = NO_COPY, 0.0, state.demand.size[i] * DUST
    for link in range(state.copies.offered.shape[1]):
        c = state.copies.offered[i, link]
        if c == NO_COPY:
            continue
        if c == COMPLETE or state.filled[c].complete:
            return COMPLETE, 0.0
        copy = state.filled[c]
        has = copy.high + copy.low if copy.transfer == NONE else transferred(state, copy.transfer)
        if best == NO_COPY or has > most + dust or (has >= most - dust and copy.taken > state.filled[best].taken):
            best, most = c, has
    return best, most


@inlined
def _is_promised(state: State, t: int) -> bool:
    return t != NONE and state.channels[state.transfers[t].channel].weighted


@inlined
def _fits(state: State, pool: Record, i: int, t: int) -> bool:
    """Whether its bitrate fits in W beside the admitted requests', and in B beside the promised transfers'."""
    bitrate = state.demand.reserved[i]
    on_air = load(state.lanes[ADMITTED_LEVEL]) + bitrate + load(state.lanes[ADMITTED_AIR])
    if on_air * ENOUGH > state.wireless:
        return False
    if state.hit[i] or _is_promised(state, t):
        return True
    promised = find_channel(state, pool, PROMISED)
    on_backhaul = bitrate if promised == NONE else load(state.channels[promised]) + bitrate
    return on_backhaul * ENOUGH <= pool.backhaul


@inlined
def _join_transfer(state: State, pool: Record, i: int, c: int, t: int, has: float) -> bool:
    """Join transfer t of copy c, or start one if t is NONE. Returns whether the transfer changed its channel."""
    key = _channel_key(state, i, t)
    is_new = t == NONE
    moves = not is_new and key != state.channels[state.transfers[t].channel].key
    if is_new:
        t = i
        state.transfers[t].copy, state.transfers[t].requests = c, NONE
        state.fates.fetched[i] = state.demand.size[i] - has
        if c != NO_COPY:
            state.filled[c].transfer = t
    transfer = state.transfers[t]
    if moves:
        other = transfer.requests
        while other != NONE:
            state.requests[other].base = received(state, other)
            leave_lane(state, other)
            other = state.requests[other].sibling
        leave_channel(state, t)
        close_empty_channels(state, pool)
        pool.promoted = state.rule == ADMISSION
    if is_new or moves:
        enter_channel(state, pool, t, key, has)
    point_lanes_at(state, transfer.channel)
    state.requests[i].transfer = t
    state.requests[i].sibling, transfer.requests = transfer.requests, i
    return moves


@inlined
def _channel_key(state: State, i: int, t: int) -> int:
    """Which channel transfer t belongs in, once request i has joined it."""
    if state.rule != LINK:
        return PROMISED if state.admitted[i] or _is_promised(state, t) else PLAIN
    if t == NONE:
        return _scrambled(state.user[i])
    channel = state.transfers[t].channel
    point_lanes_at(state, channel)
    if has_pair(state, channel, state.user[i]):
        return state.channels[channel].key
    return state.channels[channel].key ^ _scrambled(state.user[i])


@inlined
def _scrambled(user: int) -> int:
    """64 bits that look random (SplitMix64), so that the XOR of a set of users names that set."""
    bits = np.uint64(user + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64(bits ^ (bits >> np.uint64(31))))
