"""Every way of filling overlapping caches, on the same requests.

`compare_caching` judges them by hits (Figure 3.3), and `overlap_sweep` in the paper's delivery simulator too.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn._support import (
    Bools,
    Floats,
    Ints,
    Seed,
    choice,
    count,
    generator,
    indices,
    instance,
    number,
    progress,
    require_memory,
)
from scn.edge._arguments import Cover, check_regions, pmf
from scn.edge._geographic import draw_caches, geographic_placement, hit_probability
from scn.edge._layout import Layout
from scn.edge._multi_lru import multi_lru_che, run
from scn.engine.caching import Placed, greedy_caching, propcaching, random_caching, replay
from scn.engine.delivery import SHARING, Workload
from scn.engine.experiments import block_mean, measure
from scn.engine.network import Catalog, Network, Requests, holders, links_of

_ONLINE = {"lru": "single", "one": "one", "all": "all", "q_all": "all", "lazy": "lazy", "every": "every"}
_HIT_POLICIES = (*_ONLINE, "lfu", "top", "geographic", "greedy")
_DELIVERY_POLICIES = ("propcaching", "random", "geographic", "greedy", *_ONLINE)


def compare_caching(
    layout: Layout,
    file: ArrayLike,
    popularity: ArrayLike,
    capacity: int,
    policies: Sequence[str],
    rng: Seed,
    *,
    q: float = 0.3,
    warmup: float = 0.5,
    baseline: str | None = None,
) -> pd.DataFrame:
    """The hit ratio of each policy when the requests for `file` come from uniformly random places.

    Parameters
    ----------
    file, popularity
        The requests in time order, as positions in `popularity`, which is all that the static placements know.
    policies
        Online, at the closest station only: "lru", "lfu". Multi-LRU: "one", "all", "q_all" (which inserts with
        probability `q`), "lazy", "every". Static: "top" (the most popular files), "geographic", "greedy".
    warmup
        The share of the requests, from the start, that is not scored.
    baseline
        One of `policies`. It adds each policy's `lead` over it, with a paired interval in `lead_low` and `lead_high`.

    Returns
    -------
    A row for each `policy`: `hit_ratio`, with `hit_ratio_low` and `hit_ratio_high` from block means, which hold this
    layout and these placements fixed; and `theory` for independent requests, missing where there is no formula.
    """
    instance("layout", layout, Layout)
    a, rng, capacity = pmf("popularity", popularity), generator("rng", rng), count("capacity", capacity, 0)
    files, q = indices("file", file, len(a)), number("q", q, 0, 1, strict=True)
    names = _check_policies(policies, _HIT_POLICIES)
    if baseline is not None:
        choice("baseline", baseline, names)
    skipped = int(number("warmup", warmup, 0, 1) * files.size)
    if files.ndim != 1 or len(files) - skipped < 2:
        raise ValueError(f"file must be a sequence with at least 2 requests left after warmup={warmup}")
    cover, p = check_regions(layout.regions), layout.coverage
    # Places get a stream of their own: `file` may come from the same seed, and would then decide the place.
    places, *others = rng.spawn(1 + len(_HIT_POLICIES))
    region = places.choice(cover.regions, len(files), p=layout.share)
    streams, rows, scored = dict(zip(_HIT_POLICIES, others, strict=True)), [], {}
    for name in names:
        theory = None
        if name in _ONLINE:
            hit = run(cover, region, files, capacity, _ONLINE[name], q if name == "q_all" else 1, streams[name])[0]
            if name not in ("q_all", "lazy"):
                theory = multi_lru_che(a, p, capacity, "all" if name == "every" else _ONLINE[name])
        elif name == "lfu":
            hit = _lfu(cover, region, files, capacity)
        else:
            needed = (layout.stations + cover.regions) * len(a) + 24 * layout.stations * cover.regions
            require_memory(f"{cover.regions:,} regions by {len(a):,} files", needed)
            if name == "greedy":
                cache = _greedy(layout, cover, a, capacity)
            else:
                b = geographic_placement(a, p if name == "geographic" else [0, 1], capacity)
                cache, theory = _drawn_cache(b, layout.stations, streams[name]), hit_probability(a, p, b)
            hit = np.array([cache[list(stations)].any(axis=0) for stations in layout.regions])[region, files]
        scored[name] = hit[skipped:].view(np.int8)
        rows.append([name, *block_mean(scored[name]), theory])
    columns = ["policy", "hit_ratio", "hit_ratio_low", "hit_ratio_high", "theory"]
    table = pd.DataFrame(rows, columns=columns).astype({"theory": float})
    if baseline is not None:
        table[["lead", "lead_low", "lead_high"]] = [block_mean(hit - scored[baseline]) for hit in scored.values()]
    return table


def overlap_sweep(
    network: Network,
    catalog: Catalog,
    popularity: ArrayLike,
    policies: Sequence[str],
    requests: int | Sequence[int],
    repetitions: int = 100,
    seed: int = 0,
    *,
    window: int = 1024,
    warmup: int = 20_000,
    sharing: str = "pooled",
    q: float = 0.3,
) -> pd.DataFrame:
    """Serve the same independent requests under each policy, on a network whose users may reach several cells.

    All files must have one size and all cells one storage, as chapter 3 assumes. Users are equally active and share
    one `popularity`. A user's closest cell is that of its fastest link.

    Parameters
    ----------
    policies
        "propcaching", "random", "geographic", "greedy", or those of multi-LRU: "lru", "one", "all", "q_all", "lazy",
        "every". Multi-LRU first learns from `warmup` unscored requests, and stores a file the moment it is asked for.
    requests, window, sharing
        The loads R, each spread over `window` slots, and how links are shared, as in `scn.simulate`.

    Returns
    -------
    A table like that of `scn.sweep`, for `scn.summarize` and `scn.gain`.
    """
    instance("network", network, Network)
    instance("catalog", catalog, Catalog)
    a, names = pmf("popularity", popularity), _check_policies(policies, _DELIVERY_POLICIES)
    if len(a) != catalog.files:
        raise ValueError(f"popularity must have an entry for each of the {catalog.files} files, got {len(a)}")
    if (catalog.size != catalog.size[0]).any() or (network.storage != network.storage[0]).any():
        raise ValueError("catalog must have files of one size, and network the same storage in every cell")
    loads = list(dict.fromkeys(count("requests", load) for load in np.ravel(requests).tolist()))
    if not loads:
        raise ValueError("requests must list at least one load")
    window, warmup, seed = count("window", window), count("warmup", warmup, 0), count("seed", seed, 0)
    choice("sharing", sharing, SHARING)
    q, slots = number("q", q, 0, 1, strict=True), int(min(network.storage[0] / catalog.size[0] + 1e-9, len(a)))

    cell, rate = links_of(network)
    require_memory(f"requests={max(loads)} after warmup={warmup}", (warmup + max(loads)) * (200 + 4 * rate.shape[1]))
    by_rate = np.argsort(-rate, axis=1, kind="stable")
    rank, reached = np.argsort(by_rate, axis=1), (rate > 0).sum(axis=1)
    closest_first = np.take_along_axis(cell, by_rate, axis=1)[np.arange(rate.shape[1]) < reached[:, None]]
    cover = Cover(np.append(0, np.cumsum(reached)), closest_first)

    b = geographic_placement(a, np.bincount(reached) / network.users, slots)
    fixed = {"propcaching": propcaching(network, catalog, np.tile(a, (network.cells, 1)))}
    if "greedy" in names:
        fixed["greedy"] = greedy_caching(network, catalog, a)

    def held_under(name: str, workload: Workload, user: Ints, file: Ints, rng: np.random.Generator) -> Bools:
        if name in _ONLINE:
            held = run(cover, user, file, slots, _ONLINE[name], q if name == "q_all" else 1, rng, rate.shape[1])[1]
            return np.take_along_axis(held[warmup:], rank[user[warmup:]], axis=1)
        if name in fixed:
            return holders(network, fixed[name], workload.requests)
        cache = random_caching(network, catalog, rng) if name == "random" else _drawn_cache(b, network.cells, rng)
        return holders(network, cache, workload.requests)

    rows = []
    for repetition in progress(range(count("repetitions", repetitions)), "repetitions"):
        for load in loads:
            rng = np.random.default_rng([seed, repetition, load])
            user, file = rng.integers(network.users, size=warmup + load), rng.choice(len(a), warmup + load, p=a)
            scored = Requests(np.sort(rng.integers(window, size=load)), user[warmup:], file[warmup:])
            workload = Workload(network, catalog, scored, sharing, "holders")
            for name in names:
                own = np.random.default_rng([seed, repetition, load, 1 + _DELIVERY_POLICIES.index(name)])
                _, row = measure(workload, Placed(held_under(name, workload, user, file, own), stored=0.0))
                keys = {"policy": name, "storage_ratio": slots / len(a), "requests": load, "repetition": repetition}
                rows.append(keys | row)
    return pd.DataFrame(rows, columns=[*keys, "satisfaction", "on_time", "hit_ratio", "backhaul"])


def _check_policies(policies: Sequence[str], known: Sequence[str]) -> list[str]:
    names = [policies] if isinstance(policies, str) or not np.iterable(policies) else list(policies)
    if not names:
        raise ValueError(f"policies is empty; choose from {', '.join(known)}")
    return list(dict.fromkeys(choice("policy", name, known) for name in names))


def _drawn_cache(placement: Floats, stations: int, rng: np.random.Generator) -> Bools:
    """One draw of a geographic placement, as the core's stations x files matrix."""
    cache = np.zeros((stations, len(placement)), bool)
    np.put_along_axis(cache, draw_caches(placement, stations, rng), True, axis=1)
    return cache


def _greedy(layout: Layout, cover: Cover, popularity: Floats, capacity: int) -> Bools:
    reach, cache = np.zeros((layout.stations, cover.regions)), np.zeros((layout.stations, len(popularity)), bool)
    reach[cover.station, cover.region] = 1
    # A station prefers any more popular file that no neighbour holds, so only the top few can ever be stored.
    top = np.argsort(-popularity, kind="stable")[: max(1, capacity * (reach @ reach.T > 0).sum(axis=1).max())]
    require_memory(f"{cover.regions:,} regions by {len(top):,} files", 64 * cover.regions * len(top))
    network, catalog = Network(reach, 0, capacity), Catalog(np.ones(len(top)), 1)
    cache[:, top] = greedy_caching(network, catalog, popularity[top] / popularity[top].sum(), layout.share)
    return cache


def _lfu(cover: Cover, region: Ints, file: Ints, capacity: int) -> Bools:
    closest = np.where(np.diff(cover.start) > 0, np.append(cover.station, -1)[cover.start[:-1]], -1)
    hit = np.zeros(len(file), bool)
    for station, own in pd.Series(file).groupby(closest[region]).indices.items():
        if station >= 0:
            hit[own] = replay(file[own], "lfu", capacity)
    return hit
