"""Taking the query, or some of its parameters, out of files' ids."""

import fnmatch
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from scn.tables import mask


def ignored_parameters(ignore_query: Any) -> bool | list[str]:
    """The option `ignore_query`, checked: whether to ignore the whole query, or else the parameters to ignore."""
    if ignore_query is None or (isinstance(ignore_query, int | np.bool_) and ignore_query in (0, 1)):
        return bool(ignore_query)
    is_list = isinstance(ignore_query, Iterable) and not isinstance(ignore_query, str)
    names = list(ignore_query) if is_list else [ignore_query]
    if not all(isinstance(name, str) and re.fullmatch(r"[^&=,\s]+", name) for name in names):
        raise ValueError(
            "ignore_query must be True, False or a list of parameters' names, such as ['utm_*', 'fbclid']; "
            f"got {ignore_query!r:.60}"
        )
    return names


def without_query(ids: pa.ChunkedArray) -> pa.ChunkedArray:
    return pc.replace_substring_regex(ids, r"(?s)^(.+?)\?.*", r"\1")


def without_parameters(ids: pa.ChunkedArray, patterns: list[str]) -> pa.ChunkedArray:
    """The ids without the parameters whose names are, or match, one of the glob patterns."""
    # A name such as "tags[0]" stands for itself too, though it reads as a pattern.
    ignored = re.compile("|".join(rf"{fnmatch.translate(pattern)}|{re.escape(pattern)}\Z" for pattern in patterns))
    return pa.chunked_array([_without(chunk, ignored) for chunk in ids.chunks], pa.string())


def _without(ids: pa.Array, ignored: re.Pattern[str]) -> pa.Array:
    has_query = pc.greater(pc.find_substring(ids, "?"), 0)
    if not has_query.true_count:
        return ids
    halves = pc.split_pattern(ids.filter(has_query), "?", max_splits=1)
    path, lists = pc.list_element(halves, 0), pc.split_pattern(pc.list_element(halves, 1), "&")
    parameters = lists.flatten()
    names = pc.list_element(pc.split_pattern(parameters, "=", max_splits=1), 0).dictionary_encode()
    kept = np.array([not ignored.match(name) for name in names.dictionary.to_pylist()])[names.indices.to_numpy()]
    kept &= mask(pc.not_equal(parameters, ""))
    offsets = np.append(0, np.cumsum(kept))[lists.offsets.to_numpy()]
    query = pc.binary_join(pa.ListArray.from_arrays(offsets, parameters.filter(kept)), "&")
    joined = pc.if_else(pc.equal(query, ""), path, pc.binary_join_element_wise(path, query, "?"))
    return pc.replace_with_mask(ids, has_query, joined)
