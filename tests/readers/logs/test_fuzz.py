"""Any mutation of a log, of its format or of another input file gives a table or a clear error.

For a long run: python -m tests.readers.logs.test_fuzz FIRST_SEED COUNT
"""

import json
import random
import re
import sys
import tempfile
import time
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import scn
from scn.edge import read_ratings
from scn.readers.logs import _line_patterns, read_cells
from scn.readers.logs._format_string import parse_log_format
from scn.readers.logs._layouts import LAYOUTS as KNOWN
from scn.social import read_graph, read_trace
from tests.readers.logs.test_http import LOGS as HTTP_LOGS
from tests.readers.logs.test_layouts import VARIATIONS
from tests.readers.logs.test_logs import SAVED
from tests.readers.logs.traffic import FORMATS, LAYOUTS, lines

CASES = Path(__file__).with_name("server-logs")
SAMPLES = [(text.encode(), {}) for text in LAYOUTS.values()]
SAMPLES += [
    ((CASES / name).read_bytes(), case.get("options", {}))
    for name, case in json.loads((CASES / "expected.json").read_text("utf-8")).items()
    if "requests" in case
]
SAMPLES += 4 * [(lines(line).encode(), {"log_format": text}) for text, line in FORMATS.items()]
SAMPLES += [(text.encode()[-5000:], {}) for text in VARIATIONS.values()]
SAMPLES += [(f"{layout.sample}\n".encode() * 3, {}) for layout in KNOWN]
SAMPLES += 3 * [(path.read_bytes(), {}) for path in sorted(CASES.with_name("more-logs").iterdir())]
SAMPLES += 3 * [(text.encode(), options) for text, options in HTTP_LOGS.values()]
SAMPLES += [(text if isinstance(text, bytes) else text.encode(), {}) for text in SAVED.values()]
OPTIONS = [{}] * 6 + [{"http": True}] * 3 + [{"skip_damaged": True}, {"statuses": None, "methods": None}]
OPTIONS += [{"statuses": [200, 206]}, {"ignore_query": ["q"]}, {"keep_strays": True}]
SITES = [path.read_bytes() for path in sorted(CASES.parent.glob("*/sites*"))]
READ_EDGES = partial(read_graph, direction="both")
OTHER_FILES = [
    (read_cells, "cell,backhaul (Mbit/s),wireless\nnorth,2.5,1 Gbit/s\nsouth,10,\n東,1e2,300 Mbit/s\n"),
    (read_cells, "site;backhaul_mbps\na;2,5\nb;1.000,5\nTotal;1.003\n"),
    (read_cells, '{"cell": "a", "backhaul": "2 MB/s"}\n{"cell": 7, "backhaul": 3}\n'),
    (read_ratings, "userId,movieId,rating\n1,10,4.5\n1,11,3\n2,10,1\n"),
    (read_ratings, "1::10::5::978300760\n1::11::3::978302109\n2::10::4::978301968\n"),
    (read_ratings, '[{"user": "a", "item": 1, "stars": 4}, {"user": "b", "item": 2, "stars": 2.5}]'),
    (read_trace, "time,user,origin,repost\n1,a,,no\n2,b,a,yes\n3,a,a,yes\n4,c,-1,no\n"),
    (read_trace, "time\tuser\tpost\tparent\n2024-03-01 10:00\ta\t1\t\n2024-03-01 10:05\tb\t2\t1\n"),
    (read_trace, "time user post parent\n1 a 1 NA\n2 b 2 1\n3 c 3 2\n4 a 4 9\n"),
    (READ_EDGES, "follower,leader\na,b\nb,c\nc,a\n"),
    (READ_EDGES, "# Nodes: 3 Edges: 3\n# FromNodeId\tToNodeId\n0\t1\n1\t2\n2\t0\n"),
    (READ_EDGES, "a b {'weight': 2}\nb c {}\nc a {'weight': 0.5}\n"),
]
PIECES = [bytes([char]) for char in b" \t\n\r\"'\\[]{}(),:;|/-#$%*+?.0\0\xff"]
PIECES += [
    b"%{",
    b"}t",
    b"%t",
    b"%r",
    b"${",
    b"$request",
    b"$status",
    b"#Fields: ",
    b"1e999",
    b"9" * 30,
    "é中".encode(),
]
PIECES += [b" CST", b"bytes=0-", b"206", b"null", b"::", b"-1", b"[{", b"}]", b"false", b"1" * 10, b"[[[["]


def mutate(data, rng):
    for _ in range(rng.choice([1, 1, 2, 5])):
        at = rng.randrange(len(data) + 1)
        span = data[at : at + rng.choice([1, 1, 3, 12, 60])]
        piece = rng.choice([b"", rng.choice(PIECES), span + rng.choice(PIECES), span * 2, rng.choice(PIECES) * 3000])
        if span and len(piece) < 100 and rng.random() < 0.3:  # on every line
            data = data.replace(span, piece)
        else:
            data = data[:at] + piece + (data[at + len(span) :] if rng.random() < 0.95 else b"")
    return data


def read_or_refuse(seed, reader, path, **options):
    """What `reader` gives, or None after a clear error."""
    try:
        with warnings.catch_warnings(action="error"):
            warnings.filterwarnings("ignore", re.escape(str(path)))
            return reader(path, **options)
    except ValueError as error:
        assert not isinstance(error, pa.ArrowException) and str(error).startswith((str(path), "log_format")), seed
        return None


def check_log(seed, path):
    """Whether the mutation of this seed was read."""
    rng = random.Random(seed)
    reader = scn.read_sites if rng.random() < 0.1 else scn.read_requests
    content, options = (rng.choice(SITES), {}) if reader is scn.read_sites else rng.choice(SAMPLES)
    if "log_format" in options and rng.random() < 0.5:
        options = {"log_format": mutate(options["log_format"].encode(), rng).decode(errors="surrogateescape")}
    else:
        content = mutate(content, rng)
    path.write_bytes(content)
    log = read_or_refuse(seed, reader, path, **options, **({} if reader is scn.read_sites else rng.choice(OPTIONS)))
    if log is None:
        return False
    if reader is scn.read_sites:
        assert len(log) and np.isfinite(log[["x", "y"]]).all(axis=None), seed
        return True
    assert len(log) and np.isfinite(log["time"]).all() and log["time"].is_monotonic_increasing, seed
    assert not (log["size"] <= 0).any() and log[["user", "file"]].notna().all(axis=None), seed
    assert len(log) < 2 or scn.describe_log(log), seed
    return True


def check_other_file(seed, path):
    """Whether the mutation of this seed was read."""
    rng = random.Random(seed)
    reader, text = rng.choice(OTHER_FILES)
    path.write_bytes(mutate(text.encode(), rng))
    table = read_or_refuse(seed, reader, path)
    if table is not None and reader is not READ_EDGES:  # a Graph checks itself
        assert len(table) and table.drop(columns="origin", errors="ignore").notna().all(axis=None), seed
        assert np.isfinite(table.select_dtypes("number")).all(axis=None), seed
    return table is not None


CHECKS = [check_log, check_other_file]


@pytest.mark.slow
@pytest.mark.parametrize("check", CHECKS)
def test_mutations_give_a_table_or_a_clear_error(tmp_path, check):
    read = [check(seed, tmp_path / "log") for seed in range(300)]
    assert 0 < sum(read) < len(read)


def test_a_workbook_that_lacks_some_bytes(save):
    with pytest.raises(ValueError, match="log: cannot be unpacked"):
        scn.read_requests(save(SAVED["xlsx"][:300] + SAVED["xlsx"][350:]))


def test_declared_fields_of_which_none_is_wanted(save):
    with pytest.raises(ValueError, match="log: needs columns x and y"):
        scn.read_sites(save("#Fields: a b\n1 2\n3\n4 5\n"))


@pytest.mark.parametrize("text", FORMATS, ids=range(len(FORMATS)))
def test_scanning_finds_the_same_fields_as_the_pattern(text, monkeypatch):
    rng, line_format = random.Random(0), parse_log_format(text)
    originals = [line.rpartition(b"]: ")[2] for line in lines(FORMATS[text]).encode().splitlines()]
    changed = [mutate(rng.choice(originals), rng).decode(errors="replace") for _ in range(300)]
    column = pa.array([line.decode() for line in originals] + [line.strip() for line in changed])
    column = column.filter(pc.invert(pc.match_substring_regex(column, r"[\r\n]")))

    def read():
        found = _line_patterns.read_lines(line_format, column, line_format.names)
        return {row: one for rows, fields in found for row, one in zip(rows, pa.table(fields).to_pylist(), strict=True)}

    scanned = read()
    monkeypatch.setattr(_line_patterns, "_plain_pattern", lambda line_format: None)
    matched = read()
    assert len(matched) >= len(originals) and {row: scanned[row] for row in matched} == matched


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    tables, slowest = 0, 0.0
    with tempfile.TemporaryDirectory() as folder:
        for seed, check in product(range(first, first + count), CHECKS):
            start = time.process_time()
            try:
                tables += check(seed, Path(folder, "log"))
            except Exception as error:
                print(f"{check.__name__}, seed {seed}: {(error.__context__ or error)!r:.200}", flush=True)
            slowest = max(slowest, time.process_time() - start)
    print(f"{tables:,} of {count * len(CHECKS):,} gave a table; the slowest took {slowest:.2f} s")
