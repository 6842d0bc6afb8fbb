"""`scn prefill`."""

import argparse
from typing import Any

from scn.cli import _flags as flags
from scn.cli import _output as output
from scn.cli._folder import results


def declare(commands: Any) -> None:
    summary = "list the URLs that each cache should fetch in the next quiet window"
    parser = commands.add_parser("prefill", help=summary, description=f"L{summary[1:]}.")
    parser.set_defaults(run=_prefill)
    add = parser.add_argument
    add("log", nargs="+", metavar="LOG", help="a request log, as in scn compare; several make one")
    add("--storage", required=True, metavar="SIZE", help="of each cache, such as 50GB")
    add("--window", metavar="HOURS", help="when the link is idle, such as 02:00-06:00 (default: the log's quietest)")
    add("--backhaul", metavar="RATE", help="of all cells together, such as 100Mbit/s (default: no limit)")
    add("--cold", action="store_true", help="the caches are empty: they are new, or have been restarted")
    add("--all", action="store_true", help="print every list and assumption")
    flags.declare_out(parser, "scn-prefill")
    caches = parser.add_argument_group("the caches")
    flags.declare_options(caches, "server", "file_size")
    add = caches.add_argument
    add("--cells", type=int, metavar="N", help="hash users into N cells (default: the log's own, or one)")
    add("--capacities", metavar="FILE", help="a table of each cell's own backhaul")
    flags.declare_reading(parser)


def _prefill(arguments: argparse.Namespace) -> None:
    import scn
    from scn._support import csv_bytes
    from scn.operations.log import Log, log_facts
    from scn.operations.prefill import check_prefill, list_names, prefill_answer

    options = flags.network_options(arguments)
    check_prefill(arguments.storage, arguments.window, arguments.backhaul, options.get("server"))
    with results(arguments, "prefill") as files:
        log = Log.of(_read_log(arguments))
        options |= {"window": arguments.window, "cold": arguments.cold, "timezone": arguments.timezone}
        prefill = scn.prefill(log, arguments.storage, **options)
        names = list_names(prefill.lists)
        for name, urls in zip(names, prefill.lists.values(), strict=True):
            files[name] = "".join(f"{url}\n" for url in urls).encode()
        in_list = prefill.files["cell"].astype("category").map(dict(zip(prefill.lists, names, strict=True)))
        files["lists.csv"] = csv_bytes(prefill.files.assign(list=in_list))
        files["headers"] = "".join(f"{name}: {value}\n" for name, value in prefill.headers.items()).encode()
        if prefill.worthwhile:  # for cron to test
            files["worthwhile"] = f"{prefill.verdict}\n".encode()
        if len(prefill.backtest):
            files |= {"backtest.csv": csv_bytes(prefill.backtest), "nights.csv": csv_bytes(prefill.nights)}
    answer = prefill_answer(prefill, log_facts(log, brief=True))
    output.show(answer, log, f"The lists are in {arguments.out}", arguments)


def _read_log(arguments: argparse.Namespace) -> Any:
    """`--timezone` is the window's. It is the log's too, unless its times have a zone of their own."""
    from scn.readers.tables import HasOwnZone

    try:
        return flags.read_log(arguments, http=True)
    except HasOwnZone:
        return flags.read_log(argparse.Namespace(**vars(arguments) | {"timezone": None}), http=True)
