"""Placement for the least delay, against brute force and a public instance."""

import itertools

import numpy as np
import pytest

import scn


def instance(seed, equal):
    rng = np.random.default_rng(seed)
    wireless = rng.integers(0, 9, (3, 4)) * (rng.random((3, 4)) < 0.5)
    wireless[rng.integers(3, size=4), np.arange(4)] += 1
    side = {
        "neighbours": rng.integers(0, 9, (3, 3)) * ~np.eye(3, dtype=bool),
        "neighbour_latency": rng.random((3, 3)) * 4,
    }
    network = scn.Network(
        wireless, rng.integers(1, 4, 3), 4 if equal else rng.integers(2, 8, 3), latency=rng.random(3) * 3, **side
    )
    return network, scn.Catalog(np.full(3, 4) if equal else rng.integers(1, 6, 3), 1), rng.dirichlet(np.ones(3), 4)


def plain_delay(network, catalog, cache, taste):
    total = 0
    for (user, file), share in np.ndenumerate(taste / len(taste)):
        size, air = catalog.size[file], network.wireless[:, user]
        own = np.flatnonzero(air)
        delays = [network.latency[own].max() + size / np.minimum(air, network.backhaul).max()]
        for cell in np.flatnonzero(cache[:, file]):
            ways = [
                (network.neighbour_latency[cell, to], size / min(network.neighbours[cell, to], air[to]))
                for to in own
                if network.neighbours[cell, to]
            ]
            delays.append(size / air[cell] if air[cell] else sum(min(ways, default=[np.inf])))
        total += share * min(delays)
    return total


@pytest.mark.parametrize("equal", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_against_every_placement(seed, equal):
    network, catalog, taste = instance(seed, equal)
    every = np.array(list(itertools.product([False, True], repeat=9))).reshape(-1, 3, 3)
    fitting = [cache for cache in every if (cache @ catalog.size <= network.storage).all()]
    empty, *others = (plain_delay(network, catalog, cache, taste) for cache in fitting)
    best, greedy = (
        place(network, catalog, taste, objective="delay") for place in (scn.optimal_caching, scn.greedy_caching)
    )
    assert plain_delay(network, catalog, best, taste) == pytest.approx(min(others))
    delay = scn.expected_delay(network, catalog, greedy, taste)
    assert delay == pytest.approx(plain_delay(network, catalog, greedy, taste))
    assert not equal or empty - delay >= (empty - min(others)) / 2
    most = max(scn.expected_hit_ratio(network, catalog, cache, taste) for cache in fitting)
    assert scn.expected_hit_ratio(
        network, catalog, scn.optimal_caching(network, catalog, taste), taste
    ) == pytest.approx(most)


def test_the_expected_delay_is_what_lone_requests_then_take():
    network = scn.Network(np.eye(2) * 8, 2, 8, latency=5.5, neighbours=4, neighbour_latency=1.25)
    catalog, cache = scn.Catalog(np.full(3, 8), 1), np.eye(2, 3, dtype=bool)
    run = scn.simulate(network, catalog, {"time": [0, 20, 40], "user": 0, "file": [0, 1, 2]}, cache, "link")
    assert run.requests["delay"].tolist() == [1, 3.25, 9.5]
    assert (run.first_byte_median, run.first_byte_p95, run.delay_median, run.delay_p95) == (1.25, 5.5, 3.25, 9.5)
    assert run.delay == pytest.approx(scn.expected_delay(network, catalog, cache, np.full((2, 3), 1 / 3)))


@pytest.mark.slow
def test_hash_codes_me_at_the_zoo(data):
    """Each endpoint is a cell with no storage, and its caches are its neighbours. Only latency counts."""
    numbers = iter(map(int, (data / "hashcode-me_at_the_zoo.in").read_text().split()))
    files, users, lines, caches, capacity = itertools.islice(numbers, 5)
    catalog, cells = scn.Catalog(list(itertools.islice(numbers, files)), 1), users + caches
    far, near, counts = np.zeros(cells), np.zeros((cells, cells)), np.zeros((users, files))
    for user in range(users):
        far[user] = next(numbers)
        for _ in range(next(numbers)):
            cache = next(numbers)
            near[users + cache, user] = next(numbers)
    for _ in range(lines):
        file, user, count = itertools.islice(numbers, 3)
        counts[user, file] += count
    storage, side = capacity * (np.arange(cells) >= users), {"neighbours": 1e12 * (near > 0), "neighbour_latency": near}
    network = scn.Network(1e12 * np.eye(cells, users), 1e12, storage, latency=far, **side)
    demand = counts / counts.sum(axis=1, keepdims=True), counts.sum(axis=1)

    def score(place):
        cache = place(network, catalog, *demand, objective="delay")
        return int(
            1000 * (far[:users] @ demand[1] / counts.sum() - scn.expected_delay(network, catalog, cache, *demand))
        )

    assert score(scn.optimal_caching) == 516_557
    print(score(scn.greedy_caching))
    assert score(scn.greedy_caching) >= 0.98 * 516_557
