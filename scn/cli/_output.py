"""A command's answer as plain text."""

import shlex
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scn.operations.wording import Table

_WIDTH = 100


def paragraph(text: str) -> str:
    return textwrap.fill(text, _WIDTH, break_on_hyphens=False)


def lines(items: Iterable[object]) -> str:
    return "\n".join(map(str, items))


def model(settings: Sequence[str]) -> str:
    """The cautions come last, just above the answer that they qualify."""
    from scn.operations.log import Fact
    from scn.operations.study import split_cautions

    cautions, assumptions = split_cautions(settings)
    return lines([*(Fact("Model", text) for text in assumptions), *map(Fact.caution, cautions)])


def table(table: "Table") -> str:
    rows = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligns = [str.ljust if k in table.words else str.rjust for k in range(len(widths))]
    body = ["  ".join(align(c, width) for c, width, align in zip(row, widths, aligns, strict=True)) for row in rows]
    note = [paragraph(table.note)] if table.note else []
    return lines([table.title, *(f"  {line}".rstrip() for line in body), *note])


def command_to_share(argv: Sequence[str]) -> str:
    """The command, with local cores for `--scheduler`: an address can hold a password, and changes no result."""
    kept, words = ["scn"], iter(argv)
    for word in words:
        flag, equals, _ = word.partition("=")
        if flag.startswith("--sc") and "--scheduler".startswith(flag):  # argparse takes abbreviations
            if not equals:
                next(words, None)
            kept.append("--jobs=-1")  # some flag must stand here, or a list before it would swallow a log after it
        else:
            kept.append(word)
    return shlex.join(kept)
