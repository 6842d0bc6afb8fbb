"""The copies that start empty, and prefetching them over the backhaul that requests leave idle."""

import math
from typing import NamedTuple

import numpy as np

from scn._support import Floats, Ints, Record, Records, inlined, record
from scn.delivery._flows import Total, add, since
from scn.model import Copies

DUST = 1e-12  # an amount this small beside its source is rounding, and counts as nothing

COPY = record(prefetched=Total, transfer=np.int32, complete=bool, taken=bool)


class Fills(NamedTuple):
    state: Records  # of each copy
    queue: Ints  # the copies to prefetch, by pool and then in their order
    file_size: Floats


@inlined
def prefetch(pool: Record, copies: Copies, fills: Fills, slot: int, end: int, rate: float) -> float:
    """Give `rate` in each slot from `slot` up to `end` to the queue, one copy after another. Returns the volume."""
    moved = used = 0.0  # `used` is of the current slot's volume
    while slot < end and pool.queue_head < pool.queue_end and rate > pool.backhaul * DUST:
        c = fills.queue[pool.queue_head]
        copy, queued, dropped = fills.state[c], copies.queued[c], copies.dropped[c]
        if copy.complete or copy.taken or dropped <= slot:
            pool.queue_head += 1
            continue
        if queued > slot:
            slot, used = queued, 0.0
            continue
        size, stop = fills.file_size[copies.file[c]], min(end, dropped)
        lacking, available = since(complex(size), copy.prefetched), rate * (stop - slot) - used
        copy.complete = available >= lacking - size * DUST
        volume = lacking if copy.complete else available
        copy.prefetched, moved = add(copy.prefetched, volume), moved + volume
        if copy.complete:
            used += volume
            whole = math.floor(min(used * (1 + DUST) / rate + DUST, stop - slot))
            slot, used = slot + whole, max(used - whole * rate, 0.0)
        else:
            slot, used = stop, 0.0
    return moved
