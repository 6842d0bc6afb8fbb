import tracemalloc

import numpy as np
import pytest
from scipy import integrate, special, stats
from scipy.spatial import KDTree

import scn
from scn import cran
from scn.cran._simulation import cell_users
from tests.cran.reference import CANCEL, CASES, standard_error


def model(case):
    return {"path_loss": case.get("beta", 4), "noise": case.get("noise", 1), "cancel": CANCEL[case["cancel_second"]]}


@pytest.mark.parametrize("case", CASES["pairs"])
def test_reference_coverage(case):
    assert cran.pair_coverage(case["T"], rho=case["rho"], **model(case)) == pytest.approx(case["coverage"], abs=1e-6)
    table = cran.simulate_pair_coverage(case["T"], rho=case["rho"], **model(case), samples=60_000)
    assert (abs(table["coverage"] - case["coverage"]) < 4 * standard_error(table)).all()


@pytest.mark.parametrize("noise", [1e-9, 1, 1e4, 1e12])
def test_no_cooperation_is_the_closed_form_of_andrews_baccelli_and_ganti(noise):
    levels, density, power = np.geomspace(1e-14, 1e10, 25), 0.3, 5
    kappa, root = 1 + np.sqrt(levels) * np.arctan(np.sqrt(levels)), np.sqrt(levels * noise / power)
    exact = np.pi**1.5 * density / (2 * root) * special.erfcx(np.pi * density * kappa / (2 * root))
    found = cran.pair_coverage(levels, rho=1, noise=noise, density=density, power=power, cancel=True)
    assert found == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("beta", [2.001, 2.5, 6, 20])
def test_no_cooperation_at_any_exponent(beta):
    levels = np.geomspace(1e-5, 1e5, 11)
    exact = 1 / special.hyp2f1(1, -2 / beta, 1 - 2 / beta, -levels)
    assert cran.pair_coverage(levels, rho=1, path_loss=beta) == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize(("beta", "level"), [(2.05, 0.01), (3, 1e3), (8, 30), (20, 1e4)])
def test_cooperation_agrees_with_adaptive_quadrature(beta, level):
    def transform(s):
        area = 0.09 * special.hyp2f1(1, -2 / beta, 1 - 2 / beta, -s)
        area += 0.91 * special.hyp2f1(2, -2 / beta, 1 - 2 / beta, -s / 2)
        return (0.09 / (1 + s) + 0.91 / (1 + s / 2) ** 2) / area**2

    def paired(points):
        t, angle = points.T
        s = 2 * level / (np.sin(angle) * t ** (-beta / 2) + np.cos(angle)) ** 2
        return 2 * t * np.sin(2 * angle) * (transform(s) - (transform(s * 1.0001) - transform(s * 0.9999)) / 2e-4)

    exact = integrate.quad(lambda t: 2 * t * transform(level * t**beta), 0, 0.3)[0]
    exact += integrate.cubature(paired, [0.3, 0], [1, np.pi / 2], atol=1e-8).estimate
    assert cran.pair_coverage(level, rho=0.3, path_loss=beta) == pytest.approx(exact, abs=2e-7)


def test_cancelling_for_everyone_raises_the_baseline_itself():
    exact = integrate.quad(lambda t: 2 * t / special.hyp2f1(1, -2 / 3, 1 / 3, -100 * t**3) ** 2, 0, 1)[0]
    assert cran.pair_coverage(100, rho=1, path_loss=3, cancel="always") == pytest.approx(exact, abs=1e-8)
    assert exact > 1.4 * cran.pair_coverage(100, rho=1, path_loss=3)


def test_the_peak_gain():
    (case,) = CASES["peak_gain"]
    best = cran.best_rho(10 ** (case["T_dB"] / 10), **model(case))
    assert best["gain"].item() == pytest.approx(case["gain"], abs=case["tol_gain"])


@pytest.mark.parametrize("case", CASES["gain_scan"])
def test_reference_gains_and_best_rho(case):
    levels, options = 10 ** (np.arange(-15, 21)[:, None] / 10), model(case)
    coverage = cran.pair_coverage(levels, rho=np.linspace(0, 1, 21), **options)
    baseline = cran.pair_coverage(levels, rho=1, **options | {"cancel": False})
    assert (coverage - baseline).max() == pytest.approx(case["max_abs"], abs=1e-4)
    assert (coverage / baseline - 1).max() == pytest.approx(case["max_rel"], abs=1e-4)
    assert (coverage - baseline)[:, 0].min() == pytest.approx(case["rho0_min_abs"], abs=1e-4)
    decibels = np.array(list(case["best_rho"]), dtype=int)
    best = cran.best_rho(10 ** (decibels / 10), **options)
    assert best["rho"].to_numpy() == pytest.approx(list(case["best_rho"].values()), abs=0.05)  # the reference's step
    assert (best["coverage"] >= coverage[decibels + 15].max(axis=1) - 1e-8).all()


def test_simulation_has_no_window_bias_where_it_would_be_worst():
    options = {"rho": 0.6, "path_loss": 2.2, "noise": 1e-7, "density": 1e-6, "power": 0.5, "cancel": True}
    table = cran.simulate_pair_coverage([0.03, 0.3], **options, samples=200_000)
    assert (abs(table["coverage"] - cran.pair_coverage([0.03, 0.3], **options)) < 4 * standard_error(table)).all()


def test_memory_does_not_grow_with_samples():
    peaks = []
    for samples in (20_000, 200_000):
        tracemalloc.start()
        cran.simulate_pair_coverage(1, rho=0.5, samples=samples)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES["voronoi"])
def test_one_user_in_each_voronoi_cell(case):
    table = cran.simulate_pair_coverage(case["T"], rho=case["rho"], **model(case), model="voronoi", samples=50_000)
    assert (abs(table["coverage"] - case["full_geometry"]) < 4 * np.hypot(standard_error(table), case["se"])).all()
    assert cran.pair_coverage(case["T"], rho=case["rho"], **model(case)) == pytest.approx(
        case["marked_model"], abs=1e-4
    )


def test_cell_users_are_uniform_in_their_cells():
    rng = np.random.default_rng(0)
    stations = np.vstack([[0, 0], [1, 0.2], [-0.4, 2], [-3, -1], [0.5, -1.5], 9 * rng.normal(size=(9, 2))])
    users, tree = np.array([cell_users(stations, rng)[0] for _ in range(600)]), KDTree(stations)
    assert (tree.query(users)[1] == 0).all()
    thrown = rng.uniform(-4, 4, (50_000, 2))
    for axis in (0, 1):
        assert stats.ks_2samp(users[:, axis], thrown[tree.query(thrown)[1] == 0, axis]).pvalue > 1e-3


def test_the_share_who_cooperate_and_the_mean_distances():
    rng, rows = np.random.default_rng(1), []
    for _ in range(30):
        stations, users = scn.poisson_sites(1, 30, rng), rng.uniform(5, 25, (500, 2))
        table = cran.serving_pairs(stations, users, rho=0.6)
        reach = [np.linalg.norm(stations[table[which]] - users, axis=1).mean() for which in ("first", "second")]
        rows.append([table["cooperates"].mean(), *reach])
    assert (abs(np.mean(rows, axis=0) - [1 - 0.6**2, 1 / 2, 3 / 4]) < 4 * stats.sem(rows)).all()


@pytest.mark.parametrize("rho", [0.4, 0.9])
def test_solo_regions_end_where_cooperation_starts(rho):
    stations = scn.poisson_sites(1, 5, 2)
    distance, nearest = KDTree(stations).query(cran.solo_regions(stations, rho=rho), 2)
    assert (nearest[..., 0] == np.arange(len(stations))[:, None]).all()
    inside = distance[..., 0] < 0.999 * np.hypot(*np.ptp(stations, axis=0))
    assert np.allclose(distance[inside, 0], rho * distance[inside, 1])


@pytest.mark.parametrize("cancel", [False, True, "always"])
def test_a_coverage_map_agrees_with_drawing_the_fading(cancel):
    rng, stations, users = np.random.default_rng(4), [[0, 0], [1, 0], [0, 1.5], [2, 2]], [[0.3, 0], [0.55, 0.3]]
    found = cran.coverage_map(stations, users, 3, rho=0.6, path_loss=3, noise=2, power=2, cancel=cancel)
    for gains, cooperates, exact in zip(cran.received_power(stations, users, path_loss=3), (0, 1), found, strict=True):
        gains, h = np.sort(gains)[::-1], rng.exponential(size=(3, 100_000, 4))
        signal = np.sqrt(gains * h[0])[:, :2].sum(axis=1) ** 2 / 2 if cooperates else gains[0] * h[0, :, 0]
        marks = np.where(rng.random((100_000, 4)) < 0.36, h[1], (h[1] + h[2]) / 2)
        covered = signal > 3 * (
            1 + (gains * marks)[:, 1 + (cancel == "always" or (cancel and cooperates)) :].sum(axis=1)
        )
        assert abs(covered.mean() - exact) < 4 * stats.sem(covered)


def test_limits_and_shapes():
    assert cran.pair_coverage(0, rho=0.5) == 1 and isinstance(cran.pair_coverage(1, rho=0), float)
    assert cran.pair_coverage([1e-300, 1e100], rho=0, noise=1) == pytest.approx([1, 0], abs=1e-7)
    assert cran.pair_coverage([[1], [2]], rho=[0, 0.5, 1]).shape == (2, 3)
    assert cran.coverage_map([[0, 0], [1, 0]], [[0, 0]], 1, rho=0, noise=1) == pytest.approx(1)


@pytest.mark.parametrize("function", [cran.pair_coverage, cran.simulate_pair_coverage])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"path_loss": 2}, "path_loss must be above 2"),
        ({"threshold": -5}, "not dB"),
        ({"rho": 1.1}, "rho"),
        ({"threshold": [1, 2], "rho": [0, 0.5, 1]}, "rho"),
        ({"cancel": "yes"}, "cancel"),
        ({"density": 0}, "density"),
        ({"noise": -1}, "noise"),
    ],
)
def test_bad_input(function, change, message):
    with pytest.raises(ValueError, match=message):
        function(**{"threshold": 1, "rho": 0.5} | change)
