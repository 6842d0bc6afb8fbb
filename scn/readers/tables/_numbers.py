"""Numbers as people write them: decimal commas, grouped digits, units."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from scn._support import Floats
from scn.readers.tables._options import Hint, NeedsOption
from scn.readers.tables._sheet import in_threads
from scn.readers.tables._wording import quoted

Locate = Callable[[int], str]  # a row -> "file, line n"

MISSING = ["", "-", "--", "?", "–", "—", "na", "n/a", "#n/a", "nan", "null", "none", "nil", "\\n", "<na>", "(empty)"]
_PREFIXES = {"": 1} | {p + i: (1024 if i else 1000) ** n for n, p in enumerate("kmgt", 1) for i in ("", "i")}
_BASES = {"b": 1, "byte": 1, "bytes": 1, "bit": 1 / 8, "bits": 1 / 8}
BYTES = {prefix + base: many * each for prefix, many in _PREFIXES.items() for base, each in _BASES.items()}
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 or 1.234: a fraction, or thousands


def _written_with(decimal: str) -> str:
    mark, group = re.escape(decimal), re.escape("," if decimal == "." else ".")
    whole = rf"\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return rf"^[-+]?(({whole})({mark}\d*)?|{mark}\d+)([eE][-+]?\d+)?$"


def is_text(column: Any) -> bool:
    return bool(pa.types.is_string(column.type))


def mask(values: Any) -> NDArray[np.bool_]:
    return np.asarray(values, dtype=bool)


def is_missing(column: Any) -> NDArray[np.bool_]:
    if not is_text(column):
        return mask(pc.is_null(column, nan_is_null=True))
    return mask(pc.is_in(pc.utf8_lower(pc.utf8_trim_whitespace(column)), pa.array(MISSING)))


def spread(column: Any, count: int = 1000) -> pa.Array:
    """Up to `count` values as text, in order, from all over the column."""
    rows = np.linspace(0, len(column) - 1, min(len(column), count)).astype(int)
    chunks = getattr(column, "chunks", [column])  # taking from the whole column would first copy it into one piece
    ends = np.cumsum([len(chunk) for chunk in chunks])
    pieces = zip(chunks, ends, np.split(rows, np.searchsorted(rows, ends)), strict=False)
    taken = pa.concat_arrays([chunk.take(some - end + len(chunk)) for chunk, end, some in pieces])
    return taken.cast(pa.string()).fill_null("")


def plain_numbers(column: pa.ChunkedArray, kind: Any) -> Floats | None:
    """The column as floats if all of it casts to `kind`, which is the common case and by far the fastest."""
    values, starts = np.empty(len(column)), np.cumsum([0, *map(len, column.chunks)])

    def cast(k: int) -> None:
        values[starts[k] : starts[k + 1]] = pc.cast(column.chunk(k), kind).to_numpy(zero_copy_only=False)

    try:
        pc.cast(column[:100], kind)  # a failing cast is slow, so fail on a few rows first
        list(in_threads(cast, range(column.num_chunks)))
    except pa.ArrowInvalid:
        return None
    return values


def read_numbers(
    column: pa.ChunkedArray, locate: Locate, decimal: str | None, likely: Callable[[str], str | None], remedy: str = ""
) -> Floats:
    """The column as floats, NaN where it holds no number.

    The decimal mark is `decimal`, or the one that some value proves. If every value reads both ways, `likely` turns
    the mark that is seen into the decimal mark, or into None if that would be a guess. The error then gives the
    `remedy`, or else names the option.
    """
    if not is_text(column):
        return pc.cast(column, pa.float64(), safe=False).to_numpy().copy()
    if (values := plain_numbers(column, pa.int64())) is not None:
        return values
    if decimal != "," and (values := plain_numbers(column, pa.float64())) is not None:
        sample = column[:1000]
        proven = pc.and_not(pc.match_substring(sample, "."), pc.match_substring_regex(sample, _EITHER))
        if decimal or likely(".") == "." or pc.any(proven).as_py():
            return values
    text = pc.replace_substring_regex(pc.utf8_normalize(column, "NFKC"), r"[\s'’_](\d{3})", r"\1")
    text = pc.replace_substring(pc.utf8_trim(text, " \t'"), "−", "-")
    fits = {mark: mask(pc.match_substring_regex(text, _written_with(mark))) for mark in ".,"}
    if decimal is None:
        point, comma = np.flatnonzero(fits["."] & ~fits[","]), np.flatnonzero(fits[","] & ~fits["."])
        either = np.flatnonzero(mask(pc.match_substring_regex(text, _EITHER)))
        if len(point) or len(comma) or not len(either):
            decimal = "," if len(comma) > len(point) else "."
        else:
            value = text[int(either[0])].as_py()
            decimal = likely(value[-4])
            if decimal is None:
                hint = Hint("decimal", ",")
                doubt = f"{locate(int(either[0]))}: {quoted(value)} could be a fraction or thousands"
                raise NeedsOption(f"{doubt}; {remedy or f'give the decimal mark, as in {hint}'}")
    text = pc.replace_substring(pc.replace_substring(text, "," if decimal == "." else ".", ""), ",", ".")
    return pc.cast(pc.if_else(pa.array(fits[decimal]), text, None), pa.float64()).to_numpy().copy()


def read_sizes(column: pa.ChunkedArray, unit: str, locate: Locate, decimal: str | None, usual: str | None) -> Floats:
    """Bytes. `unit` is the header's; a value may carry its own, as in "1.5 MB"."""
    scale: Any = BYTES.get(unit, 1)
    if is_text(column) and (values := plain_numbers(column, pa.int64())) is not None:
        return values * scale if scale != 1 else values
    if is_text(column):
        column = pc.if_else(pc.is_in(column, pa.array(["", "-"])), "0", column)  # keeps web logs on the fast path
        suffix = r"(?i)^(.*\d)[\s\x{a0}]*(bytes?|[kmgt]?i?b)\s*$"
        if plain_numbers(column, pa.float64()) is None and pc.any(pc.match_substring_regex(column, suffix)).as_py():
            given = pc.utf8_lower(pc.replace_substring_regex(column, suffix, r"\2"))
            own = pa.array(list(BYTES.values()), pa.float64()).take(pc.index_in(given, pa.array(list(BYTES))))
            scale, column = own.fill_null(scale).to_numpy(), pc.replace_substring_regex(column, suffix, r"\1")

    def likely(seen: str) -> str | None:
        """Bytes are whole, so a mark that is not the file's usual decimal one groups thousands."""
        if np.all(scale == 1):
            return None if seen == (usual or ".") else "," if seen == "." else "."
        return usual or ("." if seen == "." else None)

    return read_numbers(column, locate, decimal, likely) * scale
