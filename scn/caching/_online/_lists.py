"""Circular doubly linked lists in one array. Row f is file f; the rows after the files head the lists."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scn._support import Floats, compiled, inlined, prefetch

Codes = NDArray[np.int32]
NEWER, OLDER = 0, 1  # so a head's NEWER is its list's oldest file, and its OLDER the newest
OUT = -1


@compiled
def new_lists(files: int, lists: int) -> Codes:
    links = np.full((files + lists, 2), OUT, np.int32)
    for head in range(files, files + lists):
        links[head, NEWER] = links[head, OLDER] = head
    return links


@inlined
def put_before(links: Codes, node: int, file: int) -> None:
    """Link `file` just on the older side of `node`. Before a head, that makes it the list's newest."""
    older = links[node, OLDER]
    links[file, NEWER], links[file, OLDER] = node, older
    links[older, NEWER] = links[node, OLDER] = file


@inlined
def remove(links: Codes, file: int) -> None:
    newer, older = links[file, NEWER], links[file, OLDER]
    links[newer, OLDER], links[older, NEWER] = older, newer
    links[file, NEWER] = OUT


@inlined
def size_of(size: Floats, index: int) -> float:
    return size[index] if len(size) else 1.0


@inlined
def look_ahead(rows: NDArray[Any], file: Codes, i: int) -> None:
    """Start loading the row of a file that is about to be requested."""
    prefetch(rows, file[min(i + 12, len(file) - 1)])


@compiled
def new_sizes(size: Floats, files: int) -> Floats:
    """Room for each cached file's size; none where all are 1, which spares a cache miss on every eviction."""
    return np.empty(files if len(size) else 0)


@inlined
def keep_size(stored: Floats, file: int, size: float) -> None:
    if len(stored):
        stored[file] = size
