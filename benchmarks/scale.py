"""One long run: its memory, and how its time grows."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import scn
from benchmarks.measure import Result, in_turns, peak_gigabytes


def long_run(requests: int, sharing: str) -> partial[Any]:
    """Table I's 192 requests in 1,024 slots, kept up. That overloads the backhaul, so the backlog grows throughout."""
    draw = scn.Scenario(window=requests * 1024 // 192).draw(requests)
    cache = scn.propcaching(draw.network, draw.catalog, draw.popularity)
    return partial(scn.simulate, draw.network, draw.catalog, draw.requests, cache, sharing)


def run() -> Iterator[Result]:
    for sharing in ("pooled", "maxmin", "link"):
        small, large = in_turns([long_run(requests, sharing) for requests in (100_000, 1_000_000)], 7)
        yield Result(f"{sharing}: a million requests", large, "CPU-s")
        yield Result(f"{sharing}: against a tenth as many", large / small, "x time", at_most=15)
        code = f"from benchmarks.scale import long_run; long_run(1_000_000, {sharing!r})()"
        yield Result(f"{sharing}: peak memory of the process", peak_gigabytes(code), "GB", at_most=1)
