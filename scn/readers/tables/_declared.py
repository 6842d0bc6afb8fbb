"""Text that declares its columns on a #Fields line: W3C extended logs and Zeek's. A later such line replaces it."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, dropwhile, groupby

from scn.readers.tables._delimited import name_format, read_rows, split_rows
from scn.readers.tables._layout import BLANK, SAMPLE, Layout, choose_columns, columns_of
from scn.readers.tables._options import Options
from scn.readers.tables._schema import Schema
from scn.readers.tables._sheet import COMMENT, Sheet
from scn.readers.tables._text import Lines

_FIELDS = re.compile(rb"(?m)^#(?:[Ff]ields:|fields\t)(.*)")
_DIRECTIVE = re.compile(rb"(?m)^#.*\n")


def is_declared(first: Lines) -> bool:
    """Whether a #Fields line near the top has a record below it."""
    below = dropwhile(lambda line: not _FIELDS.match(line), first.top(SAMPLE))
    return any(line.strip() and not line.startswith(b"#") for line in below)


def read_declared(sheet: Sheet, blocks: Iterable[Lines], schema: Schema, options: Options) -> list[Sheet]:
    """A sheet for each stretch of the file that has the same columns, of which the first is `sheet`."""
    sheets: list[Sheet] = []
    for fields, stretch in groupby(_between_directives(sheet, blocks), key=lambda pair: pair[0]):
        data = (lines for _, lines in stretch)
        first = next(data)
        sheets.append(Sheet(sheet.name) if sheets else sheet)
        _read_stretch(sheets[-1], fields, first, data, schema, options)
    return sheets


def _between_directives(sheet: Sheet, blocks: Iterable[Lines]) -> Iterator[tuple[str, Lines]]:
    """Each run of lines that are not directives, with the #Fields line in force."""
    fields = None
    for lines in blocks:
        data, start, number = lines.data, 0, lines.first
        directives = _DIRECTIVE.finditer(data) if data.startswith(b"#") or b"\n#" in data else ()
        for directive in chain(directives, [None]):
            run = data[start : directive.start() if directive else None]
            count = run.count(b"\n")
            if fields is None or not run.strip():
                sheet.left_out["above the #Fields line" if run.strip() else BLANK] += count
            else:
                yield fields, Lines(run, number, count, lines.open_end and directive is None)
            if directive:
                start, number = directive.end(), number + count + 1
                if declared := _FIELDS.match(directive[0]):
                    fields = declared[1].decode().strip()
                else:
                    sheet.left_out[COMMENT] += 1


def _read_stretch(
    sheet: Sheet, fields: str, first: Lines, rest: Iterator[Lines], schema: Schema, options: Options
) -> None:
    text = b"\n".join(first.top(SAMPLE)).decode() + "\n"
    marked = next((mark for mark in (options.delimiter, *"\t,;|") if mark and mark != " " and mark in fields), None)
    header = [name.strip() for name in fields.split(marked)]
    # CloudFront puts spaces between the names, and tabs between the values.
    delimiter = options.delimiter or marked or ("\t" if text.count("\t") >= max(len(header) - 1, 1) else " ")
    rows = list(split_rows(text, first.first, delimiter))
    where, sample = f"{sheet.name}, line {first.first}", columns_of(rows, len(header))
    positions = choose_columns(where, header, sample, schema, options)
    sheet.choose(header, positions, sample)
    name_format(sheet, delimiter)
    read_rows(sheet, Layout.of(schema, positions, len(header), first.first, header), delimiter, chain([first], rest))
