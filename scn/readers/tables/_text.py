"""From bytes in any encoding to blocks of whole UTF-8 lines that end in LF."""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from scn.readers.tables._encodings import LegacyDecoder
from scn.readers.tables._options import Hint, NeedsOption
from scn.readers.tables._sheet import Sheet
from scn.readers.tables._unpack import Blocks

MAX_LINE = 16 * 2**20
_MARKS = {  # UTF-32's marks first: one of them starts like UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"\x89PNG": "a PNG picture",
    b"\xff\xd8\xff": "a JPEG picture",
    b"GIF87a": "a GIF picture",
    b"GIF89a": "a GIF picture",
    b"%PDF-": "a PDF document",
    b"\xd0\xcf\x11\xe0": "an old Excel or Word file (save it as xlsx or CSV)",
    b"SQLite format": "an SQLite database",
    b"<?xml": "XML",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<svg": "an SVG picture",
}
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\f\x1a\x1b\x1f"))


class Lines(NamedTuple):
    data: bytes
    first: int  # the number of its first line, from 1
    newlines: int
    open_end: bool = False  # the file ended here without a line break, so the last line may be cut short

    def top(self, count: int) -> list[bytes]:
        """The first lines."""
        return self.data.split(b"\n", count)[:-1]


def read_lines(sheet: Sheet, head: bytes, rest: Blocks, encoding: str | None) -> Iterator[Lines]:
    blocks: Blocks = chain([head], rest)
    for magic, kind in _NOT_TEXT.items():
        if head.startswith(magic):
            raise ValueError(f"{sheet.name}: is {kind}, not a table or a log")
    encoding = _wide_encoding(head) or encoding
    if encoding:
        blocks = _transcode(sheet.name, blocks, encoding)
    first, carry, decode = 1, b"", LegacyDecoder(sheet)
    for block in chain(blocks, [None]):
        data = carry + (block or b"")
        cut = len(data) if block is None else _last_break(data)
        data, carry = data[:cut], data[cut:]
        sample = (data or carry)[:4096]
        if first == 1 and len(sample) - len(sample.translate(None, _CONTROLS)) > len(sample) / 50:
            raise ValueError(f"{sheet.name}: is binary data in no format that scn knows, not a table or a log")
        data = _tidy(data, decode)
        if data.find(b"\n") > MAX_LINE or len(carry) > MAX_LINE:
            raise ValueError(f"{sheet.name}, line {first}: is longer than the limit of {MAX_LINE // 2**20} MiB")
        if block is None:
            data = data.rstrip(b"\x1a\0")  # the end-of-file mark of DOS, or padding
        if data:
            open_end = not data.endswith(b"\n")
            count = int(np.count_nonzero(np.frombuffer(data, np.uint8) == 10)) + open_end
            yield Lines(data + b"\n" if open_end else data, first, count, open_end)
            first += count


def noting_open_end(sheet: Sheet, blocks: Iterable[Lines]) -> Iterator[Lines]:
    """The blocks that hold anything. The sheet learns of a last line that may be cut short."""
    for lines in blocks:
        if lines.open_end:
            sheet.open_line = lines.first + lines.newlines - 1
        if lines.data:
            yield lines


def _last_break(data: bytes) -> int:
    """Where to cut: after the last line break, or an earlier one nearby if that one is inside quotes."""
    cut = (data.rfind(b"\n") + 1) or (data.rfind(b"\r", 0, -1) + 1)
    if data.find(b'"', 0, cut) >= 0 and data.count(b'"', 0, cut) % 2:
        earlier, odd = cut, 1
        for _ in range(200):
            start = data.rfind(b"\n", 0, max(earlier - 1, 0)) + 1
            odd ^= data.count(b'"', start, earlier) % 2
            earlier = start
            if not odd and earlier:
                return earlier
    return cut


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if head.startswith(codecs.BOM_UTF8):
        return "utf-8"
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 and min(even, odd) <= max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _transcode(name: str, blocks: Blocks, encoding: str) -> Blocks:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    for block in blocks:
        try:
            text = decoder.decode(block)
        except UnicodeError as error:
            line += block.count(b"\n", 0, getattr(error, "start", 0))
            hint = Hint("encoding", "cp1252")
            raise NeedsOption(f"{name}, line {line}: is not {encoding}; name its encoding, as in {hint}") from None
        line += text.count("\n")
        yield text.encode(errors="backslashreplace")


def _tidy(data: bytes, decode: LegacyDecoder) -> bytes:
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data.isascii():
        return data
    data = data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")  # joined files repeat it
    return decode(data)
