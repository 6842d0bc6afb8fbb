import functools

import numpy as np
import pytest
from scipy import integrate, stats

from scn import cran
from tests.cran.reference import CASES, standard_error

LEVELS, (CONSTANTS,) = [0.1, 1, 10], CASES["constants"]
SCHEMES = ["NSC/NSC", "OFF/OFF", "MAX/OFF", "NEAR/OFF", "NSC/OFF", "PH/NSC", "none"]


def reading(case):
    serving, interfering = case["scheme"].split("/")
    return (interfering, 0.5) if serving == "I" else (case["scheme"], None)


@functools.cache
def simulated(process, beta, distance):
    options = {"path_loss": beta, "distance": distance, "process": process, "samples": 60_000}
    levels = 10 ** (np.arange(-20, 21) / 10)
    table = cran.simulate_static_coverage(levels, ["NSC", "OFF", "none"] if distance else SCHEMES, **options)
    return table.assign(error=standard_error(table), decibels=np.round(10 * np.log10(table["threshold"])))


def test_constants():
    assert (
        abs(cran.PAIRED_SHARE - CONSTANTS["delta"]) < 1e-9
        and abs(2 - 1 / cran.PAIRED_SHARE - CONSTANTS["gamma"]) < 1e-9
    )
    assert cran.pair_scale(4) == pytest.approx(CONSTANTS["alpha"] / 2, abs=1e-9)
    mean = integrate.quad(lambda z: z * cran.partner_density(z, 0), 0, 5)[0]
    assert mean == pytest.approx(CONSTANTS["mean_pair_distance"], abs=1e-9)


def test_the_rice_density_is_scipys_and_does_not_overflow():
    z, alpha = np.linspace(0, 4, 30), cran.pair_scale(0.5)
    assert np.allclose(cran.partner_density(z, 1.2, density=0.5), stats.rice(1.2 / alpha, scale=alpha).pdf(z))
    assert integrate.quad(cran.partner_density, 995, 1005, args=(1000,))[0] == pytest.approx(1)


@pytest.mark.parametrize("process", ["true", "approximate"])
def test_pairs_follow_delta_rayleigh_and_rice(process):
    rng, alpha = np.random.default_rng(0), cran.pair_scale(4)
    draws = [cran.sample_pairs(4, 15, rng, process) for _ in range(40)]
    paired = [(stations != partners).any(axis=1).sum() / 900 for stations, partners in draws]
    assert abs(np.mean(paired) - CONSTANTS["delta"]) < 4 * stats.sem(paired)
    stations, partners = map(np.concatenate, zip(*draws, strict=True))
    offset = (partners - stations)[partners[:, 0] > stations[:, 0]]  # each pair once
    assert stats.kstest(np.hypot(*offset.T), stats.rayleigh(scale=alpha).cdf).pvalue > 1e-3
    angle = rng.uniform(0, 2 * np.pi, len(offset))
    z = np.hypot(*(offset - 0.3 * np.column_stack([np.cos(angle), np.sin(angle)])).T)
    assert stats.kstest(z, stats.rice(0.3 / alpha, scale=alpha).cdf).pvalue > 1e-3


@pytest.mark.parametrize("case", [case for case in CASES["static"] if "quadrature" in case])
def test_reference_quadrature(case):
    scheme, distance = reading(case)
    found = cran.static_coverage(case["T"], scheme, distance=distance, path_loss=case["beta"])
    assert found == pytest.approx(case["quadrature"], abs=1e-5)
    if "closed_form" in case:
        assert found == pytest.approx(case["closed_form"], abs=1e-12)


@pytest.mark.parametrize("case", CASES["static"])
def test_reference_simulation(case):
    scheme, distance = reading(case)
    table = simulated("true" if case["model"] == "true" else "approximate", case["beta"], distance)
    curve = table[table["scheme"] == scheme].set_index("decibels")
    points, peak = curve.loc[[-10, 0, 10]], curve.loc[case["at_dB"]]
    assert (abs(points["coverage"] - case["monte_carlo"]) < 4 * np.hypot(points["error"], case["se"])).all()
    gain = peak["coverage"] - cran.static_coverage(peak["threshold"], "none", distance=distance, path_loss=case["beta"])
    assert abs(gain - case["max_abs_gain"]) < 4 * np.hypot(peak["error"], case["se"])


@pytest.mark.parametrize(
    ("process", "scheme", "distance"),
    [("approximate", "NSC/OFF", None), ("approximate", "PH/NSC", None), ("true", "none", None), ("true", "none", 0.5)],
)
def test_simulation_agrees_with_quadrature_where_that_is_exact(process, scheme, distance):
    table = simulated(process, 3, distance).query("scheme == @scheme").iloc[::5]
    exact = cran.static_coverage(table["threshold"], scheme, distance=distance, path_loss=3)
    assert (abs(table["coverage"] - exact) < 4 * table["error"]).all()


@pytest.mark.parametrize(("scheme", "distance", "beta"), [("max/nsc", None, 2.3), ("ph/off", None, 6), ("nsc", 1, 3)])
def test_noise_density_and_power(scheme, distance, beta):
    options = {"distance": distance, "path_loss": beta, "noise": 2, "density": 0.25, "power": 3}
    table = cran.simulate_static_coverage(LEVELS, scheme, **options, process="approximate", samples=30_000)
    assert (abs(table["coverage"] - cran.static_coverage(LEVELS, scheme, **options)) < 4 * standard_error(table)).all()


@pytest.mark.parametrize(("beta", "distance"), [(3, 0.5), (5, 1.3)])
def test_the_peak_gain_of_switching_off_depends_on_nothing(beta, distance):
    levels, options = np.geomspace(1e-4, 10, 200_000), {"distance": distance, "path_loss": beta}
    gain = cran.static_coverage(levels, "off", **options) - cran.static_coverage(levels, "none", **options)
    assert gain.max() == pytest.approx(CONSTANTS["case_I_OFF_approx_peak_gain"], abs=1e-9)


@pytest.mark.parametrize("beta", [2.01, 8])
@pytest.mark.parametrize(("scheme", "distance"), [("nsc", None), ("max/off", None), ("nsc", 2)])
def test_coverage_runs_from_one_to_zero(beta, scheme, distance):
    found = cran.static_coverage([0, 1e-200, 1e100], scheme, distance=distance, path_loss=beta, noise=1)
    assert found == pytest.approx([1, 1, 0], abs=1e-6)


@pytest.mark.parametrize("function", [cran.static_coverage, cran.simulate_static_coverage])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"path_loss": 1.9}, "path_loss must be above 2"),
        ({"scheme": "off/max"}, "unknown scheme"),
        ({"scheme": "max/off", "distance": 1}, "one station serves"),
        ({"distance": 0}, "distance"),
    ],
)
def test_bad_input(function, change, message):
    with pytest.raises(ValueError, match=message):
        function(**{"threshold": 1, "scheme": "off"} | change)
