import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import scn
from scn import cran
from tests.cran.reference import CASES


def arcosh(u, v):
    return np.arccosh(1 + ((u - v) ** 2).sum(axis=-1) / (2 * u[..., 2] * v[..., 2]))


def distances(points, metric):
    u, v = points[:, None], points[None]
    table = {"euclidean": cdist(points[:, :2], points[:, :2]), "euclidean3d": cdist(points, points)}
    table |= {"hyperbolic": arcosh(u, v), "midpoint": arcosh(u, (u + v) / 2)}
    return table[metric] + np.diag(np.full(len(points), np.inf))


@pytest.mark.parametrize("case", CASES["distance"])
def test_reference_distances(case):
    assert cran.hyperbolic_distance(case["u"], case["v"]) == pytest.approx(case["d"], abs=1e-9)


def test_tiny_distances_keep_their_digits():
    assert cran.hyperbolic_distance([0, 0, 2], [1e-12, 0, 2]) == pytest.approx(5e-13, rel=1e-12, abs=0)


def test_the_nearest_resource_is_not_the_equal_one():
    z = np.linspace(0.1, 9, 891)
    found = cran.hyperbolic_distance([0, 0, 3], np.column_stack([np.full(891, 4), np.zeros(891), z]))
    assert z[found.argmin()] == pytest.approx(5, abs=0.01)


def test_reference_pairs():
    (case,) = CASES["pairing"]
    for metric, key in (
        ("euclidean", "euclidean_2d"),
        ("hyperbolic", "hyperbolic_2_21"),
        ("midpoint", "midpoint_2_22"),
    ):
        assert cran.mutual_pairs(case["points"], metric).tolist() == case[key]
    assert cran.mutual_pairs(pd.DataFrame(case["points"], columns=list("xyz")), "midpoint").tolist() == case[key]


@pytest.mark.parametrize("metric", ["euclidean", "euclidean3d", "hyperbolic", "midpoint"])
def test_neighbours_agree_with_brute_force(metric):
    rng = np.random.default_rng(0)
    for size in (1, 2, 3, 16, 17, 33, 400):
        for scale, spread in ((1e-3, 0.1), (0.1, 1), (1e-3, 4), (10, 1)):
            points = np.column_stack([rng.random((size, 2)), scale * rng.lognormal(0, spread, size)])
            assert (cran.nearest_neighbours(points, metric) == distances(points, metric).argmin(axis=1)).all()
    tied = 2.0 ** rng.integers(0, 4, (150, 3))  # with many stations on the same spot
    assert (cran.nearest_neighbours(tied, metric) == distances(tied, metric).argmin(axis=1)).all()


def test_identical_stations_do_not_take_quadratic_time():
    assert cran.mutual_pairs(np.ones((200_000, 2))).tolist() == [[0, 1]]


def test_each_neighbour_cluster_holds_one_mutual_pair():
    stations = scn.poisson_sites(1, 30, 0)
    labels, pairs = cran.neighbour_clusters(stations), cran.mutual_pairs(stations)
    assert (labels == labels[cran.nearest_neighbours(stations)]).all()
    assert sorted(labels[pairs[:, 0]]) == list(range(labels.max() + 1))
    assert cran.mutual_pairs([[0, 0]]).shape == (0, 2)


def test_the_thesis_rule_cycles_where_the_convergent_one_does_not():
    (case,) = CASES["cycle"]
    options = {"stations": case["points"], "clusters": 2, "start": case["points"][:2]}
    for cap, labels in enumerate(case["mean_rule_label_sequence"], 1):
        assert cran.kmeans(**options, max_iterations=cap).labels.tolist() == labels
    assert cran.kmeans(**options, max_iterations=2).status == "capped"
    run = cran.kmeans(**options)
    assert (run.status, run.period) == ("cycle", case["period"])
    run = cran.kmeans(**options, method="convergent")
    assert (run.status, run.labels.tolist()) == ("converged", case["cosh_rule_labels"])
    assert run.centres == pytest.approx(np.array(case["cosh_rule_centres"]), abs=1e-9)


def test_reference_centroids_and_run():
    (case,) = CASES["centroid"]
    for method, key in (("hyperbolic", "arithmetic_mean"), ("convergent", "cosh_centroid")):
        assert cran.kmeans(case["points"], 1, method).centres[0] == pytest.approx(case[key], abs=1e-9)
    (case,) = CASES["kmeans"]
    run = cran.kmeans(case["points"], 2, start=case["points"][:2])
    assert run.labels.tolist() == case["mean_rule_labels"] and np.allclose(run.centres, case["mean_rule_centres"])
    planar = np.array(case["points"])[:, :2]
    for points in (planar, case["points"]):
        assert cran.kmeans(points, 2, "euclidean", start=points[:2]).labels.tolist() == case["euclidean_2d_labels"]


def test_the_euclidean_baselines_are_scipys():
    from scipy.cluster.vq import kmeans2

    points = np.random.default_rng(1).random((300, 3))
    for method, part in (("euclidean", points[:, :2]), ("euclidean3d", points)):
        run, (centres, labels) = (
            cran.kmeans(part, 6, method, start=part[:6]),
            kmeans2(part, part[:6], 100, minit="matrix"),
        )
        assert (run.labels == labels).all() and np.allclose(run.centres, centres)


@pytest.mark.parametrize("start", ["stations", "uniform"])
def test_the_convergent_objective_never_rises(start):
    rng = np.random.default_rng(2)
    for _ in range(40):
        points = np.column_stack([rng.random((60, 2)), rng.lognormal(rng.uniform(-4, 1), 1, 60)])
        run = cran.kmeans(points, 7, "convergent", start=start, seed=rng)
        table = arcosh(points[:, None], run.centres[None])
        assert run.status == "converged" and (np.diff(run.objective) <= 0).all()
        assert (run.labels == table.argmin(axis=1)).all()
        assert run.objective[-1] == pytest.approx((np.cosh(table.min(axis=1)) - 1).sum())


def test_empty_clusters_and_shared_masts():
    run = cran.kmeans([[0, 0, 1], [1, 0, 1]], 2, start=[[0, 0, 1], [99, 99, 1]])
    assert run.centres.tolist() == [[0.5, 0, 1], [99, 99, 1]]
    assert np.bincount(cran.kmeans([[0, 0, 1]] * 50 + [[1, 0, 1]], 2).labels).min() == 1


def test_resource_points_do_not_depend_on_units():
    sites, load = np.array([[10, 5], [14, 7], [12, 6]]), np.array([0, 45, 90])
    expected = [[0, 0, 0.1], [1, 0.5, 0.055], [0.5, 0.25, 0.01]]
    assert np.allclose(cran.resource_points(sites, load), expected)
    assert np.allclose(cran.resource_points(1000 * sites, load / 100, capacity=1), expected)


def test_load_balance_by_hand():
    sites, load, labels = [[0, 0], [2, 0], [5, 0], [5, 2]], [1, 3, 5, 7], [4, 4, 1, 1]
    expected = {"total_cv": 0.5, "mean_cv": 0.5, "peak": 1.5, "jain": 0.8, "mixing": 0.2, "radius": 1}
    assert cran.load_balance(sites, load, labels).to_dict() == pytest.approx(expected)
    assert cran.load_balance(sites, load, labels, 5)["total_cv"] == pytest.approx(stats.variation([4, 12, 0, 0, 0]))
    assert cran.load_balance(sites, 0, labels).notna().all()


@pytest.mark.parametrize(
    ("pattern", "scale", "expected"),
    [
        ("independent", 0.1, {"euclidean": 0.297, "hyperbolic": 0.28, "convergent": 0.378}),
        ("hotspot", 0.1, {"euclidean": 0.634, "euclidean3d": 0.642, "hyperbolic": 0.407, "convergent": 0.466}),
        ("independent", 10, {"euclidean3d": 0.69, "hyperbolic": 0.573}),
    ],
)
def test_reference_balance(pattern, scale, expected):
    table = cran.compare_kmeans(200, pattern, 10, methods=list(expected), scale=scale, repetitions=50)
    spread = table.groupby("method")["total_cv"]
    error = spread.std() * np.sqrt(1 / 50 + 1 / 100)  # the reference has 100 repetitions
    assert (abs(spread.mean() - pd.Series(expected)) < 4 * error).all()


def test_melbourne(data):
    sites = scn.read_sites(data / "melbourne-sites.csv")
    points = cran.resource_points(sites, cran.generate_loads(sites, "hotspot", 0), capacity=1)
    for metric in ("euclidean", "hyperbolic", "midpoint"):
        assert (cran.nearest_neighbours(points, metric) == distances(points, metric).argmin(axis=1)).all()
    run = cran.kmeans(points, 10)
    assert len(points) == 125 and (run.labels == arcosh(points[:, None], run.centres[None]).argmin(axis=1)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cran.hyperbolic_distance([0, 0, 0], [1, 1, 1]), "resource above zero"),
        (lambda: cran.hyperbolic_distance(np.ones((2, 3)), np.ones((4, 3))), "do not match"),
        (lambda: cran.kmeans([[0, 0, 1], [1, 1, 0]], 1), r"resource above zero, but stations\[1, 2\]"),
        (lambda: cran.kmeans([[0, 0, 1]], 2), "more clusters"),
        (lambda: cran.kmeans([[0, 0], [1, 1]], 2), "resource"),
        (lambda: cran.kmeans(np.ones((3, 3)), 2, start=np.ones((3, 3))), "start must hold"),
        (lambda: cran.mutual_pairs([[0, np.nan], [1, 1]]), "finite"),
        (lambda: cran.mutual_pairs([[0, 0, -1], [1, 1, 1]], "midpoint"), "resource above zero"),
        (lambda: cran.resource_points([[0, 0], [1, 1]], [1, 0.5], capacity=1), "resource of zero"),
        (lambda: cran.resource_points([[0, 0], [1, 1]], [1, 2, 3]), "load must be one number"),
        (lambda: cran.load_balance([[0, 0], [1, 1]], 1, [0]), "labels"),
        (lambda: cran.sample_pairs(1, 1e7, 0), "GB of memory"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
def test_importing_loads_neither_matplotlib_nor_the_other_chapters():
    code = "import sys, scn.cran; sys.exit(bool({'matplotlib', 'scn.edge', 'scn.social'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
