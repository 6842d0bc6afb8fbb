import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import scn
from scn import edge
from tests.edge.reference import CASES, assert_share, case


@pytest.mark.parametrize("row", CASES["coverage_numbers"], ids=lambda row: f"{row['beta']}-{row['noise']}-{row['T']}")
def test_sinr_cases(row):
    p = edge.sinr_coverage(row["T"], path_loss=row["beta"], noise=row["noise"])
    np.testing.assert_allclose(p, row["p_m"], atol=1e-7)


def test_sinr_case_with_two_stations():
    np.testing.assert_allclose(edge.sinr_coverage(0.5), case("sinr_coverage_number")[1]["p_m_from_m0"], atol=1e-10)


@pytest.mark.parametrize("beta", [2.05, 2.5, 4, 6, 20])
@pytest.mark.parametrize("threshold", [0.02, 0.047, 1 / 3, 0.999, 1e12])
def test_mean_sinr_coverage_has_its_closed_form(beta, threshold):
    p = edge.sinr_coverage(threshold, path_loss=beta)
    assert p.min() >= 0 and len(p) - 1 < 1 + 1 / threshold
    assert p @ np.arange(len(p)) == pytest.approx(threshold ** (-2 / beta) * np.sinc(2 / beta), abs=1e-6)


@pytest.mark.parametrize(
    "threshold, options",
    [
        (0.02, {}),
        (0.15, {"noise": 6, "density": 0.7, "power": 2, "path_loss": 3}),
        (0.3, {"noise": 5, "fading": False}),
    ],
)
def test_sinr_law_matches_drawn_networks(threshold, options):
    p, drawn = edge.sinr_coverage(threshold, **options), edge.simulate_coverage(threshold, 40_000, 0, **options)
    assert_share(np.bincount(drawn, minlength=len(p)) / len(drawn), p, len(drawn))


@pytest.mark.parametrize("fading", [True, False])
def test_snr_law_matches_drawn_networks(fading):
    options = {"noise": 0.3, "density": 0.8, "power": 2, "path_loss": 3, "fading": fading}
    p, drawn = edge.snr_coverage(2, **options), edge.simulate_coverage(2, 30_000, 0, interference=False, **options)
    assert_share(np.bincount(drawn, minlength=len(p)) / len(drawn), p, len(drawn))


@pytest.mark.parametrize("mean", [0, 0.01, 3, 900])
def test_discs_give_poissons_law(mean):
    p = edge.disc_coverage(mean)
    np.testing.assert_allclose(p, stats.poisson.pmf(np.arange(len(p)), mean), atol=1e-13)
    assert p.sum() == pytest.approx(1, abs=1e-11)


def test_two_networks_do_not_always_offer_two_stations():
    p = edge.overlay_coverage(edge.sinr_coverage(1), edge.sinr_coverage(1))
    np.testing.assert_allclose(p, stats.binom.pmf([0, 1, 2], 2, 2 / np.pi))


def test_grid_overlaps_are_lenses():
    radius = 0.65
    lenses = 2 * (2 * radius**2 * math.acos(0.5 / radius) - 0.5 * math.sqrt(4 * radius**2 - 1))
    once = math.pi * radius**2 - 2 * lenses
    layout = edge.disc_layout(scn.grid_sites(16, 1), radius, side=4, probes=40_000)
    assert_share(layout.coverage, [1 - once - lenses, once, lenses], 40_000)


def test_regions_list_the_closest_station_first():
    layout = edge.disc_layout([[0, 0], [10, 0]], 7, probes=1000)
    assert layout.regions == ((0,), (0, 1), (1,), (1, 0))
    np.testing.assert_allclose(layout.share, [0.3, 0.2, 0.3, 0.2])


def test_outlines_are_discs_without_interference_and_apollonian_with_it():
    sites = [[0, 0], [1, 0]]
    discs = edge.cell_outlines(sites, 1, noise=1 / 16, interference=False).query("station == 0")
    np.testing.assert_allclose(np.hypot(discs["x"], discs["y"]), 2)
    cell = edge.cell_outlines(sites, 1, noise=1 / 16).query("station == 0")
    assert cell["x"].iloc[0] == pytest.approx(0.5, abs=0.011)
    sinr = np.hypot(cell["x"], cell["y"]) ** -4 / (np.hypot(cell["x"] - 1, cell["y"]) ** -4 + 1 / 16)
    assert sinr.between(1, 1.2).all()


@pytest.mark.parametrize(
    "call, named",
    [
        (lambda: edge.sinr_coverage(0.001), "threshold"),
        (lambda: edge.sinr_coverage(1, path_loss=2), "path_loss"),
        (lambda: edge.sinr_coverage(1, noise=-1), "noise"),
        (lambda: edge.snr_coverage(1, noise=1e-30), "units"),
        (lambda: edge.simulate_coverage(1, 10, 0, interference=False), "noise"),
        (lambda: edge.disc_coverage(np.nan), "mean"),
        (lambda: edge.overlay_coverage([1], [0.5]), "second"),
        (lambda: edge.disc_layout([[0, 0]], 3, side=4), "radius"),
        (lambda: edge.disc_layout([[5, 0]], 1, side=4), "sites"),
        (lambda: edge.disc_layout([[0, 0]], 1, probes=1e13), "GB"),
    ],
)
def test_bad_arguments_are_named(call, named):
    with pytest.raises(ValueError, match=named):
        call()


@pytest.mark.slow
def test_importing_loads_no_plotting_and_no_other_chapter():
    code = "import sys, scn.edge; print({'matplotlib', 'scn.cran', 'scn.social'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
