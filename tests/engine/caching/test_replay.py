import functools
import itertools

import numpy as np
import pandas as pd
import pytest

import scn
from scn.engine.caching._replay import online_names
from tests.engine.caching import plain_policies as plain

ONLINE = list(online_names())
each_policy = pytest.mark.parametrize("policy", [*ONLINE, plain.Lru])


def random_trace(seed, sized):
    """With sizes, a file's size changes between requests, and is sometimes 0 or larger than the cache."""
    rng = np.random.default_rng(seed)
    n, files = rng.integers(1, 400), rng.integers(1, 40)
    file = rng.choice(files, n, p=scn.zipf(files, rng.random() * 1.2))
    return file, rng.integers(0, 9, n) if sized else np.ones(n, int), int(rng.integers(0, 50 if sized else 22))


@pytest.mark.parametrize(("policy", "sized"), [p for p in itertools.product(ONLINE, [0, 1]) if p != ("arc", 1)])
def test_agrees_with_a_plain_version(policy, sized):
    for seed in range(120):
        file, size, capacity = random_trace(seed, sized)
        uniform, time = np.random.default_rng(seed).random(len(file)), np.cumsum(file % 3)
        options, reference = {
            "qlru": ({"q": 0.4}, functools.partial(plain.lru, admitted=uniform < 0.4)),
            "klru": ({"k": 1 + seed % 3}, functools.partial(plain.klru, k=1 + seed % 3)),
            "ttl": ({"ttl": 12, "time": time}, functools.partial(plain.fifo, time=time, ttl=12)),
            "random": ({}, functools.partial(plain.random, uniform=uniform)),
        }.get(policy) or ({}, getattr(plain, policy))
        hits = scn.replay(file, policy, capacity, size=size if sized else None, seed=seed, **options)
        assert hits.tolist() == list(reference(list(zip(file, size, strict=True)), capacity)), seed


@each_policy
def test_equal_sizes_in_bytes_are_the_same_as_files(policy):
    for seed in range(30):
        file, _, capacity = random_trace(seed, sized=False)
        assert (scn.replay(file, policy, 512 * capacity, size=512) == scn.replay(file, policy, capacity)).all(), seed


@each_policy
def test_hits_could_have_come_from_a_cache_of_that_size(policy):
    """A file that hits was held ever since its previous request."""
    for seed in range(60):
        file, _, capacity = random_trace(seed, sized=True)
        size, held, previous = file % 7 + 1, np.zeros(len(file)), {}
        for i, hit in enumerate(scn.replay(file, policy, capacity, size=size)):
            if hit:
                held[previous[file[i]] : i] += size[i]
            previous[file[i]] = i
        assert held.max() <= capacity, seed


def test_the_bound_is_at_least_the_best_that_any_policy_could_do():
    def best(trace, cache, capacity):
        """Over every choice of what to keep after each request."""
        if not trace:
            return 0
        (file, size), rest = trace[0], trace[1:]
        within_reach = {file: size} | dict(cache)
        subsets = (
            kept for n in range(len(within_reach) + 1) for kept in itertools.combinations(within_reach.items(), n)
        )
        fitting = (frozenset(kept) for kept in subsets if sum(size for _, size in kept) <= capacity)
        return (file in dict(cache)) + max(best(rest, kept, capacity) for kept in fitting)

    best, tight = functools.cache(best), 0
    for seed in range(60):
        rng = np.random.default_rng(seed)
        files, size, capacity = rng.integers(4, size=12), rng.integers(1, 7, 12), int(rng.integers(10))
        optimum = best(tuple(zip(files.tolist(), size.tolist(), strict=True)), frozenset(), capacity)
        bound = scn.replay_bound(files, capacity, size=size)
        assert max(scn.replay(files, policy, capacity, size=size).sum() for policy in ONLINE) <= optimum <= bound
        tight += bound == optimum
    assert tight > 5 and scn.replay_bound(list("abab"), 1) == 2 and scn.replay_bound(list("abcabc"), 1) == 2


def test_s3fifo_refuses_large_files_but_keeps_a_small_cache_working():
    assert scn.replay(list("abab"), "s3fifo", 5).sum() == 2
    hits = scn.replay(list("abcXXaa"), "s3fifo", 100, size=[1, 1, 1, 10, 10, 1, 1])
    assert hits.tolist() == [False] * 5 + [True] * 2


def test_belady_is_optimal_for_equal_sizes():
    @functools.cache
    def best(trace, cache):
        if not trace:
            return 0
        if trace[0] in cache:
            return 1 + best(trace[1:], cache)
        rooms = [cache] if len(cache) < 3 else [cache - {victim} for victim in cache]
        return max(best(trace[1:], room | {trace[0]}) for room in rooms)

    for seed in range(40):
        trace = tuple(np.random.default_rng(seed).integers(6, size=16).tolist())
        assert scn.replay(trace, "belady", 3).sum() == best(trace, frozenset())


@each_policy
def test_edges(policy):
    options = {"qlru": {"q": 1}, "klru": {"k": 1}}.get(policy, {})
    assert scn.replay(list("ABCA"), policy, 3, **options).tolist() == [False, False, False, True]
    assert scn.replay([1, 2, 1, 2], policy, 2, **options)[2:].all()  # a warm-up fills the cache
    assert not scn.replay(list("AAA"), policy, 0, **options).any()
    assert scn.replay(list("ABBA"), policy, 5, size=[5, 6, 6, 5], **options).tolist() == [False, False, False, True]
    assert scn.replay([], policy, 3, **options).tolist() == []


@pytest.mark.parametrize(
    "ids",
    [
        ["010", "10", "8", "NA", "null", "1e3", 10, "\0a", "\0b"],
        [2**53, 2**53 + 1, 2**64, 2**64 + 1, -1],
        np.array([2**64 - 1, 2**64 - 2], np.uint64),
        np.array([-(2**63), 2**63 - 1]),
        np.array([-128, 127, 0], np.int8),
        pd.Series(["b", "a"], dtype=pd.CategoricalDtype(["z", "a", "b"])),
    ],
)
def test_distinct_ids_stay_distinct(ids):
    twice = ids * 2 if isinstance(ids, list) else ids.take([*range(len(ids))] * 2)
    assert scn.replay(twice, "lru", 99).tolist() == [False] * len(ids) + [True] * len(ids)


def test_a_plugged_in_policy_sees_the_ids_and_cannot_cheat():
    class Picky(plain.Lru):
        def admit(self, file, size):
            return file != "b"

    class Liar(plain.Lru):
        def evict(self):
            return "nothing"

    assert scn.replay(list("abab"), Picky, 1).tolist() == [False, False, True, False]
    with pytest.raises(ValueError, match=r"Liar.evict\(\) returned 'nothing', which is not cached"):
        scn.replay(list("ab"), Liar, 1)
    with pytest.raises(TypeError, match="needs a method named hit"):
        scn.replay(list("ab"), lambda capacity, rng: object(), 1)


@pytest.mark.parametrize(("policy", "options"), [("lru", {}), ("fifo", {}), ("random", {}), ("qlru", {"q": 0.3})])
def test_che_predicts_the_simulation(policy, options):
    capacity, popularity = 500, scn.zipf(5000, 0.8)
    trace = np.random.default_rng(0).choice(5000, 500_000, p=popularity)
    mean, _, high = scn.block_mean(scn.replay(trace, policy, capacity, seed=1, **options)[100_000:])
    # Twice the 95% margin is four standard errors; the approximation's own error is of order 1 / capacity.
    assert abs(scn.che(popularity, policy, capacity, **options) - mean) < 2 * (high - mean) + 1 / capacity


@pytest.mark.parametrize("policy", ["lru", "fifo", "qlru"])
def test_che_in_closed_form(policy):
    uniform = np.full(50, 0.02)
    assert [scn.che(uniform, policy, c) for c in (0, 10, 50, 99)] == pytest.approx([0, 0.2, 1, 1])
    assert scn.che(uniform, policy, 30, size=3) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"policy": "LRU"}, "unknown policy 'LRU'.*'lru'"),
        ({"capacity": -1}, "capacity"),
        ({"capacity": 1.5}, "capacity .in files"),
        ({"files": ["a", None]}, r"files\[1\] is missing"),
        ({"files": "log.csv"}, "files must be a sequence"),
        ({"size": [np.nan, np.nan]}, "size is missing for every request"),
        ({"size": [1, np.nan]}, r"size\[1\] is nan"),
        ({"size": [1, -1]}, r"size\[1\] is -1"),
        ({"size": [1, 1, 1]}, "size must be one number"),
        ({"time": [2, 1]}, "time must be finite and in order"),
        ({"q": 0.5}, "no option 'q'"),
        ({"policy": "qlru", "q": 2}, "q must be"),
        ({"policy": "klru", "k": 0}, "k must be"),
        ({"policy": "ttl", "ttl": 0}, "ttl must be"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(ValueError, match=message):
        scn.replay(**{"files": ["a", "b"], "policy": "lru", "capacity": 1} | change)


@pytest.mark.parametrize(("method", "request_"), [("admit", "0 .file 'a'"), ("insert", "0 .file 'a'"),
                                                  ("hit", "1 .file 'a'"), ("evict", "2 .file 'b'")])  # fmt: skip
def test_an_exception_names_the_policy_the_method_and_the_request(method, request_):
    broken = type("Broken", (plain.Lru,), {method: lambda *_: 1 / 0})
    with pytest.raises(
        RuntimeError, match=f"'Broken' failed in {method} at request {request_}.: ZeroDivision"
    ) as error:
        scn.replay(list("aab"), broken, 1)
    assert isinstance(error.value.__cause__, ZeroDivisionError)
    with pytest.raises(RuntimeError, match=f"(?s)failed in {method} at request.*in cell 0, under policy 'mine'"):
        scn.sweep(scn.Scenario(), {"mine": broken}, 0.25, repetitions=1)


def test_an_admit_that_forgets_to_return_is_an_error():
    class Forgetful(plain.Lru):
        def admit(self, file, size):
            pass

    with pytest.raises(ValueError, match=r"Forgetful.admit\(\) returned None.*is a return missing"):
        scn.replay([1, 2, 1], Forgetful, 2)
