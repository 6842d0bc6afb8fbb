"""Policies that evict the file of lowest priority: LFU, GDSF and Belady's rule."""

from typing import NamedTuple

import numpy as np

from scn._support import NODE, Codes, Floats, Ints, Records, compiled, first, inlined, push, take_out
from scn.engine.caching._store import NO_FILE, Request, Trace, forgets_evicted


def _new_heap(trace: Trace) -> Records:
    """Row f + 1 is file f, and the last row is the head."""
    return np.zeros(trace.files + 2, NODE)


@inlined
def _rank(heap: Records, request: Request, priority: float, near: int) -> None:
    """Among equals, the least recently used goes first."""
    push(heap, len(heap) - 1, request.file + 1, priority, float(request.number), near)


@inlined
def _last_with(latest: Ints, count: float, request: Request) -> int:
    """The row that last reached this count of requests. Such files tend to go in that order, so it is a good hint."""
    kind = min(int(count), len(latest) - 1)
    near = latest[kind]
    latest[kind] = request.file + 1
    return near


@inlined
def _unrank(heap: Records, file: int) -> float:
    """Take a file out, and return its priority."""
    take_out(heap, file + 1)
    return heap[file + 1].key


@inlined
def _lowest(heap: Records) -> int:
    """NO_FILE if there is none."""
    return first(heap, len(heap) - 1) - 1


@forgets_evicted
class Lfu(NamedTuple):
    """A file's priority is the number of its requests since it was stored."""

    heap: Records
    latest: Ints

    def hit(self, request: Request) -> None:
        count = _unrank(self.heap, request.file) + 1
        _rank(self.heap, request, count, _last_with(self.latest, count, request))

    def evict(self, request: Request) -> int:
        victim = _lowest(self.heap)
        _unrank(self.heap, victim)
        return victim

    def insert(self, request: Request) -> None:
        _rank(self.heap, request, 1.0, _last_with(self.latest, 1.0, request))


def lfu(trace: Trace) -> Lfu:
    return Lfu(_new_heap(trace), np.zeros(64, np.int64))


@forgets_evicted
class Gdsf(NamedTuple):
    """Each request sets its file's priority to L + requests since it was stored / size.

    L is the priority of the last file evicted. A missed file is ranked before room is made, so it may itself go.
    """

    heap: Records
    requests: Floats
    size: Floats
    floor: Floats  # one number: L
    latest: Ints

    def hit(self, request: Request) -> None:
        _unrank(self.heap, request.file)
        self.requests[request.file] += 1
        _rank(self.heap, request, self.floor[0] + self.requests[request.file] / self.size[request.file], 0)

    def admit(self, request: Request) -> bool:
        self.requests[request.file] = 1
        self.size[request.file] = request.size
        _rank(self.heap, request, self.floor[0] + 1 / self.size[request.file], _last_with(self.latest, 1.0, request))
        return True

    def evict(self, request: Request) -> int:
        victim = _lowest(self.heap)
        self.floor[0] = _unrank(self.heap, victim)
        return victim

    def insert(self, request: Request) -> None:
        """It was ranked when it was admitted."""


def gdsf(trace: Trace) -> Gdsf:
    """Greedy-Dual-Size-Frequency (Cherkasova, HP Laboratories report 98-69, 1998)."""
    return Gdsf(_new_heap(trace), np.empty(trace.files), np.empty(trace.files), np.zeros(1), np.zeros(2, np.int64))


@forgets_evicted
class Belady(NamedTuple):
    """The further away a file's next request, the lower its priority. One that has none goes at once."""

    heap: Records
    wanted: Floats  # for each request, when its file is next wanted

    def expired(self, request: Request) -> int:
        file = _lowest(self.heap)
        if file == NO_FILE or self.heap[file + 1].key > -np.inf:
            return NO_FILE
        _unrank(self.heap, file)
        return file

    def hit(self, request: Request) -> None:
        _unrank(self.heap, request.file)
        _rank(self.heap, request, -self.wanted[request.number], 0)

    def evict(self, request: Request) -> int:
        victim = _lowest(self.heap)
        _unrank(self.heap, victim)
        return victim

    def insert(self, request: Request) -> None:
        _rank(self.heap, request, -self.wanted[request.number], 0)


def belady(trace: Trace) -> Belady:
    """IBM Systems Journal, 1966. Among policies that store every miss, it is optimal only when all sizes are equal."""
    wanted = np.empty(len(trace.file))
    _look_ahead(trace.file, np.full(trace.files, np.inf), wanted)
    return Belady(_new_heap(trace), wanted)


@compiled
def _look_ahead(file: Codes, upcoming: Floats | Ints, wanted: Floats) -> None:
    for i in range(len(file) - 1, -1, -1):
        wanted[i] = upcoming[file[i]]
        upcoming[file[i]] = i
