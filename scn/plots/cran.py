"""Maps for `scn.cran`: stations, their clusters and their coverage. Positions are n x 2 arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, Voronoi

from scn._support import Floats, Ints, amounts, indices, one_each
from scn.engine.network import points
from scn.plots._chart import Chart, check_columns
from scn.plots._style import COLORS, FAINT, GREY, INK, MARKERS, SEQUENTIAL, WIDTH, new_figure, styled

__all__ = ["associations", "coverage_maps", "groups", "neighbours", "pairings", "regions"]

Window = tuple[float, float]  # the range of both x and y


def _maps(names: Any, unit: str, title: str | None, window: Window | None = None) -> tuple[Any, Any]:
    if not len(names):
        raise ValueError("there must be at least one panel to draw")
    size = min(3.3, 6.9 / len(names))
    figure = new_figure(max(0.7 + size * len(names), 6), size + 1.1 + 0.4 * bool(title), title)
    axes = figure.subplots(1, len(names), squeeze=False, sharex=True, sharey=True)[0]
    for ax, name in zip(axes, names, strict=True):
        ax.set(title=name, xlabel=f"x ({unit})", aspect="equal", **({"xlim": window, "ylim": window} if window else {}))
        ax.grid(False)
        ax.locator_params(nbins=4)
    axes[0].set_ylabel(f"y ({unit})")
    return figure, axes


def _key(figure: Any, entries: Mapping[str, Any]) -> None:
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries))


def _rows(places: Floats, **columns: Any) -> pd.DataFrame:
    return pd.DataFrame({"x": places[:, 0], "y": places[:, 1]} | columns)


def _station_indices(name: str, values: ArrayLike, limit: int, stations: int) -> Ints:
    """A whole number below `limit` for each station."""
    return one_each(name, indices(name, values, limit).astype(float), stations, "stations").astype(int)


def _borders(stations: Floats) -> tuple[Floats, Any]:
    """The sides of the Voronoi cells, and the two stations that each divides. Four far points close every cell."""
    far = stations.mean(axis=0) + 100 * (np.ptp(stations) or 1) * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    cells = Voronoi(np.concatenate([stations, far]))
    real = (cells.ridge_points < len(stations)).all(axis=1)
    return cells.vertices[np.array(cells.ridge_vertices)[real]], cells.ridge_points[real]


@styled
def associations(
    stations: ArrayLike, users: ArrayLike, solutions: Mapping[str, Any], unit: str = "1/√λ", title: str | None = None
) -> Chart:
    """Figure 2.1: a panel for each named result of `min_cost_clusters`, with its clusters and who serves whom."""
    sites, places = points("stations", stations), points("users", users)
    (figure, axes), tables = _maps(solutions, unit, title), [_rows(sites, kind="station"), _rows(places, kind="user")]
    for ax, (name, solution) in zip(axes, solutions.items(), strict=True):
        key = {"station": ax.scatter(*sites.T, 34, INK, marker="^", zorder=3)}
        key["user"] = ax.scatter(*places.T, 24, COLORS[1], zorder=3)
        if solution.labels is None:
            continue
        links = sites[np.argwhere(np.triu(solution.labels[:, None] == solution.labels, 1))]
        user, station = np.nonzero(solution.serving)
        serving = np.stack([sites[station], places[user]], axis=1)
        for kind, lines, color, width in (("cooperation", links, COLORS[0], 2.6), ("service", serving, COLORS[1], 1)):
            ax.add_collection(LineCollection(list(lines), colors=color, linewidths=width, alpha=0.8))
            tables.append(_rows(lines[:, 0], to_x=lines[:, 1, 0], to_y=lines[:, 1, 1], kind=kind, panel=name))
    _key(figure, key | {"same cluster": Line2D([], [], color=COLORS[0], lw=2.6), "serves": Line2D([], [], c=COLORS[1])})
    return Chart(figure, pd.concat(tables, ignore_index=True))


@styled
def regions(
    stations: ArrayLike, outlines: Mapping[str, Floats], shaded: ArrayLike, window: Window, unit: str = "1/√λ"
) -> Chart:
    """Figure 2.2: a panel for each named result of `solo_regions`, and the convex area that `shaded` points fill."""
    sites, area = points("stations", stations).round(3), points("shaded", shaded).round(3)
    area = area[ConvexHull(area, qhull_options="QJ").vertices] if len(area) > 3 else area
    title = "Figure 2.2: who is served by one station, and who by two?"
    figure, axes = _maps(outlines, unit, title, window)
    tables = [_rows(sites, kind="station"), _rows(area, kind="pair")]
    for ax, (name, exact) in zip(axes, outlines.items(), strict=True):
        shapes = exact.round(3)
        seen = np.flatnonzero(np.any(((shapes >= window[0]) & (shapes <= window[1])).all(axis=2), axis=1))
        ax.add_collection(
            PolyCollection(list(shapes[seen]), facecolors="#cfe3f0", edgecolors=COLORS[0], linewidths=0.8)
        )
        ax.add_collection(LineCollection(list(_borders(sites)[0]), colors=GREY, linewidths=0.6, label="border"))
        ax.fill(*area.T, color=COLORS[1], alpha=0.4, linewidth=0)
        ax.scatter(*sites.T, 16, INK, marker="^", zorder=3)
        owner = np.repeat(seen, shapes.shape[1])
        tables.append(_rows(shapes[seen].reshape(-1, 2), kind="solo", panel=name, station=owner))
    key = {"served alone": Patch(fc="#cfe3f0", ec=COLORS[0]), "cooperation": Patch(fc="w", ec=GREY)}
    _key(figure, key | {"nearest to one pair of stations": Patch(fc=COLORS[1], alpha=0.4)})
    return Chart(figure, pd.concat(tables, ignore_index=True))


@styled
def coverage_maps(stations: ArrayLike, table: pd.DataFrame, unit: str = "1/√λ", title: str | None = None) -> Chart:
    """Figure 2.4: a panel for each column of probabilities in `table`, whose `x` and `y` form a grid."""
    check_columns(table, "x", "y")
    sites, names = points("stations", stations), table.columns.drop(["x", "y"])
    figure, axes = _maps(names, unit, title)
    for ax, name in zip(axes, names, strict=True):
        grid = table.pivot(index="y", columns="x", values=name)
        # Coverage jumps where a user's stations change, and contours would follow the grid's steps there.
        look = {"cmap": SEQUENTIAL, "vmin": 0, "vmax": 1, "shading": "gouraud", "rasterized": True}
        image = ax.pcolormesh(grid.columns, grid.index, grid, **look)
        ax.set(xlim=(grid.columns[0], grid.columns[-1]), ylim=(grid.index[0], grid.index[-1]))
        ax.scatter(*sites.T, 14, INK, marker="^", label="station")
    figure.colorbar(image, ax=axes, label="Coverage probability", location="bottom", shrink=0.5, aspect=30)
    return Chart(figure, table.reset_index(drop=True))


@styled
def neighbours(stations: ArrayLike, nearest: ArrayLike, window: Window, unit: str = "1/√λ") -> Chart:
    """Figure 2.5, from `nearest_neighbours`: their graph, what makes a pair or a single, and the area each serves."""
    sites = points("stations", stations)
    own = np.arange(len(sites))
    target = _station_indices("nearest", nearest, len(sites), len(sites))
    paired, step = (target[target] == own) & (target != own), sites[target] - sites
    names = ["Each joins its nearest", "A pair and a single", "Pairs, singles and their cells"]
    figure, (graph, discs, cells) = _maps(names, unit, "Figure 2.5: which stations form a pair?", window)
    graph.quiver(*sites.T, *step.T, angles="xy", scale_units="xy", scale=1, color=GREY, width=0.005)
    reach, width = np.hypot(*step.T), window[1] - window[0]
    for kind, color, spot in ((paired, COLORS[0], 0.3), (~paired, COLORS[1], 0.7)):
        # One example of each, apart from the other and large enough to see.
        misfit = np.hypot(*(sites - window[0] - spot * width).T) + 4 * np.abs(reach - width / 10)
        for station in own[kind][np.argsort(misfit[kind])[:1]]:
            for centre in (station, target[station]):
                discs.add_patch(Circle(sites[centre], reach[station], fc=color, ec=color, alpha=0.25))
    sides, between = _borders(sites)
    inner = paired[between[:, 0]] & (target[between[:, 0]] == between[:, 1])
    cells.add_collection(LineCollection(sides[~inner], colors=GREY, linewidths=0.6, label="border"))
    for ax in (discs, cells):
        ax.add_collection(LineCollection(np.stack([sites, sites[target]], axis=1)[paired], colors=COLORS[0]))
    for ax in (graph, discs, cells):
        key = {"in a pair": ax.scatter(*sites[paired].T, 12, COLORS[0], zorder=3)}
        key["single"] = ax.scatter(*sites[~paired].T, 12, COLORS[1], marker="s", zorder=3)
    _key(figure, key)
    return Chart(figure, _rows(sites, nearest=target, paired=paired))


@styled
def pairings(stations: ArrayLike, load: ArrayLike, pairs: Mapping[str, ArrayLike], unit: str = "m") -> Chart:
    """One map of the named results of `mutual_pairs`, over stations shaded by their `load`.

    The pairs that all of them have are grey, so that the others stand out.
    """
    sites = points("stations", stations)
    table = _rows(sites, load=one_each("load", amounts("load", load), len(sites), "stations"))
    if not pairs:
        raise ValueError("pairs must name at least one result")
    ends = {name: np.sort(indices("pairs", linked, len(sites)).reshape(-1, 2)) for name, linked in pairs.items()}
    common = sorted(set.intersection(*(set(map(tuple, linked)) for linked in ends.values())))
    title = "Which pairs depend on the distance that is used?\nColours are nested where several distances make a pair."
    figure = new_figure(WIDTH, 6.4, title)
    ax: Any = figure.add_subplot(xlabel=f"x ({unit})", ylabel=f"y ({unit})", aspect="equal")
    ax.grid(False)

    def join(linked: list[Any], name: str, color: str, width: float) -> None:
        lines = [sites[list(pair)] for pair in linked]
        ax.add_collection(LineCollection(lines, colors=color, linewidths=width, capstyle="round", label=name))

    join(common, f"Under every distance: {len(common)} pairs", FAINT, 1.5)
    for k, (name, linked) in enumerate(ends.items()):
        partner = np.arange(len(sites))
        partner[linked] = linked[:, ::-1]
        table[f"partner: {name}"] = partner
        own = sorted(set(map(tuple, linked)).difference(common))
        join(own, f"{name}: {len(own)} more", COLORS[k % len(COLORS)], 1 + 4 * (len(ends) - k))
    dots = ax.scatter(*sites.T, 15, table["load"], cmap="Greys", vmin=0, edgecolors=INK, linewidths=0.4, zorder=3)
    figure.colorbar(dots, label="A station's load (share of capacity)", shrink=0.7)
    figure.legend(loc="outside lower center", ncols=2, labelspacing=0.9, handletextpad=1.3)
    return Chart(figure, table)


@styled
def groups(
    stations: ArrayLike,
    load: ArrayLike,
    labels: Mapping[str, ArrayLike],
    unit: str = "m",
    title: str | None = None,
    *,
    detached: Mapping[str, ArrayLike] | None = None,
) -> Chart:
    """Figure 2.7: a panel for each named set of cluster labels. A station's marker grows with its `load`.

    `detached` gives, under the same names, the stations to ring as lying apart from their cluster.
    """
    sites = points("stations", stations)
    table = _rows(sites, load=one_each("load", amounts("load", load), len(sites), "stations"))
    area = (10 + 50 * table["load"].to_numpy() / (table["load"].max() or 1)) * min(1, 250 / len(sites)) ** 0.7
    figure, axes = _maps(labels, unit, title)
    for ax, (name, values) in zip(axes, labels.items(), strict=True):
        group = _station_indices("labels", values, 2**53, len(sites))
        table[f"cluster: {name}"] = group
        for k in np.unique(group):
            style = {"color": COLORS[k % len(COLORS)], "marker": MARKERS[(k + k // len(COLORS)) % len(MARKERS)]}
            ax.scatter(*sites[group == k].T, area[group == k], linewidths=0, alpha=0.9, **style)
        if detached and name in detached:
            apart = one_each("detached", amounts("detached", detached[name]), len(sites), "stations") > 0
            table[f"detached: {name}"] = apart
            ax.scatter(*sites[apart].T, 2.2 * area[apart] + 25, facecolors="none", edgecolors=INK, linewidths=0.7)
    figure.supxlabel("Colour and shape: cluster. Size: load." + " Ring: apart from its cluster." * bool(detached))
    return Chart(figure, table)
