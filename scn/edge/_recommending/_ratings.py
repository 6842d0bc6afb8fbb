"""Reading files of ratings."""

import re
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from scn.logs._formats import read_sheets
from scn.logs._numbers import read_numbers
from scn.logs._options import Options
from scn.logs._records import Records, gather
from scn.logs._schema import Schema
from scn.logs._sheet import CUT_SHORT
from scn.logs._unpack import Paths


def _guess(rows: list[list[str]]) -> dict[str, int] | None:
    """Without a header, only MovieLens's layout is recognised: user, item, a rating and a Unix time."""
    fits = all(len(row) == 4 and re.fullmatch(r"\d\d?([.,]\d+)? \d{9,10}", " ".join(row[2:])) for row in rows)
    return {"user": 0, "item": 1, "rating": 2} if fits else None


RATINGS = Schema(
    what="ratings",
    names={
        "user": ("user userid uid", "username viewer viewerid customer customerid reviewer reviewerid"),
        "item": (
            "item itemid movie movieid film filmid video videoid file fileid",
            "product productid track trackid song songid book bookid isbn asin content contentid",
            "title",
        ),
        "rating": ("rating", "score stars overall"),
    },
    required=("user", "item", "rating"),
    example=("user", "item", "rating", "time"),
    guess=_guess,
)


def read_ratings(
    path: Paths,
    columns: Sequence[str] | Mapping[str, str | None] | None = None,
    *,
    delimiter: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    skip_damaged: bool = False,
    max_bytes: float | None = None,
) -> pd.DataFrame:
    """Read a table of ratings, in any tabular format that `scn.read_requests` reads, with the same options.

    The result has `user` and `item` (text) and `rating`. Rows that were left out are counted in `attrs["left_out"]`,
    and a warning tells of any that could not be read.
    """
    options = Options(columns, delimiter, encoding, decimal, skip_damaged=skip_damaged, max_bytes=max_bytes)
    sheets = read_sheets(path, RATINGS, options)
    ratings = pd.concat([_convert(records, options) for records in gather(sheets)], ignore_index=True)
    if ratings.empty:
        raise ValueError(f"{sheets[0].name}: no rating can be read")
    for sheet in () if skip_damaged else sheets:
        if sheet.first_damage:
            line, reason = sheet.first_damage
            warnings.warn(f"{sheet.name}: left out {sheet.damaged:,} records, from line {line}: {reason}", stacklevel=2)
        if sheet.left_out[CUT_SHORT]:
            warnings.warn(f"{sheet.name}: left out the {CUT_SHORT}", stacklevel=2)
    ratings.attrs["left_out"] = {sheet.name: dict(+sheet.left_out) for sheet in sheets if +sheet.left_out}
    return ratings


def _convert(records: Records, options: Options) -> pd.DataFrame:
    records.skip_blank()
    records.require("rating")
    for name in ("user", "item"):
        records.damage(records.empty(name), name)
    # A rating is never in the thousands, so any mark is the decimal one.
    rating = read_numbers(records.table["rating"], records.locate, options.decimal, lambda seen: seen)
    records.damage(~np.isfinite(rating), "rating")
    records.check_damage(options.skip_damaged)
    ids = {name: records.text(name).to_pandas() for name in ("user", "item")}
    return pd.DataFrame({**ids, "rating": rating})[records.kept]
