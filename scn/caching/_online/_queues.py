"""Several queues of files, each file in at most one. S3-FIFO is built on them.

A queue is a row that is only ever added to. A file that leaves it stays listed, and is passed over when it comes to the
head. So the files that will be needed next are known and can be fetched ahead, which a linked list does not allow.
"""

from typing import NamedTuple

import numpy as np

from scn._support import Floats, Ints, inlined, prefetch
from scn.caching._online._lists import Codes, size_of
from scn.caching._online._trace import Trace

NOWHERE = 0  # queues are numbered from 1
_QUEUE, _AT = 0, 1
_HEAD, _TAIL, _COUNT = range(3)


class Queues(NamedTuple):
    listed: Codes  # a row for each queue
    ends: Ints  # each queue's _HEAD, _TAIL and _COUNT
    volume: Floats  # of each queue
    place: Codes  # each file's _QUEUE, and where it is _AT
    stored: Floats  # each file's size; empty where all are 1


def new_queues(trace: Trace, queues: int) -> Queues:
    """No queue may be joined more often than there are requests. Only the part that is used takes memory."""
    return Queues(
        listed=np.empty((queues + 1, len(trace.file)), np.int32),
        ends=np.zeros((queues + 1, 3), np.int64),
        volume=np.zeros(queues + 1),
        place=np.zeros((trace.files, 2), np.int32),
        stored=np.empty(trace.files if len(trace.size) else 0),
    )


@inlined
def queue_of(queues: Queues, file: int) -> int:
    return queues.place[file, _QUEUE]


@inlined
def occupied(queues: Queues, queue: int) -> bool:
    return queues.ends[queue, _COUNT] > 0


@inlined
def join(queues: Queues, file: int, queue: int) -> None:
    """Make a file that is in no queue the newest of this one."""
    tail = queues.ends[queue, _TAIL]
    queues.listed[queue, tail] = file
    queues.place[file, _QUEUE], queues.place[file, _AT] = queue, tail
    queues.ends[queue, _TAIL] += 1
    queues.ends[queue, _COUNT] += 1
    queues.volume[queue] += size_of(queues.stored, file)


@inlined
def leave(queues: Queues, file: int, queue: int) -> None:
    queues.place[file, _QUEUE] = NOWHERE
    queues.ends[queue, _COUNT] -= 1
    queues.volume[queue] -= size_of(queues.stored, file)


@inlined
def take_oldest(queues: Queues, queue: int) -> int:
    """Remove the oldest file of an occupied queue, and return it."""
    head, last = queues.ends[queue, _HEAD], queues.ends[queue, _TAIL] - 1
    while True:
        prefetch(queues.place, queues.listed[queue, min(head + 16, last)])
        file = queues.listed[queue, head]
        if (queue_of(queues, file) == queue) & (queues.place[file, _AT] == head):
            break
        head += 1
    queues.ends[queue, _HEAD] = head + 1
    leave(queues, file, queue)
    return file
