"""The test bench: the environment's steps, and `scn rank`."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Result, seconds
from scn.envs._env import CachingEnv


def run() -> Iterator[Result]:
    env, actions = CachingEnv(period=64), np.random.default_rng(0).uniform(-1, 1, (16, 4, 128))

    def episodes() -> None:
        """Random scores replace most of every cache at every step, which is the most work."""
        for seed in range(50):
            env.reset(seed=seed)
            for action in actions:
                env.step(action)

    yield Result("the environment at Table I's size, resets included", 50 * 16 / seconds(episodes), "steps/s")

    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "scn", "rank", "--out", folder, "--jobs", "2"]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        yield Result("scn rank on two cores", time.perf_counter() - start, "s wall")
