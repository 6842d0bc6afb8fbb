"""The options that settle what a file leaves ambiguous."""

import codecs
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

MAX_BYTES = 16 * 2**30


@dataclass(frozen=True)
class Options:
    columns: Sequence[str] | Mapping[str, str | None] | None = None
    delimiter: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_format: str | None = None
    skip_damaged: bool = False
    max_bytes: float | None = None

    def __post_init__(self) -> None:
        if self.columns is not None and not isinstance(self.columns, Mapping):
            listed = isinstance(self.columns, Sequence) and not isinstance(self.columns, str)
            if not listed or not all(name is None or isinstance(name, str) for name in self.columns):
                raise ValueError(f"columns must be a list of names or a dict, got {self.columns!r}")
        for name, allowed in {"decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd")}.items():
            if getattr(self, name) not in (None, *allowed):
                raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, got {getattr(self, name)!r}")
        if self.delimiter is not None and (not isinstance(self.delimiter, str) or self.delimiter in '"\n'):
            raise ValueError(f"delimiter must be the text between two fields, got {self.delimiter!r}")
        if self.max_bytes is not None and not (isinstance(self.max_bytes, numbers.Real) and self.max_bytes > 0):
            raise ValueError(f"max_bytes must be a positive number, got {self.max_bytes!r}")
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, TypeError):
                raise ValueError(f"unknown encoding {self.encoding!r}") from None


def setting(name: str, value: object) -> str:
    """An option as it is written in Python and on the command line, for error messages."""
    flag = "--" + name.replace("_", "-")
    if isinstance(value, dict):
        flag += " " + ",".join(f"{ours}={theirs or ''}" for ours, theirs in value.items())
    elif value is not True:
        flag += " " + (",".join(map(str, value)) if isinstance(value, list) else str(value))
    return f"{name}={value!r} ({flag})"
