"""How good a clustering is: how evenly it spreads load, and whether each cluster is in one piece on the map."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from scn._support import (
    Bools,
    Floats,
    Ints,
    Seed,
    amounts,
    choice,
    count,
    generator,
    indices,
    one_each,
    progress,
    require_memory,
)
from scn.cran._hyperbolic import resource_points, unit_square
from scn.cran._kmeans import METHODS, kmeans
from scn.model import points


def generate_loads(sites: ArrayLike, pattern: str, rng: Seed) -> Floats:
    """A share of capacity in [0, 0.9) for each site, with U uniform on [0, 1). Both patterns are ours.

    "independent" is 0.9 U. "hotspot" is 0.2 U plus a Gaussian bump of height 0.7 at the middle of the sites, whose
    standard deviation is a fifth of their extent.
    """
    places = unit_square(points("sites", sites))
    chance = generator("rng", rng).random(len(places))
    if choice("pattern", pattern, ("independent", "hotspot")) == "independent":
        return 0.9 * chance
    return 0.7 * np.exp(-((places - places.max(axis=0) / 2) ** 2).sum(axis=1) / (2 * 0.2**2)) + 0.2 * chance


def load_balance(sites: ArrayLike, load: ArrayLike, labels: ArrayLike, clusters: int | None = None) -> pd.Series:
    """Measures of a clustering. CV is the standard deviation across clusters over the mean: 0 is perfectly even.

    - `total_cv`: the CV of the clusters' total loads, which matters if each cluster has the same shared processor.
    - `mean_cv`: the CV of their loads per station, which matters if each station brings its own capacity.
    - `peak`: the greatest total load over the mean one. `jain`: Jain's index of the totals, 1 if even.
    - `mixing`: the share of the loads' variance that lies within clusters, 1 if every cluster mixes busy and idle
      stations as the whole network does.
    - `radius`: the root mean square distance from a station to the middle of its cluster, in the unit of `sites`.

    Given the number of `clusters`, those that are empty count as totals of 0.
    """
    places = points("sites", sites)
    used = one_each("load", amounts("load", load), len(places), "sites")
    names = indices("labels", labels, 2**62 if clusters is None else count("clusters", clusters))
    if names.shape != used.shape:
        raise ValueError(f"labels must have one entry for each of the {len(used)} sites, got shape {names.shape}")
    _, group, sizes = np.unique(names, return_inverse=True, return_counts=True)
    used = used / used.max() if used.any() else used + 1  # no load at all is an even load
    totals = np.bincount(group, used)
    means, slots = totals / sizes, len(sizes) if clusters is None else clusters
    jain = min(totals.sum() ** 2 / (slots * (totals**2).sum()), 1)
    middles = np.column_stack([np.bincount(group, column) / sizes for column in places.T])
    measures = {
        "total_cv": np.sqrt(1 / jain - 1),
        "mean_cv": means.std() / means.mean(),
        "peak": totals.max() * slots / totals.sum(),
        "jain": jain,
        "mixing": np.mean((used - means[group]) ** 2) / used.var() if np.ptp(used) else 1.0,
        "radius": np.sqrt(((places - middles[group]) ** 2).sum(axis=1).mean()),
    }
    return pd.Series(measures)


def compare_kmeans(
    sites: ArrayLike | int,
    load: ArrayLike | str,
    clusters: int,
    *,
    methods: Sequence[str] = METHODS,
    scale: float = 0.1,
    repetitions: int = 100,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Run each of the `methods` of `kmeans` on the same stations and loads, from the same starting stations.

    Each repetition draws a new start; new uniform sites in the unit square, if `sites` is a number; and new loads at a
    capacity of 1, if `load` is a pattern of `generate_loads`. `scale` is that of `resource_points`.

    Returns a row for each `repetition` and `method`: `status`, `iterations`, whether the objective ever `rose`, and the
    measures of `load_balance`.
    """
    names = [choice("method", name, METHODS) for name in ([methods] if isinstance(methods, str) else methods)]
    rng, rows = generator("seed", seed), []
    size = count("sites", sites) if np.isscalar(sites) else 0
    require_memory(f"sites={size}", 200 * size)
    for repetition in progress(range(count("repetitions", repetitions)), unit="repetition"):
        places = rng.random((size, 2)) if size else points("sites", sites)
        used = generate_loads(places, load, rng) if isinstance(load, str) else load
        stations = resource_points(places, used, capacity=1 if isinstance(load, str) else None, scale=scale)
        start = int(rng.integers(2**63))
        for method in names:
            run = kmeans(stations, clusters, method, seed=start)
            rose = bool((np.diff(run.objective) > 1e-12 * run.objective[1:]).any())
            outcome = {"method": method, "status": run.status, "iterations": run.iterations, "rose": rose}
            rows.append({"repetition": repetition, **outcome, **load_balance(places, used, run.labels, clusters)})
    return pd.DataFrame(rows)


def detached(sites: ArrayLike, labels: ArrayLike) -> Bools:
    """Which stations lie apart from their cluster: no chain of its Voronoi cells joins them to its largest piece."""
    from scipy.sparse.csgraph import connected_components

    places, cluster = points("sites", sites), indices("labels", labels, 2**62)
    if cluster.shape != (len(places),):
        raise ValueError(f"labels must have one entry for each of the {len(places)} sites, got shape {cluster.shape}")
    # Stations on one mast have the same cell, so they are one piece if they are in one cluster.
    masts, mast = np.unique(places, axis=0, return_inverse=True)
    on_mast = sparse.csr_array((np.ones(len(places)), (np.arange(len(places)), mast.ravel())))
    one, other = _borders(masts)
    borders = sparse.csr_array((np.ones(len(one)), (one, other)), shape=(len(masts),) * 2)
    touching = (on_mast @ (borders + sparse.eye_array(len(masts))) @ on_mast.T).tocoo()
    touching.data *= cluster[touching.row] == cluster[touching.col]
    touching.eliminate_zeros()
    piece = connected_components(touching, directed=False)[1]
    by_size = np.lexsort((piece, -np.bincount(piece)[piece]))
    main = piece[by_size[np.unique(cluster[by_size], return_index=True)[1]]]
    return ~np.isin(piece, main)


def _borders(masts: Floats) -> tuple[Ints, Ints]:
    """The pairs of distinct, sorted places whose Voronoi cells touch."""
    from scipy.spatial import Delaunay, QhullError

    try:
        corners = Delaunay(masts - masts.mean(axis=0)).simplices
    except QhullError:  # they lie on a line, in order
        return np.arange(len(masts) - 1), np.arange(1, len(masts))
    return corners.ravel(), np.roll(corners, 1, axis=1).ravel()
