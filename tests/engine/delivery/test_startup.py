"""The startup allowance and the mean delay, against exact arithmetic."""

import numpy as np
import pandas as pd
import pytest

import scn
from tests.engine.delivery import exact, exact_paid
from tests.engine.delivery.instances import RULES, arguments, finishes, random_instance
from tests.engine.delivery.test_paid import assert_same, each_rule, instance, table


@pytest.mark.parametrize(("sharing", "source"), RULES)
@pytest.mark.slow
def test_free_fills(sharing, source):
    for seed in range(120):
        case, startup = random_instance(seed), seed % 5 * (1 + seed % 2)
        run = scn.simulate(*arguments(case), sharing, source, startup=startup)
        slow = exact.deliver(**case, sharing=sharing, source=source, startup=startup)
        assert finishes(run) == [r["finish"] for r in slow]
        assert run.requests["satisfied"].tolist() == [r["satisfied"] for r in slow]
        np.testing.assert_allclose(run.requests["on_time"], [float(r["on_time"]) for r in slow], atol=1e-12)
        assert run.delay == pytest.approx(np.mean([r["finish"] - r["time"] for r in slow if r["finish"]] or [0]))
        assert run.satisfaction <= scn.satisfaction_bound(*arguments(case), startup=startup)
        assert all(r["satisfied"] for r in slow if r.get("admitted"))
        if slow[0]["finish"]:
            assert run.progress(0)["on_time"].tolist() == slow[0]["punctual"]


@each_rule
@pytest.mark.slow
def test_paid_fills(sharing):
    for seed in range(80):
        case, startup = instance(seed, sharing), 1 + seed % 7
        options = {"changes": table(case["changes"]), "startup": startup}
        run = scn.simulate(*arguments(case), sharing, **options)
        slow, slots = exact_paid.deliver(**case, startup=startup)
        assert_same(run, slow, slots)
        assert all(r.satisfied for r in slow if r.admitted)
        assert run.satisfaction <= scn.satisfaction_bound(*arguments(case), **options)


def test_the_optimum_lies_between_every_rule_and_the_bound():
    gained = 0
    for seed in range(25):
        problem = arguments(random_instance(seed, most_requests=8))
        best = scn.optimal_schedule(*problem, startup=3).satisfaction
        for sharing in ("pooled", "admission"):
            assert scn.simulate(*problem, sharing, startup=3).satisfaction <= best
        assert best <= scn.satisfaction_bound(*problem, startup=3)
        gained += best > scn.optimal_schedule(*problem).satisfaction
    assert gained


@pytest.mark.parametrize(("startup", "satisfied"), [(7, 0), (8, 1)])
def test_a_link_of_half_the_bitrate_needs_the_playing_time_as_allowance(startup, satisfied):
    problem = scn.Network([[64]], 2, 0), scn.Catalog([32], 4), {"time": [0], "user": [0], "file": [0]}, [[0]]
    assert scn.simulate(*problem, startup=startup).satisfaction == satisfied
    assert scn.simulate(*problem, "admission", startup=startup).requests["admitted"][0] == satisfied
    assert scn.satisfaction_bound(*problem, startup=startup) == satisfied
    assert scn.optimal_schedule(*problem, startup=startup).satisfaction == satisfied

    scenario = scn.Scenario(cells=1, users=1, size=32, backhaul=2, wireless=64, startup=startup)
    assert scn.sweep(scenario, "none", 0, 1, 1)[["satisfaction", "delay"]].iloc[0].tolist() == [satisfied, 16]
    log = pd.DataFrame({"time": [0, 100], "file": ["a", "b"], "size": 32})
    for allowance in (2 * startup, f"{2 * startup}", f"{startup} s"):  # slots are half a second
        study = scn.compare(log, "none", 0, slot=0.5, backhaul=2, wireless=64, bitrate=4, startup=allowance)
        assert study.results[["satisfaction", "delay"]].iloc[0].tolist() == [satisfied, 16]


@pytest.mark.parametrize("startup", [-1, 0.5, "2", 2**60, None])
def test_a_bad_allowance_is_named(startup):
    with pytest.raises(ValueError, match="startup"):
        scn.Scenario(startup=startup)
    with pytest.raises(ValueError, match="startup"):
        scn.simulate(*arguments(random_instance(0)), startup=startup)
