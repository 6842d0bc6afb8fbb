"""What HTTP's fields hold: request lines, methods, statuses, and byte ranges."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Floats
from scn.readers.tables import mask, mostly

METHOD = "GET|HEAD|POST|PUT|DELETE|PATCH|OPTIONS|CONNECT|TRACE"
READS = ("GETS", "GET_LEASE", "GETVIDEO", "READ")  # other words for GET, in traces of caches and of storage
OPERATION = rf"{METHOD}|{'|'.join(READS)}|SET|SET_LEASE|ADD|REPLACE|CAS|APPEND|PREPEND|INCR|DECR|DEL|WRITE|PURGE|SAVE"
_RANGES = r"(?:\d+-\d*|-\d+)(?:, ?(?:\d+-\d*|-\d+))*"
_RANGE = rf"^(?P<unit>(?i:bytes)(?:[= +]|%20|%3D))?(?P<range>{_RANGES})(?:/(?P<total>[\d*]+))?$"

is_request_line = mostly(rf"({METHOD}) +(/|\w+://|\S+ HTTP/).*")
is_method = mostly(rf"(?i)\s*({OPERATION})( .*)?")
is_path = mostly(r"(/|\w+://).*")
is_range = mostly(_RANGE)
is_byte_range = mostly(r"bytes[= ][-\d].*")


def plain_method(value: str) -> str:
    return value.strip().upper().partition(" ")[0]


def status_code(value: str) -> int:
    """The code in "200", "200.0", "200 OK", "HTTP/1.1 200 OK" or "TCP_MISS/200"; otherwise 0."""
    match = re.fullmatch(r"(?:HTTP/\S+ |[A-Z_]+/)?(\d{3})(?:[.,]0*| .*)?", value[:300].strip().upper())
    return int(match[1]) if match else 0


def is_status(values: list[str]) -> bool:
    return any(100 <= status_code(value) < 600 for value in values)


def split_request_lines(lines: pa.Array) -> tuple[pa.Array, pa.Array]:
    """The method and the target of each line such as "GET /a HTTP/1.1"."""
    plain = pc.match_substring_regex(lines, r"^\S+ \S+ HTTP/\S*$")
    words = pc.split_pattern(lines.filter(plain), " ")
    method, target = pc.list_element(words, 0), pc.list_element(words, 1)
    if mask(plain).all():
        return method, target
    others = pc.extract_regex(
        lines.filter(pc.invert(plain)), r"(?s)^(?P<method>\S*) *(?P<target>.*?)(?: +HTTP/\S*)? *$"
    )
    return tuple(
        pc.replace_with_mask(pc.replace_with_mask(lines, plain, usual), pc.invert(plain), rest)
        for usual, rest in zip((method, target), others.flatten(), strict=True)
    )


def byte_ranges(values: pa.Array, bare: bool) -> tuple[pa.Array, Floats]:
    """From the header Range or Content-Range: texts such as "0-999", and rows of first bytes, last bytes and totals.

    What is not given is NaN. Of several ranges the first counts. One of the last n bytes starts at -n. One that cannot
    be has no first byte, nor has one that does not name its unit, unless it may be `bare`.
    """
    unit, ranges, total = pc.extract_regex(values, _RANGE).flatten()
    ends = pc.extract_regex(ranges, r"^(?P<first>\d*)-(?P<last>\d*)").flatten()
    first, last, total = (
        np.asarray(pc.if_else(pc.ascii_is_decimal(text), text, None).cast(pa.float64())) for text in (*ends, total)
    )
    bounds = np.array([np.where(np.isnan(first), -last, first), np.where(np.isnan(first), np.nan, last), total])
    bounds[:, (last < first) | (last >= total) | (np.abs(bounds) > 2**63).any(axis=0)] = np.nan
    if not bare:
        bounds[:, mask(pc.equal(unit, "").fill_null(True))] = np.nan
    return pc.replace_substring(ranges, " ", ""), bounds
