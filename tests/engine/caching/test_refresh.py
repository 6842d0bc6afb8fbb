import itertools

import numpy as np
import pandas as pd
import pytest

import scn

ESTIMATES = ["window", "recent", "trending"]


def instance(seed):
    rng = np.random.default_rng(seed)
    network = scn.Network(rng.integers(0, 2, (3, 5)), 1, rng.integers(0, 30, 3))
    requests = pd.DataFrame(rng.integers(0, [100, 5, 12], (400, 3)), columns=["time", "user", "file"])
    return network, scn.Catalog(rng.integers(1, 7, 12), 1), requests


def counts(network, requests, start, end):
    table = np.zeros((network.users, 12))
    inside = requests[requests["time"].between(start, end - 1)]
    np.add.at(table, (inside["user"], inside["file"]), 1)
    return network.connectivity @ table


def recomputed(network, catalog, score):
    return scn.propcaching(network, catalog, score / np.maximum(score.sum(axis=1, keepdims=True), 1e-300))


@pytest.mark.parametrize(("period", "memory"), [(1, 3), (7, 21), (10, 1000)])
def test_the_moving_window_equals_propcaching_recomputed(period, memory):
    for seed in range(8):
        network, catalog, requests = instance(seed)
        decisions = dict(scn.Refreshed("window", period=period, memory=memory).caches(network, catalog, requests, 30))
        assert list(decisions) == list(range(30, requests["time"].max() + 1, period))
        for slot, cache in decisions.items():
            assert (cache == recomputed(network, catalog, counts(network, requests, slot - memory, slot))).all()


@pytest.mark.parametrize("estimate", ["recent", "trending"])
def test_forecasts_equal_their_definitions(estimate):
    for seed in range(8):
        network, catalog, requests = instance(seed)
        for slot, cache in scn.Refreshed(estimate, period=10, memory=17).caches(network, catalog, requests, 40):
            age = np.arange(slot // 10)
            history = np.array([counts(network, requests, slot - 10 * a - 10, slot - 10 * a).ravel() for a in age])
            weight = 0.5 ** (10 * age / 17)
            slope, level = np.polyfit(age, history, 1, w=weight**0.5)
            score = weight @ history if estimate == "recent" else np.maximum(level - slope, 0)
            assert (cache == recomputed(network, catalog, score.round(10).reshape(3, 12))).all()


@pytest.mark.parametrize("estimate", ESTIMATES)
def test_later_requests_change_no_earlier_decision(estimate):
    changed = 0
    for seed, cut in itertools.product(range(5), [30, 45, 70]):
        network, catalog, requests = instance(seed)
        altered = pd.concat([requests[requests["time"] < cut], instance(seed + 99)[2].query("time >= @cut")])
        before, after = (dict(scn.Refreshed(estimate).caches(network, catalog, r, 30)) for r in (requests, altered))
        assert all((before[slot] == after[slot]).all() for slot in before if slot <= cut)
        changed += any((before[slot] != after[slot]).any() for slot in after.keys() & before.keys())
    assert changed


def test_hits_and_prefetch_by_hand():
    # One file fits. It is A from the free first fill, B after the refresh at second 2, and A after that at second 4.
    log = pd.DataFrame({"time": [-2, -1, 0, 1, 2, 3, 3, 4], "file": list("AABBBAAA"), "size": 100})
    policy = scn.Refreshed("window", period=2, memory=2)
    row = scn.compare(log, [policy], [0.5], cells=1, learn=0.25, fill="free").results.iloc[0]
    assert (row["hit_ratio"], row["prefetch"], row["backhaul"]) == (2 / 6, 200, 4 * 100 + 200)


def test_prefetch_is_part_of_the_backhaul_in_a_sweep():
    table = scn.sweep(scn.Scenario(), ESTIMATES, [0, 0.25, 1], [100], repetitions=2)
    np.testing.assert_allclose(table["backhaul"] - table["prefetch"], (1 - table["hit_ratio"]) * 100 * 256)
    assert ((table["prefetch"] > 0) == (table["storage_ratio"] == 0.25)).all()


@pytest.mark.parametrize("connectivity", ["home", "full"])
def test_each_cell_runs_its_own_online_cache(connectivity):
    scenario = scn.Scenario(connectivity=connectivity, popularity="zipf", warmup=0)
    requests = scenario.draw(500).requests
    cell = requests["user"] % 4 * (connectivity == "home")
    hits = sum(scn.replay(files, "sieve", 16).sum() for _, files in requests["file"].groupby(cell))
    row = scn.sweep(scenario, ["sieve", *ESTIMATES], [0.125], [500], repetitions=1).iloc[0]
    assert (row["hit_ratio"], row["backhaul"]) == (hits / 500, (500 - hits) * 256)


def test_bad_input_is_named():
    for options, message in [({"period": 0}, "period"), ({"memory": -1}, "memory")]:
        with pytest.raises(ValueError, match=message):
            scn.Refreshed("window", **options)
    with pytest.raises(ValueError, match="choose a longer period"):
        scn.sweep(scn.Scenario(window=10**9), [scn.Refreshed("recent", period=1)], repetitions=1)
