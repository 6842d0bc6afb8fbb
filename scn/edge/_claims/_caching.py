"""Sections 3.2 and 3.3: the coverage number, and geographic placement. All claims share one range of thresholds."""

from functools import partial

import numpy as np
import pandas as pd

from scn.edge._coverage import overlay_coverage, simulate_coverage, sinr_coverage, snr_coverage
from scn.edge._geographic import draw_caches, geographic_placement, hit_probability
from scn.engine.network import zipf
from scn.publish.verdicts import Recorder, vary

_RADIO = {"threshold": (0.5, 0.05, 0.1, 0.2, 1, 2), "path_loss": (4, 3, 5)}
_PLACEMENT = _RADIO | {
    "discs_at_threshold_1": (1, 0.5, 3),
    "files": (25, 1000),
    "capacity": (5, 2, 10),
    "zipf_exponent": (0.9, 0.6, 1.2),
}
_DRAWS = 20_000


def record_coverage(report: Recorder, seed: int) -> None:
    report.judge(
        "thesis 3.2",
        "The coverage number of SNR cells is Poisson",
        "distance",
        vary(_poisson_fit, _RADIO, seed),
        _RADIO,
        below=0.02,
        published="Poisson",
        reading=f"Total variation from {_DRAWS:,} drawn networks",
    )
    judge = partial(report.judge, "thesis 3.3", runs=vary(_overlap, _RADIO), over=_RADIO)
    judge(
        "Interference makes multi-coverage rare",
        "one_network",
        below=0.1,
        published="rare",
        reading="Share of users with 2 or more stations",
        note="Where it is rare, geographic placement has little to gain.",
    )
    judge(
        "Two overlaid SINR networks always offer at least 2 stations",
        "two_networks",
        above=0.999,
        published="always",
        reading="Share of users with 2 or more stations",
    )


def record_geographic(report: Recorder, seed: int) -> None:
    sizes = {"files": (25, 200), "capacity": (5, 1, 20)}
    claim = "The generator gives each station exactly K files, at the frequencies asked for"
    judge = partial(report.judge, "thesis 3.3", claim, runs=vary(_generator, sizes, seed), over=sizes)
    judge(
        "wrong",
        below=1 / _DRAWS,
        published=0,
        reading="Share of stations without K different files",
        figure="Figure 3.2, left",
    )
    judge("error", below=0.02, published=0, reading=f"Largest error in a frequency, over {_DRAWS:,} stations")

    # The overlap decides these, so every other parameter is varied at every threshold.
    runs = pd.concat([vary(_gains, _PLACEMENT | {"threshold": [level]}) for level in _RADIO["threshold"]])
    judge = partial(report.judge, "thesis 3.3", runs=runs, over=_PLACEMENT)
    judge(
        "Several files get a frequency strictly between 0 and 1",
        "fractional",
        above=2,
        published="several",
        reading="Their number, under SNR cells",
    )
    judge(
        "Diversity gains considerably over storing the most popular files",
        "snr",
        above=0.1,
        published="considerable",
        reading="Relative gain in hits, under SNR cells",
        note="The gain follows the overlap, which the thesis does not state.",
        figure="Figure 3.2, middle and right",
    )
    judge(
        "SINR cells gain less than SNR cells",
        "sinr_less_snr",
        below=0,
        reading="Difference of relative gains",
        figure="Figure 3.2, middle and right",
    )
    judge(
        "Two SINR networks gain more than one",
        "two_less_one",
        above=0,
        reading="Difference of relative gains",
        figure="Figure 3.2, middle and right",
    )


def _poisson_fit(rng: np.random.Generator, threshold: float, path_loss: float) -> dict[str, float]:
    law = snr_coverage(threshold, noise=1, density=1 / np.pi, path_loss=path_loss)
    counts = simulate_coverage(
        threshold, _DRAWS, rng, interference=False, noise=1, density=1 / np.pi, path_loss=path_loss
    )
    drawn = np.bincount(counts, minlength=len(law))[: len(law)] / _DRAWS
    return {"distance": np.maximum(law - drawn, 0).sum()}


def _overlap(threshold: float, path_loss: float) -> dict[str, float]:
    law = sinr_coverage(threshold, path_loss=path_loss)
    return {"one_network": law[2:].sum(), "two_networks": overlay_coverage(law, law)[2:].sum()}


def _generator(rng: np.random.Generator, files: int, capacity: int) -> dict[str, float]:
    asked = geographic_placement(rng.dirichlet(np.ones(files)), [0, 0, 0.5, 0.5], capacity)
    caches = np.sort(draw_caches(asked, _DRAWS, rng))
    different = 1 + (np.diff(caches) > 0).sum(axis=1)
    drawn = np.bincount(caches.ravel(), minlength=files) / _DRAWS
    return {"wrong": (different != capacity).mean(), "error": np.abs(drawn - asked).max()}


def _gains(
    threshold: float, path_loss: float, discs_at_threshold_1: float, files: int, capacity: int, zipf_exponent: float
) -> dict[str, float]:
    popularity, sinr = zipf(files, zipf_exponent), sinr_coverage(threshold, path_loss=path_loss)
    snr = snr_coverage(threshold, noise=1, density=discs_at_threshold_1 / np.pi, path_loss=path_loss)

    def gain(law: np.ndarray) -> float:
        best = hit_probability(popularity, law, geographic_placement(popularity, law, capacity))
        return round(best / hit_probability(popularity, law, np.arange(files) < capacity) - 1, 9)

    b = geographic_placement(popularity, snr, capacity)
    return {
        "fractional": ((b > 0) & (b < 1)).sum(),
        "snr": gain(snr),
        "sinr_less_snr": gain(sinr) - gain(snr),
        "two_less_one": gain(overlay_coverage(sinr, sinr)) - gain(sinr),
    }
