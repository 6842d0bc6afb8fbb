"""Cooperative and size-aware placement."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import scn


def instance(seed, full=False, sized=False, files=4):
    rng = np.random.default_rng(seed)
    wireless = np.ones((3, 4)) if full else rng.integers(0, 2, (3, 4))
    size = rng.integers(1, 4, files) if sized else np.ones(files)
    taste = rng.dirichlet(np.full(files, 0.5), 4)
    return scn.Network(wireless, 1, rng.integers(0, 5 if sized else 3, 3)), scn.Catalog(size, 1), taste, rng.random(4)


def hit_ratio(network, cache, taste, rates):
    return rates @ ((network.connectivity.T @ np.array(cache, int) > 0) * taste).sum(axis=1) / rates.sum()


def choices(size, room):
    return [row for row in itertools.product([0, 1], repeat=len(size)) if row @ size <= room]


def optimum(network, catalog, taste, rates):
    caches = itertools.product(*(choices(catalog.size, room) for room in network.storage))
    return max(hit_ratio(network, cache, taste, rates) for cache in caches)


@pytest.mark.parametrize(("full", "sized", "guarantee"), [(False, False, 0.5), (True, False, 1), (False, True, 0)])
def test_greedy_is_between_its_guarantee_and_the_bound(full, sized, guarantee):
    for seed in range(30):
        network, catalog, *demand = instance(seed, full, sized)
        cache, best = scn.greedy_caching(network, catalog, *demand), optimum(network, catalog, *demand)
        ours = scn.expected_hit_ratio(network, catalog, cache, *demand)
        assert ours == pytest.approx(hit_ratio(network, cache, *demand))
        assert guarantee * best - 1e-12 <= ours <= best + 1e-12
        bound = scn.hit_ratio_bound(network, catalog, *demand)
        assert best <= bound + 1e-7 and (not full or bound == pytest.approx(best, abs=1e-7))


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_lazy_evaluation_equals_evaluating_everything(form):
    for seed in range(30):
        network, catalog, taste, rates = instance(seed, sized=True, files=7)
        cache = np.zeros((3, 7), bool)
        while True:
            base, gains = hit_ratio(network, cache, taste, rates), {}
            for file, cell in itertools.product(range(7), range(3)):
                more = cache.copy()
                more[cell, file] = True
                if not cache[cell, file] and more[cell] @ catalog.size <= network.storage[cell]:
                    gains[cell, file] = round((hit_ratio(network, more, taste, rates) - base) / catalog.size[file], 12)
            if not gains:
                break
            cache[max(gains, key=gains.get)] = True
        np.testing.assert_array_equal(scn.greedy_caching(network, catalog, form(taste), rates), cache)


@pytest.mark.parametrize("objective", ["hits", "bytes"])
def test_sized_caching_against_the_exact_knapsack(objective):
    for seed in range(100):
        rng = np.random.default_rng(seed)
        size, popularity, room = rng.integers(1, 20, 8), rng.dirichlet(np.full(8, 0.5)), rng.integers(0, 60)
        arguments = scn.Network([[1]], 1, room), scn.Catalog(size, 1), popularity
        value = popularity * (size if objective == "bytes" else 1)
        (cache,), best = scn.sized_caching(*arguments, objective), max(row @ value for row in choices(size, room))
        assert cache @ size <= room and (size[~cache] > room - cache @ size).all()
        assert cache @ value >= max(best / 2, best - value[size <= room].max(initial=0)) - 1e-12
        if objective == "bytes":
            assert cache @ value >= scn.propcaching(*arguments)[0] @ value - 1e-12


def test_one_valuable_file_is_not_crowded_out():
    cache = scn.sized_caching(scn.Network([[1]], 1, 10), scn.Catalog([1, 10], 1), [0.1, 0.9])
    assert cache.tolist() == [[False, True]]


def test_names_in_a_sweep_are_the_public_functions():
    scenario = scn.Scenario(connectivity="poisson", cells=6, popularity="zipf", size_law="weibull")
    table = scn.sweep(scenario, ["greedy", "sized_hits", "sized_bytes"], [0.1], repetitions=2)
    for row in table.itertuples():
        d = scenario.draw(storage_ratio=0.1, repetition=row.repetition)
        if row.policy == "greedy":
            cache = scn.greedy_caching(d.network, d.catalog, d.user_popularity, d.request_rates)
        else:
            cache = scn.sized_caching(d.network, d.catalog, d.popularity, row.policy.removeprefix("sized_"))
        assert row.backhaul == scn.simulate(d.network, d.catalog, d.requests, cache).backhaul


def test_bad_input_is_named():
    network, catalog, taste, _ = instance(0)
    with pytest.raises(ValueError, match="no demand"):
        scn.greedy_caching(network, catalog, taste, 0)
    with pytest.raises(ValueError, match="objective"):
        scn.sized_caching(network, catalog, taste[:3], "bits")
    with pytest.raises(ValueError, match="variables"):
        scn.hit_ratio_bound(network, scn.Catalog(np.ones(400_000), 1), scn.zipf(400_000, 1))


def test_ties_do_not_depend_on_how_a_matrix_product_rounds():
    """Equally popular files go in order of index, at sizes where BLAS would treat the last columns differently."""
    rng = np.random.default_rng(0)
    network, catalog = scn.Network(np.ones((7, 301)), 1, 5), scn.Catalog(np.ones(1003), 1)
    demand = np.full(1003, 1 / 1003), rng.random(301)
    assert scn.propcaching(network, catalog, scn.cell_popularity(network, *demand))[:, :5].all()
    assert scn.greedy_caching(network, catalog, *demand).any(axis=0)[:35].all()


@pytest.mark.parametrize("seed", range(5))
def test_greedy_does_not_depend_on_the_last_bit_of_the_popularity(seed):
    """Processors round a power differently, and under Zipf's law with exponent 1 many gains are equal."""
    rng = np.random.default_rng(seed)
    network, catalog = scn.Network(rng.random((8, 40)) < 0.3, 1, 10), scn.Catalog(np.ones(100), 1)
    popularity, rates = scn.zipf(100, 1), rng.integers(1, 4, 40)
    nudged = np.nextafter(popularity, rng.choice([0.0, 1.0], 100))
    assert (
        scn.greedy_caching(network, catalog, popularity, rates) == scn.greedy_caching(network, catalog, nudged, rates)
    ).all()
