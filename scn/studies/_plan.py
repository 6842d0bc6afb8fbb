"""Planning: the least backhaul that reaches a target satisfaction, at each amount of storage."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from scn._support import count, number
from scn.caching import Policy, by_name, resolve
from scn.experiments import Scenario, check_jobs, check_ratios
from scn.studies._check import check
from scn.studies._frontier import LogSample, Sample, ScenarioSample, frontier_points, rival_needs
from scn.studies._log import Log, load_curve, popularity_curve
from scn.studies._log_model import LOG_RATIOS, log_model, require_room
from scn.studies._settings import ASSUMED_CAPACITIES, describe_ignored, split_cautions
from scn.studies._table import Table, html_macros, in_words, printable
from scn.studies._units import show_cost, show_gb, show_mbit

_RATIOS = (0, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875, 1)
_RIVALS = ("lru", "central")  # unlike a static cache, these can hold a file that is new
_AMOUNTS = ["backhaul", "least", "least_low", "least_high"]


@dataclass(frozen=True, eq=False)
class Plan:
    """The result of `plan`. In a notebook it shows its advice and its frontier.

    Attributes
    ----------
    frontier
        A row for each `storage_ratio`. `storage_gb` is that of all cells together. `least`, with the 95% interval
        `least_low` to `least_high`, is the total backhaul in Mbit/s at which satisfaction reaches the target.
        `backhaul` is the amount to provide, and `satisfaction`, with its interval, was measured there. Where the
        target is out of reach the backhauls are missing, and `bottleneck` says why. With prices there is a `cost`.
        On a log with paid fills, `backhaul_lru` and `backhaul_central` are what those policies would need.
    cheapest
        The row of least cost, if prices were given.
    settings, advice
        What was given and assumed, a line each; and the answer in words.
    popularity, load
        The log's profile, as in a `Comparison`. For a scenario they are empty.
    """

    frontier: pd.DataFrame = field(repr=False)
    cheapest: pd.Series | None = field(repr=False)
    settings: tuple[str, ...]
    advice: str
    popularity: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    load: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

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
    jobs, client
        As in `compare`.
    options
        For a scenario, `requests=192` and `repetitions=200`. For a log, the network options of `compare`, such as
        `server`.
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
    model = None
    if isinstance(source, Scenario):
        scenario = source if fill is None else replace(source, fill=fill)
        sample = _scenario_sample(scenario, run, storage_ratios, seed, **options)
    elif isinstance(source, pd.DataFrame | Log):
        if "backhaul" in options:
            raise ValueError("backhaul is no option of a log's plan: it is the answer")
        options |= {"seed": seed} if fill is None else {"seed": seed, "fill": fill}
        model = log_model(source, options, "a log's plan")
        ratios = model.ratios(LOG_RATIOS if storage_ratios is None else storage_ratios)
        require_room(model, by_name(policy), ratios)
        sample = LogSample(model, model.runner(name, by_name(policy)[name]), ratios)
    else:
        raise TypeError(f"source must be a Scenario, or a log from read_requests; got {type(source).__name__}")

    frontier, cheapest = _frontier(sample, target, jobs, client), None
    if storage_price is not None:
        frontier["cost"] = storage_price * frontier["storage_gb"] + backhaul_price * frontier["backhaul"]
        cheapest = frontier.loc[frontier["cost"].idxmin()]
    advice = _advise(name, frontier, cheapest, target) + sample.caveat
    if model and model.paid:
        rivals = [rival for rival in _RIVALS if rival != name]
        for rival in rivals:
            frontier[f"backhaul_{rival}"] = rival_needs(model, rival, sorted(sample.ratios), target, jobs, client)
        advice += _compare_rivals(frontier, rivals)
    ignored = describe_ignored(name, (placed.ignored for run in sample.runs for placed in run.placed))
    settings: tuple[str, ...] = (f"policy {name}", *map(str, sample.settings + ignored))
    if model is None:
        return Plan(frontier, cheapest, settings, advice)
    if checked := check(model):
        advice = f"{advice} {checked}"
    if model.assumes("wireless") or model.assumes("bitrate"):
        settings += (ASSUMED_CAPACITIES,)
    return Plan(frontier, cheapest, settings, advice, popularity_curve(model.log), load_curve(model.log, model.split))


def _scenario_sample(
    scenario: Scenario,
    policy: Policy,
    storage_ratios: Any,
    seed: int,
    /,
    requests: int = 192,
    repetitions: int = 200,
    **unknown: Any,
) -> Sample:
    if unknown:
        raise ValueError(f"{next(iter(unknown))} is no option of a scenario's plan: set it on the Scenario")
    ratios = check_ratios(_RATIOS if storage_ratios is None else storage_ratios)
    load, repetitions = count("requests", requests), count("repetitions", repetitions, 2)
    return ScenarioSample(scenario, policy, ratios, load, repetitions, count("seed", seed, 0))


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
    frontier = frontier[["storage_ratio", "storage_gb", *_AMOUNTS, *frontier.filter(like="satisfaction"), "bottleneck"]]
    return frontier.astype(dict.fromkeys(_AMOUNTS, "Float64"))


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
    words = [f"{rival} would need {show_mbit(rate)}" for rival, rate in needs.items() if not pd.isna(rate)]
    return f" At storage ratio {row['storage_ratio']:g}, {' and '.join(words)}." if words else ""


def _advise(policy: str, frontier: pd.DataFrame, cheapest: pd.Series | None, target: float) -> str:
    def point(row: pd.Series) -> str:
        if not row["storage_ratio"]:
            return f"{show_mbit(row['backhaul'])} with no storage"
        storage = f"{show_gb(row['storage_gb'])} in all (storage ratio {row['storage_ratio']:g})"
        return f"{show_mbit(row['backhaul'])} with {storage}"

    needs = ", or ".join(point(row) for _, row in _examples(frontier).iterrows())
    advice = f"Under {policy}, a satisfaction of {target:g} needs a backhaul of {needs}."
    if cheapest is not None:
        advice += f" The cheapest point is {point(cheapest)}, which costs {show_cost(cheapest['cost'])}."
    if len(unreached := frontier[frontier["bottleneck"] != ""]):
        row = unreached.iloc[-1]
        advice += (
            f" At storage ratio {row['storage_ratio']:g} no backhaul is enough: the bottleneck is {row['bottleneck']}."
        )
    return advice


def plan_html(plan: Plan, cautions: tuple[str, ...] = (), settings: bool = True) -> str:
    own, assumptions = split_cautions(plan.settings)
    table, advice = frontier_table(plan), printable(plan.advice)
    return str(html_macros().plan(advice, [*cautions, *own], table, assumptions if settings else []))


def frontier_table(plan: Plan) -> Table:
    frontier = plan.frontier
    ends = zip(in_words(frontier["least_low"], show_mbit), in_words(frontier["least_high"], show_mbit), strict=True)
    columns = {
        "Ratio": in_words(frontier["storage_ratio"], "{:g}".format),
        "Storage": in_words(frontier["storage_gb"], show_gb),
        "Backhaul": in_words(frontier["backhaul"], show_mbit, "out of reach"),
        "Least, 95% interval": [_interval(low, high) for low, high in ends],
        "Satisfaction": in_words(frontier["satisfaction"], "{:.3f}".format),
    }
    if "cost" in frontier:
        columns["Cost"] = in_words(frontier["cost"], show_cost)
    note = "Storage and backhaul are for all cells together. Backhaul is the amount to provide."
    if rivals := list(frontier.filter(regex="^backhaul_")):
        note += " What another policy would need is an estimate too, and a small difference may be noise."
    for column in rivals:
        columns[f"With {column.removeprefix('backhaul_')}"] = in_words(frontier[column], show_mbit, "out of reach")
    return Table.of_columns("The backhaul needed at each storage ratio", columns, note, words=())


def _interval(low: str, high: str) -> str:
    if not low:
        return ""
    if not high:  # no backhaul makes the target certain
        return f"{low} or more"
    number, unit = low.split()
    return f"{number if unit == high.split()[1] else low} to {high}"
