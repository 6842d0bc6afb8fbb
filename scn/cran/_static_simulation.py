"""Static pairs by simulation: their coverage, and what they lose against user-centric pairs (section 2.2.2)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn._support import Floats, Ints, Seed, choice, count, generator
from scn.cran._arguments import threshold_list, unit_network
from scn.cran._pair_process import PAIRED_SHARE, PROCESSES, draw_network
from scn.cran._patches import estimate, exceeding, look, patches
from scn.cran._static import roles, unit_distance
from scn.experiments import block_mean

_CLUSTERINGS = ("none", "user_centric", "disjoint")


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
