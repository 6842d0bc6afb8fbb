import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import scn
from scn import edge
from scn.edge._leasing._problem import build
from tests.edge.reference import case

ROOT = (lambda v: np.sqrt(4 + v), lambda v: 0.5 / np.sqrt(4 + v))


def small(seed):
    rng = np.random.default_rng(seed)
    regions = [rng.permutation(3)[:k].tolist() for k in (0, 1, 1, 2, 2, 3)]
    demand = rng.exponential(5, (6, 3)) * (rng.random((6, 3)) < 0.8)
    return {"regions": regions, "demand": demand, "size": rng.uniform(1, 2, 3), "capacity": rng.uniform(1, 4, 3)}


def torus(stations, files, seed=0):
    sites = np.random.default_rng(seed).random((stations, 2))
    layout = edge.disc_layout(sites, math.sqrt(3 / (math.pi * stations)), side=1, probes=2000)
    return layout.regions, 100 * stations * np.outer(layout.share, scn.zipf(files, 0.6))


def placements(size, capacity, **_):
    rows = [[row for row in itertools.product([False, True], repeat=len(size)) if row @ size <= c] for c in capacity]
    return map(np.array, itertools.product(*rows))


def hits(x, regions, demand, reach=None, **_):
    return sum(row @ x[stations[:reach]].any(axis=0) for stations, row in zip(regions, demand, strict=True))


def even_loads(x, **instance):
    """By enumeration: the stations with the least demand in reach per head take all of it, and so on."""
    load, done = np.zeros(len(x)), np.zeros(len(x), bool)
    while not done.all():
        groups = [np.array(g) for g in itertools.product([False, True], repeat=len(x)) if any(g) and not done @ g]
        taken = hits(x & done[:, None], **instance)
        levels = [(hits(x & (done | g)[:, None], **instance) - taken) / g.sum() for g in groups]
        group = groups[np.argmin(levels)]
        load[group], done = min(levels), done | group
    return load


@pytest.mark.parametrize("method", ["milp", "benders", "heuristic"])
@pytest.mark.parametrize("name", ["lease_linear_aware", "lease_linear_closest", "lease_log_aware"])
def test_cases(name, method):
    given, expected = case(name)
    result = edge.lease(
        given["regions_covering_stations_closest_first"],
        given["N_sf"],
        given["z"],
        capacity=given["K"],
        price=given["q"],
        association=given["association"].lower().replace("-", "_"),
        utility="linear" if given["utility"] == "v" else "log",
        method=method,
    )
    assert result.objective - 1e-7 <= expected["objective"] <= result.bound + 1e-7
    if method != "heuristic":
        assert (result.status, result.objective) == ("optimal", pytest.approx(expected["objective"], abs=1e-7))
        assert result.placement.tolist() == expected["x"] and result.leased.tolist() == expected["w"]
        assert result.objective + result.investment == pytest.approx(expected["h"])
        assert result.load.sum() == pytest.approx(result.hit_ratio * np.sum(given["N_sf"]))


@pytest.mark.parametrize("association, reach", [("cache_aware", None), ("closest", 1)])
@pytest.mark.parametrize("seed, utility, price", [(0, "linear", 3), (1, "linear", 0), (2, "log", 0.2), (3, ROOT, 0.3)])
def test_methods_match_enumeration(seed, utility, price, association, reach):
    instance, function = small(seed), {"linear": np.positive, "log": np.log1p, ROOT: ROOT[0]}[utility]
    best = max(
        function(even_loads(x, **instance, reach=reach)).sum() - price * (x @ instance["size"]).sum()
        for x in placements(**instance)
    )
    for method in ("milp", "benders", "heuristic"):
        result = edge.lease(**instance, price=price, utility=utility, association=association, method=method)
        assert (result.leased <= instance["capacity"]).all()
        assert result.objective - 1e-7 <= best <= result.bound + 1e-7
        assert result.status == "optimal" or (method, result.status) == ("heuristic", "local optimum")
        assert result.objective == pytest.approx(best, rel=1e-6) or result.status != "optimal"


@pytest.mark.parametrize("utility", ["linear", "log"])
def test_cuts_touch_at_their_placement_and_are_valid_at_all(utility):
    instance = small(4)
    problem = replace(build(**instance, association="cache_aware", utility=utility), price=0)
    every = np.array(list(placements(**instance)))
    values = np.array([problem.objective(x) for x in every])
    for x, value in zip(every, values, strict=True):
        constant, slopes = problem.cut(problem.loads(x), x)
        assert constant + (slopes * x).sum() == pytest.approx(value, abs=1e-8)
        assert (constant + (every * slopes).sum(axis=(1, 2)) >= values - 1e-8).all()


def test_association_matches_a_general_solver():
    instance, x = small(5), np.array([[1, 1, 0], [1, 0, 1], [1, 1, 0]], bool)
    links = [
        (m, s, f) for s, stations in enumerate(instance["regions"]) for m in stations for f in np.flatnonzero(x[m])
    ]
    m, s, f = np.array(links).T
    solved = minimize(
        lambda y: -np.log1p(np.bincount(m, y)).sum(),
        np.zeros(len(m)),
        method="SLSQP",
        bounds=[(0, None)] * len(m),
        constraints={"type": "ineq", "fun": lambda y: instance["demand"].ravel() - np.bincount(3 * s + f, y, 18)},
        tol=1e-12,
    )
    problem = build(**instance, association="cache_aware", utility="log")
    assert problem.objective(x) == pytest.approx(-solved.fun, abs=1e-7)


@pytest.mark.parametrize("method", ["milp", "benders"])
@pytest.mark.parametrize("utility", ["linear", "log"])
def test_a_target_is_met_at_least_cost_or_called_infeasible(method, utility):
    instance, function = small(0), np.positive if utility == "linear" else np.log1p
    every = [(hits(x, **instance) / instance["demand"].sum(), x) for x in placements(**instance)]
    most = max(share for share, _ in every)
    best = max(
        function(even_loads(x, **instance)).sum() - 30 * (x @ instance["size"]).sum()
        for share, x in every
        if share >= 0.8 * most
    )
    options = {**instance, "price": 30, "method": method, "utility": utility}
    met, unmet = edge.lease(**options, min_hit_ratio=0.8 * most), edge.lease(**options, min_hit_ratio=most + 0.01)
    assert (met.status, met.objective) == ("optimal", pytest.approx(best))
    assert (unmet.status, unmet.objective, unmet.placement.any()) == ("infeasible", -np.inf, False)


@pytest.mark.parametrize("method", ["milp", "benders", "heuristic"])
def test_running_out_of_time_is_told_and_leaves_a_good_answer(method):
    result = edge.lease(*torus(20, 100), 1, capacity=10, price=1, method=method, time_limit=1e-4)
    assert result.status == "timed out" and 0 < result.objective < result.bound < np.inf
    assert result.leased.max() <= 10


@pytest.mark.slow
def test_plain_benders_needs_many_iterations():
    result = edge.lease(*torus(4, 8), 1, capacity=2, price=5, method="benders", max_iterations=10)
    assert (result.status, len(result.history)) == ("iteration limit", 10) and result.gap > 0.01
    assert result.history["objective"].is_monotonic_increasing and result.history["bound"].is_monotonic_decreasing


def test_the_bound_approaches_the_linear_program():
    regions, demand = torus(8, 30)
    reach = np.array([[m in region for region in regions] for m in range(8)])
    network, catalog = scn.Network(reach, 1, 4), scn.Catalog(np.ones(30), 1)
    relaxed = scn.hit_ratio_bound(network, catalog, scn.zipf(30, 0.6), demand.sum(axis=1)) * demand.sum()
    result = edge.lease(regions, demand, 1, capacity=4, price=0, method="heuristic")
    assert relaxed * (1 - 1e-7) <= result.bound <= relaxed * 1.005


@pytest.mark.parametrize("method", ["milp", "benders", "heuristic"])
def test_files_that_overflow_by_a_byte_are_not_both_stored(method):
    result = edge.lease([[0]], [[5, 4, 1]], [5e9, 5e9 + 1, 1e9], capacity=1e10, price=0, method=method)
    assert result.placement.tolist() == [[True, False, True]]


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_units_do_not_matter(scale):
    instance = small(0)
    plain = edge.lease(**instance, price=3).objective
    assert edge.lease(
        **instance | {"demand": instance["demand"] * scale}, price=3 * scale
    ).objective / scale == pytest.approx(plain)
    in_bytes = instance | {"size": instance["size"] * scale, "capacity": instance["capacity"] * scale}
    assert edge.lease(**in_bytes, price=3 / scale).objective == pytest.approx(plain)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["milp", "benders", "heuristic"])
@pytest.mark.parametrize("utility", ["linear", "log"])
@pytest.mark.parametrize(
    "change", [{"price": 1e30}, {"capacity": 0}, {"demand": np.zeros((6, 3))}, {"regions": [[]] * 6}]
)
def test_nothing_worth_leasing(change, utility, method):
    result = edge.lease(**small(0) | {"price": 1} | change, method=method, utility=utility)
    assert (result.status, result.objective, result.gap, result.placement.any()) == ("optimal", 0, 0, False)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_best_price_matches_enumeration(seed):
    instance = small(seed)
    gross, leased = np.array([(hits(x, **instance), (x @ instance["size"]).sum()) for x in placements(**instance)]).T
    revenues = []
    for h, w in zip(gross[leased > 0], leased[leased > 0], strict=True):  # the highest price at which each is best
        less = leased < w - 1e-9
        price = ((h - gross[less]) / (w - leased[less])).min()
        if price >= 0 and h - price * w >= (gross - price * leased).max() - 1e-9:
            revenues.append(price * w)
    found = edge.best_price(**instance)
    assert (found.status, found.revenue) == ("optimal", pytest.approx(max(revenues)))
    assert edge.lease(**instance, price=found.price * 0.9999).investment == pytest.approx(found.revenue, rel=1e-3)
    assert edge.best_price(**instance, time_limit=1e-6).status == "timed out"
    assert edge.best_price(**instance, method="heuristic").status == "local optimum"


@pytest.mark.parametrize(
    "name, value",
    [
        ("demand", [[1, 2, 3]]),
        ("size", [1, 0, 1]),
        ("capacity", [1, 2]),
        ("price", -1),
        ("association", "best"),
        ("utility", "square"),
        ("utility", (np.square, lambda v: 2 * v)),
        ("utility", (np.sqrt, lambda v: 0.5 / np.sqrt(v))),
        ("method", "cplex"),
        ("min_hit_ratio", 2),
        ("time_limit", 0),
        ("max_iterations", 0),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        edge.lease(**small(0) | {"price": 1, name: value})


@pytest.mark.slow
def test_melbourne(data):
    layout = edge.disc_layout(scn.read_sites(data / "melbourne-sites.csv"), 150)
    demand = 100 * layout.stations * np.outer(layout.share, scn.zipf(100, 0.6))
    aware, closest = (
        edge.lease(layout.regions, demand, 1, capacity=10, price=1, method="heuristic", association=rule)
        for rule in ("cache_aware", "closest")
    )
    assert closest.status == "optimal" and aware.objective > closest.objective and aware.gap < 0.1
