"""Which lines of a log are requests, by their method, status and byte range."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Bools
from scn.logs._http import METHOD, byte_ranges, plain_method, plain_status
from scn.tables import Hint, NeedsOption, Options, Records, mask


class Selection(NamedTuple):
    """Which lines are requests, and for what."""

    methods: list[str] | None
    statuses: list[str] | None
    add_ranges: bool  # a line answered 206 counts too, if its range is logged
    split_ranges: bool  # each range is a file of its own
    ignore_query: bool | list[str]  # all of it, or the parameters with these names
    http: bool  # the log is read as an HTTP cache sees it


def _plain_values(records: Records, name: str, plain: Callable[[str], str]) -> dict[str, str]:
    return {value: plain(value) for value in records.text(name).unique().to_pylist()}


def _rows_with(records: Records, name: str, values: dict[str, str], wanted: list[str]) -> Bools:
    written = [value for value, plain in values.items() if plain in wanted]
    if len(written) in (0, len(values)):
        return np.full(len(records.kept), bool(written))
    return mask(pc.is_in(records.text(name), pa.array(written, pa.string())))


def _require_column(records: Records, name: str, option: str, wanted: list[str], usual: str) -> None:
    """With no column to say otherwise every line is a GET answered 200, so other lines cannot be picked out."""
    if usual not in wanted:
        hint = Hint("columns", {name: "NAME"})
        raise NeedsOption(
            f"{records.sheets[0].name}: has no column of HTTP {option}, so {option} cannot apply; name one with {hint}",
            hint,
        )


def filter_methods(records: Records, wanted: list[str] | None) -> None:
    if wanted is None:
        return
    values = _plain_values(records, "method", plain_method) if "method" in records.columns else {}
    if any(re.fullmatch(METHOD, value) or value in wanted for value in values.values()):
        records.damage(records.empty("method"), "method")
        records.skip(~_rows_with(records, "method", values, wanted), f"method not {' or '.join(wanted)}")
        return
    _require_column(records, "method", "methods", wanted, "GET")
    if values:
        records.note(f"the column {records.columns['method']!r} holds no HTTP method, so it filters nothing")


def filter_statuses(
    records: Records, selection: Selection, options: Options, has_verdicts: bool
) -> tuple[pa.ChunkedArray | None, Bools]:
    """Returns the byte range of each line that is for one, and which lines are parts of a file with no range."""
    has, wanted = records.columns, selection.statuses
    values = _plain_values(records, "status", plain_status) if "status" in has else {}
    if not any(re.fullmatch(r"[1-5]\d\d", value) or value in (wanted or ()) for value in values.values()):
        if wanted:
            _require_column(records, "status", "statuses", wanted, "200")
        if wanted and values and not (has_verdicts and "server_hit" not in has):
            hint = Hint("columns", {**options.mapped, "status": None})
            doubt = f"the column {has['status']!r} holds no HTTP status, as in {next(iter(values))[:40]!r}"
            records.caution(f"{doubt}, so it filters nothing; name another, or ignore it with {hint}", hint)
        ranges = _ranges(records, bare=options.names("range")) if selection.split_ranges else None
        return ranges, np.zeros(len(records.kept), bool)

    partial = _rows_with(records, "status", values, ["206"])
    ranges = _ranges(records, bare=True) if selection.split_ranges and partial.any() else None
    ranged = partial & (ranges is not None and mask(ranges.is_valid()))
    parts = partial & ~ranged & records.kept
    if wanted:
        records.damage(records.empty("status"), "status")
        keep = _rows_with(records, "status", values, wanted) | (ranged & selection.add_ranges)
        records.skip(~keep, f"status not {' or '.join(wanted)}")
    # A server may answer a request for a range with the whole file, and then says 200.
    return None if ranges is None else pc.if_else(ranged, ranges, None), parts


def _ranges(records: Records, bare: bool) -> pa.ChunkedArray | None:
    if {"range_start", "range_end"} <= set(records.columns):
        ends = pc.binary_join_element_wise(records.text("range_start"), records.text("range_end"), "-")
        return byte_ranges(ends, bare=True)
    name = next((name for name in ("content_range", "range") if name in records.columns), None)
    return byte_ranges(records.text(name), bare) if name else None
