"""Ranking policies on the fixed suite of workloads."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from scn._support import progress
from scn.caching import POLICIES, Entry, by_name, entry_of, label_of, learns
from scn.experiments import student_mean, sweep
from scn.studies._suite import SCORING_SEED, TUNING_SEED, VERSION, suite

_REPETITIONS = 16
_METRICS = ["hit_ratio", "delayed_hit_ratio", "backhaul", "prefetch", "delay"]

# For LaTeX
_SPECIAL = {character: f"\\{character}" for character in "#$%&_{}"}
_SPECIAL |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
_SPECIAL |= {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "*": "{*}",
}  # a row may not start with the last two
_MARKS = {"popularity": r"$^\dagger$", "the future": r"$^\ddagger$", "nothing": ""}


@dataclass(frozen=True, eq=False)
class Ranking:
    """The result of `rank`.

    Attributes
    ----------
    leaderboard
        A row for each `workload` and `policy`, best first. `satisfaction` has a 95% interval, as do two paired
        differences: `over_lru`, and `behind`, which is the leader's satisfaction less this policy's. `rank` counts
        the policies that are clearly ahead, plus one, and is never better than in the row above; a yardstick has none.
        `knows` says what a policy is told: "popularity", "the future" or "nothing". The other columns are means of a
        sweep's.
    overall
        The same, for the mean over the workloads.
    """

    leaderboard: pd.DataFrame = field(repr=False)
    overall: pd.DataFrame = field(repr=False)
    version: int
    tuning: bool

    def latex(self) -> str:
        """A table for a paper. It needs the package booktabs."""
        return _latex_table(self)


def rank(policies: Any = None, *, tuning: bool = False, jobs: int = 1, client: Any = None) -> Ranking:
    """Rank `policies`, given as in `sweep`, among all the built-in ones, on the workloads of `suite`.

    Tune with `tuning=True`, or with any seed of your own: the scores that count come from other draws.
    """
    own = {} if policies is None or (isinstance(policies, list | tuple | dict) and not policies) else by_name(policies)
    built_in = by_name(list(POLICIES))
    if clashes := [name for name, policy in own.items() if name in built_in and policy != built_in[name]]:
        raise ValueError(f"{clashes[0]!r} is the name of a built-in policy: pass policies as a dict, with another name")
    chosen, seed = own | built_in, TUNING_SEED if tuning else SCORING_SEED  # the user's first, so that they fail early
    runs = {
        name: sweep(scenario, chosen, ratio, requests, _REPETITIONS, seed, jobs, client)
        for name, (scenario, ratio, requests, _) in progress(suite().items(), desc="rank", unit=" workloads")
    }
    leaderboard = pd.concat([_standings(name, table, chosen) for name, table in runs.items()], ignore_index=True)
    # Workloads with the same seed share random numbers, so a repetition's mean over them is one sample.
    means = pd.concat(runs.values()).groupby(["policy", "repetition"], sort=False, as_index=False).mean()
    overall = _standings("overall", means, chosen).drop(columns=["backhaul", "prefetch", "delay"])
    labels = {"suite": VERSION, "seeds": "tuning" if tuning else "scoring"}
    return Ranking(leaderboard.assign(**labels), overall.assign(**labels), VERSION, bool(tuning))


def _standings(workload: str, runs: pd.DataFrame, policies: dict[str, Any]) -> pd.DataFrame:
    satisfaction = runs.pivot(index="repetition", columns="policy", values="satisfaction")[list(policies)]
    entries = {name: entry_of(policy) for name, policy in policies.items()}
    contenders = [name for name, entry in entries.items() if not (entry and entry.yardstick)]
    leader, metrics = satisfaction[contenders].mean().idxmax(), runs.groupby("policy")[_METRICS].mean()
    rows = []
    for name, own in satisfaction.items():
        row = {"workload": workload, "policy": name}
        for column, values in {
            "satisfaction": own,
            "over_lru": own - satisfaction["lru"],
            "behind": satisfaction[leader] - own,
        }.items():
            row |= dict(zip([column, f"{column}_low", f"{column}_high"], student_mean(values), strict=True))
        ahead = sum(student_mean(satisfaction[other] - own)[1] > 0 for other in contenders)
        row["rank"] = 1 + ahead if name in contenders else None
        row |= {"knows": _knows(policies[name], entries[name]), "built_in": name in POLICIES}
        rows.append(row | metrics.loc[name].to_dict())
    table = pd.DataFrame(rows).astype({"rank": "Int64"})
    table[["satisfaction_low", "satisfaction_high"]] = table[["satisfaction_low", "satisfaction_high"]].clip(0, 1)
    table = table.sort_values("satisfaction", ascending=False, kind="stable", ignore_index=True)
    return table.assign(rank=table["rank"].cummax())  # wide intervals must not lift a policy over a better one


def _knows(policy: Any, entry: Entry | None) -> str:
    if entry and entry.foresight:
        return "the future"
    return "nothing" if learns(policy) or (entry and entry.blind) else "popularity"


def _latex_table(ranking: Ranking) -> str:
    leaderboard, overall = ranking.leaderboard, ranking.overall
    workloads = list(leaderboard["workload"].unique())
    results = pd.concat([leaderboard, overall]).set_index(["policy", "workload"]).sort_index()
    heads = [_escaped(name.replace("_", " ").capitalize()) for name in workloads]
    lines = [_latex_row(["Policy", *heads, "Mean", "Over LRU"]), r"\midrule"]
    for policy in overall.itertuples():
        cells = [_escaped(label_of(policy.policy)) + _MARKS[policy.knows]]
        for workload in [*workloads, "overall"]:
            result = results.loc[policy.policy, workload]
            number = f"{100 * result['satisfaction']:.1f}"
            cells.append(rf"\textbf{{{number}}}" if pd.notna(result["rank"]) and result["rank"] == 1 else number)
        margin = policy.over_lru_high - policy.over_lru
        lines.append(_latex_row([*cells, rf"${100 * policy.over_lru:+.1f} \pm {100 * margin:.1f}$"]))
    caption = (
        rf"Satisfied requests (\%) on version {ranking.version} of the scn suite, with paid fills and the "
        rf"{'tuning' if ranking.tuning else 'scoring'} seeds. Bold: no other policy is clearly ahead, by paired 95\% "
        r"intervals, which the last column also gives. $^\dagger$Told the popularity. "
        r"$^\ddagger$Knows the future, and is not ranked."
    )
    head = [r"% Needs \usepackage{booktabs}", r"\begin{table*}", r"\centering\footnotesize\setlength{\tabcolsep}{3pt}"]
    head += [rf"\caption{{{caption}}}", r"\label{tab:scn-leaderboard}"]
    head += [rf"\begin{{tabular}}{{l{'r' * (len(workloads) + 2)}}}", r"\toprule"]
    return "\n".join([*head, *lines, r"\bottomrule", r"\end{tabular}", r"\end{table*}", ""])


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _escaped(text: str) -> str:
    return "".join(_SPECIAL.get(character, character) for character in " ".join(text.split()))
