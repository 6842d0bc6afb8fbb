import numpy as np
import pytest
from numpy.polynomial import Polynomial
from scipy.optimize import minimize

import scn
from scn import edge
from scn.edge._geographic import systematic
from tests.edge.reference import assert_share, case


@pytest.mark.parametrize("name", ["geo_two_files", "geo_small", "geo_poisson"])
def test_cases(name):
    given, expected = case(name)
    a = given.get("a") or scn.zipf(given["F"], given["zipf_gamma"])
    p = given.get("p_m_from_m0") or edge.disc_coverage(given["poisson_mean"])
    b = edge.geographic_placement(a, p, given["K"])
    np.testing.assert_allclose(b, expected["b"], atol=1e-8)
    assert edge.hit_probability(a, p, b) == pytest.approx(expected["hit"], abs=1e-12)
    assert edge.hit_probability(a, p, np.arange(len(a)) < given["K"]) == pytest.approx(expected["hit_top_K"])
    assert_share(edge.simulate_hits(a, p, b, 100_000, 0).mean(), expected["hit"], 100_000)


@pytest.mark.parametrize("seed", range(8))
def test_a_general_solver_does_no_better(seed):
    rng = np.random.default_rng(seed)
    a, p, slots = rng.dirichlet(np.ones(9)), rng.dirichlet(np.ones(2 + seed)), rng.integers(1, 8)
    solved = minimize(
        lambda b: a @ Polynomial(p)(1 - b) - 1,
        np.full(9, slots / 9),
        method="SLSQP",
        bounds=[(0, 1)] * 9,
        constraints={"type": "ineq", "fun": lambda b: slots - b.sum()},
        tol=1e-13,
    )
    assert edge.hit_probability(a, p, edge.geographic_placement(a, p, slots)) == pytest.approx(-solved.fun, abs=1e-9)


@pytest.mark.parametrize(
    "p", [[1], [0.4, 0.6], [0, 1, 1e-15], [0, 1, 1e-300], [0, 0, 0, 1], np.eye(400)[-1], edge.disc_coverage(200)]
)
@pytest.mark.parametrize("a", [scn.zipf(40, 0), scn.zipf(40, 30), np.repeat([0.04, 0, 0.06, 0], 10)])
def test_awkward_laws_fill_the_cache_and_leave_no_gain(a, p):
    for slots in (0, 1, 7.5, 19, 39, 40, 100):
        b = edge.geographic_placement(a, p, slots)
        assert b.min() >= 0 and b.max() <= 1 and b.sum() == pytest.approx(min(slots, 40), abs=1e-9)
        slope = a * Polynomial(p).deriv()(1 - b)  # by concavity, no placement gains more than its linear part
        assert np.sort(slope)[::-1] @ np.clip(slots - np.arange(40), 0, 1) - slope @ b < 1e-6


def test_generator_case():
    given, expected = case("geo_vector_generator")
    drawn = systematic(np.array([0, 6]), np.array(given["b"]), np.zeros(6, int), np.array(given["u"]), given["K"])
    assert drawn.tolist() == expected["files_0based"]


def test_every_station_gets_exactly_k_files_at_the_right_frequencies():
    b = np.array([0.3, 1, 0, 0.7, 0.45, 1, 0.55, 0])
    caches = edge.draw_caches(b, 50_000, 0)
    assert caches.shape == (50_000, 4) and (np.diff(caches) > 0).all()
    assert_share(np.bincount(caches.ravel(), minlength=8) / 50_000, b, 50_000)
    assert edge.draw_caches([0, 0], 3, 0).shape == (3, 0)


def test_rounding_cannot_leave_a_slot_empty():
    short = np.array([0.5, 0.5 - 1e-9, 1])
    assert systematic(np.array([0, 3]), short, np.zeros(1, int), np.array([1 - 1e-12]), 2).tolist() == [[1, 2]]


@pytest.mark.parametrize(
    "call, named",
    [
        (lambda: edge.geographic_placement([0.5, 0.6], [0, 1], 1), "popularity"),
        (lambda: edge.geographic_placement([0.5, 0.5], [0.5, 0.3], 1), "coverage.*p_0"),
        (lambda: edge.geographic_placement([0.5, 0.5], [0, 1], -1), "capacity"),
        (lambda: edge.hit_probability([0.5, 0.5], [0, 1], [1.5, 0]), "placement"),
        (lambda: edge.draw_caches([0.5, 0.7], 1, 0), "whole number"),
        (lambda: edge.draw_caches([0.5, 0.5], 1, None), "rng"),
    ],
)
def test_bad_arguments_are_named(call, named):
    with pytest.raises(ValueError, match=named):
        call()
