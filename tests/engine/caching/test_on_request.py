"""Policies that act on every request, against the built-in ones that they can express."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scn
from scn.cli import main
from scn.engine.experiments._scenario import Repetition
from tests.engine.caching.test_paid import SCENARIOS, each_scenario, runs

MANUAL = (Path(__file__).parents[3] / "docs/test-bench.md").read_text("utf-8")
EXAMPLE = re.search(r"```python scheduler.py\n([\s\S]*?)```", MANUAL)[1]
SCENARIO = scn.Scenario(popularity="zipf", files=40, warmup=256, size_law="lognormal", fill="paid")
LOG = scn.generate_log(replace(SCENARIO, size=1000), 600)
each_fill = pytest.mark.parametrize("fill", ["free", "paid"])


class Lru:
    def __init__(self, network, catalog, rng):
        self.network, self.size = network, catalog.size
        self.order = [{} for _ in range(network.cells)]

    def on_request(self, caches, time, user, cell, file):
        for linked in caches.linked():
            order = self.order[linked]
            if self.size[file] <= self.network.storage[linked] * (1 + 1e-12):
                caches.store(linked, file)
                order[file] = order.pop(file, None)
                while caches.room(linked) < 0:
                    del order[oldest := next(iter(order))]
                    caches.drop(linked, oldest)


def doing(act):
    class Mine:
        def __init__(self, network, catalog, rng):
            pass

        def on_request(self, *arguments):
            act(*arguments)

    return Mine


def scheduler():
    names = {}
    exec(EXAMPLE, names)
    return names["Scheduler"]


def assert_alike(table):
    one, other = (rows.drop(columns="policy").reset_index(drop=True) for _, rows in table.groupby("policy"))
    pd.testing.assert_frame_equal(one, other, check_exact=True)
    assert 0 < one["hit_ratio"].mean() < 1


@each_fill
@each_scenario
def test_lru_written_so_is_the_built_in_one(scenario, fill):
    assert_alike(scn.sweep(replace(scenario, fill=fill), ["lru", Lru], [0, 0.1, 0.31, 1], 40, 5, bound=True))


@pytest.mark.parametrize("options", [{}, {"fill": "free"}, {"server": "nginx inactive=100s", "cells": 2}], ids=str)
def test_on_a_log_too(options):
    assert_alike(scn.compare(LOG, ["lru", Lru], [0.05, 0.3], **options).results)


def test_in_a_plan_too():
    one, other = (scn.plan(SCENARIO, 0.8, [0.3], policy, requests=60, repetitions=8) for policy in ("lru", Lru))
    pd.testing.assert_frame_equal(one.frontier, other.frontier)


@pytest.mark.slow
def test_workers_resumed_sweeps_and_the_command(tmp_path, capsys):
    policies = {"lru": "lru", "mine": partial(Lru)}
    whole = scn.sweep(SCENARIO, policies, 0.2, 60, 8, jobs=2, folder=tmp_path / "sweep")
    min((tmp_path / "sweep").glob("part-*")).unlink()
    pd.testing.assert_frame_equal(scn.sweep(SCENARIO, policies, 0.2, 60, 8, folder=tmp_path / "sweep"), whole)
    assert_alike(whole)

    LOG.to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "mine.py").write_text(EXAMPLE)
    mine, out = f"{tmp_path}/mine.py:Scheduler:half_life=90", tmp_path / "out"
    flags = ["--policies", "central:memory=90", mine, "--storage", "0.2", "--jobs", "2", "--out", str(out)]
    assert main(["compare", str(tmp_path / "log.csv"), *flags]) == 0
    built_in, own = pd.read_csv(out / "results.csv")["hit_ratio"]
    assert own == pytest.approx(built_in, abs=0.005) and own > 0


@each_fill
@pytest.mark.parametrize("name", ["zipf", "moving", "heavy_sizes", "small_cells"])
def test_the_manuals_scheduler_is_within_half_a_point_of_central(name, fill):
    scenario, ratio, requests, _ = scn.suite()[name]
    policies = ["central", scn.Online(scheduler(), half_life=scenario.warmup / 8)]
    table = scn.sweep(replace(scenario, fill=fill), policies, ratio, requests, 2)
    assert abs(scn.gain(table, "Scheduler", "central")["difference"][0]) < 0.005
    assert len(EXAMPLE.splitlines()) < 60


@pytest.mark.slow
def test_and_on_a_real_log(data):
    log = scn.read_requests(data / "epa-http.log.gz")
    policies = [scn.Online("central", memory=7200), scn.Online(scheduler(), half_life=7200)]
    built_in, own = scn.compare(log, policies, 0.02).results["satisfaction"]
    assert own == pytest.approx(built_in, abs=0.005)


@each_scenario
def test_any_changes_are_delivered_as_documented(scenario):
    """Random wishes, against the exact slot-by-slot delivery. They begin at slot 0, so the caches start empty."""
    made = []

    class Fickle:
        def __init__(self, network, catalog, rng):
            self.rng = rng
            made.append([])

        def on_request(self, caches, time, user, cell, file):
            if time < 0:
                return
            made[-1].append(done := [])
            for _ in range(3):
                where, what = self.rng.integers(3), self.rng.integers(12)
                action = "drop" if caches.holds(where, what) else self.rng.choice(["store", "prefetch"])
                if what != file and (action == "drop" or caches.room(where) >= scenario.size[what]):
                    getattr(caches, action)(where, what)
                    if action == "drop" or caches.holds(where, what):
                        done.append((where, what, action.replace("prefetch", "prefetch next")))

    for (row, case), changes in zip(runs(scenario, Fickle), made, strict=True):
        case.check(row, np.zeros((3, 12), bool).tolist(), [], changes.__getitem__)


@each_fill
def test_the_request_in_hand_cannot_be_made_a_hit(fill):
    def prefetch_it_everywhere(caches, time, user, cell, file):
        for where in range(3):
            caches.drop(where, file)
        for where in range(3):
            caches.prefetch(where, file)

    table = scn.sweep(replace(SCENARIOS["overlap"], fill=fill), doing(prefetch_it_everywhere), 1, 40, 3)
    assert not table["hit_ratio"].any() and not table["delayed_hit_ratio"].any()


def test_it_sees_every_request_in_order_and_no_file_before_its_first():
    seen = []

    def try_all(caches, *request):
        for file in range(LOG["file"].nunique()):
            caches.prefetch(0, file)
        seen.append((*request, {file for file in range(LOG["file"].nunique()) if caches.holds(0, file)}))

    comparison = scn.compare(LOG, doing(try_all), 1, slot=20)
    time, user, _, file, held = zip(*seen, strict=True)
    assert len(seen) == len(LOG) and list(time) == sorted(time) and time[0] < 0 < time[-1]
    assert pd.factorize(np.array(user))[0].tolist() == pd.factorize(LOG["user"])[0].tolist()
    assert all(held[k] == set(file[: k + 1]) for k in range(len(seen)))
    assert any("exist" in line for line in comparison.settings if "Mine" in line)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda c, t, u, cell, file: c.store(2, file), r"'Mine' overfilled cell 2 at request \d+ \(slot -\d+, file"),
        (lambda *_: 1 / 0, r"'Mine' failed in on_request at request 0 \(slot -\d+, file \d+\): ZeroDivisionError"),
        (lambda c, *_: c.store(-1, 0), "cell must be a whole number from 0 to 3, got -1"),
        (lambda c, *_: c.room(4), "cell must be a whole number from 0 to 3, got 4"),
        (lambda c, *_: c.prefetch(0, -1), "file must be a whole number from 0 to 39, got -1"),
        (lambda c, *_: c.drop(0, "a"), "file must be a whole number from 0 to 39, got 'a'"),
    ],
)
def test_mistakes_are_named(act, message):
    with pytest.raises((ValueError, RuntimeError), match=message):
        scn.sweep(SCENARIO, doing(act), 0.2, 60, 1)


def test_it_is_refused_where_it_cannot_run():
    with pytest.raises(ValueError, match="'Lru' runs many cells together"):
        scn.replay([1, 2], Lru, 1)
    with pytest.raises(ValueError, match="pass the class"):
        scn.sweep(SCENARIO, doing(print)(None, None, None))


def generators_given_to_policies(run):
    found = []

    class Either:
        def __init__(self, *arguments):
            found.append(arguments[-1])
            raise KeyboardInterrupt

    kinds = [type("Mine", (Either,), {name: print}) for name in ("on_request", "place", "evict")]
    for policy in [*kinds, lambda *arguments: Either(*arguments)]:
        with pytest.raises(KeyboardInterrupt):
            run(policy)
    return found


def test_no_kind_of_policy_is_given_the_seed():
    seed = 123456789
    in_sweep = generators_given_to_policies(lambda policy: scn.sweep(SCENARIO, policy, 0.2, 60, 1, seed))
    on_log = generators_given_to_policies(lambda policy: scn.compare(LOG, policy, 0.2, seed=seed))
    for rng in in_sweep + on_log:
        assert str(seed) not in repr(rng.bit_generator.seed_seq) and not rng.bit_generator.seed_seq.spawn_key
    # The stream is still the released one, and what it spawns is repeatable.
    released = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(60, 0, 1))).random()
    assert {rng.random() for rng in in_sweep} == {released}
    spawned = {rng.spawn(1)[0].random() for rng in in_sweep}
    assert len(spawned) == 1
    assert Repetition(SCENARIO, 60, seed, 1).trial().policy_rng().spawn(1)[0].random() not in spawned
