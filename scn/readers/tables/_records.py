"""The records of several sheets side by side, with the rows that are still kept and why the others are not."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scn.readers.tables._layout import BLANK
from scn.readers.tables._numbers import MISSING, is_text, mask, spread
from scn.readers.tables._sheet import Part, Sheet
from scn.readers.tables._wording import quoted

_MOST_STRING_BYTES = 2**31 - 2  # in one array of Arrow's plain strings


class Records:
    """Sheets of one form are read as one, so that a date in one rotated file can settle those in another."""

    def __init__(self, sheets: list[Sheet]) -> None:
        self.sheets, self.columns, self.decimal = sheets, sheets[0].columns, sheets[0].decimal
        self.table = pa.concat_tables(part.rows for sheet in sheets for part in sheet.parts)
        self.starts = np.cumsum([0, *map(len, sheets)])
        self.kept = np.ones(len(self.table), bool)
        self._totals = [len(sheet) + sheet.damaged for sheet in sheets]
        for sheet in sheets:  # the table alone holds the text, so that a column can be let go once it is read
            sheet.parts = [Part(None, part.lines) for part in sheet.parts]

    def locate(self, row: int) -> str:
        k = np.searchsorted(self.starts, row, side="right") - 1
        return f"{self.sheets[k].name}, line {self.sheets[k].line(row - self.starts[k])}"

    def note(self, text: str) -> None:
        for sheet in self.sheets if text else ():
            sheet.note(text)

    def caution(self, text: str, about: str | None = None) -> None:
        self.sheets[0].caution(text, about)

    def sample(self, name: str) -> list[str]:
        return spread(self.table[name]).to_pylist()

    def text(self, name: str) -> pa.ChunkedArray:
        column = self.table[name]
        if pa.types.is_floating(column.type):  # ids that pandas turned into floats to hold a gap
            values = column.to_numpy()
            if (np.isnan(values) | ((values == np.floor(values)) & (np.abs(values) <= 2**53))).all():
                column = pa.chunked_array([pa.array(values, from_pandas=True).cast(pa.int64())])
        return column if is_text(column) else column.cast(pa.string()).fill_null("")

    def ids(self, name: str) -> pa.ChunkedArray:
        """Like `text`. pandas and spreadsheets write a column of whole numbers as floats if it has a gap: 500.0."""
        column = self.text(name)
        if not pc.any(pc.match_substring_regex(column, r"^-?\d+([.,]0+$|([.,]\d+)?[eE]\+\d+$)")).as_py():
            return column
        values = categorical(column)
        texts = values.categories.to_series()
        is_number = texts.str.fullmatch(r"-?\d+([.,]0+|([.,]\d+)?[eE]\+\d+)?")
        if is_number[~texts.str.lower().isin(MISSING)].mean() < 0.8:  # then "1.0" is a name like the others
            return column
        whole = texts.mask(is_number, texts.str.replace(r"[.,]0+$", "", regex=True))
        whole = whole.replace(
            {f"{digit}e+{power:02}": f"{digit}{'0' * power}" for digit in range(10) for power in range(16)}
        )
        is_long = (whole != texts) & (pd.to_numeric(whole, errors="coerce").abs() > 2**53)
        if len(rounded := texts[is_number & (is_long | whole.str.contains("[eE]"))]):
            self.caution(
                f"ids in the column {quoted(self.columns[name])} were rounded, as in {rounded.iloc[0]}, so they no "
                "longer match, and some may have merged; save the file again with its ids as text"
            )
        return pa.chunked_array([pa.array(whole.to_numpy(object), column.type).take(values.codes)])

    def each(self, name: str, function: Callable[[str], Any], dtype: Any) -> NDArray[Any]:
        """A function of each row's text, worked out once for each distinct one."""
        values = categorical(self.text(name))
        return np.array([function(value) for value in values.categories.tolist()], dtype)[values.codes]

    def put(self, name: str, theirs: str, column: pa.ChunkedArray) -> None:
        """Add or replace one of our columns, made from the file's column `theirs`."""
        self.table = pa.table(dict(zip(self.table.column_names, self.table.columns, strict=True)) | {name: column})
        for sheet in self.sheets:
            sheet.columns[name] = theirs

    def release(self, *names: str) -> None:
        """Free the memory of those of these columns that there are. They still count as read."""
        self.table = self.table.drop_columns([name for name in names if name in self.table.column_names])
        pa.default_memory_pool().release_unused()

    def drop(self, name: str) -> None:
        self.release(name)
        for sheet in self.sheets:
            del sheet.columns[name]

    def empty(self, name: str) -> NDArray[np.bool_]:
        column = self.text(name) if pa.types.is_dictionary(self.table[name].type) else self.table[name]
        return mask(pc.equal(column, "") if is_text(column) else pc.is_null(column, nan_is_null=True))

    def require(self, name: str) -> None:
        """Leave out the rows that have nothing in this column."""
        if (empty := self.empty(name)).any():
            self.skip_blank()
            self.skip(empty, f"no {name}")

    def skip_blank(self) -> None:
        self.skip(np.logical_and.reduce([self.empty(column) for column in self.columns]), BLANK)

    def skip_totals(self, name: str, but: NDArray[np.bool_]) -> None:
        """A spreadsheet's rows of totals, `but` for those rows that are known to be real."""
        totals = pc.match_substring_regex(self.text(name), r"(?i)^((grand )?totals?:?|sum)$")
        self.skip(mask(totals) & ~but, "total row")

    def skip(self, rows: NDArray[np.bool_], reason: str) -> None:
        for sheet, start, end in zip(self.sheets, self.starts, self.starts[1:], strict=False):
            if count := int(np.count_nonzero(rows[start:end] & self.kept[start:end])):
                sheet.left_out[reason] += count
        self.kept &= ~rows

    def damage(self, rows: NDArray[np.bool_], name: str) -> None:
        if not rows.any():
            return
        for sheet, start, end in zip(self.sheets, self.starts, self.starts[1:], strict=False):
            bad = np.flatnonzero(rows[start:end] & self.kept[start:end])
            if len(bad):
                lines = np.concatenate([part.lines for part in sheet.parts])[bad].tolist()
                sheet.damage(
                    lines[0], f"unreadable {name}", f"{quoted(self.table[name][int(start + bad[0])].as_py(), 60)}"
                )
                for line in lines[1:]:
                    sheet.damage(line, f"unreadable {name}")
        self.kept &= ~rows

    def check_damage(self, skip: bool) -> None:
        for sheet, total in zip(self.sheets, self._totals, strict=True):
            sheet.check_damage(total, skip)


def gather(sheets: list[Sheet]) -> Iterator[Records]:
    def form(sheet: Sheet) -> Any:
        return sheet.format, sheet.columns, sheet.decimal, sheet.parts[0].rows.schema

    return (Records(list(alike)) for _, alike in groupby(filter(len, sheets), form))


def as_one_table(sheets: list[Sheet], convert: Callable[[Records], pd.DataFrame], row: str) -> pd.DataFrame:
    """What `convert` makes of the records of all sheets. `row` says what each is, such as "site"."""
    tables = [convert(records) for records in gather(sheets)]
    if len({tuple(table.columns) for table in tables}) > 1:
        raise ValueError(f"{sheets[0].name}: has other columns than the files read with it")
    table = pd.concat(tables, ignore_index=True)
    if table.empty:
        raise ValueError(f"{sheets[0].name}: no {row} can be read")
    return table


def categorical(column: pa.ChunkedArray) -> pd.Categorical:
    """Text as a categorical, with the categories in order of first appearance."""
    if column.nbytes > _MOST_STRING_BYTES:
        column = column.cast(pa.large_string())
    encoded = pc.dictionary_encode(column)  # its chunks share one dictionary
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in encoded.chunks])
    return from_codes(codes, pd.Index(pd.array(encoded.chunks[-1].dictionary, dtype="str")))


def from_codes(codes: NDArray[Any], categories: pd.Index) -> pd.Categorical:
    # The public constructor would hash every category again to check that they differ, which they do.
    dtype = getattr(pd.CategoricalDtype, "_from_fastpath", pd.CategoricalDtype)(categories, ordered=False)
    return pd.Categorical.from_codes(codes, dtype=dtype, validate=False)
