"""What a policy is given and what it gives back, whether the requests were drawn or read from a log."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from scn._support import Bools, Floats, Ints
from scn.engine.network import (
    Catalog,
    CellFiles,
    Copies,
    Matrix,
    Network,
    Requests,
    Seen,
    distinct,
    seen_by_cells,
    with_storage_ratio,
)

T = TypeVar("T")


class Asked(NamedTuple):
    """Requests as the cells see them, with a number for each pair of a cell and a file that it is asked for."""

    seen: Seen
    pairs: CellFiles  # in order of index
    pair: Ints  # for each entry of `seen`

    @classmethod
    def of(cls, network: Network, files: int, requests: Requests) -> "Asked":
        seen = seen_by_cells(network, requests)
        return cls(seen, *distinct(seen.files.cells(), seen.files.file, network.cells, files))

    def counts(self) -> Floats:
        """The requests for each pair."""
        return np.bincount(self.pair).astype(float)


@dataclass
class Trial:
    network: Network  # its storage does not matter
    catalog: Catalog
    requests: Requests  # those that are scored, in time order from slot 0 on
    popularity: Matrix  # cells x files, as known at slot 0; sparse for a log
    demand: Callable[[], Floats]  # users x files, likewise
    draw_past: Callable[[], Requests]  # the requests before slot 0; called only if a policy learns from them
    learning: int  # how many slots they span
    new_rng: Callable[[], np.random.Generator]  # the same stream, from its start, at each call
    identical: bool = False  # whether random caching fills all cells alike
    paid: bool = False  # whether what a cell stores must first cross the backhaul
    born: Ints | None = None  # for each file, the first slot at whose start it exists; None if all always do
    draw_asked: Callable[[], Requests] | None = None  # the past without its times, where that is quicker to draw
    own_users: Ints | None = None  # for each request of the history, its user in a log, where cells stand in for users
    ratio_of_requested: bool = False  # whether a storage ratio is of the requested files, and not of all
    _prepared: dict[Any, Any] = field(default_factory=dict, init=False)

    @cached_property
    def history(self) -> Requests:
        """The past, followed by the scored requests."""
        return self.past.followed_by(self.requests)

    @cached_property
    def past(self) -> Requests:
        return self.draw_past()

    @cached_property
    def seen(self) -> Seen:
        """The scored requests, by cell."""
        return seen_by_cells(self.network, self.requests)

    @cached_property
    def asked(self) -> Asked:
        """The whole history, by cell."""
        return Asked.of(self.network, self.catalog.files, self.history)

    @cached_property
    def requested_before(self) -> CellFiles:
        """The files that each cell's users asked for before slot 0, with repeats."""
        asked = self.past if self.draw_asked is None or "past" in vars(self) else self.draw_asked()
        return seen_by_cells(self.network, asked).files

    def shared(self, prepare: Callable[["Trial"], T]) -> T:
        """What `prepare` makes of this trial, made once for all the policies that need it."""
        if prepare not in self._prepared:
            self._prepared[prepare] = prepare(self)
        return self._prepared[prepare]

    def policy_rng(self) -> np.random.Generator:
        """The stream of `new_rng`, without its seed, from which a user's policy could draw the traffic to come."""
        state = self.new_rng().bit_generator.state
        digest = hashlib.sha256(repr(state).encode()).digest()  # this seed serves only `rng.spawn`
        bits = np.random.PCG64(int.from_bytes(digest))
        bits.state = state  # type: ignore[assignment]
        return np.random.Generator(bits)

    def dense_popularity(self) -> Floats:
        """For the policies that work on whole matrices."""
        return self.popularity.toarray() if sparse.issparse(self.popularity) else self.popularity

    def existing(self, slot: int) -> Bools | None:
        """The files that a policy can choose at the start of a slot, or None if it can choose any."""
        return self.born <= slot if self.paid and self.born is not None else None

    def networks(self, storage_ratios: Iterable[float]) -> list[Network]:
        """The network at each storage ratio."""
        share = 1.0
        if self.ratio_of_requested:
            share = self.catalog.size[np.unique(self.requests.file)].sum() / self.catalog.volume
        return [with_storage_ratio(self.network, self.catalog, ratio * share) for ratio in storage_ratios]


class Choice(NamedTuple):
    """The caches that a proactive policy wants."""

    cache: CellFiles  # each cell's files, best first
    stored: float  # their volume
    ignored: int = 0  # wishes for files that do not exist yet


class Placed(NamedTuple):
    """What a policy did with one amount of storage."""

    # With free fills, scored requests x links: whether that cell held the file when it was requested
    held: Bools | Copies
    stored: float  # the most that it held, summed over the cells
    prefetch: float = 0.0  # the volume that free fills moved after slot 0
    ignored: int = 0  # wishes for files that did not exist yet
    # What it held before slot 0: for each of those requests and its links, if it knows; or else its caches at slot 0
    held_before: Bools | CellFiles | None = None


Policy = Callable[[Trial, list[Network]], Iterable[Placed]]  # one result for each network
