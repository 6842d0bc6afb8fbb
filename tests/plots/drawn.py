"""Whether a chart draws its table. It reads matplotlib's artists, so a new kind of chart needs no code here.

Each line, band, set of points or bars, and image must be some columns of the table, in the rows that its panel's title
and its legend entry name. Each row must be drawn. Text, discs and lines across a whole panel are not read.
"""

import itertools

import numpy as np
from matplotlib.category import StrCategoryLocator
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.patches import Polygon, StepPatch
from matplotlib.quiver import Quiver
from matplotlib.ticker import FixedLocator

from scn.plots._style import WORDS

# Diagrams, by the function that draws them. Their positions mean nothing, so no table holds them.
UNCHECKED = {"network_diagram", "tiers_diagram", "follower_graph", "user_diagram"}

# What a function draws beyond its table's own numbers.
DERIVED = {
    "backhaul_use": lambda table: table.assign(both=table["fetched"] + table["prefetched"]),
    "deadlines": lambda table: table.assign(end=table["slot"] + 1),
    "generator": lambda table: table.assign(width=table["end"] - table["start"]),
    "leaderboard": lambda table: table.assign(shade=table["behind"].clip(0, 0.5)).join(
        100 * table.filter(like="over_lru").add_suffix("_points")
    ),
}
SCENERY = {
    "curves": lambda label, point: label == "by hand",  # the star in Figure 3(a)
    "cells": lambda label, point: label == "station",
    "coverage_maps": lambda label, point: label == "station",
    "deadlines": lambda label, point: label == "stalled" or point[1] == "0",  # each curve starts from nothing
    "devices": lambda label, point: point == ("0", "0"),  # the requester
    "neighbours": lambda label, point: label == "border",
    "rank_scatter": lambda label, point: label == "equal ranks",
    "regions": lambda label, point: label == "border",
}


def problems(chart, drawer=""):
    """In words; none if the figure and the table agree."""
    table = DERIVED.get(drawer, lambda table: table)(chart.table)
    columns = {name: np.array([word(value) for value in table[name]]) for name in table}
    words, scenery = set().union(*columns.values()), SCENERY.get(drawer, lambda label, point: False)
    found, drawn = [], np.zeros(len(table), bool)
    titles = {ax: ax.get_title() or ax.get_title("left") for ax in chart.figure.axes if ax.get_label() != "<colorbar>"}
    for ax, title in titles.items():
        names = [_tick_names(ax.xaxis, words), _tick_names(ax.yaxis, words), {}]
        # A panel may be named after a column, and must then not draw those of the other panels.
        others = {word(other) for other in titles.values()} - {word(title)}
        own = {name: values for name, values in columns.items() if word(name) not in others}
        panel = _rows_of_panel(title, columns)
        for artist, numbers, edges in _marks(ax):
            points = {tuple(names[k].get(word(v), word(v)) for k, v in enumerate(row)) for row in numbers}
            points = {point for point in points if "nan" not in point and not scenery(artist.get_label(), point)}
            rows = np.flatnonzero(panel & _rows_of_line(artist, chart.figure, columns))
            for _ in range(edges):
                matched, at = _best_match(points, own, rows)
                points -= matched
                drawn[at] = True
            if points:
                found.append(f"a {type(artist).__name__} draws {min(points)}, which is not in its rows of the table")
    if drawer == "frontier":  # what is out of reach is a line across the panel
        drawn |= (table["bottleneck"] != "").to_numpy()
    if missing := np.flatnonzero(~drawn & table.notna().all(axis=1).to_numpy()).tolist():
        found.append(f"rows {missing[:5]} are not drawn")
    return found


def _letters(text):
    return "".join(filter(str.isalnum, text.lower()))


_IDENTIFIERS = {_letters(text): _letters(name) for words in WORDS.values() for name, text in words.items()}
_IDENTIFIERS["top"] = _IDENTIFIERS["mostpopular"]  # two names for one policy


def word(value):
    """Numbers to six digits, and text without its case or punctuation. The field's words become identifiers."""
    try:
        return f"{float(value) + 0:g}"
    except (TypeError, ValueError):
        letters = "nan" if str(value) in ("<NA>", "None") else _letters(str(value).removesuffix(" (advised)"))
        return _IDENTIFIERS.get(letters, letters)


def _marks(ax):
    """Each artist, its points, and how many sets of columns they may come from: a band has two edges."""
    for line in ax.lines:
        if line.get_transform() == ax.transData:
            yield line, line.get_xydata(), 1
    for item in ax.collections:
        if isinstance(item, PathCollection | Quiver):
            colors = [] if item.get_array() is None else [item.get_array()]
            yield item, np.column_stack([np.ma.filled(item.get_offsets(), np.nan), *colors]), 1
        elif isinstance(item, QuadMesh):
            yield item, np.column_stack([item.get_coordinates().reshape(-1, 2), item.get_array().ravel()]), 1
        elif isinstance(item, LineCollection | PolyCollection):
            yield item, [vertex for path in item.get_paths() for vertex in path.vertices], 2
    for bars in ax.containers:
        if isinstance(bars, BarContainer):
            for bar, value in zip(bars, bars.datavalues, strict=True):
                x, y = np.round(bar.get_center(), 9)
                yield bar, [(x, value) if bars.orientation == "vertical" else (value, y)], 1
    for patch in ax.patches:
        if isinstance(patch, StepPatch):
            yield patch, zip(patch.get_data().edges, patch.get_data().values, strict=False), 1
        elif isinstance(patch, Polygon):
            yield patch, patch.get_xy(), 1
    for image in ax.images:
        yield image, [(x, y, value) for (y, x), value in np.ndenumerate(np.ma.filled(image.get_array(), np.nan))], 1


def _tick_names(axis, words):
    """On an axis of categories, a position stands for its label."""
    if not isinstance(axis.get_major_locator(), FixedLocator | StrCategoryLocator):
        return {}
    places = axis.get_majorticklocs()
    labels = map(word, axis.get_major_formatter().format_ticks(places))
    return {word(place): label for place, label in zip(places, labels, strict=True) if label in words}


def _rows_of_panel(title, columns):
    """Those that its title names, as "value" or "Label = value"; and those that belong to no panel."""
    for text in (title, title.split(" = ")[-1]):
        if word(text) in map(word, columns):
            break
        if text and (naming := [values for values in columns.values() if word(text) in values]):
            return np.any([np.isin(values, [word(text), "nan"]) for values in naming], axis=0)
    return ~_rows_named("", columns)


def _rows_of_line(artist, figure, columns):
    """Those that its legend entry names. "Others" are those that no entry names."""

    def look(line):
        return (line.get_color(), line.get_marker(), line.get_linestyle()) if hasattr(line, "get_xydata") else None

    key = [pair for legend in figure.legends for pair in zip(legend.legend_handles, legend.texts, strict=True)]
    entries = [text.get_text() for handle, text in key if look(artist) and look(handle) == look(artist)]
    if entries == ["Others"]:
        return ~np.any([_rows_named(text.get_text(), columns) for _, text in key], axis=0)
    named = _rows_named(entries[0] if len(entries) == 1 else "", columns)
    return named if named.any() else ~named


def _rows_named(text, columns):
    return np.any([values == word(text) for values in columns.values()], axis=0) & bool(text)


def _best_match(points, columns, rows):
    """The most points that one choice of columns explains, and the rows that hold them."""
    values = [column[rows].tolist() for column in columns.values()]
    candidates = [[v for v in values if not set(axis).isdisjoint(v)] for axis in zip(*points, strict=True)]
    best, at = set(), []
    for choice in itertools.product(*candidates):
        held = list(zip(*choice, strict=True))
        matched = points.intersection(held)
        if len(matched) > len(best):
            best, at = matched, []
        if len(matched) == len(best):
            at += [rows[k] for k, point in enumerate(held) if point in matched]
    return best, at
