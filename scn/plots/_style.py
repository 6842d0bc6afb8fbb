"""The one style: seaborn's "whitegrid" and colour-blind palette, our own fonts and sizes, and the field's words.

It is applied around each drawing, and never to matplotlib's global settings.
"""

import contextlib
import functools
import itertools
import re
import textwrap
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ParamSpec, TypeVar

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, NullLocator

from scn.engine.caching import POLICIES

# Seaborn's colour-blind palette, with three of Paul Tol's darker colours in place of its grey and its palest two.
COLORS = [to_hex(sns.color_palette("colorblind")[i]) for i in (0, 1, 2, 3, 4, 9, 5)]
COLORS += ["#332288", "#882255", "#999933"]
MARKERS = "os^DvP<X>h"
INK, GREY, FAINT = "#222222", "#777777", "#b4b4b4"
SEQUENTIAL, DIVERGING = "viridis", "RdBu"
WIDTH = 7.2  # inches. A page shows every figure at one width, so a wider one has smaller text
NARROW = 4.2  # a journal's column. At this width a figure can be read on a phone too

# Who keeps each of COLORS from figure to figure. Those that share one seldom meet, and differ in their markers.
_KEEPERS = [
    ["propcaching", "top", "most popular"],
    ["random", "geographic", "maxmin", "klru"],
    ["central", "greedy", "sieve", "admission", "graph + posts"],
    ["lru"],
    ["one", "s3fifo", "recent", "graph"],
    ["qlru", "sized_hits", "trending", "every"],
    ["lazy", "ttl", "random_eviction", "greedy_delay"],
    ["window", "all", "fifo", "pooled"],
    ["sized_bytes", "gdsf", "q_all", "adaptive"],
    ["ftpl", "lfu", "arc"],
]
_RECURRING = {name: (k, k + 3 * n) for k, names in enumerate(_KEEPERS) for n, name in enumerate(names)}
_REFERENCE_LINES = {name: INK if entry.foresight else GREY for name, entry in POLICIES.items() if entry.yardstick}
_REFERENCE_LINES |= dict.fromkeys(["bound", "known P", "true rates", "√(C t)"], INK)  # what the others are measured by

_RC: Any = {
    **{key: value for key, value in mpl.rcParamsDefault.items() if key not in ("backend", "interactive")},
    **sns.axes_style("whitegrid"),
    "image.cmap": SEQUENTIAL,
    "font.family": ["DejaVu Sans"],  # ships with matplotlib, so figures match across machines
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.titlesize": 10.5,
    "figure.titleweight": "bold",
    "figure.labelsize": 9,
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.w_pad": 0.06,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "text.parse_math": False,  # a file or policy named $x$ is text
    "font.sans-serif": mpl.rcParamsDefault["font.sans-serif"],
    "pdf.fonttype": 42,
    "svg.hashsalt": "scn",  # or each file would have ids of its own
}
_FONT_SETTINGS = r"^(font|mathtext)\.|(label|title)(size|weight)$|fontsize$|fonttype$"
_LABELS = {
    "requests": "Load R (requests per window)",
    "storage_ratio": "Storage ratio γ",
    "satisfaction": "Satisfaction ratio",
    "on_time": "Share of slots on time",
    "delay": "Mean time to deliver",
    "gain": "Gain (ratio of means − 1)",
}

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# By column, since "none" is no cache among policies, and no cooperation among schemes.
WORDS = {
    "policy": {name: entry.label for name, entry in POLICIES.items()}
    | {"one": "Multi-LRU-One", "all": "Multi-LRU-All", "q_all": "q-All", "lazy": "Lazy", "every": "Every"}
    | {"top": "Most popular", "most popular": "Most popular", "geographic": "Geographic", "bound": "Upper bound"}
    | {"top_n": "Top-N", "myopic": "Myopic", "optimal": "Optimal"}
    | {name: name.capitalize() for name in ("graph", "graph + posts", "true rates", "cell counts", "pooled counts")},
    "sharing": {
        "pooled": "Equal sharing",
        "maxmin": "Max-min sharing",
        "link": "Link sharing",
        "admission": "Admission control",
        "bound": "Upper bound",
    },
    "connectivity": {"home": "One home cell for each user", "full": "Every user reaches every cell"},
    "fill": {"free": "Free fills", "paid": "Paid fills"},
    "rule": {"best": "Best", "cache_aware": "Cache-aware", "closest": "Closest"},
    "association": {"cache_aware": "Cache-aware association", "closest": "Closest station only"},
    "sizes": {law: law.capitalize() for law in ("fixed", "exponential", "pareto", "weibull", "lognormal")},
    "scheme": {"none": "No cooperation", "coordinated": "Coordinated", "joint": "Joint", "weighted": "Weighted"}
    | {name: name.upper() for name in ("nsc", "off", "max/off", "near/off", "nsc/off", "ph/nsc")},
    "sites": {"grid": "Grid", "your sites": "Your sites"},
    "cells": {"two SINR networks": "Two SINR networks"},
    "method": {
        "euclidean": "Euclidean",
        "euclidean3d": "Euclidean, with height",
        "hyperbolic": "Hyperbolic",
        "convergent": "Hyperbolic, convergent",
        "known P": "Known popularity",
    }
    | {name: name.capitalize() for name in ("collaborative filtering", "shrinkage", "pooling", "counting")},
    "timing": {"poisson": "Poisson", "regular": "Regular", "bursty": "Bursty"},
    "ranking": {
        "model": "Model (Ψ-score)",
        "pagerank": "PageRank",
        "followers": "Followers",
        "posting": "Posting rate",
    },
}
WORDS["rival"] = WORDS["policy"]
WORDS["against"] = WORDS["ranking"]


class Math(str):
    r"""A title or a label of your own, in which `$...$` is mathematics: `Math(r"Storage ratio $\gamma$")`.

    All other text in a figure is shown as it is written.
    """

    def __new__(cls, text: str) -> "Math":
        return super().__new__(cls, text)


def styled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Draw in our style, but with the caller's fonts, and with any `Math` among the arguments."""

    @functools.wraps(function)
    def wrapper(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with in_style(callers_fonts()):
            result = function(*args, **kwargs)
        given = [*args, *kwargs.values()]
        given += [text for labels in given if isinstance(labels, Mapping) for text in labels.values()]
        if formulas := [
            line for text in given if isinstance(text, Math) for line in text.split("\n", 1) if "$" in line
        ]:
            _typeset(getattr(result, "figure"), formulas)  # noqa: B009
        return result

    return wrapper


@contextlib.contextmanager
def in_style(fonts: Any) -> Iterator[None]:
    with mpl.rc_context(_RC | fonts), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a user's script may not be in the font
        yield


def callers_fonts() -> dict[str, Any]:
    """The settings of text in which matplotlib now departs from its defaults. Our other sizes follow `font.size`."""
    now: Any = mpl.rcParams.find_all(_FONT_SETTINGS)
    fonts = {key: value for key, value in now.items() if value != mpl.rcParamsDefault[key]}
    scale = fonts.get("font.size", _RC["font.size"]) / _RC["font.size"]
    ours = {key: scale * _RC[key] for key in now if key.endswith("size") and not isinstance(_RC[key], str | None)}
    if "font.sans-serif" in fonts:
        ours["font.family"] = ["sans-serif"]
    return ours | fonts


def _typeset(figure: Figure, formulas: list[str]) -> None:
    """Only where the caller's words go. Ticks and legends' entries hold names from data, and so may a panel's title."""
    texts = [*figure.texts, *figure.artists, *(legend.get_title() for legend in figure.legends)]
    texts += [axis.label for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]
    texts += [ax.title for ax in figure.axes if re.search(r"=\s[-+.\de]+$", ax.get_title())]
    for text in texts:
        if isinstance(text, Text) and any(" ".join(f.split()) in " ".join(text.get_text().split()) for f in formulas):
            text.set(parse_math=True, wrap=False)


def wrapped(text: str, width: int) -> str:
    """In lines of about this width, none of which ends within a formula."""
    whole = re.sub(r"\$[^$]*\$", lambda formula: formula[0].replace(" ", "\0"), text)
    is_plain = "$" not in text
    return textwrap.fill(whole, width, break_long_words=is_plain, break_on_hyphens=is_plain).replace("\0", " ")


def label(name: Any, labels: Mapping[Any, str] | None) -> str:
    return {**_LABELS, **(labels or {})}.get(name) or str(name).replace("_", " ").capitalize()


def show(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def span(values: Any) -> str:
    low, high = (values.min(), values.max()) if len(values) else (0, 0)
    return f"{low:g}" if low == high else f"{low:g} to {high:g}"


def signed(value: float, digits: str) -> str:
    """With a plus or a true minus."""
    return f"{value + 0:+{digits}}".replace("-", "−")


def new_figure(width: float, height: float, title: str | None = None) -> Figure:
    """The first line of `title` is the question that the figure answers. The rest is a note on how to read it."""
    figure = Figure(figsize=(width, height), layout="constrained")
    if title:
        question, _, note = title.partition("\n")
        size = mpl.rcParams["font.size"] * 8.5 / 9
        lines = wrapped(note, int(15.5 * width * 8.5 / size)).splitlines()
        # The layout makes room only for the title, so blank lines in it hold the note's place.
        heading = figure.suptitle(question + "\n" * len(lines), x=0.01, ha="left", wrap=True)
        figure.add_artist(Annotation("\n".join(lines), (0, 0), xycoords=heading, va="bottom", size=size, color="#555"))
    return figure


def legend_below(figure: Figure, handles: list[Any], names: list[str], title: str | None = None) -> None:
    """In as few rows as fit, evenly filled."""
    fit = max(1, int(15 * figure.get_figwidth()) // (max(map(len, names)) + 8))
    rows = -(-len(names) // fit)
    figure.legend(handles, names, title=title, loc="outside lower center", ncols=-(-len(names) // rows))


def amount(value: float, unit: str) -> str:
    """With the prefix that suits it: 4.5 MB."""
    return EngFormatter(unit, usetex=False, useMathText=False)(float(f"{value:.3g}"))


def amount_ticks(axis: Any, unit: str, worth: float) -> None:
    """For an axis on which 1 is `worth` units."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: amount(worth * value, unit) if value else "0"))


def plain_log_ticks(axis: Any, low: float, high: float, narrow: bool = False) -> None:
    """Ticks in digits: the default ones need mathtext, which is off."""
    steps = (1, 2, 5) if high < 25 * low else (1, 3) if high < (200 if narrow else 1000) * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=6 if len(steps) == 1 else 12))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}" if 1 <= value < 1e6 else f"{value:g}"))
    axis.set_minor_locator(NullLocator())  # the style shows no minor ticks, and each is slow to make


def log_storage_ticks(ax: Any, amounts: Any, worth: float = 1) -> None:
    """A logarithmic x axis for these `amounts` of storage, where 1 is `worth` bytes."""
    ax.set_xscale("log")
    plain_log_ticks(ax.xaxis, amounts.min(), amounts.max(), narrow=True)
    amount_ticks(ax.xaxis, "B", worth)


def graded_styles(amounts: list[Any]) -> list[dict[str, Any]]:
    """For series that differ by an amount: the larger, the darker. The plain colours are left to policies."""
    shades = mpl.colormaps[SEQUENTIAL](np.linspace(0.82, 0, len(amounts)))
    ranks = map(sorted(amounts).index, amounts)
    return [{"color": to_hex(shades[k]), "marker": MARKERS[k % len(MARKERS)]} for k in ranks]


def line_styles(series: list[Any]) -> list[dict[str, Any]]:
    """A colour and marker for each series. The policies that recur keep theirs from figure to figure."""
    taken = {_RECURRING[name][0] for name in series if name in _RECURRING}
    free = ((k, k) for k in itertools.count() if k not in taken)
    styles = []
    for name in series:
        if name in _REFERENCE_LINES:
            dashes = ":" if name == "bound" and "belady" in series else "--"
            styles.append({"color": _REFERENCE_LINES[name], "marker": "", "linestyle": dashes, "zorder": 2.5})
            continue
        color, marker = _RECURRING[name] if name in _RECURRING else next(free)
        turn, k = divmod(color, len(COLORS))
        dashes = ("-", ":", "-.")[turn % 3]
        styles.append({"color": COLORS[k], "marker": MARKERS[marker % len(MARKERS)], "linestyle": dashes})
    return styles


def in_words(column: str | None, value: Any) -> str:
    """A value of `column`, as a legend or a panel's title gives it."""
    return WORDS.get(column or "", {}).get(value) or show(value)
