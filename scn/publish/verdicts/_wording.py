"""One verdict from a claim's readings, and its words: as a notebook prints them, and as the claims page has them."""

import textwrap
from html import escape
from typing import Any

import pandas as pd

_UNJUDGED = ("not tested", "not testable")
_ORDER = ("reproduced", "depends", "calibrated", "not reproduced", *_UNJUDGED)
_SENTENCES = {
    "reproduced": "This reproduces.",
    "depends": "Whether this holds depends on {}.",
    "calibrated": "This holds only where we fitted a choice to it.",
    "not reproduced": "This does not reproduce.",
    "not tested": "We have not tested this.",
    "not testable": "This cannot be tested.",
}
_OF_A_FIGURE = {
    "reproduced": "reproduces",
    "depends": "reproduces in part",
    "calibrated": "reproduces only where we fitted a choice to it",
    "not reproduced": "does not show what the source says of it",
    "not tested": "is not tested",
    "not testable": "cannot be tested",
}


def overall(readings: pd.DataFrame) -> tuple[str, str]:
    """One claim's verdict, and what it depends on. Readings set aside count only if the claim has no others."""
    counted = readings[readings["aside"] == ""]
    counted = readings if counted.empty else counted
    judged = counted[~counted["verdict"].isin(_UNJUDGED)]
    if judged.empty:
        return counted["verdict"].iloc[0], ""
    verdicts = set(judged["verdict"])
    names = [cause.partition(" (")[0] for text in judged["depends_on"] for cause in text.split("; ") if cause]
    if verdicts == {"calibrated", "not reproduced"}:
        verdicts = {"calibrated"}
    if len(verdicts) > 1:
        return "depends", ", ".join(dict.fromkeys(["the reading", *names]))
    return verdicts.pop(), ", ".join(dict.fromkeys(names))


def figure_sentences(claims: pd.DataFrame) -> list[str]:
    """Whether each of the source's figures reproduces: whether what the source says about it does."""
    found: dict[str, list[pd.DataFrame]] = {}
    for _, readings in _by_claim(claims):
        if _figure(readings):
            found.setdefault(_figure(readings), []).append(readings)
    sentences = []
    for figure, about in found.items():
        outcomes = [overall(readings) for readings in list(filter(_tallied, about)) or about]
        verdicts = {verdict for verdict, _ in outcomes}
        verdict = verdicts.pop() if len(verdicts) == 1 else "depends"
        causes = dict.fromkeys(cause for _, text in outcomes for cause in text.split(", ") if cause)
        why = f": it depends on {', '.join(causes)}" if verdict == "depends" and causes else ""
        sentences.append(f"{figure}{',' * (',' in figure)} {_OF_A_FIGURE[verdict]}{why}.")
    return sentences


def plain_text(claims: pd.DataFrame) -> str:
    lines = figure_sentences(claims)
    for (_, claim), readings in _by_claim(claims):
        aside = "" if _tallied(readings) else f" [{readings['aside'].iloc[0]}]"
        verdict, causes = overall(readings)
        lines += textwrap.wrap(f"{claim}{aside}: {_verdict(verdict, causes).replace(verdict, verdict.upper(), 1)}", 116)
        for row in readings.itertuples():
            if pd.notna(row.measured):
                spread = f", over all runs {_span(row.least, row.most)}" if row.least < row.most else ""
                rule = f"; needs {row.rule}" if row.rule else ""
                text = f"- {row.reading or 'Measured'}: {row.measured:g}{spread}{rule}. {_own_verdict(row, readings)}."
                lines += textwrap.wrap(text, 116, initial_indent="  ", subsequent_indent="    ")
    return "\n".join(lines)


def html_text(claims: pd.DataFrame) -> str:
    """A sentence for each figure, then one for each claim, and then one table of the numbers behind them."""
    sentences, rows = [], []
    for number, ((_, claim), readings) in enumerate(_by_claim(claims), 1):
        verdict, causes = overall(readings)
        asides = [_figure(readings), "" if _tallied(readings) else readings["aside"].iloc[0]]
        claim += "".join(f" ({aside})" for aside in asides if aside)
        judgement = _SENTENCES[verdict].format(causes or "the run")
        sentences.append(f"<li>{escape(claim)}. <b>{escape(judgement)}</b> {escape(_note(readings))}</li>")
        for row in readings[readings["measured"].notna()].itertuples():
            runs = _span(row.least, row.most) if row.least < row.most else ""
            rows.append(
                [number, row.reading, f"{row.measured:g}", runs, row.rule or row.published, _own_verdict(row, readings)]
            )
    table = pd.DataFrame(rows, columns=["Claim", "What we measured", "Ours", "All runs", "Needed", "Verdict"])
    numbers = (
        table.to_html(index=False, justify="left").replace("<td>", '<td style="text-align: left">') if rows else ""
    )
    figures = "".join(f"<p><b>{escape(sentence)}</b></p>" for sentence in figure_sentences(claims))
    return f"{figures}<ol>{''.join(sentences)}</ol>{numbers}"


def claim_sections(claims: pd.DataFrame) -> dict[str, str]:
    """Markdown for the `findings` and the `tally` of the claims page, from rows of claims.csv, and their `table`."""
    findings: list[str] = []
    verdicts = []
    lines = [_line(["Claim, and its readings", "Verdict", "Published", "Ours", "All runs", "Varied"]), "|---" * 6 + "|"]
    for (source, claim), readings in _by_claim(claims.sort_values("source", kind="stable")):
        verdict, causes = overall(readings)
        where, note = ", ".join(filter(None, [source, _figure(readings)])), _note(readings)
        if _tallied(readings):
            verdicts.append(verdict)
            head = [f"**{claim}** ({where}). {note}", f"**{_verdict(verdict, causes)}**", "", "", "", ""]
        else:
            head = [f"*{claim}* ({where}). {note}", f"*{readings['aside'].iloc[0]}*", "", "", "", ""]
        lines += [_line(head), *_reading_lines(readings)]
        if (readings["featured"] != "").any():
            link = f"[{where}]({readings['link'].iloc[0]})" if "link" in readings else where
            findings.append(f"{len(findings) + 1}. **{claim}** ({link}): *{verdict}.* {note}".strip())
    counts = ", ".join(f"{verdicts.count(name)} {name}" for name in _ORDER if name in verdicts)
    return {"findings": "\n".join(findings), "tally": f"{len(verdicts)} claims: {counts}", "table": "\n".join(lines)}


def _reading_lines(readings: pd.DataFrame) -> list[str]:
    lines, previous = [], None
    for row in readings.itertuples():
        published = str(row.published)
        if row.rule and row.rule != published:
            published += f" (we ask: {row.rule})"
        ours = varied = ""
        if pd.notna(row.measured):
            ours = f"{row.measured:g}" + (f" [{row.low:g}, {row.high:g}]" if row.low < row.high else "")
            varied = "as above" if row.varied == previous else row.varied or "one setting only"
            previous = row.varied
        cells = [published, ours, _span(row.least, row.most) if row.least < row.most else "", varied]
        lines.append(_line([f"↳ {row.reading}", _own_verdict(row, readings), *cells]))
    return lines


def _by_claim(claims: pd.DataFrame) -> Any:
    return claims.groupby(["source", "claim"], sort=False)


def _figure(readings: pd.DataFrame) -> str:
    return str(max(readings["figure"]))


def _note(readings: pd.DataFrame) -> str:
    return " ".join(filter(None, readings["note"].unique()))


def _tallied(readings: pd.DataFrame) -> bool:
    return bool((readings["aside"] == "").any())


def _own_verdict(row: Any, readings: pd.DataFrame) -> str:
    text = _verdict(row.verdict, row.depends_on)
    return f"{text[0].upper()}{text[1:]}" + (f" [{row.aside}]" if row.aside and _tallied(readings) else "")


def _verdict(verdict: str, causes: str) -> str:
    if not causes:
        return verdict
    return f"depends on {causes}" if verdict == "depends" else f"{verdict}: depends on {causes}"


def _span(least: float, most: float) -> str:
    return f"{least:g} to {most:g}"


def _line(cells: list[str]) -> str:
    return "| " + " | ".join(cell.strip().replace("|", "\\|") for cell in cells) + " |"
