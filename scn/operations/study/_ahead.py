"""Compiling the policies on a second core, while a first run is busy compiling the delivery loop.

numba compiles one function at a time in a process. What the other process finishes, this one finds on disk.
"""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from scn._support import when_compiling
from scn.engine.caching import resolve
from scn.operations.options import LogOptions
from scn.operations.study._log_model import LogModel

_CODE = f"import sys; sys.path.insert(0, sys.argv[1]); from {__name__} import _place; _place(*sys.argv[2:])"


@contextlib.contextmanager
def compiling_ahead(policies: list[str], fill: str) -> Iterator[None]:
    """`policies` are built-in ones. Nothing is started unless something has to be compiled."""
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if policies and not started:
            root, silent = str(Path(__file__).parents[3]), subprocess.DEVNULL
            with contextlib.suppress(OSError):  # it only saves time
                command = [sys.executable, "-P", "-c", _CODE, root, fill, *policies]
                started.append(subprocess.Popen(command, stdin=silent, stdout=silent, stderr=silent))

    try:
        with when_compiling(start):
            yield
    finally:
        for process in started:
            process.kill()
            process.wait()


def _place(fill: str, *policies: str) -> None:
    """Run each policy on a tiny log, whose arrays have the types of any other's."""
    number = np.arange(40)
    log = pd.DataFrame({"user": number % 7, "file": number % 9, "size": 1.0 + number % 9})
    trial = LogModel(log, LogOptions(fill=fill)).trial
    for policy in resolve(policies).values():
        list(policy(trial, trial.networks([0.5])))
