import numpy as np
import pandas as pd
import pytest

import scn
from scn.engine.caching._table import POLICIES
from tests.engine.caching.plain_policies import Lru
from tests.engine.delivery.instances import RULES

METRICS = ["satisfaction", "on_time", "hit_ratio", "backhaul", "byte_hit_ratio"]
NAMES = list(POLICIES)
KEYS = ["policy", "storage_ratio", "requests", "repetition"]


def values(table, policy):
    return table.loc[table["policy"] == policy, METRICS].to_numpy()


def test_the_default_scenario_is_table_1():
    for connectivity, links in (("home", 1), ("full", 4)):
        draw = scn.Scenario(connectivity=connectivity).draw(192, 0.25)
        network = draw.network
        assert (network.cells, network.users, draw.catalog.files) == (4, 16, 128)
        assert (network.wireless.sum(), network.backhaul.sum()) == (128, 16)
        assert (network.connectivity.sum(axis=0) == links).all()
        assert network.connectivity[np.arange(16) % 4, np.arange(16)].all()
        assert (network.storage == 32 * 256).all() and (draw.catalog.bitrate == 4).all()
        assert draw.requests["time"].between(0, 1023).all() and len(draw.requests) == 192
        np.testing.assert_array_equal(draw.request_rates, np.bincount(draw.requests["user"], minlength=16))


@pytest.mark.parametrize(("sharing", "source"), RULES)
def test_a_row_is_what_the_public_functions_give_on_its_draw(sharing, source):
    scenario = scn.Scenario(
        connectivity="full", sharing=sharing, source=source, size_law="lognormal", backhaul=[1, 2, 5, 8]
    )
    for row in scn.sweep(scenario, ["propcaching"], [0.1, 0.5], [50], repetitions=3, seed=4).itertuples():
        draw = scenario.draw(50, row.storage_ratio, seed=4, repetition=row.repetition)
        popularity = scn.cell_popularity(draw.network, draw.user_popularity, draw.request_rates)
        cache = scn.propcaching(draw.network, draw.catalog, popularity)
        run = scn.simulate(draw.network, draw.catalog, draw.requests, cache, sharing, source)
        assert [getattr(row, name) for name in METRICS] == [getattr(run, name) for name in METRICS]


@pytest.mark.slow
def test_a_row_depends_only_on_the_seed_and_its_coordinates():
    scenario = scn.Scenario(popularity="shot_noise", size_law="pareto", warmup=300)
    whole = scn.sweep(scenario, NAMES, [0, 0.1, 0.5], [30, 60], repetitions=3, seed=7).set_index(KEYS)
    assert len(whole) == len(NAMES) * 3 * 2 * 3
    for name in NAMES:
        part = scn.sweep(scenario, [name], [0.5, 0.1], [60], repetitions=2, seed=7).set_index(KEYS)
        pd.testing.assert_frame_equal(part, whole.loc[part.index], check_exact=True)
    assert not scn.sweep(scenario, NAMES, [0, 0.1, 0.5], [30, 60], 3, seed=8).set_index(KEYS).equals(whole)


@pytest.mark.slow
def test_jobs_change_nothing():
    policies = {"mine": lambda network, catalog, P, rng: scn.random_caching(network, catalog, rng), "lru": Lru}
    tables = [scn.sweep(scn.Scenario(), policies, [0.25], [40, 90], 9, seed=1, jobs=jobs) for jobs in (1, 2)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_own_policies_see_the_same_draws_and_cannot_disturb_the_others():
    def vandal(network, catalog, popularity, rng):
        popularity[:] = 0
        return scn.random_caching(network, catalog, rng)

    def popular(network, catalog, popularity, rng):
        return scn.propcaching(network, catalog, popularity).astype(int).tolist()

    table = scn.sweep(scn.Scenario(), [vandal, popular, Lru, "propcaching", "random", "lru"], repetitions=3)
    for mine, builtin in (("vandal", "random"), ("popular", "propcaching"), ("Lru", "lru")):
        np.testing.assert_array_equal(values(table, mine), values(table, builtin))


def test_counted_popularity_is_perfect_knowledge():
    table = scn.sweep(scn.Scenario(popularity="counted"), ["propcaching", "perfect"], repetitions=3)
    np.testing.assert_array_equal(values(table, "propcaching"), values(table, "perfect"))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 0.25),
        ({"connectivity": "full"}, 1 - 0.75**4),
        ({"connectivity": "full", "random_caching": "identical"}, 0.25),
    ],
)
def test_random_caching_hits_as_its_closed_form_says(options, expected):
    hits = scn.sweep(scn.Scenario(**options), ["random"], [0.25], [192], 300)["hit_ratio"]
    assert abs(hits.mean() - expected) < 4 * hits.sem()


# From an independent simulator, whose satisfactions have standard errors of at most 0.0013 over 4,000 or more runs.
@pytest.mark.parametrize(
    ("options", "propcaching", "random", "backhaul", "digits"),
    [
        ({}, 0.095, 0.058, -0.127, 3),
        ({"sharing": "maxmin"}, 0.354, 0.257, -0.127, 3),
        ({"popularity": "shared"}, 0.154, 0.057, -0.25, 2),
        ({"connectivity": "full", "sharing": "link", "source": "all"}, 0.058, 0.035, 0.38, 2),
        ({"connectivity": "full", "sharing": "link"}, 0.058, 0.122, 1.22, 2),
        ({"connectivity": "full"}, 0.074, 0.761, 1.22, 2),
    ],
)
@pytest.mark.slow
def test_reference_values_at_the_headline_point(options, propcaching, random, backhaul, digits):
    runs = 800
    table = scn.sweep(scn.Scenario(**options), storage_ratios=[0.25], repetitions=runs, seed=1)
    both = (1 + runs / 4000) ** 0.5  # our standard error, and the reference's
    for policy, expected in (("propcaching", propcaching), ("random", random)):
        ours = table.loc[table["policy"] == policy, "satisfaction"]
        assert abs(ours.mean() - expected) < 4 * both * ours.sem() + 0.0005
    change = scn.gain(table, metric="backhaul").iloc[0]
    assert abs(change["gain"] - backhaul) < 4 * both * (change["high"] - change["gain"]) / 1.96 + 0.5 * 10**-digits


def test_reference_curves():
    expected = {64: [0.22, 0.85, 0.99, 1, 1], 256: [0, 0.05, 0.21, 0.97, 1], 512: [0, 0.02, 0.04, 0.17, 0.62]}
    table = scn.sweep(scn.Scenario(), ["propcaching"], requests=list(expected), repetitions=300, seed=1)
    ours = table.groupby(["requests", "storage_ratio"])["satisfaction"]
    # The reference has two digits, and is taken to be no more precise than our own means.
    assert (np.abs(ours.mean() - np.ravel(list(expected.values()))) < 4 * 2**0.5 * ours.sem() + 0.005).all()


def test_best_policy_picks_the_better_one():
    assert (
        scn.best_policy(scn.Scenario(popularity="zipf"), ["none", "propcaching", "random"], 0.25, 128, 5, 0)
        == "propcaching"
    )


def everything(network, catalog, popularity, rng):
    return np.ones_like(popularity, dtype=bool)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policies": ["propcashing"]}, "unknown policy 'propcashing'.*did you mean 'propcaching'"),
        ({"policies": [3]}, "unknown policy 3"),
        ({"policies": []}, "policies is empty"),
        ({"policies": ["lru", scn.Online("lru")]}, "two policies are named 'lru'"),
        ({"policies": [everything]}, "policy 'everything' puts 32768 in cell 0, whose storage is only 0"),
        ({"policies": {"lazy": lambda *_: None}}, "the cache of policy 'lazy'"),
        ({"storage_ratios": [25]}, "storage_ratios"),
        ({"storage_ratios": [np.nan]}, "storage_ratios"),
        ({"storage_ratios": [0.5, 0.5]}, "none twice"),
        ({"requests": [0]}, "requests"),
        ({"requests": [1.5]}, "requests"),
        ({"repetitions": 0}, "repetitions"),
        ({"seed": None}, "seed"),
        ({"jobs": 0}, "jobs"),
    ],
)
def test_bad_sweeps_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        scn.sweep(scn.Scenario(), **{"repetitions": 1} | options)


@pytest.mark.parametrize(
    "options",
    [
        {"connectivity": "ful"},
        {"cells": 0},
        {"window": 2.5},
        {"size": [1, 2]},
        {"bitrate": -1},
        {"backhaul": [1, 2]},
        {"wireless": np.ones((2, 2))},
        {"wireless": np.ones((4, 16))},
        {"locality": 0.5},
        {"lifetime": 0},
        {"size_shape": 2},
        {"size_shape": 1, "size_law": "pareto"},
    ],
    ids=lambda options: next(iter(options)),
)
def test_bad_scenarios_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        scn.Scenario(**options)
