"""Writing results so that a failure leaves the earlier ones as they were."""

import contextlib
import csv
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

_CLAIMS = "*/claims/*.csv"  # each notebook's own
CLAIM_COLUMNS = [
    *("source", "claim", "published", "measured", "low", "high", "verdict"),
    *("reading", "rule", "least", "most", "varied", "depends_on", "overall", "aside", "note", "featured"),
]
GROUPS = ("paper", "practice", "edge", "cran", "social")


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Ten digits hide last-bit differences between machines. A leading ' keeps text from running as a formula."""

    def inert(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    table = table.rename(columns=inert)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].astype(object).map(inert)
    return table.to_csv(index=False, float_format="%.10g", lineterminator="\n").encode(errors="backslashreplace")


@contextlib.contextmanager
def staged(out: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `out` if, and only if, the block succeeds."""
    if out.exists() and not out.is_dir():
        raise NotADirectoryError(f"{out} is a file, but the output needs a folder")
    made = [folder for folder in (out, *out.parents) if not folder.exists()]
    out.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(prefix=".scn-", dir=out))  # on the same disk, so that moves are atomic
    try:
        yield scratch
        if any(scratch.glob(_CLAIMS)):
            with alone_in(out):  # or one of two notebooks that end together would join the claims without the other's
                _merge_claims(scratch, out)
                _move_files(scratch, out)
        else:
            _move_files(scratch, out)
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
def alone_in(folder: Path) -> Iterator[None]:
    """Processes take turns at this block."""
    with contextlib.ExitStack() as held:
        with contextlib.suppress(ImportError, OSError):  # not every system can lock a folder
            import fcntl

            held.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _merge_claims(scratch: Path, out: Path) -> None:
    """claims.csv joins each notebook's own claims, so that running one notebook keeps those of the others."""
    parts = {file.relative_to(root): file for root in (out, scratch) for file in root.glob(_CLAIMS)}
    order = sorted(parts, key=lambda path: ((*GROUPS, path.parts[0]).index(path.parts[0]), path))
    with (scratch / "claims.csv").open("w", encoding="utf-8", newline="") as joined:
        writer = csv.DictWriter(joined, CLAIM_COLUMNS, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        for path in order:
            with parts[path].open(encoding="utf-8", errors="replace", newline="") as part:
                # A file with only the first seven columns has one reading for each claim.
                writer.writerows({"overall": row.get("verdict")} | row for row in csv.DictReader(part))
