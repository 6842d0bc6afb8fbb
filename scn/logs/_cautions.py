"""Signs that a log was read wrongly, each with the option that would mend it."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from scn._support import Bools, Floats, Ints
from scn.logs._addresses import hides_clients
from scn.logs._columns import is_size
from scn.logs._http import is_status
from scn.tables import Hint, Options, Records, Sheet, categorical, is_stamp, is_time, plural, present, show_bytes

_LONG = 100  # requests, beyond which a web server has more than one visitor
_MANY_PARTS = 0.05  # of the bytes
_OF_SERVERS = r"(?i)serv|^peer$|upstream|backend|resp|dest|dst|origin|target|^s.ip|host$"
_DURATION = r"taken|elapsed|duration|latency|first|ttfb|(request|response|upstream|backend|connect).?time"


def _suggests(ours: str, name: str, values: list[str]) -> bool:
    """Whether a column under a name that we do not know seems to be our `time`, `size` or `status`."""
    name = name.lower()
    if ours == "size":
        incoming = re.search(r"^cs.bytes|request.?(body|content)?.?(size|len|bytes)|received|bytes.?(in|read)", name)
        return bool(re.search(r"size|byte|octet|len(gth)?\b", name)) and not incoming and is_size(values)
    if ours == "status":
        codes = is_status(values) and all(len(value) == 3 for value in values)
        return codes and (bool(re.search("stat|code", name)) or 2 * values.count("200") > len(values))
    if re.search("time|date|stamp|unix|epoch|_at$", name) and not re.search(_DURATION, name):
        return is_time(values)
    return is_stamp(values) and bool(re.search(r"\d:\d\d:\d\d|^\d{4}-\d\d-\d\d", values[0])) and len(values[0]) < 40


def caution_of_unread(records: Records, options: Options) -> None:
    """Columns that were passed over, though they seem to hold what is lacking."""
    has = set(records.columns) | ({"time"} if "date" in records.columns else set())
    unread = {name: values for name, some in records.sheets[0].unread.items() if (values := present(some))}
    if options.listed is not None:  # the user has named every column
        return
    for ours in ("time", "size", "status"):
        if ours in has or options.names(ours):
            continue
        if name := next((name for name, values in unread.items() if _suggests(ours, name, values)), None):
            use = Hint("columns", {**options.mapped, ours: name})
            ignore = Hint("columns", {**options.mapped, ours: None})
            records.caution(
                f"the column {name!r} was not read, but may be the {ours}; use it with {use}, or say that there is "
                f"none with {ignore}",
                use,
                ignore,
            )
    if options.names("user") or "forwarded" in has:
        return
    users = records.sample("user") if "user" in has else []
    others = {name: values for name, values in unread.items() if not re.search(_OF_SERVERS, name)}
    if name := next((name for name, values in others.items() if hides_clients(users, values)), None):
        hint = Hint("columns", {**options.mapped, "user": name})
        records.caution(
            f"the column {name!r} holds more addresses than there are users; if they are the users, pass {hint}", hint
        )


def caution_of_values(records: Records, name: str, rows: Ints, what: str) -> None:
    """Count the requests that are kept without this column's value, since it cannot be read."""
    if len(rows):
        first = int(rows[0])
        records.caution(
            f"the column {records.columns[name]!r} holds an unreadable {what} for {plural(len(rows), 'request')}, "
            f"which was not used; the first is {records.table[name][first].as_py()!r:.60} ({records.locate(first)})"
        )


def caution_of_one_user(log: pd.DataFrame, sheets: list[Sheet], options: Options) -> None:
    sheet = next(sheet for sheet in sheets if sheet.columns)
    is_web_log = "user" in sheet.columns and {"method", "status"} & set(sheet.columns)
    advised = any("the users" in str(caution) for other in sheets for caution in other.cautions)
    one_user = len(log) >= _LONG and len(log["user"].cat.categories) == 1
    if is_web_log and one_user and not advised and not options.names("user"):
        hints = Hint("columns", {"user": "NAME"}), Hint("log_format", "FORMAT")
        sheet.caution(
            f"all {len(log):,} requests are from one user, {log['user'][0][:60]!r}, which may be a proxy; if another "
            f"field holds the clients, name it with {hints[0]}, or give the server's format with {hints[1]}",
            *hints,
        )


def caution_of_parts(records: Records, parts: Bools, file: pa.ChunkedArray, size: Floats, by_default: bool) -> None:
    """Say what became of the lines answered 206 that are not files of their own."""
    if not parts.any():
        return
    kept = records.kept
    downloads = f"{plural(int(parts.sum()), 'partial download')} (status 206)"
    if (parts & kept).any():
        codes = categorical(file.filter(kept)).codes
        largest = np.zeros(codes.max().item() + 1)
        np.maximum.at(largest, codes, size[kept])
        logged, assumed = (show_bytes(volume.sum(), digits=4) for volume in (size[kept], largest[codes]))
        volumes = f", so the {logged} that were logged became {assumed}" if size.any() else ""
        has_ranges = not by_default and {"range", "range_start"} & set(records.columns)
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
            f"if the range is logged, name it with {ranges} or in log_format (--log-format); otherwise {whole} counts "
            "each as a request for the whole file",
            ranges,
            whole,
        )
    else:
        records.note(f"left out {downloads}; {whole.with_flag()} counts each as a request for the whole file")
