"""Whether a copy is fresh. An HTTP cache may hold a file and still have to ask the origin about it, or fetch it again.

This comes after the policy, so it applies to every policy alike. A copy that is gone keeps its room until the policy
drops it, and the next request for it fetches it into that room.
"""

from typing import NamedTuple

import numpy as np

from scn._support import Bools, Floats, Ints, compiled, inlined

HELD = -1.0  # in place of the time at which a request's copy was fetched: an earlier request has used that copy


class Freshness(NamedTuple):
    """The rules for some requests in time order. Times are in seconds, from 0 on, and may be infinite."""

    time: Floats
    pair: Ints  # a number for each request's cell and file
    lifetime: Floats  # for how long the response to it is fresh
    grace: Floats  # for how much longer it is still a hit, while the cache asks the origin in the background
    keep: float  # for how much longer it is kept, so that the origin need only say that it is unchanged
    inactive: float  # a copy that is not used for this long is gone
    whole_seconds: bool  # whether a copy stays fresh to the end of the second in which its lifetime ends


def check_freshness(rules: Freshness, fetched: Floats) -> tuple[Ints, Bools, Floats]:
    """Follow each copy, given when it was `fetched` at the first request to use it, and HELD at the others.

    For each request, returns the latest request that had to fetch that copy again, or -1; whether it was *stale*:
    no hit, though no body had to move; and when the copy then expires.
    """
    refetched_by = np.empty(len(fetched), np.int64)
    stale = np.zeros(len(fetched), bool)
    expiry = np.empty(len(fetched))
    _follow(rules, fetched, np.zeros((rules.pair.max() + 1, 3)), refetched_by, stale, expiry)
    return refetched_by, stale, expiry


@compiled
def _follow(rules: Freshness, fetched: Floats, state: Floats, refetched_by: Ints, stale: Bools, expiry: Floats) -> None:
    for i in range(len(fetched)):
        now = rules.time[i]
        pair = rules.pair[i]
        expires = state[pair, 0]
        used = state[pair, 1]
        refetch = state[pair, 2]
        if fetched[i] != HELD:
            expires = _expiry(rules, i, fetched[i])
            used = fetched[i]
            refetch = -1.0
        if now > used + rules.inactive or now >= expires + rules.grace[i] + rules.keep:
            expires = _expiry(rules, i, now)
            refetch = float(i)
        elif now >= expires:
            stale[i] = now >= expires + rules.grace[i]
            expires = _expiry(rules, i, now)
        state[pair, 0] = expires
        state[pair, 1] = now
        state[pair, 2] = refetch
        refetched_by[i] = int(refetch)
        expiry[i] = expires


@inlined
def _expiry(rules: Freshness, i: int, fetched: float) -> float:
    return (np.floor(fetched) + 1 if rules.whole_seconds else fetched) + rules.lifetime[i]
