"""`scn.model` against worked cases, and the engine against `scn.model`."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scn
from scn import model, paper
from tests.engine.delivery.instances import arguments, random_instance


def assert_same(network, catalog, requests, cache):
    run, steps = (
        scn.simulate(network, catalog, requests, cache),
        paper.delivery_steps(network, catalog, requests, cache),
    )
    by_request = steps.groupby("request")
    assert run.requests["finish"].tolist() == (by_request["slot"].max() + 1).tolist()
    assert run.requests["satisfied"].tolist() == by_request["on_time"].all().tolist()
    assert run.requests["on_time"].tolist() == pytest.approx(by_request["on_time"].mean().tolist())
    progress = run.progress(0)
    np.testing.assert_allclose(progress.astype(float), by_request.get_group(0)[progress.columns].astype(float))
    return run.satisfaction


@pytest.mark.parametrize("unit", [1, 0.1])
def test_on_small_instances_full_of_ties(unit):
    shares = []
    for seed in range(40):
        case = random_instance(seed)
        case["wireless"][0], case["backhaul"][0] = np.add(case["wireless"][0], 1).tolist(), case["backhaul"][0] + 1
        shares.append(assert_same(*arguments(case, unit)))
    assert min(shares) < 0.2 and max(shares) > 0.8


@pytest.mark.parametrize("size_law", ["fixed", "lognormal"])
@pytest.mark.parametrize("requests", [32, 128])
def test_on_table_i(requests, size_law):
    draw = scn.Scenario(size_law=size_law).draw(requests, 0.25)
    assert_same(draw.network, draw.catalog, draw.requests, scn.propcaching(draw.network, draw.catalog, draw.popularity))


def test_by_hand():
    """Alone, the miss has the whole backhaul. A second miss halves it, and the first falls behind."""
    requests = pd.DataFrame({"time": [0, 1], "user": 0, "file": 0})
    steps = paper.delivery_steps(scn.Network([[10]], 4, 0), scn.Catalog([8], 4), requests, [[False]])
    first = steps[steps["request"] == 0]
    assert first["received"].tolist() == [4, 6, 8] and first["on_time"].tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("wireless", "backhaul", "message"), [(1, 0, "never finish"), (1, 1e-4, "too many to list"), (0, 1, "no link")]
)
def test_a_request_that_is_never_served_is_refused(wireless, backhaul, message):
    requests = pd.DataFrame({"time": [0], "user": 0, "file": 0})
    with pytest.raises(ValueError, match=message):
        paper.delivery_steps(scn.Network([[wireless, 1]], backhaul, 0), scn.Catalog([8], 4), requests, [[False]])


def test_the_source_is_that_of_the_function():
    assert paper.source_of("eq. 5").startswith("def slot_by_slot(")
    assert paper.source_of("algorithm 1")._repr_markdown_().startswith("```python\ndef propcaching(")
    with pytest.raises(ValueError, match="part"):
        paper.source_of("eq. 9")


CASES = json.loads((Path(__file__).parent / "engine/delivery/cases.json").read_text("utf-8"))


@pytest.mark.parametrize(
    "case",
    [case for case in CASES if case["sharing"] == "pooled" and None not in case["expected"]["finish"]],
    ids=lambda case: case["name"],
)
def test_worked_cases(case):
    time, user, file = np.transpose(case["requests"])
    hit = model.find_hits(case["wireless"], case["cache"], user, file)
    size, bitrate = np.take(case["size"], file), np.take(case["bitrate"], file)
    on_time = model.deliver(time, size, bitrate, hit, np.sum(case["wireless"]), np.sum(case["backhaul"]))
    assert on_time.tolist() == pytest.approx(case["expected"]["on_time"])
    assert model.satisfaction(on_time) == np.mean(case["expected"]["satisfied"])


def test_equation_4_and_algorithm_1_by_hand():
    tastes = [[1, 0, 0], [0.5, 0.5, 0], [0, 0.25, 0.75]]
    popularity = model.cell_popularity([[1, 1, 0], [0, 1, 1], [0, 0, 0]], [2, 6, 4], tastes)
    np.testing.assert_allclose(popularity, [[0.625, 0.375, 0], [0.3, 0.4, 0.3], [0, 0, 0]])
    # The third file stops it, though the fourth would fit. Adding l_j on line 8, as printed, would let the third in.
    cache = model.propcaching([10], [2, 4, 5, 3, 1], [[0.1, 0.35, 0.2, 0.3, 0.05]])
    assert np.flatnonzero(cache).tolist() == [1, 3]


@pytest.mark.parametrize("unit", [1, 0.1])
@pytest.mark.parametrize("seed", range(30))
def test_the_engine_has_the_same_popularity_and_caches(seed, unit):
    """Small whole numbers make ties, exact fits, idle users and cells that nobody asks."""
    rng = np.random.default_rng(seed)
    cells, users, files = rng.integers(1, 7, 3)
    network = scn.Network(rng.integers(2, size=(cells, users)), 1, unit * rng.integers(12, size=cells))
    catalog = scn.Catalog(unit * rng.integers(1, 5, files), 1)
    tastes, rates = model.draw_tastes(users, files, rng), rng.integers(3, size=users)
    popularity = model.cell_popularity(network.connectivity, rates, tastes)
    np.testing.assert_allclose(scn.cell_popularity(network, tastes, rates), popularity, rtol=1e-12)
    counts = rng.integers(1, 3, (cells, files))
    for P in (popularity, counts / counts.sum(axis=1, keepdims=True)):
        assert (scn.propcaching(network, catalog, P) == model.propcaching(network.storage, catalog.size, P)).all()
    at_random = model.random_caching(network.storage, catalog.size, np.random.default_rng(seed))
    assert (scn.random_caching(network, catalog, seed) == at_random).all()


def assert_same_point(table, connectivity, requests, ratio, seed):
    scenario = scn.Scenario(**table._asdict(), connectivity=connectivity)
    for policy in ("propcaching", "random"):
        point = model.run_point(requests, ratio, 2, seed, policy, table, connectivity)
        assert point == pytest.approx(
            scn.sweep(scenario, policy, ratio, requests, 2, seed)[list(point)].mean().to_dict()
        )


@pytest.mark.parametrize("connectivity", ["home", "full"])
def test_a_sweep_gives_the_models_point_of_figure_3(connectivity):
    assert scn.Scenario(**model.TableI()._asdict()) == scn.Scenario()
    assert_same_point(model.TableI(), connectivity, 192, 0.25, 0)


@pytest.mark.parametrize("seed", range(30))
def test_and_on_any_other_table(seed):
    rng = np.random.default_rng(seed)
    table = model.TableI(*rng.integers(1, [60, 5, 9, 20, 20, 5, 5, 4]).tolist())
    assert_same_point(table, ("home", "full")[seed % 2], int(rng.integers(1, 40)), rng.integers(5) / 4, seed)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: model.cell_popularity([[1, 1]], [1, 2, 3], [[1], [1]]), r"rates must be one for each user \(2\)"),
        (lambda: model.cell_popularity([[1, 1]], [1, 2], [[1]]), "tastes must be users x files"),
        (lambda: model.propcaching([1, 1], [1], [[1]]), r"popularity must be cells x files \(2 x 1\)"),
        (lambda: model.propcaching([1], [np.nan], [[1]]), "size must be finite"),
        (lambda: model.draw_requests([[0.5]], 1, 1, np.random.default_rng(0)), "sum to 1"),
        (lambda: model.find_hits([[1, 0]], [[1]], [1], [0]), "that a cell reaches"),
        (lambda: model.find_hits([[1]], [[1]], [0], [-1]), "each file must be from 0 to 0"),
        (lambda: model.deliver([0, 0], [8], [4], [True], 1, 1), "size must be one for each request"),
        (lambda: model.deliver([0.5], [8], [4], [True], 1, 1), "whole slots"),
        (lambda: model.deliver([0], [8], [4], [True], 0, 1), "wireless is 0"),
        (lambda: model.deliver([0], [8], [4], [False], 1, 0), "backhaul is 0"),
        (lambda: model.deliver([0], [8], [4], [False], 1, 1e-300), "needs over 1,000,000 slots"),
        (lambda: model.deliver([0], [8], [4], [False], np.nan, 1), "wireless must be"),
        (lambda: model.run_point(192, 2, 1, 0), "storage_ratio"),
        (lambda: model.run_point(0, 0.5, 1, 0), "requests must be above 0"),
        (lambda: model.run_point(8, 0.5, 1, 0, "lru"), "policy"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_hits_need_no_backhaul():
    assert model.run_point(8, 1, 1, 0, table=model.TableI(backhaul=0))["satisfaction"] == 1


def test_a_copy_of_the_file_needs_only_numpy():
    code = f"import runpy, sys; runpy.run_path({model.__file__!r})['run_point'](8, 0.5, 1, 0); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "numpy" in loaded and not {"scn", "numba", "pandas", "scipy"} & set(loaded)
