"""The result of `compare`."""

from dataclasses import dataclass, field

import pandas as pd

from scn.operations.compare._tables import comparison_answer
from scn.operations.compare._tuning import Tuning
from scn.operations.study import Check
from scn.operations.wording import as_html


@dataclass(frozen=True, eq=False)
class Comparison:
    """The result of `compare`. In a notebook it shows its advice and its ranking.

    Attributes
    ----------
    results
        A row for each `policy` and `storage_ratio`: the metrics of `sweep`, in bytes and seconds; `storage`, the
        bytes of one cell; `storage_used`, the share of all storage filled at its fullest; and `satisfaction_low`
        and `satisfaction_high`, a 95% interval from 20 consecutive blocks of the scored requests.
    sensitivity
        Satisfaction at the middle storage ratio, with the backhaul and wireless capacities multiplied by `scale`.
    popularity, load
        The log's requests by rank, with the Zipf fit; and its request rate over time.
    settings
        What was given and what was assumed, and the cautions, a line each.
    advice, remarks
        What to do, what that gains and what it assumes, in three sentences; and what else bears on it.
    cells
        A row for each `policy`, `storage_ratio` and `cell`: its scored `requests`, how many `stalled`, its shares,
        and the bytes `fetched` for them. Where the log has the server's own verdicts, this and `results` have
        `server_hit_ratio`.
    ranking
        A row for each `policy`, highest first, averaged over the storage ratios that the advice rests on:
        `satisfaction`; `backhaul_share`, of the requested bytes; and its `lead` in satisfaction, with the paired 95%
        interval `lead_low` to `lead_high`. That is `against` the best policy, or "none" if no policy clearly beats
        it. The `verdict` is "best"; "tied", within noise or under nearby assumptions; "behind"; "yardstick"; or
        "excluded" for saving no backhaul. One policy is `advised`, and each has its `gap` in satisfaction from that
        one, its `hit_ratio`, and the `label` that tables and figures give it.
    check
        Where the log has the server's own verdicts, how well the model reproduces them: the `agreement`, the `storage`
        that agrees best, `hit_ratio` and `byte_hit_ratio` beside `server_hit_ratio` and `server_byte_hit_ratio`, and
        if agreement is poor its likely `cause`. Otherwise None.
    by_storage
        LRU's `hit_ratio` and `byte_hit_ratio`, as a server counts them, against the `storage_gb` of each cell. The
        last row has the most that any storage could give. `knee` and `byte_knee` mark where each curve bends.
    peaks, traffic
        What the backhaul is asked to carry, in Mbit/s, with no cache and under LRU and the advised policy: its `mean`,
        and the `p95` and `peak` of its means over each `period` of 300 seconds; and those means over time.
    tuning
        With a server, its best settings: the `steps` that were tried, with the gain of each, and the `configuration`
        to paste. Otherwise None.
    idle_cells
        The cells that have no scored request, and so no row in `cells`.
    requested
        The bytes of the scored requests.

    Examples
    --------
    >>> import scn
    >>> log = scn.generate_log(scn.Scenario(popularity="zipf", size=1e6), requests=2000)
    >>> study = scn.compare(log, ["lru", "none"], "30 MB")
    >>> study.ranking[["policy", "verdict"]]
      policy    verdict
    0    lru       best
    1   none  yardstick
    """

    results: pd.DataFrame = field(repr=False)
    sensitivity: pd.DataFrame = field(repr=False)
    popularity: pd.DataFrame = field(repr=False)
    load: pd.DataFrame = field(repr=False)
    settings: tuple[str, ...]
    advice: str
    cells: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    ranking: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    check: Check | None = field(default=None, repr=False)
    by_storage: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    peaks: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    traffic: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    tuning: Tuning | None = field(default=None, repr=False)
    idle_cells: tuple[str, ...] = field(default=(), repr=False)
    remarks: tuple[str, ...] = field(default=(), repr=False)
    requested: float = field(default=0, repr=False)

    def _repr_html_(self) -> str:
        return as_html(comparison_answer(self))
