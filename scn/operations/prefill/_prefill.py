"""`prefill`: from a log to tonight's lists, with what was assumed on the way."""

import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from scn._support import Floats, option, require_memory
from scn.operations.log import Log
from scn.operations.options import LogOptions
from scn.operations.prefill._answer import Prefill, is_worthwhile, verdict
from scn.operations.prefill._backtest import backtest
from scn.operations.prefill._lines import Lines
from scn.operations.prefill._lists import Caches, Chooser, Night, Window, covers_a_day, has_clock, quietest, zone_of
from scn.operations.servers import ANY_SERVER, Server
from scn.operations.study import LogCaches, check, describe_check, describe_rules, describe_sizes
from scn.operations.wording import DAY, Note, quantity, show_bits, show_time
from scn.readers.tables import plural, show_bytes


def prefill(
    log: pd.DataFrame,
    storage: float | str,
    window: str | None = None,
    backhaul: float | str | None = None,
    *,
    cold: bool = False,
    server: str | None = None,
    cells: int | None = None,
    capacities: str | os.PathLike[str] | pd.DataFrame | None = None,
    file_size: float | str | None = None,
    timezone: str | None = None,
) -> Prefill:
    """What each cache should fetch in the next quiet window, and what such lists would have gained on earlier nights.

    The caches are taken to evict by LRU, and to obey Cache-Control. docs/prefill.md has the method.

    Parameters
    ----------
    log
        From `read_requests`, with `http=True` if it is a web server's.
    storage
        Of each cell: bytes, or text such as "50 GB".
    window
        The hours in which the link is idle, such as "02:00-06:00". By default the log's quietest four; or none, if it
        covers less than a day.
    backhaul
        Of all cells together: bytes per second, or text such as "100 Mbit/s". By default it sets no limit.
    cold
        Whether the caches are empty, as after a restart. Otherwise they hold what the log's requests left in them.
    server, capacities, file_size
        As in `compare`.
    cells
        The number of cells into which users are hashed. By default the log's own, or else one.
    timezone
        Of the window, such as "Europe/Paris". By default that in which the log's times were read, or else UTC.

    Examples
    --------
    >>> import scn
    >>> days = scn.Scenario(window=4 * 86_400, day=86_400, daily_swing=0.9, popularity="zipf", size=1e6)
    >>> tonight = scn.prefill(scn.generate_log(days, 400), "3 MB", "02:00-06:00", cold=True)
    >>> tonight.lists
    {'0': ['file13', 'file86', 'file51']}
    """
    check_prefill(storage, window, backhaul, server)
    if cold not in (True, False):
        raise ValueError(f"cold must be True or False, got {cold!r:.60}")
    requests = Log.of(log)
    cells = 1 if cells is None and requests.cells is None else cells
    options: dict[str, Any] = {"cells": cells, "backhaul": backhaul, "file_size": file_size, "capacities": capacities}
    model = LogCaches(requests, LogOptions(server=_rules(server, requests), **options))
    cache, lines = model.own_cache(), Lines(model.log)
    caches = _caches(model, quantity("storage", storage, "bytes"), lines)

    hours, zone = None, zone_of(requests, timezone)
    if window is not None:
        hours = Window.of(window, zone)
    elif covers_a_day(requests):
        hours = quietest(requests.time, cache.stream.sent, zone)
    chooser, last = Chooser(cache, caches, hours, cold), requests.time[-1]
    tonight = chooser.night(hours.openings(last - DAY, last)[-1] if hours else last, len(requests))
    tested = backtest(chooser, hours) if hours and has_clock(requests) else None

    urls = lines.of([model.log.file[one.like] for one in tonight.lists])
    files = pd.DataFrame(
        {
            "cell": model.cell_names.repeat([len(own) for own in urls]),
            "url": pd.array([url for own in urls for url in own], "str"),
            "size": np.concatenate([cache.stream.size[one.like] for one in tonight.lists]),
            "requests": np.concatenate([one.rate for one in tonight.lists]),
        }
    )
    half = len(requests) // 2
    checked = check(model, half, [caches.storage], lambda _: chooser.alone.hit[half:], estimates=False)
    settings = describe_check(checked)
    settings += [*_describe_caches(model, caches, cold), *_describe_window(chooser, is_given=window is not None)]
    settings += _describe_lists(model, tonight, lines)
    if files.empty:
        text = "there is nothing to fetch: no file fits the storage and the window, and would last until it is wanted"
        held = f", but for those that the caches hold. If they do not really hold them, use {option('cold', True)}"
        settings.append(Note("lists", text + held * (not cold), caution=True))
    if tested and tested.untested:
        settings.append(Note("window", f"to save time, the backtest leaves out the first {tested.untested:,} nights"))
    return Prefill(
        verdict(tested, f"{hours} {hours.zone}" if hours else "", caches, cold),
        dict(zip(model.cell_names, urls, strict=True)),
        files,
        str(hours) if hours else None,
        tested.totals if tested else pd.DataFrame(),
        tested.nights if tested else pd.DataFrame(),
        tested.gain if tested else None,
        tuple(settings),
        is_worthwhile(tested),
        {"Accept-Encoding": lines.encoding} if lines.encoding else {},
        checked,
    )


def check_prefill(storage: Any, window: Any, backhaul: Any, server: Any) -> None:
    """What can be checked before a log is read."""
    quantity("storage", storage, "bytes")
    if window is not None:
        Window.of(window)
    if backhaul is not None:
        quantity("backhaul", backhaul, "rate")
    if server is not None and Server.of(server).value("proxy_cache_min_uses") > 1:
        raise ValueError("server: with proxy_cache_min_uses above 1, nginx does not store what a list fetches once")


def _rules(server: str | None, log: Log) -> str | Server | None:
    """A log that was read without HTTP's fields will do, unless they would have changed the lists."""
    seen = log.attrs.get("http_rules", {})
    matter = len(log.http.columns) or seen.get("ranges") or seen.get("cache_control")
    return ANY_SERVER if server is None and matter else server


def _caches(model: LogCaches, storage: float, lines: Lines) -> Caches:
    server, room = (model.rules.server, model.rules.room) if model.rules else (None, model.size)
    most_listed = int(np.sort(room).cumsum().searchsorted(storage, "right"))
    require_memory(f"cells={model.cells} with lists of up to {most_listed:,} files", 400 * model.cells * most_listed)
    return Caches(server, storage, _backhaul(model), model.size, room, lines.listable)


def _backhaul(model: LogCaches) -> Floats:
    total = math.inf if model.assumes("backhaul") else model.given_rate("backhaul")
    return model.capacities.get("backhaul", np.full(model.cells, total / model.cells))


def _describe_caches(model: LogCaches, caches: Caches, cold: bool) -> Iterator[Note]:
    which = "one LRU cache" if model.cells == 1 else f"{model.cells:,} LRU caches, each"
    state = "empty when the window opens" if cold else "holding what the log's requests left there"
    yield Note("storage", f"{which} of {show_bytes(caches.storage)}, {state}")
    if model.hashed and model.cells > 1:
        yield Note("cells", "users are assigned to them by a hash of the id")
    if caches.storage > caches.room.sum():
        yield Note("storage", f"that is more than all the log's files take: {show_bytes(caches.room.sum())}")
    yield from describe_sizes(model)
    yield from describe_rules(model) if model.rules else ()


def _describe_window(chooser: Chooser, is_given: bool) -> Iterator[Note]:
    window, backhaul = chooser.window, chooser.caches.backhaul.sum()
    if window is None or chooser.since_opening is None:
        text = "the log does not cover a day, so no account is taken of the time of day"
        text += ", nor of the backhaul" * bool(backhaul < math.inf)
        yield Note("window", f"{text}; or give {option('window')}")
        return
    origin = "as given" if is_given else "proposed as the log's quietest hours"
    yield Note("window", f"the window is {window} {window.zone}, {origin}")
    if backhaul < math.inf:
        moved = show_bytes(backhaul * window.length)
        yield Note("backhaul", f"a backhaul of {show_bits(backhaul)} in total moves {moved} in that time")
    else:
        yield Note("backhaul", "no backhaul was given, so only the storage limits the lists")
    share, span = float(np.mean(chooser.since_opening < window.length)), np.ptp(chooser.stream.time)
    if is_given and span >= DAY and share > 1.2 * window.length / DAY:
        text = f"those {show_time(window.length)} are not quiet: {share:.0%} of the requests come in them"
        remedy = f"Check the time zone, or leave out {option('window')} to be told the quietest"
        yield Note("window", f"{text}. {remedy}", True)


def _describe_lists(model: LogCaches, tonight: Night, lines: Lines) -> Iterator[Note]:
    reasons = {
        "that cannot be cached": tonight.uncacheable,
        "that would most likely expire, or be dropped as inactive, before anyone asks": tonight.short_lived,
        "whose id is no URL or path": int((~lines.is_named).sum()),
        "whose URL has characters that curl would not send as they are": int(lines.is_odd.sum()),
        "that a client with another Accept-Encoding gets": int(lines.is_other_variant.sum()),
    }
    yield from (Note("lists", f"left out {plural(n, 'file')} {reason}") for reason, n in reasons.items() if n)
    if lines.encoding:
        yield Note("lists", f"the lists must be fetched with Accept-Encoding: {lines.encoding}, as most users send it")
    is_varnish = model.rules is not None and model.rules.server.name == "varnish"  # which keeps one copy for all
    if "status" in model.log.http and "vary" not in model.log.http and not is_varnish:
        text = "the log has no Vary. If your origin gzips, nginx may not use what the lists fetch for browsers"
        yield Note("lists", f"{text}; use the log format in docs/formats.md", caution=True)
    if full := sum(one.pace == 0 for one in tonight.lists):
        text = f"in {plural(full, 'cell')} the users' own misses fill the backhaul even in the window"
        yield Note("backhaul", f"{text}, so nothing can be fetched there", caution=True)
    if model.rules and model.rules.server.inactive < DAY:
        text = f"nginx drops a file after {show_time(model.rules.server.inactive)} without a request"
        yield Note("server", f"{text}, so a night's fetches do not last; set inactive=1d or more, there and here", True)
    if not lines.are_urls:
        yield Note("lists", "the log's ids are not URLs or paths, so the lists hold ids", caution=True)
    elif lines.lacks_scheme.any():
        yield Note("lists", "the log does not say whether its sites use http or https, so the lists say http")
