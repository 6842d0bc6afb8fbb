"""What the book's build refuses, how it reads TeX, and what it folds. tests/check_book.py looks at the built site."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import nbformat
import pytest
from PIL import Image

from book.mathml import to_mathml
from book.pages import tidy

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_mistakes_fail_the_build(tmp_path):
    (tmp_path / "index.md").write_text("# Front\n\n[Gone](gone.md), and $\\nonesuch{x}$.\n\n![](mute.png)\n")
    Image.new("RGB", (1, 1)).save(tmp_path / "mute.png")
    (tmp_path / "unlisted.md").write_text("# In no chapter\n")
    # Sphinx changes the state of docutils and of logging, so it gets a process of its own.
    code = "import sys, pathlib, book.__main__ as b; sys.exit(b.run_sphinx(*map(pathlib.Path, sys.argv[1:])))"
    command = [sys.executable, "-c", code, tmp_path, tmp_path / "out"]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert result.returncode == 1
    assert [word for word in ("gone.md", "nonesuch", "unlisted.md", "no alt text") if word not in result.stderr] == []


def test_a_fraction_of_two_bare_digits_is_read_as_tex_reads_it():
    fraction = ElementTree.fromstring(to_mathml(r"\tfrac12 (a + b)", as_block=False)).find(".//{*}mfrac")
    assert ["".join(part.itertext()).strip() for part in fraction] == ["1", "2"]


def test_parameters_and_solutions_are_folded(tmp_path):
    code, text = nbformat.v4.new_code_cell, nbformat.v4.new_markdown_cell
    cells = [text("# Solutions of eq. 4"), code("seed = 0", metadata={"tags": ["parameters"]}), code("seed + 1")]
    cells += [code("# Solution: add two.\nseed + 2"), code("report.write()")]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "a.ipynb")
    tidy(tmp_path / "a.ipynb")
    tags = [cell.metadata.get("tags") for cell in nbformat.read(tmp_path / "a.ipynb", 4).cells]
    assert tags == [None, ["hide-cell"], None, ["hide-input"], ["remove-cell"]]
