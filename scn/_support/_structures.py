"""Records, linked lists and heaps for compiled loops. Each lives in one array, whose rows link to each other."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scn._support._compiled import inlined

Records = NDArray[np.void]
Record = Any  # one element of such an array; assigning to its fields changes the array
Codes = NDArray[np.int32]

# Row numbers are stored unsigned, which spares compiled code the test of whether an index counts from the end. This
# widens one before a call: numba's `int` would keep its type, and compile the helper again for that.
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]


def record(**fields: Any) -> np.dtype[np.void]:
    """The type of a record whose fields are attributes, with the compiler or without."""
    if hidden := [name for name in fields if hasattr(np.record, name)]:
        raise ValueError(f"NumPy has an attribute {hidden[0]!r} of its own, which would hide the field")
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


# Circular doubly linked lists. Row k is member k, and the rows after the members head the lists.

LINK = record(newer=np.uint32, older=np.uint32)  # so a head's `newer` is its list's oldest member
OUT = 2**32 - 1  # the `newer` of a member that is in no list


def new_lists(members: int, lists: int) -> Records:
    links = np.full((members + lists, 2), OUT, np.uint32)
    links[members:] = np.arange(members, members + lists)[:, None]
    return links.ravel().view(LINK)


@inlined
def put_before(links: Records, node: int, member: int) -> None:
    """Link `member` just on the older side of `node`. Before a head, that makes it the list's newest."""
    older = links[node].older
    links[member].newer, links[member].older = node, older
    links[older].newer = links[node].older = member


@inlined
def remove(links: Records, member: int) -> None:
    newer, older = links[member].newer, links[member].older
    links[newer].older, links[older].newer = older, newer
    links[member].newer = OUT


# Pairing heaps (Fredman, Sedgewick, Sleator and Tarjan, 1986), by key and then by tie. Unlike `heapq`'s, any number of
# them can share an array, and any member can be taken out. A heap's head is a row whose only child is its first member.
# Row 0 stands for "none", so an array of zeros is all empty heaps, and its members and heads are numbered from 1.

NODE = record(key=float, tie=float, child=np.uint32, sibling=np.uint32, previous=np.uint32)  # or parent, if it is first


@inlined
def first(heaps: Records, head: int) -> int:
    """The member with the least key, or 0 if there is none."""
    return wide(heaps[head].child)


@inlined
def push(heaps: Records, head: int, member: int, key: float, tie: float, near: int) -> None:
    """`near` is 0, or a hint: a row that is in no other heap, and whose key may be close.

    The member goes below the first row that does not come after it, in a few steps up from there. So members that come
    in order simply queue up, and those with close keys stay together, which keeps a heap of millions fast.
    """
    node, above = heaps[member], np.uint32(near)
    node.key, node.tie, node.child = key, tie, 0
    for _ in range(8):
        if not above or above == head or not heaps[above].previous:
            break
        if not _precedes(node, heaps[above]):
            _adopt(heaps, above, np.uint32(member))
            return
        above = heaps[above].previous
    top = heaps[head].child
    top = _meld(heaps, np.uint32(member), top) if top else np.uint32(member)
    heaps[head].child, heaps[top].previous, heaps[top].sibling = top, head, 0


@inlined
def take_out(heaps: Records, member: int) -> None:
    """Its children are melded in pairs, and then from the last pair back, into one tree that takes its place."""
    node = heaps[member]
    child, pairs = node.child, np.uint32(0)
    while child:
        other = heaps[child].sibling
        following = heaps[other].sibling if other else other
        pair = _meld(heaps, child, other) if other else child
        heaps[pair].sibling, pairs, child = pairs, pair, following
    heir = node.sibling
    if pairs:
        heir, pairs = pairs, heaps[pairs].sibling
        while pairs:
            pair, pairs = pairs, heaps[pairs].sibling
            heir = _meld(heaps, heir, pair)
        heaps[heir].sibling, heaps[node.sibling].previous = node.sibling, heir
    heaps[heir].previous = node.previous
    if heaps[node.previous].child == member:
        heaps[node.previous].child = heir
    else:
        heaps[node.previous].sibling = heir
    node.previous = 0


@inlined
def _meld(heaps: Records, one: Any, other: Any) -> Any:
    """Make one of two trees the first child of the other, and return the top."""
    top, below = (other, one) if _precedes(heaps[other], heaps[one]) else (one, other)
    _adopt(heaps, top, below)
    return top


@inlined
def _adopt(heaps: Records, top: Any, below: Any) -> None:
    child = heaps[top].child
    heaps[below].sibling, heaps[child].previous = child, below
    heaps[top].child, heaps[below].previous = below, top


@inlined
def _precedes(a: Record, b: Record) -> bool:
    return (a.key < b.key) | ((a.key == b.key) & (a.tie < b.tie))
