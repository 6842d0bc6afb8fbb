"""The one table of built-in policies. Sweeps, studies, the command's help, the figures and the manual follow from it.

It imports nothing heavy, so an entry names its code instead of importing it.
"""

import math
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, NamedTuple

# What each kind's code is called with, and what it returns:
#   static      (trial, networks, **options)        a `Choice` for each network
#   refreshed   (pairs, periods)                    a `Forecast`
#   learner     (network, catalog, rng, **options)  an object with `place`, as `Learner` describes
#   online      (trace, **options)                  its decisions, as `_store` describes
#   central     (trial, networks, **options)        a `Placed` for each network
Kind = Literal["static", "refreshed", "learner", "online", "central"]


class Option(NamedTuple):
    """A number that a policy can be given. A default of None follows from the learning time."""

    default: float | None
    low: float = 0
    high: float = math.inf
    strict: bool = False  # whether it must be above `low`
    whole: bool = False


@dataclass(frozen=True)
class Entry:
    name: str
    label: str  # as the field writes it
    kind: Kind
    where: str  # its code, as "module:function" within this package
    summary: str
    citation: str = ""  # of the work that defines it; for a policy of ours, of the work that gave it its `idea`
    options: Mapping[str, Option] = field(default_factory=dict)
    intricacy: int = 5  # from 1 to 5: how much there is to build and run. Advice lists ties in this order
    yardstick: bool = False  # a reference that is drawn dashed and never recommended
    foresight: bool = False  # it knows the future
    blind: bool = False  # it is static, but makes no use of the popularity
    leaves_room: bool = False  # filling stops at the first file that does not fit
    dense: bool = False  # it works on whole cells x files matrices
    needs_overlap: bool = False  # it is pointless where each user has one cell, and no cell has a neighbour
    needs_distance: bool = False  # it is run only when it is asked for, as it is meant for networks with latencies
    idea: str = ""  # set if we designed it: what it takes from its `citation`

    @property
    def source(self) -> str:
        return f"Ours. It takes {self.idea} from {self.citation}" if self.idea else self.citation

    @property
    def code(self) -> Callable[..., Any]:
        return _load(self.where)


@cache
def _load(where: str) -> Callable[..., Any]:
    return pkgutil.resolve_name(f"{__package__}.{where}")


_PAPER = "Baştuğ, Guénégo and Debbah, 2013"
_BELADY = "Belady, 1966"
_MARTINA = "Martina, Garetto and Leonardi, 2014"
_REFRESH = {"period": Option(None, 1, whole=True), "memory": Option(None, strict=True)}
_SWITCH = Option(1, 0, 1, whole=True)

# fmt: off
_ENTRIES = [
    Entry("none", "No cache", "static", "_static:nothing",
          "Stores nothing", yardstick=True, blind=True, intricacy=1),
    Entry("random", "Random caching", "static", "_static:at_random",
          "Files in random order", _PAPER, blind=True, leaves_room=True, dense=True, intricacy=1),
    Entry("propcaching", "PropCaching", "static", "_static:most_popular",
          "The most popular files, until one does not fit", _PAPER, leaves_room=True, intricacy=2),
    Entry("perfect", "Perfect PropCaching", "static", "_static:most_requested",
          "PropCaching on the counts of the scored requests", _PAPER,
          yardstick=True, foresight=True, leaves_room=True, intricacy=2, idea="Algorithm 1"),
    Entry("sized_hits", "Knapsack for hits", "static", "_static:densest_in_hits",
          "The files with the most requests for their size", "Dantzig, 1957", dense=True, intricacy=3,
          idea="the greedy rule for a knapsack"),
    Entry("sized_bytes", "Knapsack for bytes", "static", "_static:densest_in_bytes",
          "The most popular files, going on past those that do not fit", "Dantzig, 1957", dense=True, intricacy=3,
          idea="the greedy rule for a knapsack"),
    Entry("greedy", "Greedy femtocaching", "static", "_static:cooperatively",
          "Cells that share users, or are neighbours, avoid each other's files", "Golrezaei et al., 2011",
          dense=True, needs_overlap=True, intricacy=4),
    Entry("greedy_delay", "Greedy for delay", "static", "_static:for_least_delay",
          "The same, with the least mean delay as its objective", "Shanmugam et al., 2013",
          dense=True, needs_overlap=True, needs_distance=True, intricacy=4),

    Entry("window", "PropCaching, moving window", "refreshed", "_refresh:Window",
          "PropCaching on the last `memory` slots", _PAPER, _REFRESH, intricacy=4, idea="Algorithm 1"),
    Entry("recent", "PropCaching, recent", "refreshed", "_refresh:Recent",
          "PropCaching on counts whose weight halves every `memory` slots", _PAPER, _REFRESH, intricacy=4,
          idea="Algorithm 1 and the suggestion to cache recent files"),
    Entry("trending", "PropCaching, trending", "refreshed", "_refresh:Trending",
          "PropCaching on the next period's count, from a line fitted under those weights", _PAPER, _REFRESH,
          intricacy=4, idea="Algorithm 1 and the suggestion to cache trending files"),
    Entry("ftpl", "FTPL", "learner", "_learner:PerturbedLeader",
          "The files with the highest counts, after a fixed perturbation that grows with time",
          "Bhattacharjee, Banerjee and Sinha, 2020",
          {"period": _REFRESH["period"], "noise": Option(0.4), "store_on_miss": _SWITCH._replace(default=0)},
          dense=True, intricacy=4),

    Entry("lru", "LRU", "online", "_online._recency:lru",
          "Evicts the least recently used", "Mattson, Gecsei, Slutz and Traiger, 1970", intricacy=1),
    Entry("fifo", "FIFO", "online", "_online._recency:fifo",
          "Evicts in order of insertion", _BELADY, intricacy=1),
    Entry("lfu", "LFU", "online", "_online._priority:lfu",
          "Evicts the least requested since it was stored", "Aho, Denning and Ullman, 1971", intricacy=2),
    Entry("random_eviction", "Random eviction", "online", "_online._recency:random_eviction",
          "Evicts at random", _BELADY, intricacy=1),
    Entry("qlru", "q-LRU", "online", "_online._recency:qlru",
          "LRU that stores a miss with probability `q`", _MARTINA, {"q": Option(0.1, 0, 1)}, intricacy=2),
    Entry("klru", "k-LRU", "online", "_online._recency:klru",
          "LRU that stores what has passed through `k` − 1 lists of ids", _MARTINA,
          {"k": Option(2, 1, 100, whole=True)}, intricacy=3),
    Entry("ttl", "TTL", "online", "_online._recency:expiring",
          "FIFO whose files also expire `ttl` slots after they are stored", "Jung, Berger and Balakrishnan, 2003",
          {"ttl": Option(3600, strict=True)}, intricacy=2, idea="the fixed time to live"),
    Entry("sieve", "SIEVE", "online", "_online._recency:sieve",
          "A hand clears the marks that hits leave, and evicts the first unmarked file", "Zhang et al., 2024",
          intricacy=2),
    Entry("s3fifo", "S3-FIFO", "online", "_online._ghosts:s3fifo",
          "New files must prove themselves in a small queue", "Yang et al., 2023", intricacy=3),
    Entry("arc", "ARC", "online", "_online._ghosts:arc",
          "Divides the cache between recency and frequency, and adapts the division", "Megiddo and Modha, 2003",
          intricacy=3),
    Entry("gdsf", "GDSF", "online", "_online._priority:gdsf",
          "Evicts what has the fewest requests for its size, with ageing", "Cherkasova, 1998", intricacy=3),
    Entry("belady", "Belady", "online", "_online._priority:belady",
          "Evicts what is needed last, which is optimal only for equal sizes", _BELADY, yardstick=True, foresight=True),

    Entry("central", "Central scheduler", "central", "_central:central",
          "Learns from all cells, stores on a miss, and prefetches over idle backhaul", _PAPER,
          {"memory": Option(None, strict=True), "own_weight": Option(0.1, 0, 1e6), "size_exponent": Option(0.5, 0, 2),
           "prefetch": _SWITCH, "threshold": Option(0.3), "caution": Option(1.3, 1)},
          idea="a scheduler that sees all cells"),
    Entry("adaptive", "Adaptive scheduler", "central", "_adaptive:adaptive",
          "Learns how long to remember and how far to trust other cells, and prefetches while the backhaul is idle",
          "Cappé and Moulines, 2009", dict.fromkeys(["pooling", "tuning", "sizing", "prefetch"], _SWITCH),
          idea="the online EM algorithm"),
]
# fmt: on

POLICIES = {entry.name: entry for entry in _ENTRIES}


def label_of(name: str) -> str:
    """A policy's name as the field writes it. A user's own stays as it is."""
    built_in, *options = name.split(":") if isinstance(name, str) else [name]  # as the command takes them
    if built_in not in POLICIES:
        return name
    return POLICIES[built_in].label + (f" ({', '.join(options)})" if options else "")


def names_of(*kinds: Kind) -> list[str]:
    return [name for name, entry in POLICIES.items() if entry.kind in kinds]


def check_options(entry: Entry, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every option of the policy: the given value, or else its default."""
    from scn._support import count, number  # which loads numba

    if unknown := [name for name in given if name not in entry.options]:
        known = ", ".join(entry.options) or "none"
        raise ValueError(f"policy {entry.name!r} has no option {unknown[0]!r}; it takes {known}")
    options = {}
    for name, option in entry.options.items():
        value = given.get(name, option.default)
        left_open = value is None and option.default is None
        if not left_open:
            if option.whole:
                value = count(name, value, int(option.low))
            number(name, value, option.low, option.high, strict=option.strict)
        options[name] = value
    return options
