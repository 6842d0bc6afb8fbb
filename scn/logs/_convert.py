"""From the fields of a log to its requests: who asks for what, and when."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Bools, Floats
from scn.logs._addresses import forwarded_or, holds_addresses
from scn.logs._arrivals import read_arrivals
from scn.logs._cautions import caution_of_parts, caution_of_unread
from scn.logs._columns import REQUESTS
from scn.logs._http import is_path, is_request_line, split_request_lines
from scn.logs._queries import without_parameters, without_query
from scn.logs._responses import count_rules, read_responses
from scn.logs._selection import Selection, filter_methods, filter_statuses
from scn.logs._verdicts import read_verdicts
from scn.tables import Options, Records, Sheet, is_missing, present, read_sizes, split_name

_HEADERS = ("content_range", "range", "range_start", "cache_control", "set_cookie")  # of which none is an answer too
_NOTHING = pa.array(["", "-", "(empty)"])


class Piece(NamedTuple):
    """The requests of one sheet."""

    sheet: Sheet
    time: Floats | None
    user: pa.ChunkedArray | None
    file: pa.ChunkedArray
    size: Floats
    host: pa.ChunkedArray | None  # empty where it is no part of the file's id
    cell: pa.ChunkedArray | None
    response: dict[str, Any]  # the server's verdict, and with HTTP's rules all else that it logged of its responses


def convert(records: Records, selection: Selection, options: Options) -> tuple[list[Piece], Counter[str]]:
    """The requests of each sheet, and how many lines are subject to each of HTTP's rules."""
    has, http = records.columns, selection.http
    _drop_empty_extras(records, but=_HEADERS if http else ())
    _split_requests(records)
    records.require("file")
    response: dict[str, Any] = read_verdicts(records, options, http)
    filter_methods(records, selection.methods)
    rules = Counter[str]() if http else count_rules(records)
    ranges, parts = filter_statuses(records, selection, options, bool(response))
    time, duration = read_arrivals(records, options, http)
    sizes: dict[str, Floats] = {name: _sizes(records, name, options) for name in ("size", "sent") if name in has}
    size = next(iter(sizes.values())) if sizes else np.zeros(len(records.table))
    records.check_damage(options.skip_damaged)

    user, file = _users(records, options), _files(records, ranges, selection, options)
    caution_of_unread(records, options)
    if http:
        response |= read_responses(records, sizes, options) | ({} if duration is None else {"duration": duration})
    else:
        caution_of_parts(records, parts, file, size, by_default=selection.add_ranges)
    cell = records.text("cell") if "cell" in has else None
    columns: list[Any] = [time, user, file, size, _hosts(records, options), cell, response]
    pieces = []
    for sheet, start, end in zip(records.sheets, records.starts, records.starts[1:], strict=False):
        if (kept := records.kept[start:end]).any():
            pieces.append(Piece(sheet, *(_keep(column, start, end, kept) for column in columns)))
    return pieces, rules


def _keep(column: Any, start: int, end: int, kept: Bools) -> Any:
    if column is None:
        return None
    if isinstance(column, dict):
        return {name: _keep(inner, start, end, kept) for name, inner in column.items()}
    if kept.all():
        return column[start:end]
    return column[start:end][kept] if isinstance(column, np.ndarray) else column[start:end].filter(kept)


def _is_blank(column: pa.ChunkedArray) -> Any:
    return pc.is_in(column, _NOTHING)


def _drop_empty_extras(records: Records, but: tuple[str, ...]) -> None:
    for name in REQUESTS.extras:
        if name in records.columns and name not in but and pc.all(_is_blank(records.text(name))).as_py():
            records.drop(name)


def _split_requests(records: Records) -> None:
    """Take apart a column of request lines, which then gives the method too, unless another column does."""
    has = records.columns
    lines = present(records.sample("file"))
    if is_request_line(lines) or (has["file"] == "request" and not is_path(lines)):
        method, file = split_request_lines(records.text("file"))
        if has.get("method", has["file"]) == has["file"]:
            records.put("method", has["file"], method)
        records.put("file", has["file"], file)


def _sizes(records: Records, name: str, options: Options) -> Floats:
    column, unit = records.table[name], split_name(records.columns[name])[1]
    size = read_sizes(column, unit, records.locate, options.decimal, records.decimal)
    if (odd := ~(size >= 0) | np.isinf(size)).any():
        records.damage(odd & ~is_missing(column), name)
        size[odd] = 0
    if not size.any():
        records.note(f"the column {records.columns[name]!r} holds no size above zero, so sizes are unknown")
    return size


def _users(records: Records, options: Options) -> pa.ChunkedArray | None:
    has = records.columns
    if "forwarded" in has and "user" not in has and options.names("forwarded"):
        records.put("user", has["forwarded"], records.text("forwarded"))
    if "user" not in has:
        return None
    if "forwarded" in has:
        addresses = present(records.sample("user"))
        if options.names("forwarded") or (not options.names("user") and (not addresses or holds_addresses(addresses))):
            return forwarded_or(records.text("forwarded"), records.text("user"))
        records.drop("forwarded")
    return records.text("user")


def _files(records: Records, ranges: pa.ChunkedArray | None, selection: Selection, options: Options) -> pa.ChunkedArray:
    """Each file's id: its path, its query and its byte range."""
    file = records.text("file")
    if selection.ignore_query is True:
        file = without_query(file)
    elif "query" in records.columns:
        query = pc.utf8_ltrim(records.text("query"), "?")
        # Beside ids that are not paths, a query is more likely what someone searched for.
        lacking = pc.match_substring_regex(file, r"^[^?]*$" if "query" in options.mapped else r"^(/|\w+://)[^?]*$")
        file = pc.if_else(pc.and_not(lacking, _is_blank(query)), pc.binary_join_element_wise(file, query, "?"), file)
    if isinstance(selection.ignore_query, list) and selection.ignore_query:
        file = without_parameters(file, selection.ignore_query)
    if ranges is not None and ranges.null_count < len(ranges):
        records.note("each byte range is a file of its own, so ranges that overlap share nothing")
        file = pc.coalesce(pc.binary_join_element_wise(file, ranges, "#bytes="), file)
    return file


def _hosts(records: Records, options: Options) -> pa.ChunkedArray | None:
    if "host" not in records.columns:
        return None
    host, file = records.text("host"), records.text("file")
    relative = pc.starts_with(file, "/")
    if "host" in options.mapped:
        host = pc.if_else(relative, host, pc.binary_join_element_wise(host, "", "/"))
        relative = pc.invert(pc.match_substring_regex(file, r"^\w+://"))
    return pc.if_else(pc.and_not(relative, _is_blank(host)), host, "")
