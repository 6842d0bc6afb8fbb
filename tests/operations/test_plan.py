from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import scn
from scn.cli import main
from scn.operations.plan import plan_answer


def test_bursts_need_exactly_their_bitrates():
    """Five requests at once, and no hits or all hits: 5 x 4 Mbit/slot, or what fills the caches in a day."""
    scenario = scn.Scenario(window=1)
    frontier = scn.plan(scenario, 1, [0, 1], requests=5, repetitions=3).frontier
    assert 20 <= frontier["backhaul"][0] <= 20 * 1.005 and frontier["least"][1] == 0
    assert 1 <= frontier["backhaul"][1] / (4 * 128 * 256 / 86_400) < 1.01
    assert frontier["storage_gb"][1] == 4 * 128 * 256 / 8000


@pytest.mark.parametrize(
    "options", [{}, {"sharing": "admission"}, {"sharing": "link", "wireless": 8, "backhaul": [1, 1, 2, 2]}]
)
def test_the_answer_holds_on_other_draws_and_a_fifth_less_does_not(options):
    scenario = scn.Scenario(**options)
    row = scn.plan(scenario, 0.8, [0.25], repetitions=40).frontier.iloc[0]
    assert row["least_low"] <= row["least"] <= row["least_high"] <= row["backhaul"] and row["satisfaction"] >= 0.8
    shares = np.broadcast_to(scenario.backhaul, 4) / np.broadcast_to(scenario.backhaul, 4).sum()
    enough, less = (
        scn.sweep(replace(scenario, backhaul=k * row["backhaul"] * shares), "propcaching", 0.25, seed=9)["satisfaction"]
        for k in (1, 0.8)
    )
    assert less.mean() < 0.8 < enough.mean() + 4 * enough.sem()


def test_a_plan_for_a_log_is_what_compare_then_measures():
    log = scn.generate_log(scn.Scenario(popularity="zipf", size=5e5), 1000)
    for row in scn.plan(log, 0.9, [0, 0.1], "lru", slot=0.5).frontier.itertuples():
        result = scn.compare(log, ["lru"], [row.storage_ratio], slot=0.5, backhaul=f"{row.backhaul} Mbit/s").results
        assert result["satisfaction"][0] == row.satisfaction >= 0.9
        assert result["storage"][0] * 4 / 1e9 == pytest.approx(row.storage_gb)


def test_every_figure_as_printed_reaches_the_target():
    """With files of one size, satisfaction rises in cliffs."""
    log = scn.generate_log(scn.Scenario(popularity="zipf", size=123_457), 600)
    for target in (0.7, 0.9):
        table = plan_answer(scn.plan(log, target, [0, 0.037, 0.21, 1], "lru")).table
        for row in (dict(zip(table.header, row, strict=True)) for row in table.rows):
            storage = row["Storage, each cell"].removesuffix(" (advised)")
            study = scn.compare(log, ["lru"], storage, backhaul=row["Shared backhaul"])
            assert study.results["satisfaction"][0] >= target


def test_what_to_buy_is_given_for_each_cell_and_in_all():
    plan = scn.plan(scn.generate_log(scn.Scenario(popularity="zipf", size=5e5), 600), 0.8, "5MB", "lru")
    assert "Buy 5 MB in each cell" in plan.advice and "for each cell" in plan.advice
    assert plan.frontier["cell_storage_gb"][0] == 0.005 and plan.cells["share"].tolist() == [0.25] * 4
    assert "hashed into 4" in str(plan.settings)


def test_a_cache_that_holds_everything_still_gets_the_backhaul_to_fill_it():
    log = pd.DataFrame({"time": np.arange(400.0), "file": np.arange(400) % 10, "size": 8.64e6})
    row = scn.plan(log, 0.9, "1GB", "lru", cells=1).frontier.iloc[0]
    assert row["least"] == 0 and row["backhaul"] == pytest.approx(10 * 8.64 * 8 / 86_400, rel=0.01)


def test_a_plan_for_a_log_also_says_what_lru_and_central_need():
    log = scn.generate_log(scn.Scenario(popularity="shot_noise", lifetime=100, warmup=0, size=5e5), 1000)
    plan = scn.plan(log, 0.9, [0, 0.2])
    for policy, label in {"lru": "LRU", "central": "Central scheduler"}.items():
        own = scn.plan(log, 0.9, [0, 0.2], policy).frontier
        assert plan.frontier[f"backhaul_{policy}"].equals(own["backhaul"]) and f"backhaul_{policy}" not in own
        assert own["backhaul"][1] < plan.frontier["backhaul"][1] and f"{label} would need" in str(plan.remarks)
    assert "backhaul_lru" in scn.plan(log, 0.9, [0.2], fill="free").frontier


def test_with_paid_fills_nothing_is_added_for_prefetching():
    log = scn.generate_log(scn.Scenario(popularity="shot_noise", lifetime=100, warmup=0, size=5e5), 1000)
    row = scn.plan(log, 0.9, [0.2], "recent").frontier.iloc[0]
    result = scn.compare(log, ["recent"], [0.2], backhaul=f"{row['backhaul']} Mbit/s").results.iloc[0]
    assert result["satisfaction"] == row["satisfaction"] and result["prefetch"] > 0


def test_a_scenarios_plan_follows_its_fill_unless_told():
    def backhaul(own, **options):
        return scn.plan(scn.Scenario(warmup=0, fill=own), 0.9, [1], repetitions=3, **options).frontier["least"][0]

    assert backhaul("free") == backhaul("paid", fill="free") == 0 < backhaul("paid") == backhaul("free", fill="paid")


def test_prices_move_the_cheapest_point():
    for prices, ratio in (((100, 1), 0), ((1, 100), 1)):
        plan = scn.plan(
            scn.Scenario(), 0.9, [0, 0.5, 1], storage_price=prices[0], backhaul_price=prices[1], repetitions=5
        )
        assert plan.cheapest["storage_ratio"] == ratio and "cheapest" in plan.advice
        assert plan.cheapest["cost"] == (plan.frontier[["storage_gb", "backhaul"]].astype(float) @ prices).min()


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ({}, {"requests": 900}, "bottleneck is the wireless capacity"),
        ({"bitrate": 200}, {}, "bottleneck is the wireless rate"),
        ({"wireless": 50 * np.eye(4, 16)}, {}, "bottleneck is coverage"),
        ({}, {"target": 1.2}, "target"),
        ({}, {"storage_price": -1, "backhaul_price": 1}, "storage_price"),
        ({}, {"storage_price": 1}, "together"),
        ({}, {"cells": 3}, "cells is no option"),
    ],
)
def test_what_cannot_be_planned_is_named(scenario, options, message):
    with pytest.raises(ValueError, match=message):
        scn.plan(scn.Scenario(**scenario), storage_ratios=[0, 1], repetitions=3, **options)


@pytest.mark.slow
def test_the_command(tmp_path, capsys):
    flags = ["--repetitions", "5", "--storage-ratios", "0,0.5", "--set", "popularity", "zipf", "--out", str(tmp_path)]
    assert main(["plan", "--storage-price", "1", "--backhaul-price", "1", *flags]) == 0
    assert "is cheapest" in capsys.readouterr().out.replace("\n", " ") and (tmp_path / "frontier.png").exists()
    expected = scn.plan(scn.Scenario(popularity="zipf"), storage_ratios=[0, 0.5], repetitions=5).frontier["backhaul"]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "frontier.csv")["backhaul"], expected.astype(float))
    assert main(["plan", "--requests", "900", *flags]) == 1
    assert "bottleneck" in capsys.readouterr().err
