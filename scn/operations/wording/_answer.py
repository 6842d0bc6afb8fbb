"""What a study has to say, in the order in which it is read. It knows of no medium."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pandas as pd

from scn.readers.tables import printable


class Note(str):
    """A line of a result's `settings`, or of a log's description."""

    topic: str
    text: str
    caution: bool  # the results may not mean what they seem to

    def __new__(cls, topic: str, text: str, caution: bool = False) -> "Note":
        note = super().__new__(cls, f"CAUTION: {text}" if caution else text)
        note.topic, note.text, note.caution = topic, text, caution
        return note

    def __getnewargs__(self) -> tuple[str, str, bool]:  # type: ignore[override]
        return self.topic, self.text, self.caution


class Bar(NamedTuple):
    """A mean and its interval, as places along an axis, in per cent of its length."""

    low: float
    mean: float
    high: float
    zero: float


class Table(NamedTuple):
    """Its cells are already in words."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    words: Sequence[int] = (0,)  # the columns that are set flush left; the others hold numbers
    advised: int | None = None  # the row that the answer names
    bars: Sequence[Bar | None] = ()  # for each row, drawn in the last column

    @classmethod
    def of_columns(cls, title: str, columns: dict[str, list[str]], note: str, words: Sequence[int] = (0,)) -> "Table":
        return cls(title, list(columns), [list(row) for row in zip(*columns.values(), strict=True)], note, words)


def in_words(values: pd.Series, show: Callable[[float], str], missing: str = "") -> list[str]:
    return [missing if pd.isna(value) else show(value) for value in values]


class Section(NamedTuple):
    """Its parts are shown in this order."""

    heading: str
    points: Sequence[str] = ()
    figures: Sequence[str] = ()  # by name. Only a page has them
    tables: Sequence[Table] = ()
    folded: Sequence[Table] = ()  # on a page, these open with a click
    code: Sequence[str] = ()


class Answer(NamedTuple):
    advice: str  # what to do, what it gains, and what it assumes
    cautions: list[str]
    table: Table | None
    sections: list[Section]  # for whoever wants more


def arrange(
    advice: str,
    settings: Sequence[str],
    remarks: Sequence[str],
    table: Table | None,
    sections: Sequence[Section] = (),
    facts: Sequence[Note] = (),
) -> Answer:
    """`facts` describe the log. A line of `settings` that is no `Note` is a plain assumption."""
    notes = [line if isinstance(line, Note) else Note("", line) for line in settings]
    cautions = [printable(note.text) for note in (*notes, *facts) if note.caution]
    assumed = [printable(note.text) for note in notes if not note.caution]
    log = [f"{fact.topic}: {fact.text}" for fact in facts if not fact.caution]
    first = [Section("More about this answer", list(map(printable, remarks)))] if remarks else []
    last = [Section("The log", log, ["popularity", "load"])] if log else []
    last.append(Section("Assumptions", assumed, ["sensitivity"]))
    return Answer(printable(advice), cautions, table, [*first, *sections, *last])
