"""The result of `compare`, and how it is shown: as tables to read, and as the HTML of a notebook or a report."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from scn.engine.caching import POLICIES, label_of
from scn.operations.compare._advice import UNRANKED, front_runner
from scn.operations.compare._tuning import Tuning
from scn.operations.study import Check, split_cautions, telling_ratios
from scn.operations.wording import Table, html_macros, in_words, show_interval, show_storage, show_time
from scn.readers.tables import printable, show_bytes

_LEADING = 5
_REFERENCES = ("lru", "propcaching", "none")
_SHOWN_WHOLE = 10  # a ranking this short is not worth cutting
_share = "{:.3f}".format
_METRICS: dict[str, tuple[str, Callable[[float], str]]] = {
    "satisfaction": ("Satisfaction", _share),
    "bound": ("Upper bound on satisfaction, for any schedule", _share),
    "hit_ratio": ("Hit ratio", _share),
    "delayed_hit_ratio": ("Delayed hit ratio: the file was still on its way", _share),
    "served_hit_ratio": ("Hit ratio as a server counts it, delayed hits included", _share),
    "served_byte_hit_ratio": ("Byte hit ratio as a server counts it", _share),
    "agreement": ("Agreement with the server's own verdicts, request by request", _share),
    "delay": ("Mean time to deliver, over the requests that finish", show_time),
    "backhaul": ("Backhaul volume, prefetching included", show_bytes),
    "storage_used": ("Share of storage used (filling stops at the first file that does not fit)", _share),
}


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
        What was given and what was assumed, a line each.
    advice
        Which policy to use, and why; or which tie; or that none clearly beats no cache.
    cells
        A row for each `policy`, `storage_ratio` and `cell`: its scored `requests`, how many `stalled`, its shares,
        and the bytes `fetched` for them. Where the log has the server's own verdicts, this and `results` have
        `server_hit_ratio`.
    ranking
        A row for each `policy`, highest first, averaged over the storage ratios that the advice rests on:
        `satisfaction`; `backhaul_share`, of the requested bytes; and its `lead` in satisfaction, with the paired 95%
        interval `lead_low` to `lead_high`. That is `against` the best policy, or "none" if no policy clearly beats
        it. The `verdict` is "best"; "tied", within noise or under nearby assumptions; "behind"; "yardstick"; or
        "excluded" for saving no backhaul.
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

    def _repr_html_(self) -> str:
        return comparison_html(self)


class Place(NamedTuple):
    """A row of the ranking."""

    rank: str
    policy: str
    satisfied: str
    lead: str
    backhaul: str
    remark: str


def _headline(comparison: Comparison) -> str:
    ranking = comparison.ranking
    best, tied = (list(ranking.loc[ranking["verdict"] == verdict, "policy"]) for verdict in ("best", "tied"))
    if (ranking["verdict"] == "yardstick").all():
        return "Only yardsticks were compared"
    if not best:
        return "No policy clearly beats no cache"
    if tied:
        return f"No clear winner: {1 + len(tied)} policies tie"
    name = printable(label_of(best[0]))
    return f"{name} satisfies the most requests" if (ranking["verdict"] == "behind").any() else f"{name} beats no cache"


def leading(ranking: pd.DataFrame) -> pd.DataFrame:
    """The first few that could be chosen, the usual references, and any policy that the user brought or tuned."""
    if len(ranking) <= _SHOWN_WHOLE:
        return ranking
    names = ranking["policy"]
    first = names[~ranking["verdict"].isin(UNRANKED)].head(_LEADING)
    return ranking[names.isin([*first, *_REFERENCES]) | ~names.isin(POLICIES) | (ranking["verdict"] == "best")]


def ranking_table(comparison: Comparison, everything: bool = False) -> Table:
    """Its rows are those of `Place`."""
    ranking = comparison.ranking
    shown = ranking if everything else leading(ranking)
    # Policies that satisfy exactly as many share a rank.
    ranks = ranking["satisfaction"].mask(ranking["verdict"].isin(UNRANKED)).rank(method="min", ascending=False)
    against = ranking["against"].iloc[0]
    reference = "no cache" if against == "none" else printable(label_of(against))
    storage = _storage_by_ratio(comparison)
    which = "All policies" if len(shown) == len(ranking) else f"{len(shown)} of the {len(ranking)} policies"
    note = (
        "Points are percentage points of satisfaction, with the 95% interval of the paired difference. "
        "Backhaul is a share of the requested bytes, prefetching included."
    )
    return Table(
        f"{which}, {show_storage(storage[telling_ratios(storage.index)].tolist())}",
        ["Rank", "Policy", "Satisfied", f"Points against {reference}", "Backhaul", ""],
        [list(_place(row, ranks[row.Index], reference)) for row in shown.itertuples()],
        note,
        words=(1, 5),
    )


def _storage_by_ratio(comparison: Comparison) -> pd.Series:
    return comparison.results.groupby("storage_ratio", sort=False)["storage"].first()


def _place(row: Any, rank: float, reference: str) -> Place:
    remarks = {
        "best": "",
        "behind": "",
        "tied": f"within noise of {reference}" if row.lead_high >= 0 else "ties if capacities differ",
        "excluded": "saves no backhaul",
        "yardstick": _yardstick_remark(row.policy),
    }
    return Place(
        "" if pd.isna(rank) else f"{rank:.0f}",
        printable(row.policy),
        f"{row.satisfaction:.1%}",
        "" if row.policy == row.against else show_interval(row.lead, row.lead_low, row.lead_high),
        f"{row.backhaul_share:.0%}",
        remarks[row.verdict],
    )


def _yardstick_remark(policy: str) -> str:
    if policy not in POLICIES:  # the user gave it another name
        return "a yardstick"
    return "knows the future" if POLICIES[policy].foresight else ""


def storage_tables(comparison: Comparison, policies: Sequence[str] | None = None) -> dict[str, Table]:
    """For each metric that says something, a row for each policy and a column for each storage ratio."""
    results = comparison.results
    names = list(results["policy"].unique() if policies is None else policies)
    storage = _storage_by_ratio(comparison)
    header = ["Storage in each cell", *map(show_bytes, storage)]
    shares = ["Share of all files", *(f"{100 * ratio:.3g}%" for ratio in storage.index)]
    tables = {}
    for column, (title, show) in _METRICS.items():
        if column not in results or (column == "delayed_hit_ratio" and not results[column].any()):
            continue
        shown = [name for name in names if column != "storage_used" or _leaves_room(name)]
        values = results.pivot(index="policy", columns="storage_ratio", values=column).loc[shown, storage.index]
        rows = [[printable(label_of(name)), *map(show, row)] for name, row in values.iterrows()]
        if rows:
            tables[column] = Table(title, header, [shares, *rows], _note(column, results, names))
    return tables


def _leaves_room(policy: str) -> bool:
    return policy in POLICIES and POLICIES[policy].leaves_room


def _note(column: str, results: pd.DataFrame, policies: list[str]) -> str:
    if column.startswith("served_") and "server_hit_ratio" in results:
        return f"The server's own, on the same requests: {results[column.replace('served', 'server')].iloc[0]:.3f}"
    seers = [label_of(name) for name in policies if name in POLICIES and POLICIES[name].foresight]
    if column == "satisfaction" and seers:
        return f"Yardsticks that know the future, and no upper bounds where sizes differ: {', '.join(seers)}."
    return ""


def cells_table(comparison: Comparison) -> Table:
    """Every cell under the leading policy, at the middle storage ratio. Those that stall most come first."""
    policy, ratio = front_runner(comparison.ranking), comparison.sensitivity["storage_ratio"].iloc[0]
    cells = comparison.cells[(comparison.cells["policy"] == policy) & (comparison.cells["storage_ratio"] == ratio)]
    worst = cells.sort_values("stalled", ascending=False, kind="stable")
    columns = {
        "Cell": [printable(name) for name in worst["cell"]],
        "Requests": in_words(worst["requests"], "{:,}".format),
        "Stalled": in_words(worst["stalled"], "{:,}".format),
        "Satisfied": in_words(worst["satisfaction"], "{:.1%}".format),
        "Hits": in_words(worst["hit_ratio"], "{:.1%}".format),
        "Fetched": in_words(worst["fetched"], show_bytes),
    }
    if "server_hit_ratio" in worst:
        served = worst["hit_ratio"] + worst["delayed_hit_ratio"]  # as a server counts them
        columns["Hits"] = in_words(served, "{:.1%}".format)
        columns["Server's own hits"] = in_words(worst["server_hit_ratio"], "{:.1%}".format)
    title = f"Under {printable(label_of(policy))}, {show_storage([_storage_by_ratio(comparison)[ratio]])}"
    table = Table.of_columns(title, columns, "Scored requests only, and the bytes fetched for them.")
    idle = [[printable(name), "0", *[""] * (len(columns) - 2)] for name in comparison.idle_cells]
    return table._replace(rows=table.rows + idle)


def comparison_html(comparison: Comparison, cautions: tuple[str, ...] = (), settings: bool = True) -> str:
    """`cautions` come before those of the comparison itself. Without `settings`, the assumptions are left out."""
    own, assumptions = split_cautions(comparison.settings)
    ranking, advice = comparison.ranking, printable(comparison.advice)
    rankings = [] if ranking.empty else [_ranking(ranking_table(comparison), leading(ranking))]
    if rankings and len(leading(ranking)) < len(ranking):
        rankings.append(_ranking(ranking_table(comparison, everything=True), ranking))
    title = _headline(comparison) if rankings else ""
    cautions, assumptions = (*cautions, *own), assumptions if settings else []
    return str(html_macros().comparison(title, advice, comparison.check, cautions, rankings, assumptions))


def _ranking(table: Table, shown: pd.DataFrame) -> dict[str, Any]:
    places = [Place(*row) for row in table.rows]
    labels = [label_of(place.policy) for place in places]
    return {"table": table, "rows": list(zip(places, labels, shown["verdict"], _bars(shown), strict=True))}


class _Bar(NamedTuple):
    """Places along a row's axis, in per cent of its length."""

    low: float
    mean: float
    high: float
    zero: float


def _bars(shown: pd.DataFrame) -> list[_Bar | None]:
    """No cache is often so far behind that it would squash the rest, so the axis need not reach it."""
    others = shown[shown["policy"] != "none"]
    start, end = min([0, *others["lead_low"]]), max([0, *others["lead_high"]])
    bars: list[_Bar | None] = []
    for low, mean, high in shown[["lead_low", "lead", "lead_high"]].to_numpy():
        if start < end and start <= low and high <= end:
            bars.append(_Bar(*(round(100 * (x - start) / (end - start), 1) for x in (low, mean, high, 0))))
        else:
            bars.append(None)
    return bars
