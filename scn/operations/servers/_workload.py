"""Delivering what a server is asked for, where that differs from one file for each request."""

from collections.abc import Sequence

import numpy as np

from scn._support import Bools, Ints
from scn.engine.delivery import NEVER, Fates, Outcome, Trips, Workload
from scn.engine.network import Copies, Network


class ServerWorkload(Workload):
    """Its outcomes are those of the log's requests, though the caches may be asked for slices."""

    def __init__(self, requests: Workload, slices: tuple[Workload, Ints] | None, instant: bool) -> None:
        """`slices` comes with where each request's first one is. If fetches count as `instant`, no hit is delayed."""
        vars(self).update(vars(requests))
        self._whole, self._instant = requests, instant
        self._sent = slices[0] if slices else requests
        self._starts = slices[1] if slices else None

    def on(self, network: Network) -> Workload:
        slices = None if self._starts is None else (self._sent.on(network), self._starts)
        return ServerWorkload(self._whole.on(network), slices, self._instant)

    def serve(self, held: Bools | Copies, ends: Sequence[int] | Ints = (), traced: int = -1) -> Outcome:
        """`Copies` are for the slices, and a plain array for the requests."""
        if not isinstance(held, Copies):
            return self._whole.serve(held, ends)
        outcome = self._sent.serve(held, ends)
        outcome = outcome if self._starts is None else self._joined(outcome, self._starts)
        if self._instant:
            outcome.hit[outcome.delayed] = True
            outcome.delayed[:] = False
        return outcome

    def satisfied_under(self, held: Bools | Copies) -> Bools:
        if self._starts is None or not isinstance(held, Copies):
            return self._whole.satisfied_under(held)
        return np.logical_and.reduceat(self._sent.satisfied_under(held), self._starts)

    def bound(self, held: Bools | Copies) -> float:
        if self._starts is not None:
            raise ValueError("bound cannot be found for a server that slices; leave it out")
        return self._whole.bound(held)

    def _joined(self, outcome: Outcome, starts: Ints) -> Outcome:
        """A request is as late as its latest slice. As in nginx's log, its first slice gives the verdict."""
        fates, trips = outcome.fates, outcome.trips
        late = np.maximum.reduceat(fates.finish - self._sent.requests.time - fates.punctual, starts)
        never = np.logical_or.reduceat(fates.finish == NEVER, starts)
        finish = np.where(never, NEVER, np.maximum.reduceat(fates.finish, starts))
        punctual = np.where(never, 0, finish - self.requests.time - late)
        fates = Fates._make(column[starts] for column in fates)._replace(
            finish=finish, punctual=punctual, fetched=np.add.reduceat(fates.fetched, starts)
        )
        if trips:
            volumes = {"side": np.add.reduceat(trips.side, starts), "origin": np.add.reduceat(trips.origin, starts)}
            trips = Trips._make(column[starts] for column in trips)._replace(**volumes)
        return outcome._replace(fates=fates, trips=trips)
