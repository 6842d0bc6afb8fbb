"""The result of `rank`: its tables, what survives leaving out a workload, and a table for a paper."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from scn.engine.caching import label_of

_PLACES = 5  # that count as the top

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
        A policy is `tied` if the ranked one above it is not clearly ahead. `knows` says what it is told: "popularity",
        "the future" or "nothing". `ours` marks a policy that was designed for scn, and `source` gives the credit.
        `traffic` is the workload's name without its load, and `in_mean` is false for adversarial traffic and for logs.
        The other columns are means of a sweep's.
    overall
        The same, for the mean over the workloads that are `in_mean`. `best_rank` and `worst_rank` are of `without`.
    without
        The same again, with each kind of traffic `left_out` of the mean in turn.

    Examples
    --------
    >>> import scn
    >>> ranking = scn.rank(suite=1)
    >>> ranking.version, sorted(set(ranking.overall["knows"]))
    (1, ['nothing', 'popularity', 'the future'])
    """

    leaderboard: pd.DataFrame = field(repr=False)
    overall: pd.DataFrame = field(repr=False)
    version: int
    tuning: bool
    without: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)

    def stability(self) -> str:
        """In words, how much of the order at the top survives leaving out any one kind of traffic."""
        everyone = self.without.dropna(subset="rank")
        leaders, text = everyone.drop_duplicates("left_out"), f"With any one workload left out, {_top(everyone)}."
        if leaders["policy"].nunique() == 1:
            clear = (everyone.groupby("left_out")["rank"].nth(1) > 1).sum()
            text += f" The first is clearly ahead of the second in {clear} of the {len(leaders)} cases."
        if (leaders["knows"] != "nothing").any():
            text += f" Among the policies that are told nothing, {_top(everyone[everyone['knows'] == 'nothing'])}."
        return text

    def latex(self) -> str:
        """A table for a paper. It needs the package booktabs."""
        return _latex_table(self)


def _top(without: pd.DataFrame) -> str:
    orders = without.groupby("left_out", sort=False)["policy"].agg(list)
    places = [list(dict.fromkeys(holders)) for holders in zip(*orders, strict=True)][:_PLACES]
    if len(places[0]) > 1:
        leaders = orders.str[0]
        usual = leaders.mode()[0]
        others = [f"{leader} without {name}" for name, leader in leaders.items() if leader != usual]
        return f"the leader changes: it is {usual}, but {', and '.join(others)}"
    kept = next((k for k, holders in enumerate(places) if len(holders) > 1), len(places))
    order = ", then ".join(holders[0] for holders in places[:kept])
    return f"the order starts with {order}" + (f"; next is {' or '.join(places[kept])}" if kept < len(places) else "")


def _latex_table(ranking: Ranking) -> str:
    board, overall = ranking.leaderboard, ranking.overall
    inside, apart = (list(board.loc[board["in_mean"] == flag, "traffic"].unique()) for flag in (True, False))
    results = dict(iter(pd.concat([board, overall.assign(traffic="overall")]).groupby(["policy", "traffic"])))
    heads = ["Policy", *map(_heading, inside), "Mean", "Over LRU", *map(_heading, apart)]
    lines = [_latex_row(heads), r"\midrule"]
    for policy in overall.itertuples():
        name = "= " * policy.tied + _escaped(label_of(policy.policy)) + _MARKS[policy.knows] + "$^*$" * policy.ours
        lead = rf"${100 * policy.over_lru:+.1f} \pm {100 * (policy.over_lru_high - policy.over_lru):.1f}$"
        left = [_shares(results[policy.policy, traffic]) for traffic in [*inside, "overall"]]
        right = [_shares(results.get((policy.policy, traffic))) for traffic in apart]
        lines.append(_latex_row([name, *left, lead, *right]))
    caption = (
        rf"Satisfied requests (\%) on version {ranking.version} of the scn suite, with paid fills and the "
        rf"{'tuning' if ranking.tuning else 'scoring'} seeds. "
        + "Two numbers are for the light and the full load. " * (ranking.version > 1)
        + "The columns after the lead over LRU are not in the mean. " * bool(apart)
        + r"Bold: no other policy is clearly ahead, by paired 95\% intervals, which the lead also has. "
        r"=: tied with the ranked policy above. $^*$Designed for scn. $^\dagger$Told the popularity. "
        r"$^\ddagger$Knows the future, and is not ranked."
    )
    head = [r"% Needs \usepackage{booktabs}", r"\begin{table*}", r"\centering\footnotesize\setlength{\tabcolsep}{3pt}"]
    head += [rf"\caption{{{caption}}}", r"\label{tab:scn-leaderboard}"]
    head += [rf"\begin{{tabular}}{{l{'r' * (len(heads) - 1)}}}", r"\toprule"]
    return "\n".join([*head, *lines, r"\bottomrule", r"\end{tabular}", r"\end{table*}", ""])


def _heading(traffic: str) -> str:
    return _escaped(traffic.replace("_", " ").capitalize() if traffic.isidentifier() else traffic)


def _shares(loads: Any) -> str:
    """One policy's satisfaction at each load of one kind of traffic, if it ran there."""
    if loads is None:
        return "--"
    numbers = [f"{100 * share:.{1 if len(loads) == 1 else 0}f}" for share in loads["satisfaction"]]
    leads = loads["rank"].fillna(0) == 1
    return "/".join(rf"\textbf{{{number}}}" if bold else number for number, bold in zip(numbers, leads, strict=True))


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _escaped(text: str) -> str:
    return "".join(_SPECIAL.get(character, character) for character in " ".join(text.split()))
