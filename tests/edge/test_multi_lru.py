import itertools
import math

import numpy as np
import pandas as pd
import pytest

import scn
from scn import edge
from scn.edge._multi_lru import union_area
from tests.edge.reference import CASES, assert_share, case

NAMES = {"single": "single_lru", "one": "one", "all": "all", "every": "all_insert_on_hit"}
POLICIES = [*NAMES, "lazy"]


def step(caches, covering, file, slots, policy, q=1):
    """The policies in plain Python: whether it is a hit, and each next state with its probability."""
    covering = covering[:1] if policy == "single" else covering
    holders = [m for m in covering if file in caches[m]]
    refreshing = {"one": holders[:1], "lazy": holders * (len(holders) == 1)}.get(policy, holders)
    if policy == "every":
        inserting = [m for m in covering if m not in holders]
    else:
        inserting = [] if holders else covering if policy == "all" else covering[:1]
    states = []
    for coins in itertools.product([True, False] if q < 1 else [True], repeat=len(inserting)):
        state = list(caches)
        for m in [*refreshing, *itertools.compress(inserting, coins)]:
            state[m] = (file, *(other for other in state[m] if other != file))[:slots]
        states.append((tuple(state), math.prod(q if coin else 1 - q for coin in coins)))
    return bool(holders), states


def exact_chain(regions, share, a, slots, policy, q):
    states = list(itertools.product(itertools.permutations(range(len(a)), slots), repeat=2))
    index, moves, hits = {state: i for i, state in enumerate(states)}, np.zeros((144, 144)), np.zeros(144)
    for state, s, file in itertools.product(states, range(len(regions)), range(len(a))):
        hit, following = step(state, regions[s], file, slots, policy, q)
        hits[index[state]] += share[s] * a[file] * hit
        for after, chance in following:
            moves[index[state], index[after]] += share[s] * a[file] * chance
    return np.linalg.matrix_power(moves, 4096)[0] @ hits


@pytest.mark.parametrize("policy, q", [*((policy, 1) for policy in POLICIES), ("all", 0.3), ("lazy", 0.5)])
def test_two_stations_match_their_exact_chain(policy, q):
    given, expected = case("lru_two_stations_exact")
    regions, share = given["regions_covering_stations_closest_first"], given["region_probability"]
    exact = exact_chain(regions, share, given["a"], 2, policy, q)
    if q == 1 and policy in NAMES:
        assert exact == pytest.approx(expected[NAMES[policy]], abs=1e-9)
    rng = np.random.default_rng(0)
    region, file = rng.choice(4, 500_000, p=share), rng.choice(4, 500_000, p=given["a"])
    _, low, high = scn.block_mean(edge.multi_lru(regions, region, file, 2, policy, q=q, rng=rng), 50, 0.9999)
    assert low < exact < high


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("slots", [0, 1, 4, 100])
def test_every_request_matches_the_plain_version(policy, slots):
    rng = np.random.default_rng(slots)
    regions = [rng.permutation(6)[: k % 5].tolist() for k in range(15)]
    region, file = rng.integers(15, size=1500), rng.integers(20, size=1500)
    caches, expected = ((),) * 6, []
    for s, f in zip(region, file, strict=True):
        hit, [(caches, _)] = step(caches, regions[s], f, slots, policy)
        expected.append(hit)
    assert edge.multi_lru(regions, region, [f"/{f}" for f in file], slots, policy).tolist() == expected


def test_state_carries_over_between_blocks(monkeypatch):
    file = np.random.default_rng(0).integers(30, size=1000)
    monkeypatch.setattr("scn.edge._multi_lru._BLOCK", 64)
    assert (edge.multi_lru([[0]], 0 * file, file, 7) == scn.replay(file, "lru", 7)).all()


def test_union_area_case():
    given, expected = case("lru_union_area")
    np.testing.assert_allclose(union_area(given["m"]), expected["A_m_over_disc_area"], atol=1e-9)
    assert union_area(2) == pytest.approx(1 + 16 / (3 * np.pi**2))


def test_che_cases():
    given, expected = case("lru_che")
    for row in [{**given, "che": expected}, *CASES["lru_simulated"]]:
        a, p = scn.zipf(row["F"], row["zipf_gamma"]), edge.disc_coverage(row["poisson_mean"])
        for policy in ("single", "one", "all"):
            assert edge.multi_lru_che(a, p, row["K"], policy) == pytest.approx(row["che"][NAMES[policy]], abs=1e-8)
    assert [edge.multi_lru_che([0.5, 0.5, 0], [0.25, 0.75], slots) for slots in (0, 2)] == [0, 0.75]


@pytest.mark.slow
@pytest.mark.parametrize("row", CASES["lru_simulated"], ids=lambda row: f"{row['F']}-{row['poisson_mean']}")
def test_large_networks_match_independent_measurements(row):
    """The measurements are good to 0.01, once a layout's own coverage law is allowed for."""
    rng, a, mean = np.random.default_rng(0), scn.zipf(row["F"], row["zipf_gamma"]), row["poisson_mean"]
    layout = edge.disc_layout(rng.random((300, 2)), math.sqrt(mean / (300 * math.pi)), side=1, probes=20_000)
    region, file = rng.choice(len(layout.regions), 1_200_000, p=layout.share), rng.choice(len(a), 1_200_000, p=a)
    for policy, name in NAMES.items():
        poisson, own = (
            edge.multi_lru_che(a, p, row["K"], "all" if policy == "every" else policy)
            for p in (edge.disc_coverage(mean), layout.coverage)
        )
        hit_ratio = edge.multi_lru(layout.regions, region, file, row["K"], policy)[800_000:].mean()
        assert hit_ratio + poisson - own == pytest.approx(row["sim"][name], abs=0.01)


def test_comparison_without_overlap_reduces_to_single_caches():
    layout, a = edge.disc_layout(scn.grid_sites(4, 1), 0.5, side=2), scn.zipf(50, 1)
    file = np.random.default_rng(0).choice(50, 80_000, p=a)
    names = ["lru", "one", "all", "lazy", "every", "q_all", "lfu", "top", "geographic", "greedy"]
    hits = edge.compare_caching(layout, file, a, 5, names, 0).set_index("policy")["hit_ratio"]
    assert hits[names[:5]].nunique() == hits[names[-3:]].nunique() == 1
    assert hits["lru"] < hits["q_all"] < hits["lfu"] < hits["top"]
    assert_share(hits["top"], np.pi / 4 * a[:5].sum(), 40_000)


def test_comparison_in_full_overlap_pools_the_caches():
    layout, a = edge.disc_layout([[0, 0], [1, 0], [0, 1]], 5), scn.zipf(50, 1)
    file = np.random.default_rng(0).choice(50, 20_000, p=a)
    table = edge.compare_caching(layout, file, a, 5, ["greedy", "top", "lru", "all"], 0, warmup=0, baseline="top")
    expected = [(file < 15).mean(), (file < 5).mean(), scn.replay(file, "lru", 5).mean()]
    np.testing.assert_allclose(table["hit_ratio"][[0, 1, 3]], expected)
    np.testing.assert_allclose(table["lead"], table["hit_ratio"] - expected[1])
    assert table["theory"].isna().tolist() == [True, False, False, False]


@pytest.mark.parametrize("sharing", ["pooled", "link"])
def test_overlap_sweep_matches_the_core_simulator(sharing):
    network = scn.Network([[1, 2, 0, 0], [3, 0, 2, 0], [2, 1, 1, 0]], 0.3, 8)
    catalog, a = scn.Catalog(np.full(12, 4), 1), scn.zipf(12, 0.5)
    table = edge.overlap_sweep(
        network, catalog, a, ["greedy", "one"], 60, 1, 5, window=200, warmup=100, sharing=sharing
    ).set_index("policy")
    rng = np.random.default_rng([5, 0, 60])
    user, file = rng.integers(4, size=160), rng.choice(12, 160, p=a)
    requests = pd.DataFrame({"time": np.sort(rng.integers(200, size=60)), "user": user[100:], "file": file[100:]})
    run = scn.simulate(network, catalog, requests, scn.greedy_caching(network, catalog, a), sharing)
    assert table.loc["greedy", ["satisfaction", "hit_ratio"]].tolist() == [run.satisfaction, run.hit_ratio]

    # Give each request a file of its own, held just where the plain multi-LRU held it at that moment.
    regions, caches, held = [[1, 2, 0], [0, 2], [1, 2], []], ((),) * 3, []
    for u, f in zip(user, file, strict=True):
        held.append([f in cache for cache in caches])
        _, [(caches, _)] = step(caches, regions[u], f, 2, "one")
    roomy, own = scn.Network(network.wireless, 0.3, np.inf), scn.Catalog(np.full(60, 4), 1)
    run = scn.simulate(roomy, own, requests.assign(file=range(60)), np.array(held[100:]).T, sharing)
    assert 0 < run.satisfaction < 1
    measured = table.loc["one", ["satisfaction", "on_time", "hit_ratio", "backhaul"]].tolist()
    assert measured == pytest.approx([run.satisfaction, run.on_time, run.hit_ratio, run.backhaul])


@pytest.mark.parametrize(
    "change, named",
    [
        ({"regions": [0, 1]}, "regions"),
        ({"regions": [[0, 0]]}, "twice"),
        ({"regions": [[-1]]}, "regions"),
        ({"region": [0, 1]}, "region"),
        ({"file": [1]}, "one entry"),
        ({"capacity": 1.5}, "capacity"),
        ({"policy": "lru"}, "policy"),
        ({"q": 0}, "q"),
        ({"q": 0.5}, "rng"),
    ],
)
def test_bad_arguments_are_named(change, named):
    with pytest.raises(ValueError, match=named):
        edge.multi_lru(**{"regions": [[0]], "region": [0, 0], "file": [1, 2], "capacity": 1} | change)


def test_overlap_sweep_refuses_unequal_files():
    with pytest.raises(ValueError, match="one size"):
        edge.overlap_sweep(scn.Network([[1]], 1, 1), scn.Catalog([1, 2], 1), [0.5, 0.5], ["one"], 5)
