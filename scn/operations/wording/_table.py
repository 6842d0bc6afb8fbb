"""Tables whose cells are already in words, so that the terminal, a notebook and a page all say the same."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    words: Sequence[int] = (0,)  # the columns that are set flush left; the others hold numbers

    @classmethod
    def of_columns(cls, title: str, columns: dict[str, list[str]], note: str, words: Sequence[int] = (0,)) -> "Table":
        return cls(title, list(columns), [list(row) for row in zip(*columns.values(), strict=True)], note, words)


def in_words(values: pd.Series, show: Callable[[float], str], missing: str = "") -> list[str]:
    return [missing if pd.isna(value) else show(value) for value in values]


def table_html(table: Table) -> str:
    return str(html_macros().table(table))


@functools.cache
def html_macros() -> Any:
    """Those of `_answer.html`."""
    import jinja2

    loader = jinja2.PackageLoader("scn.operations.wording", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template("_answer.html").module
