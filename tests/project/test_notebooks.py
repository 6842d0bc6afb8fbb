import json
import os
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[2]
FOLDED = {"source_hidden": True}


def is_solution(cell):
    return cell["cell_type"] == "code" and "".join(cell["source"]).startswith("# Solution")


@pytest.mark.slow
def test_nbval_fails_when_the_model_is_altered(tmp_path):
    notebook = nbformat.read(ROOT / "notebooks/index.ipynb", 4)
    patch = "import scn.engine.caching._placement as p\np.popular_first = lambda score: score.argsort()\n"
    first = next(cell for cell in notebook.cells if cell.cell_type == "code")
    first.source = patch + first.source  # PropCaching now stores the least popular files
    nbformat.write(notebook, tmp_path / "altered.ipynb")
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "altered.ipynb"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "1 failed, 1 passed" in result.stdout and "Cell outputs differ" in result.stdout
    assert "caused an exception" not in result.stdout


@pytest.mark.parametrize(
    "path", [ROOT / "notebooks/index.ipynb", *sorted(ROOT.glob("notebooks/[!.]*/*.ipynb"))], ids=lambda path: path.stem
)
def test_notebooks_are_committed_executed_and_clean(path):
    """nbval passes cells that were saved without being run."""
    cells = [cell for cell in json.loads(path.read_text("utf-8"))["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert [cell["metadata"].get("tags") for cell in cells] == [["parameters"]] + [None] * (len(cells) - 1)
    for cell in cells:
        is_folded = is_solution(cell) or "".join(cell["source"]).startswith("# Draw")
        assert cell["metadata"].get("jupyter") == (FOLDED if is_folded else None)
        if is_solution(cell):  # JupyterLab opens a cell's output when it runs, so the answer folds itself
            assert ["<details>" in "".join(output["data"]["text/html"]) for output in cell["outputs"]] == [True]
    assert not any(output.get("name") == "stderr" for cell in cells for output in cell["outputs"])
    assert path.stat().st_size < 1_000_000


def undefined_names(code):
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--select=F821", "--output-format=json", "-"]
    found = subprocess.run(command, input=code, capture_output=True, text=True, check=False)
    return [problem["message"] for problem in json.loads(found.stdout)]


@pytest.mark.parametrize(
    "path",
    [p for p in sorted(ROOT.glob("notebooks/[!.]*/*.ipynb")) if b'"# Solution' in p.read_bytes()],
    ids=lambda p: p.stem,
)
def test_each_solution_needs_only_the_first_two_cells(path):
    """nbval runs the solutions, but after all the other cells."""
    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    solutions = [cell.source for cell in cells if is_solution(cell)]
    assert solutions and undefined_names(f"{cells[0].source}\nscn.sweep")
    for solution in solutions:
        assert solution.startswith("# Solution\n"), "JupyterLab shows a folded cell's first line"
        assert undefined_names("\n".join([cells[0].source, cells[1].source, solution])) == []


@pytest.mark.slow
def test_a_slow_run_under_nbval_shows_no_progress_bar(tmp_path):
    slow = "import time\nfrom scn._support import progress\nfor _ in progress(range(3), delay=0):\n    time.sleep(0.2)"
    nbformat.write(
        nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(slow, execution_count=1)]), tmp_path / "a.ipynb"
    )
    env = {name: value for name, value in os.environ.items() if name not in ("TQDM_DISABLE", "PYTHONSTARTUP")}
    command = [sys.executable, "-m", "pytest", "--nbval", "--nbval-current-env", "a.ipynb"]
    subprocess.run(command, cwd=tmp_path, env=env, check=True)


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/[!.]*/*.ipynb")), ids=lambda path: path.stem)
def test_the_library_agrees_with_the_page_and_claims_link_both_ways(path):
    """nbval would pass a stored "False" too."""
    text, name = path.read_text("utf-8"), f"{path.parent.name}/{path.stem}"
    assert "agrees: False" not in text
    assert "agrees: True" in text or path.parent.name not in ("edge", "cran", "social")
    if (ROOT / f"figures/{name.replace('/', '/claims/')}.csv").exists():
        sections = (ROOT / "docs/claims.md").read_text("utf-8").split("\n## ")
        (heading,) = [section.splitlines()[0] for section in sections if f"../notebooks/{name}.ipynb" in section]
        assert f"claims.md#{heading.replace(' ', '-')})" in text
