"""Text that is not UTF-8, in a file that does not say what it is.

charset_normalizer names the encoding. It is not asked about two cases, which it gets wrong: Western text, which it
takes for Central European, and UTF-8 with a few stray bytes, all of whose names it would garble.
"""

import re

from scn.readers.tables._options import Hint
from scn.readers.tables._sheet import Sheet

_STRAY = re.compile("[\udc80-\udcff]")  # how Python escapes bytes that are not UTF-8
_WINDOWS_1252 = {chr(0xDC00 + b): bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(128, 256)}
_WESTERN = re.compile("[À-ÿŒœŠšŽž€£©®°µ«»‘’“”–—…·ªº¿¡§\xa0]+")


class LegacyDecoder:
    """Turns the blocks of one file into UTF-8. The first that is in another script decides the encoding."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.guess = sheet, ""

    def __call__(self, data: bytes) -> bytes:
        if _is_utf8(data):
            return data
        lines = [line for line in data.split(b"\n") if not line.isascii()]
        flawed = [line for line in lines if not _is_utf8(line)]
        mixed = 3 * len(flawed) <= 2 * len(lines)  # a line in another encoding is seldom valid UTF-8 by chance
        if not self.guess and _is_western(b"\n".join(flawed)):
            self.sheet.note("text that is not UTF-8 was read as Windows-1252; if it is not that, name its encoding")
        elif mixed:
            self.sheet.caution("some lines are UTF-8 and some are not; the stray bytes were read as Windows-1252")
        else:
            self.guess = self.guess or self._guess(data)
            if self.guess != "cp1252":
                return data.decode(self.guess, "backslashreplace").encode()
        return _STRAY.sub(lambda byte: _WINDOWS_1252[byte[0]], data.decode(errors="surrogateescape")).encode()

    def _guess(self, data: bytes) -> str:
        import charset_normalizer

        match = charset_normalizer.from_bytes(data).best()
        encoding = match.encoding if match else "cp1252"
        hint = Hint("encoding", encoding)
        self.sheet.caution(
            f"the text is not UTF-8, and was read as {encoding}, which is a guess; confirm it with {hint}, "
            "or name another encoding"
        )
        return encoding


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _is_western(text: bytes) -> bool:
    """Whether the bytes beyond ASCII are accents within Latin words. Other scripts give long runs of them."""
    runs = list(re.finditer(rb"[\x80-\xff]+", text))

    def is_accent(run: re.Match[bytes]) -> bool:
        in_word = re.search(rb"[A-Za-z]", text[max(run.start() - 1, 0) : run.end() + 1])
        return len(run[0]) <= (2 if in_word else 1) and bool(_WESTERN.fullmatch(run[0].decode("cp1252", "replace")))

    return sum(map(is_accent, runs)) >= 0.9 * len(runs)
