import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scn
from scn.engine.delivery._simulate import _prepare
from tests.engine.delivery import exact_paid
from tests.engine.delivery.instances import arguments, finishes

CASES = json.loads(Path(__file__).with_name("paid_cases.json").read_text())["cases"]
RULES = ["pooled", "maxmin", "link", "admission"]
each_rule = pytest.mark.parametrize("sharing", RULES)


def table(changes):
    return pd.DataFrame(changes, columns=["time", "cell", "file", "action"])


def simulate(case, unit=1):
    return scn.simulate(*arguments(case, unit), case["sharing"], changes=table(case["changes"]))


def slowly(case):
    return exact_paid.deliver(
        **{key: value for key, value in case.items() if key not in ("name", "expected", "prefetch")}
    )


def instance(seed, sharing, most_requests=16):
    """Few files and small whole numbers make shared copies and ties common; zeros make dead links."""
    rng = np.random.default_rng(seed)
    cells, users, files = rng.integers(1, [4, 6, 5])
    wireless = rng.integers(0, rng.choice([4, 9, 20]), (cells, users))
    if sharing == "link":
        wireless *= np.arange(cells)[:, None] == rng.integers(cells, size=users)
    span = rng.choice([6, 20, 50])
    changes = rng.integers(0, [span + 10, cells, files, 3], (rng.integers(1, 25), 4))
    changes[: len(changes) // 3, 0] = 0
    return {
        "wireless": wireless.tolist(),
        "backhaul": rng.integers(0, rng.choice([3, 8]), cells).tolist(),
        "size": np.resize(rng.integers(1, 40, 1 if seed % 3 == 0 else files), files).tolist(),
        "bitrate": np.resize(rng.integers(1, 5, 1 if seed % 2 else files), files).tolist(),
        "cache": (rng.random((cells, files)) < 0.15).tolist(),
        "requests": rng.integers(0, [span, users, files], (rng.integers(1, most_requests + 1), 3)).tolist(),
        "changes": [[*row[:3], ("store", "prefetch", "drop")[row[3]]] for row in changes.tolist()],
        "sharing": sharing,
    }


def assert_same(run, slow, slots, unit=1):
    assert finishes(run) == [r.finish for r in slow]
    for column in run.requests.columns.intersection(["hit", "delayed_hit", "satisfied", "admitted"]):
        assert run.requests[column].tolist() == [getattr(r, column) for r in slow], column
    np.testing.assert_allclose(run.requests["on_time"], [float(r.on_time) for r in slow], atol=1e-12)
    np.testing.assert_allclose(run.requests["backhaul"] / unit, [float(r.backhaul) for r in slow], atol=1e-9)
    prefetched = float(sum(link[1] for slot in slots for link in slot.values()))
    assert run.prefetch / unit == pytest.approx(prefetched, abs=1e-9)
    assert run.backhaul == pytest.approx(run.requests["backhaul"].sum() + run.prefetch)
    assert run.delayed_hit_ratio == pytest.approx(np.mean([r.delayed_hit for r in slow]))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_worked_cases(case):
    run, expected = simulate(case), dict(case["expected"])
    assert finishes(run) == expected.pop("finish")
    for column, values in expected.items():
        np.testing.assert_allclose(run.requests[column].astype(float), np.array(values, float), atol=1e-8)
    assert run.prefetch == pytest.approx(case["prefetch"], abs=1e-8)
    assert_same(run, *slowly(case))  # so the slow version is right about these too


@each_rule
@pytest.mark.slow
def test_random_networks_against_exact_arithmetic(sharing):
    delayed = 0
    for seed in range(250):
        case, unit = instance(seed, sharing), (1, 0.1, 1e9 / 7)[seed % 3 - seed % 2]  # ties must survive any unit
        run = simulate(case, unit)
        assert_same(run, *slowly(case), unit)
        delayed += run.requests["delayed_hit"].sum()
    assert delayed > 200


@each_rule
@pytest.mark.slow
def test_long_overloads_against_exact_arithmetic(sharing):
    for seed in range(1000, 1012):
        case = instance(seed, sharing, most_requests=60)
        assert_same(simulate(case), *slowly(case))


def test_a_starved_request_catches_up_once_another_is_promised_its_copy():
    """Request 1 starves until request 2 is admitted. The hits are too fast to be admitted, and share the spare air."""
    case = {
        "wireless": [[100]],
        "backhaul": [4],
        "size": [40, 60, 2000],
        "bitrate": [3, 2, 200],
        "cache": [[False, False, True]],
        "requests": [[0, 0, 0], [0, 0, 1], [10, 0, 1], [10, 0, 2], [11, 0, 2]],
        "changes": [[0, 0, 1, "store"]],
        "sharing": "admission",
    }
    slow, slots = slowly(case)
    assert [r.admitted for r in slow] == [True, False, True, False, False]
    assert not any(slow[1].punctual[:20]) and any(slow[1].punctual)
    assert_same(simulate(case), slow, slots)


@each_rule
@pytest.mark.slow
def test_slot_by_slot_nothing_exceeds_a_capacity(sharing):
    for seed in range(300, 350):
        case = instance(seed, sharing)
        run, (slow, slots) = simulate(case), slowly(case)
        use = run.backhaul_use()
        totals = [[float(sum(link[k] for link in slot.values())) for k in range(3)] for slot in slots]
        np.testing.assert_allclose(use[["fetched", "prefetched"]], np.array(totals)[:, :2], atol=1e-9)
        assert (use["fetched"] + use["prefetched"] <= sum(case["backhaul"]) + 1e-9).all()
        assert np.array(totals)[:, 2].max() <= np.sum(case["wireless"]) + 1e-9
        if sharing == "link":
            assert all(slot[c][0] + slot[c][1] <= most for slot in slots for c, most in enumerate(case["backhaul"]))
        for i, r in enumerate(slow[:3]):
            if r.finish:
                np.testing.assert_allclose(run.progress(i)["received"], np.array(r.progress, float), atol=1e-9)
                assert run.progress(i)["on_time"].tolist() == r.punctual
        assert all(r.satisfied for r in slow if r.admitted)


@each_rule
@pytest.mark.slow
def test_later_requests_and_changes_alter_nothing_earlier(sharing):
    compared = 0
    for seed in range(400, 440):
        case, cut = instance(seed, sharing), 12
        last = [[70, 0, 0]]  # so that prefetching lasts as long in both
        case["requests"] += last
        early = [i for i, (time, *_) in enumerate(case["requests"]) if time < cut]
        requests = [case["requests"][i] for i in early] + [[cut, 0, 0]] * 5 + last
        altered = case | {"requests": requests, "changes": [row for row in case["changes"] if row[0] < cut]}
        one, other = simulate(case), simulate(altered)
        pd.testing.assert_frame_equal(one.backhaul_use()[:cut], other.backhaul_use()[:cut], atol=1e-9)
        before, after = one.requests.iloc[early].reset_index(drop=True), other.requests[: len(early)]
        done = (before["finish"] <= cut).fillna(False)
        pd.testing.assert_frame_equal(before[done], after[done])
        pd.testing.assert_frame_equal(before[["hit", "delayed_hit"]], after[["hit", "delayed_hit"]])
        compared += done.sum()
    assert compared > 30


@each_rule
def test_copies_that_nobody_shares_change_nothing(sharing):
    """Misses and shared copies are different flows, so each checks the other on runs too long for exact fractions."""
    for load, size_law in [(150, "fixed"), (3000, "fixed"), (600, "pareto")]:
        draw = scn.Scenario(size_law=size_law).draw(load)
        cache = scn.propcaching(draw.network, draw.catalog, draw.popularity)
        problem = draw.network, draw.catalog, draw.requests, cache, sharing
        unused = np.flatnonzero(~cache[0])[0]
        free = scn.simulate(*problem)
        paid = scn.simulate(*problem, changes=table([[0, 0, unused, "store"], [0, 0, unused, "drop"]]))
        pd.testing.assert_frame_equal(paid.requests, free.requests)
        assert scn.simulate(*problem, changes=table([])).requests.equals(free.requests)
        assert free.backhaul_use()["fetched"].sum() == pytest.approx(free.backhaul)


def test_many_users_of_one_copy_fall_behind_and_catch_up():
    """Under link sharing each newcomer changes the transfer's channel, and the stock of peaks has to grow."""
    rng = np.random.default_rng(0)
    case = {"wireless": [rng.integers(1, 12, 12).tolist()], "backhaul": [40], "size": [300, 200, 7], "bitrate": [2] * 3}
    case |= {"cache": [[0, 0, 1]], "changes": [[0, 0, 0, "store"], [0, 0, 1, "store"]], "sharing": "link"}
    case["requests"] = rng.integers(0, [40, 12, 3], (90, 3)).tolist()
    assert_same(simulate(case), *slowly(case))


def test_exact_ties_hold_for_long_files_and_late_slots():
    """Half of a million-slot file is prefetched, so a link of half its bitrate is just enough."""
    for late, satisfied in [(0, True), (1, False)]:
        network, catalog, start = scn.Network([[0.3]], 0.15, np.inf), scn.Catalog([0.3e6], 0.3), 2**50
        requests = pd.DataFrame({"time": [start + 10**6], "user": 0, "file": 0})
        run = scn.simulate(network, catalog, requests, [[0]], changes=table([[start + late, 0, 0, "prefetch"]]))
        assert run.satisfaction == satisfied


@each_rule
@pytest.mark.slow
def test_the_bound_stays_a_bound(sharing):
    binding = 0
    for seed in range(600, 750):
        case = instance(seed, sharing)
        bound = scn.satisfaction_bound(*arguments(case), changes=table(case["changes"]))
        assert simulate(case).satisfaction <= bound
        binding += bound < 1
    assert binding > 50


def test_the_bound_charges_only_the_first_request_for_a_stored_copy():
    case = CASES[2]  # the link is a quarter of the bitrate
    assert scn.satisfaction_bound(*arguments(case)) == 0
    assert scn.satisfaction_bound(*arguments(case), changes=table(case["changes"])) == 2 / 3
    assert scn.satisfaction_bound(*arguments(case), changes=table([[0, 0, 0, "prefetch"]])) == 1


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([3, 0, 1, "fetch"], "row 1: action must be one of store, prefetch, drop, got 'fetch'"),
        ([3, 0, 1, None], "row 1: action"),
        ([3, 2, 1, "store"], "row 1: cell must be a cell from 0 to 1, got 2"),
        ([3, "0", 1, "store"], "row 1: cell .* got '0'"),
        ([3, 0, 3, "drop"], "row 1: file must be a file from 0 to 2, got 3"),
        ([3, 0, np.nan, "drop"], "row 1: file"),
        ([-1, 0, 1, "drop"], "row 1: time"),
        ([0.5, 0, 1, "drop"], "row 1: time"),
        ([3, 0, 1, "prefetch"], "row 1 overfills cell 0: after the changes of slot 3 it would hold 8, but .* only 4"),
    ],
)
def test_a_bad_change_is_named_by_its_row(row, message):
    problem = scn.Network([[8], [8]], 4, 4), scn.Catalog([4] * 3, 1), {"time": [0], "user": [0], "file": [0]}
    cache, changes = [[1, 0, 0], [0, 0, 0]], table([[9, 1, 0, "store"], row, [4, 0, 0, "drop"]])
    for function in (scn.simulate, scn.satisfaction_bound):
        with pytest.raises(ValueError, match=message):
            function(*problem, cache, changes=changes)


@pytest.mark.parametrize("kind", [object, str, "string[python]", "string[pyarrow]", "category"])
def test_actions_may_be_any_kind_of_text_column(kind):
    problem = scn.Network([[8]], 4, 8), scn.Catalog([4] * 2, 1), {"time": [9], "user": [0], "file": [1]}, [[0, 0]]
    changes = table([[0, 0, 1, "prefetch"], [0, 0, 0, "store"], [5, 0, 0, "drop"]]).astype({"action": kind})
    assert scn.simulate(*problem, changes=changes).prefetch == 4
    changes.loc[2, "action"] = None
    with pytest.raises(ValueError, match="row 2: action"):
        scn.simulate(*problem, changes=changes)


def test_a_cell_must_fit_only_once_a_slots_changes_are_made():
    problem = scn.Network([[8], [8]], 4, 4), scn.Catalog([4] * 2, 1), {"time": [9], "user": [0], "file": [1]}
    cache, swap = [[1, 0], [0, 0]], table([[3, 0, 1, "prefetch"], [3, 0, 0, "drop"]])
    assert scn.simulate(*problem, cache, changes=swap).hit_ratio == 1
    with pytest.raises(ValueError, match=r"row 0 \(labelled a\) overfills"):
        scn.simulate(*problem, cache, changes=swap[:1].set_axis(["a"]))
    with pytest.raises(ValueError, match="needs one column named 'action'"):
        scn.simulate(*problem, cache, changes=swap.drop(columns="action"))
    assert scn.simulate(*problem, cache, "link", changes=swap).hit_ratio == 1


@each_rule
def test_a_run_that_ends_at_the_last_deadline_satisfies_the_same_requests(sharing):
    cut_short = 0
    for seed in range(100):
        case = instance(seed, sharing)
        _, order, workload, held = _prepare(*arguments(case), table(case["changes"]), sharing, "holders")
        slow, _ = slowly(case)
        assert workload.satisfied_under(held).tolist() == [slow[i].satisfied for i in order]
        cut_short += any(r.finish and r.finish > workload.demand.deadline.max() for r in slow)
    assert cut_short > 20
