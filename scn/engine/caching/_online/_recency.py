"""Policies that evict by age: LRU, q-LRU, k-LRU, FIFO, TTL and SIEVE; and random eviction."""

from typing import NamedTuple

import numpy as np

from scn._support import Bools, Codes, Floats, Ints, Records, inlined, new_lists, put_before, remove, wide
from scn.engine.caching._store import HIT, NO_FILE, Request, Trace, forgets_evicted, run_policy


@inlined
def _append(queue: Records, file: int) -> None:
    put_before(queue, len(queue) - 1, file)


@inlined
def _take_oldest(queue: Records) -> int:
    oldest = wide(queue[-1].newer)
    remove(queue, oldest)
    return oldest


@forgets_evicted
class Lru(NamedTuple):
    queue: Records
    admitted: Bools  # for each request; empty if every miss is

    def hit(self, request: Request) -> None:
        remove(self.queue, request.file)
        _append(self.queue, request.file)

    def admit(self, request: Request) -> bool:
        return len(self.admitted) == 0 or self.admitted[request.number]

    def evict(self, request: Request) -> int:
        return _take_oldest(self.queue)

    def insert(self, request: Request) -> None:
        _append(self.queue, request.file)


def lru(trace: Trace) -> Lru:
    return Lru(new_lists(trace.files, 1), np.empty(0, bool))


def qlru(trace: Trace, q: float) -> Lru:
    """LRU that tosses a coin for each miss (Martina, Garetto and Leonardi, 2014)."""
    return Lru(new_lists(trace.files, 1), trace.rng.random(len(trace.file)) < q)


def klru(trace: Trace, k: int) -> Lru:
    """A chain of k LRU lists, each of which admits only the hits of the one before. The last is the cache."""
    policy = lru(trace)
    for _ in range(k - 1):
        policy = Lru(new_lists(trace.files, 1), run_policy(policy, trace).outcome == HIT)
    return policy


@forgets_evicted
class Fifo(NamedTuple):
    queue: Records
    ttl: float
    time: Floats  # of each request; empty if nothing expires
    stored_at: Floats  # of each file

    def expired(self, request: Request) -> int:
        oldest = self.queue[-1].newer
        if len(self.time) == 0 or oldest == len(self.stored_at):  # the queue's own head means that it is empty
            return NO_FILE
        return _take_oldest(self.queue) if self.time[request.number] - self.stored_at[oldest] >= self.ttl else NO_FILE

    def evict(self, request: Request) -> int:
        return _take_oldest(self.queue)

    def insert(self, request: Request) -> None:
        _append(self.queue, request.file)
        if len(self.time):
            self.stored_at[request.file] = self.time[request.number]


def fifo(trace: Trace) -> Fifo:
    return Fifo(new_lists(trace.files, 1), np.inf, np.empty(0), np.empty(0))


def expiring(trace: Trace, ttl: float) -> Fifo:
    time = np.arange(len(trace.file)) if trace.time is None else trace.time
    return Fifo(new_lists(trace.files, 1), float(ttl), time.astype(float), np.empty(trace.files))


@forgets_evicted
class Sieve(NamedTuple):
    """A hand walks from old to new, clears the marks that hits left, and evicts the first unmarked file."""

    queue: Records
    marked: Bools
    hand: Ints  # one number

    def hit(self, request: Request) -> None:
        self.marked[request.file] = True

    def evict(self, request: Request) -> int:
        head = len(self.marked)
        file = self.hand[0]
        while file == head or self.marked[file]:
            if file != head:
                self.marked[file] = False
            file = self.queue[file].newer
        self.hand[0] = self.queue[file].newer
        remove(self.queue, file)
        return file

    def insert(self, request: Request) -> None:
        _append(self.queue, request.file)


def sieve(trace: Trace) -> Sieve:
    """Zhang, Yang, Yue, Vigfusson and Rashmi, NSDI 2024."""
    return Sieve(new_lists(trace.files, 1), np.zeros(trace.files, bool), np.array([trace.files]))


@forgets_evicted
class RandomEviction(NamedTuple):
    uniform: Floats  # no more files are evicted than requested, so a draw for each request is enough
    cached: Codes
    counts: Ints  # of the files cached, and of the draws used

    def evict(self, request: Request) -> int:
        cached = self.counts[0]
        draws = self.counts[1]
        place = int(self.uniform[draws] * cached)
        victim = self.cached[place]
        self.cached[place] = self.cached[cached - 1]
        self.counts[0] = cached - 1
        self.counts[1] = draws + 1
        return wide(victim)

    def insert(self, request: Request) -> None:
        self.cached[self.counts[0]] = request.file
        self.counts[0] += 1


def random_eviction(trace: Trace) -> RandomEviction:
    return RandomEviction(trace.rng.random(len(trace.file)), np.empty(trace.files, np.int32), np.zeros(2, np.int64))
