"""`scn compare`."""

import argparse
from typing import TYPE_CHECKING, Any

from scn.cli import _flags as flags
from scn.cli import _output as output
from scn.cli._folder import results

if TYPE_CHECKING:
    from scn.operations.compare import Comparison


def declare(commands: Any) -> None:
    summary = "compare caching policies on a request log"
    parser = commands.add_parser(
        "compare", help=summary, description=summary.capitalize() + ".", formatter_class=flags.WithPolicies
    )
    parser.set_defaults(run=_compare)
    add = parser.add_argument
    add("log", nargs="+", metavar="LOG", help="a web server's log, CSV, Parquet, JSON Lines or xlsx; several make one")
    flags.declare_out(parser)
    add(
        "--policies",
        "--policy",
        nargs="+",
        metavar="NAME",
        help="such as lru propcaching qlru:q=0.3 mine.py:Policy (default: all)",
    )
    add(
        "--storage-ratios",
        "--storage",
        nargs="+",
        metavar="R",
        help="each cell's share of the catalogue, or an amount like 100GB (default: 0 0.01 0.02 0.05 0.1 0.25 1)",
    )
    add("--all", action="store_true", help="print every policy and every table, as summary.txt has them")
    add("--bound", action="store_true", help="also find the most that any schedule could satisfy")
    add("--pdf", action="store_true", help="also write each figure as a PDF")
    flags.declare_network(parser)
    flags.declare_tiers(parser)
    flags.declare_reading(parser)
    flags.declare_workers(parser)


def _compare(arguments: argparse.Namespace) -> None:
    import scn
    from scn._support import csv_bytes
    from scn.operations.log import Log, log_facts
    from scn.operations.report import comparison_page
    from scn.plots import NARROW, chart_files, log_charts

    options = flags.network_options(arguments) | flags.worker_options(arguments)
    if arguments.policies:
        options["policies"] = flags.policies(arguments.policies)
    if arguments.storage_ratios:
        options["storage_ratios"] = flags.storage(arguments.storage_ratios)
    with results(arguments, "compare") as files:
        log = Log.of(flags.read_log(arguments))
        facts = log_facts(log, brief=not arguments.all)
        print(output.lines(facts), flush=True)
        comparison = scn.compare(log, **options, bound=arguments.bound)
        everything = _findings(comparison, everything=True)
        for name, chart in log_charts(comparison, NARROW).items():
            files |= chart_files(chart, name, arguments.pdf)
        tables = {"results.csv": comparison.results, "cells.csv": comparison.cells, "peaks.csv": comparison.peaks}
        if tuning := comparison.tuning:
            tables["settings.csv"] = tuning.steps
            files |= {name: lines.encode() for name, lines in tuning.configuration.items()}
        files |= {name: csv_bytes(table) for name, table in tables.items()}
        files["summary.txt"] = f"{output.lines(log_facts(log))}\n{everything}\n".encode()
        page = comparison_page(comparison, facts, files, output.command_to_share(arguments.argv))
        files |= {"compare.html": page, "report.html": page}
    print(everything if arguments.all else _findings(comparison, everything=False))
    print(f"\nThe report is {arguments.out / 'compare.html'}")
    print("Beside it are the figures, their tables, and summary.txt, which has all that --all prints.")


def _findings(comparison: "Comparison", everything: bool) -> str:
    from scn.operations.compare import (
        cells_table,
        curve_table,
        delay_table,
        peaks_table,
        ranking_table,
        sources_table,
        storage_summary,
        storage_tables,
        tuning_table,
    )
    from scn.readers.tables import printable

    parts = [output.model(comparison.settings)]
    if comparison.check:
        parts.append(output.paragraph(str(comparison.check)))
    parts.append(output.paragraph(printable(comparison.advice)))
    parts.append(output.table(ranking_table(comparison, everything)))
    parts.append(output.paragraph(storage_summary(comparison)))
    tables = list(filter(None, [peaks_table(comparison), sources_table(comparison)]))
    if everything or comparison.results["first_byte"].any():
        tables.append(delay_table(comparison))
    if everything:
        details = [*storage_tables(comparison).values(), cells_table(comparison)]
        tables = [curve_table(comparison), *tables, *details]
    parts += map(output.table, tables)
    if tuning := comparison.tuning:
        parts += [output.table(tuning_table(tuning)), *map(str.rstrip, tuning.configuration.values())]
    return "\n\n".join(parts)
