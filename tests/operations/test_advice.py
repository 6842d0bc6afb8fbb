import numpy as np
import pytest
from scipy import stats

from scn.engine.caching._table import POLICIES
from scn.operations.compare._advice import Candidate, standings
from scn.operations.compare._advice import advise as advise_with

HALF = ("backhaul", 0.5)


def candidate(name, satisfied, backhaul=0.5, prefetch=0.0):
    return Candidate(name, POLICIES.get(name), np.broadcast_to(satisfied, 20).astype(float), backhaul, prefetch, 0.5)


NOBODY = candidate("none", 0, backhaul=1)


def advise(candidates, uncached=NOBODY, paid=True, **doubts):
    """`doubts` has those of a lead over each policy."""
    return advise_with(candidates, uncached, paid, lambda best, other: doubts.get(other))


def test_more_bytes_are_advised_exactly_when_a_paired_t_test_finds_a_lead():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(60):
        busy = rng.uniform(0.3, 0.7, 20)  # what the blocks have in common must not hide a steady lead
        lru, arc = busy, busy + 0.02 + rng.normal(0, 0.04, 20)
        clear = arc.mean() > lru.mean() and stats.ttest_rel(arc, lru).pvalue < 0.05
        advice = advise([candidate("arc", arc, backhaul=0.6), candidate("lru", lru)])
        assert advice.chosen.name == ("arc" if clear else "lru")
        outcomes.add(clear)
    assert outcomes == {True, False}


def test_no_policy_beats_the_advised_one_on_both_counts():
    rng, chosen = np.random.default_rng(0), set()
    names = ["lru", "arc", "sieve", "fifo", "mine", "belady"]
    for _ in range(300):
        spread, noise = rng.choice([0, 0.005, 0.1]), rng.choice([0, 0.05])
        shares = 0.5 + spread * rng.random((6, 1)) + noise * rng.normal(size=(6, 20))
        candidates = [
            candidate(*each) for each in zip(names, shares, rng.choice([0.5, 0.501, 0.6, 1.2], 6), strict=True)
        ]
        doubts = {name: HALF for name in names if rng.random() < 0.5}
        one = advise(candidates, candidate("none", rng.choice([0, 0.5]), 1), rng.random() < 0.5, **doubts).chosen
        assert one.name != "belady"
        assert not [c for c in candidates[:-1] if c.satisfaction > one.satisfaction and c.backhaul < one.backhaul]
        chosen.add(one.name)
    assert chosen >= set(names[:-1])


def test_of_equals_the_simplest_is_advised():
    names = ["mine", "central", "arc", "sieve", "lru"]
    while names:
        candidates = [*(candidate(name, 0.8) for name in names), candidate("belady", 0.9), candidate("fifo", 0.7)]
        assert advise(candidates).chosen.name == names.pop()


def test_a_lead_that_a_nearby_assumption_undoes_is_not_worth_more_bytes():
    candidates = [candidate("central", 0.9, backhaul=0.75), candidate("arc", 0.85), candidate("lru", 0.8)]
    assert advise(candidates).chosen.name == "central"
    undone = advise(candidates, lru=HALF)  # and ARC beats LRU
    assert (undone.chosen.name, undone.best.name, undone.baseline.name) == ("arc", "central", "lru")


def test_volume_excludes_a_policy_only_under_free_fills():
    candidates = [candidate("recent", 0.9, backhaul=1.5, prefetch=1.2), candidate("lru", 0.8)]
    assert [advise(candidates, paid=paid).chosen.name for paid in (True, False)] == ["recent", "lru"]


@pytest.mark.parametrize("level", [0.11, 0.99])
def test_where_satisfaction_cannot_tell_the_bytes_decide(level):
    candidates = [candidate("adaptive", level + 0.01, 0.9), candidate("arc", level, 0.7), candidate("lru", level, 0.8)]
    advice = advise(candidates, candidate("none", level, 1))
    assert advice.by_bytes and advice.chosen.name == "arc"


def ranked(candidates, uncached=NOBODY, paid=True):
    return standings(candidates, advise(candidates, uncached, paid), uncached, paid)


def test_the_ranking_gives_the_paired_t_interval_against_the_best_and_the_advised():
    rng = np.random.default_rng(1)
    arc = rng.uniform(0.3, 0.7, 20)
    lru, sieve = arc - 0.05 + rng.normal(0, 0.01, 20), arc - 0.001 + np.tile([0.02, -0.02], 10)
    ranking = ranked(
        [candidate("lru", lru), candidate("belady", 0.9), candidate("arc", arc), candidate("sieve", sieve, 0.4)]
    )
    assert ranking["policy"].tolist() == ["belady", "arc", "sieve", "lru"]
    assert ranking["verdict"].tolist() == ["yardstick", "best", "tied", "behind"] and set(ranking["against"]) == {"arc"}
    assert ranking["advised"].tolist() == [False, False, True, False]
    for row, name, one, other in ((2, "lead", sieve, arc), (3, "lead", lru, arc), (3, "gap", lru, sieve)):
        interval = stats.ttest_rel(one, other).confidence_interval()
        assert ranking.loc[row, [f"{name}_low", f"{name}_high"]].tolist() == pytest.approx(list(interval))


def test_with_no_best_policy_the_ranking_is_against_no_cache():
    candidates = [candidate("lru", 0.51), candidate("fifo", 0.1), candidate("recent", 0.9, backhaul=1.5)]
    ranking = ranked(candidates, candidate("none", np.tile([0.4, 0.6], 10), 1), paid=False)
    assert ranking["verdict"].tolist() == ["excluded", "tied", "behind"] and set(ranking["against"]) == {"none"}
    assert ranking["lead"].tolist() == pytest.approx([0.4, 0.01, -0.4])
