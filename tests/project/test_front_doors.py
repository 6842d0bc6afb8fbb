"""Packages use each other only through the names that their `__init__` lists. import-linter checks the layers."""

import ast
import importlib
from pathlib import Path

import pytest

import scn

SOURCE = Path(scn.__file__).parent
WINGS = ("engine", "readers", "operations")  # these only hold packages
FOLDERS = [".".join(path.parent.relative_to(SOURCE).parts) for path in SOURCE.glob("*/**/__init__.py")]
PACKAGES = sorted(name for name in FOLDERS if name not in WINGS and "._" not in name)
PROTOCOLS = {"_replace", "_asdict", "_fields", "_make", "_repr_png_"}  # of named tuples and of IPython


def door(package):
    """What its `__init__` imports, or lists in a stub."""
    folder = SOURCE.joinpath(*package.split("."))
    nodes = [node for path in folder.glob("__init__.py*") for node in ast.parse(path.read_bytes()).body]
    names = {alias.name for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names}
    return names | set(getattr(importlib.import_module(f"scn.{package}"), "__all__", ()))


def package_of(module):
    return max((package for package in PACKAGES if f"{module}.".startswith(f"scn.{package}.")), key=len, default="")


def trees(package):
    modules = {path: ".".join(path.relative_to(SOURCE.parent).with_suffix("").parts) for path in SOURCE.rglob("*.py")}
    return {path: ast.parse(path.read_bytes()) for path, name in modules.items() if package_of(name) == package}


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
            yield from (f"import {a.name}" for a in node.names if a.name.startswith("scn.") and "._" in a.name)
        elif isinstance(node, ast.ImportFrom) and node.level:
            yield "a relative import"
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("scn."):
            other = package_of(node.module)
            inner = node.module != f"scn.{other}"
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
        "from scn.engine.network._network import Network",
        "from scn.engine.network import _network",
        "import scn.engine.network._network",
        "from ..network import Network",
        "def width(network): return network._links[0].shape[1]",
    ],
)
def test_each_way_around_a_door_is_caught(code):
    assert list(trespasses("engine.caching", ast.parse(code), set()))


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_states_its_job_and_has_what_it_lists(package):
    module = importlib.import_module(f"scn.{package}")
    assert module.__doc__
    assert [name for name in door(package) if not hasattr(module, name)] == []


def test_no_module_lies_loose():
    assert sorted(path.name for path in SOURCE.glob("*.py")) == ["__init__.py", "__main__.py", "model.py"]
    assert [path.name for wing in WINGS for path in (SOURCE / wing).glob("*.py")] == ["__init__.py"] * len(WINGS)
