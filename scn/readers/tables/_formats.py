"""Telling a file's format from its content. Every kind of table that scn reads comes in through here."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from scn.readers.tables._binary import read_parquet, read_workbook
from scn.readers.tables._declared import is_declared, read_declared
from scn.readers.tables._delimited import read_delimited
from scn.readers.tables._json import is_json, read_json, unwrapper
from scn.readers.tables._layout import BLANK, SAMPLE
from scn.readers.tables._options import Hint, NeedsOption, Options
from scn.readers.tables._schema import Schema
from scn.readers.tables._sheet import Sheet
from scn.readers.tables._text import Lines, read_lines
from scn.readers.tables._unpack import BLOCK, Blocks, list_paths, unpack


def read_sheets(path: Any, schema: Schema, options: Options) -> list[Sheet]:
    """A sheet for each file, archive member or worksheet. At least one of them holds a record."""
    paths, sheets = list_paths(path), []
    for file in paths:
        for name, blocks in unpack(file, options.max_bytes):
            for sheet in _read(name, blocks, schema, options):
                sheet.file = name
                sheets.append(sheet)
    for sheet in sheets:
        if not len(sheet):
            sheet.check_damage(sheet.damaged, options.skip_damaged)
            sheet.note(f"it holds no {schema.what}")
    if not any(map(len, sheets)):
        state = "has a header but no" if any(sheet.columns for sheet in sheets) else "is empty: it holds no"
        raise ValueError(f"{', '.join(map(str, paths))}: {state} {schema.what}")
    _check_options_apply(sheets, options)
    return sheets


def _check_options_apply(sheets: list[Sheet], options: Options) -> None:
    """An option that no file can use is a misunderstanding of the files."""
    formats, where = {sheet.format for sheet in sheets if len(sheet)}, sheets[0].name
    if options.delimiter and not any(name.endswith(("separated text", "one column")) for name in formats):
        raise ValueError(f"{where}: is {min(formats)}, so delimiter cannot apply; leave it out")
    if options.encoding and all(sheet.binary for sheet in sheets):
        raise ValueError(f"{where}: is {min(formats)}, so encoding cannot apply; leave it out")
    if not any({"time", "date"} & set(sheet.columns) for sheet in sheets):
        for name in ("time_format", "date_order", "timezone"):
            if getattr(options, name):
                hint = Hint("columns", {"time": "NAME"})
                raise NeedsOption(f"{where}: has no time column, so {name} cannot apply; name one with {hint}")


def _read(name: str, blocks: Blocks, schema: Schema, options: Options) -> list[Sheet]:
    sheet, head = Sheet(name), next(blocks, b"")
    if head.startswith(b"PK\x03\x04"):
        return list(read_workbook(name, head, schema, options))
    if head.startswith(b"PAR1") and b"\0" in head:
        read_parquet(sheet, b"".join(chain([head], blocks)), schema, options)
    elif schema.own_binary and schema.own_binary.recognises(head):
        schema.own_binary.read(sheet, b"".join(chain([head], blocks)), options)
    else:
        return _read_text(sheet, read_lines(sheet, head, blocks, options.encoding), schema, options)
    sheet.binary = True
    return [sheet]


def _read_text(sheet: Sheet, blocks: Iterator[Lines], schema: Schema, options: Options) -> list[Sheet]:
    first = Lines(b"", 1, 0)
    for lines in blocks:  # gather enough lines to judge by, or all of a small file
        first = Lines(first.data + lines.data, first.first, first.newlines + lines.newlines, lines.open_end)
        start = first.data.rfind(b"\n", 0, len(first.data) - len(first.data.lstrip())) + 1
        if blank := first.data.count(b"\n", 0, start):
            sheet.left_out[BLANK] += blank
            first = Lines(first.data[start:], first.first + blank, first.newlines - blank, first.open_end)
        if first.newlines >= SAMPLE and len(first.data) > BLOCK // 2:
            break
    if not first.data.strip():
        return [sheet]
    if unwrap := unwrapper(first, schema, options):
        first, blocks = unwrap(first), map(unwrap, blocks)
    if read := schema.own_text(first, options):
        read(sheet, chain([first], blocks))
    elif is_json(first, schema, options):
        read_json(sheet, first, blocks, schema, options)
    elif is_declared(first):
        return read_declared(sheet, chain([first], blocks), schema, options)
    else:
        try:
            read_delimited(sheet, first, blocks, schema, options)
        except NeedsOption as error:
            is_no_table = not sheet.columns and options.columns is None
            if is_no_table and (clearer := schema.explain(sheet.name, first)):
                raise clearer from error
            raise
    return [sheet]
