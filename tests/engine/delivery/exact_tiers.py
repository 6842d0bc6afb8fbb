"""The rules of docs/tiers.md: one slot at a time, in fractions, sharing no code with scn.

As it goes, it asserts that no hop exceeds its capacity, and that nothing is passed on before it has arrived.
"""

from collections import Counter, OrderedDict
from dataclasses import dataclass, field
from fractions import Fraction
from math import ceil, floor, inf


@dataclass(eq=False)
class Upper:
    """The parent's copy of a file, or what passes through the parent."""

    size: Fraction
    has: Fraction = 0
    taken: bool = False
    ready: Fraction = None  # when its first byte comes


@dataclass(eq=False)
class Copy:
    cell: int  # None for a private one, which all its user's cells fetch together
    file: int
    size: Fraction
    has: Fraction = 0
    from_start: bool = False
    queued: bool = False
    promised: bool = False  # whether some request is sure to take it, whatever the rates
    taken: bool = False
    first: "Request" = None  # the one that is fetching it
    sender: int = None  # a neighbour
    upper: Upper = None
    ready: Fraction = None

    @property
    def lacks(self):
        return self.size - self.has


@dataclass(eq=False)
class Request:
    time: int
    user: int
    file: int
    copy: Copy = None
    cells: list = None  # those that send to it
    hit: bool = False
    delayed_hit: bool = False
    source: str = "cell"
    first_byte: Fraction = 0
    finish: int = None
    received: Fraction = 0
    volumes: Counter = field(default_factory=Counter)
    punctual: list = field(default_factory=list)


class Simulation:
    def __init__(self, case):
        vars(self).update(case)
        self.cells, self.by_link = range(len(self.wireless)), self.sharing == "link"
        self.requests = [Request(*row) for row in self.requests]
        self.wires = dict(enumerate(self.backhaul)) if self.by_link else {0: sum(self.backhaul)}
        self.held = {
            (c, f): Copy(c, f, size, size, from_start=True)
            for c in self.cells
            for f, size in enumerate(self.size)
            if self.cache[c][f]
        }
        self.stored, self.uppers, self.queue, self.active, self.totals = OrderedDict(), [], [], [], Counter()
        self.now = 0
        while self.active or self.uppers or self.now <= max(r.time for r in self.requests):
            for time, *row in self.changes:
                if time == self.now:
                    self.change(*row)
            for r in self.requests:
                if r.time == self.now:
                    self.arrive(r)
            self.move()
            self.now += 1

    def wire(self, cell):
        return cell if self.by_link else 0

    def tell_parent(self, file):
        """LRU."""
        if self.size[file] <= self.parent:
            self.stored[file] = self.stored.pop(file, None) or Upper(self.size[file])
            while sum(upper.size for upper in self.stored.values()) > self.parent:
                self.stored.popitem(last=False)

    def change(self, cell, file, action):
        if action == "drop":
            self.held.pop((cell, file), None)
        elif (cell, file) not in self.held:
            copy = self.held[cell, file] = Copy(cell, file, self.size[file], queued=action == "prefetch")
            if copy.queued:
                self.queue.append(copy)
                self.tell_parent(file)
                copy.upper = self.stored.get(file)

    def nearby(self, cells, file):
        """The neighbours' copies, each with its latency and the cell that it could go to."""
        pairs = [(a, b) for b in cells for a in self.cells if self.neighbours[a][b] and (a, file) in self.held]
        return [(self.neighbour_latency[a][b], b, self.held[a, file]) for a, b in pairs]

    def plan(self, r, linked, offered):
        """What the parent's policy is told does not depend on how fast anything moves."""
        others = [copy for copy in offered if not copy.promised]
        any_queued, any_promised = any(copy.queued for copy in others), len(others) < len(offered)
        if any(copy.from_start for copy in offered) or (any_promised and not any_queued):
            return
        at_neighbour = any(copy.from_start or copy.promised for *_, copy in self.nearby(linked, r.file))
        if others and not any_promised and (len(others) == 1 or not any_queued):
            others[0].promised = self.backhaul[others[0].cell] > 0
        if not at_neighbour and not any(copy.queued for copy in offered):
            self.tell_parent(r.file)

    def arrive(self, r):
        if not (linked := [c for c in self.cells if self.wireless[c][r.user] > 0]):
            return
        offered = [self.held[c, r.file] for c in linked if (c, r.file) in self.held]
        self.plan(r, linked, offered)
        private = Copy(None, r.file, self.size[r.file])
        copy = r.copy = max(offered, key=lambda copy: (copy.has, copy.taken, -copy.cell), default=private)
        r.hit, r.delayed_hit = not copy.lacks, bool(copy.lacks) and (copy.has > 0 or copy.taken)
        r.cells = [copy.cell] if offered else linked
        copy.taken = True
        if r.hit:
            r.cells = [copy.cell for copy in offered if not copy.lacks]
        elif copy.first is None and not self.start(r, copy):
            return
        if not copy.has:
            r.first_byte = max(copy.ready - self.now, 0)
        self.active.append(r)

    def start(self, r, copy):
        """Returns whether there is any way to fetch it."""
        if complete := [offer for offer in self.nearby(r.cells, r.file) if not offer[2].lacks]:
            latency, cell, source = min(complete, key=lambda offer: offer[0])
            r.source, r.cells, copy.sender, copy.ready = "neighbour", [cell], source.cell, self.now + latency
        elif any(self.wires[self.wire(cell)] for cell in r.cells):
            upper = (copy.upper if copy.has else self.stored.get(r.file)) or Upper(copy.size, copy.has)
            r.source = "parent"
            if not upper.taken:
                upper.taken, upper.ready = True, self.now
                if upper.has < upper.size:
                    r.source, upper.ready = "origin", self.now + self.origin_latency
                    r.volumes["origin"] = upper.size - upper.has
                    self.uppers.append(upper)
            copy.upper, copy.ready = upper, max(self.now, upper.ready) + max(self.latency[cell] for cell in r.cells)
        else:
            return False
        copy.first = r
        return True

    def move(self):
        used, limits = Counter(), {("wire", wire): rate for wire, rate in self.wires.items()}
        arriving = [upper for upper in self.uppers if floor(upper.ready) <= self.now]
        pace = Fraction(self.origin) / len(arriving) if arriving and self.origin < inf else inf
        for upper in arriving:
            volume = min(pace, upper.size - upper.has)
            upper.has += volume
            used["origin"] += volume
        self.serve(used, dict.fromkeys(arriving, pace))
        self.prefetch(used, is_idle=not arriving or self.origin == inf, arriving=arriving if pace < inf else [])
        self.uppers = [upper for upper in self.uppers if upper.has < upper.size]

        limits |= {("side", a, b): self.neighbours[a][b] for a in self.cells for b in self.cells}
        limits |= {("air", c, u): rate for c in self.cells for u, rate in enumerate(self.wireless[c])}
        limits |= {"origin": self.origin, "air": sum(map(sum, self.wireless))}
        assert all(volume <= limits[hop] for hop, volume in used.items())
        for hop, volume in used.items():
            self.totals[hop if isinstance(hop, str) else hop[0]] += volume

    def serve(self, used, paces):
        active = self.active
        moving = list(dict.fromkeys(r.copy for r in active if r.copy.lacks and floor(r.copy.ready) <= self.now))

        def hop(copy, cell):
            return ("wire", self.wire(cell)) if copy.sender is None else ("side", copy.sender, cell)

        def share(one):
            capacity = self.wires[one[1]] if one[0] == "wire" else self.neighbours[one[1]][one[2]]
            return Fraction(capacity) / sum(one in {hop(copy, c) for c in copy.first.cells} for copy in moving)

        def air(r, cell):
            if not self.by_link:
                return Fraction(sum(map(sum, self.wireless)), len(active))
            return Fraction(self.wireless[cell][r.user], sum(o.user == r.user and cell in o.cells for o in active))

        def senders(r):
            return r.cells if self.by_link else r.cells[:1]

        fetch = {}
        for copy in moving:
            fastest = {c: max(air(r, c) for r in active if r.copy is copy) for c in senders(copy.first)}
            parts = {hop(copy, c): min(share(hop(copy, c)), rate) for c, rate in fastest.items()}
            fetch[copy] = (
                min(sum(parts.values()), inf if copy.sender is not None else paces.get(copy.upper, inf)),
                parts,
            )
        send = {r: {c: air(r, c) for c in senders(r)} for r in active}
        level = [r for r in active if r.copy.lacks and r.received == r.copy.has]
        if self.sharing == "maxmin" and len(level) < len(active):
            left = sum(map(sum, self.wireless)) - sum(fetch.get(r.copy, [0])[0] for r in level)
            send |= {r: {None: Fraction(left) / (len(active) - len(level))} for r in active if r not in level}

        for copy, (rate, parts) in fetch.items():
            volume = min(rate, copy.lacks)
            copy.has += volume
            assert copy.sender is not None or copy.has <= copy.upper.has
            copy.first.volumes["backhaul" if copy.sender is None else "side"] += volume
            for one, part in parts.items():
                used[one] += volume * part / sum(parts.values())
        for r in active:
            volume = min(sum(send[r].values()), r.copy.has - r.received)
            r.received += volume
            for cell, rate in send[r].items():
                used[("air", cell, r.user) if self.by_link else "air"] += volume * rate / sum(send[r].values())
            n, size, bitrate = self.now - r.time + 1 - self.startup, r.copy.size, self.bitrate[r.file]
            r.punctual.append(n <= ceil(Fraction(size, bitrate)) and r.received >= min(bitrate * n, size))
            r.finish = self.now + 1 if r.received == size else None
        self.active = [r for r in active if r.finish is None]

    def prefetch(self, used, is_idle, arriving):
        self.queue = [copy for copy in self.queue if copy.lacks and not copy.taken and copy in self.held.values()]
        for wire, capacity in self.wires.items():
            rate, time_left = capacity - used["wire", wire], Fraction(1)
            for copy in [copy for copy in self.queue if self.wire(copy.cell) == wire]:
                if not rate or not time_left:
                    break
                if not copy.has and copy.upper is not self.stored.get(copy.file):
                    copy.upper = None
                upper, speed = copy.upper, rate
                if upper and upper.taken:
                    if upper.has < upper.size or upper in arriving:
                        break
                elif is_idle:
                    speed = min(rate, Fraction(self.origin) / len(self.wires) if self.origin < inf else inf)
                else:
                    break
                volume = min(speed * time_left, copy.lacks)
                copy.has, time_left = copy.has + volume, time_left - Fraction(volume) / speed
                used["wire", wire] += volume
                used["origin"] += max(copy.has - upper.has, 0) if upper else volume
                self.totals["prefetch"] += volume
                if upper:
                    upper.has = max(upper.has, copy.has)
