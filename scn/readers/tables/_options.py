"""The options that settle what a file leaves ambiguous."""

import codecs
import contextlib
import contextvars
import numbers
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from scn._support import kernel
from scn.readers.tables._wording import printable

MAX_BYTES = 16 * 2**30
_WITH_FLAGS = contextvars.ContextVar("with_flags", default=False)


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


@contextlib.contextmanager
def hints_with_flags() -> Iterator[None]:
    """For a reader whose options are also flags of the command. A notebook has no use for those."""
    token = _WITH_FLAGS.set(not kernel())
    try:
        yield
    finally:
        _WITH_FLAGS.reset(token)


@dataclass(frozen=True)
class Hint:
    """An option that a message suggests. It prints as it is written in Python, and within `hints_with_flags` also as
    it is on the command line."""

    name: str
    value: object

    def __str__(self) -> str:
        escapes = r"\\(?:\\|[xu]((?<=x)\w\w|\w{4}))"  # of which `repr` makes more than a reader needs
        value = re.sub(escapes, lambda e: printable(chr(int(e[1], 16))) if e[1] else e[0], repr(self.value))
        return f"{self.name}={value}" + (f" ({self._flag()})" if _WITH_FLAGS.get() else "")

    def _flag(self) -> str:
        words = ["--" + self.name.replace("_", "-")]
        if isinstance(self.value, dict):
            words.append(",".join(f"{ours}={theirs or ''}" for ours, theirs in self.value.items()))
        elif isinstance(self.value, list):
            words.append(",".join(map(str, self.value)))
        elif self.value is not True:
            words.append(str(self.value))
        return shlex.join(words)


class NeedsOption(ValueError):
    """A file cannot be read until an option settles something."""
