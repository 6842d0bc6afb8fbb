"""Which of a log's files a script can fetch under the very key that users ask for, and their lines in a list."""

import re

import numpy as np

from scn._support import Bools, Ints
from scn.operations.log import Log

_URL = r"/|(?i:https?)://[^/?#\s]"
_HOST_AND_PATH = r"[A-Za-z0-9][A-Za-z0-9._-]*/"
# curl sends these as they are. It would encode or refuse any other, and so warm a key that nobody asks for.
_SENT_UNCHANGED = r"[A-Za-z0-9._~%/:?\[\]@!$&'()*+,;=|{}^-]*"
_PLAIN_HEADER = re.compile(r"[A-Za-z0-9,;=.* -]{0,200}")
_UNSAFE_IN_IDS = re.compile(r"^[-\s]|[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


class Lines:
    def __init__(self, log: Log) -> None:
        self.files = log.files
        has_hosts = any("host" in source["columns"] for source in log.attrs.get("sources", ()))
        is_url = np.asarray(log.files.str.match(f"(?:{_URL})"))
        self.lacks_scheme = ~is_url & has_hosts & np.asarray(log.files.str.match(_HOST_AND_PATH))
        self.is_url = is_url | self.lacks_scheme
        self.are_urls = bool(self.is_url[log.file].mean() > 0.5)
        self.is_odd = self.is_url & self.are_urls & ~np.asarray(log.files.str.fullmatch(_SENT_UNCHANGED))
        self.encoding, self.is_other_variant = _commonest_variant(log)
        # Among URLs, anything else is a probe or a mistake.
        self.is_named: Bools = self.is_url if self.are_urls else np.asarray(log.files != "")
        self.listable = self.is_named & ~self.is_odd & ~self.is_other_variant

    def of(self, lists: list[Ints]) -> list[list[str]]:
        """Many cells list the same files, so each line is made once."""
        listed, lines = np.unique(np.concatenate(lists)), np.empty(len(self.files), object)
        lines[listed] = self._lines(listed)
        return [lines[files].tolist() for files in lists]

    def _lines(self, files: Ints) -> list[str]:
        ids = self.files[files].tolist()
        if not self.are_urls:
            return [_UNSAFE_IN_IDS.sub(_encoded, text) for text in ids]
        return ["http://" * bare + text for text, bare in zip(ids, self.lacks_scheme[files].tolist(), strict=True)]


def _commonest_variant(log: Log) -> tuple[str, Bools]:
    """The script sends one Accept-Encoding. Returns the one that most requests have, and the files for any other."""
    if log.encodings is None:
        return "", np.zeros(len(log.files), bool)
    wordings, variant = log.encodings.categories, log.encodings.codes
    requests = np.bincount(variant[log.file].astype(np.int64) + 1, minlength=len(wordings) + 1)[1:]
    if not (requests := requests * [bool(_PLAIN_HEADER.fullmatch(text)) for text in wordings]).any():
        return "", variant >= 0
    return wordings[requests.argmax()].replace(",", ", "), (variant >= 0) & (variant != requests.argmax())


def _encoded(found: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in found[0].encode(errors="replace"))
