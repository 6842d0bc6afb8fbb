"""What a study of a log was given, what it assumed, and what may mislead, in words."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from scn._support import as_list, option
from scn.engine.caching import label_of
from scn.operations.study._log_caches import PROPORTIONS, LogCaches
from scn.operations.study._log_model import LogModel
from scn.operations.study._server_notes import describe_rules
from scn.operations.wording import Note, quantity, show_bits, show_rate, show_storage, show_time
from scn.readers.tables import plural, show_bytes

_RATES = {"backhaul": "backhaul", "bitrate": "bitrate", "wireless": "wireless capacity"}
_SATURATED = 0.85
_MULTIPLES = {1: "", 8: "8 times ", 1 / 4: "a quarter of "}


def describe_model(model: LogModel) -> list[Note]:
    return [
        *_choices(model),
        *describe_rules(model.today or model),
        *_doubts(model),
        *_doubts_of_tiers(model),
        *_describe_hashing(model),
    ]


def describe_saturation(model: LogModel, rows: dict[str, dict[str, float]]) -> list[Note]:
    """`rows` has some policies' results at one storage ratio. An assumed backhaul is full by design."""
    carried = model.rates["backhaul"] * (model.scored.time[-1] + 1) * model.slot
    if model.assumes("backhaul") or not carried or not rows:
        return []
    name = min(rows, key=lambda name: rows[name]["backhaul"] - rows[name]["prefetch"])
    if (load := (rows[name]["backhaul"] - rows[name]["prefetch"]) / carried) < _SATURATED:
        return []
    where = show_storage([rows[name]["storage"]])
    no_backlog = f", and without {option('server')} it is too hopeful, as scoring starts with no backlog"
    no_backlog = "" if model.rules else no_backlog
    text = (
        f"the backhaul is near saturation or beyond: even under {label_of(name)}, {where}, requests need "
        f"{load:.0%} of it. Satisfaction may then be tens of points from a real server's{no_backlog}"
    )
    return [Note("backhaul", text, caution=True)]


def describe_storage(model: LogModel, storage: Any) -> list[Note]:
    """`storage` is as it was given."""
    volume = model.trial.catalog.volume
    amounts = [quantity("storage", text, "bytes", zero=True) for text in as_list(storage) if isinstance(text, str)]
    if not (too_large := [show_bytes(amount) for amount in amounts if amount > volume]):
        return []
    text = (
        f"a storage of {' or '.join(too_large)} is more than all the log's files take, so {show_bytes(volume)} is "
        "studied in its place. A longer log would have more files, and might need more"
    )
    return [Note("storage", text, caution=True)]


def describe_basis(model: LogModel, storage: str, rates: Sequence[str]) -> str:
    """The last sentence of an answer: its `storage` in words, and those of the `rates` that matter most."""
    assumed = [name for name in rates if model.assumes(name) and not model.has_no_limit(name)]
    named = dict.fromkeys([rates[0], *assumed[:1]])
    amounts = [f"a {_RATES[name]} of {show_bits(model.rates[name])}" for name in named]
    remedy = f": give yours with {option(assumed[0])}" if assumed else ""
    return f"This assumes {', '.join([storage, *amounts[:-1]])} and {amounts[-1]}{remedy}."


def _describe_hashing(model: LogModel) -> Iterator[Note]:
    if model.hashed and model.options.cells is None and model.cells > 1:
        text = f"the log names no cells, so its users were hashed into {model.cells}"
        yield Note("cells", f"{text}. If it is the log of one server, use {option('cells', 1)}", caution=True)


def describe_fill(paid: bool) -> Note:
    if paid:
        return Note("fill", "paid fills: every byte crosses the backhaul, and prefetching uses only what is idle")
    return Note("fill", "free fills: a cell has a file from the moment it wants it, as in the paper")


def describe_ignored(policy: str, counts: Iterable[int]) -> list[Note]:
    """`counts` has a policy's ignored wishes at each storage ratio."""
    if not (wishes := sum(counts)):
        return []
    noun = "wish for a file" if wishes == 1 else "wishes for files"
    return [Note("fill", f"ignored {wishes:,} {noun} that did not exist yet, by {label_of(policy)} in all its runs")]


def _choices(model: LogModel) -> Iterator[Note]:
    whose = "users assigned by a hash of the id" if model.hashed else "as the log names them"
    cells = f"{plural(model.cells, 'cell')}, {whose}"
    slots = f"{show_time(model.slot)} slots{', chosen to fit the log' * model.chose_slot}"
    cells = "one cache" if model.rules and model.cells == 1 else cells
    yield Note("cells", f"{cells}; {model.sharing} sharing; {slots}")
    yield describe_fill(model.paid)
    yield from (Note("tiers", text) for text in model.tiers.describe())
    if model.startup:
        yield Note("startup", f"a player may buffer for {show_time(model.startup * model.slot)} before it starts")
    if model.today:
        yield Note("growth", _describe_growth(model.growth))
    scored = len(model.log) - model.split
    yield Note("learn", f"learning on the first {plural(model.split, 'request')}, scoring the other {scored:,}")
    yield from describe_sizes(model)
    if model.rules and not model.knows_backhaul:
        yield Note("backhaul", "with no backhaul given, a request for a file that is on its way counts as a hit")
    for name, rate in model.rates.items():
        if model.has_no_limit(name):
            yield Note(name, f"no limit on the {_RATES[name]}")
            continue
        origin = "given for each cell" if name in model.capacities else "given"
        if model.assumes(name):
            origin = f"assumed: {_MULTIPLES[PROPORTIONS[name]]}the mean demand of the scored requests"
            origin += ", before growth" if model.today else ""
        total = "" if name == "bitrate" else " in total"
        yield Note(name, f"{name} {show_rate(rate)}{total}, {origin}")


def describe_sizes(model: LogCaches) -> Iterator[Note]:
    if unsized := int((model.log.size == 0).sum()):
        size, origin = model.default_size, model.size_origin
        yield Note("file_size", f"{plural(unsized, 'file')} with no size, taken to be {show_bytes(size)} ({origin})")


def _describe_growth(growth: float) -> str:
    text = f"growth: {growth:g} times the requests in the same time"
    if growth < 1:
        return f"{text}, by leaving some out at random"
    return (
        f"{text}. The new ones are assumed to come at the same hours and to be as local as the log's. They want "
        "the same files, but for as many new files as the log has files asked for only once"
    )


def _doubts(model: LogModel) -> Iterator[Note]:
    if (busy := np.count_nonzero(np.bincount(model.history.user))) < model.cells:
        yield Note("cells", f"only {busy} of the {model.cells} cells {'has' if busy == 1 else 'have'} users")
    if model.capacities and model.sharing != "link":
        remedy = f"{option('sharing', 'link')} keeps each cell to its own"
        text = f"{model.sharing} sharing uses only the totals of the cells' capacities; {remedy}"
        yield Note("sharing", text, caution=True)
    transfer, tick = np.median(model.workload.demand.size) / model.rates["bitrate"], model.log.tick
    if transfer < 5 * model.slot and max(2 * tick, 0.001) < model.slot:
        effect = "so requests seem to arrive together, and satisfaction is too low"
        text = f"a typical transfer lasts {show_time(transfer)}, too little for the slot, {effect}"
        yield Note("slot", f"{text}; use {option('slot', 'auto')}", caution=True)
    elif transfer < model.slot / 4:
        yield Note("slot", "most requests last far less than a slot: if the times allow, try a shorter slot")
    if 5 * model.slot <= tick and (np.diff(model.log.time) == 0).mean() > 0.1:
        effect = "so requests arrive in false bursts and satisfaction is too low"
        text = f"times seem rounded to {tick:g} s, {effect}; use finer times, or {option('slot', f'{tick:g}s')}"
        yield Note("slot", text, caution=True)
    if (new := model.first.mean()) > 0.9:
        remedy = f"if the ids carry tokens after a '?', read the log with {option('ignore_query', True)}"
        text = f"{new:.0%} of the scored requests are for a file never seen before; {remedy}"
        yield Note("ignore_query", text, caution=True)
    for name in ("backhaul", "wireless"):
        if 0 < model.rates[name] < model.demand / 100:
            text = f"the {name} is {model.demand / model.rates[name]:,.0f} times below the demand; check its unit"
            yield Note(name, text, caution=True)


def _doubts_of_tiers(model: LogModel) -> Iterator[Note]:
    tiers, bitrate = model.tiers, model.rates["bitrate"]
    latencies = {"the origin": tiers.latency + tiers.origin_latency, "a neighbour": tiers.neighbour_latency}
    place, latency = max(latencies.items(), key=lambda pair: pair[1])
    if math.floor(latency / model.slot + 1e-9) > model.startup:
        enough = option("startup", f"{math.ceil(max(latency + model.slot, 1))}s")
        text = f"the latency of {show_time(latency)} to {place} stalls every request that goes there"
        yield Note("startup", f"{text}; give players longer to start, as in {enough}", caution=True)
    links = {"neighbours": ("a side link", tiers.rate), "origin": ("the origin's link", tiers.origin)}
    for name, (link, rate) in links.items():
        if rate and rate < bitrate:
            text = f"{link} of {show_bits(rate)} is slower than the bitrate of {show_bits(bitrate)}"
            remedy = f"raise {option(name)} above that, or give your {option('bitrate')}"
            yield Note("tiers", f"{text}, so requests that use it can stall; {remedy}", caution=True)
    if tiers.pairs is not None and not tiers.pairs.any():
        yield Note("tiers", f"no two cells are within {model.options.radius:g} m, so none has a neighbour", True)
