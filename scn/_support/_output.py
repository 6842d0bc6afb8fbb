"""Writing results so that a failure leaves the earlier ones as they were."""

import contextlib
import csv
import io
import math
import shutil
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd
from filelock import FileLock

_CLAIMS = "*/claims/*.csv"  # each notebook's own
CLAIM_COLUMNS = [
    *("source", "claim", "published", "measured", "low", "high", "verdict"),
    *(
        "reading",
        "rule",
        "least",
        "most",
        "varied",
        "depends_on",
        "overall",
        "aside",
        "note",
        "featured",
        "figure",
    ),
]
GROUPS = ("paper", "practice", "edge", "cran", "social")
_OF_FORMULAS = tuple("=+-@\t\r")
_ROWS_AT_ONCE = 100_000  # as Python's objects, a table takes ten times the memory


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Ten digits hide last-bit differences between machines. A leading ' keeps text from running as a formula."""

    def inert(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith(_OF_FORMULAS) else value

    def of_part(part: pd.DataFrame, header: bool) -> bytes:
        for column in part.select_dtypes(exclude=["number", "bool"]):
            part[column] = part[column].astype(object).map(inert)
        for column in part.columns[part.dtypes == "float64"]:  # quicker than leaving them to `float_format`
            part[column] = ["" if math.isnan(value) else f"{value:.10g}" for value in part[column].tolist()]
        text = part.to_csv(index=False, header=header, float_format="%.10g", lineterminator="\n")
        return text.encode(errors="backslashreplace")

    table = table.rename(columns=inert)
    starts = range(0, max(len(table), 1), _ROWS_AT_ONCE)
    return b"".join(of_part(table.iloc[start : start + _ROWS_AT_ONCE], header=not start) for start in starts)


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """By name. Unlike a plain write, one that fills the disk says which file it was."""
    for name, content in files.items():
        path = folder / name
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        except OSError as error:
            error.filename = error.filename or str(path)
            raise


@contextlib.contextmanager
def staged(out: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `out` if, and only if, the block succeeds."""
    if out.exists() and not out.is_dir():
        raise NotADirectoryError(f"{out} is a file, but the output needs a folder")
    made = [folder for folder in (out, *out.parents) if not folder.exists()]
    scratch = out / f".scn-{uuid.uuid4().hex[:12]}"  # on the same disk, so that moves are atomic
    try:
        scratch.mkdir(parents=True)
        yield scratch
        if any(scratch.glob(_CLAIMS)):
            with alone_in(out):  # or one of two notebooks that end together would join the claims without the other's
                _merge_claims(scratch, out)
                _move_files(scratch, out)
        else:
            _move_files(scratch, out)
    except OSError as error:
        if isinstance(error.filename, str) and Path(error.filename).is_relative_to(scratch):
            error.filename = str(out / Path(error.filename).relative_to(scratch))  # the name that the user knows
        raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        for folder in made:
            with contextlib.suppress(OSError):  # it holds the output
                folder.rmdir()


def _move_files(scratch: Path, out: Path) -> None:
    moves = {file: out / file.relative_to(scratch) for file in sorted(scratch.rglob("*")) if file.is_file()}
    for target in moves.values():
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.is_dir():
            raise IsADirectoryError(f"{target} is a folder, and in the way of the output")
    for file, target in moves.items():
        file.replace(target)


@contextlib.contextmanager
def alone_in(folder: Path, wait: bool = True) -> Iterator[None]:
    """Processes take turns at this block. The system frees the lock of one that is killed.

    Without `wait`, a process that comes second gets a `TimeoutError`.
    """
    path = folder / ".lock"
    with FileLock(path, blocking=wait):
        try:
            yield
        finally:
            with contextlib.suppress(OSError):  # filelock notices that the file is gone, and makes another
                path.unlink()


def _merge_claims(scratch: Path, out: Path) -> None:
    """claims.csv joins each notebook's own claims, so that running one notebook keeps those of the others."""
    parts = {file.relative_to(root): file for root in (out, scratch) for file in root.glob(_CLAIMS)}
    order = sorted(parts, key=lambda path: ((*GROUPS, path.parts[0]).index(path.parts[0]), path))
    with io.StringIO() as joined:
        writer = csv.DictWriter(joined, CLAIM_COLUMNS, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        for path in order:
            with parts[path].open(encoding="utf-8", errors="replace", newline="") as part:
                # A file with only the first seven columns has one reading for each claim.
                writer.writerows({"overall": row.get("verdict")} | row for row in csv.DictReader(part))
        write_files(scratch, {"claims.csv": joined.getvalue().encode()})
