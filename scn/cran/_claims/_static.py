"""Section 2.5: static pairs; and the question of section 2.2.2."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from scn._support import Floats
from scn.cran._simulation import compare_clusterings, simulate_static_coverage
from scn.cran._static import pair_scale, sample_pairs, static_coverage
from scn.publish.verdicts import Recorder, vary

_SOURCE = "thesis 2.5"
_DENSITY = 0.25
_GEOMETRY = {"density": (_DENSITY, 4), "distance": (1, 0.3)}
_RADIO = {"path_loss": (3, 4), "noise": (0, 0.01, 0.1), "distance": (1, 0.5)}
_CLUSTERINGS: dict[str, Any] = {"signalling": ("joint", "weighted"), "path_loss": (3, 4), "noise": (0, 0.1)}
_LEVELS = 10 ** (np.arange(-9, 12.1, 1.5) / 10)


def record_static(report: Recorder, seed: int) -> None:
    judge = partial(report.judge, _SOURCE, runs=vary(_laws, _GEOMETRY, seed), over=_GEOMETRY)
    judge(
        "62% of stations are in a pair",
        "paired",
        above=0.61,
        below=0.63,
        published=0.62,
        reading="Their share",
        figure="Figure 2.5",
    )
    fit = partial(judge, below=0.015, published=0, reading="Kolmogorov-Smirnov distance")
    fit("The distance within a pair is Rayleigh", "rayleigh")
    fit("The distance from a user to a station's partner is Rice", "rice")

    processes = {"The approximation": vary(_approximate, _RADIO), "The true process": vary(_true, _RADIO, seed)}
    judge = partial(report.judge, _SOURCE, over=_RADIO)
    claim = "Static pairs gain up to 14%"
    number = partial(judge, claim, above=0.13, below=0.15, published=0.14, figure="Figure 2.6")
    for process, runs in processes.items():
        number("peak", runs, reading=f"{process}: peak gain in coverage, over both cases, NSC and OFF")
    approximate, true = (runs.query("noise == 0")["peak"] for runs in processes.values())
    number(
        "max/off",
        processes["The true process"],
        reading="The true process in Case II, if the serving pair uses its stronger station",
        aside="not in the source",
        note=f"Without noise, the thesis's Poisson approximation gives {approximate.max():.3f}. The network that it "
        f"approximates gives {true.min():.2f} to {true.max():.2f}.",
        featured=True,
    )
    for process, runs in processes.items():
        for case in ("I", "II"):
            reading = f"{process}, Case {case}"
            claim = "Both NSC and OFF gain coverage"
            judge(
                claim,
                f"least {case}",
                runs,
                above=0.01,
                reading=f"{reading}: the lesser peak gain",
                figure="Figure 2.6",
            )
            judge(
                "OFF gains most",
                f"lead {case}",
                runs,
                above=0,
                reading=f"{reading}: its peak gain less NSC's",
                figure="Figure 2.6",
            )

    runs = vary(_kept, _CLUSTERINGS, seed)
    report.judge(
        "thesis 2.2",
        "Disjoint pairs lose against user-centric ones",
        "kept",
        runs,
        _CLUSTERINGS,
        below=1,
        reading="The share of the user-centric peak gain in coverage that they keep",
        aside="not in the source",
        note=f"The thesis asks how much. They keep {runs['kept'].min():.0%} to {runs['kept'].max():.0%} of the gain.",
    )


def _laws(rng: np.random.Generator, density: float, distance: float) -> dict[str, float]:
    from scipy import stats

    own, partner = sample_pairs(density, 300 * density**-0.5, rng)
    offsets, alpha = (partner - own) @ [1, 1j], pair_scale(density)
    pairs = offsets[offsets.real > 0]  # each pair once, and no single
    users = distance * np.exp(2j * np.pi * rng.random(len(pairs)))
    return {
        "paired": (offsets != 0).mean(),
        "rayleigh": stats.kstest(abs(pairs), stats.rayleigh(scale=alpha).cdf).statistic,
        "rice": stats.kstest(abs(pairs - users), stats.rice(distance / alpha, scale=alpha).cdf).statistic,
    }


def _peaks(curves: Callable[[list[str], float | None], Floats], distance: float) -> dict[str, float]:
    """`curves` gives the coverage of each scheme, served from a given distance or by the closest cluster."""
    found: dict[str, float] = {}
    peaks = []
    for case, r0 in {"I": distance, "II": None}.items():
        none, *others = curves(["none", "nsc", "off"], r0)
        nsc, off = ((curve - none).max() for curve in others)
        found |= {f"least {case}": min(nsc, off), f"lead {case}": off - nsc}
        peaks += [nsc, off]
    return found | {"peak": max(peaks)}


def _approximate(distance: float, **radio: Any) -> dict[str, float]:
    def curves(schemes: list[str], r0: float | None) -> Floats:
        return np.array([static_coverage(_LEVELS, name, distance=r0, density=_DENSITY, **radio) for name in schemes])

    return _peaks(curves, distance)


def _true(rng: np.random.Generator, distance: float, **radio: Any) -> dict[str, float]:
    def curves(schemes: list[str], r0: float | None) -> Floats:
        table = simulate_static_coverage(
            _LEVELS, schemes, distance=r0, density=_DENSITY, **radio, samples=25_000, seed=rng
        )
        return table["coverage"].to_numpy().reshape(len(schemes), -1)

    none, strongest = curves(["none", "max/off"], None)
    return _peaks(curves, distance) | {"max/off": (strongest - none).max()}


def _kept(rng: np.random.Generator, **setting: Any) -> dict[str, float]:
    table = compare_clusterings(_LEVELS, density=_DENSITY, **setting, samples=15_000, seed=rng)
    peak = table.groupby("clustering")["gain"].max()
    return {"kept": peak["disjoint"] / peak["user_centric"]}
