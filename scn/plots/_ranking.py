"""The leaderboard."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from scn.engine.caching import label_of
from scn.plots._chart import Chart
from scn.plots._style import COLORS, GREY, INK, new_figure, styled

if TYPE_CHECKING:
    from scn.operations.rank import Ranking

_MARKS = {"popularity": " †", "the future": " ‡", "nothing": ""}


@styled
def leaderboard(ranking: "Ranking") -> Chart:
    """Each policy's satisfaction on each workload, and its mean lead over LRU with the paired interval."""
    overall, board = ranking.overall, ranking.leaderboard
    parts = {"Satisfaction (%) on each workload": board[board["in_mean"]], "Apart": board[~board["in_mean"]]}
    parts = {title: part for title, part in parts.items() if len(part)}
    widths, places = [part["workload"].nunique() for part in parts.values()], np.arange(len(overall))
    seeds = "tuning" if ranking.tuning else "scoring"
    title = f"Which policy satisfies most?\nSuite {ranking.version}, {seeds} seeds. "
    title += "Darker is nearer a workload's leader. In bold, none is clearly ahead."
    title += " The mean leaves out those apart." * (len(parts) > 1)
    figure = new_figure(max(8, 4 + 0.28 * sum(widths)), 2.5 + 0.225 * len(overall), title)
    grid, *apart, lead = figure.subplots(1, len(parts) + 1, sharey=True, width_ratios=[*widths, 4.5])
    for ax, (heading, part) in zip([grid, *apart], parts.items(), strict=True):
        _draw_grid(ax, part, overall["policy"])
        ax.set_title(heading)
    names = [
        "= " * row.tied + label_of(row.policy) + " *" * row.ours + _MARKS[row.knows] for row in overall.itertuples()
    ]
    grid.set_yticks(places, names)

    colors = np.where(overall["rank"].isna(), GREY, np.where(overall["built_in"], COLORS[0], COLORS[3]))
    lead.hlines(places, 100 * overall["over_lru_low"], 100 * overall["over_lru_high"], color=colors)
    lead.scatter(100 * overall["over_lru"], places, 16, color=colors, zorder=3)
    lead.axvline(0, color=GREY, linewidth=0.8)
    lead.set(title="Mean", xlabel="Lead over LRU\n(points)")
    for text, built_in in zip(grid.get_yticklabels(), overall["built_in"], strict=True):
        if not built_in:
            text.set(color=COLORS[3], weight="bold")
    key = "= is tied in the mean with the ranked policy above     * was designed for scn     † is told the popularity"
    figure.supxlabel(f"{key}     ‡ knows the future, and is not ranked", size=7.5)
    return Chart(figure, pd.concat([board, overall], ignore_index=True))


def _draw_grid(ax: Any, board: pd.DataFrame, policies: pd.Series) -> None:
    traffic = board.groupby("workload", sort=False)["traffic"].first()
    satisfaction, ranks, behind = (
        board.pivot(index="policy", columns="workload", values=column)[traffic.index].reindex(policies).astype(float)
        for column in ("satisfaction", "rank", "behind")
    )
    ax.imshow(behind.clip(0, 0.5), aspect="auto", cmap="Blues_r", vmin=-0.2, vmax=0.2)
    for (row, column), value in np.ndenumerate(satisfaction.to_numpy()):
        text, weight = "" if np.isnan(value) else f"{100 * value:.0f}", "bold" if ranks.iloc[row, column] == 1 else None
        ax.text(column, row, text, ha="center", va="center", size=7.5, weight=weight, color=INK)
    for column in np.flatnonzero(~traffic.duplicated())[1:]:
        ax.axvline(column - 0.5, color="w", linewidth=2)
    names = [_name_of(*pair) for pair in traffic.items()]
    ax.set_xticks(range(len(names)), names, size=8, rotation=50, ha="right", rotation_mode="anchor")
    ax.grid(False)


def _name_of(workload: str, traffic: str) -> str:
    """A log's name stays as it is, but for its length."""
    if not workload.isidentifier():
        return workload if len(workload) <= 24 else f"…{workload[-23:]}"
    return traffic.replace("_", " ").capitalize() + ", light" * (workload != traffic)
