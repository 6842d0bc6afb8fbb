"""A server's rules: cases worked by hand, and a plain cache that follows one request at a time."""

import json
import math
from collections import OrderedDict

import numpy as np
import pandas as pd
import pytest

import scn
from scn.cli import main
from scn.engine.caching import POLICIES
from scn.operations.servers._server import Server

REVALIDATES = "nginx proxy_cache_revalidate=on"
FAST = {"backhaul": 1e12, "wireless": 1e12, "bitrate": 1e3, "slot": "1 ms"}


def row(log, server, policy="lru", storage=1, **options):
    return scn.compare(log, [policy], [storage], server=server, **FAST | options).results.iloc[0]


def one_file(times, cache_control="max-age=10", **columns):
    """It is asked for at time 0, which is not scored, and then at these times."""
    log = pd.DataFrame({"time": [0.0, *times], "file": "a", "size": 1000, "cache_control": cache_control} | columns)
    return log, {"learn": 1.01 / len(log)}


@pytest.mark.parametrize(
    ("server", "times", "hits", "fetches"),
    [
        ("nginx", [5, 10.5], 2, 0),  # fresh to the end of its last second
        ("nginx proxy_cache_revalidate=on", [11, 12], 1, 0),
        ("nginx", [11, 12], 1, 1),
        ("nginx", [601, 602], 1, 1),  # inactive
        ("nginx inactive=1h30m proxy_cache_revalidate=on", [5399, 10800], 0, 1),
        ("varnish", [15, 24], 2, 0),  # in grace, which makes it fresh again
        ("varnish", [21, 22], 1, 1),
        ("varnish default_grace=0s", [10.5, 11], 1, 1),
        ("varnish default_keep=1m", [21, 22, 200], 1, 1),
    ],
)
@pytest.mark.parametrize("policy", ["lru", "propcaching", "central"])
def test_expiry_by_hand(server, times, hits, fetches, policy):
    log, options = one_file(times)
    found = row(log, server, policy, **options)
    assert (found["hit_ratio"] * len(times), found["backhaul"]) == pytest.approx((hits, 1000 * fetches))


@pytest.mark.parametrize(
    ("text", "nginx", "varnish"),
    [
        ("public, max-age=60", 60, 60),
        ('MAX-AGE="60"', 60, 60),
        ("s-maxage=5,max-age=60", 5, 5),
        ("max-age=60, no-cache", 0, 0),
        ('private="a, b", max-age=60', 0, 0),
        ("max-age=-1", 0, 0),
        ("", 0, 120),
        ("public", 0, 120),
        ("max-age=soon", math.nan, math.nan),
        ('max-age 60 "', math.nan, math.nan),
    ],
)
def test_lifetimes(text, nginx, varnish):
    np.testing.assert_equal([Server.of(name).read(text)[0] for name in ("nginx", "varnish")], [nginx, varnish])


@pytest.mark.parametrize(
    ("server", "message"),
    [
        ("squid", "server"),
        ("", "server"),
        ("nginx default_grace=1s", "'default_grace=1s' is no setting of nginx"),
        ("nginx inactive", "'inactive' is no setting"),
        ("nginx inactive=soon", "inactive must be a time"),
        ("nginx proxy_cache_lock=1", "proxy_cache_lock"),
        ("varnish block=-1", "block must be a size"),
    ],
)
def test_an_unknown_server_or_setting_is_refused(server, message):
    with pytest.raises(ValueError, match=message):
        scn.compare(one_file([1, 2])[0], server=server)


def test_what_cannot_be_modelled_is_refused():
    log, _ = one_file([1, 2, 3])
    with pytest.raises(ValueError, match="fill"):
        scn.compare(log, server="nginx", fill="free")
    with pytest.raises(ValueError, match="proxy_cache_valid=1h"):
        scn.compare(log.assign(cache_control=""), server="nginx")
    log.attrs["http_rules"] = {"requests": 9, "not_modified": 5}
    with pytest.raises(ValueError, match="http=True"):
        scn.compare(log, server="nginx")


def test_a_missing_or_malformed_header_is_said():
    log, options = one_file([1, 100, 101], ["max-age=5", "max-age=x", "max-age=5", "max-age=5"])
    assert "Cache-Control of 1 request cannot be parsed" in str(scn.compare(log, "lru", server="nginx").settings)
    log = log.drop(columns="cache_control")
    assert "has no Cache-Control" in str(scn.compare(log, "lru", server="varnish").settings)
    hits = [row(log, server, **options)["hit_ratio"] for server in ("varnish", "varnish lifetime=5s")]
    assert hits == pytest.approx([1, 2 / 3])


@pytest.mark.parametrize(("start", "slots"), [(0, 1), (450, 6), (900, 10)])
@pytest.mark.parametrize("sharing", ["pooled", "maxmin", "link", "admission"])
def test_a_range_waits_until_the_fetch_of_its_whole_file_has_passed_it(start, slots, sharing):
    log = pd.DataFrame({"time": [0, 50], "file": ["a", "b"], "size": 1000, "status": 206, "sent": 100})
    options = {"backhaul": 100, "wireless": 1e6, "bitrate": 50, "slot": 1, "sharing": sharing}
    found = row(log.assign(range_start=start), "varnish", **options)
    assert (found["delay"], found["backhaul"], found["satisfaction"]) == (slots, 1000, slots <= 2)
    assert row(log.assign(range_start=start), "varnish", "none", **options)["backhaul"] == 100


def test_a_range_that_has_already_come_does_not_wait():
    log = pd.DataFrame({"time": [0, 50, 55, 56], "file": list("abbb"), "size": 1000, "status": 206, "sent": 100})
    options = {"backhaul": 100, "wireless": 1e6, "bitrate": 50, "slot": 1, "learn": 0.25}
    found = row(log.assign(range_start=[0, 0, 100, 700]), "varnish", **options)
    assert (found["delay"], found["backhaul"], found["delayed_hit_ratio"]) == pytest.approx((4 / 3, 1000, 2 / 3))


@pytest.mark.parametrize(("lock", "fetches"), [("on", 1), ("off", 3)])
def test_without_the_lock_each_request_fetches_a_file_that_is_on_its_way(lock, fetches):
    log = pd.DataFrame({"time": [0, 50, 51, 52, 99], "file": list("abbbb"), "size": 1000})
    found = row(log, f"nginx proxy_cache_lock={lock}", backhaul=100, slot=1, learn=0.2)
    assert (found["backhaul"], found["served_hit_ratio"]) == pytest.approx((1000 * fetches, (4 - fetches) / 4))


@pytest.mark.parametrize("sharing", ["pooled", "link"])
@pytest.mark.parametrize("policy", ["none", "lru", "propcaching", "recent", "central"])
def test_a_fetch_from_before_the_scoring_still_holds_up_the_backhaul(policy, sharing):
    """By slot 0 it lacks 500 of its 1,000 bytes, so for all of its way the scored request has half of the link."""
    log = pd.DataFrame({"time": [-900, -5, 0], "file": list("abc"), "size": [1000, 1000, 400]})
    options = {"backhaul": 100, "slot": 1, "learn": 0.7, "sharing": sharing, "cells": 1}
    found = row(log, "varnish", policy, **options)
    assert (found["delay"], found["backhaul"], row(log, None, policy, **options)["delay"]) == (8, 400, 4)


def test_on_the_logs_of_real_servers(data):
    """What the origin counted comes with them."""
    for name, facts in json.loads((data / "real-caches/measured.json").read_text()).items():
        path, real = data / "real-caches" / name, facts["second_half"]
        log = scn.read_requests(
            path, log_format=facts["log_format"], ignore_query=facts["key_ignores_query"], http=True
        )
        rates = {"backhaul": facts.get("origin_bytes_per_second"), "bitrate": facts.get("bitrate_bytes_per_second")}
        server = "nginx inactive=1d" if name.startswith("nginx") else "varnish"
        study = scn.compare(log, "lru", f"{facts['storage_bytes']} B", server=server, **rates)
        found = study.results.iloc[0]
        assert found["served_hit_ratio"] == pytest.approx(real["hit_ratio"], abs=0.015)
        assert found["backhaul"] == pytest.approx(real["origin_body_bytes"], rel=0.05)
        assert found["agreement"] >= 0.95 and study.check.storage == pytest.approx(facts["storage_bytes"], rel=0.15)
        if "at_bitrate" in real:
            assert found["satisfaction"] == pytest.approx(real["at_bitrate"], abs=0.06)


def test_a_request_that_the_server_passed_fetches_only_its_own_part():
    log, options = one_file([1, 2, 3], status=206, sent=100, verdict=["MISS", "PASS", "HIT", "BYPASS"])
    found = row(log, "varnish", **options)
    assert (found["hit_ratio"], found["backhaul"]) == pytest.approx((1 / 3, 200))


def mixed(seed, requests=3000, files=200):
    rng = np.random.default_rng(seed)
    file = rng.choice(files, requests, p=scn.zipf(files, 0.8))
    size = np.ceil(rng.lognormal(9, 1, files))[file]
    status = rng.choice([200, 206, 304], requests, p=[0.6, 0.2, 0.2])
    sent = np.select([status == 200, status == 206], [size, size // 4], 0)
    header = rng.choice(["max-age=9999", "max-age=20", "no-store"], files, p=[0.5, 0.35, 0.15])[file]
    columns = {"time": np.cumsum(rng.uniform(0.05, 1, requests)), "file": file, "size": size, "status": status}
    start = np.where(status == 206, np.floor(rng.random(requests) * size / 2), np.nan)
    return pd.DataFrame(columns | {"sent": sent, "range_start": start, "cache_control": header})


def plain_cache(log, storage, server, inactive=math.inf):
    """Each request's verdict, and the bytes that it draws from the origin."""
    held, hits, fetched = OrderedDict(), [], []
    for r in log.itertuples():
        room = -(-(r.size + 600) // 4096) * 4096 if server == "nginx" else r.size + 300
        if r.cache_control == "no-store" or room > storage:
            hits.append(False), fetched.append(r.size)
            continue
        if server == "varnish":  # which frees the room of what is past its grace
            held = OrderedDict((file, entry) for file, entry in held.items() if r.time < entry[1] + 10)
        renewed = (math.floor(r.time) + 1 if server == "nginx" else r.time) + int(r.cache_control[8:])
        _, expires, used = held.pop(r.file, (0, -math.inf, -math.inf))
        usable = r.time - used <= inactive and used >= 0 and (server == "nginx" or r.time < expires + 10)
        hits.append(usable and (server == "varnish" or r.time < expires)), fetched.append(0 if usable else r.size)
        while sum(entry[0] for entry in held.values()) + room > storage:
            held.popitem(last=False)
        held[r.file] = room, expires if usable and r.time < expires else renewed, r.time
    return np.array(hits), np.array(fetched)


@pytest.mark.parametrize(("server", "inactive"), [("nginx", 600), ("nginx inactive=40s", 40), ("varnish", math.inf)])
@pytest.mark.parametrize("seed", range(3))
def test_lru_against_a_plain_cache(server, inactive, seed):
    log = mixed(seed)
    hits, fetched = plain_cache(log, 600_000, server.split()[0], inactive)
    study = scn.compare(
        log.assign(server_hit=hits), "lru", "600 kB", server=server.replace("nginx", REVALIDATES), **FAST
    )
    found, scored = study.results.iloc[0], slice(len(log) // 2, None)
    assert found["agreement"] == 1 and found["served_hit_ratio"] == hits[scored].mean()
    assert found["backhaul"] == pytest.approx(fetched[scored].sum())
    assert study.check.agreement > 0.99 and not study.check.cause
    if inactive > 40:  # or else that storage never fills
        assert study.check.storage == pytest.approx(600_000, rel=0.05) and not study.check.at_least


@pytest.mark.slow
@pytest.mark.parametrize("sharing", ["pooled", "maxmin", "link", "admission"])
def test_no_policy_stores_what_is_uncacheable_and_a_slow_link_loses_no_bytes(sharing):
    log = mixed(0, 1200)
    scored, options = log[len(log) // 2 :], {"server": "varnish", "sharing": sharing, "cells": 2, "bitrate": 5000}
    log["user"] = np.arange(len(log)) % 7
    uncacheable = scored["cache_control"] == "no-store"
    fast, slow = (
        scn.compare(log, list(POLICIES), [0.1, 1], **options, backhaul=rate, wireless=10 * rate, bound=True).results
        for rate in (1e9, 1e4)
    )
    for results in (fast, slow):
        cached = results[results["policy"] != "none"]
        assert (cached["hit_ratio"] + cached["delayed_hit_ratio"] <= 1 - uncacheable.mean()).all()
        assert (cached["backhaul"] >= scored["size"][uncacheable].sum()).all()
    online = [POLICIES[name].kind == "online" for name in fast["policy"]]
    np.testing.assert_allclose(slow["backhaul"][online], fast["backhaul"][online])
    assert (slow["satisfaction"] < fast["satisfaction"]).all()


def test_poor_agreement_names_its_cause():
    log = mixed(0)
    log["server_hit"] = plain_cache(log, 2e6, "nginx", 600)[0]
    assert 'server="nginx"' in scn.compare(log, "lru").check.cause
    assert "no Cache-Control" in scn.compare(log.drop(columns="cache_control"), "lru", server="nginx").check.cause
    tagged = log["file"].astype(str) + np.where(log.index % 2, "?id=" + log.index.astype(str), "")
    study = scn.compare(log.assign(file=tagged), "lru", server="nginx")
    assert "ignores their query" in study.check.cause and "That is poor" in study._repr_html_()
    assert scn.compare(log.drop(columns="server_hit"), "lru").check is None


def test_a_cache_that_never_filled_is_said_to_be_at_least_so_large():
    log = mixed(0)
    checked = scn.compare(log.assign(server_hit=plain_cache(log, 1e12, "varnish")[0]), "lru", server="varnish").check
    assert checked.at_least and checked.agreement == 1 and "or more" in str(checked)


def test_the_slot_fits_a_typical_transfer_where_the_times_allow():
    log = pd.DataFrame({"time": np.arange(400) * 0.137, "file": np.arange(400) % 9, "size": 200_000})

    def said(log, **options):
        return "\n".join(scn.compare(log, "lru", 0.5, bitrate="100 kB/s", **options).settings)

    assert "0.02 s slots" in said(log, slot="auto") and "0.02 s slots" in said(log, server="varnish")
    assert "; 1 s slots" in said(log, server="varnish", slot=1) and 'use slot="auto"' in said(log)
    assert "; 1 s slots" in said(log.round(), slot="auto") and 'use slot="auto"' not in said(log.round())
    assert "saturation" in said(log, backhaul="1 MB/s") and "saturation" not in said(log, backhaul="9 MB/s")


def test_a_plan_pays_for_what_the_rules_fetch():
    log = mixed(0)
    needs = [
        scn.plan(log, 0.9, 1, "lru", bitrate=5000, wireless=1e7, slot=0.1, cells=1, **server).frontier["backhaul"][0]
        for server in ({}, {"server": "nginx proxy_cache_revalidate=off"})
    ]
    assert needs[1] > 2 * needs[0]


@pytest.mark.slow
def test_the_command_checks_itself_or_says_to_name_the_server(tmp_path, capsys):
    log = mixed(0)
    log["server_hit"] = plain_cache(log, 600_000, "nginx", 600)[0]
    whole = log["size"].astype(int).astype(str)
    start, end = (
        column.fillna(0).astype(int).astype(str)
        for column in (log["range_start"], log["range_start"] + log["sent"] - 1)
    )
    table = log.assign(
        size=log["sent"], content_range=("bytes " + start + "-" + end + "/" + whole).where(log["status"] == 206)
    )
    table.drop(columns=["sent", "range_start"]).to_csv(path := tmp_path / "log.csv", index=False)
    command = ["compare", str(path), "--policies", "lru", "--storage", "600kB", "--out", str(tmp_path / "out")]

    assert main(command) == 0 and "use --server nginx or varnish" in " ".join(capsys.readouterr().out.split())
    assert main([*command, "--server", "nginx", "inactive=10m", "--all"]) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert said.startswith(("In nginx, ", "Keep the settings of nginx"))
    assert "agrees with the server's own verdict on 100.0%" in said and "use server=" not in said
    assert "The model agrees with the server" in (tmp_path / "out/report.html").read_text("utf-8")
    assert pd.read_csv(tmp_path / "out/results.csv")["agreement"][0] > 0.95
    assert main([*command, "--server", "nginx", "gzip=on"]) != 0 and "gzip=on" in capsys.readouterr().err
