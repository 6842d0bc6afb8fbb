"""What is on its way, and how much of it has arrived.

A *flow* is an unfinished request, or a *transfer*: an incomplete copy that requests are waiting on. Flows that move at
one rate form a *group*. A group keeps one running total for all its members, and a heap of the totals at which they
are due. So a slot costs time for each group, however long the backlog is.
"""

from typing import NamedTuple

import numpy as np

from scn._support import (
    LINK,
    NODE,
    OUT,
    Ints,
    Record,
    Records,
    first,
    inlined,
    push,
    put_before,
    record,
    remove,
    take_out,
    wide,
)
from scn.engine.delivery._qoe import ENOUGH, must_keep_pace

# The stages of a flow
HIT = 0  # a request whose copy is complete
MISS = 1  # a request that fetches a private copy as it goes
BEHIND = 2  # a request that has received less than its transfer has
LEVEL = 3  # a request that has received all that its transfer has
TRANSFER = 4
GATE = 5  # it holds other flows back until it is due: the parent's own fetch, or a clock that counts off a latency

# The feeds of a flow, which say how its bytes come. A request that waits on a transfer has the feed of that.
BACKHAUL = 0
BOTH_LINKS = 1  # over the backhaul, as they reach the parent over the origin link
WAITING = 2  # not at all, for now
ORIGIN_LINK = 3
CLOCK = 4
SIDE_LINK = 5  # and one more for each further side link

NONE = 0  # flows and groups are numbered from 1
DUST = 1e-12  # an amount this small beside its source is rounding, and counts as nothing
KINDS = 1021  # a prime

# A running total is two floats, the sum and its rounding error, carried as one complex number. That holds the error
# near 1e-15 of a request's own size however long the run, so that exact ties stay ties.
Total = complex


@inlined
def add(total: Total, amount: float) -> Total:
    """Knuth's two-sum. The error is folded back in, so totals compare by their first parts and then by their second."""
    rough = total.real + amount
    part = rough - total.real
    error = total.imag + ((total.real - (rough - part)) + (amount - part))
    rounded = rough + error
    return complex(rounded, error - (rounded - rough))


@inlined
def since(total: Total, earlier: Total) -> float:
    return (total.real - earlier.real) + (total.imag - earlier.imag)


FLOW = record(
    request=np.uint32,  # for a transfer, the first request to use it
    group=np.uint32,
    transfer=np.uint32,  # the one that a request waits on, or NONE. For a transfer, the number of its copy
    feed=np.uint32,
    next=np.uint32,  # a transfer heads the list of the requests that wait on it. Unused flows are in a list too
    volume=float,  # the size of its file; or for a part of a file that is still on its way, how far that reaches
    weight=float,  # it receives this many times its group's rate
    sent=Total,  # its group's totals when it had received nothing
    gained=Total,
    # Its playback, which `_qoe` keeps
    pace=float,
    playback=int,
    deadline=int,
    judged=int,
    punctual=int,
    ahead=bool,
)

GROUP = record(
    stage=int,
    lane=int,  # a sharing rule treats the requests of one lane alike
    leader=int,  # the lane that sets the pace of its members' transfers
    feed=int,
    limit=float,  # the most that this feed gives each member, beside any share of the backhaul
    members=int,
    load=Total,  # the sum of their weights
    # What a sharing rule grants to each member, in a slot
    air=float,  # over the wireless link
    fetch=float,  # to its copy, over the backhaul
    cached=float,  # from other cells, which hold the file
    leads=bool,  # whether its own lane should take the lead of its transfers
    # What follows from that, and the running totals
    rate=float,
    sent=Total,
    gained=Total,  # what was sent, less what was fetched
    least_pace=float,  # the range of the rates at which its members keep pace
    most_pace=float,
    next=np.uint32,  # the next group of its lane
)

# How many flows and groups have ever been used, the first flow that is spare again, and how many groups are busy
STOCK = record(flows=np.uint32, groups=int, spare_flow=np.uint32, busy=int)


class Traffic(NamedTuple):
    """Flow f is row f of `flows`, `heaps` and `playing`. The heads of the groups' heaps and lists follow the flows."""

    flows: Records
    groups: Records
    heaps: Records
    playing: Records  # two lists for each group: the requests that are ahead of their pace, and those that are not
    busy: Ints  # the groups with members, and then the spare ones
    of_lane: Ints  # the first group of each lane
    latest: Ints  # the last flow of each kind to join a group
    stock: Records  # one record

    @classmethod
    def empty(cls, flows: int, lanes: int, gates: int = 0, feeds: int = 1) -> "Traffic":
        """With room for the worst case. Rows are used again, and only those that are used take memory."""
        groups = min(2 * flows, 5 * lanes**2 * feeds) + 1 + 3 * bool(gates)
        flows = flows + gates
        return cls(
            np.empty(flows + 1, FLOW),
            np.empty(groups, GROUP),
            np.empty(flows + 1 + groups, NODE),
            np.empty(flows + 1 + 2 * groups, LINK),
            np.empty(groups, np.uint32),
            np.zeros(lanes, np.uint32),
            np.zeros(KINDS, np.uint32),
            np.zeros(1, STOCK),
        )


@inlined
def new_flow(traffic: Traffic, request: int, volume: float, weight: float) -> int:
    stock = traffic.stock[0]
    f = stock.spare_flow
    if f == NONE:
        f = stock.flows = stock.flows + 1
    else:
        stock.spare_flow = traffic.flows[f].next
    flow = traffic.flows[f]
    flow.request = request
    flow.volume = volume
    flow.weight = weight
    flow.group = flow.transfer = flow.next = NONE
    flow.feed = BACKHAUL
    flow.judged = flow.deadline = 0  # a transfer does not play
    traffic.playing[f].newer = OUT
    return f


@inlined
def end_flow(traffic: Traffic, f: int) -> None:
    stock = traffic.stock[0]
    traffic.flows[f].group = NONE
    traffic.flows[f].next = stock.spare_flow
    stock.spare_flow = f


@inlined
def received(groups: Records, flow: Record) -> float:
    """In its last slot, that may be more than its file."""
    return since(groups[flow.group].sent, flow.sent) * flow.weight


@inlined
def first_of(traffic: Traffic, g: int) -> int:
    """The member that is due first, or NONE."""
    return first(traffic.heaps, len(traffic.flows) + g)


@inlined
def still_to_go(traffic: Traffic, g: int) -> float:
    """How far the group must still get before a member is due: to finish, or if BEHIND to catch up."""
    group = traffic.groups[g]
    due = traffic.heaps[first_of(traffic, g)]
    return since(complex(due.key, due.tie), group.gained if group.stage == BEHIND else group.sent)


@inlined
def playing_list(traffic: Traffic, g: int, ahead: bool) -> int:
    return len(traffic.flows) + 2 * g + ahead


@inlined
def join(traffic: Traffic, f: int, stage: int, lane: int, leader: int, has: float) -> None:
    """Put a flow that `has` received so much into the group with this stage, lane and leader, and its own feed."""
    flow = traffic.flows[f]
    groups = traffic.groups
    g = traffic.of_lane[lane]
    feed = BACKHAUL if stage == HIT else wide(flow.feed)
    while g != NONE and (groups[g].stage != stage or groups[g].leader != leader or groups[g].feed != feed):
        g = groups[g].next
    if g == NONE:
        g = _open_group(traffic, stage, lane, leader, feed)
    group = groups[g]
    flow.group = g
    flow.sent = add(group.sent, -has / flow.weight)
    flow.gained = group.gained
    group.members = group.members + 1
    group.load = add(group.load, flow.weight)

    total = group.sent
    lacks = flow.volume * ENOUGH - has
    if stage == BEHIND:
        total = group.gained
        lacks = lacks - (flow.volume - received(traffic.groups, traffic.flows[flow.transfer]))
    if stage == LEVEL and flow.volume == traffic.flows[flow.transfer].volume:  # its transfer will end its wait
        due = complex(np.inf, 0.0)
        near = NONE
    else:
        due = add(total, lacks / flow.weight)
        near = _last_alike(traffic, f)
    push(traffic.heaps, len(traffic.flows) + g, f, due.real, due.imag, near)

    if must_keep_pace(flow):
        pace = flow.pace / flow.weight
        group.least_pace = min(group.least_pace, pace)
        group.most_pace = max(group.most_pace, pace)
        put_before(traffic.playing, playing_list(traffic, g, flow.ahead), f)


@inlined
def _last_alike(traffic: Traffic, f: int) -> int:
    """The last flow of about this size to join the same group, or NONE. It is due at about the same time."""
    flow = traffic.flows[f]
    kind = ((np.float64(flow.volume).view(np.int64) >> 48) + 997 * wide(flow.group)) % KINDS  # a hash of both
    last = wide(traffic.latest[kind])
    traffic.latest[kind] = f
    return last if last != NONE and traffic.flows[last].group == flow.group else NONE


@inlined
def leave(traffic: Traffic, f: int) -> float:
    """Take a flow out of its group, and return what it has received."""
    flow = traffic.flows[f]
    # In a long backlog these two reads wait for memory. Side by side, they wait together.
    has = received(traffic.groups, flow)
    if traffic.playing[f].newer != OUT:
        remove(traffic.playing, f)
    group = traffic.groups[flow.group]
    group.members = group.members - 1
    group.load = add(group.load, -flow.weight)
    if not group.members:  # rounding must not leave a load that belongs to nobody
        group.load = 0j
    take_out(traffic.heaps, f)
    return has


@inlined
def follow(traffic: Traffic, t: int, leader: int, weight: float) -> None:
    """Move transfer t to the group of this leader and of its feed, and the requests that wait on it likewise."""
    f = t
    while f != NONE:
        flow = traffic.flows[f]
        if flow.group != NONE:
            has = leave(traffic, f)
            group = traffic.groups[flow.group]
            flow.feed = traffic.flows[t].feed
            if f == t:
                flow.weight = weight
            join(traffic, f, group.stage, leader if f == t else group.lane, leader, has)
        f = wide(flow.next)


@inlined
def _open_group(traffic: Traffic, stage: int, lane: int, leader: int, feed: int) -> int:
    stock = traffic.stock[0]
    if stock.busy == stock.groups:  # there is no spare one
        traffic.busy[stock.busy] = stock.groups = stock.groups + 1
    g = traffic.busy[stock.busy]
    stock.busy += 1
    group = traffic.groups[g]
    group.stage = stage
    group.lane = lane
    group.leader = leader
    group.members = 0
    group.feed = feed
    group.limit = np.inf
    group.load = group.sent = group.gained = 0j
    group.air = group.fetch = group.cached = group.rate = group.most_pace = 0.0
    group.least_pace = np.inf
    group.leads = False
    group.next = traffic.of_lane[lane]
    traffic.of_lane[lane] = g
    traffic.heaps[len(traffic.flows) + g].child = NONE
    for head in range(playing_list(traffic, g, False), playing_list(traffic, g + 1, False)):
        traffic.playing[head].newer = traffic.playing[head].older = head
    return g


@inlined
def close_empty_groups(traffic: Traffic) -> None:
    groups = traffic.groups
    busy = traffic.busy
    stock = traffic.stock[0]
    for k in range(stock.busy - 1, -1, -1):
        g = busy[k]
        if not groups[g].members:
            stock.busy -= 1
            busy[k] = busy[stock.busy]
            busy[stock.busy] = g
            before = traffic.of_lane[groups[g].lane]
            if before == g:
                traffic.of_lane[groups[g].lane] = groups[g].next
            else:
                while groups[before].next != g:
                    before = groups[before].next
                groups[before].next = groups[g].next
