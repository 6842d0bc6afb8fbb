"""Sweeps over any option, with one's own demand, and sweeps that share a folder."""

import json
import shutil
import subprocess
import sys
import threading
from dataclasses import fields, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy import sparse

import scn
from scn._support import _memory
from scn.engine.caching import POLICIES
from scn.engine.experiments import _job

ZIPF = scn.Scenario(popularity="zipf")
VARY = {"zipf_exponent": [0.4, 1.2], "backhaul": [2, 4], "sharing": ["pooled", "admission"]}
COLUMNS = ["zipf_exponent", "scenario_backhaul", "sharing"]
sweep = partial(scn.sweep, policies=["propcaching", "random"], storage_ratios=0.25, requests=[40, 80], repetitions=4)
same = partial(pd.testing.assert_frame_equal, check_exact=True)


def test_each_combination_is_the_plain_sweep():
    table = sweep(ZIPF, vary=VARY, seed=3)
    summary, gains = scn.summarize(table), scn.gain(table)
    assert len(table.groupby(COLUMNS)) == 8
    for values, _ in table.groupby(COLUMNS):
        plain = sweep(replace(ZIPF, **dict(zip(VARY, values, strict=True))), seed=3)
        for varied, expected in (table, plain), (summary, scn.summarize(plain)), (gains, scn.gain(plain)):
            rows = varied[(varied[COLUMNS] == list(values)).all(axis=1)]
            same(rows.drop(columns=COLUMNS).reset_index(drop=True), expected)
    rows = summary.query("requests == 80 and sharing == 'pooled'")
    assert len(scn.plots.curves(rows, "zipf_exponent", "satisfaction", "policy", panels="scenario_backhaul").table) == 8


def test_every_option_can_be_varied():
    for option in fields(scn.Scenario):
        table = scn.sweep(scn.Scenario(), "none", 0, 4, 2, vary={option.name: [option.default]})
        assert len(scn.summarize(table).filter(regex=f"^(scenario_)?{option.name}$").T) == 1 + (
            option.name == "backhaul"
        )


def test_values_that_are_no_numbers_get_names(tmp_path):
    vary = {
        "parent": [None, 5000],
        "popularity": {"flat": np.ones(128), "steep": scn.zipf(128, 2)},
        "size": [[9] * 128],
    }
    table = sweep(scn.Scenario(fill="paid"), vary=vary, folder=tmp_path)
    assert [table[name].unique().tolist() for name in vary] == [["None", "5000"], ["flat", "steep"], ["#1"]]
    assert (scn.summarize(table).groupby("parent")["parent_hit_ratio"].max() > 0).to_dict() == {
        "None": False,
        "5000": True,
    }
    same(scn.read_sweep(tmp_path), table)


@pytest.mark.parametrize(
    ("scenario", "vary", "message"),
    [
        (ZIPF, {"cell": [2]}, "did you mean 'cells'"),
        (ZIPF, {"cells": []}, "at least one value of cells"),
        (ZIPF, {"cells": [2, 2]}, "none twice"),
        (ZIPF, ["cells"], "must be a dict"),
        (ZIPF, {"cells": [2, 0]}, "cells=0, which is impossible"),
        (ZIPF, {"fill": ["paid", "free"], "neighbours": [4]}, "fill=free, neighbours=4, which is impossible"),
        (scn.Scenario(popularity=[1, 2]), {"files": [128]}, "fix files at 2"),
    ],
)
def test_a_bad_vary_is_refused_before_anything_runs(scenario, vary, message, monkeypatch, tmp_path):
    monkeypatch.setattr(_job.Job, "run", None)
    with pytest.raises((ValueError, TypeError), match=message):
        sweep(scenario, vary=vary, folder=tmp_path / "new")
    assert not (tmp_path / "new").exists()


def formats(folder):
    return {json.loads(pq.read_schema(path).metadata[b"scn"])["format"] for path in folder.rglob("part-*")}


def test_a_varied_sweep_resumes_and_only_it_has_format_2(tmp_path):
    whole = sweep(ZIPF, vary=VARY, folder=tmp_path / "varied")
    for path in sorted(tmp_path.rglob("part-*"))[::3]:
        path.unlink()
    assert 0 < len(scn.read_sweep(tmp_path / "varied")) < len(whole)
    same(sweep(ZIPF, vary=VARY, folder=tmp_path / "varied"), whole)
    same(scn.read_sweep(tmp_path / "varied"), whole)
    sweep(ZIPF, folder=tmp_path / "plain")
    assert (formats(tmp_path / "varied"), formats(tmp_path / "plain")) == ({2}, {1})

    stored = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    others = [("varied", None), ("plain", VARY), ("varied", {"cells": [2]}), ("varied", VARY | {"backhaul": [2, 5]})]
    for folder, vary in others:
        with pytest.raises(ValueError, match="holds another sweep"):
            sweep(ZIPF, vary=vary, folder=tmp_path / folder)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == stored


def test_a_sweep_stored_in_format_2_still_opens_and_resumes(tmp_path):
    """Never regenerate this sample: it stands for what users have on their disks. It lacks one part."""
    folder = shutil.copytree(Path(__file__).parents[2] / "stored/sweep-format-2", tmp_path / "sweep")
    stored = scn.read_sweep(folder)
    resumed = scn.sweep(ZIPF, "lru", 0.25, 64, 2, vary={"backhaul": [2, 4], "sharing": ["maxmin"]}, folder=folder)
    assert len(stored) == 3 and len(resumed) == 4
    same(resumed.head(3), stored)


def test_sweeps_that_were_joined_by_hand():
    parts = {k: sweep(replace(ZIPF, zipf_exponent=k)).eval("misses = 1 - hit_ratio") for k in (0.4, 1.2)}
    joined = pd.concat(part.assign(skew=k) for k, part in parts.items())
    for treat in (scn.summarize, scn.gain):
        same(treat(joined).query("skew == 1.2").drop(columns="skew").reset_index(drop=True), treat(parts[1.2]))
    with pytest.raises(ValueError, match="add a column"):
        scn.summarize(joined.drop(columns="skew"))


def test_a_second_sweep_cannot_take_a_folder_that_is_in_use(tmp_path):
    started, may_end = threading.Event(), threading.Event()

    def waiting(network, catalog, popularity, rng):
        started.set()
        may_end.wait(60)
        return scn.propcaching(network, catalog, popularity)

    first = threading.Thread(target=partial(sweep, ZIPF, policies={"p": waiting}, folder=tmp_path))
    first.start()
    try:
        assert started.wait(60) and not list(tmp_path.glob("part-*"))
        with pytest.raises(ValueError, match="in use by another sweep"):
            sweep(ZIPF, policies={"p": "propcaching"}, seed=1, folder=tmp_path)
    finally:
        may_end.set()
        first.join()
    assert scn.read_sweep(tmp_path).attrs["parameters"]["seed"] == 0


@pytest.mark.parametrize("form", [list, np.array, sparse.csr_array])
def test_requests_follow_ones_own_matrix(form):
    weights = [[3, 1, 0], [0, 0, 0], [0, 1, 1]]
    scenario = scn.Scenario(popularity=form(weights))
    assert (scenario.users, scenario.files) == (3, 3) and scenario == scn.Scenario(popularity=weights)
    requests = scenario.draw(40_000).requests
    seen = np.bincount(3 * requests["user"] + requests["file"], minlength=9) / 40_000
    expected = np.array([0.375, 0.125, 0, 0, 0, 0, 0, 0.25, 0.25])
    assert (abs(seen - expected) <= 4 * np.sqrt(expected * (1 - expected) / 40_000)).all()


def test_propcaching_on_ones_own_vector_hits_its_top_files():
    shares = np.random.default_rng(0).permutation(scn.zipf(20, 1))
    hits = scn.sweep(scn.Scenario(popularity=shares), "propcaching", 0.25, 1000, 20)["hit_ratio"]
    assert hits.mean() == pytest.approx(scn.zipf(20, 1)[:5].sum(), abs=4 * hits.sem())


@pytest.mark.parametrize(
    "options",
    [
        {"popularity": [0, 0]},
        {"popularity": [1, -1]},
        {"popularity": [1, np.nan]},
        {"popularity": 3},
        {"popularity": [1, 2], "files": 3},
        {"popularity": [[1, 2]], "locality": 0.5},
    ],
)
def test_bad_demand_is_named(options):
    with pytest.raises(ValueError, match="popularity"):
        scn.Scenario(**options)


@pytest.mark.parametrize(
    ("option", "where_it_acts"),
    [
        ({"zipf_exponent": 1}, {"popularity": "shot_noise"}),
        ({"lifetime": 9}, {"popularity": "shot_noise"}),
        ({"source": "all"}, {"sharing": "link"}),
        ({"spacing": 9}, {"connectivity": "grid"}),
        ({"radius": 200}, {"connectivity": "poisson"}),
    ],
)
def test_an_option_without_effect_gets_a_warning(option, where_it_acts, recwarn):
    scn.Scenario(**option, **where_it_acts)
    assert not recwarn
    with pytest.warns(UserWarning, match=f"{next(iter(option))} has no effect"):
        scn.Scenario(**option)


def test_a_ratio_of_the_requested_files():
    scenario = scn.Scenario(storage_ratio_of="requested")
    draw = scenario.draw(192, 0.25, repetition=1)
    assert draw.network.storage.tolist() == [0.25 * 256 * draw.requests["file"].nunique()] * 4
    run = scn.simulate(
        draw.network, draw.catalog, draw.requests, scn.propcaching(draw.network, draw.catalog, draw.popularity)
    )
    assert scn.sweep(scenario, "propcaching", 0.25, 192, 2)["hit_ratio"][1] == run.hit_ratio


def test_a_scenario_and_a_draw_show_what_matters():
    assert repr(scn.Scenario(cells=8, sharing="pooled", popularity="zipf")) == "Scenario(cells=8, popularity='zipf')"
    assert len(repr(scn.Scenario(popularity=np.ones((50, 500))))) < 400
    shown = repr(scn.Scenario().draw())
    assert "192 requests" in shown and "128 files" in shown and len(shown) < 400


def test_the_help_of_a_sweep_names_every_policy():
    assert set(POLICIES) <= set(scn.sweep.__doc__.replace(",", " ").replace(".", " ").split())


def test_a_table_for_a_paper():
    table = sweep(ZIPF, policies={"[50%] & mine": "propcaching", "random": "random"}, vary={"cells": [2, 4]})
    summary = scn.summarize(table)
    first = "{hit_ratio:.2f} [{hit_ratio_low:.2f}, {hit_ratio_high:.2f}]".format(**summary.iloc[0])
    long, wide = (
        scn.to_latex(summary, "hit_ratio", across=across, digits=2).splitlines() for across in (None, "policy")
    )
    assert long[4] == rf"{{[}}50\%] \& mine & 0.25 & 40 & 2 & {first} \\"
    assert wide[2] == r"storage\_ratio & requests & cells & [50\%] \& mine & random \\" and first in wide[4]
    assert len(scn.to_latex(scn.gain(table, "[50%] & mine"), ["gain", "difference"]).splitlines()) == 4 + 6
    with pytest.raises(ValueError, match="summarize"):
        scn.to_latex(table)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_a_limit_on_the_process_is_a_refusal_at_once():
    code = """
import psutil, resource, scn
scenario, sweep = scn.Scenario(), scn.sweep
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2 * 10**9,) * 2)
sweep(scenario, requests=20_000_000)
"""
    error = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False).stderr
    assert "requests=20000000, with 1 job(s), would need about 4.1 GB of memory; there are 2.0 GB" in error


@pytest.mark.parametrize(
    ("listing", "files"),
    [
        ("0::/slurm/job/step", {"slurm/job/memory.max": "3000", "slurm/job/step/memory.max": "max"}),
        ("5:cpu,cpuacct:/other\n4:memory:/slurm/job", {"memory/slurm/memory.limit_in_bytes": "3000"}),
        ("4:memory:/docker/hidden", {"memory/memory.limit_in_bytes": "3000"}),
    ],
)
def test_a_limit_in_any_control_group_above_counts(tmp_path, listing, files):
    for name, text in {"proc/self/cgroup": listing, **{f"sys/fs/cgroup/{k}": v for k, v in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(_memory._cgroup_limits(tmp_path)) == [3000]
