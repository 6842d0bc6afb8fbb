"""One run of a learner's loop, turned inside out: the caller observes, and supplies each period's scores."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from scn._support import Floats, Ints
from scn.engine.caching import Choice, Refreshes, Trial, choose, periods
from scn.engine.delivery import NEVER, Score, Workload
from scn.engine.network import Catalog, Network, has_tiers, home_cells

LAST, FADED, TOTAL, CHOSEN, SIZE = range(5)
PLANES = 5
DECAY = 0.5 ** (1 / 8)  # a half-life of eight periods


class Observer:
    def __init__(self, network: Network, catalog: Catalog) -> None:
        self.network, self.catalog = network, catalog
        self.planes = np.zeros((PLANES, network.cells, catalog.files))
        self.planes[SIZE] = catalog.size / catalog.size.mean()

    def see(self, cell: Ints, file: Ints) -> None:
        """Take in the requests of one period."""
        last, faded, total = self.planes[LAST], self.planes[FADED], self.planes[TOTAL]
        last.fill(0)
        np.add.at(last, (cell, file), 1.0)
        faded *= DECAY
        faded += last
        total += last

    def act(self, scores: Floats) -> Choice:
        """This ignores whether a file exists yet, which would tell the agent of files before their first request."""
        chosen = choose(self.network, self.catalog, scores)
        self.planes[CHOSEN] = chosen.cache.matrix(self.catalog.files)
        return chosen

    def observation(self) -> NDArray[np.float32]:
        return self.planes.astype(np.float32)


class Episode:
    def __init__(self, trial: Trial, workload: Workload, storage_ratio: float, period: int, end: int) -> None:
        """`end` is the slot before which all scored requests arrive."""
        if has_tiers(trial.network):
            raise ValueError("scenario must have no neighbours and no parent: the environment does not model them")
        self.trial, self.workload, (self.network,) = trial, workload, trial.networks([storage_ratio])
        self.observer, self.refreshes = Observer(self.network, trial.catalog), Refreshes(trial)
        self.cell = home_cells(trial.network)[trial.history.user]
        self.periods = deque(periods(trial.history.time, trial.learning, period, end))  # those still to come
        self.satisfied = 0  # how many requests have finished so, so far
        self.score: Score | None = None  # once it is over
        self.slot = -1
        while self.slot < 0:
            self._next_period()

    def step(self, scores: Floats) -> float:
        """Run one period, or the last one and all that is left, and return the share of requests newly satisfied."""
        trial = self.trial
        chosen, existing = self.observer.act(scores), trial.existing(self.slot)
        if existing is not None:
            chosen = choose(self.network, trial.catalog, scores, existing)
        self.refreshes.choose(self.slot, chosen)
        placed, goes_on = self.refreshes.placed(), self._next_period()

        # What has finished cannot depend on later choices, so the whole run can be served again.
        outcome = self.workload.serve(placed.held)
        finish = outcome.fates.finish
        done = (finish != NEVER) & (finish <= self.slot) if goes_on else finish != NEVER
        before, self.satisfied = self.satisfied, int(np.count_nonzero(done & self.workload.satisfied(outcome)))
        if not goes_on:
            self.score = self.workload.score(outcome, placed.prefetch)
        return (self.satisfied - before) / len(finish)

    def _next_period(self) -> bool:
        if not self.periods:
            return False
        self.slot, since = self.periods.popleft()
        self.observer.see(self.cell[since], self.trial.history.file[since])
        return True
