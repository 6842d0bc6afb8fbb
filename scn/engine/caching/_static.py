"""Static policies in a trial: the caches are chosen once, before the first scored request."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from scn._support import Bools, Ints
from scn.engine.caching._greedy import place_greedily
from scn.engine.caching._knapsack import by_density, pack
from scn.engine.caching._periods import opening
from scn.engine.caching._placement import by_popularity, fill, in_random_order, popular_first
from scn.engine.caching._trial import Asked, Choice, Placed, Trial
from scn.engine.network import CellFiles, Network, check_cache, copies_of

Place = Callable[[Trial, list[Network]], Iterator[Choice]]


def run_static(place: Place, trial: Trial, networks: list[Network]) -> Iterator[Placed]:
    files = trial.catalog.files
    for cache, stored, ignored in place(trial, networks):
        if not trial.paid or not stored:
            yield Placed(trial.seen.held_by(cache, files), stored, ignored=ignored)
        else:
            copies = copies_of(trial.network, trial.seen, files, *opening(trial, cache))
            yield Placed(copies, stored, 0.0, ignored, cache)


def _choosable(trial: Trial) -> Ints | slice:
    existing = trial.existing(0)
    return slice(None) if existing is None else np.flatnonzero(existing)


def _listed(trial: Trial, files: Ints | slice, chosen: Bools, order: Ints) -> Choice:
    """The choice of a caching matrix whose columns are `files`, with each cell's columns ranked by `order`."""
    ranked = CellFiles.of_rows(order).where(np.take_along_axis(chosen, order, axis=1).ravel())
    if not isinstance(files, slice):
        ranked = ranked._replace(file=files[ranked.file].astype(np.int32))
    return Choice(ranked, float(chosen.sum(axis=0) @ trial.catalog.size[files]))


def nothing(trial: Trial, networks: list[Network]) -> Iterator[Choice]:
    return (Choice(CellFiles.of_rows(np.empty((network.cells, 0), np.int64)), 0.0) for network in networks)


def at_random(trial: Trial, networks: list[Network]) -> Iterator[Choice]:
    return in_random_order(trial.new_rng(), trial.identical, trial.catalog.size, networks, trial.existing(0))


def most_popular(trial: Trial, networks: list[Network]) -> Iterator[Choice]:
    return by_popularity(trial.popularity, trial.catalog.size, networks, trial.existing(0))


def most_requested(trial: Trial, networks: list[Network]) -> Iterator[Choice]:
    asked = Asked.of(trial.network, trial.catalog.files, trial.requests)
    return fill(asked.pairs, asked.counts(), trial.catalog.size, networks)


def densest_in_hits(trial: Trial, networks: list[Network]) -> Iterator[Choice]:
    return _packed(trial, networks, "hits")


def densest_in_bytes(trial: Trial, networks: list[Network]) -> Iterator[Choice]:
    return _packed(trial, networks, "bytes")


def _packed(trial: Trial, networks: list[Network], objective: str) -> Iterator[Choice]:
    files = _choosable(trial)
    size = trial.catalog.size[files]
    if not len(size):
        yield from nothing(trial, networks)
        return
    order, value = by_density(np.ascontiguousarray(trial.dense_popularity()[:, files]), size, objective)
    for network in networks:
        yield _listed(trial, files, pack(order, value, size, network.storage), order)


def for_least_delay(trial: Trial, networks: list[Network]) -> Iterator[Choice]:
    return cooperatively(trial, networks, "delay")


def cooperatively(trial: Trial, networks: list[Network], objective: str = "hits") -> Iterator[Choice]:
    files = _choosable(trial)
    size = trial.catalog.size[files]
    demand = trial.demand()[:, files]
    if not len(size):
        yield from nothing(trial, networks)
        return
    order = popular_first(trial.dense_popularity()[:, files])
    for network in networks:
        yield _listed(trial, files, place_greedily(network, size, demand, objective), order)


def by_function(name: str, function: Callable[..., Any], trial: Trial, networks: list[Network]) -> Iterator[Choice]:
    """A user's own placement, whose answer is checked."""
    files = _choosable(trial)
    popularity = trial.dense_popularity()
    order = popular_first(popularity[:, files])
    for network in networks:
        try:
            chosen = function(network, trial.catalog, popularity.copy(), trial.policy_rng())
        except Exception as error:
            error.add_note(f"in policy {name!r}, called as policy(network, catalog, popularity, rng)")
            raise
        wishes = check_cache(f"the cache of policy {name!r}", chosen, network, trial.catalog)
        placement = _listed(trial, files, wishes[:, files], order)
        yield placement._replace(ignored=int(wishes.sum()) - len(placement.cache.file))
