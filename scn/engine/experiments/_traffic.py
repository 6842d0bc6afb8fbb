"""Who asks for what, and when: the users' tastes in one repetition, and requests drawn from them."""

from dataclasses import dataclass

import numpy as np

from scn._support import Floats, Ints
from scn.engine.network import Cycle, Pulses, Requests, local_tastes, normalise, pick_files, zipf


def draw_tastes(
    popularity: str | Floats,
    home: Ints,
    cells: int,
    files: int,
    zipf_exponent: float,
    locality: float,
    rng: np.random.Generator,
) -> Floats:
    """Users x files: eq. 2, or under shot noise each file's volume over its whole life. `home` is each user's cell."""
    if not isinstance(popularity, str):  # the caller's own
        return popularity.copy() if popularity.ndim == 2 else local_tastes(popularity, cells, locality, rng)[home]
    if popularity in ("per_user", "counted"):
        return normalise(rng.random((len(home), files)))
    if popularity == "cycle":
        return np.full((len(home), files), 1 / files)
    if popularity == "shared":
        return local_tastes(normalise(rng.random(files)), cells, locality, rng)[home]
    # Shuffled, or the rule that ties go to the lower index would know the ranking
    return local_tastes(rng.permutation(zipf(files, zipf_exponent)), cells, locality, rng)[home]


@dataclass(frozen=True)
class Traffic:
    """The law that requests are drawn from, in the window and before it."""

    taste: Floats  # from `draw_tastes`
    home: Ints  # each user's own cell
    turns: Ints | None  # under popularity="cycle", the order in which each cell asks for the files
    pulses: Pulses | None  # under shot noise, when each file is in demand
    cycle: Cycle | None  # the daily cycle of load

    def draw(self, count: int, start: int, end: int, rng: np.random.Generator) -> Requests:
        """`count` requests in slots [start, end), sorted by time."""
        requests = self._draw_by_daytime(count, start, end, rng)
        if self.turns is not None:
            for cell in np.unique(self.home):
                own = np.flatnonzero(self.home[requests.user] == cell)
                first = -len(own) if start < 0 else 0  # the past leads up to the first file
                requests.file[own] = self.turns[np.arange(first, first + len(own)) % len(self.turns)]
        return requests

    def _draw_by_daytime(self, count: int, start: int, end: int, rng: np.random.Generator) -> Requests:
        cycle = self.cycle
        if cycle is None or count == 0:
            return self._draw_steadily(count, start, end, rng)
        kept = self._draw_steadily(0, start, end, rng)
        while len(kept.time) < count:
            proposed = self._draw_steadily(2 * count + 64, start, end, rng)
            kept = kept.followed_by(proposed.take(np.flatnonzero(cycle.keeps(proposed.time, start, end, rng))))
        chosen = kept.take(rng.choice(len(kept.time), count, replace=False))
        return chosen.take(np.argsort(chosen.time, kind="stable"))

    def _draw_steadily(self, count: int, start: int, end: int, rng: np.random.Generator) -> Requests:
        user, file = self.draw_files(count, start, end, rng)
        if self.pulses is None or count == 0:
            return Requests(np.sort(rng.integers(start, end, size=count)), user, file)
        time = self.pulses.slots(file, start, end, rng)
        return Requests(time, user, file).take(np.argsort(time, kind="stable"))

    def draw_files(self, count: int, start: int, end: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """Each request's user, and its file."""
        demand = self.taste
        asking = np.flatnonzero(demand.any(axis=1))
        user = asking[rng.integers(len(asking), size=count)]
        if self.pulses and count:
            demand = demand * self.pulses.mass(start, end)
            if not demand.any(axis=1).all():
                raise ValueError(f"no file is alive in slots {start} to {end}: raise files or lifetime")
        return user, pick_files(demand, user, rng.random(count))
