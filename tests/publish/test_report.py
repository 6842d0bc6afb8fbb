import pandas as pd
import pytest

import scn
from scn.publish.verdicts import claim_sections
from tests.plots.test_charts import chart


def test_a_report_writes_nothing_until_asked_and_keeps_other_claims(tmp_path):
    for name, measured in (("practice/b", 0.9), ("paper/a", 0.5), ("paper/a", 0.8)):
        report = scn.Report(name, tmp_path / "out")
        report.add("figure", chart())
        report.claim(name, "a claim", 0.85, measured, measured - 0.01, measured + 0.06)
        assert (tmp_path / "out").exists() == (name != "practice/b")
        report.write()
    claims = pd.read_csv(tmp_path / "out/claims.csv")
    assert list(claims)[:7] == ["source", "claim", "published", "measured", "low", "high", "verdict"]
    assert claims[["measured", "verdict"]].to_numpy().tolist() == [[0.8, "reproduced"], [0.9, "not reproduced"]]


def test_claims_written_with_seven_columns_still_join(tmp_path):
    (tmp_path / "edge/claims").mkdir(parents=True)
    (tmp_path / "edge/claims/old.csv").write_text(
        'source,claim,published,measured,low,high,verdict\nthesis 3,"a, b",1,1,1,1,reproduced\n'
    )
    report = scn.Report("paper/new", tmp_path)
    report.claim("paper 4", "c", 1, None, untested=True)
    report.write()
    joined = pd.read_csv(tmp_path / "claims.csv")
    assert joined[["claim", "overall"]].to_numpy().tolist() == [["c", "not tested"], ["a, b", "reproduced"]]


RUNS = pd.DataFrame(
    {
        "cache_size": [10, 10, 20, 20, 10, 10],
        "law": ["a", "a", "a", "a", "b", "b"],
        "seed": [0, 1, 0, 1, 0, 1],
        "gain": [2, 4, -2, -1, 3, 5],
    }
)


@pytest.mark.parametrize(
    "options, verdict, causes",
    [
        ({"above": -3}, "reproduced", ""),
        ({"above": 5}, "not reproduced", ""),
        ({"above": 0}, "depends", "cache size (fails at 20)"),
        ({"below": 4.5}, "depends", "the seed"),
        ({"above": -3, "below": 3.5}, "depends", "law (fails at b); the seed"),
        ({"above": 0, "calibrated": True}, "calibrated", "cache size (fails at 20)"),
        ({"above": -3, "calibrated": True}, "reproduced", ""),
    ],
)
def test_a_verdict_must_hold_in_every_run_or_say_what_turns_it(options, verdict, causes):
    report = scn.Report("paper/a")
    report.judge("paper 4", "a claim", "gain", RUNS, ["cache_size", "law"], **options)
    row = report.claims.iloc[0]
    assert row[["verdict", "depends_on", "measured", "least", "most"]].tolist() == [verdict, causes, 3, -2, 5]
    assert (row["low"], row["high"]) == pytest.approx((3 - 12.71, 3 + 12.71), abs=0.01)  # Student's t for two runs
    assert row["varied"] == "2 seeds; cache size 10 to 20 (ours 10); law: a / b"


def test_each_claim_counts_once_and_asides_not_at_all():
    report = scn.Report("paper/a")
    for reading in "abc":
        report.claim("paper 4", "Headline", 1, 0, reading=reading, featured=reading == "a")
    report.claim("paper 4", "Headline", 1, 1, reading="ours", aside="not in the source")
    report.claim("paper 4", "Split", 1, 0, reading="a")
    report.claim("paper 4", "Split", 1, 1, reading="b")
    report.claim("paper 4", "Fitted", 1, 0, reading="a")
    report.judge("paper 4", "Fitted", "gain", RUNS, ["cache_size", "law"], above=0, calibrated=True)
    report.claim("paper 4", "Trivial", 1, 1, aside="by definition")
    sections = claim_sections(report.claims)
    assert sections["tally"] == "3 claims: 1 depends, 1 calibrated, 1 not reproduced"
    assert sections["findings"] == "1. **Headline** (paper 4): *not reproduced.*"
    assert "Split: DEPENDS on the reading" in report.verdicts()


@pytest.mark.parametrize(
    "change, message",
    [
        ({"above": None}, "above or below"),
        ({"below": -1}, "below"),
        ({"measure": "loss"}, "no column 'loss'"),
        ({"over": ["law"]}, "one row for each"),
        ({"runs": RUNS.assign(gain=float("nan"))}, "finite"),
    ],
)
def test_bad_runs_are_named(change, message):
    arguments = {"measure": "gain", "runs": RUNS, "over": ["cache_size", "law"], "above": 0} | change
    with pytest.raises(ValueError, match=message):
        scn.Report("paper/a").judge("paper 4", "a claim", **arguments)


def test_text_stays_text_in_a_notebook(monkeypatch):
    shown, report = [], scn.Report("paper/a")
    monkeypatch.setattr("IPython.display.display", shown.append)
    report.claim("paper 4", "<b>A claim", 1, 0, reading="<i>")
    report.say("<script>", pd.DataFrame({"<u>": [1]}), folded=True)
    pages = report.verdicts()._repr_html_() + shown[0]._repr_html_()
    assert "This does not reproduce." in pages and "<details>" in pages and "<table" in pages
    assert not any(tag in pages for tag in ("<b>A", "<i>", "<script>", "<u>", "<pre"))


def test_a_figure_reproduces_if_all_that_is_said_about_it_holds():
    report = scn.Report("edge/a")
    report.claim("thesis 3", "Holds", 1, 1, figure="Figure 1, left")
    report.claim("thesis 3", "Ours, and fails", 1, 0, figure="Figure 1, left", aside="not in the source")
    report.claim("thesis 3", "Holds too", 1, 1, figure="Figure 2")
    report.judge("thesis 3", "Sometimes", "gain", RUNS, ["cache_size", "law"], above=0, figure="Figure 2")
    first, second = report.verdicts().splitlines()[:2]
    assert first == "Figure 1, left, reproduces."
    assert second.startswith("Figure 2 reproduces in part: it depends on cache size")
