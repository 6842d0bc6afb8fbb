"""Reading a table of each cell's capacities."""

import re
import unicodedata
from collections.abc import Collection

import numpy as np
import pandas as pd
import pyarrow as pa

from scn.readers.tables import (
    Options,
    Paths,
    Records,
    Schema,
    as_one_table,
    quoted,
    read_numbers,
    read_sheets,
    split_name,
    warn_of_damage,
)

_CAPACITIES = ("backhaul", "wireless")
CELLS = Schema(
    what="cells",
    names={
        "cell": ("cell>cellid>xedgelocation>edgelocation>edgecolocode>pop", "site>siteid>name>id"),
        "backhaul": ("backhaul backhaulcapacity backhaulrate",),
        "wireless": ("wireless wirelesscapacity wirelessrate",),
    },
    required=("cell",),
    example=("cell", *_CAPACITIES),
)
_QUANTITY = re.compile(r"([-+]?[\d.,](?:[\d.,'’\s]*\d)?(?:[eE][-+]?\d+)?)\s*([A-Za-z/]*)")
_RATE = re.compile(r"(?i)([kmgt]?i?(?:bytes?|bits?|b))(?:[\W_]s|ps)\W*$")


def read_cells(path: Paths, known: Collection[str] = ()) -> pd.DataFrame:
    """Read a table with the column `cell` and one or both of `backhaul` and `wireless`.

    All values are text. A capacity is a number with a decimal point, and the unit that it or its header gives, as in
    "2.5 Mbit/s"; it is empty where the file has none. The column `where` gives each row's file and line. A row named
    Total is left out, unless that is among the `known` cells.
    """
    options = Options()
    sheets = read_sheets(path, CELLS, options)
    cells = as_one_table(sheets, lambda records: _convert(records, known), "cell")
    if len(repeated := cells[cells["cell"].duplicated()]):
        cell, where = repeated.iloc[0][["cell", "where"]]
        raise ValueError(
            f"{where}: the cell {quoted(cell)} is already on {cells['where'][cells['cell'] == cell].iloc[0]}"
        )
    warn_of_damage(sheets, options)
    return cells


def _convert(records: Records, known: Collection[str]) -> pd.DataFrame:
    has, sheet = records.columns, records.sheets[0]
    for name in sheet.unread:
        if any(ours not in has and ours in name.lower() for ours in _CAPACITIES):
            raise ValueError(f"{sheet.name}: cannot tell what {quoted(name)} holds; write it like 'backhaul (Mbit/s)'")
    if not set(_CAPACITIES) & set(has):
        raise ValueError(f"{sheet.name}: needs a column backhaul or wireless beside the column cell")
    records.skip_blank()
    records.skip_totals("cell", but=records.text("cell").to_pandas().isin(known).to_numpy())
    records.damage(records.empty("cell"), "cell")
    for one in records.sheets:
        if one.first_damage:  # a missing cell changes the network
            raise ValueError("{}, line {}: {}".format(one.name, *one.first_damage))
    table = {"cell": [cell.strip() for cell in records.text("cell").to_pylist()]}
    table |= {name: _capacities(records, name) for name in _CAPACITIES if name in has}
    table["where"] = [records.locate(row) for row in range(len(records.kept))]
    return pd.DataFrame(table, dtype="str")[records.kept]


def _capacities(records: Records, name: str) -> list[str]:
    header = records.columns[name]
    rate = _RATE.search(re.sub("(?i)backhaul|wireless|capacity|rate", " ", header))
    unit = re.sub("(?i)bit|byte", lambda word: word[0].lower(), rate[1]) + "/s" if rate else split_name(header)[1]
    texts = [unicodedata.normalize("NFKC", text).strip() for text in records.text(name).to_pylist()]
    matches = [_QUANTITY.fullmatch(text[:100]) for text in texts]
    written = pa.chunked_array([[match[1] if match else "" for match in matches]], pa.string())
    mark = records.decimal or "."
    numbers = read_numbers(
        written, records.locate, None, lambda seen: seen if seen == mark else None, "write it another way"
    )
    for row, match in enumerate(matches):
        if match and np.isfinite(numbers[row]):
            is_plain = re.fullmatch(r"[-+]?\d*\.?\d+([eE].*)?", match[1]) and float(match[1]) == numbers[row]
            texts[row] = f"{match[1] if is_plain else format(numbers[row], '.15g')} {match[2] or unit}".strip()
    return texts
