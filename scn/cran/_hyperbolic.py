"""Stations as points (x, y, z) of the Poincaré half-space, and their nearest neighbours (sections 2.5 and 2.6).

The height z is the resource that a station has left. Seen from a station u, each metric orders the others as
|u-v|² / (a + b z_u + c z_v) does. No library's tree searches by that, so a hierarchy of bounding boxes does: a box's
distance and its greatest z bound the score of all it holds.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scn._support import Floats, Ints, amounts, choice, compiled, floats, inlined, number, one_each, require
from scn.cran._arguments import broadcast, plain
from scn.engine.network import points

_DENOMINATORS = {"euclidean": (1, 0, 0), "euclidean3d": (1, 0, 0), "hyperbolic": (0, 0, 1), "midpoint": (0, 1, 1)}
_LEAF = 16


def hyperbolic_distance(u: ArrayLike, v: ArrayLike) -> Any:
    """Eq. 2.21, arcosh(1 + |u-v|² / (2 z_u z_v)), between points (x, y, z) along the last axes, which broadcast.

    It is computed as 2 arsinh(|u-v| / (2 √(z_u z_v))), which keeps its digits near 0.
    """
    first, second = broadcast(u=_half_space("u", floats("u", u)), v=_half_space("v", floats("v", v)))
    chord = np.hypot.reduce(first - second, axis=-1)
    return plain(2 * np.arcsinh(chord / (2 * np.sqrt(first[..., 2]) * np.sqrt(second[..., 2]))))


def resource_points(
    sites: ArrayLike, load: ArrayLike, *, capacity: ArrayLike | None = None, scale: float = 0.1
) -> Floats:
    """Stations x 3: the `sites` fitted into the unit square by one common factor, and z = `scale` (1 - load/capacity).

    The thesis leaves this map open, and the clusters depend on it: the larger `scale`, the more load counts against
    position. By default the `capacity` is such that the busiest station is 90% full.
    """
    places = points("sites", sites)
    used = one_each("load", amounts("load", load), len(places), "sites")
    limit = amounts("capacity", (used.max() / 0.9 or 1) if capacity is None else capacity, positive=True)
    limit = one_each("capacity", limit, len(places), "sites")
    require("load", used, used < limit, "below capacity, since a resource of zero is infinitely far from any other")
    return np.column_stack([unit_square(places), number("scale", scale, strict=True) * (1 - used / limit)])


def unit_square(places: Floats) -> Floats:
    return (places - places.min(axis=0)) / (np.ptp(places, axis=0).max() or 1)


def station_points(name: str, value: Any, metric: str) -> Floats:
    """n x 3, from an array or a table with columns x, y and z. The planar metric needs no z, and gets 0 for it."""
    columns = [column for column in "xyz" if column in getattr(value, "columns", ())]
    array = floats(name, value[columns] if columns[:2] == ["x", "y"] else value)
    if array.ndim != 2 or not len(array) or array.shape[1] not in ((2, 3) if metric == "euclidean" else (3,)):
        wanted = "(x, y) or (x, y, resource)" if metric == "euclidean" else f"(x, y, resource) for {metric!r}"
        raise ValueError(f"{name} must be one or more rows of {wanted}, got shape {array.shape}")
    if not metric.startswith("euclidean"):
        return _half_space(name, array)
    require(name, array, np.abs(array) < 1e75, "finite")
    return array if array.shape[1] == 3 else np.column_stack([array, np.zeros(len(array))])


def _half_space(name: str, array: Floats) -> Floats:
    if array.shape[-1:] != (3,):
        raise ValueError(f"{name} must be points (x, y, resource), got shape {array.shape}")
    require(name, array, np.abs(array) < 1e75, "finite")
    require(name, array, (array > 1e-75) | [True, True, False], "points (x, y, resource) with a resource above zero")
    return array


def nearest_neighbours(stations: ArrayLike, metric: str = "euclidean") -> Ints:
    """Each station's nearest other station, exactly. Ties go to the lowest index; a lone station gets itself.

    `stations` has rows (x, y, resource), or (x, y) for the planar metric. The `metric` is "euclidean" (eq. 2.19),
    "euclidean3d" (2.20), "hyperbolic" (2.21), or "midpoint" (2.22: hyperbolic, from a station to the pair's mean).
    """
    from scipy.spatial import KDTree

    places = station_points("stations", stations, choice("metric", metric, _DENOMINATORS))
    if metric == "euclidean":
        places[:, 2] = 0
    order = KDTree(places, _LEAF, compact_nodes=False).indices.astype(np.int64)  # halving it gives compact boxes
    depth = ((len(places) - 1) // _LEAF).bit_length()
    return _search(places[order], order, depth, *map(float, _DENOMINATORS[metric]))


def mutual_pairs(stations: ArrayLike, metric: str = "euclidean") -> Ints:
    """Pairs x 2: the stations i < j that are each other's `nearest_neighbours`, ordered by i. The rest stay single.

    A station near the edge of a window may have its true neighbour outside. So pair first, and crop afterwards.
    """
    nearest = nearest_neighbours(stations, metric)
    own = np.arange(len(nearest))
    first = own[(nearest[nearest] == own) & (own < nearest)]
    return np.column_stack([first, nearest[first]])


def neighbour_clusters(stations: ArrayLike, metric: str = "euclidean") -> Ints:
    """Each station's cluster, when every station joins its nearest neighbour (eq. 2.15). Each has one mutual pair."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    nearest = nearest_neighbours(stations, metric)
    size = len(nearest)
    graph = csr_array((np.ones(size, dtype=bool), nearest, np.arange(size + 1)), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(np.int64)


@inlined
def _bound(boxes: Floats, node: int, places: Floats, i: int, base: float, weight: float) -> float:
    squared = 0.0
    for axis in range(3):
        squared += max(boxes[node, axis] - places[i, axis], places[i, axis] - boxes[node, 3 + axis], 0.0) ** 2
    return squared / (base + weight * boxes[node, 5])


@compiled
def _hierarchy(places: Floats, names: Ints, depth: int) -> tuple[Floats, Ints]:
    """Each node's box (3 least, then 3 greatest coordinates), and its start, stop and lowest name.

    Node 1 holds all the stations, and nodes 2n and 2n + 1 each hold half of node n's.
    """
    leaves = 1 << depth
    boxes, spans = np.empty((2 * leaves, 6)), np.empty((2 * leaves, 3), dtype=np.int64)
    spans[1, 0], spans[1, 1] = 0, len(places)
    for node in range(1, leaves):
        middle = (spans[node, 0] + spans[node, 1]) // 2
        spans[2 * node, 0], spans[2 * node, 1] = spans[node, 0], middle
        spans[2 * node + 1, 0], spans[2 * node + 1, 1] = middle, spans[node, 1]
    for node in range(2 * leaves - 1, 0, -1):
        start, stop, leaf = spans[node, 0], spans[node, 1], node >= leaves
        spans[node, 2] = names[start:stop].min() if leaf else spans[2 * node : 2 * node + 2, 2].min()
        for axis in range(3):
            boxes[node, axis] = (places[start:stop, axis] if leaf else boxes[2 * node : 2 * node + 2, axis]).min()
            highs = places[start:stop, axis] if leaf else boxes[2 * node : 2 * node + 2, 3 + axis]
            boxes[node, 3 + axis] = highs.max()
    return boxes, spans


@compiled
def _search(places: Floats, names: Ints, depth: int, constant: float, own: float, other: float) -> Ints:
    boxes, spans = _hierarchy(places, names, depth)
    leaves, nearest, stack = 1 << depth, np.empty_like(names), np.empty(2 * depth + 2, dtype=np.int64)
    for home in range(leaves, 2 * leaves):
        for i in range(spans[home, 0], spans[home, 1]):
            best, winner, base = np.inf, names[i], constant + own * places[i, 2]
            for level in range(depth):  # its own leaf is searched first, then ever larger neighbouring branches
                stack[depth - 1 - level] = (home >> level) ^ 1
            stack[depth], top = home, depth
            while top >= 0:
                node, top = stack[top], top - 1
                bound = _bound(boxes, node, places, i, base, other)
                if bound > best or (bound == best and spans[node, 2] >= winner):
                    continue
                if node < leaves:
                    left = (_bound(boxes, 2 * node, places, i, base, other), spans[2 * node, 2])
                    right = (_bound(boxes, 2 * node + 1, places, i, base, other), spans[2 * node + 1, 2])
                    closer = 2 * node + (right < left)
                    stack[top + 1], stack[top + 2], top = closer ^ 1, closer, top + 2
                    continue
                for j in range(spans[node, 0], spans[node, 1]):
                    squared = 0.0
                    for axis in range(3):
                        squared += (places[i, axis] - places[j, axis]) ** 2
                    score = squared / (base + other * places[j, 2])
                    if j != i and (score < best or (score == best and names[j] < winner)):
                        best, winner = score, names[j]
            nearest[names[i]] = winner
    return nearest
