"""Numbers and names in messages."""

import re

import numpy as np

# Control characters, line separators, codes that set the direction of all that follows, and halves of characters
_UNSAFE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Text from outside, with escapes for whatever could steer a terminal or reverse a line, and for nothing else."""
    return _UNSAFE.sub(lambda found: repr(found[0])[1:-1], text)


def quoted(name: object, most: int = 200) -> str:
    return f"'{printable(str(name)[:most])}'"


def plural(count: int, noun: str) -> str:
    """A count with its noun: "1 file", "1,200 files"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def show_number(value: float, digits: int = 3) -> str:
    """Rounded to `digits` significant digits, or to a whole number if it has more, and never with an exponent."""
    if abs(value) >= 999.5:
        return f"{value:,.0f}"
    return np.format_float_positional(float(value), digits, fractional=False, trim="-")


def show_bytes(volume: float, unit: str = "B", digits: int = 3) -> str:
    for prefix in ("", "k", "M", "G", "T", "P"):
        if volume < 999.5 or prefix == "P":
            break
        volume /= 1000
    return f"{show_number(volume, digits)} {prefix}{unit}"
