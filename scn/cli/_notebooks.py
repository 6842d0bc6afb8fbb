"""`scn figures` and `scn notebooks`."""

import argparse
from pathlib import Path
from typing import Any


def declare(commands: Any) -> None:
    summary = "run the notebooks and write their figures"
    parser = commands.add_parser("figures", help=summary, description=summary.capitalize() + ".")
    parser.set_defaults(run=_figures)
    add = parser.add_argument
    add(
        "groups",
        nargs="*",
        metavar="GROUP",
        help="a group such as paper, a name such as paper/01_model, or an .ipynb file (default: all)",
    )
    add("--out", type=Path, default=Path("figures"), metavar="DIR", help="where the figures go (default: figures)")
    add(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="override a notebook parameter: -p repetitions 20 -p loads '[64, 192]'",
    )
    add("--pdf", action="store_true", help="also write each figure as a PDF")
    add("--scheduler", metavar="ADDRESS", help="run the sweeps on a Dask cluster, such as tcp://head:8786")
    add("--executed", type=Path, metavar="DIR", help="also save the executed notebooks there")

    summary = "copy the notebooks into a folder, to edit, with the manual that they link to"
    parser = commands.add_parser("notebooks", help=summary, description=summary.capitalize() + ".")
    parser.set_defaults(run=_notebooks)
    parser.add_argument("folder", type=Path, metavar="DIR")


def _figures(arguments: argparse.Namespace) -> None:
    from scn.publish import parse_value, run, select

    parameters = {name: parse_value(value) for name, value in arguments.parameter}
    if arguments.scheduler:
        from scn.engine.experiments import connected

        with connected(arguments.scheduler):  # fail now rather than inside a notebook
            parameters["scheduler"] = arguments.scheduler
    print(*run(select(arguments.groups), arguments.out, parameters, arguments.pdf, arguments.executed), sep="\n")


def _notebooks(arguments: argparse.Namespace) -> None:
    from scn.publish import copy_out

    print(*copy_out(arguments.folder), sep="\n")
