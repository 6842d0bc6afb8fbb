"""Lines with confidence bands, and estimates with their intervals."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from scn.plots._chart import Chart, check_columns
from scn.plots._style import (
    COLORS,
    FAINT,
    GREY,
    INK,
    WIDTH,
    graded_styles,
    in_words,
    label,
    legend_below,
    line_styles,
    new_figure,
    plain_log_ticks,
    show,
    signed,
    styled,
    wrapped,
)

_COLUMNS = {1: 1, 2: 2, 3: 3, 4: 2, 5: 3, 6: 3}  # by the number of panels
_SHARES = {"satisfaction", "hit_ratio", "byte_hit_ratio"}  # side by side, these are compared, and share a scale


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
    highlight: Collection[Any] | None = None,
    bands: bool = True,
    width: float = WIDTH,
) -> Chart:
    """A line of `y` against `x` for each value of `hue`, with a band where the table has `<y>_low` and `<y>_high`.

    There is a panel for each `y` and each value of the column `panels`, which may be `hue` itself. The column `theory`
    is drawn as lines, with `y` as points beside them. `log` names the logarithmic axes ("x", "y" or "xy"); `labels`
    maps columns to labels. A second line of `title` is set as a note. If `highlight` lists values of `hue`, the others
    are thin and grey. Without `bands`, the intervals are only in the chart's table. `width` is in inches. Wrap a label
    or a title in `Math` for mathematics.

    Examples
    --------
    A sweep has a row for each repetition, so summarize it first. `help(scn.sweep)` names the policies.

    >>> import scn
    >>> table = scn.sweep(scn.Scenario(), ["propcaching", "random"], 0.25, requests=[32, 96, 192], repetitions=5)
    >>> scn.plots.curves(scn.summarize(table), "requests", "satisfaction", "policy")  # `.save("name")` keeps it
    <Chart of 6 rows>
    """
    ys = [y] if isinstance(y, str) else list(y)
    check_columns(table, x, *ys, hue, panels, theory)
    keys = list(dict.fromkeys(column for column in (panels, hue) if column))
    if table.duplicated([*keys, x]).any():
        raise ValueError(f"table has several rows for one {', '.join([*keys, x])}: summarize or select first")
    styles, handles = _styles(table[hue], highlight) if hue else {None: line_styles([None])[0]}, {}
    groups: list[Any] = list(table.groupby(panels, sort=False)) if panels else [(None, table)]
    grid = [(metric, panel, part) for metric in ys for panel, part in groups]
    columns = len(groups) if panels and len(ys) > 1 else _COLUMNS.get(len(grid), 4)
    rows, has_legend = -(-len(grid) // columns), hue not in (None, panels)
    height = 3.7 if len(grid) == 1 else 1.3 + (2.1 if columns < 4 else 1.6) * rows + 0.4 * has_legend
    figure = new_figure(width + 0.6 * (columns > 3), height, title)
    shared: Any = "row" if panels and len(ys) > 1 else bool(panels) or set(ys) <= _SHARES
    axes = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=shared).ravel()
    for n, (ax, (metric, panel, part)) in enumerate(zip(axes, grid, strict=False)):
        for value, style in styles.items():
            line = (part[part[hue] == value] if hue else part).sort_values(x)
            if not bands or style["color"] == FAINT:
                line = line.drop(columns=_bounds(line, metric))
            if len(line):
                handles[value] = _draw(ax, line, x, metric, theory, style)
        _scale(ax, "x", table[x], log, narrow=columns > 2)
        _scale(ax, "y", table[metric], log)
        if n + columns >= len(grid):
            ax.tick_params(labelbottom=True)
            ax.set_xlabel(wrapped(label(x, labels), 86 // columns))
        if not panels or n % columns == 0:
            ax.set_ylabel(wrapped(label(metric, labels), 44 if rows == 1 else 32 if columns < 4 else 24))
        if panels and (n < columns or len(ys) == 1):
            name = in_words(panels, panel) if isinstance(panel, str) else f"{label(panels, labels)} = {show(panel)}"
            ax.set_title(wrapped(name, 96 // columns))
    for ax in axes[len(grid) :]:
        ax.remove()
    if has_legend:
        lines = {value: handles[value] for value in styles if value in handles}
        _legend(figure, lines, hue, labels, beside=len(grid) == 1 and width >= WIDTH)
    drawn = [*keys, x, *(name for metric in ys for name in (metric, *_bounds(table, metric))), *filter(None, [theory])]
    return Chart(figure, table[list(dict.fromkeys(drawn))].reset_index(drop=True))


def _styles(hue: pd.Series, highlight: Collection[Any] | None) -> dict[Any, dict[str, Any]]:
    """By series, those in colour first. The grey ones are told apart by their markers."""
    series = list(hue.unique())
    front = series if highlight is None else [value for value in dict.fromkeys(highlight) if value in series]
    palette = graded_styles if pd.api.types.is_numeric_dtype(hue) else line_styles
    styles = dict(zip(front, palette(front), strict=True))
    for value, marker in zip((value for value in series if value not in front), itertools.cycle("os^x+d*")):
        styles[value] = {"color": FAINT, "marker": marker, "linewidth": 0.8, "markersize": 3, "zorder": 1.8}
    return styles


def _legend(
    figure: Any, lines: dict[Any, Any], hue: str | None, labels: Mapping[str, str] | None, beside: bool
) -> None:
    names, heading = [in_words(hue, value) for value in lines], label(hue, labels)
    # Policies need no heading, nor do entries that repeat it.
    needless = heading == "Policy" or all(heading.lower() in name.lower() for name in names)
    title = None if needless else heading
    if beside and max(map(len, names)) <= 24:
        figure.legend(lines.values(), names, title=title, loc="outside right center")
    else:
        legend_below(figure, list(lines.values()), names, title)


def _scale(ax: Any, name: str, values: pd.Series, log: str, narrow: bool = False) -> None:
    if not pd.api.types.is_numeric_dtype(values):
        return
    axis = getattr(ax, f"{name}axis")
    if name in log and (values > 0).any():
        ax.set(**{f"{name}scale": "log"})
        plain_log_ticks(axis, values[values > 0].min(), values.max(), narrow)
        return
    if (values >= 10_000).any() and (values < 1e7).all():
        axis.set_major_formatter("{x:,.10g}")
    if name == "y" and (values < 0).any():  # a difference is read against zero
        ax.axhline(0, color=GREY, linewidth=0.8, zorder=1.5)


def _draw(ax: Any, line: pd.DataFrame, x: str, y: str, theory: str | None, style: dict[str, Any]) -> Any:
    at, values, bounds = line[x], line[y].astype(float), [line[name].astype(float) for name in _bounds(line, y)]
    color = style["color"]
    if bounds and (theory or len(line) == 1):
        ax.vlines(at, *bounds, color=color)
    elif bounds:
        ax.fill_between(at, *bounds, color=color, alpha=0.18, linewidth=0)
    if theory:  # hollow points, so that series which coincide all show
        ax.plot(at, line[theory], color=color, linewidth=1.1)
        style = style | {"linestyle": "none", "marker": style["marker"] or "o", "fillstyle": "none", "markersize": 4.5}
        if len(line) > 40:
            style |= {"fillstyle": "full", "markersize": 2, "alpha": 0.5}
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
    figure = new_figure(max(WIDTH, 2 + 3 * len(values)), 1.4 + 0.24 * len(table), title)
    axes = figure.subplots(1, len(values), squeeze=False, sharey=True)[0]
    places = range(len(table))
    colors = [style["color"] for style in line_styles(list(table[row]))] if row == "policy" else COLORS[0]
    for ax, column in zip(axes, values, strict=True):
        if bounds := _bounds(table, column):
            ax.hlines(places, *(table[name].astype(float) for name in bounds), color=colors)
        ax.scatter(table[column].astype(float), places, 18, color=colors, zorder=3)
        ax.axvline(0, color=GREY, linewidth=0.8)
        if published and column in published:
            ax.axvline(published[column], color=INK, linestyle="--", linewidth=1)
            ax.set_title(f"Dashed: published, {signed(published[column], 'g')}")
        for place, value in zip(places, table[column].astype(float), strict=True):
            ax.text(
                1.03,
                place,
                signed(value, ".3f" if abs(value) < 10 else ".1f") if pd.notna(value) else "",
                transform=ax.get_yaxis_transform(),
                va="center",
            )
        ax.set_xlabel(label(column, labels))
        if table[column].astype(float).abs().max() > 5:  # one outlier would squeeze the rest together
            ax.set_xscale("symlog", linthresh=2, linscale=2)
            ticks = [tick for tick in (-100, -10, -1, 0, 1, 2, 10, 100) if ax.get_xlim()[0] <= tick <= ax.get_xlim()[1]]
            ax.set_xticks(ticks, map(str, ticks))
            ax.set_xlabel(f"{label(column, labels)}\n(logarithmic past 2)")
    axes[0].set_yticks(places, [in_words(row, name) for name in table[row]])
    axes[0].set_ylim(len(table) - 0.4, -0.6)
    return Chart(figure, table.reset_index(drop=True))
