import pytest
from scipy import stats

import scn
from scn import paper


def test_every_claim_of_the_paper_can_fail():
    table = scn.sweep(scn.Scenario(), storage_ratios=[0, 0.5, 1], requests=[4, 8, 160, 256, 2048], repetitions=10)
    upside_down = table.assign(
        satisfaction=(1 - table["satisfaction"]) * (0.9 + 0.05 * (table["policy"] == "random")),
        backhaul=-table["backhaul"],
    )
    upside_down.loc[upside_down["storage_ratio"] == 0, "satisfaction"] += 0.04
    upside_down.loc[upside_down["requests"] == 4, "satisfaction"] = 1 - upside_down["storage_ratio"] / 2
    for runs, verdict in ((table, "reproduced"), (upside_down, "not reproduced")):
        report = scn.Report("paper/test")
        paper.record_claims(report, runs, runs)
        assert len(report.claims) == 8 and set(report.claims["verdict"]) == {verdict}


def test_the_headline_is_judged_only_at_the_published_point():
    report = scn.Report("paper/test")
    paper.record_headline(report, paper.headline({"default": scn.Scenario()}, 64, repetitions=5), 64, 0.25)
    assert set(report.claims["verdict"]) == {"not testable"}


def test_the_saving_in_points_is_that_of_the_volumes_fetched():
    table = scn.sweep(scn.Scenario(), storage_ratios=0.25, requests=64, repetitions=30)
    fetched = table.groupby("policy")["backhaul"].mean() / (64 * 256)
    saving = paper.headline_odds(table).loc["saving"]
    assert saving["low"] < saving["value"] == pytest.approx(fetched["random"] - fetched["propcaching"])


def test_the_odds_of_the_published_gain_follow_the_binomial_law():
    """A repetition gains 100% or, one time in five, nothing. Less half a point, 100 reach 85% if 86 or more gain."""
    table = scn.sweep(scn.Scenario(), storage_ratios=0.25, requests=4, repetitions=500)
    gains = (table["policy"] == "propcaching") * (table["repetition"] % 5 > 0)
    table["satisfaction"] = 0.25 * (1 + gains - 0.005 * (table["policy"] == "propcaching"))
    odds, law = paper.headline_odds(table, seed=1), stats.binom(100, 0.8)
    assert odds.loc["reach", "value"] == pytest.approx(law.sf(85), abs=4 * (0.08 / 20_000) ** 0.5)
    assert odds.loc["reach", "low"] < law.sf(85) < odds.loc["reach", "high"]
    assert odds.loc["gain", ["low", "high"]].tolist() == pytest.approx(law.ppf([0.025, 0.975]) / 100, abs=0.016)


def test_the_odds_need_one_point_and_survive_an_overload():
    table = scn.sweep(scn.Scenario(), storage_ratios=0.25, requests=[4, 8], repetitions=3)
    with pytest.raises(ValueError, match="one storage ratio and one load"):
        paper.headline_odds(table)
    odds = paper.headline_odds(table.query("requests == 4").assign(satisfaction=0.0))
    assert odds["value"].isna().tolist() == [False, True, True]


def test_caching_is_not_judged_against_none_without_a_run_that_lacks_a_cache():
    table, report = scn.sweep(scn.Scenario(), storage_ratios=[0.1, 0.6], repetitions=3), scn.Report("paper/test")
    paper.record_claims(report, table, table)
    assert (
        report.claims.set_index("claim")["verdict"]["Caching satisfies more requests than not caching"]
        == "not testable"
    )


@pytest.mark.parametrize(("gain", "overall"), [(0.59, "not reproduced"), (0.85, "depends")])
def test_the_headline_needs_both_of_its_numbers(gain, overall):
    table = paper.headline({"far": scn.Scenario(connectivity="full"), "near": scn.Scenario()}, repetitions=5)
    table.iloc[1, 3:] = [gain, gain - 0.01, gain + 0.01, -0.1, -0.11, -0.09]
    report = scn.Report("paper/test")
    paper.record_headline(report, table, 192, 0.25)
    assert set(report.claims["overall"]) == {overall}
