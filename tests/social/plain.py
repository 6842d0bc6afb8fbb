"""Reference values, and the balance equations written out one by one."""

import json
from pathlib import Path

import numpy as np

CASES = json.loads(Path(__file__).with_name("cases.json").read_text())


def arguments(name):
    case = CASES[name]
    return [(n, k) for n, leaders in enumerate(case["leaders"]) for k in leaders], case["posting"], case["reposting"]


def shares(follows, posting, reposting):
    """p and q, users x origins."""
    size = len(posting)
    leaders = [{k for m, k in follows if m == n and k != n} for n in range(size)]
    live = set()
    for _ in range(size):
        live = {n for n in range(size) if any(posting[k] or (reposting[k] and k in live) for k in leaders[n])}
    mu = [reposting[n] if n in live else 0 for n in range(size)]
    left, right = np.eye(size), np.zeros((size, size))
    for n in live:
        left[n, n] = sum(posting[k] + mu[k] for k in leaders[n])
        for k in leaders[n]:
            left[n, k] -= mu[k]
            right[n, k] = posting[k]
    p, q = np.linalg.solve(left, right), np.zeros((size, size))
    for n in range(size):
        if posting[n] + mu[n]:
            q[n] = (mu[n] * p[n] + posting[n] * (np.arange(size) == n)) / (posting[n] + mu[n])
    return p, q


def psi(q):
    return (q.sum(axis=0) - q.diagonal()) / (len(q) - 1)


def awkward(seed, size=None, density=None):
    """Repeats, self-follows, users without leaders, and rates of 0."""
    rng = np.random.default_rng(seed)
    size = size or int(rng.integers(2, 14))
    follows = rng.integers(0, size, (int(size * (density or rng.uniform(0, 3))), 2)).tolist()
    return follows, *(rng.lognormal(0, 1, (2, size)) * (rng.random((2, size)) < 0.7))
