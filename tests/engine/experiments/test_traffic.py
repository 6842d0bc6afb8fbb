"""Each traffic model against its own law. A correct model fails a test with probability 1e-4."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import scn
from scn.engine.experiments._scenario import Repetition
from scn.engine.network._traffic import Pulses

LEVEL = 1e-4


@pytest.mark.parametrize("options", [{}, {"popularity": "shared"}, {"popularity": "zipf", "locality": 0.5}])
def test_requests_follow_each_users_popularity_at_uniform_times(options):
    draw = scn.Scenario(users=5, files=7, window=16, **options).draw(200_000)
    counts = np.bincount(draw.requests["user"] * 7 + draw.requests["file"], minlength=35)
    assert stats.chisquare(counts, 200_000 / 5 * draw.user_popularity.ravel()).pvalue > LEVEL
    assert stats.chisquare(np.bincount(draw.requests["time"], minlength=16)).pvalue > LEVEL


def test_zipf_is_a_power_law_over_a_random_ranking():
    np.testing.assert_allclose(scn.zipf(3, 1), np.array([6, 3, 2]) / 11)
    taste = scn.Scenario(popularity="zipf", zipf_exponent=1.1).draw().user_popularity
    assert (taste == taste[0]).all()
    np.testing.assert_allclose(np.sort(taste[0])[::-1], stats.zipfian(1.1, 128).pmf(np.arange(1, 129)))
    assert abs(stats.spearmanr(taste[0], np.arange(128)).statistic) < 4 / 127**0.5


def test_tastes_differ_by_cell_as_much_as_locality_says():
    common, mixed, own = (
        scn.Scenario(popularity="zipf", locality=share, files=2000).draw().user_popularity for share in (0, 0.3, 1)
    )
    np.testing.assert_allclose(mixed, 0.7 * common + 0.3 * own)
    np.testing.assert_array_equal(own[:4], own[4:8])  # users j and j + 4 share a cell
    np.testing.assert_allclose(np.sort(own), np.sort(common))
    assert abs(stats.spearmanr(own[0], own[1]).statistic) < 4 / 1999**0.5


@pytest.mark.parametrize(
    ("law", "shape", "reference"),
    [
        ("pareto", 2.5, stats.pareto(2.5, scale=256 * 1.5 / 2.5)),
        ("pareto", None, stats.pareto(1.5, scale=256 / 3)),
        ("weibull", 0.7, stats.weibull_min(0.7, scale=256 / math.gamma(1 + 1 / 0.7))),
        ("lognormal", 1.2, stats.lognorm(1.2, scale=256 * math.exp(-0.72))),
    ],
)
def test_sizes_follow_their_law(law, shape, reference):
    assert reference.mean() == pytest.approx(256)
    size = scn.Scenario(files=30_000, users=1, size_law=law, size_shape=shape).draw().catalog.size
    assert stats.kstest(size, reference.cdf).pvalue > LEVEL


def test_shot_noise_requests_follow_each_files_volume_and_pulse():
    scenario = scn.Scenario(popularity="shot_noise", files=12, users=1, window=40, warmup=40, lifetime=20)
    drawn = Repetition(scenario, 200_000, seed=0, number=0)
    age = stats.gamma(2, scale=10)
    birth, volume = drawn.traffic.pulses.birth[:, None], drawn.traffic.taste[0][:, None]
    np.testing.assert_allclose(np.sort(volume.ravel())[::-1], scn.zipf(12, 0.8))
    now = (volume * age.pdf(-birth)).ravel()
    np.testing.assert_allclose(drawn.user_popularity[0], now / now.sum())
    for (time, _, file), start in ((drawn.requests, 0), (drawn._draw_past(), -40)):
        law = (volume * np.diff(age.cdf(np.arange(start, start + 41) - birth))).ravel()
        expected, counts = len(time) * law / law.sum(), np.bincount(file * 40 + time - start, minlength=480)
        assert counts[expected == 0].sum() == 0  # nothing is requested before it is born
        large = expected > 10
        assert stats.chisquare(counts[large], expected[large], sum_check=False).pvalue > LEVEL


def test_shot_noise_demand_is_stationary():
    pulses = Pulses.draw(200_000, 50, -100, 100, np.random.default_rng(0))
    change = pulses.mass(-100, -90) - pulses.mass(90, 100)
    assert abs(change.mean()) < 4 * stats.sem(change)


@pytest.mark.parametrize("exponent", [0.4, 0.8, 1.5])
def test_the_fit_recovers_the_exponent_and_maximises_the_likelihood(exponent):
    n, law, log_rank = 500_000, scn.zipf(50, exponent), np.log(np.arange(1, 51))
    files = np.random.default_rng(0).choice(50, n, p=law)
    fitted = scn.fit_zipf(files.astype(str))
    assert abs(fitted - exponent) < 4 / (n * (law @ log_rank**2 - (law @ log_rank) ** 2)) ** 0.5
    counts = np.sort(np.bincount(files))[::-1]
    best = optimize.minimize_scalar(lambda a: -counts @ stats.zipfian(a, 50).logpmf(np.arange(1, 51)), bounds=(0, 5))
    assert fitted == pytest.approx(best.x, abs=1e-4)


def test_the_fit_at_its_edges():
    assert scn.fit_zipf(["a", "b", "c"]) == 0
    assert scn.fit_zipf(list("aaaab")) == pytest.approx(2)
    with pytest.raises(ValueError, match="two different files"):
        scn.fit_zipf(["a", "a"])


@pytest.mark.parametrize(("window", "day", "swing"), [(48, None, 0.8), (30, 100, 1), (60, 24.5, 0.5)])
def test_load_follows_the_daily_cycle_before_and_in_the_window(window, day, swing):
    scenario = scn.Scenario(window=window, warmup=70, day=day, daily_swing=swing)
    drawn = Repetition(scenario, 40_000, seed=0, number=0)
    rate = 1 - swing * np.cos(2 * np.pi * (np.arange(-70, window) + 0.5) / (day or window))
    counts = np.bincount(drawn.trial().history.time + 70, minlength=len(rate))
    assert counts[70:].sum() == 40_000 and counts[:70].sum() == round(40_000 * rate[:70].sum() / rate[70:].sum())
    assert stats.chisquare(counts, 40_000 * rate / rate[70:].sum(), ddof=1, sum_check=False).pvalue > LEVEL


def test_the_daily_cycle_multiplies_each_files_pulse():
    scenario = scn.Scenario(
        popularity="shot_noise", files=8, users=1, window=40, warmup=0, lifetime=20, daily_swing=0.9
    )
    drawn = Repetition(scenario, 100_000, seed=0, number=0)
    pulses = np.diff(stats.gamma(2, scale=10).cdf(np.arange(41) - drawn.traffic.pulses.birth[:, None]))
    law = (
        drawn.traffic.taste[0][:, None] * pulses * (1 - 0.9 * np.cos(2 * np.pi * (np.arange(40) + 0.5) / 40))
    ).ravel()
    expected = 100_000 * law / law.sum()
    counts = np.bincount(drawn.requests.file * 40 + drawn.requests.time, minlength=320)
    assert stats.chisquare(counts[expected > 10], expected[expected > 10], sum_check=False).pvalue > LEVEL


@pytest.mark.parametrize(
    "options", [{"daily_swing": 1.5}, {"day": 100}, {"day": 1, "daily_swing": 1}, {"fill": "x"}], ids=str
)
def test_a_bad_cycle_or_fill_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        scn.Scenario(**options)
