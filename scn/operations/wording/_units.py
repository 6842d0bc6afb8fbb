"""Quantities with units, in and out: "20 Mbit/s", "100ms", "1.5 GB"."""

import math
import re
from collections.abc import Sequence
from typing import Any

from scn._support import number
from scn.readers.tables import show_bytes, show_number

DAY = 86_400  # seconds

_PREFIXES = {"": 1} | {p + i: (1024 if i else 1000) ** n for n, p in enumerate("kmgtp", 1) for i in ("", "i")}
_SECONDS = {"": 1, "s": 1, "ms": 1e-3, "us": 1e-6, "min": 60, "h": 3600, "d": DAY}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S*)\s*")
_VOLUME = re.compile(r"((?i:[kmgtp]i?)?)(B|bytes?|b|bits?)(/s|ps|)")
_EXAMPLES = {"bytes": "'2 MB' or '16 Mbit'", "rate": "'20 Mbit/s' or '2.5 MB/s'", "time": "'1 s' or '100 ms'"}


def quantity(name: str, value: Any, kind: str, *, zero: bool = False) -> float:
    """In bytes, bytes per second or seconds, from a number in that unit or from text with its own."""
    if not isinstance(value, str):
        return number(name, value, strict=not zero)
    match = _QUANTITY.fullmatch(value)
    scale = _scale(match[2], kind) if match else None
    if not match or scale is None:
        raise ValueError(f"{name} must be a number and a unit, such as {_EXAMPLES[kind]}; got {value!r}")
    if float(match[1]) < 0:
        raise ValueError(f"{name} must not be negative; got {value!r}")
    return number(name, float(match[1]) * scale, strict=not zero)


def _scale(unit: str, kind: str) -> float | None:
    """What one `unit` is worth, or None if it is no unit of this kind."""
    if kind == "time" or not unit:
        return _SECONDS.get(unit)
    if not (match := _VOLUME.fullmatch(unit)):
        return None
    prefix, base, per_second = match.groups()
    if bool(per_second) != (kind == "rate"):
        return None
    if base == "b" and kind == "bytes":  # "mbps" is bits, but "mb" is as often meant as bytes
        return None
    return _PREFIXES[prefix.lower()] / (1 if base in ("B", "byte", "bytes") else 8)


def round_up(amount: float) -> float:
    """To the three digits that are shown, so that whoever buys what is printed has at least what was simulated."""
    if amount <= 0:
        return 0.0
    exponent = math.floor(math.log10(amount)) - 2
    return float(f"{math.ceil(amount / 10.0**exponent - 1e-9)}e{exponent}")


def show_share(share: float) -> str:
    return f"{share:.1%}"


def show_change(after: float, before: float) -> str:
    """Such as "3% less"."""
    if not before:
        return "more" if after else "as much"
    change = after / before - 1
    return f"{abs(change):.0%} {'more' if change > 0 else 'less'}" if round(change, 2) else "as much"


def show_points(share: float) -> str:
    """A difference of shares. A small one keeps a digit, since its sign decides whether a lead is clear."""
    points = round(100 * share, 9)
    if not points:
        return "0"
    size = f"{abs(points):.1f}" if abs(points) >= 0.1 else show_number(abs(points), 1)
    return f"+{size}" if points > 0 else f"-{size}"


def show_interval(mean: float, low: float, high: float) -> str:
    return f"{show_points(mean)} ({show_points(low)} to {show_points(high)})"


def show_storage(amounts: Sequence[float]) -> str:
    """Where a result was found, given the bytes of one cell."""
    low, high = show_bytes(min(amounts)), show_bytes(max(amounts))
    return f"with {low} in each cell" if low == high else f"averaged over {low} to {high} in each cell"


def show_bits(rate: float) -> str:
    """From bytes per second."""
    return show_bytes(8 * rate, "bit/s")


def show_rate(rate: float) -> str:
    return f"{show_bits(rate)} ({show_bytes(rate, 'B/s')})"


def show_mbit(rate: float) -> str:
    """A plan's backhaul, which is in Mbit/s."""
    return show_bytes(1e6 * rate, "bit/s")


def show_gb(volume: float) -> str:
    """A plan's storage, which is in GB."""
    return show_bytes(1e9 * volume)


def show_cost(cost: float) -> str:
    return show_number(cost, 4)


def show_time(seconds: float) -> str:
    unit = next((unit for unit in ("d", "h", "min") if seconds >= 2 * _SECONDS[unit]), "s")
    return f"{show_number(seconds / _SECONDS[unit])} {unit}"
