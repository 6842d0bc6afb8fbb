"""Refusing work that cannot fit in memory."""

import contextlib
import functools
import math
from collections.abc import Iterator
from pathlib import Path

import psutil


class TooLarge(ValueError, MemoryError):
    """Bad input, and a lack of memory: callers may catch either."""


def require_memory(what: str, needed: float, processes: int = 1) -> None:
    """Refuse at once what would not fit, rather than swap or be killed later. `needed` is bytes for each process."""
    for asked, room in (needed * processes, _installed()), (needed, _left_to_process()):
        if asked > room:
            raise TooLarge(f"{what} would need about {asked / 1e9:,.1f} GB of memory; there are {room / 1e9:.1f} GB")


def fitting_in_memory(each: float) -> int:
    """How many things of `each` bytes there is room for."""
    return int(min(_installed(), _left_to_process()) // max(each, 1))


@functools.cache
def _installed() -> int:
    return min(psutil.virtual_memory().total, *_cgroup_limits(Path("/")), 2**63)


def _cgroup_limits(root: Path) -> Iterator[int]:
    """A container or a batch job may be limited in its own control group, or in any above it."""
    listing = root / "proc/self/cgroup"
    for line in listing.read_text().splitlines() if listing.exists() else ():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")  # versions 1 and 2
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):  # it reads "max" if there is no limit
                yield int((root / "sys/fs/cgroup" / mount / folder / name).read_text())


def _left_to_process() -> float:
    """Under `ulimit -v` and `ulimit -d`, which also count what is loaded already."""
    if not psutil.LINUX:
        return math.inf
    import resource

    left = math.inf
    for kind, used in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left = min(left, max(limit - getattr(psutil.Process().memory_info(), used), 0))
    return left
