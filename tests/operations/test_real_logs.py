"""Counts on public logs, computed independently; those on CloudPhysics with libcachesim 0.3.5."""

import gzip
import json
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scn

pytestmark = pytest.mark.slow

CLOUDPHYSICS = {  # hits at 100, 1,000 and 10,000 files
    "lru": [13657, 19049, 34434],
    "fifo": [12377, 18352, 34662],
    "lfu": [12899, 18310, 32813],
    "belady": [19862, 26847, 52029],
    "sieve": [15742, 19897, 32813],
    "s3fifo": [16540, 19867, 38308],
    "arc": [16542, 19845, 34459],
}


@pytest.mark.parametrize(
    ("name", "columns", "facts", "lru", "fifo"),
    [
        (
            "epa-http.log.gz",
            None,
            [35291, 2286, 5105, 809754805, 809841187],
            [4834, 16959, 27306],
            [4520, 15272, 25804],
        ),
        (
            "movietweetings-ratings.dat.gz",
            ["user", "file", "rating", "time"],
            [100000, 16554, 10506, 1362062307, 1378067265],
            [10174, 31161, 63765],
            [9077, 27546, 59091],
        ),
    ],
)
def test_counts(data, name, columns, facts, lru, fifo):
    log = scn.read_requests(data / name, columns)
    assert [len(log), log["user"].nunique(), log["file"].nunique(), *log["time"].iloc[[0, -1]]] == facts
    for policy, hits in (("lru", lru), ("fifo", fifo)):
        assert [scn.replay(log["file"], policy, capacity).sum() for capacity in (10, 100, 1000)] == hits


def test_cloudphysics(data):
    log = scn.read_requests(data / "cloudphysics.csv.gz")
    pd.testing.assert_frame_equal(log, scn.read_requests(data / "cloudphysics.oracleGeneral.bin.gz"))
    assert (len(log), log["file"].nunique()) == (113872, 48974)
    for policy, hits in CLOUDPHYSICS.items():
        slack = len(log) / 100 if policy in ("s3fifo", "arc") else 0  # their papers leave details open
        assert [scn.replay(log["file"], policy, c).sum() for c in (100, 1000, 10000)] == pytest.approx(hits, abs=slack)
    for policy, hits in {"lru": [6621, 18777, 20498, 42168], "fifo": [6459, 18399, 20469, 41732]}.items():
        assert [scn.replay(log["file"], policy, 2**k, size=log["size"]).sum() for k in (16, 24, 27, 30)] == hits


def test_the_study_of_the_epa_log(data):
    log = scn.read_requests(data / "epa-http.log.gz")
    assert len(log) + sum(log.attrs["left_out"].values()) == 47748
    study = scn.compare(log, ["none", "propcaching", "perfect"], [0.01], fill="free")
    # An independent prototype's values, to the digits it gave and a last one for its different ties
    assert study.results["satisfaction"].tolist() == pytest.approx([0.04, 0.62, 0.74], abs=0.015)
    uncached = study.sensitivity.query("policy == 'none'").set_index("scale")["satisfaction"]
    assert uncached[[0.5, 1, 2]].tolist() == pytest.approx([0.001, 0.04, 0.86], abs=0.005)


@pytest.mark.parametrize("policy", ["lru", "sieve", "klru"])
def test_hits_and_delayed_hits_add_up_to_a_replay_where_many_requests_share_a_slot(data, policy):
    log = scn.read_requests(data / "cloudphysics.oracleGeneral.bin.gz")
    log["user"] = (np.arange(len(log)) % 7).astype(str)
    row = scn.compare(log, [policy], [0.05], cells=3).results.iloc[0]
    cell, hit = np.array([zlib.crc32(user.encode()) % 3 for user in log["user"]]), np.zeros(len(log), bool)
    for own in (cell == c for c in range(3)):
        hit[own] = scn.replay(log["file"][own], policy, row["storage"], size=log["size"][own])
    assert row["hit_ratio"] + row["delayed_hit_ratio"] == pytest.approx(hit[len(log) // 2 :].mean(), abs=1e-12)
    assert row["delayed_hit_ratio"] > 0


@pytest.mark.slow
def test_central_leads_the_online_policies_on_average(data):
    ratings = scn.read_requests(data / "movietweetings-ratings.dat.gz", ["user", "file", "rating", "time"])
    leads = []
    for log in (scn.read_requests(data / "epa-http.log.gz"), ratings):
        for cells in (4, 64):
            results = scn.compare(log, ["central", "lru", "lfu", "sieve", "arc"], [0.02, 0.1], cells=cells).results
            table = results.pivot(index="storage_ratio", columns="policy", values="satisfaction")
            leads += list(table.pop("central") - table.max(axis=1))
    assert np.mean(leads) >= 0.03 and min(leads) >= -0.025


@pytest.mark.parametrize("name", ["epa", "cloudphysics"])
def test_hits_with_unequal_sizes(data, name):
    case = json.loads(Path(__file__).with_name("sized_cases.json").read_text())[name]
    if name == "epa":
        log = scn.read_requests(data / "epa-http.log.gz").query("size > 0")
    else:  # each request with its own size
        layout = [("time", "<u4"), ("file", "<u8"), ("size", "<u4"), ("next", "<i8")]
        log = np.frombuffer(gzip.decompress((data / "cloudphysics.oracleGeneral.bin.gz").read_bytes()), layout)
    assert len(log) == case["requests"]
    for policy, slack in {"lru": 0, "gdsf": 2, "s3fifo": 0.005 * len(log)}.items():
        hits = [scn.replay(log["file"], policy, capacity, size=log["size"]).sum() for capacity in case["capacity"]]
        assert hits == pytest.approx(case[policy], abs=slack)
    assert [scn.replay_bound(log["file"], capacity, size=log["size"]) for capacity in case["capacity"]] == case["bound"]


@pytest.mark.slow
def test_on_the_epa_log_the_advice_is_modest_and_a_plan_holds_as_printed(data):
    log = scn.read_requests(data / "epa-http.log.gz")
    study = scn.compare(log, ["central", "lru"])
    assert study.advice.startswith("Use LRU") and "gone with a quarter of the bitrate" in study.settings[0]
    for row in scn.plan(log, 0.9, [0.02, 0.25], "lru").frontier.itertuples():
        study = scn.compare(log, ["lru"], [row.storage_ratio], backhaul=f"{row.backhaul:.3g} Mbit/s")
        assert study.results["satisfaction"][0] >= 0.9
