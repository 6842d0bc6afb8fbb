"""`scn plan`."""

import argparse
from typing import Any

from scn.cli import _flags as flags
from scn.cli import _output as output
from scn.cli._folder import results

_OF_A_SCENARIO = ("cells", "sharing", "seed", "fill", "growth", "requests", "repetitions", "jobs", "client", "policy")


def declare(commands: Any) -> None:
    summary = "find the least backhaul that reaches a target, at each amount of storage"
    parser = commands.add_parser(
        "plan",
        help=summary,
        description=summary.capitalize() + ".",
        formatter_class=flags.WithPolicies,
        allow_abbrev=False,
    )
    parser.set_defaults(run=_plan)
    add = parser.add_argument
    add("log", nargs="*", metavar="LOG", help="a request log; without one, the paper's Table I is planned")
    add(
        "--target",
        type=float,
        default=0.95,
        metavar="SHARE",
        help="of requests, not of viewings, that must play without a stall (default: 0.95)",
    )
    flags.declare_out(parser)
    add("--policy", metavar="NAME", help="as in scn compare (default: propcaching; lru with --server)")
    add(
        "--storage-ratios",
        "--storage",
        nargs="+",
        metavar="R",
        help="each cell's storage: shares of the catalogue, or for a log amounts such as 100GB",
    )
    add("--total-storage", metavar="SIZE", help="instead, divide this much between a log's cells and a parent cache")
    add("--storage-price", type=float, metavar="PRICE", help="per GB in one cell")
    add(
        "--backhaul-price",
        type=float,
        metavar="PRICE",
        help="per Mbit/s of shared backhaul, in the same currency and period",
    )
    add("--all", action="store_true", help="print every table and assumption")
    add("--pdf", action="store_true", help="also write the figure as a PDF")
    add = parser.add_argument_group("a scenario, when there is no log").add_argument
    add("--requests", type=int, metavar="R", help="the load (default: 192)")
    add("--repetitions", type=int, metavar="N", help="draws for the search, and again for confirming (default: 200)")
    add(
        "--set",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="an option of scn.Scenario: --set popularity zipf",
    )
    flags.declare_network(parser, without="backhaul")
    flags.declare_tiers(parser)
    flags.declare_reading(parser)
    flags.declare_workers(parser)


def _plan(arguments: argparse.Namespace) -> None:
    import scn
    from scn._support import csv_bytes
    from scn.operations.log import Log, log_facts
    from scn.operations.plan import links_table, plan_answer
    from scn.plots import NARROW, chart_files, frontier, profile_charts

    options = flags.network_options(arguments) | flags.worker_options(arguments)
    options |= {name: value for name in ("requests", "repetitions") if (value := getattr(arguments, name)) is not None}
    ratios = flags.storage(arguments.storage_ratios)
    prices = {"storage_price": arguments.storage_price, "backhaul_price": arguments.backhaul_price}
    if (arguments.storage_price is None) != (arguments.backhaul_price is None):
        raise ValueError("--storage-price and --backhaul-price must be given together")
    if arguments.policy is not None:
        options["policy"] = flags.policies([arguments.policy])
    with results(arguments, "plan") as files:
        if not arguments.log:
            source, log = _scenario(arguments, options), None
        elif arguments.set:
            raise ValueError("--set describes a scenario, so it cannot go with a log")
        else:
            source = log = Log.of(flags.read_log(arguments))
        plan = scn.plan(source, arguments.target, ratios, **prices, **options, total_storage=arguments.total_storage)
        answer = plan_answer(plan, log_facts(log, brief=True) if log else ())
        charts = {"frontier": frontier(plan, NARROW)}
        files |= chart_files(charts["frontier"], "frontier", arguments.pdf)
        in_page = dict(files)
        for name, chart in (profile_charts(plan.popularity, plan.load, NARROW) if log else {}).items():
            charts[name] = chart
            in_page |= chart_files(chart, name, pdf=False)
        if log:
            files["links.csv"] = csv_bytes(links_table(plan))
        question = f"How much backhaul satisfies {100 * arguments.target:g}% of requests?"
        files |= output.pages("plan", question, answer, charts, in_page, arguments.argv)
    links = ", and each cell's link is in links.csv" if log and len(plan.cells) > 1 else ""
    output.show(answer, log, f"The report is {arguments.out / 'plan.html'}{links}", arguments)


def _scenario(arguments: argparse.Namespace, options: dict[str, Any]) -> Any:
    import dataclasses

    import scn
    from scn._support import choice
    from scn.publish import parse_value

    if misplaced := [name for name in options if name not in _OF_A_SCENARIO]:
        raise ValueError(
            f"--{misplaced[0].replace('_', '-')} applies to a log; describe a scenario with --set NAME VALUE"
        )
    known = [field.name for field in dataclasses.fields(scn.Scenario)]
    settings = {choice("scenario option", name, known): parse_value(value) for name, value in arguments.set}
    if isinstance(settings.get("sites"), str):
        settings = {"connectivity": "sites"} | settings | {"sites": scn.read_sites(settings["sites"])}
    return scn.Scenario(**{name: options.pop(name) for name in ("cells", "sharing") if name in options} | settings)
