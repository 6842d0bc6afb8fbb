import numpy as np
import pandas as pd
import pytest
from scipy import stats

import scn


def table_of(propcaching, random):
    """A sweep's table, with a load for each row of the arguments."""
    load, repetition = np.indices(np.shape(random)).reshape(2, -1)
    keys = {"storage_ratio": 0.25, "requests": load, "repetition": repetition}
    pairs = {"propcaching": propcaching, "random": random}
    return pd.concat(pd.DataFrame({"policy": p, **keys, "satisfaction": np.ravel(v)}) for p, v in pairs.items())


def test_intervals_are_students():
    a, b = np.random.default_rng(0).uniform(0.3, 0.7, (2, 1, 12))
    table = table_of(a, b).sample(frac=1, random_state=0)
    summary = scn.summarize(table, 0.9).set_index("policy").loc["random"]
    expected = stats.ttest_1samp(b[0], 0).confidence_interval(0.9)
    assert summary[["satisfaction_low", "satisfaction_high"]].tolist() == pytest.approx(expected)
    gain = scn.gain(table).iloc[0]
    expected = stats.ttest_rel(a[0], b[0]).confidence_interval()
    assert gain[["difference_low", "difference_high"]].tolist() == pytest.approx(expected)
    assert gain["gain"] == pytest.approx(a.mean() / b.mean() - 1)


def test_the_interval_of_a_gain_covers_the_truth_as_often_as_it_says():
    rng, trials = np.random.default_rng(0), 2000
    common = rng.uniform(0.1, 0.3, (trials, 100))  # shared by both policies, so an unpaired interval would be too wide
    gain = scn.gain(table_of(*(k * common + rng.normal(0, 0.02, common.shape) for k in (1.5, 1))))
    covered = ((gain["low"] <= 0.5) & (gain["high"] >= 0.5)).mean()
    assert abs(covered - 0.95) < 4 * (0.95 * 0.05 / trials) ** 0.5


def test_a_baseline_of_zero():
    gain = scn.gain(table_of([[0, 0], [0.2, 0.4]], [[0, 0], [0, 0]]))
    assert gain["gain"][0] == 0 and gain["gain"][1] is pd.NA
    assert gain["difference"].tolist() == pytest.approx([0, 0.3])


def test_block_means_allow_for_runs_of_equal_values():
    blocks = np.random.default_rng(0).random(20)
    assert scn.block_mean(np.repeat(blocks, 50))[1:] == pytest.approx(
        stats.ttest_1samp(blocks, 0).confidence_interval()
    )


def test_bad_tables_are_named():
    table = table_of([[0.1, 0.2]], [[0.1, 0.3]])
    for call, message in [
        (lambda: scn.summarize(table[table["repetition"] == 0]), "at least 2"),
        (lambda: scn.summarize(pd.concat([table, table])), "repeats"),
        (lambda: scn.summarize(table, 95), "confidence"),
        (lambda: scn.summarize(table.drop(columns="policy")), "result of a sweep"),
        (lambda: scn.gain(table, baseline="lru"), "unknown baseline 'lru'"),
        (lambda: scn.gain(table, metric="joy"), "unknown metric"),
        (lambda: scn.gain(table.iloc[:-1]), "same ratios, loads and repetitions"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
