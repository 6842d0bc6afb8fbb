"""Writes claims.md, gallery.md, and the tables in formats.md, policies.md and test-bench.md.

`make figures` runs it.
"""

import html
import json
import re
from pathlib import Path

import pandas as pd
from PIL import Image

from scn import suite
from scn.engine.caching._table import POLICIES
from scn.publish.verdicts import claim_sections, figure_sentences
from scn.readers.logs._layouts import LAYOUTS

ROOT = Path(__file__).parents[1]
GROUPS = {
    "paper": "The paper",
    "practice": "In practice",
    "edge": "The thesis on edge caching",
    "cran": "The thesis on Cloud-RAN",
    "social": "The thesis on post diffusion",
}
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

The thesis gives no parameters for its figures, so no curve can be laid over one. A figure *reproduces* if what the
thesis says about it holds.

Rows in italics hold by definition, or test something that the sources do not say, and are not in the tally. The paper's
*default* reading departs from its Table I, and was chosen because it came nearest to the published numbers
([the model](model.md#Open-choices)). [`figures/claims.csv`](../figures/claims.csv) has a row for each reading, with its
own `verdict` and its claim's `overall` one.

{tables}
"""
GALLERY = """{notice}
# Gallery

Every figure, under the notebook that draws it. A figure of the paper or of the thesis has its number there.
[The claims page](claims.md) says which of those reproduce."""
TABLE_MARK = "<!-- The table between these marks is written by docs/generate.py. -->"


def notebooks() -> dict[str, str]:
    """The title of each, by its name."""
    paths = [path for group in GROUPS for path in sorted(ROOT.glob(f"notebooks/{group}/*.ipynb"))]
    titles = [json.loads(path.read_bytes())["cells"][0]["source"][0].strip("# \n") for path in paths]
    return {f"{path.parent.name}/{path.stem}": title for path, title in zip(paths, titles, strict=True)}


def subject(title: str) -> str:
    """A notebook's heading on the claims page. It has no punctuation, on which the sites' anchors would differ."""
    return re.split(r" \(|[:?]", title)[0]


def drawn() -> dict[str, dict[str, str]]:
    """For each notebook, the title of each of its figures by its path. The sources' figures come first, in order."""
    found: dict[str, dict[str, str]] = {name: {} for name in notebooks()}
    for path in ROOT.glob("figures/*/*.png"):
        with Image.open(path) as image:
            link = f"../{path.relative_to(ROOT).as_posix()}"
            found.setdefault(image.info["Source"], {})[link] = image.info["Description"]

    def place(figure: tuple[str, str]) -> tuple[bool, str, str]:
        number = re.match(r"Figure [^:]*", figure[1])
        return not number, number[0].replace("left", "a") if number else "", figure[0]

    return {name: dict(sorted(figures.items(), key=place)) for name, figures in found.items()}


def claims() -> str:
    numbers, figures, tables, sections = ["measured", "low", "high", "least", "most"], drawn(), [], []
    for name, title in notebooks().items():
        if not (path := ROOT / f"figures/{name.replace('/', '/claims/')}.csv").exists():
            continue
        rows = pd.read_csv(path, dtype=str, keep_default_na=False).assign(link=f"#{subject(title).replace(' ', '-')}")
        rows = rows.replace(r"^'", "", regex=True)  # which keeps a spreadsheet from running the text
        rows[numbers] = rows[numbers].apply(pd.to_numeric)
        tables.append(rows)
        shown = [f"[{text.split(':')[0]}]({link})" for link, text in figures[name].items() if text.startswith("Figure")]
        origin = f"From the notebook [{title}](../notebooks/{name}.ipynb)"
        origin += f", which draws {'; '.join(shown)}." if shown else "."
        sections += [f"## {subject(title)}", " ".join([origin, *figure_sentences(rows)]), claim_sections(rows)["table"]]
    return CLAIMS.format(notice=NOTICE, tables="\n\n".join(sections), **claim_sections(pd.concat(tables)))


def gallery() -> str:
    lines, figures, last = [GALLERY.format(notice=NOTICE)], drawn(), ""
    for name, title in notebooks().items():
        group = name.split("/")[0]
        if group != last:
            lines += ["", f"## {GROUPS[group]}"]
        last = group
        lines += ["", f"### [{title}](../notebooks/{name}.ipynb)"]
        lines += ["", "| Figure | Its question |", "|---|---|"] * bool(figures[name])
        for link, text in figures[name].items():
            picture = f'<a href="{link}"><img src="{link}" alt="{html.escape(text)}" height="180"></a>'
            caption = re.sub(r"^Figure [^:]*:", r"**\g<0>**", text.partition("?")[0] + "?")
            cells = picture, f"{caption} ([CSV]({link.removesuffix('png')}csv))"
            lines.append("| " + " | ".join(cell.replace("|", "&#124;") for cell in cells) + " |")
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
    lines = ["| Its time is the | Layouts |", "|---|---|"]
    for time, meaning in {"start": "Start of the request", "end": "End of the response"}.items():
        names = sorted((layout.name for layout in LAYOUTS if layout.time == time), key=str.lower)
        lines.append(f"| {meaning} | {'; '.join(names)} |")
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
