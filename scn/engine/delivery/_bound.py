"""An upper bound on satisfaction that holds for any schedule under the pooled capacities.

Take some requests, the first made at slot a, and any later slot b. A satisfied request made at t has received min(l, d
(b - t)) by then (t counts from the end of any startup allowance), and all of that must fit in W (b - a); what the
misses received, also in B (b - a). So no more can be satisfied than fit, smallest first. Bounds for groups that share
no request add up, and a shortest path picks the best way to cut the requests into consecutive groups.
"""

import numpy as np

from scn._support import Bools, Codes, Floats, Ints, compiled, inlined
from scn.engine.delivery._qoe import Demand
from scn.engine.network import COMPLETE, NOT_IN_TIME, Copies, Network, links_of

_SLACK = 1 + 1e-9  # rounding must never make the bound too low


def most_satisfied(network: Network, user: Ints, demand: Demand, held: Bools | Copies) -> int:
    """`held` is as in `Workload.serve`."""
    wireless = network.total_wireless
    backhaul = network.total_backhaul
    if isinstance(held, Copies):
        misses = ~_could_have_begun(held.offered, held.queued != NOT_IN_TIME)
        if held.sources:  # a neighbour might serve these
            misses &= held.sources.first_offer == held.sources.last_offer
    else:
        misses = ~np.any(held, axis=1)
    first_slot = np.minimum(demand.size, demand.bitrate) / (1 + demand.startup) / _SLACK
    can_fetch = (links_of(network).rate[user, 0] > 0) & (first_slot <= backhaul) & (backhaul > 0)
    possible = (first_slot <= wireless) & (can_fetch | ~misses)  # these could be satisfied if they were alone
    asked = Demand(*(column[possible] if np.ndim(column) else column for column in demand))  # type: ignore[index,arg-type]
    return _shortest_path(asked, misses[possible], wireless, backhaul)


@compiled
def _could_have_begun(offered: Codes, within_reach: Bools) -> Bools:
    """Whether some schedule could have put anything in a copy that the request is offered, before it was made.

    Only a request with no such copy is sure to need its whole file over the backhaul, and after its arrival.
    """
    begun = np.zeros(len(offered), np.bool_)
    for i in range(len(offered)):
        for copy in offered[i]:
            begun[i] |= copy == COMPLETE or (copy >= 0 and within_reach[copy])
            if copy >= 0:
                within_reach[copy] = True
    return begun


@inlined
def _most_that_fit(volumes: Floats, count: int, room: float) -> int:
    """How many of the first `count` volumes fit, smallest first. Quickselect finds that without sorting."""
    begin = 0
    end = count
    while begin < end:
        pivot = volumes[begin + (end - begin) * 5 // 13]
        # Split into three: below the pivot up to `smaller`, equal to it up to `larger`, and then above it.
        smaller = begin
        at = begin
        larger = end
        below = 0.0
        while at < larger:
            volume = volumes[at]
            if volume < pivot:
                volumes[at] = volumes[smaller]
                volumes[smaller] = volume
                below += volume
                smaller = smaller + 1
                at = at + 1
            elif volume > pivot:
                larger -= 1
                volumes[at] = volumes[larger]
                volumes[larger] = volume
            else:
                at += 1
        if below > room:
            end = smaller
        elif below + pivot * (larger - smaller) > room:
            return smaller + int((room - below) / pivot)
        else:
            begin = larger
            room = room - below - pivot * (larger - smaller)
    return begin


@inlined
def _left_out(asked: Demand, uses: Bools, begin: int, end: int, capacity: float, volumes: Floats) -> int:
    """The fewest of requests begin..end-1 that must go unsatisfied, among those that a link of `capacity` serves."""
    members = first = last = latest = 0
    for i in range(begin, end):
        if uses[i]:
            if not members:
                first = asked.time[i]
            members += 1
            last = asked.time[i]
            latest = max(latest, asked.deadline[i])
    fewest = 0
    for until in (latest, last + 1 + asked.startup):  # the second ignores how far away a large file's deadline is
        count = 0
        total = 0.0
        for i in range(begin, end):  # a request that does not use the link is overwritten by the next
            volumes[count] = min(asked.size[i], asked.bitrate[i] * (until - asked.time[i] - asked.startup))
            total += volumes[count] * uses[i]
            count += uses[i]
        room = capacity * (until - first) * _SLACK
        if total > room:
            fewest = max(fewest, members - _most_that_fit(volumes, members, room))
    return fewest


@compiled
def _shortest_path(asked: Demand, misses: Bools, wireless: float, backhaul: float) -> int:
    n = len(misses)
    everyone = np.ones(len(misses), np.bool_)
    best = np.zeros(n + 1, np.int64)  # best[k] bounds the first k requests
    volumes = np.empty(n + 1)
    for end in range(1, n + 1):
        best[end] = best[end - 1] + 1
        step = 2
        while end % step == 0 or end == n:  # groups of 4, 8, 16, ... requests, which overlap by half
            begin = max(0, (end - 1) // step * step - step)
            on_air = _left_out(asked, everyone, begin, end, wireless, volumes)
            on_backhaul = _left_out(asked, misses, begin, end, backhaul, volumes)
            best[end] = min(best[end], best[begin] + end - begin - max(on_air, on_backhaul))
            if begin == 0:
                break
            step *= 2
    return int(best[n])
