"""The result of `compare`, and its tables and sections for any medium."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import pandas as pd

from scn.engine.caching import POLICIES, label_of
from scn.operations.compare._tuning import Tuning
from scn.operations.study import BILLING_PERIOD, Check, telling_ratios
from scn.operations.wording import (
    Answer,
    Bar,
    Note,
    Section,
    Table,
    arrange,
    as_html,
    in_words,
    show_gb,
    show_interval,
    show_mbit,
    show_share,
    show_storage,
    show_time,
)
from scn.readers.tables import printable, show_bytes

_LEADING = 4
_SHOWN_WHOLE = 8  # a ranking this short is not worth cutting
_REFERENCES = ("lru", "propcaching", "none")
_UNRANKED = {"yardstick": "yardstick", "excluded": "saves no backhaul"}
_METRICS: dict[str, tuple[str, Callable[[float], str]]] = {
    "satisfaction": ("Satisfaction", show_share),
    "backhaul": ("Backhaul volume, prefetching included", show_bytes),
    "bound": ("Upper bound on satisfaction, for any schedule", show_share),
    "hit_ratio": ("Hit ratio", show_share),
    "delayed_hit_ratio": ("Delayed hit ratio: the file was still on its way", show_share),
    "served_hit_ratio": ("Hit ratio as a server counts it, delayed hits included", show_share),
    "served_byte_hit_ratio": ("Byte hit ratio as a server counts it", show_share),
    "agreement": ("Agreement with the server's own verdicts, request by request", show_share),
    "delay": ("Mean time to deliver, over the requests that finish", show_time),
    "storage_used": ("Share of storage used (filling stops at the first file that does not fit)", show_share),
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
        Where the log has the server's own verdicts, how well the model reproduces them: the `agreement`, `hit_ratio`
        and `byte_hit_ratio` beside `server_hit_ratio` and `server_byte_hit_ratio`, and if agreement is poor its likely
        `cause`. They are for the server's storage as `given`, or else for the `storage` that agrees best.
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


def comparison_answer(comparison: Comparison, facts: Sequence[Note] = ()) -> Answer:
    """A server can change its settings and not its policy, so there the settings come first."""
    table, sections = None, []
    if "label" in comparison.ranking:  # one that was put together by hand has only its words
        ranking = _ranking_table(comparison, _leading(comparison.ranking))
        table = _tuning_table(comparison.tuning) if comparison.tuning else ranking
        sections = list(_sections(comparison))
    return arrange(comparison.advice, comparison.settings, comparison.remarks, table, sections, facts)


def _sections(comparison: Comparison) -> Iterator[Section]:
    if comparison.tuning and (lines := comparison.tuning.lines):
        yield Section("The lines to paste", code=lines)
    yield Section("How much storage?", [_storage_summary(comparison)], ["storage"], [_curve_table(comparison)])
    yield Section("How much backhaul?", figures=["backhaul"], tables=[_peaks_table(comparison)])
    if comparison.results[["neighbour_hit_ratio", "parent_hit_ratio"]].any(axis=None):
        yield Section("Where did the bytes come from?", tables=_sources_tables(comparison))
    yield Section("How long does a request take?", tables=[_delay_table(comparison)])
    figures = ["policies", "proactive_policies", "online_policies", "bound"]
    ranking = _ranking_table(comparison, comparison.ranking)
    yield Section("The policies against storage", (), figures, [ranking], list(_storage_tables(comparison)))
    yield Section("The cells", tables=[_cells_table(comparison)])


def _labels(comparison: Comparison, policies: Iterable[str]) -> list[str]:
    labels = dict(comparison.ranking[["policy", "label"]].to_numpy())
    return [printable(labels.get(name) or label_of(name)) for name in policies]


def _leading(ranking: pd.DataFrame) -> pd.DataFrame:
    """The advised policy, the first few that could be, the usual references, and any that the user brought or tuned."""
    if len(ranking) <= _SHOWN_WHOLE:
        return ranking
    names = ranking["policy"]
    first = names[~ranking["verdict"].isin(_UNRANKED)].head(_LEADING)
    return ranking[names.isin([*first, *_REFERENCES]) | ~names.isin(POLICIES) | ranking["advised"]]


def _ranking_table(comparison: Comparison, shown: pd.DataFrame) -> Table:
    ranking, storage = comparison.ranking, _storage_by_ratio(comparison)
    asides = [f" ({_UNRANKED[verdict]})" if verdict in _UNRANKED else "" for verdict in shown["verdict"]]
    rows = zip(_labels(comparison, shown["policy"]), asides, shown["policy"], strict=True)
    gaps = [show_interval(row.gap, row.gap_low, row.gap_high) * (not row.advised) for row in shown.itertuples()]
    columns = {
        "Policy": [label + aside * (name != "none") for label, aside, name in rows],
        "Satisfied": in_words(shown["satisfaction"], show_share),
        "Hits": in_words(shown["hit_ratio"], show_share),
        "Fetched": in_words(shown["backhaul_share"], show_share),
        f"Points against {'the advised' if ranking['advised'].any() else 'no cache'}": gaps,
    }
    which = "All policies" if len(shown) == len(ranking) else f"{len(shown)} of the {len(ranking)} policies"
    title = f"{which}, {show_storage(storage[telling_ratios(storage.index)].tolist())}"
    note = "Fetched is a share of the requested bytes. Points are of satisfaction, with a paired 95% interval."
    advised = next((k for k, is_advised in enumerate(shown["advised"]) if is_advised), None)
    return Table.of_columns(title, columns, note)._replace(advised=advised, bars=_bars(shown))


def _bars(shown: pd.DataFrame) -> list[Bar | None]:
    """No cache is often so far behind that it would squash the rest, so the axis need not reach it."""
    others = shown[shown["policy"] != "none"]
    start, end = min([0, *others["gap_low"]]), max([0, *others["gap_high"]])
    bars: list[Bar | None] = []
    for low, mean, high in shown[["gap_low", "gap", "gap_high"]].to_numpy():
        if start < end and start <= low and high <= end:
            bars.append(Bar(*(round(100 * (x - start) / (end - start), 1) for x in (low, mean, high, 0))))
        else:
            bars.append(None)
    return bars


def _storage_by_ratio(comparison: Comparison) -> pd.Series:
    return comparison.results.groupby("storage_ratio", sort=False)["storage"].first()


def _storage_tables(comparison: Comparison) -> Iterator[Table]:
    """For each metric that says something, a row for each policy and a column for each storage ratio."""
    results, storage = comparison.results, _storage_by_ratio(comparison)
    header = ["Storage in each cell", *map(show_bytes, storage)]
    shares = ["Share of all files", *(f"{100 * ratio:.3g}%" for ratio in storage.index)]
    for column, (title, show) in _METRICS.items():
        if column not in results or (column == "delayed_hit_ratio" and not results[column].any()):
            continue
        names = [name for name in results["policy"].unique() if column != "storage_used" or _leaves_room(name)]
        values = results.pivot(index="policy", columns="storage_ratio", values=column).loc[names, storage.index]
        rows = [
            [label, *map(show, row)] for label, row in zip(_labels(comparison, names), values.to_numpy(), strict=True)
        ]
        note = ""
        if column.startswith("served_") and "server_hit_ratio" in results:
            note = f"The server's own, on the same requests: {results[column.replace('served', 'server')].iloc[0]:.1%}"
        seers = [label_of(name) for name in names if name in POLICIES and POLICIES[name].foresight]
        if column == "satisfaction" and seers:
            note = f"Yardsticks that know the future, and no upper bounds where sizes differ: {', '.join(seers)}."
        if rows:
            yield Table(title, header, [shares, *rows], note)


def _leaves_room(policy: str) -> bool:
    return policy in POLICIES and POLICIES[policy].leaves_room


def _cells_table(comparison: Comparison) -> Table:
    """Every cell under the advised policy, at the middle storage ratio. Those that stall most come first."""
    ranking, cells = comparison.ranking, comparison.cells
    policy, ratio = ranking["policy"][ranking["advised"].idxmax()], comparison.sensitivity["storage_ratio"].iloc[0]
    cells = cells[(cells["policy"] == policy) & (cells["storage_ratio"] == ratio)]
    worst = cells.sort_values("stalled", ascending=False, kind="stable")
    columns = {
        "Cell": [printable(name) for name in worst["cell"]],
        "Requests": in_words(worst["requests"], "{:,}".format),
        "Stalled": in_words(worst["stalled"], "{:,}".format),
        "Satisfied": in_words(worst["satisfaction"], show_share),
        "Hits": in_words(worst["hit_ratio"], show_share),
        "Fetched": in_words(worst["fetched"], show_bytes),
    }
    if "server_hit_ratio" in worst:
        served = worst["hit_ratio"] + worst["delayed_hit_ratio"]  # as a server counts them
        columns["Hits"] = in_words(served, show_share)
        columns["Server's own hits"] = in_words(worst["server_hit_ratio"], show_share)
    title = f"Under {_labels(comparison, [policy])[0]}, {show_storage([_storage_by_ratio(comparison)[ratio]])}"
    table = Table.of_columns(title, columns, "Scored requests only, and the bytes fetched for them.")
    idle = [[printable(name), "0", *[""] * (len(columns) - 2)] for name in comparison.idle_cells]
    return table._replace(rows=table.rows + idle)


def _storage_summary(comparison: Comparison) -> str:
    curve = comparison.by_storage
    most = curve.iloc[-1]
    if not most["hit_ratio"]:
        return "No storage gives LRU any hits."
    text = (
        f"The most that any storage could give LRU is {most['hit_ratio']:.1%} of requests and "
        f"{most['byte_hit_ratio']:.1%} of bytes, which {show_gb(most['storage_gb'])} in each cell does."
    )
    for knee in curve[curve["knee"]].itertuples():
        text += f" The knee is at {show_gb(knee.storage_gb)}, with {knee.hit_ratio:.1%} and {knee.byte_hit_ratio:.1%}."
    return text


def _curve_table(comparison: Comparison) -> Table:
    curve = comparison.by_storage
    marks = {(True, True): "the knee", (True, False): "the knee for requests", (False, True): "the knee for bytes"}
    remarks = [marks.get(knees, "") for knees in zip(curve["knee"], curve["byte_knee"], strict=True)]
    columns = {
        "Storage in each cell": in_words(curve["storage_gb"], show_gb),
        "Hit ratio": in_words(curve["hit_ratio"], show_share),
        "Byte hit ratio": in_words(curve["byte_hit_ratio"], show_share),
        "": [*remarks[:-1], "the most that any storage gives"],
    }
    note = "Past the knee, each further GB gives less than it does on average. A request that shares a fetch is a hit."
    return Table.of_columns("Hits under LRU, against storage", columns, note, words=(3,))


def _peaks_table(comparison: Comparison) -> Table:
    peaks = comparison.peaks
    names = _labels(comparison, peaks["policy"])
    sizes = [f", {show_gb(storage)} in each cell" if storage else "" for storage in peaks["storage_gb"]]
    columns = {"Cache": [name + size for name, size in zip(names, sizes, strict=True)]}
    for column, title in {"mean": "Mean", "p95": "95th percentile", "peak": "Peak"}.items():
        columns[title] = in_words(peaks[column], show_mbit)
    period = peaks["period"].iloc[0]
    over = "five minutes" if period == BILLING_PERIOD else f"{show_time(period)}, as five minutes do not suit this log"
    note = f"For all cells together. The percentile and the peak are of means over {over}."
    return Table.of_columns("What the backhaul is asked to carry", columns, note)


def _tuning_table(tuning: Tuning) -> Table:
    steps = tuning.steps
    gains = [show_interval(*row) for row in steps[["gain", "gain_low", "gain_high"]].to_numpy()]
    saved = [f" ({-share:+.0%})" if round(share, 2) else "" for share in steps["saved"]]
    columns = {
        "Setting": (steps["setting"] + ": " + steps["value"]).tolist(),
        "Hit ratio": in_words(steps["hit_ratio"], show_share),
        "Points gained": ["", *gains[1:]],
        "Bytes fetched": [show_bytes(volume) + change for volume, change in zip(steps["origin"], saved, strict=True)],
        "Kept": ["", *("yes" if kept else "no" for kept in steps["kept"][1:])],
    }
    note = "Each was tried together with those kept above it, with no neighbours and no parent."
    return Table.of_columns(f"What the settings of {tuning.server} would gain", columns, note)


def _delay_table(comparison: Comparison) -> Table:
    rows, where = _at_middle(comparison)
    columns = {"Policy": _labels(comparison, rows["policy"])}
    for name, title in {"first_byte": "First byte", "delay": "End"}.items():
        if name == "delay" or rows[name].any():
            columns[f"{title}, median"] = in_words(rows[f"{name}_median"], show_time)
            columns[f"{title}, 95th percentile"] = in_words(rows[f"{name}_p95"], show_time)
    note = "Over the requests that finish. The end of a request is known only to within a slot."
    return Table.of_columns(f"The time that a request takes, {where}", columns, note)


def _sources_tables(comparison: Comparison) -> list[Table]:
    rows, where = _at_middle(comparison)
    own = (comparison.requested + rows["prefetch"] - rows["side"] - rows["backhaul"]).clip(lower=0)
    from_parent = (rows["backhaul"] - rows["origin"]).clip(lower=0)
    volumes = pd.DataFrame(
        {"Own cell": own, "Neighbour": rows["side"], "Parent": from_parent, "Origin": rows["origin"]}
    )
    hits = rows["hit_ratio"] + rows["delayed_hit_ratio"]
    requests = pd.DataFrame(
        {"Own cell": hits, "Neighbour": rows["neighbour_hit_ratio"], "Parent": rows["parent_hit_ratio"]}
    )
    requests["Origin"] = (1 - requests.sum(axis=1)).clip(lower=0)

    def table(title: str, shares: pd.DataFrame, note: str) -> Table:
        columns = {name: in_words(shares[name], show_share) for name in shares}
        return Table.of_columns(f"{title}, {where}", {"Policy": _labels(comparison, rows["policy"])} | columns, note)

    note = (
        f"Shares of the {show_bytes(comparison.requested)} that were requested, together with any that were prefetched."
    )
    return [
        table("Where the bytes came from", volumes.div(volumes.sum(axis=1), axis=0), note),
        table("Where the requests were served from", requests, "Shares of the requests, whatever their sizes."),
    ]


def _at_middle(comparison: Comparison) -> tuple[pd.DataFrame, str]:
    """The results of the leading policies at the middle storage, and that in words."""
    results = comparison.results
    rows = results[results["storage_ratio"] == comparison.sensitivity["storage_ratio"].iloc[0]].set_index("policy")
    return rows.loc[_leading(comparison.ranking)["policy"]].reset_index(), show_storage([rows["storage"].iloc[0]])
