"""The requests of several files as one table in time order, without the stray dates that would stretch its span."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Floats, require_memory
from scn.readers.logs._addresses import original_clients
from scn.readers.logs._convert import Piece
from scn.readers.tables import Hint, Sheet, categorical, from_codes, in_threads, mask, plural, show_number

# The columns that describe a response, in order, each with its value for a file that lacks the column
_RESPONSE = {"status": 200, "sent": np.nan, "range_start": np.nan, "cache_control": "", "set_cookie": False}
_RESPONSE |= {"duration": np.nan, "server_hit": None, "verdict": ""}
_RESPONSE |= {"expires": np.nan, "vary": "", "accept_encoding": "", "slice_range": ""}
_HEADERS = 1024  # bytes by which two sizes of one body may differ, if they count headers too
_BYTES_PER_REQUEST = 100  # while the table is made

_ENOUGH = 10  # requests, for a gap among them to stand out
_MOST_STRAYS = 10  # at either end, and at most a tenth of the log
_DAY = 86400


def assemble(pieces: list[Piece], http: bool) -> pd.DataFrame:
    """The pieces come oldest first, which orders the requests of one second. They are used up, to free their text."""
    sheet = pieces[0].sheet
    rows = pa.concat_tables(_with_hosts(_alike(pieces)), promote_options="default")
    has = rows.column_names
    file, user = in_threads(lambda name: categorical(rows[name]) if name in has else None, ("file", "user"))
    rows = rows.select([name for name in has if name not in ("file", "user")])
    pieces.clear()
    pa.default_memory_pool().release_unused()
    file, size = (file, _object_sizes(sheet, rows, file)) if http else _files_and_parts(sheet, rows, file)
    user = from_codes(np.zeros(len(rows), np.int8), pd.Index(["0"], dtype="str")) if user is None else user
    time = np.concatenate(rows["time"].chunks) if "time" in has else np.arange(len(rows), dtype=float)
    columns = {"time": time, "user": original_clients(user), "file": file, "size": size} | _cells(sheet, rows)
    for name in (name for name in (_RESPONSE if http else ["server_hit"]) if name in has):
        columns[name] = _response_column(rows[name], _RESPONSE[name])
    if "range_start" in columns:  # some ranges count from the object's end
        start = columns["range_start"]
        columns["range_start"] = np.where(start < 0, np.maximum(size + start, 0), start)

    order = np.argsort(time, kind="stable") if (time[1:] < time[:-1]).any() else None
    if "count" in has:
        order, count = np.arange(len(rows)) if order is None else order, _numbers(rows, "count", 1)
        require_memory(f"{sheet.name}: its {count.sum():,.0f} requests", _BYTES_PER_REQUEST * count.sum())
        order = np.repeat(order, count[order].astype(np.int64))
    if order is not None:
        columns = dict(zip(columns, in_threads(lambda column: _reorder(column, order), columns.values()), strict=True))
    return pd.DataFrame(columns, copy=False)


def _alike(pieces: list[Piece]) -> list[Piece]:
    """Rotated files may differ in what they log."""
    for name in ("time", "user", "cell", "cache_control", "set_cookie", "expires", "vary"):
        having = {name in piece.rows.column_names: piece.sheet for piece in pieces}
        if len(having) == 1:
            continue
        if name in ("time", "user"):
            lacking, other = having[False].name, having[True].name
            raise ValueError(f"{lacking}: has no {name} column but {other} has, so they are not one log")
        if name == "cell":
            having[False].caution("has no cell column, so that of the other files was left out")
            pieces = [p._replace(rows=p.rows.select([n for n in p.rows.column_names if n != name])) for p in pieces]
        else:
            having[False].caution(f"has no {name} column as other files have, so its responses count as having none")
    return pieces


def _with_hosts(pieces: list[Piece]) -> list[pa.Table]:
    """Where the log has several sites, or writes the site first on its lines, the site starts each file's id."""
    tables = [piece.rows for piece in pieces]
    written = {k: rows["host"].unique() for k, rows in enumerate(tables) if "host" in rows.column_names}
    sites = {k: pc.utf8_lower(pc.replace_substring_regex(hosts, r":\d+$", "")) for k, hosts in written.items()}
    several = len({site for some in sites.values() for site in some.to_pylist() if site}) > 1
    for k in (k for k in written if several or pieces[k].sheet.columns["host"] == "virtual_host"):
        site, file = sites[k].take(pc.index_in(tables[k]["host"], written[k])), tables[k]["file"]
        slash = pc.if_else(pc.or_(pc.starts_with(file, "/"), pc.equal(site, "")), "", "/")
        tables[k] = tables[k].drop_columns("file").append_column("file", pc.binary_join_element_wise(site, file, slash))
        hint = Hint("columns", {"host": None})
        pieces[k].sheet.note(f"each file's id starts with its host; {hint} leaves that out")
    return tables


def _cells(sheet: Sheet, rows: pa.Table) -> dict[str, pd.Categorical]:
    if "cell" not in rows.column_names:
        return {}
    unnamed = pc.is_in(rows["cell"], pa.array(["", "-"]))
    if count := pc.sum(unnamed).as_py():
        sheet.caution(f"no cell is named for {plural(count, 'request')}; they share one called '-'")
    return {"cell": categorical(pc.if_else(unnamed, "-", rows["cell"]))}


def _response_column(column: pa.ChunkedArray, blank: Any) -> Any:
    if blank is None:
        return pd.arrays.BooleanArray(column.fill_null(False).to_numpy(), column.is_null().to_numpy())
    return categorical(column.fill_null("")) if blank == "" else column.fill_null(blank).to_numpy().copy()


def _numbers(rows: pa.Table, name: str, blank: float = np.nan) -> Floats:
    if name not in rows.column_names:
        return np.broadcast_to(float(blank), len(rows))
    return rows[name].fill_null(blank).to_numpy()


def _largest(file: pd.Categorical, sizes: Floats) -> Floats:
    """For each file the largest positive size, or NaN."""
    largest = np.zeros(len(file.categories))
    np.fmax.at(largest, file.codes, sizes)
    largest[largest == 0] = np.nan
    return largest


def _known_sizes(rows: pa.Table, file: pd.Categorical, whole: Floats) -> Floats:
    """For each file the size that the log states for it, or else the largest of its `whole` bodies."""
    largest = _largest(file, whole)
    stated = _largest(file, _numbers(rows, "total")) if "total" in rows.column_names else largest
    return np.where(np.isnan(stated), largest, stated)


def _files_and_parts(sheet: Sheet, rows: pa.Table, file: pd.Categorical) -> tuple[pd.Categorical, Floats]:
    """Each request's file and its size, where a byte range is a file of its own unless it is the whole file."""
    size = _numbers(rows, "size")
    if "range" not in rows.column_names:
        return file, _known_sizes(rows, file, size)[file.codes]
    start, is_part = _numbers(rows, "range_start"), mask(rows["range"].is_valid())
    known = _known_sizes(rows, file, np.where(is_part, 0, size))[file.codes]
    reach = _largest(file, start + size)[file.codes]
    covers = (start == 0) & (size >= np.fmax(known, reach)) & (size < known + _HEADERS)
    is_part &= ~covers & ~mask(pc.equal(rows["range"], "0-").fill_null(False))
    whole = _known_sizes(rows, file, np.where(is_part, 0, size))[file.codes]
    if is_part.any():
        sheet.note("each byte range is a file of its own, so ranges that overlap share nothing")
        ids = pa.table({"id": file.categories})["id"].take(file.codes)
        parts = pc.binary_join_element_wise(ids, rows["range"].cast(ids.type), pa.scalar("#bytes=", ids.type))
        file = categorical(pc.if_else(is_part, parts, ids))
    return file, _largest(file, np.where(is_part, size, whole))[file.codes]


def _object_sizes(sheet: Sheet, rows: pa.Table, file: pd.Categorical) -> Floats:
    """The size of each request's whole object."""
    size, start = _numbers(rows, "size"), _numbers(rows, "range_start")
    is_part = ~np.isnan(start) | (_numbers(rows, "status", 200) == 206)
    known = _known_sizes(rows, file, np.where(is_part, 0, size))
    reach = _largest(file, np.where(is_part, np.fmax(start, 0) + size, 0))
    if count := int((np.isnan(known) & ~np.isnan(reach)).sum()):
        sheet.caution(
            f"only parts were sent of {plural(count, 'file')} whose size is not logged, so the furthest byte sent "
            "stands for the size, which may be too small; logging the header Content-Range gives it"
        )
    return np.where(np.isnan(known), reach, known)[file.codes]


def _reorder(column: Any, order: Any) -> Any:
    """Categories follow the new order too, so that the table does not depend on how its file was sorted."""
    if not isinstance(column, pd.Categorical):
        return column[order]
    codes, seen = pd.factorize(column.codes[order])
    return from_codes(codes, column.categories.take(seen))


def without_strays(pieces: list[Piece], keep: bool) -> list[Piece]:
    """The pieces, oldest first, less the few lines that are dated far from all the rest, unless they are to `keep`."""
    if any("time" not in piece.rows.column_names for piece in pieces):
        return pieces
    time = np.concatenate([piece.rows["time"].to_numpy() for piece in pieces])
    time.sort()
    low, high = _bulk(time)
    if (low, high) != (0, len(time)) and not keep:
        furthest, bulk = time[0 if low else -1], time[low:high]
        hint, apart = Hint("keep_strays", True), max(bulk[0] - furthest, furthest - bulk[-1])
        pieces[0].sheet.caution(
            f"left out {plural(len(time) - len(bulk), 'line')} dated far from the rest, which would have decided the "
            f"log's span, and so the capacities assumed from it: {_locate(pieces, furthest)} is {_show(apart)} "
            f"{'before' if low else 'after'} them. To keep such lines, pass {hint}"
        )
        pieces, time = [_between(piece, bulk[0], bulk[-1]) for piece in pieces], bulk
    _caution_of_gap(pieces, time, is_known=keep)
    spans = {
        k: (times.min(), times.max()) for k, piece in enumerate(pieces) if len(times := piece.rows["time"].to_numpy())
    }
    return [pieces[k] for k in sorted(spans, key=spans.__getitem__)]


def _bulk(time: Floats) -> tuple[int, int]:
    """Where the sorted times start and end, without those beyond a gap longer than a day and than all between."""
    if len(time) < _ENOUGH:
        return 0, len(time)
    few = min(max(len(time) // 10, 1), _MOST_STRAYS)
    wide = max(_DAY, time[-few - 1] - time[few])
    before, after = (np.flatnonzero(np.diff(ends) > wide) for ends in (time[: few + 1], time[-few - 1 :]))
    return int(before[-1]) + 1 if len(before) else 0, len(time) - few + int(after[0]) if len(after) else len(time)


def _between(piece: Piece, first: float, last: float) -> Piece:
    time, kept = piece.rows["time"].to_numpy(), piece.kept.copy()
    kept[piece.kept] = within = (time >= first) & (time <= last)
    piece.sheet.left_out["dated far from the rest"] += int((~within).sum())
    return piece._replace(rows=piece.rows.filter(within), kept=kept)


def _caution_of_gap(pieces: list[Piece], time: Floats, is_known: bool) -> None:
    if len(time) < _ENOUGH:
        return
    at = int(np.argmax(np.diff(time)))
    gap, span = time[at + 1] - time[at], time[-1] - time[0]
    if gap > max(span / 2, 60, 20 * (span - gap) / len(time)):
        sheet = pieces[0].sheet
        (sheet.note if is_known else sheet.caution)(
            f"one gap of {_show(gap)} is {gap / span:.0%} of the log's span, so mean rates, and the capacities assumed "
            f"from them, are too low for the busy part. It lies between {_locate(pieces, time[at])} and "
            f"{_locate(pieces, time[at + 1])}, with {plural(len(time) - at - 1, 'request')} after it"
        )


def _locate(pieces: list[Piece], time: float) -> str:
    piece, rows = next((p, rows) for p in pieces if len(rows := np.flatnonzero(p.rows["time"].to_numpy() == time)))
    line = f"line {piece.sheet.line(int(np.flatnonzero(piece.kept)[rows[0]]))}"
    return line if len(pieces) == 1 else f"{piece.sheet.name}, {line}"


def _show(seconds: float) -> str:
    unit, length = ("days", _DAY) if seconds >= 2 * _DAY else ("hours", 3600) if seconds >= 7200 else ("s", 1)
    return f"{show_number(seconds / length)} {unit}"
