"""Files that look like a list of edges but mean something else: Matrix Market, KONECT and adjacency lists."""

import io
import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from scipy import sparse

from scn._support import require_memory
from scn.readers.tables import Lines, Options, Part, Schema, Sheet, TextReader, read_delimited

MATRIX = "Matrix Market, space-separated text"
SYMMETRIC = "it declares that each edge goes both ways"
_LINES_TO_JUDGE = 2000
_ADJACENCY = (
    "an adjacency list, in which a line names a user and all of their neighbours. Turn that into a list of edges with "
    "networkx.write_edgelist(networkx.read_adjlist(path, create_using=networkx.DiGraph), 'edges.txt'). If it is a "
    "list of edges already, name its columns, as in columns=['source', 'target', 'weight']"
)


def reader_of(edges: Schema, first: Lines, options: Options) -> TextReader | None:
    """What reads a file that starts with these lines, unless it is an ordinary table."""
    if re.match(rb"(?i)\s*%+MatrixMarket", first.data):
        return partial(_read_matrix, edges, options)
    if konect := re.match(rb"%\s*(sym|bip)\b", first.data):
        return partial(_read_konect, edges, options, konect[1] == b"sym")
    if options.columns is None and (is_sure := _is_adjacency_list(first)) is not None:
        return partial(_doubt_adjacency_list, edges, options, is_sure)
    return None


def _read_matrix(edges: Schema, options: Options, sheet: Sheet, blocks: Iterator[Lines]) -> None:
    """Entry (i, j) is an edge from i to j. The users, numbered from 1, are the sheet's header."""
    from scipy.io import mminfo, mmread

    text = b"".join(lines.data for lines in blocks).lstrip()
    try:
        size, columns, entries, _, _, symmetry = mminfo(io.BytesIO(text))
        if size != columns:
            raise ValueError(f"it is {size} by {columns}, but a graph's matrix is square")
        require_memory(f"{size:,} users with {entries:,} entries", 200 * size + 100 * entries)
        matrix = sparse.coo_array(mmread(io.BytesIO(text)))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise ValueError(f"{sheet.name}: cannot be read as a Matrix Market graph: {error}") from None
    if symmetry != "general":
        sheet.note(SYMMETRIC)
        matrix = sparse.tril(matrix)
    ends = [pa.array(end + np.int64(1)).cast(pa.string()) for end in matrix.nonzero()]
    names = [name or "" for name in (options.listed or ["source", "target"])[:2]]
    positions = edges.positions("columns", names, {})
    sheet.format, sheet.header = MATRIX, [str(user + 1) for user in range(size)]
    sheet.columns = {ours: ("row", "column")[at] for ours, at in positions.items()}
    sheet.add(Part(pa.table({ours: ends[at] for ours, at in positions.items()}), range(len(ends[0]))))


def _read_konect(edges: Schema, options: Options, is_symmetric: bool, sheet: Sheet, blocks: Iterator[Lines]) -> None:
    if not is_symmetric:
        raise ValueError(f"{sheet.name}: is a bipartite graph of KONECT, whose two columns number different things")
    sheet.note(SYMMETRIC)
    read_delimited(sheet, next(blocks), blocks, edges, options)


def _is_adjacency_list(first: Lines) -> bool | None:
    """True if it surely is one, False if it may be, and None if not. In such a list, no user starts two lines."""
    lines = [line.decode() for line in first.top(_LINES_TO_JUDGE) if line.strip()]
    if any(line.startswith("# GMT ") for line in lines[:3]):  # networkx dates only its adjacency lists
        return True
    rows = [re.split(r"[\s,;|]+", line.strip().strip(",;|")) for line in lines if line[0] not in "#%"]
    users, rest = {row[0] for row in rows}, {field for row in rows for field in row[2:]}
    if len(users) < len(rows) or not rest or any(len(set(row[1:])) < len(row[1:]) for row in rows):
        return None
    if any(re.search(r"""[{"']|^-?\d*\.\d+$|^\d{4}-\d\d""", field) for field in rest - users):  # weights, dates
        return None
    widths = {len(row) for row in rows}
    if len(widths) > 2 or (len(widths) == 2 and rest <= users):
        return True
    return False if rest <= users or (len(lines) > 20 and rows[0][0].isdigit()) else None


def _doubt_adjacency_list(
    edges: Schema, options: Options, is_sure: bool, sheet: Sheet, blocks: Iterator[Lines]
) -> None:
    if is_sure:
        raise ValueError(f"{sheet.name}: seems to be {_ADJACENCY}")
    read_delimited(sheet, next(blocks), blocks, edges, options)
    if sheet.is_guessed:
        sheet.caution(f"only two ids were read from each line, but it may be {_ADJACENCY}")
