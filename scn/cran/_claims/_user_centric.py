"""Section 2.4: user-centric pairs."""

from functools import partial
from typing import Any

import numpy as np

from scn.cran._user_centric import coverage_map, pair_coverage, serving_pairs
from scn.engine.network import poisson_sites
from scn.publish.verdicts import Recorder, vary

_SOURCE = "thesis 2.4"
_READINGS = {"interferes": False, "cancelled": True}
_GEOMETRY = {"rho": (0.4, 0.9), "density": (1, 0.1)}
_RADIO = {"noise": (1, 0, 10), "path_loss": (4, 3, 5)}
_MAPS = {"threshold_in_dB": (0, -5, 10), "noise": (1, 0, 10)}


def record_user_centric(report: Recorder, seed: int) -> None:
    claim = "A share ρ² of users is served alone, and the mean distances are 1/2 and 3/4 over √λ"
    runs = vary(_laws, _GEOMETRY, seed)
    judge = partial(report.judge, _SOURCE, claim, runs=runs, over=_GEOMETRY, above=0.97, below=1.03, published=1)
    judge("alone", reading="The share, over ρ²", figure="Figure 2.2")
    judge("first", reading="The distance to the nearest station, over its formula")
    judge("second", reading="The same for the second")

    claim, runs = "User-centric pairs gain 17%", vary(_gains, _RADIO)
    judge = partial(report.judge, _SOURCE, claim, runs=runs, over=_RADIO, above=0.16, below=0.18, published=0.17)
    judge(
        "peak interferes",
        reading="Peak gain in coverage, with the second station interfering, as printed",
        figure="Figure 2.3",
    )
    cancelled, printed = runs["peak cancelled"], runs["peak interferes"]
    median = runs.query("noise == 0")["median interferes"].item()
    judge(
        "peak cancelled",
        calibrated=True,
        reading="Peak gain in coverage, with the second station cancelled",
        note=f"As printed, coverage gains {printed.min():.2f} to {printed.max():.2f}. The number appears if the second "
        f"station is cancelled and the noise is chosen to fit; the gain then runs from {cancelled.min():.2f} to "
        f"{cancelled.max():.2f}. As printed and without noise, the median SINR rises by {median:.1%}.",
        featured=True,
    )
    judge("median interferes", calibrated=True, reading="Rise in the median SINR, with it interfering")
    judge("median cancelled", reading="Rise in the median SINR, with it cancelled")

    runs = vary(_areas, _MAPS, seed)
    judge = partial(
        report.judge,
        _SOURCE,
        "Cooperation enlarges the covered area",
        runs=runs,
        over=_MAPS,
        above=0,
        figure="Figure 2.4",
    )
    judge("interferes", reading="Its share at ρ = 0.4 less that at ρ = 1, with the second station interfering")
    judge("cancelled", reading="The same, with it cancelled")


def _laws(rng: np.random.Generator, rho: float, density: float) -> dict[str, float]:
    spacing = density**-0.5
    sites, users = poisson_sites(density, 300 * spacing, rng), spacing * rng.uniform(5, 295, (100_000, 2))
    pairs = serving_pairs(sites, users, rho=rho)
    first, second = (np.linalg.norm(sites[pairs[name]] - users, axis=1).mean() for name in ("first", "second"))
    alone = 1 - pairs["cooperates"].mean()
    return {"alone": alone / rho**2, "first": first / (spacing / 2), "second": second / (3 * spacing / 4)}


def _gains(noise: float, path_loss: float) -> dict[str, float]:
    """Each at the best ρ. The mean SINR is infinite, so its median stands for "on average"."""
    levels = 10 ** (np.arange(-20, 15, 0.25) / 10)
    found: dict[str, float] = {}
    for name, cancel in _READINGS.items():
        curves = pair_coverage(
            levels[:, None], rho=np.linspace(0, 1, 21), cancel=cancel, noise=noise, path_loss=path_loss
        )
        best, alone = curves.max(axis=1), curves[:, -1]
        medians = [np.interp(-0.5, -curve, np.log(levels)) for curve in (best, alone)]
        found |= {f"peak {name}": (best - alone).max(), f"median {name}": np.expm1(medians[0] - medians[1])}
    return found


def _areas(rng: np.random.Generator, **setting: Any) -> dict[str, float]:
    sites, users = poisson_sites(1, 18, rng), rng.uniform(4, 14, (1000, 2))
    level = 10 ** (setting["threshold_in_dB"] / 10)

    def covered(rho: float, cancel: bool) -> float:
        return float(np.mean(coverage_map(sites, users, level, rho=rho, cancel=cancel, noise=setting["noise"]) > 0.5))

    alone = covered(1, False)
    return {name: covered(0.4, cancel) - alone for name, cancel in _READINGS.items()}
