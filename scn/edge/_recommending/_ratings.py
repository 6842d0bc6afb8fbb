"""Tables of ratings: read from files, or generated."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from scn._support import Seed, count, generator, require_memory
from scn.engine.network import zipf
from scn.readers.tables import (
    Options,
    Paths,
    Records,
    Schema,
    as_one_table,
    left_out_by_file,
    read_numbers,
    read_sheets,
    warn_of_damage,
)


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
    and a warning tells of any that could not be read. If there is no header and no `columns`, a warning says which
    order was assumed.
    """
    options = Options(columns, delimiter, encoding, decimal, skip_damaged=skip_damaged, max_bytes=max_bytes)
    sheets = read_sheets(path, RATINGS, options)
    ratings = as_one_table(sheets, lambda records: _convert(records, options), "rating")
    warn_of_damage(sheets, options)
    ratings.attrs["left_out"] = left_out_by_file(sheets)
    return ratings


def _convert(records: Records, options: Options) -> pd.DataFrame:
    if any(sheet.is_guessed for sheet in records.sheets):
        records.caution(
            "it has no header, so its columns were taken to be user, item, rating and time, as in MovieLens. "
            "Confirm that with columns=['user', 'item', 'rating', 'time'], or swap the first two if the item comes "
            "first, as in Amazon's files"
        )
    records.skip_blank()
    records.require("rating")
    for name in ("user", "item"):
        records.damage(records.empty(name), name)
    # A rating is never in the thousands, so any mark is the decimal one.
    rating = read_numbers(records.table["rating"], records.locate, options.decimal, lambda seen: seen)
    records.damage(~np.isfinite(rating), "rating")
    records.check_damage(options.skip_damaged)
    ids = {name: records.ids(name).to_pandas() for name in ("user", "item")}
    return pd.DataFrame({**ids, "rating": rating})[records.kept]


def generate_ratings(users: int, items: int, ratings: int, rng: Seed, *, exponent: float = 0.7) -> pd.DataFrame:
    """A table like that of `read_ratings`, from 1 to 10, in which items fall into genres of about 50.

    Items have Zipf popularity. Each user has a favourite genre, picks from it half the time, and rates it higher.
    """
    users, rng, ratings = count("users", users), generator("rng", rng), count("ratings", ratings)
    require_memory(
        f"users={users}, items={items} and ratings={ratings}", 100 * (users + count("items", items) + ratings)
    )
    popularity = zipf(items, exponent)
    genre = rng.integers(max(1, len(popularity) // 50), size=len(popularity))
    user, favourite = rng.integers(users, size=ratings), genre[rng.choice(len(genre), users, p=popularity)]
    order, mass = np.argsort(genre, kind="stable"), np.bincount(genre, popularity)
    level, own = rng.random(ratings), favourite[user]
    level = np.where(rng.random(ratings) < 0.5, np.cumsum(mass)[own] - level * mass[own], level)
    item = order[np.minimum(np.searchsorted(np.cumsum(popularity[order]), level), len(order) - 1)]
    rating = np.clip(np.rint(rng.normal(5 + 3 * (genre[item] == own), 1.5)), 1, 10)
    table = pd.DataFrame({"user": user.astype(str), "item": item.astype(str), "rating": rating})
    return table.drop_duplicates(["user", "item"], ignore_index=True)
