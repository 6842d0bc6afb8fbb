"""Coverage by simulation: of user-centric pairs (section 2.4), and of static ones (section 2.5).

Stations that depend on their neighbours cannot be drawn outward from one user, so they are drawn in patches. A patch is
a square of the network at density 1, watched by a grid of users. Each hears the stations within `REACH` one by one, and
the rest of the plane as one sum. A guard ring keeps the square's edge from affecting any station they hear. Users of
one patch are not independent, but patches are, and the intervals come from those.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from scn._radio import far_interference, sample_fields, wilson
from scn._support import Floats, Ints, Seed, choice, count, generator, number, progress
from scn.cran._arguments import Cancel, cancellation, threshold_list, unit_network
from scn.cran._static import PAIRED_SHARE, PROCESSES, draw_network, roles, unit_distance
from scn.engine.experiments import block_mean
from scn.engine.network import poisson_sites

REACH = 3.5  # 38 stations on average
_GUARD = REACH + 4
_FEWEST_PATCHES, _MOST_USERS = 30, 2500

_CLUSTERINGS = ("none", "user_centric", "disjoint")


class View(NamedTuple):
    """What the users of a patch see of its stations."""

    users: Floats
    nearest: Ints  # users x 2
    user: Ints  # this and the next two: one entry for each station within reach of each user
    station: Ints
    gain: Floats

    def total(self, marks: Floats) -> Floats:
        return np.bincount(self.user, self.gain * marks, len(self.users)).astype(float, copy=False)

    def far(self, beta: float, active: float, rng: np.random.Generator) -> Floats:
        """The rest of the plane, as a Poisson network of density `active`. Its mean is exact for any stationary one."""
        return far_interference(np.full(len(self.users), REACH), active, beta, rng)


def patches(samples: int) -> Iterator[tuple[float, Floats]]:
    """The side of each patch, and its users, who number `samples` in all."""
    total = min(samples, max(_FEWEST_PATCHES, math.ceil(samples / _MOST_USERS)))
    for patch in progress(range(total), unit="network"):
        size = samples // total + (patch < samples % total)
        width = math.isqrt(size - 1) + 1
        yield width - 1 + 2 * _GUARD, np.column_stack(np.divmod(np.arange(size), width)) + _GUARD


def look(stations: Floats, users: Floats, beta: float) -> View:
    from scipy.spatial import KDTree

    tree = KDTree(stations, balanced_tree=False)
    links = KDTree(users).sparse_distance_matrix(tree, REACH, output_type="ndarray")
    return View(users, tree.query(users, 2)[1], links["i"].copy(), links["j"].copy(), links["v"] ** -beta)


def exceeding(sinr: Floats, levels: Floats) -> Ints:
    return len(sinr) - np.searchsorted(np.sort(sinr), levels, side="right")


def estimate(samples: int, draw: Callable[[float, Floats], Any]) -> dict[str, Floats]:
    """Coverage and its 95% interval, where `draw(side, users)` counts the covered users of one patch."""
    covered: Any = 0
    squares: Any = 0
    networks = 0
    for side, users in patches(samples):
        counts = np.ravel(draw(side, users))
        covered, squares, networks = covered + counts, squares + counts**2 / len(users), networks + 1
    mean, (low, high) = covered / samples, wilson(covered, samples)
    if networks > 1:  # Wilson's interval stays as a floor, for when every patch agrees on 0 or 1
        variance = np.maximum(squares / samples - mean**2, 0) / (networks - 1)
        margin = stdtrit(networks - 1, 0.975) * np.sqrt(variance)
        low, high = np.clip(mean - margin, 0, low), np.clip(mean + margin, high, 1)
    return {"coverage": mean, "coverage_low": low, "coverage_high": high}


def simulate_pair_coverage(
    threshold: ArrayLike,
    *,
    rho: float,
    path_loss: float = 4,
    noise: float = 0,
    cancel: Cancel = False,
    density: float = 1,
    power: float = 1,
    model: str = "marked",
    samples: int = 100_000,
    seed: Seed = 0,
) -> pd.DataFrame:
    """`pair_coverage` by Monte Carlo, in bounded memory and with the interference of the whole plane.

    The `model` "marked" is the one that `pair_coverage` integrates. In "voronoi", every other cell holds one uniform
    user, whose position decides which stations send to them, as in eq. 2.11. Nothing that the nearest station sends
    interferes; nor anything from the second, where it is cancelled.

    Returns a row for each `threshold`: `coverage`, and its 95% interval `coverage_low` to `coverage_high`.
    """
    levels, rho, cancelled = threshold_list(threshold), number("rho", rho, 0, 1), cancellation(cancel)
    beta, floor = unit_network(path_loss, noise, density, power)
    samples, rng = count("samples", samples), generator("seed", seed)

    def covered(gains: Floats, second: Floats, rest: Floats) -> Ints:
        """Eq. 2.10, from the two nearest stations' mean powers and the interference of the second and of the rest."""
        received = gains * rng.standard_exponential(gains.shape)
        alone = gains[:, 1] <= rho**beta * gains[:, 0]
        signal = np.where(alone, received[:, 0], np.sqrt(received).sum(axis=1) ** 2 / 2)
        return exceeding(signal / (np.where(np.where(alone, *cancelled), 0, second) + rest + floor), levels)

    if choice("model", model, ("marked", "voronoi")) == "voronoi":
        columns = estimate(samples, lambda side, users: covered(*_voronoi(side, users, rho, beta, rng)))
    else:
        counts = functools.reduce(np.add, (covered(*batch) for batch in _marked(samples, rho, beta, rng)))
        low, high = wilson(counts, samples)
        columns = {"coverage": counts / samples, "coverage_low": low, "coverage_high": high}
    return pd.DataFrame({"threshold": levels} | columns)


def _marked(samples: int, rho: float, beta: float, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats, Floats]]:
    for distance, gains, _ in sample_fields(samples, 32, density=1, path_loss=beta, rng=rng, fading=False):
        one, other = rng.standard_exponential((2, *gains.shape))
        received = gains * np.where(rng.random(gains.shape) < rho**2, one, (one + other) / 2)
        far = far_interference(distance[:, -1], 1, beta, rng, second_moment=1.5 + rho**2 / 2)
        yield gains[:, :2], received[:, 1], received[:, 2:].sum(axis=1) + far


def _voronoi(
    side: float, users: Floats, rho: float, beta: float, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    from scipy.spatial import KDTree

    stations = poisson_sites(1, side, rng)
    distance, neighbours = KDTree(stations).query(cell_users(stations, rng), 2)
    asks, helper = distance[:, 0] > rho * distance[:, 1], neighbours[:, 1]
    view = look(stations, users, beta)
    first, second = view.nearest[view.user].T
    # The watching user takes the place of their own cell's user, whose helper is thereby freed.
    helped = np.bincount(helper[asks], minlength=len(stations))[view.station]
    helped -= asks[first] & (helper[first] == view.station)
    marks = rng.standard_exponential(len(helped)) / (1 + asks[view.station]) + rng.standard_gamma(helped) / 2
    rest = view.total(marks * (view.station != first) * (view.station != second)) + view.far(beta, 1, rng)
    gains = np.linalg.norm(stations[view.nearest] - users[:, None], axis=2) ** -beta
    return gains, view.total(marks * (view.station == second)), rest


def cell_users(stations: Floats, rng: np.random.Generator) -> Floats:
    """A uniform point in each station's Voronoi cell; in a finite part of it, if the cell is unbounded."""
    from scipy.spatial import Delaunay

    mesh = Delaunay(stations)
    a, b, c = (stations @ [1, 1j])[mesh.simplices.T]
    b, c = b - a, c - a
    vertices = a + (abs(b) ** 2 * c - abs(c) ** 2 * b) / (b.conj() * c - b * c.conj())  # the circumcentres
    # A cell is a fan of triangles, one for each of its sides; a side joins the circumcentres of adjacent simplices.
    simplex, opposite = np.nonzero(mesh.neighbors >= 0)
    owner = mesh.simplices[simplex, (opposite + 1) % 3]
    origin = stations[owner] @ [1, 1j]
    left, right = vertices[simplex] - origin, vertices[mesh.neighbors[simplex, opposite]] - origin
    # Of exponential clocks that run at the triangles' areas, the first rings in proportion to area.
    with np.errstate(divide="ignore"):
        clock = rng.standard_exponential(len(owner)) / abs((left.conj() * right).imag)
    earliest = np.full(len(stations), np.inf)
    np.minimum.at(earliest, owner, clock)
    chosen = np.flatnonzero(clock == earliest[owner])
    low, high = np.sort(rng.random((2, len(chosen))), axis=0)
    offset, places = low * left[chosen] + (high - low) * right[chosen], stations.copy()
    places[owner[chosen]] += np.column_stack([offset.real, offset.imag])
    return places


def simulate_static_coverage(
    threshold: ArrayLike,
    scheme: str | Sequence[str],
    *,
    distance: float | None = None,
    path_loss: float = 4,
    noise: float = 0,
    density: float = 1,
    power: float = 1,
    process: str = "true",
    samples: int = 100_000,
    seed: Seed = 0,
) -> pd.DataFrame:
    """`static_coverage` by Monte Carlo on the "true" or the "approximate" `process` of `sample_pairs`.

    Several schemes cost little more than one, and share their networks and fading. Under "none", the process's
    stations do not cooperate. Memory is bounded, and the interference is that of the whole plane.

    Returns a row for each `scheme` and `threshold`: `coverage`, and its 95% interval `coverage_low` to `coverage_high`.
    """
    levels, (beta, floor) = threshold_list(threshold), unit_network(path_loss, noise, density, power)
    names = list(scheme) if np.ndim(scheme) else [scheme]
    if not names:
        raise ValueError("scheme must name at least one scheme")
    schemes, r0 = [roles(name, distance) for name in names], unit_distance(distance, density)
    process, rng = choice("process", process, PROCESSES), generator("seed", seed)

    def draw(side: float, users: Floats) -> list[Ints]:
        stations, partner = draw_network(side, process, rng)
        view, own = look(stations, users, beta), np.arange(len(stations))
        coin = rng.random(len(stations))
        on = coin >= coin[partner]  # one of each pair, and every single
        fading = rng.standard_exponential(len(view.gain))
        first, second = view.nearest[:, 0], partner[view.nearest[:, 0]]
        s1, s2 = rng.standard_exponential((2, len(users)))
        if r0 is None:
            s1 *= np.linalg.norm(stations[first] - users, axis=1) ** -beta
            s2 *= np.linalg.norm(stations[second] - users, axis=1) ** -beta * (partner != own)[first]
            fading *= (view.station != first[view.user]) & (view.station != second[view.user])
            signal = {"none": s1, "near": s1, "nsc": s1 + s2, "off": np.where(on[first], s1, s2)}
            signal |= {"max": np.maximum(s1, s2), "ph": (np.sqrt(s1) + np.sqrt(s2)) ** 2}
        else:
            signal, s2 = dict.fromkeys(("none", "nsc", "off"), s1 * r0**-beta), np.zeros(len(users))
        both = view.total(fading) + view.far(beta, 1, rng)
        half = view.total(fading * on[view.station]) + view.far(beta, 1 - PAIRED_SHARE / 2, rng)
        others = {"none": both + s2, "nsc": both, "off": half}
        return [exceeding(signal[serving] / (others[interfering] + floor), levels) for serving, interfering in schemes]

    keys = {"scheme": np.repeat(np.array(names), len(levels)), "threshold": np.tile(levels, len(names))}
    return pd.DataFrame(keys | estimate(count("samples", samples), draw))


def compare_clusterings(
    threshold: ArrayLike,
    *,
    signalling: str = "joint",
    path_loss: float = 4,
    noise: float = 0,
    density: float = 1,
    power: float = 1,
    samples: int = 100_000,
    seed: Seed = 0,
) -> pd.DataFrame:
    """Coverage when only the nearest station's helper differs, by simulation on the same networks.

    The helper is nobody ("none"), the user's second nearest station ("user_centric"), or the station's mutual nearest
    neighbour, if it has one ("disjoint"). A helper does not interfere with the user whom it helps. Every station sends
    its full power. With the `signalling` "joint" (eq. 2.3), all of it goes to one user, and the two powers add. With
    "weighted" (eq. 2.10), a station that cooperates splits it between two users, and the two signals add in phase.

    Returns a row for each `clustering` and `threshold`: `coverage`, and its `gain` over no cooperation and `loss`
    against user-centric pairs, each with a 95% interval in `_low` and `_high`. The differences are paired.
    """
    levels, (beta, floor) = threshold_list(threshold), unit_network(path_loss, noise, density, power)
    weighted, rng = choice("signalling", signalling, ("joint", "weighted")) == "weighted", generator("seed", seed)
    shares = np.array(
        [
            np.array(_covered(side, users, levels, beta, floor, weighted, rng)) / len(users)
            for side, users in patches(count("samples", samples, 2))
        ]
    )  # networks x clusterings x thresholds
    columns = {"clustering": np.repeat(_CLUSTERINGS, len(levels)), "threshold": np.tile(levels, len(_CLUSTERINGS))}
    table = pd.DataFrame(columns)
    for name, values in {"coverage": shares, "gain": shares - shares[:, [0]], "loss": shares[:, [1]] - shares}.items():
        estimates = [block_mean(networks, len(networks)) for networks in values.reshape(len(values), -1).T]
        table[[name, f"{name}_low", f"{name}_high"]] = estimates
    return table


def _covered(
    side: float, users: Floats, levels: Floats, beta: float, floor: float, weighted: bool, rng: np.random.Generator
) -> list[Ints]:
    """For each clustering, how many users of one network exceed each threshold."""
    stations, partner = draw_network(side, "true", rng)
    view, own = look(stations, users, beta), np.arange(len(stations))
    first, second = view.nearest.T
    one, other = rng.standard_exponential((2, len(view.gain)))
    near_fading, helper_fading = rng.standard_exponential((2, len(users)))
    near = near_fading * np.linalg.norm(stations[first] - users, axis=1) ** -beta
    far, counts = view.far(beta, 1, rng), []
    for helper, cooperates in ((first, own < 0), (second, own >= 0), (partner[first], partner != own)):
        helped = helper_fading * np.linalg.norm(stations[helper] - users, axis=1) ** -beta
        together = (np.sqrt(near) + np.sqrt(helped)) ** 2 / 2 if weighted else near + helped
        marks = np.where(weighted & cooperates[view.station], (one + other) / 2, one)
        interferes = (view.station != first[view.user]) & (view.station != helper[view.user])
        sinr = np.where(helper == first, near, together) / (view.total(marks * interferes) + far + floor)
        counts.append(exceeding(sinr, levels))
    return counts
