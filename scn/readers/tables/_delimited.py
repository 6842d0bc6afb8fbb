"""Delimited text. Arrow parses each regular block; any other block is read line by line."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from scn.readers.tables._layout import SAMPLE, UNCLOSED, Layout, Row, best_header, find_layout, usual_width
from scn.readers.tables._options import Options
from scn.readers.tables._schema import Schema
from scn.readers.tables._sheet import Part, Sheet, in_threads
from scn.readers.tables._text import Lines, noting_open_end
from scn.readers.tables._zones import ZONE_NAMES

NONE = "\x1f"  # the delimiter of a single column
_DELIMITERS = {"\t": "tab", "::": "'::'", ";": "semicolon", ",": "comma", "|": "pipe", " ": "space"}
_PADDING = " \t\xa0"
_DECLARATION = re.compile(rb"\A\"?sep=(.)\"?.*")  # as Excel writes it
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: [AP]M)?"
_ZONE = rf"(?: ?[-+]\d\d:?\d\d|Z| (?:{'|'.join(ZONE_NAMES)}))?"
_DAY = r"(?:[A-Z][a-z]{2},? )?(?:\d\d? [A-Z][a-z]{2,8}|[A-Z][a-z]{2,8}  ?\d\d?,?)"  # in words, without the year
_DATE = rf"(?:\d{{1,4}}[-/.]\w{{1,3}}[-/.]\d{{1,4}}|{_DAY} \d{{4}})[ :]{_CLOCK}{_ZONE}|{_DAY} {_CLOCK}{_ZONE} \d{{4}}"
_QUOTED_OR_DATE = re.compile(rf'(?<!\S)(?:"[^"\n]*"|\[?(?:{_DATE})\]?)(?!\S)'.encode())


def read_delimited(sheet: Sheet, first: Lines, rest: Iterator[Lines], schema: Schema, options: Options) -> None:
    def rewrite(change: Callable[[bytes], bytes]) -> tuple[Lines, Iterator[Lines]]:
        return first._replace(data=change(first.data)), (lines._replace(data=change(lines.data)) for lines in rest)

    first, rest = rewrite(schema.tidy)
    sample = b"\n".join(first.top(SAMPLE)) + b"\n"
    declared = _DECLARATION.match(sample)
    text = _DECLARATION.sub(b"", sample).decode()
    delimiter = options.delimiter or (declared and declared[1].decode()) or _sniff(text, schema, options)
    rows = list(split_rows(text, first.first, delimiter))
    if not any(row.width for row in rows):
        return
    if delimiter == " ":
        joined = _with_whole_dates(text, first.first)
        if _fits_better(joined, rows, schema, options):
            rows, (first, rest) = joined, rewrite(_quote_dates)
    layout = find_layout(sheet.name, rows, schema, options)
    layout.describe(sheet, rows)
    sheet.is_guessed = not layout.header and options.columns is None
    name_format(sheet, delimiter)
    skip = min(layout.start - first.first, first.newlines)
    first = Lines(first.data.split(b"\n", skip)[-1], first.first + skip, first.newlines - skip, first.open_end)
    read_rows(sheet, layout, delimiter, chain([first], rest))


def name_format(sheet: Sheet, delimiter: str) -> None:
    name = _DELIMITERS.get(delimiter, repr(delimiter))
    sheet.format = "one column" if delimiter == NONE else f"{name}-separated text"
    sheet.decimal = {",": ".", ";": ","}.get(delimiter)


def read_rows(sheet: Sheet, layout: Layout, delimiter: str, blocks: Iterable[Lines]) -> None:
    for part in in_threads(partial(_parse, layout, delimiter), noting_open_end(sheet, blocks)):
        sheet.add(part)


def _quote_dates(text: bytes) -> bytes:
    return _QUOTED_OR_DATE.sub(lambda found: found[0] if found[0].startswith(b'"') else b'"' + found[0] + b'"', text)


def _with_whole_dates(text: str, line: int) -> list[Row]:
    return list(split_rows(_quote_dates(text.encode()).decode(), line, " "))


def _fits_better(joined: list[Row], apart: list[Row], schema: Schema, options: Options) -> bool:
    """Whether a date and its time of day are one column, though a space parts them."""
    below = 0
    if found := best_header(apart, schema, options):
        below, wanted = found[1] + 1, apart[found[1]].width
    elif options.listed is None:
        return usual_width(joined)[0] < usual_width(apart)[0]
    else:
        wanted = len(options.listed)
    return usual_width(joined[below:])[0] <= wanted < usual_width(apart[below:])[0]


def _sniff(text: str, schema: Schema, options: Options) -> str:
    splits = {d: list(split_rows(text, 1, d)) for d in [*(d for d in _DELIMITERS if d in text), NONE]}
    headers = []
    for delimiter, rows in splits.items():
        if found := best_header(rows, schema, options):
            (named, fits), at = found
            if delimiter == NONE or (len(rows[at].fields) > 1 and (delimiter != " " or fits or named > 1)):
                headers.append((named, len(rows[at].fields) > 1, fits, delimiter))
    if headers:
        return max(headers, key=lambda header: header[:3])[3]
    widths = {delimiter: usual_width(rows) for delimiter, rows in splits.items()}
    if options.listed is not None:
        listed = [d for d, (width, _) in widths.items() if width == len(options.listed) > 1]
        if not listed and usual_width(_with_whole_dates(text, 1))[0] == len(options.listed) > 1:
            return " "
        if listed:
            return max(listed, key=lambda d: widths[d][1])
    else:
        listed = None
    for delimiter, (width, share) in widths.items() if options.columns is None else ():
        if (
            width > 1
            and share > 0.9
            and schema.guess([r.fields[:width] for r in splits[delimiter] if r.width == width])
        ):
            return delimiter  # though another may be within a field, as in a browser's name
    for delimiter, rows in splits.items():
        filled = [row for row in rows if row.width and not row.comment]
        if sum(len(row.fields) > 1 for row in filled) > len(filled) / 2:
            lone = listed is not None and len(options.columns or ()) == 1
            if not lone or widths[delimiter][0] == 1:
                return delimiter
    return NONE


def split_rows(text: str, line: int, delimiter: str) -> Iterator[Row]:
    """The fields of each record. Unlike `csv`, this trims spaces around unquoted fields and keeps quoted ones."""
    spaced = delimiter == " "
    pad = "".join(set(_PADDING) - {delimiter}) if not spaced else _PADDING
    end = r"[ \t]++(?!\n)|[ \t]*\n" if spaced else f"{re.escape(delimiter)}|\n"
    after = "" if spaced else f"[{pad}]*+"
    token = re.compile(f'[{pad}]*+(?:=?"((?:[^"]++|"")*+)"{after}|(.*?))({end})')
    at = 0
    while at < len(text):
        stop = text.index("\n", at)
        plain = text[at:stop]
        if '"' not in plain:
            yield Row(line, plain.split() if spaced else [field.strip(pad) for field in plain.split(delimiter)], spaced)
            at, line = stop + 1, line + 1
            continue
        fields, start = [], at
        while match := token.match(text, at):
            quoted, bare, closer = match.groups()
            at = match.end()
            if quoted is None and bare.startswith('"') and bare.count('"') == 1:
                fields.append(UNCLOSED)
                at = text.index("\n", at - 1) + 1
                break
            fields.append(bare.strip(pad) if quoted is None else quoted.replace('""', '"'))
            if closer.endswith("\n"):
                break
        yield Row(line, fields, spaced)
        line += text.count("\n", start, at)


def _parse(layout: Layout, delimiter: str, lines: Lines) -> Part:
    part = _parse_regular(layout, delimiter, lines)
    if part is None:
        open_line = lines.first + lines.newlines - 1 if lines.open_end else 0
        part = layout.collect(split_rows(lines.data.decode(), lines.first, delimiter), open_line)
    if layout.header is None or len(layout.positions) <= 1:
        return part
    repeated = np.ones(len(part.lines), bool)  # files that were joined together repeat their header
    for ours, i in islice(layout.positions.items(), 3):
        repeated &= pc.equal(part.rows[ours], layout.header[i]).to_numpy()
        if not repeated.any():
            return part
    numbers = np.asarray(part.lines)
    skipped = [*part.skipped, *((int(line), "repeated header") for line in numbers[repeated])]
    return Part(part.rows.filter(~repeated), numbers[~repeated], skipped, part.damaged)


def _parse_regular(layout: Layout, delimiter: str, lines: Lines) -> Part | None:
    """The block, if every line of it is one full record whose quotes mean to Arrow what they mean to us."""
    data, quoted = lines.data, b'"' in lines.data
    padding = [pad.encode() for pad in _PADDING if pad != delimiter]
    padded = [pad for pad in padding if pad[:1] in data]
    if quoted:
        unusual = [b'="', *(pad + b'"' for pad in padded), *(b'"' + pad for pad in padded)]
        if len(delimiter) > 1 or data.count(b'"') % 2 or any(mark in data for mark in unusual):
            return None
    if delimiter == " " and (padded or b"  " in data or b"\n " in data or data.startswith(b" ")):
        return None
    if len(delimiter.encode()) > 1:
        data, delimiter = data.replace(delimiter.encode(), NONE.encode()), NONE
    width = len(next(split_rows(data[: data.index(b"\n") + 1].decode(), 0, delimiter)).fields)
    names = [str(i) for i in range(max(width, layout.width))]
    wanted, surplus = {ours: names[i] for ours, i in layout.positions.items()}, names[layout.width :]
    included = list(dict.fromkeys([*wanted.values(), *surplus]))
    try:
        table = csv.read_csv(
            pa.py_buffer(data),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=delimiter, quote_char=quoted and '"', ignore_empty_lines=False),
            csv.ConvertOptions(
                column_types=dict.fromkeys(included, pa.string()), include_columns=included, check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != lines.newlines or any(pc.max(pc.binary_length(table[name])).as_py() for name in surplus):
        return None
    if quoted and _has_stray_quote(data, delimiter):
        return None
    rows = {ours: pc.utf8_trim(table[name], _PADDING) if padded else table[name] for ours, name in wanted.items()}
    return Part(pa.table(rows), range(lines.first, lines.first + lines.newlines))


def _has_stray_quote(data: bytes, delimiter: str) -> bool:
    """Whether some quote neither opens nor closes a field. Arrow would drop it from `"a"b`."""
    codes = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(codes == ord('"'))
    neighbours = np.concatenate([codes[quotes[::2] - 1], codes[quotes[1::2] + 1]])
    return not np.isin(neighbours, [ord(delimiter), ord("\n"), ord('"')]).all()
