"""Logs of several servers, each in a file or a folder of its own."""

import os
import re
from pathlib import Path

import numpy as np
import pyarrow as pa

from scn.readers.logs._convert import Piece
from scn.readers.tables import Hint, Options

CELL_PER = ("file", "folder")
_SUFFIXES = r"(\.(log|csv|tsv|txt|jsonl?|parquet|xlsx)([.-][\d-]+)?)?(\.(gz|bz2|xz|zst))?$"


def with_cells(pieces: list[Piece], cell_per: str) -> list[Piece]:
    """Each file or folder is a cell. It goes by its path below the folder that they all are in."""
    paths = [Path(os.path.normpath(Path(piece.sheet.file).absolute())) for piece in pieces]
    places = [path.parent for path in paths] if cell_per == "folder" else paths
    root = os.path.commonpath([place.parent for place in places])
    names = {place: place.relative_to(root).as_posix() for place in places}
    short = {place: re.sub(_SUFFIXES, "", name) or name for place, name in names.items()}
    if len(set(short.values())) == len(names):
        names = short
    elif cell_per == "file":
        hint = Hint("cell_per", "folder")
        doubt = "some files differ only in their endings, as one server's rotated logs do, yet each is a cell"
        pieces[0].sheet.caution(f"{doubt}; give each server a folder, and pass {hint}")

    def named(piece: Piece, name: str) -> Piece:
        rows = piece.rows.select([column for column in piece.rows.column_names if column != "cell"])
        text = name.encode(errors="replace").decode()
        return piece._replace(rows=rows.append_column("cell", pa.repeat(text, len(rows))))

    return [named(piece, names[place]) for piece, place in zip(pieces, places, strict=True)]


def caution_of_overlap(pieces: list[Piece], options: Options) -> None:
    """One server's rotated files follow each other, but for a few long transfers at their ends."""
    if options.names("cell") or len({piece.sheet.file for piece in pieces}) == 1:
        return
    if any("cell" in piece.rows.column_names or "time" not in piece.rows.column_names for piece in pieces):
        return
    spans = [(np.quantile(piece.rows["time"].to_numpy(), [0.1, 0.9]).tolist(), piece.sheet.file) for piece in pieces]
    latest, earlier = -np.inf, ""
    for (start, end), file in sorted(spans):
        if start < latest and file != earlier:
            hint, merged = Hint("cell_per", "file"), Hint("columns", {"cell": None})
            pieces[0].sheet.caution(
                f"{earlier} and {file} overlap in time, but are read as one cache. Separate caches hit less and need "
                f"far more backhaul: for those, pass {hint} or folder. If it is one cache, say so with {merged}"
            )
            return
        latest, earlier = max((latest, earlier), (end, file))
