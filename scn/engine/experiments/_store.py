"""A sweep on disk: a folder of Parquet parts, each whole and self-describing. docs/sweeps.md gives the format.

Each part has the sweep's parameters as plain JSON, so that a resumed sweep can be checked against the stored one. A
stored row is used only if the code at hand would give it too.
"""

import hashlib
import json
import math
import numbers
import os
import re
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from scn._support import Bools, Floats, alone_in, not_found, progress
from scn.engine.caching import Learner, Online, Parent, Refreshed, by_name
from scn.engine.experiments._fingerprint import fingerprint
from scn.engine.experiments._job import KEYS, Grid, Task, cut
from scn.engine.experiments._scenario import Scenario
from scn.engine.experiments._variants import Variant

FORMAT = 2  # the latest. Only a sweep with `vary` needs it
_OWN = "your code"
_SPOT_CHECKS = 4  # repetitions, for what the fingerprint cannot see: a file that a policy reads, say

Compute = Callable[[list[Task]], Generator[tuple[Task, Floats]]]


class Part(NamedTuple):
    path: Path
    parameters: dict[str, Any]
    fingerprint: str | None
    rows: pa.Table


@dataclass(frozen=True)
class Store:
    """The folder of one sweep."""

    folder: Path
    parameters: dict[str, Any]
    fingerprint: str | None

    def write(self, task: Task, rows: pd.DataFrame) -> None:
        self.write_to(self.folder / f"part-{task.load}-{task.first}-{task.end}.parquet", rows)

    def write_to(self, path: Path, rows: pd.DataFrame) -> None:
        """The part appears whole or not at all, even if the process is killed or the disk fills."""
        version = FORMAT if "vary" in self.parameters else 1
        header = json.dumps(
            {"format": version, "parameters": self.parameters, "fingerprint": self.fingerprint}
        ).encode()
        table = pa.Table.from_pandas(rows, preserve_index=False)
        table = table.replace_schema_metadata({"scn": header, "scn.sha256": _checksum(table, header)})
        buffer, partial = pa.BufferOutputStream(), path.with_name(f".{path.stem}.tmp")  # Parquet readers skip it
        pq.write_table(table, buffer)
        try:
            path.parent.mkdir(exist_ok=True)
            with partial.open("wb") as file:
                file.write(buffer.getvalue())
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        except OSError as error:
            advice = "finished parts are kept, and the same call resumes the sweep"
            raise OSError(error.errno, f"{error.strerror}; {advice}", str(self.folder)) from None
        finally:
            partial.unlink(missing_ok=True)


@contextmanager
def opened(folder: Path, varied: list[Variant], policies: dict[str, Any], **others: Any) -> Iterator[list[Store]]:
    """A store for each variant, which only this process may use until the block ends."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"folder {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    axes = [[column, list(dict.fromkeys(one.labels[column] for one in varied))] for column in varied[0].labels]
    stores = []
    for k, (scenario, labels) in enumerate(varied):
        parameters = describe(scenario, policies, **others, **({"vary": axes} if labels else {}))
        code = fingerprint(policies | ({"": scenario.parent} if scenario.parent else {}))
        stores.append(Store(folder / f"variant-{k}" if labels else folder, parameters, code))

    with ExitStack() as held:
        try:
            held.enter_context(alone_in(folder, wait=False))
        except TimeoutError:
            raise ValueError(
                f"folder {folder} is in use by another sweep: give each sweep a folder of its own"
            ) from None
        if set(_holding_parts(folder)) - {store.folder for store in stores}:
            raise _refusal(folder, "it was run with another vary")
        yield stores


def _holding_parts(folder: Path) -> list[Path]:
    """The folder itself for a plain sweep, or those of its variants in order."""
    numbered = sorted(folder.glob("variant-*"), key=lambda path: (len(path.name), path.name))
    return [path for path in (folder, *numbered) if any(path.glob("part-*.parquet"))]


def _checksum(table: pa.Table, header: bytes) -> bytes:
    digest = hashlib.sha256(header)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_string(column.type) or pa.types.is_large_string(column.type):
            values = json.dumps(column.to_pylist()).encode()
        else:
            values = column.to_numpy().astype("<f8").tobytes()
        digest.update(name.encode() + values)
    return digest.hexdigest().encode()


def read_parts(folder: Path) -> tuple[list[Part], list[Path]]:
    """The sound parts, and the paths of the damaged ones."""
    sound, damaged = [], []
    for path in progress(sorted(folder.glob("part-*.parquet")), desc="reading parts"):
        content = path.read_bytes()  # a failure to read is no sign of damage
        try:
            table = pq.ParquetFile(pa.BufferReader(content)).read()
            text = table.schema.metadata[b"scn"]
            header = json.loads(text)
            whole = table.schema.metadata[b"scn.sha256"] == _checksum(table, text)
        except (pa.ArrowException, OSError, KeyError, TypeError, ValueError):
            whole = False
        if not whole:
            damaged.append(path)
        elif header["format"] > FORMAT:
            raise ValueError(
                f"{path}: has format {header['format']}, but this scn reads only up to {FORMAT}: upgrade it"
            )
        else:
            sound.append(Part(path, header["parameters"], header.get("fingerprint"), table))
    return sound, damaged


def read_sweep(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The rows that `sweep(..., folder=folder)` has stored so far, in its order. `attrs["parameters"]` describes it.

    Rows come back as they were stored, without any column that a later release has added.

    Examples
    --------
    >>> import scn
    >>> table = scn.sweep(scn.Scenario(), repetitions=3, folder="my-sweep")
    >>> stored = scn.read_sweep("my-sweep")
    >>> stored.equals(table), stored.attrs["parameters"]["repetitions"]
    (True, 3)
    """
    if not Path(folder).is_dir():
        raise not_found(Path(folder), "folder")
    tables = []
    for inner in _holding_parts(Path(folder)):
        parts, damaged = read_parts(inner)
        for path in damaged:
            warnings.warn(f"{path} is damaged and was left out; resuming the sweep computes it again", stacklevel=2)
        if parts:
            tables.append(_joined(parts))
    if not tables:
        raise ValueError(f"folder {folder} holds no sound part of a sweep")
    described = [table.attrs["parameters"] for table in tables]
    rows = pd.concat(tables, ignore_index=True)
    rows.attrs["parameters"] = {k: v for k, v in described[0].items() if all(d.get(k) == v for d in described)}
    return rows


def _joined(parts: list[Part]) -> pd.DataFrame:
    """The rows of one variant."""
    folder, parameters = parts[0].path.parent, parts[0].parameters
    for part in parts:
        if part.parameters != parameters and (changes := differences(parameters, part.parameters)):
            raise ValueError(f"{part.path}: belongs to another sweep: {'; '.join(changes)}")
    if len({tuple(part.rows.column_names) for part in parts}) > 1:
        warnings.warn(
            f"some parts in {folder} lack columns that others have; resuming the sweep computes them", stacklevel=3
        )
    listed = {
        "policy": parameters["policies"],
        "storage_ratio": parameters["storage_ratios"],
        "requests": parameters["requests"],
    }

    def place(column: pd.Series) -> Any:
        """Each row's place in the order that the sweep was given."""
        return pd.Series(pd.Index(listed[column.name]).get_indexer(column)) if column.name in listed else column

    rows = pa.concat_tables([part.rows for part in parts], promote_options="default").to_pandas()
    rows = rows.drop_duplicates(KEYS).sort_values(KEYS, key=place, ignore_index=True)
    rows.attrs["parameters"] = parameters
    return rows


def describe(scenario: Scenario, policies: dict[str, Any], **others: Any) -> dict[str, Any]:
    """Options at their defaults are left out, so that adding one later does not make stored sweeps differ."""
    described = {"policies": list(policies), **others}
    for field in fields(scenario):
        if (value := getattr(scenario, field.name)) != field.default:
            text = json.dumps(plain := _plain(value))
            digest = "digest " + hashlib.sha256(text.encode()).hexdigest()[:12]
            described[f"scenario.{field.name}"] = plain if len(text) < 200 else digest
    described |= {f"policy {name}": _policy(policy) for name, policy in policies.items()}
    return dict(json.loads(json.dumps(described)))  # as it will be read back: tuples are lists there


def differences(stored: dict[str, Any], given: dict[str, Any]) -> list[str]:
    stored, given = _comparable(stored), _comparable(given)
    keys = [key for key in dict.fromkeys([*stored, *given]) if stored.get(key) != given.get(key)]
    if "policies" in keys:  # that says it all
        keys = [key for key in keys if not key.startswith("policy ")]
    return [f"{key} was {stored.get(key, 'the default')} and is now {given.get(key, 'the default')}" for key in keys]


def _comparable(parameters: dict[str, Any]) -> dict[str, Any]:
    """Some stored sweeps have a digest and options beside a user's policy. Its rows decide, and those do not."""
    return {
        key: _OWN if key.startswith("policy ") and re.match(rf'\[?"{_OWN}', json.dumps(value)) else value
        for key, value in parameters.items()
    }


def _policy(policy: Any) -> Any:
    if isinstance(policy, str):
        return policy
    if isinstance(policy, Refreshed):
        return [policy.estimate, {"memory": _plain(policy.memory), "period": _plain(policy.period)}]
    if isinstance(policy, Online) and isinstance(policy.policy, str):
        return [policy.policy, {name: _plain(value) for name, value in sorted(policy.options.items())}]
    if isinstance(policy, Learner) and isinstance(policy.policy, str):
        options = policy.options | {"period": policy.period} | ({"store_on_miss": 1} if policy.store_on_miss else {})
        return [policy.policy, {name: _plain(value) for name, value in sorted(options.items())}]
    return _OWN


def _plain(value: Any) -> Any:
    if isinstance(value, Parent):
        origin = None if value.origin == math.inf else value.origin
        return [value.storage, _policy(*by_name([value.policy]).values()), origin, value.latency, value.seed]
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return float(value) if isinstance(value, numbers.Real) else value


def resume(store: Store, grid: Grid, compute: Compute) -> None:
    """Put the folder's rows in `grid`. If the sweep is refused, the folder is left as it was."""
    parts, damaged = read_parts(store.folder)
    for part in parts:
        if part.parameters != store.parameters and (changes := differences(part.parameters, store.parameters)):
            raise _refusal(store.folder, "; ".join(changes))

    doubtful = [part for part in parts if not _is_current(part, store, grid)]
    again = np.zeros_like(grid.done)
    for part in parts:
        grid.restore(part.rows)
    for part in doubtful:
        again[grid.places(part.rows)[2:]] = True
    _verify(store, grid, compute, _spot_checks(grid.done & ~again))  # first, since these fail quickly
    _verify(store, grid, compute, again)

    for part in doubtful:
        store.write_to(part.path, grid.completed(part.rows))
    for path in damaged:
        path.replace(path.with_name(f".{path.name}.damaged"))
        warnings.warn(f"{path} is damaged, and its rows are computed again", stacklevel=3)


def _is_current(part: Part, store: Store, grid: Grid) -> bool:
    same_code = store.fingerprint is not None and part.fingerprint == store.fingerprint
    return same_code and set(grid.metrics) <= set(part.rows.column_names)


def _spot_checks(stored: Bools) -> Bools:
    """A few of the stored repetitions, spread over the loads."""
    candidates, chosen = np.flatnonzero(stored), np.zeros_like(stored)
    if len(candidates):
        count = min(_SPOT_CHECKS, 1 + len(candidates) // 8)
        chosen.flat[candidates[np.linspace(len(candidates) - 1, 0, count).astype(int)]] = True
    return chosen


def _verify(store: Store, grid: Grid, compute: Compute, which: Bools) -> None:
    """Compute these repetitions again. Stored values must agree and then stay; those that were lacking are added."""
    if not which.any():
        return
    bar = progress(total=int(which.sum()), desc="checking stored rows", unit=" repetitions")
    with bar, closing(compute(cut(grid.loads, ~which))) as results:
        for task, fresh in results:
            stored = grid.block(task)
            lacking = np.isnan(stored)
            differs = ~lacking & ~np.isclose(stored, fresh, rtol=1e-9, atol=1e-12)  # machines differ in the last bits
            if differs.any():
                at = tuple(np.argwhere(differs)[0])
                policy, ratio, repetition, metric = at
                where = (
                    f"storage ratio {grid.ratios[ratio]:g}, {task.load} requests, repetition {task.first + repetition}"
                )
                change = f"{grid.metrics[metric]} was {stored[at]:.10g} and is now {fresh[at]:.10g}"
                raise _refusal(
                    store.folder,
                    f"policy {grid.policies[policy]} no longer gives its stored rows (at {where}, {change})",
                )
            stored[lacking] = fresh[lacking]
            bar.update(task.end - task.first)


def _refusal(folder: Path, reason: str) -> ValueError:
    return ValueError(f"folder {folder} holds another sweep: {reason}. Restore that, or use a new folder")
