import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import scn
from scn import social
from tests.social import plain

RUNS = 12


def assert_within_noise(samples, expected):
    """The means of independent runs, with a chance of 1 in 10,000 that any is wrongly rejected."""
    samples = np.array(samples)
    margin = stats.t.isf(5e-5 / samples[0].size, len(samples) - 1) * stats.sem(samples)
    assert (np.abs(samples.mean(axis=0) - expected) <= margin + 1e-9).all()
    assert margin.max() < 0.05  # or the test could pass on noise


@pytest.mark.parametrize("name", plain.CASES)
@pytest.mark.parametrize(
    "options",
    [{}, {"feed_size": 1, "wall_size": 1}, {"eviction": "fifo"}, {"selection": "newest", "feed_size": 8}],
    ids=str,
)
def test_reference_cases(name, options):
    case = plain.CASES[name]
    runs = [social.simulate(*plain.arguments(name), 50_000, seed=s, origins=None, **options) for s in range(RUNS)]
    for measure in ("newsfeed", "wall", "psi", "psi_with_self"):
        assert_within_noise([getattr(run, measure) for run in runs], case[measure])


@pytest.mark.parametrize("seed", range(6))
def test_awkward_graphs_agree_with_the_model(seed):
    given = plain.awkward(seed)
    runs = [social.simulate(*given, 300_000, seed=s, origins=None) for s in range(RUNS)]
    assert_within_noise([(run.newsfeed, run.wall) for run in runs], social.influence(*given))


def test_the_model_is_sensitive_to_timing():
    """A leader who posts every 1 and one who posts every 1/√2 wrote the newest post 1/(2√2) and the rest of the time.

    The model says 1/(1 + √2), which is 0.414 against 0.354.
    """
    given = [(2, 0), (2, 1)], [1, 2**0.5, 0], 0
    run = social.simulate(*given, 100_000, seed=0, timing="regular", feed_size=1, origins=0)
    assert run.newsfeed[2] == pytest.approx(8**-0.5, abs=1e-3)
    assert social.influence(*given, 0).newsfeed[2] == pytest.approx(1 / (1 + 2**0.5))


@pytest.mark.parametrize(("timing", "variation"), [("poisson", 1), ("regular", 0), ("bursty", 3)])
def test_timings_have_their_mean_and_spread(timing, variation):
    moments = []
    for seed in range(RUNS):
        trace = social.simulate([(1, 0)], [4, 0], 0, 100_000, seed=seed, timing=timing, record=True).trace
        gaps = np.diff(trace["time"])
        moments.append([gaps.mean(), gaps.std()])
    assert_within_noise(moments, [1 / 4, variation / 4])


@pytest.mark.parametrize("timing", ["poisson", "regular", "bursty"])
def test_clocks_are_stationary_from_the_start(timing):
    options = {"timing": timing, "record": True, "warmup": 0}
    counts = [len(social.simulate([], np.ones(20_000), 0, 10_000, seed=s, **options).trace) for s in range(RUNS)]
    assert_within_noise(np.divide(counts, 10_000), 1)


def views_by_age(**options):
    """How many posts ago each viewed post was written, where each of many leaders posts once in a long while."""
    posting, viewing = np.append(np.ones(2000), 0), np.append(np.zeros(2000), 2000)
    follows = [(2000, k) for k in range(2000)]
    options |= {"viewing": viewing, "timing": "regular", "record": True, "feed_size": 4}
    run = social.simulate(follows, posting, 0, 40_000, seed=0, **options)
    posts = run.trace.assign(number=np.arange(len(run.trace)))
    seen = pd.merge_asof(run.views[100:], posts, on="time", by="origin").dropna()
    return (np.searchsorted(posts["time"], seen["time"]) - 1 - seen["number"]).to_numpy(int)


def test_policies_decide_the_age_of_what_is_seen():
    assert (views_by_age(selection="newest") == 0).all()
    assert (views_by_age(selection="newest", eviction="fifo") == 0).all()
    assert stats.chisquare(counts := np.bincount(views_by_age(eviction="fifo"))).pvalue > 1e-4
    assert len(counts) == 4
    geometric = 0.25 * 0.75 ** np.arange(6)
    blocks = np.array_split(views_by_age(), RUNS)
    assert_within_noise([np.bincount(block)[:6] / len(block) for block in blocks], geometric)


def test_a_trace_gives_back_the_rates_and_the_top_of_the_walls():
    given = plain.arguments("psi_four_users")
    runs = [social.simulate(*given, 30_000, seed=s, record=True, wall_size=1, origins=None) for s in range(RUNS)]
    assert_within_noise([social.activity_rates(run.trace).to_numpy().T for run in runs], given[1:])
    run = runs[0]  # the two differ only before each user's first entry
    assert_allclose(social.empirical_influence(run.trace).toarray(), run.wall, atol=1e-3)
    assert_allclose(social.empirical_psi(run.trace), run.psi, atol=1e-3)
    assert_allclose(social.empirical_psi(run.trace, include_self=True), run.psi_with_self, atol=1e-3)


def test_a_seed_decides_the_run_whatever_the_order_of_edges():
    follows, *rates = plain.arguments("psi_four_users")
    first = social.simulate(follows, *rates, 1000, seed=1, origins=[3, 1])
    again = social.simulate(follows[::-1], *rates, 1000, seed=np.random.default_rng(1), origins=None, record=True)
    assert_array_equal(first.wall, again.wall[:, [3, 1]])
    assert first.trace.empty
    assert (first.psi != social.simulate(follows, *rates, 1000, seed=2).psi).all()
    assert not social.simulate(follows, 0, 0, 1000, seed=0).psi_with_self.any()


def test_check_model_accepts_what_is_exact_and_rejects_what_is_not():
    variants = {"fifo": {"eviction": "fifo"}, "regular": {"timing": "regular", "feed_size": 1}}
    table = social.check_model(*plain.arguments("psi_four_users"), variants, 50_000, RUNS, seed=0, confidence=0.9999)
    worst = table.groupby("variant")["excess"].max()
    assert worst["fifo"] < 1 < worst["regular"]


def test_random_graphs_have_the_laws_they_claim():
    graph = social.random_graph(5000, 4, seed=0)
    assert np.bincount(graph.follows[:, 0]).max() == 4
    assert graph.follower_counts.var() == pytest.approx(4, abs=4 * (36 / 5000) ** 0.5)  # Poisson
    assert social.random_graph(5000, 4, seed=0, skew=1).follower_counts.max() > 1000
    mutual = social.random_graph(50, 4, seed=0, reciprocity=1).follows
    assert set(map(tuple, mutual)) == set(map(tuple, mutual[:, ::-1]))
    assert stats.kstest(np.log(social.random_rates(5000, seed=0, spread=2)[1]) / 2, "norm").pvalue > 1e-4


@pytest.mark.slow
def test_feed_caching_meets_its_known_limits():
    graph = social.random_graph(60, 4, seed=0, skew=1)
    table = social.feed_caching(graph, [0, 30_000], RUNS, seed=0, cells=3, scored=20_000)
    hits = table.pivot(index="repetition", columns=["requests", "policy"], values="hit_ratio")
    for policy in ("cell counts", "pooled counts"):
        assert_array_equal(hits[0, policy], hits[0, "random"])
    assert_array_equal(hits[0, "graph + posts"], hits[0, "graph"])
    for policy in ("cell counts", "graph + posts"):  # both learn the truth in the end
        assert_within_noise((hits[30_000, policy] - hits[30_000, "true rates"]).to_numpy(), 0)
    assert (scn.gain(table, "true rates", "graph", "hit_ratio")["difference_low"] > 0).all()


def test_the_graph_says_nothing_of_requests_made_off_the_feed():
    star = social.Graph([(n, 0) for n in range(1, 20)], direction="follower_to_leader")
    on, off = (social.feed_caching(star, [500], 6, seed=0, cells=2, storage_ratio=0.05, off_feed=x) for x in (0, 1))
    assert (on.query("policy != 'random'")["hit_ratio"] == 1).all()
    assert (scn.gain(off, "pooled counts", "graph", "hit_ratio")["difference"] > 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eviction": "lru"}, "unknown eviction"),
        ({"selection": "first"}, "unknown selection"),
        ({"timing": "poison"}, "did you mean 'poisson'"),
        ({"feed_size": 0}, "feed_size"),
        ({"wall_size": 1e12}, "GB"),
        ({"burstiness": 0.5}, "burstiness"),
        ({"viewing": -1}, "viewing"),
        ({"events": 0}, "events"),
        ({"events": 1e12, "record": True}, "GB"),
        ({"origins": [5]}, "unknown user"),
        ({"seed": None}, "seed"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        social.simulate([(0, 1)], 1, 1, **{"events": 10, "seed": 0} | options)
