"""The Gymnasium interface to an episode."""

from typing import Any

import gymnasium
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scn._support import count, number, require_memory
from scn.engine.caching import check_scores, default_period
from scn.engine.experiments import Repetition, Scenario
from scn.envs._episode import PLANES, Episode
from scn.operations.options import LogOptions
from scn.operations.study import LogModel

Observation = NDArray[np.float32]


class CachingEnv(gymnasium.Env[Observation, Any]):
    """An agent chooses every cell's cache, once a period. docs/test-bench.md describes it in full.

    The observation is 5 x cells x files: the requests of the last period, of all periods with a half-life of eight,
    and of all periods; what the last action chose; and each file's size over the mean. The action is a score for each
    cell and file, as from a `Learner`. The reward is the share of all scored requests that finished, satisfied, in
    the period. The last step runs delivery to its end, so an episode's rewards add up to its satisfaction.

    Parameters
    ----------
    scenario
        A `Scenario`, whose `fill` applies; by default Table I with paid fills. Or a log from `read_requests`.
    requests
        The load of a scenario; 192 by default.
    period
        The slots in a step; by default a 24th of the learning time, as for a `Learner`.
    options
        For a log, the network options of `compare`.
    """

    def __init__(
        self,
        scenario: Scenario | pd.DataFrame | None = None,
        requests: int | None = None,
        storage_ratio: float = 0.25,
        period: int | None = None,
        render_mode: None = None,
        **options: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError(f"render_mode must be None, since there is nothing to render; got {render_mode!r}")
        self._ratio = number("storage_ratio", storage_ratio, 0, 1)
        self._source = _source(Scenario(fill="paid") if scenario is None else scenario, requests, options)
        self._requests = count("requests", 192 if requests is None else requests)
        if isinstance(self._source, Scenario):
            shape, learning = (self._source.cells, self._source.files), self._source.warmup
        else:
            shape, learning = self._source.trial.popularity.shape, self._source.trial.learning
        require_memory(f"an environment of {shape[0]:,} cells and {shape[1]:,} files", 150 * shape[0] * shape[1])
        self._shape = shape
        self.period = default_period(learning) if period is None else count("period", period)
        self.observation_space = gymnasium.spaces.Box(0, np.finfo(np.float32).max, (PLANES, *shape), np.float32)
        self.action_space = gymnasium.spaces.Box(-1, 1, shape, np.float32)  # only order and sign count
        self._seed: int | None = None
        self._repetition = 0
        self._episode: Episode | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Episodes are the repetitions 0, 1, 2, ... of a sweep with the last `seed` given. A log has only one."""
        if options:
            raise ValueError(f"reset takes no options, got {list(options)}")
        super().reset(seed=seed)
        self._repetition += 1
        if seed is not None or self._seed is None:
            self._seed, self._repetition = int(self.np_random.integers(2**63)) if seed is None else seed, 0
        if isinstance(self._source, Scenario):
            drawn = Repetition(self._source, self._requests, self._seed, self._repetition)
            trial, workload, end = drawn.trial(), drawn.workload(), self._source.window
        else:
            trial, workload, end = self._source.trial, self._source.workload, int(self._source.scored.time[-1]) + 1
        self._episode = Episode(trial, workload, self._ratio, self.period, end)
        return self._episode.observer.observation(), {"slot": 0}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """`info` has the `slot`; after the last step it has the metrics of a sweep's row instead."""
        episode = self._episode
        if episode is None or episode.score is not None:
            raise gymnasium.error.ResetNeeded("call reset before the first step, and after the last")
        reward = episode.step(check_scores(f"the action's scores at slot {episode.slot}", action, self._shape))
        info = {"slot": episode.slot} if episode.score is None else episode.score._asdict()
        return episode.observer.observation(), float(reward), episode.score is not None, False, info


def _source(given: Any, requests: int | None, options: dict[str, Any]) -> Scenario | LogModel:
    if isinstance(given, pd.DataFrame):
        if requests is not None:
            raise ValueError("requests is for a scenario: a log has its own")
        if "server" in options:
            raise ValueError("server is no option of an environment")
        return LogModel(given, LogOptions.of(options, "an environment"))
    if not isinstance(given, Scenario):
        raise TypeError(f"scenario must be a Scenario, or a log from read_requests; got {type(given).__name__}")
    if options:
        raise ValueError(f"{next(iter(options))} is an option for a log: set it on the Scenario")
    return given
