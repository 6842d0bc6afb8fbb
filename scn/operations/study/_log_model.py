"""The paper's model laid over a log's caches: slots, a catalogue, capacities, and a past to learn from."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from scn._support import Bools, Floats, Ints, as_list, choice, count, fitting_in_memory, number, require_memory
from scn.engine.caching import Online, Trial, entry_of, resolve
from scn.engine.delivery import SHARING, Workload, check_startup
from scn.engine.experiments import Case, check_ratios
from scn.engine.network import FILLS, NOT_IN_TIME, Catalog, Copies, Network, Requests, with_parent
from scn.operations.log import Log, grown
from scn.operations.options import LogOptions
from scn.operations.servers import LIFETIME, Aftermath, Rules
from scn.operations.study._log_caches import PROPORTIONS, LogCaches
from scn.operations.study._tiers import Tiers
from scn.operations.wording import quantity

Parents = list[float] | None  # the storage of the parent at each ratio, if that varies too
LOG_RATIOS = (0, 0.01, 0.02, 0.05, 0.1, 0.25, 1)
_ROUND_SLOTS = np.array([0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1])

# The memory that a policy takes, in bytes, as measured
_PER_MATRIX_ENTRY = 40
_PER_STORED_FILE = {True: 130, False: 25}  # with paid fills, and with free ones
_PER_REQUEST = 150


class LogModel(LogCaches):
    """Each cell counts as one user of the network, so that its capacity goes to the requests that are active."""

    def __init__(self, log: pd.DataFrame | Log, options: LogOptions) -> None:
        self.sharing = choice("sharing", options.sharing, SHARING)
        self.paid = choice("fill", options.fill, FILLS) == "paid"
        if options.server is not None and not self.paid:
            raise ValueError('server needs fill="paid": a real cache must fetch what it stores')
        self.seed, self.growth = count("seed", options.seed, 0), number("growth", options.growth, strict=True)
        log = Log.of(log)
        self.today = None if self.growth == 1 else LogModel(log, replace(options, growth=1))
        if self.today:
            log = grown(log, self.today.cell, self.growth, np.random.default_rng([self.seed, 2]))
        super().__init__(log, options)
        self.tiers = Tiers(self)
        self.split, size = _split(self.log, options.learn), self.size
        sent = (self.rules.sent if self.rules else size[self.log.file])[self.split :]
        self.chose_slot = options.slot == "auto" or (options.slot_is_unset and self.rules is not None)
        self.slot: float = self.today.slot if self.today else self._slot(sent)
        self.startup = self._startup()
        self.demand = sent.sum() / max(self.log.time[-1] - self.log.time[self.split], self.slot)
        # In bytes per second. Those that are assumed stay as they are today, or growth would cost nothing.
        self.rates: dict[str, float] = {name: self._rate(name, (self.today or self).demand) for name in PROPORTIONS}

        # Ties go to the lower index, so a random numbering fills spare storage without a look at the future.
        number_of = np.random.default_rng([self.seed, 0]).permutation(len(size))
        numbered, bitrate = np.argsort(number_of), self.rates["bitrate"] * self.slot
        self.catalog = Catalog(size[numbered], bitrate)
        self.history = Requests(self._slots(), self.cell, number_of[self.log.file])
        self.past, self.scored = self.history.split(self.split)
        self.cell_requests = np.bincount(self.scored.user, minlength=self.cells)  # how many of each cell are scored
        self.workload = self._workload(self.catalog)
        self.first = ~pd.Index(self.history.file).duplicated()[self.split :]
        if self.rules:
            self.trial = self._trial(Catalog(self.rules.room[numbered], bitrate), self._cacheable(self.rules))
            self._aftermath = Aftermath(self.rules, self.history, self.split, self.slot, self.trial)
        else:
            self.trial = self._trial(self.catalog, slice(None))

    def case(self, name: str, policy: Any) -> Case:
        """For a policy in its plain form. What it places is for all the scored requests."""
        if self.rules and (entry := entry_of(policy)) and entry.name == "lru":
            policy = self.rules.server.policy(self.slot)
        server = partial(self._aftermath, caches=policy != "none") if self.rules else None
        return Case(resolve({name: policy})[name], self.trial, self.workload, server)

    def networks(self, ratios: list[float], parents: Parents = None) -> list[Network]:
        """The network at each storage ratio."""
        networks = self.trial.networks(ratios)
        if parents is None:
            return networks
        parent = self.tiers.of_network(self.slot)["parent"]
        return [with_parent(one, replace(parent, storage=size)) for one, size in zip(networks, parents, strict=True)]

    def uncached(self) -> Bools | Copies:
        """What the scored requests find where there is no cache."""
        return self._aftermath.without_cache() if self.rules else np.zeros((len(self.scored.time), 1), bool)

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

    def scaled(self, backhaul: float = 1, wireless: float = 1, bitrate: float = 1) -> Workload:
        """The scored requests, with each of these rates multiplied."""
        scaled = self.workload
        if bitrate != 1:
            scaled = self._workload(Catalog(self.catalog.size, bitrate * self.catalog.bitrate))
        return scaled.on(self._network(backhaul, wireless))

    def _workload(self, catalog: Catalog) -> Workload:
        rules, parts, apart = self.rules, None, False
        if rules:
            parts = rules.sent[self.split :], rules.reach[self.split :]
            apart = not rules.server.value("proxy_cache_lock", otherwise=True)
        return Workload(self._network(), catalog, self.scored, self.sharing, "holders", self.startup, parts, apart)

    def _network(self, backhaul: float = 1, wireless: float = 1) -> Network:
        links = np.diag(self._per_slot("wireless", wireless)), self._per_slot("backhaul", backhaul)
        return Network(*links, 0, **self.tiers.of_network(self.slot))

    def _per_slot(self, name: str, scale: float) -> Floats:
        """Each cell's capacity: its own, or an equal part of the total."""
        if name in self.capacities:
            return scale * self.capacities[name] * self.slot
        return np.full(self.cells, scale * self.rates[name] * (self.slot / self.cells))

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

    def _slot(self, sent: Floats) -> float:
        """Unless it is given: a round time of at most a hundredth of a typical transfer, and no finer than the log."""
        if not self.chose_slot:
            return quantity("slot", self.options.slot, "time")
        seconds = max(self.log.time[-1] - self.log.time[self.split], 1e-3)
        transfer = np.median(sent) / self._rate("bitrate", sent.sum() / seconds)
        finest = max(self.log.tick, _ROUND_SLOTS[0])
        return float(max(_ROUND_SLOTS[transfer / 100 >= _ROUND_SLOTS].max(initial=0), finest))

    def _rate(self, name: str, demand: float) -> float:
        return PROPORTIONS[name] * demand if self.assumes(name) else self.given_rate(name)

    def _slots(self) -> Ints:
        """Each request's slot. The first scored request is in slot 0, and those before it in earlier ones."""
        time = self.log.time
        if (time[-1] - time[0]) / self.slot > 2**53:
            raise ValueError(f"slot={self.options.slot!r} cuts the log into more than 2**53 slots")
        slots = np.floor((time - time[self.split]) / self.slot + 1e-9).astype(np.int64)
        slots[: self.split] = np.minimum(slots[: self.split], -1)
        return slots

    def _cacheable(self, rules: Rules) -> Ints:
        if not (rules.cacheable[: self.split].any() and rules.cacheable[self.split :].any()):
            remedy = f"if it caches responses that give no max-age, say for how long: {LIFETIME[rules.server.name]}=1h"
            if rules.server.value(LIFETIME[rules.server.name]):
                remedy = "its responses forbid that, as with no-store, private or Set-Cookie"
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
            draw_past=partial(Requests, *past),  # unlike a lambda, this can be pickled
            learning=-int(past.time[0]),
            new_rng=partial(np.random.default_rng, [seed, 1]),
            paid=self.paid,
            born=born,
            own_users=self.log.user[shown],
        )


def _split(log: Log, learn: float) -> int:
    """How many requests are learnt from."""
    split = int(len(log) * number("learn", learn, 0, 1))
    if not 0 < split < len(log):
        raise ValueError(f"learn={learn} of {len(log):,} requests leaves none to learn from, or none to score")
    return split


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
