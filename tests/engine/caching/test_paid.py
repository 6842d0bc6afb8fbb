"""Every kind of policy under paid fills, against its changes written out by hand and delivered exactly."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import scn
from scn.engine.caching._resolve import resolve
from scn.engine.caching._table import POLICIES, names_of
from scn.engine.experiments._scenario import Repetition
from tests.engine.caching.plain_central import Central
from tests.engine.caching.plain_policies import Lru
from tests.engine.delivery import exact_paid

SMALL = scn.Scenario(
    window=40, warmup=30, cells=3, users=6, files=12, size=[5, 7, 3, 11, 6, 13, 8, 4, 9, 10, 2, 12], bitrate=2,
    backhaul=[1, 2, 1], wireless=1, popularity="zipf", fill="paid",
)  # fmt: skip
OVERLAP = [[4, 4, 2, 0, 0, 1], [0, 3, 4, 4, 0, 0], [0, 0, 0, 2, 4, 3]]
SCENARIOS = {
    "pooled": SMALL,
    "maxmin": replace(SMALL, sharing="maxmin"),
    "link": replace(SMALL, sharing="link"),
    "admission": replace(SMALL, sharing="admission"),
    "overlap": replace(SMALL, connectivity="full", wireless=OVERLAP),
    "shot noise": replace(SMALL, popularity="shot_noise", lifetime=12),
}
each_scenario = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)
LOAD, RATIO, REPETITIONS = 24, 0.31, 6


class Case:
    """One repetition in plain lists."""

    def __init__(self, scenario, number):
        drawn = Repetition(scenario, LOAD, 0, number)
        self.scenario, self.trial = scenario, drawn.trial()
        (self.network,) = self.trial.networks([RATIO])
        self.past, self.requests = (np.column_stack(part).tolist() for part in (self.trial.past, self.trial.requests))
        self.links = [np.flatnonzero(column).tolist() for column in self.network.wireless.T]
        self.size, self.cells = list(scenario.size), range(scenario.cells)
        self.birth = drawn.traffic.pulses.birth if drawn.traffic.pulses else np.full(scenario.files, -np.inf)

    def take(self, order, slot):
        """Algorithm 1 on the files that exist."""
        order = [file for file in order if self.birth[file] <= slot]
        return order[: np.searchsorted(np.cumsum([self.size[f] for f in order]), self.network.storage[0], "right")]

    def opening(self, wanted):
        asked = {(cell, file) for _, user, file in self.past for cell in self.links[user]}
        cache = [[file in wanted[c] and (c, file) in asked for file in range(len(self.size))] for c in self.cells]
        return cache, self.prefetches(0, wanted, [set(np.flatnonzero(row)) for row in cache])

    def prefetches(self, slot, wanted, held):
        ranked = sorted((rank, c, file) for c in self.cells for rank, file in enumerate(wanted[c]))
        return [[slot, c, file, "prefetch"] for _, c, file in ranked if file not in held[c]]

    def check(self, row, cache, changes, before=None, after=None):
        wireless = [[Fraction(rate) for rate in rates] for rates in self.network.wireless]
        slow, slots = exact_paid.deliver(
            wireless, self.scenario.backhaul, self.size, [2] * len(self.size), cache, self.requests, changes,
            self.scenario.sharing, before, after,
        )  # fmt: skip
        fetched, prefetched = (float(sum(link[k] for slot in slots for link in slot.values())) for k in (0, 1))
        shares = [
            float(np.mean([getattr(r, name) for r in slow])) for name in ("satisfied", "on_time", "hit", "delayed_hit")
        ]
        ours = row.satisfaction, row.on_time, row.hit_ratio, row.delayed_hit_ratio, row.backhaul, row.prefetch
        assert ours == pytest.approx([*shares, fetched + prefetched, prefetched], abs=1e-9)
        assert row.satisfaction <= row.bound


def runs(scenario, policy):
    table = scn.sweep(scenario, [policy], [RATIO], [LOAD], REPETITIONS, bound=True)
    return [(row, Case(scenario, row.repetition)) for row in table.itertuples()]


@each_scenario
def test_a_static_policy_prefetches_what_its_users_never_asked_for(scenario):
    for row, case in runs(scenario, "propcaching"):
        wanted = [case.take(np.argsort(-p, kind="stable"), 0) for p in case.trial.popularity]
        case.check(row, *case.opening(wanted))


@each_scenario
def test_a_users_placement_gets_only_the_files_that_exist(scenario):
    def first_files(network, catalog, popularity, rng):
        return np.tile(np.cumsum(catalog.size) <= network.storage[0], (network.cells, 1))

    for row, case in runs(scenario, first_files):
        wanted = [
            [f for f in np.argsort(-p, kind="stable") if f < 4 and case.birth[f] <= 0] for p in case.trial.popularity
        ]
        case.check(row, *case.opening(wanted))


@each_scenario
def test_a_refreshed_policy_prefetches_what_it_adds(scenario):
    for row, case in runs(scenario, scn.Refreshed("window", period=10, memory=20)):
        held = None
        for slot in range(0, case.requests[-1][0] + 1, 10):
            counts = np.zeros((3, 12))
            for time, user, file in case.past + case.requests:
                counts[case.links[user], file] += slot - 20 <= time < slot
            wanted = [case.take(np.argsort(-count, kind="stable"), slot) for count in counts]
            if held is None:
                cache, changes = case.opening(wanted)
            else:
                changes += [[slot, c, file, "drop"] for c in case.cells for file in held[c] if file not in wanted[c]]
                changes += case.prefetches(slot, wanted, held)
            held = wanted
        case.check(row, cache, changes)


class OddFilesOnly(Lru):
    def admit(self, file, size):
        return file % 2 == 1


@each_scenario
@pytest.mark.parametrize("policy", ["lru", Lru, OddFilesOnly])
def test_an_online_policy_stores_what_it_admits_and_drops_what_it_evicts(scenario, policy):
    for row, case in runs(scenario, policy):
        held = [[] for _ in case.cells]

        def request(user, file, case=case, held=held):
            for c in case.links[user]:
                if file in held[c]:
                    held[c].append(held[c].pop(held[c].index(file)))
                elif policy is not OddFilesOnly or file % 2:
                    held[c].append(file)
                    while sum(case.size[f] for f in held[c]) > case.network.storage[c]:
                        yield c, held[c].pop(0), "drop"
                    yield c, file, "store"

        for _, user, file in case.past:
            list(request(user, file))
        cache, _ = case.opening(held)
        case.check(row, cache, [], lambda i, case=case, request=request: request(*case.requests[i][1:]))


@each_scenario
@pytest.mark.parametrize(
    "options",
    [{}, {"prefetch": 0}, {"threshold": 0.7, "own_weight": 0.9, "size_exponent": 0.9, "caution": 1.1}],
    ids=str,
)
def test_central_against_its_plain_version(scenario, options):
    for row, case in runs(scenario, scn.Online("central", memory=7.3, **options)):
        home = case.network.wireless.argmax(axis=0)
        plain = Central(case.links, home, case.size, case.network.storage, 7.3, **options)
        for request in case.past:
            plain.request(*request)
        cache, changes = case.opening([plain.ranking(0, cell) for cell in case.cells])
        caused = [plain.request(*request) for request in case.requests]

        def before(i, caused=caused, case=case, home=home):
            """What request i does in its own cell comes before it, and what it does elsewhere after it."""
            return [row for row in caused[i] if row[0] == home[case.requests[i][1]]]

        def after(i, caused=caused, before=before):
            elsewhere = [row for row in caused[i] if row not in before(i)]
            return [(c, file, "prefetch next" if action == "prefetch" else action) for c, file, action in elsewhere]

        case.check(row, cache, changes, before, after)


def test_central_with_free_fills_has_what_it_wants_at_once():
    scenario = replace(SMALL, fill="free")
    for row, case in runs(scenario, scn.Online("central", memory=7.3)):
        plain = Central(case.links, np.arange(6) % 3, case.size, case.network.storage, 7.3)
        hits, prefetch = [], 0
        for time, user, file in case.past + case.requests:
            hit, changes = file in plain.held[user % 3], plain.request(time, user, file)
            if time >= 0:
                hits.append(hit)
                prefetch += sum(case.size[f] for _, f, action in changes if action == "prefetch")
        assert (row.hit_ratio, row.prefetch, row.delayed_hit_ratio) == (np.mean(hits), prefetch, 0)


def test_central_forgets_over_thousands_of_half_lives():
    """Its weights would overflow if they were never scaled down. With so short a memory it evicts as LRU does."""
    log = pd.DataFrame({"file": np.random.default_rng(0).integers(30, size=4000)})
    central = scn.Online("central", memory=0.5)
    results = scn.compare(log, ["lru", central], [0.2], cells=1, fill="free").results
    assert results["hit_ratio"][0] == results["hit_ratio"][1] > 0.1


def test_central_is_refused_where_it_cannot_run():
    with pytest.raises(ValueError, match="needs sweep or compare"):
        scn.replay([1, 2], "central", 1)
    with pytest.raises(ValueError, match="caution must be a number of at least 1"):
        scn.Online("central", caution=0.5)


@pytest.mark.parametrize("name", names_of("online"))
def test_hits_and_delayed_hits_are_the_hits_of_free_fills(name):
    scenario = scn.Scenario(popularity="zipf", size_law="lognormal", warmup=300)
    free, paid = (scn.sweep(replace(scenario, fill=fill), name, [0.01, 0.2], [400], 3) for fill in ("free", "paid"))
    np.testing.assert_allclose(paid["hit_ratio"] + paid["delayed_hit_ratio"], free["hit_ratio"])
    np.testing.assert_allclose(paid["backhaul"], free["backhaul"])
    assert paid["delayed_hit_ratio"].any() and not paid["prefetch"].any()


@pytest.mark.parametrize("name", POLICIES)
def test_no_policy_moves_more_than_the_links_carry_or_holds_a_file_before_its_birth(name):
    scenario = scn.Scenario(popularity="shot_noise", lifetime=200, warmup=512, fill="paid", backhaul_usage="rate")
    table = scn.sweep(scenario, name, [0.1, 1], [150], 3, bound=True)
    assert (table["backhaul"] <= 16 * (1 + 1e-12)).all() and (table["satisfaction"] <= table["bound"]).all()
    drawn = Repetition(scenario, 150, 0, 0)
    trial = drawn.trial()
    (placed,) = resolve(name)[name](trial, trial.networks([1]))
    if name != "none":
        assert (placed.held.queued >= drawn.traffic.pulses.birth[placed.held.file]).all()


def test_link_sharing_with_several_links_is_the_free_rule_while_no_copy_is_incomplete():
    """After so long a warm-up, every file that a cell wants is there from the start."""
    free = scn.Scenario(connectivity="full", sharing="link", files=8, warmup=50_000, backhaul=1)
    tables = [scn.sweep(replace(free, fill=fill), ["none", "random"], 0.5, 64, 4) for fill in ("free", "paid")]
    pd.testing.assert_frame_equal(*tables)
