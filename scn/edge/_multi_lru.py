"""Spatial multi-LRU (section 3.4; Giovanidis and Avranas, 2016), and its Che-like approximations (eq. 3.8 and 3.9)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from scn._support import (
    OUT,
    Bools,
    Codes,
    Floats,
    Ints,
    Records,
    Seed,
    choice,
    compiled,
    count,
    generator,
    indices,
    inlined,
    new_lists,
    number,
    progress,
    put_before,
    remove,
    require_memory,
)
from scn.edge._arguments import Cover, check_regions, pmf
from scn.engine.network import encode

POLICIES = ("single", "one", "all", "lazy", "every")
_SINGLE, _ONE, _ALL, _LAZY, _EVERY = range(5)
_BLOCK = 1 << 22  # requests between updates of the progress bar


def multi_lru(
    regions: Sequence[Sequence[int]],
    region: ArrayLike,
    file: ArrayLike,
    capacity: int,
    policy: str = "one",
    *,
    q: float = 1,
    rng: Seed | None = None,
) -> Bools:
    """Whether each request is a hit, when every station starts empty and keeps `capacity` files in LRU order.

    Parameters
    ----------
    regions
        The stations that cover each region, closest first. A request that none covers is a miss.
    region, file
        For each request in time order: its position in `regions`, and any id of its file.
    policy
        Who acts on a request:

        ========  =============================  ==================================
        policy    on a hit, refreshed by         on a miss, inserted by
        ========  =============================  ==================================
        "one"     the closest holder             the closest station
        "all"     every holder                   every covering station
        "lazy"    the holder, if there is one    the closest station
                  and no other
        "every"   every holder; the others       every covering station
                  insert it, as eq. 3.9 assumes
        "single"  the closest station, the only  the closest station
                  one searched: plain LRU
        ========  =============================  ==================================
    q, rng
        Each insertion happens independently with probability `q`, so there may be none. "all" with q < 1 is q-All.

    Examples
    --------
    >>> import scn
    >>> regions = [[0, 1], [1, 0]]  # both stations cover both regions, each of which has its own closest
    >>> scn.edge.multi_lru(regions, region=[0, 1, 1], file=["a", "b", "a"], capacity=1, policy="one")
    array([False, False,  True])
    """
    cover = check_regions(regions)
    places, codes = indices("region", region, cover.regions), encode("file", file)[0]
    if places.shape != codes.shape:
        raise ValueError(f"region and file must have one entry for each request; got {places.shape} and {codes.shape}")
    return run(cover, places, codes, capacity, policy, q, rng)[0]


def run(
    cover: Cover, region: Ints, file: ArrayLike, capacity: int, policy: str, q: float, rng: Seed | None, width: int = 0
) -> tuple[Bools, Bools]:
    """The hits; and, if `width` is the longest region's length, which of its stations held each request's file."""
    rule, q = POLICIES.index(choice("policy", policy, POLICIES)), number("q", q, 0, 1, strict=True)
    if rng is None and q < 1:
        raise ValueError(f"q={q} makes insertions random: pass a seed as rng")
    coins, capacity = generator("rng", 0 if rng is None else rng), count("capacity", capacity, 0)
    codes, stations = np.asarray(file, np.int32), cover.stations
    files = int(codes.max(initial=0)) + 1
    require_memory(f"{stations:,} stations by {files:,} files", 8 * stations * (files + 1))
    if stations * (files + 1) >= 2**31:
        raise ValueError(f"regions and file give {stations:,} stations by {files:,} files; the limit is 2**31 pairs")
    hit, held = np.zeros(len(codes), bool), np.zeros((len(codes), width), bool)
    if capacity:
        links, room = new_lists(files * stations, stations), np.full(stations, min(capacity, files))
        for first in progress(range(0, len(codes), _BLOCK), "multi-LRU"):
            part = slice(first, first + _BLOCK)
            _serve(*cover, region[part], codes[part], rule, q, coins, links, room, hit[part], held[part])
    return hit, held


@compiled
def _serve(
    start: Ints,
    station: Ints,
    region: Ints,
    file: Codes,
    rule: int,
    q: float,
    coins: np.random.Generator,
    links: Records,
    room: Ints,
    hit: Bools,
    held: Bools,
) -> None:
    """Row f x stations + m of `links` is file f at station m, and the last rows head the stations' lists."""
    stations = len(room)
    heads = len(links) - stations
    for i in range(len(file)):
        first, end, row = start[region[i]], start[region[i] + 1], file[i] * stations
        if rule == _SINGLE:
            end = min(end, first + 1)
        holders = closest = 0
        for k in range(end - 1, first - 1, -1):
            if links[row + station[k]].newer != OUT:
                holders, closest = holders + 1, station[k]
                if held.shape[1]:
                    held[i, k - first] = True
        hit[i] = holders > 0

        if rule in (_ALL, _EVERY):
            for k in range(first, end):
                m = station[k]
                if links[row + m].newer != OUT:
                    _refresh(links, heads + m, row + m)
                elif (holders == 0 or rule == _EVERY) and (q == 1 or coins.random() < q):
                    _insert(links, heads + m, row + m, room, m)
        elif holders == 1 or (holders and rule == _ONE):
            _refresh(links, heads + closest, row + closest)
        elif holders == 0 and end > first and (q == 1 or coins.random() < q):
            _insert(links, heads + station[first], row + station[first], room, station[first])


@inlined
def _refresh(links: Records, head: int, entry: int) -> None:
    remove(links, entry)
    put_before(links, head, entry)


@inlined
def _insert(links: Records, head: int, entry: int, room: Ints, station: int) -> None:
    if room[station]:
        room[station] -= 1
    else:
        remove(links, links[head].newer)
    put_before(links, head, entry)


def multi_lru_che(popularity: ArrayLike, coverage: ArrayLike, capacity: float, policy: str = "one") -> float:
    """The hit ratio Σ a_j Σ p_m (1 - exp(-a_j t ρ_m)), where t solves Σ (1 - exp(-a_j t)) = `capacity`.

    ρ_m is the area whose requests feed m covering caches, over the area that feeds one. It is m for "one" (eq. 3.8)
    and 1 for "single". For "all" (eq. 3.9) it is the mean area of the union of m discs that cover one user, which
    holds for equal discs around Poisson sites.
    """
    from scipy.optimize import brentq

    a, p, capacity = pmf("popularity", popularity), pmf("coverage", coverage), number("capacity", capacity)
    choice("policy", policy, ("single", "one", "all"))
    a = a[a > 0]
    if capacity == 0 or capacity >= len(a):
        return float(1 - p[0]) if capacity else 0.0
    log_a = np.log(a)

    def requests(log_time: float) -> Floats:
        return np.exp(np.minimum(log_a + log_time, 600))

    x = requests(brentq(lambda log_time: -np.expm1(-requests(log_time)).sum() - capacity, -800, 800, xtol=1e-13))
    m = np.flatnonzero(p[1:]) + 1
    areas = union_area(m) if policy == "all" else m if policy == "one" else np.ones(len(m))
    return float(sum(share * (a @ -np.expm1(-area * x)) for share, area in zip(p[m], areas, strict=True)))


def union_area(m: ArrayLike) -> Floats:
    """The mean area, in discs, of the union of m unit discs whose centres are uniform within 1 of the user.

    A point at distance r = 2 cos(θ/2) from the user lies in one such disc with probability (θ - sin θ) / π.
    """
    nodes, weights = np.polynomial.legendre.leggauss(200)
    theta = (nodes + 1) * np.pi / 2
    missed = (1 - (theta - np.sin(theta)) / np.pi) ** np.asarray(m)[..., None]
    return (1 - missed) @ (np.pi * weights * np.sin(theta))
