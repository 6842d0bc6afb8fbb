"""The paper's model laid over a log's caches: slots, a catalogue, capacities, and a past to learn from."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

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
from scn.operations.servers import LIFETIME, Aftermath, Rules, ServerWorkload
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


class _Slices(NamedTuple):
    """The scored requests, as a server that slices asks for them."""

    catalog: Catalog
    requests: Requests
    sent: Floats
    reach: Floats
    share: Floats  # of its request's bytes, and so of the bitrate: all the slices of a request start together
    starts: Ints  # where each request's first one is


class LogModel(LogCaches):
    """Each cell counts as one user of the network, so that its capacity goes to the requests that are active."""

    def __init__(self, log: pd.DataFrame | Log, options: LogOptions, seeks_backhaul: bool = False) -> None:
        """If it `seeks_backhaul`, as a plan does, each one that is tried counts as known."""
        self.sharing = choice("sharing", options.sharing, SHARING)
        self.paid = choice("fill", options.fill, FILLS) == "paid"
        if options.server is not None and not self.paid:
            raise ValueError('server needs fill="paid": a real cache must fetch what it stores')
        self.seed, self.growth = count("seed", options.seed, 0), number("growth", options.growth, strict=True)
        log = Log.of(log)
        self.today = None if self.growth == 1 else LogModel(log, replace(options, growth=1))
        if self.today:
            log = grown(log, self.today.cell, self.growth, np.random.default_rng([self.seed, 2]))
            options = replace(options, server=self.today.rules and self.today.rules.server)
        super().__init__(log, options)
        self.knows_backhaul = seeks_backhaul or not self.assumes("backhaul")
        self.tiers = Tiers(self)
        self.split, size = _split(self.log, options.learn), self.size
        sent = (self.rules.sent if self.rules else size[self.log.file])[self.split :]
        self.chose_slot = options.slot == "auto" or (options.slot_is_unset and self.rules is not None)
        self.slot: float = self.today.slot if self.today else self._slot(sent)
        self.startup = self._startup()
        self.demand = sent.sum() / max(self.log.time[-1] - self.log.time[self.split], self.slot)
        # In bytes per second. Those that are assumed stay as they are today, or growth would cost nothing.
        self.rates: dict[str, float] = {name: self._rate(name, (self.today or self).demand) for name in PROPORTIONS}

        self.catalog, self.history = self._numbered(size, self._slots(), self.cell, self.log.file)
        self.past, self.scored = self.history.split(self.split)
        self.cell_requests = np.bincount(self.scored.user, minlength=self.cells)  # how many of each cell are scored
        self.first = ~pd.Index(self.history.file).duplicated()[self.split :]
        self._slices: _Slices | None = None
        if self.rules:
            self._lay_rules(self.rules)
        else:
            self.trial = self._trial(self.catalog, self.history, self.log.user)
        self.workload = self._workload(1)

    def _numbered(self, size: Floats, slot: Ints, cell: Ints, file: Ints) -> tuple[Catalog, Requests]:
        """Ties go to the lower index, so a random numbering fills spare storage without a look at the future."""
        number_of = np.random.default_rng([self.seed, 0]).permutation(len(size))
        return Catalog(size[np.argsort(number_of)], self.rates["bitrate"] * self.slot), Requests(
            slot, cell, number_of[file]
        )

    def _lay_rules(self, rules: Rules) -> None:
        """Policies see only the requests that can be cached, and the room that files or their slices really take."""
        self._require_cacheable(rules)
        server, stream, catalog, history, user = (
            rules.server,
            rules.stream(self.cell),
            self.catalog,
            self.history,
            self.log.user,
        )
        if length := server.value("slice"):
            stream, starts = stream.in_slices(length)
            request = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(stream.time)))
            size = np.empty(stream.file.max() + 1)
            size[stream.file] = stream.size
            catalog, history = self._numbered(size, history.time[request], stream.cell, stream.file)
            user, scored = user[request], slice(starts[self.split], None)
            parts = stream.sent[scored], stream.reach[scored], (stream.sent / rules.sent[request])[scored]
            self._slices = _Slices(catalog, history.take(scored), *parts, starts[self.split :] - starts[self.split])
        shown = np.flatnonzero(stream.lifetime > 0)
        self.trial = self._trial(Catalog(server.room(catalog.size), catalog.bitrate), history.take(shown), user[shown])
        self._aftermath = Aftermath(server, stream, history, self.slot, self.trial)

    def case(self, name: str, policy: Any) -> Case:
        """For a policy in its plain form. What it places is for all the scored requests."""
        if self.rules and (entry := entry_of(policy)) and entry.name == "lru":
            policy = self._aftermath.own.policy
        server = partial(self._aftermath, policy=policy) if self.rules else None
        return Case(resolve({name: policy})[name], self.trial, self.workload, server)

    def networks(self, ratios: list[float], parents: Parents = None) -> list[Network]:
        """The network at each storage ratio."""
        networks = self.trial.networks(ratios)
        if parents is None:
            return networks
        parent = self.tiers.of_network(self.slot)["parent"]
        return [with_parent(one, replace(parent, storage=size)) for one, size in zip(networks, parents, strict=True)]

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
        scaled = self.workload if bitrate == 1 else self._workload(bitrate)
        return scaled.on(self._network(backhaul, wireless))

    def on_links(self, backhaul: Floats, wireless: Floats) -> Workload:
        """The scored requests, where each cell has only its own links, of so many bytes a second."""
        links = np.diag(wireless * self.slot), backhaul * self.slot
        return self._workload(1, "link", Network(*links, 0, **self.tiers.of_network(self.slot)))

    @property
    def fetches_apart(self) -> bool:
        """Without nginx's lock, a file on its way is fetched again. How often depends on a backhaul that is known."""
        return self.knows_backhaul and bool(self.rules and not self.rules.server.value("proxy_cache_lock", True))

    def _workload(self, bitrate: float, sharing: str = "", network: Network | None = None) -> Workload:
        """With the bitrate multiplied."""
        network, sharing = network or self._network(), sharing or self.sharing
        bitrate *= self.rates["bitrate"] * self.slot

        def of(catalog: Catalog, requests: Requests, parts: tuple[Floats, Floats, Floats] | None) -> Workload:
            catalog = Catalog(catalog.size, bitrate)
            return Workload(network, catalog, requests, sharing, "holders", self.startup, parts, self.fetches_apart)

        if not self.rules:
            return of(self.catalog, self.scored, None)
        sent, reach = self.rules.sent[self.split :], self.rules.reach[self.split :]
        whole, slices = of(self.catalog, self.scored, (sent, reach, np.full(len(sent), bitrate))), None
        if cut := self._slices:
            slices = of(cut.catalog, cut.requests, (cut.sent, cut.reach, cut.share * bitrate)), cut.starts
        return ServerWorkload(whole, slices, instant=not self.knows_backhaul)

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
        if self.has_no_limit(name):  # each cell could send every file that is asked for within one slot
            return self.cells * float(self.size[self.log.file].sum()) / self.slot
        return PROPORTIONS[name] * demand if self.assumes(name) else self.given_rate(name)

    def _slots(self) -> Ints:
        """Each request's slot. The first scored request is in slot 0, and those before it in earlier ones."""
        time = self.log.time
        if (time[-1] - time[0]) / self.slot > 2**53:
            raise ValueError(f"slot={self.options.slot!r} cuts the log into more than 2**53 slots")
        slots = np.floor((time - time[self.split]) / self.slot + 1e-9).astype(np.int64)
        slots[: self.split] = np.minimum(slots[: self.split], -1)
        return slots

    def _require_cacheable(self, rules: Rules) -> None:
        if not (rules.cacheable[: self.split].any() and rules.cacheable[self.split :].any()):
            remedy = f"if it caches responses that give no max-age, say for how long: {LIFETIME[rules.server.name]}=1h"
            if rules.server.value(LIFETIME[rules.server.name]):
                remedy = "its responses forbid that, as with no-store, private or Set-Cookie"
            raise ValueError(f"server: {rules.server.name} could cache nothing in one half of this log; {remedy}")

    def _trial(self, catalog: Catalog, history: Requests, users: Ints) -> Trial:
        """What policies are shown. A file exists from its first request in this `history`."""
        network, seed = self._network(), self.seed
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
            own_users=users,
        )


def _split(log: Log, learn: float) -> int:
    """How many requests are learnt from."""
    split = int(len(log) * number("learn", learn, 0, 1))
    if not 0 < split < len(log):
        raise ValueError(f"learn={learn} of {len(log):,} requests leaves none to learn from, or none to score")
    return split


def require_room(model: LogModel, policies: dict[str, Any], ratios: list[float], jobs: int = 1) -> int:
    """Refuse policies that cannot fit in memory before any runs, and return how many `jobs` can run side by side."""
    cells, files, largest = model.cells, model.trial.catalog.files, 0.0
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
