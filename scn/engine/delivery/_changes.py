"""Checking a caller's table of changes to the caches."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scn._support import Bools, Floats, Ints, compiled
from scn.engine.delivery._flows import add
from scn.engine.network import ACTIONS, DROP, Catalog, Changes, Network

_COLUMNS = ["time", "cell", "file", "action"]


def check_changes(changes: Any, network: Network, catalog: Catalog, cache: Bools, arrivals: Ints) -> Changes | None:
    """The changes in time order, or None if there are none. `arrivals` are the requests' slots, sorted."""
    table = _as_table(changes)
    if table is None:
        return None
    time = _whole_numbers(table, "time", 2**61, "a slot from 0 on")
    cell = _whole_numbers(table, "cell", network.cells, f"a cell from 0 to {network.cells - 1}")
    file = _whole_numbers(table, "file", catalog.files, f"a file from 0 to {catalog.files - 1}")
    action = _actions(table)

    order = np.argsort(time, kind="stable")
    time = time[order]
    ordered = Changes.of(time, arrivals.searchsorted(time), cell[order], file[order], action[order])
    limit = network.storage * (1 + 1e-9)  # the caller may have summed in another order
    at, volume = _first_overfill(ordered, cache.copy(), (cache @ catalog.size).astype(complex), catalog.size, limit)
    if at >= 0:
        row = order[at]
        full = ordered.cell[at]
        raise ValueError(
            f"{_name_row(table, row)} overfills cell {full}: after the changes of slot {time[at]} it would hold "
            f"{volume:.10g}, but its storage is only {network.storage[full]:.10g}"
        )
    return ordered


def _as_table(changes: Any) -> pd.DataFrame | None:
    try:
        table = pd.DataFrame(changes)
    except (TypeError, ValueError) as error:
        raise ValueError(f"changes must be a table of time, cell, file and action: {error}") from None
    if not len(table):
        return None
    for column in _COLUMNS:
        if list(table.columns).count(column) != 1:
            raise ValueError(f"changes needs one column named {column!r}; it has {list(table.columns)}")
    return table


def _name_row(table: pd.DataFrame, row: int) -> str:
    label = str(table.index[row])
    return f"changes, row {row}" + ("" if label == str(row) else f" (labelled {label})")


def _require(table: pd.DataFrame, column: str, ok: Bools, rule: str) -> None:
    if not ok.all():
        row = int(np.argmin(ok))
        (value,) = table[column].iloc[[row]].tolist()
        raise ValueError(f"{_name_row(table, row)}: {column} must be {rule}, got {value!r}")


def _whole_numbers(table: pd.DataFrame, column: str, limit: int, rule: str) -> Ints:
    values = table[column].to_numpy()
    if values.dtype.kind not in "iuf":  # text and dates are refused, however much they look like numbers
        values = np.array([value if isinstance(value, numbers.Real) else np.nan for value in table[column]], float)
    allowed = (values >= 0) & (values < limit)
    if values.dtype.kind == "f":
        allowed &= values == np.floor(values)
    _require(table, column, allowed, rule)
    return values.astype(np.int64, copy=False)


def _actions(table: pd.DataFrame) -> NDArray[np.int8]:
    """Each row's position in ACTIONS."""
    column = table["action"]
    codes = np.full(len(table), -1, np.int8)
    is_text = isinstance(column.dtype, pd.StringDtype)  # then `==` is faster; any other column may hold anything
    for code, name in enumerate(ACTIONS):
        codes[(column == name if is_text else column.isin([name])).to_numpy(bool, na_value=False)] = code
    _require(table, "action", codes >= 0, f"one of {', '.join(ACTIONS)}")
    return codes


@compiled
def _first_overfill(changes: Changes, held: Bools, used: Any, size: Floats, limit: Floats) -> tuple[int, float]:
    """The change after which a cell stays too full until its slot's changes are over, or -1; and that cell's volume."""
    culprit = np.full(len(used), -1)
    first_of_slot = 0
    for row in range(len(changes.time)):
        cell = changes.cell[row]
        file = changes.file[row]
        wanted = changes.action[row] != DROP
        if held[cell, file] != wanted:
            held[cell, file] = wanted
            used[cell] = add(used[cell], size[file] if wanted else -size[file])
            if used[cell].real <= limit[cell]:
                culprit[cell] = -1
            elif culprit[cell] < 0:
                culprit[cell] = row
        if row + 1 == len(changes.time) or changes.time[row + 1] > changes.time[row]:
            for cell in changes.cell[first_of_slot : row + 1]:
                if culprit[cell] >= 0:
                    return culprit[cell], used[cell].real
            first_of_slot = row + 1
    return -1, 0.0
