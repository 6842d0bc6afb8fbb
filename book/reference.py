"""Writes a page for each public name, one for each public module, and one for the command."""

import importlib
import inspect
import pkgutil
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType

import scn
from book.docstrings import as_rst

COMMAND = """\
The command
===========

.. argparse::
   :module: scn.cli._main
   :func: build_parser
   :prog: scn
   :nodefault:
"""
MODULE = """\
{module}
{rule}

.. automodule:: {module}

{summaries}

.. toctree::
   :hidden:

   {pages}
"""
NAME = """\
{name}
{rule}

.. currentmodule:: {module}

{body}
"""


def public_modules() -> list[ModuleType]:
    """`scn`, the packages that its stub lists, and their modules without an underscore."""
    modules = [scn]
    for _, package in inspect.getmembers(scn, inspect.ismodule):
        inner = [
            found.name
            for found in pkgutil.iter_modules(getattr(package, "__path__", []))
            if not found.name.startswith("_")
        ]
        modules += [package, *(importlib.import_module(f"{package.__name__}.{child}") for child in inner)]
    return modules


def write(folder: Path) -> None:
    (folder / "names").mkdir(parents=True)
    (folder / "command.rst").write_text(COMMAND, "utf-8")
    for module in public_modules():
        names = sorted(module.__all__, key=str.lower)
        pages = [write_name(folder, module, name) for name in names]
        summaries = [f"`{name}`\n   {summary(module, name)}" for name in names]
        lists = {"summaries": "\n".join(summaries), "pages": "\n   ".join(pages)}
        text = MODULE.format(module=module.__name__, rule="=" * len(module.__name__), **lists)
        (folder / f"{module.__name__}.rst").write_text(text, "utf-8")


def write_name(folder: Path, module: ModuleType, name: str) -> str:
    value, page = getattr(module, name), f"names/{module.__name__}.{name}"
    if inspect.isclass(value):
        page += "-class"  # some file systems cannot tell Plan from plan
        body = f".. autoclass:: {name}\n   :members:\n\n{commented_fields(value)}"
    elif callable(value):
        # Sphinx reads defaults from the source, which lacks those of the options that a study lists for itself.
        body = f".. autofunction:: {name}{short_signature(value) if hasattr(value, '__signature__') else ''}"
    else:
        body = f".. data:: {name}\n\n   {summary(module, name)}\n\n   {contents(value)}"
    text = NAME.format(name=name, rule="=" * len(name), module=module.__name__, body=body)
    (folder / f"{page}.rst").write_text(text, "utf-8")
    return page


def short_signature(function: Callable[..., object]) -> inspect.Signature:
    """Without annotations."""
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters])


def summary(module: ModuleType, name: str) -> str:
    """The docstring's first paragraph. Sphinx's autosummary would end it at "eq."."""
    value = getattr(module, name)
    text = inspect.getdoc(value) if callable(value) else comment_above(module, name)
    if not text:
        raise ValueError(f"{module.__name__}.{name} is public, so it needs a docstring, or a comment above it")
    return as_rst(text.split("\n\n")[0].replace("\n", " "))


def comment_above(module: ModuleType, name: str) -> str:
    """What a constant has in place of a docstring."""
    code = "".join(path.read_text("utf-8") for path in Path(inspect.getfile(module)).parent.glob("*.py"))
    found = re.search(rf"(?m)((?:^# .*\n)+){name}\b", code)
    return re.sub(r"(?m)^# ", "", found[1]).strip() if found else ""


def contents(constant: object) -> str:
    if isinstance(constant, Mapping):
        return "Keys: " + ", ".join(f'``"{key}"``' for key in constant)
    return f"Value: {constant}"


def commented_fields(record: type) -> str:
    """Small records explain a field in a comment beside it, which autodoc does not read."""
    fields = re.findall(r"(?m)^    ([a-z]\w*): .*?  # (.*)$", inspect.getsource(record))
    return "".join(f"   {field}\n      {as_rst(comment)}\n" for field, comment in fields)
