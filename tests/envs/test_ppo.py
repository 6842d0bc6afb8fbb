"""The example of a stock agent: it learns, and can be ranked. Stable-Baselines3 is no dependency of scn."""

import runpy
from pathlib import Path

import pandas as pd
import pytest

import scn
from scn.cli import main
from scn.operations.rank import _rank

EXAMPLE = Path(__file__).parents[2] / "examples/ppo.py"


@pytest.mark.slow
@pytest.mark.outside
def test_ppo_learns_to_beat_lru_and_is_ranked_on_networks_of_other_sizes(tmp_path, monkeypatch):
    pytest.importorskip("stable_baselines3", reason="pip install -r examples/requirements.txt")
    monkeypatch.chdir(tmp_path)
    example = runpy.run_path(str(EXAMPLE))
    # Many random networks beat LRU untrained, since most features are counts. This seed's starts far below it.
    untrained, model = example["train"](steps=0, seed=7), example["train"](seed=7)
    policies = {"ppo": example["policy_of"](model), "untrained": example["policy_of"](untrained), "lru": "lru"}
    scenario, ratio, requests, _ = example["WORKLOAD"]
    table = scn.sweep(scenario, policies, ratio, requests, repetitions=16, seed=1000)
    for rival in ("lru", "untrained"):
        assert scn.gain(table, "ppo", rival)["difference_low"][0] > 0

    model.save(example["SAVED"])
    workloads = {name: scn.suite()[name] for name in ("zipf", "small_cells")}
    monkeypatch.setattr(_rank, "workloads_of", lambda version: workloads)
    monkeypatch.setattr(_rank, "_REPETITIONS", 3)
    assert main(["rank", f"{EXAMPLE}:trained", "--tuning", "--jobs", "2", "--out", "out"]) == 0
    rows = pd.read_csv("out/leaderboard.csv").query("policy == 'trained'").set_index("workload")
    assert list(rows.index) == list(workloads) and rows["over_lru"]["zipf"] > 0
