"""The state of a delivery. It is all in arrays, so that a run can pause and go on.

Running totals are two floats, `high` and `low`, as in the other delivery loops. Lists are linked by index.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from scn._support import Bools, Floats, Ints, inlined
from scn.delivery._arrays import Demand, Fates
from scn.delivery._qoe import add
from scn.model import Copies, Links

Records = NDArray[np.void]
Record = Any  # one element of such an array; assigning to its fields changes the array

NONE = -1
POOLED, MAXMIN, LINK, ADMISSION = range(4)  # in the order of SHARING

# Under link sharing, each user is a lane, and each set of users with a common transfer a channel. Otherwise:
AIR = 0  # requests whose copy is complete, or ahead of them
LEVEL = 1  # those that are level with an incomplete copy. Pooled sharing leaves them in AIR
ADMITTED_AIR, ADMITTED_LEVEL = 2, 3
HELD_BACK = 4  # requests that were not admitted, on a copy that is promised to one that was
PLAIN, PROMISED = 0, 1  # the channels
# The last three lanes and PROMISED are *weighted*: their rates and totals count slots of playback, not volume. A
# bitrate here is a request's reserved rate, which is lower if it may buffer.

DUST = 1e-12  # an amount this small beside its source is rounding, and counts as nothing


def _fields(floats: str, slots: str = "", indices: str = "", flags: str = "") -> np.dtype[np.void]:
    kinds = {"f8": floats, "i8": slots, "i4": indices, "?": flags}
    return np.dtype([(name, kind) for kind, names in kinds.items() for name in names.split()], align=True)


# A request had received `base` when its lane's total was (`high`, `low`). `sibling` is the next on its transfer.
# Its slots are counted up to `judged`, and `status` is the list in which it is watched.
REQUEST = _fields(
    "base high low", "judged deadline", "lane transfer pair peak sibling status next_watched next_arrival"
)
# A transfer is numbered after its first request, and measured against its channel's total in the same way.
TRANSFER = _fields("base high low", "", "channel copy requests")
# (`high`, `low`) is what was prefetched. `next` is the following copy in its pool's queue.
COPY = _fields("high low", "", "transfer next", "complete taken")

# These three have a running total, and targets for it: a list from `head` to `tail`, and `length` nodes from `heap`
# on. `load` adds up the bitrates in a weighted lane or channel.
_TARGETS = "first head tail heap length room"
LANE = _fields("high low rate load_high load_low", "", f"{_TARGETS} count next pair", "listed weighted")
CHANNEL = _fields("high low rate load_high load_low", "key", f"{_TARGETS} count next pairs", "weighted")
PAIR = _fields("high low", "", f"{_TARGETS} next lane channel top")  # its total is what the lane has gained
PEAK = _fields("high low", "", "below merged")  # the most that a pair's total has been since a request joined
NODE = _fields("high low", "", "item next")

# A pool is `promoted` if a transfer has become PROMISED since the requests that are short of a copy were last judged.
POOL = _fields(
    "backhaul fetched prefetched", "now", "active next_arrival lanes channels queue_head queue_tail", "promoted"
)
# How much of each array has been used, and the first of the entries that were given back
STOCK = _fields("", "", "nodes free_node channels free_channel pairs free_pair peaks copies")


class State(NamedTuple):
    rule: int
    wireless: float  # W
    links: Links
    demand: Demand
    user: Ints
    file_size: Floats
    least_pace: float  # the lowest that any request needs, and the highest
    most_pace: float
    copies: Copies

    fates: Fates
    hit: Bools
    delayed: Bools
    admitted: Bools

    requests: Records
    transfers: Records
    filled: Records  # for each of `copies`
    lanes: Records
    channels: Records
    pairs: Records
    peaks: Records  # the first ones belong to the pairs of the same numbers
    nodes: Records
    pools: Records
    watched: NDArray[np.int32]  # pools x statuses: the first request of each list
    stock: Records  # one record


@inlined
def beyond(total: Record, mark: Record) -> float:
    """How much greater one running total is than another."""
    return (total.high - mark.high) + (total.low - mark.low)


@inlined
def grow(total: Record, amount: float) -> None:
    total.high, total.low = add(total.high, total.low, amount)


@inlined
def set_to(mark: Record, total: Record) -> None:
    mark.high, mark.low = total.high, total.low


@inlined
def load(group: Record) -> float:
    return group.load_high + group.load_low


@inlined
def count_in(group: Record, change: int, bitrate: float) -> None:
    """One member more, or one fewer, in a lane or channel."""
    group.count += change
    if group.weighted:
        group.load_high, group.load_low = add(group.load_high, group.load_low, change * bitrate)
        if group.count == 0:  # rounding must not leave a promise to nobody
            group.load_high = group.load_low = 0.0


@inlined
def weight(group: Record, bitrate: float) -> float:
    """The volume that a member of a lane or channel receives for each unit of its total."""
    return bitrate if group.weighted else 1.0


@inlined
def in_units(group: Record, volume: float, bitrate: float) -> float:
    """How much the total of a lane or channel must grow for a member to receive `volume`."""
    return volume / bitrate if group.weighted else volume
