"""The advice of a comparison in words: its three sentences, the cautions that could change it, and further remarks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import pandas as pd

from scn.engine.caching import label_of
from scn.operations.compare._advice import Advice, Candidate, Doubt
from scn.operations.compare._tuning import Tuning
from scn.operations.study import Check, LogModel, describe_basis, paired_lead
from scn.operations.wording import Note, show_bits, show_change, show_interval, show_storage
from scn.readers.tables import quoted, show_bytes

_MOST_NAMED = 3
_MULTIPLES = {1 / 4: "a quarter of the", 1 / 2: "half the", 0.8: "a fifth less", 1.25: "a quarter more"}
_MULTIPLES |= {2: "twice the", 4: "four times the"}


class Findings(NamedTuple):
    """What a study found, beside its tables."""

    advice: Advice
    amounts: Sequence[float]  # of storage in each cell, that the advice rests on
    middle: float  # the one at which the rest was found
    doubt: Doubt | None  # what would undo the chosen policy's lead over LRU
    worth: tuple[float | None, float | None]  # what LRU would need to match it, as `Nearby.worth` has it
    ceiling: float  # the satisfaction if every request hit
    foresees: bool  # whether many of its hits are on files that nobody had asked for
    cells: pd.DataFrame  # its rows of `Comparison.cells`


def name_of(candidate: Candidate, model: LogModel) -> str:
    """With a parent, to have no cache in the cells is not to have none."""
    is_none = candidate.entry and candidate.entry.name == "none" and model.tiers.parent
    return "Parent only" if is_none else label_of(candidate.name)


def three_sentences(found: Findings, model: LogModel, tuning: Tuning | None, checked: Check | None) -> str:
    if tuning:
        storage = f"{show_bytes(tuning.storage)} of storage" + f" in each of {model.cells} cells" * (model.cells > 1)
        basis = f"This assumes {storage}, the settings that you gave, and files that never change."
        if checked and checked.cause:
            ratios = f"{checked.hit_ratio:.1%} of requests hit in it, and {checked.server_hit_ratio:.1%} in the log"
            return f"Change nothing in {tuning.server} yet. The model does not fit your server: {ratios}. {basis}"
        return f"{_of_settings(tuning)} {basis}"
    storage = " to ".join(dict.fromkeys(show_bytes(end(found.amounts)) for end in (min, max)))
    storage += f" in each of {model.cells:,} cells" if model.cells > 1 else " of storage"
    return f"{_of_policy(found.advice, model)} {describe_basis(model, storage, ['backhaul', 'bitrate', 'wireless'])}"


def _of_policy(advice: Advice, model: LogModel) -> str:
    chosen, baseline = advice.chosen, advice.baseline
    if chosen is None:
        return "Compare some other policy. These are all yardsticks, so none can be advised."
    flat = "Satisfaction cannot tell the policies apart"
    if chosen.is_yardstick:
        return f"Use no cache in the cells. {flat}, and none of them saves any bytes."
    other = "LRU" if baseline.is_lru else "only the parent" if model.tiers.parent else "no cache"
    if advice.by_bytes:
        gain = f"{flat}, but {chosen.hit_ratio:.1%} of requests hit, against {baseline.hit_ratio:.1%}"
    else:
        gain = f"{chosen.satisfaction:.1%} of requests play without a stall, against {baseline.satisfaction:.1%}"
    fetches = show_change(chosen.backhaul, baseline.backhaul)
    return f"Use {label_of(chosen.name)}. {gain} with {other}, and it fetches {fetches}."


def _of_settings(tuning: Tuning) -> str:
    kept = tuning.steps[tuning.steps["kept"]]
    before, after = kept.iloc[0], kept.iloc[-1]
    if len(kept) == 1:
        gain = f"None of those tried improves on its hit ratio of {before['hit_ratio']:.1%}, or saves bytes."
        return f"Keep the settings of {tuning.server}. {gain}"
    changes = [
        "ignore tracking parameters" if row.setting == "tracking parameters" else f"set {row.setting} to {row.value}"
        for row in kept[1:].itertuples()
    ]
    listed = " and ".join(filter(None, [", ".join(changes[:-1]), changes[-1]]))
    return (
        f"In {tuning.server}, {listed}. The origin then sends {show_change(after['origin'], before['origin'])}, and "
        f"{after['hit_ratio']:.1%} of requests hit, against {before['hit_ratio']:.1%}."
    )


def cautions(found: Findings, model: LogModel) -> Iterator[Note]:
    chosen, _, best, doubts, by_bytes = found.advice
    if chosen is None:
        return
    name = label_of(chosen.name)
    if not model.rules and not by_bytes:  # otherwise the answer rests on no lead in satisfaction
        if best and (doubt := doubts.get(chosen)):
            lead = f"{label_of(best.name)} satisfies {best.satisfaction:.1%} here"
            lead += f" and fetches {show_change(best.backhaul, chosen.backhaul)} than {name}"
            yield Note("advice", f"{lead}, but that lead {_depends(doubt)}", caution=True)
        if found.doubt:
            yield Note("advice", f"the lead of {name} over LRU {_depends(found.doubt)}", caution=True)
    if found.foresees:
        text = f"many hits of {name} are on files that nobody had asked for yet, which it must be given in advance"
        yield Note("fill", text, caution=True)
    if found.ceiling < 0.9:
        text = f"even if every request hit, only {found.ceiling:.1%} would be satisfied"
        yield Note("wireless", f"{text}: the wireless capacity is too low", caution=True)


def _depends(doubt: Doubt) -> str:
    rate, scale = doubt
    return f"depends on the capacities: it is gone with {_MULTIPLES[scale]} {rate}{' capacity' * (rate == 'wireless')}"


def remarks(found: Findings, model: LogModel) -> Iterator[str]:
    chosen, baseline, best, doubts, by_bytes = found.advice
    if chosen is None:
        return
    name, where = label_of(chosen.name), show_storage([found.middle])
    if model.rules and not chosen.is_lru:
        yield f"{model.rules.server.name} has only LRU. If you can change the policy: {_of_policy(found.advice, model)}"
    if baseline.is_lru and not by_bytes:
        lead = show_interval(*paired_lead(chosen.satisfied, baseline.satisfied))
        yield f"{name} is {lead} points from LRU in satisfaction, with its 95% interval."
    if best and chosen in doubts and not doubts[chosen]:
        yield f"{label_of(best.name)} satisfies {best.satisfaction:.1%}, which is within noise of {name}."
    extra, times = found.worth
    needs = [f"about {extra:.0%} more backhaul ({show_bits(extra * model.rates['backhaul'])} more)"] if extra else []
    needs += [f"about {times:.2g} times the storage"] if times else []
    if needs:
        yield f"To match it {where}, LRU would need {' or '.join(needs)}."
    if chosen.prefetch:
        how = "uses only idle backhaul" if model.paid else "is assumed not to delay any request"
        yield f"Its prefetching, which {how}, accounts for {100 * chosen.prefetch:.3g}% of the requested bytes."
    worst = found.cells[found.cells["stalled"] > 0].nlargest(_MOST_NAMED, "stalled")
    if len(found.cells) > 1 and len(worst) and (not model.hashed or model.capacities):  # hashed cells are all alike
        names = [f"{quoted(row.cell)} ({row.stalled:,} of its {row.requests:,})" for row in worst.itertuples()]
        which = "cell that stalls" if len(names) == 1 else "cells that stall"
        yield f"Under {name} {where}, the {which} most requests: {', '.join(names)}."
