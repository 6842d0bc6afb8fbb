"""What a notebook hands in: its figures, the tables behind them, and its verdicts on published claims."""

import html
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from scn._support import CLAIM_COLUMNS, GROUPS, as_list, csv_bytes, instance, person_in_jupyter, staged, write_files
from scn.publish.verdicts import check_rule, html_text, judge_runs, overall, plain_text

if TYPE_CHECKING:
    from scn.plots import Chart


class Shown(str):
    """Text that a notebook shows as HTML, which wraps to the reader's window."""

    page: str

    def __new__(cls, text: str, page: str = "") -> "Shown":
        shown = super().__new__(cls, text)
        shown.page = page
        return shown

    def _repr_html_(self) -> str:
        return f'<div class="tex2jax_ignore mathjax_ignore">{self.page}</div>'  # a $ is no mathematics here

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


class Report:
    """Collects a notebook's output and writes it all at the end, so that a failed run changes nothing on disk.

    Parameters
    ----------
    name
        "group/notebook". Files go into the group's folder.
    out
        The folder of all figures. By default `$SCN_FIGURES`; else the project's `figures/` when run from inside
        its `notebooks/`; else `figures/` in the working directory. A person in JupyterLab gets `my-figures/` in place
        of the project's own figures, which git ignores.
    pdf
        Whether to write a PDF beside each PNG.

    Examples
    --------
    >>> import scn
    >>> report = scn.Report("mine/first", out="my-figures")
    >>> table = report.add("headline", scn.summarize(scn.sweep(scn.Scenario(), repetitions=2)))
    >>> report.write()
    ['mine/headline.csv']
    """

    def __init__(self, name: str, out: str | os.PathLike[str] | None = None, pdf: bool = False) -> None:
        if not re.fullmatch(r"[\w-]+/[\w-]+", name):
            raise ValueError(f"name must be like 'paper/01_model', got {name!r}")
        if not isinstance(pdf, bool):
            raise ValueError(f"pdf must be True or False, got {pdf!r}")
        self._group, self._notebook = name.split("/")
        given = out or os.environ.get("SCN_FIGURES")
        self._out, self._pdf = Path(given or _default_folder()), pdf
        is_projects = self._group in GROUPS or (self._out.parent / "notebooks/index.ipynb").exists()
        self._is_scratch = not given and is_projects and person_in_jupyter()
        if self._is_scratch:
            self._out = self._out.with_name("my-figures")
        self._files: dict[str, bytes] = {}
        self._claims: dict[tuple[str, str, str], list[Any]] = {}

    def add(self, name: str, item: "Chart | pd.DataFrame") -> Any:
        """Keep a chart as `name`.png and `name`.csv, or a table as `name`.csv. Returns it, for display."""
        if not re.fullmatch(r"[\w-]+", name):
            raise ValueError(f"name must be letters, digits, _ and -, got {name!r}")
        if isinstance(item, pd.DataFrame):
            self._files[f"{name}.csv"] = csv_bytes(item)
        else:
            from scn.plots import chart_files

            self._files |= chart_files(item, name, self._pdf, f"{self._group}/{self._notebook}")
        return item

    def claim(
        self,
        source: str,
        claim: str,
        published: float | str,
        measured: float | None,
        low: float | None = None,
        high: float | None = None,
        holds: bool | None = None,
        *,
        reading: str = "",
        varied: str = "",
        untested: bool = False,
        aside: str = "",
        note: str = "",
        featured: bool = False,
        figure: str = "",
    ) -> None:
        """Record one measurement of a published claim; None if it cannot be tested. For several runs, see `judge`.

        A published number is reproduced if it lies in [low, high]. For any other claim, `holds` decides.

        Parameters
        ----------
        reading
            What was measured. Rows with the same `source` and `claim` are readings of one claim, with one verdict.
        varied
            The seeds and parameters that the measurement covers, in words.
        untested
            With no measurement: the claim could be tested, but was not.
        aside
            Why this row stays out of the tally, such as "by definition" or "not in the source".
        note, featured
            What a reader should take from the claim; and whether that is among the findings that open the claims page.
        figure
            The source's figure that the claim is about, such as "Figure 3.3, centre". One reading need name it.
        """
        if measured is None:
            verdict = "not tested" if untested else "not testable"
        elif untested:
            raise ValueError("untested is for a claim without a measurement, but measured is given")
        else:
            low, high = measured if low is None else low, measured if high is None else high
            if holds is None and isinstance(published, str):
                raise ValueError(f"holds is needed, since the published {published!r} is not a number")
            verdict = (
                "reproduced" if (low <= float(published) <= high if holds is None else holds) else "not reproduced"
            )
        row = {"published": published, "measured": measured, "low": low, "high": high, "verdict": verdict}
        row |= {"varied": varied, "aside": aside, "note": note, "figure": figure}
        self._record(source, claim, reading, row, featured)

    def judge(
        self,
        source: str,
        claim: str,
        measure: str,
        runs: pd.DataFrame,
        over: Iterable[str] = (),
        *,
        above: float | None = None,
        below: float | None = None,
        published: float | str | None = None,
        calibrated: bool = False,
        reading: str = "",
        aside: str = "",
        note: str = "",
        featured: bool = False,
        figure: str = "",
    ) -> None:
        """Record a reading of a claim from several runs. The arguments that are not below are those of `claim`.

        It is reproduced if the column `measure` lies `above` and `below` the given values in every run, and not
        reproduced if in none. Otherwise it depends, on each parameter that turns the mean over seeds, or on the seed.

        Parameters
        ----------
        runs, over
            A row for each setting of the parameters named in `over`, and for each `seed` if anything is random. The
            first row has our own setting: its mean over seeds is the measured value, with a 95% interval.
        calibrated
            Whether our setting was chosen because it gave the published number. If that number then appears in only
            some runs, the verdict is "calibrated".
        """
        rule = check_rule(above, below)
        row = judge_runs(runs, measure, as_list(over), rule)
        if calibrated and row["verdict"] == "depends":
            row["verdict"] = "calibrated"
        row |= {"published": str(rule) if published is None else published, "rule": str(rule)}
        self._record(source, claim, reading, row | {"aside": aside, "note": note, "figure": figure}, featured)

    def _record(self, source: str, claim: str, reading: str, row: dict[str, Any], featured: bool) -> None:
        row = row | {"source": source, "claim": claim, "reading": reading, "featured": "yes" if featured else ""}
        for name in ("reading", "varied", "aside", "note", "figure"):
            instance(name, row[name], str)
        for name in ("measured", "low", "high", "least", "most"):
            row[name] = float("nan") if row.get(name) is None else float(f"{row[name]:.4g}")
        self._claims[source, claim, reading] = [row.get(name, "") for name in CLAIM_COLUMNS]

    @property
    def claims(self) -> pd.DataFrame:
        """A row for each reading. `verdict` is the reading's, and `overall` that of its claim."""
        table = pd.DataFrame(list(self._claims.values()), columns=CLAIM_COLUMNS)
        for _, readings in table.groupby(["source", "claim"]):
            table.loc[readings.index, "overall"] = overall(readings)[0]
        return table

    def verdicts(self) -> str:
        """Each claim's verdict, with its readings beneath it. A notebook shows it as sentences and tables."""
        return Shown(plain_text(self.claims), html_text(self.claims))

    def say(self, *parts: "str | pd.DataFrame", folded: bool = False) -> None:
        """Show paragraphs and tables in a notebook. Text stays text. If `folded`, they open with a click."""
        from IPython.display import display

        text = "\n".join(part if isinstance(part, str) else part.to_string() for part in parts)
        page = "".join(f"<p>{html.escape(part)}</p>" if isinstance(part, str) else part.to_html() for part in parts)
        display(Shown(text, f"<details><summary>Show the answer</summary>{page}</details>" if folded else page))

    def write(self) -> list[str]:
        """Write everything, and return the files' names within the figures folder."""
        files = dict(self._files)
        if self._claims:
            files[f"claims/{self._notebook}.csv"] = csv_bytes(self.claims)
        with staged(self._out) as scratch:
            write_files(scratch / self._group, files)
            if self._is_scratch:
                write_files(scratch, {".gitignore": b"*\n"})  # in any repository
        if person_in_jupyter():
            self.say(f"The results are in {self._out.absolute() / self._group}")
        return [f"{self._group}/{name}" for name in files]


def _default_folder() -> Path:
    here = Path.cwd()
    for folder in (here, here.parent):
        if folder.name == "notebooks" and (folder.parent / "figures").is_dir():
            return folder.parent / "figures"
    return here / "figures"
