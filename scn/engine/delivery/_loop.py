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
    stock, end, traced = traffic.stock[0], demand.time[-1] + 1, NONE
    # Prefetching ends with the last slot in which any pool is busy, so each has a second turn once that is known.
    for turn in range(2 * len(pools)):
        pool = pools[turn % len(pools)]
        while stock.busy or pool.now < end:
            now, then = pool.now, LAST_SLOT
            if now >= pool.stop:
                return
            while pool.arrived < pool.last_arrival:
                i = arrivals.order[pool.arrived]
                if demand.time[i] > now:
                    then = demand.time[i]
                    break
                f = _arrive(traffic, pool, i, demand, arrivals, routes, copies, fills, fates, paths)
                traced = f if i == usage.traced else traced
                pool.arrived += 1

            pool.period += now == usage.ends[pool.period]
            then, volumes = min(then, usage.ends[pool.period]), usage.volumes[pool.period]
            inflow = unused = 0.0
            if stock.busy:
                _set_rates(traffic, pool, routes, paths)
                busy = traffic.busy[: traffic.stock[0].busy]
                then = _end_of_stretch(traffic, busy, now, then)
                _judge_playback(traffic, busy, now, then)
                inflow, any_due = _send(traffic, busy, then - now, routes, paths)
                if any_due:
                    unused = _settle(traffic, fills.state, fates, then, routes, paths)
                volumes[FETCHED] += inflow * (then - now) - unused
                if traced != NONE:
                    volumes[RECEIVED] = received(traffic.groups, traffic.flows[traced])
                    traced = traced if fates.finish[usage.traced] < then else NONE
            else:
                then = min(then, end)

            volumes[PREFETCHED] += _prefetch(pool, copies, fills, paths, now, then, inflow, unused)
            pool.now = then
        end = pool.now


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
    """Request i takes a copy, is admitted or not, and joins a group. Returns its flow."""
    flows, groups, size, lane = traffic.flows, traffic.groups, demand.size[i], arrivals.lane[i]
    c, has = _best_copy(traffic, copies.offered[i], fills.state, size)
    hit, t = c == COMPLETE, NONE
    fates.hit[i] = hit
    if c >= 0:
        copy = fills.state[c]
        fates.delayed[i], copy.taken, t = copy.taken or has > 0, True, wide(copy.transfer)
        if t != NONE and pool.fetches_apart:
            fates.delayed[i], t, has = False, NONE, 0.0
    feed = BACKHAUL if hit or t != NONE or arrivals.can_fetch[i] else NO_WAY
    if paths is not None:
        lane, feed = choose_way(paths, routes, copies, fills.state, i, c, lane, feed, t == NONE, pool.all_send)
    if feed == NO_WAY:
        return NONE

    weight = 1.0
    if pool.rule == ADMISSION:
        promised = t != NONE and groups[flows[t].group].lane == ADMITTED
        busy = traffic.busy[: traffic.stock[0].busy]
        if admits(groups, busy, pool.wireless, pool.backhaul, demand.reserved[i], not hit and not promised):
            fates.admitted[i], lane, weight = True, ADMITTED, demand.reserved[i]
            if t != NONE and not promised:
                follow(traffic, t, lane, weight)
                close_empty_groups(traffic)

    f = new_flow(traffic, i, size, weight)
    begin_playback(flows[f], demand, i)
    stage, leader = HIT if hit and not pool.all_send else MISS, lane
    sent = 0.0
    if c >= 0:
        whole = fills.file_size[copies.file[c]]
        if t == NONE:
            t = fills.state[c].transfer = new_flow(traffic, i, whole, weight)
            flows[t].transfer, fates.fetched[i] = c, (whole - has) * (feed < SIDE_LINK)
            if paths is not None:
                start_fetch(traffic, paths, t, c, wide(copies.cell[c]), has, feed, pool.now)
            join(traffic, t, TRANSFER, lane, lane, has)
        if size < whole and has >= arrivals.reach[i] * ENOUGH:  # the part that it wants is there
            stage = HIT
        else:
            flows[f].transfer, flows[f].feed, flows[f].next, flows[t].next = t, flows[t].feed, flows[t].next, f
            stage, leader = BEHIND if has > size * (1 - ENOUGH) else LEVEL, groups[flows[t].group].lane
            if size < whole:  # it only has to wait for the transfer to pass the end of its part
                stage, flows[f].volume, sent = LEVEL, arrivals.reach[i], has
        if paths is not None:
            paths.trips.first_byte[i] = 0.0 if has > 0 else max(paths.ready[c] - pool.now, 0.0)
    elif not hit and paths is not None:
        start_fetch(traffic, paths, f, NO_COPY, -1, 0.0, feed, pool.now)
    join(traffic, f, stage, lane, leader, sent)
    return f


@inlined
def _best_copy(traffic: Traffic, offered: Ints, state: Records, size: float) -> tuple[int, float]:
    """The copy that has received most, and how much. Ties go to one that is taken, and then to the lower cell."""
    best, most, dust = NO_COPY, 0.0, size * DUST
    for c in offered:
        if c == NO_COPY:
            continue
        if c == COMPLETE or state[c].complete:
            return COMPLETE, 0.0
        copy = state[c]
        has = copy.prefetched.real if copy.transfer == NONE else received(traffic.groups, traffic.flows[copy.transfer])
        if best == NO_COPY or has > most + dust or (has >= most - dust and copy.taken > state[best].taken):
            best, most = int(c), has
    return best, most


@inlined
def _set_rates(traffic: Traffic, pool: Record, routes: Routes, paths: Paths | None) -> None:
    """Ask the sharing rule, and ask again if its answer moves any flow to another group."""
    groups, moved = traffic.groups, True
    while moved:
        busy, moved = traffic.busy[: traffic.stock[0].busy], False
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
                f, moved = first_of(traffic, g), True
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
                f, flow, following = following, traffic.flows[following], wide(playing[following].newer)
                if flow.judged < then:  # or it has just come from the other list
                    judge(flow, received(traffic.groups, flow), group.rate * flow.weight, now, then)
                if flow.ahead != ahead or not must_keep_pace(flow):
                    remove(playing, f)
                    if must_keep_pace(flow):
                        put_before(playing, playing_list(traffic, g, flow.ahead), f)


@inlined
def _send(traffic: Traffic, busy: Ints, slots: int, routes: Routes, paths: Paths | None) -> tuple[float, bool]:
    """Move every group on by so many slots. Returns the backhaul that they take in each, and if a flow is now due."""
    inflow, any_due = 0.0, False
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
    flows, groups, unused = traffic.flows, traffic.groups, 0.0
    for turn in range(0 if len(state) else 1, 2):  # any transfers first, since their requests may be due too
        for g in traffic.busy[: traffic.stock[0].busy]:
            group = groups[g]
            if (group.stage == TRANSFER) != (turn == 0) or group.stage == GATE:
                continue
            while group.members and still_to_go(traffic, g) <= 0:
                f = first_of(traffic, g)
                flow, beyond = flows[f], leave(traffic, f) - flows[f].volume
                if group.stage == BEHIND:
                    has = received(groups, flows[flow.transfer])
                    judge_short_slot(flow, has, now)
                    join(traffic, f, LEVEL, group.lane, group.leader, has)
                    continue
                if group.stage == TRANSFER:
                    state[flow.transfer].complete = True
                    _release(traffic, f)
                else:
                    fates.finish[flow.request], fates.punctual[flow.request] = now, punctual_slots(flow, now)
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
        f, flow = following, traffic.flows[following]
        following = wide(flow.next)
        if flow.group == NONE:
            end_flow(traffic, f)
        else:
            lane = traffic.groups[flow.group].lane
            join(traffic, f, HIT, lane, lane, leave(traffic, f))
