"""Hits against storage, the backhaul's peaks, and growth."""

from collections import OrderedDict

import numpy as np
import pandas as pd
import pytest

import scn
from scn.operations.compare._sizing import _knee
from scn.operations.log._growth import grown
from scn.operations.log._log import Log


@pytest.fixture(scope="module")
def log():
    scenario = scn.Scenario(window=60_000, files=400, popularity="zipf", size=1e5, size_law="lognormal")
    return scn.generate_log(scenario, 4000)


@pytest.fixture(scope="module")
def study(log):
    return scn.compare(log, ["lru"], "3MB", cells=1)


def lru_hits(log, storage):
    held, hits = OrderedDict(), []
    for file, size in zip(log["file"], log["size"], strict=True):
        hits.append(file in held)
        if size <= storage:
            held[file] = held.pop(file, size)
        while sum(held.values()) > storage:
            held.popitem(last=False)
    return np.array(hits)


def test_the_curve_is_that_of_a_plain_lru_and_ends_at_all_but_first_requests(log, study):
    sizes, curve = log["size"][2000:], study.by_storage
    assert len(curve) > 8 and np.isclose(curve["storage_gb"], 0.003).any()
    for row in curve.itertuples():
        hits = lru_hits(log, 1e9 * row.storage_gb)[2000:]
        assert (row.hit_ratio, row.byte_hit_ratio) == pytest.approx((hits.mean(), np.average(hits, weights=sizes)))
    assert curve["hit_ratio"].iloc[-1] == log["file"].duplicated()[2000:].mean()


def test_the_knee_of_a_square_root_is_at_a_quarter_and_a_line_has_none():
    storage = np.linspace(0.05, 1, 20)
    assert storage[_knee(storage, pd.Series(np.sqrt(storage)))] == pytest.approx([0.25])
    assert not _knee(storage, pd.Series(0 * storage)).any()


def test_peaks_are_those_of_five_minute_sums(log, study):
    scored = log[2000:]
    since = scored["time"] - scored["time"].iloc[0]
    periods = int(since.max() + 1) // 300
    seconds = np.append(np.full(periods - 1, 300), since.max() + 1 - 300 * (periods - 1))
    for policy, fetched in {"none": scored["size"], "lru": scored["size"] * ~lru_hits(log, 3e6)[2000:]}.items():
        rates = np.bincount(np.minimum(since // 300, periods - 1).astype(int), fetched) * 8e-6 / seconds
        row = study.peaks.set_index("policy").loc[policy]
        billed = np.sort(rates)[-1 - periods // 20]
        assert row[["mean", "p95", "peak"]].tolist() == pytest.approx(
            [rates @ seconds / seconds.sum(), billed, rates.max()]
        )
        assert study.traffic.query("policy == @policy")["backhaul"].tolist() == pytest.approx(rates)


def test_growth_doubles_the_requests_and_keeps_the_time_and_the_assumed_capacities(log, study):
    twice = scn.compare(log, ["lru"], "3MB", cells=1, growth=2)
    assert twice.cells["requests"].sum() == 4000 and "growth: 2 times" in " ".join(twice.settings)
    assert twice.peaks["mean"][0] == pytest.approx(2 * study.peaks["mean"][0], rel=0.05)
    today, later = ([line.split(",")[0] for line in s.settings if line.startswith("backhaul")] for s in (study, twice))
    assert today == later and twice.results["satisfaction"][0] < study.results["satisfaction"][0]


def test_a_plan_for_growth_needs_more_but_at_most_in_proportion(log):
    today, later = (scn.plan(log, 0.8, [0], "lru", growth=g).frontier["backhaul"][0] for g in (1, 2))
    assert 1.2 * today < later < 2.05 * today


def test_half_a_log_grown_has_as_many_files_as_the_whole():
    """Good's estimate of new files is slightly high, as it ignores that the pool of unseen ones runs down."""
    whole = scn.generate_log(scn.Scenario(files=10**5, popularity="zipf", zipf_exponent=1), 20_000)
    half = Log.of(whole[::2])
    files = len(grown(half, half.user % 4, 2, np.random.default_rng(0)).files)
    assert len(half.files) < 0.65 * whole["file"].nunique() and 1 <= files / whole["file"].nunique() < 1.1


@pytest.mark.parametrize("local", [0, 0.5, 1])
def test_half_the_users_grown_hit_as_often_as_all_in_many_cells(local):
    """Repeats that all stayed in their cells would hit too often, and ones that all left would lose local demand."""
    rng, requests = np.random.default_rng(0), 20_000
    user, file = rng.integers(3200, size=requests), rng.choice(5000, requests, p=scn.zipf(5000, 0.9))
    cell = user // 200
    whole = pd.DataFrame(
        {"user": user, "cell": cell, "file": file + 5000 * (1 + cell) * (rng.random(requests) < local)}
    )
    whole = whole.assign(time=np.arange(requests), size=1e6)
    real, predicted = (
        scn.compare(log, ["lru"], "50MB", fill="free", growth=growth).results["hit_ratio"][0]
        for log, growth in ((whole, 1), (whole[user % 2 == 0], 2))
    )
    assert abs(predicted - real) < 0.03


@pytest.mark.parametrize("growth", [0, -1, float("nan"), "2x", 1e-9, 1e12])
def test_growth_that_cannot_be_is_named(log, growth):
    with pytest.raises((ValueError, TypeError, MemoryError), match="growth"):
        scn.compare(log, ["lru"], 0.1, growth=growth)


def test_storage_beyond_the_catalogue_gets_a_note(log):
    for result in (scn.compare(log, ["lru"], "1TB"), scn.plan(log, 0.5, "1TB", "lru")):
        assert any("1 TB is more than all the log's files take" in line for line in result.settings)


def test_pooled_backhaul_is_shown_divided_by_each_cells_demand(log):
    named = log.assign(cell=np.where(np.arange(len(log)) % 10, "large", "small"), size=1e5)
    pooled, apart = (scn.plan(named, 0.5, "1MB", "lru", sharing=sharing) for sharing in ("pooled", "link"))
    assert pooled.cells["share"].tolist() == pytest.approx([0.9, 0.1]) and apart.cells["share"].tolist() == [0.5, 0.5]
    assert pooled.cells["backhaul"].equals(apart.cells["backhaul"])


def test_a_server_that_has_a_lifetime_is_not_told_to_set_one(log):
    uncacheable = log.assign(cache_control="no-store")
    uncacheable.attrs["http"] = True
    with pytest.raises(ValueError, match=r"could cache nothing.*its responses forbid that"):
        scn.compare(uncacheable, ["lru"], "1MB", server="nginx proxy_cache_valid=1h")
