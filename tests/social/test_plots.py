import pandas as pd
import pytest

from scn.plots import social as drawings


def test_arrows_run_from_leader_to_follower():
    chart = drawings.follower_graph([(1, 0)], ["a", "b", "$c$"])
    ax = chart.figure.axes[0]
    leader, follower, _ = ax.collections[0].get_offsets().tolist()
    assert (list(ax.texts[0].xyann), list(ax.texts[0].xy)) == (leader, follower)
    with pytest.raises(ValueError, match="between 0 and 1"):
        drawings.follower_graph([(2, 0)], ["a", "b"])


def test_a_list_has_a_box_for_each_slot():
    assert len(drawings.user_diagram(4, 2).figure.axes[0].patches) == 6


def test_ranks_are_drawn_as_given():
    ranks = pd.DataFrame({"empirical": [1, 2, 3], "model": [2, 1, 3]})
    for ax in drawings.rank_scatter(ranks).figure.axes:
        assert ax.collections[0].get_offsets().tolist() == ranks.to_numpy().tolist()
