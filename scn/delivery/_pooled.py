"""Pooled and max-min sharing: at any moment there are two rates, one for hits and one for misses.

The loop jumps from event to event. For each *stretch* of slots between two events it records both classes' rates and
running totals of service. Every so often the on-time slots of the requests still playing are read off that record.
"""

import numpy as np
from numpy.typing import NDArray

from scn._compiled import compiled, inlined
from scn.delivery._qoe import ENOUGH, LAST_SLOT, NEVER, add, advance, playing_slots, slots_ahead
from scn.delivery._queue import lacking, pop, push
from scn.model._checks import Floats, Ints

HIT, MISS, STUCK = 0, 1, 2
HIGH, LOW, RATE = 0, 1, 2
Kinds = NDArray[np.int8]
_STRETCHES = 1024  # in the record, which should stay in the processor's cache


@inlined
def _rates(hits: int, misses: int, wireless: float, backhaul: float, maxmin: bool) -> tuple[float, float]:
    air, fetch = wireless / (hits + misses), backhaul / max(misses, 1)
    if maxmin and misses and hits and fetch < air:
        return (wireless - backhaul) / hits, fetch
    return air, min(air, fetch)


@compiled
def deliver_pooled(
    time: Ints,
    kind: Kinds,
    size: Floats,
    bitrate: Floats,
    wireless: float,
    backhaul: float,
    maxmin: bool,
    in_order: bool,
    horizon: int,
    traced: int,
    trace: Floats,
    finish: Ints,
    punctual: Ints,
    fetched: Floats,
    queue: Floats,
) -> tuple[float, int]:
    """Serve requests sorted by time. Fills in an `Outcome`, and returns its `early` and the length of its trace."""
    n = len(time)
    hit_count, least, most = 0, bitrate[0], bitrate[0]
    for i in range(n):
        finish[i], punctual[i], fetched[i] = NEVER, 0, size[i] * (kind[i] == MISS)
        hit_count += kind[i] == HIT
        least, most = min(least, bitrate[i]), max(most, bitrate[i])
    start, curve = np.empty(_STRETCHES + 1, np.int64), np.empty((_STRETCHES, 2, 3))
    turn = np.empty((_STRETCHES + 1, 2, 2), np.int32)
    playing, marks = np.empty((n, 2), np.int64), np.empty((n, 2))  # request and first stretch; its total on arrival
    hit_head, hit_tail, miss_head, miss_tail = 0, 0, hit_count, hit_count
    hit_high = hit_low = miss_high = miss_low = early = 0.0
    now = arrived = k = watched = steps = 0
    while True:
        idle = hit_tail == hit_head and miss_tail == miss_head
        if k == _STRETCHES or (idle and arrived == n):
            start[k] = now
            _turning_points(curve, k, least * ENOUGH, most * ENOUGH, turn)
            watched = _judge(
                time, kind, size, bitrate, finish, punctual, start, curve, turn, k, playing, marks, watched
            )
            k = 0
        if idle:
            if arrived == n:
                return early, steps
            now = time[arrived]
        while arrived < n and time[arrived] == now:
            if kind[arrived] != STUCK:
                miss = kind[arrived] == MISS
                high, low = (miss_high, miss_low) if miss else (hit_high, hit_low)
                playing[watched, 0], playing[watched, 1], marks[watched, HIGH], marks[watched, LOW] = (
                    arrived,
                    k,
                    high,
                    low,
                )
                high, low = add(high, low, size[arrived] * ENOUGH)
                push(
                    queue,
                    miss_head if miss else hit_head,
                    miss_tail if miss else hit_tail,
                    high,
                    low,
                    arrived,
                    in_order,
                )
                hit_tail, miss_tail, watched = hit_tail + (not miss), miss_tail + miss, watched + 1
            arrived += 1
        hits, misses = hit_tail - hit_head, miss_tail - miss_head
        if hits + misses == 0:
            continue
        hit_rate, miss_rate = _rates(hits, misses, wireless, backhaul, maxmin)
        start[k] = now
        curve[k, HIT, HIGH], curve[k, HIT, LOW], curve[k, HIT, RATE] = hit_high, hit_low, hit_rate
        curve[k, MISS, HIGH], curve[k, MISS, LOW], curve[k, MISS, RATE] = miss_high, miss_low, miss_rate
        k += 1
        if 0 <= traced < arrived and finish[traced] == NEVER:
            trace[steps, 0], trace[steps, 1], steps = now - time[traced], curve[k - 1, kind[traced], RATE], steps + 1

        then = time[arrived] if arrived < n else LAST_SLOT
        if then > now + 1:  # under load most stretches last one slot, and need no division
            slots = lacking(queue, hit_head, hit_high, hit_low) / hit_rate if hits else np.inf
            if misses:
                slots = min(slots, lacking(queue, miss_head, miss_high, miss_low) / miss_rate)
            then = min(then, advance(now, min(slots, then - now)))
        if hits:
            hit_high, hit_low = add(hit_high, hit_low, hit_rate * (then - now))
        if misses:
            miss_high, miss_low = add(miss_high, miss_low, miss_rate * (then - now))
        if now < horizon:
            early += misses * miss_rate * (min(then, horizon) - now)
        now = then
        while hit_tail > hit_head and lacking(queue, hit_head, hit_high, hit_low) <= 0:
            finish[int(queue[hit_head, 2])] = now
            hit_head, hit_tail = pop(queue, hit_head, hit_tail, in_order)
        while miss_tail > miss_head and lacking(queue, miss_head, miss_high, miss_low) <= 0:
            finish[int(queue[miss_head, 2])] = now
            if now <= horizon:
                early += lacking(queue, miss_head, miss_high, miss_low)  # less what its last slot left unused
            miss_head, miss_tail = pop(queue, miss_head, miss_tail, in_order)


@inlined
def _turning_points(curve: Floats, stretches: int, least: float, most: float, turn: Ints) -> None:
    """For each stretch and class, the next stretch in which a request could catch up (0) or fall behind (1)."""
    for kind in range(2):
        fast = slow = stretches
        for k in range(stretches - 1, -1, -1):
            fast = k if curve[k, kind, RATE] >= least else fast
            slow = k if curve[k, kind, RATE] < most else slow
            turn[k, kind, 0], turn[k, kind, 1] = fast, slow


@inlined
def _judge(
    time: Ints, kind: Kinds, size: Floats, bitrate: Floats, finish: Ints, punctual: Ints,
    start: Ints, curve: Floats, turn: Ints, stretches: int, playing: Ints, marks: Floats, watched: int,
) -> int:  # fmt: skip
    """Count the on-time slots within the record, and return how many requests play on beyond it."""
    kept = 0
    for w in range(watched):
        i, k, high, low = playing[w, 0], playing[w, 1], marks[w, HIGH], marks[w, LOW]
        c, deadline, pace = kind[i], time[i] + playing_slots(size[i], bitrate[i]), bitrate[i] * ENOUGH
        # Slots before the deadline's must keep pace. That one is on time only if it completes the file.
        good, now = int(finish[i] == deadline), start[k]
        end = min(deadline - 1, start[stretches] if finish[i] == NEVER else finish[i])
        while now < end:
            lead = (curve[k, c, HIGH] - high) + (curve[k, c, LOW] - low) - pace * (now - time[i])
            ahead = int(lead > 0 or (lead == 0 and curve[k, c, RATE] >= pace))
            skip = turn[k, c, ahead]
            then = min(start[max(skip, k + 1)], end)
            good += ahead * (then - now) if skip > k else slots_ahead(lead, curve[k, c, RATE] - pace, then - now)
            k, now = max(skip, k + 1), then
        punctual[i] += good
        if finish[i] == NEVER and deadline > start[stretches]:
            playing[kept, 0], playing[kept, 1], marks[kept, HIGH], marks[kept, LOW] = i, 0, high, low
            kept += 1
    return kept
