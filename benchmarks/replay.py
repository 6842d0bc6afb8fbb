"""`scn.replay`, the whole public call, against libcachesim at its best `hashpower`."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import libcachesim
import numpy as np

import scn
from benchmarks.measure import Result, in_turns, seconds

REQUESTS, FILES, CAPACITY = 5_000_000, 1_000_000, 10_000
HASHPOWERS = (14, 15, 16, 17, 18, 20)
PEERS = {"lru": "LRU", "fifo": "FIFO", "lfu": "LFU", "random": "Random", "sieve": "Sieve", "s3fifo": "S3FIFO"}
PEERS |= {"arc": "ARC", "belady": "Belady", "gdsf": "GDSF"}


def write_oracle(path: Path, files: np.ndarray) -> None:
    """libcachesim's own binary format, which is its fastest input, and has Belady's look-ahead done for it."""
    records = np.zeros(len(files), [("time", "<u4"), ("id", "<u8"), ("size", "<u4"), ("next", "<i8")])
    records["id"], records["size"], records["next"] = files, 1, -1
    order = np.argsort(files, kind="stable")
    again = files[order[1:]] == files[order[:-1]]
    records["next"][order[:-1][again]] = order[1:][again] + 1
    records.tofile(path)


def peer(name: str, path: Path, hashpower: int, answers: list[float]) -> None:
    reader = libcachesim.TraceReader(str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE)
    answers.append(1 - getattr(libcachesim, name)(CAPACITY, hashpower=hashpower).process_trace(reader)[0])


def run() -> Iterator[Result]:
    rng = np.random.default_rng(0)
    files = rng.permutation(FILES)[rng.choice(FILES, REQUESTS, p=scn.zipf(FILES, 0.8))] + 1
    with tempfile.TemporaryDirectory() as folder:
        write_oracle(path := Path(folder, "zipf.oracleGeneral.bin"), files)
        for policy, name in PEERS.items():
            answers: list[float] = []
            times = {power: seconds(partial(peer, name, path, power, answers), 1) for power in HASHPOWERS}
            best = min(times, key=times.__getitem__)
            call = partial(scn.replay, files, policy, CAPACITY)
            theirs, ours = in_turns([partial(peer, name, path, best, answers), call], 4)
            if abs(call().mean() - answers[0]) > 0.01:
                raise AssertionError(f"{policy}: hit ratios {call().mean()} and {answers[0]} differ")
            speeds = (
                f"{REQUESTS / ours / 1e6:.0f} against {REQUESTS / theirs / 1e6:.1f} M requests/s (hashpower {best})"
            )
            yield Result(f"{policy}: {speeds}", theirs / ours, "x faster", at_least=2)
