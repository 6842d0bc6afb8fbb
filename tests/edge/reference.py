"""Reference cases, computed independently of scn, and the tolerance of a simulated share."""

import json
from pathlib import Path

import numpy as np

CASES = json.loads(Path(__file__).with_name("cases.json").read_text())


def case(name):
    return CASES[name]["input"], CASES[name]["output"]


def assert_share(measured, expected, trials):
    """Within 4.5 standard errors of a binomial share, with room for two stray events where it is nearly 0."""
    expected = np.asarray(expected)
    margin = 4.5 * np.sqrt(np.abs(expected * (1 - expected)) / trials) + 2 / trials
    assert (np.abs(measured - expected) <= margin).all(), (measured, expected)
