"""The result of `prefill`, and how it is put into words."""

import hashlib
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

from scn._support import option
from scn.operations.prefill._backtest import Backtest
from scn.operations.prefill._lists import Caches
from scn.operations.study import Check
from scn.operations.wording import (
    Answer,
    Note,
    Section,
    Table,
    arrange,
    as_html,
    in_words,
    show_bits,
    show_interval,
    show_mbit,
    show_share,
)
from scn.readers.tables import plural, show_bytes

_PLAIN_NAME = re.compile(r"\w[\w.-]{0,59}")
_LEAST_GAIN, _LEAST_RELIEF = 0.005, 0.01  # of the hit ratio, and of the backhaul's bytes. Less counts as nothing


@dataclass(frozen=True, eq=False)
class Prefill:
    """The result of `prefill`. In a notebook it shows its verdict and its backtest.

    Attributes
    ----------
    verdict
        In three sentences: whether to use the lists, what earlier nights' would have gained, and what that assumes.
    lists
        For each cell, the URLs to fetch in the next window, best first.
    files
        A row for each of those: its `cell`, `url` and `size`, and the `requests` that it is expected to get in a day.
    window
        The hours that were planned for, such as "02:00-06:00"; or None if no account was taken of time.
    backtest
        A row for the `cache` left "alone", and one for it "prefilled" on each earlier night. They give `hit_ratio` and
        `byte_hit_ratio`; the bytes that crossed the `backhaul`, and the `prefetch` among them; and in Mbit/s, over
        five-minute means, the 95th percentile `p95`, the mean of each day's `peak`, and that outside the window,
        `peak_by_day`. It is empty if the log is too short.
    nights
        The same for each night by itself. `start` is when its window opened.
    gain
        The rise in the hit ratio and the two ends of its 95% interval; or None if the log is too short.
    settings
        What was given and what was assumed, a line each.
    worthwhile
        Whether the verdict is to fetch the lists.
    headers
        What to send with each request, so that it warms the variant that most users get.
    check
        How well the caches left alone reproduce the server's own verdicts, as in a `Comparison`; or None.

    Examples
    --------
    >>> import scn
    >>> days = scn.Scenario(window=4 * 86_400, day=86_400, daily_swing=0.9, popularity="zipf", size=1e6)
    >>> tonight = scn.prefill(scn.generate_log(days, 400), "30 MB", cold=True)
    >>> tonight.backtest[["cache", "hit_ratio"]].round(2)
           cache  hit_ratio
    0      alone       0.41
    1  prefilled       0.53
    """

    verdict: str
    lists: dict[str, list[str]] = field(repr=False)
    files: pd.DataFrame = field(repr=False)
    window: str | None
    backtest: pd.DataFrame = field(repr=False)
    nights: pd.DataFrame = field(repr=False)
    gain: tuple[float, float, float] | None
    settings: tuple[str, ...]
    worthwhile: bool = field(default=False, repr=False)
    headers: dict[str, str] = field(default_factory=dict, repr=False)
    check: Check | None = field(default=None, repr=False)

    def _repr_html_(self) -> str:
        return as_html(prefill_answer(self))


def is_worthwhile(tested: Backtest | None) -> bool:
    return tested is not None and (_gains_hits(tested) or _moves_bytes(tested))


def _gains_hits(tested: Backtest) -> bool:
    return bool(tested.gain.low > 0 and tested.gain.mean >= _LEAST_GAIN)


def _moves_bytes(tested: Backtest) -> bool:
    moved = tested.relief.mean * tested.nights["requests"].sum() / 2
    return bool(tested.relief.low > 0 and moved >= _LEAST_RELIEF * tested.totals["backhaul"].iloc[0])


def verdict(tested: Backtest | None, window: str, caches: Caches, cold: bool) -> str:
    cells, backhaul = len(caches.backhaul), caches.backhaul.sum()
    basis = f"This assumes {plural(cells, 'empty cache' if cold else 'cache')} of {show_bytes(caches.storage)} and "
    basis += (
        f"a backhaul of {show_bits(backhaul)}."
        if backhaul < math.inf
        else f"no limit on the link: give yours with {option('backhaul')}."
    )
    if tested is None:
        return (
            "The log is too short to tell what prefilling gains, so get a longer one before you trust the lists. "
            f"It takes a night with half a day of requests before it, and half a day after. {basis}"
        )
    alone, prefilled = tested.totals.itertuples()
    if _gains_hits(tested):
        action = f"Prefilling gains, so fetch the lists at {window}."
    elif _moves_bytes(tested):
        action = f"Prefilling gains no hits, but fetch the lists at {window} to move bytes into those hours."
    else:
        action = "Prefilling gains nothing, so do not use the lists."
    return (
        f"{action} Over {plural(len(tested.nights) // 2, 'night')}, {prefilled.hit_ratio:.1%} of requests would have "
        f"hit, against {alone.hit_ratio:.1%}, with {_change(alone.peak_by_day, prefilled.peak_by_day)} in the daytime "
        f"peak and {_change(alone.backhaul, prefilled.backhaul)} in total bytes. {basis}"
    )


def prefill_answer(prefill: Prefill, facts: Sequence[Note] = ()) -> Answer:
    lists, checked = _lists_table(prefill), [str(prefill.check)] if prefill.check else []
    if prefill.gain is None:
        return arrange(prefill.verdict, prefill.settings, checked, lists, (), facts)
    remark = f"The hit ratio changes by {show_interval(*prefill.gain)} points, with its 95% interval."
    sections = [Section("The lists", tables=[lists])]
    return arrange(prefill.verdict, prefill.settings, [remark, *checked], _backtest_table(prefill), sections, facts)


def _change(before: float, after: float) -> str:
    if not before:
        return "a rise" if after else "no change"
    return f"{after / before - 1:+.0%}" if round(after / before - 1, 2) else "no change"


def _backtest_table(prefill: Prefill) -> Table:
    rows: dict[str, tuple[str, Callable[[float], str]]] = {
        "Hit ratio": ("hit_ratio", show_share),
        "Byte hit ratio": ("byte_hit_ratio", show_share),
        "Daily peak outside the window": ("peak_by_day", show_mbit),
        "Daily peak, window included": ("peak", show_mbit),
        "95th percentile, window included": ("p95", show_mbit),
        "Total bytes": ("backhaul", show_bytes),
        "Of those, prefetched": ("prefetch", show_bytes),
    }
    return Table(
        "Had each earlier night's lists been used",
        ["", "Left alone", "Prefilled"],
        [[title, *in_words(prefill.backtest[column], show)] for title, (column, show) in rows.items()],
        "Rates are five-minute means over all cells, and the daily peaks are averaged over the days.",
    )


def _lists_table(prefill: Prefill) -> Table:
    volumes = prefill.files.groupby("cell")["size"].sum()
    rows = [
        [name, f"{len(urls):,}", show_bytes(volumes.get(cell, 0))]
        for name, (cell, urls) in zip(list_names(prefill.lists), prefill.lists.items(), strict=True)
    ]
    return Table("To fetch in the next window", ["List", "Lines", "Bytes"], rows)


def list_names(cells: Iterable[str]) -> list[str]:
    """A file name for each cell. One that could be a path or an option, or match another's, is made plain."""
    names, taken = [], set()
    for cell in cells:
        name = cell
        if not _PLAIN_NAME.fullmatch(cell) or cell.casefold() in taken:
            plain = re.sub(r"\W+", "_", cell).strip("_")[:40] or "cell"
            name = f"{plain}-{hashlib.sha256(cell.encode(errors='backslashreplace')).hexdigest()[:8]}"
        taken.add(name.casefold())
        names.append(f"{name}.txt")
    return names
