"""The copies that start empty, and prefetching them over the backhaul that requests leave idle."""

import math
from typing import NamedTuple

import numpy as np

from scn._support import Floats, Ints, Record, Records, inlined, record
from scn.engine.delivery._flows import DUST, Total, add, since
from scn.engine.delivery._paths import Paths, parents_pace, prefetched_through_parent
from scn.engine.network import Copies

COPY = record(prefetched=Total, transfer=np.int32, complete=bool, taken=bool)


class Fills(NamedTuple):
    state: Records  # of each copy
    queue: Ints  # the copies to prefetch, by backhaul and then in their order
    file_size: Floats


@inlined
def use_idle(
    wire: Record, copies: Copies, fills: Fills, paths: Paths | None, now: int, then: int, inflow: float, unused: float
) -> float:
    """Prefetch with what a backhaul has left. The last slot also has what the transfers that ended left `unused`."""
    moved = 0.0
    while now < then and wire.queue_head < wire.queue_end:
        stop = then - 1 if unused and now < then - 1 else then
        moved += _prefetch(
            wire, copies, fills, paths, now, stop, wire.backhaul - inflow + (unused if stop == then else 0.0)
        )
        now = stop
    return moved


@inlined
def _prefetch(
    wire: Record, copies: Copies, fills: Fills, paths: Paths | None, slot: int, end: int, rate: float
) -> float:
    """Give `rate` in each slot from `slot` up to `end` to the queue, one copy after another. Returns the volume."""
    moved = used = 0.0  # `used` is of the current slot's volume
    while slot < end and wire.queue_head < wire.queue_end and rate > wire.backhaul * DUST:
        c = fills.queue[wire.queue_head]
        copy = fills.state[c]
        queued = copies.queued[c]
        dropped = copies.dropped[c]
        if copy.complete or copy.taken or dropped <= slot:
            wire.queue_head += 1
            continue
        if queued > slot:
            slot = queued
            used = 0.0
            continue
        size = fills.file_size[copies.file[c]]
        stop = min(end, dropped)
        pace = 1.0  # the share of the rate that the parent can keep up with
        if paths is not None:
            pace, stop = parents_pace(paths, c, copy.prefetched.real, slot, stop, rate)
            if pace == 0:
                slot = stop
                used = 0.0
                continue
        lacking = since(complex(size), copy.prefetched)
        available = (rate * (stop - slot) - used) * pace
        copy.complete = available >= lacking - size * DUST
        volume = lacking if copy.complete else available
        copy.prefetched = add(copy.prefetched, volume)
        moved = moved + volume
        if paths is not None:
            prefetched_through_parent(paths, c, copy.prefetched.real, volume)
        if copy.complete:
            used += volume / pace
            whole = math.floor(min(used * (1 + DUST) / rate + DUST, stop - slot))
            slot = slot + whole
            used = max(used - whole * rate, 0.0)
        else:
            slot = stop
            used = 0.0
    return moved
