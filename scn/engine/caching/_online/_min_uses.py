"""LRU as nginx runs it under `proxy_cache_min_uses`: a file is stored only once it has been asked for often enough."""

from typing import Any, NamedTuple

import numpy as np

from scn._support import Floats, Ints, Records, new_lists, put_before, remove, wide
from scn.engine.caching._replay import Online
from scn.engine.caching._store import NO_FILE, Replayed, Request, Trace, run_policy


class _Counting(NamedTuple):
    """Files that are only being counted wait in the same queue as the stored ones, and are forgotten at its end."""

    queue: Records
    uses: Ints  # of each file since it joined the queue; 0 if it is not there
    used_at: Floats
    time: Floats  # of each request
    needed: int  # a file with this many uses is stored
    inactive: float

    def expired(self, request: Request) -> int:
        while True:
            oldest = wide(self.queue[-1].newer)
            if oldest == len(self.uses) or self.time[request.number] - self.used_at[oldest] <= self.inactive:
                return NO_FILE
            remove(self.queue, oldest)
            stored = self.uses[oldest] == self.needed
            self.uses[oldest] = 0
            if stored:
                return oldest

    def hit(self, request: Request) -> None:
        remove(self.queue, request.file)
        put_before(self.queue, len(self.uses), request.file)
        self.used_at[request.file] = self.time[request.number]

    def admit(self, request: Request) -> bool:
        if self.uses[request.file]:
            remove(self.queue, request.file)
        put_before(self.queue, len(self.uses), request.file)
        self.used_at[request.file] = self.time[request.number]
        self.uses[request.file] += 1
        return self.uses[request.file] == self.needed

    def evict(self, request: Request) -> int:
        while True:
            oldest = wide(self.queue[-1].newer)
            remove(self.queue, oldest)
            stored = self.uses[oldest] == self.needed
            self.uses[oldest] = 0
            if stored:
                return oldest

    def insert(self, request: Request) -> None:
        """It joined the queue when it was admitted."""


class MinUses(Online):
    """Stands in for "lru". `inactive` is in the unit of the requests' times."""

    def __init__(self, uses: int, inactive: float) -> None:
        vars(self).update(policy="lru", options={"needed": int(uses), "inactive": float(inactive)})

    def _run(self, trace: Trace, ids: Any) -> Replayed:
        counts = np.zeros(trace.files, np.int64), np.zeros(trace.files)
        policy = _Counting(new_lists(trace.files, 1), *counts, np.array(trace.time, float), **self.options)
        return run_policy(policy, trace)
