"""Replaying requests through one cache under an online policy, and the most hits that any could have."""

from collections.abc import Hashable, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scn._support import (
    Bools,
    Codes,
    Floats,
    Seed,
    amounts,
    choice,
    compiled,
    count,
    floats,
    generator,
    number,
    one_each,
    require,
    require_memory,
)
from scn.engine.caching._on_request import acts_on_requests
from scn.engine.caching._store import HIT, Replayed, Request, Trace, run_policy
from scn.engine.caching._table import POLICIES, Entry, Kind, check_options, names_of
from scn.engine.network import encode

# In the table "random" is the paper's random placement. Where only online policies count, it is random eviction.
_SHORT_NAMES = {"random_eviction": "random"}
_FULL_NAMES = {short: full for full, short in _SHORT_NAMES.items()}


def online_names(*kinds: Kind) -> dict[str, Entry]:
    """The entries of the online policies, or of other `kinds`, by the names that `Online` and `replay` take."""
    return {_SHORT_NAMES.get(name, name): POLICIES[name] for name in names_of(*kinds or ("online",))}


@dataclass(frozen=True, init=False)
class Online:
    """An online policy with its options, for `sweep` and `compare`: `Online("qlru", q=0.3)`.

    `policy` and the options are those of `replay`; here, `ttl` is counted in slots. It also takes the policies that
    run all cells together: "central", "adaptive", and your own class with a method `on_request` (docs/test-bench.md).
    docs/policies.md lists every option.

    Examples
    --------
    >>> import scn
    >>> choosy = scn.Online("qlru", q=0.3)  # stores three misses in ten
    >>> table = scn.sweep(scn.Scenario(popularity="zipf"), [choosy], 0.25, repetitions=5)
    >>> print(round(table["hit_ratio"].mean(), 2))
    0.52
    """

    policy: Any
    options: dict[str, Any]

    def __init__(self, policy: Any, **options: Any) -> None:
        if not callable(policy):
            entries = online_names("online", "central")
            policy = "random" if policy == "random_eviction" else policy
            options = check_options(entries[choice("policy", policy, entries)], options)
        vars(self).update(policy=policy, options=options)

    @property
    def _entry(self) -> Entry | None:
        """None for a user's own class. It is not kept, since running a policy must not change its fingerprint."""
        return POLICIES[_FULL_NAMES.get(self.policy, self.policy)] if isinstance(self.policy, str) else None

    def _run(self, trace: Trace, ids: Any) -> Replayed:
        """Run one cache from empty. `ids` gives each code's id, for a user's class."""
        if self._entry:
            return run_policy(self._entry.code(trace, **self.options), trace, self._entry.name)
        try:
            policy = self.policy(trace.capacity, trace.rng, **self.options)
        except Exception as error:
            name = getattr(self.policy, "__name__", "an online policy")
            error.add_note(f"in {name}, made as policy(capacity, rng, **options)")
            raise
        own = _Own(policy, ids)
        return run_policy(own, trace, own.name)


class _Own:
    """A user's policy, which knows files by their ids, as the store needs it."""

    def __init__(self, policy: Any, ids: Any) -> None:
        self.policy = policy
        self.name = type(policy).__name__
        for method in ("hit", "insert", "evict"):
            if not callable(getattr(policy, method, None)):
                raise TypeError(f"the online policy {self.name} needs a method named {method}")
        self.ids = ids.tolist() if hasattr(ids, "tolist") else ids
        self.codes: dict[Any, int] = {}  # of the cached files

    def hit(self, request: Request) -> None:
        self._call("hit", request, self.ids[request.file])

    def admit(self, request: Request) -> bool:
        if not hasattr(self.policy, "admit"):
            return True
        answer = self._call("admit", request, self.ids[request.file], request.size)
        if answer is None:
            raise ValueError(f"{self.name}.admit() returned None, not True or False: is a return missing?")
        return bool(answer)

    def evict(self, request: Request) -> int:
        victim = self._call("evict", request)
        if not isinstance(victim, Hashable) or victim not in self.codes:
            raise ValueError(
                f"{self.name}.evict() returned {victim!r}, which is not cached (at request {request.number})"
            )
        return self.codes.pop(victim)

    def insert(self, request: Request) -> None:
        self.codes[self.ids[request.file]] = request.file
        self._call("insert", request, self.ids[request.file], request.size)

    def _call(self, method: str, request: Request, *arguments: Any) -> Any:
        try:
            return getattr(self.policy, method)(*arguments)
        except Exception as error:
            where = f"request {request.number} (file {self.ids[request.file]!r})"
            raise RuntimeError(
                f"policy {self.name!r} failed in {method} at {where}: {type(error).__name__}: {error}"
            ) from error


def replay(
    files: ArrayLike,
    policy: Any,
    capacity: float,
    *,
    size: ArrayLike | None = None,
    time: ArrayLike | None = None,
    seed: Seed = 0,
    **options: Any,
) -> Bools:
    """Whether each request hits in one cache that starts empty. To discount a warm-up, slice the result.

    Parameters
    ----------
    files
        The requested ids in order, of any kind, such as `log["file"]`.
    policy
        "lru", "fifo", "lfu", "random", "sieve", "s3fifo", "arc", "gdsf"; "qlru", which stores a miss with probability
        `q=0.1`; "klru", which stores what has passed through `k - 1` lists of ids (`k=2`); "ttl", a FIFO whose files
        expire `ttl=3600` after they are stored; or "belady", which sees the future and is optimal only for equal
        sizes. Or your own class, made as `policy(capacity, rng, **options)`, with the methods `hit(file)`,
        `insert(file, size)`, `evict() -> file` and, if it is selective, `admit(file, size) -> bool`.
    capacity
        In files; or, if `size` gives the size of each request, in that unit.
    time
        The time of each request, for "ttl". By default time counts requests.
    seed
        A seed or generator, for the policies that draw.

    Examples
    --------
    >>> import scn
    >>> scn.replay(["a", "b", "a", "c", "b"], "lru", capacity=2)
    array([False, False,  True, False, False])
    """
    online = policy if isinstance(policy, Online) and not options else Online(policy, **options)
    if acts_on_requests(online.policy) or (online._entry and online._entry.kind == "central"):
        name = getattr(online.policy, "__name__", online.policy)
        raise ValueError(f"policy {name!r} runs many cells together, so it needs sweep or compare, not replay")
    file, ids, sizes, capacity = check_trace(files, capacity, size)
    clock = None if time is None else _check_times(time, len(file))
    return online._run(Trace(file, len(ids), sizes, capacity, clock, generator("seed", seed)), ids).outcome == HIT


def outcomes(policy: Online, trace: Trace) -> NDArray[np.int8]:
    """PASSED, STORED or HIT for each request of a trace that is already checked, under a built-in policy."""
    return policy._run(trace, None).outcome


def check_trace(files: ArrayLike, capacity: float, size: ArrayLike | None) -> tuple[Codes, Any, Floats, float]:
    """A code for each request, the id of each code, the sizes (empty if all are 1) and the capacity."""
    require_memory("replaying these files", 32 * (len(files) if isinstance(files, Sized) else 0))
    file, ids = encode("files", files)
    if size is None:
        return file, ids, np.empty(0), count("capacity (in files, since no size is given)", capacity, 0)
    return file, ids, _check_sizes(size, len(file)), number("capacity", capacity)


def _check_sizes(size: ArrayLike, requests: int) -> Floats:
    sizes = floats("size", size)
    if sizes.size and np.isnan(sizes).all():
        raise ValueError("size is missing for every request, so capacity cannot be in bytes: leave size out")
    require("size", sizes, ~np.isnan(sizes), "known for every request (fill the gaps, say with the median)")
    return one_each("size", amounts("size", sizes), requests, "requests")


def _check_times(time: ArrayLike, requests: int) -> Floats:
    times = one_each("time", floats("time", time), requests, "requests")
    in_order = np.diff(times, prepend=-np.inf) >= 0
    require("time", times, np.isfinite(times) & in_order, "finite and in order")
    return times


def replay_bound(files: ArrayLike, capacity: float, *, size: ArrayLike | None = None) -> int:
    """A number of hits that no policy can exceed in one cache that starts empty and does not prefetch.

    This is PFOO-L (Berger, Beckmann and Harchol-Balter, SIGMETRICS 2018).

    A hit needs its file to have been held since the last request for it, which takes its size times the number of
    requests in between. The cache has `capacity` times the number of requests to give, so the bound counts how many
    repeats fit in that, cheapest first. The arguments are those of `replay`. It bounds neither a warm cache nor a
    policy that prefetches.

    Examples
    --------
    >>> import scn
    >>> scn.replay_bound(["a", "b", "a", "c", "b"], capacity=2)
    2
    """
    file, ids, sizes, capacity = check_trace(files, capacity, size)
    spent = np.cumsum(np.sort(_costs(file, len(ids), sizes)))
    return int(np.searchsorted(spent, capacity * len(file) * (1 + 1e-9), side="right"))


@compiled
def _costs(file: Codes, files: int, size: Floats) -> Floats:
    """A cached file keeps the size it came in with, so each repeat is charged the least that its file has had."""
    cost = np.empty(len(file))
    last = np.full(files, -1)
    least = np.full(files, np.inf)
    repeats = 0
    for i, f in enumerate(file):
        if last[f] >= 0:
            cost[repeats] = least[f] * (i - last[f])
            repeats += 1
        last[f] = i
        least[f] = min(least[f], size[i] if len(size) else 1.0)
    return cost[:repeats]
