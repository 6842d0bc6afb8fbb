"""The answer of `scn compare` or `scn plan` as one page, which needs no other file."""

import base64
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jinja2

from scn import __version__
from scn.operations.compare import (
    Comparison,
    cells_table,
    comparison_html,
    curve_table,
    delay_table,
    leading,
    peaks_table,
    sources_table,
    storage_summary,
    storage_tables,
    tuning_table,
)
from scn.operations.log import Fact
from scn.operations.plan import Plan, plan_cells_table, plan_html
from scn.operations.study import split_cautions
from scn.operations.wording import table_html
from scn.readers.tables import printable

# What each figure shows, for a reader who cannot see it.
_FIGURES = {
    "policies": "Satisfaction and backhaul against storage, for each policy",
    "proactive_policies": "Satisfaction and backhaul against storage, for the proactive policies",
    "online_policies": "Satisfaction and backhaul against storage, for the online policies",
    "bound": "Satisfaction against storage, beside the most that any schedule could reach",
    "storage": "LRU's hit ratio and byte hit ratio against storage, with their knees and the most that they can reach",
    "backhaul": "The rate that the backhaul carries over time, with and without a cache",
    "sensitivity": "Satisfaction as the backhaul and wireless capacities are scaled",
    "popularity": "Requests against the rank of the file, beside a Zipf law",
    "load": "Requests per second over time",
    "frontier": "The backhaul needed against storage",
}


class _Figure(NamedTuple):
    description: str
    png: str  # in base64


def comparison_page(comparison: Comparison, facts: Sequence[Fact], files: Mapping[str, bytes], command: str) -> bytes:
    """`facts` describe the log. `files` has the figures as they are written beside the page, so each is drawn once."""
    tables = storage_tables(comparison, leading(comparison.ranking)["policy"].tolist())
    tuning, sources = comparison.tuning, sources_table(comparison)
    return _render(
        comparison,
        facts,
        files,
        command,
        question="Which caching policy suits this log?",
        answer=comparison_html(comparison, _cautions(facts), settings=False),
        storage=[table_html(tables[metric]) for metric in ("satisfaction", "backhaul")],
        cells=table_html(cells_table(comparison)),
        knee=storage_summary(comparison),
        curve=table_html(curve_table(comparison)),
        peaks=table_html(peaks_table(comparison)),
        sources=table_html(sources) if sources else "",
        delay=table_html(delay_table(comparison)),
        tuning=table_html(tuning_table(tuning)) if tuning else "",
        configuration=tuning.configuration.values() if tuning else (),
    )


def plan_page(plan: Plan, target: float, facts: Sequence[Fact], files: Mapping[str, bytes], command: str) -> bytes:
    """A scenario has no `facts`."""
    question = f"How much backhaul satisfies {100 * target:g}% of requests?"
    answer = plan_html(plan, _cautions(facts), settings=False)
    cells = table_html(plan_cells_table(plan)) if len(plan.cells) > 1 else ""
    return _render(plan, facts, files, command, question=question, answer=answer, storage=[], cells=cells)


def _cautions(facts: Sequence[Fact]) -> tuple[str, ...]:
    return tuple(fact.text for fact in facts if fact.is_caution)


def _render(
    result: Comparison | Plan, facts: Sequence[Fact], files: Mapping[str, bytes], command: str, **parts: Any
) -> bytes:
    figures = {
        name: _Figure(description, base64.b64encode(files[f"{name}.png"]).decode())
        for name, description in _FIGURES.items()
        if f"{name}.png" in files
    }
    loader = jinja2.PackageLoader("scn.operations.report", ".")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = environment.get_template("_page.html").render(
        facts=[fact for fact in facts if not fact.is_caution],
        assumptions=split_cautions(result.settings)[1],
        figures=figures,
        command=printable(command),
        version=__version__,
        **parts,
    )
    return page.encode()
