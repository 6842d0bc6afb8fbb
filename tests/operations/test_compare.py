import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scn
from scn.engine.caching._resolve import resolve
from scn.engine.caching._table import POLICIES
from scn.operations.study._log_caches import LogOptions
from scn.operations.study._log_model import LogModel
from scn.operations.wording._units import quantity
from tests.engine.delivery import exact

SERVER_LOGS = Path(__file__).parents[1] / "readers/logs/server-logs"


@pytest.fixture(scope="module")
def log():
    return scn.generate_log(scn.Scenario(popularity="zipf", files=60, size=500, size_law="lognormal"), 1200)


def test_every_policy_runs_and_the_table_adds_up(log):
    study = scn.compare(log, fill="free")
    results, scored = study.results, log["size"][600:].sum()
    assert set(POLICIES) - set(results["policy"]) == {"greedy", "greedy_delay"} and len(results) == 7 * (
        len(POLICIES) - 2
    )
    assert {"random", "random_eviction"} <= set(POLICIES) and not results.isna().any(axis=None)
    np.testing.assert_allclose(
        results["backhaul"] - results["prefetch"], (1 - results["byte_hit_ratio"]) * scored, atol=1e-6
    )
    assert results.query("storage_ratio == 0")["satisfaction"].nunique() == 1
    assert (results.query("storage_ratio == 1 and policy == 'propcaching'")[["hit_ratio", "storage_used"]] == 1).all(
        axis=None
    )
    assert "perfect" not in study.advice and "belady" not in study.advice and not results["delayed_hit_ratio"].any()
    assert "free fills" in study.settings[1]


def test_fills_are_paid_unless_said_otherwise(log):
    study = scn.compare(log, storage_ratios=[0, 0.1], bound=True)
    results = study.results
    assert "paid fills" in study.settings[1] and results["delayed_hit_ratio"].any()
    assert results.query("storage_ratio == 0")["satisfaction"].nunique() == 1 and not results.isna().any(axis=None)
    assert (results["satisfaction"] <= results["bound"]).all()


def test_a_file_that_is_still_on_its_way_satisfies_nobody():
    log = scn.read_requests(SERVER_LOGS / "delayed_hit.csv")
    network = {"cells": 1, "backhaul": "10kB/s", "wireless": "100MB/s", "bitrate": "1MB/s"}
    paid, free = (scn.compare(log, ["lru"], [1], **network, fill=fill).results.iloc[0] for fill in ("paid", "free"))
    assert (paid["satisfaction"], paid["hit_ratio"], paid["delayed_hit_ratio"], paid["backhaul"]) == (0, 0, 0.75, 1e6)
    assert free["satisfaction"] == free["hit_ratio"] == 0.75


def test_no_cache_helps_live_video():
    log = scn.read_requests(SERVER_LOGS / "live_segments.log")
    study = scn.compare(log)
    assert not study.results[["hit_ratio", "delayed_hit_ratio"]].any(axis=None)
    assert study.advice.startswith("Use no cache")
    frontier = scn.plan(log, 0.9).frontier
    assert frontier["backhaul"].min() > 0
    assert frontier.filter(regex="^backhaul").stack().nunique() == 1


def test_wishes_for_files_that_do_not_exist_yet_are_ignored_and_counted():
    def everything(network, catalog, popularity, rng):
        return np.ones(popularity.shape, bool)

    log = pd.DataFrame({"file": list("aabbccde")})
    study = scn.compare(log, [everything], [1], cells=2)
    assert study.results["hit_ratio"][0] == 0 and any("ignored 6 wishes" in line for line in study.settings)
    assert any("ignored 6 wishes" in line for line in scn.plan(log, 0.2, [1], everything, cells=2).settings)
    assert not any("ignored" in line for line in scn.compare(log, ["random", "sized_hits"], [1]).settings)


def test_the_model_is_the_documented_one(log):
    """No cache and LRU, rebuilt from the documentation with the exact simulator."""
    log = log[:200]
    cell = np.array([zlib.crc32(user.encode()) % 4 for user in log["user"]])
    capacity, hit = 0.2 * log.groupby("file")["size"].max().sum(), np.zeros(200, bool)
    for c in range(4):
        hit[cell == c] = scn.replay(log["file"][cell == c], "lru", capacity, size=log["size"][cell == c])
    scored = log[100:]
    demand = scored["size"].sum() / np.ptp(scored["time"])
    requests = [(int(time - scored["time"].min()), 0, i) for i, time in enumerate(scored["time"])]
    results = scn.compare(log, ["none", "lru"], [0.2], fill="free").results
    for row, cache in zip(results.itertuples(), (hit[100:] & False, hit[100:]), strict=True):
        slow = exact.deliver(
            [[8 * demand]], [demand], list(scored["size"]), [demand / 4] * 100, [cache], requests, "pooled"
        )
        assert (row.satisfaction, row.hit_ratio) == (np.mean([r["satisfied"] for r in slow]), cache.mean())


@pytest.mark.parametrize("name", [name for name in POLICIES if name not in ("perfect", "belady")])
@pytest.mark.parametrize("fill", ["free", "paid"])
def test_no_policy_but_the_yardsticks_sees_the_future(log, name, fill):
    shuffled = log.copy()
    shuffled.loc[900:, ["file", "size"]] = (
        log.loc[900:, ["file", "size"]].sample(frac=1, random_state=0).set_axis(log.index[900:])
    )
    held = []
    for variant in (log, shuffled):
        model = LogModel(variant, LogOptions(cells=3, backhaul=300, wireless=5000, bitrate=100, fill=fill))
        (placed,) = resolve([name])[name](model.trial, model.trial.networks([0.2]))
        outcome = model.workload.serve(placed.held)
        finish = np.minimum(outcome.fates.finish, model.scored.time[300])
        held.append([outcome.hit[:300], finish[:300]])
    np.testing.assert_array_equal(*held)


def test_spare_storage_does_not_favour_the_files_that_come_next():
    # 100 new files come first and are asked for ten times each; 900 come later, once each.
    files = ["old"] * 1900 + [f"a{k:03}" for k in range(100)] * 10 + [f"b{k:03}" for k in range(900)]
    log = pd.DataFrame({"file": files})
    hits = [
        scn.compare(log, ["propcaching"], [0.1], cells=1, seed=s, fill="free").results["hit_ratio"][0]
        for s in range(30)
    ]
    assert abs(np.mean(hits) - 99 / 1000) < 4 * np.std(hits) / 30**0.5


def test_given_rates_replace_assumed_ones(log):
    settings = "\n".join(scn.compare(log, ["none"], [0], backhaul="8 kbit/s", slot="500ms").settings)
    assert "backhaul 8 kbit/s (1 kB/s) in total, given" in settings and "assumed: 8 times" in settings
    slow, fast = (scn.compare(log, ["none"], [0], backhaul=rate).results["satisfaction"][0] for rate in (0, "1GB/s"))
    assert slow == 0 and fast > 0.9


def test_the_advice_says_so_when_nothing_helps(log):
    assert "wireless capacity is too low" in str(scn.compare(log, ["lru"], [0.5], wireless=1).settings)
    assert "is too low" not in str(scn.compare(log, ["lru"], [0.5]).settings)
    assert scn.compare(pd.DataFrame({"file": list("abcdef")}), ["lru"], [0.5]).advice.startswith("Use no cache")


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("20Mbit/s", "rate", 2.5e6),
        ("20 mbps", "rate", 2.5e6),
        ("2 MB/s", "rate", 2e6),
        ("1 KiB", "bytes", 1024),
        ("100ms", "time", 0.1),
        ("5", "rate", 5),
    ],
)
def test_units(text, kind, value):
    assert quantity("x", text, kind) == value


@pytest.mark.parametrize(
    "options",
    [
        {"cells": 0},
        {"cells": 10**9},
        {"slot": "fast"},
        {"slot": 1e-20},
        {"backhaul": "5 MB"},
        {"wireless": -1},
        {"bitrate": 0},
        {"file_size": "2mb"},
        {"learn": 1},
        {"sharing": "x"},
        {"fill": "cheap"},
    ],
    ids=str,
)
def test_bad_options_are_named(log, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        scn.compare(log, **options)


def test_bad_logs_are_named(log):
    with pytest.raises(ValueError, match="at least 2 requests"):
        scn.compare(log[:1])
    with pytest.raises(ValueError, match=r"log\.time"):
        scn.compare(log.assign(time=np.nan))
    with pytest.raises(ValueError, match="has no sizes, so backhaul in bytes needs file_size"):
        scn.compare(log.drop(columns="size"), backhaul="1 MB/s")


def test_misleading_inputs_get_a_caution(log):
    def cautions(table, **options):
        return " ".join(s for s in scn.compare(table, ["lru"], [0.1], **options).settings if s.startswith("CAUTION"))

    assert cautions(log, cells=4) == ""
    assert 'slot="60s"' in cautions(log.assign(time=log["time"] // 60 * 60))
    assert "ignore_query=" in cautions(log.assign(file=np.arange(len(log))))
    assert "check its unit" in cautions(log, backhaul=1)


def test_hits_on_files_nobody_has_asked_for_are_pointed_out(log):
    fresh = log.assign(file=np.arange(len(log)))
    assert "in advance" in str(scn.compare(fresh, ["propcaching"], [0.9], fill="free").settings)
    assert "100% of requests hit a file that nobody" in str(scn.plan(fresh, 0.5, [1], fill="free").settings)
    others = scn.plan(fresh, 0.5, [1], "lru", fill="free"), scn.plan(fresh, 0.5, [1])
    assert "in advance" not in str([scn.compare(log, ["propcaching"], [0.5], fill="free"), *others])


def test_storage_as_an_amount(log):
    results = scn.compare(log, ["lru"], ["2 kB", "1 GB", "2 GB"]).results
    assert results["storage"].tolist() == pytest.approx([2000, log.groupby("file")["size"].max().sum()])


def test_the_ranking_is_the_mean_of_the_results(log):
    study = scn.compare(log, ["lru", "belady", "random"], [0, 0.1, 0.3, 1])
    means = study.results.query("0 < storage_ratio < 1").groupby("policy")[["satisfaction", "backhaul"]].mean()
    ranking = study.ranking.set_index("policy")
    assert ranking["satisfaction"].to_dict() == pytest.approx(means["satisfaction"].to_dict())
    assert (ranking["backhaul_share"] * log["size"][600:].sum()).to_dict() == pytest.approx(means["backhaul"].to_dict())
    assert "LRU (advised)" in study._repr_html_() and study.advice.startswith("Use LRU")


@pytest.mark.parametrize(
    ("requests", "policies", "headline"),
    [
        (1200, {"one": "lru", "two": "lru"}, "and it fetches as much"),
        (1200, ["lru", "none"], "with no cache"),
        (1200, ["none", "belady"], "all yardsticks"),
        (2, ["lru"], "Use no cache"),
    ],
)
def test_the_answer_claims_no_more_than_was_found(log, requests, policies, headline):
    assert headline in scn.compare(log[:requests], policies, [0.3])._repr_html_()
