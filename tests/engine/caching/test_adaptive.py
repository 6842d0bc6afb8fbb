"""`adaptive`: its forecast against a plain version, its promises about the backhaul, and its leads."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import scn
from scn.engine.caching import _mixture, resolve
from scn.engine.experiments._scenario import Repetition
from scn.engine.network import NOT_IN_TIME, distinct
from tests.engine.caching.test_paid import each_scenario

RIVALS = ["lru", "arc", "s3fifo", "gdsf"]


def observed(requests, cells, files):
    cell, file = np.transpose(requests)
    mixture = _mixture.new_mixture(distinct(file, cell, files, cells)[0], cells, True, True)
    for request in requests:
        _mixture.observe(mixture, *request)
    return mixture


def plain_forecasts(past, cells, files):
    """Levels x forecasters x cells x files: each forecaster's chances, from the requests themselves."""
    counts = np.zeros((_mixture.EVER + 1, cells, files))
    for age, (cell, file) in enumerate(reversed(past)):
        counts[:-1, cell, file] += 0.5 ** (age / _mixture.HALF_LIVES)
        counts[-1, cell, file] = 1
    pooled = counts.sum(axis=1, keepdims=True)
    pooled[-1] = pooled[-1] > 0
    shares = (np.bincount([cell for cell, _ in past], minlength=cells) + 1) / (len(past) + cells)
    both = np.array([pooled * shares[:, None], counts])
    return both / both.sum(axis=(2, 3), keepdims=True)


def test_the_forecast_is_the_mixture_that_online_em_finds():
    rng = np.random.default_rng(0)
    requests = list(zip(rng.integers(3, size=150).tolist(), rng.geometric(0.25, 150).clip(0, 11).tolist(), strict=True))
    weight = np.full((2, _mixture.EVER + 1), 1 / 16)
    for seen, (cell, file) in enumerate(requests):
        credit = weight * plain_forecasts(requests[:seen], 3, 12)[..., cell, file] if seen else 0 * weight
        step = (seen + 3) ** -0.6
        weight = (1 - step) * weight + step * (credit / (credit.sum() or 1) + 0.3 * step / 16)
    mixture = observed(requests, 3, 12)
    ours = [[_mixture.chance(mixture, cell, file) for file in range(12)] for cell in range(3)]
    np.testing.assert_allclose(ours, np.tensordot(weight, plain_forecasts(requests, 3, 12)), rtol=1e-7)


def test_it_trusts_other_cells_only_if_they_share_its_taste():
    rng = np.random.default_rng(0)
    cell, rank = rng.integers(8, size=3000), rng.choice(200, 3000, p=scn.zipf(200, 0.8))
    shared, local = (observed(np.c_[cell, file].tolist(), 8, 1600).weight for file in (rank, rank + 200 * cell))
    assert shared[_mixture.POOLED].sum() > 0.8 * shared.sum() and local[_mixture.OWN].sum() > 0.8 * local.sum()


def placed(trial, ratio, policy="adaptive"):
    (result,) = resolve({"it": policy})["it"](trial, trial.networks([ratio]))
    return result


@each_scenario
def test_later_requests_change_nothing_before_them(scenario):
    """Not even the file of the request in hand may steer the prefetches that are dated before it."""
    trial = Repetition(replace(scenario, window=400, warmup=300), 80, 0, 0).trial()
    whole, prefetches = placed(trial, 0.31).held, 0
    for cut in range(5, 80, 7):
        file = trial.requests.file.copy()
        file[cut:] = file[0]
        other = placed(replace(trial, requests=trial.requests._replace(file=file)), 0.31).held
        np.testing.assert_array_equal(other.offered[:cut], whole.offered[:cut])
        early = [np.c_[c.queued, c.cell, c.file][c.queued <= trial.requests.time[cut]] for c in (whole, other)]
        np.testing.assert_array_equal(*early)
        prefetches += len(early[0])
    assert prefetches


def test_prefetches_are_paced_by_the_backhaul_and_stay_within_the_storage():
    scenario, ratio, requests, _ = scn.suite()["small_cells"]
    trial = Repetition(scenario, requests, 0, 0).trial()
    result = placed(trial, ratio)
    starts = result.held.queued[result.held.queued != NOT_IN_TIME]
    assert len(starts) > 100 and np.diff(starts).min() >= 64 / 16  # a file, over the backhaul of all cells
    assert result.stored <= 32 * ratio * trial.catalog.volume


def test_each_switch_turns_off_what_it_names():
    scenario, ratio, requests, _ = scn.suite()["small_cells"]
    policies = {name: scn.Online("adaptive", **{name: 0}) for name in ("pooling", "tuning", "sizing", "prefetch")}
    means = scn.sweep(scenario, policies | {"all": "adaptive"}, ratio, requests, 3).groupby("policy").mean()
    assert means.loc["sizing"].equals(means.loc["all"])  # all sizes are equal
    assert means["prefetch"][["pooling", "prefetch"]].tolist() == [0, 0] and means["prefetch"]["all"] > 0
    assert means["hit_ratio"]["all"] > means["hit_ratio"][["pooling", "tuning", "prefetch"]].max()


@pytest.mark.parametrize(
    "options", [{"backhaul": 0}, {"warmup": 0}, {"cells": 1}, {"files": 1}, {"cells": 20}, {"fill": "free"}], ids=str
)
def test_odd_networks(options):
    table = scn.sweep(scn.Scenario(**{"popularity": "zipf", "fill": "paid"} | options), "adaptive", [0, 0.3, 1], 60, 2)
    assert table.notna().all(axis=None) and not table.query("storage_ratio == 0")["hit_ratio"].any()
    assert table.query("storage_ratio == 1")["hit_ratio"].all()


@pytest.mark.parametrize(("files", "ratio"), [(20, 0.5), (200, 0.9), (1000, 0.8)])
def test_on_a_cycle_it_comes_close_to_the_best_fixed_cache(files, ratio):
    scenario = scn.Scenario(popularity="cycle", files=files, size=1, window=10**5, warmup=10**5, fill="paid")
    hits = scn.sweep(scenario, ["adaptive", "lru"], ratio, 20_000, 1).set_index("policy")["hit_ratio"]
    assert hits["lru"] == 0 and hits["adaptive"] > 0.9 * ratio


def test_it_recovers_when_a_cycle_gives_way_to_ordinary_traffic():
    later = 100 + np.random.default_rng(0).choice(400, 20_000, p=scn.zipf(400, 0.9))
    log = pd.DataFrame({"file": np.append(np.arange(20_000) % 100, later)})
    lru, adaptive = scn.compare(log, ["lru", "adaptive"], 0.15, cells=1, fill="free").results["hit_ratio"]
    assert adaptive > lru


@pytest.mark.slow
@pytest.mark.parametrize("name", scn.suite())
def test_on_the_suite_it_is_never_far_behind_the_best_online_policy(name):
    scenario, ratio, requests, _ = scn.suite()[name]
    means = scn.sweep(scenario, ["adaptive", *RIVALS], ratio, requests, 16, 1).groupby("policy")["satisfaction"].mean()
    assert means["adaptive"] - means[RIVALS].max() > -0.035


@pytest.mark.slow
def test_on_a_web_log_it_leads_by_four_points(data):
    log, leads = scn.read_requests(data / "epa-http.log.gz"), []
    for cells in (4, 16, 64):
        results = scn.compare(log, ["adaptive", *RIVALS], [0.01, 0.02, 0.05, 0.1, 0.25], cells=cells).results
        table = results.pivot(index="storage_ratio", columns="policy", values="satisfaction")
        leads += list(table["adaptive"] - table[RIVALS].max(axis=1))
    assert np.mean(leads) > 0.04 and min(leads) > -0.02
