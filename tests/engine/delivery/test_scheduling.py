"""Admission, the bound and the exact optimum."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.csgraph import maximum_flow

import scn
from tests.engine.delivery import exact
from tests.engine.delivery.instances import RULES, arguments, random_instance


def crowded(seed, most_requests):
    case = random_instance(seed, most_requests)
    return case | {"requests": [[time // 5, user, file] for time, user, file in case["requests"]]}


def can_satisfy(case, cache, chosen):
    """By a maximum flow, in integers: each slot's worth of a file flows to any slot up to the one that plays it."""
    edges, wanted = {}, 0
    for i in chosen:
        time, user, file = case["requests"][i]
        reached = [c for c, links in enumerate(case["wireless"]) if links[user]]
        if not reached:
            return False
        size, bitrate, hit = case["size"][file], case["bitrate"][file], any(cache[c][file] for c in reached)
        wanted += size
        for n in range(math.ceil(size / bitrate)):
            edges["source", (i, n)] = min(bitrate, size - n * bitrate)
            for slot in range(time, time + n + 1):
                edges[(i, n), ("air" if hit else "wire", slot)] = size
                edges[("wire", slot), ("air", slot)] = sum(case["backhaul"])
                edges[("air", slot), "sink"] = sum(map(sum, case["wireless"]))
    if not edges:
        return True
    node = {name: k for k, name in enumerate(dict.fromkeys(itertools.chain(*edges)))}
    ends = np.array([[node[a], node[b]] for a, b in edges]).T
    graph = sparse.csr_array((np.array(list(edges.values()), np.int32), tuple(ends)), shape=(len(node),) * 2)
    return maximum_flow(graph, node["source"], node["sink"]).flow_value == wanted


def enumerated(case, caches):
    n = len(case["requests"])
    subsets = (chosen for k in range(n, -1, -1) for chosen in itertools.combinations(range(n), k))
    return len(next(chosen for chosen in subsets if any(can_satisfy(case, cache, chosen) for cache in caches))) / n


def test_admission_keeps_its_promise_and_everyone_finishes():
    refused = 0
    for seed in range(200):
        case = crowded(seed, 14)
        table = scn.simulate(*arguments(case), "admission").requests
        slow = exact.deliver(**case, sharing="admission")
        assert table["admitted"].tolist() == [r.get("admitted", False) for r in slow]
        assert all(r["satisfied"] for r in slow if r.get("admitted"))
        assert table["finish"].notna().tolist() == [r["possible"] for r in slow]
        refused += (~table["admitted"] & table["finish"].notna()).sum()
    assert refused > 100


def test_admission_does_not_look_ahead():
    draw = scn.Scenario().draw()
    cache = scn.propcaching(draw.network, draw.catalog, draw.popularity)
    whole, start = (
        scn.simulate(draw.network, draw.catalog, r, cache, "admission").requests
        for r in (draw.requests, draw.requests[:90])
    )
    assert whole["admitted"][:90].equals(start["admitted"])
    over = start["finish"] <= draw.requests["time"][90]
    pd.testing.assert_frame_equal(whole[:90][over], start[over])


def test_admission_and_the_bound_at_the_headline_point():
    table = scn.sweep(scn.Scenario(sharing="admission"), ["propcaching"], [0.25], repetitions=1000, bound=True)
    assert table["satisfaction"].mean() - 4 * table["satisfaction"].sem() > 0.66
    assert (table["satisfaction"] <= table["bound"]).all()
    assert abs(table["bound"].mean() - 0.69) < 4 * table["bound"].sem() + 0.005  # an independent prototype's value


def test_the_bound_tells_busy_periods_apart():
    network, catalog = scn.Network([[128]], 16, 0), scn.Catalog([256], 4)
    bursts = pd.DataFrame({"time": np.repeat(np.arange(10) * 10**6, 16), "user": 0, "file": 0})
    assert scn.satisfaction_bound(network, catalog, bursts, [[0]]) == 4 / 16


@pytest.mark.parametrize("unit", [1, 1e9 / 7])
@pytest.mark.slow
def test_every_rule_is_below_the_optimum_and_that_below_the_bound(unit):
    gaps = 0
    for seed in range(50):
        instance = arguments(crowded(seed, 14), unit)
        best = scn.optimal_schedule(*instance)
        assert best.status == "optimal" and best.gap == 0
        rules = [scn.simulate(*instance, *rule).satisfaction for rule in RULES]
        assert max(rules) <= best.satisfaction <= scn.satisfaction_bound(*instance), seed
        gaps += max(rules) < best.satisfaction
    assert gaps  # or the optimum could be just the best of the rules


@pytest.mark.slow
def test_the_optimum_equals_enumeration_over_caches_and_requests():
    for seed in range(30):
        rng = np.random.default_rng(seed)
        case = {"wireless": rng.integers(0, 4, (2, 2)), "backhaul": rng.integers(0, 3, 2), "cache": None}
        case |= {
            "size": rng.integers(1, 8, 3),
            "bitrate": rng.integers(1, 4, 3),
            "requests": rng.integers(0, [3, 2, 3], (6, 3)),
        }
        storage, (_, catalog, requests, _) = rng.integers(0, 9, 2), arguments(case)
        network = scn.Network(case["wireless"], case["backhaul"], storage)
        rows = [[row for row in itertools.product([0, 1], repeat=3) if row @ case["size"] <= room] for room in storage]
        best = scn.optimal_schedule(network, catalog, requests)
        assert best.satisfaction == enumerated(case, list(itertools.product(*rows))), seed
        assert (best.cache @ case["size"] <= storage).all()
        assert can_satisfy(case, best.cache, np.flatnonzero(best.satisfied))


def test_the_schedule_is_real():
    for seed in range(25):
        network, catalog, requests, cache = arguments(crowded(seed, 10))
        best = scn.optimal_schedule(network, catalog, requests, cache)
        load, hit = best.schedule.groupby("slot").sum(), scn.simulate(network, catalog, requests, cache).requests["hit"]
        assert (load["volume"] <= network.wireless.sum() + 1e-8).all()
        assert (load["backhaul"] <= network.backhaul.sum() + 1e-8).all()
        assert set(best.schedule["request"]) == set(np.flatnonzero(best.satisfied))
        for i, rows in best.schedule.groupby("request"):
            time, _, file = requests.loc[i]
            size, bitrate = catalog.size[file], catalog.bitrate[file]
            assert rows["slot"].min() >= time and rows["backhaul"].sum() == pytest.approx(0 if hit[i] else size)
            for n in range(1, math.ceil(size / bitrate) + 1):
                assert rows["volume"][rows["slot"] < time + n].sum() >= min(n * bitrate, size) - 1e-8


def test_the_solvers_tolerance_makes_no_false_tie():
    requests = pd.DataFrame({"time": [0] * 4, "user": 0, "file": 0})
    shares = [
        scn.optimal_schedule(scn.Network([[9]], b, 0), scn.Catalog([3], 1), requests).satisfaction
        for b in (4, 4 - 1e-7)
    ]
    assert shares == [1, 0.75]


def test_a_time_limit_gives_a_gap_and_a_large_instance_an_error():
    draw = scn.Scenario(window=300, size_law="lognormal", size=100).draw(300, 0.05)
    best = scn.optimal_schedule(draw.network, draw.catalog, draw.requests, time_limit=0.01)
    assert best.status == "timed out" and best.gap == best.bound - best.satisfaction > 0
    draw = scn.Scenario().draw(1000)
    with pytest.raises(ValueError, match="requests is too large to solve exactly"):
        scn.optimal_schedule(draw.network, draw.catalog, draw.requests)
