"""When each request arrived, and how long it took. Many servers log the time at which the response ended."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Floats
from scn.logs._cautions import caution_of_values
from scn.tables import (
    Hint,
    Options,
    Records,
    is_missing,
    read_numbers,
    read_record_times,
    read_times,
    seconds_per,
    split_name,
)

_STARTS = r"start|begin|creation|arriv|received"  # in the name of a time
_ENDS = r"^end|^msec$"
# nginx, the W3C format (IIS, CloudFront) and AWS's application load balancers log the end beside these durations.
_BESIDE_AN_END = ("requesttime", "timetaken", "albtimers")
_CADDY = {"request.uri", "request.method", "request.remote_ip", "request.client_ip"}
_TRAEFIK = {"RequestPath", "RequestMethod", "DownstreamStatus", "DownstreamContentSize"}
_FRACTION = r"(:\d\d|\d{9})[.,]\d|\d{12}"  # of a second, in a date or in Unix time
_WITH_UNIT = r"^(?P<number>[\d.]+) ?(?P<unit>ns|[µu]s|ms|s)$"


def read_arrivals(records: Records, options: Options, http: bool) -> tuple[Floats | None, Floats | None]:
    """The time at which each request arrived and, with `http`, its duration; None for what the log lacks."""
    has = records.columns
    if "fine_time" in has and not {"time", "date"} & set(has):
        if not options.names("time"):
            records.put("time", has["fine_time"], records.table["fine_time"])
        records.drop("fine_time")
    time = read_record_times(records, options) if {"time", "date"} & set(has) else None
    if time is not None and "fine_time" in has:
        time = _finest(records, time, options)
    from_end = time is not None and _is_end(records, "time")
    if from_end and "duration" not in has:
        records.note(f"{has['time']!r} is when a response ended, but with no duration it stands for the arrival")
    duration = _durations(records, options) if "duration" in has and (http or from_end) else None
    if time is not None and duration is not None and from_end:
        time = _less_duration(records, time, duration)
    elif "duration" in has and not http:
        records.drop("duration")
    return time, duration if http else None


def _is_end(records: Records, name: str) -> bool:
    """Whether this column of times says when responses ended, by its name or else by the server's other names."""
    has = records.columns
    stem = split_name(has.get(name, ""))[0]
    if re.search(_STARTS, stem) or re.search(_ENDS, stem):
        return not re.search(_STARTS, stem)
    duration, unit = split_name(has.get("duration", ""))
    if duration == "duration":
        return bool((_CADDY | _TRAEFIK) & set(has.values()))
    return duration in _BESIDE_AN_END and not (duration == "requesttime" and unit)  # Apache's have a unit


def _is_coarse(records: Records, time: Floats) -> bool:
    """Whether the times are cut to whole seconds."""
    written = records.sample("time" if "time" in records.columns else "date")
    return not any(re.search(_FRACTION, value) for value in written) and not (time % 1 > 0).any()


def _finest(records: Records, time: Floats, options: Options) -> Floats:
    """The line's second time in place of its first, where that says better when the request arrived."""
    has = records.columns
    if options.names("time") or options.time_format:
        is_better = options.names("fine_time")
    elif _is_end(records, "fine_time"):
        is_better = _is_coarse(records, time) and ("duration" in has or has["fine_time"] == "msec")
    else:
        is_better = True
    if is_better:
        fine = read_times(records, "fine_time", Options(date_order=options.date_order))
        time = np.where(np.isnan(fine), time, fine)
        records.note(f"times are from {has['fine_time']!r}, which says best when a request arrived")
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
    as_logged = Hint("columns", {"duration": None}).with_flag()
    records.note(
        f"{has.get('time') or has['date']!r} is when a response ended, so each request starts earlier by its "
        f"{has['duration']!r}{rounded}; {as_logged} keeps the times as logged"
    )
    return np.round(end - taken, 6)  # so that equal arrivals are equal, and stay in the log's order


def _durations(records: Records, options: Options) -> Floats:
    """Seconds, NaN where none is logged."""
    column, theirs = records.table["duration"], records.columns["duration"]
    if pa.types.is_duration(column.type):
        return read_times(records, "duration", Options())

    def numbers(values: pa.ChunkedArray) -> Floats:
        values = pc.if_else(is_missing(values), None, values) if pa.types.is_string(values.type) else values
        return read_numbers(values.cast(pa.string()).fill_null("nan"), records.locate, options.decimal, lambda s: s)

    stem, sample = split_name(theirs)[0], records.sample("duration")
    if stem in ("albtimers", "elbtimers"):  # three stages, each -1 if it was not reached
        stages = pc.split_pattern(pc.if_else(pc.equal(column, ""), "-1 -1 -1", column), " ")
        seconds = np.sum([np.maximum(numbers(pc.list_element(stages, k)), 0) for k in range(3)], axis=0)
    elif stem == "timers":  # HAProxy's, of which the last is the whole
        seconds = numbers(pc.replace_substring_regex(records.text("duration"), r"^.*/\+?", "")) / 1000
    elif any(re.match(_WITH_UNIT, value) for value in sample):
        text = records.text("duration")
        units = pc.struct_field(pc.extract_regex(text, _WITH_UNIT), "unit").fill_null("s")
        scales = pa.array([seconds_per(unit) for unit in units.unique().to_pylist()])
        seconds = numbers(pc.replace_substring_regex(text, _WITH_UNIT, r"\1"))
        seconds *= scales.take(pc.index_in(units, units.unique())).to_numpy()
    else:
        seconds = numbers(column) * seconds_per(_unit(records, sample))
    seconds[np.isinf(seconds) | (seconds < 0)] = np.nan
    if (unknown := np.isnan(seconds) & records.kept).any():
        absent = is_missing(column) | np.asarray(pc.equal(records.text("duration"), "-1"))
        caution_of_values(records, "duration", np.flatnonzero(unknown & ~absent), "duration")
    return seconds


def _unit(records: Records, sample: list[str]) -> str:
    """The unit in the name of the column of durations, or else the one that its server uses."""
    has = records.columns
    stem, unit = split_name(has["duration"])
    if seconds_per(unit):
        return unit
    if stem == "timetaken":  # CloudFront writes seconds with a fraction, and IIS whole milliseconds
        unit = "s" if any(re.search(r"[.,]\d", value) for value in sample) else "ms"
    else:
        unit = "ns" if _TRAEFIK & set(has.values()) else "s"
    if stem != "requesttime":
        records.note(f"durations in {has['duration']!r} were read in {unit}")
    return unit
