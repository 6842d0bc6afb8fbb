"""What `scn compare` and `scn plan` print and write."""

import shlex

import pandas as pd
import pytest

import scn
from scn.cli import main
from scn.cli._main import build_parser
from scn.cli._output import command_to_share
from scn.operations.wording._units import show_points


@pytest.fixture
def log(tmp_path):
    scn.generate_log(scn.Scenario(popularity="zipf", size=5e4), 600).to_csv(tmp_path / "log.csv", index=False)
    return str(tmp_path / "log.csv")


def ranked(printed):
    """The policies in the printed ranking."""
    rows = printed.partition("  Rank  ")[2].partition("\nPoints are")[0].splitlines()[1:]
    return [row[8:].split()[0] for row in rows]


@pytest.mark.slow
def test_the_answer_fits_a_screen_and_all_prints_the_rest(log, tmp_path, capsys):
    out, study = tmp_path / "out", scn.compare(scn.read_requests(log))
    assert main(["compare", log, "--out", str(out)]) == 0
    brief, summary = capsys.readouterr().out, (out / "summary.txt").read_text("utf-8")
    assert len(brief.splitlines()) <= 52 and study.advice in brief.replace("\n", " ")
    leaders = study.ranking.query("verdict != 'yardstick'")["policy"].head(5).tolist()
    assert ranked(brief)[:5] == leaders and set(ranked(brief)) == {*leaders, "lru", "propcaching", "none"}

    assert main(["compare", log, "--out", str(out), "--all"]) == 0
    assert capsys.readouterr().out.startswith(summary) and ranked(summary) == study.ranking["policy"].tolist()
    for title in ("Satisfaction", "Hit ratio", "Mean time to deliver", "Backhaul volume", "Share of storage used"):
        assert f"\n{title}" in summary and f"\n{title}" not in brief
    hits = study.results.query("policy == 'ttl'")["hit_ratio"]
    row = next(line for line in summary.partition("\nHit ratio")[2].splitlines() if line.startswith("  TTL"))
    assert row.split()[1:] == [f"{hit:.3f}" for hit in hits]


def test_rotated_logs_are_described_once_and_cautions_precede_the_answer(log, tmp_path, capsys):
    table, parts = pd.read_csv(log), [str(tmp_path / f"access.{k}") for k in range(3)]
    for k, part in enumerate(parts):
        table[200 * k : 200 * (k + 1)].to_csv(part, index=False)
    assert main(["compare", *parts, "--policies", "lru", "--backhaul", "1", "--out", str(tmp_path / "out")]) == 0
    printed = capsys.readouterr().out
    assert "access.0 and 2 more" in printed and printed.count("Columns") == 1
    assert printed.rindex("Model ") < printed.index("CAUTION   the backhaul is") < printed.index("None of these")
    assert all(part in (tmp_path / "out/summary.txt").read_text("utf-8") for part in parts)


def test_a_plan_is_in_units_that_suit_it(log, tmp_path, capsys):
    assert main(["plan", log, "--target", "0.8", "--storage", "0,0.1", "--out", str(tmp_path)]) == 0
    printed, row = capsys.readouterr().out, pd.read_csv(tmp_path / "frontier.csv").iloc[1]
    assert f"{1000 * row['storage_gb']:.3g} MB" in printed and f"{1000 * row['backhaul']:.3g} kbit/s" in printed
    assert "GB" not in printed


def test_a_plan_does_not_write_over_its_log(log, tmp_path, capsys):
    (tmp_path / "log.csv").rename(tmp_path / "frontier.csv")
    assert main(["plan", str(tmp_path / "frontier.csv"), "--storage", "0.1", "--out", str(tmp_path)]) == 1
    assert "is an input" in capsys.readouterr().err and [path.name for path in tmp_path.iterdir()] == ["frontier.csv"]


@pytest.mark.parametrize("flag", ["--scheduler {}", "--scheduler={}", "--sched {}", "--sc={}"])
def test_the_shared_command_has_no_address_and_still_means_the_same(flag):
    argv = ["compare", "--policies", "lru", *flag.format("tls://me:secret@localhost:1").split(), "my log", "--seed=3"]
    command = command_to_share(argv)
    assert "secret" not in command and "localhost" not in command
    given, shared = (vars(build_parser().parse_args(words)) for words in (argv, shlex.split(command)[1:]))
    assert "secret" in given["scheduler"] and shared == given | {"scheduler": None}


@pytest.mark.parametrize(("share", "text"), [(0, "0"), (1e-17, "0"), (-0.0271, "-2.7"), (0.00003, "+0.003")])
def test_a_small_lead_keeps_its_sign(share, text):
    assert show_points(share) == text
