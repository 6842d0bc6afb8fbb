"""Sweeps that are stored, interrupted and resumed."""

import errno
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scn
from scn.engine.experiments import _job, _store
from tests.engine.caching.plain_policies import Lru

SCENARIO = scn.Scenario(popularity="zipf")
OPTIONS = {"policies": ["propcaching", "lru"], "storage_ratios": [0.5, 0], "requests": [60, 30], "repetitions": 8}
same = partial(pd.testing.assert_frame_equal, check_exact=True)


@pytest.fixture
def computed(monkeypatch):
    """The number of repetitions in each task that runs."""
    sizes, run = [], _job.Job.run
    monkeypatch.setattr(_job.Job, "run", lambda job, task: sizes.append(task.end - task.first) or run(job, task))
    return sizes


def test_only_missing_and_damaged_parts_are_computed_again(tmp_path, computed):
    whole = scn.sweep(SCENARIO, **OPTIONS, folder=tmp_path)
    same(whole, scn.sweep(SCENARIO, **OPTIONS))
    parts = sorted(tmp_path.iterdir())
    parts[0].unlink()
    parts[1].write_bytes(parts[1].read_bytes()[:-9])
    parts[2].write_bytes(b"")
    altered = _store.pq.read_table(parts[3])  # still valid Parquet: only the checksum can tell
    _store.pq.write_table(altered.set_column(4, "satisfaction", altered["hit_ratio"]), parts[3])
    shutil.copy(parts[4], tmp_path / "part-copy.parquet")
    computed.clear()
    with pytest.warns(UserWarning, match="is damaged") as warned:
        same(scn.sweep(SCENARIO, **OPTIONS, folder=tmp_path), whole)
    assert len(warned) == 3 and sum(computed) == 8 + 2  # two of the others are checked
    same(scn.read_sweep(tmp_path), whole)


def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, computed):
    def fsync(descriptor):
        if len(computed) > 3:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match=r"No space.*resumes"):
        patch.setattr(_store.os, "fsync", fsync)
        scn.sweep(SCENARIO, **OPTIONS, folder=tmp_path)
    assert len(list(tmp_path.iterdir())) == 3
    computed.clear()
    resumed = scn.sweep(SCENARIO, **OPTIONS, folder=tmp_path)
    assert sum(computed) == 16 - 6 + 1
    same(resumed, scn.sweep(SCENARIO, **OPTIONS))


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_process_loses_nothing(tmp_path, stop):
    code = (
        "import scn, signal\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # a background job inherits it ignored
        f"scn.sweep(scn.Scenario(), requests=range(10, 90, 10), folder={str(tmp_path)!r})"
    )
    with subprocess.Popen([sys.executable, "-c", code], stderr=subprocess.DEVNULL) as process:
        while len(list(tmp_path.glob("part-*"))) < 5 and process.poll() is None:
            time.sleep(0.005)
        process.send_signal(stop)
    assert process.returncode != 0 and 0 < len(scn.read_sweep(tmp_path)) < 8000
    whole = scn.sweep(scn.Scenario(), requests=range(10, 90, 10))
    same(scn.sweep(scn.Scenario(), requests=range(10, 90, 10), folder=tmp_path), whole)
    assert len(pd.read_parquet(tmp_path)) == len(whole)


def biased(power):
    def mine(network, catalog, popularity, rng):
        return scn.sized_caching(network, scn.Catalog(catalog.size**power, 1), popularity)

    return mine


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ({}, {"seed": 1}, "seed was 0 and is now 1"),
        ({}, {"repetitions": 3}, "repetitions was 2 and is now 3"),
        ({}, {"scenario": scn.Scenario(backhaul=5)}, "scenario.backhaul was the default and is now 5"),
        ({}, {"policies": ["lru"]}, "policies was"),
        ({"policies": "qlru"}, {"policies": scn.Online("qlru", q=0.5)}, r"policy qlru was .*0\.1.*0\.5"),
        ({"policies": biased(1)}, {"policies": biased(1.1)}, "policy mine no longer gives its stored rows"),
        ({"policies": {"p": Lru}}, {"policies": {"p": biased(1)}}, "policy p"),
        (
            {"scenario": scn.Scenario(size=np.arange(1, 129))},
            {"scenario": scn.Scenario(size=np.arange(2, 130))},
            "size",
        ),
    ],
)
def test_other_parameters_are_refused_by_name(tmp_path, before, after, message):
    base = {"scenario": scn.Scenario(), "repetitions": 2, "folder": tmp_path}
    same(scn.sweep(**base | before), scn.sweep(**base | before))
    stored = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=f"holds another sweep: .*{message}"):
        scn.sweep(**base | after)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == stored


def test_a_later_format_is_refused_not_overwritten(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_store, "FORMAT", _store.FORMAT + 1)
        scn.sweep(SCENARIO, **OPTIONS, folder=tmp_path, vary={"cells": 2})
    with pytest.raises(ValueError, match="upgrade"):
        scn.sweep(SCENARIO, **OPTIONS, folder=tmp_path, vary={"cells": 2})


def test_a_sweep_stored_in_format_1_still_opens_and_resumes(tmp_path, computed):
    """Never regenerate this sample: it stands for what users have on their disks. It lacks its last repetition."""
    folder = shutil.copytree(Path(__file__).parents[2] / "stored" / "sweep-format-1", tmp_path / "sweep")
    stored = scn.read_sweep(folder)
    options = {
        "policies": ["propcaching", "qlru", "window"],
        "storage_ratios": [0.25],
        "requests": [64],
        "repetitions": 3,
    }
    resumed = scn.sweep(scn.Scenario(popularity="zipf", backhaul=[1, 2, 3, 4]), **options, seed=5, folder=folder)
    assert computed == [1, 1, 1] and len(stored) == 6 and len(resumed) == 9
    assert list(resumed) == [
        *stored,
        "delayed_hit_ratio",
        "delay",
    ]  # which the stored parts lack, so they are computed again
    same(resumed.loc[resumed["repetition"] < 2, list(stored)].reset_index(drop=True), stored)
    same(scn.read_sweep(folder), resumed)
    assert (stored["hit_ratio"] * 64).tolist() == [35, 35, 9, 12, 33, 29]


def rewrite(folder, change, parts=slice(None)):
    """Make the parts those of an earlier release: sound, but with other rows or columns."""
    for part in _store.read_parts(folder)[0][parts]:
        _store.Store(folder, part.parameters, None).write_to(part.path, change(part.rows.to_pandas()))


def test_a_column_that_old_parts_lack_is_computed_not_invented(tmp_path):
    paid = replace(SCENARIO, fill="paid")
    whole = scn.sweep(paid, **OPTIONS, folder=tmp_path)
    assert whole["delayed_hit_ratio"].any()
    rewrite(tmp_path, lambda rows: rows.drop(columns="delayed_hit_ratio"), slice(3))
    with pytest.warns(UserWarning, match="lack columns"):
        assert scn.read_sweep(tmp_path)["delayed_hit_ratio"].isna().sum() == 3 * 8
    rewrite(tmp_path, lambda rows: rows.filter(regex="^(?!delayed)"))
    same(scn.read_sweep(tmp_path), whole.drop(columns="delayed_hit_ratio"))
    same(scn.sweep(paid, **OPTIONS, folder=tmp_path), whole)
    same(scn.read_sweep(tmp_path), whole)


def test_one_row_that_a_release_has_corrected_is_refused_by_its_policy(tmp_path):
    def wrong(rows):
        rows.loc[rows["policy"] == "lru", "backhaul"] += np.array([0, 1, 0, 0])
        return rows

    scn.sweep(SCENARIO, **OPTIONS, folder=tmp_path)
    rewrite(tmp_path, lambda rows: rows)
    rewrite(tmp_path, wrong, slice(5, 6))
    stored, rows = {path: path.read_bytes() for path in tmp_path.iterdir()}, scn.read_sweep(tmp_path)
    with pytest.raises(ValueError, match=r"policy lru no longer gives its stored rows \(at .* backhaul was"):
        scn.sweep(SCENARIO, **OPTIONS, folder=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == stored
    same(scn.read_sweep(tmp_path), rows)


def test_what_cannot_fit_in_memory_is_refused_with_its_size():
    for call in (
        lambda: scn.sweep(scn.Scenario(), requests=[10**13]),
        lambda: scn.sweep(scn.Scenario(), repetitions=10**12),
        lambda: scn.sweep(scn.Scenario(warmup=10**15), ["lru"]),
        lambda: scn.Scenario(users=10**7, files=10**7),
        lambda: scn.Scenario().draw(10**13),
        lambda: scn.zipf(10**13, 1),
        lambda: scn.replay(range(10**13), "lru", 1),
    ):
        with pytest.raises(ValueError, match=r"would need about [\d,.]+ GB"):
            call()
