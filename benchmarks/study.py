"""`scn compare` on a large log, on a thousand cells, and from the command line."""

import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd

import scn
from benchmarks.measure import Result, in_fresh_process, seconds
from benchmarks.paid import large_log

YARDSTICK = "1ebafe0"  # the first run on a machine may not take much longer than it did at this commit
POLICIES = [
    *("none", "random", "propcaching", "perfect", "sized_hits", "sized_bytes", "window", "recent", "trending", "lru"),
    *("fifo", "lfu", "random_eviction", "qlru", "klru", "ttl", "sieve", "s3fifo", "arc", "belady"),
]
ROOT = Path(__file__).parents[1]

# The first call compiles. The second is timed.
STUDY = """
import time
import pandas as pd, scn
log = pd.read_parquet({log!r})
scn.compare(log.head(3000), **{options!r})
start = time.perf_counter()
scn.compare(log, **{options!r})
print(time.perf_counter() - start)
"""


def study(log: Path, **options: object) -> tuple[float, float]:
    """The wall time and peak GB of one comparison, in a process of its own."""
    (wall,), memory = in_fresh_process(STUDY.format(log=str(log), options=options))
    return float(wall), memory


def command(log: Path, source: Path, cache: Path) -> float:
    """The wall time of `scn compare`, with scn imported from `source` and its compiled code kept in `cache`."""
    words = [sys.executable, "-m", "scn", "compare", log.resolve(), "--out", cache / "results"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return seconds(lambda: subprocess.run(words, cwd=source, env=env, capture_output=True, check=True), 1, time.time)


def commands(log: Path, folder: Path) -> Iterator[Result]:
    archive = subprocess.run(["git", "archive", YARDSTICK, "scn"], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
        files.extractall(folder / "old", filter="data")
    # They take turns, each time with nothing compiled, so that one slow spell of the machine cannot decide.
    turns = [
        (command(log, folder / "old", folder / f"then{k}"), command(log, ROOT, folder / f"now{k}")) for k in range(2)
    ]
    then, now = map(min, zip(*turns, strict=True))
    title = f"scn compare on the EPA log, the first time: {now:.0f} s wall against {then:.0f} s"
    yield Result(title, now / then, "x time", at_most=1.4)
    wall = min(command(log, ROOT, folder / "now0") for _ in range(2))
    yield Result("the same, once compiled", wall, "s wall")


def with_a_server(log: Path) -> Iterator[Result]:
    """A fifth of the large log, with ranges, 304s, three kinds of Cache-Control, and verdicts to check against."""
    table, rng = pd.read_parquet(log).iloc[::5], np.random.default_rng(0)
    status = rng.choice([200, 206, 304], len(table), p=[0.7, 0.1, 0.2])
    sent = table["size"] * np.select([status == 200, status == 206], [1, 0.1], 0)
    headers = pd.Categorical.from_codes(table["file"] % 3, ["max-age=86400", "max-age=60", "no-store"])
    # These must roughly fit the rules, or the study would skip its search for better settings.
    hit = scn.replay(table["file"], "lru", 10_000) & (headers == "max-age=86400")
    table.assign(status=status, sent=sent, cache_control=headers, server_hit=hit).to_parquet(log)
    options = {"policies": ["propcaching", "recent", "lru", "central"], "cells": 4}
    # Overload is slow to simulate, so both get a backhaul with room for all that the rules make a server fetch.
    options["backhaul"] = 2 * float(table["size"].sum()) / 86_400
    plain, real = (study(log, **options, server=server) for server in (None, "nginx"))
    title = "1 M requests, 4 policies, with a server against without"
    yield Result(f"{title}: {real[0]:.0f} s wall", real[0] / plain[0], "x time", at_most=2)
    yield Result(f"{title}: {real[1]:.2f} GB", real[1] / plain[1], "x memory", at_most=2)


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        large_log().to_parquet(log := Path(folder, "log.parquet"))
        wall, memory = study(log, policies=POLICIES, fill="free", jobs=2)
        yield Result(f"5 M requests, 20 policies, free fills: {memory:.1f} GB", wall, "s wall")

        four = ["propcaching", "recent", "lru", "central"]
        wall, memory = study(log, policies=four, storage_ratios=[0.01], cells=1000, jobs=2)
        yield Result(f"the same log on 1,000 cells, 4 policies, paid fills: {wall:.0f} s wall", memory, "GB", at_most=4)

        yield from with_a_server(log)

        if data := os.environ.get("SCN_DATA"):
            yield from commands(Path(data, "epa-http.log.gz"), Path(folder))
