"""The cache that a user runs today: LRU in each cell, under a server's rules if there are any.

It says which requests hit and what each draws from the origin, but not when the bytes arrive. That makes it quick
enough to be run again and again: at every amount of storage, with other settings, or after a night's prefill.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scn._support import Bools, Floats, Ints
from scn.engine.caching import HELD, Freshness, check_freshness, replay
from scn.engine.network import group_by
from scn.operations.servers._server import Server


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

    @classmethod
    def of_whole_files(cls, time: Floats, cell: Ints, file: Ints, size: Floats) -> "Stream":
        """They never expire."""
        for_ever, never = np.broadcast_to(math.inf, len(time)), np.broadcast_to(0.0, len(time))
        return cls(time, cell, file, size, size, size, size, for_ever, never)

    def take(self, which: Any) -> "Stream":
        return Stream._make(column[which] for column in self)

    def freshness(self, server: Server) -> Freshness:
        """For the cacheable requests."""
        kept = self.lifetime > 0
        pair, _ = pd.factorize((self.cell * (self.file.max() + 1) + self.file)[kept])
        time, in_seconds = self.time[kept] - math.floor(self.time[0]), server.name == "nginx"
        return Freshness(time, pair, self.lifetime[kept], self.grace[kept], server.keep, server.inactive, in_seconds)


class Served(NamedTuple):
    hit: Bools  # as a server counts them: a request that shares another's fetch is one
    fetched: Floats  # the bytes that each request draws from the origin

    def take(self, which: Any) -> "Served":
        return Served(self.hit[which], self.fetched[which])


class OwnCache:
    def __init__(self, stream: Stream, server: Server | None) -> None:
        self.stream, self.cacheable = stream, stream.lifetime > 0
        self.freshness = stream.freshness(server) if server and self.cacheable.any() else None
        self.policy = server.policy(slot=1) if server else "lru"
        kept = stream if self.cacheable.all() else stream.take(self.cacheable)
        time, cell, file, size = kept.time, kept.cell, kept.file, kept.size
        room = server.room(size) if server else size
        start, order = group_by(cell, int(stream.cell.max()) + 1)
        self.parts, self.volume = [], 0.0  # `volume` is the storage beyond which no cell evicts anything
        for own in filter(len, np.split(order, start[1:-1])):
            codes, files = pd.factorize(file[own])
            self.parts.append((own, codes.astype(np.int32), room[own], None if self.policy == "lru" else time[own]))
            rooms = np.zeros(len(files))
            rooms[codes] = room[own]
            self.volume = max(self.volume, float(rooms.sum()))

    def serve(self, storage: float) -> Served:
        """With so many bytes in each cell, from empty."""
        held = np.empty(self.cacheable.sum(), bool)
        for own, file, room, time in self.parts:
            held[own] = replay(file, self.policy, storage, size=room, time=time)
        stale = np.zeros(len(held), bool)
        if self.freshness:
            refetched_by, stale, _ = check_freshness(self.freshness, np.where(held, HELD, self.freshness.time))
            held &= refetched_by != np.arange(len(held))
        hit, has_body = np.zeros((2, len(self.cacheable)), bool)
        hit[self.cacheable], has_body[self.cacheable] = held & ~stale, held
        return Served(hit, np.where(has_body, 0.0, self.stream.fetched))
