import matplotlib as mpl
import pandas as pd
import pytest

import scn
from scn import paper, plots

HOSTILE = ["=1+1", "$x^$", "<b>", "_hidden"]


def chart():
    table = pd.DataFrame([(name, x, -x) for name in HOSTILE for x in (1, 2)], columns=["policy", "x", "y"])
    return plots.curves(table, "x", "y", "policy", title="$\\broken{$")


def test_users_text_stays_text_and_files_repeat(tmp_path):
    before = dict(mpl.rcParams)
    for name in ("a", "b"):
        chart().save(tmp_path / name, pdf=True)
    assert [text.get_text() for text in chart().figure.legends[0].texts] == HOSTILE
    assert (tmp_path / "a.csv").read_text().splitlines()[1] == "'=1+1,1,-1"
    for suffix in ("png", "pdf", "csv"):
        assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
    assert dict(mpl.rcParams) == before


def test_a_report_writes_nothing_until_asked_and_keeps_other_claims(tmp_path):
    for name, measured in (("practice/b", 0.9), ("paper/a", 0.5), ("paper/a", 0.8)):
        report = scn.Report(name, tmp_path / "out")
        report.add("figure", chart())
        report.claim(name, "a claim", 0.85, measured, measured - 0.01, measured + 0.06)
        assert (tmp_path / "out").exists() == (name != "practice/b")
        report.write()
    claims = pd.read_csv(tmp_path / "out/claims.csv")
    assert list(claims) == ["source", "claim", "published", "measured", "low", "high", "verdict"]
    assert claims[["measured", "verdict"]].to_numpy().tolist() == [[0.8, "reproduced"], [0.9, "not reproduced"]]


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


def test_bad_charts_are_named():
    with pytest.raises(ValueError, match="no column 'z'"):
        plots.curves(chart().table, "x", "z")
    with pytest.raises(ValueError, match="several rows"):
        plots.curves(chart().table, "x", "y")
