"""Online policies in a trial. Each cell runs its own cache on the requests of all the users it reaches."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scn._support import Bools, Codes, Floats, Ints, Records, compiled
from scn.engine.caching._replay import Online
from scn.engine.caching._store import HIT, PASSED, STORED, Replayed, Trace
from scn.engine.caching._trial import Placed, Trial
from scn.engine.network import COMPLETE, NO_COPY, NOT_IN_TIME, Copies, Network, stays_of


class _Cell(NamedTuple):
    """The requests that one cell sees. It numbers the files among its own, so its arrays need no room for others."""

    place: Ints  # in a flattened table of the history's requests x links
    time: Ints
    file: Codes
    size: Floats
    in_catalog: Codes  # of each of its own files


def _cells_of(trial: Trial) -> list[_Cell]:
    seen, pairs, pair = trial.asked
    time = trial.history.time[seen.request]
    size = trial.catalog.size[seen.files.file]
    cells = []
    for cell in range(trial.network.cells):
        own = slice(*seen.files.start[cell : cell + 2])
        first = pairs.start[cell]
        file = (pair[own] - first).astype(np.int32)
        cells.append(_Cell(seen.place[own], time[own], file, size[own], pairs.file[first : pairs.start[cell + 1]]))
    return cells


def run_online(name: str, policy: Online, trial: Trial, networks: list[Network]) -> Iterator[Placed]:
    cells = trial.shared(_cells_of)
    for network in networks:
        rng = trial.policy_rng()
        replays = []
        for cell, storage in zip(cells, network.storage, strict=True):
            has_neighbours = network.neighbours is not None
            trace = Trace(
                cell.file, len(cell.in_catalog), cell.size, storage, cell.time, rng, has_neighbours, cell.place
            )
            try:
                replays.append(policy._run(trace, cell.in_catalog))
            except Exception as error:
                error.add_note(f"in cell {len(replays)}, under policy {name!r}")
                raise
        before, hits = np.split(_hits(trial, cells, replays), [len(trial.past.time)])
        held = _copies(trial, cells, replays) if trial.paid else hits
        yield Placed(held, sum(replayed.peak for replayed in replays), held_before=before)


def _hits(trial: Trial, cells: list[_Cell], replays: list[Replayed]) -> Bools:
    held = np.zeros(trial.asked.seen.shape, bool)
    for cell, replayed in zip(cells, replays, strict=True):
        held.ravel()[cell.place] = replayed.outcome == HIT
    return held


def _copies(trial: Trial, cells: list[_Cell], replays: list[Replayed]) -> Copies:
    """Each miss that a cell stores is a new, empty copy, and each hit finds the one that was stored last.

    Only neighbours need to know of evictions, since a file's next request in its own cell is then a miss.
    """
    links = trial.asked.seen.shape[1]
    offered = np.full((len(trial.requests.time), links), NO_COPY, np.int32)
    owner, file = np.empty((2, offered.size), np.int32)
    past = len(trial.past.time) * links
    made = 0
    stays = []
    for number, (cell, replayed) in enumerate(zip(cells, replays, strict=True)):
        latest = np.empty(len(cell.in_catalog), np.int32)
        first = made
        made = _offer(cell, replayed.outcome, past, made, latest, offered.ravel(), file)
        owner[first:made] = number
        if len(replayed.evicted_by):
            stays.append(_stays(number, cell, replayed, (cell.place - past) // links, made))
    never = np.full(made, NOT_IN_TIME)
    copies = Copies(offered, owner[:made], file[:made], never, never)
    return copies._replace(stays=np.concatenate(stays)) if stays else copies


def _stays(number: int, cell: _Cell, replayed: Replayed, request: Ints, made: int) -> Records:
    """`request` numbers the cell's requests among the scored ones. Its last copy was the last of those `made`."""
    stored = np.flatnonzero(replayed.outcome == STORED)
    since = request[stored]
    until = np.append(request + 1, NOT_IN_TIME)[replayed.evicted_by[stored]]
    copy = np.where(since < 0, COMPLETE, np.arange(made - len(stored), made))
    return stays_of(number, cell.in_catalog[cell.file[stored]], copy, since, until)[until > 0]


@compiled
def _offer(
    cell: _Cell, outcome: NDArray[np.int8], past: int, made: int, latest: Codes, offered: Codes, file: Codes
) -> int:
    """Fill in one cell's part of `offered` and its copies' `file`, and return how many copies there are by then."""
    for k in range(len(outcome)):
        place = cell.place[k] - past
        f = cell.file[k]
        if place < 0:  # the cell's own users asked for it before scoring began
            latest[f] = COMPLETE
            continue
        if outcome[k] == STORED:
            latest[f] = made
            file[made] = cell.in_catalog[f]
            made += 1
        if outcome[k] != PASSED:
            offered[place] = latest[f]
    return made
