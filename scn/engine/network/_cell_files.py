"""A list of files for each cell, such as those that it holds, or those that it is asked for.

Unlike a cells x files matrix, such lists take room only for what they list.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scn._support import Bools, Codes, Ints, compiled
from scn.engine.network._network import Network, links_of
from scn.engine.network._requests import Requests


class CellFiles(NamedTuple):
    """Cell c has the files `file[start[c] : start[c + 1]]`. A position in `file` is an *entry*."""

    start: Ints
    file: Codes

    @classmethod
    def of_rows(cls, rows: Ints) -> "CellFiles":
        """From lists of equal length."""
        return cls(np.arange(len(rows) + 1) * rows.shape[1], rows.astype(np.int32).ravel())

    @classmethod
    def of_matrix(cls, cache: Bools) -> "CellFiles":
        """From a caching matrix, in order of index."""
        cell, file = np.nonzero(cache)
        return cls(np.searchsorted(cell, np.arange(len(cache) + 1)), file.astype(np.int32))

    def cells(self) -> Ints:
        """The cell of each entry."""
        return np.arange(len(self.start) - 1).repeat(self.start[1:] - self.start[:-1])

    def where(self, kept: Bools) -> "CellFiles":
        (entries,) = kept.nonzero()
        return CellFiles(entries.searchsorted(self.start), self.file[entries])

    def matrix(self, files: int) -> Bools:
        cache = np.zeros((len(self.start) - 1, files), bool)
        cache[self.cells(), self.file] = True
        return cache

    def within(self, others: "CellFiles", files: int) -> Bools:
        """For each entry, whether the same cell has that file in `others`."""
        found = np.empty(len(self.file), bool)
        _find(*self, *others, np.zeros(files, bool), found)
        return found


@compiled
def _find(start: Ints, file: Codes, other_start: Ints, other_file: Codes, listed: Bools, found: Bools) -> None:
    for cell in range(len(start) - 1):
        for entry in range(other_start[cell], other_start[cell + 1]):
            listed[other_file[entry]] = True
        for entry in range(start[cell], start[cell + 1]):
            found[entry] = listed[file[entry]]
        for entry in range(other_start[cell], other_start[cell + 1]):
            listed[other_file[entry]] = False


def group_by(key: NDArray[np.integer], groups: int) -> tuple[Ints, Ints]:
    """The positions with key g are `order[start[g] : start[g + 1]]`, ascending."""
    narrow = key.astype(np.min_scalar_type(groups))  # NumPy sorts small integers in linear time
    order = narrow.argsort(kind="stable")
    return narrow.searchsorted(np.arange(groups + 1, dtype=narrow.dtype), sorter=order), order


def distinct(cell: Ints, file: NDArray[np.integer], cells: int, files: int) -> tuple[CellFiles, Ints]:
    """Each cell's files once, in order of index; and for each given pair of a cell and a file, its entry there."""
    pairs, entry = np.unique(cell * files + file, return_inverse=True)
    return CellFiles(pairs.searchsorted(np.arange(cells + 1) * files), (pairs % files).astype(np.int32)), entry


class Seen(NamedTuple):
    """An entry for each request and cell that it reaches, by cell and then in the requests' order."""

    files: CellFiles
    place: Ints  # of each entry in a flattened table of requests x links
    shape: tuple[int, int]  # of that table

    @property
    def request(self) -> Ints:
        return self.place // self.shape[1]

    def held_by(self, cache: CellFiles, files: int) -> Bools:
        """Requests x links: whether the cell at the other end of each of the user's links holds the file."""
        held = np.zeros(self.shape, bool)
        held.ravel()[self.place] = self.files.within(cache, files)
        return held


def seen_by_cells(network: Network, requests: Requests) -> Seen:
    """A cell sees the requests of all the users that it reaches."""
    links = links_of(network)
    reached = np.where(links.rate > 0, links.cell, network.cells)  # padding goes to one more cell, which is left out
    cell = reached.astype(np.min_scalar_type(network.cells + 1)).take(requests.user, axis=0)
    start, order = group_by(cell.ravel(), network.cells + 1)
    place = order[: start[-2]]
    return Seen(CellFiles(start[:-1], requests.file.astype(np.int32)[place // cell.shape[1]]), place, cell.shape)
