"""The frontier of a plan, and maps of networks that come from a layout."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.collections import PatchCollection
from matplotlib.patches import Circle

from scn.engine.caching import label_of
from scn.engine.network import points
from scn.plots._chart import Chart
from scn.plots._style import (
    GREY,
    INK,
    SEQUENTIAL,
    WIDTH,
    amount_ticks,
    legend_below,
    line_styles,
    new_figure,
    styled,
)

if TYPE_CHECKING:
    from scn.operations.plan import Plan


@styled
def frontier(plan: "Plan", width: float = WIDTH) -> Chart:
    """The least backhaul against storage, with its interval, the amounts that were confirmed, and the advised."""
    reached = plan.frontier[plan.frontier["bottleneck"] == ""].drop(columns="bottleneck").astype(float)
    planned = plan.policy
    rivals = [column.removeprefix("backhaul_") for column in plan.frontier.filter(regex="^backhaul_")]
    color, *others = (style["color"] for style in line_styles([planned, *rivals]))
    title = "How much backhaul does the target need, at each amount of storage?\nLower is better."
    figure = new_figure(width, 4.6, title)
    ax = figure.add_subplot(xlabel="Storage in all cells", ylabel="Backhaul of all cells")
    amount_ticks(ax.xaxis, "B", 1e9)
    amount_ticks(ax.yaxis, "bit/s", 1e6)
    ax.locator_params("x", nbins=round(width))
    x = reached["storage_gb"]
    ax.fill_between(x, reached["least_low"], reached["least_high"], color=color, alpha=0.18, linewidth=0)
    ax.plot(x, reached["least"], color=color, label=f"with {label_of(planned)}, and its 95% interval")
    ax.plot(x, reached["backhaul"], "o", color=color, label="confirmed by simulation")
    for rival, other in zip(rivals, others, strict=True):
        needed = plan.frontier[f"backhaul_{rival}"].astype(float)
        ax.plot(plan.frontier["storage_gb"], needed, ".--", color=other, label=f"with {label_of(rival)}")
    if "origin" in reached:
        ax.plot(x, reached["origin"], ".--", color=INK, label="from the origin, on average")
        ax.set(xlabel="Storage in all cells; the parent has the rest", ylabel="Rate")
    for _, row in reached[reached["advised"] > 0].iterrows() if "advised" in reached else ():
        storage, backhaul = row["storage_gb"], row["backhaul"]
        name = "advised, and cheapest" if plan.cheapest is not None else "advised"
        ax.plot(storage, backhaul, "o", color=INK, markersize=11, fillstyle="none", markeredgewidth=1.5, label=name)
    for k, storage in enumerate(plan.frontier.loc[plan.frontier["bottleneck"] != "", "storage_gb"]):
        ax.axvline(storage, color=GREY, linestyle=":", label=None if k else "out of reach")
    legend_below(figure, *ax.get_legend_handles_labels())
    return Chart(figure, plan.frontier)


@styled
def coverage_map(
    sites: Any, users: Any, radius: float, values: Mapping[str, Any], label: str, title: str | None = None
) -> Chart:
    """A map for each of `values`: the cells' discs, and each user coloured by its value. Positions are in metres."""
    sites, table = points("sites", sites), pd.DataFrame(points("users", users), columns=["x", "y"])
    if not values or any(len(column) != len(table) for column in values.values()):
        raise ValueError(f"values must give, for at least one name, a value for each of the {len(table)} users")
    shown = pd.DataFrame({name: list(column) for name, column in values.items()})
    figure = new_figure(max(WIDTH, 1.2 + 2.1 * len(values)), 3.4, title)
    axes = figure.subplots(1, len(values), squeeze=False, sharex=True, sharey=True)[0]
    for ax, name in zip(axes, values, strict=True):
        discs = [Circle(site, radius) for site in sites]
        ax.add_collection(PatchCollection(discs, facecolor=GREY, edgecolor="none", alpha=0.07))
        scale = {"vmin": shown.min(axis=None), "vmax": shown.max(axis=None)}
        dots = ax.scatter(table["x"], table["y"], 11, shown[name], cmap=SEQUENTIAL, linewidths=0, **scale)
        ax.plot(*sites.T, "^", color=INK, markersize=3.5)
        ax.set(title=label_of(name), xlabel="East (m)", aspect="equal")
        ax.grid(False)
    axes[0].set_ylabel("North (m)")
    figure.colorbar(dots, ax=axes, label=label, shrink=0.7)
    cells = pd.DataFrame(sites, columns=["x", "y"]).assign(kind="cell")
    return Chart(figure, pd.concat([cells, table.assign(kind="user").join(shown)], ignore_index=True))
