"""The parts of a comparison that say what to buy, what to set, and where the bytes came from, in words."""

import pandas as pd

from scn.engine.caching import label_of
from scn.operations.compare._comparison import Comparison, leading
from scn.operations.compare._sizing import BILLING_PERIOD
from scn.operations.compare._tuning import Tuning
from scn.operations.wording import Table, in_words, show_gb, show_interval, show_mbit, show_storage, show_time
from scn.readers.tables import printable, show_bytes

_percent = "{:.1%}".format


def storage_summary(comparison: Comparison) -> str:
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


def curve_table(comparison: Comparison) -> Table:
    curve = comparison.by_storage
    marks = {(True, True): "the knee", (True, False): "the knee for requests", (False, True): "the knee for bytes"}
    remarks = [marks.get(knees, "") for knees in zip(curve["knee"], curve["byte_knee"], strict=True)]
    columns = {
        "Storage in each cell": in_words(curve["storage_gb"], show_gb),
        "Hit ratio": in_words(curve["hit_ratio"], _percent),
        "Byte hit ratio": in_words(curve["byte_hit_ratio"], _percent),
        "": [*remarks[:-1], "the most that any storage gives"],
    }
    note = "Past the knee, each further GB gives less than it does on average. A request that shares a fetch is a hit."
    return Table.of_columns("Hits under LRU, against storage", columns, note, words=(3,))


def peaks_table(comparison: Comparison) -> Table:
    peaks = comparison.peaks
    names = [printable(label_of(name)) for name in peaks["policy"]]
    sizes = [f", {show_gb(storage)} in each cell" if storage else "" for storage in peaks["storage_gb"]]
    columns = {"Cache": [name + size for name, size in zip(names, sizes, strict=True)]}
    for column, title in {"mean": "Mean", "p95": "95th percentile", "peak": "Peak"}.items():
        columns[title] = in_words(peaks[column], show_mbit)
    period = peaks["period"].iloc[0]
    over = "five minutes" if period == BILLING_PERIOD else f"{show_time(period)}, as five minutes do not suit this log"
    note = f"For all cells together. The percentile and the peak are of means over {over}."
    return Table.of_columns("What the backhaul is asked to carry", columns, note)


def tuning_table(tuning: Tuning) -> Table:
    steps = tuning.steps
    gains = [show_interval(*row) for row in steps[["gain", "gain_low", "gain_high"]].to_numpy()]
    saved = [f" ({-share:+.0%})" if round(share, 2) else "" for share in steps["saved"]]
    columns = {
        "Setting": (steps["setting"] + ": " + steps["value"]).tolist(),
        "Hit ratio": in_words(steps["hit_ratio"], _percent),
        "Points gained": ["", *gains[1:]],
        "Bytes fetched": [show_bytes(volume) + change for volume, change in zip(steps["origin"], saved, strict=True)],
        "In the lines": ["", *("yes" if kept else "no" for kept in steps["kept"][1:])],
    }
    note = "Each was tried together with those kept above it. Files are taken never to change, and cells to have "
    note += "no neighbours and no parent."
    if (steps["setting"] == "storage").any():
        note += " The storage is the one that was studied, whether it gains or not."
    return Table.of_columns(f"What the settings of {tuning.server} would gain", columns, note)


def sources_table(comparison: Comparison) -> Table | None:
    """None if nothing came from a neighbour or a parent."""
    results = comparison.results
    if not (results["neighbour_hit_ratio"].any() or results["parent_hit_ratio"].any()):
        return None
    rows, where = _at_middle(comparison)
    own = rows["hit_ratio"] + rows["delayed_hit_ratio"]
    shares = {"Own cell": own, "Neighbour": rows["neighbour_hit_ratio"], "Parent": rows["parent_hit_ratio"]}
    shares["Origin"] = (1 - pd.DataFrame(shares).sum(axis=1)).clip(lower=0)
    volumes = {"Side links": "side", "Backhaul": "backhaul", "From the origin": "origin"}
    columns = {"Policy": [printable(label_of(name)) for name in rows["policy"]]}
    columns |= {title: in_words(share, _percent) for title, share in shares.items()}
    columns |= {title: in_words(rows[name], show_bytes) for title, name in volumes.items()}
    note = "Shares of the requests by where they were served from, and then the bytes over each hop, with prefetching."
    return Table.of_columns(f"Where the bytes came from, {where}", columns, note)


def delay_table(comparison: Comparison) -> Table:
    rows, where = _at_middle(comparison)
    columns = {"Policy": [printable(label_of(name)) for name in rows["policy"]]}
    for name, title in {"first_byte": "First byte", "delay": "End"}.items():
        if name == "delay" or rows[name].any():
            columns[f"{title}, median"] = in_words(rows[f"{name}_median"], show_time)
            columns[f"{title}, 95th percentile"] = in_words(rows[f"{name}_p95"], show_time)
    note = "Over the requests that finish. The end of a request is known only to within a slot."
    return Table.of_columns(f"The time that a request takes, {where}", columns, note)


def _at_middle(comparison: Comparison) -> tuple[pd.DataFrame, str]:
    """The results of the leading policies at the middle storage, and that in words."""
    results = comparison.results
    rows = results[results["storage_ratio"] == comparison.sensitivity["storage_ratio"].iloc[0]].set_index("policy")
    return rows.loc[leading(comparison.ranking)["policy"]].reset_index(), show_storage([rows["storage"].iloc[0]])
