"""No module imports itself by way of others, even inside a function or only for its types."""

import ast
import graphlib
from pathlib import Path

import grimp
import pytest

import scn


def imports(folder):
    """What each module of a package imports. A subpackage that loads its names on first use lists them in a stub."""
    graph = grimp.build_graph(folder.name, cache_dir=None)
    found = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    for stub in folder.glob("*/**/__init__.pyi"):
        package = ".".join(stub.parent.relative_to(folder.parent).parts)
        listed = [node for node in ast.parse(stub.read_bytes()).body if isinstance(node, ast.ImportFrom)]
        found[package] |= {f"{package}.{node.module}" for node in listed}
    return found


def circle(folder):
    try:
        graphlib.TopologicalSorter(imports(folder)).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def test_scn_has_no_import_circle():
    assert circle(Path(scn.__file__).parent) == []


@pytest.mark.parametrize(
    "way_back",
    [
        "import ring.inner.first",
        "def later():\n    import ring.inner.first",
        "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    import ring.inner.first",
        "from ring.inner import name",
    ],
)
def test_each_kind_of_circle_is_caught(way_back, tmp_path, monkeypatch):
    inner = tmp_path / "ring/inner"
    inner.mkdir(parents=True)
    for folder in (inner.parent, inner):
        (folder / "__init__.py").touch()
    (inner / "__init__.pyi").write_text("from .first import name as name")
    (inner / "first.py").write_text("import ring.inner.second")
    (inner / "second.py").write_text(way_back)
    monkeypatch.syspath_prepend(tmp_path)
    assert "ring.inner.second" in circle(inner.parent)
