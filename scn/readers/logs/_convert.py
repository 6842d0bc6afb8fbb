"""From the fields of a log to its requests: who asks for what, and when."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Bools
from scn.readers.logs._addresses import forwarded_or, holds_addresses
from scn.readers.logs._arrivals import read_arrivals
from scn.readers.logs._cautions import caution_of_guesses, caution_of_parts, caution_of_unread
from scn.readers.logs._columns import HEADERS, REQUESTS, SIZES, TIMES
from scn.readers.logs._http import is_request_line, split_request_lines
from scn.readers.logs._layouts import layout_of
from scn.readers.logs._responses import RANGES, count_rules, read_all_sizes, read_ranges, read_responses
from scn.readers.logs._selection import (
    Selection,
    filter_methods,
    filter_statuses,
    read_counts,
    read_statuses,
    skip_copies,
    without_parameters,
    without_query,
)
from scn.readers.logs._verdicts import read_verdicts
from scn.readers.tables import CLOCK, Hint, Options, Records, Sheet, in_threads, present, quoted

_HEADERS = (*RANGES, *HEADERS)  # of which none is an answer too
_NOTHING = pa.array(["", "-", "(empty)"])


class Piece(NamedTuple):
    """The requests of one sheet."""

    sheet: Sheet
    rows: pa.Table
    kept: Bools  # which of the sheet's records they are
    zone: dict[str, Any]  # what `attrs` says of the clock that they were written by


def convert(records: Records, selection: Selection, options: Options) -> tuple[list[Piece], Counter[str]]:
    """The requests of each sheet, and how many lines are subject to each of HTTP's rules.

    Each field's text is released once it is read, since it takes several times the memory of what it means.
    """
    has, http, layout = records.columns, selection.http, layout_of(records.sheets[0])
    _drop_unused(records, options, but=_HEADERS if http else ())
    caution_of_guesses(records, layout, options)
    _split_requests(records)
    records.require("file")
    columns: dict[str, Any] = read_verdicts(records, options, http)
    skip_copies(records)
    filter_methods(records, selection.methods, layout.reads.split())
    status = read_statuses(records, selection.statuses, options, has_verdicts=bool(columns))
    rules = Counter[str]() if http else count_rules(records, status)

    # A server may answer a request for a range with the whole file, and then says 200.
    candidates = ((status == 206) | ~status.any()) & (http or selection.split_ranges)
    ranges = read_ranges(records, candidates, bool(status.any()) or options.names("range"), options)
    ranged = np.zeros(len(status), bool)
    ranged[ranges.rows] = True
    parts = (status == 206) & ~ranged & records.kept
    filter_statuses(records, status, selection.statuses, also=ranged & selection.add_ranges)
    records.release("method", "status", "server_hit", *RANGES)

    arrivals, zone = read_arrivals(records, layout, options, http)
    records.release(*TIMES, CLOCK)
    columns |= arrivals | read_responses(records, status, read_all_sizes(records, options), ranges, http)
    records.release(*SIZES)
    if "count" in has:
        columns["count"] = read_counts(records, options)
    records.check_damage(options.skip_damaged)

    columns |= _users(records, options) | _files(records, selection, options, by_vendor="file" in layout.names)
    if "cell" in has:
        columns["cell"] = records.text("cell")
    caution_of_unread(records, layout, options, selection.ignore_query is True)
    if not http:
        caution_of_parts(records, parts, columns, by_default=selection.add_ranges)
    records.release(*has)
    del arrivals, status, candidates, ranged, parts
    return _pieces(records, columns, zone), rules


def _pieces(records: Records, columns: dict[str, Any], zone: dict[str, Any]) -> list[Piece]:
    if not records.kept.all():
        for name in sorted(columns, key=lambda name: columns[name].nbytes):  # the table is never held twice
            columns[name] = pc.filter(columns[name], records.kept)
            records.release()
    table, pieces = pa.table(columns), []
    for sheet, kept in zip(records.sheets, np.split(records.kept, records.starts[1:-1]), strict=True):
        if count := int(kept.sum()):
            pieces.append(Piece(sheet, table[:count], kept, zone))
            table = table[count:]
    return pieces


def _is_blank(column: pa.ChunkedArray) -> Any:
    return pc.is_in(column, _NOTHING)


def _drop_unused(records: Records, options: Options, but: tuple[str, ...]) -> None:
    """Columns that hold nothing, and those that would overrule one which the user chose."""
    overruled = {"content_length": "size", "object_size": "size", "content_range": "range", "range_start": "range"}
    for name in (name for name in REQUESTS.extras if name in records.columns and name not in but):
        unwanted = overruled.get(name) in options.mapped and not options.names(name)
        if unwanted or pc.all(_is_blank(records.text(name))).as_py():
            records.drop(name)


def _split_requests(records: Records) -> None:
    """Take apart a column of request lines, which then gives the method too, unless another column does."""
    has = records.columns
    if is_request_line(present(records.sample("file"))):
        method, file = map(
            pa.chunked_array, zip(*in_threads(split_request_lines, records.text("file").chunks), strict=True)
        )
        if has.get("method", has["file"]) == has["file"]:
            records.put("method", has["file"], method)
        records.put("file", has["file"], file)


def _users(records: Records, options: Options) -> dict[str, pa.ChunkedArray]:
    has = records.columns
    if "forwarded" in has and "user" not in has and options.names("forwarded"):
        records.put("user", has["forwarded"], records.text("forwarded"))
    if "user" not in has:
        return {}
    if "forwarded" in has:
        addresses = present(records.sample("user"))
        if options.names("forwarded") or (not options.names("user") and (not addresses or holds_addresses(addresses))):
            return {"user": forwarded_or(records.text("forwarded"), records.text("user"))}
        records.drop("forwarded")
    return {"user": records.text("user")}


def _files(records: Records, selection: Selection, options: Options, by_vendor: bool) -> dict[str, pa.ChunkedArray]:
    """Each `file` as its path and its query; and its `host`, empty where that is no part of its id."""
    has, file, columns = records.columns, records.text("file"), {}
    # Beside ids that are not paths, a query is more likely what someone searched for, and a host just a server.
    paths = by_vendor or any(re.search(r"/|\.[A-Za-z]", value) for value in records.sample("file"))
    paths = paths or ("query" in has and any("=" in value for value in records.sample("query")))
    for name in (name for name in ("host", "query") if name in has and not paths and not options.names(name)):
        hint = Hint("columns", {**options.mapped, name: has[name]})
        records.note(
            f"the column {quoted(has[name])} was not used, since the ids are no paths; {hint} makes it part of them"
        )
        records.drop(name)
    if "host" in has:
        is_whole = pc.or_(pc.match_substring_regex(file, r"^\w+://"), _is_blank(records.text("host")))
        columns["host"] = pc.if_else(is_whole, "", records.text("host"))
    if selection.ignore_query is True:
        file = without_query(file)
    elif "query" in has:
        query = pc.utf8_ltrim(records.text("query"), "?")
        is_whole = pc.or_(pc.match_substring(file, "?"), _is_blank(query))
        file = pc.if_else(is_whole, file, pc.binary_join_element_wise(file, query, "?"))
    if isinstance(selection.ignore_query, list) and selection.ignore_query:
        file = without_parameters(file, selection.ignore_query)
    return columns | {"file": file}
