"""The delivery loop, for free and paid fills and every sharing rule. docs/paid-fills.md gives its rules slot by slot.

A free fill is a copy that is complete from the start, and a miss is a private copy. The loop does not visit every slot.
It jumps over each *stretch* in which no rate changes: up to the next arrival, finish, or catching up with a copy.

Where every miss comes straight over one backhaul, `paths` is None, and the compiler leaves out all that concerns it.
"""

import math
from typing import NamedTuple

from scn._support import (
    Bools,
    Floats,
    Ints,
    Record,
    Records,
    compiled_in_place,
    inlined,
    put_before,
    record,
    remove,
    wide,
)
from scn.engine.delivery._fills import Fills, use_idle
from scn.engine.delivery._flows import (
    BACKHAUL,
    BEHIND,
    DUST,
    GATE,
    HIT,
    LEVEL,
    MISS,
    NONE,
    SIDE_LINK,
    TRANSFER,
    Traffic,
    add,
    close_empty_groups,
    end_flow,
    first_of,
    follow,
    join,
    leave,
    new_flow,
    playing_list,
    received,
    since,
    still_to_go,
)
from scn.engine.delivery._paths import (
    IN_USE,
    NO_WAY,
    UNUSED,
    Paths,
    charge,
    choose_way,
    limit_feeds,
    open_gates,
    start_fetch,
)
from scn.engine.delivery._qoe import (
    ENOUGH,
    LAST_SLOT,
    Demand,
    begin_playback,
    judge,
    judge_short_slot,
    must_keep_pace,
    punctual_slots,
)
from scn.engine.delivery._sharing import ADMISSION, ADMITTED, Routes, admits, on_backhaul, share, transfers_in
from scn.engine.network import COMPLETE, NO_COPY, Copies

# A *pool* is a backhaul, with the requests that compete for it and its prefetch queue. Pools do not affect each other.
POOL = record(
    rule=int,
    wireless=float,
    backhaul=float,
    all_send=bool,  # whether cells that lack a file fetch it even when another holds it
    fetches_apart=bool,  # whether a request that finds its copy on its way fetches the file again, by itself
    now=int,
    stop=int,  # once `now` reaches this, the run is given up
    period=int,  # the row of `Usage.volumes` that `now` falls in
    arrived=int,  # its part of `Arrivals.order`, from the next request on
    last_arrival=int,
    queue_head=int,  # likewise of `Fills.queue`
    queue_end=int,
)


class Arrivals(NamedTuple):
    order: Ints  # the requests by pool, and then by time
    lane: Ints  # of each request
    can_fetch: Bools  # whether it has a link to a backhaul
    reach: Floats  # how much of its copy must have come before it can finish: less than all, if it wants only a part


class Fates(NamedTuple):
    """What became of each request."""

    finish: Ints  # NEVER for a request that cannot be served
    punctual: Ints  # its number of on-time slots
    fetched: Floats  # its backhaul volume
    hit: Bools
    delayed: Bools  # whether it found its file on its way
    admitted: Bools


FETCHED, PREFETCHED, RECEIVED = range(3)


class Usage(NamedTuple):
    """The volumes FETCHED and PREFETCHED in each period, and what the `traced` request had RECEIVED by its end."""

    ends: Ints  # of the periods, the last of which is LAST_SLOT
    volumes: Floats
    traced: int


@compiled_in_place
def deliver(
    pools: Records,
    demand: Demand,
    arrivals: Arrivals,
    routes: Routes,
    copies: Copies,
    fills: Fills,
    traffic: Traffic,
    fates: Fates,
    usage: Usage,
    paths: Paths | None,
) -> None:
    """Fill in `fates` and `usage`."""
    stock = traffic.stock[0]
    end = demand.time[-1] + 1
    traced = NONE  # the flow of `usage.traced`, while it lasts
    # Prefetching ends with the last slot in which any pool is busy, so each has a second turn once that is known.
    for turn in range(2 * len(pools)):
        pool = pools[turn % len(pools)]
        while stock.busy or pool.now < end:
            now = pool.now
            if now >= pool.stop:
                return

            # 1. The requests of this slot arrive.
            while _next_arrival(pool, demand, arrivals) <= now:
                i = arrivals.order[pool.arrived]
                f = _arrive(traffic, pool, i, demand, arrivals, routes, copies, fills, fates, paths)
                pool.arrived += 1
                if i == usage.traced:
                    traced = f

            # 2. The stretch lasts from `now` until `then`: at most to the next arrival, or the end of the period.
            if now == usage.ends[pool.period]:
                pool.period += 1
            then = min(_next_arrival(pool, demand, arrivals), usage.ends[pool.period])

            # 3. The requests are served until a rate changes.
            if stock.busy:
                then, inflow, unused = _serve(traffic, pool, then, routes, fills, fates, paths)
                usage.volumes[pool.period, FETCHED] += inflow * (then - now) - unused
            else:
                then = min(then, end)
                inflow = unused = 0.0
            if traced != NONE:
                usage.volumes[pool.period, RECEIVED] = received(traffic.groups, traffic.flows[traced])
                if fates.finish[usage.traced] == then:
                    traced = NONE

            # 4. Prefetching takes the backhaul that they left.
            usage.volumes[pool.period, PREFETCHED] += _prefetch(pool, copies, fills, paths, now, then, inflow, unused)
            pool.now = then
        end = pool.now


@inlined
def _next_arrival(pool: Record, demand: Demand, arrivals: Arrivals) -> int:
    """The slot of the pool's next request."""
    if pool.arrived == pool.last_arrival:
        return LAST_SLOT
    return demand.time[arrivals.order[pool.arrived]]


@inlined
def _serve(
    traffic: Traffic, pool: Record, latest: int, routes: Routes, fills: Fills, fates: Fates, paths: Paths | None
) -> tuple[int, float, float]:
    """One stretch. Returns the slot after it, the backhaul that each slot takes, and what the last left unused."""
    _set_rates(traffic, pool, routes, paths)
    busy = traffic.busy[: traffic.stock[0].busy]
    then = _end_of_stretch(traffic, busy, pool.now, latest)
    _judge_playback(traffic, busy, pool.now, then)
    inflow, any_due = _send(traffic, busy, then - pool.now, routes, paths)
    unused = _settle(traffic, fills.state, fates, then, routes, paths) if any_due else 0.0
    return then, inflow, unused


@inlined
def _prefetch(
    pool: Record, copies: Copies, fills: Fills, paths: Paths | None, now: int, then: int, inflow: float, unused: float
) -> float:
    if paths is None:
        return use_idle(pool, copies, fills, paths, now, then, inflow, unused)
    moved = 0.0
    for k in range(len(paths.wires)):
        moved += use_idle(
            paths.wires[k], copies, fills, paths, now, then, paths.loads[k, IN_USE], paths.loads[k, UNUSED]
        )
        paths.loads[k, IN_USE] = paths.loads[k, UNUSED] = 0.0
    paths.origin[0].is_busy = False
    return moved


@inlined
def _arrive(
    traffic: Traffic,
    pool: Record,
    i: int,
    demand: Demand,
    arrivals: Arrivals,
    routes: Routes,
    copies: Copies,
    fills: Fills,
    fates: Fates,
    paths: Paths | None,
) -> int:
    """Request i takes a copy, finds a way, is admitted or not, and joins a group. Returns its flow."""
    c, t, has = _take_copy(traffic, pool, i, demand.size[i], copies, fills, fates)
    hit = c == COMPLETE
    is_on_its_way = t != NONE

    lane = arrivals.lane[i]
    feed = BACKHAUL if hit or is_on_its_way or arrivals.can_fetch[i] else NO_WAY
    if paths is not None:
        lane, feed = choose_way(paths, routes, copies, fills.state, i, c, lane, feed, not is_on_its_way, pool.all_send)
    if feed == NO_WAY:
        return NONE

    weight = 1.0
    if pool.rule == ADMISSION and _admit(traffic, pool, demand.reserved[i], hit, t):
        fates.admitted[i] = True
        lane = ADMITTED
        weight = demand.reserved[i]

    f = new_flow(traffic, i, demand.size[i], weight)
    begin_playback(traffic.flows[f], demand, i)

    # The group that it joins
    leader = lane
    sent = 0.0
    if hit:
        served_from_cache = not pool.all_send
        stage = HIT if served_from_cache else MISS
    elif c == NO_COPY:
        stage = MISS
        if paths is not None:
            start_fetch(traffic, paths, f, NO_COPY, -1, 0.0, feed, pool.now)
    else:
        whole = fills.file_size[copies.file[c]]
        if not is_on_its_way:
            t = _open_transfer(traffic, i, c, whole, weight, fills)
            if feed < SIDE_LINK:
                fates.fetched[i] = whole - has
            if paths is not None:
                start_fetch(traffic, paths, t, c, wide(copies.cell[c]), has, feed, pool.now)
            join(traffic, t, TRANSFER, lane, lane, has)
        stage, leader, sent = _wait_on(traffic, f, t, lane, has, whole, arrivals.reach[i])
        if paths is not None:
            paths.trips.first_byte[i] = 0.0 if has > 0 else max(paths.ready[c] - pool.now, 0.0)
    join(traffic, f, stage, lane, leader, sent)
    return f


@inlined
def _take_copy(
    traffic: Traffic, pool: Record, i: int, size: float, copies: Copies, fills: Fills, fates: Fates
) -> tuple[int, int, float]:
    """The copy that request i uses, the transfer that is filling it if there is one, and how much of it has come."""
    c, has = _best_copy(traffic, copies.offered[i], fills.state, size)
    fates.hit[i] = c == COMPLETE
    if c < 0:  # COMPLETE or NO_COPY
        return c, NONE, has
    copy = fills.state[c]
    was_on_its_way = copy.taken or has > 0
    copy.taken = True
    if copy.transfer != NONE and pool.fetches_apart:
        return c, NONE, 0.0
    fates.delayed[i] = was_on_its_way
    return c, wide(copy.transfer), has


@inlined
def _admit(traffic: Traffic, pool: Record, reserved: float, hit: bool, t: int) -> bool:
    """Whether there is room for a request that `reserved` this rate. If so, its transfer t is admitted with it."""
    is_promised = t != NONE and traffic.groups[traffic.flows[t].group].lane == ADMITTED
    needs_backhaul = not hit and not is_promised
    busy = traffic.busy[: traffic.stock[0].busy]
    if not admits(traffic.groups, busy, pool.wireless, pool.backhaul, reserved, needs_backhaul):
        return False
    if t != NONE and not is_promised:
        follow(traffic, t, ADMITTED, reserved)
        close_empty_groups(traffic)
    return True


@inlined
def _open_transfer(traffic: Traffic, i: int, c: int, whole: float, weight: float, fills: Fills) -> int:
    """A flow that fills copy c, for request i."""
    t = new_flow(traffic, i, whole, weight)
    traffic.flows[t].transfer = c
    fills.state[c].transfer = t
    return t


@inlined
def _wait_on(
    traffic: Traffic, f: int, t: int, lane: int, has: float, whole: float, reach: float
) -> tuple[int, int, float]:
    """Tie request f to transfer t, which `has` so much. Returns the request's stage, its leader, and its head start."""
    flow = traffic.flows[f]
    transfer = traffic.flows[t]
    wants_a_part = flow.volume < whole
    if wants_a_part and has >= reach * ENOUGH:  # that part is there
        return HIT, lane, 0.0

    flow.transfer = t
    flow.feed = transfer.feed
    flow.next = transfer.next
    transfer.next = f
    leader = traffic.groups[transfer.group].lane
    if wants_a_part:  # it only has to wait for the transfer to pass the end of its part
        flow.volume = reach
        return LEVEL, leader, has
    is_behind = has > flow.volume * (1 - ENOUGH)
    return BEHIND if is_behind else LEVEL, leader, 0.0


@inlined
def _best_copy(traffic: Traffic, offered: Ints, state: Records, size: float) -> tuple[int, float]:
    """The copy that has received most, and how much. Ties go to one that is taken, and then to the lower cell."""
    best = NO_COPY
    most = 0.0
    dust = size * DUST
    for c in offered:
        if c == NO_COPY:
            continue
        if c == COMPLETE or state[c].complete:
            return COMPLETE, 0.0
        copy = state[c]
        has = copy.prefetched.real if copy.transfer == NONE else received(traffic.groups, traffic.flows[copy.transfer])
        if best == NO_COPY or has > most + dust or (has >= most - dust and copy.taken > state[best].taken):
            best = int(c)
            most = has
    return best, most


@inlined
def _set_rates(traffic: Traffic, pool: Record, routes: Routes, paths: Paths | None) -> None:
    """Ask the sharing rule, and ask again if its answer moves any flow to another group."""
    groups = traffic.groups
    moved = True
    while moved:
        busy = traffic.busy[: traffic.stock[0].busy]
        moved = False
        if paths is not None:
            limit_feeds(paths, groups, busy)
        share(pool.rule, groups, busy, pool.wireless, pool.backhaul, routes)
        for g in busy:
            group = groups[g]
            if group.stage == HIT:
                group.fetch = 0.0
            elif group.stage == MISS:
                group.fetch = min(group.air, group.fetch)
            elif group.stage == GATE:
                group.fetch = group.limit
            group.rate = group.cached + (group.air if group.stage == HIT or group.stage == BEHIND else group.fetch)

            while group.members and (group.leads or (group.stage == LEVEL and group.air < group.fetch)):
                f = first_of(traffic, g)
                moved = True
                if group.leads:
                    follow(traffic, wide(traffic.flows[f].transfer), group.lane, traffic.flows[f].weight)
                else:
                    join(traffic, f, BEHIND, group.lane, group.leader, leave(traffic, f))
            if moved:
                close_empty_groups(traffic)
                break


@inlined
def _end_of_stretch(traffic: Traffic, busy: Ints, now: int, latest: int) -> int:
    """The slot in which the rates next change, if that is before `latest`."""
    if latest == now + 1:  # under load most stretches last one slot, and need no division
        return latest
    slots = float(latest - now)
    for g in busy:
        group = traffic.groups[g]
        speed = group.rate - group.fetch if group.stage == BEHIND else group.rate
        if speed > 0:
            slots = min(slots, still_to_go(traffic, g) / speed)
    if not slots < float(LAST_SLOT - now):
        raise ValueError("delivery would outlast 2**62 slots: size is too large for the wireless or backhaul rates")
    return min(latest, now + max(1, math.ceil(slots)))


@inlined
def _judge_playback(traffic: Traffic, busy: Ints, now: int, then: int) -> None:
    """Look only at those who could turn: who are ahead at a rate below their pace, or behind at one above it."""
    playing = traffic.playing
    for g in busy:
        group = traffic.groups[g]
        for ahead in (True, False):
            if not (group.rate < group.most_pace if ahead else group.rate >= group.least_pace):
                continue
            head = playing_list(traffic, g, ahead)
            following = wide(playing[head].newer)
            while following != head:
                f = following
                flow = traffic.flows[following]
                following = wide(playing[following].newer)
                if flow.judged < then:  # or it has just come from the other list
                    judge(flow, received(traffic.groups, flow), group.rate * flow.weight, now, then)
                if flow.ahead != ahead or not must_keep_pace(flow):
                    remove(playing, f)
                    if must_keep_pace(flow):
                        put_before(playing, playing_list(traffic, g, flow.ahead), f)


@inlined
def _send(traffic: Traffic, busy: Ints, slots: int, routes: Routes, paths: Paths | None) -> tuple[float, bool]:
    """Move every group on by so many slots. Returns the backhaul that they take in each, and if a flow is now due."""
    inflow = 0.0
    any_due = False
    for g in busy:
        group = traffic.groups[g]
        group.sent = add(group.sent, group.rate * slots)
        if group.stage == BEHIND or group.cached:
            group.gained = add(group.gained, (group.rate - group.fetch) * slots)
        if transfers_in(group):
            inflow += group.fetch * group.load.real
            if paths is not None:
                charge(paths, routes, group, IN_USE, group.fetch * group.load.real)
        any_due |= still_to_go(traffic, g) <= 0
    return inflow, any_due


@inlined
def _settle(traffic: Traffic, state: Records, fates: Fates, now: int, routes: Routes, paths: Paths | None) -> float:
    """Deal with every flow that is due, and return the backhaul that the last slot left unused."""
    flows = traffic.flows
    groups = traffic.groups
    unused = 0.0
    for turn in range(0 if len(state) else 1, 2):  # any transfers first, since their requests may be due too
        for g in traffic.busy[: traffic.stock[0].busy]:
            group = groups[g]
            if (group.stage == TRANSFER) != (turn == 0) or group.stage == GATE:
                continue
            while group.members and still_to_go(traffic, g) <= 0:
                f = first_of(traffic, g)
                flow = flows[f]
                beyond = leave(traffic, f) - flows[f].volume
                if group.stage == BEHIND:
                    has = received(groups, flows[flow.transfer])
                    judge_short_slot(flow, has, now)
                    join(traffic, f, LEVEL, group.lane, group.leader, has)
                    continue
                if group.stage == TRANSFER:
                    state[flow.transfer].complete = True
                    _release(traffic, f)
                else:
                    fates.finish[flow.request] = now
                    fates.punctual[flow.request] = punctual_slots(flow, now)
                if group.stage == LEVEL:  # it had its part, but stays in its transfer's list
                    flow.group = NONE
                    continue
                if group.fetch and on_backhaul(group):
                    if group.stage == MISS:  # it fetched all that no other cell sent
                        from_caches = since(group.gained, flow.gained) - beyond * (group.cached / group.rate)
                        fates.fetched[flow.request] = flow.volume - from_caches
                    if beyond > flow.volume * DUST:
                        unused += beyond * (group.fetch / group.rate)
                        if paths is not None:
                            charge(paths, routes, group, UNUSED, beyond * (group.fetch / group.rate))
                end_flow(traffic, f)
    close_empty_groups(traffic)
    if paths is not None:
        open_gates(traffic, paths, now)
    return unused


@inlined
def _release(traffic: Traffic, t: int) -> None:
    """Transfer t is complete, so the requests that still wait on it go on as hits."""
    following = wide(traffic.flows[t].next)
    while following != NONE:
        f = following
        flow = traffic.flows[following]
        following = wide(flow.next)
        if flow.group == NONE:
            end_flow(traffic, f)
        else:
            lane = traffic.groups[flow.group].lane
            join(traffic, f, HIT, lane, lane, leave(traffic, f))
