"""Drawings of the model: the network (Figure 1), a request's deadline (Figure 2), and where a miss can come from."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from numpy.typing import ArrayLike

from scn._support import Bools
from scn.engine.network import Network, side_links_of
from scn.plots._chart import Chart
from scn.plots._style import COLORS, GREY, INK, WIDTH, legend_below, new_figure, span, styled

_STORED, _NOT_STORED = COLORS[2], "#e4e4e4"
_BOX = 0.32  # half the height of a cell, where the layers are 1 apart

_NODE = {"boxstyle": "round,pad=0.55", "facecolor": "#f3f3f3", "edgecolor": "#999"}


@styled
def network_diagram(network: Network, unit: str = "Mbit", cache: ArrayLike | None = None) -> Chart:
    """The scheduler, cells and users, with a line for each link that exists, thicker where it is faster.

    Given a `cache`, as cells x files, each cell shows the catalogue with the files that it stores.
    """
    held = np.zeros((network.cells, 0), bool) if cache is None else np.asarray(cache, bool)
    if held.ndim != 2 or len(held) != network.cells:
        raise ValueError(f"cache must have a row for each of the {network.cells} cells, got shape {held.shape}")
    cell, user = np.nonzero(network.connectivity)
    rate, cells, users = network.wireless[cell, user], np.arange(network.cells), np.arange(network.users)
    cell_x, user_x = (cells + 0.5) / network.cells, np.empty(network.users)
    user_x[np.argsort(network.wireless.argmax(axis=0), kind="stable")] = (users + 0.5) / network.users  # by its cell

    title = "Figure 1: where can a user's file come from?\n"
    title += "From the cache of a cell in reach, or else over the backhaul."
    if held.size:
        title += " Each square is a file."
    figure = new_figure(WIDTH, 4.3, title)
    ax = figure.add_subplot(xlim=(-0.17, 1.01), ylim=(-0.15, 2.1))
    ax.set_axis_off()
    widest = max(network.backhaul.max(), rate.max(initial=0)) or 1
    trunks = [[(0.5, 1.95), (x, 1 + _BOX)] for x in cell_x]
    links = [[(cell_x[c], 1 - _BOX), (user_x[u], 0)] for c, u in zip(cell, user, strict=True)]
    ax.add_collection(LineCollection(trunks, colors=COLORS[1], linewidths=2.2 * network.backhaul / widest))
    ax.add_collection(LineCollection(links, colors=COLORS[0], linewidths=2.2 * rate / widest, alpha=0.7))
    ax.scatter(0.5, 1.95, 230, INK, marker="D", zorder=3)
    ax.scatter(user_x, np.zeros(network.users), 230 if network.users <= 24 else 20, GREY, zorder=3)
    for number, x in enumerate(user_x if network.users <= 24 else ()):
        ax.text(x, 0, str(number), color="w", ha="center", va="center_baseline", size=8, zorder=4)
    for number, x in enumerate(cell_x):
        _cell(ax, x, 0.43 / network.cells, held[number], f"Cell {number}" if network.cells <= 10 else "")
    for y, name in ((1.95, "Central\nscheduler"), (1, "Small cells,\neach with\nits cache"), (0, "Users")):
        ax.text(-0.17, y, name, va="center")
    key = {
        f"backhaul: {span(network.backhaul)} {unit}/slot": Line2D([], [], color=COLORS[1]),
        f"wireless: {span(rate if len(rate) else np.zeros(1))} {unit}/slot": Line2D([], [], color=COLORS[0]),
        f"cache: {span(network.storage)} {unit}": Patch(color=_STORED),
    }
    if held.size:
        key["not in this cache"] = Patch(color=_NOT_STORED)
    legend_below(figure, list(key.values()), list(key))

    parts = [("backhaul", cells, None, network.backhaul), ("storage", cells, None, network.storage)]
    columns = ["kind", "cell", "user", "capacity"]
    tables = [pd.DataFrame(dict(zip(columns, part, strict=True))) for part in [*parts, ("wireless", cell, user, rate)]]
    if held.any():
        tables.append(pd.DataFrame(np.argwhere(held), columns=["cell", "file"]).assign(kind="cached"))
    return Chart(figure, pd.concat(tables, ignore_index=True))


def _cell(ax: Any, x: float, half: float, held: Bools, name: str) -> None:
    """A box with the catalogue in rows, like a page of text; or with one block, if the files are not known."""
    ax.add_patch(Rectangle((x - half, 1 - _BOX), 2 * half, 2 * _BOX, facecolor="w", edgecolor=INK, zorder=3))
    ax.text(x, 0.92 + _BOX, name, ha="center", va="center", zorder=4)
    files = held.astype(float) if held.size else np.ones(1)
    rows = int(np.ceil(np.sqrt(len(files) / 2)))
    page = np.pad(files, (0, -len(files) % rows), constant_values=np.nan).reshape(rows, -1)
    across = np.linspace(x - 0.92 * half, x + 0.92 * half, page.shape[1] + 1)
    down = np.linspace(0.84 + _BOX, 1.03 - _BOX, rows + 1)
    look = {"cmap": ListedColormap([_NOT_STORED, _STORED]), "edgecolors": "w", "linewidth": 0.4 * (rows <= 16)}
    ax.pcolormesh(across, down, page, vmin=0, vmax=1, zorder=4, **look)


@styled
def deadlines(requests: Mapping[str, pd.DataFrame], unit: str = "Mbit") -> Chart:
    """A panel for each named `Run.progress`: what the request had received, against what playback needed."""
    if not requests:
        raise ValueError("requests is empty")
    title = "Figure 2: when is a request satisfied?\nWhen what it has received never falls below what playback needs."
    figure = new_figure(max(WIDTH, 2.4 * len(requests)), 3.6, title)
    axes = figure.subplots(1, len(requests), squeeze=False, sharey=True)[0]
    for ax, (name, progress) in zip(axes, requests.items(), strict=True):
        time = np.append(progress["slot"].iloc[0], progress["slot"] + 1)
        received, needed = (np.append(0, progress[column]) for column in ("received", "needed"))
        ax.plot(time, received, color=COLORS[0], label="received x(t)")
        ax.plot(time, needed, color=INK, linestyle="--", label="needed for playback")
        late = np.append(False, ~progress["on_time"])
        ax.fill_between(time, received, needed, where=late, color=COLORS[3], alpha=0.35, linewidth=0, label="stalled")
        ax.set(title=name, xlabel="Time (slots)")
    axes[0].set_ylabel(f"Volume ({unit})")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return Chart(figure, pd.concat(requests, names=["request", "row"]).reset_index("request").reset_index(drop=True))


@styled
def tiers_diagram(network: Network, unit: str = "Mbit") -> Chart:
    """One user's hops to its cell, a neighbour, the parent and the origin, each with its rate and its latency."""
    side, parent = side_links_of(network), network.parent
    hops = [("wireless", "User", "Cell", span(network.wireless[network.connectivity]), "0")]
    if len(side.rate):
        hops.append(("side link", "Cell", "Neighbour", span(side.rate), span(side.latency)))
    hops.append(("backhaul", "Cell", "Parent" if parent else "Origin", span(network.backhaul), span(network.latency)))
    if parent:
        rate = "unlimited" if parent.origin == math.inf else f"{parent.origin:g}"
        hops.append(("origin link", "Parent", "Origin", rate, f"{parent.latency:g}"))
    table = pd.DataFrame(hops, columns=["hop", "near", "far", "rate", "latency"])

    note = f"Each hop has its rate in {unit} a slot, and its latency in slots. A cell tries its neighbours first."
    figure = new_figure(WIDTH, 2.9, f"Where can a file come from?\n{note}")
    ax = figure.add_subplot(xlim=(-0.25, 3.25 if parent else 2.25), ylim=(-0.3, 1.25))
    ax.set_axis_off()
    places = {"User": (0, 0), "Cell": (1, 0), "Neighbour": (1, 1), "Parent": (2, 0), "Origin": (3 if parent else 2, 0)}
    for hop, color in zip(table.itertuples(), COLORS, strict=False):
        _arrow(ax, places[hop.far], places[hop.near], f"{hop.hop}\nrate {hop.rate}\nlatency {hop.latency}", color)
    for name in dict.fromkeys([*table["near"], *table["far"]]):
        ax.text(*places[name], name, ha="center", va="center", weight="bold", color=INK, bbox=_NODE)
    return Chart(figure, table)


def _arrow(ax: Any, start: tuple[float, float], end: tuple[float, float], text: str, color: str) -> None:
    is_level = start[1] == end[1]
    gap = 24 if is_level else 13
    look = {"arrowstyle": "-|>", "color": color, "linewidth": 2, "shrinkA": gap, "shrinkB": gap}
    ax.annotate("", end, start, arrowprops=look)
    x, y = (start[0] + end[0]) / 2, (start[1] + end[1]) / 2
    if is_level:
        ax.text(x, y + 0.07, text, ha="center", va="bottom")
    else:
        ax.text(x + 0.05, y + 0.15, text, va="center")
