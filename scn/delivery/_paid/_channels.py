"""Transfers, and the channels and pairs that exist for as long as they hold one."""

from scn._support import inlined
from scn.delivery._paid._peaks import start_peak
from scn.delivery._paid._state import (
    ADMISSION,
    NONE,
    PROMISED,
    Record,
    State,
    beyond,
    count_in,
    in_units,
    set_to,
    weight,
)
from scn.delivery._paid._targets import clear, first_item, pop, push
from scn.delivery._qoe import ENOUGH


@inlined
def find_channel(state: State, pool: Record, key: int) -> int:
    at = pool.channels
    while at != NONE and state.channels[at].key != key:
        at = state.channels[at].next
    return at


@inlined
def _open_channel(state: State, pool: Record, key: int) -> int:
    stock = state.stock[0]
    new = stock.free_channel
    if new == NONE:
        new = stock.channels
        stock.channels += 1
        state.channels[new].room = 0
    else:
        stock.free_channel = state.channels[new].next
    channel = state.channels[new]
    channel.high = channel.low = channel.rate = channel.load_high = channel.load_low = 0.0
    clear(channel)
    channel.key, channel.count, channel.pairs = key, 0, NONE
    channel.weighted = state.rule == ADMISSION and key == PROMISED
    channel.next, pool.channels = pool.channels, new
    return new


@inlined
def close_empty_channels(state: State, pool: Record) -> None:
    stock, previous, at = state.stock[0], NONE, pool.channels
    while at != NONE:
        channel = state.channels[at]
        following = channel.next
        if channel.count:
            previous = at
        else:
            if previous == NONE:
                pool.channels = following
            else:
                state.channels[previous].next = following
            channel.next, stock.free_channel = stock.free_channel, at
            _close_pairs(state, channel)
        at = following


@inlined
def _close_pairs(state: State, channel: Record) -> None:
    stock = state.stock[0]
    while channel.pairs != NONE:
        number = channel.pairs
        pair = state.pairs[number]
        channel.pairs, pair.channel = pair.next, NONE
        pair.next, stock.free_pair = stock.free_pair, number


@inlined
def point_lanes_at(state: State, channel: int) -> None:
    """Let each lane that has a pair in the channel remember it, for `has_pair` and `pair_of`."""
    at = state.channels[channel].pairs
    while at != NONE:
        state.lanes[state.pairs[at].lane].pair = at
        at = state.pairs[at].next


@inlined
def has_pair(state: State, channel: int, lane: int) -> bool:
    at = state.lanes[lane].pair
    return at != NONE and state.pairs[at].channel == channel and state.pairs[at].lane == lane


@inlined
def pair_of(state: State, channel: int, lane: int) -> int:
    if has_pair(state, channel, lane):
        return state.lanes[lane].pair
    stock = state.stock[0]
    new = stock.free_pair
    if new == NONE:
        new = stock.pairs
        stock.pairs += 1
        state.pairs[new].room = 0
    else:
        stock.free_pair = state.pairs[new].next
    pair = state.pairs[new]
    pair.high = pair.low = 0.0
    clear(pair)
    pair.lane, pair.channel, pair.top = lane, channel, NONE
    start_peak(state, pair, new)
    pair.next, state.channels[channel].pairs = state.channels[channel].pairs, new
    state.lanes[lane].pair = new
    return new


@inlined
def transferred(state: State, t: int) -> float:
    """What transfer t has received. In its last slot that may be more than its file."""
    transfer = state.transfers[t]
    channel = state.channels[transfer.channel]
    return transfer.base + beyond(channel, transfer) * weight(channel, state.demand.reserved[t])


@inlined
def enter_channel(state: State, pool: Record, t: int, key: int, received: float) -> None:
    number = find_channel(state, pool, key)
    if number == NONE:
        number = _open_channel(state, pool, key)
    transfer, channel, bitrate = state.transfers[t], state.channels[number], state.demand.reserved[t]
    transfer.channel, transfer.base = number, received
    set_to(transfer, channel)
    count_in(channel, 1, bitrate)
    lacking = state.demand.size[t] * ENOUGH - received
    push(state, channel, t, in_units(channel, lacking, bitrate))


@inlined
def leave_channel(state: State, t: int) -> None:
    number = state.transfers[t].channel
    channel = state.channels[number]
    count_in(channel, -1, state.demand.reserved[t])
    state.transfers[t].channel = NONE
    while channel.first != NONE and state.transfers[first_item(state, channel)].channel != number:
        pop(state, channel)
