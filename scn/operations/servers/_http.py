"""A server's rules, laid over a log. They stand on both sides of a policy, so that they hold for any.

Before it, they hide the requests that cannot be cached, and give each file the room that it really takes. After it,
they let its copies expire, and make a request for a part of a file fetch all of it.
"""

import math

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
from scn.operations.log import Log
from scn.operations.servers._own_cache import Stream
from scn.operations.servers._server import LIFETIME, Server

_PASSED = ["PASS", "HITPASS", "PIPE", "BYPASS"]  # the request went to the origin as it was, whatever the cache held


class Rules:
    """Each array has an entry for each of the log's requests, but for `room`, which has one for each of its files."""

    def __init__(self, server: Server, log: Log, size: Floats) -> None:
        seen = log.attrs.get("http_rules", {})
        if not log.attrs.get("http") and any(seen.get(kind) for kind in ("ranges", "not_modified", "cache_control")):
            raise ValueError("a server's rules need the log's ranges, 304s and Cache-Control: read it with http=True")
        self.server, self.log = _as_logged(server, log), log
        self.size, self.room = size, server.room(size)

        whole, http = size[log.file], log.http
        sent = http["sent"].to_numpy() if "sent" in http else whole
        # A response without a body still waits for its first byte.
        self.sent = np.minimum(np.where(np.isnan(sent), whole, np.maximum(sent, 1)), whole)
        start = http["range_start"].fillna(0).to_numpy() if "range_start" in http else 0
        self.reach = np.minimum(start + self.sent, whole)  # how much of the file must have come before it can finish
        is_part = http["status"].isin([206, 304]).to_numpy() if "status" in http else True
        passed = http["verdict"].isin(_PASSED).to_numpy() if "verdict" in http else np.zeros(len(log), bool)
        self.needs_more = is_part & (self.sent < whole) & ~passed  # the server fetches more than it sends

        self.lifetime, self.grace = self._read_headers()
        self.malformed = int(np.isnan(self.lifetime).sum())
        self.cacheable = (self.lifetime > 0) & ~passed
        if "set_cookie" in http:
            self.cacheable &= ~http["set_cookie"].to_numpy()
        self.fetched = np.where(self.cacheable | self.needs_more, whole, self.sent)  # on a miss

    @property
    def knows_lifetimes(self) -> bool:
        return "cache_control" in self.log.http or LIFETIME[self.server.name] in self.server.given

    def _read_headers(self) -> tuple[Floats, Floats]:
        """Each distinct Cache-Control is read once. Where none was logged, the server's own default says nothing."""
        lifetime, grace = self.server.read("")
        unlogged = (lifetime if LIFETIME[self.server.name] in self.server.given else math.inf), grace
        headers = self.log.http.get("cache_control", pd.Categorical.from_codes(np.full(len(self.log), -1), []))
        headers = pd.Categorical(headers)
        table = np.array([*(self.server.read(str(text)) for text in headers.categories), unlogged])
        return table[:, 0][headers.codes], table[:, 1][headers.codes]

    def stream(self, cell: Ints) -> Stream:
        """Given the `cell` of every request."""
        log, lifetime = self.log, np.where(self.cacheable, self.lifetime, 0)
        volumes = self.size[log.file], self.sent, self.reach, self.fetched
        return Stream(log.time, cell, log.file, *volumes, lifetime, self.grace)


def _as_logged(server: Server, log: Log) -> Server:
    """nginx's verdicts show whether it revalidates: one that does not only ever calls a copy EXPIRED."""
    verdicts = set(log.http["verdict"].unique()) if "verdict" in log.http else set()
    if server.name != "nginx" or "proxy_cache_revalidate" in server.given:
        return server
    if "EXPIRED" in verdicts and "REVALIDATED" not in verdicts:
        return server.changed("proxy_cache_revalidate", "off")
    return server


class Aftermath:
    """Turns the copies that a policy offers to the cacheable requests into what all the scored requests find."""

    def __init__(self, rules: Rules, history: Requests, split: int, slot: float, trial: Trial) -> None:
        self.rules, self.slot, self.trial = rules, slot, trial
        self.freshness = rules.stream(history.user).freshness(rules.server)
        self.past, self.scored = history.split(split)
        self.cacheable, self.needs_more = np.flatnonzero(rules.cacheable[split:]), rules.needs_more[split:]
        self.start = rules.log.time[split] - math.floor(rules.log.time[0])

    def without_cache(self) -> Copies:
        """With no cache there is no server either, and the origin sends only what was asked for."""
        earlier = self._earlier(self.rules.sent[: len(self.past.time)])
        return Copies.complete(np.zeros((len(self.scored.time), 1), bool))._replace(earlier=earlier)

    def __call__(self, placed: Placed, network: Network, caches: bool) -> Copies:
        """`caches` is false for the policy that stores nothing."""
        has_cache = caches and bool(network.storage.any())
        held = past_hits(self.trial, placed)
        copies, expiry = self._under_rules(placed, held) if has_cache else (self.without_cache(), np.empty(0))
        if not has_tiers(network):
            return copies
        missed = self.trial.past.take(np.flatnonzero(~held))
        return with_sources(
            network, self.trial.catalog.size, self.scored, copies, missed, _Beyond(self, copies, expiry)
        )

    def _under_rules(self, placed: Placed, held: Bools) -> tuple[Copies, Floats]:
        """The copies, and for each cacheable request when its copy expires. The past requests were `held` or not."""
        copies = placed.held if isinstance(placed.held, Copies) else Copies.complete(placed.held)
        own, past = copies.offered[:, 0], len(held)
        fetched = np.append(np.where(held, HELD, self.freshness.time[:past]), self._fetched(copies))
        refetched_by, stale, expiry = check_freshness(self.freshness, fetched)
        volume = self.rules.fetched[: len(self.past.time)].copy()
        volume[self.rules.cacheable[: len(volume)]] *= ~held | (refetched_by[:past] == np.arange(past))
        refetched_by, stale = refetched_by[past:], stale[past:]

        # A request makes a new copy if it finds its own gone, or if it has none and needs less than is fetched.
        offered = np.full(len(self.needs_more), NO_COPY, np.int32)
        offered[self.cacheable] = own
        makes = (offered == NO_COPY) & self.needs_more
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
