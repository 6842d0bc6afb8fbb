"""What the log shows of each response: its size, its part of the object, and whether it may be stored."""

import datetime
import re
from collections import Counter
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scn._support import Bools, Floats, Ints
from scn.readers.logs._cautions import caution_of_values
from scn.readers.logs._columns import OF_THE_OBJECT, REQUESTS, SIZES
from scn.readers.logs._http import byte_ranges
from scn.readers.logs._verdicts import header_text
from scn.readers.tables import MISSING, Options, Records, is_missing, mask, quoted, read_sizes, split_name

RANGES = ("content_range", "range_start", "range")  # from the surest: a client may ask for more than there is
_UNCACHEABLE = re.compile(r"(?i)(^|,)\s*(no-store|private)\s*([,=]|$)")
_NO_COOKIE = (*MISSING, "0", "false", "f", "no", "[]")


class Ranges(NamedTuple):
    """The lines that have a byte range, and what it is. Numbers that are not logged are NaN."""

    rows: Ints
    text: pa.Array  # such as "0-999"
    first: Floats  # negative if it counts from the end
    last: Floats
    total: Floats  # the size of the whole object
    as_sent: Bools  # it is the response's own range, and not only the one asked for


def read_ranges(records: Records, candidates: Bools, bare: bool, options: Options) -> Ranges:
    """Each range from the first field that gives it. `bare` says whether "0-999" in the field Range is one."""
    has, waiting = records.columns, candidates & records.kept
    none = np.empty(0)
    found = [Ranges(none.astype(int), pa.array([], pa.string()), none, none, none, none.astype(bool))]
    for name in (name for name in RANGES if name in has and waiting.any()):
        rows, written = np.flatnonzero(waiting), records.text(name).filter(waiting).combine_chunks()
        logged = ~is_missing(written)
        if name == "range_start":
            ends = _whole_numbers(records, "range_end", options).filter(waiting) if "range_end" in has else ""
            written = pc.binary_join_element_wise(_whole_numbers(records, name, options).filter(waiting), ends, "-")
            logged &= ~mask(pc.starts_with(written, "-"))
        text, bounds = byte_ranges(written.filter(logged), bare or name != "range")
        rows, read = rows[logged], ~np.isnan(bounds[0])
        caution_of_values(records, name, rows[~read], "byte range")
        first, last, total = bounds[:, read]
        found.append(Ranges(rows[read], text.filter(read), first, last, total, (name != "range") | (total > 0)))
        waiting[rows[read]] = False
    lines, texts, *numbers = zip(*found, strict=True)
    return Ranges(np.concatenate(lines), pa.concat_arrays(texts), *map(np.concatenate, numbers))


def _whole_numbers(records: Records, name: str, options: Options) -> pa.Array:
    """Positions in bytes as plain digits, however a spreadsheet wrote them: "" for none or -1, "?" if unreadable."""
    column = records.table[name]
    values = read_sizes(column, "", records.locate, options.decimal, records.decimal)
    readable = (values >= 0) & (values < 2**53)
    text = pc.if_else(readable, pa.array(np.where(readable, values, 0).astype(np.int64)).cast(pa.string()), "?")
    return pc.if_else(is_missing(column) | (values == -1), "", text)


def read_all_sizes(records: Records, options: Options) -> dict[str, Floats]:
    """Those that the log has of `sent`, `content_length` and `object_size`, in bytes; 0 where unknown."""
    has, sizes = records.columns, {}
    for name in (name for name in SIZES if name in has):
        column = records.table[name]
        size = read_sizes(column, split_name(has[name])[1], records.locate, options.decimal, records.decimal)
        if (odd := ~(size >= 0) | np.isinf(size)).any():
            records.damage(odd & ~is_missing(column) & (size != -1), name)  # traces write -1 for a size not known
            size[odd] = 0
        sizes[name] = size
    if "size" in sizes:
        if not any(size.any() for size in sizes.values()):
            records.note(f"the column {quoted(has['size'])} holds no size above zero, so sizes are unknown")
        of_object = "sent" in has or not set(OF_THE_OBJECT.split(">")).isdisjoint(REQUESTS.spellings(has["size"]))
        sizes["object_size" if of_object else "sent"] = sizes.pop("size")
    return sizes


def read_responses(
    records: Records, status: NDArray[np.int16], sizes: dict[str, Floats], ranges: Ranges, http: bool
) -> dict[str, Any]:
    """What each line shows of its file's size: the `size` of its response's body, and the `total` of the object.

    A line for a part of the object also has a `range_start`. Without `http`, its `range` is there as text.
    """

    def per_line(values: Any) -> Floats:
        column = np.full(len(status), np.nan)
        column[ranges.rows] = values
        return column

    sent = size = sizes.get("sent", np.zeros(len(status)))
    if "content_length" in sizes:  # which counts no headers, and stays whole if the client breaks off
        size = np.where(sizes["content_length"] > 0, sizes["content_length"], sent)
    columns: dict[str, Any] = {"size": size} | ({"total": sizes["object_size"]} if "object_size" in sizes else {})
    if len(rows := ranges.rows):
        total = columns["total"] = np.fmax(per_line(ranges.total), columns.get("total", 0))
        end = np.fmin(ranges.last + 1, np.where(total[rows] > 0, total[rows], np.nan))
        length = np.where(ranges.first < 0, -ranges.first, end - ranges.first)
        size = columns["size"] = size.copy()
        size[rows] = np.where((ranges.as_sent | (size[rows] == 0)) & (length > 0), length, size[rows])
        columns["range_start"] = per_line(ranges.first)
        if not http:
            columns["range"] = ranges.text.take(
                pa.array(per_line(np.arange(len(rows))), from_pandas=True).cast("int64")
            )
    if http:
        columns |= _for_http(records, status, sent) | {"size": np.where(status == 304, 0, size)}
        if set(RANGES) & set(records.columns):
            columns.setdefault("range_start", per_line(ranges.first))
    return columns


def _for_http(records: Records, status: NDArray[np.int16], sent: Floats) -> dict[str, Any]:
    columns: dict[str, Any] = {"status": status} if status.any() else {}
    if sent.any():
        columns["sent"] = np.where(status == 304, 0, sent)
    for name in (
        name for name in ("cache_control", "vary", "accept_encoding", "slice_range") if name in records.columns
    ):
        columns[name] = pa.array(records.each(name, _header, object), pa.string())
    if "expires" in records.columns:
        columns["expires"] = records.each("expires", _expiry, float)
    if "set_cookie" in records.columns:
        columns["set_cookie"] = ~mask(pc.is_in(pc.utf8_lower(records.text("set_cookie")), pa.array(_NO_COOKIE)))
    return columns


def count_rules(records: Records, status: NDArray[np.int16]) -> Counter[str]:
    """How many of the lines kept so far are subject to each of HTTP's rules; nothing if the log cannot tell."""
    said = forbidden = np.zeros(len(status), bool)
    if "cache_control" in records.columns:
        said = records.each("cache_control", _header, bool)
        forbidden = records.each("cache_control", lambda value: _UNCACHEABLE.search(_header(value)), bool)
    elif not status.any():
        return Counter()
    lines = {"ranges": status == 206, "not_modified": status == 304, "uncacheable": forbidden, "cache_control": said}
    return Counter({rule: int((rows & records.kept).sum()) for rule, rows in {"requests": True, **lines}.items()})


def _header(value: str) -> str:
    return "" if value.strip().lower() in MISSING else header_text(value)


def _expiry(value: str) -> float:
    """In Unix time; NaN for no header, and 0 for one that is no date, such as -1."""
    if not _header(value):
        return np.nan
    if re.fullmatch(r"\d{9,11}(\.\d*)?", value):
        return float(value)
    try:
        date = parsedate_to_datetime(value[:100])
        return date.replace(tzinfo=date.tzinfo or datetime.UTC).timestamp()
    except (ValueError, OverflowError):
        return 0.0
