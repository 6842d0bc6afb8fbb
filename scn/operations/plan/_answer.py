"""The result of `plan`, and how it is put into words: three sentences, further remarks, and tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pandas as pd

from scn._support import Floats
from scn.engine.caching import label_of
from scn.operations.study import LogModel, describe_basis
from scn.operations.wording import (
    Answer,
    Note,
    Section,
    Table,
    arrange,
    as_html,
    in_words,
    round_up,
    show_change,
    show_cost,
    show_gb,
    show_mbit,
    show_share,
)
from scn.readers.tables import plural, printable, quoted


@dataclass(frozen=True, eq=False)
class Plan:
    """The result of `plan`. In a notebook it shows its advice and its frontier.

    Attributes
    ----------
    frontier
        A row for each `storage_ratio`. `storage_gb` is that of all cells together, and `cell_storage_gb` what to buy
        for each. `least`, with the 95% interval `least_low` to `least_high`, is the shared backhaul in Mbit/s at which
        satisfaction reaches the target, and `to_fill` the least that can fill the caches. `backhaul` is the amount to
        provide, and `satisfaction`, with its interval, was measured there. Where the target is out of reach the
        backhauls are missing, and `bottleneck` says why. With prices there is a `cost`. On a log, `backhaul_lru` is
        what LRU would need, and with paid fills `backhaul_central` likewise. With a `total_storage`, `parent_gb` is the
        parent's part of it, and `origin` the mean Mbit/s that the origin sends. One row is `advised`.
    cheapest
        The row of least cost, if prices were given.
    settings
        What was given and assumed, and the cautions, a line each.
    advice, remarks
        What to buy, what that gains and what it assumes, in three sentences; and what else bears on it.
    popularity, load
        The log's profile, as in a `Comparison`. For a scenario they are empty.
    cells
        A row for each `cell`, with its `share` of the shared backhaul. On a log, `backhaul` is the Mbit/s that it
        needs on a link of its own, with the advised storage, and `satisfaction` what that gives it. Where the cells
        have or need different wireless capacities, `wireless` is in Mbit/s too.
    policy
        The name of the policy that was planned for.

    Examples
    --------
    >>> import scn
    >>> log = scn.generate_log(scn.Scenario(popularity="zipf", size=1e6), requests=2000)
    >>> answer = scn.plan(log, target=0.9, storage_ratios=[0, "30 MB"], policy="lru")
    >>> answer.frontier[["cell_storage_gb", "backhaul"]]  # in GB and Mbit/s
       cell_storage_gb  backhaul
    0             0.00      30.7
    1             0.03      16.0
    """

    frontier: pd.DataFrame = field(repr=False)
    cheapest: pd.Series | None = field(repr=False)
    settings: tuple[str, ...]
    advice: str
    popularity: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    load: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    cells: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    policy: str = "the policy"
    remarks: tuple[str, ...] = field(default=(), repr=False)

    def _repr_html_(self) -> str:
        return as_html(plan_answer(self))


def three_sentences(policy: str, frontier: pd.DataFrame, cells: pd.DataFrame, model: LogModel | None) -> str:
    row, least, shares = _advised(frontier), _reached(frontier).iloc[0], cells["share"].to_numpy()
    backhaul, subject = f"{show_mbit(row['backhaul'])} of {'shared ' * (len(cells) > 1)}backhaul", "that"
    if len(cells) > 1 and "backhaul" in cells:
        each = _interval(show_mbit(cells["backhaul"].min()), show_mbit(cells["backhaul"].max()))
        backhaul, subject = f"a link of {each} for each cell, or {backhaul}", "the shared one"
    gain = f"Under {label_of(policy)} {subject} satisfies {row['satisfaction']:.1%} of requests"
    if row.name != least.name:
        gain += f", on {show_change(row['backhaul'], least['backhaul'])} backhaul than with {_storage(least, shares)}"
    if "cost" in row:
        gain += f", and is cheapest, at {show_cost(row['cost'])}"
    counted = plural(len(cells), "cell")
    basis = (
        describe_basis(model, counted, ["bitrate", "wireless"]) if model else f"This assumes the scenario's {counted}."
    )
    return f"Buy {_storage(row, shares)}, and {backhaul}. {gain}. {basis}"


def describe_links(cells: pd.DataFrame, target: float) -> Iterator[Note]:
    if "satisfaction" in cells and len(short := cells[cells["satisfaction"] < target]):
        worst = short.loc[short["satisfaction"].idxmin()]
        text = f"on links of their own, no backhaul brings {len(short):,} of the cells to the target"
        reason = "Their wireless capacity, a latency or a link beyond the backhaul holds them back"
        yield Note("cells", f"{text}: {quoted(worst['cell'])} stops at {worst['satisfaction']:.1%}. {reason}", True)


def remarks(frontier: pd.DataFrame, shares: Floats) -> Iterator[str]:
    row, reached = _advised(frontier), _reached(frontier)
    if "origin" in row:
        yield f"The origin then sends {show_mbit(row['origin'])}, which is taken to cost as much as backhaul."
        other = reached.loc[reached["origin"].idxmin()]
        if round_up(other["origin"]) < round_up(row["origin"]):
            yield f"The least origin traffic is {show_mbit(other['origin'])}, with {_storage(other, shares)}."
    elif "cost" not in row:
        yield "Without prices, the advice is the knee: past it, each further GB saves less backhaul than on average."
    if (other := reached.loc[reached["backhaul"].idxmin()]).name != row.name:
        yield f"The least backhaul is {show_mbit(other['backhaul'])}, with {_storage(other, shares)}."
    needs = [
        f"{label} would need {show_mbit(rates[row.name])}"
        for label, rates in _rivals(frontier)
        if pd.notna(rates[row.name])
    ]
    if needs:
        yield f"With the advised storage, {' and '.join(needs)}."
    if len(filling := frontier[(frontier["to_fill"] > frontier["least"]).fillna(False)]):
        yield f"With {_storage(filling.iloc[0], shares)}, it is filling the caches that sets the backhaul."
    if len(unreached := frontier[frontier["bottleneck"] != ""]):
        other = unreached.iloc[-1]
        yield f"With {_storage(other, shares)} no backhaul is enough: the bottleneck is {other['bottleneck']}."


def plan_answer(plan: Plan, facts: Sequence[Note] = ()) -> Answer:
    table, sections = None, []
    if "advised" in plan.frontier:  # one that was put together by hand has only its words
        table = _purchases_table(plan)
        sections = [Section("Against storage", figures=["frontier"], tables=[_estimates_table(plan)])]
        if len(plan.cells) > 1 and "backhaul" in plan.cells:
            sections.insert(0, Section("The cells", tables=[_cells_table(plan)]))
    return arrange(plan.advice, plan.settings, plan.remarks, table, sections, facts)


def _advised(frontier: pd.DataFrame) -> pd.Series:
    return frontier.loc[frontier["advised"].idxmax()]


def _reached(frontier: pd.DataFrame) -> pd.DataFrame:
    return frontier[frontier["bottleneck"] == ""]


def _rivals(frontier: pd.DataFrame) -> list[tuple[str, pd.Series]]:
    columns = frontier.filter(regex="^backhaul_")
    return [(label_of(name.removeprefix("backhaul_")), rates) for name, rates in columns.items()]


def _storage(row: pd.Series, shares: Floats) -> str:
    """That of one row, with its parent's."""
    where = "in each cell" if len(shares) > 1 or "parent_gb" in row else "of storage"
    parts = [f"{show_gb(row['cell_storage_gb'])} {where}"] if row["storage_ratio"] else []
    if "parent_gb" in row:
        parts.append(f"a parent of {show_gb(row['parent_gb'])}" if row["parent_gb"] else "no parent")
    return " and ".join(parts) or "no storage"


def _by_storage(plan: Plan, title: str, columns: dict[str, list[str]], note: str) -> Table:
    """A row for each of the frontier's."""
    frontier, advised = plan.frontier, int(plan.frontier["advised"].argmax())
    storage = in_words(frontier["cell_storage_gb"], show_gb)
    storage[advised] += " (advised)"
    first = {"Storage, each cell" if len(plan.cells) > 1 else "Storage": storage}
    return Table.of_columns(title, first | columns, note)._replace(advised=advised)


def _purchases_table(plan: Plan) -> Table:
    frontier = plan.frontier
    columns = {"Parent": in_words(frontier["parent_gb"], show_gb)} if "parent_gb" in frontier else {}
    heading = "Shared backhaul" if len(plan.cells) > 1 else "Backhaul"
    columns[heading] = in_words(frontier["backhaul"], show_mbit, "out of reach")
    if "origin" in frontier:
        columns["From the origin"] = in_words(frontier["origin"], show_mbit)
    columns["Satisfied"] = in_words(frontier["satisfaction"], show_share)
    if "cost" in frontier:
        columns["Cost"] = in_words(frontier["cost"], show_cost)
    note = "Satisfied counts requests, not viewings: a viewing of many requests stalls more often."
    if "cost" in frontier:
        note += " The prices are per GB in one cell, and per Mbit/s of this backhaul."
    return _by_storage(plan, "What to buy, at each amount of storage", columns, note)


def _estimates_table(plan: Plan) -> Table:
    frontier, cells = plan.frontier, len(plan.cells)
    ends = zip(in_words(frontier["least_low"], show_mbit), in_words(frontier["least_high"], show_mbit), strict=True)
    columns = {"All cells": in_words((cells * frontier["cell_storage_gb"]).map(round_up), show_gb)} if cells > 1 else {}
    columns["Least, 95% interval"] = [_interval(low, high) for low, high in ends]
    columns |= {f"With {label}": in_words(rates, show_mbit, "out of reach") for label, rates in _rivals(frontier)}
    note = "What another policy would need is an estimate too, and a small difference may be noise."
    return _by_storage(plan, f"The least {'shared ' * (cells > 1)}backhaul", columns, note * bool(_rivals(frontier)))


def _cells_table(plan: Plan) -> Table:
    cells = plan.cells
    columns = {
        "Cell": [printable(name) for name in cells["cell"]],
        "Its own link": in_words(cells["backhaul"], show_mbit),
        "Satisfied": in_words(cells["satisfaction"], show_share),
    }
    if "wireless" in cells:
        columns["Wireless"] = in_words(cells["wireless"], show_mbit)
    note = (
        f"Together they come to {show_mbit(cells['backhaul'].sum())}. None is below the bitrate. "
        "A wireless capacity that was assumed is raised where it kept a cell from the target."
    )
    title = f"What to buy for each cell, with {_storage(_advised(plan.frontier), cells['share'].to_numpy())}"
    return Table.of_columns(title, columns, note)


def links_table(plan: Plan) -> pd.DataFrame:
    """As `capacities` takes it."""
    rates = {f"{name} (Mbit/s)": plan.cells[name] for name in ("backhaul", "wireless") if name in plan.cells}
    return pd.DataFrame({"cell": plan.cells["cell"]} | rates)


def _interval(low: str, high: str) -> str:
    if not low or low == high:
        return low
    if not high:  # no backhaul makes the target certain
        return f"{low} or more"
    number, unit = low.split()
    return f"{number if unit == high.split()[1] else low} to {high}"
