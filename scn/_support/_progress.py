"""Progress of long work: a bar for someone who is watching, and now and then a plain line for a log."""

import re
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

from scn._support._audience import kernel, person_in_jupyter

_SECONDS_BETWEEN_LINES = 10


def progress(items: Iterable[Any] | None = None, desc: str | None = None, **options: Any) -> tqdm:
    """A tqdm that stays silent for short work."""
    return tqdm(items, desc, **{"delay": 2, "leave": False} | options | progress_output())


def progress_output() -> dict[str, Any]:
    """The options of tqdm that suit where standard error goes."""
    if person_in_jupyter():
        return {"file": sys.stdout}  # Jupyter paints standard error red, and leaves the red after the bar has gone
    if kernel():
        return {"disable": True}  # a bar would become output, which differs from run to run
    if sys.stderr is not None and sys.stderr.isatty():
        return {}
    timing = dict.fromkeys(("delay", "mininterval", "maxinterval"), _SECONDS_BETWEEN_LINES)
    return {"file": _Lines(), "ncols": 0, "position": 0, **timing}


class _Lines:
    """Writes each state of a bar as a line, without the codes that would redraw it."""

    def write(self, text: str) -> None:
        if (line := re.sub(r"\r|\x1b\[A", "", text).strip()) and sys.stderr is not None:
            print(line, file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass
