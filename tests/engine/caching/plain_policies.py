"""Each online policy in plain Python. A cache is a dict from file to size, oldest first."""

from collections import Counter


class Lru:
    """LRU as a user would plug it in."""

    def __init__(self, capacity, rng):
        self.order = {}

    def hit(self, file):
        self.order[file] = self.order.pop(file)

    def insert(self, file, size):
        self.order[file] = size

    def evict(self):
        del self.order[oldest := next(iter(self.order))]
        return oldest


def volume(*caches):
    return sum(sum(cache.values()) for cache in caches)


def oldest(cache):
    return next(iter(cache))


def lru(trace, capacity, admitted=None):
    cache = {}
    for i, (file, size) in enumerate(trace):
        yield file in cache
        if file in cache:
            cache[file] = cache.pop(file)
        elif size <= capacity and (admitted is None or admitted[i]):
            while volume(cache) + size > capacity:
                del cache[oldest(cache)]
            cache[file] = size


def klru(trace, capacity, k):
    stages = [{} for _ in range(k)]
    for file, size in trace:
        found = [file in stage for stage in stages]
        yield found[-1]
        for stage, here, before in zip(stages, found, [True, *found], strict=False):
            if here:
                stage[file] = stage.pop(file)
            elif before and size <= capacity:
                while volume(stage) + size > capacity:
                    del stage[oldest(stage)]
                stage[file] = size


def fifo(trace, capacity, time=None, ttl=None):
    cache, born = {}, {}
    for i, (file, size) in enumerate(trace):
        if ttl:
            cache = {f: s for f, s in cache.items() if time[i] < time[born[f]] + ttl}
        yield file in cache
        if file not in cache and size <= capacity:
            while volume(cache) + size > capacity:
                del cache[oldest(cache)]
            cache[file], born[file] = size, i


def random(trace, capacity, uniform):
    cache, members, draws = {}, [], iter(uniform)
    for file, size in trace:
        yield file in cache
        if file not in cache and size <= capacity:
            while volume(cache) + size > capacity:
                place = int(next(draws) * len(members))
                members[place], members[-1] = members[-1], members[place]
                del cache[members.pop()]
            cache[file] = size
            members.append(file)


def lfu(trace, capacity):
    cache, count, last = {}, Counter(), {}
    for i, (file, size) in enumerate(trace):
        yield file in cache
        if file not in cache and size <= capacity:
            while volume(cache) + size > capacity:
                del cache[min(cache, key=lambda f: (count[f], last[f]))]
            cache[file], count[file] = size, 0
        count[file], last[file] = count[file] + 1, i


def belady(trace, capacity):
    cache, files = {}, [file for file, _ in trace]
    for i, (file, size) in enumerate(trace):
        yield file in cache
        if file not in cache and size <= capacity:
            while volume(cache) + size > capacity:
                del cache[max(cache, key=[*files[i:], *cache].index)]
            cache[file] = size


def sieve(trace, capacity):
    cache, visited, hand = {}, set(), 0
    for file, size in trace:
        yield file in cache
        if file in cache:
            visited.add(file)
        elif size <= capacity:
            while volume(cache) + size > capacity:
                order = list(cache)
                while order[hand] in visited:
                    visited.remove(order[hand])
                    hand = (hand + 1) % len(order)
                del cache[order[hand]]
                hand = hand if hand < len(cache) else 0
            cache[file] = size


def s3fifo(trace, capacity):
    small, main, ghost, uses, evicted = {}, {}, {}, Counter(), False
    for i, (file, size) in enumerate(trace):
        yield file in small or file in main
        if file in small or file in main:
            uses[file] = min(uses[file] + 1, 3)
        elif size <= capacity and (size < capacity / 10 or sum(s >= capacity / 10 for _, s in trace[: i + 1]) > i / 2):
            returning = ghost.pop(file, None) is not None
            while volume(small, main) + size > capacity:
                evicted = True
                if volume(main) > 0.9 * capacity or not small:
                    length = main.pop(victim := oldest(main))
                    if uses[victim]:
                        main[victim], uses[victim] = length, uses[victim] - 1
                else:
                    victim = oldest(small)
                    (main if uses.pop(victim, 0) > 1 else ghost)[victim] = small.pop(victim)
                    while volume(ghost) > 0.9 * capacity:
                        del ghost[oldest(ghost)]
            overflow = not evicted and volume(small) + size > capacity - 0.9 * capacity
            (main if returning or overflow else small)[file] = size


def gdsf(trace, capacity):
    cache, count, rank, floor = {}, Counter(), {}, 0
    for i, (file, size) in enumerate(trace):
        yield file in cache
        if file not in cache and size <= capacity:
            cache[file], count[file] = size, 0
        if file in cache:
            count[file] += 1
            rank[file] = floor + (count[file] / cache[file] if cache[file] else float("inf")), i
        while volume(cache) > capacity:
            del cache[victim := min(cache, key=rank.get)]
            floor = rank[victim][0]


def arc(trace, c):
    """Figure 4 of Megiddo and Modha, for equal sizes."""
    t1, t2, b1, b2, p = [], [], [], [], 0

    def replace(file):
        if t1 and (len(t1) > p or (file in b2 and len(t1) == p)):
            b1.append(t1.pop(0))
        else:
            b2.append(t2.pop(0))

    for file, _ in trace:
        yield file in t1 or file in t2
        if c == 0:
            continue
        if file in b1:
            p = min(c, p + max(len(b2) / len(b1), 1))
            replace(file)
        elif file in b2:
            p = max(0, p - max(len(b1) / len(b2), 1))
            replace(file)
        elif file not in t1 + t2:
            if len(t1) == c:
                t1.pop(0)
            elif len(t1 + b1) == c:
                b1.pop(0)
                replace(file)
            elif len(t1 + t2 + b1 + b2) >= c:
                if len(t1 + t2 + b1 + b2) == 2 * c:
                    b2.pop(0)
                replace(file)
            t1.append(file)
            continue
        next(queue for queue in (t1, t2, b1, b2) if file in queue).remove(file)
        t2.append(file)
