"""Finding the table in rows of text: its header, if any, below whatever title, and the rows that fit it."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from scn.readers.tables._options import Hint, NeedsOption, Options
from scn.readers.tables._schema import Sample, Schema
from scn.readers.tables._sheet import COMMENT, Part, Sheet, text_table
from scn.readers.tables._wording import plural, quoted

SAMPLE = 100  # lines from which the layout is decided
BLANK = "blank line"
_NEVER_A_NAME = re.compile(r"\d:\d\d:\d\d|\d\.\d+\.\d+\.\d")  # a time of day, or an address


class Row(NamedTuple):
    line: int
    fields: list[str]
    spaced: bool = False  # split at spaces, so a single known name may be just a word, as in "My Movie"

    @property
    def width(self) -> int:
        """The number of fields, not counting trailing separators."""
        width = len(self.fields)
        while width and not self.fields[width - 1]:
            width -= 1
        return width

    @property
    def comment(self) -> bool:
        return bool(self.fields) and self.fields[0].startswith(("#", "%", "```"))


@dataclass(frozen=True)
class Layout:
    positions: dict[str, int]
    width: int
    least: int  # the fewest fields that a row may have
    start: int  # the first line of data
    header: list[str] | None

    @classmethod
    def of(
        cls, schema: Schema, positions: dict[str, int], width: int, start: int, header: list[str] | None
    ) -> "Layout":
        optional = {*schema.optional_values, *schema.extras}
        needed = [i for ours, i in positions.items() if ours not in optional] or positions.values()
        return cls(positions, width, max(needed, default=0) + 1, start, header)

    def describe(self, sheet: Sheet, rows: Sequence[Row]) -> None:
        """Record the columns, and account for the lines above the data."""
        above = [row for row in rows if row.line < self.start]
        names = self.header or [f"column {i + 1}" for i in range(self.width)]
        sheet.choose(names, self.positions, columns_of(rows[len(above) :], self.width))
        sheet.left_out.update(COMMENT if row.width else BLANK for row in above[: -1 if self.header else None])
        widest = max((len(row.fields) for row in rows[len(above) :]), default=self.width)
        if lacking := [names[i] for i in self.positions.values() if i >= widest >= self.least]:
            sheet.caution(f"the first rows have {plural(widest, 'field')}, which leaves none for {quoted(lacking[0])}")
        if not self.header:
            sheet.header = []
            sheet.note("no header, so the first row is data")

    def collect(self, rows: Iterable[Row], open_line: int = 0) -> Part:
        """Sort rows one by one into records, harmless lines and damaged ones."""
        columns: dict[str, list[str]] = {ours: [] for ours in self.positions}
        lines, skipped, damaged = [], [], []
        for row in rows:
            fields, width = row.fields, row.width
            if not width:
                skipped.append((row.line, BLANK))
            elif width > self.width or len(fields) < (self.width if row.line == open_line else self.least):
                if row.comment:
                    skipped.append((row.line, COMMENT))
                else:
                    damaged.append((row.line, f"too {'many' if width > self.width else 'few'} fields"))
            elif fields[width - 1] is UNCLOSED:
                damaged.append((row.line, "unclosed quote"))
            else:
                lines.append(row.line)
                for ours, i in self.positions.items():
                    columns[ours].append(fields[i] if i < len(fields) else "")
        return Part(text_table(columns), np.array(lines, np.int64), skipped, damaged)


UNCLOSED = "\0unclosed"  # stands for a field whose quote never closes


def columns_of(rows: Sequence[Row], width: int) -> list[list[str]]:
    """The values of each column, among the rows with content."""
    filled = [row.fields for row in rows if row.width and not row.comment]
    return [[fields[i] if i < len(fields) else "" for fields in filled] for i in range(width)]


def choose_columns(where: str, header: list[str], sample: Sample, schema: Schema, options: Options) -> dict[str, int]:
    """The positions of our columns in a file that surely has this header."""
    if options.listed is None:
        return schema.positions(where, header, options.mapped, sample)
    if len(options.listed) != len(header):
        raise ValueError(f"{where}: has {plural(len(header), 'column')}, but columns lists {len(options.listed)}")
    return schema.positions("columns", [name or "" for name in options.listed], {}, sample)


def usual_width(rows: Sequence[Row]) -> tuple[int, float]:
    """The commonest width among the rows with content, and the share of them that have it."""
    widths = Counter(row.width for row in rows if row.width and not row.comment)
    widths = widths or Counter(row.width for row in rows if row.width)
    width = max(widths, key=lambda w: (widths[w], w), default=0)
    return width, widths[width] / max(widths.total(), 1)


def best_header(rows: Sequence[Row], schema: Schema, options: Options) -> tuple[tuple[int, bool], int] | None:
    """The row that looks most like a header, and how much: the columns it names, and whether later rows fit it."""
    if options.listed is not None:
        return None
    best, chosen = None, options.mapped
    for at, row in enumerate(rows[: SAMPLE // 2]):
        named = sum(
            ours in chosen or ours not in schema.extras for ours in schema.candidates(row.fields[:1000], chosen)
        )
        if not named or (row.spaced and any(_NEVER_A_NAME.search(field[:100]) for field in row.fields)):
            continue
        rivals = [above for above in rows[:at] if above.width >= row.width and not above.comment]
        if named == 1 and row.spaced and not options.columns:
            continue
        if named == 1 and rivals:  # a lone word such as "item" below other rows is data, unless they are a title
            set_off = not rows[at - 1].width or all(" " in above.fields[0] for above in rivals)
            if row.width > 1 or len(rivals) > 3 or not set_off:
                continue
        merit = named, usual_width(rows[at + 1 :])[0] in (0, row.width)
        if best is None or merit > best[0]:
            best = merit, at
    return best


def find_layout(name: str, rows: Sequence[Row], schema: Schema, options: Options) -> Layout:
    layout, chosen = partial(Layout.of, schema), options.columns
    if found := best_header(rows, schema, options):
        row, below = rows[found[1]], rows[found[1] + 1 :]
        header = row.fields[: row.width]
        if len(rejoined := _rejoin_brackets(header)) >= usual_width(below)[0]:
            header = rejoined
        where, sample = f"{name}, line {row.line}", columns_of(below, len(header))
        positions = schema.positions(where, header, options.mapped, sample)
        return layout(positions, len(header), row.line + 1, header)

    width, _ = usual_width(rows)
    filled = [row for row in rows if row.width and not re.match(r"[#%]+( |$)", " ".join(row.fields))]
    filled = filled or [row for row in rows if row.width]
    body = next((filled[at:] for at, row in enumerate(filled) if row.width >= min(width, 2)), filled)
    first, where = body[0], f"{name}, line {body[0].line}"
    if isinstance(chosen, Mapping):
        schema.positions(where, first.fields[: first.width], chosen)
    elif chosen is not None:
        names = [column or "" for column in chosen]
        if not (positions := schema.positions("columns", names, {}, columns_of(body, len(names)))):
            raise ValueError(f"columns names none of {', '.join(schema.names)}")
        if max(row.width for row in body) < len(names) - 1 or width > len(names):
            raise ValueError(f"{where}: has {plural(width, 'field')}, but columns lists {len(names)}")
        named = schema.candidates(first.fields, {})
        is_header = any(i in named.get(ours, ()) for ours, i in positions.items() if ours not in schema.extras)
        if is_header or _heads(first, body[1:], positions.values()):
            return layout(positions, len(names), first.line + 1, first.fields + [""] * len(names))
        return layout(positions, len(names), first.line, None)
    guessed = schema.guess([row.fields[:width] for row in body if row.width == width])
    # A word above paths is surer to be a header than one above numbers.
    paths = all("/" in row.fields[0] for row in body[1:])
    if guessed is None or _heads(first, body[1:], range(width), least_evidence=1 if width > 1 or paths else 10):
        by_name = Hint("columns", {(schema.required or schema.example)[0]: "NAME"})
        in_order = Hint("columns", list(schema.example))
        raise NeedsOption(
            f"{where}: cannot tell the columns of {quoted(' | '.join(first.fields[: first.width]), 100)}. If this is a "
            f"header, use {by_name}; if not, name every column in order, as in {in_order}"
        )
    return layout(guessed, width, first.line, None)


def _rejoin_brackets(header: list[str]) -> list[str]:
    """A header in which a delimiter within brackets, as in "kind (read, write)", does not start a new name."""
    names: list[str] = []
    depth = 0
    for name in header:
        if depth > 0:
            names[-1] = f"{names[-1][:200]} {name}"
        else:
            names.append(name)
        depth += sum(map(name.count, "([{")) - sum(map(name.count, ")]}"))
    return header if depth else names


def _heads(first: Row, rest: Sequence[Row], positions: Iterable[int], least_evidence: int = 2) -> bool:
    """Whether `first` is all words where, in some column, every later row has a number, a date or a path."""
    if len(rest) < least_evidence or any(re.search(r"[\d/]", field) for field in first.fields):
        return False
    if least_evidence == 2 and first.width == 1:  # the user said that this lone column is ids
        return False
    return any(
        all(re.match(r"[-+\d/]|https?:", row.fields[i]) for row in rest if i < row.width)
        for i in positions
        if i < first.width
    )
