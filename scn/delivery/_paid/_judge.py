"""Counting on-time slots (eq. 5) without a look at every playing request in every stretch.

Each request is in one of four lists, by whether it keeps pace and what could change that. A list is read only in the
stretches whose rates could.
"""

from typing import NamedTuple

from scn._support import inlined
from scn.delivery._arrays import playback_start
from scn.delivery._paid._channels import transferred
from scn.delivery._paid._lanes import received
from scn.delivery._paid._state import NONE, State, weight
from scn.delivery._qoe import ENOUGH, NEVER, slots_ahead

AHEAD, AHEAD_BUT_WAITING, SHORT_OF_AIR, SHORT_OF_COPY = range(4)
STATUSES = 4


class Extremes(NamedTuple):
    """Limits on the rates, in one stretch, of the requests that are watched and of their transfers."""

    slowest_air: float
    fastest_air: float
    slowest_fetch: float
    fastest_fetch: float


@inlined
def watch(state: State, pool: int, i: int, status: int, now: int) -> None:
    request = state.requests[i]
    request.status, request.judged = status, now
    request.next_watched, state.watched[pool, status] = state.watched[pool, status], i


@inlined
def _credit(state: State, i: int, until: int) -> None:
    """A request that was ahead has stayed so while nobody looked."""
    request = state.requests[i]
    if request.status in (AHEAD, AHEAD_BUT_WAITING):
        state.fates.punctual[i] += until - request.judged
    request.status = NONE


@inlined
def judge_finished(state: State, i: int, now: int) -> None:
    """Slots before the deadline's must keep pace. That one is on time only if it completes the file."""
    if state.admitted[i]:  # it never got less than its bitrate
        state.fates.punctual[i] = now - state.demand.time[i]
        return
    deadline = state.requests[i].deadline
    _credit(state, i, min(now, deadline - 1))
    state.fates.punctual[i] += now == deadline


@inlined
def _could_turn(state: State, status: int, rates: Extremes) -> bool:
    if status == AHEAD:
        return rates.slowest_air < state.most_pace
    if status == AHEAD_BUT_WAITING:
        return min(rates.slowest_air, rates.slowest_fetch) < state.most_pace
    if status == SHORT_OF_AIR:
        return rates.fastest_air >= state.least_pace
    return rates.fastest_fetch >= state.least_pace


@inlined
def judge_stretch(state: State, pool: int, now: int, then: int, rates: Extremes) -> None:
    """Call this once the rates are set, and before the totals grow."""
    # Those that could turn are all taken out first, since they go back into lists that may be read too.
    due = NONE
    for status in range(STATUSES):
        if state.watched[pool, status] != NONE and _could_turn(state, status, rates):
            i, state.watched[pool, status] = state.watched[pool, status], NONE
            while i != NONE:
                following = state.requests[i].next_watched
                if state.fates.finish[i] == NEVER:
                    state.requests[i].next_watched, due = due, i
                i = following
    while due != NONE:
        i, due = due, state.requests[due].next_watched
        end = state.requests[i].deadline - 1
        _credit(state, i, min(now, end))
        if now < end:
            status = _judge_request(state, i, now, min(then, end) - now)
            if then < end:
                watch(state, pool, i, status, then)


@inlined
def _judge_request(state: State, i: int, now: int, slots: int) -> int:
    """Count its on-time slots among the next `slots`, and return its status after them."""
    request, reserved = state.requests[i], state.demand.reserved[i]
    pace, lane = state.demand.bitrate[i] * ENOUGH, state.lanes[request.lane]
    needed = pace * (now - playback_start(state.demand, i))
    lead, gain = received(state, i) - needed, lane.rate * weight(lane, reserved) - pace
    on_time = slots_ahead(lead, gain, slots)
    status = AHEAD if lead + gain * slots >= 0 else SHORT_OF_AIR
    if request.transfer != NONE:  # its copy must keep pace too
        channel = state.channels[state.transfers[request.transfer].channel]
        copy_lead = transferred(state, request.transfer) - needed
        copy_gain = channel.rate * weight(channel, reserved) - pace
        copy_on_time = slots_ahead(copy_lead, copy_gain, slots)
        # Each is on time in the first of these slots if it loses ground, and in the last if it gains.
        same_end = (gain >= 0) == (copy_gain >= 0)
        on_time = min(on_time, copy_on_time) if same_end else max(on_time + copy_on_time - slots, 0)
        if copy_lead + copy_gain * slots < 0 and not channel.weighted:  # a promised copy is sure to come
            status = SHORT_OF_COPY
        elif status == AHEAD:
            status = AHEAD_BUT_WAITING
    state.fates.punctual[i] += on_time
    return status
