"""The delivery rules as docs/model.md states them: one slot at a time, in fractions, sharing no code with scn."""

from fractions import Fraction
from math import ceil


def deliver(wireless, backhaul, size, bitrate, cache, requests, sharing, source="holders", startup=0):
    """A record for each request; its `slots` list (slot, volume received, volume fetched)."""
    cells = range(len(wireless))
    records = []
    for time, user, file in requests:
        reached = [c for c in cells if wireless[c][user] > 0]
        holders = [c for c in reached if cache[c][file]]
        senders = holders if holders and source == "holders" else reached
        supply = sum(backhaul[c] for c in (senders if sharing == "link" else cells))
        records.append(
            {
                "time": time,
                "user": user,
                "size": Fraction(size[file]),
                "bitrate": Fraction(bitrate[file]),
                "reserved": reserved(size[file], bitrate[file], startup),
                "hit": bool(holders),
                "senders": senders,
                "fetchers": [c for c in senders if c not in holders],
                "possible": bool(holders or (reached and supply)),
                "finish": None,
                "received": 0,
                "backhaul": 0,
                "punctual": [],
                "slots": [],
            }
        )
    slot = 0
    while waiting := [r for r in records if r["possible"] and r["finish"] is None]:
        slot = max(slot, min(r["time"] for r in waiting))
        active = [r for r in waiting if r["time"] <= slot]
        for r in active:
            if sharing == "admission" and r["time"] == slot:
                rivals = [r, *(other for other in active if other.get("admitted"))]
                on_air, on_wire = (sum(o["reserved"] for o in rivals if o["hit"] <= hit) for hit in (True, False))
                r["admitted"] = on_air <= sum(map(sum, wireless)) and (r["hit"] or on_wire <= sum(backhaul))
        for r, (rate, inflow) in zip(active, rates(active, wireless, backhaul, sharing), strict=True):
            volume = min(rate, r["size"] - r["received"])
            fetched = inflow * volume / rate if rate else 0
            r["received"] += volume
            r["backhaul"] += fetched
            r["slots"].append((slot, volume, fetched))
            n = slot - r["time"] + 1 - startup
            in_time = n <= ceil(r["size"] / r["bitrate"])
            r["punctual"].append(in_time and r["received"] >= min(r["bitrate"] * n, r["size"]))
            if r["received"] == r["size"]:
                r["finish"] = slot + 1
        slot += 1
    for r in records:
        r["satisfied"] = r["possible"] and all(r["punctual"])
        r["on_time"] = Fraction(sum(r["punctual"]), len(r["punctual"]) or 1)
    return records


def reserved(size, bitrate, startup):
    playing = ceil(Fraction(size) / Fraction(bitrate))
    return Fraction(bitrate) * playing / (playing + startup)


def rates(active, wireless, backhaul, sharing):
    """Each active request's rate, and the part of it that crosses the backhaul."""
    if sharing == "link":
        return [link_rate(r, active, wireless, backhaul) for r in active]
    air, wire = Fraction(sum(map(sum, wireless))), Fraction(sum(backhaul))
    if sharing == "admission":
        return admission_rates(active, air, wire)
    n, m = len(active), sum(not r["hit"] for r in active)
    miss = min(air / n, wire / m) if m else 0
    hit = (air - m * miss) / (n - m) if sharing == "maxmin" and m < n else air / n
    return [(hit, 0) if r["hit"] else (miss, miss) for r in active]


def admission_rates(active, air, wire):
    hits, misses = (sum(r["reserved"] for r in active if r["admitted"] and r["hit"] == hit) for hit in (True, False))
    to_misses = min(wire, air - hits) if misses else 0
    to_hits = air - to_misses if hits else 0
    others = [r for r in active if not r["admitted"]]
    leftovers = iter(rates(others, [[air - to_misses - to_hits]], [wire - to_misses], "maxmin") if others else [])
    result = []
    for r in active:
        if r["admitted"]:
            rate = r["reserved"] * (to_hits / hits if r["hit"] else to_misses / misses)
            result.append((rate, 0 if r["hit"] else rate))
        else:
            result.append(next(leftovers))
    return result


def link_rate(request, active, wireless, backhaul):
    rate = inflow = 0
    for c in request["senders"]:
        on_link = sum(r["user"] == request["user"] and c in r["senders"] for r in active)
        share = Fraction(wireless[c][request["user"]]) / on_link
        if c in request["fetchers"]:
            share = min(share, Fraction(backhaul[c]) / sum(c in r["fetchers"] for r in active))
            inflow += share
        rate += share
    return rate, inflow
