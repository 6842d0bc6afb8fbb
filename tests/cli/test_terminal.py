"""What `scn compare` and `scn plan` print and write."""

import pickle
import re
import shlex

import pandas as pd
import pytest

import scn
from scn.cli import main
from scn.cli._flags import storage
from scn.cli._main import build_parser
from scn.cli._output import command_to_share
from scn.operations.wording._units import show_points


@pytest.fixture
def log(tmp_path):
    scn.generate_log(scn.Scenario(popularity="zipf", size=5e4), 600).to_csv(tmp_path / "log.csv", index=False)
    return str(tmp_path / "log.csv")


def ranked(printed):
    """The policies in the last ranking that is printed."""
    rows = printed.rpartition("Points against the advised")[2].partition("\nFetched is")[0].splitlines()[1:]
    return [row.strip().split("  ")[0].removesuffix(" (yardstick)") for row in rows]


def check_screen(printed):
    """Returns the answer."""
    answer = " ".join(printed.partition("\n\n")[0].split())
    assert len(answer.split()) < 70 and len(re.findall(r"\.( |$)", answer)) == 3
    assert len(printed.splitlines()) <= 30 and max(map(len, printed.splitlines())) <= 100
    return answer


@pytest.mark.slow
def test_the_answer_fits_a_screen_and_all_prints_the_rest(log, tmp_path, capsys):
    out, study = tmp_path / "out", scn.compare(scn.read_requests(log))
    assert main(["compare", log, "--out", str(out)]) == 0
    brief, summary = capsys.readouterr().out, (out / "summary.txt").read_text("utf-8")
    assert check_screen(brief) == study.advice.replace("backhaul=", "--backhaul") and not re.search(
        r"\btied?s?\b", summary
    )
    leaders = study.ranking.query("verdict != 'yardstick'")["label"].head(4).tolist()
    (advised,) = study.ranking.query("advised")["label"]
    assert ranked(brief)[:4] == leaders and {advised, "PropCaching", "No cache"} < set(ranked(brief))
    assert study.advice.startswith(f"Use {advised.removesuffix(' (advised)')}.")
    for chart in scn.plots.log_charts(study).values():
        texts = [text.get_text() for legend in chart.figure.legends for text in legend.get_texts()]
        assert "policy" not in chart.table or any(text.startswith(advised) for text in texts)

    assert main(["compare", log, "--out", str(out), "--all"]) == 0
    assert capsys.readouterr().out.startswith(summary) and ranked(summary) == study.ranking["label"].tolist()
    for title in ("Satisfaction", "Hit ratio", "Mean time to deliver", "Backhaul volume", "Share of storage used"):
        assert f"\n{title}" in summary and f"\n{title}" not in brief
    hits = study.results.query("policy == 'ttl'")["hit_ratio"]
    row = next(line for line in summary.partition("\nHit ratio")[2].splitlines() if line.startswith("  TTL"))
    assert row.split()[1:] == [f"{hit:.1%}" for hit in hits]
    assert pickle.loads(pickle.dumps(study))._repr_html_() == study._repr_html_()


@pytest.mark.parametrize(
    "words",
    [
        "compare --policies lru none --storage 0.1 9GB --backhaul 1 --wireless 1 --latency 5s --parent 1MB --origin 1",
        "compare --policies belady --storage 0.1",
        "plan --target 0.5 --policy lru --storage-price 1 --backhaul-price 1 --storage "
        + " ".join(f"0.{k:02}" for k in range(30)),
        "plan --target 0.5 --policy lru --total-storage 2MB",
        "prefill --storage 1MB --cells 40 --cold",
    ],
    ids=lambda words: words[:24],
)
def test_any_answer_is_three_sentences_on_one_screen(log, tmp_path, capsys, words):
    command, *flags = words.split()
    assert main([command, log, "--out", str(tmp_path / "out"), *flags]) == 0
    check_screen(printed := capsys.readouterr().out)
    assert command != "plan" or printed.count("(advised)") == 1


def test_rotated_logs_are_described_once_and_cautions_follow_the_answer(log, tmp_path, capsys):
    table, parts = pd.read_csv(log), [str(tmp_path / f"access.{k}") for k in range(3)]
    for k, part in enumerate(parts):
        table[200 * k : 200 * (k + 1)].to_csv(part, index=False)
    assert main(["compare", *parts, "--policies", "lru", "--backhaul", "1", "--out", str(tmp_path / "out")]) == 0
    printed, page = capsys.readouterr().out, (tmp_path / "out/compare.html").read_text("utf-8")
    assert "access.0 and 2 more" in page and page.count("Columns:") == 1
    assert printed.index("cannot tell") < printed.index("Caution: the backhaul is") < printed.index("Satisfied")
    assert all(part in (tmp_path / "out/summary.txt").read_text("utf-8") for part in parts)


@pytest.mark.parametrize("amount", ["1,000GB", "1,5GB", "1.000,5MB", "1,000", "0.1,2,5 GB"])
def test_a_comma_in_an_amount_is_not_taken_for_a_list(log, tmp_path, capsys, amount):
    assert main(["compare", log, "--storage", amount, "--out", str(tmp_path / "out")]) == 1
    assert "could be one amount or several" in capsys.readouterr().err


def test_lists_of_storage_keep_their_commas():
    assert storage(["0,0.1,1", "0.5,5GB,10GB"]) == [0, 0.1, 1, 0.5, "5GB", "10GB"]
    with pytest.warns(UserWarning, match="taken as 0 and 5GB"):
        assert storage(["0,5GB"]) == [0, "5GB"]


def test_a_yardstick_under_another_name_is_one_in_the_chart_too(log):
    study = scn.compare(scn.read_requests(log), {"oracle": "belady", "lru": "lru"})
    figure = scn.plots.log_charts(study)["policies"].figure
    lines = {
        text.get_text(): line
        for text, line in zip(figure.legends[0].get_texts(), figure.legends[0].get_lines(), strict=True)
    }
    assert {name: line.get_linestyle() for name, line in lines.items()} == {"oracle": "--", "LRU (advised)": "-"}


def test_a_plan_is_in_units_that_suit_it(log, tmp_path, capsys):
    assert main(["plan", log, "--target", "0.8", "--storage", "0,0.1", "--out", str(tmp_path)]) == 0
    printed, row = capsys.readouterr().out, pd.read_csv(tmp_path / "frontier.csv").iloc[1]
    assert f"{1e6 * row['cell_storage_gb']:.3g} kB" in printed and f"{1000 * row['backhaul']:.3g} kbit/s" in printed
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
