"""Dividing a total of storage between the cells and a parent.

Storage in the cells spares the backhaul, but each must hold a popular file for itself. In the parent one copy serves
all of them, which spares the origin.
"""

from typing import Any

import pandas as pd

from scn.engine.experiments import Scenario
from scn.operations.plan._frontier import LogSample
from scn.operations.study import LogModel
from scn.operations.wording import Note, quantity
from scn.readers.tables import show_bytes

_IN_CELLS = (0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1)  # the shares of the total that are tried


def check_division(source: Any, storage_ratios: Any, storage_price: Any, options: dict[str, Any]) -> None:
    if isinstance(source, Scenario):
        raise ValueError("total_storage applies to a log; give a scenario a parent, and plan it once for each")
    given = {"storage_ratios": storage_ratios, "parent": options.get("parent"), "storage_price": storage_price}
    if clashing := [name for name, value in given.items() if value is not None]:
        raise ValueError(f"total_storage says how much storage there is, so leave out {clashing[0]}")


def divisions(model: LogModel, total_storage: Any) -> tuple[list[float], list[float]]:
    """The cells' storage ratios, and the parent's bytes at each. A cell gets no more than all the files take."""
    total, volume = quantity("total_storage", total_storage, "bytes"), model.trial.catalog.volume
    ratios = list(dict.fromkeys(min(share * total / model.cells / volume, 1) for share in _IN_CELLS))
    return ratios, [max(round(total - ratio * volume * model.cells), 0) for ratio in ratios]


def describe_excess(model: LogModel, total_storage: Any) -> list[Note]:
    volume = model.trial.catalog.volume
    if quantity("total_storage", total_storage, "bytes") <= volume:
        return []
    text = f"all the log's files take {show_bytes(volume)}, so no cell and no parent gains from more than that"
    return [Note("storage", f"{text}. A longer log would have more files, and might need more", caution=True)]


def with_origin(frontier: pd.DataFrame, sample: LogSample, parents: list[float]) -> pd.DataFrame:
    origin = [None if pd.isna(rate) else sample.origin(k, rate) for k, rate in enumerate(frontier["backhaul"])]
    return frontier.assign(parent_gb=[size / 1e9 for size in parents], origin=pd.array(origin, "Float64"))
