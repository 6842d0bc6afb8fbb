"""The cell store: what each cell holds, and the routine "hit, or make room and insert".

A policy supplies only its decisions, as methods that each take the `Request`:

    admit    whether to store a file that was missed; by default, yes
    evict    which cached file goes next, which the policy then forgets; or the missed file, to give up on it
    insert   take note that the file has been stored
    hit      take note of a hit; by default, nothing
    expired  a cached file that must go before this request, or NO_FILE, which is the default

A policy that is a NamedTuple of arrays and numbers is compiled together with the routine. Any other runs in Python.
A cached file keeps the size it came in with, and a file larger than the cache is a miss that evicts nothing.

A compiled policy sees files renumbered, below `Trace.files`, so `request.file` is not an id from `Trace.file`. On a
large catalogue it runs faster if its class is marked `@forgets_evicted`, or if its method `remembers(file)` says which
uncached files it still has a use for. The number of any other file may then go to a new one.
"""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from scn._support import OUT, Codes, Floats, Ints, compiled_in_place, inlined, method, progress, wide

Policy = TypeVar("Policy")

SLACK = 1 + 1e-12  # on a capacity, so that a sum of sizes fits in that same sum
NO_FILE = -1
PASSED, STORED, HIT = range(3)  # what becomes of a request: its file is not stored, is stored, or was there


class Request(NamedTuple):
    number: int  # its place among the requests
    file: int
    size: float


class Store(NamedTuple):
    held: NDArray[np.uint8]  # files x cells, a bit for each
    size: Floats  # of each file, when it was last stored
    limit: Floats  # for each cell: the volume that it may hold
    used: Floats
    peak: Floats  # the most that it ever held
    length: Ints  # how many files it holds
    # These are empty, unless other caches need to know for how long one cell held each file.
    stored_by: Ints  # for each file, a request
    evicted_by: Ints  # for each request that stored a file, a later one

    @classmethod
    def empty(cls, files: int, limit: Floats, requests: int = 0) -> "Store":
        """It notes the evictions if it is told how many `requests` there are."""
        cells = len(limit)
        held = np.zeros((files, (cells + 7) // 8), np.uint8)
        notes = np.empty(files if requests else 0, np.int64), np.full(requests, requests)
        return cls(held, np.empty(files), limit, np.zeros(cells), np.zeros(cells), np.zeros(cells, np.int64), *notes)


_admit = method("admit", lambda policy, request: True)
_evict = method("evict")
_insert = method("insert")
_hit = method("hit", lambda policy, request: None)
_expired = method("expired", lambda policy, request: NO_FILE)
_remembers = method("remembers", lambda policy, file: True)


def forgets_evicted(policy: type[Policy]) -> type[Policy]:
    """Mark the class of a policy that `remembers` no file but those that are cached."""
    policy.remembers = lambda self, file: False  # type: ignore[attr-defined]
    return policy


@inlined
def look_up(store: Store, cell: int, policy: Any, request: Request) -> int:
    """Hit, or make room and insert."""
    while True:
        stale = _expired(policy, request)
        if stale == NO_FILE:
            break
        _release(store, cell, stale, request)
    if holds(store, cell, request.file):
        _hit(policy, request)
        return HIT
    if request.size > store.limit[cell] or not _admit(policy, request):
        return PASSED
    while store.used[cell] + request.size > store.limit[cell]:
        victim = _evict(policy, request)
        if victim == request.file:
            return PASSED
        _release(store, cell, victim, request)
    store.held[request.file, cell >> 3] |= 1 << (cell & 7)
    store.size[request.file] = request.size
    store.length[cell] += 1
    store.used[cell] += request.size
    store.peak[cell] = max(store.peak[cell], store.used[cell])
    if len(store.stored_by):
        store.stored_by[request.file] = request.number
    _insert(policy, request)
    return STORED


@inlined
def holds(store: Store, cell: int, file: int) -> bool:
    return (store.held[file, cell >> 3] & (1 << (cell & 7))) != 0


@inlined
def _release(store: Store, cell: int, file: int, request: Request) -> None:
    if not holds(store, cell, file):
        raise ValueError("the policy evicted a file that is not cached")
    store.held[file, cell >> 3] ^= 1 << (cell & 7)
    store.length[cell] -= 1
    store.used[cell] -= store.size[file]
    if not store.length[cell]:  # rounding must leave nothing in an empty cell
        store.used[cell] = 0.0
    if len(store.stored_by):
        store.evicted_by[store.stored_by[file]] = request.number


class Trace(NamedTuple):
    """The requests that one cache sees, in order. An online policy is made from this."""

    file: Codes  # each below `files`
    files: int
    size: Floats  # of each request; empty where all are 1
    capacity: float
    time: Floats | Ints | None  # None where time counts requests
    rng: np.random.Generator
    notes_evictions: bool = False
    place: Ints | None = None  # of each request among those of all cells, where each goes to one cell

    @property
    def limit(self) -> float:
        """The most that the cache may hold."""
        return float(self.capacity * SLACK if len(self.size) else np.floor(self.capacity * SLACK))


class Replayed(NamedTuple):
    outcome: NDArray[np.int8]  # PASSED, STORED or HIT, for each request
    peak: float
    evicted_by: Ints  # as in `Store`. For a file that stays to the end, it is the number of requests


def run_policy(policy: Any, trace: Trace, name: str = "") -> Replayed:
    """Run one cache from empty."""
    store = Store.empty(trace.files, np.array([trace.limit]), len(trace.file) * trace.notes_evictions)
    outcome = np.empty(len(trace.file), np.int8)
    if isinstance(policy, tuple):
        for name in ("evict", "insert"):
            if not hasattr(policy, name):
                raise TypeError(f"the policy {type(policy).__name__} needs a method named {name}")
        numbers = _Numbers(np.full(trace.files, OUT, np.uint32), *np.empty((2, trace.files), np.uint32))
        _run_compiled(store, policy, numbers, trace.file.view(np.uint32), trace.size, outcome)
    else:
        views = Store._make(np.asarray(column).data for column in store)  # Python indexes these faster than arrays
        sizes = trace.size.tolist() or [1.0] * len(outcome)
        for i, file in enumerate(progress(trace.file.tolist(), name, unit=" requests", unit_scale=True)):
            outcome[i] = look_up(views, 0, policy, Request(i, file, sizes[i]))
    return Replayed(outcome, float(store.peak[0]), store.evicted_by)


# What follows only makes the loop over requests fast, and changes no result.

_BLOCK = 256


class _Numbers(NamedTuple):
    """The numbers by which a compiled policy knows files. They are used again, so that the policy works in the first
    rows of its arrays, which stay in the processor's cache however many files pass through.
    """

    of_file: Codes  # or OUT
    owner: Codes  # of each number
    free: Codes


@compiled_in_place
def _run_compiled(
    store: Store, policy: Any, numbers: _Numbers, file: Codes, size: Floats, outcome: NDArray[np.int8]
) -> int:
    issued = 0
    free = 0
    enough = 1024  # once `enough` numbers are issued, unused ones are collected
    early = 0
    for i in range(len(file)):
        if i % _BLOCK == 0:  # reads that follow each other closely wait for memory together
            for coming in range(i, min(i + _BLOCK, len(file))):  # a slice would be worked out for every request
                early |= numbers.of_file[file[coming]]
        number = numbers.of_file[file[i]]
        if number == OUT:
            if not free and issued >= enough:
                free = _collect(store, policy, numbers, issued)
                enough = 2 * (issued - free)
            if free:
                number = numbers.free[free - 1]
                free = free - 1
            else:
                number = issued
                issued = issued + 1
            numbers.of_file[file[i]] = number
            numbers.owner[number] = file[i]
        request = Request(i, wide(np.uint32(number)), size[i] if len(size) else 1.0)
        outcome[i] = look_up(store, 0, policy, request)
    return early  # or the compiler would leave out those reads


@inlined
def _collect(store: Store, policy: Any, numbers: _Numbers, issued: int) -> int:
    """Free the numbers of the files that are neither cached nor remembered, and return how many there are."""
    free = 0
    for number in range(issued):
        numbers.free[free] = number
        free += not (holds(store, 0, number) | _remembers(policy, number))
    for number in numbers.free[:free]:
        numbers.of_file[numbers.owner[number]] = OUT
    return free
