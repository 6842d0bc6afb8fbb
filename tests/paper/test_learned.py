import numpy as np
import pandas as pd
import pytest
from scipy import stats

import scn
from scn import paper

FILTERING = "collaborative filtering"
METHODS = [FILTERING, "shrinkage", "pooling", "counting"]


def network_of(cells, users):
    return scn.Network(np.arange(users) % cells == np.arange(cells)[:, None], backhaul=1, storage=2)


def learn(network, counts, method, **settings):
    """From a users x files matrix of counts, requested in a shuffled order."""
    counts = np.asarray(counts)
    user, file = (np.repeat(index.ravel(), counts.ravel()) for index in np.indices(counts.shape))
    requests = pd.DataFrame({"time": np.random.default_rng(0).permutation(len(user)), "user": user, "file": file})
    return paper.learn_popularity(network, scn.Catalog(np.ones(counts.shape[1]), 1), requests, method, **settings)


def standard_error(row, name, repetitions):
    return (row[f"{name}_high"] - row[name]) / stats.t.ppf(0.975, repetitions - 1)


def test_a_worked_case_with_a_shared_user_and_a_silent_cell():
    network, counts = scn.Network([[1, 1, 0], [0, 1, 0], [0, 0, 1]], 1, 2), [[3, 0, 0], [0, 1, 0], [0, 0, 0]]
    pooled = [0.75, 0.25, 0]
    assert learn(network, counts, "counting").tolist() == [pooled, [0, 1, 0], [0, 0, 0]]
    assert learn(network, counts, "pooling").tolist() == [pooled] * 3
    assert learn(network, counts, "shrinkage", prior=4) == pytest.approx(np.array([pooled, [0.6, 0.4, 0], pooled]))
    assert learn(network, counts, FILTERING, rank=3).tolist() == [pooled, [0, 1, 0], pooled]


def test_filtering_solves_the_stated_problem_and_applies_equation_4():
    """Against alternating ridge regressions, which know nothing of singular vectors."""
    rng, rank, network = np.random.default_rng(1), 2, network_of(4, 12)
    counts = rng.poisson(rng.uniform(5, 30, (12, 9)))
    activity = counts.sum(axis=1)
    baseline = np.outer(activity, counts.sum(axis=0)) / counts.sum()
    residual = counts - baseline
    ridge = np.linalg.svd(residual, compute_uv=False)[rank] * np.eye(rank)
    V = rng.normal(size=(9, rank))
    for _ in range(2000):
        U = residual @ V @ np.linalg.inv(V.T @ V + ridge)
        V = residual.T @ U @ np.linalg.inv(U.T @ U + ridge)
    expected = scn.cell_popularity(network, (baseline + U @ V.T) / activity[:, None], activity)
    assert learn(network, counts, FILTERING, rank=rank) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("files", [30, 600], ids=["dense", "lanczos"])
@pytest.mark.parametrize("rank", [1, 8, 19])
def test_filtering_matches_a_plain_decomposition(files, rank):
    counts, network = np.random.default_rng(2).poisson(0.3, (20, files)), network_of(5, 20)
    baseline = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    left, singular, right = np.linalg.svd(counts - baseline, full_matrices=False)
    demand = (network.connectivity @ (baseline + left * (singular - singular[rank]).clip(0) @ right)).clip(0)
    expected = demand / demand.sum(axis=1, keepdims=True)
    assert learn(network, counts, FILTERING, rank=rank) == pytest.approx(expected, abs=1e-9)


def test_both_families_run_from_pooling_to_counting():
    counts, network = np.random.default_rng(3).poisson(1, (8, 12)), network_of(4, 8)
    pooling, counting = learn(network, counts, "pooling"), learn(network, counts, "counting")
    assert learn(network, counts, FILTERING, rank=0) == pytest.approx(pooling)
    assert learn(network, counts, "shrinkage", prior=1e12) == pytest.approx(pooling)
    assert learn(network, counts, FILTERING, rank=8) == pytest.approx(counting)
    assert learn(network, counts, "shrinkage", prior=0) == pytest.approx(counting)


@pytest.mark.parametrize("files", [5, 600])
@pytest.mark.parametrize("users", [1, 6])
def test_a_sample_without_any_pattern_is_pooled(files, users):
    counts = np.zeros((6, files), int)
    counts[:users, 3] = 1
    for method, settings in ((FILTERING, {}), (FILTERING, {"rank": 2}), ("shrinkage", {})):
        assert (learn(network_of(2, 6), counts, method, **settings) == np.eye(files)[3]).all()


def test_files_with_the_same_history_tie_exactly():
    counts = np.tile(np.random.default_rng(4).poisson(0.5, (40, 15)), 2)
    popularity = learn(network_of(8, 40), counts, FILTERING, rank=4)
    assert (popularity[:, :15] == popularity[:, 15:]).all()


@pytest.mark.parametrize("method", [FILTERING, "shrinkage"])
@pytest.mark.parametrize("last_quarter, like", [([0, 1], "counting"), ([1, 0], "pooling")])
def test_the_setting_is_chosen_on_the_latest_quarter(method, last_quarter, like):
    """Two users keep to a file each, and in the last quarter either go on or swap. The rows are not in time order."""
    requests = pd.DataFrame({"time": range(40), "user": [0, 1] * 20, "file": [0, 1] * 15 + last_quarter * 5})[::-1]
    arguments = network_of(2, 2), scn.Catalog([1, 1], 1), requests
    assert paper.learn_popularity(*arguments, method) == pytest.approx(paper.learn_popularity(*arguments, like))


@pytest.mark.slow
def test_hit_ratios_follow_the_binomial_law():
    """With two files and room for one, a majority of the sample decides, and a tie is right half of the time."""
    scenario, runs = scn.Scenario(cells=2, users=2, files=2, popularity="zipf", zipf_exponent=1), 300
    rows = paper.learning_curves(scenario, 5, 0.5, 4, repetitions=runs).set_index("method")

    def hit_ratio(seen):
        right = stats.binom.sf(seen // 2, seen, 2 / 3) + stats.binom.pmf(seen / 2, seen, 2 / 3) / 2
        return (1 + right) / 3

    own = np.arange(6)
    for method, expected in {
        "pooling": hit_ratio(5),
        "counting": stats.binom.pmf(own, 5, 0.5) @ hit_ratio(own),
    }.items():
        row = rows.loc[method]
        assert abs(row["hit_ratio"] - expected) < 4 * standard_error(row, "hit_ratio", runs)
    assert rows.loc["known P", "hit_ratio"] == pytest.approx(2 / 3)


def test_with_one_taste_the_known_p_is_the_sweeps_propcaching():
    scenario, runs = scn.Scenario(popularity="zipf", sharing="maxmin"), {"repetitions": 5, "seed": 2}
    known = paper.learning_curves(scenario, 10, 0.25, 192, **runs).set_index("method").loc["known P"]
    swept = scn.summarize(scn.sweep(scenario, ["propcaching"], 0.25, 192, **runs)).iloc[0]
    columns = ["satisfaction", "satisfaction_low", "satisfaction_high"]
    assert known[columns].tolist() == pytest.approx(swept[columns].tolist())
    assert known["hit_ratio"] == pytest.approx(scn.zipf(128, 0.8)[:32].sum())


def test_new_requests_follow_the_communities_tastes():
    """Without backhaul and with ample wireless links, exactly the hits are satisfied."""
    scenario = scn.Scenario(popularity="zipf", locality=1, backhaul=0, wireless=1e4)
    known = paper.learning_curves(scenario, 10, 0.25, 2000, communities=2, segregation=1, repetitions=4).iloc[0]
    expected = scn.zipf(128, 0.8)[:32].sum()  # each cell holds one community
    assert known["hit_ratio"] == pytest.approx(expected)
    assert abs(known["satisfaction"] - expected) < 4 * np.sqrt(expected * (1 - expected) / 8000)


def test_filtering_finds_communities_and_nothing_beats_the_known_p():
    scenario = scn.Scenario(cells=32, users=256, files=100, popularity="zipf", locality=0.8)
    options = {"communities": 4, "repetitions": 6, "seed": 7}
    table = paper.learning_curves(scenario, [100, 4000], **options)
    rows = table[table["sample"] == 4000].set_index("method")
    assert rows.loc[FILTERING, "hit_ratio_lead"] > 4 * standard_error(rows.loc[FILTERING], "hit_ratio_lead", 6)
    assert rows["hit_ratio"].idxmax() == "known P"
    leads = 100 * (rows["hit_ratio"] - rows.loc["shrinkage", "hit_ratio"])
    assert rows["hit_ratio_lead"].tolist() == pytest.approx(leads.tolist())
    assert paper.learning_curves(scenario, 4000, **options).set_index("method").equals(rows)


def test_a_log_is_learned_from_its_past_alone():
    """File a leads the past and b ends it; c, which leads the scored fifth, cannot be foreseen."""
    log = pd.DataFrame({"time": range(50), "user": ["x", "y"] * 25, "file": [*"a" * 30, *"b" * 10, *"abbcccccc", "c"]})

    def hits(size, thinning):
        table = paper.learning_on_log(log[::-1], size, cells=1, stored=1, thinning=thinning, repetitions=2)
        return dict(zip(table["method"], table["hit_ratio"], strict=True))

    assert hits(40, "random") == pytest.approx({"hindsight": 0.7} | dict.fromkeys(METHODS, 0.1))
    assert hits(10, "latest") == pytest.approx({"hindsight": 0.7} | dict.fromkeys(METHODS, 0.2))


def test_a_log_is_scored_at_each_users_own_cell():
    log = pd.DataFrame({"user": [0, 1] * 50, "file": [0, 1] * 50})
    hits = paper.learning_on_log(log, 80, cells=2, stored=1).set_index("method")["hit_ratio"]
    assert hits.to_dict() == {"hindsight": 1, FILTERING: 1, "shrinkage": 1, "pooling": 0.5, "counting": 1}


LOG = pd.DataFrame({"user": [0, 1] * 5, "file": range(10)})
ZIPF = scn.Scenario(popularity="zipf", locality=0.5)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: learn(network_of(1, 1), [[1]], "poling"), "unknown method.*did you mean 'pooling'"),
        (lambda: learn(network_of(1, 1), [[1]], "pooling", prior=1), "prior belongs"),
        (lambda: learn(network_of(1, 1), [[1]], "shrinkage", rank=1), "rank belongs"),
        (lambda: learn(network_of(1, 1), [[1]], "shrinkage", prior=-1), "prior must"),
        (lambda: learn(network_of(1, 1), [[1]], FILTERING, rank=1.5), "rank must"),
        (lambda: learn(network_of(1, 1), [[1], [1]], "counting"), "requests.user must"),
        (lambda: paper.learning_curves(scn.Scenario(popularity="shot_noise"), 9), "scenario must have lasting"),
        (lambda: paper.learning_curves(scn.Scenario(fill="paid"), 9), "fill='free'"),
        (lambda: paper.learning_curves(scn.Scenario(), 9, communities=2), "communities need"),
        (lambda: paper.learning_curves(ZIPF, 9, communities=0), "communities must"),
        (lambda: paper.learning_curves(ZIPF, 9, segregation=2), "segregation must"),
        (lambda: paper.learning_curves(ZIPF, [9, 9]), "samples must"),
        (lambda: paper.learning_curves(ZIPF, []), "samples must"),
        (lambda: paper.learning_curves(ZIPF, 1e15), "samples=.*memory"),
        (lambda: paper.learning_curves(ZIPF, 9, repetitions=1), "repetitions must"),
        (lambda: paper.learning_on_log(LOG[["file"]], 4, 1, 1), "column 'user'"),
        (lambda: paper.learning_on_log(LOG, 9, 1, 1), "samples must be at most the 8"),
        (lambda: paper.learning_on_log(LOG, 4, 1, 1, split=1), "split=1 leaves"),
        (lambda: paper.learning_on_log(LOG, 4, 1, 1, thinning="first"), "unknown thinning"),
        (lambda: paper.learning_on_log(LOG, 4, 1, 1, seed=None), "seed must"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
def test_on_film_ratings_nothing_beats_pooling(data):
    """The findings of docs/learned-popularity.md, on another seed."""
    ratings = scn.read_requests(data / "movietweetings-ratings.dat.gz", ["user", "file", "rating", "time"])
    rows = paper.learning_on_log(ratings, 80_000, 64, 100, repetitions=3, seed=5).set_index("method")

    films = ratings.sort_values("time", kind="stable")["file"].astype(str)
    counts, later = films[:80_000].value_counts(), films[80_000:]
    last_place = counts.iloc[99]  # films that tie for it may or may not be held
    surely, perhaps = (later.isin(counts.index[held]).mean() for held in (counts > last_place, counts >= last_place))
    assert surely <= rows.loc["pooling", "hit_ratio"] <= perhaps
    assert rows.loc["pooling", "hit_ratio"] == pytest.approx(0.311, abs=0.001)
    assert rows.loc[[FILTERING, "pooling"], "hit_ratio_lead"].abs().max() < 0.2
    assert rows.loc["counting", "hit_ratio_lead_high"] < -3


@pytest.mark.parametrize("options", [{"startup": 500}, {"latency": 3}, {"sharing": "maxmin"}])
def test_learning_curves_serve_requests_as_a_sweep_does(options):
    """With one taste for all, the known P is the sweep's."""
    scenario = scn.Scenario(popularity="zipf", **options)
    curves = paper.learning_curves(scenario, 50, repetitions=3).set_index("method")
    swept = scn.sweep(scenario, "propcaching", 0.1, repetitions=3)["satisfaction"].mean()
    assert curves["satisfaction"]["known P"] == pytest.approx(swept)
    assert swept != scn.sweep(scn.Scenario(popularity="zipf"), "propcaching", 0.1, repetitions=3)["satisfaction"].mean()


class Learning:
    def __init__(self, network, catalog, rng):
        self.network, self.catalog = network, catalog

    def place(self, requests):
        learnt = paper.learn_popularity(self.network, self.catalog, requests, "counting")
        counts = np.zeros_like(learnt)
        np.add.at(counts, (requests["cell"], requests["file"]), 1)
        np.testing.assert_allclose(learnt * counts.sum(axis=1, keepdims=True), counts)
        return learnt


def test_a_learners_requests_can_be_learnt_from_as_they_come():
    """Their times are negative at first, some periods have none, and on a log their users outnumber the network's."""
    scenario = scn.Scenario(popularity="zipf")
    assert scn.sweep(scenario, scn.Learner(Learning, 16), 0.5, 64, 2)["hit_ratio"].any()
    assert scn.compare(scn.generate_log(scenario, 400), [Learning], 0.5).results["hit_ratio"].any()
