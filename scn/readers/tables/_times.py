"""A column of times, whatever its form, as seconds."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Floats
from scn.readers.tables._dates import read_dates
from scn.readers.tables._numbers import Locate, is_missing, mask, read_numbers, spread
from scn.readers.tables._options import Hint, NeedsOption, Options
from scn.readers.tables._records import Records
from scn.readers.tables._schema import mostly, present, split_name
from scn.readers.tables._wording import quoted
from scn.readers.tables._zones import HasOwnZone, given_zone, to_utc

CLOCK = "clock"  # a column of the seconds that `without_clock` took off the times
_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_UNITS = {unit: unit for unit in _PER_SECOND} | {"sec": "s", "secs": "s", "seconds": "s", "millis": "ms"}
_UNITS |= {"milliseconds": "ms", "µs": "us", "micros": "us", "nanos": "ns"}
_EXCEL_EPOCH = 25569  # 1970-01-01 in a spreadsheet's count of days
_FILETIME_EPOCH = 11_644_473_600  # the same in seconds since 1601, from which Windows counts steps of 100 ns
_NUMERIC = r"^\s*[-+']?[\d.,][\d.,'’_ \x{a0}\x{202f}]*([eE][-+]?\d+)?\s*$"
_DOTTED_DATE = r"^\s*(\d\d?\.\d\d?\.(\d\d|\d{4})|\d{4}\.\d\d?\.\d\d?)\s*$"
_CALENDAR = r"^(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])"
_MIDNIGHT = r"[T ]00:00:00(\.0+)?(Z|[-+][\d:]+)?$"

# A date, a time of day, or Unix time
is_stamp = mostly(r".*(\d:\d\d|\d[-/.]\w+[-/.]\d|[A-Za-z]{3}.* \d{4}).*|\s*\d{9,19}([.,]\d+)?\s*")


def is_time(values: list[str]) -> bool:
    """Whether these could say when something happened. Small numbers in no order more likely say how long it took."""
    if is_stamp(values):
        return True
    numbers = [float(value.replace(",", ".")) for value in values if re.fullmatch(r"-?\d+([.,]\d+)?", value)]
    return 2 * len(numbers) > len(values) and int(np.count_nonzero(np.diff(numbers) < 0)) <= len(numbers) / 10


def seconds_per(unit: str) -> float:
    """The length of a unit such as "ms", or 0 if it is no unit of time."""
    return 1 / _PER_SECOND[_UNITS[unit]] if unit in _UNITS else 0


def read_times(records: Records, name: str, options: Options) -> Floats:
    """Seconds, from any one column, and NaN where that fails."""
    return _read_times(records.table[name], records.columns[name], records.locate, options, records.decimal)[0]


def read_record_times(records: Records, options: Options) -> Floats:
    """Seconds, from the column "time", the column "date", or both. Records where that fails are marked as damaged."""

    def read(name: str, column: pa.ChunkedArray) -> Floats:
        seconds, assumed = _read_times(column, records.columns[name], records.locate, options, records.decimal)
        records.note(assumed)
        return seconds

    name = "time" if "time" in records.columns else "date"
    column = records.table[name]
    if name == "date" or "date" not in records.columns:
        seconds = read(name, column)
    elif pa.types.is_duration(column.type):
        seconds = read("date", records.table["date"]) + _seconds(column)
    elif any(re.match(r"\d\d?:\d\d", value) for value in records.sample("time")):
        date = records.text("date")
        zone = pc.replace_substring_regex(date, f"^.*{_MIDNIGHT}|^.*", r"\2", max_replacements=1)
        day = pc.replace_substring_regex(date, _MIDNIGHT, "")
        seconds = read(name, pc.binary_join_element_wise(day, " ", records.text("time"), zone, ""))
    elif _date_has_the_clock(records) and not options.names("time"):
        records.note(
            f"the column {quoted(records.columns['time'])} holds no times of day, so the dates alone give the time"
        )
        name = "date"
        seconds = read(name, records.table[name])
    else:
        seconds = read(name, column)
        if len(set(records.sample("date"))) > 1 and not (seconds > 1e8).any() and not options.names("time"):
            alone, ignore = Hint("columns", {"time": records.columns["date"]}), Hint("columns", {"date": None})
            records.caution(
                f"the column {quoted(records.columns['date'])} was not used, since "
                f"{quoted(records.columns['time'])} holds no times of day to go with it; use it alone with {alone}, "
                f"or ignore it with {ignore}"
            )
    if CLOCK in records.table.column_names:
        seconds += records.table[CLOCK].to_numpy()
    records.damage(np.isnan(seconds), name)
    return seconds


def _date_has_the_clock(records: Records) -> bool:
    dates = [re.sub(_MIDNIGHT, "", value) for value in present(records.sample("date"))]
    return mostly(r".*\d:\d\d.*")(dates) and not is_time(present(records.sample("time")))


def _read_times(
    column: pa.ChunkedArray, header: str, locate: Locate, options: Options, usual: str | None
) -> tuple[Floats, str]:
    """The times in seconds, NaN where unreadable, and what was assumed, if anything."""
    form = options.time_format
    if form not in (None, *_PER_SECOND, "excel", "filetime") and "%" not in str(form):
        raise ValueError(f"time_format must be s, ms, us, ns, excel, filetime or a pattern like %Y%m%d; got {form!r}")

    if pa.types.is_dictionary(column.type):
        encoded = column.combine_chunks()
        distinct, rows = pa.chunked_array([encoded.dictionary]), encoded.indices.to_numpy()
        seconds, assumed = _read_times(distinct, header, lambda k: locate(int(np.argmax(rows == k))), options, usual)
        return seconds[rows], assumed

    def in_utc(seconds: Floats, local: bool) -> Floats:
        if options.timezone and not local:
            raise HasOwnZone(f"{locate(0)}: timezone cannot apply, since the times are not read off a local clock")
        return to_utc(seconds, given_zone(options.timezone)) if options.timezone else seconds

    if pa.types.is_timestamp(column.type) or pa.types.is_duration(column.type):
        return in_utc(_seconds(column), local=pa.types.is_timestamp(column.type) and not column.type.tz), ""
    if form and "%" in form:
        dates = pd.to_datetime(column.cast(pa.string()).to_pandas(), format=form, utc=True, errors="coerce")
        return in_utc(_seconds(pa.chunked_array([pa.array(dates)])), local="%z" not in form.lower()), ""
    stem, unit = split_name(header)
    form = form or _UNITS.get(unit)
    sample = spread(column)
    sample = sample.filter(~is_missing(sample))

    def share(pattern: str) -> float:
        return float(mask(pc.match_substring_regex(sample, pattern)).mean()) if len(sample) else 0

    calendar = not form and share(_CALENDAR + r"([01]\d|2[0-3])([0-5]\d){2}$") == 1
    if not form and share(_CALENDAR + "$") == 1:
        calendar = stem in ("date", "day")
        if not calendar:
            hint = Hint("time_format", "%Y%m%d")
            doubt = f"{locate(0)}: {sample[0].as_py()} could be a date or seconds"
            raise NeedsOption(f"{doubt}; choose with {hint} or 's'")
    if calendar or share(_NUMERIC) < 0.5 or share(_DOTTED_DATE) >= 0.5:
        return _dates(column.cast(pa.string()).fill_null(""), locate, options), ""
    if share(r"^\d[.,]\d{1,5}E\+(09|1\d)$") >= 0.5 and not options.time_format:
        hint = Hint("time_format", "s")
        raise NeedsOption(
            f"{locate(0)}: a spreadsheet has rounded the times, as in {sample[0].as_py()}; export them in full, "
            f"or accept them with {hint} or 'ms'"
        )

    values = read_numbers(column, locate, options.decimal, lambda seen: seen if seen in (".", usual) else None)
    values[np.isinf(values)] = np.nan
    known = values[:: max(1, len(values) // 1000)]
    known = known[~np.isnan(known)]
    typical = float(np.median(np.abs(known))) if len(known) else 0
    if form == "excel" or (not form and 30_000 < typical < 70_000 and _counts_days(known, stem, locate)):
        seconds = np.round((values - _EXCEL_EPOCH) * 86400, 3)
        return in_utc(seconds, local=True), "times were read as a spreadsheet's count of days"
    # As FILETIME this is 1950 to 2100; as Unix time in nanoseconds it would be 1973 or 1974.
    if form == "filetime" or (not form and 1.1e17 < typical < 1.58e17):
        return in_utc((values - _FILETIME_EPOCH * 1e7) / 1e7, local=False), "times were read as Windows FILETIME"
    # As seconds, 1e11 would be the year 5138; as milliseconds it is 1973.
    guess = "s" if typical < 1e11 else "ms" if typical < 1e14 else "us" if typical < 1e17 else "ns"
    if not form and typical >= 1e8:
        for row in np.flatnonzero((values > 100 * typical) | ((values > 1e8) & (values < typical / 100)))[:1]:
            raise ValueError(f"{locate(int(row))}: the time {values[row]:.0f} is in another unit than the rest")
    if (form or guess) != "s":
        values /= _PER_SECOND[form or guess]
    return in_utc(values, local=False), "" if form or guess == "s" else f"times were read as Unix time in {guess}"


def _counts_days(values: Floats, header: str, locate: Locate) -> bool:
    """Whether numbers in the range of a spreadsheet's dates are such dates: long fractions that make whole seconds."""
    if header in ("date", "day"):
        return True
    if np.ptp(values) > 1000 or (np.abs(values - values.round(3)) < 1e-9).all():
        return False
    if len(values) > 2 and (np.abs(values * 86400 - np.round(values * 86400)) < 0.01).all():
        return True
    hint = Hint("time_format", "excel")
    doubt = f"{locate(0)}: {values[0]} could be a spreadsheet's date or seconds"
    raise NeedsOption(f"{doubt}; choose with {hint} or 's'")


def _dates(column: pa.ChunkedArray, locate: Locate, options: Options) -> Floats:
    uniform = [] if options.timezone else [pa.timestamp("us"), pa.timestamp("us", "UTC")]
    for kind in uniform:  # ISO 8601, which Arrow reads fastest
        try:
            column[:100].cast(kind)
            return _seconds(column.cast(kind))
        except pa.ArrowInvalid:
            pass
    return read_dates(column, locate, options)


def _seconds(column: pa.ChunkedArray) -> Floats:
    ticks = column.cast(pa.int64())
    whole, rest = np.divmod(ticks.fill_null(0).to_numpy(), int(_PER_SECOND[column.type.unit]))
    return np.where(mask(ticks.is_null()), np.nan, whole + rest / _PER_SECOND[column.type.unit])
