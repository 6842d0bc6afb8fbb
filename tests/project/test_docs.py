"""The manual is true: its examples run, its links lead somewhere, and its generated pages are current."""

import importlib
import json
import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest

import scn
from scn.cli import main
from scn.operations.rank import _rank

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NOTEBOOKS = [ROOT / "notebooks/index.ipynb", *sorted(ROOT.glob("notebooks/[!.]*/*.ipynb"))]


def prose(path):
    if path.suffix == ".md":
        return path.read_text("utf-8")
    return "\n".join(
        "".join(c["source"]) for c in json.loads(path.read_bytes())["cells"] if c["cell_type"] == "markdown"
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if re.search("```(python|sh)", prose(page))], ids=lambda p: p.stem
)
def test_examples_run(page, tmp_path, monkeypatch):
    """Python blocks and the commands that read a log or tune a policy run in order.

    Those tagged `cluster` or `excerpt` cannot. One tagged with a file's name is saved, for later ones to import.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    # practice/09 ranks the whole suite. Here a corner of it will do.
    monkeypatch.setattr(_rank, "workloads_of", lambda version: dict(list(scn.suite(version).items())[:4]))
    monkeypatch.setattr(_rank, "_REPETITIONS", 2)
    scn.generate_log(scn.Scenario(popularity="zipf", size=1e6), 400).to_csv("access.log.gz", index=False)
    names = {}
    for language, tag, code in re.findall(r"```(python|sh)(.*)\n([\s\S]*?)```", prose(page)):
        if language == "sh":
            for line in re.findall(r"(?m)^(?:\.venv/bin/)?scn ((?:compare|plan|prefill|rank .*--tuning) .*)", code):
                assert main(shlex.split(line, comments=True)) == 0, line
        elif tag.strip().endswith(".py"):
            Path(tag.strip()).write_text(code)
            importlib.invalidate_caches()
            exec(code, names)
        elif "excerpt" not in tag:
            program = compile(code, page.name, "exec")
            if "cluster" not in tag:
                exec(program, names)


@pytest.mark.parametrize("path", PAGES + NOTEBOOKS, ids=lambda path: path.stem)
def test_links_lead_somewhere(path):
    """An anchor keeps its heading's capitals, or JupyterLab would open the page at its top."""
    for target, anchor in re.findall(
        r'(?:\]\(|src=")(?!https?:)([\w./-]+\.\w+|[\w./-]+/|(?=#))(?:#([\w-]+))?[)"]', prose(path)
    ):
        page = path.parent / target if target else path
        assert page.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", prose(page))
            assert anchor in [title.replace("`", "").replace(" ", "-") for title in headings]


def test_the_map_of_the_paper_names_code_that_exists():
    links = re.findall(r"\[`(\w+)`\]\(\.\./(scn/\S+\.py)\)", prose(ROOT / "docs/model.md"))
    assert len(links) >= 10
    assert [
        name for name, path in links if not re.search(rf"(def|class) {name}\b", (ROOT / path).read_text("utf-8"))
    ] == []


def test_the_glossary_has_one_entry_for_each_term():
    terms = re.findall(r"(?m)^### (.*)", prose(ROOT / "docs/glossary.md").lower())
    assert len(set(terms)) == len(terms)


def test_the_readme_quotes_the_stored_results():
    readme = " ".join(prose(ROOT / "README.md").split())
    readings = 100 * pd.read_csv(ROOT / "figures/paper/headline.csv", index_col="reading")
    ours, full = readings.loc["default"], readings.loc["full connectivity"]
    leads = pd.read_csv(ROOT / "figures/practice/proactive_lead.csv").query("policy == 'adaptive'")
    quotes = [
        f"+{ours.satisfaction_gain:.0f}% ({ours.satisfaction_gain_low:.0f} to {ours.satisfaction_gain_high:.0f})",
        f"{-ours.backhaul_change:.1f}% ({-ours.backhaul_change_high:.1f} to {-ours.backhaul_change_low:.1f})",
        f"a loss of {-full.satisfaction_gain:.0f}%",
        f"{len(readings)} readings",
        f"by {leads['lead'].min():.0f} to {leads['lead'].max():.0f} percentage points",
        f"up to {leads['bytes'].max():.1f} times the bytes",
    ]
    assert [quote for quote in quotes if quote not in readme] == []


def test_generated_pages_are_current():
    for page, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert page.read_text("utf-8") == text, f"{page.name} is stale: run make figures"


def test_nothing_is_left_out_of_the_indexes():
    index, gallery = prose(ROOT / "notebooks/index.ipynb"), prose(ROOT / "docs/gallery.md")
    assert [path.name for path in NOTEBOOKS[1:] if f"{path.parent.name}/{path.name}" not in index] == []
    assert [path.name for path in PAGES[1:] if f"docs/{path.name}" not in prose(PAGES[0])] == []
    assert [path.name for path in ROOT.glob("figures/*/*.png") if path.name not in gallery] == []
