"""What a request has received, and the lane in which it receives more."""

from scn._support import inlined
from scn.delivery._paid._channels import pair_of, transferred
from scn.delivery._paid._peaks import lag, peak_from_now
from scn.delivery._paid._state import (
    ADMITTED_AIR,
    ADMITTED_LEVEL,
    AIR,
    HELD_BACK,
    LEVEL,
    LINK,
    NONE,
    POOLED,
    Record,
    State,
    beyond,
    count_in,
    in_units,
    set_to,
    weight,
)
from scn.delivery._paid._targets import push
from scn.delivery._qoe import ENOUGH


@inlined
def received(state: State, i: int) -> float:
    """In the request's last slot that may be more than its file."""
    request = state.requests[i]
    lane = state.lanes[request.lane]
    unit = weight(lane, state.demand.reserved[i])
    sent = request.base + beyond(lane, request) * unit
    if request.transfer == NONE:
        return sent
    return min(sent, transferred(state, request.transfer) - lag(state, request) * unit)


@inlined
def _choose_lane(state: State, i: int, level: bool) -> int:
    if state.rule == POOLED:
        return AIR
    if state.rule == LINK:
        return state.user[i]
    if state.admitted[i]:
        return ADMITTED_LEVEL if level else ADMITTED_AIR
    t = state.requests[i].transfer
    if t != NONE and state.channels[state.transfers[t].channel].weighted:
        return HELD_BACK
    return LEVEL if level else AIR


@inlined
def enter_lane(state: State, pool: Record, i: int, has: float) -> None:
    """Go on serving a request that `has` this much. If it waits on a transfer, call `point_lanes_at` first."""
    request, size, bitrate = state.requests[i], state.demand.size[i], state.demand.reserved[i]
    waits = request.transfer != NONE
    gap = transferred(state, request.transfer) - has - size * (1 - ENOUGH) if waits else 0.0
    number = _choose_lane(state, i, waits and gap <= 0)
    lane = state.lanes[number]
    if not lane.listed:
        lane.listed, lane.next, pool.lanes = True, pool.lanes, number
    count_in(lane, 1, bitrate)
    request.lane, request.base = number, has
    set_to(request, lane)
    if not waits:
        push(state, lane, i, in_units(lane, size * ENOUGH - has, bitrate))
        return
    request.pair = pair_of(state, state.transfers[request.transfer].channel, number)
    pair = state.pairs[request.pair]
    request.peak = peak_from_now(state, pair)
    if number != _choose_lane(state, i, True):  # catching up with the copy will change its lane, and so the rates
        push(state, pair, i, in_units(lane, gap, bitrate))


@inlined
def leave_lane(state: State, i: int) -> None:
    request = state.requests[i]
    count_in(state.lanes[request.lane], -1, state.demand.reserved[i])
    request.pair = NONE


@inlined
def unlist_empty_lanes(state: State, pool: Record) -> None:
    previous, at = NONE, pool.lanes
    while at != NONE:
        lane = state.lanes[at]
        if lane.count:
            previous = at
        else:
            lane.listed = False
            if previous == NONE:
                pool.lanes = lane.next
            else:
                state.lanes[previous].next = lane.next
        at = lane.next
