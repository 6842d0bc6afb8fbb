"""The paper's model laid over a request log: cells, slots, a catalogue, capacities, and a past to learn from."""

import math
import os
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from scn._support import Bools, Floats, Ints, as_list, choice, count, fitting_in_memory, number, require_memory
from scn.caching import Online, Placed, Policy, Trial, entry_of, resolve
from scn.delivery import SHARING, Workload, check_startup
from scn.experiments import block_mean, check_ratios
from scn.logs import read_cells
from scn.model import FILLS, NOT_IN_TIME, Catalog, Copies, Network, Requests
from scn.studies._http import Aftermath, Rules
from scn.studies._log import Log
from scn.studies._server import LIFETIME, Server
from scn.studies._units import quantity

Amount = float | str  # a number in bytes and seconds, or text with its own unit

HASHED_CELLS = 4  # where the log names none
PROPORTIONS = {"backhaul": 1, "wireless": 8, "bitrate": 1 / 4}  # of the mean demand, as in Table I
LOG_RATIOS = (0, 0.01, 0.02, 0.05, 0.1, 0.25, 1)
_ROUND_SLOTS = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1])

# The memory that a policy takes, in bytes, as measured
_PER_MATRIX_ENTRY = 40
_PER_STORED_FILE = {True: 130, False: 25}  # with paid fills, and with free ones
_PER_REQUEST = 150


class _Unset(int):
    """The default slot: a second, or "auto" with a server."""


@dataclass(frozen=True)
class LogOptions:
    """The network options of `compare` and `plan` as they were given, and the one statement of their defaults."""

    cells: int | None = None
    slot: Amount = _Unset(1)  # noqa: RUF009
    backhaul: Amount | None = None
    wireless: Amount | None = None
    bitrate: Amount | None = None
    file_size: Amount | None = None
    learn: float = 0.5
    sharing: str = "pooled"
    seed: int = 0
    fill: str = "paid"
    startup: int | str = 0
    capacities: Any = None
    server: str | None = None


class LogModel:
    """Each cell counts as one user of the network, so that its capacity goes to the requests that are active."""

    def __init__(self, log: pd.DataFrame | Log, options: LogOptions) -> None:
        self.options = options
        self.seed = count("seed", options.seed, 0)
        self.sharing = choice("sharing", options.sharing, SHARING)
        self.paid = choice("fill", options.fill, FILLS) == "paid"
        server = None if options.server is None else Server.of(options.server)
        if server and not self.paid:
            raise ValueError('server needs fill="paid": a real cache must fetch what it stores')
        self.log = Log.of(log)
        self.hashed = options.cells is not None or self.log.cells is None  # or else the log says which cell served
        self.cells = self._count_cells()
        self.split = _split(self.log, options.learn)
        self._require_room()

        self.cell_names: pd.Index = pd.RangeIndex(self.cells).astype("str") if self.hashed else self.log.cells
        self.capacities = {} if options.capacities is None else _cell_capacities(options.capacities, self.cell_names)
        self.default_size, self.size_origin = self._default_size()
        self.size = size = np.where(self.log.size > 0, self.log.size, self.default_size)
        self.rules = Rules(server, self.log, size) if server else None
        sent = (self.rules.sent if self.rules else size[self.log.file])[self.split :]
        self.chose_slot = options.slot == "auto" or (isinstance(options.slot, _Unset) and server is not None)
        self.slot = self._fitting_slot(sent) if self.chose_slot else quantity("slot", options.slot, "time")
        self.startup = self._startup()
        self.demand = sent.sum() / max(self.log.time[-1] - self.log.time[self.split], self.slot)
        self.rates = {name: self._rate(name, self.demand) for name in PROPORTIONS}  # in bytes per second

        # Ties go to the lower index, so a random numbering fills spare storage without a look at the future.
        number_of = np.random.default_rng([self.seed, 0]).permutation(len(size))
        numbered, bitrate = np.argsort(number_of), self.rates["bitrate"] * self.slot
        self.catalog = Catalog(size[numbered], bitrate)
        self.history = Requests(self._slots(), self._cells(), number_of[self.log.file])
        self.past, self.scored = self.history.split(self.split)
        self.cell_requests = np.bincount(self.scored.user, minlength=self.cells)  # how many of each cell are scored
        parts = (sent, self.rules.reach[self.split :]) if self.rules else None
        apart = server is not None and not server.value("proxy_cache_lock", otherwise=True)
        self.workload = Workload(
            self._network(1), self.catalog, self.scored, self.sharing, "holders", self.startup, parts, apart
        )
        self.first = ~pd.Index(self.history.file).duplicated()[self.split :]
        if self.rules:
            self.trial = self._trial(Catalog(self.rules.room[numbered], bitrate), self._cacheable(self.rules))
            self._aftermath = Aftermath(self.rules, self.history, self.split, self.slot, self.trial)
        else:
            self.trial = self._trial(self.catalog, slice(None))

    def runner(self, name: str, policy: Any) -> Policy:
        """A policy in its plain form, ready to run on `trial`. Its results are for all the scored requests."""
        run = resolve({name: policy})[name]
        return partial(self._under_rules, run, policy != "none") if self.rules else run

    def _under_rules(self, run: Policy, caches: bool, trial: Trial, networks: list[Network]) -> Iterator[Placed]:
        for network, placed in zip(networks, run(trial, networks), strict=True):
            has_cache = caches and network.storage.any()
            yield placed._replace(held=self._aftermath(placed) if has_cache else self.uncached())

    def uncached(self) -> Bools | Copies:
        """What the scored requests find where there is no cache."""
        return self._aftermath.without_cache() if self.rules else np.zeros((len(self.scored.time), 1), bool)

    def assumes(self, rate: str) -> bool:
        return getattr(self.options, rate) is None and rate not in self.capacities

    def ratios(self, storage: Any) -> list[float]:
        """Storage ratios, from ratios or from amounts for each cell such as "100 GB"."""
        listed = as_list(storage)
        if not any(isinstance(value, str) for value in listed):
            return check_ratios(listed)
        ratios = [self._ratio_of(value) if isinstance(value, str) else value for value in listed]
        return check_ratios(list(dict.fromkeys(ratios)))  # several amounts may hold the whole catalogue

    def server_verdicts(self) -> Floats | None:
        """The server's own, for the scored requests; None if it gave none."""
        verdicts = self.log.server_hit
        return None if verdicts is None or np.isnan(verdicts[self.split :]).all() else verdicts[self.split :]

    def foresight(self, held: Bools | Copies) -> float:
        """The share of scored requests that hit a file which nobody had asked for before. Paid fills allow none."""
        if isinstance(held, Copies):
            return 0.0
        return float((held.any(axis=1) & self.first).mean())

    def scaled(self, scale: float) -> Workload:
        """The scored requests, on a network with `scale` times the backhaul and wireless capacities."""
        return self.workload.on(self._network(scale))

    def _network(self, scale: float) -> Network:
        return Network(np.diag(self._per_slot("wireless", scale)), self._per_slot("backhaul", scale), 0)

    def _per_slot(self, name: str, scale: float) -> Floats:
        """Each cell's capacity: its own, or an equal part of the total."""
        if name in self.capacities:
            return scale * self.capacities[name] * self.slot
        return np.full(self.cells, scale * self.rates[name] * (self.slot / self.cells))

    def _count_cells(self) -> int:
        if self.options.cells is not None:
            return count("cells", self.options.cells)
        if self.log.cells is not None:
            return len(self.log.cells)
        return 1 if self.options.server else HASHED_CELLS

    def _startup(self) -> int:
        """In slots, from a number of them or from a time such as "2 s"."""
        given = self.options.startup
        if not isinstance(given, str):
            return check_startup(given)
        if given.strip().isdecimal():
            return check_startup(int(given))
        return check_startup(math.floor(quantity("startup", given, "time", zero=True) / self.slot + 1e-9))

    def _ratio_of(self, amount: str) -> float:
        return min(quantity("storage", amount, "bytes", zero=True) / self.trial.catalog.volume, 1)

    def _require_room(self) -> None:
        files, requests = len(self.log.files), len(self.log)
        needed = 64 * self.cells**2 + (450 if self.paid else 250) * requests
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
            raise ValueError(f"the log has no sizes, so {given_rates[0]} in bytes needs file_size (--file-size 2MB)")
        return 1e6, "assumed"

    def _fitting_slot(self, sent: Floats) -> float:
        """A round time of at most a hundredth of a typical transfer, but no finer than the log's own times."""
        seconds = max(self.log.time[-1] - self.log.time[self.split], 1e-3)
        transfer = np.median(sent) / self._rate("bitrate", sent.sum() / seconds)
        finest = max(self.log.tick, _ROUND_SLOTS[0])
        return float(max(_ROUND_SLOTS[transfer / 100 >= _ROUND_SLOTS].max(initial=0), finest))

    def _rate(self, name: str, demand: float) -> float:
        if name in self.capacities:
            if getattr(self.options, name) is not None:
                raise ValueError(f"{name} is given both in total and for each cell, in capacities: leave one out")
            return float(self.capacities[name].sum())
        if self.assumes(name):
            return PROPORTIONS[name] * demand
        return quantity(name, getattr(self.options, name), "rate", zero=name == "backhaul")

    def _slots(self) -> Ints:
        """Each request's slot. The first scored request is in slot 0, and those before it in earlier ones."""
        time = self.log.time
        if (time[-1] - time[0]) / self.slot > 2**53:
            raise ValueError(f"slot={self.options.slot!r} cuts the log into more than 2**53 slots")
        slots = np.floor((time - time[self.split]) / self.slot + 1e-9).astype(np.int64)
        slots[: self.split] = np.minimum(slots[: self.split], -1)
        return slots

    def _cells(self) -> Ints:
        """Each request's cell, from the log or from a hash of its user's id."""
        if self.log.cell is not None and not self.hashed:
            return self.log.cell
        hashes = np.array([zlib.crc32(user.encode(errors="replace")) for user in self.log.users])
        return (hashes % self.cells)[self.log.user]

    def _cacheable(self, rules: Rules) -> Ints:
        if not (rules.cacheable[: self.split].any() and rules.cacheable[self.split :].any()):
            remedy = f"if it caches responses that give no max-age, say for how long: {LIFETIME[rules.server.name]}=1h"
            raise ValueError(f"server: {rules.server.name} could cache nothing in one half of this log; {remedy}")
        return np.flatnonzero(rules.cacheable)

    def _trial(self, catalog: Catalog, shown: Ints | slice) -> Trial:
        """For policies, which are `shown` only some of the requests. A file exists from the first of those."""
        network, history, seed = self.workload.network, self.history.take(shown), self.seed
        past, scored = history.split(int(history.time.searchsorted(0)))
        born = np.full(catalog.files, NOT_IN_TIME)
        np.minimum.at(born, history.file, history.time + 1)
        counts = sparse.csr_array((np.ones(len(past.time)), (past.user, past.file)), (self.cells, catalog.files))
        popularity = counts.copy()
        popularity.data /= np.repeat(counts.sum(axis=1), np.diff(counts.indptr))
        return Trial(
            network,
            catalog,
            scored,
            popularity,
            demand=counts.toarray,
            draw_past=lambda: past,
            learning=-int(past.time[0]),
            new_rng=lambda: np.random.default_rng([seed, 1]),
            paid=self.paid,
            born=born,
            own_users=self.log.user[shown],
        )


def log_model(log: pd.DataFrame | Log, options: dict[str, Any], purpose: str) -> LogModel:
    """From options that a caller passed on by keyword."""
    if unknown := [name for name in options if name not in {option.name for option in fields(LogOptions)}]:
        raise ValueError(f"{unknown[0]} is no option of {purpose}")
    return LogModel(log, LogOptions(**options))


def _split(log: Log, learn: float) -> int:
    """How many requests are learnt from."""
    split = int(len(log) * number("learn", learn, 0, 1))
    if not 0 < split < len(log):
        raise ValueError(f"learn={learn} of {len(log):,} requests leaves none to learn from, or none to score")
    return split


def _cell_capacities(table: Any, cells: pd.Index) -> dict[str, Floats]:
    """The "backhaul" and the "wireless" rate of each of `cells`, in bytes per second, as far as the table has them."""
    rows = _capacity_rows(table)
    if lacking := [cell for cell in cells if cell not in rows.index]:
        known = ", ".join(map(repr, rows.index[:5])) + (", ..." if len(rows) > 5 else "")
        raise ValueError(
            f"capacities has no row for the cell {lacking[0]!r} ({len(lacking):,} lack one); it has {known}"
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


def _capacity_rows(table: Any) -> pd.DataFrame:
    """By cell, with a column `where` that names each row in an error."""
    if isinstance(table, str | os.PathLike):
        return read_cells(table).set_index("cell")
    if not isinstance(table, pd.DataFrame) or "cell" not in table:
        raise ValueError("capacities must be a file, or a DataFrame with the columns cell, and backhaul or wireless")
    rows = table.assign(cell=table["cell"].astype("str"), where=[f"capacities, row {k}" for k in range(len(table))])
    if len(repeated := rows[rows["cell"].duplicated()]):
        raise ValueError(f"{repeated['where'].iloc[0]}: the cell {repeated['cell'].iloc[0]!r} has an earlier row")
    return rows.set_index("cell")


def require_room(model: LogModel, policies: dict[str, Any], ratios: list[float], jobs: int = 1) -> int:
    """Refuse policies that cannot fit in memory before any runs, and return how many `jobs` can run side by side."""
    cells, files, largest = model.cells, model.catalog.files, 0.0
    for name, policy in policies.items():
        entry, needed = entry_of(policy), float(_PER_REQUEST * len(model.log))
        what = f"policy {name!r} with cells={cells} and {files:,} files"
        if entry.dense if entry else not isinstance(policy, Online):
            needed += _PER_MATRIX_ENTRY * cells * files
            require_memory(f"{what} works on a matrix of both, unlike propcaching, recent, lru and central. It", needed)
        if not isinstance(policy, Online) and name != "none":  # an online policy holds only what was asked for
            at_once = sum(ratios) if entry and entry.kind == "refreshed" else max(ratios)
            needed += _PER_STORED_FILE[model.paid] * cells * files * at_once
            require_memory(f"{what}, at storage ratios up to {max(ratios):g},", needed)
        largest = max(largest, needed)
    return max(1, min(jobs, fitting_in_memory(largest) - 1))  # one share is left for the log and the results


class Estimate(NamedTuple):
    """A satisfaction, with its 95% interval."""

    mean: float
    low: float
    high: float

    def columns(self) -> dict[str, float]:
        return {"satisfaction": self.mean, "satisfaction_low": self.low, "satisfaction_high": self.high}


def log_estimate(satisfied: Bools) -> Estimate:
    """From the one run that a log allows."""
    if len(satisfied) == 1:  # that says nothing of the spread
        return Estimate(float(satisfied[0]), 0.0, 1.0)
    return Estimate(*block_mean(satisfied))
