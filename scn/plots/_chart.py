"""A figure, the table it was drawn from, and its description for a reader who cannot see it."""

import io
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation
from matplotlib.ticker import FixedLocator

from scn._support import csv_bytes, staged, write_files
from scn.plots._style import callers_fonts, in_style

_MOST_NAMES = 12  # a longer list is tiring to hear, and the figure's table has them all


@dataclass(frozen=True, eq=False, repr=False)
class Chart:
    """A matplotlib `figure` and its `table`. It shows itself in a notebook."""

    figure: Figure
    table: pd.DataFrame
    _fonts: dict[str, Any] = field(default_factory=callers_fonts, init=False)  # matplotlib finds them only as it saves

    def save(self, path: str | os.PathLike[str], pdf: bool = False) -> None:
        """Write `path` as .png and .csv; as .pdf on request; and in the format that its suffix names, such as .svg."""
        path = Path(path)
        kind = path.suffix.lower().removeprefix(".")
        is_named = kind in ("csv", *self.figure.canvas.get_supported_filetypes())
        files = chart_files(self, path.stem if is_named else path.name, pdf)
        if is_named and kind != "csv" and path.name not in files:
            files[path.name] = self._render(kind, 300)
        with staged(path.parent) as scratch:
            write_files(scratch, files)

    def _render(self, kind: str, dpi: int, notebook: str | None = None) -> bytes:
        # No date or version, so every run gives the same bytes. A PNG says which notebook drew it, and what it shows:
        # the book and the gallery take their alt text from there.
        metadata: dict[str, Any] = {
            "png": {"Software": None, "Source": notebook, "Description": describe(self.figure)},
            "pdf": {"CreationDate": None},
            "svg": {"Date": None},
        }
        buffer = io.BytesIO()
        with in_style(self._fonts):
            self.figure.savefig(buffer, format=kind, dpi=dpi, metadata=metadata.get(kind))
        return buffer.getvalue()

    def _repr_png_(self) -> bytes:
        return self._render("png", 96)

    def __repr__(self) -> str:
        return f"<Chart of {len(self.table)} rows>"


def chart_files(chart: Chart, stem: str, pdf: bool, notebook: str | None = None) -> dict[str, bytes]:
    """The content of each file that stands for a chart, by name."""
    files = {f"{stem}.png": chart._render("png", 170, notebook), f"{stem}.csv": csv_bytes(chart.table)}
    if pdf:
        files[f"{stem}.pdf"] = chart._render("pdf", 300)
    return files


def check_columns(table: pd.DataFrame, *columns: str | None) -> None:
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise ValueError("table must be a DataFrame with at least one row")
    for column in columns:
        if column is not None and column not in table:
            raise ValueError(f"table has no column {column!r}; it has {', '.join(map(str, table.columns))}")


def describe(figure: Figure) -> str:
    """Its question and note, what it plots against what, and the names of its panels, rows and series."""
    scales = [ax for ax in figure.axes if ax.get_label() == "<colorbar>"]
    panels = [ax for ax in figure.axes if ax not in scales]
    legends = [*figure.legends, *filter(None, (ax.get_legend() for ax in panels))]
    notes = [artist.get_text() for artist in figure.artists if isinstance(artist, Annotation)]
    across = [ax.get_xlabel() for ax in panels if ax.get_xlabel()]
    lists = {
        "Vertical axis": [figure.get_supylabel(), *(ax.get_ylabel() for ax in panels)],
        "Horizontal axis": across or [figure.get_supxlabel()],
        "Colour": [ax.get_ylabel() or ax.get_xlabel() for ax in scales],
        "Panels" if len(panels) > 1 else "Heading": [ax.get_title() or ax.get_title("left") for ax in panels],
        "Rows": _row_names(panels[0]) if panels else [],
        "A diagram, with the labels": _worded(text.get_text() for ax in panels if not ax.axison for text in ax.texts),
    }
    for legend in legends:
        heading = legend.get_title().get_text() or "Legend"
        lists.setdefault(heading, []).extend(text.get_text() for text in legend.get_texts())
    sentences = [figure.get_suptitle(), *notes]
    sentences += [f"{heading}: {names}" for heading, texts in lists.items() if (names := _listed(texts))]
    return " ".join(text if text[-1] in ".?" else f"{text}." for text in map(_one_line, sentences) if text)


def _row_names(ax: Axes) -> list[str]:
    """An axis of names has no label of its own."""
    if ax.get_ylabel() or not isinstance(ax.yaxis.get_major_locator(), FixedLocator):
        return []
    return _worded(ax.yaxis.get_major_formatter().format_ticks(list(ax.get_yticks())))


def _worded(texts: Iterable[str]) -> list[str]:
    """A bare number says nothing without its place."""
    return [text for text in texts if any(map(str.isalpha, text))]


def _listed(texts: Iterable[str]) -> str:
    names = list(dict.fromkeys(filter(None, map(_one_line, texts))))
    if len(names) > _MOST_NAMES + 1:
        names[_MOST_NAMES:] = [f"and {len(names) - _MOST_NAMES} more"]
    return "; ".join(names)


def _one_line(text: str) -> str:
    return " ".join(text.split())
