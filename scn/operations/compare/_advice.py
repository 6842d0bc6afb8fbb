"""Which policy a comparison advises, and how the others rank beside it.

A lead is *clear* if the 95% interval of the paired difference, over consecutive blocks of the scored requests, lies
above 0. It *holds* if it is clear, and no nearby assumption takes it away.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from scn._support import Floats
from scn.engine.caching import Entry
from scn.operations.study import paired_lead

# Satisfaction cannot tell policies apart if the best leads no cache, or the median policy, by less than this.
_OVER_NO_CACHE, _OVER_MEDIAN = 0.02, 0.005

Doubt = tuple[str, float]  # a rate, and the multiple of it at which a lead is gone


@dataclass(frozen=True, eq=False)
class Candidate:
    """A policy's results, averaged over the storage ratios that the advice rests on."""

    name: str
    entry: Entry | None  # None for a user's own
    satisfied: Floats  # for each scored request, the share of those ratios at which it is
    backhaul: float  # as a share of the requested bytes, prefetching included
    prefetch: float
    hit_ratio: float

    @property
    def satisfaction(self) -> float:
        return float(self.satisfied.mean())

    @property
    def is_yardstick(self) -> bool:
        return bool(self.entry and self.entry.yardstick)

    @property
    def is_lru(self) -> bool:
        return bool(self.entry and self.entry.name == "lru")


class Advice(NamedTuple):
    chosen: Candidate | None  # None if all are yardsticks
    baseline: Candidate  # what one has today: LRU, or else no cache
    best: Candidate | None  # the one that satisfies most, if any clearly beats no cache
    doubts: dict[Candidate, Doubt | None]  # those over which its lead does not hold. None stands for noise
    by_bytes: bool  # whether satisfaction cannot tell the policies apart


def advise(
    candidates: Sequence[Candidate], uncached: Candidate, paid: bool, doubt: Callable[[str, str], Doubt | None]
) -> Advice:
    """Of the policies that may satisfy as many as the best, choose the one that fetches least.

    `doubt(one, other)` finds, by further simulations, an assumption under which `one` would not lead.
    """
    if all(c.is_yardstick for c in candidates):
        return Advice(None, uncached, None, {}, False)
    usable = sorted((c for c in candidates if _is_usable(c, paid)), key=lambda c: -c.satisfaction)
    best = next((c for c in usable if _leads_clearly(c, uncached)), None)
    doubts = _doubts(best, [c for c in usable if c is not best], doubt) if best else {}

    by_bytes = best is None or best.satisfaction - uncached.satisfaction < _OVER_NO_CACHE
    if best and len(usable) > 1:
        by_bytes |= best.satisfaction - float(np.median([c.satisfaction for c in usable])) < _OVER_MEDIAN
    if best and not by_bytes:
        rivals = [best, *doubts]
    else:
        everyone = [*usable, uncached]
        most = max(c.satisfaction for c in everyone)
        rivals = [c for c in everyone if c.satisfaction > most - _OVER_NO_CACHE or not best]
    chosen = min(rivals, key=lambda c: (round(c.backhaul, 9), -c.satisfaction, _intricacy(c, uncached)))
    # A policy that is no rival may still be better on both counts.
    better = [c for c in usable if c.satisfaction > chosen.satisfaction and c.backhaul <= chosen.backhaul]
    chosen = min(better, key=lambda c: (-c.satisfaction, c.backhaul), default=chosen)
    baseline = next((c for c in candidates if c.is_lru and c is not chosen), uncached)
    return Advice(chosen, baseline, best, doubts, by_bytes)


def _doubts(
    best: Candidate, others: Sequence[Candidate], doubt: Callable[[str, str], Doubt | None]
) -> dict[Candidate, Doubt | None]:
    """Once the lead holds over one policy, it is taken to hold over those further behind, but for LRU."""
    doubts: dict[Candidate, Doubt | None] = {}
    has_held = False
    for other in others:
        if not _leads_clearly(best, other):
            doubts[other] = None
        elif not has_held or other.is_lru:
            if found := doubt(best.name, other.name):
                doubts[other] = found
            has_held |= not found
    return doubts


def _intricacy(candidate: Candidate, uncached: Candidate) -> float:
    if candidate is uncached:
        return -1
    return 0 if candidate.is_lru else candidate.entry.intricacy if candidate.entry else np.inf


def _is_usable(candidate: Candidate, paid: bool) -> bool:
    """Free fills do not compete for the link, so there a policy must save more than it prefetches."""
    return not candidate.is_yardstick and (paid or candidate.backhaul < 1 - 1e-9)


def _leads_clearly(one: Candidate, other: Candidate) -> bool:
    return paired_lead(one.satisfied, other.satisfied).low > 0


def standings(candidates: Sequence[Candidate], advice: Advice, uncached: Candidate, paid: bool) -> pd.DataFrame:
    """`Comparison.ranking`. Where no policy is best, the others are measured against no cache."""
    best, chosen = advice.best or uncached, advice.chosen or uncached

    def verdict(candidate: Candidate) -> str:
        if candidate.is_yardstick:
            return "yardstick"
        if not _is_usable(candidate, paid):
            return "excluded"
        if candidate is best:
            return "best"
        return "behind" if candidate not in advice.doubts and _leads_clearly(best, candidate) else "tied"

    def row(c: Candidate) -> dict[str, object]:
        found = {"policy": c.name, "satisfaction": c.satisfaction, "backhaul_share": c.backhaul}
        found |= {"against": advice.best.name if advice.best else "none"}
        found |= zip(("lead", "lead_low", "lead_high"), paired_lead(c.satisfied, best.satisfied), strict=True)
        found |= {"verdict": verdict(c), "hit_ratio": c.hit_ratio, "advised": c is advice.chosen}
        found |= zip(("gap", "gap_low", "gap_high"), paired_lead(c.satisfied, chosen.satisfied), strict=True)
        return found

    return pd.DataFrame(map(row, sorted(candidates, key=lambda c: (-c.satisfaction, c.backhaul))))
