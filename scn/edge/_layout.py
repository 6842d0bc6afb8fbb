"""Cells on a map: the regions into which discs cut an area, and the outlines of SNR and SINR cells."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn._support import Floats, count, frozen, number, require, require_memory
from scn.engine.network import points

_GOLDEN = (5**0.5 - 1) / 2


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


def disc_layout(sites: ArrayLike, radius: float, *, side: float | None = None, probes: int = 4096) -> Layout:
    """The regions of stations that each cover a disc of `radius`.

    With `side`, the area is the square [0, side)² with opposite edges joined, so that no user is near a border.
    Without it, the area is the smallest rectangle around the sites. Shares are counted on `probes` points of a
    Fibonacci lattice, which unlike a square lattice cannot fall into step with a grid of sites.
    """
    from scipy.spatial import KDTree

    centres, radius, probes = points("sites", sites), number("radius", radius, strict=True), count("probes", probes)
    require_memory(f"probes={probes}", 200 * probes)
    unit = np.column_stack([(np.arange(probes) + 0.5) / probes, (np.arange(probes) + 0.5) * _GOLDEN % 1])
    if side is None:
        users = centres.min(axis=0) + unit * np.ptp(centres, axis=0)
    else:
        side = number("side", side, strict=True)
        require("sites", centres, (centres >= 0) & (centres < side), f"in [0, side), here [0, {side:g})")
        if 2 * radius > side:
            raise ValueError(f"radius must be at most half of side={side:g}, or a disc would meet itself; got {radius}")
        users = unit * side
    tree = KDTree(centres, boxsize=side)
    covering = tree.query_ball_point(users, radius, return_length=True)
    most = max(1, covering.max())
    require_memory(f"probes={probes} under up to {most} stations", 60 * probes * most)
    nearest = tree.query(users, np.arange(1, most + 1))[1]
    seen = Counter(tuple(row[:m]) for row, m in zip(nearest.tolist(), covering, strict=True))
    regions = tuple(sorted(seen))
    return Layout(len(centres), regions, frozen(np.array([seen[region] for region in regions]) / probes))


def torus(sites: Floats, mean_coverage: float) -> Layout:
    """Discs around `sites` in the unit square, whose opposite edges are joined."""
    return disc_layout(sites, np.sqrt(mean_coverage / (np.pi * len(sites))), side=1)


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
