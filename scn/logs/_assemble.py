"""The requests of several files as one table, in time order."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Floats
from scn.logs._addresses import original_clients
from scn.logs._convert import Piece
from scn.tables import Hint, categorical, from_codes, in_threads, plural

# The columns that describe a response, in order, each with its value for a file that lacks the column
_RESPONSE = {
    "status": np.int16(200),
    "sent": np.nan,
    "range_start": np.nan,
    "cache_control": pa.scalar(""),
    "set_cookie": False,
    "duration": np.nan,
    "server_hit": pa.scalar(None, pa.bool_()),
    "verdict": pa.scalar(""),
}


def assemble(pieces: list[Piece], http: bool) -> pd.DataFrame:
    for name in ("time", "user"):
        having = {getattr(piece, name) is not None: piece.sheet.name for piece in pieces}
        if len(having) > 1:
            raise ValueError(f"{having[False]}: has no {name} column but {having[True]} has, so they are not one log")
    if len(pieces) > 1:  # oldest file first, which decides the order of requests in the same second
        pieces.sort(key=lambda piece: (0, 0) if piece.time is None else (piece.time.min(), piece.time.max()))
    pieces = _with_hosts(pieces)

    def numbers(name: str) -> Floats:
        return getattr(pieces[0], name) if len(pieces) == 1 else np.concatenate([getattr(p, name) for p in pieces])

    def ids(name: str) -> pd.Categorical:
        if getattr(pieces[0], name) is None:
            return from_codes(np.zeros(len(size), np.int8), pd.Index(["0"], dtype="str"))
        return categorical(_joined([getattr(piece, name) for piece in pieces]))

    size = numbers("size")
    time = np.arange(len(size), dtype=float) if pieces[0].time is None else numbers("time")
    file, user = in_threads(ids, ("file", "user"))
    response = _responses(pieces)
    size = _object_sizes(pieces, file, response) if http else _largest(file, size).take(file.codes)
    columns = {"time": time, "user": original_clients(user), "file": file, "size": size} | _cells(pieces) | response
    if (time[1:] < time[:-1]).any():
        order = np.argsort(time, kind="stable")
        columns = dict(zip(columns, in_threads(lambda column: _reorder(column, order), columns.values()), strict=True))
    return pd.DataFrame(columns, copy=False)


def _joined(columns: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    return pa.chunked_array([chunk for column in columns for chunk in column.chunks])


def _with_hosts(pieces: list[Piece]) -> list[Piece]:
    """Where the log has several sites, or writes the site first on its lines, the site starts each file's id."""
    written = {k: piece.host.unique() for k, piece in enumerate(pieces) if piece.host is not None}
    sites = {k: pc.utf8_lower(pc.replace_substring_regex(hosts, r":\d+$", "")) for k, hosts in written.items()}
    several = len({site for some in sites.values() for site in some.to_pylist() if site}) > 1
    pieces = list(pieces)
    for k in written:
        piece = pieces[k]
        if several or piece.sheet.columns["host"] == "virtual_host":
            site = sites[k].take(pc.index_in(piece.host, written[k]))
            pieces[k] = piece._replace(file=pc.binary_join_element_wise(site, piece.file, ""))
            hint = Hint("columns", {"host": None}).with_flag()
            piece.sheet.note(f"each file's id starts with its host; {hint} leaves that out")
    return pieces


def _cells(pieces: list[Piece]) -> dict[str, pd.Categorical]:
    lacking = [piece.sheet for piece in pieces if piece.cell is None]
    if lacking:
        if len(lacking) < len(pieces):
            lacking[0].caution("has no cell column, so that of the other files was left out")
        return {}
    cell = _joined([piece.cell for piece in pieces])
    unnamed = pc.is_in(cell, pa.array(["", "-"]))
    if count := pc.sum(unnamed).as_py():
        pieces[0].sheet.caution(f"no cell is named for {plural(count, 'request')}; they share one called '-'")
        cell = pc.if_else(unnamed, "-", cell)
    return {"cell": categorical(cell)}


def _responses(pieces: list[Piece]) -> dict[str, Any]:
    columns = {}
    for name, blank in _RESPONSE.items():
        lacking = [piece.sheet for piece in pieces if name not in piece.response]
        if len(lacking) == len(pieces):
            continue
        if lacking and name in ("cache_control", "set_cookie"):
            lacking[0].caution(f"has no {name} column as other files have, so its responses count as having none")
        columns[name] = _response_column(pieces, name, blank)
    return columns


def _response_column(pieces: list[Piece], name: str, blank: Any) -> Any:
    def own(piece: Piece) -> Any:
        if name in piece.response:
            return piece.response[name]
        count = len(piece.size)
        return pa.chunked_array([pa.repeat(blank, count)]) if isinstance(blank, pa.Scalar) else np.full(count, blank)

    if not isinstance(blank, pa.Scalar):
        return own(pieces[0]) if len(pieces) == 1 else np.concatenate([own(piece) for piece in pieces])
    column = _joined([own(piece) for piece in pieces])
    if pa.types.is_string(column.type):
        return categorical(column)
    return pd.arrays.BooleanArray(column.fill_null(False).to_numpy(), column.is_null().to_numpy())


def _largest(file: pd.Categorical, sizes: Floats) -> Floats:
    """For each file the largest positive size, or NaN."""
    largest = np.zeros(len(file.categories))
    np.fmax.at(largest, file.codes, sizes)
    largest[largest == 0] = np.nan
    return largest


def _object_sizes(pieces: list[Piece], file: pd.Categorical, response: dict[str, Any]) -> Floats:
    """The size of each request's whole object. That also places the ranges that count from the object's end."""
    total, whole, reach = (
        _largest(file, _response_column(pieces, name, np.nan)) for name in ("total", "whole", "reach")
    )
    known = np.where(np.isnan(total), whole, total)
    if "range_start" in response:
        start = response["range_start"]
        from_end = np.flatnonzero(start < 0)
        start[from_end] = np.maximum(known[file.codes[from_end]] + start[from_end], 0)
    if count := int((np.isnan(known) & ~np.isnan(reach)).sum()):
        pieces[0].sheet.caution(
            f"only parts were sent of {plural(count, 'file')} whose size is not logged, so the furthest byte sent "
            "stands for the size, which may be too small; logging the header Content-Range gives it"
        )
    return np.where(np.isnan(known), reach, known).take(file.codes)


def _reorder(column: Any, order: Any) -> Any:
    """Categories follow the new order too, so that the table does not depend on how its file was sorted."""
    if not isinstance(column, pd.Categorical):
        return column[order]
    codes, seen = pd.factorize(column.codes[order])
    return from_codes(codes, column.categories.take(seen))
