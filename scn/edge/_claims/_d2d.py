"""Section 3.5: D2D delivery, judged by simulation."""

import math
from functools import partial
from typing import Any

import numpy as np

from scn.edge._coverage import disc_coverage
from scn.edge._d2d import d2d_success
from scn.edge._d2d_simulation import simulate_d2d
from scn.edge._geographic import geographic_placement
from scn.engine.network import zipf
from scn.publish.verdicts import Recorder, vary

_RANGES = {"density": (2.5e-3, 5e-4, 1e-2), "noise": (1e-13, 1e-11), "capacity": (5, 20)}
_POWER, _BANDWIDTH, _SIZE = 0.5, 5e6, 1e9
_LIFESPANS = (20, 100, 1000)


def record_d2d(report: Recorder, seed: int) -> None:
    runs = vary(_measure, _RANGES, seed)
    judge = partial(report.judge, "thesis 3.5", runs=runs, over=_RANGES)
    judge(
        "In D2D, CLOSEST is better than CACHE-AWARE",
        "closest_lead",
        above=0,
        reading="Its mean lead in success, at lifespans of 20, 100 and 1000 s",
        note="It is the reverse: if the closest device holds the file both rules pick it, and if not, CLOSEST fails.",
        featured=True,
        figure="Figure 3.4, right",
    )
    claim, error = "Eq. 3.12 gives the success of the best association", "largest error at those lifespans"
    judge(
        claim,
        "printed",
        below=0.03,
        published=0,
        reading=f"As printed: {error}",
        note=f"Three misprints put it off by up to {runs['printed'].max():.2f}. Corrected, it matches simulation.",
        featured=True,
    )
    judge(claim, "corrected", below=0.03, published=0, reading=f"Corrected: {error}", aside="not in the source")


def _measure(rng: np.random.Generator, density: float, noise: float, capacity: int) -> dict[str, Any]:
    popularity = zipf(100, 0.78)
    placement = geographic_placement(popularity, disc_coverage(3), capacity)
    leads, printed, corrected = [], [], []
    for lifespan in _LIFESPANS:
        radio: Any = {
            "density": density,
            "power": _POWER,
            "bandwidth": _BANDWIDTH,
            "noise": noise,
            "lifespan": lifespan,
        }
        success = simulate_d2d(popularity, placement, _SIZE, **radio, trials=5000, rng=rng).mean()
        root = math.sqrt(2 * _SIZE ** (1 / (lifespan * _BANDWIDTH)) - 1)
        g = math.gamma(1.5) * math.sqrt(_POWER / _BANDWIDTH / noise) * root
        leads.append(success["closest"] - success["cache_aware"])
        printed.append(abs(popularity @ -np.expm1(-placement * density * g) - success["best"]))
        corrected.append(abs(d2d_success(popularity, placement, _SIZE, **radio) - success["best"]))
    return {"closest_lead": np.mean(leads), "printed": max(printed), "corrected": max(corrected)}
