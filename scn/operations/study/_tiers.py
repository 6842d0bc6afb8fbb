"""The neighbours, the parent and the latencies that a study lays over a log, from options in everyday units."""

import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Bools, number, option
from scn.engine.caching import Parent, by_name, label_of
from scn.engine.network import pairs_within, points
from scn.operations.study._log_caches import LogCaches
from scn.operations.wording import quantity, show_bits, show_time
from scn.readers.logs import read_sites
from scn.readers.tables import quoted, show_bytes

# An option, and the one without which it means nothing
_NEEDS = {
    "parent_policy": "parent",
    "origin": "parent",
    "neighbour_latency": "neighbours",
    "sites": "radius",
    "radius": "sites",
}


class Tiers:
    """In bytes and seconds."""

    def __init__(self, caches: LogCaches) -> None:
        self.options = options = caches.options
        for name, needed in (*_NEEDS.items(), ("sites", "neighbours")):
            if getattr(options, name) is not None and getattr(options, needed) is None:
                raise ValueError(f"{name} needs {needed} too")
        for name in ("parent", "neighbours"):
            if getattr(options, name) is not None and options.fill != "paid":
                raise ValueError(f'{name} needs fill="paid": what it saves is the cost of fills')
        self.latency, self.origin_latency = self._time("latency"), self._time("origin_latency")
        self.neighbour_latency = self._time("neighbour_latency")
        self.parent = None if options.parent is None else quantity("parent", options.parent, "bytes", zero=True)
        self.origin = math.inf if options.origin is None else quantity("origin", options.origin, "rate")
        self.policy = "lru" if options.parent_policy is None else options.parent_policy
        self.rate = None if options.neighbours is None else quantity("neighbours", options.neighbours, "rate")
        self.pairs = None if self.rate is None else _pairs(caches)

    def _time(self, name: str) -> float:
        given = getattr(self.options, name)
        return 0.0 if given is None else quantity(name, given, "time", zero=True)

    def of_network(self, slot: float) -> dict[str, Any]:
        """The keywords of a `Network`. With no parent, the backhaul leads all the way to the origin."""

        def slots(seconds: float) -> float:
            return round(seconds / slot, 9)  # so that 30 ms is three whole slots of 10

        if self.parent is None:
            keywords: dict[str, Any] = {"latency": slots(self.latency + self.origin_latency)}
        else:
            parent = Parent(self.parent, self.policy, self.origin * slot, slots(self.origin_latency), self.options.seed)
            keywords = {"latency": slots(self.latency), "parent": parent}
        if self.pairs is not None and self.rate:
            keywords |= {
                "neighbours": self.pairs * (self.rate * slot),
                "neighbour_latency": slots(self.neighbour_latency),
            }
        return keywords

    def describe(self) -> Iterator[str]:
        if self.parent is not None:
            link = "an unlimited link" if self.origin == math.inf else f"a link of {show_bits(self.origin)}"
            (name,) = by_name([self.policy])
            storage = "" if self.options.parent == 0 else f" of {show_bytes(self.parent)}"
            yield f"a parent cache{storage} under {label_of(name)}, with {link} to the origin"
        if self.pairs is not None and self.rate:
            which = "all other cells" if self.options.radius is None else f"the cells within {self.options.radius:g} m"
            each = f"{self.pairs.sum(axis=0).mean():.3g} for each on average"
            yield f"neighbours are {which}, {each}, over side links of {show_bits(self.rate)} each way"
        hops = {"backhaul": self.latency, "origin": self.origin_latency, "side links": self.neighbour_latency}
        if any(hops.values()):
            yield "latencies: " + ", ".join(f"{hop} {show_time(time)}" for hop, time in hops.items() if time)


def _pairs(caches: LogCaches) -> Bools:
    """Cells x cells: which are neighbours."""
    if caches.cells == 1:
        raise ValueError(f"neighbours needs several cells, but there is one: give {option('cells', 4)}")
    if (sites := caches.options.sites) is None:
        return ~np.eye(caches.cells, dtype=bool)
    table = read_sites(sites) if isinstance(sites, str | os.PathLike) else sites
    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"sites must be a file, or a table from read_sites; got {type(table).__name__}")
    positions = points("sites", table)
    if caches.hashed:
        if len(table) != caches.cells:
            remedy = option("cells", len(table))
            raise ValueError(f"sites has {len(table):,} rows for {caches.cells:,} cells: give {remedy}")
    else:
        names = pd.Index(table.get("site", table.index)).astype("str")
        if names.has_duplicates:
            raise ValueError(f"sites names the site {quoted(names[names.duplicated()][0])} twice")
        if len(lacking := caches.cell_names.difference(names)):
            raise ValueError(f"sites has no row for the cell {quoted(lacking[0])} ({len(lacking):,} lack one)")
        positions = positions[names.get_indexer(caches.cell_names)]
    return pairs_within(positions, number("radius (in metres)", caches.options.radius))
