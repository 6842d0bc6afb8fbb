"""The targets of a running total, lowest first.

Targets that come in rising order, as all do where sizes are equal, wait in a list. The others are in a binary heap.
Both take their nodes from one stock, which suits owners that come and go. A target that is no longer wanted stays
until it is the first.
"""

from scn._support import inlined, prefetch
from scn.delivery._paid._state import NONE, Record, Records, State, beyond, set_to
from scn.delivery._qoe import add

_CACHED = 2000  # a backlog longer than this does not stay in the processor's cache


@inlined
def clear(owner: Record) -> None:
    """The owner keeps the room that its heap has had."""
    owner.first = owner.head = NONE
    owner.length = 0


@inlined
def push(state: State, owner: Record, item: int, distance: float) -> None:
    """Note that `item` is due when the owner's total has grown by `distance`."""
    nodes = state.nodes
    high, low = add(owner.high, owner.low, distance)
    if owner.head == NONE or not _is_above(nodes[owner.tail], high, low):
        at = _append(state, owner)
    else:
        if owner.length == owner.room:
            _double_heap(state, owner)
        place = owner.length
        owner.length += 1
        while place and _is_above(nodes[owner.heap + (place - 1) // 2], high, low):
            _move(nodes, owner.heap + (place - 1) // 2, owner.heap + place)
            place = (place - 1) // 2
        at = owner.heap + place
    nodes[at].high, nodes[at].low, nodes[at].item = high, low, item
    _find_first(nodes, owner)


@inlined
def pop(state: State, owner: Record) -> None:
    nodes = state.nodes
    if owner.first == owner.head:
        stock, old = state.stock[0], owner.head
        owner.head = nodes[old].next
        nodes[old].next, stock.free_node = stock.free_node, old
        if owner.head != NONE and nodes[owner.head].next != NONE:  # in overload, it arrived long ago
            _expect(state, nodes[nodes[owner.head].next].item)
    else:
        owner.length -= 1
        heap, last = owner.heap, owner.heap + owner.length
        place, child = 0, 1
        while child < owner.length:
            prefetch(nodes, heap + 4 * child + 3)  # the eight nodes two levels down
            prefetch(nodes, heap + 4 * child + 6)
            prefetch(nodes, heap + 4 * child + 9)
            child += beyond(nodes[heap + child], nodes[heap + child + 1]) > 0  # `last` may stand in for a child
            if beyond(nodes[heap + child], nodes[last]) >= 0:
                break
            _move(nodes, heap + child, heap + place)
            place, child = child, 2 * child + 1
        _move(nodes, last, heap + place)
        if owner.length > _CACHED:
            _expect(state, nodes[heap + 1].item)
            _expect(state, nodes[heap + 2].item)
    _find_first(nodes, owner)


@inlined
def first_item(state: State, owner: Record) -> int:
    return state.nodes[owner.first].item


@inlined
def distance_to_first(state: State, owner: Record) -> float:
    """How much the owner's total must grow to reach its first target, which must exist."""
    return beyond(state.nodes[owner.first], owner)


@inlined
def is_due(state: State, owner: Record) -> bool:
    return owner.first != NONE and distance_to_first(state, owner) <= 0


@inlined
def _expect(state: State, i: int) -> None:
    """Start loading what the finish of request i will touch."""
    for row in (i, i + 1):  # a record often ends in the next one's cache line
        prefetch(state.requests, row)
        prefetch(state.transfers, row)
    prefetch(state.demand.size, i)
    prefetch(state.demand.reserved, i)
    prefetch(state.admitted, i)
    prefetch(state.fates.finish, i)
    prefetch(state.fates.punctual, i)


@inlined
def _is_above(node: Record, high: float, low: float) -> bool:
    return (node.high - high) + (node.low - low) > 0


@inlined
def _move(nodes: Records, source: int, target: int) -> None:
    set_to(nodes[target], nodes[source])
    nodes[target].item = nodes[source].item


@inlined
def _find_first(nodes: Records, owner: Record) -> None:
    in_heap = owner.length and (owner.head == NONE or beyond(nodes[owner.head], nodes[owner.heap]) > 0)
    owner.first = owner.heap if in_heap else owner.head


@inlined
def _append(state: State, owner: Record) -> int:
    stock = state.stock[0]
    new = stock.free_node
    if new == NONE:
        new = stock.nodes
        stock.nodes += 1
    else:
        stock.free_node = state.nodes[new].next
    state.nodes[new].next = NONE
    if owner.head == NONE:
        owner.head = new
    else:
        state.nodes[owner.tail].next = new
    owner.tail = new
    return new


@inlined
def _double_heap(state: State, owner: Record) -> None:
    """The old room is not used again, so a heap takes at most four nodes for each target that it has had."""
    stock = state.stock[0]
    for place in range(owner.length):
        _move(state.nodes, owner.heap + place, stock.nodes + place)
    owner.heap, owner.room = stock.nodes, max(2 * owner.room, 2)
    stock.nodes += owner.room
