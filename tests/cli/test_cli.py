from pathlib import Path

import nbformat
import pandas as pd
import pytest

import scn
from scn.cli import main
from tests.publish.links import dead_links

ROOT = Path(__file__).parents[2]


@pytest.fixture
def log(tmp_path):
    table = scn.generate_log(scn.Scenario(popularity="zipf"), 600)
    table["file"] = table["file"].cat.rename_categories({table["file"].mode()[0]: "=1+1"})
    table.to_csv(tmp_path / "my log.csv.gz", index=False)
    return str(tmp_path / "my log.csv.gz")


def snapshot(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_compare(log, tmp_path, capsys):
    assert main(["compare", log, "--out", str(tmp_path / "out")]) == 0
    printed, results = capsys.readouterr().out, pd.read_csv(tmp_path / "out/results.csv")
    assert printed.startswith("Use Adaptive scheduler") and "Read 600 requests" in printed
    assert list(results)[:6] == ["policy", "storage_ratio", "satisfaction", "on_time", "hit_ratio", "backhaul"]
    pd.testing.assert_frame_equal(results, scn.compare(scn.read_requests(log)).results, check_dtype=False)
    pictures = list((tmp_path / "out").glob("*.png"))
    assert len(pictures) == 7 and all(picture.with_suffix(".csv").exists() for picture in pictures)
    assert pd.read_csv(tmp_path / "out/popularity.csv")["file"][0] == "'=1+1"


@pytest.mark.slow
def test_compare_with_flags_and_own_policies(log, tmp_path):
    policies = ["lru,qlru:q=1", "window:period=50", f"{ROOT / 'tests/engine/caching/plain_policies.py'}:Lru"]
    flags = ["--storage", "3kB", "--cells", "2", "--backhaul", "2kbit/s", "--columns", "file=file,user="]
    assert main(["compare", log, "--out", str(tmp_path / "out"), "--policies", *policies, *flags]) == 0
    hits = pd.read_csv(tmp_path / "out/results.csv", index_col="policy")["hit_ratio"]
    assert hits["lru"] == hits["qlru:q=1"] == hits["Lru"] != hits["window:period=50"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "absent.log"], "absent.log: no such file"),
        (["compare", str(ROOT / "figures/paper/fig1_network.png")], "is a PNG picture"),
        (["compare", "LOG", "--policies", "lur"], "unknown policy 'lur'"),
        (["compare", "LOG", "--policies", "lru:q=1"], "no option 'q'"),
        (["compare", "LOG", "--storage-ratios", "half"], "--storage-ratios"),
        (["compare", "LOG", "--backhaul", "fast"], "backhaul must be a number and a unit"),
        (["figures", "papers"], "unknown group 'papers'"),
        (["figures", "paper", "-p", "repetitons", "5"], "unknown parameter 'repetitons' (did you mean 'repetitions'?)"),
    ],
)
def test_an_error_is_one_line_and_leaves_nothing(log, tmp_path, capsys, arguments, message):
    out = tmp_path / "new" / "out"
    assert main([log if word == "LOG" else word for word in arguments] + ["--out", str(out)]) == 1
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1 and not out.parent.exists()


def test_notebooks_are_copied_but_edits_are_kept(tmp_path, capsys):
    assert main(["notebooks", str(tmp_path)]) == 0
    copies = {k: v.replace(b"](manual/", b"](../") for k, v in snapshot(tmp_path).items() if k.suffix == ".ipynb"}
    assert {k: v.replace(b"](../manual/", b"](../../") for k, v in copies.items()} == {
        k: v for k, v in snapshot(ROOT / "notebooks").items() if k.suffix == ".ipynb" and "checkpoint" not in k.name
    }
    assert dead_links(tmp_path) == []
    edited = tmp_path / "paper/01_model.ipynb"
    edited.write_text("mine")
    assert main(["notebooks", str(tmp_path)]) == 1
    assert edited.read_text() == "mine" and "01_model.ipynb exists" in capsys.readouterr().err


def notebook(path, *cells):
    first = nbformat.v4.new_code_cell("fail = None", metadata={"tags": ["parameters"]})
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(
        nbformat.v4.new_notebook(cells=[first, *map(nbformat.v4.new_code_cell, cells)], metadata=kernel), path
    )
    return str(path)


@pytest.mark.slow
def test_parameters_arrive_and_a_failed_run_changes_nothing(tmp_path, capsys):
    out = tmp_path / "figures"
    arguments = ["--out", str(out), "-p", "loads", "[8,64]", "-p", "repetitions", "3", "-p", "storage_ratios", "1e-1,1"]
    assert main(["figures", "paper/02_propcaching", "--pdf", *arguments]) == 0
    table = pd.read_csv(out / "paper/fig3a_satisfaction.csv")
    assert set(table["requests"]) == {8, 64} and set(table["storage_ratio"]) == {0.1, 1}
    assert (out / "paper/fig3a_satisfaction.pdf").exists()
    before = snapshot(out)
    sound = notebook(tmp_path / "sound.ipynb", WRITE)
    assert main(["figures", sound, "paper/02_propcaching", *arguments, "-p", "popularity", "odd"]) == 1
    assert snapshot(out) == before and "unknown popularity 'odd'" in capsys.readouterr().err


WRITE = "import os, sys; open(os.environ['SCN_FIGURES'] + '/half.csv', 'w').close()"


@pytest.mark.slow
@pytest.mark.parametrize("leave", ["sys.exit()", "sys.exit(3)", "os._exit(0)"])
def test_a_notebook_that_exits_midway_has_failed(tmp_path, capsys, leave):
    path = notebook(tmp_path / "a.ipynb", WRITE, leave, "1")
    assert main(["figures", path, "--out", str(tmp_path / "out")]) == 1
    assert "no figure was changed" in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_options_are_named_as_their_reader_writes_them(log, tmp_path, capsys):
    assert "cells=1" in str(scn.compare(scn.read_requests(log), "lru", 0.1).settings)
    assert main(["plan", log, "--storage", "0.1", "--target", "0.5", "--out", str(tmp_path / "out")]) == 0
    assert "--cells 1" in " ".join(capsys.readouterr().out.split())


def test_a_missing_relative_path_says_where_it_was_sought(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for read in (scn.read_requests, scn.read_sites, scn.read_sweep):
        with pytest.raises(FileNotFoundError, match=f"looked in {tmp_path}"):
            read("absent")
