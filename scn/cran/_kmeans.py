"""K-means on stations with resources (section 2.6.1), and how evenly a clustering spreads their load."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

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
    compiled,
    count,
    generator,
    indices,
    one_each,
    progress,
    require_memory,
)
from scn.cran._hyperbolic import resource_points, station_points, unit_square
from scn.engine.network import points

METHODS = ("euclidean", "euclidean3d", "hyperbolic", "convergent")


@dataclass(frozen=True, eq=False)
class KMeans:
    """The outcome of `kmeans`. Whatever the `status`, each label names the nearest of the `centres`."""

    status: Literal["converged", "cycle", "capped"]
    labels: Ints
    centres: Floats  # clusters x 3; clusters x 2 for planar stations
    objective: Floats  # after each assignment: Σ d² if Euclidean, Σ (cosh d - 1) if hyperbolic
    period: int  # iterations after which the centres repeat: 1 if converged, 0 if capped

    @property
    def iterations(self) -> int:
        """How many times the stations were assigned."""
        return len(self.objective)


def kmeans(
    stations: ArrayLike,
    clusters: int,
    method: str = "hyperbolic",
    *,
    start: str | ArrayLike = "stations",
    max_iterations: int = 300,
    seed: Seed = 0,
) -> KMeans:
    """Group `stations`, rows of (x, y, resource), by alternately assigning them to centres and moving the centres.

    ============= ================= ============================================================================
    `method`      Assigns by        Moves a centre to
    ============= ================= ============================================================================
    "euclidean"   eq. 2.19          the mean
    "euclidean3d" eq. 2.20          the mean
    "hyperbolic"  eq. 2.21          the mean, as in the thesis. The two steps pull apart, so it may cycle
    "convergent"  eq. 2.21          the minimum of Σ cosh d: (x, y) weighted by 1/z, and z² the mean, so weighted,
                                    of z² and the squared planar distance to (x, y)
    ============= ================= ============================================================================

    The centres `start` on distinct "stations", or "uniform" in the stations' bounding box as in the thesis, or at the
    given points. Ties go to the lowest label, and an empty cluster keeps its centre.

    Examples
    --------
    >>> import scn
    >>> stations = [[0, 0, 1], [1, 0, 1], [9, 0, 2], [10, 0, 2]]  # x, y and the load
    >>> scn.cran.kmeans(stations, clusters=2).labels
    array([1, 1, 0, 0])
    """
    metric = "hyperbolic" if choice("method", method, METHODS) == "convergent" else method
    places, clusters = station_points("stations", stations, metric), count("clusters", clusters)
    if clusters > len(places):
        raise ValueError(f"there are more clusters ({clusters}) than stations ({len(places)})")
    centres = _start(start, places, clusters, metric, generator("seed", seed))
    cap = count("max_iterations", max_iterations)
    columns = np.ascontiguousarray(places.T)
    labels, objective, period = np.empty(len(places), dtype=np.int64), [], 0
    seen = {centres.tobytes(): 0}
    for iteration in progress(range(1, cap + 1), unit="iteration"):
        objective.append(_assign(places, centres, float(metric != "euclidean"), metric == "hyperbolic", labels))
        moved = _move(columns, labels, centres, method == "convergent")
        period = iteration - seen.setdefault(moved.tobytes(), iteration)
        if period or iteration == cap:
            break
        centres = moved
    planar = metric == "euclidean" and not places[:, 2].any()
    status: Literal["converged", "cycle", "capped"] = "converged" if period == 1 else "cycle" if period else "capped"
    return KMeans(status, labels, centres[:, : 3 - planar], np.array(objective), period)


def _start(start: str | ArrayLike, places: Floats, clusters: int, metric: str, rng: np.random.Generator) -> Floats:
    if not isinstance(start, str):
        centres = station_points("start", start, metric)
        if len(centres) != clusters:
            raise ValueError(f"start must hold a centre for each of the {clusters} clusters, got {len(centres)}")
        return centres
    if choice("start", start, ("stations", "uniform")) == "uniform":
        return rng.uniform(places.min(axis=0), places.max(axis=0), (clusters, 3))
    # Of stations that share a mast, only one may start a cluster while there are other sites: the rest would be empty.
    order = rng.permutation(len(places))
    repeated = np.ones(len(places), dtype=bool)
    repeated[np.unique(places[order, :2] @ [1, 1j], return_index=True)[1]] = False
    return places[order[np.argsort(repeated, kind="stable")[:clusters]]]


@compiled
def _assign(places: Floats, centres: Floats, height: float, hyperbolic: bool, labels: Ints) -> float:
    """Fill `labels` with each station's nearest centre, and return the objective. `height` is 0 to ignore z, or 1."""
    total, weights = 0.0, 1 / centres[:, 2] if hyperbolic else np.ones(len(centres))
    for i in range(len(places)):
        x, y, z, best, label = places[i, 0], places[i, 1], places[i, 2], np.inf, 0
        for k in range(len(centres)):
            squared = (x - centres[k, 0]) ** 2 + (y - centres[k, 1]) ** 2 + height * (z - centres[k, 2]) ** 2
            score = squared * weights[k]
            if score < best:
                best, label = score, k
        labels[i] = label
        total += best / (2 * z) if hyperbolic else best
    return total


def _move(columns: Floats, labels: Ints, centres: Floats, convergent: bool) -> Floats:
    weights = 1 / columns[2] if convergent else None
    mass, moved = np.bincount(labels, weights, len(centres)), centres.copy()
    used = mass > 0

    def mean(values: Floats) -> Floats:
        return np.bincount(labels, values if weights is None else values * weights, len(centres))[used] / mass[used]

    moved[used, 0], moved[used, 1] = mean(columns[0]), mean(columns[1])
    if convergent:
        spread = (columns[0] - moved[:, 0][labels]) ** 2 + (columns[1] - moved[:, 1][labels]) ** 2
        moved[used, 2] = np.sqrt(mean(spread + columns[2] ** 2))
    else:
        moved[used, 2] = mean(columns[2])
    return moved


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
