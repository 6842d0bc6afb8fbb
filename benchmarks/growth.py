"""Time and peak memory at ten times the size. It needs about 4 GB, and 1 GB of disk."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Result, in_fresh_process
from benchmarks.reading import write_csv, write_weblog

_SET_UP = "import numpy as np, scn\nfrom benchmarks.measure import seconds\nfrom benchmarks.scale import long_run\n"
_ZIPF = "files = np.tile(np.random.default_rng(0).choice(10**6, 5 * 10**6, p=scn.zipf(10**6, 0.8)), {k})\n"
_CASES = {
    "replay, LRU: 5 to 50 M requests": _ZIPF + "work = lambda: scn.replay(files, 'lru', 10_000)",
    "simulate: 1 to 10 M requests": "work = long_run({k} * 10**6, 'pooled')",
    "sweep: 8,000 to 80,000 runs": "loads = range(64, 2049, 64)\n"
    "work = lambda: scn.sweep(scn.Scenario(), requests=loads, repetitions={k} * 25)",
}


def _measure(code: str, repeats: int, calls: int = 1) -> tuple[float, float]:
    """The least, over `repeats`, of the mean time of so many `calls`; and the peak memory."""
    timing = f"print(seconds(lambda: [work() is None for _ in range({calls})], {repeats}) / {calls})"
    printed, memory = in_fresh_process(f"{_SET_UP}{code}\n{timing}")
    return float(printed[-1]), memory


def _growth(name: str, small: tuple[float, float], large: tuple[float, float]) -> Iterator[Result]:
    yield Result(f"{name}: {small[0]:.3g} to {large[0]:.3g} CPU-s", large[0] / small[0], "x time", at_most=15)
    yield Result(f"{name}: {small[1]:.2f} to {large[1]:.2f} GB", large[1] / small[1], "x memory", at_most=15)


def run() -> Iterator[Result]:
    for name, code in _CASES.items():
        if "sweep" in name:
            yield from _growth(name, _measure(code.format(k=1), 2), _measure(code.format(k=10), 1))
        else:  # ten short calls last as long as one long one, and so meet as many of the machine's slow spells
            yield from _growth(name, _measure(code.format(k=1), 2, 10), _measure(code.format(k=10), 2))
    writers = {
        "CSV: 3 to 30 M rows": lambda path, weeks: write_csv(path, 3 * 10**6, False, weeks),
        "Common Log Format: 1 to 10 M lines": lambda path, weeks: write_weblog(path, 10**6, weeks),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, write in writers.items():
            measured = []
            for weeks in (1, 10):
                write(path := Path(folder, "log"), weeks)
                measured.append(_measure(f"work = lambda: scn.read_requests({str(path)!r})", 2 if weeks == 1 else 1))
            yield from _growth(name, *measured)
        _, memory = measured[-1]
        yield Result("Common Log Format, 10 M lines: peak memory of the process", memory, "GB", at_most=1.5)
