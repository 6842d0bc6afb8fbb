"""`scn prefill` from the command line, on a million requests."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import scn
from benchmarks.measure import Result, in_fresh_process

DAY = 86_400
COMMAND = """
import contextlib, io, time
from scn.cli import main
with contextlib.redirect_stdout(io.StringIO()):
    assert main({words!r}) == 0
print(time.process_time())
"""


def write_log(path: Path, days: int) -> None:
    traffic = {"users": 64, "files": 300_000, "popularity": "zipf", "size": 1e6, "size_law": "lognormal"}
    log = scn.generate_log(scn.Scenario(window=days * DAY, day=DAY, daily_swing=0.8, **traffic), 10**6)
    log = log.assign(file="/assets/2024/video/" + log["file"].astype("str") + ".mp4", cache_control="max-age=604800")
    log.to_csv(path, index=False)


def run() -> Iterator[Result]:
    cases = {7: ([], ["--cells", "16", "--cold"]), 365: (["--cells", "4", "--server", "nginx", "inactive=7d"],)}
    with tempfile.TemporaryDirectory() as folder:
        for days, all_flags in cases.items():
            write_log(log := Path(folder, "log.csv"), days)
            for flags in all_flags:
                words = ["prefill", str(log), "--storage", "50GB", "--backhaul", "400Mbit/s", "--out", folder, *flags]
                (time,), memory = in_fresh_process(COMMAND.format(words=words))
                title = " ".join([f"1 M requests over {days} days", *flags])
                yield Result(title, float(time), "CPU-s")
                yield Result(title, memory, "GB", at_most=1)
