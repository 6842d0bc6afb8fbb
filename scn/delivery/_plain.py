"""The paper's delivery as one would first write it. It is here to be read, and tests hold the fast loop to it."""

from collections.abc import Iterator

import numpy as np

from scn._support import Bools, Floats, Ints


def slot_by_slot(
    time: Ints, size: Floats, bitrate: Floats, hit: Bools, wireless: float, backhaul: float
) -> Iterator[tuple[int, Ints, Floats, Floats, Floats, Bools]]:
    """Pooled sharing and eq. 5. Each array has an entry for each request; the capacities are the totals W and B.

    It yields each slot, its active requests, their rates, what they have and need, and whether they are on time.
    A request is satisfied if all its slots are on time.
    """
    almost = 1 - 1e-12  # so that rounding does not decide a tie
    received = np.zeros(len(time))
    done = np.zeros(len(time), bool)
    slot = -1
    while not done.all():
        slot = max(slot + 1, time[~done].min())  # skip the slots in which nobody waits
        active = np.flatnonzero((time <= slot) & ~done)

        # All share the wireless capacity, and the misses share the backhaul too.
        air = wireless / len(active)
        fetch = backhaul / max(int(np.sum(~hit[active])), 1)
        rate = np.where(hit[active], air, min(air, fetch))
        received[active] = np.minimum(received[active] + rate, size[active])

        # Eq. 5, where x is received, d is bitrate and l is size: x >= min(d n, l) and n <= ceil(l / d).
        n = slot - time[active] + 1
        needed = np.minimum(bitrate[active] * n, size[active])
        deadline = np.ceil(size[active] / bitrate[active] * almost)
        on_time = (received[active] >= needed * almost) & (n <= deadline)

        yield slot, active, rate, received[active], needed, on_time
        done[active] = received[active] >= size[active] * almost
