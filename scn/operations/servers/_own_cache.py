"""The cache that a user runs today: LRU in each cell, under a server's rules if there are any.

It says which requests hit and what each draws from the origin, but not when the bytes arrive. That makes it quick
enough to be run again and again: at every amount of storage, with other settings, or after a night's prefill.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scn._support import Bools, Floats, Ints, require_memory
from scn.engine.caching import HELD, HIT, PASSED, Freshness, Online, ServerLru, Trace, check_freshness, outcomes
from scn.engine.network import group_by
from scn.operations.servers._server import Server

_NO_DRAWS = np.random.default_rng(0)  # a trace needs one, but LRU draws nothing


class Stream(NamedTuple):
    """Requests as a cache sees them, in time order."""

    time: Floats  # in seconds
    cell: Ints
    file: Ints
    size: Floats  # of the whole file
    sent: Floats  # the bytes that the client gets
    reach: Floats  # how far into the file those go
    fetched: Floats  # the bytes that a miss draws from the origin
    lifetime: Floats  # for how long the response is fresh; 0 if it is not stored
    grace: Floats
    needs_more: Bools  # whether the server fetches more than it sends, even of a file that it will not store
    url: Ints | None = None  # where files are variants, a number for what they are variants of

    @classmethod
    def of_whole_files(cls, time: Floats, cell: Ints, file: Ints, size: Floats) -> "Stream":
        """They never expire."""
        for_ever, never = np.broadcast_to(math.inf, len(time)), np.broadcast_to(0.0, len(time))
        return cls(time, cell, file, size, size, size, size, for_ever, never, np.broadcast_to(False, len(time)))

    def take(self, which: Any) -> "Stream":
        return Stream._make(None if column is None else column[which] for column in self)

    def in_slices(self, length: float) -> tuple["Stream", Ints]:
        """Each request as one for every slice that it touches; and where each request's first slice is among those."""
        is_sliced = self.fetched == self.size  # any other went to the origin as it was
        last = np.maximum(np.ceil(np.minimum(self.reach, self.size) / length) - 1, 0) * is_sliced
        first = np.minimum((self.reach - self.sent) // length, last)
        counts = (last - first + 1).astype(np.int64)
        require_memory(f"slice={length:.0f}, which makes {counts.sum():,} requests of the log's,", 450 * counts.sum())
        starts, request = counts.cumsum() - counts, np.repeat(np.arange(len(counts)), counts)
        number = (first[request] + np.arange(len(request)) - starts[request]).astype(np.int64)

        whole, is_sliced, offset = self.take(request), is_sliced[request], number * length
        size = np.where(is_sliced, np.minimum(whole.size - offset, length), whole.size)
        reach = np.minimum(whole.reach - offset, size)
        sent = reach - np.maximum(whole.reach - whole.sent - offset, 0)
        file = pd.factorize(whole.file * (number.max() + 2) + np.where(is_sliced, number + 1, 0), sort=True)[0]
        url = None if whole.url is None else whole.url * (number.max() + 1) + number
        fetched, needs_more = np.where(is_sliced, size, whole.fetched), is_sliced & (sent < size)
        slices = whole._replace(file=file, url=url, size=size, sent=sent, reach=reach)
        return slices._replace(fetched=fetched, needs_more=needs_more), starts

    def freshness(self, server: Server) -> Freshness:
        """For the cacheable requests."""
        kept = self.lifetime > 0
        pair, _ = pd.factorize((self.cell * (self.file.max() + 1) + self.file)[kept])
        time, in_seconds = self.time[kept] - math.floor(self.time[0]), server.name == "nginx"
        return Freshness(time, pair, self.lifetime[kept], self.grace[kept], server.keep, server.inactive, in_seconds)


class OwnPolicy(NamedTuple):
    """A server's own way of choosing what to keep, and what still applies after it."""

    policy: Online
    freshness: Freshness
    passes_on: bool  # whether a request that it does not store goes to the origin as it is

    @classmethod
    def of(cls, server: Server, stream: Stream) -> "OwnPolicy":
        rules, uses = stream.freshness(server), int(server.value("proxy_cache_min_uses", 1))
        if server.name == "varnish":
            return cls(ServerLru(rules, None, rules.pair), rules, False)
        if uses == 1 and stream.url is None:  # nginx then drops as inactive only what LRU would evict next
            return cls(Online("lru"), rules, False)
        url = rules.pair if stream.url is None else pd.factorize(stream.url[stream.lifetime > 0])[0]
        passes_on = uses > 1 and not server.value("slice")
        return cls(ServerLru(rules, uses, url), rules._replace(inactive=math.inf), passes_on)


class Served(NamedTuple):
    hit: Bools  # as a server counts them: a request that shares another's fetch is one, and its first slice decides
    fetched: Floats  # the bytes that each request draws from the origin

    def take(self, which: Any) -> "Served":
        return Served(self.hit[which], self.fetched[which])


class OwnCache:
    def __init__(self, stream: Stream, server: Server | None) -> None:
        self.stream, self._starts = stream, None
        if server and (length := server.value("slice")):
            stream, self._starts = stream.in_slices(length)
        self._cacheable, self._fetched, self._sent = stream.lifetime > 0, stream.fetched, stream.sent
        self._own = OwnPolicy.of(server, stream) if server and self._cacheable.any() else None
        kept = slice(None) if self._cacheable.all() else self._cacheable
        cell, file, size = stream.cell[kept], stream.file[kept], stream.size[kept]
        room = server.room(size) if server else size
        start, order = group_by(cell, int(stream.cell.max()) + 1)
        self._traces, self.volume = [], 0.0  # `volume` is the storage beyond which no cell evicts anything
        for own in filter(len, np.split(order, start[1:-1])):
            codes, files = pd.factorize(file[own])
            self._traces.append(Trace(codes.astype(np.int32), len(files), room[own], 0, None, _NO_DRAWS, place=own))
            rooms = np.zeros(len(files))
            rooms[codes] = room[own]
            self.volume = max(self.volume, float(rooms.sum()))

    @property
    def keys(self) -> int:
        """The most that one server may have to know of at once."""
        return max((trace.files for trace in self._traces), default=0)

    def serve(self, storage: float) -> Served:
        """With so many bytes in each cell, from empty."""
        own, outcome = self._own, np.empty(self._cacheable.sum(), np.int8)
        policy = own.policy if own else Online("lru")
        for trace in self._traces:
            outcome[trace.place] = outcomes(policy, trace._replace(capacity=float(storage)))
        held, stale = outcome == HIT, np.zeros(len(outcome), bool)
        if own:
            refetched_by, stale, _ = check_freshness(own.freshness, np.where(held, HELD, own.freshness.time))
            held &= refetched_by != np.arange(len(held))
        hit, has_body = np.zeros((2, len(self._cacheable)), bool)
        hit[self._cacheable], has_body[self._cacheable] = held & ~stale, held
        fetched = np.where(has_body, 0.0, self._fetched)
        if own and own.passes_on:
            passed = np.flatnonzero(self._cacheable)[outcome == PASSED]
            fetched[passed] = self._sent[passed]
        if self._starts is None:
            return Served(hit, fetched)
        return Served(hit[self._starts], np.add.reduceat(fetched, self._starts))
