"""The heaps and lists of compiled loops, against Python's own sorting and lists."""

import numpy as np

from scn._support import NODE, OUT, first, new_lists, push, put_before, remove, take_out


def test_heaps_that_share_an_array_each_give_their_least_member():
    for seed in range(20):
        rng = np.random.default_rng(seed)
        heaps, heads, where = np.zeros(43, NODE), (41, 42), {}
        for step in range(400):
            member, head = rng.integers(1, 41), rng.choice(heads)
            if rng.random() < 0.3 and first(heaps, head):
                member = first(heaps, head)
            if member in where:
                take_out(heaps, member)
                del where[member]
            else:
                where[member] = head, float(rng.integers(5)), float(-step)
                hints = [row for row in range(41) if row not in where or where[row][0] == head]
                push(heaps, head, member, *where[member][1:], rng.choice(hints) * (seed % 2))
            for head in heads:
                members = [member for member in where if where[member][0] == head]
                assert first(heaps, head) == min(members, key=where.get, default=0)


def test_a_list_keeps_its_order():
    rng = np.random.default_rng(0)
    links, plain = new_lists(10, 1), []
    for member in rng.integers(10, size=300):
        if member in plain:
            remove(links, member)
            plain.remove(member)
            assert links[member].newer == OUT
        else:
            put_before(links, 10, member)
            plain.append(member)
        assert [links[node].newer for node in [10, *plain]] == [*plain, 10]
