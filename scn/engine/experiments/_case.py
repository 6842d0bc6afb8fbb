"""The one way to try a policy: place its files, serve the requests, and measure the outcome.

Sweeps, studies of a log, plans and learning curves all come through here, so none can forget a part of the model.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from scn.engine.caching import Placed, Policy, Trial, through_tiers
from scn.engine.delivery import Outcome, Workload
from scn.engine.network import Copies, Network


class Measured(NamedTuple):
    outcome: Outcome  # what became of each request
    row: dict[str, float]  # a `Score`, and whatever else was asked for


class Case(NamedTuple):
    """One policy, on one draw of a scenario or on one log."""

    policy: Policy
    trial: Trial  # what the policy is given
    workload: Workload  # what its caches are then tried on
    server: Callable[[Placed, Network], Copies] | None = None  # a real server's rules, which cover its tiers too

    def place(self, networks: list[Network]) -> Iterator[Placed]:
        """What the requests find in the caches of each network. The networks differ only in storage."""
        for network, placed in zip(networks, self.policy(self.trial, networks), strict=True):
            if self.server:
                yield placed._replace(held=self.server(placed, network))
            else:
                yield through_tiers(self.trial, network, placed)


def measure(
    workload: Workload, placed: Placed, *, bound: bool = False, distances: bool = False, window: int = 0
) -> Measured:
    """Serve the requests from what was placed, and score them.

    On request, the row also has the `bound` on satisfaction, and the `Distances`. Given a `window`, its backhaul and
    prefetch are mean rates within so many slots, and not volumes.
    """
    outcome = workload.serve(placed.held, [window] if window else [])
    row = workload.score(outcome, placed.prefetch)._asdict()
    if distances:
        row |= workload.distances(outcome, row["backhaul"])._asdict()
    if bound:
        row["bound"] = workload.bound(placed.held)
    if window:
        row["prefetch"] = (outcome.early_prefetch + placed.prefetch) / window
        row["backhaul"] = outcome.early / window + row["prefetch"]
    return Measured(outcome, row)
