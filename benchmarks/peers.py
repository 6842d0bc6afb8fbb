"""Pooled sharing as one would first write it: with NumPy over slots, and with SimPy. Both return the satisfaction."""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

import scn

TIE = 1 - 1e-9


def _arrays(draw: scn.Draw, cache: np.ndarray) -> tuple[np.ndarray, ...]:
    time, user, file = draw.requests.to_numpy().T
    hit = (draw.network.connectivity[:, user] & cache[:, file]).any(axis=0)
    return time, hit, draw.catalog.size[file], draw.catalog.bitrate[file]


def numpy_slots(draw: scn.Draw, cache: np.ndarray) -> float:
    """One pass for each slot, vectorised over the active requests."""
    time, hit, size, bitrate = _arrays(draw, cache)
    wireless, backhaul = draw.network.wireless.sum(), draw.network.backhaul.sum()
    received, done, satisfied = np.zeros(len(time)), np.zeros(len(time), bool), np.ones(len(time), bool)
    on_time, slot = np.zeros(len(time)), 0
    while not done.all():
        active = np.flatnonzero((time <= slot) & ~done)
        slot += 1
        if len(active):
            air, misses = wireless / len(active), np.count_nonzero(~hit[active])
            rate = np.where(hit[active], air, min(air, backhaul / max(misses, 1)))
            received[active] = np.minimum(received[active] + rate, size[active])
            n = slot - time[active]
            punctual = received[active] >= np.minimum(bitrate[active] * n, size[active]) * TIE
            punctual &= n <= np.ceil(size[active] / bitrate[active])
            satisfied[active] &= punctual
            on_time[active] += punctual
            done[active] = received[active] >= size[active] * TIE
    return float(satisfied.mean())


def simpy_processes(draw: scn.Draw, cache: np.ndarray) -> float:
    """A process for each request, which wakes in every slot."""
    wireless, backhaul = draw.network.wireless.sum(), draw.network.backhaul.sum()
    env, count, satisfied = simpy.Environment(), {True: 0, False: 0}, []

    def request(time: int, hit: bool, size: float, bitrate: float) -> Generator[Any, Any, None]:
        yield env.timeout(time)
        count[hit] += 1
        yield env.timeout(0.25)  # rates are read between the arrivals and the departures of a slot
        received, n, punctual = 0.0, 0, True
        while True:
            air = wireless / (count[True] + count[False])
            received, n = received + (air if hit else min(air, backhaul / count[False])), n + 1
            punctual &= received >= min(bitrate * n, size) * TIE
            if received >= size * TIE:
                break
            yield env.timeout(1)
        yield env.timeout(0.25)
        count[hit] -= 1
        satisfied.append(punctual)

    for row in zip(*(array.tolist() for array in _arrays(draw, cache)), strict=True):
        env.process(request(*row))
    env.run()
    return float(np.mean(satisfied))
