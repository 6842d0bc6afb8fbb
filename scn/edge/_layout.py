"""Cells on a map: the regions into which discs cut an area, and the outlines of SNR and SINR cells."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn._support import Floats, count, frozen, number, require, require_memory
from scn.engine.network import points

_GOLDEN = (5**0.5 - 1) / 2
_STEPS = 8  # of the fine grid, at the least, along a radius and along each side of the map


class _Enough(int):
    """The default number of probes, which may be raised."""


@dataclass(frozen=True, eq=False)
class Layout:
    """An area, cut into regions whose users see the same stations in the same order of distance.

    Attributes
    ----------
    stations
        The number of stations.
    regions
        For each region, the stations that cover it, closest first. One region may be covered by none.
    share
        Each region's share of the area.
    """

    stations: int
    regions: tuple[tuple[int, ...], ...] = field(repr=False)
    share: Floats = field(repr=False)

    @property
    def coverage(self) -> Floats:
        """p_m, from m = 0: the share of the area that exactly m stations cover (eq. 3.5)."""
        return np.bincount([len(region) for region in self.regions], self.share).astype(float)


def disc_layout(sites: ArrayLike, radius: float, *, side: float | None = None, probes: int = _Enough(4096)) -> Layout:
    """The regions of stations that each cover a disc of `radius`.

    With `side`, the area is the square [0, side)² with opposite edges joined, so that no user is near a border.
    Without it, the area is the smallest rectangle around the sites. Shares are counted on `probes` points of a
    Fibonacci lattice, which unlike a square lattice cannot fall into step with a grid of sites.

    If `probes` is not given, the share that each station covers is right to within 10%. Where 4,096 points are too few
    for that, as on a wide map, about 200 are laid in each disc instead.
    """
    from scipy.spatial import KDTree

    centres, radius = points("sites", sites), number("radius", radius, strict=True)
    may_refine, probes = isinstance(probes, _Enough), count("probes", probes)
    require_memory(f"probes={probes}", 200 * probes)
    corner, extent = centres.min(axis=0), np.ptp(centres, axis=0)
    if side is not None:
        side = number("side", side, strict=True)
        require("sites", centres, (centres >= 0) & (centres < side), f"in [0, side), here [0, {side:g})")
        if 2 * radius > side:
            raise ValueError(f"radius must be at most half of side={side:g}, or a disc would meet itself; got {radius}")
        corner, extent = np.zeros(2), np.full(2, side)
    tree = KDTree(centres, boxsize=side)
    unit = np.column_stack([(np.arange(probes) + 0.5) / probes, (np.arange(probes) + 0.5) * _GOLDEN % 1])
    layout = _counted(tree, corner + unit * extent, radius, probes)
    if not may_refine:
        return layout

    measured = np.zeros(len(centres))
    for region, share in zip(layout.regions, layout.share, strict=True):
        measured[list(region)] += share
    exact = _disc_shares(centres - corner, extent, radius) if side is None else np.pi * (radius / side) ** 2
    if np.allclose(measured, exact, rtol=0.1, atol=0):
        return layout
    users, total = _grid_near(centres - corner, extent, radius, wraps=side is not None)
    return _counted(tree, corner + users, radius, total)


def _counted(tree: Any, users: Floats, radius: float, total: float) -> Layout:
    """From the `users` among `total` evenly spread points. No station covers the other points."""
    seen: Counter[tuple[int, ...]] = Counter()
    covering = tree.query_ball_point(users, radius, return_length=True)
    require_memory(f"{len(users):,} probes under up to {covering.max()} stations", 60 * covering.sum())
    for m in np.unique(covering[covering > 0]):
        nearest = tree.query(users[covering == m], np.arange(1, m + 1))[1]
        seen.update(map(tuple, nearest.tolist()))
    shares = {region: number / total for region, number in sorted(seen.items())}
    if uncovered := total - seen.total():
        shares = {(): uncovered / total} | shares
    return Layout(tree.n, tuple(shares), frozen(np.array(list(shares.values()))))


def _disc_shares(centres: Floats, extent: Floats, radius: float) -> Floats:
    """The share of the rectangle from 0 to `extent` that each disc covers. A side of length 0 makes it a line."""
    x, y = centres.T[:, :, None]
    left, right = np.maximum(x - radius, 0), np.minimum(x + radius, extent[0])
    half_chord = np.sqrt(radius**2 - (left + (right - left) * (np.arange(128) + 0.5) / 128 - x) ** 2)
    chord = np.minimum(y + half_chord, extent[1]) - np.maximum(y - half_chord, 0)
    across = (right - left)[:, 0] / extent[0] if extent[0] else 1
    return np.ones(len(centres)) * across * (chord.mean(axis=1) / extent[1] if extent[1] else 1)


def _grid_near(centres: Floats, extent: Floats, radius: float, wraps: bool) -> tuple[Floats, float]:
    """The points of a fine grid over the rectangle that lie near a station, and how many the whole grid has."""
    if extent.max() > 1e12 * radius:
        raise ValueError(f"radius={radius:g} is too small to measure on a map that is {extent.max():g} wide")
    lines = np.maximum(np.ceil(_STEPS * extent / radius), _STEPS).astype(np.int64)
    step = extent / lines
    own = np.floor(centres / np.where(step > 0, step, 1)).astype(np.int64)
    offsets = np.indices((4 * _STEPS + 3,) * 2).reshape(2, -1).T - (2 * _STEPS + 1)
    offsets = offsets[(np.abs(offsets) * step <= radius + step).all(axis=1)]
    require_memory(f"{len(centres):,} sites", 100 * len(centres) * len(offsets))
    near = (own[:, None] + offsets).reshape(-1, 2)
    near = near % lines if wraps else near[((near >= 0) & (near < lines)).all(axis=1)]
    return (pd.DataFrame(near).drop_duplicates().to_numpy() + 0.5) * step, float(lines[0]) * float(lines[1])


def torus(sites: Floats, mean_coverage: float) -> Layout:
    """Discs around `sites` in the unit square, whose opposite edges are joined."""
    return disc_layout(sites, np.sqrt(mean_coverage / (np.pi * len(sites))), side=1, probes=4096)


def cell_outlines(
    sites: ArrayLike,
    threshold: float,
    *,
    noise: float,
    power: float = 1,
    path_loss: float = 4,
    interference: bool = True,
    rays: int = 48,
) -> pd.DataFrame:
    """Where each station's SINR (eq. 3.4) or SNR (eq. 3.3) first falls to `threshold`, without fading.

    `noise` is a power. The result has `station`, `x` and `y`: a point on each of `rays` directions from each site.
    """
    from scipy.spatial.distance import cdist

    centres, rays = points("sites", sites), count("rays", rays, 3)
    threshold, beta = number("threshold", threshold, strict=True), number("path_loss", path_loss, 2, 10)
    floor = number("noise", noise, strict=True) / number("power", power, strict=True)
    reach, angle = (threshold * floor) ** (-1 / beta), np.arange(rays) * (2 * np.pi / rays)
    step = reach * np.arange(201)[:, None, None] / 200 * np.column_stack([np.cos(angle), np.sin(angle)])
    require_memory(f"rays={rays} among {len(centres)} sites", 24 * step.size * len(centres))
    outlines = []
    for station, centre in enumerate(centres):
        last = np.full(rays, len(step) - 1)
        if interference:
            distance = cdist((centre + step[1:]).reshape(-1, 2), centres) / reach
            received = np.maximum(distance, 1e-9) ** -beta  # in units of threshold x noise
            others = np.delete(received, station, axis=1).sum(axis=1)
            covered = received[:, station] >= (1 - 1e-9) + threshold * others
            last = np.minimum.accumulate(covered.reshape(-1, rays)).sum(axis=0)
        x, y = (centre + step[last, np.arange(rays)]).T
        outlines.append(pd.DataFrame({"station": station, "x": x, "y": y}))
    return pd.concat(outlines, ignore_index=True)
