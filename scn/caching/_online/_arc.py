"""ARC (Megiddo and Modha, FAST 2003), with lists measured in volume so that sizes may differ."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scn._support import Bools, Floats, Ints, compiled, inlined
from scn.caching._online._lists import Codes, keep_size, look_ahead, size_of
from scn.caching._online._trace import Replayed, Trace

T1, T2, B1, B2, NOWHERE = range(5)  # cached and seen once, or more often; and the ghosts evicted from each


class _Lists(NamedTuple):
    """The four lists, as stretches of one row of places: B1 and then T1 in its first half, B2 and T2 in its second.

    A file joins at the tail of T1 or T2, and keeps that place. The heads move past it, which makes it a ghost and then
    forgets it. So an eviction need not know which file it evicts, and touches no memory out of order.
    """

    place: NDArray[np.uint32]  # each file's latest, or 0
    taken: Bools  # whether each place is still its file's latest
    stored: Floats  # the size at each place; empty where all are 1
    head: NDArray[np.uint32]  # of each list
    tail: NDArray[np.uint32]  # of T1 and T2
    length: Ints
    volume: Floats


def arc(trace: Trace) -> Replayed:
    """Split the cache between recency and frequency, and shift the split toward whichever's ghosts come back."""
    if (trace.size == np.floor(trace.size)).all():  # the loop tests for exact ties
        trace = trace._replace(capacity=float(np.floor(trace.capacity)))
    half = len(trace.file) + 1
    lists = _Lists(
        place=np.zeros(trace.files, np.uint32),
        taken=np.zeros(2 * half, bool),
        stored=np.empty(2 * half if len(trace.size) else 0),
        head=np.array([1, half, 1, half], np.uint32),
        tail=np.array([1, half], np.uint32),
        length=np.zeros(4, np.int64),
        volume=np.zeros(4),
    )
    return Replayed(*_arc(trace.file, trace.size, trace.capacity, lists))


@compiled
def _arc(file: Codes, size: Floats, capacity: float, lists: _Lists) -> tuple[Bools, float]:
    hit, length, volume = np.zeros(len(file), np.bool_), lists.length, lists.volume
    target = peak = 0.0  # the target is for the volume of T1
    for i, f in enumerate(file):
        look_ahead(lists.place, file, i)
        place, need = lists.place[f], size_of(size, i)
        was = _list_at(lists, place)
        if was <= T2:
            hit[i] = True
            _leave(lists, was, place)
            _join(lists, T2, f, size_of(lists.stored, place))
            continue
        if need > capacity:
            continue
        if was == NOWHERE:
            _forget_ghosts(lists, need, capacity)
        else:
            if was == B1:
                target = min(capacity, target + need * _step(volume[B1], volume[B2]))
            else:
                target = max(0.0, target - need * _step(volume[B2], volume[B1]))
            _leave(lists, was, place)
        while volume[T1] + volume[T2] + need > capacity:
            over = volume[T1] > target or (was == B2 and volume[T1] == target)
            if length[T1] and (over or not length[T2]):
                _count(lists, B1, 1, _take_oldest(lists, T1))
            elif length[T2]:
                _count(lists, B2, 1, _take_oldest(lists, T2))
            else:
                break
        _join(lists, T1 if was == NOWHERE else T2, f, need)
        peak = max(peak, volume[T1] + volume[T2])
    return hit, peak


@inlined
def _step(own_ghosts: float, other_ghosts: float) -> float:
    """How far a returning ghost shifts the target: the further, the fewer ghosts of its kind there are."""
    return other_ghosts / own_ghosts if other_ghosts > own_ghosts > 0 else 1.0


@inlined
def _forget_ghosts(lists: _Lists, need: float, capacity: float) -> None:
    """Enough of them to remember a new file."""
    length, volume = lists.length, lists.volume
    while volume[T1] + volume[B1] + need > capacity:
        if length[B1]:
            _take_oldest(lists, B1)
        elif length[T1]:
            _take_oldest(lists, T1)
            lists.head[B1] = lists.head[T1]  # it leaves no ghost
        else:
            break
    while volume[T1] + volume[T2] + volume[B1] + volume[B2] + need > 2 * capacity and length[B2]:
        _take_oldest(lists, B2)


@inlined
def _list_at(lists: _Lists, place: int) -> int:
    head, in_first_half = lists.head, place < len(lists.taken) // 2
    if place >= head[T2]:
        return T2
    if (place < head[B1]) | ((not in_first_half) & (place < head[B2])):  # one branch, since it cannot be predicted
        return NOWHERE
    return B2 if not in_first_half else T1 if place >= head[T1] else B1


@inlined
def _count(lists: _Lists, which: int, change: int, size: float) -> None:
    lists.length[which] += change
    lists.volume[which] += change * size


@inlined
def _join(lists: _Lists, which: int, file: int, size: float) -> None:
    place = lists.tail[which]
    lists.place[file], lists.taken[place] = place, True
    lists.tail[which] += 1
    keep_size(lists.stored, place, size)
    _count(lists, which, 1, size)


@inlined
def _leave(lists: _Lists, which: int, place: int) -> None:
    lists.taken[place] = False
    _count(lists, which, -1, size_of(lists.stored, place))


@inlined
def _take_oldest(lists: _Lists, which: int) -> float:
    """Move the head of a list past its oldest file, and return that file's size."""
    place = lists.head[which]
    while not lists.taken[place]:
        place += 1
    lists.head[which] = place + 1
    _count(lists, which, -1, size_of(lists.stored, place))
    return size_of(lists.stored, place)
