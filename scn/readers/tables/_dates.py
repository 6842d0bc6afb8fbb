"""Dates as people write them. Clock times are read in bulk; the few distinct days and zones, one by one."""

import datetime
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scn._support import Floats
from scn.readers.tables._numbers import Locate
from scn.readers.tables._options import Hint, NeedsOption, Options
from scn.readers.tables._sheet import in_threads
from scn.readers.tables._wording import quoted
from scn.readers.tables._zones import labelled_to_utc

_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?P<half>[AaPp]\.?[Mm]\.?)?\s*(?P<zone>.*?)"
)
_STAMP = rf"^(?P<day>(?:[^:]*?[^\d:]|\d\d?/\w+/\d{{4}}:)??){_CLOCK}$"
_REGULAR = re.compile(r"(\d\d/\w{3}/\d{4}:|[\d./-]{10}[T ])\d\d:\d\d:\d\d ?(Z|[-+][\d:]+)?", re.ASCII)
_COMPACT = r"^(\d{4})(\d\d)(\d\d)[T_ ]?(\d\d)(\d\d)(\d\d)"
_MONTHS = ["january", "february", "march", "april", "may", "june", "july", "august", "september", "october"]
_MONTHS += ["november", "december"]
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*|\bat\b|\bof\b|(?<=\d)(st|nd|rd|th|t)\b")
_EPOCH = datetime.date(1970, 1, 1).toordinal()


def read_dates(column: pa.ChunkedArray, locate: Locate, options: Options) -> Floats:
    """Unix time, NaN where the text is no date. Times of day alone count from midnight."""
    if options.timezone:  # a place's offset can change within a day
        return _read_distinct(pc.dictionary_encode(column).combine_chunks(), locate, options)
    texts, clocks = zip(*in_threads(without_clock, column.chunks), strict=True)
    seconds = _read_distinct(pa.chunked_array(texts).combine_chunks(), locate, options)
    seconds += np.concatenate(clocks)
    return seconds


def without_clock(stamps: pa.Array) -> tuple[pa.DictionaryArray, NDArray[np.float32]]:
    """The stamps and the seconds taken off each. If all are as wide as a server writes them, they are set to midnight.

    That leaves a few distinct texts where there may have been millions.
    """
    first = len(stamps) and _REGULAR.fullmatch(stamps[0].as_py())
    seconds = np.zeros(len(stamps), np.float32)
    if first and len(pc.unique(pc.binary_length(stamps))) == 1:
        width, at = first.end(), first.end(1)
        fixed = stamps.cast(pa.binary(width))
        text = np.frombuffer(fixed.buffers()[1], np.uint8, len(fixed) * width, fixed.offset * width)
        text, places = text.reshape(-1, width).copy(), at + np.array([0, 1, 3, 4, 6, 7])
        digits = text[:, places] - ord("0")
        if (digits <= [2, 9, 5, 9, 5, 9]).all() and (text[:, [at + 2, at + 5]] == ord(":")).all():
            text[:, places] = ord("0")
            seconds = (digits * np.array([36000, 3600, 600, 60, 10, 1], np.float32)).sum(axis=1)
            stamps = pa.Array.from_buffers(fixed.type, len(fixed), [None, pa.py_buffer(text)]).cast(pa.string())
    return stamps.dictionary_encode(), np.where(seconds <= 86400, seconds, np.nan)


def _read_distinct(encoded: pa.DictionaryArray, locate: Locate, options: Options) -> Floats:
    rows = encoded.indices.to_numpy()
    text = pc.utf8_trim(pc.utf8_normalize(encoded.dictionary.cast(pa.string()), "NFKC"), " \t[]'")
    text = pc.replace_substring_regex(text, _COMPACT, r"\1-\2-\3 \4:\5:\6")
    text = pc.replace_substring_regex(text, r"^(\D+\d\d?) (\d\d:.*) (\d{4})$", r"\1 \3 \2")  # ctime: year last
    parts = pc.extract_regex(text, _STAMP)
    field = {name: pc.struct_field(parts, name) for name in parts.type.names}

    def value(name: str, prefix: str = "0") -> Floats:
        return pc.binary_join_element_wise(prefix, field[name].fill_null(""), "").cast(pa.float64()).to_numpy()

    hour, minute, second = value("hour"), value("minute"), value("second")
    half = pc.utf8_lower(pc.utf8_slice_codeunits(field["half"].fill_null(""), 0, 1)).to_numpy(zero_copy_only=False)
    valid = (minute < 60) & (second <= 60) & np.where(half == "", hour + minute / 60 + second / 3600 <= 24, hour <= 12)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    zone = field["zone"].fill_null("").dictionary_encode()

    def in_utc(local: Floats) -> Floats:
        labels, label_of = zone.dictionary.to_pylist(), zone.indices.to_numpy()
        return labelled_to_utc(local, labels, label_of, options.timezone, lambda k: locate(int(np.argmax(rows == k))))

    day = pc.coalesce(field["day"], text).dictionary_encode()
    days, which = day.dictionary.to_pylist(), day.indices.to_numpy()
    clock = np.where(valid, hour * 3600 + minute * 60 + second, np.nan)
    if not any(days):
        seconds = np.where(parts.is_valid(), in_utc(clock) + value("fraction", "0."), np.nan)[rows]
        for row in np.flatnonzero(np.diff(seconds) < -12 * 3600)[:1]:
            raise ValueError(f"{locate(int(row) + 1)}: the time of day starts over, and no column gives the date")
        return seconds
    numbers = [_split_day(one) for one in days]
    order = options.date_order or _day_order(numbers, days, lambda k: locate(int(np.argmax(which[rows] == k))))
    midnight = np.array([_midnight(one, order) for one in numbers])[which]
    return (in_utc(midnight + clock) + value("fraction", "0."))[rows]


def _split_day(text: str) -> tuple[str, list[int]] | None:
    """The three numbers of a date, and their order if the text itself shows it."""
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(?!\d)", r"\1-\2-\3", text[:60].lower())
    words = re.findall(r"[0-9]+|[^\W\d_年月日]+", _WEEKDAY.sub(" ", text))
    named = [word for word in words if not word.isdigit()]
    if len(words) != 3 or len(named) > 1 or any(len(word) > 4 for word in words if word not in named):
        return None
    if not named:
        return "ymd" if len(words[0]) == 4 else "", list(map(int, words))
    months = [n for n, month in enumerate(_MONTHS, 1) if len(named[0]) >= 3 and month.startswith(named[0])]
    first, last = (word for word in words if word not in named)
    year, day = (first, last) if len(first) == 4 else (last, first)
    return ("ymd", [int(year), months[0], int(day)]) if months else None


def _midnight(date: tuple[str, list[int]] | None, order: str) -> float:
    if date is None:
        return np.nan
    part = dict(zip(date[0] or order, date[1], strict=True))
    year = part["y"] + (0 if part["y"] > 99 else 1900 if part["y"] >= 69 else 2000)
    try:
        return (datetime.date(year, part["m"], part["d"]).toordinal() - _EPOCH) * 86400.0
    except ValueError:
        return np.nan


def _day_order(dates: list[tuple[str, list[int]] | None], texts: list[str], locate: Any) -> str:
    """Whether days or months come first, if any date settles it or none depends on it."""
    open_ = {k: date for k, date in enumerate(dates) if date and not date[0]}
    readings = {k: (_midnight(date, "dmy"), _midnight(date, "mdy")) for k, date in open_.items()}
    day_first = [k for k, (dmy, mdy) in readings.items() if np.isnan(mdy) and not np.isnan(dmy)]
    month_first = [k for k, (dmy, mdy) in readings.items() if np.isnan(dmy) and not np.isnan(mdy)]
    unsure = [k for k, (dmy, mdy) in readings.items() if dmy < mdy or dmy > mdy]
    hint = Hint("date_order", "dmy")
    choose = f"choose with {hint} or 'mdy'"
    if day_first and month_first:
        one, other = (texts[found[0]].strip() for found in (day_first, month_first))
        raise NeedsOption(
            f"{locate(month_first[0])}: {quoted(other)} has the month first, but {quoted(one)} the day; {choose}"
        )
    if unsure and not day_first and not month_first:
        raise NeedsOption(
            f"{locate(unsure[0])}: {quoted(texts[unsure[0]].strip())} could be day first or month first; {choose}"
        )
    return "mdy" if month_first else "dmy"
