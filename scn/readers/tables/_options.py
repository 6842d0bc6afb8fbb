"""The options that settle what a file leaves ambiguous."""

import codecs
import numbers
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from scn._support import kernel
from scn.readers.tables._wording import printable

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
    timezone: str | None = None

    @property
    def mapped(self) -> Mapping[str, str | None]:
        """`columns` if it maps our names to the file's, and otherwise nothing."""
        return self.columns if isinstance(self.columns, Mapping) else {}

    @property
    def listed(self) -> Sequence[str] | None:
        """`columns` if it names all of the file's in order."""
        return None if isinstance(self.columns, Mapping) else self.columns

    def names(self, ours: str) -> bool:
        """Whether the user said which column this is, or that there is none."""
        return ours in (self.columns or ())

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


@dataclass(frozen=True)
class Hint:
    """An option that a message suggests. It prints as it is written in Python."""

    name: str
    value: object

    def __str__(self) -> str:
        escapes = r"\\(?:\\|[xu]((?<=x)\w\w|\w{4}))"  # of which `repr` makes more than a reader needs
        value = re.sub(escapes, lambda e: printable(chr(int(e[1], 16))) if e[1] else e[0], repr(self.value))
        return f"{self.name}={value}"

    def with_flag(self) -> str:
        """The same, followed by how it is written on the command line."""
        words = ["--" + self.name.replace("_", "-")]
        if isinstance(self.value, dict):
            words.append(",".join(f"{ours}={theirs or ''}" for ours, theirs in self.value.items()))
        elif isinstance(self.value, list):
            words.append(",".join(map(str, self.value)))
        elif self.value is not True:
            words.append(str(self.value))
        return f"{self} ({shlex.join(words)})"


class NeedsOption(ValueError):
    """A file cannot be read, or not for sure, until an option settles something. The message holds each of `hints`."""

    def __init__(self, message: str, *hints: Hint) -> None:
        super().__init__(message)
        self.hints = hints

    def add_flags(self) -> None:
        """For a reader whose options are also flags of the command. A notebook has no use for those."""
        if kernel():
            return
        (message,) = self.args
        for hint in self.hints:
            message = message.replace(str(hint), hint.with_flag())
        self.args, self.hints = (message,), ()
