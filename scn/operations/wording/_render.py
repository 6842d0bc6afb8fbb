"""An `Answer` for the terminal, for a notebook, and as a page that needs no other file."""

import base64
import functools
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from scn import __version__
from scn.operations.wording._answer import Answer, Table
from scn.readers.tables import plural, printable

_WIDTH, _HEIGHT = 100, 30  # of a terminal
_FEWEST_ROWS = 5


def as_text(answer: Answer, footer: Sequence[str] = (), everything: bool = False) -> str:
    """Unless `everything` is wanted, it fits a terminal. Cautions come before the table's last rows."""
    advice, end = _wrapped(answer.advice), [line for text in footer for line in _wrapped(text)]
    cautions = [_wrapped(f"Caution: {text}", "  ") for text in answer.cautions]
    if everything:
        parts = [advice, _joined(cautions), _table(answer.table)]
        for section in answer.sections:
            tables = map(_table, [*section.tables, *section.folded])
            points = _joined([_wrapped(f"- {text}", "  ") for text in section.points])
            body = list(filter(None, [points, *tables, *(code.splitlines() for code in section.code)]))
            parts += [[section.heading, "-" * len(section.heading)], *body] if body else []
        return _paragraphs([*parts, end])

    rows = len(answer.table.rows) if answer.table else 0
    for kept in range(len(cautions), -1, -1):
        more = [f"And {plural(len(cautions) - kept, 'more caution')}: see --all."] * (kept < len(cautions))
        for most in range(min(rows, _HEIGHT), min(rows, _FEWEST_ROWS) - 1, -1):
            text = _paragraphs([advice, _joined(cautions[:kept]) + more, _table(answer.table, most), end])
            if text.count("\n") < _HEIGHT:
                return text
    return text


def _wrapped(text: str, indent: str = "") -> list[str]:
    return textwrap.wrap(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _joined(blocks: list[list[str]]) -> list[str]:
    return [line for block in blocks for line in block]


def _paragraphs(blocks: list[list[str]]) -> str:
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _table(table: Table | None, most: int | None = None) -> list[str]:
    """With `most`, it has at most so many rows, the advised one among them, and long names are cut to fit."""
    if table is None:
        return []
    wanted = sorted(range(len(table.rows)), key=lambda k: k != table.advised)[:most]
    rows = [table.header, *(table.rows[k] for k in sorted(wanted))]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if most is not None:
        widths[widths.index(max(widths))] -= max(0, sum(widths) + 2 * len(widths) - _WIDTH)

    def fitted(cell: str, k: int) -> str:
        width = widths[k]
        cell = cell if len(cell) <= width else f"{cell[: width - 13]}...{cell[-10:]}"
        return cell.ljust(width) if k in table.words else cell.rjust(width)

    body = ["".join(f"  {fitted(cell, k)}" for k, cell in enumerate(row)).rstrip() for row in rows]
    more = [f"  And {plural(len(table.rows) - len(wanted), 'more row')}: see --all."] * (len(wanted) < len(table.rows))
    return [*_wrapped(table.title), *body, *more, *_wrapped(table.note)]


def as_html(answer: Answer) -> str:
    """For a notebook. The sections' tables are left out, since a notebook has them as DataFrames."""
    return str(_template("_answer.html").module.in_notebook(answer))


def as_page(answer: Answer, question: str, figures: Mapping[str, tuple[str, bytes]], command: str) -> bytes:
    """`figures` has, by name, what each shows and its PNG."""
    encoded = {name: (alt, base64.b64encode(png).decode()) for name, (alt, png) in figures.items()}
    parts = {"answer": answer, "question": question, "figures": encoded, "command": printable(command)}
    return str(_template("_page.html").render(parts, version=__version__)).encode()


@functools.cache
def _template(name: str) -> Any:
    import jinja2

    loader = jinja2.PackageLoader("scn.operations.wording", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template(name)
