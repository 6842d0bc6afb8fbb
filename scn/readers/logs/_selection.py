"""Which lines of a log are requests, how many requests each stands for, and which part of a URL names the file."""

import fnmatch
import re
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scn._support import Bools, Floats
from scn.readers.logs._http import OPERATION, READS, plain_method, status_code
from scn.readers.tables import Hint, NeedsOption, Options, Records, is_missing, mask, quoted, read_numbers

_WITHIN_THE_CDN = re.compile(r"(?i)shield|midgress|sub.?request|edge.?worker")


class Selection(NamedTuple):
    """Which lines are requests, and for what."""

    methods: list[str] | None
    statuses: list[str] | None
    add_ranges: bool  # a line answered 206 counts too, if its range is logged
    split_ranges: bool  # each range is a file of its own
    ignore_query: bool | list[str]  # all of it, or the parameters with these names
    http: bool  # the log is read as an HTTP cache sees it


def _require_column(records: Records, name: str, option: str, wanted: list[str], usual: str) -> None:
    """With no column to say otherwise every line is a GET answered 200, so other lines cannot be picked out."""
    if usual not in wanted:
        hint = Hint("columns", {name: "NAME"})
        raise NeedsOption(
            f"{records.sheets[0].name}: has no column of HTTP {option}, so {option} cannot apply; name one with {hint}"
        )


def _skip_others(records: Records, name: str, keep: Bools, wanted: list[str]) -> None:
    """A server leaves a field empty where it never got a request or sent an answer, so that is no damage."""
    if not keep.all():
        empty = records.empty(name) & records.kept & ~keep
        if 2 * empty.sum() > records.kept.sum():
            hint = Hint("columns", {name: None})
            records.caution(f"most lines have no {name}, and were left out; to keep them, pass {hint}", about=name)
        records.skip(empty, f"no {name}")
        records.skip(~keep, f"{name} not {' or '.join(wanted)}")


def filter_methods(records: Records, wanted: list[str] | None, reads: Sequence[str]) -> None:
    """`reads` are this layout's own words for GET."""
    if wanted is None:
        return
    wanted_too = {*wanted, *READS, *reads} if "GET" in wanted else set(wanted)
    values = records.text("method").unique().to_pylist() if "method" in records.columns else []
    if any(method in wanted_too or re.fullmatch(OPERATION, method) for method in map(plain_method, values)):
        kept = [value for value in values if plain_method(value) in wanted_too]
        if len(kept) < len(values):
            _skip_others(records, "method", records.each("method", set(kept).__contains__, bool), wanted)
        return
    _require_column(records, "method", "methods", wanted, "GET")
    if values:
        records.note(f"the column {quoted(records.columns['method'])} holds no HTTP method, so it filters nothing")


def read_statuses(
    records: Records, wanted: list[str] | None, options: Options, has_verdicts: bool
) -> NDArray[np.int16]:
    """Each line's status, or 0 if it has none."""
    has = records.columns
    if "status" in has:
        status = records.each("status", status_code, np.int16)
        if ((status >= 100) & (status < 600)).any() or any((status == int(code)).any() for code in wanted or ()):
            return status
    if wanted:
        _require_column(records, "status", "statuses", wanted, "200")
    if wanted and "status" in has and not (has_verdicts and "server_hit" not in has):
        hint = Hint("columns", {**options.mapped, "status": None})
        doubt = (
            f"the column {quoted(has['status'])} holds no HTTP status, as in {quoted(records.sample('status')[0], 40)}"
        )
        records.caution(f"{doubt}, so it filters nothing; name another, or ignore it with {hint}")
    return np.zeros(len(records.kept), np.int16)


def filter_statuses(records: Records, status: NDArray[np.int16], wanted: list[str] | None, also: Bools) -> None:
    if wanted and status.any():
        _skip_others(records, "status", np.logical_or.reduce([also, *(status == int(code) for code in wanted)]), wanted)


def is_copy(name: str, value: str) -> bool:
    """Whether this value, in a column of this name, marks a request that the CDN made of itself."""
    flags = ("true", "t", "yes", "1", "1.0") if _WITHIN_THE_CDN.search(name) else ("false", "f", "no", "0", "0.0")
    return value.lower() in flags or bool(_WITHIN_THE_CDN.match(value))


def tells_of_copies(name: str, values: list[str]) -> bool:
    speaks_of_them = _WITHIN_THE_CDN.search(name) or any(map(_WITHIN_THE_CDN.match, values))
    few_kinds = len(set(values)) <= 5 and max(map(len, values)) <= 20
    return bool(speaks_of_them) and few_kinds and len({is_copy(name, value) for value in values}) == 2


def skip_copies(records: Records) -> None:
    """A CDN logs a miss again at the shield, the cache between its edge and the origin."""
    if "from_client" in records.columns:
        copies = records.each("from_client", partial(is_copy, records.columns["from_client"]), bool)
        if (records.kept & ~copies).any():
            records.skip(copies, "shield's copy of a request")
        else:
            records.note("no line is from a client, so this was read as the log of a shield")


def read_counts(records: Records, options: Options) -> Floats:
    """How many requests each line stands for: one, where it does not say."""
    column = records.table["count"]
    count = read_numbers(pc.if_else(is_missing(column), None, column), records.locate, options.decimal, lambda _: None)
    count[is_missing(column)] = 1
    records.damage(~(count >= 0) | np.isinf(count) | (count != np.round(count)), "count")
    records.skip(count == 0, "count of 0")
    hint = Hint("columns", {"count": None})
    records.note(f"each line stands for {quoted(records.columns['count'])} requests at one time; {hint} counts it once")
    return count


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
