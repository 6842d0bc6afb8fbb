"""The table of known layouts, layouts.toml: what each vendor calls a field, and what the field means."""

import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from pathlib import Path

from scn.readers.logs._format_string import LineFormat, parse_nginx
from scn.readers.tables import Schema, Sheet

COMMON, GIVEN = "Common Log Format", "the given log_format"
_WRAPPERS = ("request", "req", "http", "httprequest", "jsonpayload", "event", "fields", "source", "properties")
NAMING = Schema("requests", {}, (), (), wrappers=_WRAPPERS)


@dataclass(frozen=True)
class Layout:
    """One entry of the table. docs/formats.md explains the keys."""

    name: str
    sample: str = ""
    known_by: str = ""
    lines: Sequence[str] = ()
    endings: Sequence[str] = ()
    looks: dict[str, str] = field(default_factory=dict)
    columns: str = ""
    time: str = "start"
    unit: str = "s"
    reads: str = ""
    harmless: str = ""
    given: LineFormat | None = None  # the user's own, in place of `lines`

    def __post_init__(self) -> None:
        if self.time not in ("start", "end") or self.unit not in ("s", "ms", "us", "ns", "s or ms"):
            raise ValueError(f"layouts.toml: {self.name} needs a time of start or end, and a unit such as s or ms")

    @cached_property
    def theirs(self) -> dict[str, str]:
        return dict(pair.split("=") for pair in self.columns.split())

    @cached_property
    def names(self) -> dict[str, str]:
        """The same, as a schema spells names."""
        return {
            ours: ">".join(NAMING.spellings(name)[1] for name in text.split(">")) for ours, text in self.theirs.items()
        }

    @cached_property
    def formats(self) -> list[LineFormat]:
        return [self.given] if self.given else self.parsed(self.lines)

    def parsed(self, texts: Sequence[str]) -> list[LineFormat]:
        """Each text with its ((optional)) parts, and then without."""
        pieces = (re.split(r"\(\((.*?)\)\)", text) for text in texts)
        choices = ([(piece, "") if k % 2 else (piece,) for k, piece in enumerate(some)] for some in pieces)
        return [parse_nginx("".join(chosen), self.looks) for some in choices for chosen in product(*some)]


_TABLE = tomllib.loads(Path(__file__).with_name("layouts.toml").read_text("utf-8"))
LAYOUTS = [Layout(name, **entry) for name, entry in _TABLE.items()]
UNKNOWN = Layout("")


def layout_named_by(header: Sequence[str]) -> Layout:
    """The first layout that is known by one of these names: as it is written, or without case and punctuation."""
    names = {form for name in header for form in (name, *NAMING.spellings(name)[1::2])}
    return next((layout for layout in LAYOUTS if names.intersection(layout.known_by.split())), UNKNOWN)


def layout_of(sheet: Sheet) -> Layout:
    """Common Log Format leaves the meaning of its time open, so there too the names of the fields decide."""
    by_lines = (layout for layout in LAYOUTS if layout.name == sheet.format != COMMON)
    return next(by_lines, None) or layout_named_by(sheet.header)
