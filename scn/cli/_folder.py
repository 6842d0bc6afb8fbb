"""A command's output folder. Several commands can share one, and `contents.csv` says which wrote each file."""

import argparse
import contextlib
import hashlib
import itertools
import os
import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

CONTENTS = "contents.csv"


class _Written(NamedTuple):
    command: str
    sha256: str


@contextlib.contextmanager
def results(arguments: argparse.Namespace, command: str) -> Iterator[dict[str, bytes]]:
    """Yields a dict to fill with files. If the block succeeds, they replace all that this command wrote here before."""
    from scn._support import alone_in, staged, write_files

    out, files = arguments.out, dict[str, bytes]()
    given = [
        *(getattr(arguments, "log", None) or ()),
        *(getattr(arguments, name, None) for name in ("capacities", "sites")),
    ]
    inputs = {Path(path).resolve() for path in given if path}
    with contextlib.ExitStack() as until_moved:
        with staged(out) as scratch:
            yield files
            for name in (*files, CONTENTS):
                if (out / name).resolve() in inputs:
                    raise ValueError(f"{out / name} is an input: choose another --out")
            until_moved.enter_context(alone_in(out))  # two commands may end together
            earlier = _read(out)
            kept = {name: written for name, written in earlier.items() if written.command != command}
            now = kept | {name: _Written(command, _digest(content)) for name, content in files.items()}
            write_files(scratch, files | {CONTENTS: _as_csv(now)})
            copies = [_keep(out / name, scratch) for name in files if _is_users(out / name, files[name], earlier)]
        if copies:
            named = ", ".join(copies[:3]) + f" and {len(copies) - 3} more" * (len(copies) > 3)
            warnings.warn(f"{out} had files that may be yours. They were replaced, and kept as {named}", stacklevel=1)
        for name in earlier.keys() - now.keys():
            if (out / name).resolve() not in inputs:
                _remove(out / name, earlier[name].sha256)


def _is_users(path: Path, new: bytes, earlier: dict[str, _Written]) -> bool:
    """Whether replacing it might lose something. The first releases listed no files, so theirs count as the user's."""
    if not path.is_file():
        return False
    ours = {_digest(new), earlier[path.name].sha256 if path.name in earlier else ""}
    return _digest(path.read_bytes()) not in ours


def _keep(path: Path, scratch: Path) -> str:
    """The suffix changes, so that a pattern such as *.conf does not find the copy too."""
    names = (f"{path.name}.kept{number if number > 1 else ''}" for number in itertools.count(1))
    name = next(name for name in names if not os.path.lexists(path.with_name(name)))
    shutil.copy2(path, scratch / name)
    return name


def _read(out: Path) -> dict[str, _Written]:
    """Only files that are really in the folder count, so an edited list cannot point elsewhere."""
    if not (out / CONTENTS).is_file():
        return {}
    present = {path.name for path in out.iterdir() if path.is_file()}
    lines = (out / CONTENTS).read_text("utf-8-sig", errors="replace").splitlines()
    if [line.replace(";", ",") for line in lines[:1]] not in ([], ["file,command,sha256"]):
        raise ValueError(f"{out / CONTENTS} is not one that scn wrote: move it, or choose another --out")
    rows = (line.replace(";", ",").split(",") for line in lines[1:])  # our own names need no quotes
    return {row[0]: _Written(*row[1:]) for row in rows if len(row) == 3 and row[0] in present}


def _as_csv(contents: dict[str, _Written]) -> bytes:
    rows = [("file", *_Written._fields), *sorted((name, *written) for name, written in contents.items())]
    return "".join(",".join(row) + "\n" for row in rows).encode()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _remove(path: Path, sha256: str) -> None:
    """Unless someone has changed it since."""
    with contextlib.suppress(OSError):
        if _digest(path.read_bytes()) == sha256:
            path.unlink()
