"""A log as it might look with more requests in the same time."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scn._support import Floats, Ints, require_memory
from scn.operations.log._log import Log

_NEIGHBOURS = 4  # with fewer, a repeat follows its original so closely that small caches seem too good
_NEARBY = 500  # requests either way, from among which a repeat gets its user


def grown(log: Log, cell: Ints, growth: float, rng: np.random.Generator) -> Log:
    """Each request comes `growth` times, on average. `cell` is the one that serves each.

    A repeat falls anywhere among the neighbouring requests for its file, so each file keeps its own rise and fall.
    The requests for files that were asked for only once tell how often a new file comes (Good, 1953). So their repeats
    are for new files, or else a larger audience would seem to hit on everything.
    """
    require_memory(f"growth={growth:g} with {len(log):,} requests", 500 * growth * len(log))
    times = np.floor(growth + rng.random(len(log))).astype(np.int64)
    if times.sum() < 2:
        raise ValueError(f"growth={growth:g} leaves fewer than 2 of the log's {len(log):,} requests")
    kept, repeated = np.flatnonzero(times), np.repeat(np.arange(len(log)), np.maximum(times - 1, 0))
    new_time = _times_of(log, repeated, rng)
    time, asker = np.append(log.time[kept], new_time), np.append(kept, _askers(log, cell, repeated, new_time, rng))

    file, is_new = log.file[repeated], np.bincount(log.file)[log.file[repeated]] == 1
    like = file[is_new]
    file[is_new] = len(log.files) + np.arange(len(like))
    names = log.files.append(log.files[like] + " (new " + pd.RangeIndex(len(like)).astype("str") + ")")
    used, file = np.unique(np.append(log.file[kept], file), return_inverse=True)

    order = np.argsort(time, kind="stable")
    source, asker = np.append(kept, repeated)[order], asker[order]
    return replace(
        log,
        time=time[order],
        user=log.user[asker],
        file=file[order],
        files=names[used],
        size=np.append(log.size, log.size[like])[used],
        cell=None if log.cell is None else log.cell[asker],
        server_hit=None,
        http=log.http.take(source).reset_index(drop=True) if len(log.http.columns) else log.http,
    )


def _times_of(log: Log, repeated: Ints, rng: np.random.Generator) -> Floats:
    """Drawn among places in the log, and not among its seconds, so that busy hours get their share."""
    place = pd.Series(np.arange(len(log)), dtype=float)
    of_file = place.groupby(log.file)
    before, after = of_file.shift(_NEIGHBOURS), of_file.shift(-_NEIGHBOURS)
    # Near the ends of a file's life, its mean gap stands in for those that are missing.
    gap = ((of_file.transform("max") - of_file.transform("min")) / (of_file.transform("size") - 1)).fillna(len(log))
    ends = before.fillna(place - _NEIGHBOURS * gap), after.fillna(place + _NEIGHBOURS * gap)
    low, high = (end.clip(0, len(log) - 1).to_numpy()[repeated] for end in ends)
    time = np.interp(rng.uniform(low, high), place, log.time)
    return log.time[0] + np.round((time - log.time[0]) / tick) * tick if (tick := log.tick) else time


def _askers(log: Log, cell: Ints, repeated: Ints, time: Floats, rng: np.random.Generator) -> Ints:
    """For each repeat, the request whose user and cell it takes: any of about that time, unless the demand is local.

    If all stayed with their originals, they would nearly all hit, however many cells share the audience.
    """
    place = log.time.searchsorted(time)
    nearby = rng.integers(np.maximum(place - _NEARBY, 0), np.minimum(place + _NEARBY, len(log)))
    return np.where(rng.random(len(repeated)) < _locality(log, cell), repeated, nearby)


def _locality(log: Log, cell: Ints) -> float:
    """How often a file's next request, by another user, is in the same cell: 0 if only by chance, and 1 if always."""
    by_file = np.argsort(log.file, kind="stable")
    one, following = by_file[:-1], by_file[1:]
    counted = (log.file[one] == log.file[following]) & ((log.user[one] != log.user[following]) | (len(log.users) == 1))
    chance = float(((np.bincount(cell) / len(cell)) ** 2).sum())
    if chance == 1 or not counted.any():
        return 0.0
    return (float((cell[one] == cell[following])[counted].mean()) - chance) / (1 - chance)
