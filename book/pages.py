"""Copies the README, the manual and the notebooks for Sphinx. They keep their places, so relative links hold."""

import re
import shutil
from pathlib import Path

import nbformat

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS = [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("notebooks/[!.]*/*.ipynb")]


def write(source: Path) -> None:
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *NOTEBOOKS]:
        for path in [page, *linked_files(page)]:
            copy = source / path.relative_to(ROOT)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, copy)
    for path in source.rglob("*.ipynb"):
        tidy(path)
    for path in [*source.rglob("*.md"), *source.rglob("*.ipynb")]:  # the README becomes the front page
        text = re.sub(r"(\]\([./]*)README\.md", r"\1index.md", path.read_text("utf-8"))
        # Our links keep a heading's capitals, which JupyterLab needs. Sphinx's anchors have none.
        text = re.sub(r"(\]\([\w./-]*)(#[\w-]+\))", lambda link: link[1] + link[2].lower(), text)
        path.write_text(text, "utf-8")
    front = (source / "README.md").rename(source / "index.md")
    front.write_text(front.read_text("utf-8") + "\n" + (ROOT / "book/contents.md").read_text("utf-8"), "utf-8")


def linked_files(page: Path) -> list[Path]:
    """What a page links to, such as tables, which Sphinx offers as downloads."""
    targets = [(page.parent / target).resolve() for target in re.findall(r"\]\(([\w./-]+)", page.read_text("utf-8"))]
    return [path for path in targets if path.is_file()]


def tidy(path: Path) -> None:
    """Offer the original under the title, fold the parameters and solutions, and omit the list of files written."""
    notebook = nbformat.read(path, 4)
    title, _, text = notebook.cells[0].source.partition("\n")
    link = f'<p><a href="{path.name}" download>Download this notebook</a></p>'
    notebook.cells[0].source = f"{title}\n\n{link}\n\n{text}"
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        if "parameters" in cell.metadata.get("tags", ()):
            fold(cell, "parameters")
        elif cell.source.startswith("# Solution"):
            fold(cell, "solution", "hide-input")  # its answer folds itself
        elif cell.source.startswith("# Draw"):
            fold(cell, "code that draws", "hide-input")
        elif cell.source == "report.write()":
            cell.metadata.tags = ["remove-cell"]
    nbformat.write(notebook, path)


def fold(cell: nbformat.NotebookNode, what: str, tag: str = "hide-cell") -> None:
    cell.metadata.tags = [tag]
    cell.metadata.mystnb = {"code_prompt_show": f"Show the {what}", "code_prompt_hide": f"Hide the {what}"}
