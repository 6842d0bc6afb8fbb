"""Reading lines by their format.

Nearly every line is plain: each field ends at the first character of the text that follows it, so the fields of a
whole block are found by searching for those characters. The other lines go through a pattern with groups, which is
several times slower. All patterns run on RE2, whose time is linear in the length of the line.
"""

import re
from collections.abc import Collection, Iterator
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scn._support import Bools, Ints
from scn.readers.logs._format_string import Field, LineFormat
from scn.readers.tables import mask

_WORD = r"\S*[^\s,](?:, +\S*[^\s,])*"  # or a list of them, as proxies write
_BEFORE = r"^\s*(?P<before>(?:\S+\s+){0,30}?)"
_SIZE = r"\+?\d+|-1?"
_TYPED = {
    "status": r"\d{3}|-1?|0",
    "body_bytes_sent": _SIZE,
    "bytes_sent": _SIZE,
    "remote_port": r"\d+",
    "msec": r"\d{9,}(?:\.\d+)?",
    "request_method": r"[A-Z_-]+",
    "processing_times": r"\S+ \S+ \S+",
}
_UNQUOTED = {
    "request": r"[A-Z]+ \S+(?: HTTP/\S+)?|-",
    "remote_user": r"\S+(?: [A-Za-z][^\s\d]*)*?",  # which may be a full name
    "time_iso8601": r"\d{4}-\d\d-\d\dT\S+",
    "http_content_range": r"bytes \S+|\S*",
    "sent_http_content_range": r"bytes \S+|\S*",
    "upstream_http_content_range": r"bytes \S+|\S*",
}
_FREE_TEXT = ("http_user_agent", "http_cookie", "rest")
_WITHIN_WORDS = "/:?@"
_LETTERS, _OFFSET = r"[^\s\d[:punct:]]+", r"(?:[-+][\d:]+|Z)"
_STRFTIME = dict.fromkeys("aAbBhpP", _LETTERS) | {"z": _OFFSET, "Z": r"[\w+-]+", "%": "%"}


def read_lines(
    line_format: LineFormat, text: pa.Array, names: Collection[str]
) -> Iterator[tuple[Ints, dict[str, pa.Array]]]:
    """The rows of `text` that have this format, and the fields `names` of each: the plain rows, then the others."""
    first_of = {name: line_format.names.index(name) for name in names if name in line_format.names}
    plain = np.zeros(len(text), bool)
    if pattern := _plain_pattern(line_format):
        plain = mask(pc.match_substring_regex(text, pattern))
    if plain.any():
        found = _scan(line_format, text if plain.all() else text.filter(plain), first_of.values())
        yield np.flatnonzero(plain), {name: found[k] for name, k in first_of.items()}
    if not plain.all():
        groups = pc.extract_regex(text.filter(~plain), rf"^\s*{_pattern(line_format, first_of.values())}")
        rows, groups = np.flatnonzero(~plain)[mask(groups.is_valid())], groups.drop_null()
        yield rows, {name: pc.struct_field(groups, f"f{k}") for name, k in first_of.items()}


def holds_format(line_format: LineFormat, text: pa.Array) -> Bools:
    """Which lines hold the format, at their start or after some words."""
    return mask(pc.match_substring_regex(text, _BEFORE + _pattern(line_format, ())))


def surroundings(line_format: LineFormat, text: pa.Array) -> tuple[Bools, pa.Array, pa.Array]:
    """Which lines hold the format after some words; and for those, the text before it and the text after."""
    groups = pc.extract_regex(text, _BEFORE + _pattern(line_format, ()))
    fits, groups = mask(groups.is_valid()), groups.drop_null()
    return fits, pc.struct_field(groups, "before"), pc.struct_field(groups, "after")


def is_ending(line_format: LineFormat, afters: pa.Array) -> Bools:
    """Which of these ends of lines are in the format, with nothing after it."""
    spaced = pc.binary_join_element_wise("", afters, " ")
    rest = pc.struct_field(pc.extract_regex(spaced, "^" + _pattern(line_format, ())), "after")
    return mask(pc.equal(pc.utf8_trim_whitespace(rest), "").fill_null(False))


def first_misfit(line_format: LineFormat, line: str) -> Field:
    """The field at which a line stops following the format."""
    pattern = r"^\s*" + _literal(line_format.literals[0])
    for k, field in enumerate(line_format.fields):
        pattern += f"(?:{_loose(line_format, k)}){_literal(line_format.literals[k + 1])}"
        if not pc.match_substring_regex(line, pattern).as_py():
            return field
    return line_format.fields[-1]


def _pattern(line_format: LineFormat, captured: Collection[int]) -> str:
    """Any line of the format, with a group for each field in `captured`, and one for further fields at its end.

    With nothing to capture it serves to recognise the format, and so holds the fields to their looks.
    """
    fields, literals = line_format
    pieces = [
        _literal(literals[k])
        + (f"(?P<f{k}>" if k in captured else "(?:")
        + f"{field.look if field.look and not captured else _loose(line_format, k)})"
        for k, field in enumerate(fields)
    ]
    if literals[-2:] == (" ", "") and fields[-1].name == "body_bytes_sent":  # old servers leave out an unknown size
        return "".join(pieces[:-1]) + rf'(?:{pieces[-1]}(?:\s|$)|\s*$|\s+")(?P<after>.*)'
    after = "" if _free_text(line_format) else r"(?:\s.*)?"
    return "".join(pieces) + rf"{_literal(literals[-1])}(?P<after>{after})\s*$"


def _literal(text: str, spaces: str = r"\s+") -> str:
    escaped = re.sub(r"[^A-Za-z0-9 ]", lambda char: rf"\x{{{ord(char[0]):x}}}", text)
    return re.sub(" +", lambda _: spaces, escaped)


def _stop(line_format: LineFormat, k: int) -> str:
    """The character that ends a field. A line's last field ends at a space, and a host at the slash of its path."""
    return line_format.literals[k + 1][:1] or (" " if k + 1 == len(line_format.fields) else "/")


def _free_text(line_format: LineFormat) -> list[int]:
    """The fields that may hold spaces with no quotes around them, so that only the end of the line shows their end."""
    return [k for k, name in enumerate(line_format.names) if name in _FREE_TEXT and _stop(line_format, k) == " "]


def _is_word(line_format: LineFormat, k: int) -> bool:
    """Whether the field is any word, or list of words, that a space ends."""
    name, clock, _ = line_format.fields[k]
    special = clock or name in _TYPED or (name in _UNQUOTED and name != "remote_user")
    return _stop(line_format, k) == " " and not special


def _loose(line_format: LineFormat, k: int) -> str:
    field, stop = line_format.fields[k], _stop(line_format, k)
    if field.clock and stop == "]":
        return r"\d[^\]]*" if field.clock.startswith(("%d", "%Y")) else r"[^\]]*"
    if stop == '"':  # old servers did not escape quotes, so a field ends at the first one after which the rest fits
        return r"(?:\\.|.)*?"
    if field.name in _TYPED:
        return _TYPED[field.name] + ("" if stop in " /" else "|")
    if field.clock and field.name != "time_iso8601":
        return _clock(field.clock, " +")
    if field.name == "remote_addr" and stop != " ":  # which must not swallow a prefix
        return r"\S*?(?:, \S+?)*?"
    if stop == "\t":
        return r"[^\t]*"
    if stop == "/" and not line_format.literals[k + 1]:
        return r"[^\s/]*"
    if stop in _WITHIN_WORDS:
        return _UNQUOTED.get(field.name, r"\S*?")
    if stop != " " or field.name in _FREE_TEXT:
        return ".*?"
    if field.name.startswith("upstream_") and field.name not in _UNQUOTED:  # one value for each server that was tried
        return f"{_WORD}(?: : {_WORD})*"
    return _UNQUOTED.get(field.name, _WORD + ("|" if field.name in ("query_string", "args", "is_args") else ""))


def _clock(strftime: str, spaces: str) -> str:
    def piece(match: re.Match[str]) -> str:
        return _STRFTIME.get(match[1], r"\d+") if match[1] else _literal(match[0], spaces)

    return re.sub("%(.)|[^%]+|%", piece, strftime)


def _inner_stops(line_format: LineFormat, k: int) -> int:
    """How often a plain field holds the character that ends it."""
    field, stop = line_format.fields[k], _stop(line_format, k)
    if field.name in ("request", "processing_times") and stop == " ":
        return 2
    return re.sub(" +", " ", re.sub("%.", "0", field.clock)).count(stop)


@lru_cache(256)
def _plain_pattern(line_format: LineFormat) -> str | None:
    """The lines that `_scan` reads rightly, or None if the format allows no such lines."""
    pattern, free = "^" + _literal(line_format.literals[0], " {1,20}"), _free_text(line_format)
    if free and (free != [len(line_format.fields) - 1] or line_format.literals[-1]):
        return None
    for k, field in enumerate(line_format.fields):
        stop, before = _stop(line_format, k), line_format.literals[k]
        if stop not in " \t\"'[](){}<>|,;/:?@":
            return None
        other = "^" + _literal(stop, r"\s") + (r"\s" if stop in _WITHIN_WORDS or field.name == "remote_addr" else "")
        if field.name in _TYPED:
            body = _TYPED[field.name]
        elif k in free:
            body = r"\S(?:.*\S)?$"
        elif _is_word(line_format, k):
            body = _WORD
        elif stop == " " and (field.clock or field.name in ("request", "time_iso8601")):
            body = " ".join([r"\S*\d\S*" if field.clock else r"\S+"] * (_inner_stops(line_format, k) + 1))
        elif stop == " ":
            body = r"-|\S*\d"
        else:
            start = r"\d" if field.clock and stop == "]" else rf"[{other}\s]" if before.endswith(" ") else ""
            run = rf"(?:[{other}]*[{other}\\])?" if stop == '"' else f"[{other}]*"
            body = start + _literal(stop).join([run] * (_inner_stops(line_format, k) + 1))
        pattern += f"(?:{body}){_literal(line_format.literals[k + 1], ' {1,20}')}"
    return pattern + "(?: |$)"


def _scan(line_format: LineFormat, text: pa.Array, wanted: Collection[int]) -> dict[int, pa.Array]:
    """The fields `wanted` of plain lines, found by moving a cursor along all of the lines at once."""
    _, offsets, content = text.buffers()
    bounds = np.frombuffer(offsets, np.int32)[text.offset : text.offset + len(text) + 1].astype(np.int64)
    codes = np.frombuffer(content, np.uint8)[: bounds[-1]]
    cursor, places, found = bounds[:-1].copy(), {}, {}
    for k in range(max(wanted, default=-1) + 1):
        for piece in re.findall(" +|[^ ]+", line_format.literals[k]):
            cursor += 1 if piece[0] == " " else len(piece.encode())
            while piece[0] == " " and (padded := codes[cursor] == ord(" ")).any():
                cursor += padded
        kind = _stop(line_format, k), _is_word(line_format, k)
        if kind not in places:
            places[kind] = _places(codes, *kind)
        following = np.searchsorted(places[kind], cursor) + _inner_stops(line_format, k)
        end = bounds[1:] if k in _free_text(line_format) else np.minimum(places[kind][following], bounds[1:])
        if k in wanted:  # a view of the block as field, gap, field, gap..., of which every other one is kept
            edges = np.append(np.column_stack([cursor, end]).ravel(), end[-1]).astype(np.int32)
            view = pa.Array.from_buffers(pa.string(), 2 * len(text), [None, pa.py_buffer(edges), content])
            found[k] = view.take(np.arange(0, len(view), 2))
        cursor = end
    return found


def _places(codes: NDArray[np.uint8], stop: str, in_lists: bool) -> Ints:
    """Where a field could end. In a list, a space after a comma does not end it."""
    places = np.flatnonzero(codes == ord(stop))
    return np.append(places[codes[places - 1] != ord(",")] if in_lists else places, len(codes))
