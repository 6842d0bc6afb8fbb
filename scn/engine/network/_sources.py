"""Where else than at the origin each fetch could find its file: at which neighbours, and whether in the parent.

Like the cells' own copies, this is settled before any byte moves, so it does not depend on the links' rates. Delivery
then takes a neighbour's copy if it is complete by then, and otherwise asks the parent.
"""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from scn._support import Bools, Codes, Floats, Ints, Records, compiled
from scn.engine.network._cell_files import group_by
from scn.engine.network._copies import COMPLETE, NO_COPY, NOT_IN_TIME, OFFER, Copies, Sources
from scn.engine.network._network import Links, Network, ParentCache, SideLinks, links_of, side_links_of
from scn.engine.network._requests import Requests


class HttpRules(Protocol):
    """What a server's rules change. Its neighbours and its parent obey them too."""

    @property
    def cacheable(self) -> Ints:
        """The requests that may be served from any cache."""

    def fresh_copies(self, request: Ints, stays: Records) -> Codes:
        """For each request and a stay of its file, the copy to offer; NO_COPY if that has expired."""

    def refetched(self, time: Ints, file: Ints, held: Bools) -> Bools:
        """Which of the parent's requests find that the copy which it `held` is gone."""


def with_sources(
    network: Network, room: Floats, requests: Requests, copies: Copies, missed: Requests, rules: HttpRules | None = None
) -> Copies:
    """`room` is what each file takes in the parent, which first learns from what was `missed` before slot 0."""
    links, count = links_of(network), len(requests.time)
    fetches, taken_by = np.zeros(count, bool), np.full(len(copies.file), count)
    _find_fetches(copies.offered, copies.queued, network.backhaul[copies.cell] > 0, fetches, taken_by)
    fetches &= links.rate[requests.user, 0] > 0
    if rules:
        fetches &= np.isin(np.arange(count), rules.cacheable)
    asking = np.flatnonzero(fetches)

    offers, first, last = _offers(network, requests, asking, copies.stays, len(room))
    if rules:
        offers["copy_number"] = rules.fresh_copies(offers["request"].astype(np.int64), copies.stays[offers["stay"]])
    sources = Sources.of_origin(count, len(copies.file))._replace(offers=offers, first_offer=first, last_offer=last)
    if network.parent:
        # The parent does not hear of what a neighbour has fetched already, nor twice of what is being prefetched.
        since = np.append(taken_by, [-1, count])[offers["copy_number"]]  # the last two are for COMPLETE and NO_COPY
        fetches[offers["request"][since < offers["request"]]] = False
        for column in copies.offered.T:
            fetches &= np.append(copies.queued == NOT_IN_TIME, [True, True])[column]
        sources = _with_parent(sources, network.parent, room, requests, asking, fetches, copies, missed, rules)
    return copies._replace(stays=copies.stays[:0].copy(), sources=sources)


@compiled
def _find_fetches(offered: Codes, queued: Ints, can_fetch: Bools, fetches: Bools, taken_by: Ints) -> None:
    """Which requests may have to start a fetch; and for each copy, any request that is sure to take it."""
    for i in range(len(offered)):
        first, choices, is_complete, is_taken, any_queued = NO_COPY, 0, False, False, False
        for c in offered[i]:
            is_complete |= c == COMPLETE
            if c >= 0 and taken_by[c] < i:
                is_taken = True
            elif c >= 0:
                first, choices = c if first == NO_COPY else first, choices + 1
                any_queued |= queued[c] != NOT_IN_TIME
        fetches[i] = not is_complete and (any_queued or not is_taken)  # a prefetched copy may have got furthest
        if fetches[i] and choices and not is_taken and (choices == 1 or not any_queued) and can_fetch[first]:
            taken_by[first] = i


def _offers(
    network: Network, requests: Requests, asking: Ints, stays: Records, files: int
) -> tuple[Records, Ints, Ints]:
    """The neighbours' copies for the requests that are `asking`, and where each request's begin and end."""
    first, last = np.zeros((2, len(requests.time)), np.int64)
    if not len(stays):
        return np.empty(0, OFFER), first, last
    stays_in_order = np.argsort(stays["since"], kind="stable")
    stay_start, by_file = group_by(stays["file"][stays_in_order], files)
    ask_start, ask_order = group_by(requests.file[asking], files)
    arguments = links_of(network), side_links_of(network), requests.user, stays, stay_start, stays_in_order[by_file]
    offers = np.empty(8 * len(asking), OFFER)  # mostly enough, and only the rows that are used take memory
    while (needed := _list_offers(*arguments, ask_start, asking[ask_order], offers, first, last)) > len(offers):
        offers = np.empty(needed, OFFER)
    return offers[:needed], first, last


@compiled
def _list_offers(
    links: Links,
    side: SideLinks,
    user: Ints,
    stays: Records,
    stay_start: Ints,
    stay_order: Ints,
    ask_start: Ints,
    asking: Ints,
    offers: Records,
    first: Ints,
    last: Ints,
) -> int:
    """One file at a time, following its `latest` stay in each cell. It counts even the offers that have no room."""
    latest, until, made = np.zeros(len(side.start) - 1, np.int64), np.zeros(len(side.start) - 1, np.int64), 0
    for file in range(len(ask_start) - 1):
        following = stay_start[file]
        for i in asking[ask_start[file] : ask_start[file + 1]]:
            while following < stay_start[file + 1] and stays[stay_order[following]].since <= i:
                stay, following = stay_order[following], following + 1
                if stays[stay].until > i:
                    latest[stays[stay].cell], until[stays[stay].cell] = stay, stays[stay].until
            first[i] = made
            for k in range(links.cell.shape[1] if following > stay_start[file] else 0):
                cell = links.cell[user[i], k]
                for link in range(side.start[cell], side.start[cell + 1] if links.rate[user[i], k] > 0 else 0):
                    if until[side.sender[link]] > i:
                        if made < len(offers):
                            offer, stay = offers[made], latest[side.sender[link]]
                            offer.request, offer.stay, offer.copy_number = i, stay, stays[stay].copy_number
                            offer.link, offer.receiver = link, cell
                        made += 1
            last[i] = made
        for stay in stay_order[stay_start[file] : following]:
            until[stays[stay].cell] = 0
    return made


def latest_before(kind: Ints, counted: Bools, wanted: Ints, before: Ints) -> Ints:
    """For each `wanted` kind, such as a file, the last `counted` event of that `kind` in the first so many; or -1."""
    found, in_order = np.empty(len(wanted), np.int64), np.argsort(before, kind="stable")
    _look_back(kind, counted, wanted, before, in_order, np.full(max(kind.max(), wanted.max(initial=0)) + 1, -1), found)
    return found


@compiled
def _look_back(
    kind: Ints, counted: Bools, wanted: Ints, before: Ints, in_order: Ints, latest: Ints, found: Ints
) -> None:
    event = 0
    for k in in_order:
        while event < before[k]:
            if counted[event]:
                latest[kind[event]] = event
            event += 1
        found[k] = latest[wanted[k]]


def _with_parent(
    sources: Sources,
    parent: ParentCache,
    room: Floats,
    requests: Requests,
    asking: Ints,
    heard: Bools,
    copies: Copies,
    missed: Requests,
    rules: HttpRules | None,
) -> Sources:
    """The parent's policy runs on the requests that it has `heard`, and the prefetches."""
    queue = np.flatnonzero(copies.queued != NOT_IN_TIME)
    time = np.concatenate([missed.time, copies.queued[queue], requests.time[heard]])
    order = np.argsort(time, kind="stable")  # a prefetch is queued at the start of its slot
    time, file = time[order], np.concatenate([missed.file, copies.file[queue], requests.file[heard]])[order]
    if not len(time):
        return sources

    held, makes, evicted_by = parent.replay(file, room[file], time)
    if rules:  # a copy that is fetched again takes the old one's place, and goes when that would have
        again = np.flatnonzero(rules.refetched(time, file, held))
        evicted_by[again] = evicted_by[latest_before(file, makes, file[again], again)]
        makes[again] = True
    number = makes.cumsum() - 1

    def copy_of(wanted: NDArray[np.integer], before: Ints) -> Ints:
        maker = latest_before(file, makes, wanted.astype(np.int64), before)
        return np.where((maker >= 0) & (evicted_by[maker] >= before), number[maker], NO_COPY)

    before = len(missed.time) + np.sort(copies.queued[queue]).searchsorted(requests.time[asking], "right")
    sources.in_parent[asking] = copy_of(requests.file[asking], before + heard.cumsum()[asking])
    place = np.argsort(order)[len(missed.time) :][: len(queue)]
    sources.for_prefetch[queue] = copy_of(copies.file[queue], place + 1)
    return sources._replace(is_whole=time[makes] < 0, dropped=np.append(time, NOT_IN_TIME)[evicted_by[makes]])
