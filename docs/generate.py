"""Writes claims.md, gallery.md, and the tables in formats.md, policies.md and test-bench.md.

`make figures` runs it.
"""

import html
import json
from pathlib import Path

import pandas as pd
from PIL import Image

from scn import suite
from scn.engine.caching._table import POLICIES
from scn.publish.verdicts import claim_sections
from scn.readers.logs._layouts import LAYOUTS

ROOT = Path(__file__).parents[1]
GROUPS = ("paper", "practice", "edge", "cran", "social")
NOTICE = "<!-- Written by docs/generate.py from figures/. Do not edit. -->"
CLAIMS = """{notice}
# What reproduces, and what does not

## The main findings

{findings}

## How claims are judged

The two sources make {tally}.
Each counts once, however many readings it has.

| Verdict | Means |
|---|---|
| reproduced | It holds under every reading, for every seed and setting tried |
| depends | It holds for only some readings, settings or seeds. The verdict names them |
| calibrated | The published number appears only where we fitted a choice to it |
| not reproduced | It holds for none |
| not tested | It could be tested, with data that we did not have |
| not testable | The source does not say enough to test it |

The sources state few parameters, so most are ours. *Varied* lists their ranges; most change one at a time from our
setting. *Ours* is the value at that setting, with its 95% interval over seeds, and *All runs* is the least and the most
of any run. Where a source says only "considerable" or "close", the number that we ask for stands beside the word. A
single measurement reproduces a published number if its interval holds that number.

Rows in italics hold by definition, or test something that the sources do not say, and are not in the tally. The paper's
*default* reading departs from its Table I, and was chosen because it came nearest to the published numbers
([the model](model.md#Open-choices)). [`figures/claims.csv`](../figures/claims.csv) has a row for each reading, with its
own `verdict` and its claim's `overall` one.

{tables}
"""
TABLE_MARK = "<!-- The table between these marks is written by docs/generate.py. -->"


def claims() -> str:
    numbers = ["measured", "low", "high", "least", "most"]
    rows = pd.read_csv(ROOT / "figures/claims.csv", dtype=str, keep_default_na=False)
    rows[numbers] = rows[numbers].apply(pd.to_numeric)
    return CLAIMS.format(notice=NOTICE, **claim_sections(rows))


def gallery() -> str:
    drawn: dict[str, list[str]] = {}
    for path in sorted(ROOT.glob("figures/*/*.png")):
        with Image.open(path) as image:
            link, alt = f"../{path.relative_to(ROOT).as_posix()}", html.escape(image.info["Description"])
            tag = f'<a href="{link}"><img src="{link}" alt="{alt}" title="{path.stem}" height="180"></a>'
            drawn.setdefault(image.info["Source"], []).append(tag)
    lines = [
        NOTICE,
        "# Gallery",
        "",
        "Every figure, under the notebook that draws it. Each has a CSV of the same name.",
    ]
    lines += [
        "[The index notebook](../notebooks/index.ipynb) maps the sources' figures and systems to these notebooks."
    ]
    for group in GROUPS:
        lines += ["", f"## `{group}`"]
        for notebook in sorted(ROOT.glob(f"notebooks/{group}/*.ipynb")):
            title = json.loads(notebook.read_bytes())["cells"][0]["source"][0].strip("# \n")
            lines += ["", f"### [{title}](../{notebook.relative_to(ROOT).as_posix()})", ""]
            lines += drawn.get(f"{group}/{notebook.stem}", [])
    return "\n".join(lines) + "\n"


def policies() -> str:
    lines = ["| Kind | Name | Policy | What it does | Options | Source |", "|---|---|---|---|---|---|"]
    for name, entry in POLICIES.items():
        options = [f"`{key}`" + ("" if o.default is None else f" = {o.default:g}") for key, o in entry.options.items()]
        summary = entry.summary + ". It knows the future" * entry.foresight
        cells = [entry.kind.capitalize(), f"`{name}`", entry.label, summary, ", ".join(options), entry.source]
        lines.append("| " + " | ".join(cells) + " |")
    return with_table("policies.md", lines)


def layouts() -> str:
    lines = ["| Layout | Known by | Its time is the | Its own names |", "|---|---|---|---|"]
    for layout in sorted(LAYOUTS, key=lambda layout: layout.name.lower()):
        names = [f"{ours} `{theirs.replace('>', '` or `')}`" for ours, theirs in layout.theirs.items()]
        if layout.unit != "s":
            names.append(f"durations in {layout.unit}")
        known_by = "Its lines" if layout.lines else "Its fields' names"
        lines.append(f"| {layout.name} | {known_by} | {layout.time} | {', '.join(names)} |")
    return with_table("formats.md", lines)


def leaderboard() -> str:
    """The suite, and the built-in policies' rows of the notebook's leaderboard."""
    rows = pd.read_csv(ROOT / "figures/practice/leaderboard.csv", dtype={"in_mean": "boolean"}).query("built_in")
    board, overall = rows[rows["workload"] != "overall"], rows[rows["workload"] == "overall"]
    inside, apart = (list(board.loc[board["in_mean"] == flag, "traffic"].unique()) for flag in (True, False))
    shares = board.groupby(["policy", "traffic"])["satisfaction"].agg(lambda s: "/".join(f"{100 * v:.0f}" for v in s))
    marks = {"popularity": " †", "the future": " ‡", "nothing": ""}
    lines = ["| Traffic | What it asks |", "|---|---|"]
    lines += [f"| `{name}` | {suite()[name].asks} |" for name in [*inside, *apart]]
    lines += ["", f"The built-in policies on version {rows['suite'].iloc[0]}, in percent at the light/full load:", ""]
    heads = ["Policy", *(f"`{name}`" for name in inside), "Mean", "Over LRU", *(f"`{name}`" for name in apart)]
    lines += ["| " + " | ".join(heads) + " |", "|---" * len(heads) + "|"]
    for row in overall.itertuples():
        name, own = f"`{row.policy}`" + " \\*" * row.ours + marks[row.knows], shares[row.policy]
        lead = f"{100 * row.over_lru:+.1f} ± {100 * (row.over_lru_high - row.over_lru):.1f}"
        lines.append("| " + " | ".join([name, *own[inside], f"{100 * row.satisfaction:.1f}", lead, *own[apart]]) + " |")
    return with_table("test-bench.md", lines)


def with_table(page: str, lines: list[str]) -> str:
    before, _, after = (ROOT / "docs" / page).read_text("utf-8").split(TABLE_MARK)
    return TABLE_MARK.join([before, "\n\n" + "\n".join(lines) + "\n\n", after])


def pages() -> dict[Path, str]:
    return {
        ROOT / "docs/claims.md": claims(),
        ROOT / "docs/formats.md": layouts(),
        ROOT / "docs/gallery.md": gallery(),
        ROOT / "docs/policies.md": policies(),
        ROOT / "docs/test-bench.md": leaderboard(),
    }


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
