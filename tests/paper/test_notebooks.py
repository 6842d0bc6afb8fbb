"""The paper's notebooks with other parameters, and their theory against the simulator. nbval runs them as they are."""

import functools
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest

import scn

pytestmark = pytest.mark.slow
FOLDER = Path(__file__).parents[2] / "notebooks/paper"
SMALL = {"loads": [16, 96], "storage_ratios": [0, 0.25], "repetitions": 3, "by_hand": (32, 0.25)}


def code_of(name):
    cells = [cell.source for cell in nbformat.read(FOLDER / f"{name}.ipynb", 4).cells if cell.cell_type == "code"]
    return [source for source in cells if not source.startswith("# Solution")]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A notebook's names, and all that it said. Its figures are made, but not turned into pixels."""
    said = []
    monkeypatch.setattr("IPython.display.display", said.append)
    monkeypatch.setattr(scn.plots.Chart, "_render", lambda *_: b"")

    def with_parameters(name, **parameters):
        first, *others = code_of(name)
        exec(first, names := {})
        names |= {key: value for key, value in SMALL.items() if key in names} | parameters | {"out": tmp_path}
        for source in others:
            exec(source, names)
        return names, " ".join(said)

    return with_parameters


def alternatives():
    for path in sorted(FOLDER.glob("*.ipynb")):
        for name, others in re.findall(r"(?m)^(\w+) = .*# or (.*)", code_of(path.stem)[0]):
            yield from ((path.stem, {name: value}) for value in re.findall(r'"(\w+)"', others))


OTHER_TABLE = {
    "cells": 3,
    "users": 7,
    "files": 20,
    "size": 30,
    "bitrate": 2,
    "backhaul": 1,
    "wireless": 1,
    "window": 300,
}
CHANGES = [
    *alternatives(),
    *((name, OTHER_TABLE) for name in ("01_model", "02_propcaching", "04_theory")),
    ("02_propcaching", {"storage_ratios": [0.1, 0.3, 0.6]}),
    ("02_propcaching", {"storage_ratios": 0.25, "loads": 64}),
    ("04_theory", {"storage_ratios": 0.25, "loads": 64, "files": 100}),
    ("03_headline", {"requests": 128}),
    ("03_headline", {"storage_ratio": 0}),
]


def test_the_alternatives_are_found():
    assert len(list(alternatives())) == 12


@pytest.mark.filterwarnings("ignore:source has no effect")
@pytest.mark.parametrize(("name", "change"), CHANGES, ids=str)
def test_a_changed_notebook_runs_agrees_and_judges_nothing(run, tmp_path, name, change):
    _, said = run(name, **change)
    assert "agrees: False" not in said and said.count("agrees: True") == (2 if name < "03" else 0)
    assert name == "01_model" or "not the published" in said
    assert not (tmp_path / "claims.csv").exists()


def test_only_the_scenario_keeps_a_full_run_from_a_verdict():
    parameters, setup, *others = code_of("02_propcaching")
    (judging,) = (source for source in others if source.startswith("is_published"))
    for change, expected in ("", True), ("connectivity = 'full'", False), ("backhaul = 8", False):
        exec("\n".join([parameters, change, setup, judging.split("\nif ")[0]]), names := {})
        assert names["is_published"] == expected


def test_the_count_of_readings_is_that_of_the_table(run):
    names, said = run("03_headline", requests=128, repetitions=40)
    holding = names["results"].eval("satisfaction_gain_low <= 0.85 <= satisfaction_gain_high").sum()
    assert holding and f"readings, {holding} hold +85%" in said


@functools.cache
def theory():
    """The functions of the theory's notebook, at Table I."""
    parameters, setup, *others = code_of("04_theory")
    functions = [source.partition("\nif ")[0] for source in others if source.startswith("def ")]
    exec("\n".join([parameters, setup, *functions]), names := {})
    return type("Theory", (), {name: staticmethod(value) for name, value in names.items() if callable(value)})


@functools.cache
def simulated(sharing="pooled"):
    loads = [32, 48, 64, 96, 128, 192, 256] + [384, 512, 640, 768, 1024] * (sharing == "pooled")
    table = scn.sweep(scn.Scenario(sharing=sharing), requests=loads, repetitions=80, seed=11)
    points = table.groupby(["policy", "storage_ratio", "requests"])[["satisfaction", "hit_ratio"]].agg(["mean", "sem"])
    return {(*key, theory().hit_ratio(*key)): row for key, row in points.iterrows()}


def assert_near(predicted, measured, error):
    assert abs(predicted - measured["mean"]) <= error + 4 * measured["sem"]


def test_the_hit_ratio():
    for (policy, _, load, h), row in simulated().items():
        if load >= 48:
            assert_near(h, row["hit_ratio"], 0.01 if policy == "propcaching" else 1e-12)


def test_where_a_curve_falls():
    for curve in {key[:2] for key in simulated()}:
        loads, shares = np.transpose(
            [(k[2], row["satisfaction", "mean"]) for k, row in simulated().items() if k[:2] == curve]
        )
        half = np.interp(-0.5, -shares, loads)
        assert 0.8 <= half / theory().falling_load(theory().hit_ratio(*curve, half)) <= 1.25


def test_the_fluid_limit_in_overload_and_the_queue_before_it():
    tested = []
    for (_, _, load, h), row in simulated().items():
        times = load / theory().falling_load(h)
        if 1.5 <= times < 4:
            tested.append("fluid")
            assert_near(theory().fluid(load, h) @ [h, 1 - h], row["satisfaction"], 0.02 if times < 2 else 0.005)
        elif times < 0.8:  # where the fluid limit satisfies everyone
            tested.append("queue")
            assert_near(theory().with_chance(load, h, 1, 1), row["satisfaction"], 0.05)
    assert tested.count("fluid") > 20 and tested.count("queue") > 20


def test_admission():
    for (_, _, load, h), row in simulated("admission").items():
        assert_near(theory().with_admission(load, h), row["satisfaction"], 0.012)


def test_the_fluid_limit_at_the_published_point():
    """The values are from an independent prototype."""
    assert [theory().satisfied(h) for h in (0.25, 0.325, 0.345, 0.37)] == pytest.approx(
        [0.06, 0.089, 0.099, 0.113], abs=5e-4
    )
