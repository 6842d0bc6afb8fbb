"""Reading traces of posts and reposts."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from scn._support import Bools, Ints
from scn.readers.tables import (
    DATE_NAMES,
    MISSING,
    TIME_NAMES,
    Options,
    Paths,
    Records,
    Schema,
    categorical,
    from_codes,
    gather,
    left_out_by_reason,
    mask,
    read_record_times,
    read_sheets,
    warn_of_damage,
)

POSTS = Schema(
    what="posts",
    names={
        "time": (*TIME_NAMES, "postedat"),
        "date": DATE_NAMES,
        "user": ("user userid uid username screenname", "account accountid poster", "author authorid"),
        "origin": ("origin originid originuser originalauthor originaluser originaluserid retweeteduser "
                   "retweeteduserid retweetuserid rtuid",),
        "repost": ("repost isrepost retweet isretweet",),
        "post": ("post postid tweet tweetid statusid twid messageid", "id"),
        "parent": ("parent parentid repostof repostid retweetof retweetid retweetedid retweetedstatusid rtid "
                   "originalid originalpostid",),
    },
    required=("user",),
    example=("time", "user", "origin"),
    optional_values=("origin", "parent"),
)  # fmt: skip
_MANY = 0.1  # of the reposts. Any trace has a few of posts from before it began
_NOBODY = [*MISSING, "-1"]  # unless some user or post really has that id
_YES, _NO = (
    ["1", "1.0", "true", "t", "yes", "y", "repost", "retweet"],
    ["0", "0.0", "false", "f", "no", "n", "post", ""],
)


def read_trace(
    path: Paths,
    columns: Sequence[str] | Mapping[str, str | None] | None = None,
    *,
    delimiter: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    time_format: str | None = None,
    skip_damaged: bool = False,
    max_bytes: float | None = None,
    timezone: str | None = None,
) -> pd.DataFrame:
    """Read a trace of posts and reposts, in any tabular format that `scn.read_requests` reads, with its options.

    The file needs `time` and `user`, and one of two ways to tell whose post a row is:

    - `origin`, the user who wrote it: empty, or the user themselves, for a new post. An optional `repost` (true or
      false) marks reposts of one's own posts too.
    - `post`, the row's id, and `parent`, the id of the post that it reposts: empty for a new post. Chains of reposts
      are followed back to their first author.

    A mark such as -1 or NA counts as empty, unless the trace has a user or post of that id. An id written as 500.0 is
    500. Ids that were rounded get a warning, and so do many reposts whose parent is not in the trace.

    Returns
    -------
    In stable time order: `time` (seconds), `user` and `origin` (text, as categoricals with the same categories), and
    `repost`. The origin is missing where the reposted post is not in the trace. `attrs["left_out"]` counts the other
    lines by reason, and `attrs["sources"]` says how each file was read.
    """
    options = Options(columns, delimiter, encoding, decimal, date_order, time_format, skip_damaged, max_bytes, timezone)
    sheets = read_sheets(path, POSTS, options)
    tables, where = [_convert(records, options) for records in gather(sheets)], sheets[0].name
    if len({tuple(table.column_names) for table in tables}) > 1:
        raise ValueError(f"{where}: has other columns than the files read with it")
    table = pa.concat_tables(tables)
    if not len(table):
        raise ValueError(f"{where}: no post can be read")
    table = table.take(np.argsort(table["time"].to_numpy(), kind="stable"))
    if "origin" in table.column_names:
        user, origin, ids = _references(table["user"], table["origin"], _NOBODY)
        repost = (origin >= 0) & (origin != user)
        if "repost" in table.column_names:
            repost |= mask(table["repost"])
        origin = np.where(repost, origin, user)
    else:
        users = categorical(table["user"])
        user, ids = users.codes, users.categories
        try:
            first, repost = _first_posts(where, table)
        except ValueError as error:  # such as ids that were rounded into one
            raise ValueError("; ".join([str(error), *sheets[0].cautions])) from None
        origin = np.where(first >= 0, user[first], -1)
        if (lost := np.count_nonzero(first < 0)) > _MANY * repost.sum():
            sheets[0].caution(
                f"{lost:,} of its {repost.sum():,} reposts lead back to no post in the trace, so they credit nobody; "
                "check that post and parent hold the same kind of id"
            )
    trace = pd.DataFrame({"time": table["time"].to_numpy(), "user": from_codes(user, ids)})
    trace = trace.assign(origin=from_codes(origin, ids), repost=repost)
    warn_of_damage(sheets, options)
    trace.attrs["left_out"] = left_out_by_reason(sheets)
    trace.attrs["sources"] = [sheet.source() for sheet in sheets]
    return trace


def _convert(records: Records, options: Options) -> pa.Table:
    has, where = records.columns, records.sheets[0].name
    links = ["origin"] if "origin" in has else ["post", "parent"]
    clock = "time" if "time" in has else "date"
    if not {clock, *links} <= set(has):
        raise ValueError(
            f"{where}: needs the columns time, user and origin, or time, user, post and parent, but has only "
            f"{', '.join(has)}; name them, as in columns={{'time': 'NAME', 'origin': 'NAME'}}"
        )
    records.skip_blank()
    time = read_record_times(records, options)
    for name in ["user", *links[:-1]]:
        records.damage(records.empty(name), name)
    table = {"time": time} | {name: records.ids(name) for name in ("user", *links)}
    if "repost" in has and "origin" in has:
        flags = pc.utf8_lower(records.text("repost"))
        table["repost"] = pc.is_in(flags, pa.array(_YES))
        records.damage(~mask(pc.is_in(flags, pa.array(_YES + _NO))), "repost")
    records.check_damage(options.skip_damaged)
    return pa.table(table).filter(records.kept)


def _references(own: pa.ChunkedArray, others: pa.ChunkedArray, marks: list[str]) -> tuple[Ints, Ints, pd.Index]:
    """Codes for a column of ids and for one that refers to them, with -1 where it refers to nothing; and the ids."""
    both = categorical(pa.chunked_array([*own.chunks, *others.chunks]))
    codes, referred = both.codes.astype(np.int64).reshape(2, -1)
    real = ~both.categories.str.lower().isin(marks)
    real[codes] = True
    return codes, np.where(real, real.cumsum() - 1, -1)[referred], both.categories[real]


def _first_posts(where: str, table: pa.Table) -> tuple[Ints, Bools]:
    """The row where each row's chain of reposts begins, or -1 if that is outside the trace; and which are reposts."""
    post, parent, ids = _references(table["post"], table["parent"], [*_NOBODY, "0"])
    rows = np.arange(len(post))
    for row in np.flatnonzero(post != rows)[:1]:  # codes go by first appearance, so distinct ids are the row numbers
        raise ValueError(f"{where}: the post id {ids[post[row]]!r} is on several rows, but must name one")
    repost = (parent >= 0) & (parent != rows)
    first = np.append(np.where(repost, np.minimum(parent, len(rows)), rows), len(rows))
    for _ in range(len(rows).bit_length()):  # each pass doubles the length of chain that is covered
        first, before = first[first], first
        if (first == before).all():
            break
    for row in np.flatnonzero(np.append(repost, False)[first])[:1]:
        raise ValueError(f"{where}: the reposts that lead to {ids[row]!r} form a loop, with no first post")
    return np.where(first[:-1] < len(rows), first[:-1], -1), repost
