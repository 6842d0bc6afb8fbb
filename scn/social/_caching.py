"""Where the thesis meets the paper: caching what users see in their Newsfeeds."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Floats, Ints, Seed, count, generator, indices, instance, number, progress, require_memory
from scn.engine.caching import propcaching
from scn.engine.delivery import simulate as deliver
from scn.engine.network import Catalog, Network, cell_popularity, count_requests, normalise
from scn.social._balance import influence
from scn.social._graph import Graph, random_rates
from scn.social._simulate import simulate

_SIZE, _BITRATE, _GAP = 16, 1, 4  # a file plays for 16 slots, and a request comes every 4 on average


def feed_caching(
    graph: Graph,
    requests: Sequence[int],
    repetitions: int = 20,
    *,
    seed: Seed,
    scored: int = 4000,
    cells: int = 8,
    storage_ratio: float = 0.1,
    views_per_post: float = 3,
    off_feed: float = 0,
    spread: float = 1,
) -> pd.DataFrame:
    """How well PropCaching does with popularity from the graph or from counts, after each number of `requests`.

    Each user has one file, to which all their posts link. A request is for the file behind a random post of the
    user's simulated Newsfeed, so the user popularity of the paper's eq. 2 is p, the Newsfeed shares. Each repetition
    draws rates (`random_rates`, with `spread`) and a home cell for each user. All caches serve the same `scored`
    requests, and learn from the time just before them, so counts have the advantage of knowing what is in the feeds
    now. The backhaul carries half the mean demand, and the wireless links four times all of it.

    The policies rank files by:

    - "graph": p with equal rates, which needs no observation;
    - "graph + posts": p with each user's posts and reposts counted, plus one, while the requests were being made;
    - "true rates": p with the rates that drive the simulator;
    - "cell counts": the cell's own requests so far;
    - "pooled counts": the requests of all cells;
    - "random": nothing. The same random order settles every policy's ties.

    Parameters
    ----------
    views_per_post
        How many times users look at their Newsfeeds, and make a request, for each post or repost.
    off_feed
        The share of requests that ignore the Newsfeed, and follow Zipf's law (exponent 0.8) over a random ranking.

    Returns
    -------
    A table for `scn.summarize` and `scn.gain`: `policy`, `storage_ratio`, `requests` (those observed before caching),
    `repetition`, `hit_ratio` and `satisfaction`.
    """
    instance("graph", graph, Graph)
    observed, size = np.unique(indices("requests", requests, 10**9)), len(graph.users)
    if not len(observed):
        raise ValueError("requests must list at least one number of requests to learn from")
    cells, storage_ratio = count("cells", cells), number("storage_ratio", storage_ratio, 0, 1)
    views_per_post, off_feed = number("views_per_post", views_per_post, 0.01, 1e4), number("off_feed", off_feed, 0, 1)
    require_memory(f"the popularity of {size:,} files at {size:,} users", 64 * size * (size + cells))
    plain, catalog = influence(graph, 1, 1).newsfeed, Catalog(np.full(size, _SIZE), _BITRATE)
    if not plain.any():
        raise ValueError("graph has no edges, so every Newsfeed is empty and nothing is requested")
    scored, now = count("scored", scored), int(observed[-1])
    demand, rows = _SIZE / _GAP, []
    streams = generator("seed", seed).spawn(count("repetitions", repetitions))
    for repetition, rng in enumerate(progress(streams, desc="Repetitions")):
        rates = random_rates(size, seed=rng, spread=spread)
        home = rng.permutation(size) % cells == np.arange(cells)[:, None]
        network = Network(home * 4 * demand / size, demand / 2 / cells, storage_ratio * _SIZE * size)
        needed = now + scored
        trace, time, user, file = _traffic(graph, rates, plain.any(axis=1), needed, views_per_post, off_feed, rng)
        label = rng.permutation(size)  # PropCaching settles ties by file number, which must carry no information
        slots = np.sort(rng.integers(0, _GAP * scored, scored))
        later = pd.DataFrame({"time": slots, "user": user[now:], "file": np.argsort(label)[file[now:]]})

        judge = partial(_judge, network, catalog, label, later)
        fixed = {
            "graph": judge(_at_cells(network, plain)),
            "true rates": judge(_at_cells(network, influence(graph, *rates).newsfeed)),
            "random": judge(np.ones((cells, size))),
        }
        for seen in observed:
            early = trace[trace["time"].between(time[now - seen], time[now], "left")]
            actions = np.bincount(early["repost"] * size + early["user"].cat.codes, minlength=2 * size)
            counts = count_requests(network, size, user[now - seen : now], file[now - seen : now])
            pooled = np.tile(counts.sum(axis=0), (cells, 1))
            learnt = {
                "graph + posts": judge(_at_cells(network, influence(graph, *actions.reshape(2, -1) + 1).newsfeed)),
                "cell counts": judge(counts),
                "pooled counts": judge(pooled),
            }
            rows += [(name, storage_ratio, seen, repetition, *result) for name, result in (learnt | fixed).items()]
    columns = ["policy", "storage_ratio", "requests", "repetition", "hit_ratio", "satisfaction"]
    return pd.DataFrame(rows, columns=columns)


def _judge(network: Network, catalog: Catalog, label: Ints, later: pd.DataFrame, score: Floats) -> tuple[float, float]:
    run = deliver(network, catalog, later, propcaching(network, catalog, normalise(score[:, label])))
    return run.hit_ratio, run.satisfaction


def _at_cells(network: Network, newsfeed: Floats) -> Floats:
    """Eq. 4 of the paper, rounded so that the last bits of a solve do not rank files that are equal."""
    return cell_popularity(network, newsfeed, 1).round(12)


def _traffic(
    graph: Graph,
    rates: tuple[Floats, Floats],
    readers: Any,
    needed: int,
    views_per_post: float,
    off_feed: float,
    rng: np.random.Generator,
) -> tuple[pd.DataFrame, Floats, Ints, Ints]:
    """The posts, and the time, user and file of the first `needed` requests, from a platform in its steady state."""
    size, activity = len(graph.users), float(np.sum(rates))
    viewing = readers * views_per_post * activity / readers.sum()
    events = int((1.1 * needed + 200) * (1 + 1 / views_per_post))
    warmup = min(30 * size * (1 + views_per_post) / events, 1000)  # 30 posts and reposts for each user
    run = simulate(graph, *rates, events, seed=rng, viewing=viewing, warmup=warmup, record=True)
    if len(run.views) < needed:
        raise ValueError("too many Newsfeeds are still empty after the warm-up: use a smaller spread")
    views = run.views[:needed]
    user, file = (views[name].cat.codes.to_numpy(np.int64) for name in ("user", "origin"))
    elsewhere = rng.choice(size, needed, p=normalise(rng.permutation(np.arange(1, size + 1) ** -0.8)))
    return run.trace, views["time"].to_numpy(), user, np.where(rng.random(needed) < off_feed, elsewhere, file)
