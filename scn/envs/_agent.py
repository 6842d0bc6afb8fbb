"""Scoring an agent of the environment beside the other policies."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Floats
from scn.engine.caching import Learner, check_scores
from scn.engine.network import Catalog, Network
from scn.envs._episode import Observer
from scn.envs._fixed_shape import scores_of, summary_of


def as_learner(agent: Callable[[Any], Any], period: int | None = None, *, fixed_shape: bool = False) -> Learner:
    """A policy for `sweep`, `compare`, `plan` and `rank`, from a function that maps an observation to an action.

    With the environment's `period`, it sees the same observations and so gets the same satisfaction. Pass
    `fixed_shape=True` for an agent that was trained under `FixedShape`.
    """
    if not callable(agent):
        raise TypeError(f"agent must be a function from an observation to an action, got {type(agent).__name__}")
    return Learner(Agent, period, act=partial(_through_fixed_shape, agent) if fixed_shape else agent)


def _through_fixed_shape(agent: Callable[[Any], Any], planes: Any) -> Floats:
    return scores_of(planes, agent(summary_of(planes)))


class Agent:
    def __init__(self, network: Network, catalog: Catalog, rng: np.random.Generator, act: Callable[[Any], Any]) -> None:
        self.observer, self.act, self.shape = Observer(network, catalog), act, (network.cells, catalog.files)

    def place(self, requests: pd.DataFrame) -> Floats:
        self.observer.see(requests["cell"].to_numpy(), requests["file"].to_numpy())
        if requests.attrs["slot"] < 0:  # an episode starts at slot 0
            return np.zeros(self.shape)
        scores = check_scores("the agent's scores", self.act(self.observer.observation()), self.shape)
        self.observer.act(scores)
        return scores
