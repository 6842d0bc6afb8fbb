"""Run by `make test` after nbval, which sees only what a notebook shows: here every row of every figure counts."""

import os
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from scn.publish._notebook_runner import shipped

ROOT = Path(__file__).parents[1]
COMMITTED, FRESH = ROOT / "figures", Path(os.environ["SCN_FIGURES"])


def sources_of(group):
    """The files whose change makes `make figures` run a group of notebooks again."""
    command = ["make", "--silent", "--eval", f"show: ; @echo $(call sources_of,{group})", "show"]
    return set(subprocess.check_output(command, cwd=ROOT, env={"PATH": os.environ["PATH"]}, text=True).split())


def listing(root):
    return sorted(str(path.relative_to(root)) for path in root.rglob("*") if path.suffix in (".csv", ".png"))


def test_the_notebooks_write_the_committed_files_and_no_others():
    assert listing(FRESH) == listing(COMMITTED)


@pytest.mark.parametrize("name", [name for name in listing(COMMITTED) if name.endswith(".csv")])
def test_the_committed_table_is_current(name):
    pd.testing.assert_frame_equal(pd.read_csv(FRESH / name), pd.read_csv(COMMITTED / name), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", [name for name in listing(COMMITTED) if name.endswith(".png")])
def test_the_figure_draws_its_table(name):
    """tests/plots/in_kernel.py wrote down what was wrong as the notebook ran. No file means that it never looked."""
    problems = (FRESH / name).with_suffix(".drawn").read_text()
    if problems == "unchecked":
        pytest.skip("a diagram, whose positions no table holds")
    assert problems == ""


def loaded_by(notebook):
    return {Path(file).relative_to(ROOT).as_posix() for file in (FRESH / f"{notebook}.loaded").read_text().splitlines()}


@pytest.mark.parametrize("notebook", shipped())
def test_make_knows_every_file_that_the_notebook_loads(notebook):
    """Or an edit to that file would leave stale figures."""
    assert loaded_by(notebook) - sources_of(notebook.split("/")[0]) == set()


def test_the_paper_needs_neither_the_readers_nor_the_operators_tools():
    loaded = set().union(*(loaded_by(notebook) for notebook in shipped() if notebook.startswith("paper/")))
    assert "scn/model.py" in loaded
    assert [file for file in loaded | sources_of("paper") if file.startswith(("scn/readers", "scn/operations"))] == []
