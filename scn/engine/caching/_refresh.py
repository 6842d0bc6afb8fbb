"""Proactive caching that is refreshed as popularity moves: our answer to a suggestion in the paper's conclusion."""

from collections import deque
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from scn._support import Bools, Floats, Ints, choice, count
from scn.engine.caching._periods import Refreshes, default_period, periods
from scn.engine.caching._placement import fill
from scn.engine.caching._table import POLICIES, check_options, names_of
from scn.engine.caching._trial import Asked, Placed, Trial
from scn.engine.network import Catalog, Network, check_requests


@dataclass(frozen=True)
class Refreshed:
    """PropCaching run anew every `period` slots, on a popularity estimated from earlier requests only.

    Parameters
    ----------
    estimate
        "window" counts the requests of the last `memory` slots, rounded up to whole periods. "recent" counts all
        of them, halving their weight every `memory` slots. "trending" fits a line to each period's counts under
        those weights, and extends its level and growth to the coming period.
    period
        By default, a 24th of the time spent learning before the first fill.
    memory
        By default, that whole time for "window", and a quarter of it for the others.

    Examples
    --------
    >>> import scn
    >>> recent = scn.Refreshed("recent", period=128, memory=512)
    >>> table = scn.sweep(scn.Scenario(popularity="shot_noise"), [recent], 0.25, repetitions=5)
    >>> print(round(table["hit_ratio"].mean(), 2))
    0.76
    """

    estimate: str
    _: KW_ONLY
    period: int | None = None
    memory: float | None = None

    def __post_init__(self) -> None:
        entry = POLICIES[choice("estimate", self.estimate, names_of("refreshed"))]
        check_options(entry, {"period": self.period, "memory": self.memory})

    def caches(
        self, network: Network, catalog: Catalog, requests: pd.DataFrame, start: int
    ) -> Iterator[tuple[int, Bools]]:
        """Each refresh from slot `start` to the last request: its slot, and the caching matrix from then on."""
        given = check_requests(network, catalog, requests)
        start = count("start", start, 0)
        ordered = given.take(np.argsort(given.time, kind="stable"))
        asked = Asked.of(network, catalog.files, ordered)
        forecasts = _forecasts(self, asked, ordered.time - start, start)
        return (
            (start + slot, next(fill(asked.pairs, scores, catalog.size, [network])).cache.matrix(catalog.files))
            for slot, scores in forecasts
        )


def _forecasts(policy: Refreshed, asked: Asked, time: Ints, learning: int) -> Iterator[tuple[int, Floats]]:
    """The slot of each refresh from slot 0 on, and the scores of the pairs. Requests start at slot -`learning`."""
    kind = POLICIES[policy.estimate].code
    period = int(policy.period or default_period(learning))
    memory = policy.memory or max(1, learning * kind.default_memory)  # type: ignore[attr-defined]
    forecast: Forecast = kind(len(asked.pairs.file), memory / period)
    pair = np.full(asked.seen.shape, -1)  # requests x links
    pair.ravel()[asked.seen.place] = asked.pair
    for slot, since in periods(time, learning, period):
        forecast.observe(pair[since][pair[since] >= 0])
        if slot >= 0:
            yield slot, forecast.scores()


def run_refreshed(policy: Refreshed, trial: Trial, networks: list[Network]) -> Iterator[Placed]:
    """One forecast serves every amount of storage."""
    all_refreshes = deque(Refreshes(trial) for _ in networks)
    # A cache that was given every file for free has nothing to refresh.
    changing = [k for k, network in enumerate(networks) if trial.paid or network.storage.min() < trial.catalog.volume]
    for slot, scores in _forecasts(policy, trial.asked, trial.history.time, trial.learning):
        due = changing if slot else range(len(networks))
        if not due:
            break
        choices = fill(trial.asked.pairs, scores, trial.catalog.size, [networks[k] for k in due], trial.existing(slot))
        for k, chosen in zip(due, choices, strict=True):
            all_refreshes[k].choose(slot, chosen)
    return (all_refreshes.popleft().placed() for _ in networks)  # each one's changes are freed once followed


class Forecast(Protocol):
    """An estimate of the coming period's popularity in each cell, from the periods before it.

    It is made from the number of pairs of a cell and a file that it follows, and its memory in periods.
    """

    def observe(self, pair: Ints) -> None:
        """Take in the requests of one period."""

    def scores(self) -> Floats:
        """How promising each pair is. One that was never requested must score 0."""


class Window:
    """Counts over a moving window."""

    default_memory = 1.0  # as a share of the learning time

    def __init__(self, pairs: int, periods: float) -> None:
        self.periods = np.ceil(periods)
        self.inside: deque[Ints] = deque()
        self.total = np.zeros(pairs)

    def observe(self, pair: Ints) -> None:
        self.inside.append(pair)
        np.add.at(self.total, pair, 1.0)
        if len(self.inside) > self.periods:
            np.subtract.at(self.total, self.inside.popleft(), 1.0)

    def scores(self) -> Floats:
        return self.total


class Recent:
    """The sum of each period's counts, with weights that halve every `periods`."""

    default_memory = 0.25

    def __init__(self, pairs: int, periods: float) -> None:
        self.decay = 0.5 ** (1 / periods)
        self.total = np.zeros(pairs)  # Σ weight count

    def observe(self, pair: Ints) -> None:
        self.total *= self.decay
        self.total += np.bincount(pair, minlength=len(self.total))

    def scores(self) -> Floats:
        return self.total


class Trending:
    """The least-squares line through each period's counts, under the weights of `Recent`."""

    default_memory = Recent.default_memory

    def __init__(self, pairs: int, periods: float) -> None:
        self.recent = Recent(pairs, periods)
        self.aged = np.zeros(pairs)  # Σ weight age count
        self.moments = np.zeros(3)  # Σ weight age ** k, for k = 0, 1, 2

    def observe(self, pair: Ints) -> None:
        # Every earlier period ages by one, and the new one comes in at age 0.
        m0, m1, m2 = self.moments * self.recent.decay
        self.moments = np.array([m0 + 1, m1 + m0, m2 + 2 * m1 + m0])
        self.aged += self.recent.total
        self.aged *= self.recent.decay
        self.recent.observe(pair)

    def scores(self) -> Floats:
        m0, m1, m2 = self.moments
        if m2 == 0:  # one period shows no growth
            return self.recent.scores()
        # The line at age -1, the coming period, times a positive factor that is the same for all files
        return (m2 + m1) * self.recent.total - (m1 + m0) * self.aged
