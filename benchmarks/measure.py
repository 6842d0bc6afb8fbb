"""Clocks, memory, and results beside their targets."""

import math
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass
class Result:
    """Only memory and ratios may have a target. An absolute time says as much about the machine as about scn."""

    name: str
    value: float
    unit: str
    at_least: float = -math.inf
    at_most: float = math.inf

    def __post_init__(self) -> None:
        has_target = math.isfinite(self.at_least) or math.isfinite(self.at_most)
        if has_target and self.unit != "GB" and not self.unit.startswith("x"):
            raise ValueError(f"{self.name}: a figure in {self.unit!r} cannot have a target")

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        target = f">= {self.at_least:,g}" if self.at_least > -math.inf else ""
        target += f"<= {self.at_most:,g}" if self.at_most < math.inf else ""
        verdict = f"target {target}: {'met' if self.met else 'MISSED'}" if target else ""
        return f"{self.name:<68}{value:>10} {self.unit:<10}{verdict}"


def seconds(work: Callable[[], Any], repeats: int = 3, clock: Callable[[], float] = time.process_time) -> float:
    """The least time over `repeats` runs, which leaves out compilation and most noise. CPU time by default."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def in_turns(works: Sequence[Callable[[], Any]], repeats: int = 3) -> list[float]:
    """The least CPU time of each. They take turns, so that a slow spell of the machine falls on all alike."""
    rounds = [[seconds(work, 1) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def in_fresh_process(code: str) -> tuple[list[str], float]:
    """The words that `code` prints in a new interpreter, and that process's peak memory in GB."""
    # On Linux, ru_maxrss would start from the peak of the process that forked it.
    report = (
        "import resource, sys\n"
        "if sys.platform == 'linux': print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0], 1024)\n"
        "else: print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, 1)"
    )
    output = subprocess.run([sys.executable, "-c", f"{code}\n{report}"], capture_output=True, text=True, check=True)
    *printed, amount, unit = output.stdout.split()
    return printed, int(amount) * int(unit) / 1e9


def peak_gigabytes(code: str) -> float:
    return in_fresh_process(code)[1]
