"""Whether a policy's lead survives nearby assumptions, and what it is worth in backhaul or storage."""

import math
from functools import partial

import numpy as np

from scn._support import Bools
from scn.engine.experiments import execute
from scn.operations.plan import first_reaching
from scn.operations.study import LogModel, Runner, Runs, paired_lead
from scn.operations.wording import show_bits
from scn.readers.tables import show_bytes

# An assumed rate may be far off. A given backhaul is known, but the traffic on it will vary.
_IF_ASSUMED = {"bitrate": (1 / 4, 4), "backhaul": (2, 1 / 2), "wireless": (1 / 2,)}
_IF_GIVEN = {"backhaul": (1.25, 0.8)}
_WORDS = {1 / 4: "a quarter of the", 1 / 2: "half the", 0.8: "a fifth less", 1.25: "a quarter more"}
_WORDS |= {2: "twice the", 4: "four times the"}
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

    def doubt(self, best: str, other: str) -> str:
        """An assumption under which `best` would not be preferred to `other`; or nothing, if there is none.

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
                return f"{_WORDS[scale]} {'wireless capacity' if rate == 'wireless' else rate}"
        return ""

    def worth(self, best: str, other: str) -> str:
        """What `other` would need to satisfy as many requests as `best`; or nothing, if it already does."""
        row = self.runs[best, self.middle].row
        if self.runs[other, self.middle].row["satisfaction"] >= row["satisfaction"]:
            return ""
        needs = [self._backhaul_needed(other, row["satisfaction"]), self._storage_needed(other, row["satisfaction"])]
        enough = " or ".join(filter(None, needs)) or "more than ten times the backhaul"
        return f"{enough} to match it at {show_bytes(row['storage'])} in each cell"

    def _backhaul_needed(self, policy: str, target: float) -> str:
        def reached(extra: float) -> bool:
            return extra > 0 and self._satisfied(policy, "backhaul", 1 + extra).mean() >= target

        extra = first_reaching(reached, 0.25, 9, lambda extra: max(0.01, 0.1 * extra))
        if extra is None:
            return ""
        return f"about {extra:.0%} more backhaul ({show_bits(extra * self.model.rates['backhaul'])} more)"

    def _storage_needed(self, policy: str, target: float) -> str:
        """Between the amounts that were studied, satisfaction is taken to follow the logarithm of the storage."""
        rows = [self.runs[policy, ratio].row for ratio in self.ratios if ratio >= self.middle]
        reached = next((k for k, row in enumerate(rows) if row["satisfaction"] >= target), None)
        if not reached or not self.middle:
            return ""
        around = rows[reached - 1 : reached + 1]
        storage = np.interp(target, [row["satisfaction"] for row in around], [math.log(r["storage"]) for r in around])
        return f"about {math.exp(storage) / rows[0]['storage']:.2g} times the storage"
