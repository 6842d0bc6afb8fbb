"""What the commands print, and the page that they write."""

import argparse
import shlex
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scn.operations.log import Log
    from scn.operations.wording import Answer
    from scn.plots import Chart


def show(answer: "Answer", log: "Log | None", where: str, arguments: argparse.Namespace) -> None:
    """`where` says where the files are."""
    from scn.operations.wording import as_text
    from scn.readers.tables import plural

    read = []
    if log is not None:
        left_out = sum(log.attrs.get("left_out", {}).values())
        read = [f"Read {plural(len(log), 'request')}, and left out {plural(left_out, 'line')}."]
    footer = [" ".join([*read, "--all prints the details."])] * (not arguments.all)
    print(as_text(answer, [*footer, where], arguments.all))


def pages(
    command: str,
    question: str,
    answer: "Answer",
    charts: Mapping[str, "Chart"],
    files: Mapping[str, bytes],
    argv: Sequence[str],
) -> dict[str, bytes]:
    """`files` has the `charts` as they are written beside the page, so that each is drawn once."""
    from scn.operations.wording import as_page
    from scn.plots import describe

    figures = {name: (describe(chart.figure), files[f"{name}.png"]) for name, chart in charts.items()}
    page = as_page(answer, question, figures, command_to_share(argv))
    return {f"{command}.html": page, "report.html": page}


def command_to_share(argv: Sequence[str]) -> str:
    """The command, with local cores for `--scheduler`: an address can hold a password, and changes no result."""
    kept, words = ["scn"], iter(argv)
    for word in words:
        flag, equals, _ = word.partition("=")
        if flag.startswith("--sc") and "--scheduler".startswith(flag):  # argparse takes abbreviations
            if not equals:
                next(words, None)
            kept.append("--jobs=-1")  # some flag must stand here, or a list before it would swallow a log after it
        else:
            kept.append(word)
    return shlex.join(kept)
