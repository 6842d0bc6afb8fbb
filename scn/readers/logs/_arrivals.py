"""When each request arrived, and how long it took. Many servers log the time at which the response ended."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Floats
from scn.readers.logs._cautions import caution_of_values
from scn.readers.logs._layouts import Layout
from scn.readers.tables import (
    Hint,
    Options,
    Records,
    is_missing,
    quoted,
    read_numbers,
    read_record_times,
    read_times,
    seconds_per,
    split_name,
    zone_named_in,
)

_STARTS = r"start|begin|creation|arriv|received"  # in the name of a time
_ENDS = r"^(edge)?end|^msec$"
_OFFSET = r"(?:\d:\d\d|T\d{6})[^-+]*([-+])(\d\d?):?(\d\d)?(?![-\d])"
_FRACTION = r"(:\d\d|\d{9})[.,]\d|\d{12}"  # of a second, in a date or in Unix time
_WITH_UNIT = r"^(?P<number>[\d.]+) ?(?P<unit>ns|[µu]s|ms|s)$"


def read_arrivals(
    records: Records, layout: Layout, options: Options, http: bool
) -> tuple[dict[str, Floats], dict[str, Any]]:
    """The `time` at which each request arrived and, with `http`, its `duration`; and the zone of the log's clock."""
    has, columns, zone = records.columns, {}, {}
    if "fine_time" in has and not {"time", "date"} & set(has):
        if not options.names("time"):
            records.put("time", has["fine_time"], records.table["fine_time"])
        records.drop("fine_time")
    from_end = False
    if {"time", "date"} & set(has):
        time = read_record_times(records, options)
        last = int(np.argmax(time == time.max(where=records.kept, initial=-np.inf)))
        zone = _written_zone(records, last, time[last])
        columns["time"] = _finest(records, time, layout, options) if "fine_time" in has else time
        from_end = _is_end(has.get("time", ""), layout)
    if "duration" in has and (http or from_end):
        duration = _durations(records, layout, options)
        if from_end:
            columns["time"] = _less_duration(records, columns["time"], duration)
        if http:
            columns["duration"] = duration
    elif "duration" in has:
        records.drop("duration")
    elif from_end:
        records.note("the time is when a response ended, but with no duration it stands for the arrival")
    return columns, zone


def _written_zone(records: Records, row: int, time: float) -> dict[str, Any]:
    """The `utc_offset` in seconds east that this row's `time` is written with, or else the `timezone` that it names."""
    for name in (name for name in ("time", "date") if name in records.columns):
        text = str(records.table[name][row].as_py())[:200]
        if match := re.search(_OFFSET, text):
            offset = int(f"{match[1]}1") * (3600 * int(match[2]) + 60 * int(match[3] or 0))
            return {"utc_offset": offset} if offset else {}
        if zone := zone_named_in([text, *(str(other)[:200] for other in records.sample(name))], time):
            return {"timezone": zone}
    return {}


def _is_end(name: str, layout: Layout) -> bool:
    """Whether a column of times says when responses ended: by its name, or else by the layout."""
    stem = split_name(name)[0]
    if re.search(_STARTS, stem) or stem == "requesttime":
        return False
    return bool(re.search(_ENDS, stem)) or layout.time == "end"


def _is_coarse(records: Records, time: Floats) -> bool:
    """Whether the times are cut to whole seconds."""
    written = records.sample("time" if "time" in records.columns else "date")
    return not any(re.search(_FRACTION, value) for value in written) and not (time % 1 > 0).any()


def _finest(records: Records, time: Floats, layout: Layout, options: Options) -> Floats:
    """The line's second time in place of its first, where that says better when the request arrived."""
    has = records.columns
    if options.names("time") or options.time_format:
        is_better = options.names("fine_time")
    elif _is_end(has["fine_time"], layout):
        is_better = _is_coarse(records, time) and ("duration" in has or has["fine_time"] == "msec")
    else:
        is_better = True
    if is_better:
        fine = read_times(records, "fine_time", Options(date_order=options.date_order))
        time = np.where(np.isnan(fine), time, fine)
        records.note(f"times are from {quoted(has['fine_time'])}, which says best when a request arrived")
        records.put("time", has["fine_time"], records.table["fine_time"])
        if "date" in has:
            records.drop("date")
    records.drop("fine_time")
    return time


def _less_duration(records: Records, end: Floats, duration: Floats) -> Floats:
    has, taken, rounded = records.columns, np.nan_to_num(duration), ""
    if _is_coarse(records, end):
        # Fractions would add no precision, and would shuffle the requests of one second, which the log has in order.
        taken, rounded = np.round(taken), ", rounded to whole seconds as the times are"
    as_logged = Hint("columns", {"duration": None})
    records.note(
        f"{quoted(has.get('time') or has['date'])} is when a response ended, so each request starts earlier by its "
        f"{quoted(has['duration'])}{rounded}; {as_logged} keeps the times as logged"
    )
    return np.round(end - taken, 6)  # so that equal arrivals are equal, and stay in the log's order


def _durations(records: Records, layout: Layout, options: Options) -> Floats:
    """Seconds, NaN where none is logged."""
    column = records.table["duration"]
    if pa.types.is_duration(column.type):
        return read_times(records, "duration", Options())

    def numbers(values: pa.ChunkedArray) -> Floats:
        values = pc.if_else(is_missing(values), None, values) if pa.types.is_string(values.type) else values
        return read_numbers(values.cast(pa.string()).fill_null("nan"), records.locate, options.decimal, lambda s: s)

    sample = records.sample("duration")
    if any(value.count(" ") == 2 for value in sample) and layout.lines:  # three stages, each -1 if it was not reached
        stages = pc.split_pattern(pc.if_else(pc.equal(column, ""), "-1 -1 -1", column), " ")
        seconds = np.sum([np.maximum(numbers(pc.list_element(stages, k)), 0) for k in range(3)], axis=0)
    elif any(re.match(_WITH_UNIT, value) for value in sample):
        text = records.text("duration")
        units = pc.struct_field(pc.extract_regex(text, _WITH_UNIT), "unit").fill_null("s")
        scales = pa.array([seconds_per(unit) for unit in units.unique().to_pylist()])
        seconds = numbers(pc.replace_substring_regex(text, _WITH_UNIT, r"\1"))
        seconds *= scales.take(pc.index_in(units, units.unique())).to_numpy()
    else:
        if any("/" in value for value in sample):  # stages, of which the last is the whole
            column = pc.replace_substring_regex(column, r"^.*/\+?", "")
        seconds = numbers(column) * seconds_per(_unit(records, layout, sample))
    seconds[np.isinf(seconds) | (seconds < 0)] = np.nan
    if (unknown := np.isnan(seconds) & records.kept).any():
        absent = is_missing(column) | np.asarray(pc.equal(records.text("duration"), "-1"))
        caution_of_values(records, "duration", np.flatnonzero(unknown & ~absent), "duration")
    return seconds


def _unit(records: Records, layout: Layout, sample: list[str]) -> str:
    """The unit in the name of the column of durations, or else the layout's."""
    theirs = records.columns["duration"]
    if seconds_per(unit := split_name(theirs)[1]):
        return unit
    unit = layout.unit
    if unit == "s or ms":  # the W3C's standard has seconds with a fraction, but IIS writes whole milliseconds
        unit = "s" if any(re.search(r"[.,]\d", value) for value in sample) else "ms"
    if unit != layout.unit or not layout.name:
        records.note(f"durations in {quoted(theirs)} were guessed to be in {unit}")
    return unit
