import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from scipy.optimize import linprog

import scn
from scn import edge
from scn.edge._recommending._batches import best_batches
from tests.edge.reference import assert_share, case


def from_case(name, **changes):
    given = case(name)[0]
    options = {"batch": given["N"], "quality": given["q"], "follow": given["alpha"], "stay": given["lam"]}
    return edge.recommend(
        **{"relevance": given["U"], "cached": given["cached"], "preference": given["p0"]} | options | changes
    )


def top_sums(u, batch):
    return np.sort(u * (1 - np.eye(len(u))), axis=1)[:, -batch:].sum(axis=1)


def global_program(u, c, p0, batch, quality, follow, stay):
    """One linear program in the share of views d_i and the flows d_i r_ij."""
    k, eye = len(c), np.eye(len(c))
    row_sums, column_sums = np.kron(eye, np.ones(k)), np.kron(np.ones(k), eye)
    solved = linprog(
        np.append(-1.0 * c, np.zeros(k * k)),
        np.block([[-row_sums.T, np.eye(k * k)], [np.diag(quality * top_sums(u, batch)), -row_sums * u.ravel()]]),
        np.zeros(k * k + k),
        np.block([[-batch * eye, row_sums], [eye, -stay * follow / batch * column_sums]]),
        np.append(np.zeros(k), (1 - stay * follow) * p0),
        [(0, None)] * k + [(0, 0 if same else None) for same in eye.ravel()],
    )
    return -solved.fun


@pytest.mark.parametrize("name", ["nfr_q0.8", "nfr_q1.0", "nfr_q0.0"])
def test_cases(name):
    result, expected = from_case(name), case(name)[1]
    assert (result.status, result.hit_rate) == ("optimal", pytest.approx(expected["hit_rate"], abs=1e-10))
    np.testing.assert_allclose(result.value, expected["v"], atol=1e-9)


def test_myopic_is_best_for_one_step_and_its_long_run_depends_on_ties():
    given, result = case("nfr_q0.8")[0], from_case("nfr_q0.8", policy="myopic")
    u, c, p0, r = np.array(given["U"]), np.array(given["cached"]), np.array(given["p0"]), result.frequencies.toarray()
    for i, bound in enumerate(0.8 * top_sums(u, 2)):
        solved = linprog(-c, -u[[i]], [-bound], np.ones((1, 6)), [2], [(0, int(j != i)) for j in range(6)])
        assert r[i] @ c == pytest.approx(-solved.fun)
    rates = []
    for swaps in itertools.product(range(3), repeat=2):  # items 4 and 5 have quality to spare: waste it
        tied = r.copy()
        for i, j in zip((4, 5), swaps, strict=True):
            tied[i, [j, 3]] += np.array([1, -1]) * 0.2 * top_sums(u, 2)[i] / (u[i, 3] - u[i, j])
        rates.append(0.1 * p0 @ np.linalg.inv(np.eye(6) - 0.9 * (0.4 * tied + 0.2 * p0)) @ c)
    assert np.abs(np.array(rates) - 0.38610958).min() < 1e-8  # the reference case is one of these
    assert max(rates) < result.hit_rate < case("nfr_q0.8")[1]["hit_rate"]


def test_top_n_case():
    top = from_case("nfr_q0.8", policy="top_n")
    assert (top.hit_rate, top.quality) == pytest.approx((0.19415032, 1), abs=1e-8)


def test_inner_step_case():
    given, expected = case("nfr_inner_step")
    u, gain, none = np.tile([*given["u"], 0], 6), np.array([*given["g"], 0]), np.empty(0, int)
    pairs, weight, _ = best_batches(none, none, u, gain, np.arange(6), np.full(6, 1.9), given["q"], given["N"])
    assert gain[pairs[5]].sum(axis=1) @ [weight[5], 1 - weight[5]] == pytest.approx(expected["value"])


@pytest.mark.parametrize("seed", range(60))
def test_policy_iteration_matches_one_global_program(seed):
    rng = np.random.default_rng(seed)
    k = rng.integers(3, 14)
    u = (rng.integers(3, size=(k, k)) if seed % 2 else rng.random((k, k))) * (rng.random((k, k)) < rng.random())
    c, p0, batch = rng.random(k) < 0.3, rng.dirichlet(np.ones(k)), int(rng.integers(1, min(k, 5)))
    quality, follow, stay = (
        rng.choice([0.3, 0.7, 0.9, 1]),
        rng.choice([0, 0.5, 0.9, 1, 1]),
        rng.choice([0.6, 0.9, 0.999]),
    )
    expected = global_program(u, c, p0, batch, quality, follow, stay)
    for relevance in (u, sparse.coo_array(u * 1e-9)):
        result = edge.recommend(relevance, c, p0, batch=batch, quality=quality, follow=follow, stay=stay)
        r = result.frequencies.toarray()
        assert result.hit_rate == pytest.approx(expected, abs=1e-7)
        assert r.min() >= 0 and r.max() <= 1 + 1e-12 and not r.diagonal().any() and np.allclose(r.sum(axis=1), batch)
        assert ((r * u).sum(axis=1) >= quality * top_sums(u, batch) - 1e-9).all()
        np.testing.assert_allclose(result.item_quality * top_sums(u, batch), (r * u).sum(axis=1), atol=1e-9)
        views = p0 @ np.linalg.inv(np.eye(k) - stay * (follow / batch * r + (1 - follow) * p0)) * (1 - stay)
        assert (result.hit_rate, result.quality) == pytest.approx((views @ c, views @ result.item_quality))


def pair_program(u, c, p0, alpha, batch, quality, stay):
    """`global_program` with eq. 3.20 in full: flows that are followed leave the searches."""
    k, eye = len(c), np.eye(len(c))
    row_sums, column_sums = np.kron(eye, np.ones(k)), np.kron(np.ones(k), eye)
    balance = [eye - stay * np.outer(p0, np.ones(k)), -stay * (column_sums - p0[:, None]) * alpha.ravel()]
    solved = linprog(
        np.append(-1.0 * c, np.zeros(k * k)),
        np.block([[-row_sums.T, np.eye(k * k)], [np.diag(quality * top_sums(u, batch)), -row_sums * u.ravel()]]),
        np.zeros(k * k + k),
        np.block([[-batch * eye, row_sums], balance]),
        np.append(np.zeros(k), (1 - stay) * p0),
        [(0, None)] * k + [(0, 0 if same else None) for same in eye.ravel()],
    )
    return -solved.fun


@pytest.mark.parametrize("seed", range(40))
def test_a_probability_for_each_pair_matches_one_global_program(seed):
    rng = np.random.default_rng(seed)
    k, quality, stay = rng.integers(4, 12), rng.choice([0, 0.5, 0.9]), rng.choice([0.6, 0.95, 0.999])
    c, p0, batch = rng.random(k) < 0.3, rng.dirichlet(np.ones(k)), int(rng.integers(1, 4))
    u, alpha = rng.random((2, k, k)) * (rng.random((2, k, k)) < rng.random())
    alpha /= batch
    expected = pair_program(u, c, p0, alpha, batch, quality, stay)
    for form in (np.asarray, sparse.coo_array):
        result = edge.recommend(form(u), c, p0, batch=batch, quality=quality, follow=form(alpha), stay=stay)
        followed = alpha * result.frequencies.toarray()
        chain = np.linalg.inv(np.eye(k) - stay * (followed + np.outer(1 - followed.sum(axis=1), p0)))
        assert result.hit_rate == pytest.approx(expected, abs=1e-7)
        np.testing.assert_allclose(result.value, chain @ c, atol=1e-7)
        assert result.quality == pytest.approx((1 - stay) * p0 @ chain @ result.item_quality)


@pytest.mark.parametrize("policy", ["optimal", "myopic", "top_n"])
def test_viewers_who_follow_relevance_hit_at_the_predicted_rate(policy):
    result = from_case("nfr_q0.8", follow=np.array(case("nfr_q0.8")[0]["U"]) / 2, policy=policy)
    sessions = result.simulate(50_000, 0)
    residual = sessions["hits"] - result.hit_rate * sessions["views"]
    assert abs(residual.mean()) < 4.5 * stats.sem(residual)


def test_equal_probabilities_are_one_number_and_none_may_exceed_a_whole():
    assert from_case("nfr_q0.8", follow=np.full((6, 6), 0.4)).hit_rate == pytest.approx(from_case("nfr_q0.8").hit_rate)
    for follow in (np.full((6, 6), 0.6), np.full((6, 6), -0.1), np.zeros((5, 5))):
        with pytest.raises(ValueError, match="follow"):
            from_case("nfr_q0.8", follow=follow)


def test_very_long_sessions_on_a_large_catalogue_satisfy_their_equations():
    u, cached = sparse.random_array((3000, 3000), density=0.003, rng=0), np.arange(3000) < 30
    result = edge.recommend(u, cached, scn.zipf(3000, 0.7), follow=1, stay=0.999)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.value, cached + 0.999 / 3 * result.frequencies @ result.value, rtol=1e-9)


def test_viewers_hit_at_the_predicted_rate_which_is_not_equation_3_18():
    result, expected = from_case("nfr_q0.8"), case("nfr_q0.8")[1]
    sessions = result.simulate(50_000, 0)
    residual, per_session = sessions["hits"] - result.hit_rate * sessions["views"], sessions["hits"] / sessions["views"]
    assert abs(residual.mean()) < 4.5 * stats.sem(residual)
    assert abs(per_session.mean() - expected["literal_eq_3_18_of_R"]) < 4.5 * stats.sem(per_session)
    assert result.hit_rate - per_session.mean() > 20 * stats.sem(per_session)


def test_batches_have_their_frequencies_and_meet_the_quality_only_on_average():
    result, u = from_case("nfr_q0.8"), np.array(case("nfr_q0.8")[0]["U"])
    batches = result.draw_batches(np.zeros(20_000, int), 0)
    assert (batches[:, 0] != batches[:, 1]).all() and result.draw_batches(3, 0).shape == (2,)
    assert_share(np.bincount(batches.ravel(), minlength=6) / 20_000, result.frequencies.toarray()[0], 20_000)
    assert u[0, batches].sum(axis=1).min() < 0.8 * 1.7


def test_running_out_of_time_leaves_the_myopic_policy():
    result = from_case("nfr_q0.8", time_limit=1e-9)
    assert (result.status, result.hit_rate) == ("timed out", from_case("nfr_q0.8", policy="myopic").hit_rate)


@pytest.mark.parametrize(
    "name, value",
    [
        ("relevance", np.ones((5, 6))),
        ("relevance", np.full((6, 6), np.nan)),
        ("relevance", -sparse.eye_array(6)),
        ("cached", [4, 5]),
        ("cached", np.arange(6)),
        ("preference", np.ones(6)),
        ("batch", 6),
        ("quality", 1.1),
        ("follow", -0.1),
        ("stay", 1),
        ("policy", "best"),
        ("time_limit", -1),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        from_case("nfr_q0.8", **{name: value})


@pytest.mark.parametrize("likes", [False, True])
def test_relevance_matches_a_dense_computation(likes, monkeypatch):
    monkeypatch.setattr("scn.edge._recommending._relevance._BLOCK", 7)
    ratings = edge.generate_ratings(80, 120, 1500, 0)
    ratings = ratings.assign(rating=1) if likes else ratings
    items, matrix, preference = edge.item_relevance(ratings, related=4, min_ratings=6, shrinkage=2)
    table = ratings.pivot(index="user", columns="item", values="rating")
    rated = table[items].notna().to_numpy(float)
    taste = rated if likes else table.sub(table.mean(axis=1), axis=0)[items].fillna(0).to_numpy()
    taste, shared = taste / np.linalg.norm(taste, axis=0), rated.T @ rated
    expected = np.maximum(taste.T @ taste * shared / (shared + 2), 0) * (1 - np.eye(len(items)))
    assert set(items) == set(table.columns[table.count() >= 6]) and (np.diff(matrix.indptr) <= 4).all()
    np.testing.assert_allclose(matrix.data, expected[matrix.nonzero()], atol=1e-11)
    np.testing.assert_allclose(matrix.sum(axis=1), top_sums(expected, 4), atol=1e-10)
    np.testing.assert_allclose(preference, rated.sum(axis=0) / rated.sum())


@pytest.mark.parametrize(
    "text, options",
    [
        ("1::007::4.5::1365029107\n2::NA::3::1365029108\n", {}),
        ("userId,movieId,rating,timestamp\n1,007,4.5,5\n\n2,NA,3,6\n3,9,,7\n", {}),
        ("Stars;Film;User\r\n4,5;007;1\r\n3;NA;2\r\n", {}),
        ("007\t1\t4.5\nNA\t2\t3\n", {"columns": ["item", "user", "rating"]}),
    ],
)
def test_ratings_files(save, text, options):
    expected = pd.DataFrame({"user": ["1", "2"], "item": ["007", "NA"], "rating": [4.5, 3]})
    pd.testing.assert_frame_equal(edge.read_ratings(save(text), **options), expected)


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "empty"),
        ("user,item\n1,2\n", "rating"),
        ("1,2,3\n4,5,6\n", "columns"),
        ("user,item,rating\n1,2,3\n1,3,good\n", "line 3"),
    ],
)
def test_bad_ratings_files(save, text, message):
    with pytest.raises(ValueError, match=message):
        edge.read_ratings(save(text))


def test_a_few_damaged_ratings_are_left_out_with_a_warning(save):
    with pytest.warns(UserWarning, match="line 2"):
        assert len(edge.read_ratings(save("user,item,rating\n1,1,x\n" + "1,2,3\n" * 50))) == 50


@pytest.mark.slow
def test_movietweetings(data):
    ratings = edge.read_ratings(data / "movietweetings-ratings.dat.gz")
    items, relevance, preference = edge.item_relevance(ratings)
    assert len(ratings) == 100_000 and all(len(item) == 7 for item in items)
    cached = np.arange(len(items)) < len(items) // 100
    rates = [edge.recommend(relevance, cached, preference, policy=p).hit_rate for p in ("top_n", "myopic", "optimal")]
    assert rates[0] < rates[1] < rates[2]
