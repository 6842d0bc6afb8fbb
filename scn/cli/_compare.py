"""`scn compare`."""

import argparse
from typing import Any

from scn.cli import _flags as flags
from scn.cli import _output as output
from scn.cli._folder import results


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
    from scn.operations.compare import comparison_answer
    from scn.operations.log import Log, log_facts
    from scn.operations.wording import as_text
    from scn.plots import NARROW, chart_files, log_charts

    options = flags.network_options(arguments) | flags.worker_options(arguments)
    if arguments.policies:
        options["policies"] = flags.policies(arguments.policies)
    if arguments.storage_ratios:
        options["storage_ratios"] = flags.storage(arguments.storage_ratios)
    with results(arguments, "compare") as files:
        log = Log.of(flags.read_log(arguments))
        comparison = scn.compare(log, **options, bound=arguments.bound)
        answer = comparison_answer(comparison, log_facts(log, brief=not arguments.all))
        charts = log_charts(comparison, NARROW)
        for name, chart in charts.items():
            files |= chart_files(chart, name, arguments.pdf)
        tables = {"results.csv": comparison.results, "cells.csv": comparison.cells, "peaks.csv": comparison.peaks}
        if tuning := comparison.tuning:
            tables["settings.csv"] = tuning.steps
            files |= {name: lines.encode() for name, lines in tuning.configuration.items()}
        files |= {name: csv_bytes(table) for name, table in tables.items()}
        summary = as_text(comparison_answer(comparison, log_facts(log)), everything=True)
        files["summary.txt"] = f"{summary}\n".encode()
        files |= output.pages("compare", "Which caching policy suits this log?", answer, charts, files, arguments.argv)
    lines = ", with the lines to paste," if comparison.tuning and comparison.tuning.lines else ""
    output.show(answer, log, f"The report{lines} is {arguments.out / 'compare.html'}", arguments)
