"""A log to try things on, which a real nginx wrote."""

import json
from pathlib import Path
from typing import Any


def example_log() -> tuple[Path, dict[str, Any]]:
    """The access log of a real nginx under half a minute of generated traffic, and what is known beside that log.

    The latter has the server's `storage` in bytes and its `settings`. Its `second_half` has what the origin and the
    client counted over those requests: `hit_ratio`, `origin_bytes` and `delivered_bytes`.

    Examples
    --------
    >>> import scn
    >>> path, known = scn.example_log()
    >>> len(scn.read_requests(path, http=True)), known["storage"]
    (6000, 8388608)
    """
    folder = Path(__file__).parent
    return folder / "nginx-access.log.gz", json.loads((folder / "nginx-origin.json").read_text("utf-8"))
