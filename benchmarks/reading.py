"""`scn.read_requests` on large generated logs."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

import scn
from benchmarks.measure import Result, peak_gigabytes, seconds

COMMON = '{} - - [{}] "GET {} HTTP/1.1" 200 {}'
CUSTOM = {  # a server's format, and a line of it
    "nginx": (
        '[Client $remote_addr] [$time_local] $status - $request_method $scheme $host "$request_uri" '
        '[Length $body_bytes_sent] "$http_user_agent" $request_time',
        '[Client {}] [{}] 200 - GET https www.example.com "{}" [Length {}] "Mozilla/5.0 (X11; Linux)" 0.004',
    ),
    "Apache": (
        '%v %h %t "%r" %>s %b %D "%{Referer}i" "%{Range}i"',
        'www.example.com {} [{}] "GET {} HTTP/1.1" 200 {} 4021 "https://www.example.com/" "-"',
    ),
}


def requests(rows: int, text: bool, week: int) -> pa.Table:
    """A week of Zipf requests from 100,000 users for a million files."""
    rng = np.random.default_rng(week)
    user, file = rng.integers(100_000, size=rows), rng.choice(10**6, rows, p=scn.zipf(10**6, 0.8))
    size = np.random.default_rng(0).integers(100, 10**6, 10**6)[file]
    if text:
        user = pc.binary_join_element_wise("user", pa.array(user).cast(pa.string()), "")
        file = pc.binary_join_element_wise("/videos/", pa.array(file).cast(pa.string()), ".mp4", "")
    times = 1_700_000_000 + week * 7 * 86400 + np.sort(rng.integers(7 * 86400, size=rows))
    return pa.table({"time": times, "user": user, "file": file, "size": size})


def write_csv(path: Path, rows: int, text: bool, weeks: int = 1) -> None:
    with path.open("wb") as file:
        for week in range(weeks):
            options = csv.WriteOptions(include_header=week == 0, quoting_style="none")
            csv.write_csv(requests(rows, text, week), file, options)


def write_weblog(path: Path, rows: int, weeks: int = 1, line: str = COMMON) -> None:
    """`line` has a place for the user, the time, the file and the size, in that order."""
    texts = line.split("{}")
    with path.open("w") as file:
        for week in range(weeks):
            table = requests(rows, True, week)
            day, second = np.divmod(table["time"].to_numpy(), 86400)
            dates = pa.array([time.strftime("%d/%b/%Y:", time.gmtime(86400 * d)) for d in range(day[0], day[-1] + 1)])
            clock = pa.array(second.astype(np.int32)).cast(pa.time32("s")).cast(pa.string())
            stamp = pc.binary_join_element_wise(dates.take(day - day[0]), clock, " +0100", "")
            values = table["user"], stamp, table["file"], table["size"].cast(pa.string())
            pieces = [piece for pair in zip(texts, [*values, "\n"], strict=True) for piece in pair]
            file.writelines(pc.binary_join_element_wise(*pieces, "").to_pylist())


def run() -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log")
        for name, text in (("numeric ids", False), ("URLs", True)):
            write_csv(path, 10_000_000, text)
            # Both use every core, so both are timed by the wall clock, in turns.
            readers = partial(csv.read_csv, path), partial(scn.read_requests, path)
            theirs, ours = np.min([[seconds(r, 1, time.perf_counter) for r in readers] for _ in range(3)], axis=0)
            yield Result(
                f"CSV, 10 M rows, {name}: {ours:.2f} s against pyarrow's {theirs:.2f} s",
                ours / theirs,
                "x time",
                at_most=6,
            )
            memory = peak_gigabytes(f"import scn; scn.read_requests({str(path)!r})")
            yield Result(f"CSV, 10 M rows, {name}: peak memory of the process", memory, "GB", at_most=2)
        write_weblog(path, 1_000_000)
        common = seconds(partial(scn.read_requests, path), 2)
        yield Result("Common Log Format, a million lines", common, "CPU-s")
        for server, (log_format, line) in CUSTOM.items():
            write_weblog(path, 1_000_000, line=line)
            custom = seconds(partial(scn.read_requests, path, log_format=log_format), 2)
            yield Result(
                f"The same in a format of {server}'s own: {custom:.2f} CPU-s", custom / common, "x time", at_most=2
            )
