"""Neighbours and a parent in sweeps and on logs, against closed forms and plain replays."""

import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import scn
from scn.cli import main
from scn.operations.compare import comparison_answer
from scn.operations.plan import plan_answer

FAST = {"backhaul": 1e9, "wireless": 1e9, "bitrate": 1}


@pytest.fixture(scope="module")
def log():
    """No two requests share a slot."""
    scenario = scn.Scenario(files=300, users=40, popularity="zipf", size=1e5, size_law="lognormal")
    return scn.generate_log(scenario, 3000).assign(time=np.arange(3000) * 2.0)


def cells_of(log, cells=4):
    return np.array([zlib.crc32(user.encode()) % cells for user in log["user"]])


@pytest.mark.parametrize(("divided", "expected"), [(False, 0.421), (True, 0.646)])
def test_four_neighbours_serve_the_files_that_any_of_them_holds(divided, expected):
    popularity, n = scn.zipf(1000, 0.8), 20_000
    network, catalog = scn.Network(np.eye(4) * 100, 100, 50, neighbours=100), scn.Catalog(np.ones(1000), 1)
    cache = np.tile(np.arange(1000) < 50, (4, 1))
    if divided:
        cache = scn.greedy_caching(network, catalog, np.tile(popularity, (4, 1)))
    assert scn.expected_hit_ratio(network, catalog, cache, np.tile(popularity, (4, 1))) == pytest.approx(
        expected, abs=5e-4
    )
    rng = np.random.default_rng(0)
    requests = pd.DataFrame(
        {"time": np.arange(n), "user": rng.integers(4, size=n), "file": rng.choice(1000, n, p=popularity)}
    )
    run = scn.simulate(network, catalog, requests, cache)
    assert run.hit_ratio + run.neighbour_hit_ratio == pytest.approx(expected, abs=4 * np.sqrt(0.25 / n))
    assert run.backhaul == run.origin == pytest.approx(n * (1 - run.hit_ratio - run.neighbour_hit_ratio))


@pytest.mark.parametrize("policy", ["lru", "sieve", "gdsf"])
@pytest.mark.parametrize("links", [FAST, {"origin": "100 kbit/s"}], ids=["fast", "slow"])
def test_the_parents_hits_are_those_of_a_replay_of_the_cells_misses(log, policy, links):
    row = scn.compare(log, ["lru"], "1MB", parent="6MB", parent_policy=policy, **links).results.iloc[0]
    hit, at_parent = np.zeros((2, len(log)), bool)
    for own in (cells_of(log) == cell for cell in range(4)):
        hit[own] = scn.replay(log["file"][own], "lru", 1e6, size=log["size"][own])
    at_parent[~hit] = scn.replay(log["file"][~hit], policy, 6e6, size=log["size"][~hit])
    assert row["parent_hit_ratio"] == at_parent[1500:].mean() > 0.1
    assert row["backhaul"] == pytest.approx(log["size"][1500:] @ ~hit[1500:])
    assert row["origin"] == pytest.approx(log["size"][1500:] @ ~(hit | at_parent)[1500:])


def plain_neighbours(log, storage, lifetime=np.inf, near=lambda a, b: True):
    """Whether each request is served by its own LRU cache, or else by a neighbour's, where copies expire."""
    caches, found = [{} for _ in range(4)], []
    for cell, (time, file, size) in zip(cells_of(log), log[["time", "file", "size"]].to_numpy(), strict=True):
        fresh = [file in cache and time < cache[file][1] for cache in caches]
        found.append((fresh[cell], not fresh[cell] and any(fresh[c] and near(c, cell) for c in range(4))))
        if size <= storage:
            old = caches[cell].pop(file, None)
            caches[cell][file] = old if fresh[cell] else (size, time + lifetime)
            while sum(size for size, _ in caches[cell].values()) > storage:
                del caches[cell][next(iter(caches[cell]))]
    return np.array(found)[len(log) // 2 :].T


def test_neighbours_serve_what_their_own_lru_holds_at_that_moment(log):
    row = scn.compare(log, ["lru"], "2MB", neighbours=1e9, **FAST).results.iloc[0]
    own, neighbour = plain_neighbours(log, 2e6)
    assert (row["hit_ratio"], row["neighbour_hit_ratio"]) == (own.mean(), neighbour.mean())
    assert (row["side"], row["origin"]) == pytest.approx(
        [log["size"][1500:] @ which for which in (neighbour, ~own & ~neighbour)]
    )


def test_only_sites_within_the_radius_are_neighbours(log):
    named = log.assign(cell=np.array(list("abcd"))[cells_of(log)])
    sites = pd.DataFrame({"site": list("dcbae"), "x": [300, 200, 100, 0, 9e3], "y": 0})
    row = scn.compare(named, ["lru"], "2MB", neighbours=1e9, sites=sites, radius=150, **FAST).results.iloc[0]
    assert row["neighbour_hit_ratio"] == plain_neighbours(log, 2e6, near=lambda a, b: abs(a - b) == 1)[1].mean()


def test_under_a_server_nothing_expired_or_uncacheable_comes_from_a_neighbour_or_the_parent(log):
    server = "nginx proxy_cache_valid=300s inactive=1d proxy_cache_lock=on overhead=0 block=1"
    options = {"server": server, "cells": 4, "slot": 1, **FAST}
    row = scn.compare(log, ["lru"], "2MB", neighbours=1e9, **options).results.iloc[0]
    assert [row["hit_ratio"], row["neighbour_hit_ratio"]] == plain_neighbours(log, 2e6, 301).mean(axis=1).tolist()

    lone = scn.compare(log, ["lru"], "4MB", **options | {"cells": 1}).results.iloc[0]
    behind = scn.compare(log, ["none"], 0, parent="4MB", **options).results.iloc[0]
    assert (behind["parent_hit_ratio"], behind["origin"]) == pytest.approx((lone["hit_ratio"], lone["backhaul"]))

    private = log.assign(cache_control=np.where(log["file"] == log["file"].mode()[0], "max-age=9999", "no-store"))
    results = scn.compare(private, ["lru", "none", "adaptive"], "2MB", parent="9MB", neighbours=1e9, **options).results
    assert (results["origin"] >= (private["size"] * (private["cache_control"] == "no-store"))[1500:].sum()).all()


def test_every_policy_runs_with_tiers_and_its_bytes_add_up(log):
    tiers = {"parent": "5MB", "origin": "300 kbit/s", "neighbours": "100 kbit/s", "latency": "1.5 s"}
    results = scn.compare(log[:1000], None, [0.05], **tiers, sharing="link").results.set_index("policy")
    shares = results[["hit_ratio", "delayed_hit_ratio", "neighbour_hit_ratio", "parent_hit_ratio"]].sum(axis=1)
    assert (shares < 1).all() and (results["origin"] < results["backhaul"]).all() and "greedy" in results.index
    assert (results["side"].drop("none") > 0).all() and results.loc["none", "first_byte_p95"] == 1.5


def test_tiers_that_can_do_nothing_change_nothing(log):
    for sharing in ("pooled", "maxmin", "link"):
        arguments = log, ["lru", "recent", "central"], [0.05]
        plain = scn.compare(*arguments, sharing=sharing).results
        pd.testing.assert_frame_equal(scn.compare(*arguments, sharing=sharing, parent=0).results, plain, rtol=1e-9)


def test_adaptive_avoids_what_its_neighbours_hold_only_if_the_side_links_are_fast(log):
    slow, fast = (scn.compare(log, ["adaptive"], [0.05], neighbours=rate).results.iloc[0] for rate in (100, 1e7))
    assert fast["hit_ratio"] < slow["hit_ratio"] - 0.03
    assert fast["backhaul"] - fast["prefetch"] < 0.9 * (slow["backhaul"] - slow["prefetch"])


def test_a_sweep_has_the_new_columns_only_with_distances_and_resumes(tmp_path):
    plain = scn.Scenario(fill="paid", popularity="zipf", connectivity="grid", sharing="link", wireless=16)
    tiered = replace(plain, neighbours=8, neighbour_radius=110, parent=scn.Parent(8192, "fifo", origin=12), latency=0.5)
    without, table = (scn.sweep(one, ["lru", "greedy_delay"], 0.1, 64, 3) for one in (plain, tiered))
    assert list(table)[: len(without.columns)] == list(without) and "origin" not in without
    assert (table[["neighbour_hit_ratio", "parent_hit_ratio"]].sum() > 0).all() and (without["satisfaction"] > 0).all()
    for _ in range(2):
        pd.testing.assert_frame_equal(scn.sweep(tiered, ["lru", "greedy_delay"], 0.1, 64, 3, folder=tmp_path), table)
    with pytest.raises(ValueError, match=r"scenario\.parent was"):
        scn.sweep(replace(tiered, parent=8192), ["lru", "greedy_delay"], 0.1, 64, 3, folder=tmp_path)


def test_a_total_of_storage_is_divided_as_compare_then_measures(log):
    plan = scn.plan(log, 0.8, policy="lru", total_storage="8MB")
    frontier = plan.frontier
    np.testing.assert_allclose(frontier["storage_gb"] + frontier["parent_gb"], 0.008)
    assert frontier["origin"].idxmin() < 3 and frontier["backhaul"].idxmin() > 4 and "a parent of" in plan.advice
    row = frontier.iloc[4]
    rates = {"backhaul": f"{row['backhaul']} Mbit/s", "parent": 1e9 * row["parent_gb"]}
    result = scn.compare(log, ["lru"], [row["storage_ratio"]], **rates).results.iloc[0]
    assert result["satisfaction"] >= 0.8 and result["origin"] * 8e-6 / 2998 == pytest.approx(row["origin"])


@pytest.mark.slow
def test_the_commands(log, tmp_path, capsys):
    log.to_csv(tmp_path / "log.csv", index=False)
    common = [str(tmp_path / "log.csv"), "--out", str(tmp_path / "out"), "--policy", "lru"]
    assert main(["compare", *common, "--parent", "6MB", "--neighbours", "1Mbit/s", "--origin-latency", "80ms"]) == 0
    assert {"parent_hit_ratio", "neighbour_hit_ratio", "origin"} < set(pd.read_csv(tmp_path / "out/results.csv"))
    assert "Where the bytes came from" in (tmp_path / "out/compare.html").read_text("utf-8")
    assert main(["plan", *common, "--total-storage", "8MB", "--target", "0.8"]) == 0
    printed = capsys.readouterr().out
    assert (
        "First byte, median" in (tmp_path / "out/summary.txt").read_text("utf-8")
        and "From the origin" in printed.partition("What to buy")[2]
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: scn.Network(np.eye(2), 1, 1, latency=[0, -1]), r"latency must be zero or more"),
        (lambda: scn.Network(np.eye(2), 1, 1, neighbours=1, neighbour_latency=-1), "neighbour_latency"),
        (lambda: scn.Network(np.eye(2), 1, 1, neighbour_latency=1), "needs neighbours"),
        (
            lambda: scn.Network(np.eye(2), 1, 1, neighbours=np.ones((2, 2))),
            "neighbours makes cell 0 a neighbour of itself",
        ),
        (lambda: scn.Network(np.eye(2), 1, 1, neighbours=[1, 2]), "neighbours must be one number, or cells x cells"),
        (lambda: scn.Network(np.eye(2), 1, 1, parent=5), "parent must be a Parent"),
        (lambda: scn.Parent(-1), "parent's storage"),
        (lambda: scn.Parent(1, origin=0), "parent's origin"),
        (lambda: scn.Parent(1, latency=float("nan")), "parent's latency"),
        (lambda: scn.Parent(1, "central"), "parent's policy"),
        (lambda: scn.Scenario(parent=100), "parent needs fill='paid'"),
        (lambda: scn.Scenario(neighbours=1), "neighbours need fill='paid'"),
        (lambda: scn.Scenario(latency=1, sharing="admission"), "sharing='admission'"),
        (lambda: scn.Scenario(fill="paid", neighbours=1, neighbour_radius=5), "neighbour_radius"),
    ],
)
def test_what_cannot_be_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parent": "1MB", "fill": "free"}, 'parent needs fill="paid"'),
        ({"latency": "-5ms"}, "latency"),
        ({"origin": "1Mbit/s"}, "origin needs parent"),
        ({"neighbours": "1MB"}, "neighbours must be a number and a unit"),
        ({"neighbours": 1, "cells": 1}, "neighbours needs several cells"),
        ({"neighbours": 1, "radius": 5}, "radius needs sites"),
        ({"neighbours": 1, "radius": 5, "sites": pd.DataFrame({"x": [0, 1], "y": 0})}, "give cells=2"),
        ({"parnet": 1}, "parnet"),
    ],
)
def test_what_cannot_be_on_a_log_is_named(log, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        scn.compare(log, ["lru"], 0.1, **options)


@pytest.mark.parametrize(
    ("options", "bottleneck"),
    [
        ({"parent": "1MB", "origin": "10 kbit/s"}, "the origin link or the side links: add"),
        ({"origin_latency": "3 s"}, "the latency, which stalls misses"),
        ({"parent": "1MB", "origin": "10 kbit/s", "latency": "3 s"}, "the latency, and the origin link"),
        ({"parent": "1MB", "wireless": "110 kbit/s"}, r"the wireless capacity: add to it(?!, or use admission)"),
    ],
)
def test_a_plan_names_a_bottleneck_beyond_the_backhaul(log, options, bottleneck):
    with pytest.raises(ValueError, match=f"The bottleneck is {bottleneck}"):
        scn.plan(log, 0.9, "1MB", "lru", **{"wireless": "1 Gbit/s", "bitrate": "100 kbit/s"} | options)


@pytest.mark.parametrize(("startup", "stalls"), [("2 s", True), ("3 s", False)])
def test_a_latency_that_stalls_every_miss_gets_a_caution(log, startup, stalls):
    study = scn.compare(log, ["lru"], 0, latency="1 s", origin_latency="2 s", startup=startup, **FAST)
    assert study.results["satisfaction"].iloc[0] == (0 if stalls else 1)
    assert any("CAUTION: the latency of 3 s" in line for line in study.settings) == stalls


def test_a_radius_that_links_no_cells_gets_a_caution(log):
    sites = pd.DataFrame({"x": [0, 500], "y": 0})
    study = scn.compare(log, ["lru"], "1MB", cells=2, neighbours="1 Gbit/s", sites=sites, radius=100)
    assert any("CAUTION: no two cells are within 100 m" in line for line in study.settings)


def test_a_total_beyond_the_catalogue_gets_a_note_and_no_worse_division(log):
    answer = scn.plan(log, 0.5, policy="lru", total_storage="1 PB")
    assert any("no cell and no parent gains from more" in line for line in answer.settings)
    assert "0 B in each cell" not in answer.advice


def test_bytes_and_requests_each_add_up_and_are_not_mixed(log):
    study = scn.compare(log, ["lru", "none", "central"], 0.1, parent="6MB", neighbours="1Mbit/s")
    (section,) = [section for section in comparison_answer(study).sections if "come from" in section.heading]
    volumes, requests = ({row[0]: [float(x[:-1]) / 100 for x in row[1:]] for row in t.rows} for t in section.tables)
    assert [sum(row) for row in (*volumes.values(), *requests.values())] == pytest.approx([1] * 6, abs=0.002)
    none = study.results.set_index("policy").loc["none"]
    assert volumes["Parent only"][3] == pytest.approx(none["origin"] / none["backhaul"], abs=0.001)
    assert requests["Parent only"][2] == pytest.approx(none["parent_hit_ratio"], abs=0.001)


def test_a_division_is_one_purchase(log):
    plan = scn.plan(log, 0.8, policy="lru", total_storage="8MB")
    storage = plan.advice.removeprefix("Buy ").partition(", and ")[0]
    assert "parent" in storage and plan_answer(plan).sections[1].tables[0].title.endswith(storage)


def test_slow_links_and_late_starts_get_advice_that_helps(log):
    def cautions(**options):
        return " ".join(line for line in scn.compare(log, "lru", 0.1, **options).settings if line.caution)

    assert "raise neighbours= above" in cautions(neighbours="8 kbit/s", bitrate="9 kbit/s")
    assert "raise" not in cautions(neighbours="9 kbit/s", bitrate="9 kbit/s")
    assert 'startup="4s"' in cautions(latency="3s", startup="1s") and "startup" not in cautions(
        latency="3s", startup="4s"
    )
