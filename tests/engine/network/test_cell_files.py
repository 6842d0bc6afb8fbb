"""Lists of files for each cell, against the matrices that they stand for."""

import numpy as np
import pytest

import scn
from scn.engine.network import (
    COMPLETE,
    DROP,
    NO_COPY,
    NOT_IN_TIME,
    PREFETCH,
    CellFiles,
    Changes,
    Requests,
    copies_of,
    distinct,
    group_by,
    holders,
    links_of,
    seen_by_cells,
)

CELLS, USERS, FILES = 5, 9, 12


def drawn(seed):
    """Some users have several cells and some none; some cells have no users."""
    rng = np.random.default_rng(seed)
    network = scn.Network(rng.random((CELLS, USERS)) < 0.3, 1, 0)
    requests = Requests(np.arange(60), rng.integers(USERS, size=60), rng.integers(FILES, size=60))
    return rng, network, requests, rng.random((CELLS, FILES)) < rng.random((CELLS, 1))


@pytest.mark.parametrize("seed", range(20))
def test_lists_answer_as_matrices_do(seed):
    rng, network, requests, cache = drawn(seed)
    lists, other = CellFiles.of_matrix(cache), rng.random(cache.shape) < 0.5
    assert (lists.matrix(FILES) == cache).all()
    assert (lists.where(lists.within(CellFiles.of_matrix(other), FILES)).matrix(FILES) == cache & other).all()

    seen = seen_by_cells(network, requests)
    assert (seen.held_by(lists, FILES) == holders(network, cache, requests)).all()
    pairs, pair = distinct(seen.files.cells(), seen.files.file, len(seen.files.start) - 1, FILES)
    asked = {(c, f) for _, u, f in zip(*requests, strict=True) for c in range(CELLS) if network.connectivity[c, u]}
    assert list(zip(pairs.cells(), pairs.file, strict=True)) == sorted(asked)
    assert (pairs.file[pair] == seen.files.file).all()
    assert (pairs.cells()[pair] == seen.files.cells()).all()


def test_grouping_is_a_stable_sort():
    key = np.random.default_rng(0).choice([1, 2, 5], 200)
    start, order = group_by(key, 7)
    assert (order == np.argsort(key, kind="stable")).all()
    assert (np.diff(start) == np.bincount(key, minlength=7)).all()


@pytest.mark.parametrize("seed", range(20))
def test_copies_are_those_of_following_the_changes_one_by_one(seed):
    rng, network, requests, cache = drawn(seed)
    time = np.sort(rng.integers(70, size=150))
    changes = Changes.of(time, np.minimum(time, 60), *rng.integers([[CELLS], [FILES], [3]], size=(3, 150)))
    links, current = links_of(network), np.where(cache, COMPLETE, NO_COPY)
    made, offered = [], []
    for slot in range(70):
        for _, _, cell, file, action in np.transpose(changes)[time == slot]:
            if action == DROP:
                if current[cell, file] >= 0:
                    made[current[cell, file]][3] = slot
                current[cell, file] = NO_COPY
            elif current[cell, file] == NO_COPY:
                current[cell, file] = len(made)
                made.append([cell, file, slot if action == PREFETCH else NOT_IN_TIME, NOT_IN_TIME])
        if slot < 60:
            user = requests.user[slot]
            offered.append(np.where(links.rate[user] > 0, current[links.cell[user], requests.file[slot]], NO_COPY))

    copies = copies_of(network, seen_by_cells(network, requests), FILES, CellFiles.of_matrix(cache), changes)
    assert (copies.offered == offered).all()
    assert np.transpose([copies.cell, copies.file, copies.queued, copies.dropped]).tolist() == made
