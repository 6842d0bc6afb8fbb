"""The environment with a few numbers for an observation and an action, however many files and cells there are."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from scn._support import Floats, floats, require
from scn.envs._env import CachingEnv, Observation
from scn.envs._episode import CHOSEN, DECAY, FADED, LAST, SIZE, TOTAL

_FEATURES, _SUMMARY = 8, 8


class FixedShape(gymnasium.Wrapper[Observation, Any, Observation, Any], gymnasium.utils.RecordConstructorArgs):
    """Wraps a `CachingEnv`, so that a stock agent can learn in it, and then act on a network of any size.

    The action is 8 weights. A file's score in a cell is the weighted sum of its features: the square roots of its last,
    faded and total counts there; the same for the mean of all cells; whether it was chosen last; and its log size.
    Only files that someone has asked for are taken.

    The observation is 8 numbers from 0 to 1. Four say how well earlier counts foretold the last period, as cosines:
    the cell's own faded and total counts, and those of all cells. Then come the shares of the last period's requests
    that were for chosen files and for new files, the share of the known files that a cell chose, and the spread of
    their sizes.

    `as_learner(agent, period, fixed_shape=True)` makes a policy of the trained agent.
    """

    def __init__(self, env: gymnasium.Env[Observation, Any]) -> None:
        if not isinstance(getattr(env, "unwrapped", None), CachingEnv):
            raise TypeError(f"env must be a CachingEnv, got {type(env).__name__}")
        gymnasium.utils.RecordConstructorArgs.__init__(self)  # so that `env.spec` can make it again
        gymnasium.Wrapper.__init__(self, env)
        self.observation_space = gymnasium.spaces.Box(0, 1, (_SUMMARY,), np.float32)
        self.action_space = gymnasium.spaces.Box(-1, 1, (_FEATURES,), np.float32)
        self._planes: Observation | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        self._planes, info = self.env.reset(seed=seed, options=options)
        return summary_of(self._planes), info

    def step(self, action: Any) -> tuple[Observation, Any, bool, bool, dict[str, Any]]:
        if self._planes is None:
            raise gymnasium.error.ResetNeeded("call reset before the first step")
        self._planes, reward, over, truncated, info = self.env.step(scores_of(self._planes, action))
        return summary_of(self._planes), reward, over, truncated, info


def scores_of(planes: Observation, action: Any) -> Floats:
    weights = floats("the action", action)
    if weights.shape != (_FEATURES,):
        raise ValueError(f"the action must be {_FEATURES} weights, got shape {weights.shape}")
    require("the action", weights, np.isfinite(weights), "finite")
    counts = planes[[LAST, FADED, TOTAL]].astype(float)
    features = [*np.sqrt(counts), *np.sqrt(counts.mean(axis=1)), planes[CHOSEN], np.log(planes[SIZE])]
    scores = np.zeros(planes.shape[1:])
    for weight, feature in zip(weights, features, strict=True):
        scores += weight * feature
    return np.where(planes[TOTAL].any(axis=0), 1 + scores - scores.min(), 0)


def summary_of(planes: Observation) -> Observation:
    last, known = planes[LAST], planes[TOTAL].any(axis=0)
    if not known.any():
        return np.zeros(_SUMMARY, np.float32)
    faded, total = (planes[FADED] - last) / DECAY, planes[TOTAL] - last  # as they were before the last period
    pooled = [np.broadcast_to(counts.mean(axis=0), last.shape) for counts in (faded, total)]
    requests = max(last.sum(), 1)
    summary = [_cosine(last, counts) for counts in (faded, total, *pooled)]
    summary += [(last * planes[CHOSEN]).sum() / requests, last[:, ~total.any(axis=0)].sum() / requests]
    summary += [planes[CHOSEN][:, known].mean(), np.tanh(np.log(planes[SIZE][0, known]).std())]
    return np.clip(summary, 0, 1).astype(np.float32)


def _cosine(one: NDArray[Any], other: NDArray[Any]) -> float:
    lengths = np.sqrt((one**2).sum() * (other**2).sum())
    return float((one * other).sum() / lengths) if lengths else 0.0
