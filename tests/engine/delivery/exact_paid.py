"""The rules of docs/paid-fills.md: one slot at a time, in fractions, sharing no code with scn."""

from dataclasses import dataclass, field
from fractions import Fraction
from math import ceil

from tests.engine.delivery.exact import reserved


@dataclass(eq=False)
class Copy:
    cell: int
    size: Fraction
    bitrate: Fraction
    reserved: Fraction
    received: Fraction = 0
    first: "Request" = None
    start: int = 0

    @property
    def lacks(self):
        return self.size - self.received


@dataclass(eq=False)
class Request:
    time: int
    user: int
    file: int
    copy: Copy = None
    hit: bool = False
    delayed_hit: bool = False
    admitted: bool = False
    finish: int = None
    received: Fraction = 0
    backhaul: Fraction = 0
    punctual: list = field(default_factory=list)
    progress: list = field(default_factory=list)

    @property
    def level(self):
        return self.copy.lacks > 0 and self.received == self.copy.received

    @property
    def satisfied(self):
        return self.finish is not None and all(self.punctual)

    @property
    def on_time(self):
        return Fraction(sum(self.punctual), len(self.punctual) or 1)


def deliver(wireless, backhaul, size, bitrate, cache, requests, changes, sharing, before=None, after=None, startup=0):
    """The requests, and for each slot and backhaul the volumes fetched, prefetched and sent.

    `before(i)` and `after(i)` give the changes that a policy makes around request i. Their action may also be
    "prefetch next", for a copy that is queued only from the next slot.
    """
    cells, requests = range(len(wireless)), [Request(*row) for row in requests]
    air = Fraction(sum(map(sum, wireless)))
    capacity = dict(enumerate(map(Fraction, backhaul))) if sharing == "link" else {0: Fraction(sum(backhaul))}

    def pool(cell):
        return cell if sharing == "link" else 0

    def new_copy(cell, file, received=0):
        return Copy(
            cell, Fraction(size[file]), Fraction(bitrate[file]), reserved(size[file], bitrate[file], startup), received
        )

    def change(cell, file, action):
        if action == "drop":
            held.pop((cell, file), None)
        elif (cell, file) not in held:
            held[cell, file] = new_copy(cell, file)
            held[cell, file].start = len(slots) + (action == "prefetch next")
            if action != "store":
                queue.append(held[cell, file])

    held = {(c, f): new_copy(c, f, size[f]) for c in cells for f in range(len(size)) if cache[c][f]}
    queue, active, slots = [], [], []
    while active or len(slots) <= max(r.time for r in requests):
        now = len(slots)
        for time, *row in changes:
            if time == now:
                change(*row)
        for i, r in enumerate(requests):
            if r.time != now:
                continue
            for row in before(i) if before else ():
                change(*row)
            if not (linked := [c for c in cells if wireless[c][r.user] > 0]):
                continue
            offered = [held[c, r.file] for c in linked if (c, r.file) in held] or [new_copy(linked[0], r.file)]
            r.copy = max(offered, key=lambda copy: (copy.received, copy.first is not None, -copy.cell))
            r.hit = r.copy.lacks == 0
            r.delayed_hit = not r.hit and (r.copy.received > 0 or r.copy.first is not None)
            r.copy.first = r.copy.first or r
            if r.hit or capacity[pool(r.copy.cell)]:
                rivals = [r, *(other for other in active if other.admitted)]
                on_wire = sum(copy.reserved for copy in {other.copy for other in rivals} if copy.lacks)
                fits = sum(other.copy.reserved for other in rivals) <= air and on_wire <= sum(backhaul)
                r.admitted = sharing == "admission" and fits
                active.append(r)
            for row in after(i) if after else ():
                change(*row)

        transfers = {r.copy for r in active if r.copy.lacks}
        if sharing == "link":
            send, fetch = by_link(active, transfers, wireless, capacity)
        elif any(r.admitted for r in active):
            send, fetch = by_admission(active, transfers, air, capacity[0])
        else:
            send, fetch = shared(active, transfers, air, capacity[0], sharing != "pooled")

        moved = {p: [0, 0, 0] for p in capacity}
        for copy in transfers:
            volume = min(fetch[copy], copy.lacks)
            copy.received += volume
            copy.first.backhaul += volume
            moved[pool(copy.cell)][0] += volume
        for r in active:
            volume = min(send[r], r.copy.received - r.received)
            r.received += volume
            r.progress.append(r.received)
            moved[pool(r.copy.cell)][2] += volume
            n = now - r.time + 1 - startup
            r.punctual.append(
                n <= ceil(r.copy.size / r.copy.bitrate) and r.received >= min(r.copy.bitrate * n, r.copy.size)
            )
            if r.received == r.copy.size:
                r.finish = now + 1
        active = [r for r in active if r.finish is None]
        queue[:] = [copy for copy in queue if copy.first is None and copy in held.values()]
        for copy in [copy for copy in queue if copy.start <= now]:
            link = moved[pool(copy.cell)]
            volume = min(capacity[pool(copy.cell)] - link[0] - link[1], copy.lacks)
            copy.received += volume
            link[1] += volume
        slots.append(moved)
    return requests, slots


def shared(active, transfers, air, wire, maxmin):
    """The most that each request may receive, and each transfer."""
    fetch = min(air / len(active), wire / len(transfers)) if transfers else 0
    level = [r for r in active if r.level] if maxmin else []
    others = (air - fetch * len(level)) / max(len(active) - len(level), 1)
    return {r: fetch if r in level else others for r in active}, dict.fromkeys(transfers, fetch)


def by_link(active, transfers, wireless, capacity):
    send = {r: Fraction(wireless[r.copy.cell][r.user], sum(o.user == r.user for o in active)) for r in active}
    fetch = {}
    for copy in transfers:
        share = capacity[copy.cell] / sum(other.cell == copy.cell for other in transfers)
        fetch[copy] = min(share, max(send[r] for r in active if r.copy is copy))
    return send, fetch


def by_admission(active, transfers, air, wire):
    admitted = [r for r in active if r.admitted]
    promised = {r.copy for r in admitted} & transfers
    level, behind = (sum(r.copy.reserved for r in admitted if r.level == which) for which in (True, False))
    speed = wire / sum(copy.reserved for copy in promised) if promised else 0
    if level:
        speed = min(speed, (air - behind) / level)
    left = air - speed * level
    send = {r: r.copy.reserved * (speed if r.level else left / behind) for r in admitted}
    others = [r for r in active if not r.admitted and not r.level and r.copy not in promised]
    for r in active:
        send.setdefault(r, left / len(others) if r in others and not behind else 0)
    return send, {copy: speed * copy.reserved * (copy in promised) for copy in transfers}
