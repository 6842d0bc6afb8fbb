"""Drawings for `scn.social`: a small follower graph, and the left and centre of the thesis's Figure 4.1."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike

from scn._support import count, indices
from scn.plots._chart import Chart, check_columns
from scn.plots._style import COLORS, GREY, INK, WIDTH, label, new_figure, plain_log_ticks, styled

__all__ = ["follower_graph", "rank_scatter", "user_diagram"]


def _arrow(ax: Any, start: Any, end: Any, color: str = INK, **style: Any) -> None:
    ax.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": color, "linewidth": 1.2, **style})


@styled
def follower_graph(follows: ArrayLike, notes: Sequence[str]) -> Chart:
    """Users on a circle, each with their note, and an arrow from leader to follower for each (follower, leader)."""
    if not 2 <= len(notes) <= 30:
        raise ValueError(f"notes must have a text for each of 2 to 30 users, got {len(notes)}")
    pairs = indices("follows", follows, len(notes))
    if pairs.size and pairs.shape[1:] != (2,):
        raise ValueError(f"follows must be (follower, leader) pairs, got shape {pairs.shape}")
    angle = np.pi / 2 - 2 * np.pi * (np.arange(len(notes)) - 0.5) / len(notes)
    places = np.column_stack([np.cos(angle), np.sin(angle)])
    figure = new_figure(6.4, 3.5, "Who sees whose posts?\nPosts flow along the arrows, from leader to follower.")
    ax = figure.add_subplot(xlim=(-1.8, 1.8), ylim=(-1.2, 1.2), aspect="equal")
    ax.set_axis_off()
    for follower, leader in pairs.reshape(-1, 2):
        _arrow(ax, places[leader], places[follower], GREY, shrinkA=13, shrinkB=13, connectionstyle="arc3,rad=0.12")
    ax.scatter(places[:, 0], places[:, 1], 420, COLORS[0], zorder=3)
    for user, ((x, y), note) in enumerate(zip(places, notes, strict=True)):
        ax.text(x, y, str(user), color="w", ha="center", va="center_baseline", zorder=4)
        ax.text(x + (0.22 if x >= 0 else -0.22), y, note, ha="left" if x >= 0 else "right", va="center")
    return Chart(figure, pd.DataFrame(pairs.reshape(-1, 2), columns=["follower", "leader"]))


@styled
def user_diagram(feed_size: int = 5, wall_size: int = 3) -> Chart:
    """One user's Newsfeed and Wall, and the flows of posts through them."""
    sizes = {"Newsfeed": count("feed_size", feed_size), "Wall": count("wall_size", wall_size)}
    figure = new_figure(WIDTH, 3, "Figure 4.1, left: how does a post pass through one user?")
    ax = figure.add_subplot(xlim=(0, 10), ylim=(-1.7, 2))
    ax.set_axis_off()
    for (name, size), left, color, symbol in zip(sizes.items(), (2.3, 6.2), (COLORS[0], COLORS[1]), "MK", strict=True):
        drawn = min(size, 12)
        for slot in range(drawn):
            corner = left + 1.8 * slot / drawn, -0.35
            ax.add_patch(Rectangle(corner, 1.8 / drawn, 0.7, facecolor=color, edgecolor="w", linewidth=1.5))
        ax.text(left + 0.9, 0.5, f"{name}, {symbol} = {size}", ha="center")
        _arrow(ax, (left + 0.9, -0.4), (left + 0.9, -1.15), GREY)
        ax.text(left + 0.9, -1.25, "evicted post", ha="center", va="top", color=GREY)
    for y in (-0.6, 0, 0.6):
        _arrow(ax, (1.1, y), (2.25, y / 3))
        _arrow(ax, (8.05, y / 3), (8.9, y))
    _arrow(ax, (4.15, 0), (6.15, 0))
    _arrow(ax, (7.1, 1.55), (7.1, 0.8))
    ax.text(1, 0, "leaders'\nposts and\nreposts", ha="right", va="center")
    ax.text(9, 0, "followers'\nNewsfeeds", va="center")
    ax.text(5.15, 0.12, "reposts, rate μ", ha="center")
    ax.text(7.1, 1.65, "own posts, rate λ", ha="center")
    return Chart(figure, pd.DataFrame({"list": list(sizes), "size": list(sizes.values())}))


@styled
def rank_scatter(ranks: pd.DataFrame, x: str = "empirical", y: str = "model", title: str | None = None) -> Chart:
    """A point for each user at their two ranks, on linear axes and on logarithmic ones, which show the top."""
    check_columns(ranks, x, y)
    figure, last = new_figure(WIDTH, 4.1, title), max(ranks[x].max(), ranks[y].max(), 2)
    # If only the top of a large ranking is given, the other axis would dwarf it.
    shown = max(ranks[x].max(), 2) if last > 3 * ranks[x].max() else last
    for ax, scale in zip(figure.subplots(1, 2), ("linear", "log"), strict=True):
        ax.plot([1, shown], [1, shown], color=INK, linestyle="--", linewidth=1, zorder=3, label="equal ranks")
        ax.scatter(ranks[x], ranks[y], 5, COLORS[0], alpha=0.5, linewidths=0, rasterized=True)
        ax.set(
            xscale=scale, yscale=scale, xlabel=f"{label(x, None)} rank", ylabel=f"{label(y, None)} rank", box_aspect=1
        )
        ax.set_title("Linear axes" if scale == "linear" else "Logarithmic axes, to show the top")
        if scale == "linear" and shown < last:
            ax.set(ylim=(0, shown), title=f"Ranks up to {shown:,}")
        for axis in (ax.xaxis, ax.yaxis) if scale == "log" else ():
            plain_log_ticks(axis, 1, last)
    ax.legend(loc="lower right")
    return Chart(figure, ranks[[x, y]].reset_index())
