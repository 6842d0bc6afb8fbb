"""Who is reading: a person in Jupyter, a program that runs a notebook, or someone at the command line."""

import contextlib
import contextvars
import sys
from collections.abc import Iterator
from typing import Any

_IN_COMMAND = contextvars.ContextVar("in_command", default=False)


def kernel() -> Any:
    """The Jupyter kernel that this runs in, or None."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None)


def person_in_jupyter() -> bool:
    """JupyterLab and editors run a cell with someone there to answer `input()`. papermill and nbval do not."""
    return bool(kernel() and kernel().get_parent().get("content", {}).get("allow_stdin"))


@contextlib.contextmanager
def as_command() -> Iterator[None]:
    """Within this block, messages name options by their flags."""
    token = _IN_COMMAND.set(True)
    try:
        yield
    finally:
        _IN_COMMAND.reset(token)


def option(name: str, value: object = None) -> str:
    """An option as the reader would write it: `cells=1` in Python, and `--cells 1` in a command."""
    if _IN_COMMAND.get():
        flag = "--" + name.replace("_", "-")
        return flag if value is None or value is True else f"{flag} {value}"
    if value is None:
        return f"{name}="
    return f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"
