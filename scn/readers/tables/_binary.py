"""Formats that are not text: Parquet and xlsx."""

import datetime
import io
import warnings
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from scn._support import progress
from scn.readers.tables._layout import SAMPLE, Row, best_header, choose_columns, find_layout
from scn.readers.tables._options import MAX_BYTES, Hint, NeedsOption, Options
from scn.readers.tables._schema import Schema
from scn.readers.tables._sheet import Part, Sheet
from scn.readers.tables._wording import quoted


def read_parquet(sheet: Sheet, content: bytes, schema: Schema, options: Options) -> None:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        header = file.schema_arrow.names
        top = next(file.iter_batches(SAMPLE), None)
        sample = [_as_text(column) for column in top.columns] if top else [[] for _ in header]
        positions = choose_columns(sheet.name, header, sample, schema, options)
        sheet.format = "Parquet"
        sheet.choose(header, positions, sample)
        sheet.decimal, row, volume = ".", 1, 0
        limit = options.max_bytes or MAX_BYTES
        for batch in file.iter_batches(2**18, columns=list(dict.fromkeys(sheet.columns.values()))):
            volume += batch.nbytes
            if max(volume, 8 * len(positions) * file.metadata.num_rows) > limit:
                hint = Hint("max_bytes", 10 * int(limit))
                raise NeedsOption(f"{sheet.name}: unpacks to more than {limit:,.0f} bytes; allow more with {hint}")
            rows = {ours: _plain(batch[theirs]) for ours, theirs in sheet.columns.items()}
            sheet.add(Part(pa.table(rows), range(row, row + len(batch))))
            row += len(batch)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"{sheet.name}: cannot be read as Parquet: {error}") from None


def _as_text(column: pa.Array) -> list[str]:
    try:
        return column.cast(pa.string()).fill_null("").to_pylist()
    except pa.ArrowException:  # lists, structures and raw bytes
        return [""] * len(column)


def _plain(column: pa.Array) -> pa.Array:
    """Numbers and times as they are, and anything else as text."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    typed = pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp, pa.types.is_duration
    return column if any(test(column.type) for test in typed) else column.cast(pa.string()).fill_null("")


def read_workbook(name: str, content: bytes, schema: Schema, options: Options) -> Iterator[Sheet]:
    """Each worksheet that has a header we know; failing that, the first that holds anything."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ValueError(f"{name}: cannot be read as xlsx: {error}") from None
    pages = []
    for page in book.worksheets:
        rows = _rows(name, page)
        sample = list(islice(rows, SAMPLE))
        if page.sheet_state == "visible" and any(row.width for row in sample):
            pages.append((page.title, sample, rows, best_header(sample, schema, options)))
    merit = max((found[0] for *_, found in pages if found), default=None)
    chosen = [page for page in pages if page[3] and page[3][0] == merit] or pages[:1]
    for title, sample, rows, _ in chosen:
        sheet = Sheet(f"{name} [{title}]", format="xlsx", binary=True, decimal=".")
        for other, *_ in pages:
            if all(other != page[0] for page in chosen):
                sheet.note(f"the worksheet {quoted(other)} was not read")
        layout = find_layout(sheet.name, sample, schema, options)
        layout.describe(sheet, sample)
        padded = (Row(row.line, row.fields + [""] * layout.width) for row in chain(sample, rows))
        sheet.add(layout.collect(row for row in padded if row.line >= layout.start))
        yield sheet


def _rows(name: str, page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some writers declare a range smaller than the data
    try:
        for line, cells in enumerate(progress(page.iter_rows(), desc=page.title, unit=" rows"), 1):
            yield Row(line, [_cell_text(cell) for cell in cells])
    except Exception as error:
        raise ValueError(f"{name}: cannot be read as xlsx: {error}") from None


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, datetime.timedelta):
        return repr(value.total_seconds())
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        digits = len(cell.number_format) if set(cell.number_format) == {"0"} else 0  # ids shown with leading zeros
        return str(int(value)).zfill(digits)
    return "" if value is None else str(value).strip()
