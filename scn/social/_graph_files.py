"""Reading follower graphs from edge lists."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd
import pyarrow as pa

from scn._support import choice
from scn.readers.tables import (
    Options,
    Paths,
    Records,
    Schema,
    categorical,
    gather,
    left_out_by_reason,
    read_sheets,
    warn_of_damage,
)
from scn.social._graph import DIRECTIONS, Graph
from scn.social._graph_layouts import MATRIX, SYMMETRIC, reader_of

_ATTRIBUTES = re.compile(rb"[ \t,;]\{(?:['\"][^\n]*)?\}[ \t]*(?=\n)")  # as networkx writes them
_COMMENT = re.compile(rb"(?m)^(?:[#%]+[ \t]+|%%)([^\n]*)")


def _guess(rows: list[list[str]]) -> dict[str, int] | None:
    """Two ids, and after them nothing but numbers or dates, such as a weight or a time."""
    if len(rows[0]) < 2 or not all(rows[0][:2]) or not all(re.match(r"[-+.\d]", x) for r in rows[1:] for x in r[2:]):
        return None
    numeric = [all(field.isdigit() for field in row[:2]) for row in rows]
    if len(rows) > 2 and not numeric[0] and all(numeric[1:]):  # such as "node1,node2", which could also be two ids
        return None
    return {"source": 0, "target": 1}


def _tidy(text: bytes) -> bytes:
    """Drop edges' attributes, and the words of every comment but one that is a header, as SNAP's files have."""

    def comment(match: re.Match[bytes]) -> bytes:
        words = re.split(r"[\s,;|]+", match[1].decode().strip())
        named = {at for found in EDGES.candidates(words[:4], {}).values() for at in found}
        return match[1] if named == {0, 1} and len(words) <= 4 else b"#"

    if b"{" in text:
        text = _ATTRIBUTES.sub(b"", text)
    return _COMMENT.sub(comment, text) if b"#" in text or b"%" in text else text


EDGES: Schema = Schema(
    what="edges",
    names={
        "follower": ("follower followerid followername", "subscriber subscriberid fan reader"),
        "leader": ("leader leaderid followee followeeid followed followedid following followingid follows",),
        "user": ("user userid username uid",),
        "source": ("source sourceid src from fromid fromnode fromnodeid fromuser",),
        "target": ("target targetid dst dest destination to toid tonode tonodeid touser",),
    },
    required=(),
    example=("source", "target"),
    guess=_guess,
    tidy=_tidy,
    own_text=lambda first, options: reader_of(EDGES, first, options),
)
_PAIRS = [("follower", "leader"), ("follower", "user"), ("user", "leader"), ("source", "target")]


def read_graph(
    path: Paths,
    columns: Sequence[str] | Mapping[str, str | None] | None = None,
    *,
    direction: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    skip_damaged: bool = False,
    max_bytes: float | None = None,
) -> Graph:
    """Read a list of edges, in any tabular format that `scn.read_requests` reads, or as networkx or SNAP write it.

    Ids are kept as text, in order of first appearance. Weights and other columns are ignored.

    Matrix Market and KONECT files are read too. If one declares itself symmetric, every edge goes both ways, whatever
    `direction` says. An adjacency list is refused.

    Parameters
    ----------
    columns
        The file's columns in order, such as `["leader", "follower"]`; or a dict from our names (follower and leader,
        or source and target) to its header's. Usual names, and a file of two ids without a header, need neither.
    direction
        What an edge from source to target means: "follower_to_leader", "leader_to_follower" or "both". It is never
        guessed, so it is needed unless the columns say who the follower is; then only "both" has an effect.
    delimiter, encoding, skip_damaged, max_bytes
        As in `scn.read_requests`.
    """
    if direction is not None:
        choice("direction", direction, DIRECTIONS)
    options = Options(columns, delimiter, encoding, skip_damaged=skip_damaged, max_bytes=max_bytes)
    sheets = read_sheets(path, EDGES, options)
    symmetric = {SYMMETRIC in sheet.notes: sheet.name for sheet in sheets if len(sheet)}
    if len(symmetric) == 2 and direction != "both":
        raise ValueError(f"{symmetric[True]} is symmetric and {symmetric[False]} is not, so they are not one graph")
    direction = "both" if True in symmetric else direction
    ends = [_ends(records, direction, skip_damaged) for records in gather(sheets)]
    warn_of_damage(sheets, options)
    chunks = [chunk for side in zip(*ends, strict=True) for column in side for chunk in column.chunks]
    if not sum(map(len, chunks)):
        raise ValueError(f"{sheets[0].name}: no edge can be read")
    ids = categorical(pa.chunked_array(chunks))
    codes, seen = pd.factorize(ids.codes.reshape(2, -1).T.ravel())
    users = ids.categories.take(seen)
    if numbered := max((sheet.header for sheet in sheets if sheet.format == MATRIX), key=len, default=None):
        with_isolated = pd.Index(numbered).union(users, sort=False)
        codes, users = with_isolated.get_indexer(users)[codes], with_isolated
    if len(users) < 2:
        raise ValueError(f"{sheets[0].name}: has only the user {ids[0]!r}, but a graph needs at least 2 users")
    way = "both" if direction == "both" else "follower_to_leader"
    graph = Graph(codes.reshape(-1, 2), users, direction=way)
    graph.left_out.update(left_out_by_reason(sheets))
    return graph


def _ends(records: Records, direction: str | None, skip_damaged: bool) -> list[pa.ChunkedArray]:
    """The followers, and the leaders."""
    has, where = records.columns, records.sheets[0].name
    pair = next((pair for pair in _PAIRS if set(pair) <= set(has)), None)
    if pair is None:
        raise ValueError(
            f"{where}: needs a column of followers and one of leaders; name them, as in "
            "columns={'follower': 'NAME', 'leader': 'NAME'}, or in order, as in columns=['follower', 'leader']"
        )
    if pair[0] == "source" and direction is None:
        raise ValueError(
            f"{where}: does not say who follows whom. Pass direction='follower_to_leader' if {has['source']!r} "
            f"follows {has['target']!r}, 'leader_to_follower' if posts flow from the first to the second, or 'both'"
        )
    if pair[0] == "source" and direction == "leader_to_follower":
        pair = pair[1], pair[0]
    records.skip_blank()
    for name in pair:
        records.damage(records.empty(name), name)
    records.check_damage(skip_damaged)
    return [records.ids(name).filter(records.kept) for name in pair]
