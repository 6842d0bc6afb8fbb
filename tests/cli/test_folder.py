"""Several runs into one folder."""

import pandas as pd
import pytest

import scn
from scn.cli import main


@pytest.fixture
def run(tmp_path):
    log = scn.generate_log(scn.Scenario(popularity="zipf", size=5e4), 300)
    log.to_csv(tmp_path / "log.csv", index=False)
    return lambda command, *flags: main([command, str(tmp_path / "log.csv"), "--out", str(tmp_path / "out"), *flags])


def contents(tmp_path):
    return pd.read_csv(tmp_path / "out/contents.csv", index_col="file")["command"].to_dict()


@pytest.mark.slow
def test_both_pages_survive_and_an_older_runs_files_go(run, tmp_path):
    out, flags = tmp_path / "out", ["--policies", "lru", "--storage", "0.1"]
    assert run("compare", *flags, "--bound") == 0
    page = (out / "compare.html").read_bytes()
    assert run("plan", "--storage", "0.1", "--target", "0.5") == 0
    assert (out / "compare.html").read_bytes() == page != (out / "plan.html").read_bytes()
    assert (out / "report.html").read_bytes() == (out / "plan.html").read_bytes()
    assert contents(tmp_path)["bound.png"] == "compare" and contents(tmp_path)["report.html"] == "plan"

    assert run("compare", *flags) == 0
    assert not (out / "bound.png").exists() and (out / "plan.html").exists()
    assert {path.name for path in out.iterdir()} == {*contents(tmp_path), "contents.csv"}


def test_only_what_a_command_wrote_and_nobody_changed_is_removed(run, tmp_path):
    out = tmp_path / "out"
    assert run("prefill", "--storage", "1MB", "--cold", "--cells", "3") == 0
    (out / "2.txt").write_text("mine")
    (out / "notes.txt").write_text("mine")
    (tmp_path / "outside.txt").write_bytes((out / "1.txt").read_bytes())
    listed = (out / "contents.csv").read_text()
    row = next(line for line in listed.splitlines() if line.startswith("1.txt"))
    (out / "contents.csv").write_text(listed + row.replace("1.txt", "../outside.txt") + "\nnonsense\n")

    assert run("prefill", "--storage", "1MB", "--cold") == 0
    assert sorted(path.name for path in out.glob("*.txt")) == ["0.txt", "2.txt", "notes.txt"]
    assert (tmp_path / "outside.txt").exists() and set(contents(tmp_path)) == {"0.txt", "lists.csv", "headers"}


def test_someone_elses_contents_are_not_overwritten(run, tmp_path, capsys):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/contents.csv").write_text("title,year\n")
    assert run("prefill", "--storage", "1MB") == 1 and "contents.csv is not one" in capsys.readouterr().err
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["title,year\n"]


def test_a_users_own_or_edited_file_is_kept(run, tmp_path, capsys):
    out = tmp_path / "out"
    out.mkdir()
    (out / "lists.csv").write_text("mine")  # or an early release's, which listed no files
    assert run("prefill", "--storage", "1MB", "--cold") == 0 and "kept as lists.csv.kept" in capsys.readouterr().err
    assert run("prefill", "--storage", "2MB", "--cold") == 0 and "kept" not in capsys.readouterr().err
    (out / "lists.csv").write_text("edited")
    assert run("prefill", "--storage", "1MB", "--cold") == 0
    assert {path.name: path.read_text() for path in out.glob("*.kept*")} == {
        "lists.csv.kept": "mine",
        "lists.csv.kept2": "edited",
    }
    assert (out / "lists.csv").read_text().startswith("cell,")
