"""LRU as real servers run it: nginx counts uses and keeps variants, and Varnish frees an expired file's room."""

from typing import Any, NamedTuple

import numpy as np

from scn._support import (
    NODE,
    Floats,
    Ints,
    Records,
    first,
    inlined,
    new_lists,
    push,
    put_before,
    remove,
    take_out,
    wide,
)
from scn.engine.caching._freshness import Freshness
from scn.engine.caching._replay import Online
from scn.engine.caching._store import NO_FILE, Replayed, Request, Trace, forgets_evicted, run_policy


class _Counting(NamedTuple):
    """Files that are only being counted wait in the same queue as the stored ones, and are forgotten at its end.

    A URL's first variant holds the URL's own key. Every request for the URL looks there first, and so uses it too.
    """

    queue: Records
    uses: Ints  # of each file since it joined the queue; 0 if it is not there
    used_at: Floats
    first_variant: Ints  # of each URL, or NO_FILE
    time: Floats  # of each request
    url: Ints
    needed: int  # a file with this many uses is stored
    inactive: float

    def expired(self, request: Request) -> int:
        while True:
            oldest = wide(self.queue[-1].newer)
            if oldest == len(self.uses) or self.time[request.number] - self.used_at[oldest] <= self.inactive:
                return NO_FILE
            if _forget(self, oldest):
                return oldest

    def hit(self, request: Request) -> None:
        _use(self, request.file, request)
        _use(self, _first_variant(self, request), request)

    def admit(self, request: Request) -> bool:
        first = _first_variant(self, request)
        uses = self.uses[request.file] + 1
        if first != request.file and self.uses[first] < self.needed:  # until one is stored, all variants count as one
            uses = min(self.uses[first] + 1, self.needed)
            _forget(self, first)
            first = self.first_variant[self.url[request.number]] = request.file
        _use(self, request.file, request)
        self.uses[request.file] = uses
        _use(self, first, request)
        return uses == self.needed

    def evict(self, request: Request) -> int:
        while True:
            oldest = wide(self.queue[-1].newer)
            if _forget(self, oldest):
                return oldest

    def insert(self, request: Request) -> None:
        """It joined the queue when it was admitted."""


@inlined
def _first_variant(policy: _Counting, request: Request) -> int:
    """Where the URL has none in the queue, the requested one becomes it."""
    url = policy.url[request.number]
    if policy.first_variant[url] == NO_FILE or not policy.uses[policy.first_variant[url]]:
        policy.first_variant[url] = request.file
    return policy.first_variant[url]


@inlined
def _use(policy: _Counting, file: int, request: Request) -> None:
    if policy.uses[file]:
        remove(policy.queue, file)
    put_before(policy.queue, len(policy.uses), file)
    policy.used_at[file] = policy.time[request.number]


@inlined
def _forget(policy: _Counting, file: int) -> bool:
    """Returns whether it was stored."""
    remove(policy.queue, file)
    was_stored = policy.uses[file] == policy.needed
    policy.uses[file] = 0
    return was_stored


@forgets_evicted
class _Expiring(NamedTuple):
    """Each stored file is in a queue by its last use, and in a heap by the time at which it is gone."""

    queue: Records
    heap: Records  # row f + 1 is file f, and the last row is the head
    stale_at: Floats  # of each file
    time: Floats  # of each request
    fresh_until: Floats  # if that request renews its file
    gone_at: Floats

    def expired(self, request: Request) -> int:
        soonest = first(self.heap, len(self.heap) - 1)
        if not soonest or self.heap[soonest].key > self.time[request.number]:
            return NO_FILE
        take_out(self.heap, soonest)
        remove(self.queue, soonest - 1)
        return soonest - 1

    def hit(self, request: Request) -> None:
        remove(self.queue, request.file)
        put_before(self.queue, len(self.queue) - 1, request.file)
        if self.time[request.number] >= self.stale_at[request.file]:
            _unschedule(self, request.file)
            _renew(self, request)

    def evict(self, request: Request) -> int:
        oldest = wide(self.queue[-1].newer)
        remove(self.queue, oldest)
        _unschedule(self, oldest)
        return oldest

    def insert(self, request: Request) -> None:
        put_before(self.queue, len(self.queue) - 1, request.file)
        _renew(self, request)


@inlined
def _renew(policy: _Expiring, request: Request) -> None:
    """A file that outlasts the trace stays out of the heap, which saves much of the time."""
    gone_at = policy.gone_at[request.number]
    policy.stale_at[request.file] = policy.fresh_until[request.number]
    policy.heap[request.file + 1].key = gone_at
    if gone_at <= policy.time[-1]:
        push(policy.heap, len(policy.heap) - 1, request.file + 1, gone_at, float(request.number), 0)


@inlined
def _unschedule(policy: _Expiring, file: int) -> None:
    if policy.heap[file + 1].key <= policy.time[-1]:
        take_out(policy.heap, file + 1)


class ServerLru(Online):
    """Stands in for "lru". It goes by the seconds in `rules`, which has each request at its `Trace.place`."""

    rules: Freshness
    uses: int | None  # after so many, nginx stores a file. None for Varnish
    url: Ints  # a number for what each request asks for, whichever variant it gets

    def __init__(self, rules: Freshness, uses: int | None, url: Ints) -> None:
        vars(self).update(policy="lru", options={}, rules=rules, uses=uses, url=url)

    def _run(self, trace: Trace, ids: Any) -> Replayed:
        rules, queue = self.rules, new_lists(trace.files, 1)
        time = rules.time[trace.place]
        if self.uses:
            url = self.url[trace.place]
            counts = np.zeros(trace.files, np.int64), np.zeros(trace.files), np.full(url.max(initial=0) + 1, NO_FILE)
            return run_policy(_Counting(queue, *counts, time, url, self.uses, rules.inactive), trace)
        fresh_until = time + rules.lifetime[trace.place]
        gone_at = fresh_until + rules.grace[trace.place] + rules.keep
        heap = np.zeros(trace.files + 2, NODE)
        return run_policy(_Expiring(queue, heap, np.zeros(trace.files), time, fresh_until, gone_at), trace)
