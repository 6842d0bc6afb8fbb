import numpy as np
import pytest
from scipy import stats

from scn.engine.caching._table import POLICIES
from scn.operations.compare._advice import Candidate, front_runner, standings
from scn.operations.compare._advice import advise as advise_with

NOBODY = np.zeros(20)


class Judge:
    """It finds the given doubts of a lead over each policy."""

    def __init__(self, **doubts):
        self.doubts = doubts

    def doubt(self, best, other):
        return self.doubts.get(other, "")

    def worth(self, best, other):
        return ""


def advise(candidates, uncached, storage, paid, server=None, **doubts):
    return advise_with(candidates, uncached, storage, paid, Judge(**doubts), server)


def candidate(name, satisfied, backhaul=0.5, prefetch=0.0):
    return Candidate(name, POLICIES.get(name), np.broadcast_to(satisfied, 20).astype(float), backhaul, prefetch)


def test_a_winner_is_named_exactly_when_a_paired_t_test_says_so():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(60):
        busy = rng.uniform(0.3, 0.7, 20)  # what the blocks have in common must not hide a steady lead
        lru, arc = busy, busy + 0.004 + rng.normal(0, 0.01, 20)
        clear = arc.mean() > lru.mean() and stats.ttest_rel(arc, lru).pvalue < 0.05
        advice = advise([candidate("arc", arc), candidate("lru", lru)], NOBODY, [0.1], paid=True)
        assert advice.leaders == (["arc"] if clear else ["lru", "arc"])
        assert advice.text.startswith("Use ARC" if clear else "No policy is clearly best")
        outcomes.add(clear)
    assert outcomes == {True, False}


def test_ties_come_simplest_first_without_yardsticks_or_clear_losers():
    names = ["mine", "central", "arc", "sieve", "lru"]
    candidates = [*(candidate(name, 0.8) for name in names), candidate("belady", 0.9), candidate("fifo", 0.7)]
    assert advise(candidates, NOBODY, [0.1], paid=True).leaders == names[::-1]


def test_among_ties_less_volume_comes_first_and_before_it_what_the_server_has():
    candidates = [candidate("lru", 0.8, backhaul=0.6), candidate("gdsf", 0.8, backhaul=0.5)]
    assert advise(candidates, NOBODY, [1e6], paid=True).leaders == ["gdsf", "lru"]
    with_server = advise(candidates, NOBODY, [1e6], paid=True, server="nginx")
    assert with_server.leaders == ["lru", "gdsf"] and "Keep LRU, which nginx has" in with_server.text


def test_a_clear_lead_that_a_nearby_assumption_undoes_is_no_recommendation():
    candidates = [candidate("central", 0.9, backhaul=0.75), candidate("arc", 0.85), candidate("lru", 0.8)]
    holds = advise(candidates, NOBODY, [1e6], paid=True)
    assert holds.text.startswith("Use Central scheduler: with 1 MB in each cell") and "50% more bytes" in holds.text
    undone = advise(candidates, NOBODY, [1e6], paid=True, lru="half the backhaul")
    assert undone.leaders == ["lru", "central"] and "Use" not in undone.text and "gone with half the" in undone.text


def test_volume_excludes_a_policy_only_under_free_fills():
    candidates = [candidate("recent", 0.9, backhaul=1.5, prefetch=1.2), candidate("lru", 0.8)]
    paid = advise(candidates, NOBODY, [0.1], paid=True)
    assert (
        paid.leaders == ["recent"] and "150% of the requested bytes" in paid.text and "accounts for 120%" in paid.text
    )
    assert advise(candidates, NOBODY, [0.1], paid=False).leaders == ["lru"]


def test_a_policy_must_clearly_beat_no_cache():
    uncached = np.tile([0.4, 0.6], 10)
    advice = advise([candidate("lru", 0.51, backhaul=0.9)], uncached, [0.1], paid=True)
    assert (
        advice.leaders == [] and "clearly beats no cache" in advice.text and "LRU moves the least: 90%" in advice.text
    )


def ranked(candidates, uncached=NOBODY, paid=True):
    return standings(candidates, advise(candidates, uncached, [0.1], paid), uncached, paid)


def test_the_ranking_gives_the_paired_t_interval_against_the_best():
    rng = np.random.default_rng(1)
    arc = rng.uniform(0.3, 0.7, 20)
    lru, sieve = arc - 0.05 + rng.normal(0, 0.01, 20), arc - 0.001 + np.tile([0.02, -0.02], 10)
    candidates = [candidate("lru", lru), candidate("belady", 0.9), candidate("arc", arc), candidate("sieve", sieve)]
    ranking = ranked(candidates)
    assert ranking["policy"].tolist() == ["belady", "arc", "sieve", "lru"] and front_runner(ranking) == "arc"
    assert ranking["verdict"].tolist() == ["yardstick", "best", "tied", "behind"] and set(ranking["against"]) == {"arc"}
    for row, satisfied in ((2, sieve), (3, lru)):
        interval = stats.ttest_rel(satisfied, arc).confidence_interval()
        assert ranking.loc[row, ["lead_low", "lead_high"]].tolist() == pytest.approx(list(interval))


def test_with_no_best_policy_the_ranking_is_against_no_cache():
    candidates = [candidate("lru", 0.51), candidate("fifo", 0.1), candidate("recent", 0.9, backhaul=1.5)]
    ranking = ranked(candidates, np.tile([0.4, 0.6], 10), paid=False)
    assert ranking["verdict"].tolist() == ["excluded", "tied", "behind"] and set(ranking["against"]) == {"none"}
    assert ranking["lead"].tolist() == pytest.approx([0.4, 0.01, -0.4])
