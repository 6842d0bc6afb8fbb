"""A server's rules after a policy: they let its copies expire, and make a request for a part of a file fetch it all."""

import math
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Bools, Codes, Floats, Ints, Records
from scn.engine.caching import HELD, Placed, Trial, check_freshness, past_hits
from scn.engine.network import (
    COMPLETE,
    FETCH,
    NO_COPY,
    NOT_IN_TIME,
    Copies,
    Network,
    Requests,
    has_tiers,
    latest_before,
    with_sources,
)
from scn.operations.servers._own_cache import OwnPolicy, Stream
from scn.operations.servers._server import Server


class Aftermath:
    """Turns the copies that a policy offers to the cacheable requests into what all the scored requests find."""

    def __init__(self, server: Server, stream: Stream, history: Requests, slot: float, trial: Trial) -> None:
        """`stream` and `history` are the same requests, as the server and as the network see them."""
        split = int(history.time.searchsorted(0))
        self.slot, self.trial, self.own = slot, trial, OwnPolicy.of(server, stream)
        self.freshness = self.own.freshness._replace(inactive=server.inactive)
        self.past, self.scored = history.split(split)
        self.sent, self.fetched, self.was_cacheable = (
            stream.sent[:split],
            stream.fetched[:split],
            stream.lifetime[:split] > 0,
        )
        self.cacheable, self.needs_more = np.flatnonzero(stream.lifetime[split:] > 0), stream.needs_more[split:]
        self.start = stream.time[split] - math.floor(stream.time[0])

    def without_cache(self) -> Copies:
        """With no cache there is no server either, and the origin sends only what was asked for."""
        earlier = self._earlier(self.sent)
        return Copies.complete(np.zeros((len(self.scored.time), 1), bool))._replace(earlier=earlier)

    def __call__(self, placed: Placed, network: Network, policy: Any) -> Copies:
        """`policy` is what placed the files, in its plain form."""
        has_cache = policy != "none" and bool(network.storage.any())
        held = past_hits(self.trial, placed)
        if has_cache:
            copies, expiry = self._under_rules(placed, held, is_own=policy is self.own.policy)
        else:
            copies, expiry = self.without_cache(), np.empty(0)
        if not has_tiers(network):
            return copies
        missed = self.trial.past.take(np.flatnonzero(~held))
        return with_sources(
            network, self.trial.catalog.size, self.scored, copies, missed, _Beyond(self, copies, expiry)
        )

    def _under_rules(self, placed: Placed, held: Bools, is_own: bool) -> tuple[Copies, Floats]:
        """The copies, and for each cacheable request when its copy expires. The past requests were `held` or not."""
        copies = placed.held if isinstance(placed.held, Copies) else Copies.complete(placed.held)
        own, past = copies.offered[:, 0], len(held)
        fetched = np.append(np.where(held, HELD, self.freshness.time[:past]), self._fetched(copies))
        refetched_by, stale, expiry = check_freshness(self.own.freshness if is_own else self.freshness, fetched)
        volume = self.fetched.copy()
        volume[self.was_cacheable] *= ~held | (refetched_by[:past] == np.arange(past))
        refetched_by, stale = refetched_by[past:], stale[past:]

        # A request makes a new copy if it finds its own gone, or if it has none and needs less than is fetched.
        offered = np.full(len(self.needs_more), NO_COPY, np.int32)
        offered[self.cacheable] = own
        makes = (offered == NO_COPY) & self.needs_more
        if is_own and self.own.passes_on:
            makes[self.cacheable] = False
        renewed = np.flatnonzero(refetched_by >= past)
        maker = self.cacheable[refetched_by[renewed] - past]
        makes[maker] = True
        number = (len(copies.file) + makes.cumsum() - 1).astype(np.int32)
        offered[makes], offered[self.cacheable[renewed]] = number[makes], number[maker]

        never, stays = np.full(makes.sum(), NOT_IN_TIME), copies.stays.copy()
        for end in ("since", "until"):  # the policy counted only the cacheable requests
            stays[end] = np.append(self.cacheable, NOT_IN_TIME)[stays[end].clip(0, len(self.cacheable))]
        return Copies(
            offered[:, None],
            np.append(copies.cell, self.scored.user[makes].astype(np.int32)),
            np.append(copies.file, self.scored.file[makes].astype(np.int32)),
            np.append(copies.queued, never),
            np.append(copies.dropped, never),
            self.cacheable[stale],
            self._earlier(volume),
            stays,
        ), expiry

    def _earlier(self, volume: Floats) -> Records:
        """From what each request before slot 0 drew from the origin."""
        (fetches,) = np.nonzero(volume)
        earlier = np.empty(len(fetches), FETCH)
        earlier["time"], earlier["user"] = self.past.time[fetches], self.past.user[fetches]
        earlier["volume"] = volume[fetches]
        return earlier

    def _fetched(self, copies: Copies) -> Floats:
        """For each scored request that is cacheable, when its copy was fetched, or HELD."""
        own, now = copies.offered[:, 0], self.freshness.time[len(self.trial.past.time) :]
        fetched = np.where(own == COMPLETE, HELD, now)
        numbered = np.flatnonzero(own >= 0)
        queued = copies.queued[own[numbered]]
        when = np.where(queued == NOT_IN_TIME, now[numbered], self.start + queued * self.slot)
        fetched[numbered] = np.where(pd.Index(own[numbered]).duplicated(), HELD, np.minimum(when, now[numbered]))
        return fetched


class _Beyond:
    """The same rules at the neighbours and in the parent."""

    def __init__(self, aftermath: Aftermath, copies: Copies, expiry: Floats) -> None:
        self.aftermath, self.copies, self.expiry, self.cacheable = aftermath, copies, expiry, aftermath.cacheable
        self.rules, self.trial = aftermath.freshness, aftermath.trial

    def fresh_copies(self, request: Ints, stays: Records) -> Codes:
        """A neighbour offers the copy that its own latest request used, for as long as that would be a hit."""
        if not len(request):
            return np.empty(0, np.int32)
        rules, history, past, files = (
            self.rules,
            self.trial.history,
            len(self.trial.past.time),
            self.trial.catalog.files,
        )
        asking, pair = (
            past + self.cacheable.searchsorted(request),
            stays["cell"].astype(np.int64) * files + stays["file"],
        )
        numbers, _ = pd.factorize(np.append(history.user * files + history.file, pair))
        asked = len(history.time)
        last = latest_before(numbers[:asked], np.ones(asked, bool), numbers[asked:], asking)
        scored, own = self.cacheable[np.maximum(last - past, 0)], stays["copy_number"]
        was_used = (last >= 0) & ((own == COMPLETE) | ((last >= past) & (scored >= stays["since"])))
        gone = np.minimum(self.expiry + rules.grace, rules.time + rules.inactive)[last]

        # One that was prefetched, and has not been asked for, ages from when it was queued.
        queued = self._seconds(np.append(self.copies.queued, [0, 0])[own])
        gone = np.where(was_used, gone, queued + np.minimum(rules.lifetime[asking], rules.inactive))
        copy = np.where(was_used & (last >= past), self.copies.offered[scored, 0], own)
        return np.where(rules.time[asking] < gone, copy, NO_COPY).astype(np.int32)

    def refetched(self, time: Ints, file: Ints, held: Bools) -> Bools:
        """A prefetch has no response in the log, so each file has the lifetime that it was given last."""
        latest = np.zeros(self.trial.catalog.files, np.int64)
        np.maximum.at(latest, self.trial.history.file, np.arange(len(self.rules.time)))
        like, now = latest[file], self._seconds(time)
        rules = self.rules._replace(
            time=now, pair=file, lifetime=self.rules.lifetime[like], grace=self.rules.grace[like]
        )
        refetched_by, _, _ = check_freshness(rules, np.where(held, HELD, now))
        return held & (refetched_by == np.arange(len(file)))

    def _seconds(self, slot: Ints) -> Floats:
        return np.maximum(self.aftermath.start + slot * self.aftermath.slot, 0)
