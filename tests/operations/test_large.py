"""Studies that a cells x files matrix would not leave room for."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import scn
from scn._support import _compiled, _memory
from scn.operations.study import _ahead

CELLS, REQUESTS = 200, 30_000
SPARSE = ["propcaching", "perfect", "window", "recent", "trending", "lru", "arc", "central"]


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(0)
    file = np.where(rng.random(REQUESTS) < 0.3, rng.integers(20, size=REQUESTS), np.arange(REQUESTS))
    return pd.DataFrame({"time": np.arange(REQUESTS), "cell": rng.integers(CELLS, size=REQUESTS), "file": file})


@pytest.mark.parametrize("fill", ["free", "paid"])
@pytest.mark.slow
def test_no_matrix_of_cells_and_files_is_made(log, fill):
    scn.compare(log.head(100), SPARSE, [0.5], fill=fill)  # compiles
    log = log.assign(cell=log["cell"] * 2 + log["time"] % 2)
    tracemalloc.start()
    try:
        scn.compare(log, SPARSE, [0.001], fill=fill)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 2 * CELLS * log["file"].nunique()


def test_each_cell_holds_its_own_most_requested_files(log):
    """The plain way, a cell at a time. There is room for every file that a cell was asked for."""
    past, scored = log[: REQUESTS // 2], log[REQUESTS // 2 :]
    known = scored.merge(past[["cell", "file"]].drop_duplicates())
    assert past.groupby("cell")["file"].nunique().max() < 0.01 * log["file"].nunique()
    (row,) = scn.compare(log, "propcaching", [0.01], backhaul=0, file_size=1).results.itertuples()
    assert row.hit_ratio == len(known) / len(scored)


def test_a_policy_that_needs_matrices_is_refused_before_any_runs(log, monkeypatch):
    def never(*_):
        raise AssertionError("a policy ran")

    monkeypatch.setattr(_memory, "_installed", lambda: 10**8)
    with pytest.raises(ValueError, match=r"policy 'never' with cells=200 .* unlike propcaching.* GB of memory"):
        scn.compare(log, ["lru", never], [0.01])
    with pytest.raises(ValueError, match=r"policy 'recent' .* storage ratios up to 1, would need"):
        scn.plan(log, 0.5, [0.01, 1], "recent")
    assert len(scn.compare(log, ["lru", "recent"], [0.01], jobs=2).results) == 2


def test_a_cell_may_hold_far_more_files_than_their_mean_size_suggests():
    size = np.append(np.ones(99_999), 1e9)
    cache = scn.propcaching(scn.Network([[1]], 1, 50_000), scn.Catalog(size, 1), scn.zipf(len(size), 1))
    assert (cache[0] == (np.arange(len(size)) < 50_000)).all()


def test_a_sparse_popularity_fills_as_a_dense_one():
    rng = np.random.default_rng(1)
    counts = rng.integers(4, size=(6, 40)) * (rng.random((6, 40)) < 0.4)
    popularity, catalog = counts / counts.sum(axis=1, keepdims=True), scn.Catalog(rng.integers(1, 9, 40), 1)
    network = scn.Network(np.eye(6), 1, [0, 5, 30, 80, 150, 1000])
    order = np.argsort(-counts, axis=1, kind="stable")
    expected = np.zeros(counts.shape, bool)
    np.put_along_axis(expected, order, catalog.size[order].cumsum(axis=1) <= network.storage[:, None], axis=1)
    for form in (np.asarray, sparse.csr_array):
        assert (scn.propcaching(network, catalog, form(popularity)) == expected).all()


@pytest.mark.slow
def test_compiling_ahead_starts_one_process_when_needed_and_leaves_none(monkeypatch):
    started, popen = [], subprocess.Popen

    def note(command, **options):
        started.append(popen(command, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", note)
    with _ahead.compiling_ahead(["lru"], "paid"):
        assert not started
        for listener in 2 * _compiled._listeners:
            listener()
        (process,) = started
        assert process.args[0] == sys.executable
        assert process.wait(timeout=600) == 0
    with _ahead.compiling_ahead(["lru"], "paid"):
        _compiled._listeners[0]()
    assert started[1].poll() is not None
    assert not _compiled._listeners
