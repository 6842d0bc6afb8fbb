"""The delivery simulator's front door: check, serve, tabulate."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn._support import Bools, Ints, choice, count, require_memory
from scn.delivery._changes import check_changes
from scn.delivery._loop import FETCHED, PREFETCHED, RECEIVED
from scn.delivery._qoe import NEVER, check_startup, needed_and_on_time
from scn.delivery._sharing import SHARING, SOURCES, check_links
from scn.delivery._workload import Workload
from scn.model import (
    Catalog,
    CellFiles,
    Copies,
    Network,
    Requests,
    check_cache,
    check_requests,
    copies_of,
    holders,
    seen_by_cells,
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
        goes to the first request for a copy) and `delayed_hit`. Under admission there is also `admitted`.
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
    delay
        The mean slots from a request to its finish, over the requests that finish; 0 if none does.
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

    def progress(self, request: int) -> pd.DataFrame:
        """The delivery of the request at position `request`, a row for each slot (Figure 2 of the paper).

        The columns are `slot`, the volumes `received` and `needed` by the end of that slot, and `on_time`.
        """
        if count("request", request, 0) >= len(self.requests):
            raise ValueError(f"request must be between 0 and {len(self.requests) - 1}, got {request}")
        finish, time = self.requests["finish"].iloc[int(request)], self.requests["time"].iloc[int(request)]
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
        Whole-number columns `time` (slot), `user` and `file`, in any order.
    cache
        Boolean, cells x files: what each cell holds. It must fit in the network's storage.
    sharing
        With total capacities W and B, and n active requests of which m are misses: under "pooled" a hit gets W/n
        and a miss min(W/n, B/m); under "maxmin" the hits also divide what the misses leave; under "link" each
        wireless and backhaul link is divided among the requests that use it. Under "admission" a request is
        admitted if its bitrate fits in W and B beside those already admitted; it is then sure to be satisfied, and
        the others get what is left.
    source
        Under "link": only the connected cells that hold the file send ("holders"), or all of them do ("all").
    changes
        What becomes of the caches, which hold `cache` at slot 0: columns `time`, `cell`, `file` and `action`. "store"
        makes an empty copy, which the first request fetches and later ones share; "prefetch" also queues it for idle
        backhaul; and "drop" removes one. They apply at the start of their slot, in the order given, and must then fit
        in the storage. docs/paid-fills.md has the rules.
    startup
        The slots that a player may buffer before playback starts. Every deadline is that much later.
    """
    choice("sharing", sharing, SHARING)
    choice("source", source, SOURCES)
    (time, user, file), order, workload, held = _prepare(
        network, catalog, requests, cache, changes, sharing, source, startup
    )
    outcome = workload.serve(held)

    place = np.empty_like(order)  # where each given request stands in time order
    place[order] = np.arange(len(order))
    finish, punctual = outcome.fates.finish[place], outcome.fates.punctual[place]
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
    return Run(
        table,
        **workload.score(outcome)._asdict(),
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
    cache = check_cache("cache", cache, network, catalog)
    per_request = 250 + network.most_links if changes is None else 450 + 4 * network.most_links
    require_memory(f"{len(given.time):,} requests", len(given.time) * per_request)
    order = np.argsort(given.time, kind="stable")
    workload = Workload(network, catalog, given.take(order), sharing, source, check_startup(startup))
    checked = None if changes is None else check_changes(changes, network, catalog, cache, workload.requests.time)
    if checked is None:
        return given, order, workload, holders(network, cache, workload.requests)
    check_links(sharing, network.most_links)
    seen = seen_by_cells(network, workload.requests)
    return given, order, workload, copies_of(seen, catalog.files, CellFiles.of_matrix(cache), checked)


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
