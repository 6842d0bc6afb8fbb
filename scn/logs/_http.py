"""What HTTP's fields hold: request lines, methods, statuses, and byte ranges."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Floats
from scn.tables import in_threads, mask, mostly

METHOD = "GET|HEAD|POST|PUT|DELETE|PATCH|OPTIONS|CONNECT|TRACE"
_RANGES = r"(?:\d+-\d*|-\d+)(?:, ?(?:\d+-\d*|-\d+))*"
_RANGE = rf'^(?:\[")?(?P<unit>(?i:bytes)(?:[= +]|%20|%3D))?(?P<range>{_RANGES})(?:/(?P<total>[\d*]+))?(?:"\])?$'

is_request_line = mostly(rf"({METHOD}) +(/|\w+://|\S+ HTTP/).*")
is_method = mostly(rf"(?i)\s*({METHOD})( .*)?")
is_path = mostly(r"(/|\w+://).*")
is_range = mostly(_RANGE)
is_byte_range = mostly(r"bytes[= ][-\d].*")


def plain_method(value: str) -> str:
    return value.strip().upper().partition(" ")[0]


def plain_status(value: str) -> str:
    """The code in "200", "200.0", "200 OK", "HTTP/1.1 200 OK" or "TCP_MISS/200"; otherwise the value itself."""
    match = re.fullmatch(r"(?:HTTP/\S+ |[A-Z_]+/)?(\d{3})(?:[.,]0*| .*)?", value[:300].strip().upper())
    return match[1] if match else value


def is_status(values: list[str]) -> bool:
    return any(re.fullmatch(r"[1-5]\d\d", plain_status(value)) for value in values)


def split_request_lines(lines: pa.ChunkedArray) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    """The method and the target of each line such as "GET /a HTTP/1.1"."""
    methods, targets = zip(*in_threads(_split, lines.chunks), strict=True)
    return pa.chunked_array(methods), pa.chunked_array(targets)


def _split(lines: pa.Array) -> tuple[pa.Array, pa.Array]:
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


def byte_ranges(values: pa.ChunkedArray, bare: bool) -> pa.ChunkedArray:
    """Ranges such as "0-999", from the header Range or Content-Range; null where there is none.

    `bare` says whether one counts that does not name its unit.
    """
    groups = pc.extract_regex(values, _RANGE)
    ranges = pc.replace_substring(pc.struct_field(groups, "range"), " ", "")
    return ranges if bare else pc.if_else(pc.equal(pc.struct_field(groups, "unit"), ""), None, ranges)


def range_bounds(values: pa.ChunkedArray, bare: bool) -> Floats:
    """Three rows: the first byte, the last byte and the object's size, each NaN where it is not given.

    Of several ranges the first counts. One of the last n bytes starts at -n. One that cannot be, has no first byte.
    """
    groups = pc.extract_regex(values, _RANGE)
    ends = pc.extract_regex(pc.struct_field(groups, "range"), r"^(?P<first>\d*)-(?P<last>\d*)")
    texts = pc.struct_field(ends, "first"), pc.struct_field(ends, "last"), pc.struct_field(groups, "total")
    first, last, total = (
        pc.if_else(pc.ascii_is_decimal(text), text, None).cast(pa.float64()).to_numpy() for text in texts
    )
    bounds = np.array([np.where(np.isnan(first), -last, first), np.where(np.isnan(first), np.nan, last), total])
    bounds[:, (last < first) | (last >= total) | (bounds > 2**63).any(axis=0)] = np.nan
    if not bare:
        bounds[:, mask(pc.equal(pc.struct_field(groups, "unit"), "").fill_null(True))] = np.nan
    return bounds
