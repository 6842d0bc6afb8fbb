"""A user's policy that acts on every request of all cells. docs/test-bench.md describes the interface."""

from array import array
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from scn._support import Bools, progress
from scn.engine.caching._periods import opening, placed_by
from scn.engine.caching._store import SLACK
from scn.engine.caching._trial import Placed, Trial
from scn.engine.network import DROP, PREFETCH, STORE, Catalog, CellFiles, Changes, Network, home_cells, links_of

_BATCH = 4096  # requests that become Python numbers at a time
_WHOLE = (int, np.integer)


def acts_on_requests(policy: Any) -> bool:
    return hasattr(policy.func if isinstance(policy, partial) else policy, "on_request")


class Caches:
    """What the cells hold, for a policy to read and change. It knows nothing of later requests."""

    def __init__(self, network: Network, catalog: Catalog) -> None:
        self._size: list[float] = catalog.size.tolist()
        self._limit: list[float] = (network.storage * SLACK).tolist()
        self._used = [0.0] * network.cells
        self._peak = [0.0] * network.cells
        self._held: dict[int, dict[int, int]] = {cell: {} for cell in range(network.cells)}  # how each file was wanted
        self._exists = bytearray(catalog.files)
        self._ignored = 0
        self._changes = array("q")  # the rows of `Changes`, end to end
        self._grown: list[int] = []  # the cells that took a file during this request
        # The request in hand
        self._number = 0
        self._time = 0
        self._file = 0
        self._linked: tuple[int, ...] = ()

    def holds(self, cell: int, file: int) -> bool:
        """Whether the cell has a copy of the file, complete or not."""
        try:
            return file in self._held[cell]
        except KeyError:
            raise self._no_such("cell", cell, len(self._held)) from None

    def room(self, cell: int) -> float:
        """The volume that the cell can still take. A copy takes its full room at once."""
        if cell not in self._held:
            raise self._no_such("cell", cell, len(self._held))
        return self._limit[cell] - self._used[cell]

    def linked(self) -> tuple[int, ...]:
        """The cells that can serve the request in hand. There are several only where cells overlap."""
        return self._linked

    def store(self, cell: int, file: int) -> None:
        """Make an empty copy, which is fetched when a request needs it: perhaps the request in hand."""
        self._add(cell, file, STORE, self._time, self._number)

    def prefetch(self, cell: int, file: int) -> None:
        """Make an empty copy, which idle backhaul fills from the next slot on."""
        if file != self._file:
            self._add(cell, file, PREFETCH, self._time + 1, self._number)
        elif cell in self._linked and not any(file in self._held[own] for own in self._linked):
            self.store(cell, file)  # the request in hand is about to fetch it
        else:
            self._add(cell, file, PREFETCH, self._time + 1, self._number + 1)  # it cannot serve the request in hand

    def drop(self, cell: int, file: int) -> None:
        """Remove a copy, if there is one. Requests that are already using it carry on."""
        if not self.holds(cell, file):
            self._check_file(file)
            return
        held = self._held[cell]
        del held[file]
        self._used[cell] = self._used[cell] - self._size[file] if held else 0.0  # rounding must leave nothing behind
        if self._time >= 0:
            self._changes.extend((self._time, self._number, cell, file, DROP))

    def _add(self, cell: int, file: int, action: int, time: int, before: int) -> None:
        if self.holds(cell, file):
            return
        self._check_file(file)
        if not self._exists[file]:
            self._ignored += 1
            return
        self._held[cell][file] = action
        self._used[cell] += self._size[file]
        self._grown.append(cell)
        if self._time >= 0:
            self._changes.extend((time, before, cell, file, action))

    def _check_file(self, file: int) -> None:
        if not (isinstance(file, _WHOLE) and 0 <= file < len(self._size)):
            raise self._no_such("file", file, len(self._size))

    @staticmethod
    def _no_such(name: str, value: Any, count: int) -> ValueError:
        return ValueError(f"{name} must be a whole number from 0 to {count - 1}, got {value!r}")


def run_on_request(
    name: str, make: Any, options: dict[str, Any], trial: Trial, networks: list[Network]
) -> Iterator[Placed]:
    for network in networks:
        try:
            policy = make(network, trial.catalog, trial.policy_rng(), **options)
        except Exception as error:
            error.add_note(f"in policy {name!r}, made as policy(network, catalog, rng, **options)")
            raise
        caches = Caches(network, trial.catalog)
        past = len(trial.past.time)
        held_before = _show(name, policy, caches, trial, range(past))
        complete, first_changes = opening(trial, *_content(caches))
        _show(name, policy, caches, trial, range(past, len(trial.history.time)))
        changes = Changes.joined([first_changes, Changes.of(*np.array(caches._changes).reshape(-1, 5).T)])
        placed = placed_by(trial, complete, changes, sum(caches._peak))
        yield placed._replace(ignored=caches._ignored, held_before=held_before)


def _content(caches: Caches) -> tuple[CellFiles, Any]:
    """Each cell's files in the order in which it took them, and how each was wanted."""
    cells = caches._held.values()
    files = np.array([file for held in cells for file in held], np.int32)
    actions = np.array([action for held in cells for action in held.values()], np.int8)
    return CellFiles(np.cumsum([0, *map(len, cells)]), files), actions


def _show(name: str, policy: Any, caches: Caches, trial: Trial, part: range) -> Bools:
    """Call the policy for a part of the history. Returns requests x links: whether that cell held the file already."""
    links = links_of(trial.network)
    home = home_cells(trial.network).tolist()
    linked = [tuple(cells[rates > 0].tolist()) for cells, rates in zip(*links, strict=True)]
    births = _births(trial)
    found = bytearray()
    for number, (time, user, own_user, file) in enumerate(_requests(name, trial, part)):
        while births and births[-1][0] <= time:
            caches._exists[births.pop()[1]] = True
        caches._exists[file] = True
        caches._number = number
        caches._time = time
        caches._file = file
        caches._linked = linked[user]
        for cell in linked[user]:
            found.append(file in caches._held[cell])
        if not linked[user]:  # no cell hears of this request
            continue
        try:
            policy.on_request(caches, time, own_user, home[user], file)
        except Exception as error:
            where = _where(part[number], time, file)
            raise RuntimeError(
                f"policy {name!r} failed in on_request at {where}: {type(error).__name__}: {error}"
            ) from error
        while caches._grown:
            cell = caches._grown.pop()
            if (used := caches._used[cell]) > caches._limit[cell]:
                raise ValueError(
                    f"policy {name!r} overfilled cell {cell} at {_where(part[number], time, file)}: it holds "
                    f"{used:.10g}, and its storage is {caches._limit[cell]:.10g}. Drop files until there is room(cell)"
                )
            if used > caches._peak[cell]:
                caches._peak[cell] = used
    is_link = (links.rate > 0)[trial.history.user[part.start : part.stop]]
    held = np.zeros(is_link.shape, bool)
    held[is_link] = np.frombuffer(found, bool)
    return held


def _births(trial: Trial) -> list[tuple[int, int]]:
    """The slot from which each file can be chosen, and the file; latest first."""
    born = trial.born if trial.paid and trial.born is not None else np.full(trial.catalog.files, -trial.learning)
    order = np.argsort(-born)
    return list(zip(born[order].tolist(), order.tolist(), strict=True))


def _requests(name: str, trial: Trial, part: range) -> Iterator[tuple[int, int, int, int]]:
    """Each one's time, its user in the network, the user whom the policy is told of, and its file."""
    time, user, file = trial.history
    columns = time, user, user if trial.own_users is None else trial.own_users, file
    with progress(total=len(part), desc=name, unit=" requests", unit_scale=True) as bar:
        for start in part[::_BATCH]:
            end = min(start + _BATCH, part.stop)
            yield from zip(*(column[start:end].tolist() for column in columns), strict=True)
            bar.update(end - start)


def _where(number: int, time: int, file: int) -> str:
    return f"request {number} (slot {time}, file {file})"
