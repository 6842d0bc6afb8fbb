"""Which policy a comparison recommends and why, and how the others rank behind it.

A lead is *clear* if the 95% interval of the paired difference, over consecutive blocks of the scored requests, lies
above 0. It *holds* if it is clear, and no nearby assumption takes it away.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from scn._support import Floats
from scn.engine.caching import Entry, label_of
from scn.operations.study import paired_lead
from scn.operations.wording import show_storage

_MOST_NAMED = 4
UNRANKED = ("yardstick", "excluded")


@dataclass(frozen=True, eq=False)
class Candidate:
    """A policy's results, averaged over the storage ratios that the advice rests on."""

    name: str
    entry: Entry | None  # None for a user's own
    satisfied: Floats  # for each scored request, the share of those ratios at which it is
    backhaul: float  # as a share of the requested bytes, prefetching included
    prefetch: float

    @property
    def label(self) -> str:
        return label_of(self.name)

    @property
    def satisfaction(self) -> float:
        return float(self.satisfied.mean())

    @property
    def is_yardstick(self) -> bool:
        return bool(self.entry and self.entry.yardstick)

    @property
    def is_lru(self) -> bool:
        return bool(self.entry and self.entry.name == "lru")

    def __str__(self) -> str:
        return f"{self.label} {self.satisfaction:.1%} and {self.backhaul:.0%}"


class Judge(Protocol):
    """What the advice asks of further simulations. `Nearby` gives the answers."""

    def doubt(self, best: str, other: str) -> str: ...
    def worth(self, best: str, other: str) -> str: ...


class Advice(NamedTuple):
    leaders: list[str]  # one winner; or those that tie, the one to prefer first; or none
    text: str
    best: Candidate | None = None  # the leader that satisfies most


def advise(
    candidates: Sequence[Candidate],
    uncached: Floats,
    storage: Sequence[float],
    paid: bool,
    judge: Judge,
    server: str | None = None,
) -> Advice:
    """`uncached` says which requests are satisfied with no cache. `storage` has the bytes of a cell at each ratio."""
    if all(c.is_yardstick for c in candidates):
        return Advice([], "None of these policies can be recommended: they are all yardsticks.")
    usable, where = [c for c in candidates if _is_usable(c, paid)], show_storage(storage)
    helpful = [c for c in usable if _leads_clearly(c.satisfied, uncached)]
    if not helpful:
        return Advice([], _none_helps(usable, float(uncached.mean()), where))
    best = max(helpful, key=lambda c: c.satisfaction)
    others = sorted((c for c in usable if c is not best), key=lambda c: -c.satisfaction)
    doubts = _doubts(best, others, judge)
    leaders = sorted([best, *doubts], key=lambda c: _preference(c, server))

    text = _tie(leaders, where, server) if doubts else _winner(best, where, paid)
    # The lead that matters is over what most caches run today.
    if baseline := next((c for c in others if c.is_lru), others[0] if others else None):
        text += _lead(best, baseline, doubts.get(baseline), judge)
    if unsure := [c for c in doubts if doubts[c] and c is not baseline]:
        text += f" The lead of {best.label} over {unsure[0].label} is gone with {doubts[unsure[0]]}."
    if server and not leaders[0].is_lru:
        text += f" But {server} itself has only LRU."
    references = [str(c) for c in candidates if c.name in ("propcaching", "lru") and c not in leaders[:_MOST_NAMED]]
    text += f" For comparison: {'; '.join([*references, f'no cache {uncached.mean():.1%} and 100%'])}."
    return Advice([c.name for c in leaders], text, best)


def _doubts(best: Candidate, others: Sequence[Candidate], judge: Judge) -> dict[Candidate, str]:
    """The policies over which the lead does not hold, each with the assumption that undoes it, or "" for noise.

    Once it holds over one policy, it is taken to hold over those further behind, but for LRU.
    """
    doubts, has_held = {}, False
    for other in others:
        if not _leads_clearly(best.satisfied, other.satisfied):
            doubts[other] = ""
        elif not has_held or other.is_lru:
            if doubt := judge.doubt(best.name, other.name):
                doubts[other] = doubt
            has_held |= not doubt
    return doubts


def _preference(candidate: Candidate, server: str | None) -> tuple[bool, float, float, float]:
    """What the server already has; then what moves less, to the per cent; then what is simpler."""
    intricacy = 0 if candidate.is_lru else candidate.entry.intricacy if candidate.entry else np.inf
    return not (server and candidate.is_lru), round(candidate.backhaul, 2), intricacy, -candidate.satisfaction


def _is_usable(candidate: Candidate, paid: bool) -> bool:
    """Free fills do not compete for the link, so there a policy must save more than it prefetches."""
    return not candidate.is_yardstick and (paid or _saves_backhaul(candidate))


def _saves_backhaul(candidate: Candidate) -> bool:
    return candidate.backhaul < 1 - 1e-9


def _leads_clearly(one: Floats, other: Floats) -> bool:
    return paired_lead(one, other)[1] > 0


def _none_helps(usable: Sequence[Candidate], uncached: float, where: str) -> str:
    text = f"None of these policies clearly beats no cache, which satisfies {uncached:.1%} of requests ({where})."
    if savers := [c for c in usable if _saves_backhaul(c)]:
        least = min(savers, key=lambda c: c.backhaul)
        volume = f"{least.backhaul:.0%} of the requested bytes"
        return f"{text} If only volume matters, {least.label} moves the least: {volume}."
    return f"{text} None that needs no foresight saves any backhaul either."


def _winner(best: Candidate, where: str, paid: bool) -> str:
    text = (
        f"Use {best.label}: {where}, it satisfies {best.satisfaction:.1%} of requests and moves {best.backhaul:.0%} of "
        "the requested bytes over the backhaul."
    )
    if best.prefetch:
        how = "uses only idle backhaul" if paid else "is assumed not to delay any request"
        text += f" Prefetching, which {how}, accounts for {100 * best.prefetch:.3g}% of the requested bytes."
    return text


def _tie(leaders: Sequence[Candidate], where: str, server: str | None) -> str:
    first = leaders[0]
    choice = (
        f"Keep LRU, which {server} has" if server and first.is_lru else f"Of those that tie, {first.label} moves least"
    )
    more = f"; and {len(leaders) - _MOST_NAMED} more" if len(leaders) > _MOST_NAMED else ""
    return (
        f"No policy is clearly best. {choice}. The shares of requests satisfied and of requested bytes moved, {where}: "
        f"{'; '.join(map(str, leaders[:_MOST_NAMED]))}{more}."
    )


def _lead(best: Candidate, other: Candidate, doubt: str | None, judge: Judge) -> str:
    """`doubt` is as in `_doubts`, or None if the lead holds."""
    if doubt == "":
        return ""
    lead, low, high = (100 * value for value in paired_lead(best.satisfied, other.satisfied))
    extra = 100 * (best.backhaul - other.backhaul) / other.backhaul if other.backhaul else np.inf * best.backhaul
    moves = f"{abs(extra):.0f}% {'more' if extra > 0 else 'fewer'} bytes" if 0.5 <= abs(extra) < np.inf else ""
    moves = moves or ("more bytes" if extra == np.inf else "as many bytes")
    text = f" As studied, {best.label} leads {other.label} by {lead:.2g} points ({low:.2g} to {high:.2g})"
    text += f", and moves {moves}."
    if worth := judge.worth(best.name, other.name):
        text += f" {other.label} would need {worth}."
    return text + (f" But that lead is gone with {doubt}." if doubt else " The lead survives nearby capacities.")


def standings(candidates: Sequence[Candidate], advice: Advice, uncached: Floats, paid: bool) -> pd.DataFrame:
    """`Comparison.ranking`. Where the advice finds no best policy, the others are measured against no cache."""
    best = advice.best
    against, reference = (best.name, best.satisfied) if best else ("none", uncached)

    def verdict(candidate: Candidate) -> str:
        if candidate.is_yardstick:
            return "yardstick"
        if not _is_usable(candidate, paid):
            return "excluded"
        if candidate is best:
            return "best"
        is_behind = candidate.name not in advice.leaders and _leads_clearly(reference, candidate.satisfied)
        return "behind" if is_behind else "tied"

    rows = [
        (c.name, c.satisfaction, c.backhaul, against, *paired_lead(c.satisfied, reference), verdict(c))
        for c in sorted(candidates, key=lambda c: -c.satisfaction)
    ]
    columns = ["policy", "satisfaction", "backhaul_share", "against", "lead", "lead_low", "lead_high", "verdict"]
    return pd.DataFrame(rows, columns=columns)


def front_runner(ranking: pd.DataFrame) -> str:
    """The highest policy that could be chosen; or the highest, if none could."""
    ranked = ranking[~ranking["verdict"].isin(UNRANKED)]
    return (ranked if len(ranked) else ranking)["policy"].iloc[0]
