"""A request log, checked and in time order, and what it looks like before any policy is run."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Floats, Ints, count, floats, instance, require
from scn.engine.experiments import Scenario
from scn.engine.network import encode, fit_zipf, zipf
from scn.operations.wording import Note, show_time
from scn.readers.tables import plural, printable, quoted, show_bytes

_WITHOUT = {"time": "rows are one second apart", "user": "there is one user", "size": "sizes are unknown"}
_HEADERS = ("cache_control", "set_cookie", "expires", "vary", "accept_encoding", "slice_range")
_HTTP = ("status", "sent", "range_start", "verdict", "duration", *_HEADERS)


@dataclass(frozen=True)
class Log:
    time: Floats
    user: Ints  # a code for each request, and the id of each code
    users: pd.Index
    file: Ints
    files: pd.Index
    size: Floats  # of each file; 0 where unknown
    cell: Ints | None  # likewise, where the log names the cell that served each request
    cells: pd.Index | None
    server_hit: Floats | None  # the server's own verdict: 1, 0, or NaN where it gave neither
    http: pd.DataFrame  # those of the `_HTTP` columns that it has, but with `expires_in` seconds for `expires`
    attrs: Mapping[Any, Any]  # how it was read
    encodings: pd.Categorical | None = None  # where files are variants of URLs, the Accept-Encoding that each is for

    def __len__(self) -> int:
        return len(self.time)

    @property
    def tick(self) -> float:
        """The resolution of its times: the least step between them if many coincide, and otherwise 0."""
        steps = np.diff(self.time)
        if (steps == 0).mean() > 0.1 and steps.any():
            return float(steps[steps > 0].min().round(6))
        return 1.0 if (self.time == self.time.round()).all() else 0.0

    @classmethod
    def of(cls, log: "pd.DataFrame | Log") -> "Log":
        """A log that is already checked passes through, so that a command need check it only once."""
        if isinstance(log, Log):
            return log
        instance("log", log, pd.DataFrame)
        if "file" not in log or len(log) < 2:
            raise ValueError("log must have a column 'file' and at least 2 requests: one to learn from, one to score")
        time = floats("log.time (in seconds)", log["time"]) if "time" in log else np.arange(len(log), dtype=float)
        require("log.time", time, np.isfinite(time), "finite")
        order = np.argsort(time, kind="stable")
        user, users = _by_name("log.user", log["user"] if "user" in log else np.zeros(len(log), int))
        file, files = _by_name("log.file", log["file"])
        size = np.zeros(len(files))
        if "size" in log:
            seen = floats("log.size", log["size"])
            require("log.size", seen, ~(seen < 0) & ~np.isinf(seen), "zero or more, or missing")
            np.maximum.at(size, file, np.nan_to_num(seen))
        cell, cells = _by_name("log.cell", log["cell"].iloc[order]) if "cell" in log else (None, None)
        verdicts = _verdicts(log["server_hit"])[order] if "server_hit" in log else None
        http = pd.DataFrame({name: _http_column(log[name])[order] for name in _HTTP if name in log})
        if "expires" in http:
            http["expires_in"] = _expires_in(http, time[order], file[order], verdicts)
            del http["expires"]
        return cls(time[order], user[order], users, file[order], files, size, cell, cells, verdicts, http, log.attrs)


def _http_column(column: pd.Series) -> Any:
    if column.name in ("sent", "range_start", "expires"):
        values = floats(f"log.{column.name}", column)
        require(f"log.{column.name}", values, ~(values < 0) & ~np.isinf(values), "zero or more, or missing")
        return values
    if column.name == "duration":
        return floats("log.duration", column).astype(np.float32)
    return column.fillna(False).to_numpy(bool) if column.name == "set_cookie" else column.array


def _expires_in(http: pd.DataFrame, time: Floats, file: Ints, verdicts: Floats | None) -> Floats:
    """The seconds that Expires gave each response, or -1 where it was no date.

    A stored copy keeps its Expires, even if revalidated. So that counts from when it was fetched, or first seen.
    """
    expires = http["expires"]
    fetches = ~pd.MultiIndex.from_arrays([file, expires]).duplicated()
    if verdicts is not None:
        fetches = fetches | ((verdicts == 0) & (http.get("verdict", "") != "REVALIDATED"))
    fetched_at = pd.Series(np.floor(time)).where(fetches).groupby([file, expires]).ffill()
    return np.where(expires == 0, -1, np.maximum(expires - fetched_at, 0))


def _verdicts(column: pd.Series) -> Floats:
    try:
        return column.astype("boolean").to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise ValueError("log.server_hit must be true, false or missing for each request") from None


def _by_name(name: str, ids: Any) -> tuple[Ints, pd.Index]:
    """Codes in the order of the ids' text, so that they say nothing of when an id first appears."""
    codes, labels = encode(name, ids)
    used = np.flatnonzero(np.bincount(codes))
    names = pd.Index(labels).take(used).astype("str")
    order, code = names.argsort(), np.empty(len(labels), np.int64)
    code[used[order]] = np.arange(len(used))
    return code[codes], names[order]


def describe_log(log: pd.DataFrame) -> str:
    """What was understood of a log: its files' formats and columns, its period and size, and the lines left out.

    Examples
    --------
    >>> import scn
    >>> log = scn.generate_log(scn.Scenario(popularity="zipf", size=1e6), requests=2000)
    >>> print(scn.describe_log(log))
    Period    1 s to 1,022 s (17 min)
    Requests  2,000 from 16 users for 128 files (128 MB)
    Left out  no lines
    """
    return "\n".join(f"{fact.topic:<10}{fact.text}" for fact in log_facts(Log.of(log)))


def log_facts(log: Log, brief: bool = False) -> list[Note]:
    """If `brief`, files that were read alike are described once: a month of rotated logs would fill the screen."""
    facts = [*_source_facts(log.attrs.get("sources", ()), brief), *_content_facts(log)]
    return [Note(fact.topic, printable(fact.text), fact.caution) for fact in facts]


def _source_facts(sources: Sequence[dict[str, Any]], brief: bool) -> Iterator[Note]:
    groups: dict[Any, list[dict[str, Any]]] = {}
    for k, source in enumerate(sources):
        groups.setdefault((source["format"], *_reading(source)) if brief else k, []).append(source)
    for first, *others in groups.values():
        more = f" and {len(others):,} more" if others else ""
        yield Note("Log", f"{first['name']}{more}: {first['format'] or 'empty'}")
        yield from _reading(first)


def _reading(source: dict[str, Any]) -> Iterator[Note]:
    if columns := source["columns"]:
        yield Note("Columns", ", ".join(f"{ours} = {quoted(str(theirs))}" for ours, theirs in columns.items()))
        for ours, consequence in _WITHOUT.items():
            if ours not in columns and not (ours == "time" and "date" in columns):
                yield Note("Note", f"no {ours} column, so {consequence}")
    yield from (Note("Note", note) for note in source["notes"])
    yield from (Note("CAUTION", text, caution=True) for text in source.get("cautions", ()))


def _content_facts(log: Log) -> Iterator[Note]:
    volume = f" ({show_bytes(log.size.sum())})" if log.size.any() else ""
    users = "one user" if len(log.users) == 1 else plural(len(log.users), "user")
    yield Note("Period", _period(log.time[0], log.time[-1]))
    yield Note("Requests", f"{len(log):,} from {users} for {plural(len(log.files), 'file')}{volume}")
    if log.cells is not None:
        yield Note("Cells", f"the log names {plural(len(log.cells), 'cell')}")
    if log.server_hit is not None and len(verdicts := log.server_hit[~np.isnan(log.server_hit)]):
        hits = int(verdicts.sum())
        neither = f"; {len(log) - len(verdicts):,} more had neither verdict" if len(verdicts) < len(log) else ""
        counts = f"{hits:,} of {plural(len(verdicts), 'request')}{neither}"
        yield Note("Server", f"its own hit ratio is {hits / len(verdicts):.1%}: {counts}")
    left_out = ", ".join(f"{number:,} {reason}" for reason, number in log.attrs.get("left_out", {}).items())
    yield Note("Left out", left_out or "no lines")


def _period(first: float, last: float) -> str:
    ends = f"{first:,.10g} s to {last:,.10g} s"
    if first >= 1e8 and last < 1e11:  # Unix time, from 1973 on
        start, end = (datetime.datetime.fromtimestamp(time, datetime.UTC) for time in (first, last))
        ends = f"{start:%Y-%m-%d %H:%M:%S} to {end:%Y-%m-%d %H:%M:%S} UTC"
    return f"{ends} ({show_time(last - first)})"


def popularity_curve(log: Log) -> pd.DataFrame:
    """Requests by rank beside the Zipf fit: every rank at first, then ranks evenly spaced in their logarithm."""
    counts = np.bincount(log.file)
    order = np.argsort(-counts, kind="stable")
    exponent = fit_zipf(log.file) if len(counts) > 1 else 0.0
    at = np.unique(np.geomspace(1, len(counts), 300).round().astype(int)) - 1
    fit = len(log.file) * zipf(len(counts), exponent)[at]
    columns = {"rank": at + 1, "file": log.files[order[at]], "requests": counts[order[at]]}
    return pd.DataFrame(columns | {"zipf_fit": fit, "exponent": exponent})


def load_curve(log: Log, split: int) -> pd.DataFrame:
    span = max(log.time[-1] - log.time[0], 1e-3)
    counts, edges = np.histogram(log.time - log.time[0], int(np.clip(len(log.time) // 20, 2, 96)), (0, span))
    middle = (edges[1:] + edges[:-1]) / 2
    part = np.where(middle < log.time[split] - log.time[0], "learning", "scored")
    return pd.DataFrame({"hours": middle / 3600, "requests_per_second": counts / np.diff(edges), "part": part})


def generate_log(scenario: Scenario, requests: int, seed: int = 0) -> pd.DataFrame:
    """One draw of a scenario in the form that `read_requests` gives, taking slots as seconds and sizes as bytes.

    Examples
    --------
    >>> import scn
    >>> scn.generate_log(scn.Scenario(size=1e6), requests=3)
        time    user    file       size
    0    5.0  user14  file65  1000000.0
    1  596.0  user11  file72  1000000.0
    2  873.0   user7  file90  1000000.0
    """
    instance("scenario", scenario, Scenario)
    draw = scenario.draw(count("requests", requests), seed=seed)
    time, user, file = (draw.requests[name] for name in ("time", "user", "file"))
    ids = {name: (name + column.astype("str")).astype("category") for name, column in (("user", user), ("file", file))}
    return pd.DataFrame({"time": time.astype(float), **ids, "size": np.ceil(draw.catalog.size[file])})
