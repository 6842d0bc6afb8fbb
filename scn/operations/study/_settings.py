"""What a study of a log was given, what it assumed, and what may mislead, in words."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from scn._support import as_list, option
from scn.engine.caching import label_of
from scn.operations.servers import ANY_SERVER, LIFETIME
from scn.operations.study._log_caches import PROPORTIONS, LogCaches
from scn.operations.study._log_model import LogModel
from scn.operations.wording import quantity, show_rate, show_storage, show_time
from scn.readers.tables import plural, printable, show_bytes

ASSUMED_CAPACITIES = "satisfaction depends strongly on the assumed capacities: give your own if you know them"
_CAUTION = "CAUTION: "
_SATURATED = 0.85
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
    return [*_choices(model), *describe_rules(model), *_doubts(model)]


def describe_saturation(model: LogModel, rows: dict[str, dict[str, float]]) -> list[Setting]:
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
    return [Setting("backhaul", text, caution=True)]


def describe_storage(model: LogModel, storage: Any) -> list[Setting]:
    """`storage` is as it was given."""
    volume = model.trial.catalog.volume
    amounts = [quantity("storage", text, "bytes", zero=True) for text in as_list(storage) if isinstance(text, str)]
    if not (too_large := [show_bytes(amount) for amount in amounts if amount > volume]):
        return []
    text = (
        f"a storage of {' or '.join(too_large)} is more than all the log's files take, so {show_bytes(volume)} is "
        "studied in its place. A longer log would have more files, and might need more"
    )
    return [Setting("storage", text, caution=True)]


def describe_hashing(model: LogModel) -> str:
    """A sentence for the answer itself, where the cells are our own invention."""
    if not model.hashed or model.options.cells is not None or model.cells == 1:
        return ""
    return (
        f" The log names no cells, so its users were hashed into {model.cells}, each with a cache of its own. If it is "
        f"the log of one server, use {option('cells', 1)}."
    )


def describe_fill(paid: bool) -> Setting:
    if paid:
        return Setting("fill", "paid fills: every byte crosses the backhaul, and prefetching uses only what is idle")
    return Setting("fill", "free fills: a cell has a file from the moment it wants it, as in the paper")


def describe_ignored(policy: str, counts: Iterable[int]) -> list[Setting]:
    """`counts` has a policy's ignored wishes at each storage ratio."""
    if not (wishes := sum(counts)):
        return []
    noun = "wish for a file" if wishes == 1 else "wishes for files"
    return [Setting("fill", f"ignored {wishes:,} {noun} that did not exist yet, by {label_of(policy)} in all its runs")]


def _choices(model: LogModel) -> Iterator[Setting]:
    whose = "users assigned by a hash of the id" if model.hashed else "as the log names them"
    cells = f"{plural(model.cells, 'cell')}, {whose}"
    slots = f"{show_time(model.slot)} slots{', chosen to fit the log' * model.chose_slot}"
    cells = "one cache" if model.rules and model.cells == 1 else cells
    yield Setting("cells", f"{cells}; {model.sharing} sharing; {slots}")
    yield describe_fill(model.paid)
    yield from (Setting("tiers", text) for text in model.tiers.describe())
    if model.startup:
        yield Setting("startup", f"a player may buffer for {show_time(model.startup * model.slot)} before it starts")
    if model.today:
        yield Setting("growth", _describe_growth(model.growth))
    scored = len(model.log) - model.split
    yield Setting("learn", f"learning on the first {plural(model.split, 'request')}, scoring the other {scored:,}")
    yield from describe_sizes(model)
    for name, rate in model.rates.items():
        origin = "given for each cell" if name in model.capacities else "given"
        if model.assumes(name):
            origin = f"assumed: {_MULTIPLES[PROPORTIONS[name]]}the mean demand of the scored requests"
            origin += ", before growth" if model.today else ""
        total = "" if name == "bitrate" else " in total"
        yield Setting(name, f"{name} {show_rate(rate)}{total}, {origin}")


def describe_sizes(model: LogCaches) -> Iterator[Setting]:
    if unsized := int((model.log.size == 0).sum()):
        size, origin = model.default_size, model.size_origin
        yield Setting("file_size", f"{plural(unsized, 'file')} with no size, taken to be {show_bytes(size)} ({origin})")


def _describe_growth(growth: float) -> str:
    text = f"growth: {growth:g} times the requests in the same time"
    if growth < 1:
        return f"{text}, by leaving some out at random"
    return (
        f"{text}. The new ones are assumed to come at the same hours and to be as local as the log's. They want "
        "the same files, but for as many new files as the log has files asked for only once"
    )


def describe_rules(model: LogCaches) -> Iterator[Setting]:
    if not (rules := model.rules):
        yield from _rules_left_out(model.log.attrs.get("http_rules", {}))
        return
    server, lifetime = rules.server, LIFETIME[rules.server.name]
    unused = set() if rules.knows_lifetimes else {lifetime}
    values = [f"{name}={value}" for name, value in server.settings.items() if value and name not in unused]
    if server is ANY_SERVER:
        assumed = "Cache-Control is obeyed" if "cache_control" in model.log.http else "the log has no Cache-Control"
        text = f"{assumed}, and a file without it is taken to be cacheable for ever"
        yield Setting("server", f"{text}; {option('server')} applies a server's rules")
    else:
        yield Setting("server", f"the rules of {server.name}, with {' '.join(values)}")
    yield Setting("server", f"{1 - rules.cacheable.mean():.1%} of the requests cannot be cached")
    if not rules.knows_lifetimes and server is not ANY_SERVER:
        text = f"the log has no Cache-Control, so every file is taken to be cacheable for ever; or give {lifetime}=1h"
        yield Setting("server", text, caution=True)
    if rules.malformed:
        text = f"the Cache-Control of {plural(rules.malformed, 'request')} cannot be parsed, so they are not cached"
        yield Setting("server", text, caution=True)


def _rules_left_out(seen: dict[str, int]) -> Iterator[Setting]:
    kinds = {"ranges": "ranges", "not_modified": "answered 304", "uncacheable": "uncacheable"}
    shares = {words: seen[kind] / seen["requests"] for kind, words in kinds.items() if seen.get(kind)}
    if sum(shares.values()) >= 0.05:
        listed = ", ".join(f"{share:.0%} are {words}" for words, share in shares.items() if share >= 0.005)
        text = f"of the log's requests, {listed}. A real cache may then fetch far more"
        yield Setting("server", f"{text}; use {option('server', 'nginx')} or varnish", caution=True)


def _doubts(model: LogModel) -> Iterator[Setting]:
    if (busy := np.count_nonzero(np.bincount(model.history.user))) < model.cells:
        yield Setting("cells", f"only {busy} of the {model.cells} cells {'has' if busy == 1 else 'have'} users")
    if model.capacities and model.sharing != "link":
        remedy = f"{option('sharing', 'link')} keeps each cell to its own"
        text = f"{model.sharing} sharing uses only the totals of the cells' capacities; {remedy}"
        yield Setting("sharing", text, caution=True)
    transfer, tick = np.median(model.workload.demand.size) / model.rates["bitrate"], model.log.tick
    if transfer < 5 * model.slot and max(2 * tick, 0.001) < model.slot:
        effect = "so requests seem to arrive together, and satisfaction is too low"
        text = f"a typical transfer lasts {show_time(transfer)}, too little for the slot, {effect}"
        yield Setting("slot", f"{text}; use {option('slot', 'auto')}", caution=True)
    elif transfer < model.slot / 4:
        yield Setting("slot", "most requests last far less than a slot: if the times allow, try a shorter slot")
    if 5 * model.slot <= tick and (np.diff(model.log.time) == 0).mean() > 0.1:
        effect = "so requests arrive in false bursts and satisfaction is too low"
        text = f"times seem rounded to {tick:g} s, {effect}; use finer times, or {option('slot', f'{tick:g}s')}"
        yield Setting("slot", text, caution=True)
    latency = model.tiers.latency + model.tiers.origin_latency
    if math.floor(latency / model.slot + 1e-9) > model.startup:
        remedy = f"give players time to start, as in {option('startup', '1s')}"
        text = f"the latency of {show_time(latency)} to the origin stalls every request that goes there; {remedy}"
        yield Setting("startup", text, caution=True)
    if model.tiers.pairs is not None and not model.tiers.pairs.any():
        yield Setting("tiers", f"no two cells are within {model.options.radius:g} m, so none has a neighbour", True)
    if (new := model.first.mean()) > 0.9:
        remedy = f"if the ids carry tokens after a '?', read the log with {option('ignore_query', True)}"
        text = f"{new:.0%} of the scored requests are for a file never seen before; {remedy}"
        yield Setting("ignore_query", text, caution=True)
    for name in ("backhaul", "wireless"):
        if 0 < model.rates[name] < model.demand / 100:
            text = f"the {name} is {model.demand / model.rates[name]:,.0f} times below the demand; check its unit"
            yield Setting(name, text, caution=True)
