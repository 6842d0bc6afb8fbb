"""Planning: the least backhaul that reaches a target satisfaction, at each amount of storage."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from scn._support import Floats, as_list, count, number
from scn.engine.caching import Policy, by_name, label_of, resolve
from scn.engine.experiments import Scenario, check_jobs, check_ratios
from scn.operations.log import Log, load_curve, popularity_curve
from scn.operations.options import LogOptions
from scn.operations.plan._division import advise_division, check_division, describe_excess, divisions, with_origin
from scn.operations.plan._frontier import LogSample, Sample, ScenarioSample, frontier_points, rival_needs
from scn.operations.study import (
    ASSUMED_CAPACITIES,
    LOG_RATIOS,
    LogModel,
    Setting,
    check,
    describe_hashing,
    describe_ignored,
    describe_storage,
    require_room,
    split_cautions,
)
from scn.operations.wording import Table, html_macros, in_words, round_up, show_cost, show_gb, show_mbit
from scn.readers.tables import printable

_RATIOS = (0, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1)
_RIVALS = ("lru", "central")  # unlike a static cache, these can hold a file that is new
_AMOUNTS = ["backhaul", "least", "least_low", "least_high"]


@dataclass(frozen=True, eq=False)
class Plan:
    """The result of `plan`. In a notebook it shows its advice and its frontier.

    Attributes
    ----------
    frontier
        A row for each `storage_ratio`. `storage_gb` is that of all cells together, and `cell_storage_gb` what to buy
        for each. `least`, with the 95% interval `least_low` to `least_high`, is the total backhaul in Mbit/s at which
        satisfaction reaches the target, and `to_fill` the least that can fill the caches. `backhaul` is the amount to
        provide, and `satisfaction`, with its interval, was measured there. Where the target is out of reach the
        backhauls are missing, and `bottleneck` says why. With prices there is a `cost`. On a log, `backhaul_lru` is
        what LRU would need, and with paid fills `backhaul_central` likewise. With a `total_storage`, `parent_gb` is the
        parent's part of it, and `origin` the mean Mbit/s that the origin sends.
    cheapest
        The row of least cost, if prices were given.
    settings, advice
        What was given and assumed, a line each; and the answer in words.
    popularity, load
        The log's profile, as in a `Comparison`. For a scenario they are empty.
    cells
        A row for each `cell`, with its `share` of the backhaul.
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

    def _repr_html_(self) -> str:
        return plan_html(self)


def plan(
    source: Scenario | pd.DataFrame,
    target: float = 0.95,
    storage_ratios: Iterable[float | str] | float | str | None = None,
    policy: Any = "propcaching",
    *,
    storage_price: float | None = None,
    backhaul_price: float | None = None,
    seed: int = 0,
    fill: str | None = None,
    jobs: int = 1,
    client: Any = None,
    growth: float = 1,
    total_storage: float | str | None = None,
    **options: Any,
) -> Plan:
    """How much backhaul a scenario or a log needs for a mean satisfaction of `target`, as storage varies.

    Satisfaction need not rise with backhaul in a single run, so each answer is confirmed: on fresh draws of a
    scenario, or by simulating the log. A target that no storage ratio reaches raises an error naming the bottleneck.

    Parameters
    ----------
    source
        A `Scenario`, taken to be in Mbit and slots of a second; or a log from `read_requests`.
    storage_price, backhaul_price
        The price of a GB and of a Mbit/s, in one currency and over one period. Give both or neither.
    fill
        "paid" or "free", as in `compare`. By default a scenario's own, and "paid" on a log.
    jobs, client, growth
        As in `compare`.
    total_storage
        On a log, in place of `storage_ratios`: an amount such as "100 GB", to divide between the cells and a parent.
    options
        For a scenario, `requests=192` and `repetitions=200`. For a log, the network options of `compare`, such as
        `server`.

    Examples
    --------
    >>> import scn
    >>> burst = scn.Scenario(window=1)  # five requests at once, each of which needs 4 Mbit/s
    >>> answer = scn.plan(burst, target=1, storage_ratios=[0], requests=5, repetitions=2)
    >>> answer.frontier["backhaul"].tolist()
    [20.0]
    """
    target = number("target", target, 0, 1, strict=True)
    if (storage_price is None) != (backhaul_price is None):
        raise ValueError("storage_price and backhaul_price must be given together")
    if storage_price is not None:
        storage_price, backhaul_price = number("storage_price", storage_price), number("backhaul_price", backhaul_price)
    jobs = check_jobs(jobs)
    chosen = resolve(policy)
    if len(chosen) > 1:
        raise ValueError(f"policy must be one policy, got {len(chosen)}")
    ((name, run),) = chosen.items()
    model, parents = None, None
    if total_storage is not None:
        check_division(source, storage_ratios, storage_price, options)
        options |= {"parent": 0}
    if isinstance(source, Scenario):
        scenario = source if fill is None else replace(source, fill=fill)
        sample = _scenario_sample(scenario, run, storage_ratios, seed, number("growth", growth, strict=True), **options)
    elif isinstance(source, pd.DataFrame | Log):
        if "backhaul" in options:
            raise ValueError("backhaul is no option of a log's plan: it is the answer")
        options |= {"seed": seed, "growth": growth} | ({} if fill is None else {"fill": fill})
        model = LogModel(source, LogOptions.of(options, "a log's plan"))
        storage_ratios = as_list(LOG_RATIOS if storage_ratios is None else storage_ratios)
        ratios, parents = (
            (model.ratios(storage_ratios), None) if total_storage is None else divisions(model, total_storage)
        )
        require_room(model, by_name(policy), ratios)
        sample = LogSample(model, model.case(name, by_name(policy)[name]), ratios, parents)
        sample.settings += describe_excess(model, total_storage) if parents else describe_storage(model, storage_ratios)
    else:
        raise TypeError(f"source must be a Scenario, or a log from read_requests; got {type(source).__name__}")

    frontier, cheapest = _frontier(sample, target, jobs, client), None
    if storage_price is not None:
        frontier["cost"] = storage_price * frontier["storage_gb"] + backhaul_price * frontier["backhaul"]
        cheapest = frontier.loc[frontier["cost"].idxmin()]
    advice = _advise(name, frontier, cheapest, target, sample.shares) + sample.caveat
    if model and parents and isinstance(sample, LogSample):
        frontier = with_origin(frontier, sample, parents)
        advice = advise_division(name, frontier, target, total_storage) + describe_hashing(model)
    elif model:
        rivals = [rival for rival in (_RIVALS if model.paid else _RIVALS[:1]) if rival != name]
        for rival in rivals:
            frontier[f"backhaul_{rival}"] = rival_needs(model, rival, sorted(sample.ratios), target, jobs, client)
        advice += _compare_rivals(frontier, rivals) + describe_hashing(model)
    ignored = describe_ignored(name, (placed.ignored for run in sample.runs for placed in run.placed))
    settings: tuple[str, ...] = (f"policy {label_of(name)}", *map(str, sample.settings + ignored))
    names = model.cell_names if model else pd.RangeIndex(len(sample.shares)).astype("str")
    cells = pd.DataFrame({"cell": names, "share": sample.shares})
    if model is None:
        return Plan(frontier, cheapest, settings, advice, cells=cells, policy=name)
    if checked := check(model):
        advice = f"{checked.doubt}{advice} {checked}"
    if model.assumes("wireless") or model.assumes("bitrate"):
        settings += (ASSUMED_CAPACITIES,)
    profile = popularity_curve(model.log), load_curve(model.log, model.split)
    return Plan(frontier, cheapest, settings, advice, *profile, cells, name)


def _scenario_sample(
    scenario: Scenario,
    policy: Policy,
    storage_ratios: Any,
    seed: int,
    growth: float,
    /,
    requests: int = 192,
    repetitions: int = 200,
    **unknown: Any,
) -> Sample:
    if unknown:
        raise ValueError(f"{next(iter(unknown))} is no option of a scenario's plan: set it on the Scenario")
    if scenario.storage_ratio_of != "catalogue":
        raise ValueError("a plan needs storage_ratio_of='catalogue': storage is bought before the requests are known")
    ratios = check_ratios(_RATIOS if storage_ratios is None else storage_ratios)
    load, repetitions = count("requests", requests), count("repetitions", repetitions, 2)
    sample = ScenarioSample(scenario, policy, ratios, max(round(growth * load), 1), repetitions, count("seed", seed, 0))
    if growth != 1:
        sample.settings.append(Setting("growth", f"growth: {growth:g} times the {load:,} requests, for the same files"))
    return sample


def _frontier(sample: Sample, target: float, jobs: int, client: Any) -> pd.DataFrame:
    frontier = pd.DataFrame(frontier_points(sample, target, jobs, client)).assign(storage_ratio=sample.ratios)
    frontier = frontier.sort_values("storage_ratio", ignore_index=True)
    if (frontier["bottleneck"] != "").all():
        best = frontier.loc[frontier["satisfaction"].idxmax()]
        relevant = [setting for setting in sample.settings if setting.topic == "wireless" or setting.caution]
        raise ValueError(
            f"target={target:g} cannot be reached with any backhaul: satisfaction stops at {best['satisfaction']:.3f}. "
            f"The bottleneck is {best['bottleneck']}" + "".join(f". Note: {setting}" for setting in relevant)
        )
    first = ["storage_ratio", "storage_gb", *_AMOUNTS, *frontier.filter(like="satisfaction"), "bottleneck"]
    return frontier[[*first, "cell_storage_gb", "to_fill"]].astype(dict.fromkeys(_AMOUNTS, "Float64"))


def _examples(frontier: pd.DataFrame) -> pd.DataFrame:
    """The first and the middle of the rows that reach the target."""
    reached = frontier[frontier["bottleneck"] == ""]
    return reached.iloc[sorted({0, (len(reached) - 1) // 2})]


def _compare_rivals(frontier: pd.DataFrame, rivals: list[str]) -> str:
    rows = _examples(frontier)
    if not rows["storage_ratio"].any():  # with no storage, all policies are the same
        rows = frontier
    row = rows.iloc[-1]
    needs = {rival: row[f"backhaul_{rival}"] for rival in rivals}
    words = [f"{label_of(rival)} would need {show_mbit(rate)}" for rival, rate in needs.items() if not pd.isna(rate)]
    return f" With {_in_each_cell(row)}, {' and '.join(words)}." if words else ""


def _in_each_cell(row: pd.Series) -> str:
    return f"{show_gb(row['cell_storage_gb'])} in each cell" if row["storage_ratio"] else "no storage"


def _advise(policy: str, frontier: pd.DataFrame, cheapest: pd.Series | None, target: float, shares: Floats) -> str:
    def point(row: pd.Series) -> str:
        backhaul, storage = show_mbit(row["backhaul"]), _in_each_cell(row)
        if len(shares) == 1:
            return f"{backhaul} with {storage.replace('in each cell', 'of storage')}"
        each = f"{_each_cells_backhaul(row['backhaul'], shares)} for each cell"
        in_all = f" ({show_gb(round_up(len(shares) * row['cell_storage_gb']))} in all)" if row["storage_ratio"] else ""
        return f"{backhaul} in all ({each}) with {storage}{in_all}"

    needs = ", or ".join(point(row) for _, row in _examples(frontier).iterrows())
    advice = f"Under {label_of(policy)}, satisfying {100 * target:g}% of requests needs a backhaul of {needs}."
    reached = frontier[frontier["bottleneck"] == ""]
    if (
        len(reached) > 2
        and _examples(frontier)["backhaul"].is_monotonic_increasing
        and reached["backhaul"].idxmin() != reached.index[0]
    ):
        advice += f" So little storage saves nothing. The least is {point(reached.loc[reached['backhaul'].idxmin()])}."
    if cheapest is not None:
        advice += f" The cheapest point is {point(cheapest)}, which costs {show_cost(cheapest['cost'])}."
    if len(filling := frontier[(frontier["to_fill"] > frontier["least"]).fillna(False)]):
        advice += f" With {_in_each_cell(filling.iloc[0])}, it is filling the caches that sets the backhaul."
    if len(unreached := frontier[frontier["bottleneck"] != ""]):
        row = unreached.iloc[-1]
        advice += f" With {_in_each_cell(row)} no backhaul is enough: the bottleneck is {row['bottleneck']}."
    return advice


def _each_cells_backhaul(total: float, shares: Floats) -> str:
    low, high = (show_mbit(round_up(total * share)) for share in (shares.min(), shares.max()))
    return low if low == high else _interval(low, high)


def plan_html(plan: Plan, cautions: tuple[str, ...] = (), settings: bool = True) -> str:
    own, assumptions = split_cautions(plan.settings)
    table, advice = frontier_table(plan), printable(plan.advice)
    return str(html_macros().with_table(advice, [*cautions, *own], table, assumptions if settings else []))


def frontier_table(plan: Plan) -> Table:
    frontier, shares = plan.frontier, plan.cells["share"].to_numpy()
    storage, backhaul = frontier["cell_storage_gb"], in_words(frontier["backhaul"], show_mbit, "out of reach")
    columns = {"Storage": in_words(storage, show_gb), "Backhaul": backhaul}
    note = "Backhaul is the amount to provide."
    if len(shares) > 1:
        columns = {
            "Storage, each cell": columns["Storage"],
            "Backhaul, each cell": in_words(frontier["backhaul"], lambda total: _each_cells_backhaul(total, shares)),
            "Storage, in all": in_words((len(shares) * storage).map(round_up), show_gb),
            "Backhaul, in all": backhaul,
        }
        note += " Unless the sharing is by link, the cells are taken to pool it."
    if "parent_gb" in frontier:
        columns |= {
            "Parent": in_words(frontier["parent_gb"], show_gb),
            "From the origin": in_words(frontier["origin"], show_mbit),
        }
        note += " The storage in all is that of the cells, and the origin's rate is a mean."
    ends = zip(in_words(frontier["least_low"], show_mbit), in_words(frontier["least_high"], show_mbit), strict=True)
    columns["Least, 95% interval"] = [_interval(low, high) for low, high in ends]
    columns["Satisfied"] = in_words(frontier["satisfaction"], "{:.1%}".format)
    if "cost" in frontier:
        columns["Cost"] = in_words(frontier["cost"], show_cost)
    if rivals := list(frontier.filter(regex="^backhaul_")):
        note += " What another policy would need in all is an estimate too, and a small difference may be noise."
    for column in rivals:
        name = f"With {label_of(column.removeprefix('backhaul_'))}"
        columns[name] = in_words(frontier[column], show_mbit, "out of reach")
    return Table.of_columns("What to buy, at each amount of storage", columns, note, words=())


def plan_cells_table(plan: Plan) -> Table:
    """At the cheapest point, or else at the one that the advice gives last."""
    row = _examples(plan.frontier).iloc[-1] if plan.cheapest is None else plan.cheapest
    columns = {
        "Cell": [printable(name) for name in plan.cells["cell"]],
        "Share of the backhaul": in_words(plan.cells["share"], "{:.1%}".format),
        "Backhaul": in_words((row["backhaul"] * plan.cells["share"]).map(round_up), show_mbit),
    }
    return Table.of_columns(f"What to buy for each cell, with {_in_each_cell(row)}", columns, "")


def _interval(low: str, high: str) -> str:
    if not low:
        return ""
    if not high:  # no backhaul makes the target certain
        return f"{low} or more"
    number, unit = low.split()
    return f"{number if unit == high.split()[1] else low} to {high}"
