import hashlib
import itertools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import scn
from scn import plots
from scn.cli import main
from scn.engine.caching._table import POLICIES
from scn.operations.rank import _rank, _suite
from tests.plots.drawn import problems

RANKED = [name for name, entry in POLICIES.items() if not entry.needs_distance]
NAME = "=50% of x_1 & {more}"
LOG = scn.generate_log(scn.Scenario(popularity="zipf", size=1000), 400)


@pytest.fixture(scope="module")
def small():
    """A few short workloads in place of the suite."""
    scenario = scn.Scenario(popularity="zipf", files=30, warmup=256, fill="paid")
    suite = {
        "a_light": _suite.Benchmark(scenario, 0.2, 60, ""),
        "a": _suite.Benchmark(scenario, 0.2, 90, ""),
        "b_2": _suite.Benchmark(scenario, 0.5, 150, ""),
        "cycle": _suite.Benchmark(replace(scenario, popularity="cycle"), 0.8, 150, ""),
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_rank, "workloads_of", lambda version: _suite.suite(version) and suite)
        patch.setattr(_rank, "_REPETITIONS", 5)
        yield suite


@pytest.fixture(scope="module")
def ranking(small):
    return scn.rank({NAME: scn.Online("qlru", q=0.5)})


@pytest.mark.parametrize(("version", "workloads", "expected"), [(1, 8, "06f3df4baf32"), (2, 18, "a8f4de67cdf4")])
def test_the_suite_is_the_version_that_it_says(version, workloads, expected):
    """If this fails, results are no longer comparable: undo the change, or raise VERSION."""
    digest = hashlib.sha256()
    for scenario, ratio, requests, _ in scn.suite(version).values():
        draw = scenario.draw(requests, ratio, seed=_suite.SCORING_SEED)
        assert scenario.fill == "paid"
        amounts = (
            draw.network.wireless,
            draw.network.backhaul,
            draw.network.storage,
            draw.catalog.size,
            draw.catalog.bitrate,
        )
        digest.update(draw.requests.to_numpy().tobytes() + b"".join(a.astype(np.float32).tobytes() for a in amounts))
    assert (len(scn.suite(version)), digest.hexdigest()[:12]) == (workloads, expected)
    assert scn.suite() == scn.suite(2)


def lru_at(workload, capacity):
    scenario, ratio, requests, _ = workload
    scaled = replace(scenario, backhaul=scenario.backhaul * capacity, wireless=scenario.wireless * capacity)
    return scn.sweep(scaled, "lru", ratio, requests, 16)["satisfaction"].mean()


@pytest.mark.parametrize("name", scn.suite())
def test_no_load_is_on_a_cliff(name):
    """A tenth less capacity costs LRU under 20 points, and half as much again gains it under 30."""
    less, given, more = (lru_at(scn.suite()[name], capacity) for capacity in (0.9, 1, 1.5))
    assert given - less < 0.2 and more - given < 0.3


def test_that_measure_does_find_the_cliff_of_the_first_suite():
    assert lru_at(scn.suite(1)["overlap"], 1.5) - lru_at(scn.suite(1)["overlap"], 1) > 0.6


def test_the_published_leader_survives_leaving_out_any_one_workload():
    board = pd.read_csv(Path(__file__).parents[2] / "figures/practice/leaderboard.csv").dropna(subset="rank")
    board = board[board["in_mean"].eq(True)]
    means = board.pivot_table("satisfaction", "traffic", "policy")
    assert {means.drop(traffic).mean().idxmax() for traffic in means.index} == {means.mean().idxmax()}


@pytest.mark.slow
def test_the_intervals_and_ranks_are_those_of_paired_t_tests(small, ranking):
    board = ranking.leaderboard.query("workload == 'a'").set_index("policy")
    assert set(board.index) == {NAME, *RANKED} and board["satisfaction"].is_monotonic_decreasing
    policies = {NAME: scn.Online("qlru", q=0.5)} | {name: name for name in RANKED}
    runs = scn.sweep(small["a"].scenario, policies, 0.2, 90, 5, _suite.SCORING_SEED)
    runs = runs.pivot(index="repetition", columns="policy", values="satisfaction")
    interval = stats.ttest_rel(runs[NAME], runs["lru"]).confidence_interval()
    assert board.loc[NAME, ["over_lru_low", "over_lru_high"]].tolist() == pytest.approx(list(interval))
    ranked = [name for name in board.index if name not in ("none", "perfect", "belady")]
    ahead = [
        sum(stats.ttest_rel(runs[a], runs[b], alternative="greater").pvalue < 0.025 for a in ranked) for b in ranked
    ]
    assert board.loc[ranked, "rank"].tolist() == (1 + np.maximum.accumulate(ahead)).tolist()
    assert board.loc[["none", "perfect", "belady"], "rank"].isna().all()
    assert board.loc[["propcaching", "belady", "random", NAME], "knows"].tolist() == [
        "popularity",
        "the future",
        "nothing",
        "nothing",
    ]
    pairs = itertools.pairwise(ranked)
    tied = [not stats.ttest_rel(runs[a], runs[b], alternative="greater").pvalue < 0.025 for a, b in pairs]
    assert board.loc[ranked, "tied"].tolist() == [False, *tied] and any(tied)


def test_the_mean_leaves_out_the_cycle_and_then_each_kind_of_traffic(ranking):
    shares = ranking.leaderboard.pivot(index="policy", columns="workload", values="satisfaction")
    tables = {None: ranking.overall} | dict(iter(ranking.without.groupby("left_out")))
    expected = {None: ["a_light", "a", "b_2"], "a": ["b_2"], "b_2": ["a_light", "a"]}
    assert tables.keys() == expected.keys()
    for left_out, table in tables.items():
        np.testing.assert_allclose(table["satisfaction"], shares.loc[table["policy"], expected[left_out]].mean(axis=1))
    ranks = [tables[kind].set_index("policy")["rank"]["lru"] for kind in ("a", "b_2")]
    assert ranking.overall.set_index("policy").loc["lru", ["best_rank", "worst_rank"]].tolist() == sorted(ranks)


def test_the_first_suite_keeps_the_cycle_in_its_mean(small):
    first = scn.rank(suite=1)
    means = first.leaderboard.groupby("policy")["satisfaction"].mean()
    np.testing.assert_allclose(first.overall["satisfaction"], means[first.overall["policy"]])
    assert first.version == 1 and "version 1" in first.latex() and not problems(plots.leaderboard(first), "leaderboard")


@pytest.mark.parametrize(
    ("orders", "words"),
    [
        (["abc", "abc"], "starts with a, then b, then c. The first is clearly ahead of the second in 2 of the 2"),
        (["abc", "acb"], "starts with a; next is b or c."),
        (["abc", "bac", "abc"], "the leader changes: it is a, but b without w1."),
    ],
)
def test_stability_in_words(orders, words):
    rows = [(f"w{k}", name, 1 + place, "nothing") for k, order in enumerate(orders) for place, name in enumerate(order)]
    without = pd.DataFrame(rows, columns=["left_out", "policy", "rank", "knows"])
    assert words in scn.Ranking(None, None, 2, False, without).stability()


def test_our_own_policies_are_marked_and_credit_only_an_idea(ranking):
    overall = ranking.overall.set_index("policy")
    ours = ["central", "adaptive", "perfect", "window", "recent", "trending"]
    assert overall.loc[ours, "ours"].all() and overall.loc[ours, "source"].str.startswith("Ours. It takes").all()
    assert not overall.loc[["lru", "arc", "propcaching"], "ours"].any()


def test_a_log_is_ranked_as_compare_scores_it_and_changes_no_mean(small, ranking):
    both = scn.rank({NAME: scn.Online("qlru", q=0.5)}, logs={"$my$ log": LOG}, cells=2, storage_ratios=[0.1, 0.3])
    pd.testing.assert_frame_equal(both.overall, ranking.overall)
    rows = both.leaderboard.query("workload == '$my$ log'").set_index("policy")
    compared = scn.compare(LOG, ["lru", "adaptive"], [0.1, 0.3], cells=2).results.groupby("policy")
    for column in ("satisfaction", "backhaul"):
        np.testing.assert_allclose(rows.loc[["adaptive", "lru"], column], compared[column].mean())
    assert not rows["in_mean"].any() and "greedy" not in rows.index and r"\$my\$ log" in both.latex()
    assert not problems(plots.leaderboard(both), "leaderboard")


def test_bad_arguments_are_named_before_anything_runs():
    for options, message in [
        ({"suite": 3}, "version must be from 1 to 2"),
        ({"cells": 3}, "cells is no option of rank without a log"),
        ({"logs": LOG, "colour": 3}, "colour is no option"),
        ({"logs": {"cycle": LOG}}, "'cycle' is the name of a workload"),
        ({"logs": "access.log"}, "logs must be a log"),
        ({"logs": LOG[:2]}, "too few to rank on"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            scn.rank(**options)


@pytest.mark.slow
def test_tuning_has_other_draws(small, ranking):
    tuning = scn.rank(tuning=True)
    assert set(tuning.leaderboard["seeds"]) == {"tuning"} and "tuning seeds" in tuning.latex()
    one, other = (r.overall.set_index("policy")["satisfaction"]["lru"] for r in (ranking, tuning))
    assert one != other


def test_the_latex_table_is_well_formed_and_keeps_names_as_text(ranking):
    text = ranking.latex()
    rows = [line for line in text.splitlines() if line.endswith(r"\\")]
    assert len(rows) == len(RANKED) + 2 and {len(re.findall(r"(?<!\\)&", row)) for row in rows} == {5}
    assert r"=50\% of x\_1 \& \{more\}" in text and text.count("{") == text.count("}")


def test_a_built_in_name_cannot_be_taken(small):
    with pytest.raises(ValueError, match="'lru' is the name of a built-in policy"):
        scn.rank({"lru": "fifo"})


@pytest.mark.slow
def test_the_command(small, tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "class Mine:\n def __init__(s, n, c, r): s.n = n.cells, c.files\n def place(s, r): 1 / 0"
    )
    common = ["--out", str(tmp_path / "out"), "--jobs", "1"]
    assert main(["rank", f"{tmp_path}/mine.py:Mine", *common]) == 1
    assert "policy 'Mine' failed at slot" in capsys.readouterr().err and not (tmp_path / "out").exists()
    assert main(["rank", "--log", str(tmp_path / "log.csv"), *common]) == 1
    assert "log.csv" in capsys.readouterr().err and not (tmp_path / "out").exists()
    LOG.to_csv(tmp_path / "log.csv", index=False)
    assert main(["rank", "qlru:q=0.5", "--log", str(tmp_path / "log.csv"), "--cells", "2", *common]) == 0
    printed = capsys.readouterr().out
    assert len(re.findall(r"(?m)^> +\d+[= ]  qlru:q=0.5", printed)) == 2 and "On log.csv" in printed
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "leaderboard.csv",
        "leaderboard.png",
        "leaderboard.tex",
        "overall.csv",
        "without.csv",
        "contents.csv",
    }
    assert list(pd.read_csv(tmp_path / "out/leaderboard.csv"))[:3] == ["workload", "policy", "satisfaction"]


def test_a_policy_that_is_misnamed_or_unfinished_is_told_what_it_lacks(tmp_path, capsys):
    (tmp_path / "mine.py").write_text(
        "class Mine:\n    def __init__(self, capacity, rng): pass\n    def hit(self, file): pass\n    insert = hit\n"
    )
    for name, lack in (("mine.py", "mine.py:MyPolicy"), ("mine.py:Mine", "needs a method named evict")):
        assert main(["rank", str(tmp_path / name), "--tuning", "--jobs", "1", "--out", str(tmp_path / "out")]) == 1
        assert lack in capsys.readouterr().err
