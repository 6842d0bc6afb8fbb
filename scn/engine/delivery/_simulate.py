"""The delivery simulator's front door: check, serve, tabulate."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn._support import Bools, Ints, choice, count, require_memory
from scn.engine.delivery._changes import check_changes
from scn.engine.delivery._distances import lag
from scn.engine.delivery._loop import FETCHED, PREFETCHED, RECEIVED
from scn.engine.delivery._qoe import NEVER, check_startup, needed_and_on_time
from scn.engine.delivery._sharing import SHARING, SOURCES
from scn.engine.delivery._workload import Workload
from scn.engine.network import (
    Catalog,
    CellFiles,
    Changes,
    Copies,
    Network,
    Requests,
    check_cache,
    check_requests,
    copies_of,
    has_distance,
    has_tiers,
    holders,
    seen_by_cells,
    with_sources,
)

_LONGEST_TRACE = 10_000_000


@dataclass(frozen=True, eq=False)
class Run:
    """The result of `simulate`.

    Attributes
    ----------
    requests
        The requests in their given order, with `finish` (last slot plus one; missing if the request can never be
        served), `hit`, `satisfied`, `on_time` (the share of its slots that were), `backhaul` (the volume fetched, which
        goes to the first request for a copy) and `delayed_hit`. Under admission there is also `admitted`. With
        neighbours, a parent or a latency there are `source`, `first_byte`, `delay`, `side` and `origin`.
    satisfaction
        The share of requests that never stalled: what the paper's text and figures call the satisfaction ratio.
    on_time
        The mean share of on-time slots: eq. 6 as it is printed.
    hit_ratio, byte_hit_ratio
        The share of requests, and of requested volume, that a connected cell held complete.
    backhaul, prefetch
        The total volume that crossed the backhaul, and the part of it that was prefetched.
    delayed_hit_ratio
        The share of requests that found their file on its way to a connected cell.
    delay, delay_median, delay_p95
        The slots from a request to its finish: the mean, median and 95th percentile over the requests that finish; 0 if
        none does.
    first_byte, first_byte_median, first_byte_p95
        Likewise, the slots until its first byte. They are 0 unless the network has latencies.
    neighbour_hit_ratio, parent_hit_ratio
        The share of all requests that missed in their own cells, and were fetched from a neighbour or from the parent.
    side, origin
        The total volume over side links, and from the origin.

    Examples
    --------
    >>> import scn
    >>> network, catalog = scn.Network([[16]], backhaul=2, storage=0), scn.Catalog([8], bitrate=4)
    >>> run = scn.simulate(network, catalog, {"time": [0], "user": [0], "file": [0]}, [[False]])
    >>> run.progress(0)  # the backhaul brings 2 in each slot, where playback needs 4
       slot  received  needed  on_time
    0     0       2.0     4.0    False
    1     1       4.0     8.0    False
    2     2       6.0     8.0    False
    3     3       8.0     8.0    False
    """

    requests: pd.DataFrame = field(repr=False)
    satisfaction: float
    on_time: float
    hit_ratio: float
    backhaul: float
    byte_hit_ratio: float
    _trace: Callable[[int], pd.DataFrame] = field(repr=False)
    prefetch: float = 0.0
    delayed_hit_ratio: float = 0.0
    delay: float = 0.0
    _use: Callable[[int], pd.DataFrame] | None = field(default=None, repr=False)
    neighbour_hit_ratio: float = field(default=0.0, repr=False)
    parent_hit_ratio: float = field(default=0.0, repr=False)
    side: float = field(default=0.0, repr=False)
    origin: float = field(default=0.0, repr=False)
    first_byte: float = field(default=0.0, repr=False)
    first_byte_median: float = field(default=0.0, repr=False)
    first_byte_p95: float = field(default=0.0, repr=False)
    delay_median: float = field(default=0.0, repr=False)
    delay_p95: float = field(default=0.0, repr=False)

    def progress(self, request: int) -> pd.DataFrame:
        """The delivery of the request at position `request`, a row for each slot (Figure 2 of the paper).

        The columns are `slot`, the volumes `received` and `needed` by the end of that slot, and `on_time`.
        """
        if count("request", request, 0) >= len(self.requests):
            raise ValueError(f"request must be between 0 and {len(self.requests) - 1}, got {request}")
        finish = self.requests["finish"].iloc[int(request)]
        time = self.requests["time"].iloc[int(request)]
        if pd.isna(finish):
            raise ValueError(f"request {request} is never served: its user has no link, or it has no backhaul")
        if finish - time > _LONGEST_TRACE:
            raise ValueError(f"request {request} takes {finish - time:,} slots, too many to list")
        return self._trace(int(request))

    def backhaul_use(self) -> pd.DataFrame:
        """The volumes `fetched` for requests and `prefetched`, over all backhaul links, in each `slot` of the run."""
        if self._use is None:
            raise ValueError("this run did not come from simulate, so its slots are not known")
        end = int(max(self.requests["time"].max() + 1, self.requests["finish"].fillna(0).max()))
        if end > _LONGEST_TRACE:
            raise ValueError(f"the run takes {end:,} slots, too many to list")
        return self._use(end)


def simulate(
    network: Network,
    catalog: Catalog,
    requests: pd.DataFrame,
    cache: ArrayLike,
    sharing: str = "pooled",
    source: str = "holders",
    *,
    changes: pd.DataFrame | None = None,
    startup: int = 0,
) -> Run:
    """Deliver the requests slot by slot, and judge each by the paper's QoE rule (eq. 5 and 6).

    Parameters
    ----------
    requests
        Whole-number columns `time` (slot), `user` and `file`, in any order. The network says which cells serve a
        user, so a column `cell` that says otherwise gets a warning.
    cache
        Boolean, cells x files: what each cell holds. It must fit in the network's storage.
    sharing
        With total capacities W and B, and n active requests of which m are misses: under "pooled" a hit gets W/n and
        a miss min(W/n, B/m), which can be more than the rate of the user's own link; under "maxmin" the hits also
        divide what the misses leave; under "link" each wireless and backhaul link is divided among the requests that
        use it. Under "admission" a request is admitted if its bitrate fits in W and B beside those already admitted;
        it is then sure to be satisfied, and the others get what is left.
    source
        Under "link": only the connected cells that hold the file send ("holders"), or all of them do ("all").
    changes
        What becomes of the caches, which hold `cache` at slot 0: columns `time`, `cell`, `file` and `action`. "store"
        makes an empty copy, which the first request fetches and later ones share; "prefetch" also queues it for idle
        backhaul; and "drop" removes one. They apply at the start of their slot, in the order given, and must then fit
        in the storage. docs/paid-fills.md has the rules.
    startup
        The slots that a player may buffer before playback starts. Every deadline is that much later.

    Examples
    --------
    >>> import scn
    >>> network, catalog = scn.Network([[16]], backhaul=2, storage=32), scn.Catalog([32, 32], bitrate=4)
    >>> requests = {"time": [0, 0], "user": [0, 0], "file": [0, 1]}
    >>> run = scn.simulate(network, catalog, requests, cache=[[True, False]])
    >>> run.requests[["file", "hit", "finish", "satisfied"]]
       file    hit  finish  satisfied
    0     0   True       4       True
    1     1  False      16      False
    """
    choice("sharing", sharing, SHARING)
    choice("source", source, SOURCES)
    (time, user, file), order, workload, held = _prepare(
        network, catalog, requests, cache, changes, sharing, source, startup
    )
    outcome = workload.serve(held)

    place = np.empty_like(order)  # where each given request stands in time order
    place[order] = np.arange(len(order))
    finish = outcome.fates.finish[place]
    punctual = outcome.fates.punctual[place]
    served = finish != NEVER
    slots = np.where(served, finish - time, 1)
    table = pd.DataFrame(
        {
            "time": time,
            "user": user,
            "file": file,
            "finish": pd.arrays.IntegerArray(finish, ~served),
            "hit": outcome.fates.hit[place],
            "satisfied": punctual == slots,
            "on_time": punctual / slots,
            "backhaul": outcome.fates.fetched[place],
        },
        index=requests.index if isinstance(requests, pd.DataFrame) else None,
        copy=False,
    )
    if sharing == "admission":
        table["admitted"] = outcome.fates.admitted[place]
    table["delayed_hit"] = outcome.fates.delayed[place]
    if outcome.trips and has_distance(network):
        came_from, first_byte, side, origin = (column[place] for column in outcome.trips)
        codes = np.where(served, came_from, -1)
        table["source"] = pd.Categorical.from_codes(codes, ["cell", "neighbour", "parent", "origin"])
        table["first_byte"] = pd.arrays.FloatingArray(first_byte, ~served)
        table["delay"] = pd.arrays.FloatingArray(slots + lag(outcome.trips)[place], ~served)
        table["side"] = side
        table["origin"] = origin if network.parent else table["backhaul"]
    score = workload.score(outcome)
    return Run(
        table,
        **score._asdict(),
        **workload.distances(outcome, score.backhaul)._asdict(),
        _trace=partial(_progress, workload, held, place),
        _use=partial(_backhaul_use, workload, held),
    )


def satisfaction_bound(
    network: Network,
    catalog: Catalog,
    requests: pd.DataFrame,
    cache: ArrayLike,
    *,
    changes: pd.DataFrame | None = None,
    startup: int = 0,
) -> float:
    """A satisfaction that no schedule can exceed with these caches, even one that knows every request in advance.

    It counts how many requests fit, smallest first, in the pooled capacities of each busy period. With `changes`, a
    request counts against the backhaul only if no schedule could have begun its copy before it. The arguments are
    those of `simulate`, and the time taken grows as n log n.

    Examples
    --------
    >>> import scn
    >>> network, catalog = scn.Network([[16]], backhaul=4, storage=0), scn.Catalog([32], bitrate=4)
    >>> requests = {"time": [0, 0], "user": [0, 0], "file": [0, 0]}  # the backhaul can carry only one
    >>> scn.satisfaction_bound(network, catalog, requests, [[False]])
    0.5
    """
    *_, workload, held = _prepare(network, catalog, requests, cache, changes, "pooled", "holders", startup)
    return workload.bound(held)


def _prepare(
    network: Network,
    catalog: Catalog,
    requests: Any,
    cache: Any,
    changes: Any,
    sharing: str,
    source: str,
    startup: int = 0,
) -> tuple[Requests, Ints, Workload, Bools | Copies]:
    """The requests as given, their order in time, the workload in that order, and what the cells hold for it."""
    given = check_requests(network, catalog, requests)
    for name, column in pd.DataFrame(requests).items():
        if name == "cell":
            _warn_of_cells(network, given.user, column)
    cache = check_cache("cache", cache, network, catalog)
    per_request = 250 + network.most_links if changes is None else 450 + 4 * network.most_links
    require_memory(f"{len(given.time):,} requests", len(given.time) * per_request)
    order = np.argsort(given.time, kind="stable")
    workload = Workload(network, catalog, given.take(order), sharing, source, check_startup(startup))
    checked = None if changes is None else check_changes(changes, network, catalog, cache, workload.requests.time)
    requests = workload.requests
    if checked is None and not has_tiers(network):
        return given, order, workload, holders(network, cache, requests)
    seen = seen_by_cells(network, requests)
    checked = Changes.empty(0) if checked is None else checked
    copies = copies_of(network, seen, catalog.files, CellFiles.of_matrix(cache), checked)
    if has_tiers(network):
        copies = with_sources(network, catalog.size, requests, copies, missed=requests.take(slice(0)))
    return given, order, workload, copies


def _warn_of_cells(network: Network, user: Ints, cell: pd.Series) -> None:
    """Unless each request's cell is the only one that its user is linked to, and so does serve it."""
    linked = network.connectivity
    only_cell = np.where(linked.sum(axis=0) == 1, linked.argmax(axis=0), np.nan)[user]
    given = pd.to_numeric(cell.astype(object), errors="coerce")
    if len(others := np.flatnonzero(given.to_numpy(float, na_value=np.nan) != only_cell)):
        row = others[0]
        warnings.warn(
            f"the column cell of requests is not used: the network's links decide which cells serve a user. In row "
            f"{row}, user {user[row]} is linked to the cells {np.flatnonzero(linked[:, user[row]]).tolist()}. To send "
            "each request to its cell, give each cell one user, and put the cell in the column user",
            stacklevel=4,
        )


def _progress(workload: Workload, held: Bools | Copies, place: Ints, request: int) -> pd.DataFrame:
    """The loop skips from event to event, so the run is served again with a stop after each slot of interest."""
    i = int(place[request])
    slot = np.arange(workload.demand.time[i], workload.serve(held).fates.finish[i])
    received = workload.serve(held, slot + 1, traced=i).volumes[:-1, RECEIVED].copy()
    received[-1] = workload.demand.size[i]
    needed, on_time = needed_and_on_time(workload.demand, i, slot, received)
    return pd.DataFrame({"slot": slot, "received": received, "needed": needed, "on_time": on_time})


def _backhaul_use(workload: Workload, held: Bools | Copies, end: int) -> pd.DataFrame:
    slot = np.arange(end)
    volumes = np.maximum(workload.serve(held, slot + 1).volumes[:-1], 0)
    return pd.DataFrame({"slot": slot, "fetched": volumes[:, FETCHED], "prefetched": volumes[:, PREFETCHED]})
