"""`scn compare`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scn.cli import _flags as flags
from scn.cli import _output as output
from scn.cli._drawing import draw

if TYPE_CHECKING:
    from scn.studies import Comparison


def declare(commands: Any) -> None:
    summary = "compare caching policies on a request log"
    parser = commands.add_parser(
        "compare", help=summary, description=summary.capitalize() + ".", formatter_class=flags.WithPolicies
    )
    parser.set_defaults(run=_compare, preload=("scn.studies", "scn.plots"))
    add = parser.add_argument
    add("log", nargs="+", metavar="LOG", help="a web server's log, CSV, Parquet, JSON Lines or xlsx; several make one")
    add(
        "--out",
        type=Path,
        default=Path("scn-results"),
        metavar="DIR",
        help="where report.html, results.csv and the figures go (default: scn-results)",
    )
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
    flags.declare_reading(parser)
    flags.declare_workers(parser)


def _compare(arguments: argparse.Namespace) -> None:
    import scn
    from scn._support import csv_bytes, staged
    from scn.experiments import check_jobs
    from scn.plots import log_charts
    from scn.publish import comparison_page
    from scn.studies import Log, log_facts

    options = flags.network_options(arguments) | flags.worker_options(arguments)
    if arguments.policies:
        options["policies"] = flags.policies(arguments.policies)
    if arguments.storage_ratios:
        options["storage_ratios"] = flags.storage(arguments.storage_ratios)
    with staged(arguments.out) as scratch:
        log = Log.of(flags.read_log(arguments))
        facts = log_facts(log, brief=not arguments.all)
        print(output.lines(facts), flush=True)
        comparison = scn.compare(log, **options, bound=arguments.bound)
        everything = _findings(comparison, everything=True)
        files = draw(log_charts(comparison), arguments.pdf, check_jobs(arguments.jobs))
        files |= {"results.csv": csv_bytes(comparison.results), "cells.csv": csv_bytes(comparison.cells)}
        files["summary.txt"] = f"{output.lines(log_facts(log))}\n{everything}\n".encode()
        files["report.html"] = comparison_page(comparison, facts, files, output.command_to_share(arguments.argv))
        output.write(files, scratch, arguments)
    print(everything if arguments.all else _findings(comparison, everything=False))
    print(f"\nThe report is {arguments.out / 'report.html'}")
    print("Beside it are the figures, results.csv, cells.csv, and summary.txt, which has all that --all prints.")


def _findings(comparison: "Comparison", everything: bool) -> str:
    from scn.studies import cells_table, printable, ranking_table, storage_tables

    tables = [ranking_table(comparison, everything)]
    if everything:
        tables += [*storage_tables(comparison).values(), cells_table(comparison)]
    answer = output.paragraph(printable(comparison.advice))
    checked = [output.paragraph(str(comparison.check))] if comparison.check else []
    return "\n\n".join([output.model(comparison.settings), *checked, answer, *map(output.table, tables)])
