"""The QoE rule (eq. 5): the one place that decides whether a slot is on time.

Slot n of a request is on time if n <= ceil(l / d) and the volume received by then is at least min(d n, l). With a
startup allowance, n counts from the end of that allowance. So every slot before the last one allowed must keep pace,
and that one must complete the file.
"""

from typing import NamedTuple

import numpy as np

from scn._support import Bools, Floats, Ints, Record, count, inlined, number

ENOUGH = 1 - 1e-13  # ties are the common case, so a request needs only this share of each amount

NEVER = -1  # the finish of a request that cannot be served
LAST_SLOT = 2**62
LONGEST_STARTUP = 2**53


class Demand(NamedTuple):
    """The requests, in time order."""

    time: Ints
    size: Floats
    bitrate: Floats
    startup: int  # the slots that a player may buffer before it starts
    deadline: Ints  # the slot by whose start it must have its whole file
    reserved: Floats  # a rate that is sure to satisfy it: its bitrate, or less if it may buffer

    @classmethod
    def of(cls, time: Ints, size: Floats, bitrate: Floats, startup: int) -> "Demand":
        playing = playing_slots(size, bitrate)
        reserved = bitrate * playing / (playing + startup) if startup else bitrate
        return cls(time, size, bitrate, startup, time + startup + playing, reserved)


def check_startup(startup: int) -> int:
    return count("startup", number("startup", startup, 0, LONGEST_STARTUP), 0)


def playing_slots(size: Floats, bitrate: Floats) -> Ints:
    """ceil(l / d): the slots that a request has until its deadline."""
    with np.errstate(over="ignore"):
        return np.maximum(np.ceil(np.minimum(size * ENOUGH / bitrate, LAST_SLOT)), 1).astype(np.int64)


@inlined
def playback_start(demand: Demand, i: int) -> int:
    return demand.time[i] + demand.startup


def needed_and_on_time(demand: Demand, i: int, slot: Ints, received: Floats) -> tuple[Floats, Bools]:
    """Eq. 5 as it is written, for request i at the end of each `slot`."""
    needed = np.minimum(demand.bitrate[i] * np.maximum(slot + 1 - playback_start(demand, i), 0), demand.size[i])
    return needed, (slot < demand.deadline[i]) & (received >= needed * ENOUGH)


# The loop does not look at every request in every slot. A request's on-time slots are counted in `punctual` up to the
# slot `judged`, and it is known to stay `ahead` of its pace, or behind, until the loop looks again.


@inlined
def begin_playback(flow: Record, demand: Demand, i: int) -> None:
    flow.pace = demand.bitrate[i] * ENOUGH
    flow.playback = playback_start(demand, i)
    flow.deadline = demand.deadline[i]
    flow.punctual = 0
    flow.judged = demand.time[i]
    flow.ahead = True


@inlined
def must_keep_pace(flow: Record) -> bool:
    """Whether any slot before its last is still to be judged."""
    return flow.judged < flow.deadline - 1


@inlined
def judge(flow: Record, received: float, rate: float, now: int, then: int) -> None:
    """Count the on-time slots from `now` to `then`, in each of which it receives `rate`."""
    now = min(now, flow.deadline - 1)
    then = min(then, flow.deadline - 1)
    _count_up_to(flow, now)
    if now < then:
        # Its lead changes steadily, so it is on time in the first of these slots, or in the last, or all, or none.
        lead = _lead(flow, received, now)
        gain = rate - flow.pace
        slots = then - now
        at_first = lead + gain >= 0
        flow.ahead = lead + gain * slots >= 0
        flow.judged = then
        if at_first == flow.ahead:
            flow.punctual += slots * at_first
        elif at_first:
            flow.punctual += int(lead / -gain)
        else:
            flow.punctual += slots + 1 - int(np.ceil(-lead / gain))


@inlined
def judge_short_slot(flow: Record, received: float, now: int) -> None:
    """The slot that has just ended brought less than its rate, since it reached the end of an incomplete copy."""
    if flow.ahead and now < flow.deadline and _lead(flow, received, now) < 0:
        _count_up_to(flow, now - 1)
        flow.ahead = False
        flow.judged = now


@inlined
def punctual_slots(flow: Record, finish: int) -> int:
    """The on-time slots of a request that has just finished."""
    _count_up_to(flow, min(finish, flow.deadline - 1))
    return flow.punctual + (finish == flow.deadline)


@inlined
def _lead(flow: Record, received: float, now: int) -> float:
    """How much more it has received than it needs by the start of slot `now`."""
    return received - flow.pace * (now - flow.playback)


@inlined
def _count_up_to(flow: Record, slot: int) -> None:
    flow.punctual += flow.ahead * (slot - flow.judged)
    flow.judged = slot
