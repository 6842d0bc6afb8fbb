"""Lines with confidence bands, and estimates with their intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from scn.plots._chart import Chart
from scn.plots._style import COLORS, GREY, INK, label, line_styles, new_figure, plain_log_ticks, show, styled


def check_columns(table: pd.DataFrame, *columns: str | None) -> None:
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise ValueError("table must be a DataFrame with at least one row")
    for column in columns:
        if column is not None and column not in table:
            raise ValueError(f"table has no column {column!r}; it has {', '.join(map(str, table.columns))}")


def _bounds(table: pd.DataFrame, column: str) -> list[str]:
    for names in ([f"{column}_low", f"{column}_high"], ["low", "high"] if column == "gain" else ["", ""]):
        if set(names) <= set(table.columns):
            return names
    return []


@styled
def curves(
    table: pd.DataFrame,
    x: str,
    y: str | Sequence[str],
    hue: str | None = None,
    *,
    panels: str | None = None,
    theory: str | None = None,
    log: str = "",
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
) -> Chart:
    """A line of `y` against `x` for each value of `hue`, with a band where the table has `<y>_low` and `<y>_high`.

    There is a panel for each `y` and each value of the column `panels`. The column `theory` is drawn as lines, with
    `y` as points beside them. `log` names the logarithmic axes ("x", "y" or "xy"); `labels` maps columns to labels.
    """
    ys = [y] if isinstance(y, str) else list(y)
    check_columns(table, x, *ys, hue, panels, theory)
    keys = [column for column in (panels, hue) if column]
    if table.duplicated([*keys, x]).any():
        raise ValueError(f"table has several rows for one {', '.join([*keys, x])}: summarize or select first")
    groups: list[Any] = list(table.groupby(panels, sort=False)) if panels else [(None, table)]
    grid = [(metric, panel, part) for metric in ys for panel, part in groups]
    columns = len(groups) if panels and len(ys) > 1 else len(grid) if len(grid) < 4 else 2 if len(grid) == 4 else 3
    rows = -(-len(grid) // columns)
    figure = new_figure(min(2.1 + 2.7 * columns, 9.6) + bool(hue) * 0.7, 0.8 + 2.5 * rows, title)
    axes = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey="row" if panels else False).ravel()
    series, handles = list(table[hue].unique()) if hue else [None], {}
    for n, (ax, (metric, panel, part)) in enumerate(zip(axes, grid, strict=False)):
        for k, (value, style) in enumerate(zip(series, line_styles(series), strict=True)):
            line = (part[part[hue] == value] if hue else part).sort_values(x)
            if len(line):
                handles[k] = _draw(ax, line, x, metric, theory, style)
        for name, axis, values in (("x", ax.xaxis, table[x]), ("y", ax.yaxis, table[metric])):
            if name in log and (values > 0).any():
                ax.set(**{f"{name}scale": "log"})
                plain_log_ticks(axis, values[values > 0].min(), values.max())
        if n + columns >= len(grid):
            ax.set_xlabel(label(x, labels))
            ax.tick_params(labelbottom=True)
        if not panels or n % columns == 0:
            ax.set_ylabel(label(metric, labels))
        if panels and (n < columns or len(ys) == 1):
            ax.set_title(panel if isinstance(panel, str) else f"{label(panels, labels)} = {show(panel)}")
    for ax in axes[len(grid) :]:
        ax.remove()
    if hue:
        order = sorted(handles)
        names = [show(series[k]) for k in order]
        figure.legend([handles[k] for k in order], names, title=label(hue, labels), loc="outside right center")
    drawn = [*keys, x, *(name for metric in ys for name in (metric, *_bounds(table, metric))), *filter(None, [theory])]
    return Chart(figure, table[list(dict.fromkeys(drawn))].reset_index(drop=True))


def _draw(ax: Any, line: pd.DataFrame, x: str, y: str, theory: str | None, style: dict[str, Any]) -> Any:
    at, values, bounds = line[x], line[y].astype(float), [line[name].astype(float) for name in _bounds(line, y)]
    color = style["color"]
    if bounds and (theory or len(line) == 1):
        ax.vlines(at, *bounds, color=color)
    elif bounds:
        ax.fill_between(at, *bounds, color=color, alpha=0.18, linewidth=0)
    if theory:  # hollow points, so that series which coincide all show
        ax.plot(at, line[theory], color=color, linewidth=1.1)
        style = style | {"linestyle": "none", "marker": style["marker"] or "o", "fillstyle": "none", "markersize": 5}
    elif len(line) == 1 or len(line) > 40:
        style = style | {"marker": (style["marker"] or "_") * (len(line) == 1)}
    return ax.plot(at, values, **style)[0]


@styled
def intervals(
    table: pd.DataFrame,
    row: str,
    values: Sequence[str],
    *,
    published: Mapping[str, float] | None = None,
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
) -> Chart:
    """A panel for each of `values`: a point and its interval for each `row`, and a line at the `published` value."""
    check_columns(table, row, *values)
    figure = new_figure(2.6 + 3.3 * len(values), 1.1 + 0.24 * len(table), title)
    axes = figure.subplots(1, len(values), squeeze=False, sharey=True)[0]
    places = range(len(table))
    for ax, column in zip(axes, values, strict=True):
        if bounds := _bounds(table, column):
            ax.hlines(places, *(table[name].astype(float) for name in bounds), color=COLORS[0])
        ax.plot(table[column].astype(float), places, "o", color=COLORS[0])
        ax.axvline(0, color=GREY, linewidth=0.8)
        if published and column in published:
            ax.axvline(published[column], color=INK, linestyle="--", linewidth=1)
            ax.set_title(f"Dashed: published, {published[column]:+g}")
        for place, value in zip(places, table[column].astype(float), strict=True):
            ax.text(
                1.03, place, f"{value:+.3g}" if pd.notna(value) else "", transform=ax.get_yaxis_transform(), va="center"
            )
        ax.set_xlabel(label(column, labels))
        if table[column].astype(float).abs().max() > 5:  # one outlier would squeeze the rest together
            ax.set_xscale("symlog", linthresh=2, linscale=2)
            ticks = [tick for tick in (-100, -10, -1, 0, 1, 2, 10, 100) if ax.get_xlim()[0] <= tick <= ax.get_xlim()[1]]
            ax.set_xticks(ticks, map(str, ticks))
            ax.set_xlabel(f"{label(column, labels)} (logarithmic past 2)")
    axes[0].set_yticks(places, [show(name) for name in table[row]])
    axes[0].set_ylim(len(table) - 0.4, -0.6)
    return Chart(figure, table.reset_index(drop=True))
