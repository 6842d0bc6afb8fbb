"""What a backhaul link carries over time, and where proactive caching leads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import AsinhNorm

from scn.plots._chart import Chart, check_columns
from scn.plots._style import COLORS, DIVERGING, GREY, INK, WIDTH, in_words, new_figure, show, signed, styled


@styled
def backhaul_use(uses: Mapping[str, pd.DataFrame], capacity: float, title: str | None = None) -> Chart:
    """A strip for each of `uses`, which are tables from `Run.backhaul_use`: what the link carried in each slot."""
    if not uses:
        raise ValueError("uses must name at least one run")
    figure = new_figure(WIDTH, 1.0 + 1.05 * len(uses), title)
    axes = figure.subplots(len(uses), squeeze=False, sharex=True, sharey=True)[:, 0]
    for ax, (name, use) in zip(axes, uses.items(), strict=True):
        check_columns(use, "slot", "fetched", "prefetched")
        edges = np.append(use["slot"], use["slot"].iloc[-1] + 1)
        both = use["fetched"] + use["prefetched"]
        ax.stairs(use["fetched"], edges, fill=True, color=COLORS[3], label="fetched for a request")
        ax.stairs(both, edges, baseline=use["fetched"], fill=True, color=COLORS[2], label="prefetched")
        ax.axhline(capacity, color=INK, linestyle="--", linewidth=0.9, label="capacity")
        ax.set_title(name, loc="left")
        ax.set(ylim=(0, 1.2 * capacity), yticks=[0, capacity])
    axes[-1].set_xlabel("Time (slots)")
    figure.supylabel("Backhaul (Mbit per slot)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return Chart(figure, pd.concat([use.assign(run=name) for name, use in uses.items()], ignore_index=True))


@styled
def lead_map(table: pd.DataFrame, x: str, y: str, labels: Mapping[str, str], title: str | None = None) -> Chart:
    """A map of `lead` for each `policy`, on one scale. A lead is bracketed if `lead_low` to `lead_high` includes 0.

    `labels` names the two axes, and may give each policy a line to go under its name.
    """
    check_columns(table, "policy", x, y, "lead", "lead_low", "lead_high")
    policies, reach = table["policy"].unique(), max(table["lead"].abs().max(), 10)
    # Nearly logarithmic, so that a small lead keeps a colour beside a large loss.
    norm = AsinhNorm(reach / 8, -reach, reach)
    figure = new_figure(max(WIDTH, 1.4 + 3 * len(policies)), 4.7, title)
    axes = figure.subplots(1, len(policies), squeeze=False, sharey=True)[0]
    for ax, policy in zip(axes, policies, strict=True):
        part = table[table["policy"] == policy]
        lead, low, high = (part.pivot(index=y, columns=x, values=name) for name in ("lead", "lead_low", "lead_high"))
        image = ax.imshow(lead, aspect="auto", origin="lower", cmap=DIVERGING, norm=norm)
        for (row, column), value in np.ndenumerate(lead.to_numpy()):
            text, color = signed(round(value, 1), ".1f"), "w" if abs(norm(value) - 0.5) > 0.3 else INK
            clear = not low.iloc[row, column] <= 0 <= high.iloc[row, column]
            look = {"size": 10, "weight": "bold"} if clear else {"size": 9}
            ax.text(column, row, text if clear else f"({text})", ha="center", va="center", color=color, **look)
        ax.set_xticks(range(lead.shape[1]), [f"{at:,}" if isinstance(at, int) else show(at) for at in lead.columns])
        ax.set_yticks(range(len(lead)), map(show, lead.index))
        ax.set_xlabel(labels.get(x, x))
        ax.set_title(in_words("policy", policy), pad=17 if policy in labels else None, weight="bold", size=9)
        ax.annotate(labels.get(policy, ""), (0.5, 1), (0, 5), "axes fraction", "offset points", ha="center", size=8.5)
        _tile(ax, *lead.shape)
    axes[0].set_ylabel(labels.get(y, y))
    bar = figure.colorbar(image, ax=axes, label="Lead in satisfaction (percentage points)", pad=0.02)
    ticks = [tick for tick in (-50, -20, -5, 0, 5, 20, 50) if abs(tick) <= reach]
    bar.set_ticks(ticks, labels=[signed(tick, "g") if tick else "0" for tick in ticks])
    bar.minorticks_off()
    bar.ax.tick_params(length=0)
    bar.ax.set_title("wins", size=9)
    bar.ax.set_xlabel("loses")
    return Chart(figure, table.reset_index(drop=True))


def _tile(ax: Any, rows: int, columns: int) -> None:
    """White lines between the tiles of a map, and none through them."""
    ax.set_xticks(np.arange(columns) + 0.5, minor=True)
    ax.set_yticks(np.arange(rows) + 0.5, minor=True)
    ax.grid(False)
    ax.grid(which="minor", color="w", linewidth=2)
    ax.set_axisbelow(False)
    ax.spines[:].set_visible(False)


@styled
def lead_bars(table: pd.DataFrame, row: str, panels: str, title: str | None = None) -> Chart:
    """A bar of `lead`, with its interval, for each `row`; and a panel, on one scale, for each value of `panels`."""
    check_columns(table, row, panels, "lead", "lead_low", "lead_high")
    names, groups = list(table[row].unique()), list(table.groupby(panels, sort=False))
    figure = new_figure(max(WIDTH, 1.8 + 2 * len(groups)), 1.7 + 0.25 * len(names), title)
    axes = figure.subplots(1, len(groups), squeeze=False, sharex=True, sharey=True)[0]
    for ax, (panel, part) in zip(axes, groups, strict=True):
        places = [names.index(name) for name in part[row]]
        ax.barh(places, part["lead"], 0.65, color=[COLORS[0] if lead > 0 else COLORS[3] for lead in part["lead"]])
        ax.hlines(places, part["lead_low"], part["lead_high"], color=INK, linewidth=1)
        ax.axvline(0, color=GREY, linewidth=0.8)
        ax.set_title(in_words(panels, panel))
        ax.grid(False, axis="y")
    figure.supxlabel("Lead in satisfaction (points), with its 95% interval")
    axes[0].set_yticks(range(len(names)), [in_words(row, name) for name in names])
    axes[0].set_ylim(len(names) - 0.4, -0.6)
    return Chart(figure, table.reset_index(drop=True))
