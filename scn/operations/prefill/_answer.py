"""The result of `prefill`, and how it is put into words."""

from collections.abc import Callable
from dataclasses import dataclass, field

import pandas as pd

from scn.operations.prefill._backtest import Backtest
from scn.operations.study import split_cautions
from scn.operations.wording import Table, html_macros, in_words, show_interval, show_mbit
from scn.readers.tables import plural, show_bytes

TOO_SHORT = (
    "The log is too short to tell what prefilling gains: that takes a night with half a day of requests before it, and "
    "half a day after."
)
_LEAST_GAIN, _LEAST_RELIEF = 0.005, 0.01  # of the hit ratio, and of the backhaul's bytes. Less counts as nothing


@dataclass(frozen=True, eq=False)
class Prefill:
    """The result of `prefill`. In a notebook it shows its verdict and its backtest.

    Attributes
    ----------
    verdict
        One sentence: what the earlier nights' lists would have gained, or that they gain nothing, or that the log is
        too short to tell.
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

    Examples
    --------
    >>> import scn
    >>> days = scn.Scenario(window=4 * 86_400, day=86_400, daily_swing=0.9, popularity="zipf", size=1e6)
    >>> tonight = scn.prefill(scn.generate_log(days, 400), "30 MB", cold=True)
    >>> tonight.backtest[["cache", "hit_ratio"]].round(2)
           cache  hit_ratio
    0      alone       0.41
    1  prefilled       0.48
    """

    verdict: str
    lists: dict[str, list[str]] = field(repr=False)
    files: pd.DataFrame = field(repr=False)
    window: str | None
    backtest: pd.DataFrame = field(repr=False)
    nights: pd.DataFrame = field(repr=False)
    gain: tuple[float, float, float] | None
    settings: tuple[str, ...]

    def _repr_html_(self) -> str:
        cautions, assumptions = split_cautions(self.settings)
        return str(html_macros().with_table(self.verdict, cautions, backtest_table(self), assumptions))


def verdict(tested: Backtest | None) -> str:
    if tested is None:
        return TOO_SHORT
    (alone, prefilled), gain = tested.totals.itertuples(), tested.gain
    requests = tested.nights["requests"].sum() / 2
    relieves = tested.relief.low > 0 and tested.relief.mean * requests >= _LEAST_RELIEF * alone.backhaul
    if gain.low > 0 and gain.mean >= _LEAST_GAIN:
        opening = "Prefilling gains"
    elif relieves:
        opening = "Prefilling gains no hits, but moves bytes into the window"
    else:
        opening = "Prefilling gains nothing"
    return (
        f"{opening}: over {plural(len(tested.nights) // 2, 'night')} the hit ratio would have gone from "
        f"{alone.hit_ratio:.1%} to {prefilled.hit_ratio:.1%}, or {show_interval(*gain)} points, with "
        f"{_change(alone.peak_by_day, prefilled.peak_by_day)} in the peak outside the window and "
        f"{_change(alone.backhaul, prefilled.backhaul)} in total bytes."
    )


def _change(before: float, after: float) -> str:
    if not before:
        return "a rise" if after else "no change"
    return f"{after / before - 1:+.0%}" if round(after / before - 1, 2) else "no change"


def backtest_table(prefill: Prefill) -> Table | None:
    if prefill.backtest.empty:
        return None
    percent = "{:.1%}".format
    rows: dict[str, tuple[str, Callable[[float], str]]] = {
        "Hit ratio": ("hit_ratio", percent),
        "Byte hit ratio": ("byte_hit_ratio", percent),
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
        "Rates are five-minute means of the backhaul of all cells, and the daily peaks are averaged over the days.",
    )
