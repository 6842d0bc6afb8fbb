import numpy as np
import pytest
from scipy import sparse

import scn
from scn import paper

SMALL = scn.Network([[2, 2, 0], [0, 2, 2]], 1, 1)
TASTE = [[1, 0, 0], [0.5, 0.5, 0], [0, 0.25, 0.75]]


def algorithm_1(storage, size, popularity):
    """As printed, with line 8 corrected."""
    cache = np.zeros(np.shape(popularity), bool)
    for i, row in enumerate(popularity):
        used = 0
        for k in sorted(range(len(size)), key=lambda k: (-row[k], k)):
            if size[k] + used > storage[i]:
                break
            cache[i, k] = True
            used += size[k]
    return cache


def test_eq_4_by_hand():
    expected = [[5 / 8, 3 / 8, 0], [0.3, 0.4, 0.3]]
    np.testing.assert_allclose(scn.cell_popularity(SMALL, TASTE, [2, 6, 4]), expected)
    factors = list(paper.popularity_factors(SMALL, TASTE, [2, 6, 4]).values())
    np.testing.assert_allclose(factors[3] / factors[4].to_numpy(), expected)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_array, sparse.csc_matrix])
def test_eq_4_equals_the_printed_product(form):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        wireless, rates = rng.integers(0, 3, (4, 5)) // 2 * 3, rng.integers(0, 4, 5)
        taste = rng.integers(0, 2, (5, 7)) * rng.random((5, 7)) + np.eye(5, 7)
        taste /= taste.sum(axis=1, keepdims=True)
        c = 1 * (wireless > 0)
        expected = np.diag([1 / total if total else 0 for total in c @ rates]) @ c @ np.diag(rates) @ taste
        result = scn.cell_popularity(scn.Network(wireless, 1, 1), form(taste), rates)
        assert sparse.issparse(result) == (form is not np.array)
        np.testing.assert_allclose(result if form is np.array else result.toarray(), expected, atol=1e-15)


def test_a_user_without_a_taste_asks_for_nothing():
    result = scn.cell_popularity(SMALL, [[1, 0], [0, 0], [0, 0]], 1)
    assert result.tolist() == [[1, 0], [0, 0]]


def test_a_sparse_matrix_too_large_to_be_dense_stays_sparse():
    users, files = 100_000, 1_000_000
    taste = sparse.csr_array((np.ones(users), (np.arange(users), np.arange(users) * 10)), shape=(users, files))
    network = scn.Network(np.ones((1, users)), 1, 3)
    popularity = scn.cell_popularity(network, taste, np.arange(users))
    cache = scn.propcaching(network, scn.Catalog(np.ones(files), 1), popularity)
    assert np.flatnonzero(cache[0]).tolist() == [999_970, 999_980, 999_990]


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_propcaching_is_algorithm_1(form):
    for seed in range(100):
        rng = np.random.default_rng(seed)
        size, storage, counts = rng.integers(1, 9, 8), rng.integers(0, 40, 3), rng.integers(0, 3, (3, 8))
        popularity = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
        cache = scn.propcaching(scn.Network(np.ones((3, 1)), 1, storage), scn.Catalog(size, 1), form(popularity))
        assert cache.dtype == bool
        np.testing.assert_array_equal(cache, algorithm_1(storage, size, popularity))


def test_filling_stops_at_the_first_file_that_does_not_fit():
    arguments = scn.Network([[1]], 1, 10), scn.Catalog([2, 4, 5, 3, 1], 1), [[0.1, 0.35, 0.2, 0.3, 0.05]]
    assert scn.propcaching(*arguments).tolist() == [[False, True, False, True, False]]
    steps = paper.propcaching_steps(*arguments)
    assert steps["file"].tolist() == [1, 3, 2, 0, 4] and steps["decision"][3] == "does not fit: stop"


def test_rounding_does_not_keep_the_last_file_out():
    size = np.full(100_000, 0.1)
    assert scn.random_caching(scn.Network([[1]], 1, 10_000), scn.Catalog(size, 1), 0).all()


def test_random_caching_is_uniform_independent_and_seeded():
    cells, catalog = 4000, scn.Catalog(np.ones(8), 1)
    network = scn.Network(np.ones((cells, 1)), 1, 2)
    cache = scn.random_caching(network, catalog, 0)
    assert (cache.sum(axis=1) == 2).all()
    assert np.abs(cache.mean(axis=0) - 0.25).max() < 4 * (0.25 * 0.75 / cells) ** 0.5
    np.testing.assert_array_equal(cache, scn.random_caching(network, catalog, np.random.default_rng(0)))
    assert len(np.unique(scn.random_caching(network, catalog, 0, identical=True), axis=0)) == 1


def test_arguments_are_copied_and_frozen():
    wireless = np.ones((1, 2))
    network = scn.Network(wireless, 1, 1)
    wireless[0, 0] = 5
    assert network.wireless[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        network.storage[0] = 9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: scn.Network([1, 2], 1, 1), "wireless must be a cells x users"),
        (lambda: scn.Network([[1, 2], [1]], 1, 1), "wireless must be real numbers"),
        (lambda: scn.Network([[1, -2]], 1, 1), r"wireless\[0, 1\] is -2"),
        (lambda: scn.Network([[1e308, 1e308]], 1, 1), "wireless is too large"),
        (lambda: scn.Network([[1]], [1, 2], 1), "backhaul must be one number, or one for each of the 1 cells"),
        (lambda: scn.Network([[1]], np.inf, 1), "backhaul must be finite"),
        (lambda: scn.Network([[1]], 1, np.nan), "storage .* nan"),
        (lambda: scn.Catalog([1, 0], 1), "size must be positive"),
        (lambda: scn.Catalog([1, 2], [1, 2, 3]), "bitrate must be one number"),
        (lambda: scn.Catalog(1, 1), "for each file"),
        (lambda: scn.Catalog("big", 1), "size must be real numbers"),
        (lambda: scn.cell_popularity(SMALL, TASTE[:2], 1), "user_popularity must be users x files"),
        (lambda: scn.cell_popularity(SMALL, [[1, 0], [0.4, 0.4], [0, 0]], 1), "row 1 sums to 0.8"),
        (lambda: scn.cell_popularity(SMALL, sparse.csr_array([[1, 0], [2, -1], [0, 0]]), 1), r"\[1, 1\] is -1"),
        (lambda: scn.cell_popularity(SMALL, TASTE, [1, -1, 1]), r"request_rates\[1\]"),
        (lambda: scn.propcaching(SMALL, scn.Catalog([1, 1], 1), TASTE[:2]), "popularity must be cells x files"),
        (lambda: scn.propcaching(SMALL, scn.Catalog([1, 1], 1), [[1, np.nan], [1, 0]]), "popularity.*nan"),
        (lambda: scn.random_caching(SMALL, scn.Catalog([1], 1), None), "rng"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
