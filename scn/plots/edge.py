"""The drawings of the thesis's chapter 3: cells (Figure 3.1), the generator (3.2) and a D2D request (3.4)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scn._support import amounts, number
from scn.engine.network import points
from scn.plots._chart import Chart, check_columns
from scn.plots._style import COLORS, GREY, INK, WIDTH, in_words, new_figure, styled

__all__ = ["cells", "devices", "generator"]


@styled
def cells(panels: Mapping[str, tuple[ArrayLike, pd.DataFrame]], unit: str = "m") -> Chart:
    """A panel for each named pair of sites and their `edge.cell_outlines`. Overlaps show darker."""
    if not panels:
        raise ValueError("panels is empty")
    columns = min(2, len(panels))
    rows = -(-len(panels) // columns)
    title = "Figure 3.1: how far do the cells overlap?\n"
    title += "Triangles are stations. The darker a place, the more of them cover it."
    figure, tables = new_figure(6.6, 0.7 + 3 * rows, title), []
    axes = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).ravel()
    for ax in axes[len(panels) :]:
        ax.remove()
    for ax, (name, (sites, outlines)) in zip(axes, panels.items(), strict=False):
        check_columns(outlines, "station", "x", "y")
        ax.set(aspect="equal", title=name, xlabel=f"x ({unit})", ylabel=f"y ({unit})")
        ax.label_outer()
        for _, cell in outlines.groupby("station"):
            ax.fill(cell["x"], cell["y"], facecolor=(COLORS[0], 0.22), edgecolor=COLORS[0], linewidth=0.6)
        ax.plot(*points("sites", sites).T, "^", color=INK, label="station")
        ax.grid(False)
        tables.append(outlines.assign(panel=name)[["panel", "station", "x", "y"]])
    return Chart(figure, pd.concat(tables, ignore_index=True))


@styled
def generator(placement: ArrayLike, offset: float) -> Chart:
    """The probabilities b_j laid end to end over slots of length 1, and the line at `offset` that picks from each."""
    b, offset = amounts("placement", placement).ravel(), number("offset", offset, 0, 1)
    if not 0 < b.sum() <= 50:
        raise ValueError(f"placement must fill between 0 and 50 slots to be drawn, but sums to {b.sum():g}")
    ends, slots = np.cumsum(b), int(np.ceil(b.sum() - 1e-9))
    pieces = [
        (file, slot, max(end - width - slot, 0), min(end - slot, 1))
        for file, (width, end) in enumerate(zip(b, ends, strict=True))
        for slot in range(slots)
        if min(end, slot + 1) - max(end - width, slot) > 1e-9
    ]
    title = "Figure 3.2, left: which files does a station store?\n"
    title += f"One that draws u = {offset:g} stores those under the dashed line."
    figure = new_figure(WIDTH, 1.3 + 0.42 * slots, title)
    ax = figure.add_subplot(xlim=(0, 1), ylim=(slots - 0.5, -0.5), xlabel="Offset u", ylabel="Cache slot")
    for file, slot, start, end in pieces:
        picked = start <= offset < end
        ax.barh(slot, end - start, 0.8, start, color=COLORS[file % len(COLORS)], alpha=0.85 if picked else 0.35)
        if end - start > 0.03:
            text = f"file {file}" if end - start > 0.09 else str(file)
            ax.text(start + 0.01, slot, text, va="center", weight="bold" if picked else "normal")
    ax.axvline(offset, color=INK, linestyle="--")
    ax.set_yticks(range(slots))
    ax.grid(False)
    return Chart(figure, pd.DataFrame(pieces, columns=["file", "slot", "start", "end"]))


@styled
def devices(table: pd.DataFrame, chosen: Mapping[str, int]) -> Chart:
    """Devices at `x` and `y` metres around a requester, with `holds` and `lifespan`, and each rule's `chosen` row."""
    check_columns(table, "x", "y", "holds", "lifespan")
    title = "Figure 3.4, left: which device does each rule ask?\nEach device's link lasts the time shown."
    figure = new_figure(WIDTH, 4.2, title)
    ax = figure.add_subplot(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    for holds, name, fill in ((True, "Holds the file", "full"), (False, "Does not", "none")):
        part = table[table["holds"] == holds]
        ax.plot(part["x"], part["y"], "o", color=GREY, fillstyle=fill, markersize=7, label=name)
    for x, y, lifespan in table[["x", "y", "lifespan"]].to_numpy():
        ax.annotate(
            f"{lifespan:.0f} s",
            (x, y),
            (0, 10 if y >= 0 else -11),
            textcoords="offset points",
            ha="center",
            va="center",
        )
    for k, (rule, row) in enumerate(chosen.items()):
        link = [0, table.at[row, "x"]], [0, table.at[row, "y"]]
        style: dict[str, Any] = {"color": COLORS[k % len(COLORS)], "linestyle": ("-", "--", ":")[k % 3]}
        ax.plot(*link, linewidth=2, label=in_words("rule", rule), zorder=1, **style)
    ax.plot(0, 0, "*", color=INK, markersize=12, label="Requester")
    ax.margins(0.12)
    ax.set_adjustable("datalim")
    figure.legend(loc="outside right center")
    rules = [" ".join(rule for rule, row in chosen.items() if row == at) for at in table.index]
    return Chart(figure, table.assign(chosen_by=rules).reset_index(drop=True))
