"""The compiled loops give the same results as plain Python, which is how one debugs them."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import scn
from scn import cran, edge, social
from scn.engine.caching import POLICIES
from scn.engine.delivery import SHARING


def sweeps(rng):
    small = {"window": 64, "files": 24, "size": 16, "size_law": "lognormal", "popularity": "zipf", "warmup": 64}
    variants = [{"sharing": sharing, "fill": fill} for sharing in SHARING for fill in ("free", "paid")]
    variants += [{"sharing": "link", "connectivity": "grid"}, {"fill": "paid", "connectivity": "grid", "startup": 2}]
    for options in variants:
        policies = POLICIES if options.get("sharing") == "pooled" else ["propcaching", "recent", "lru", "central"]
        table = scn.sweep(scn.Scenario(**small, **options), list(policies), [0.2], 80, 1, bound=True)
        yield f"sweep {options}", table.drop(columns="policy").to_numpy(float)


def studies(rng):
    log = scn.generate_log(scn.Scenario(popularity="zipf", size_law="lognormal"), 300)
    yield (
        "compare",
        scn.compare(log, ["lru", "central", "adaptive"], [0.1]).results.select_dtypes("number").to_numpy(float),
    )
    real = scn.read_requests(scn.example_log()[0], http=True).head(120)
    for sharing in ("pooled", "admission"):
        study = scn.compare(real, ["lru", "recent"], [0.1], server="nginx", sharing=sharing)
        yield f"server {sharing}", study.results.select_dtypes("number").to_numpy(float)
    yield "replay_bound", scn.replay_bound(log["file"], 10)


def coverage(rng):
    layout, popularity = edge.disc_layout(rng.random((6, 2)), 0.35, side=1, probes=200), scn.zipf(40, 0.6)
    yield "draw_caches", edge.draw_caches(edge.geographic_placement(popularity, layout.coverage, 4), 20, rng)
    region, file = rng.integers(len(layout.regions), size=400), rng.integers(20, size=400)
    for policy in ("single", "one", "all", "lazy", "every"):
        yield f"multi_lru {policy}", edge.multi_lru(layout.regions, region, file, 4, policy, q=0.7, rng=rng)


def leasing(rng):
    layout = edge.disc_layout(rng.random((5, 2)), 0.4, side=1, probes=200)
    demand = 500 * np.outer(layout.share, scn.zipf(20, 0.6))
    found = edge.lease(layout.regions, demand, 1, capacity=10, price=1, method="heuristic")
    yield "lease", np.append(found.placement, found.bound)
    yield "associate", edge.associate(layout.regions, demand, found.placement).load


def recommending(rng):
    _, relevance, preference = edge.item_relevance(edge.generate_ratings(60, 30, 600, rng), related=12)
    yield "item_relevance", relevance.toarray()
    cached = np.arange(len(preference)) % 5 == 0
    forms = {"sparse": (relevance, 0.8), "dense": (relevance.toarray(), 0.8), "by pair": (relevance, relevance / 9)}
    for name, (related, follow) in forms.items():
        found = edge.recommend(related, cached, preference, batch=9, follow=follow)
        yield f"recommend {name}", found.frequencies.toarray()


def grouping(rng):
    stations = rng.integers(1, 6, (70, 3))  # with ties, and stations that coincide
    for metric in ("euclidean", "hyperbolic", "midpoint"):
        yield f"nearest_neighbours {metric}", cran.nearest_neighbours(stations, metric)
    for method in ("euclidean", "convergent"):
        yield f"kmeans {method}", cran.kmeans(stations, 4, method, seed=rng).labels


def diffusion(rng):
    graph = social.random_graph(220, 3, seed=rng, reciprocity=0.5)  # too many users for dense elimination
    posting, reposting = social.random_rates(220, seed=rng)
    posting[::3] = 0
    yield "psi_score", social.psi_score(graph, posting, reposting, include_self=True)
    for options in ({"timing": "regular"}, {"timing": "bursty", "eviction": "fifo", "selection": "newest"}, {}):
        run = social.simulate(graph, posting, reposting, 2000, seed=rng, viewing=1, origins=[1], record=True, **options)
        yield f"simulate {options}", np.column_stack([run.psi, run.newsfeed, run.wall])
    yield "trace_scores", social.trace_scores(graph, run.trace, max_work=3e4)["model"].to_numpy()


def results(work):
    return dict(globals()[work](np.random.default_rng(0)))


@pytest.mark.slow
@pytest.mark.parametrize("work", ["sweeps", "studies", "coverage", "leasing", "recommending", "grouping", "diffusion"])
def test_results_are_the_same_without_the_compiler(work):
    code = f"import pickle, sys, {__name__} as test; pickle.dump(test.results({work!r}), sys.stdout.buffer)"
    command, env = [sys.executable, "-W", "error::RuntimeWarning", "-c", code], os.environ | {"NUMBA_DISABLE_JIT": "1"}
    plain = pickle.loads(subprocess.check_output(command, cwd=Path(__file__).parents[2], env=env))
    for name, value in results(work).items():
        np.testing.assert_allclose(plain[name], value, rtol=1e-12, err_msg=name)
