"""The paper's equations and algorithm, laid out one step at a time."""

import inspect
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn import model
from scn._support import choice, floats, indices, instance
from scn.engine.delivery import Run
from scn.engine.network import (
    Catalog,
    Matrix,
    Network,
    cell_popularity,
    check_cache,
    check_popularity,
    check_requests,
    holders,
)

_CODE: dict[str, list[Any]] = {
    "table I": [model.TableI, model.wireless_rates],
    "requests": [model.draw_tastes, model.draw_requests],
    "eq. 4": [model.cell_popularity],
    "algorithm 1": [model.propcaching],
    "random caching": [model.random_caching],
    "eq. 5": [model.slot_by_slot, model.is_on_time],
    "eq. 6": [model.deliver, model.satisfaction],
    "figure 3": [model.run_point],
}
_MOST_SLOTS = 10_000


class _Source(str):
    """Text that a notebook shows as Python."""

    def _repr_markdown_(self) -> str:
        return f"```python\n{self}```"

    def __repr__(self) -> str:
        return str(self)


def source_of(part: str) -> str:
    """The code of one part of the paper, from `scn.model`.

    The parts are "table I", "requests", "eq. 4", "algorithm 1", "random caching", "eq. 5" (with delivery), "eq. 6" and
    "figure 3".
    """
    return _Source("\n\n".join(map(inspect.getsource, _CODE[choice("part", part, _CODE)])))


def popularity_factors(network: Network, user_popularity: Matrix, request_rates: ArrayLike) -> dict[str, pd.DataFrame]:
    """The factors of eq. 4 and its partial products, from right to left, by name."""
    result = floats("popularity", cell_popularity(network, user_popularity, request_rates))
    taste = floats("user_popularity", check_popularity("user_popularity", user_popularity, network.users, "users"))
    demand = np.broadcast_to(floats("request_rates", request_rates), network.users)[:, None] * taste
    reaching = network.connectivity @ demand

    def labelled(values: Matrix, rows: str, columns: str) -> pd.DataFrame:
        return pd.DataFrame(values, dtype=float).rename_axis(index=rows, columns=columns)

    return {
        "P̄: each user's taste": labelled(taste, "user", "file"),
        "Λ(q) P̄: each user's requests": labelled(demand, "user", "file"),
        "C: who reaches whom": labelled(network.connectivity, "cell", "user"),
        "C Λ(q) P̄: each cell's requests": labelled(reaching, "cell", "file"),
        "C q: each cell's total": labelled(reaching.sum(axis=1), "cell", "total"),
        "P: each cell's popularity": labelled(result, "cell", "file"),
    }


def propcaching_steps(network: Network, catalog: Catalog, popularity: Matrix, cell: int = 0) -> pd.DataFrame:
    """Algorithm 1 in one cell: a row for each file in order of popularity, and what became of it."""
    instance("network", network, Network)
    instance("catalog", catalog, Catalog)
    matrix = check_popularity("popularity", popularity, network.cells, "cells", catalog.files)
    cell = int(indices("cell", cell, network.cells))
    row = floats("popularity", matrix[[cell]])[0]
    order = np.argsort(-row, kind="stable")
    is_stored = model.propcaching(network.storage[[cell]], catalog.size, [row])[0, order]
    decision = ["store"] * is_stored.sum() + ["does not fit: stop"] + ["never considered"] * len(order)
    steps = {"file": order, "popularity": row[order], "size": catalog.size[order], "decision": decision[: len(order)]}
    steps["storage_used"] = np.cumsum(catalog.size[order] * is_stored)
    return pd.DataFrame(steps, pd.Index(np.arange(1, len(order) + 1), name="rank"))


def delivery_steps(network: Network, catalog: Catalog, requests: pd.DataFrame, cache: ArrayLike) -> pd.DataFrame:
    """Pooled delivery and eq. 5 by the plain loop, for a small example. The arguments are those of `simulate`.

    There is a row for each `slot` of each `request`: its `rate`, the volumes `received` and `needed` by the end of the
    slot, and whether the slot was `on_time`.
    """
    given = check_requests(network, catalog, requests)
    hit = np.any(holders(network, check_cache("cache", cache, network, catalog), given), axis=1)
    if not network.connectivity[:, given.user].any(axis=0).all():
        raise ValueError("requests has a user with no link, who would never be served")
    size, bitrate = catalog.size[given.file], catalog.bitrate[given.file]
    loop = model.slot_by_slot(given.time, size, bitrate, hit, network.total_wireless, network.total_backhaul)
    slots = list(islice(loop, _MOST_SLOTS + 1))
    if len(slots) > _MOST_SLOTS:
        raise ValueError(f"requests would take more than {_MOST_SLOTS:,} slots, too many to list: use simulate")
    columns = ["slot", "request", "rate", "received", "on_time"]
    steps = pd.concat([pd.DataFrame(dict(zip(columns, slot, strict=True))) for slot in slots], ignore_index=True)
    request = steps["request"].to_numpy()
    played = bitrate[request] * (steps["slot"] - given.time[request] + 1)
    steps.insert(4, "needed", np.minimum(played, size[request]))
    return steps


def example_requests(run: Run) -> dict[str, pd.DataFrame]:
    """For Figure 2: the slowest request of `run` that is on time, and the one that stalls after its best start."""
    served = run.requests.reset_index(drop=True).dropna()
    slots, satisfied = served["finish"] - served["time"], served["satisfied"]
    late = slots > 1.25 * slots[satisfied].max() if satisfied.any() else True  # a stall long enough to see
    picks = {"on time": slots[satisfied], "stalls": (served["on_time"] * slots * late)[~satisfied]}
    return {f"Request {m.idxmax()}: {name}": run.progress(m.idxmax()) for name, m in picks.items() if len(m)}
