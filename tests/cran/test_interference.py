import numpy as np
import pytest
from scipy import integrate, special, stats

from scn._radio._interference import sample_fields, wilson


def gather(*arguments, **options):
    return map(np.concatenate, zip(*sample_fields(*arguments, **options), strict=True))


@pytest.mark.parametrize("path_loss", [2.1, 2.5, 4, 6])
def test_total_power_follows_the_stable_law_of_the_whole_plane(path_loss):
    _, received, rest = gather(100_000, 3, density=0.3, path_loss=path_loss, power=2, rng=1)
    d = 2 / path_loss
    for level in (0.2, 1, 3):
        s = (level / (0.3 * np.pi * np.pi * d / np.sin(np.pi * d))) ** (1 / d) / 2
        transform = np.exp(-s * (received.sum(axis=1) + rest))
        assert abs(transform.mean() - np.exp(-level)) < 4 * stats.sem(transform)


def test_distances_are_ordered_and_their_areas_are_gamma():
    distance, received, _ = gather(5000, 40, density=2, path_loss=3, rng=2, fading=False)
    assert distance.shape == (5000, 40) and (np.diff(distance) > 0).all()
    assert np.allclose(received, distance**-3)
    for k in (1, 2, 40):
        assert stats.kstest(2 * np.pi * distance[:, k - 1] ** 2, stats.gamma(k).cdf).pvalue > 1e-3


def test_the_strongest_station_covers_with_probability_two_over_pi():
    _, received, rest = gather(100_000, 1, density=special.gamma(1.5), path_loss=4, rng=3, fading=False)
    covered = received[:, 0] > rest
    assert abs(covered.mean() - 2 / np.pi) < 4 * stats.sem(covered)


@pytest.mark.parametrize("path_loss", [2.05, 2.5, 3, 4, 8])
def test_the_gamma_law_is_within_1e_5_of_the_far_stations_transform(path_loss):
    inside = 32  # powers are in units of the last station's
    mean, variance = 2 * inside / (path_loss - 2), 2 * inside / (path_loss - 1)
    for s in np.geomspace(1e-4, 1, 20):
        exact = -inside * (special.hyp2f1(1, -2 / path_loss, 1 - 2 / path_loss, -s) - 1)
        matched = -(mean**2) / variance * np.log1p(s * variance / mean)
        # The 30 stations between the serving pair and the far ones multiply both transforms.
        near = integrate.quad(lambda area, s=s: 1 / (1 + s * area ** (-path_loss / 2)), 0, 1)[0] ** 30
        assert near * abs(np.exp(exact) - np.exp(matched)) < 1e-5


def test_wilson_agrees_with_scipy():
    for successes in (0, 3, 50):
        assert np.allclose(wilson(successes, 50), stats.binomtest(successes, 50).proportion_ci(method="wilson"))


@pytest.mark.parametrize("path_loss", [2, 1.5, float("nan")])
def test_a_small_exponent_is_refused_before_the_first_batch(path_loss):
    with pytest.raises(ValueError, match=r"path_loss must be .*above 2"):
        sample_fields(10, 1, density=1, path_loss=path_loss, rng=0)
