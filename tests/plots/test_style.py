"""What makes a figure readable: its colours, its words and its scales."""

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.text import Text

import scn
from scn import plots
from scn.engine.caching import POLICIES
from scn.plots._style import FAINT, line_styles
from tests.plots.drawn import problems


def table_of(series, hue="policy"):
    rows = [(name, x, (k + x) / 100) for k, name in enumerate(series) for x in (1, 2)]
    return pd.DataFrame(rows, columns=[hue, "x", "y"])


def colors(chart):
    key = chart.figure.legends[0]
    return {text.get_text(): line.get_color() for text, line in zip(key.texts, key.legend_handles, strict=True)}


def test_a_policy_has_its_name_and_colour_in_any_company():
    first = colors(plots.curves(table_of(["s3fifo", "lru"]), "x", "y", "policy"))
    second = colors(plots.curves(table_of(["mine", "lru", "propcaching", "s3fifo"]), "x", "y", "policy"))
    assert list(first) == ["S3-FIFO", "LRU"]
    assert first.items() <= second.items() and len(set(second.values())) == 4


def test_every_policy_has_a_look_of_its_own():
    names = [name for name, entry in POLICIES.items() if not entry.yardstick]
    assert line_styles(names) == [line_styles([name])[0] for name in names]
    assert len({(style["color"], style["marker"]) for style in line_styles(names)}) == len(names)


def test_only_the_highlighted_series_have_colours_and_bands():
    table = table_of(["fifo", "lru", "arc"]).eval("y_low = y - 1").eval("y_high = y + 1")
    chart = plots.curves(table, "x", "y", "policy", highlight=["lru", "absent"])
    assert [name for name, color in colors(chart).items() if color != FAINT] == ["LRU"]
    assert len(chart.figure.axes[0].collections) == 1
    bare = plots.curves(table, "x", "y", "policy", bands=False)
    assert not bare.figure.axes[0].collections and "y_low" in bare.table


def test_a_larger_amount_is_darker():
    found = colors(plots.curves(table_of([0.5, 0.1, 1], "storage_ratio"), "x", "y", "storage_ratio"))
    assert sorted(found, key=lambda name: sum(to_rgb(found[name]))) == ["1", "0.5", "0.1"]


def test_shares_side_by_side_have_one_scale():
    table = pd.DataFrame({"x": [1, 2], "hit_ratio": [0.1, 0.2], "satisfaction": [0.5, 0.9], "backhaul": [50, 90]})
    for other, shared in (("satisfaction", True), ("backhaul", False)):
        left, right = plots.curves(table, "x", ["hit_ratio", other]).figure.axes
        assert (left.get_ylim() == right.get_ylim()) == shared


def test_the_network_diagram_shows_what_each_cell_stores():
    network, cache = scn.Network([[1, 0], [0, 1]], backhaul=1, storage=1), [[0, 1, 0], [0, 0, 1]]
    chart = plots.network_diagram(network, cache=cache)
    pages = [np.ma.compressed(mesh.get_array()).tolist() for mesh in chart.figure.axes[0].collections[-2:]]
    assert pages == cache
    assert chart.table.query("kind == 'cached'")[["cell", "file"]].to_numpy().tolist() == [[0, 1], [1, 2]]
    with pytest.raises(ValueError, match="a row for each of the 2 cells"):
        plots.network_diagram(network, cache=cache[:1])


def test_a_family_of_policies_marks_the_advised_one_and_shows_its_own_best():
    log = scn.generate_log(scn.Scenario(popularity="zipf", size=1e6), 600)
    online = ["lru", "fifo", "lfu", "sieve", "arc", "s3fifo"]
    study = scn.compare(log, ["none", "random", "propcaching", *online], [0.05, 0.1, 0.2])
    chart = plots.log_charts(study)["online_policies"]
    means = study.results[study.results["policy"].isin(online)].groupby("policy")["satisfaction"].mean()
    (bold,) = (text.get_text() for text in chart.figure.axes[0].get_yticklabels() if text.get_weight() == "bold")
    assert bold == study.ranking.query("advised")["label"].item()
    coloured = {text.get_text() for text in chart.figure.legends[0].get_texts()}
    assert coloured & {POLICIES[name].label for name in means.index[means == means.max()]}
    assert not problems(chart)


@pytest.mark.parametrize(
    ("suffix", "start"), [("svg", b"<?xml"), ("eps", b"%!PS"), ("pdf", b"%PDF"), ("PNG", b"\x89PNG")]
)
def test_a_suffix_names_the_format(tmp_path, suffix, start):
    plots.curves(table_of(["lru"]), "x", "y").save(tmp_path / f"a.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)
    assert {path.stem for path in tmp_path.iterdir()} == {"a"}


@pytest.mark.parametrize("kind", [str, plots.Math])
def test_only_the_callers_own_words_become_mathematics_and_only_if_asked(kind, tmp_path):
    long = r"A label that is long enough to be wrapped in the middle: $\alpha + \beta + \gamma + \delta$"
    labels = {"x": kind("$x^2$"), "y": kind(long)}
    table = table_of(["$x^2$", r"$\nonesuch$"])
    chart = plots.curves(table, "x", "y", "policy", panels="policy", labels=labels, title=kind("$R$\nAt $T = 1$"))
    chart.save(tmp_path / "a.svg")
    typeset = {
        text.get_text() for text in chart.figure.findobj(Text) if text.get_parse_math() and "$" in text.get_text()
    }
    assert not any(ax.title.get_parse_math() for ax in chart.figure.axes)
    assert len(typeset) == (4 if kind is plots.Math else 0)
    assert all(line.count("$") % 2 == 0 for text in typeset for line in text.splitlines())


def test_the_callers_fonts_are_kept_until_the_chart_is_saved(tmp_path):
    fonts = {"font.family": "serif", "font.serif": ["STIXGeneral"], "font.size": 18, "svg.fonttype": "none"}
    with mpl.rc_context(fonts):
        chart = plots.curves(table_of(["lru"]), "x", "y", "policy", title="Why?")
    chart.save(tmp_path / "a.svg")
    drawn = (tmp_path / "a.svg").read_text()
    assert "STIXGeneral" in drawn and "DejaVu" not in drawn
    assert chart.figure.legends[0].texts[0].get_size() == 17  # as at 9 points, where it has 8.5
