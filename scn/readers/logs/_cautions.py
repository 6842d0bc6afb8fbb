"""Signs that a log was read wrongly, each with the option that would mend it."""

import re
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Bools, Ints, option
from scn.readers.logs._addresses import hides_clients
from scn.readers.logs._columns import is_count, is_size
from scn.readers.logs._http import is_byte_range, is_method, is_range, is_status
from scn.readers.logs._layouts import GIVEN, LAYOUTS, Layout
from scn.readers.logs._selection import tells_of_copies
from scn.readers.logs._weblog import are_sites
from scn.readers.tables import (
    Hint,
    Options,
    Records,
    Sheet,
    categorical,
    is_stamp,
    is_time,
    plural,
    present,
    quoted,
    show_bytes,
)

_LONG = 100  # requests, beyond which a web server has more than one visitor
_MANY_PARTS = 0.05  # of the bytes
_OF_SERVERS = r"(?i)serv|^peer$|upstream|backend|resp|dest|dst|origin|target|^s.ip|host$"
_NOT_OF_FILES = r"refer|client|remote|user|peer|upstream|backend|origin|target|cookie|trace|header|cache|^host ?name$"
_OF_OPERATIONS = r"^(op(eration)? ?(type|name|code)?|cmd|command|action|rw|io type|event name)$"
_MEASURES = r"size|byte|len|time|count|\bms\b"
_CALLED = {
    "range_start": "start of a byte range",
    "count": "count of requests in a row",
    "method": "operation",
    "from_client": "mark of a shield's copy of a request",
}
_DURATION = r"taken|elapsed|duration|latency|first|ttfb|(request|response|upstream|backend|connect).?time"


def _suggests(ours: str, name: str, values: list[str]) -> bool:
    """Whether a column under a name that we do not know seems to be one of ours."""

    def named(pattern: str) -> bool:
        return bool(re.search(pattern, re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", " ", name[:200]).lower()))

    varies = len(set(values)) > 1
    match ours:
        case "size":
            incoming = named(r"^cs.bytes|request.?(body|content)?.?(size|len|bytes)|received|bytes.?(in|read)")
            return named(r"size|byte|octet|len(gth)?\b") and not incoming and is_size(values)
        case "status":
            codes = is_status(values) and all(len(value) == 3 for value in values)
            return codes and (named("stat|code") or (2 * values.count("200") > len(values) and not named(_MEASURES)))
        case "host":
            return are_sites(values) and named(r"host|domain|site|authority|^word") and not named(_NOT_OF_FILES)
        case "query":
            pairs = varies and all(re.fullmatch(r"\??(?!bytes=)\w+=[^\s;]*", value) for value in values)
            return named(r"query|\b(qs|args|params|parameters)\b") or (pairs and not named(_NOT_OF_FILES))
        case "range":
            return is_byte_range(values) or (named("range") and is_range(values))
        case "range_start":
            return (
                varies
                and is_count(values)
                and named(r"(range|byte) (start|begin|from|first)|^((io|byte|file) )?offset$")
            )
        case "count":
            counted = named(r"^(\w+ )?(count|cnt)$|^(n|num|hits|views|requests|times|freq(uency)?|repeat\w*)$")
            return counted and not named("retr|byte|header") and is_count(values) and not set(values) <= {"0", "1"}
        case "method":
            return varies and (is_method(values) or named(_OF_OPERATIONS))
        case "from_client":
            return tells_of_copies(name, values)
    if named("time|date|stamp|unix|epoch| at$") and not named(_DURATION):
        return is_time(values)
    return is_stamp(values) and bool(re.search(r"\d:\d\d:\d\d|^\d{4}-\d\d-\d\d", values[0])) and len(values[0]) < 40


def caution_of_guesses(records: Records, layout: Layout, options: Options) -> None:
    """Say which layout gave the columns their meaning, or else which of them were guessed."""
    sheet = records.sheets[0]
    if sheet.format in (*(known.name for known in LAYOUTS), GIVEN, "oracleGeneral") or options.listed is not None:
        return
    guessed = [ours for ours, theirs in sheet.columns.items() if ours != theirs.lower() and not options.names(ours)]
    if not sheet.header and sheet.unread:
        places = {theirs: ours for ours, theirs in sheet.columns.items()}
        hint = Hint("columns", [places.get(f"column {k + 1}", "other") for k in range(len(places) + len(sheet.unread))])
        doubt = f"the columns were guessed from their values, and {len(sheet.unread)} left unread"
        records.caution(f"{doubt}; confirm or correct that with {hint}")
    elif layout.name:
        records.note(f"the fields were read as those of {layout.name}")
    elif guessed:
        records.note(f"guessed from the columns' {'names' if sheet.header else 'values'}: {', '.join(guessed)}")


def caution_of_unread(records: Records, layout: Layout, options: Options, ignore_query: bool) -> None:
    """Columns that were passed over, though they seem to hold what is lacking."""
    if options.listed is not None or not records.sheets[0].header:  # the user named all, or none has a name
        return
    unread = {name: values for name, some in records.sheets[0].unread.items() if (values := present(some))}
    unread = {name: values for name, values in unread.items() if name not in layout.harmless.split()}
    has, files = set(records.columns), records.sample("file")
    has_range = any(name in has or options.names(name) for name in ("range", "range_start", "content_range"))
    settled = {
        "time": "date" in has,
        **dict.fromkeys(("size", "status", "count", "method", "from_client"), False),
        "host": any("://" in file for file in files),
        "query": ignore_query or any("?" in file for file in files),
        **dict.fromkeys(("range", "range_start"), has_range),
    }
    for ours in (ours for ours, done in settled.items() if not (done or ours in has or options.names(ours))):
        if name := next((name for name, values in unread.items() if _suggests(ours, name, values)), None):
            use, ignore = (Hint("columns", {**options.mapped, ours: choice}) for choice in (name, None))
            also = [Hint("methods", [unread[name][0][:20]])] if ours == "method" and not is_method(unread[name]) else []
            records.caution(
                f"the column {quoted(name)} was not read, but may be the {_CALLED.get(ours, ours)}; use it with "
                f"{' and '.join(map(str, [use, *also]))}, or say that there is none with {ignore}"
            )
    if options.names("user") or "forwarded" in has:
        return
    users = records.sample("user") if "user" in has else []
    if are_sites(users) and "host" in records.columns["user"].lower() and len(set(users)) <= min(len(users) / 3, 10):
        hint = Hint("columns", {**options.mapped, "host": records.columns["user"]})
        records.caution(
            f"the users are a few domains, which may be sites with files of their own; if so, pass {hint}", about="user"
        )
    others = {name: values for name, values in unread.items() if not re.search(_OF_SERVERS, name)}
    if name := next((name for name, values in others.items() if hides_clients(users, values)), None):
        hint = Hint("columns", {**options.mapped, "user": name})
        records.caution(
            f"the column {quoted(name)} holds more addresses than there are users; if they are the users, pass {hint}",
            about="user",
        )


def caution_of_values(records: Records, name: str, rows: Ints, what: str) -> None:
    """Count the requests that are kept without this column's value, since it cannot be read."""
    if len(rows):
        first, theirs = int(rows[0]), quoted(records.columns[name])
        records.caution(
            f"the column {theirs} holds an unreadable {what} for {plural(len(rows), 'request')}, which was not used; "
            f"the first is {quoted(records.table[name][first].as_py(), 60)} ({records.locate(first)})"
        )


def caution_of_one_user(log: pd.DataFrame, sheets: list[Sheet], options: Options) -> None:
    sheet = next(sheet for sheet in sheets if sheet.columns)
    is_web_log = "user" in sheet.columns and {"method", "status"} & set(sheet.columns)
    advised = any("user" in other.doubted for other in sheets)
    one_user = len(log) >= _LONG and len(log["user"].cat.categories) == 1
    if is_web_log and one_user and not advised and not options.names("user"):
        hints = Hint("columns", {"user": "NAME"}), Hint("log_format", "FORMAT")
        sheet.caution(
            f"all {len(log):,} requests are from one user, {quoted(log['user'][0], 60)}, which may be a proxy; if "
            f"another field holds the clients, name it with {hints[0]}, or give the server's format with {hints[1]}"
        )


def caution_of_cut_queries(log: pd.DataFrame, sheet: Sheet) -> None:
    queried = (ids := log["file"].cat.categories)[ids.str.contains("?", regex=False)]
    if queried.str.endswith("?").all() and queried.str.contains("/").any():
        sheet.caution(
            f"the query is cut off after the '?' in {plural(len(queried), 'id')}, such as {quoted(queried[0])}, so "
            "different files may count as one. Squid does that unless it has 'strip_query_terms off'"
        )


def caution_of_parts(records: Records, parts: Bools, columns: dict[str, Any], by_default: bool) -> None:
    """Say what became of the lines answered 206 that are not files of their own."""
    if not parts.any():
        return
    kept, size = records.kept, columns["size"]
    downloads = f"{plural(int(parts.sum()), 'partial download')} (status 206)"
    if (parts & kept).any():
        codes = categorical(columns["file"].filter(kept)).codes
        largest = np.zeros(codes.max().item() + 1)
        np.maximum.at(largest, codes, np.fmax(size, columns.get("total", 0))[kept])
        logged, assumed = (show_bytes(volume.sum(), digits=4) for volume in (size[kept], largest[codes]))
        volumes = f", so the {logged} that were logged became {assumed}" if size.any() else ""
        has_ranges = not by_default and {"range", "range_start", "content_range"} & set(records.columns)
        advice = "; leave statuses at its default to make each logged range a file of its own" if has_ranges else ""
        records.caution(f"counted {downloads} as asking for the whole file{volumes}{advice}")
        return
    weight = size if size[parts].any() else np.ones(len(size))
    share = weight[parts].sum() / weight[parts | kept].sum()
    whole = Hint("statuses", [200, 206])
    if by_default and share > _MANY_PARTS:
        ranges = Hint("columns", {"range": "NAME"})
        records.caution(
            f"left out {downloads} with no byte range, {share:.0%} of the {'bytes' if weight is size else 'requests'}; "
            f"if the range is logged, name it with {ranges} or in {option('log_format')}; otherwise {whole} "
            "counts each as a request for the whole file"
        )
    else:
        records.note(f"left out {downloads}; {whole} counts each as a request for the whole file")
