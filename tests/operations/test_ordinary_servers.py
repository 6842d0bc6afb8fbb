"""Servers as common guides set them up: their defaults, Vary, Expires and slices, and what is said of them."""

import json
from collections import OrderedDict

import numpy as np
import pandas as pd
import pytest

import scn
from tests.operations.test_server import FAST, mixed, one_file, plain_cache, row


def cautions(result):
    return " ".join(line for line in result.settings if line.caution)


def with_verdicts(storage=600_000):
    log = mixed(0)
    return log.assign(server_hit=plain_cache(log, storage, "nginx", 600)[0])


def test_the_logs_of_an_ordinary_nginx(data):
    for name, facts in json.loads((data / "ordinary-nginx/measured.json").read_text()).items():
        log, real = scn.read_requests(data / "ordinary-nginx" / name, http=True), facts["second_half"]
        study = scn.compare(log, "lru", facts["storage"], server=facts["server"])
        found = study.results.iloc[0]
        assert found["served_hit_ratio"] == pytest.approx(real["hit_ratio"], abs=0.015)
        assert found["backhaul"] == pytest.approx(real["origin_body_bytes"], rel=0.05)
        assert study.check.agreement == found["agreement"] > 0.99 and not cautions(study)
        assert "slice" not in study.tuning.steps["setting"].tolist()
    assert "cannot tell whether nginx already slices" in cautions(scn.compare(log, "lru", "30MiB", server="nginx"))


@pytest.mark.parametrize("server", ["nginx", "nginx slice=4k proxy_cache_min_uses=2", "varnish"])
def test_no_assumed_capacity_changes_hits_or_bytes(server):
    columns = ["hit_ratio", "served_hit_ratio", "backhaul"]
    studies = [
        scn.compare(mixed(0), "lru", "600kB", server=server, **options)
        for options in ({}, {"bitrate": 10}, {"wireless": 1e9}, FAST)
    ]
    for study in studies:
        as_it_is = study.tuning.steps.iloc[0]
        assert study.results[columns].iloc[0].tolist() == pytest.approx(
            as_it_is[["hit_ratio", "hit_ratio", "origin"]].tolist()
        )
    assert "no limit on the wireless capacity" in studies[0].settings


def test_a_plan_for_a_server_is_for_lru():
    own, other = (scn.plan(mixed(0), 0.8, "600kB", *policy, server="nginx") for policy in ([], ["propcaching"]))
    assert own.policy == "lru" and "has only LRU" not in cautions(own) and "has only LRU" in cautions(other)
    backhaul = f"{own.frontier['backhaul'][0]} Mbit/s"
    assert scn.compare(mixed(0), "lru", "600kB", server="nginx", backhaul=backhaul).results["satisfaction"][0] >= 0.8


@pytest.mark.parametrize(
    ("verdicts", "given", "shown"),
    [
        (["MISS", "REVALIDATED"], "", "proxy_cache_revalidate=on"),
        (["MISS", "EXPIRED"], "", "proxy_cache_revalidate=off"),
        (["MISS", "REVALIDATED"], "proxy_cache_revalidate=off", "proxy_cache_revalidate=off"),
    ],
)
def test_the_log_overrules_a_default_but_not_what_is_given(verdicts, given, shown):
    log, _ = one_file([20], verdict=verdicts)
    assert shown in str(scn.compare(log, "lru", 1, server=f"nginx {given}").settings)


@pytest.mark.parametrize(("second", "lock"), [("HIT", "on"), ("MISS", "off")])
def test_requests_that_wait_for_a_fetch_show_the_lock(second, lock):
    log = pd.DataFrame({"time": np.repeat(np.arange(40) * 10.0, 2) + [0, 0.2] * 40, "file": np.repeat(range(40), 2)})
    log = log.assign(size=1000, duration=1.0, verdict=["MISS", second] * 40, server_hit=[False, second == "HIT"] * 40)
    assert f"proxy_cache_lock={lock}" in str(scn.compare(log, "lru", 1, server="nginx").settings)


@pytest.mark.parametrize(
    ("server", "control", "expires", "hits"),
    [
        ("nginx", "", [100, 100, 250, 250], 2),
        ("nginx proxy_cache_valid=1d", "public", [100, 100, 250, 250], 2),
        ("nginx", "max-age=1000", [100, 100, 250, 250], 3),
        ("varnish default_ttl=1d", "", [1e-9] * 3 + [1000], 0),
        ("nginx proxy_cache_valid=1d", "", [0] * 3 + [1000], 0),  # no date
        ("varnish default_ttl=1d", "", [0] * 4, 3),
        ("varnish default_ttl=1d", "", [np.nan] * 4, 3),
    ],
)
def test_expires_counts_where_there_is_no_max_age(server, control, expires, hits):
    log, _ = one_file([50, 150, 240], control, expires=expires)
    other = pd.DataFrame({"time": [-1.0], "file": "b", "size": 10, "cache_control": "max-age=5"})
    assert 3 * row(pd.concat([other, log]), server, learn=0.41)["hit_ratio"] == pytest.approx(hits)


def varied(encodings, vary="Accept-Encoding"):
    """One page of 1,000 bytes, or 300 gzipped. Only the first request is not scored."""
    sent = [300 if "gzip" in encoding else 1000 for encoding in encodings]
    return one_file(range(1, len(sent)), "max-age=99", vary=vary, accept_encoding=encodings, sent=sent, status=200)


@pytest.mark.parametrize(
    ("server", "vary", "hits", "volume"),
    [
        ("nginx", "Accept-Encoding", 2, 1300),
        ("nginx", "", 4, 0),
        ("varnish", "accept-encoding", 4, 0),
        ("nginx proxy_cache_min_uses=2", "Accept-Encoding", 1, 1600),
    ],
)
def test_variants_by_hand(server, vary, hits, volume):
    log, options = varied(["gzip, br", "gzip,br", "gzip", "", "gzip, br"], vary)
    found = row(log, server, **options)
    assert (4 * found["hit_ratio"], found["backhaul"]) == pytest.approx((hits, volume))


def test_varnish_fetches_the_gzipped_file_for_any_client():
    log, options = varied(["gzip", "", ""])
    assert row(log.assign(time=[0, 500, 501]), "varnish", **options)["backhaul"] == 300


def test_a_vary_that_cannot_be_followed_gets_a_caution():
    for vary, doubted in (("Accept-Encoding", False), ("Accept-Encoding, Cookie", True), ("User-Agent", True)):
        study = scn.compare(varied(["gzip"] * 6, vary)[0], "lru", 1, server="nginx")
        assert ("a Vary on a header that the log lacks" in cautions(study)) == doubted
    log, options = varied(["gzip"] * 4, ["", "*", "*", ""])
    assert 3 * row(log, "nginx", **options)["hit_ratio"] == pytest.approx(1)


def plain_slices(log, length, storage):
    """The verdict of each request's first slice, and the bytes that all its slices draw. Nothing expires."""
    held, hits, fetched = OrderedDict(), [], []
    for r in log.itertuples():
        start = 0 if np.isnan(r.range_start) else int(r.range_start)
        numbers = range(start // length, (start + max(int(r.sent), 1) - 1) // length + 1)
        hits.append((r.file, numbers[0]) in held), fetched.append(0)
        for number in numbers:
            size = min(r.size - number * length, length)
            fetched[-1] += size * (held.pop((r.file, number), None) is None)
            while sum(held.values()) + size > storage:
                held.popitem(last=False)
            held[r.file, number] = size
    return np.array(hits), np.array(fetched)


@pytest.mark.parametrize("seed", range(2))
def test_slices_against_a_plain_cache(seed):
    log = mixed(seed).assign(cache_control="max-age=99999")
    hits, fetched = (values[1500:] for values in plain_slices(log, 4096, 500_000))
    found = row(log, "nginx slice=4k inactive=1d overhead=0 block=1", storage="500kB")
    assert (found["hit_ratio"], found["backhaul"]) == pytest.approx((hits.mean(), fetched.sum()))


def test_a_sliced_request_is_as_late_as_its_last_slice():
    log = pd.DataFrame(
        {"time": [0, 50, 90], "file": "a", "size": 4096, "status": [206, 200, 200], "sent": [10, 4096, 4096]}
    )
    options = {"backhaul": 512, "bitrate": 1024, "slot": 1, "learn": 0.34}
    found = row(log.assign(range_start=[0, np.nan, np.nan]), "nginx slice=1k", **options)
    assert found[["hit_ratio", "satisfaction", "backhaul", "delay"]].tolist() == [1, 0.5, 3072, (6 + 1) / 2]


@pytest.mark.parametrize(("length", "setting"), [(2**17, "slice=128k"), (2**30, "slice=0")])
def test_jumps_within_videos_show_whether_the_server_slices(length, setting):
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"time": np.arange(1200.0), "file": np.arange(1200) // 4, "size": 10**6, "status": 206})
    log = log.assign(sent=1000, range_start=rng.integers(0, 999_000, 1200).astype(float))
    study = scn.compare(log.assign(server_hit=plain_slices(log, length, 1e12)[0]), "lru", "1GB", server="nginx")
    assert setting in str(study.settings) and "cannot tell" not in cautions(study) and study.check.agreement == 1
    assert ("slice" in study.tuning.steps["setting"].tolist()) == (setting == "slice=0")


def test_the_check_is_of_the_run_that_is_shown():
    slow = scn.compare(with_verdicts(), "lru", "600kB", server="nginx", backhaul="2 kB/s")
    assert slow.check.agreement == slow.results["agreement"][0] < 0.9 and "links that you gave" in slow.check.cause
    small = scn.compare(with_verdicts(), "lru", "100kB", server="nginx")
    assert small.check.agreement == small.results["agreement"][0] < 0.9 and small.check.cause.startswith("its storage")
    for study in (slow, small):
        assert study.tuning.configuration == {} and study.advice.startswith("Change nothing in nginx yet")
        assert "lines to paste" not in study._repr_html_()


def test_the_given_storage_is_as_it_is_and_the_lines_leave_it_alone():
    tuning = scn.compare(with_verdicts(1e12), "lru", ["100kB", "50GB", "200GB"], server="nginx").tuning
    assert tuning.steps.iloc[0][["setting", "value"]].tolist() == ["as it is", "50 GB"] and tuning.storage == 50e9
    lines = "".join(tuning.configuration.values())
    assert "proxy_cache_revalidate on;" in lines
    assert [word for word in ("max_size", "proxy_cache scn", "keys_zone=", "proxy_cache_lock") if word in lines] == []
