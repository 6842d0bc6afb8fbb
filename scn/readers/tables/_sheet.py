"""What every format is read into: the wanted columns, mostly still as text, and an account of the other lines."""

import re
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa

from scn.readers.tables._options import Hint, NeedsOption, Options
from scn.readers.tables._wording import plural

COMMENT = "title or comment"
CUT_SHORT = "last line cut short"
MESSAGE = "program's own message"
# Servers write their start-up and errors among their records, nearly always with a level.
_LEVEL = re.compile(r"(?i)(^|[\s\[:=])(debug|info|notice|warn(ing)?|error|crit|alert|emerg|fatal)[\]\s:]|^\S+\.sh: ")


def is_message(line: str) -> bool:
    """Whether a line that is no record is harmless, and not a damaged one."""
    return bool(_LEVEL.search(line[:100]))


class Part(NamedTuple):
    """What one block of a file held."""

    rows: pa.Table
    lines: Any  # the line of each row: a range or an array
    skipped: Sequence[tuple[int, str]] = ()  # the line and the reason, for lines that hold no record
    damaged: Sequence[tuple[int, str]] = ()  # the same, for records that cannot be read


@dataclass
class Sheet:
    name: str
    file: str = ""  # the file or the member of an archive that it is in, which may hold several sheets
    format: str = ""
    binary: bool = False
    is_guessed: bool = False  # whether only their values said which columns are which
    columns: dict[str, str] = field(default_factory=dict)  # our name -> the file's
    header: list[str] = field(default_factory=list)  # all of the file's names, if it gives any
    parts: list[Part] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # doubts that are worth a warning
    doubted: set[str] = field(default_factory=set)  # our names for the columns that those are about
    unread: dict[str, list[str]] = field(default_factory=dict)  # some values of each other column
    left_out: Counter[str] = field(default_factory=Counter)
    damaged: int = 0
    first_damage: tuple[int, str] | None = None
    open_line: int = 0  # the last line, if no line break ends it
    tolerance: float = 0.05  # beyond this share of damaged records, the file was probably misunderstood
    decimal: str | None = None  # the decimal mark that the format implies

    def __len__(self) -> int:
        return sum(len(part.lines) for part in self.parts)

    def source(self) -> dict[str, Any]:
        """How the file was read, for a table's `attrs["sources"]`."""
        source = {"name": self.name, "format": self.format, "columns": self.columns, "notes": self.notes}
        return source | {"cautions": self.cautions}

    def choose(self, header: Sequence[str], positions: Mapping[str, int], sample: Sequence[Sequence[str]]) -> None:
        """Record which columns are read, and a sample of the others."""
        self.header, self.columns = list(header), {ours: header[i] for ours, i in positions.items()}
        self.unread = {header[i]: list(values) for i, values in enumerate(sample) if i not in positions.values()}

    def caution(self, text: str, about: str | None = None) -> None:
        if text not in self.cautions:
            self.cautions.append(text)
        if about:
            self.doubted.add(about)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def add(self, part: Part) -> None:
        if len(part.lines):
            self.parts.append(Part(part.rows, part.lines))
        self.left_out.update(reason for _, reason in part.skipped)
        for line, reason in part.damaged:
            self.damage(line, reason)

    def damage(self, line: int, reason: str, value: str = "") -> None:
        if line == self.open_line:
            self.left_out[CUT_SHORT] += 1
            return
        self.left_out[reason] += 1
        self.damaged += 1
        if self.first_damage is None or line < self.first_damage[0]:
            self.first_damage = line, f"{reason} {value}".strip()

    def check_damage(self, records: int, skip: bool) -> None:
        if self.first_damage and not skip and self.damaged > self.tolerance * records:
            line, reason = self.first_damage
            hint = Hint("skip_damaged", True)
            raise NeedsOption(
                f"{self.name}, line {line}: {reason}. {self.damaged:,} of {plural(records, 'record')} cannot be read; "
                f"to leave them out, pass {hint}"
            )

    def line(self, row: int) -> int:
        for part in self.parts:
            if row < len(part.lines):
                return int(part.lines[row])
            row -= len(part.lines)
        raise IndexError(row)


def warn_of_damage(sheets: Iterable[Sheet], options: Options) -> None:
    """Warn the caller of a public reader of each caution, and of lost records unless they chose to skip those."""
    given = set()  # rotated files share their doubts
    for sheet in sheets:
        for caution in sheet.cautions:
            if caution not in given:
                given.add(caution)
                warnings.warn(f"{sheet.name}: {caution}", stacklevel=3)
        if not options.skip_damaged and (lost := sheet.damaged + sheet.left_out[CUT_SHORT]):
            cause = (
                "the first is on line {}: {}".format(*sheet.first_damage) if sheet.first_damage else f"the {CUT_SHORT}"
            )
            warnings.warn(f"{sheet.name}: left out {plural(lost, 'unreadable record')}; {cause}", stacklevel=3)


def left_out_by_reason(sheets: Iterable[Sheet]) -> dict[str, int]:
    return dict(sum((sheet.left_out for sheet in sheets), Counter[str]()).most_common())


def left_out_by_file(sheets: Iterable[Sheet]) -> dict[str, dict[str, int]]:
    counts: dict[str, Counter[str]] = {}
    for sheet in sheets:
        counts[sheet.name] = counts.get(sheet.name, Counter()) + sheet.left_out
    return {name: dict(reasons) for name, reasons in counts.items() if reasons}


def text_table(columns: dict[str, list[Any]]) -> pa.Table:
    return pa.table({name: pa.array(values, pa.string()) for name, values in columns.items()})


Item = TypeVar("Item")
Result = TypeVar("Result")


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """`map` on several threads, which Arrow leaves free to run. It reads only a little ahead, to bound memory."""
    workers = min(pa.cpu_count(), 8)
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(workers) as pool:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
