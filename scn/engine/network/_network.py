"""The network (eq. 1 and 3 of the paper) and the catalogue of files."""

import copy
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from scn._support import Bools, Floats, Ints, amounts, frozen, one_each, require

LONGEST_LATENCY = 1e9  # slots


class Links(NamedTuple):
    """Users x links: each user's links in the order of their cells, padded with links of rate 0."""

    cell: Ints
    rate: Floats


@runtime_checkable
class ParentCache(Protocol):
    """What the model needs of a `Parent`, which is defined beside the policies that it runs."""

    @property
    def origin(self) -> float: ...
    @property
    def latency(self) -> float: ...
    def replay(self, file: Ints, size: Floats, time: Ints) -> tuple[Bools, Bools, Ints]: ...


class SideLinks(NamedTuple):
    """Those into cell c are from `start[c]` up to `start[c + 1]`, in the order of the cells that they come from."""

    start: Ints
    sender: Ints
    rate: Floats
    latency: Floats


@dataclass(frozen=True, eq=False, init=False)
class Network:
    """Small cells, their links and their storage. Volumes are in any one unit, and rates in that unit per slot.

    Parameters
    ----------
    wireless
        Cells x users: the rate from each cell to each user, 0 where there is no link (eq. 1).
    backhaul
        The rate of each cell's backhaul link, or one rate for all.
    storage
        The volume each cell can store, or one volume for all.
    latency
        The slots from a request to the first byte over each cell's backhaul, or one number for all. Fractions count.
    neighbours, neighbour_latency
        The rate and the latency of the side links, over which a cell fetches what a neighbour holds. Each is one
        number for all pairs of cells, or a matrix from each cell to each other, with a rate of 0 for no link.
    parent
        A `Parent`: one more cache, between the backhaul and the origin. docs/tiers.md has the rules of both.

    Examples
    --------
    >>> import scn
    >>> network = scn.Network(wireless=[[2, 2, 0], [0, 2, 2]], backhaul=4, storage=1000)
    >>> network.cells, network.users, network.total_wireless, network.total_backhaul
    (2, 3, 8.0, 8.0)
    """

    wireless: Floats
    backhaul: Floats
    storage: Floats
    latency: Floats
    neighbours: Floats | None
    neighbour_latency: Floats | None
    parent: ParentCache | None

    def __init__(
        self,
        wireless: ArrayLike,
        backhaul: ArrayLike,
        storage: ArrayLike,
        *,
        latency: ArrayLike = 0,
        neighbours: ArrayLike | None = None,
        neighbour_latency: ArrayLike | None = None,
        parent: ParentCache | None = None,
    ) -> None:
        rates = amounts("wireless", wireless)
        if rates.ndim != 2 or rates.size == 0:
            raise ValueError(f"wireless must be a cells x users matrix, got shape {rates.shape}")
        backhaul = one_each("backhaul", amounts("backhaul", backhaul), len(rates), "cells")
        storage = one_each("storage", amounts("storage", storage, unbounded=True), len(rates), "cells")
        vars(self).update(wireless=frozen(rates), backhaul=frozen(backhaul), storage=frozen(storage))
        if parent is not None and not isinstance(parent, ParentCache):
            raise TypeError(f"parent must be a Parent, such as scn.Parent(storage=1000); got {parent!r:.60}")
        latency = one_each("latency", _latencies("latency", latency), len(rates), "cells")
        side_rates, side_latencies = _side_links(neighbours, neighbour_latency, len(rates))
        vars(self).update(
            latency=frozen(latency), neighbours=side_rates, neighbour_latency=side_latencies, parent=parent
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        _restore(self, state)

    def __repr__(self) -> str:
        parts = [f"{self.cells:,} cells, {self.users:,} users", f"wireless {self.total_wireless:g} in all"]
        parts += [f"backhaul {_span(self.backhaul)} and storage {_span(self.storage)} in each cell"]
        parts += ["neighbours"] * (self.neighbours is not None) + ["a parent"] * (self.parent is not None)
        return f"<Network: {'; '.join(parts)}>"

    @property
    def cells(self) -> int:
        """M, the number of cells."""
        return self.wireless.shape[0]

    @property
    def users(self) -> int:
        """N, the number of users."""
        return self.wireless.shape[1]

    @cached_property
    def connectivity(self) -> Bools:
        """Cells x users: which links exist (eq. 3)."""
        return frozen(self.wireless > 0)

    # Both totals are summed without rounding drift, since exact ties decide satisfaction.
    @cached_property
    def total_wireless(self) -> float:
        """W: the rates of all wireless links together."""
        return math.fsum(self.wireless[self.connectivity])

    @cached_property
    def total_backhaul(self) -> float:
        """B: the rates of all backhaul links together."""
        return math.fsum(self.backhaul)

    @cached_property
    def most_links(self) -> int:
        """The most links that any one user has."""
        return int(self.connectivity.sum(axis=0).max())

    @cached_property
    def _links(self) -> Links:
        linked_first = np.argsort(~self.connectivity.T, axis=1, kind="stable")
        cell = linked_first[:, : max(1, self.most_links)].copy()
        rate = np.take_along_axis(self.wireless.T, cell, axis=1)
        return Links(cell, np.ascontiguousarray(rate))

    @cached_property
    def _side_links(self) -> SideLinks:
        if self.neighbours is None or self.neighbour_latency is None:
            return SideLinks(np.zeros(self.cells + 1, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0))
        receiver, sender = np.nonzero(self.neighbours.T)
        rate, latency = self.neighbours[sender, receiver], self.neighbour_latency[sender, receiver]
        return SideLinks(receiver.searchsorted(np.arange(self.cells + 1)), sender.copy(), rate, latency)

    @cached_property
    def _backhaul_shares(self) -> Floats:
        if self.total_backhaul == 0:
            return np.full(self.cells, 1 / self.cells)
        return self.backhaul / self.total_backhaul


def _span(values: Floats) -> str:
    return f"{values.min():g}" if values.min() == values.max() else f"{values.min():g} to {values.max():g}"


def _restore(target: object, state: dict[str, Any]) -> None:
    """A pickled array comes back writable. To numba that is another type, for which every loop is compiled again."""
    vars(target).update(state)
    for value in state.values():
        if isinstance(value, np.ndarray):
            frozen(value)


def _latencies(name: str, value: ArrayLike) -> Floats:
    slots = amounts(name, value)
    require(name, slots, slots <= LONGEST_LATENCY, f"at most {LONGEST_LATENCY:g} slots")
    return slots


def _side_links(rate: ArrayLike | None, latency: ArrayLike | None, cells: int) -> tuple[Floats | None, Floats | None]:
    """Two cells x cells matrices; or None, if no cell has a neighbour."""
    latencies = _latencies("neighbour_latency", 0 if latency is None else latency)
    if rate is None:
        if latencies.any():
            raise ValueError("neighbour_latency needs neighbours: the rate of the side links")
        return None, None
    rates = amounts("neighbours", rate)
    for name, values in (("neighbours", rates), ("neighbour_latency", latencies)):
        if values.shape not in ((), (cells, cells)):
            raise ValueError(f"{name} must be one number, or cells x cells, here {cells} x {cells}; got {values.shape}")
    if rates.ndim == 0:
        rates = rates * ~np.eye(cells, dtype=bool)
    if len(itself := np.flatnonzero(rates.diagonal())):
        raise ValueError(f"neighbours makes cell {itself[0]} a neighbour of itself: its diagonal must be 0")
    return (frozen(rates), frozen(latencies + np.zeros_like(rates))) if rates.any() else (None, None)


# The functions below serve the other packages. As methods, they would join the public interface.


def links_of(network: Network) -> Links:
    return network._links


def side_links_of(network: Network) -> SideLinks:
    return network._side_links


def has_tiers(network: Network) -> bool:
    """Whether a miss can be served by anything but the origin."""
    return network.neighbours is not None or network.parent is not None


def has_distance(network: Network) -> bool:
    """Whether it matters where a miss is served from, or how far away that is."""
    return has_tiers(network) or bool(np.count_nonzero(network.latency))


def miss_latency(network: Network) -> Floats:
    """For each user, the latency of the backhaul for a file that no cell stores: the greatest among its cells."""
    links = links_of(network)
    return (network.latency[links.cell] * (links.rate > 0)).max(axis=1)


def with_parent(network: Network, parent: ParentCache) -> Network:
    changed = copy.copy(network)
    vars(changed)["parent"] = parent
    return changed


def home_cells(network: Network) -> Ints:
    """Each user's own cell: that of its fastest link, and among equals cell j mod M for user j."""
    fastest = network.wireless == network.wireless.max(axis=0)
    in_turn = np.arange(network.users) % network.cells == np.arange(network.cells)[:, None]
    return (fastest * (1 + in_turn)).argmax(axis=0)


def backhaul_shares(network: Network) -> Floats:
    """Each cell's share of the total backhaul; equal shares if there is none."""
    return network._backhaul_shares


def with_backhaul(network: Network, total: float) -> Network:
    """The same links, not checked or indexed again, with `total` backhaul divided among the cells as it is now."""
    backhaul = frozen(network._backhaul_shares * total)
    changed = copy.copy(network)
    vars(changed).update(backhaul=backhaul, total_backhaul=total)
    return changed


def with_storage_ratio(network: Network, catalog: "Catalog", ratio: float) -> Network:
    """The same links, not checked or indexed again, with each cell able to hold `ratio` of the catalogue (eq. 8)."""
    changed = copy.copy(network)
    vars(changed)["storage"] = frozen(np.full(network.cells, ratio * catalog.volume, dtype=np.float64))
    return changed


@dataclass(frozen=True, eq=False, init=False)
class Catalog:
    """The files that can be requested.

    Parameters
    ----------
    size
        The length l of each file.
    bitrate
        The rate d that each file needs to play without a stall. One of the two may be a single number.

    Examples
    --------
    >>> import scn
    >>> catalog = scn.Catalog(size=[256, 512], bitrate=4)
    >>> catalog.files, catalog.volume
    (2, 768.0)
    """

    size: Floats
    bitrate: Floats

    def __init__(self, size: ArrayLike, bitrate: ArrayLike) -> None:
        size, bitrate = amounts("size", size, positive=True), amounts("bitrate", bitrate, positive=True)
        listed = size if size.ndim else bitrate
        if listed.ndim == 0 or listed.size == 0:
            raise ValueError("size or bitrate must list a value for each file, such as size=np.full(128, 256)")
        vars(self).update(
            size=frozen(one_each("size", size, len(listed), "files")),
            bitrate=frozen(one_each("bitrate", bitrate, len(listed), "files")),
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        _restore(self, state)

    def __repr__(self) -> str:
        return f"<Catalog: {self.files:,} files of size {_span(self.size)} and bitrate {_span(self.bitrate)}>"

    @property
    def files(self) -> int:
        """F, the number of files."""
        return len(self.size)

    @cached_property
    def volume(self) -> float:
        """The sizes of all files together."""
        return math.fsum(self.size)
