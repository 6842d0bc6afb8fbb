"""Which policy a comparison recommends and why, and how the others rank behind it.

A lead is *clear* if the 95% interval of the paired difference, over consecutive blocks of the scored requests, lies
above 0.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from scn._support import Floats
from scn.caching import Entry
from scn.experiments import block_mean

_MOST_NAMED = 6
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
    def satisfaction(self) -> float:
        return float(self.satisfied.mean())

    @property
    def is_yardstick(self) -> bool:
        return bool(self.entry and self.entry.yardstick)

    def __str__(self) -> str:
        return f"{self.name} {self.satisfaction:.1%} and {self.backhaul:.0%}"


class Advice(NamedTuple):
    leaders: list[str]  # one winner; or those that tie, simplest first; or none
    text: str
    best: Candidate | None = None  # the leader that satisfies most


def telling_ratios(ratios: Iterable[float]) -> list[float]:
    """With no storage or room for everything, policies hardly differ. The advice rests on the ratios between."""
    in_order = sorted(ratios)
    return [ratio for ratio in in_order if 0 < ratio < 1] or in_order


def name_ratios(ratios: Sequence[float]) -> str:
    low, high = min(ratios), max(ratios)
    return f"at storage ratio {low:g}" if low == high else f"averaged over storage ratios {low:g} to {high:g}"


def advise(candidates: Sequence[Candidate], uncached: Floats, ratios: Sequence[float], paid: bool) -> Advice:
    """`uncached` says which requests are satisfied with no cache."""
    if all(c.is_yardstick for c in candidates):
        return Advice([], "None of these policies can be recommended: they are all yardsticks.")
    usable, where = [c for c in candidates if _is_usable(c, paid)], name_ratios(ratios)
    helpful = [c for c in usable if _leads_clearly(c.satisfied, uncached)]
    if not helpful:
        return Advice([], _none_helps(usable, float(uncached.mean()), where))
    best = max(helpful, key=lambda c: c.satisfaction)
    others = sorted((c for c in usable if c is not best), key=lambda c: -c.satisfaction)
    tied = [best, *(c for c in others if not _leads_clearly(best.satisfied, c.satisfied))]
    if len(tied) == 1:
        text = _winner(best, others, where, paid)
    else:
        tied.sort(key=lambda c: (c.entry.intricacy if c.entry else np.inf, -c.satisfaction))
        text = _tie(tied, where)
    references = [str(c) for c in candidates if c.name in ("propcaching", "lru") and c not in tied]
    text += f" For comparison: {'; '.join([*references, f'no cache {uncached.mean():.1%} and 100%'])}."
    return Advice([c.name for c in tied], text, best)


def _is_usable(candidate: Candidate, paid: bool) -> bool:
    """Free fills do not compete for the link, so there a policy must save more than it prefetches."""
    return not candidate.is_yardstick and (paid or _saves_backhaul(candidate))


def _saves_backhaul(candidate: Candidate) -> bool:
    return candidate.backhaul < 1 - 1e-9


def _paired_lead(one: Floats, other: Floats) -> tuple[float, float, float]:
    """The mean difference, with its 95% interval."""
    if len(one) == 1:  # that says nothing of the spread
        return float(one[0] - other[0]), -1.0, 1.0
    return block_mean(one - other)


def _leads_clearly(one: Floats, other: Floats) -> bool:
    return _paired_lead(one, other)[1] > 0


def _none_helps(usable: Sequence[Candidate], uncached: float, where: str) -> str:
    text = f"None of these policies clearly beats no cache, which satisfies {uncached:.1%} of requests ({where})."
    if savers := [c for c in usable if _saves_backhaul(c)]:
        least = min(savers, key=lambda c: c.backhaul)
        return (
            f"{text} If only volume matters, {least.name} moves the least: {least.backhaul:.0%} of the requested bytes."
        )
    return f"{text} None that needs no foresight saves any backhaul either."


def _winner(best: Candidate, others: Sequence[Candidate], where: str, paid: bool) -> str:
    text = (
        f"Use {best.name}: {where}, it satisfies {best.satisfaction:.1%} of requests and moves {best.backhaul:.0%} of "
        "the requested bytes over the backhaul."
    )
    if best.prefetch:
        how = "uses only idle backhaul" if paid else "is assumed not to delay any request"
        text += f" Of that, {100 * best.prefetch:.3g} points are prefetching, which {how}."
    if others:
        lead, low, high = (100 * value for value in _paired_lead(best.satisfied, others[0].satisfied))
        text += f" It leads {others[0].name} by {lead:.2g} points ({low:.2g} to {high:.2g})."
    return text


def _tie(tied: Sequence[Candidate], where: str) -> str:
    text = (
        f"No policy is clearly best. These tie, simplest first, with the share of requests satisfied and of requested "
        f"bytes moved over the backhaul, {where}: {'; '.join(map(str, tied[:_MOST_NAMED]))}"
    )
    if rest := tied[_MOST_NAMED:]:
        text += f"; then {', '.join(c.name for c in rest)}"
    return text + "."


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
        return "behind" if _leads_clearly(reference, candidate.satisfied) else "tied"

    rows = [
        (c.name, c.satisfaction, c.backhaul, against, *_paired_lead(c.satisfied, reference), verdict(c))
        for c in sorted(candidates, key=lambda c: -c.satisfaction)
    ]
    columns = ["policy", "satisfaction", "backhaul_share", "against", "lead", "lead_low", "lead_high", "verdict"]
    return pd.DataFrame(rows, columns=columns)


def front_runner(ranking: pd.DataFrame) -> str:
    """The highest policy that could be chosen; or the highest, if none could."""
    ranked = ranking[~ranking["verdict"].isin(UNRANKED)]
    return (ranked if len(ranked) else ranking)["policy"].iloc[0]
