"""Pooled and max-min sharing: at any moment there are two rates, one for hits and one for misses.

The first pass jumps from event to event and records each class's running total of service. The second reads each
request's on-time slots off that curve.
"""

import numpy as np

from scn._compiled import compiled, inlined
from scn.delivery._qoe import ENOUGH, LAST_SLOT, NEVER, add, advance, playing_slots, slots_ahead
from scn.delivery._queue import lacking, pop, push
from scn.model._checks import Floats, Ints

HIT, MISS, STUCK = 0, 1, 2
HIGH, LOW, RATE = 0, 1, 2


@inlined
def _rates(hits: int, misses: int, wireless: float, backhaul: float, maxmin: bool) -> tuple[float, float]:
    air, fetch = wireless / (hits + misses), backhaul / max(misses, 1)
    if maxmin and misses and hits and fetch < air:
        return (wireless - backhaul) / hits, fetch
    return air, min(air, fetch)


@compiled
def _serve(
    time: Ints, kind: Ints, size: Floats, wireless: float, backhaul: float, maxmin: bool, in_order: bool
) -> tuple[Ints, Ints, Ints, Floats]:
    """Each request's finish and first stretch; each stretch's first slot, and both classes' total and rate in it."""
    n = len(time)
    finish, first = np.full(n, NEVER), np.zeros(n, np.int64)
    start, curve = np.empty(2 * n + 1, np.int64), np.empty((2 * n + 1, 2, 3))
    queue = np.empty((n, 3))
    hit_head = hit_tail = 0
    miss_head = miss_tail = int(np.count_nonzero(kind == HIT))
    hit_high = hit_low = miss_high = miss_low = 0.0
    now = arrived = k = 0
    while arrived < n or hit_tail > hit_head or miss_tail > miss_head:
        if hit_tail == hit_head and miss_tail == miss_head:
            now = time[arrived]
        while arrived < n and time[arrived] == now:
            if kind[arrived] == HIT:
                high, low = add(hit_high, hit_low, size[arrived] * ENOUGH)
                push(queue, hit_head, hit_tail, high, low, arrived, in_order)
                hit_tail += 1
            elif kind[arrived] == MISS:
                high, low = add(miss_high, miss_low, size[arrived] * ENOUGH)
                push(queue, miss_head, miss_tail, high, low, arrived, in_order)
                miss_tail += 1
            first[arrived] = k
            arrived += 1
        hits, misses = hit_tail - hit_head, miss_tail - miss_head
        if hits + misses == 0:
            continue
        hit_rate, miss_rate = _rates(hits, misses, wireless, backhaul, maxmin)
        start[k] = now
        curve[k, HIT, HIGH], curve[k, HIT, LOW], curve[k, HIT, RATE] = hit_high, hit_low, hit_rate
        curve[k, MISS, HIGH], curve[k, MISS, LOW], curve[k, MISS, RATE] = miss_high, miss_low, miss_rate
        k += 1

        slots = float(time[arrived] - now) if arrived < n else np.inf
        if slots > 1:  # under load most stretches last one slot, and need no division
            if hits:
                slots = min(slots, lacking(queue, hit_head, hit_high, hit_low) / hit_rate)
            if misses:
                slots = min(slots, lacking(queue, miss_head, miss_high, miss_low) / miss_rate)
        then = min(advance(now, slots), time[arrived] if arrived < n else LAST_SLOT)
        if hits:
            hit_high, hit_low = add(hit_high, hit_low, hit_rate * (then - now))
        if misses:
            miss_high, miss_low = add(miss_high, miss_low, miss_rate * (then - now))
        now = then
        while hit_tail > hit_head and lacking(queue, hit_head, hit_high, hit_low) <= 0:
            finish[int(queue[hit_head, 2])] = now
            hit_head, hit_tail = pop(queue, hit_head, hit_tail, in_order)
        while miss_tail > miss_head and lacking(queue, miss_head, miss_high, miss_low) <= 0:
            finish[int(queue[miss_head, 2])] = now
            miss_head, miss_tail = pop(queue, miss_head, miss_tail, in_order)
    start[k] = now
    return finish, first, start[: k + 1], curve[:k]


@inlined
def _received(curve: Floats, kind: int, since: int, k: int) -> float:
    """The volume that a request arriving in stretch `since` has at the start of stretch k."""
    return (curve[k, kind, HIGH] - curve[since, kind, HIGH]) + (curve[k, kind, LOW] - curve[since, kind, LOW])


@inlined
def _turning_points(curve: Floats, least: float, most: float) -> Ints:
    """For each stretch and class, the next stretch in which a request could catch up (0) or fall behind (1)."""
    turn = np.empty((len(curve) + 1, 2, 2), np.int64)
    turn[len(curve)] = len(curve)
    for k in range(len(curve) - 1, -1, -1):
        for kind in range(2):
            turn[k, kind, 0] = k if curve[k, kind, RATE] >= least else turn[k + 1, kind, 0]
            turn[k, kind, 1] = k if curve[k, kind, RATE] < most else turn[k + 1, kind, 1]
    return turn


@compiled
def deliver_pooled(
    time: Ints,
    kind: Ints,
    size: Floats,
    bitrate: Floats,
    wireless: float,
    backhaul: float,
    maxmin: bool,
    in_order: bool,
    horizon: int,
    traced: int,
) -> tuple[Ints, Ints, Floats, float, Ints, Floats]:
    """Serve requests sorted by time, and return the fields of an `Outcome`."""
    finish, first, start, curve = _serve(time, kind, size, wireless, backhaul, maxmin, in_order)
    turn = _turning_points(curve, bitrate.min() * ENOUGH, bitrate.max() * ENOUGH)
    punctual, fetched = np.zeros(len(time), np.int64), np.zeros(len(time))
    early, cut = 0.0, int(np.searchsorted(start, horizon, side="right")) - 1
    for i in range(len(time)):
        c = kind[i]
        if c == STUCK:
            continue
        allowed, took, pace = playing_slots(size[i], bitrate[i]), finish[i] - time[i], bitrate[i] * ENOUGH
        # The slot that completes the file is on time if it is not past the deadline; earlier ones must keep pace.
        good, end = int(took <= allowed), time[i] + min(took, allowed) - 1
        k, now = first[i], time[i]
        while now < end:
            lead = _received(curve, c, first[i], k) - pace * (now - time[i])
            ahead = int(lead > 0 or (lead == 0 and curve[k, c, RATE] >= pace))
            skip = turn[k, c, ahead]
            then = min(start[max(skip, k + 1)], end)
            good += ahead * (then - now) if skip > k else slots_ahead(lead, curve[k, c, RATE] - pace, then - now)
            k, now = max(skip, k + 1), then
        punctual[i] = good
        if c == MISS:
            fetched[i] = size[i]
            if finish[i] <= horizon:
                early += size[i]
            elif time[i] < horizon:
                early += _received(curve, MISS, first[i], cut) + curve[cut, MISS, RATE] * (horizon - start[cut])
    if traced < 0:
        return finish, punctual, fetched, early, np.empty(0, np.int64), np.empty(0)
    stretches = slice(first[traced], np.searchsorted(start, finish[traced]))
    return finish, punctual, fetched, early, start[stretches].copy(), curve[stretches, kind[traced], RATE].copy()
