import json
import pickle
import warnings
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scn
from tests.engine.delivery import exact
from tests.engine.delivery.instances import RULES, arguments, finishes, random_instance

CASES = json.loads(Path(__file__).with_name("cases.json").read_text())
each_rule = pytest.mark.parametrize(("sharing", "source"), RULES)


def one_cell(wireless, backhaul, size, bitrate, cache, requests):
    case = {"wireless": [[wireless]], "backhaul": [backhaul], "size": size, "bitrate": bitrate}
    return arguments({**case, "cache": [cache], "requests": requests})


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['name']}-{case['sharing']}-{case['source']}")
def test_worked_cases(case):
    run = scn.simulate(*arguments(case), sharing=case["sharing"], source=case["source"])
    records = exact.deliver(**{key: case[key] for key in case if key not in ("name", "expected")})
    for column, expected in case["expected"].items():
        np.testing.assert_allclose(run.requests[column].astype(float), expected, atol=1e-8, rtol=0)
        np.testing.assert_allclose([float(r[column]) for r in records], expected, atol=1e-8, rtol=0)


@each_rule
@pytest.mark.slow
def test_agrees_with_exact_arithmetic_in_any_unit(sharing, source):
    for seed in range(240):
        case, unit = random_instance(seed), (0.1, 1, 1e9 / 7, 1e-12)[seed // 60]
        run = scn.simulate(*arguments(case, unit), sharing, source)
        slow = pd.DataFrame(exact.deliver(**case, sharing=sharing, source=source), dtype=object)
        assert finishes(run) == slow["finish"].tolist(), seed
        for column in ("hit", "satisfied", "on_time"):
            assert run.requests[column].tolist() == slow[column].astype(float).tolist(), (seed, column)
        np.testing.assert_allclose(run.requests["backhaul"] / unit, slow["backhaul"].astype(float), atol=1e-10)
        totals = [*slow[["satisfied", "on_time", "hit"]].astype(float).mean(), slow["backhaul"].sum()]
        assert [run.satisfaction, run.on_time, run.hit_ratio, run.backhaul / unit] == pytest.approx(totals)
        assert run.byte_hit_ratio == pytest.approx((slow["size"] * slow["hit"]).sum() / slow["size"].sum())


@each_rule
@pytest.mark.slow
def test_agrees_with_exact_arithmetic_over_thousands_of_events(sharing, source):
    rng = np.random.default_rng(0)
    case = {"wireless": [[5, 2], [0, 4]], "backhaul": [2, 3], "cache": [[1, 0, 0, 1], [0, 0, 1, 0]]}
    case |= {"size": [9, 4, 14, 500], "bitrate": [3, 1, 2, 2]}
    files = rng.choice(4, 1200, p=[0.33, 0.33, 0.33, 0.01])
    case["requests"] = np.column_stack([rng.integers(0, [3000, 2], (1200, 2)), files]).tolist()
    run, slow = scn.simulate(*arguments(case), sharing, source), exact.deliver(**case, sharing=sharing, source=source)
    assert finishes(run) == [r["finish"] for r in slow]
    assert run.requests["on_time"].tolist() == [float(r["on_time"]) for r in slow]


@each_rule
@pytest.mark.slow
def test_volume_and_capacity_are_conserved(sharing, source):
    for seed in range(40):
        network, catalog, requests, cache = arguments(random_instance(seed))
        run = scn.simulate(network, catalog, requests, cache, sharing, source)
        air, wire, to_user = Counter(), Counter(), Counter()
        for i, request in run.requests.dropna().iterrows():
            progress, size = run.progress(i), catalog.size[request.file]
            volumes = np.diff(progress["received"], prepend=0)
            assert (volumes >= 0).all() and volumes.sum() == pytest.approx(size)
            assert progress["on_time"].mean() == pytest.approx(request.on_time)
            if not request.hit or source == "holders":
                assert request.backhaul == (0 if request.hit else size)
            for slot, volume in zip(progress["slot"], volumes, strict=True):
                air[slot] += volume
                wire[slot] += volume * (not request.hit)
                to_user[slot, request.user] += volume
        assert max(air.values(), default=0) <= network.wireless.sum() + 1e-9
        assert max(wire.values(), default=0) <= network.backhaul.sum() + 1e-9
        if sharing == "link":
            assert all(volume <= network.wireless[:, user].sum() + 1e-9 for (_, user), volume in to_user.items())


@each_rule
def test_ties_hold_through_a_long_busy_period(sharing, source):
    # Three requests at a time, each at exactly its bitrate of 0.1/3, beside a total that a huge file made large.
    times = np.repeat(np.arange(50_000) * 7, 3) + 10**13
    requests = np.column_stack([np.append(times, 0), np.zeros(len(times) + 1), np.append(times * 0, 1)])
    run = scn.simulate(*one_cell(0.1, 1, [0.7 / 3, 1e12], [0.1 / 3, 0.1], [1, 1], requests), sharing, source)
    assert run.satisfaction == 1
    assert (run.requests["finish"][:-1] == times + 7).all()


@each_rule
def test_a_near_tie_is_no_tie(sharing, source):
    run = scn.simulate(*one_cell(4 - 1e-10, 9, [256], [4], [1], [[0, 0, 0]]), sharing, source)
    assert finishes(run) == [65] and run.on_time == 0


@each_rule
def test_idle_time_and_slow_deliveries_are_jumped_over(sharing, source):
    run = scn.simulate(*one_cell(1, 1, [10**12], [1], [0], [[10**15, 0, 0], [0, 0, 0]]), sharing, source)
    assert finishes(run) == [10**15 + 10**12, 10**12] and run.satisfaction == 1


@each_rule
def test_a_request_that_cannot_finish_takes_no_share(sharing, source):
    network, catalog = scn.Network([[4, 0]], 0, 8), scn.Catalog([8, 8], 4)
    requests = {"time": [0, 0, 0], "user": [0, 1, 0], "file": [1, 0, 0]}
    run = scn.simulate(network, catalog, requests, [[1, 0]], sharing, source)
    assert finishes(run) == [None, None, 2]
    assert run.requests["satisfied"].tolist() == run.requests["hit"].tolist() == [False, False, True]
    assert (run.on_time, run.backhaul) == (pytest.approx(1 / 3), 0)
    with pytest.raises(ValueError, match="never served"):
        run.progress(0)


def test_results_keep_the_order_and_index_of_the_requests():
    network, catalog, requests, cache = arguments(CASES[-1])
    mixed = requests.sample(frac=1, random_state=0)
    run = pickle.loads(pickle.dumps(scn.simulate(network, catalog, mixed, cache)))
    pd.testing.assert_frame_equal(run.requests.sort_index(), scn.simulate(network, catalog, requests, cache).requests)
    assert run.requests.index.equals(mixed.index)


@each_rule
def test_backhaul_rate_counts_only_the_window(sharing, source):
    scenario = scn.Scenario(
        window=20, cells=2, users=3, files=4, size=[9, 5, 14, 3], bitrate=2, backhaul=[1, 2], wireless=2,
        connectivity="full", sharing=sharing, source=source, backhaul_usage="rate",
    )  # fmt: skip
    table = scn.sweep(scenario, ["propcaching"], [0.4], [12], repetitions=15, seed=0)
    for repetition, measured in enumerate(table["backhaul"]):
        draw = scenario.draw(12, 0.4, seed=0, repetition=repetition)
        cache = scn.propcaching(draw.network, draw.catalog, draw.popularity)
        records = exact.deliver(
            [[2] * 3] * 2, [1, 2], [9, 5, 14, 3], [2] * 4, cache, draw.requests.values.tolist(), sharing, source
        )
        volume = sum((fetched for r in records for slot, _, fetched in r["slots"] if slot < 20), Fraction())
        assert measured == pytest.approx(volume / 20)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"requests": {"time": [0], "user": [1], "file": [0]}}, r"requests.user must be between 0 and 0"),
        ({"requests": {"time": [0], "user": [0], "file": [-1]}}, r"requests.file\[0\] is -1"),
        ({"requests": {"time": [0.5], "user": [0], "file": [0]}}, "requests.time must be whole"),
        ({"requests": {"time": [np.nan], "user": [0], "file": [0]}}, "requests.time"),
        ({"requests": {"time": [np.inf], "user": [0], "file": [0]}}, "requests.time"),
        ({"requests": {"time": [0], "user": ["ann"], "file": [0]}}, "requests.user"),
        ({"requests": {"time": [0], "user": [0]}}, "column named 'file'"),
        ({"requests": {"time": [], "user": [], "file": []}}, "requests is empty"),
        ({"cache": [[1]]}, "cache must be cells x files"),
        ({"cache": [[0.5, 0]]}, "cache must be true or false"),
        ({"cache": [[1, 1]]}, "cache puts 16 in cell 0, whose storage is only 8"),
        ({"sharing": "polled"}, "unknown sharing 'polled'.*'pooled'"),
        ({"source": "any"}, "unknown source"),
        ({"network": scn.Network([[1e-300]], 1, 8)}, "outlast"),
        ({"network": scn.Network([[1e-300]], 1, 8), "sharing": "link"}, "outlast"),
    ],
)
def test_bad_input_is_named(change, message):
    good = {"network": scn.Network([[4]], 1, 8), "catalog": scn.Catalog([8, 8], 4), "cache": [[1, 0]]}
    with pytest.raises(ValueError, match=message):
        scn.simulate(**{**good, "requests": {"time": [0], "user": [0], "file": [0]}, **change})


def test_a_cell_column_that_the_links_contradict_gets_a_warning():
    network, catalog = scn.Network([[4, 0, 4], [0, 4, 4]], backhaul=4, storage=8), scn.Catalog([8], bitrate=4)

    def serve(user, cell):
        return scn.simulate(network, catalog, {"time": 0, "user": [0, user], "file": 0, "cell": [0, cell]}, [[1], [0]])

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert serve(1, 1).hit_ratio == 0.5
    for user, cell in [(1, 0), (2, 1), (1, "north"), (1, None)]:
        with pytest.warns(UserWarning, match=f"column cell of requests is not used.*row 1, user {user}") as caught:
            serve(user, cell)
        assert caught[0].filename == __file__
