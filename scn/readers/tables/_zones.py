"""Time zones, as offsets, abbreviations or names of places."""

import datetime
import re
import zoneinfo
from collections.abc import Callable, Sequence

import numpy as np

from scn._support import Floats, Ints
from scn.readers.tables._options import Hint, NeedsOption

_ABBREVIATIONS = {  # hours east of UTC
    -10: "hst", -9: "akst", -8: "pst akdt", -7: "mst pdt", -6: "mdt", -5: "est cdt", -4: "edt", -3.5: "nst",
    -3: "adt art brt", -2.5: "ndt", 0: "z ut utc gmt wet", 1: "west cet met mez wat", 2: "cest mest mesz eet sast cat",
    3: "eest msk eat idt", 5: "pkt", 7: "wib ict", 8: "hkt sgt awst", 9: "jst kst", 9.5: "acst", 10: "aest",
    10.5: "acdt", 11: "aedt", 12: "nzst", 13: "nzdt",
}  # fmt: skip
_HOURS = {name: hours for hours, names in _ABBREVIATIONS.items() for name in names.split()}
# Abbreviations with several meanings, and a place for each meaning
_AMBIGUOUS: dict[str, dict[float, str]] = {
    "cst": {-6: "America/Chicago", 8: "Asia/Shanghai", -5: "America/Havana"},
    "ist": {5.5: "Asia/Kolkata", 1: "Europe/Dublin", 2: "Asia/Jerusalem"},
    "bst": {1: "Europe/London", 6: "Asia/Dhaka"},
    "ast": {-4: "America/Halifax", 3: "Asia/Riyadh"},
    "gst": {4: "Asia/Dubai", -2: "Atlantic/South_Georgia"},
}
# The other season's name settles them: a log that has CDT is from Chicago.
_OTHER_SEASON = {("cst", "cdt"): -6, ("bst", "gmt"): 1, ("ist", "idt"): 2, ("ast", "adt"): -4}
# Where clocks change with the seasons, a place that goes by these abbreviations
_SEASONS = {
    "America/Anchorage": "akst akdt", "America/Los_Angeles": "pst pdt", "America/Denver": "mst mdt",
    "America/Chicago": "cst cdt", "America/New_York": "est edt", "America/Halifax": "ast adt",
    "America/St_Johns": "nst ndt", "Europe/London": "bst", "Europe/Lisbon": "wet west",
    "Europe/Berlin": "cet cest met mest mez mesz", "Europe/Athens": "eet eest", "Asia/Jerusalem": "ist idt",
    "Australia/Adelaide": "acst acdt", "Australia/Sydney": "aest aedt", "Pacific/Auckland": "nzst nzdt",
}  # fmt: skip
_PLACES = {name: place for place, names in _SEASONS.items() for name in names.split()}
ZONE_NAMES = [name.upper() for name in (*_HOURS, *_AMBIGUOUS)]
_EPOCH = datetime.datetime(1970, 1, 1)
_STEP = 900  # clocks change on the quarter of an hour


def find_zone(name: str) -> datetime.tzinfo | None:
    """The zone that an offset, a place or an abbreviation with one meaning stands for."""
    plain = re.sub(r"\s*(\(.*\)|\[.*)$", "", name[:100]).lower()
    if match := re.fullmatch(r"(?:utc|gmt)?\s*([-+])(\d\d?):?([0-5]\d)?(?: [a-z]+)?", plain):
        hours = (int(match[2]) + int(match[3] or 0) / 60) * (1 if match[1] == "+" else -1)
        return _fixed(hours) if abs(hours) <= 18 else None
    if plain in _HOURS:
        return _fixed(_HOURS[plain])
    try:
        return zoneinfo.ZoneInfo(name) if re.fullmatch(r"[A-Za-z]+(/[\w+-]{1,30}){1,2}", name) else None
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        return None


def zone_named_in(times: Sequence[str], first: float) -> str | None:
    """The zone that these written `times` name, unless that is UTC. The `first` is also given in Unix time.

    PST stands for a place whose clocks change, unless it is written in summer, when that place has PDT.
    """
    words = [word for text in times for word in re.findall(r"[A-Za-z]+(?:/[\w+-]+)*", text)]
    names = [word for word in words if word.lower() in _AMBIGUOUS or find_zone(word)]
    if not names or not 0 < first < 1e11:
        return None
    zone = find_zone(names[0])
    if place := next((_PLACES[name.lower()] for name in names if name.lower() in _PLACES), None):
        there = datetime.datetime.fromtimestamp(first, zoneinfo.ZoneInfo(place))
        if zone is None or zone.utcoffset(there) == there.utcoffset():
            return place
    return None if zone in (None, datetime.UTC) else names[0]


class HasOwnZone(ValueError):
    """A time zone was given for times that need none."""


def given_zone(timezone: object) -> datetime.tzinfo:
    if zone := isinstance(timezone, str) and find_zone(timezone):
        return zone
    raise ValueError(f"timezone must be a place such as 'Asia/Shanghai', or an offset like '+08:00'; got {timezone!r}")


def to_utc(local: Floats, zone: datetime.tzinfo) -> Floats:
    """Unix time, from seconds on the zone's clocks. An hour that they repeat is taken as its first pass."""
    if (fixed := zone.utcoffset(None)) is not None:
        return local - fixed.total_seconds()
    steps, which = np.unique(np.clip(np.nan_to_num(local), -1e10, 1e11) // _STEP, return_inverse=True)
    return local - np.array([_offset(zone, _EPOCH + datetime.timedelta(seconds=_STEP * step)) for step in steps])[which]


def labelled_to_utc(
    local: Floats, labels: Sequence[str], which: Ints, timezone: str | None, locate: Callable[[int], str]
) -> Floats:
    """Unix time, from clock times that each have the zone `labels[which]`; NaN where that is no zone."""
    seen = {label.lower() for label in labels}
    if timezone and all(re.fullmatch(r"z|.*\d", label) for label in seen):
        raise HasOwnZone(f"{locate(0)}: timezone cannot apply, since every time gives its own offset")
    zones: list[datetime.tzinfo | None] = []
    for k, label in enumerate(labels):
        if label.lower() in _AMBIGUOUS:
            zones.append(_settle(label, seen, timezone, locate(int(np.argmax(which == k)))))
        elif not label:
            zones.append(given_zone(timezone or "UTC"))
        else:
            unknown = given_zone(timezone) if timezone and re.fullmatch("[A-Z]{3,5}", label) else None
            zones.append(find_zone(label) or unknown)
    if not any(zones) and re.fullmatch("[A-Z]{3,5}", labels[0]):
        hint = Hint("timezone", "+01:00")
        raise NeedsOption(f"{locate(0)}: the zone {labels[0]} is unknown; give its offset, as in {hint}")
    utc = np.full(len(local), np.nan)
    for zone in filter(None, set(zones)):
        rows = np.array([other == zone for other in zones])[which]
        utc[rows] = to_utc(local[rows], zone)
    return utc


def _settle(label: str, seen: set[str], timezone: str | None, where: str) -> datetime.tzinfo:
    meanings = _AMBIGUOUS[label.lower()]
    if timezone:
        zone = given_zone(timezone)
        seasons = {_offset(zone, datetime.datetime(2020, month, 1)) / 3600 for month in (1, 7)}
        fitting = [hours for hours in meanings if hours in seasons]
        return _fixed(fitting[0]) if fitting else zone
    for other in seen:
        if hours := _OTHER_SEASON.get((label.lower(), other)):
            return _fixed(hours)
    first, *others = meanings.values()
    hint = Hint("timezone", first)
    raise NeedsOption(
        f"{where}: the zone {label} has several meanings; choose with {hint} or {' or '.join(map(repr, others))}"
    )


def _fixed(hours: float) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(hours=hours))


def _offset(zone: datetime.tzinfo, clock: datetime.datetime) -> float:
    return (zone.utcoffset(clock) or datetime.timedelta()).total_seconds()
