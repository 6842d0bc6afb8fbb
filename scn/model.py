"""The whole of *Proactive Small Cell Networks* (Baştuğ, Guénégo and Debbah, ICT 2013), in plain NumPy.

Read it from the top, or copy it and change it: it needs nothing else from scn. The engine behind `scn.sweep` gives the
same answers a thousand times as fast. Volumes are in Mbit, time is in slots, and rates are in Mbit a slot.

>>> import scn
>>> scn.model.run_point(requests=192, storage_ratio=0.25, repetitions=1, seed=0)["satisfaction"]  # 6 of the 192
0.03125
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

__all__ = [
    *("TableI", "wireless_rates", "draw_tastes", "draw_requests", "cell_popularity", "propcaching", "random_caching"),
    *("find_hits", "slot_by_slot", "is_on_time", "deliver", "satisfaction", "run_point"),
]

Array = Any  # a NumPy array, or a list
ALMOST = 1 - 1e-12  # exact ties are common (16 / 4 = 4), and rounding must not decide them
MOST_SLOTS = 1_000_000  # about half a minute of delivery


class TableI(NamedTuple):
    """The paper's parameters, each beside its symbol."""

    window: int = 1024  # T: requests arrive in the first T slots
    cells: int = 4  # M
    users: int = 16  # N
    files: int = 128  # F
    size: float = 256  # l: the length of each file
    bitrate: float = 4  # d: the rate at which a file plays
    backhaul: float = 4  # b: each cell's link to the Internet, so that all have B = M b
    wireless: float = 2  # w: each link from a cell to a user, so that all have W = M N w


def wireless_rates(table: TableI, connectivity: str = "home") -> Array:
    """Eq. 1: the rate from each cell (a row) to each user (a column). Where it is positive, eq. 3 has a 1 in C.

    "full" is Table I as printed. "home" gives user j one link, to cell j mod M, as fast as its M links together.
    """
    _require(connectivity in ("home", "full"), f"connectivity must be 'home' or 'full', got {connectivity!r}")
    if connectivity == "full":
        return np.full((table.cells, table.users), float(table.wireless))
    rates = np.zeros((table.cells, table.users))
    for user in range(table.users):
        rates[user % table.cells, user] = table.cells * table.wireless
    return rates


def draw_tastes(users: int, files: int, rng: np.random.Generator) -> Array:
    """Eq. 2: P̄, the chance that each user (a row) asks for each file. The paper draws uniform weights."""
    weights = rng.random((users, files))
    return weights / weights.sum(axis=1, keepdims=True)


def draw_requests(tastes: Array, requests: int, window: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """The slot, the user and the file of each of R `requests`. Any slot and any user are equally likely."""
    tastes = _amounts("tastes", tastes, "users x files", (-1, -1))
    _require(np.allclose(tastes.sum(axis=1), 1), "each row of tastes must sum to 1")
    user = rng.integers(len(tastes), size=requests)
    file = np.array([rng.choice(tastes.shape[1], p=tastes[j]) for j in user], int)
    time = np.sort(rng.integers(window, size=requests))
    return time, user, file


def cell_popularity(connected: Array, rates: Array, tastes: Array) -> Array:
    """Eq. 4: P = Λ(1 / C q) C Λ(q) P̄, the popularity of each file (a column) at each cell (a row).

    `connected` is C, and `rates` is q, each user's number of requests. Λ makes a diagonal matrix of a vector.
    """
    C = _amounts("connected", connected, "cells x users", (-1, -1))
    q = _amounts("rates", rates, "one for each user", (C.shape[1],))
    tastes = _amounts("tastes", tastes, "users x files", (len(q), -1))
    asked = C @ (q[:, None] * tastes)  # C Λ(q) P̄: the requests that each cell expects for each file
    total = C @ q
    return asked / np.where(total > 0, total, 1)[:, None]  # a cell that nobody asks keeps a row of zeros


def propcaching(storage: Array, size: Array, popularity: Array) -> Array:
    """Algorithm 1: each cell stores its most popular files, and stops at the first that does not fit.

    It returns Θ (eq. 7): whether each cell (a row) holds each file. The comments give the paper's line numbers.
    """
    storage = _amounts("storage", storage, "one for each cell", (-1,))  # s
    size = _amounts("size", size, "one for each file", (-1,))  # l
    popularity = _amounts("popularity", popularity, "cells x files", (len(storage), len(size)))  # P

    cache = np.zeros(popularity.shape, bool)  # 1: Θ
    used = np.zeros(len(storage))  # 1: ŝ
    for i in range(len(storage)):  # 2
        ranked = np.argsort(-popularity[i], kind="stable")  # 3: b. Ties go to the lower index
        for k in ranked:  # 4 and 5
            if (size[k] + used[i]) * ALMOST <= storage[i]:  # 6
                cache[i, k] = True  # 7
                used[i] += size[k]  # 8, where the paper misprints l_j for l_k
            else:
                break  # 10
    return cache


def random_caching(storage: Array, size: Array, rng: np.random.Generator) -> Array:
    """The paper's rival: the same loop, but each cell takes the files in a random order of its own."""
    return propcaching(storage, size, 1 - rng.random((np.size(storage), np.size(size))))


def find_hits(connected: Array, cache: Array, user: Array, file: Array) -> Array:
    """For each request, whether it is a *hit*: whether some cell that reaches its user holds its file."""
    connected = _amounts("connected", connected, "cells x users", (-1, -1)) > 0
    cache = _amounts("cache", cache, "cells x files", (len(connected), -1)) > 0
    _require(np.shape(user) == np.shape(file), "user and file must each have one entry for each request")
    _require(np.isin(user, np.flatnonzero(connected.any(axis=0))).all(), "each user must be one that a cell reaches")
    _require(np.isin(file, range(cache.shape[1])).all(), f"each file must be from 0 to {cache.shape[1] - 1}")
    return (connected[:, user] & cache[:, file]).any(axis=0)


def slot_by_slot(
    time: Array, size: Array, bitrate: Array, hit: Array, wireless: float, backhaul: float
) -> Iterator[tuple[int, Array, Array, Array, Array]]:
    """Section IV's delivery. Each array has an entry for each request, and the capacities are the totals W and B.

    It yields each slot, its active requests, their rates, what they have received, and whether they are on time.
    """
    time, size, bitrate, hit = _checked_requests(time, size, bitrate, hit, wireless, backhaul)
    received = np.zeros(len(time))
    done = np.zeros(len(time), bool)
    slot = -1
    while not done.all():  # delivery goes on after the window, until every file has arrived
        slot = max(slot + 1, int(time[~done].min()))  # skip the slots in which nobody waits
        active = np.flatnonzero((time <= slot) & ~done)

        # All share the wireless capacity equally, and the misses share the backhaul too.
        air = wireless / len(active)
        fetch = backhaul / max(int(np.sum(~hit[active])), 1)
        rate = np.where(hit[active], air, min(air, fetch))
        received[active] = np.minimum(received[active] + rate, size[active])

        on_time = is_on_time(received[active], slot - time[active] + 1, size[active], bitrate[active])
        yield slot, active, rate, received[active], on_time
        done[active] = received[active] >= size[active] * ALMOST


def is_on_time(received: Array, slots: Array, size: Array, bitrate: Array) -> Array:
    """Eq. 5: whether x `received` after n `slots` keeps up with playback: x >= min(d n, l), and n <= ceil(l / d).

    As printed it is x / n >= d, which would count a short last slot as a stall.
    """
    needed = np.minimum(bitrate * slots, size)
    deadline = np.ceil(size / bitrate * ALMOST)
    return (received >= needed * ALMOST) & (slots <= deadline)


def deliver(time: Array, size: Array, bitrate: Array, hit: Array, wireless: float, backhaul: float) -> Array:
    """For each request, the share of its slots that were on time. The arguments are those of `slot_by_slot`."""
    slots = np.zeros(np.size(time))
    slots_on_time = np.zeros(np.size(time))
    for _, active, _, _, on_time in slot_by_slot(time, size, bitrate, hit, wireless, backhaul):
        slots[active] += 1
        slots_on_time[active] += on_time
    return slots_on_time / slots


def satisfaction(share_on_time: Array) -> float:
    """Eq. 6 as the paper describes it: the share of requests that never stall. As printed, it is the mean share."""
    return float(np.mean(np.asarray(share_on_time) == 1))


def run_point(
    requests: int,
    storage_ratio: float,
    repetitions: int,
    seed: int,
    policy: str = "propcaching",
    table: TableI = TableI(),  # noqa: B008
    connectivity: str = "home",
) -> dict[str, float]:
    """One point of Figure 3, or with `policy="random"` of Figure 4: the means over so many repetitions."""
    _require(policy in ("propcaching", "random"), f"policy must be 'propcaching' or 'random', got {policy!r}")
    _require(0 <= storage_ratio <= 1, f"storage_ratio must be from 0 to 1, got {storage_ratio}")
    for name, value in {"requests": requests, "repetitions": repetitions, **table._asdict()}.items():
        _require(value > 0 or name == "backhaul", f"{name} must be above 0, got {value}")
    links = wireless_rates(table, connectivity)
    connected = links > 0  # eq. 3
    size = np.full(table.files, table.size)
    bitrate = np.full(table.files, table.bitrate)
    storage = np.full(table.cells, storage_ratio * size.sum())  # eq. 8

    results = []
    for repetition in range(repetitions):
        # The random numbers of `scn.sweep`, so that a seed gives the same result there
        rng, policy_rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(requests, repetition))).spawn(2)
        tastes = draw_tastes(table.users, table.files, rng)
        time, user, file = draw_requests(tastes, requests, table.window, rng)
        popularity = cell_popularity(connected, np.bincount(user, minlength=table.users), tastes)
        if policy == "propcaching":
            cache = propcaching(storage, size, popularity)
        else:
            cache = random_caching(storage, size, policy_rng)
        hit = find_hits(connected, cache, user, file)
        on_time = deliver(time, size[file], bitrate[file], hit, links.sum(), table.cells * table.backhaul)
        results.append([satisfaction(on_time), on_time.mean(), hit.mean(), size[file[~hit]].sum()])
    return dict(
        zip(["satisfaction", "on_time", "hit_ratio", "backhaul"], np.mean(results, axis=0).tolist(), strict=True)
    )


# The paper ends here. The rest turns bad input into a clear error.


def _require(condition: Any, message: str) -> None:
    if not condition:
        raise ValueError(message)


def _amounts(name: str, values: Array, meaning: str, shape: tuple[int, ...]) -> Array:
    """`values` as an array of this `shape`, in which -1 stands for any length."""
    array = np.asarray(values, float)
    fits = array.ndim == len(shape) and all(n in (-1, got) for n, got in zip(shape, array.shape, strict=True))
    wanted = " x ".join("any" if n < 0 else str(n) for n in shape)
    _require(fits and array.size, f"{name} must be {meaning} ({wanted}), but has the shape {array.shape}")
    _require((np.isfinite(array) & (array >= 0)).all(), f"{name} must be finite, and zero or more")
    return array


def _checked_requests(time: Array, size: Array, bitrate: Array, hit: Array, wireless: float, backhaul: float) -> Array:
    time = _amounts("time", time, "one for each request", (-1,))
    size = _amounts("size", size, "one for each request", time.shape)
    bitrate = _amounts("bitrate", bitrate, "one for each request", time.shape)
    hit = _amounts("hit", hit, "one for each request", time.shape) > 0
    _require((time == time.round()).all() and time.max() < 2**52, "time must be in whole slots, below 2**52")
    _require(size.all() and bitrate.all(), "size and bitrate must be above 0")
    for name, capacity, volume in ("wireless", wireless, size.sum()), ("backhaul", backhaul, size[~hit].sum()):
        _require(np.ndim(capacity) == 0 and capacity >= 0, f"{name} must be one total rate, zero or more")
        _require(capacity > 0 or volume == 0, f"{name} is 0, so a request that needs it could never finish")
        _require(
            volume <= capacity * MOST_SLOTS, f"{name}={capacity} needs over {MOST_SLOTS:,} slots: use scn.simulate"
        )
    return time, size, bitrate, hit
