"""Packages use each other only through the names that their `__init__` lists. import-linter checks the layers."""

import ast
import importlib
from pathlib import Path

import pytest

import scn

SOURCE = Path(scn.__file__).parent
PACKAGES = sorted(path.parent.name for path in SOURCE.glob("*/__init__.py"))
PROTOCOLS = {"_replace", "_asdict", "_fields", "_make", "_repr_png_"}  # of named tuples and of IPython


def door(package):
    module = importlib.import_module(f"scn.{package}")
    return {*module.__all__, *getattr(module, "_INTERNAL", ())}


def trees(package):
    return {path: ast.parse(path.read_bytes()) for path in (SOURCE / package).rglob("*.py")}


def private_names(nodes):
    """The private methods and attributes that these nodes define."""
    names = set()
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Attribute | ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.attr if isinstance(node, ast.Attribute) else node.id)
        elif isinstance(node, ast.keyword):  # as frozen classes set theirs
            names.add(node.arg)
    return names


def trespasses(package, tree, own_names):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (f"import {a.name}" for a in node.names if a.name.startswith("scn.") and a.name.count(".") > 1)
        elif isinstance(node, ast.ImportFrom) and node.level:
            yield "a relative import"
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("scn."):
            _, other, *inner = node.module.split(".")
            for alias in node.names:
                if other != package and (inner or alias.name not in door(other)):
                    yield f"from {node.module} import {alias.name}"
        elif isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.startswith("__"):
            of_self = isinstance(node.value, ast.Name) and node.value.id == "self"
            if not of_self and node.attr not in own_names | PROTOCOLS:
                yield ast.unparse(node)


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_uses_only_its_neighbours_front_doors(package):
    files = trees(package)
    own_names = private_names(node for tree in files.values() for node in ast.walk(tree))
    found = [f"{path.name}: {what}" for path, tree in files.items() for what in trespasses(package, tree, own_names)]
    assert found == []


@pytest.mark.parametrize(
    "code",
    [
        "from scn.model._network import Network",
        "from scn.model import _network",
        "import scn.model._network",
        "from ..model import Network",
        "def width(network): return network._links[0].shape[1]",
    ],
)
def test_each_way_around_a_door_is_caught(code):
    assert list(trespasses("caching", ast.parse(code), set()))


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_states_its_job_and_has_what_it_lists(package):
    module = importlib.import_module(f"scn.{package}")
    assert module.__doc__
    assert [name for name in door(package) if not hasattr(module, name)] == []


def test_no_module_lies_loose():
    assert sorted(path.name for path in SOURCE.glob("*.py")) == ["__init__.py", "__main__.py"]
