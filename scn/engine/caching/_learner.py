"""Policies that learn: every period they see the requests since the last, and score each file in each cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Bools, Floats, choice, compiled, count, floats, progress
from scn.engine.caching._periods import Refreshes, default_period, periods
from scn.engine.caching._placement import popular_first
from scn.engine.caching._store import SLACK
from scn.engine.caching._table import POLICIES, Entry, check_options, names_of
from scn.engine.caching._trial import Choice, Placed, Trial
from scn.engine.network import Catalog, CellFiles, Network, home_cells


@dataclass(frozen=True, init=False)
class Learner:
    """A policy that learns, with its options, for `sweep`, `compare` and `plan`: `Learner(Mine, period=64)`.

    Parameters
    ----------
    policy
        "ftpl"; or your own class, made as `policy(network, catalog, rng, **options)` once for each storage ratio and
        repetition. Its method `place(requests)` gets a table of the requests since the last call, with the columns
        `time`, `user`, `cell` and `file`, and the current slot in `requests.attrs["slot"]`. It returns a score for
        each cell and file: dense, sparse or boolean. Each cell takes files in order of score, skips those that do not
        fit, and never takes a score of 0 or less.
    period
        The slots between calls; by default a 24th of the learning time. Calls before slot 0 only teach it.
    store_on_miss
        Whether a file that a cell takes waits for its first request there, instead of being prefetched.

    Examples
    --------
    >>> import scn
    >>> often = scn.Learner("ftpl", period=64)
    >>> table = scn.sweep(scn.Scenario(popularity="zipf"), {"FTPL": often}, 0.25, repetitions=5)
    >>> print(round(table["hit_ratio"].mean(), 2))
    0.54
    """

    policy: Any
    period: int | None
    options: dict[str, Any]
    store_on_miss: bool

    def __init__(self, policy: Any, period: int | None = None, *, store_on_miss: bool = False, **options: Any) -> None:
        if store_on_miss not in (True, False):
            raise ValueError(f"store_on_miss must be true or false (1 or 0), got {store_on_miss!r}")
        period = None if period is None else count("period", period)
        if isinstance(policy, str):
            options = check_options(POLICIES[choice("policy", policy, names_of("learner"))], options)
            del options["period"], options["store_on_miss"]
        elif not callable(policy):
            raise TypeError(f"policy must be a class with a method named place, got {type(policy).__name__}")
        vars(self).update(policy=policy, period=period, options=options, store_on_miss=bool(store_on_miss))

    @property
    def _entry(self) -> Entry | None:
        """None for a user's own class."""
        return POLICIES[self.policy] if isinstance(self.policy, str) else None


def run_learner(name: str, learner: Learner, trial: Trial, networks: list[Network]) -> Iterator[Placed]:
    make = learner._entry.code if learner._entry else learner.policy
    time, user, file = trial.history
    columns = {"time": time, "user": user if trial.own_users is None else trial.own_users}
    columns |= {"cell": home_cells(trial.network)[user], "file": file}
    schedule = list(periods(time, trial.learning, learner.period or default_period(trial.learning)))
    for network in networks:
        try:
            policy = make(network, trial.catalog, trial.policy_rng(), **learner.options)
        except Exception as error:
            error.add_note(f"in policy {name!r}, made as policy(network, catalog, rng, **options)")
            raise
        refreshes = Refreshes(trial, learner.store_on_miss)
        for slot, since in progress(schedule, desc=name, unit=" periods"):
            # Copies, since a view would lead back to the whole arrays, and so to the future.
            requests = pd.DataFrame({key: column[since].copy() for key, column in columns.items()}, copy=False)
            requests.attrs["slot"] = slot
            try:
                answer = policy.place(requests)
            except Exception as error:
                raise RuntimeError(f"policy {name!r} failed at slot {slot}: {type(error).__name__}: {error}") from error
            scores = check_scores(f"the scores of policy {name!r} at slot {slot}", answer, trial.popularity.shape)
            if slot >= 0:
                refreshes.choose(slot, choose(network, trial.catalog, scores, trial.existing(slot)))
        placed = refreshes.placed()
        yield placed._replace(ignored=0) if learner._entry else placed  # a built-in one relies on being filtered


def check_scores(name: str, scores: Any, shape: tuple[int, int]) -> Floats:
    if scores is None:
        raise ValueError(f"{name} must be cells x files, but are None: is a return missing?")
    checked = floats(name, scores)
    if checked.shape != shape:
        raise ValueError(f"{name} must be cells x files, here {shape[0]} x {shape[1]}; got shape {checked.shape}")
    if np.isnan(checked).any():
        cell, file = np.argwhere(np.isnan(checked))[0]
        raise ValueError(f"{name} must be numbers, but that of cell {cell} and file {file} is NaN")
    return checked


def choose(network: Network, catalog: Catalog, scores: Floats, existing: Bools | None = None) -> Choice:
    """Each cell takes files in order of score, skips those that do not fit, and takes no score of 0 or less."""
    ranking = CellFiles.of_matrix(scores > 0)
    limit = network.storage * SLACK
    ignored = 0
    for own_scores, (first, last) in zip(scores, pairwise(ranking.start.tolist()), strict=True):
        wanted = ranking.file[first:last]
        wanted[:] = wanted[popular_first(own_scores.take(wanted))]
    stored = _take(ranking, catalog.size, limit, taken := np.zeros(len(ranking.file), bool))
    if existing is not None and (ignored := int(np.count_nonzero(taken & ~existing[ranking.file]))):
        ranking = ranking.where(existing[ranking.file])  # their room goes to other files
        stored = _take(ranking, catalog.size, limit, taken := np.zeros(len(ranking.file), bool))
    return Choice(ranking.where(taken), stored, ignored)


@compiled
def _take(ranking: CellFiles, size: Floats, limit: Floats, taken: Bools) -> float:
    stored = 0.0
    for cell in range(len(limit)):
        used = 0.0
        for entry in range(ranking.start[cell], ranking.start[cell + 1]):
            if used + size[ranking.file[entry]] <= limit[cell]:
                taken[entry] = True
                used += size[ranking.file[entry]]
        stored += used
    return stored


class PerturbedLeader:
    """Follow the perturbed leader (Bhattacharjee, Banerjee and Sinha, 2020; Mhaisen et al., 2022).

    It holds the files with the highest count + η z, where z is one standard normal draw for each file.
    After t requests to a cell that holds C files, η is `noise` √(t / C). The draws keep the cache from chasing small
    differences in the counts, so its regret against the best fixed cache grows only as √(C t), on any sequence.
    """

    def __init__(self, network: Network, catalog: Catalog, rng: np.random.Generator, noise: float) -> None:
        self.counts = np.zeros((network.cells, catalog.files))
        self.z = rng.standard_normal(catalog.files)
        self.noise = noise
        self.room = np.maximum(network.storage / catalog.size.mean(), 1)

    def place(self, requests: pd.DataFrame) -> Floats:
        np.add.at(self.counts, (requests["cell"].to_numpy(), requests["file"].to_numpy()), 1)
        eta = self.noise * np.sqrt(self.counts.sum(axis=1) / self.room)
        return 1 + self.counts + eta[:, None] * (self.z - self.z.min())  # shifted, so that every file may be held
