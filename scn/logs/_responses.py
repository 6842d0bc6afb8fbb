"""What an HTTP cache sees of each response: its status, its part of the object, and whether it may be stored."""

import re
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Bools, Floats
from scn.logs._cautions import caution_of_values
from scn.logs._http import plain_status, range_bounds
from scn.logs._verdicts import header_text
from scn.tables import MISSING, Options, Records, categorical, is_missing, split_name

_UNCACHEABLE = re.compile(r"(?i)(^|,)\s*(no-store|private)\s*([,=]|$)")
_OF_THE_OBJECT = ("filesize", "objectsize", "objsize")  # columns of sizes that are not of the response
_NO_COOKIE = (*MISSING, "0", "false", "f", "no", "[]")


def count_rules(records: Records) -> Counter[str]:
    """How many of the lines kept so far are subject to each of HTTP's rules; nothing if the log cannot tell."""

    def tally(name: str, plain: Callable[[str], Any]) -> Counter[Any]:
        counts: Counter[Any] = Counter()
        if name in records.columns:
            column = records.text(name)
            for entry in pc.value_counts(column if records.kept.all() else column.filter(records.kept)).to_pylist():
                counts[plain(entry["values"])] += entry["counts"]
        return counts

    statuses, headers = tally("status", _status), tally("cache_control", _cache_control)
    if not any(statuses) and not headers:
        return Counter()
    return Counter(
        requests=int(records.kept.sum()),
        ranges=statuses[206],
        not_modified=statuses[304],
        uncacheable=sum(count for header, count in headers.items() if _UNCACHEABLE.search(header)),
        cache_control=headers.total() - headers[""],
    )


def read_responses(records: Records, sizes: dict[str, Floats], options: Options) -> dict[str, Any]:
    """The columns that describe each response, and what it shows of its object's size.

    `sizes` has those of the columns "size" and "sent" that the log has. The object's size is shown by `total`, where
    it is stated; by `whole`, the body of a response that is no range; and by `reach`, the end of a range.
    """
    has = records.columns
    columns: dict[str, Any] = {}
    status = _each(records, "status", _status, np.int16) if "status" in has else np.zeros(len(records.kept), np.int16)
    if status.any():
        columns["status"] = status
    stated = len(sizes) == 2 or split_name(has.get("size", ""))[0] in _OF_THE_OBJECT
    body = sizes.get("sent" if stated or "sent" in sizes else "size", np.zeros(len(status)))
    if body.any():
        columns["sent"] = body = np.where(status == 304, 0, body)

    start, end, total = _ranges(records, (status == 206) | (status == 0), options, has_status="status" in columns)
    partial = (status == 206) | ~np.isnan(start)
    if {"content_range", "range", "range_start"} & set(has):
        columns["range_start"] = start
    columns["total"] = np.fmax(total, sizes["size"]) if stated else total
    columns["whole"] = np.where(partial, 0, body)
    # A client may ask for more than there is, so what was sent says more than the range's own end.
    columns["reach"] = np.where(partial, np.where(body > 0, np.fmax(start, 0) + body, end + 1), 0)

    if "cache_control" in has:
        written = records.text("cache_control")
        distinct = written.unique()
        headers = pa.array(map(_cache_control, distinct.to_pylist()), pa.string())
        columns["cache_control"] = headers.take(pc.index_in(written, distinct))
    if "set_cookie" in has:
        columns["set_cookie"] = ~np.asarray(pc.is_in(pc.utf8_lower(records.text("set_cookie")), pa.array(_NO_COOKIE)))
    return columns


def _status(value: str) -> int:
    """The status as a number, or 0 if it is none."""
    code = plain_status(value)
    return int(code) if re.fullmatch(r"[1-9][0-9][0-9]", code) else 0


def _cache_control(value: str) -> str:
    return "" if value.strip().lower() in MISSING else header_text(value)


def _each(records: Records, name: str, function: Callable[[str], Any], dtype: Any) -> Any:
    values = categorical(records.text(name))
    return np.array([function(value) for value in values.categories], dtype)[values.codes]


def _ranges(records: Records, candidates: Bools, options: Options, has_status: bool) -> tuple[Floats, Floats, Floats]:
    """The first byte, the last byte and the object's size, from the first of the log's fields that gives each.

    Only `candidates` are read, since a server may answer a request for a range with the whole object.
    """
    has, rows = records.columns, np.flatnonzero(candidates & records.kept)
    bounds = np.full((3, len(candidates)), np.nan)
    for name in (name for name in ("content_range", "range_start", "range") if name in has and len(rows)):
        written = records.text(name).filter(candidates & records.kept)
        logged = ~is_missing(written)
        text = written
        if name == "range_start":
            logged &= np.asarray(pc.not_equal(written, "-1"))
            ends = records.text("range_end").filter(candidates & records.kept) if "range_end" in has else ""
            text = pc.replace_substring_regex(pc.binary_join_element_wise(written, ends, "-"), r"--1?$", "-")
        found = range_bounds(text, bare=has_status or name != "range" or options.names("range"))
        found[:, ~logged] = np.nan
        if len(unreadable := np.flatnonzero(logged & np.isnan(found[0]))):
            caution_of_values(records, name, rows[unreadable], "byte range")
        lacking = np.isnan(bounds[0, rows])
        bounds[:, rows[lacking]] = found[:, lacking]
    return bounds[0], bounds[1], bounds[2]
