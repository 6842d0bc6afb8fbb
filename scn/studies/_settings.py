"""What a study of a log was given, what it assumed, and what may mislead, in words."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from scn.studies._log_model import PROPORTIONS, LogModel
from scn.studies._table import printable
from scn.studies._units import show_rate, show_time
from scn.tables import plural, show_bytes

ASSUMED_CAPACITIES = "satisfaction depends strongly on the assumed capacities: give your own if you know them"
_CAUTION = "CAUTION: "
_MULTIPLES = {1: "", 8: "8 times ", 1 / 4: "a quarter of "}


class Setting(NamedTuple):
    topic: str  # the option that it is about
    text: str
    caution: bool = False  # the results may not mean what they seem to

    def __str__(self) -> str:
        return _CAUTION + self.text if self.caution else self.text


def split_cautions(settings: Iterable[str]) -> tuple[list[str], list[str]]:
    """The cautions among a result's `settings`, and the other lines, ready to show."""
    cautions, others = [], []
    for line in map(printable, settings):
        if line.startswith(_CAUTION) or line == ASSUMED_CAPACITIES:
            cautions.append(line.removeprefix(_CAUTION))
        else:
            others.append(line)
    return cautions, others


def describe_model(model: LogModel) -> list[Setting]:
    return [*_choices(model), *_doubts(model)]


def describe_fill(paid: bool) -> Setting:
    if paid:
        return Setting("fill", "paid fills: every byte crosses the backhaul, and prefetching uses only what is idle")
    return Setting("fill", "free fills: a cell has a file from the moment it wants it, as in the paper")


def describe_ignored(policy: str, counts: Iterable[int]) -> list[Setting]:
    """`counts` has a policy's ignored wishes at each storage ratio."""
    if not (wishes := sum(counts)):
        return []
    noun = "wish for a file" if wishes == 1 else "wishes for files"
    return [Setting("fill", f"ignored {wishes:,} {noun} that did not exist yet, by {policy} over all storage ratios")]


def _choices(model: LogModel) -> Iterator[Setting]:
    whose = "users assigned by a hash of the id" if model.hashed else "as the log names them"
    cells = f"{plural(model.cells, 'cell')}, {whose}"
    yield Setting("cells", f"{cells}; {model.sharing} sharing; {show_time(model.slot)} slots")
    yield describe_fill(model.paid)
    if model.startup:
        yield Setting("startup", f"a player may buffer for {show_time(model.startup * model.slot)} before it starts")
    scored = len(model.log) - model.split
    yield Setting("learn", f"learning on the first {plural(model.split, 'request')}, scoring the other {scored:,}")
    if unsized := int((model.log.size == 0).sum()):
        size, origin = model.default_size, model.size_origin
        yield Setting("file_size", f"{plural(unsized, 'file')} with no size, taken to be {show_bytes(size)} ({origin})")
    for name, rate in model.rates.items():
        origin = "given for each cell" if name in model.capacities else "given"
        if model.assumes(name):
            origin = f"assumed: {_MULTIPLES[PROPORTIONS[name]]}the mean demand of the scored requests"
        total = "" if name == "bitrate" else " in total"
        yield Setting(name, f"{name} {show_rate(rate)}{total}, {origin}")


def _doubts(model: LogModel) -> Iterator[Setting]:
    if (busy := np.count_nonzero(np.bincount(model.history.user))) < model.cells:
        yield Setting("cells", f"only {busy} of the {model.cells} cells {'has' if busy == 1 else 'have'} users")
    if model.capacities and model.sharing != "link":
        remedy = "--sharing link keeps each cell to its own"
        text = f"{model.sharing} sharing uses only the totals of the cells' capacities; {remedy}"
        yield Setting("sharing", text, caution=True)
    if np.median(model.workload.demand.size) < model.rates["bitrate"] * model.slot / 4:
        yield Setting("slot", "most requests last far less than a slot: if the times allow, try a shorter slot")

    steps = np.diff(model.log.time)
    tick = steps[steps > 0].min(initial=np.inf)
    if 5 * model.slot <= tick < np.inf and (steps == 0).mean() > 0.1:
        effect = "so requests arrive in false bursts and satisfaction is too low"
        text = f"times seem rounded to {tick:g} s, {effect}; use finer times, or --slot {tick:g}s"
        yield Setting("slot", text, caution=True)
    if (new := model.first.mean()) > 0.9:
        remedy = "if the ids carry tokens after a '?', use --ignore-query"
        text = f"{new:.0%} of the scored requests are for a file never seen before; {remedy}"
        yield Setting("ignore_query", text, caution=True)
    for name in ("backhaul", "wireless"):
        if 0 < model.rates[name] < model.demand / 100:
            text = f"the {name} is {model.demand / model.rates[name]:,.0f} times below the demand; check its unit"
            yield Setting(name, text, caution=True)
