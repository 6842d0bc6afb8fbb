"""`Vary`: one URL may be several files to a cache, each with a size of its own."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from scn._support import Bools, Floats, Ints
from scn.operations.log import Log
from scn.operations.servers._server import Server


def varies_on(log: Log, names: str) -> Bools:
    """The responses whose Vary lists a header that matches this pattern."""
    if "vary" not in log.http:
        return np.zeros(len(log), bool)
    return _matching(log.http["vary"], rf"(?i)(?:^|,)\s*(?:{names})\s*(?:,|$)")


def with_variants(log: Log, server: Server) -> Log:
    """nginx stores a copy for each wording of Accept-Encoding. Varnish stores the gzipped one, and unpacks it."""
    varies = np.bincount(log.file, varies_on(log, "accept-encoding"), len(log.files)) > 0
    if "accept_encoding" not in log.http or not varies.any():
        return log
    http = log.http
    body = np.where(http.get("status", 200) == 200, http.get("sent", 0.0), np.zeros(len(log)))
    packs = _matching(http["accept_encoding"], "(?i)gzip")
    packed = _packed_sizes(log.size, _largest(log.file, body * packs, len(log.files)), varies)
    if server.name == "varnish":
        return replace(log, size=packed)

    headers = pd.Categorical(http["accept_encoding"].astype("str").fillna(""))
    wording, wordings = pd.factorize(headers.categories.str.replace(r"\s*,\s*", ",", regex=True))
    variant = np.where(varies[log.file], wording[headers.codes] + 1, 0)
    file, keys = pd.factorize(log.file * (len(wordings) + 1) + variant, sort=True)
    url, variant = np.divmod(keys, len(wordings) + 1)
    size, seen = np.empty(len(keys)), _largest(file, body, len(keys))
    size[file] = np.where(packs, packed[log.file], log.size[log.file])
    encodings = pd.Categorical.from_codes(variant - 1, wordings)
    return replace(
        log, file=file, files=log.files[url], size=np.where((variant > 0) & (seen > 0), seen, size), encodings=encodings
    )


def seems_to_vary(log: Log) -> bool:
    """Whether many whole responses are far smaller than their file, as when only some clients get it gzipped."""
    if "sent" not in log.http or "status" not in log.http:
        return False
    is_smaller = (log.http["status"] == 200) & (log.http["sent"] < 0.8 * log.size[log.file])
    return bool(is_smaller.mean() > 0.05)


def _packed_sizes(size: Floats, gzipped: Floats, varies: Bools) -> Floats:
    """A file that was never sent gzipped is taken to shrink as those do that were sent both ways."""
    both = varies & (gzipped > 0) & (gzipped < size)
    shrinks_to = float(np.median(gzipped[both] / size[both])) if both.any() else 1.0
    return np.where(varies, np.where(gzipped > 0, gzipped, np.ceil(size * shrinks_to)), size)


def _matching(headers: pd.Series, pattern: str) -> Bools:
    coded = pd.Categorical(headers)
    return np.array([*(bool(re.search(pattern, str(text))) for text in coded.categories), False])[coded.codes]


def _largest(group: Ints, values: Floats, groups: int) -> Floats:
    largest = np.zeros(groups)
    np.fmax.at(largest, group, values)
    return largest
