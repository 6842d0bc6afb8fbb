"""Heat maps: of the model's matrices, and of a result over two parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from scn.plots._chart import Chart, check_columns
from scn.plots._style import DIVERGING, WIDTH, in_words, label, new_figure, styled


@styled
def matrices(named: Mapping[str, pd.DataFrame], title: str | None = None) -> Chart:
    """A heat map of each matrix, with axes named after its index and columns. Small ones show their numbers.

    If all have one shape, they are there to be compared, and share a scale.
    """
    alike = len({matrix.shape for matrix in named.values()}) == 1
    small = all(matrix.size <= 40 for matrix in named.values())
    columns = min(3 if small else 2, len(named))
    rows = -(-len(named) // columns)
    figure, tables = new_figure(WIDTH, 0.7 + 1.9 * rows, title), []
    for n, (name, matrix) in enumerate(named.items(), 1):
        ax, values = figure.add_subplot(rows, columns, n), matrix.to_numpy(float)
        top = (max(other.to_numpy(float).max() for other in named.values()) if alike else values.max()) or 1
        image = ax.imshow(values, aspect="auto", cmap="Blues", vmin=0, vmax=top, interpolation="nearest")
        ax.set(title=in_words("policy", name), xlabel=label(matrix.columns.name or "column", None))
        ax.set(ylabel=label(matrix.index.name or "row", None))
        ax.grid(False)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        if small:
            for (i, j), value in np.ndenumerate(values):
                ax.text(j, i, f"{value:.3g}", ha="center", va="center", size=8, color="w" if value > 0.6 * top else "k")
        else:
            figure.colorbar(image, pad=0.02)
        row, column = np.indices(values.shape).reshape(2, -1)
        tables.append(pd.DataFrame({"matrix": name, "row": row, "column": column, "value": values.ravel()}))
    return Chart(figure, pd.concat(tables, ignore_index=True))


@styled
def heatmap(
    table: pd.DataFrame,
    x: str,
    y: str,
    value: str,
    *,
    labels: Mapping[str, str] | None = None,
    title: str | None = None,
) -> Chart:
    """`value` for each `x` and `y`: blue above 0, red below, and grey where it is missing."""
    check_columns(table, x, y, value)
    grid: Any = table.pivot(index=y, columns=x, values=value).astype(float)
    reach = np.nan_to_num(grid.abs().max(axis=None)) or 1
    figure = new_figure(float(np.clip(2.2 + 0.36 * grid.shape[1], WIDTH, 8)), 1.7 + 0.36 * len(grid), title)
    ax = figure.add_subplot(facecolor="#bbbbbb")
    image = ax.imshow(grid, aspect="auto", origin="lower", cmap=DIVERGING, vmin=-reach, vmax=reach)
    ax.set_xticks(
        range(grid.shape[1]), [in_words(x, name) for name in grid.columns], rotation=45 * (grid.shape[1] > 10)
    )
    ax.set_yticks(range(len(grid)), [in_words(y, name) for name in grid.index])
    ax.set(xlabel=label(x, labels), ylabel=label(y, labels))
    ax.grid(False)
    if grid.shape[1] <= 24:
        for (i, j), number in np.ndenumerate(grid.to_numpy()):
            text = "" if np.isnan(number) else f"{round(number, 2) + 0:.2f}" if reach < 10 else f"{number:.0f}"
            text = "0" if text == "0.00" else text  # so that the other numbers stand out
            ax.text(j, i, text, ha="center", va="center", size=7, color="w" if abs(number) > 0.6 * reach else "k")
    figure.colorbar(image, label=label(value, labels), pad=0.015)
    return Chart(figure, table.reset_index(drop=True))
