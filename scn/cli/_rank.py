"""`scn rank`."""

import argparse
import textwrap
from pathlib import Path
from typing import Any

from scn.cli import _flags as flags
from scn.cli._folder import results


def declare(commands: Any) -> None:
    summary = "rank your policies among the built-in ones, on a fixed suite of workloads"
    parser = commands.add_parser(
        "rank", help=summary, description=summary.capitalize() + ".", formatter_class=flags.WithPolicies
    )
    parser.set_defaults(run=_rank)
    add = parser.add_argument
    add("policies", nargs="*", metavar="POLICY", help="such as mine.py:Mine, mine.py:Mine:period=64 or qlru:q=0.3")
    flags.declare_out(parser)
    add("--tuning", action="store_true", help="use the seeds for tuning, and keep those for scoring unseen")
    add("--jobs", type=int, default=-1, metavar="N", help="the number of processes (default: every core)")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster, such as tcp://head:8786")
    add("--pdf", action="store_true", help="also write the figure as a PDF")
    add("--suite", type=int, metavar="N", help="the version of the suite (default: the latest, 2)")
    add(
        "--log",
        action="append",
        default=[],
        metavar="FILE",
        help="also rank on this log, apart from the mean; repeat it for more. The flags below are for the logs",
    )
    add(
        "--storage-ratios",
        "--storage",
        nargs="+",
        metavar="R",
        help="each cell's shares of a log's catalogue, or amounts like 100GB, to average over (default: 0.02 0.1)",
    )
    flags.declare_network(parser)
    flags.declare_reading(parser)


def _rank(arguments: argparse.Namespace) -> None:
    import scn
    from scn._support import csv_bytes
    from scn.plots import chart_files, leaderboard

    policies, options = flags.policies(arguments.policies), flags.network_options(arguments)
    if arguments.storage_ratios:
        options["storage_ratios"] = flags.storage(arguments.storage_ratios)
    if arguments.suite is not None:
        options["suite"] = arguments.suite
    with results(arguments, "rank") as files:
        logs = _read_logs(arguments)
        ranking = scn.rank(policies, tuning=arguments.tuning, logs=logs, **options, **flags.worker_options(arguments))
        files |= chart_files(leaderboard(ranking), "leaderboard", arguments.pdf)
        files |= {f"{name}.csv": csv_bytes(getattr(ranking, name)) for name in ("leaderboard", "overall", "without")}
        files["leaderboard.tex"] = ranking.latex().encode(errors="backslashreplace")
    print(*_lines(ranking, list(logs)), sep="\n")
    print(f"\nWrote leaderboard.csv, overall.csv, without.csv, leaderboard.tex and leaderboard.png to {arguments.out}")


def _read_logs(arguments: argparse.Namespace) -> dict[str, Any]:
    """By their files' names, or by their paths where names would clash."""
    import scn

    names, logs = [Path(path).name for path in arguments.log], {}
    for name, path in zip(names, arguments.log, strict=True):
        clashes = names.count(name) > 1 or name in (*scn.suite(), "overall")
        logs[f"log {path}" if clashes else name] = flags.read_log(argparse.Namespace(**vars(arguments) | {"log": path}))
    return logs


def _lines(ranking: Any, logs: list[str]) -> list[str]:
    from scn.readers.tables import printable

    board, seeds = ranking.leaderboard, "tuning" if ranking.tuning else "scoring"
    adversarial = board[~board["in_mean"] & ~board["workload"].isin(logs)]
    apart = adversarial.pivot_table("satisfaction", "policy", "traffic")
    lines = [f"Suite {ranking.version}, {seeds} seeds: the mean over its workloads", ""]
    lines += [*_table(ranking.overall, apart), "", _paragraph(ranking.stability())]
    for name in logs:
        lines += ["", f"On {printable(name)}", "", *_table(board[board["workload"] == name], {})]
    key = "> is yours, and * was designed for scn. = is tied with the ranked policy above it: their paired 95% interval"
    key += " includes 0. A rank is one more than the number of policies that are clearly ahead."
    return [*lines, "", _paragraph(key + "".join(f" The {name} is not in the mean." for name in apart))]


def _table(rows: Any, apart: Any) -> list[str]:
    """`apart` has a column of each policy's satisfaction for each kind of traffic that is not in the mean."""
    width = rows["policy"].str.len().max() + 2
    heads = "".join(f"  {name.capitalize():>6}" for name in apart)
    lines = [f"  Rank   {'Policy':<{width}}  Satisfaction  {'Over LRU, in points':<25}{'Knows':<10}{heads}"]
    for row, place in zip(rows.itertuples(), rows["rank"].astype("string").fillna(""), strict=True):
        lead = f"{100 * row.over_lru:+.1f} ({100 * row.over_lru_low:+.1f} to {100 * row.over_lru_high:+.1f})"
        start = f"{' ' if row.built_in else '>'} {place:>4}{'=' if row.tied else ' '}"
        name, others = row.policy + " *" * row.ours, "".join(f"  {apart[kind][row.policy]:6.3f}" for kind in apart)
        lines.append(f"{start}  {name:<{width}}  {row.satisfaction:12.3f}  {lead:<25}{row.knows:<10}{others}")
    return [line.rstrip() for line in lines]


def _paragraph(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False)
