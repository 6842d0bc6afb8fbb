"""A parent cache: one more cell store, whose requests are what the cells miss or prefetch."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Bools, Floats, Ints, count, number
from scn.engine.caching._on_request import acts_on_requests
from scn.engine.caching._replay import Online
from scn.engine.caching._resolve import by_name
from scn.engine.caching._store import HIT, STORED, Trace
from scn.engine.caching._trial import Placed, Trial
from scn.engine.network import LONGEST_LATENCY, Copies, Network, Seen, has_tiers, links_of, seen_by_cells, with_sources


@dataclass(frozen=True)
class Parent:
    """A cache between the cells' backhaul and the origin, for `Network` and `Scenario`.

    A hit in it still crosses the backhaul. What it saves is the origin's traffic, and the latency of the origin link.

    Parameters
    ----------
    storage
        The volume that it can hold.
    policy
        An online policy: a name such as "s3fifo", an `Online`, or your own class, as in `replay`.
    origin, latency
        The rate of its link to the origin, which by default sets no limit; and the slots to the first byte over it.
    seed
        For a policy that draws.

    Examples
    --------
    >>> import scn
    >>> network = scn.Network([[8, 0], [0, 8]], backhaul=4, storage=0, parent=scn.Parent(storage=100))
    >>> requests = {"time": [0, 50], "user": [0, 1], "file": [0, 0]}
    >>> run = scn.simulate(network, scn.Catalog([32], bitrate=4), requests, [[False], [False]])
    >>> run.requests["source"].tolist(), run.backhaul, run.origin
    (['origin', 'parent'], 64.0, 32.0)
    """

    storage: float
    policy: Any = "lru"
    origin: float = math.inf
    latency: float = 0
    seed: int = 0

    def __post_init__(self) -> None:
        origin = self.origin if self.origin == math.inf else number("the parent's origin", self.origin, strict=True)
        latency = number("the parent's latency", self.latency, 0, LONGEST_LATENCY)
        storage = number("the parent's storage", self.storage)
        seed = count("the parent's seed", self.seed, 0)
        vars(self).update(storage=storage, origin=origin, latency=latency, seed=seed)
        self._online()

    def replay(self, file: Ints, size: Floats, time: Ints) -> tuple[Bools, Bools, Ints]:
        """For each request: whether it hits, whether its file is stored, and which request then evicts that."""
        codes, files = pd.factorize(file)
        rng = np.random.default_rng(self.seed)
        trace = Trace(codes.astype(np.int32), len(files), size, self.storage, time, rng, notes_evictions=True)
        try:
            outcome, _, evicted_by = self._online()._run(trace, files)
        except Exception as error:
            error.add_note("in the parent")
            raise
        return outcome == HIT, outcome == STORED, evicted_by

    def _online(self) -> Online:
        ((name, policy),) = by_name([self.policy]).items()
        entry = policy._entry if isinstance(policy, Online) else None
        if not isinstance(policy, Online) or acts_on_requests(policy.policy) or (entry and entry.kind != "online"):
            raise ValueError(f"the parent's policy must be an online one for one cache, such as 'lru'; got {name!r}")
        return policy


def through_tiers(trial: Trial, network: Network, placed: Placed) -> Placed:
    """What a policy placed, with its misses and prefetches passed on to any neighbours and parent."""
    if not has_tiers(network):
        return placed
    copies = placed.held if isinstance(placed.held, Copies) else Copies.complete(placed.held)
    is_linked = links_of(network).rate[trial.past.user, 0] > 0
    missed = trial.past.take(np.flatnonzero(is_linked & ~past_hits(trial, placed)))
    return placed._replace(held=with_sources(network, trial.catalog.size, trial.requests, copies, missed))


def past_hits(trial: Trial, placed: Placed) -> Bools:
    """Which requests before slot 0 hit.

    Unless a policy knows, it is taken to have held its first choice, once each file had been asked for.
    """
    if isinstance(placed.held_before, np.ndarray):
        return np.count_nonzero(placed.held_before, axis=1) > 0
    if placed.held_before is None:
        return np.zeros(len(trial.past.time), bool)
    seen, is_repeat = trial.shared(_past_requests)
    return seen.held_by(placed.held_before, trial.catalog.files).any(axis=1) & is_repeat


def _past_requests(trial: Trial) -> tuple[Seen, Bools]:
    """As the cells saw them, and which were for a file that the same cell had been asked for before."""
    cell = links_of(trial.network).cell[trial.past.user, 0]
    return seen_by_cells(trial.network, trial.past), pd.Index(cell * trial.catalog.files + trial.past.file).duplicated()
