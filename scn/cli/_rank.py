"""`scn rank`."""

import argparse
from pathlib import Path
from typing import Any

from scn.cli import _flags as flags


def declare(commands: Any) -> None:
    summary = "rank your policies among the built-in ones, on a fixed suite of workloads"
    parser = commands.add_parser(
        "rank", help=summary, description=summary.capitalize() + ".", formatter_class=flags.WithPolicies
    )
    parser.set_defaults(run=_rank)
    add = parser.add_argument
    add("policies", nargs="*", metavar="POLICY", help="such as mine.py:Mine, mine.py:Mine:period=64 or qlru:q=0.3")
    add(
        "--out",
        type=Path,
        default=Path("scn-results"),
        metavar="DIR",
        help="where the results go (default: scn-results)",
    )
    add("--tuning", action="store_true", help="use the seeds for tuning, and keep those for scoring unseen")
    add("--jobs", type=int, default=-1, metavar="N", help="the number of processes (default: every core)")
    add("--scheduler", metavar="ADDRESS", help="run on a Dask cluster, such as tcp://head:8786")
    add("--pdf", action="store_true", help="also write the figure as a PDF")


def _rank(arguments: argparse.Namespace) -> None:
    import scn
    from scn._support import csv_bytes, staged
    from scn.plots import chart_files, leaderboard

    policies = flags.policies(arguments.policies)
    with staged(arguments.out) as scratch:
        ranking = scn.rank(policies, tuning=arguments.tuning, jobs=arguments.jobs, client=arguments.scheduler)
        files = chart_files(leaderboard(ranking), "leaderboard", arguments.pdf)
        files |= {"leaderboard.csv": csv_bytes(ranking.leaderboard), "overall.csv": csv_bytes(ranking.overall)}
        files["leaderboard.tex"] = ranking.latex().encode(errors="backslashreplace")
        for name, content in files.items():
            (scratch / name).write_bytes(content)
    print(*_lines(ranking), sep="\n")
    print(f"\nWrote leaderboard.csv, overall.csv, leaderboard.tex and leaderboard.png to {arguments.out}")


def _lines(ranking: Any) -> list[str]:
    overall = ranking.overall
    width = overall["policy"].str.len().max()
    lines = [
        f"Suite {ranking.version}, {'tuning' if ranking.tuning else 'scoring'} seeds: the mean over its workloads",
        "",
    ]
    lines.append(f"  Rank  {'Policy':<{width}}  Satisfaction  {'Over LRU, in points':<25}Knows")
    for row, place in zip(overall.itertuples(), overall["rank"].astype("string").fillna(""), strict=True):
        lead = f"{100 * row.over_lru:+.1f} ({100 * row.over_lru_low:+.1f} to {100 * row.over_lru_high:+.1f})"
        mark = " " if row.built_in else ">"
        lines.append(f"{mark} {place:>4}  {row.policy:<{width}}  {row.satisfaction:12.3f}  {lead:<25}{row.knows}")
    return [*lines, "", "Policies share a rank where paired 95% intervals cannot tell them apart."]
