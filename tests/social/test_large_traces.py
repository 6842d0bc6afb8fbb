import numpy as np
import pytest

from scn import social
from scn.social._balance import Balance
from scn.social._psi import psi_within


@pytest.mark.parametrize("reciprocity, reposting", [(0, 1), (1, 1), (0.5, 20)])
def test_the_exact_score_lies_within_each_users_bound(reciprocity, reposting):
    graph = social.random_graph(2000, 3, seed=0, skew=0.8, reciprocity=reciprocity)
    rates = np.array(social.random_rates(2000, seed=1)) * (np.random.default_rng(2).random((2, 2000)) < 0.9)
    rates[1] *= reposting
    wall = social.influence(graph, *rates).wall
    exact, worst = (wall.sum(axis=0) - wall.diagonal()) / 1999, []
    for work in (0, 1e5, 3e6):
        score, error = psi_within(Balance(graph, *rates, 1e-12, 2000), work)
        assert (score - error - 1e-12 <= exact).all() and (exact <= score + 1e-12).all()
        worst.append((score - exact).max())
    assert worst[0] > worst[2] > 0  # more work, less error


def test_a_trace_too_large_for_exact_scores_gets_bounded_ones():
    graph = social.random_graph(1000, seed=0, reciprocity=0.5)
    trace = social.simulate(graph, *social.random_rates(1000, seed=1), 11_000, seed=2, record=True).trace
    exact, bounded = social.trace_scores(graph, trace), social.trace_scores(graph, trace, max_work=2e6)
    assert exact.attrs["model_error"] == 0 < (bounded["model"] - exact["model"]).max() <= bounded.attrs["model_error"]
    assert bounded.drop(columns="model").equals(exact.drop(columns="model"))
    with pytest.raises(ValueError, match="max_work"):
        social.trace_scores(graph, trace, max_work=-1)


def test_a_cell_that_counts_alone_learns_nothing_from_the_others():
    """With a cell for each user, 20 requests reach at most a tenth of the cells, and the rest cache at random."""
    table = social.feed_caching(social.random_graph(200, seed=0, skew=1.5), [20], 3, seed=0, cells=200, scored=500)
    hits = table.groupby("policy")["hit_ratio"].mean()
    assert hits["cell counts"] < (hits["random"] + hits["pooled counts"]) / 2
