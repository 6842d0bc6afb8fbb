"""The charts of a log, and of a study on it."""

import textwrap
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from scn.engine.caching import POLICIES, label_of, names_of
from scn.plots._chart import Chart
from scn.plots._curves import curves
from scn.plots._style import (
    COLORS,
    FAINT,
    GREY,
    INK,
    WIDTH,
    amount,
    amount_ticks,
    legend_below,
    line_styles,
    log_storage_ticks,
    new_figure,
    styled,
)

if TYPE_CHECKING:
    from scn.operations.compare import Comparison

# Too many policies for one figure, so they go in families, with the same two references in each.
_FAMILIES = {"proactive": names_of("static", "refreshed", "learner", "central"), "online": names_of("online")}
_REFERENCES = ("propcaching", "lru")
_YARDSTICKS = [name for name, entry in POLICIES.items() if entry.yardstick]
_KEPT = ["policy", "storage_ratio", "satisfaction", "satisfaction_low", "satisfaction_high"]
_KEPT += ["hit_ratio", "byte_hit_ratio", "backhaul_mb", "mean_satisfaction", "storage"]
_STORAGE = "Storage in each cell"

_CURVES = {"hit_ratio": ("Requests", "knee", "o"), "byte_hit_ratio": ("Bytes", "byte_knee", "s")}
_MANY_PERIODS = 1000


def log_charts(comparison: "Comparison", width: float = WIDTH) -> dict[str, Chart]:
    """The figures of `compare`, by name, each `width` inches wide.

    They show the log's popularity and load, the policies and LRU's hits against storage, the backhaul over time, and
    the sensitivity to the capacities.
    """
    charts = profile_charts(comparison.popularity, comparison.load, width)
    results, names = comparison.results, list(comparison.results["policy"].unique())
    roles = _roles(comparison)
    if len(names) <= 8:
        charts["policies"] = _against_storage(results, roles, "Which policy satisfies most requests?", width)
    else:
        for family, other in (("proactive", "online"), ("online", "proactive")):
            members = results["policy"].isin([*_REFERENCES, *roles.advised]) | ~results["policy"].isin(_FAMILIES[other])
            if members.any():
                question = f"Which {family} policy satisfies most requests?"
                charts[f"{family}_policies"] = _against_storage(
                    results[members], roles, question, width, _FAMILIES[other]
                )
    if "bound" in results:
        charts["bound"] = _beside_bound(results[results["policy"].isin(comparison.sensitivity["policy"])], width)
    if len(comparison.by_storage):
        charts["storage"] = hits_against_storage(comparison.by_storage, width)
    if len(comparison.traffic):
        charts["backhaul"] = backhaul_over_time(comparison.traffic, comparison.peaks, roles.labels, width)
    storage = results.loc[results["storage_ratio"] == comparison.sensitivity["storage_ratio"].iloc[0], "storage"].iloc[
        0
    ]
    charts["sensitivity"] = curves(
        comparison.sensitivity, "scale", "satisfaction", "policy", log="x", width=width,
        labels={"scale": "Backhaul and wireless capacity (1 = as studied)"},
        title=f"How much do the capacities matter?\nWith {amount(storage, 'B')} in each cell.",
    )  # fmt: skip
    for name in charts.keys() & {"bound", "sensitivity"}:
        _as_in_report(charts[name].figure, roles)
    return charts


class _Roles(NamedTuple):
    """Of the policies of a comparison."""

    labels: dict[str, str]
    yardsticks: list[str]
    advised: list[str]  # one, or none


def _roles(comparison: "Comparison") -> _Roles:
    ranking, names = comparison.ranking, comparison.results["policy"].unique()
    if "label" not in ranking:  # it was put together by hand
        return _Roles({name: label_of(name) for name in names}, _YARDSTICKS, [])
    yardsticks, advised = (
        list(ranking["policy"][rows]) for rows in (ranking["verdict"] == "yardstick", ranking["advised"])
    )
    return _Roles(dict(ranking[["policy", "label"]].to_numpy()), yardsticks, advised)


@styled
def _as_in_report(figure: Figure, roles: _Roles) -> None:
    """A chart of `curves`, with satisfaction in per cent and the policies under the report's names."""
    figure.axes[0].yaxis.set_major_formatter(_percent())
    labels = {label_of(name): label for name, label in roles.labels.items()}
    for legend in figure.legends[:1]:
        names = [labels.get(text.get_text(), text.get_text()) for text in legend.get_texts()]
        legend.remove()
        legend_below(figure, legend.legend_handles, names)


def _beside_bound(results: pd.DataFrame, width: float) -> Chart:
    shown = results[results["storage"] > 0] if results["storage"].any() else results
    chart = curves(
        shown, "storage", "satisfaction", "policy", theory="bound", labels={"storage": _STORAGE}, width=width,
        title="Could a better schedule satisfy more?\nPoints: as simulated. Lines: the most that any schedule can.",
    )  # fmt: skip
    if shown["storage"].any():
        log_storage_ticks(chart.figure.axes[0], shown["storage"])
    return Chart(chart.figure, chart.table.assign(storage_ratio=shown["storage_ratio"].to_numpy()))


def profile_charts(popularity: pd.DataFrame, load: pd.DataFrame, width: float = WIDTH) -> dict[str, Chart]:
    """A log's popularity and load, from tables like those of a `Comparison`."""
    exponent = popularity["exponent"].iloc[0]
    by_rank = curves(
        popularity, "rank", "requests", theory="zipf_fit", log="xy", width=width,
        labels={"rank": "Rank of the file", "requests": "Requests"},
        title=f"How skewed is the popularity?\nPoints: the log. Line: a Zipf law of exponent {exponent:.2f}.",
    )  # fmt: skip
    over_time = curves(
        load, "hours", "requests_per_second", "part", width=width,
        labels={"hours": "Time since the first request (hours)", "requests_per_second": "Load (requests/s)"},
        title="How does the load vary over time?",
    )  # fmt: skip
    over_time.figure.axes[0].set_ylim(0, 1.1 * load["requests_per_second"].max())
    return {"popularity": Chart(by_rank.figure, popularity), "load": over_time}


@styled
def _against_storage(
    results: pd.DataFrame, roles: _Roles, question: str, width: float, guests: Collection[str] = ()
) -> Chart:
    """The policies in rank order, and against storage. Of many, only the best and the references are in colour.

    `guests` are there for comparison, and are no answer to the question.
    """
    between = results[results["storage_ratio"].between(0, 1, inclusive="neither")]
    telling = between if len(between) else results  # the ratios that the advice rests on
    means = telling.groupby("policy", sort=False)["satisfaction"].mean().sort_values(ascending=False, kind="stable")
    usable = [name for name in means.index if name not in roles.yardsticks]
    best = [name for name in usable if name not in guests][:1]
    few = len(means) <= 6
    front = [name for name in means.index if few or name in (*best, *roles.advised, *_REFERENCES, *roles.yardsticks)]
    styles = dict(zip(front, line_styles(front), strict=True))
    for name in set(front) & set(roles.yardsticks) - set(_YARDSTICKS):  # the user gave it another name
        styles[name] = {"color": INK, "marker": "", "linestyle": "--"}
    best = [name for name in roles.advised if name in usable] or best

    table = results.assign(backhaul_mb=results["backhaul"] / 1e6, mean_satisfaction=results["policy"].map(means))
    positive = table[table["storage_ratio"] > 0]
    logarithmic = positive["storage_ratio"].nunique() > 2
    table = (positive if logarithmic else table)[_KEPT].reset_index(drop=True)

    note = "Dashed lines are yardsticks, and cannot be chosen. " * (len(usable) < len(means))
    note += f"The band is the 95% interval of {label_of(best[0])}." if best else ""
    if width < WIDTH:
        heights = [0.15 + 0.19 * len(means), 1.7, 1.7]
        figure = new_figure(width, 2.7 + sum(heights), f"{question}\n{note}")
        halves = figure.add_gridspec(2, height_ratios=[0.6 + heights[0], 0.9 + sum(heights[1:])])
        above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
        axes = {"rank": above.add_subplot(), **below.subplot_mosaic([["satisfaction"], ["backhaul_mb"]])}
    else:
        figure = new_figure(width + 0.4, max(5, 1.8 + 0.22 * len(means)), f"{question}\n{note}")
        axes = figure.subplot_mosaic([["rank", "satisfaction"], ["rank", "backhaul_mb"]], width_ratios=[1, 1.5])
    _ranked(axes["rank"], means, styles, roles)
    low, high = (amount(storage, "B") for storage in (telling["storage"].min(), telling["storage"].max()))
    axes["rank"].set_xlabel(f"Satisfaction,\n{f'with {low}' if low == high else f'mean over {low} to {high}'}")

    handles, others = {}, {"color": FAINT, "marker": "", "linewidth": 0.7, "zorder": 1.8}
    for name in [*front, *means.index.drop(front)]:
        line = table[table["policy"] == name].sort_values("storage_ratio")
        x, style = line["storage"], styles.get(name, others)
        if len(line) == 1:
            style = style | {"marker": style["marker"] or "_"}
        for metric in ("satisfaction", "backhaul_mb"):
            (handles[roles.labels[name] if name in styles else "Others"],) = axes[metric].plot(x, line[metric], **style)
        if name in best:
            bounds = line["satisfaction_low"], line["satisfaction_high"]
            width = 8 if len(line) == 1 else 0  # at one ratio, the band is only its edge
            axes["satisfaction"].fill_between(x, *bounds, color=style["color"], alpha=0.18, linewidth=width)
    axes["satisfaction"].set_ylabel("Satisfaction")
    axes["satisfaction"].yaxis.set_major_formatter(_percent())
    axes["backhaul_mb"].set(xlabel=_STORAGE, ylabel="Backhaul, with prefetch")
    amount_ticks(axes["backhaul_mb"].yaxis, "B", 1e6)
    for ax in (axes["satisfaction"], axes["backhaul_mb"]):
        if logarithmic:
            log_storage_ticks(ax, table["storage"])
        else:
            amount_ticks(ax.xaxis, "B", 1)
            ax.locator_params("x", nbins=4)
    legend_below(figure, list(handles.values()), list(handles))
    return Chart(figure, table)


def _ranked(ax: Any, means: pd.Series, styles: dict[str, dict[str, Any]], roles: _Roles) -> None:
    colors = [styles[name]["color"] if name in styles else FAINT for name in means.index]
    ax.scatter(means, range(len(means)), 30, color=colors, zorder=3, clip_on=False)
    ax.set_yticks(range(len(means)), [textwrap.fill(roles.labels[name], 28) for name in means.index])
    ax.set_ylim(len(means) - 0.5, -0.5)
    ax.xaxis.set_major_formatter(_percent())
    ax.locator_params("x", nbins=3)
    for place, (name, mean) in enumerate(means.items()):
        look = {
            "weight": "bold" if name in roles.advised else "normal",
            "color": GREY if name in roles.yardsticks else INK,
        }
        ax.get_yticklabels()[place].set(**look)
        ax.text(1.06, place, f"{mean:.1%}", transform=ax.get_yaxis_transform(), va="center", **look)


@styled
def hits_against_storage(curve: pd.DataFrame, width: float) -> Chart:
    """From `Comparison.by_storage`."""
    note = "Under LRU. Past the ringed knee, each GB gives less than on average. Dashed: the most that any gives."
    figure = new_figure(width, 3.9, f"What hit ratio does storage buy?\n{note}")
    ax = figure.add_subplot(xlabel="Storage in each cell", ylabel="Served from the cache", ylim=(0, 1.02))
    handles, names = [], []
    for color, (column, (name, knee, marker)) in zip(COLORS, _CURVES.items(), strict=False):
        most, bend = curve[column].iloc[-1], curve[curve[knee]]
        handles += ax.plot(curve["storage_gb"], curve[column], color=color, marker=marker)
        ax.axhline(most, color=color, linestyle="--", linewidth=0.9)
        ax.plot(bend["storage_gb"], bend[column], "o", color=INK, markersize=10, fillstyle="none")
        where = "".join(f"knee at {amount(1e9 * storage, 'B')}, " for storage in bend["storage_gb"])
        names.append(f"{name}: {where}at most {most:.1%}")
    log_storage_ticks(ax, curve["storage_gb"], 1e9)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend_below(figure, handles, names)
    return Chart(figure, curve)


@styled
def backhaul_over_time(traffic: pd.DataFrame, peaks: pd.DataFrame, labels: dict[str, str], width: float) -> Chart:
    """From `Comparison.traffic` and `Comparison.peaks`."""
    period = peaks["period"].iloc[0]
    over = f"{period / 60:.3g} minutes" if period >= 120 else f"{period:.3g} s"
    title = f"What must the backhaul carry?\nMeans over {over}, for all cells. Dashed: their 95th percentile."
    figure = new_figure(width, 3.9, title)
    ax = figure.add_subplot(xlabel="Time since the first request (hours)", ylabel="Backhaul")
    handles, names = [], []
    for row, style in zip(peaks.itertuples(), line_styles(list(peaks["policy"])), strict=True):
        line, color = traffic[traffic["policy"] == row.policy], FAINT if row.policy == "none" else style["color"]
        thickness, marker = 0.4 if len(line) > _MANY_PERIODS else 1, "o" if len(line) == 1 else ""
        ax.plot(line["hours"], line["backhaul"], color=color, linewidth=thickness, marker=marker)
        handles.append(ax.axhline(row.p95, color=GREY if color == FAINT else color, linestyle="--", zorder=3))
        names.append(f"{labels.get(row.policy) or label_of(row.policy)}: {amount(1e6 * row.p95, 'bit/s')}")
    ax.set_ylim(0)
    amount_ticks(ax.yaxis, "bit/s", 1e6)
    legend_below(figure, handles, names)
    return Chart(figure, traffic)


def _percent() -> FuncFormatter:
    return FuncFormatter(lambda share, _: f"{100 * share:.4g}%")
