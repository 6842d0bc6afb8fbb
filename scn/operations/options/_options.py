"""The table of options, and how it reaches a function's signature and docstring."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, TypeVar

Amount = float | str  # a number in bytes and seconds, or text with its own unit
Function = TypeVar("Function", bound=Callable[..., Any])


class Option(NamedTuple):
    """In `help`, the name of another option stands in backticks. The command shows it as a flag."""

    metavar: str
    help: str
    parse: Callable[[str], Any]  # from the command line's text
    is_tier: bool  # whether it is about neighbours, a parent or a latency


class _Unset(int):
    """The default slot: a second, or "auto" with a server."""


def _option(default: Any, metavar: str, help: str, parse: Callable[[str], Any] = str) -> Any:
    return field(default=default, metadata={"option": Option(metavar, help, parse, is_tier=False)})


def _tier(metavar: str, help: str, parse: Callable[[str], Any] = str) -> Any:
    return field(default=None, metadata={"option": Option(metavar, help, parse, is_tier=True)})


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """The network that a study lays over a log, as it was given."""

    cells: int | None = _option(
        None, "N", "Hash the users into so many cells (default: the log's own cells; or 4, and 1 with `server`)", int
    )
    slot: Amount = _option(
        _Unset(1),
        "TIME",
        "The length of a slot, such as 100ms; auto fits it to the log (default: 1s; auto with `server`)",
    )
    backhaul: Amount | None = _option(
        None, "RATE", "The backhaul of all cells together, such as 20Mbit/s (default: the log's mean demand)"
    )
    wireless: Amount | None = _option(
        None,
        "RATE",
        "The wireless capacity of all cells together (default: 8 times the demand; no limit with `server`)",
    )
    bitrate: Amount | None = _option(
        None, "RATE", "What one request needs so as not to stall (default: 1/4 of the demand, as in Table I)"
    )
    file_size: Amount | None = _option(
        None, "SIZE", "The size of files that have none in the log, such as 2MB (default: a typical one)"
    )
    learn: float = _option(
        0.5, "SHARE", "The share of requests, from the start, to learn from and not to score (default: 0.5)", float
    )
    sharing: str = _option(
        "pooled", "RULE", "How requests share the links: pooled (default), maxmin, link or admission"
    )
    seed: int = _option(0, "N", "The seed of every random choice (default: 0)", int)
    fill: str = _option(
        "paid",
        "HOW",
        "paid (the default on a log): a file exists from its first request, and what a cell stores must first cross "
        "the backhaul. free: as in the paper, a cell has a file from the moment it wants it",
    )
    startup: int | str = _option(
        0, "SLOTS", "How long a player may buffer first: a number of slots, or a time such as 2s (default: 0)"
    )
    capacities: Any = _option(
        None,
        "FILE",
        "A table that gives each cell its own backhaul, wireless or both, in place of the totals. Set `sharing` to "
        "link to keep each cell to its own",
    )
    server: Any = _option(
        None, "WORD", "Apply the rules of nginx or varnish, with any settings in its own words: nginx inactive=1d"
    )
    growth: float = _option(
        1, "TIMES", "So many times the requests in the same time, such as 2. Assumed capacities do not grow", float
    )
    parent: Amount | None = _tier("SIZE", "Add a parent cache behind the backhaul, such as 20GB")
    parent_policy: Any = _tier("NAME", "The parent's online policy (default: lru)")
    origin: Amount | None = _tier("RATE", "The parent's link to the origin (default: no limit)")
    neighbours: Amount | None = _tier("RATE", "Let cells fetch from each other, over side links of this rate each")
    sites: Any = _tier("FILE", "The cells' positions, for `radius`")
    radius: float | None = _tier("METRES", "Only cells this close are neighbours (default: all are)", float)
    latency: Amount | None = _tier("TIME", "The time to the first byte over the backhaul, such as 20ms (default: 0)")
    origin_latency: Amount | None = _tier("TIME", "The same from there to the origin")
    neighbour_latency: Amount | None = _tier("TIME", "The same over a side link")

    @classmethod
    def of(cls, options: Mapping[str, Any], purpose: str) -> "LogOptions":
        """From the keywords that a caller passed on."""
        if unknown := [name for name in options if name not in OPTIONS]:
            raise ValueError(f"{unknown[0]} is no option of {purpose}")
        return cls(**options)

    @property
    def slot_is_unset(self) -> bool:
        return isinstance(self.slot, _Unset)


OPTIONS: dict[str, Option] = {each.name: each.metadata["option"] for each in fields(LogOptions)}


def listing_options(function: Function) -> Function:
    """For `help`: spell out the `**options` of a function, in its signature and at "{options}" in its docstring."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    listed = [
        inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default, annotation=each.type)
        for each in fields(LogOptions)
        if not OPTIONS[each.name].is_tier
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *listed, rest.replace(name="tiers")])
    entries = [
        f"{name}\n{textwrap.indent(textwrap.fill(option.help, 112), '    ')}." for name, option in OPTIONS.items()
    ]
    function.__doc__ = (inspect.getdoc(function) or "").replace("{options}", "\n".join(entries))
    return function
