"""Reading request logs."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from scn._support import choice
from scn.readers.logs._assemble import assemble, without_strays
from scn.readers.logs._cautions import caution_of_cut_queries, caution_of_one_user
from scn.readers.logs._columns import HTTP_REQUESTS, REQUESTS
from scn.readers.logs._convert import convert
from scn.readers.logs._format_string import parse_log_format
from scn.readers.logs._selection import Selection, ignored_parameters
from scn.readers.logs._servers import CELL_PER, caution_of_overlap, with_cells
from scn.readers.logs._weblog import explain, find_reader
from scn.readers.tables import (
    Hint,
    NeedsOption,
    Options,
    Paths,
    Sheet,
    gather,
    given_zone,
    hints_with_flags,
    left_out_by_reason,
    read_sheets,
    warn_of_damage,
)


def read_requests(
    path: Paths,
    columns: Sequence[str] | Mapping[str, str | None] | None = None,
    *,
    methods: Collection[str] | None = ("GET",),
    statuses: Collection[int] | str | None = "auto",
    ignore_query: bool | Collection[str] = False,
    http: bool = False,
    log_format: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_format: str | None = None,
    timezone: str | None = None,
    skip_damaged: bool = False,
    keep_strays: bool = False,
    max_bytes: float | None = None,
    cell_per: str | None = None,
) -> pd.DataFrame:
    r"""Read a request log: a web server's, delimited text, Parquet, JSON Lines, xlsx or oracleGeneral, packed or not.

    Parameters
    ----------
    path
        A file; or a list, a folder or a pattern, for rotated files that make one log.
    columns
        The file's columns in order, such as `["user", "file", "rating", "time"]`; or a dict from our names (time,
        user, file, size, method, status, host, query, forwarded, range, content_range, cell, server_hit, duration,
        content_length, object_size, count, from_client, cache_control, set_cookie, expires, vary, accept_encoding,
        slice_range) to its header's, where None ignores a column. Usual names need neither.
    methods, statuses
        Which lines are requests, where the log has those columns. None keeps all. By default a request is a GET that
        was answered 200, or 206 with its byte range logged; each range is then a file of its own.
    ignore_query
        Cut each file's id at its first "?", for URLs that carry tokens. A list of names or glob patterns, such as
        `["utm_*", "fbclid"]`, takes only those parameters out of the query.
    http
        Read the log as an HTTP cache sees it. By default a request is then a GET answered 200, 206 or 304, and a range
        asks for its whole object. The table gains the columns that describe each response.
    log_format
        The server's own nginx `log_format` or Apache `LogFormat` string, for a layout that is not recognised.
    delimiter, encoding, decimal, date_order, time_format, timezone
        Settle what the file leaves ambiguous. `decimal` is "." or ","; `date_order` "dmy", "mdy" or "ymd";
        `time_format` "s", "ms", "us", "ns", "excel", "filetime" or a strptime pattern; `timezone` a place such as
        "America/Chicago" or an offset, for times that give no zone or an ambiguous one.
    skip_damaged
        Leave out unreadable records however many there are. Otherwise a few get a warning, and many an error.
    keep_strays
        Keep the few lines that are dated far from all the rest. Otherwise they are left out, with a warning.
    max_bytes
        The most that a file may unpack to: by default 16 GiB, and past 128 MiB at most 200 times its own size.
    cell_per
        "file" or "folder", for the logs of several servers: each is a cell, named by its path.

    Returns
    -------
    The requests in stable time order: `time` (of arrival, in seconds; Unix time for dates), `user` and `file` (text,
    as categoricals) and `size` (the largest positive size seen for the file, in bytes, or NaN). Where the log has
    them, also `cell` (text, as a categorical) and `server_hit` (the server's own verdict, missing where it is neither
    a hit nor a miss). `attrs["sources"]` says how each file was read, and `attrs["left_out"]` counts the other lines
    by reason. Where the log has statuses or Cache-Control, `attrs["http_rules"]` counts the lines that HTTP's rules
    would treat differently. Where its times are written with an offset from UTC, `attrs["utc_offset"]` is the last
    one, in seconds east, unless that is 0. Where they name a zone, or `timezone` does, that is `attrs["timezone"]`.
    `attrs["ignore_query"]` is that option, if it was given.

    With `http`, `attrs["http"]` is true instead, and `size` is that of the whole object. Where the log has them, there
    are also `status`, `sent` (the bytes of this response's body), `range_start`, `cache_control`, `vary` and
    `accept_encoding` (each header's text, or ""), `expires` (Unix time), `set_cookie` (whether the response had that
    header), `slice_range` (the origin's Content-Range), `duration` (seconds) and `verdict` (the server's own word, such
    as HIT or EXPIRED). A revalidated request is then no hit.

    Examples
    --------
    >>> import scn
    >>> from pathlib import Path
    >>> _ = Path("log.csv").write_text("time,client,url,bytes\n0,u1,/a,500\n2,u2,/a,500\n")
    >>> scn.read_requests("log.csv")
       time user file   size
    0   0.0   u1   /a  500.0
    1   2.0   u2   /a  500.0
    """
    if http not in (True, False):
        raise ValueError(f"http must be True or False, got {http!r:.60}")
    given = None if log_format is None else parse_log_format(log_format)
    if given and delimiter:
        raise ValueError("delimiter cannot apply together with log_format, which says what separates the fields")
    if cell_per is not None:
        choice("cell_per", cell_per, CELL_PER)
    if timezone is not None:
        given_zone(timezone)
    options = Options(columns, delimiter, encoding, decimal, date_order, time_format, skip_damaged, max_bytes, timezone)
    if given and not date_order and options.mapped.get("time", "") is not None:
        options = replace(options, date_order=given.date_order)
    auto = isinstance(statuses, str) and statuses == "auto"
    names_ranges = any(map(options.names, ("range", "range_start", "content_range")))
    selection = Selection(
        _wanted("methods", methods, r"[\w.-]+"),
        (["200", "206", "304"] if http else ["200"]) if auto else _wanted("statuses", statuses, r"\d{3}"),
        add_ranges=auto and not http,
        split_ranges=not http and (auto or given is not None or names_ranges),
        ignore_query=ignored_parameters(ignore_query),
        http=bool(http),
    )
    known = HTTP_REQUESTS if http else REQUESTS
    schema = replace(known, own_text=partial(find_reader, known, given), explain=explain)
    with hints_with_flags():
        sheets = read_sheets(path, schema, options)
        for sheet in sheets:
            if given and sheet.binary:
                raise ValueError(f"{sheet.name}: is {sheet.format}, so log_format cannot apply; leave it out")
        pieces, rules = [], Counter[str]()
        for records in gather(sheets):
            more, counts = convert(records, selection, options)
            pieces += more
            rules.update(counts)
            more.clear()  # so that `assemble` can free them
        if not pieces:
            raise _no_requests(sheets)
        for sheet in sheets:
            if sheet.first_damage:
                sheet.note("the first damaged record is on line {}: {}".format(*sheet.first_damage))
        pieces = without_strays(pieces, keep_strays)
        if cell_per:
            pieces = with_cells(pieces, cell_per)
        caution_of_overlap(pieces, options)
        oldest, zone = pieces[0].sheet, pieces[-1].zone
        log = assemble(pieces, http)
        caution_of_cut_queries(log, oldest)
        caution_of_one_user(log, sheets, options)
    warn_of_damage(sheets, options)
    log.attrs = {"sources": [sheet.source() for sheet in sheets], "left_out": left_out_by_reason(sheets)}
    log.attrs |= zone | ({"timezone": timezone} if timezone else {})
    if selection.ignore_query:
        log.attrs["ignore_query"] = selection.ignore_query
    if http:
        log.attrs["http"] = True
    elif rules:
        log.attrs["http_rules"] = dict(rules)
    return log


def _no_requests(sheets: list[Sheet]) -> NeedsOption:
    left_out = left_out_by_reason(sheets)
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())
    message = f"{sheets[0].name}: no line is a request ({reasons})"
    if cautions := [caution for sheet in sheets for caution in sheet.cautions]:
        return NeedsOption(f"{message}; {cautions[0]}")
    examples = {"method": Hint("methods", ["GET", "POST"]), "status": Hint("statuses", [200, 304])}
    hints = [hint for name, hint in examples.items() if any(reason.startswith(f"{name} not") for reason in left_out)]
    return NeedsOption(message + (f"; see {' and '.join(map(str, hints))}" if hints else ""))


def _wanted(name: str, values: Any, pattern: str) -> list[str] | None:
    if values is None:
        return None
    listed = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    texts = [str(value).upper() for value in listed]
    if not texts or not all(re.fullmatch(pattern, text) for text in texts):
        raise ValueError(f"{name} must list HTTP {name}, or be None for all; got {values!r}")
    return texts
