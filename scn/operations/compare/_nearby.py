"""Whether a policy's lead survives nearby assumptions, and what it is worth in backhaul or storage."""

import math
from functools import partial

import numpy as np

from scn._support import Bools
from scn.engine.experiments import execute
from scn.operations.compare._advice import Doubt
from scn.operations.plan import first_reaching
from scn.operations.study import LogModel, Runner, Runs, paired_lead

# An assumed rate may be far off. A given backhaul is known, but the traffic on it will vary.
_IF_ASSUMED = {"bitrate": (1 / 4, 4), "backhaul": (2, 1 / 2), "wireless": (1 / 2,)}
_IF_GIVEN = {"backhaul": (1.25, 0.8)}
_LESS = 0.98  # a volume counts as less than another below this share of it


class Nearby:
    """It serves the runs at the middle storage again, on other networks."""

    def __init__(self, model: LogModel, runner: Runner, runs: Runs, jobs: int) -> None:
        self.jobs = jobs
        self.model, self.ratios, self.middle, self.runs = model, sorted(runner.ratios), runner.middle, runs
        self.cases = [
            (rate, scale)
            for rate in _IF_ASSUMED
            for scale in (_IF_ASSUMED if model.assumes(rate) else _IF_GIVEN).get(rate, ())
        ]
        self._served: dict[tuple[str, str, float], Bools] = {}

    def _satisfied(self, policy: str, rate: str, scale: float) -> Bools:
        if (key := (policy, rate, scale)) not in self._served:
            workload = self.model.scaled(**{rate: scale})
            self._served[key] = workload.satisfied_under(self.runs[policy, self.middle].held)
        return self._served[key]

    def doubt(self, best: str, other: str) -> Doubt | None:
        """An assumption under which `best` would not be preferred to `other`, if there is one.

        Where the two tie, as on a link with room to spare, moving less is still a reason.
        """
        volume, others_volume = (self.runs[name, self.middle].row["backhaul"] for name in (best, other))
        for rate, scale in self.cases:
            serve = partial(self._satisfied, rate=rate, scale=scale)
            unserved = [name for name in (best, other) if (name, rate, scale) not in self._served]
            list(execute(serve, unserved, self.jobs, None, threads=True))
            _, low, high = paired_lead(serve(best), serve(other))
            if high < 0 or (low <= 0 and volume >= _LESS * others_volume):
                self.cases.sort(key=lambda case: case != (rate, scale))  # it will most likely undo the next lead too
                return rate, scale
        return None

    def worth(self, best: str, other: str) -> tuple[float | None, float | None]:
        """What `other` needs to match `best`: either this share more of backhaul, or this multiple of the storage."""
        target = self.runs[best, self.middle].row["satisfaction"]
        if self.runs[other, self.middle].row["satisfaction"] >= target:
            return None, None
        return self._backhaul_needed(other, target), self._storage_needed(other, target)

    def _backhaul_needed(self, policy: str, target: float) -> float | None:
        def reached(extra: float) -> bool:
            return extra > 0 and self._satisfied(policy, "backhaul", 1 + extra).mean() >= target

        return first_reaching(reached, 0.25, 9, lambda extra: max(0.01, 0.1 * extra))

    def _storage_needed(self, policy: str, target: float) -> float | None:
        """Between the amounts that were studied, satisfaction is taken to follow the logarithm of the storage."""
        rows = [self.runs[policy, ratio].row for ratio in self.ratios if ratio >= self.middle]
        reached = next((k for k, row in enumerate(rows) if row["satisfaction"] >= target), None)
        if not reached or not self.middle:
            return None
        around = rows[reached - 1 : reached + 1]
        storage = np.interp(target, [row["satisfaction"] for row in around], [math.log(r["storage"]) for r in around])
        return float(math.exp(storage) / rows[0]["storage"])
