"""Networks from positions: layouts of sites, users around them, and link rates from distance. Lengths in metres."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from scn._support import Bools, Floats, Seed, count, floats, generator, number, require

_MOST_POINTS = 10**8


def points(name: str, value: Any) -> Floats:
    """An n x 2 array, from one or from a table with columns x and y."""
    array = floats(name, value[["x", "y"]] if {"x", "y"} <= set(getattr(value, "columns", ())) else value)
    if array.ndim != 2 or array.shape[1] != 2 or not len(array):
        raise ValueError(f"{name} must be one or more (x, y) positions, got shape {array.shape}")
    require(name, array, np.abs(array) < 1e150, "finite")
    return array


def poisson_sites(density: float, side: float, rng: Seed) -> Floats:
    """A Poisson process of `density` points per unit area on the square [0, side)², as n x 2 positions.

    Examples
    --------
    >>> import scn
    >>> scn.poisson_sites(density=1e-4, side=1000, rng=0).shape  # 100 sites on average
    (104, 2)
    """
    expected = number("density", density) * number("side", side, 0, 1e150, strict=True) ** 2
    if expected > _MOST_POINTS:
        raise ValueError(f"density={density} and side={side} would give {expected:.3g} points: check their units")
    rng = generator("rng", rng)
    return rng.uniform(0, side, (rng.poisson(expected), 2))


def grid_sites(sites: int, spacing: float) -> Floats:
    """`sites` points of a square grid, filled row by row, with the first at (spacing / 2, spacing / 2).

    Examples
    --------
    >>> import scn
    >>> scn.grid_sites(4, spacing=100)
    array([[ 50.,  50.],
           [150.,  50.],
           [ 50., 150.],
           [150., 150.]])
    """
    row, column = np.divmod(np.arange(count("sites", sites)), np.ceil(np.sqrt(sites)))
    return (np.column_stack([column, row]) + 0.5) * number("spacing", spacing, strict=True)


def scatter_users(sites: ArrayLike, users: int, radius: float, rng: Seed) -> Floats:
    """`users` positions, uniform over the area within `radius` of at least one site.

    Examples
    --------
    >>> import scn
    >>> users = scn.scatter_users([[0, 0], [150, 0]], users=500, radius=100, rng=0)
    >>> users.shape
    (500, 2)
    """
    from scipy.spatial import KDTree

    centres, radius = points("sites", sites), number("radius", radius, strict=True)
    users, rng, tree = count("users", users), generator("rng", rng), KDTree(centres)
    found = np.empty((0, 2))
    while len(found) < users:  # a point in m discs is proposed m times as often, so it is kept one time in m
        batch = 2 * users + 64
        distance, angle = radius * np.sqrt(rng.random(batch)), rng.uniform(0, 2 * np.pi, batch)
        offset = distance[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
        proposed = centres[rng.integers(len(centres), size=batch)] + offset
        discs = tree.query_ball_point(proposed, radius, return_length=True)
        found = np.concatenate([found, proposed[(rng.random(batch) * discs < 1) & (discs > 0)]])
    return found[:users]


def link_rates(
    sites: ArrayLike,
    users: ArrayLike,
    radius: float,
    *,
    bandwidth: float = 1,
    path_loss: float = 3.5,
    edge_snr_db: float = 0,
) -> Floats:
    """Cells x users: Shannon's rate `bandwidth` log2(1 + SNR) within `radius`, and 0 beyond.

    The SNR is `edge_snr_db` at `radius`, and grows as distance ** -`path_loss` down to a tenth of it.

    Examples
    --------
    >>> import scn
    >>> scn.link_rates(sites=[[0, 0]], users=[[50, 0], [100, 0], [150, 0]], radius=100).round(2)
    array([[3.62, 1.  , 0.  ]])
    """
    from scipy.spatial.distance import cdist

    distance = cdist(points("sites", sites), points("users", users)) / number("radius", radius, strict=True)
    edge = 10 ** (number("edge_snr_db", edge_snr_db, -100, 100) / 10)
    snr = edge * np.maximum(distance, 0.1) ** -number("path_loss", path_loss, 0, 20)
    return np.where(distance <= 1, number("bandwidth", bandwidth, strict=True) * np.log1p(snr) / np.log(2), 0)


def pairs_within(sites: Floats, radius: float) -> Bools:
    """Sites x sites: which are at most `radius` apart, but not the same."""
    return (np.linalg.norm(sites[:, None] - sites, axis=2) <= radius) & ~np.eye(len(sites), dtype=bool)
