"""Policies with several queues, some of *ghosts*: files that were evicted, but are remembered. S3-FIFO and ARC."""

from typing import NamedTuple

import numpy as np

from scn._support import Bools, Floats, Records, inlined, put_before, record, remove, wide
from scn.engine.caching._store import Request, Trace

NOWHERE = 0  # queues are numbered from 1
_FILE = record(newer=np.uint32, older=np.uint32, volume=float, queue=np.uint8, uses=np.uint8)


class Queues(NamedTuple):
    """Each file is in one queue at most. Queues are measured in volume, so that sizes may differ."""

    files: Records  # each with its links, so that one read of memory fetches both. The last rows head the queues
    volume: Floats

    @classmethod
    def empty(cls, files: int, queues: int) -> "Queues":
        rows = np.zeros(files + queues, _FILE)
        rows["newer"][files:] = rows["older"][files:] = np.arange(files, files + queues)
        return cls(rows, np.zeros(queues + 1))


@inlined
def _head(queues: Queues, queue: int) -> int:
    return len(queues.files) - queue


@inlined
def _oldest(queues: Queues, queue: int) -> int:
    return wide(queues.files[_head(queues, queue)].newer)


@inlined
def _occupied(queues: Queues, queue: int) -> bool:
    return _oldest(queues, queue) != _head(queues, queue)


@inlined
def _move(queues: Queues, file: int, queue: int) -> None:
    """Make a file the newest of a queue, or with NOWHERE forget it."""
    state = queues.files[file]
    if state.queue != NOWHERE:
        remove(queues.files, file)
        queues.volume[state.queue] -= state.volume
    if queue != NOWHERE:
        put_before(queues.files, _head(queues, queue), file)
        queues.volume[queue] += state.volume
    state.queue = queue


SMALL = 1
MAIN = 2
GHOST = 3
_FILLING, _RETURNING = range(2)


class S3Fifo(NamedTuple):
    """New files wait in a small queue, a tenth of the cache. Two hits there, or a return while the ghost queue
    still remembers them, move them to the main queue, where each hit (up to three) buys another round.
    """

    queues: Queues
    capacity: float
    admitted: Bools  # for each request
    state: Bools  # whether nothing has been evicted yet, and whether the missed file was a ghost

    def remembers(self, file: int) -> bool:
        return self.queues.files[file].queue != NOWHERE

    def hit(self, request: Request) -> None:
        file = self.queues.files[request.file]
        file.uses = min(file.uses + 1, 3)

    def admit(self, request: Request) -> bool:
        if self.admitted[request.number]:
            self.state[_RETURNING] = self.queues.files[request.file].queue == GHOST
            _move(self.queues, request.file, NOWHERE)
        return self.admitted[request.number]

    def evict(self, request: Request) -> int:
        queues = self.queues
        main_share = 0.9 * self.capacity
        self.state[_FILLING] = False
        while True:
            from_main = _occupied(queues, MAIN) and (queues.volume[MAIN] > main_share or not _occupied(queues, SMALL))
            victim = _oldest(queues, MAIN if from_main else SMALL)
            file = queues.files[victim]
            stays = file.uses > (0 if from_main else 1)
            file.uses = file.uses - 1 if from_main and stays else 0
            _move(queues, victim, MAIN if stays else NOWHERE if from_main else GHOST)
            while queues.volume[GHOST] > main_share and _occupied(queues, GHOST):
                _move(queues, _oldest(queues, GHOST), NOWHERE)
            if not stays:
                return victim

    def insert(self, request: Request) -> None:
        # Until the first eviction, what overflows the small queue's share fills the main queue.
        overflows = self.queues.volume[SMALL] + request.size > self.capacity - 0.9 * self.capacity
        self.queues.files[request.file].volume = request.size
        to_main = self.state[_RETURNING] or (self.state[_FILLING] and overflows)
        _move(self.queues, request.file, MAIN if to_main else SMALL)


def s3fifo(trace: Trace) -> S3Fifo:
    """Yang, Zhang, Qiu, Yue and Rashmi, SOSP 2023.

    As in its authors' code, a file as large as the small queue is not admitted. That would leave a cache of a few files
    empty, so the rule holds only while most requests so far have been for smaller files.
    """
    admitted = np.ones(len(trace.file), bool)
    large = np.flatnonzero(10 * trace.size * (1 + 1e-9) >= trace.limit)  # the limit has some slack of its own
    admitted[large] = 2 * np.arange(1, len(large) + 1) > large
    return S3Fifo(Queues.empty(trace.files, 3), trace.limit, admitted, np.array([True, False]))


T1 = 1  # cached, and seen once
T2 = 2  # cached, and seen more often
B1 = 3  # the ghosts evicted from T1
B2 = 4  # and from T2


class Arc(NamedTuple):
    """Split the cache between recency and frequency, and shift the split toward whichever's ghosts come back."""

    queues: Queues
    capacity: float
    target: Floats  # one number: the volume that T1 should have

    def remembers(self, file: int) -> bool:
        return self.queues.files[file].queue != NOWHERE

    def hit(self, request: Request) -> None:
        _move(self.queues, request.file, T2)

    def admit(self, request: Request) -> bool:
        queues = self.queues
        volume = self.queues.volume
        was = self.queues.files[request.file].queue
        if was == B1:
            self.target[0] = min(self.capacity, self.target[0] + request.size * _step(volume[B1], volume[B2]))
        elif was == B2:
            self.target[0] = max(0.0, self.target[0] - request.size * _step(volume[B2], volume[B1]))
        else:
            while volume[T1] + volume[B1] + request.size > self.capacity and _occupied(queues, B1):
                _move(queues, _oldest(queues, B1), NOWHERE)
        return True

    def evict(self, request: Request) -> int:
        queues = self.queues
        volume = self.queues.volume
        was = self.queues.files[request.file].queue
        over = volume[T1] > self.target[0] or (was == B2 and volume[T1] == self.target[0])
        if was == NOWHERE and volume[T1] + request.size > self.capacity and _occupied(queues, T1):
            queue = T1
            ghosts = NOWHERE  # there is no room to remember it
        elif _occupied(queues, T1) and (over or not _occupied(queues, T2)):
            queue = T1
            ghosts = B1
        else:
            queue = T2
            ghosts = B2
        victim = _oldest(queues, queue)
        _move(queues, victim, ghosts)
        return victim

    def insert(self, request: Request) -> None:
        queues = self.queues
        volume = self.queues.volume
        is_new = self.queues.files[request.file].queue == NOWHERE
        _move(queues, request.file, NOWHERE)
        queues.files[request.file].volume = request.size
        _move(queues, request.file, T1 if is_new else T2)
        while (
            is_new and volume[T1] + volume[T2] + volume[B1] + volume[B2] > 2 * self.capacity and _occupied(queues, B2)
        ):
            _move(queues, _oldest(queues, B2), NOWHERE)


@inlined
def _step(own_ghosts: float, other_ghosts: float) -> float:
    """How far a returning ghost shifts the target: the further, the fewer ghosts of its kind there are."""
    return other_ghosts / own_ghosts if other_ghosts > own_ghosts > 0 else 1.0


def arc(trace: Trace) -> Arc:
    """Megiddo and Modha, FAST 2003."""
    whole = (trace.size == np.floor(trace.size)).all()  # then the slack would spoil its tests for exact ties
    return Arc(Queues.empty(trace.files, 4), float(np.floor(trace.limit)) if whole else trace.limit, np.zeros(1))
