"""The caches that serve a log: which cell each request goes to, how large each file is, and a server's rules."""

import os
import zlib
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Floats, Ints, count, option, require_memory
from scn.operations.log import Log
from scn.operations.options import LogOptions
from scn.operations.servers import OwnCache, Rules, Server, Stream, with_variants
from scn.operations.wording import quantity
from scn.readers.logs import read_cells
from scn.readers.tables import quoted

HASHED_CELLS = 4  # where the log names none
PROPORTIONS = {"backhaul": 1, "wireless": 8, "bitrate": 1 / 4}  # of the mean demand, as in Table I


class LogCaches:
    def __init__(self, log: Log, options: LogOptions) -> None:
        server = None if options.server is None else Server.of(options.server)
        self.log, self.options = with_variants(log, server) if server else log, options
        self.hashed = options.cells is not None or log.cells is None  # or else the log says which cell served
        self.cells = self._count_cells()
        self._require_room()
        self.cell_names: pd.Index = pd.RangeIndex(self.cells).astype("str") if self.hashed else log.cells
        self.cell = self._cells()
        self.capacities = {} if options.capacities is None else _cell_capacities(options.capacities, self.cell_names)
        self.default_size, self.size_origin = self._default_size()
        self.size = np.where(self.log.size > 0, self.log.size, self.default_size)
        self.rules = Rules(server, self.log, self.size, log.file) if server else None

    def assumes(self, rate: str) -> bool:
        return getattr(self.options, rate) is None and rate not in self.capacities

    def has_no_limit(self, rate: str) -> bool:
        """A server's users are not on the paper's wireless links."""
        return rate == "wireless" and self.rules is not None and self.assumes(rate)

    def given_rate(self, name: str) -> float:
        """In bytes per second, for all cells together."""
        if name not in self.capacities:
            return quantity(name, getattr(self.options, name), "rate", zero=name == "backhaul")
        if getattr(self.options, name) is not None:
            raise ValueError(f"{name} is given both in total and for each cell, in capacities: leave one out")
        return float(self.capacities[name].sum())

    def own_cache(self, cell: Ints | None = None) -> OwnCache:
        """LRU on the whole log, in the study's cells unless each request's `cell` is given."""
        log, cell = self.log, self.cell if cell is None else cell
        if self.rules:
            return OwnCache(self.rules.stream(cell), self.rules.server)
        return OwnCache(Stream.of_whole_files(log.time, cell, log.file, self.size[log.file]), None)

    def _count_cells(self) -> int:
        if self.options.cells is not None:
            return count("cells", self.options.cells)
        if self.log.cells is not None:
            return len(self.log.cells)
        return 1 if self.options.server else HASHED_CELLS

    def _cells(self) -> Ints:
        """Each request's cell, from the log or from a hash of its user's id."""
        if self.log.cell is not None and not self.hashed:
            return self.log.cell
        hashes = np.array([zlib.crc32(user.encode(errors="replace")) for user in self.log.users])
        return (hashes % self.cells)[self.log.user]

    def _require_room(self) -> None:
        files, requests = len(self.log.files), len(self.log)
        needed = 64 * self.cells**2 + (450 if self.options.fill == "paid" else 250) * requests
        require_memory(f"cells={self.cells} with {files:,} files and {requests:,} requests", needed)

    def _default_size(self) -> tuple[float, str]:
        """The size of the files that have none in the log, and where it comes from."""
        if self.options.file_size is not None:
            return quantity("file_size", self.options.file_size, "bytes"), "as given"
        if (known := self.log.size[self.log.size > 0]).size:
            if self.options.server:  # these are mostly files that only got 304s, and the origin's bytes need their sum
                return float(known.mean()), "the mean"
            return float(np.median(known)), "the median"
        if given_rates := [name for name in PROPORTIONS if not self.assumes(name)]:
            remedy = option("file_size", "2MB")
            raise ValueError(f"the log has no sizes, so {given_rates[0]} in bytes needs file_size, as in {remedy}")
        return 1e6, "assumed"


def _cell_capacities(table: Any, cells: pd.Index) -> dict[str, Floats]:
    """The "backhaul" and the "wireless" rate of each of `cells`, in bytes per second, as far as the table has them."""
    rows = _capacity_rows(table, cells)
    if lacking := [cell for cell in cells if cell not in rows.index]:
        known = ", ".join(map(quoted, rows.index[:5])) + (", ..." if len(rows) > 5 else "")
        raise ValueError(
            f"capacities has no row for the cell {quoted(lacking[0])} ({len(lacking):,} lack one); it has {known}"
        )
    rows, rates = rows.loc[cells], {}
    for name in ("backhaul", "wireless"):
        if name in rows and not (rows[name].isna() | (rows[name] == "")).all():
            given = zip(rows["where"], rows[name], strict=True)
            rates[name] = np.array(
                [quantity(f"{where}: {name}", rate, "rate", zero=name == "backhaul") for where, rate in given]
            )
    if not rates:
        raise ValueError("capacities needs a column backhaul or wireless, with a rate for each cell")
    return rates


def _capacity_rows(table: Any, cells: pd.Index) -> pd.DataFrame:
    """By cell, with a column `where` that names each row in an error."""
    if isinstance(table, str | os.PathLike):
        return read_cells(table, cells).set_index("cell")
    if not isinstance(table, pd.DataFrame) or "cell" not in table:
        raise ValueError("capacities must be a file, or a DataFrame with the columns cell, and backhaul or wireless")
    rows = table.assign(cell=table["cell"].astype("str"), where=[f"capacities, row {k}" for k in range(len(table))])
    if len(repeated := rows[rows["cell"].duplicated()]):
        where, cell = repeated[["where", "cell"]].iloc[0]
        raise ValueError(f"{where}: the cell {quoted(cell)} has an earlier row")
    return rows.set_index("cell")
