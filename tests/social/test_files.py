import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from scn import social
from tests.social import plain

EDGES = {("010", "10"), ("10", "NA"), ("NA", "010")}


def named(graph):
    return {(graph.users[n], graph.users[k]) for n, k in graph.follows}


@pytest.mark.parametrize(
    "content",
    [
        "010 10\n10 NA\nNA 010",
        "010,10,0.5\n10,NA,1\nNA,010,2\n",
        "010 10 {'weight': 0.1}\n10 NA {}\nNA 010 {'weight': 2, 'kind': 'a; b'}\n",
        "# Directed graph: a link from one user to another\n# Nodes: 3 Edges: 3\n# FromNodeId\tToNodeId\n"
        "010\t10\n10\tNA\nNA\t010\n",
        "# FromNodeId ToNodeId\n010 10\n# more\n10 NA\n\nNA 010\n",
        "# source follows target\n010 10\n10 NA\nNA 010\n",
        "% asym unweighted\n% 3 3 3\n010 10\n10 NA\nNA 010\n",
        "Weight;Target;Source\r\n1,5;10;010\r\n1;NA;10\r\n1;010;NA\r\n".encode("utf-16"),
        gzip.compress(b"src,dst\n010,10\n10,NA\nNA,010\n010,10\n"),
        '{"from": "010", "to": 10}\n{"from": 10, "to": "NA"}\n{"from": "NA", "to": "010"}\n',
    ],
    ids=range(10),
)
def test_edge_lists(content, save):
    graph = social.read_graph(save(content), direction="follower_to_leader")
    assert named(graph) == EDGES
    assert list(graph.users) == ["010", "10", "NA"]
    assert named(social.read_graph(save(content), direction="leader_to_follower")) == {(k, n) for n, k in EDGES}
    assert len(social.read_graph(save(content), direction="both").follows) == 6


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("followee,follower\nb,a\n", None),
        ("user_id,follower_id\nb,a\n", None),
        ("user,follows\na,b\n", None),
        ("node1,node2\nb,a\n", {"follower": "node2", "leader": "node1"}),
        ("b a\n", ["leader", "follower"]),
        ("star,watcher\nb,a\n", {"follower": "watcher", "leader": "star"}),
    ],
)
def test_columns_can_give_the_direction(content, columns, save):
    assert named(social.read_graph(save(content), columns)) == {("a", "b")}


def test_numbered_ids_are_not_taken_for_a_header(save):
    graph = social.read_graph(save("user3 user1\nuser1 user2\n"), direction="follower_to_leader")
    assert named(graph) == {("user3", "user1"), ("user1", "user2")}


@pytest.mark.parametrize("write", ["to_parquet", "to_excel", "to_csv", "to_json"])
def test_unknown_columns_get_a_hint_in_every_format(write, tmp_path):
    options = {"orient": "records"} if write == "to_json" else {"index": False}
    getattr(pd.DataFrame({"p": [1, 2, 3], "q": [2, 3, 1]}), write)(tmp_path / "edges.xlsx", **options)
    with pytest.raises(ValueError, match="columns="):
        social.read_graph(tmp_path / "edges.xlsx", direction="both")


def test_tables_and_several_files(tmp_path):
    table = pd.DataFrame(sorted(EDGES), columns=["follower", "leader"])
    table[:1].to_parquet(tmp_path / "a.parquet")
    table[1:].to_excel(tmp_path / "b.xlsx", index=False)
    assert named(social.read_graph(tmp_path)) == EDGES


def test_lines_left_out_are_counted(save):
    path = save("# by whom\n" + "".join(f"{n} {n + 1}\n" for n in range(40)) + "7\n0 1\n3 3\n")
    with pytest.warns(UserWarning, match="line 42: too few fields"):
        graph = social.read_graph(path, direction="follower_to_leader")
    assert graph.left_out == {"title or comment": 1, "too few fields": 1, "repeated edge": 1, "self-follow": 1}


@pytest.mark.parametrize(
    ("content", "direction", "message"),
    [
        ("a b\nb c\n", None, "does not say who follows whom"),
        ("source,target\na,b\n", None, "if 'source' follows 'target'"),
        ("a b\n", "up", "unknown direction"),
        ("", "both", "is empty"),
        ("follower,leader\n", None, "no edges"),
        ("a a\n", "both", "at least 2 users"),
        ("a\nb\n", "both", "cannot tell the columns"),
        ("p,q\n1,2\n2,3\n", "both", "cannot tell the columns"),
        ("node1,node2\n1,2\n2,3\n", "both", "cannot tell the columns"),
        ("follower,weight\na,1\n", None, "one of leaders"),
        ("follower,leader\na,b\n,c\n", None, "line 3"),
    ],
)
def test_bad_graphs(content, direction, message, save):
    with pytest.raises(ValueError, match=message):
        social.read_graph(save(content), direction=direction)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("time,user,origin\n0,010,\n1,NA,010\n4,NA,\n2,10,010\n8,010,NA\n10,10,10\n", None),
        ("time,user,origin\n0,010,-1\n1,NA,010\n4,NA,null\n2,10,010\n8,010,NA\n10,10\n", None),
        ("tweet_id,ts,user_id,retweet_id\nc,2,10,b\na,0,010,\nb,1,NA,a\nd,4,NA,0\ne,8,010,d\nf,10,10,\n", None),
        ("1 0 010 -1\n2 1 NA 1\n3 2 10 2\n4 4 NA -1\n5 8 010 4\n6 10 10 -1\n", ["post", "time", "user", "parent"]),
    ],
)
def test_a_trace_worked_out_on_paper(content, columns, save):
    trace = social.read_trace(save(content), columns)
    assert trace["time"].tolist() == [0, 1, 2, 4, 8, 10]
    assert trace["user"].tolist() == ["010", "NA", "10", "NA", "010", "10"]
    assert trace["origin"].tolist() == ["010", "010", "010", "NA", "NA", "10"]
    assert trace["repost"].tolist() == [False, True, True, False, True, False]
    assert_allclose(social.activity_rates(trace), 0.1)
    shares = [[0.8, 0.2, 0], [1 / 3, 2 / 3, 0], [1, 0, 0]]
    assert_allclose(social.empirical_influence(trace).toarray(), shares)
    assert_allclose(social.empirical_psi(trace, ["x", "NA", "10", "010"]), [0, 0.2 / 3, 0, 4 / 9])
    assert named(social.infer_graph(trace)) == {("NA", "010"), ("10", "010"), ("010", "NA")}


def test_a_repost_of_what_the_trace_lacks_has_no_origin(save):
    trace = social.read_trace(save("id,time,user,parent\n1,0,a,\n2,0,b,99\n3,1,a,2\n4,4,b,\n"))
    assert trace["origin"].isna().tolist() == [False, True, True, False]
    assert_allclose(social.activity_rates(trace, duration=1), 1)
    assert_allclose(social.empirical_influence(trace).toarray(), [[0.25, 0], [0, 0]])


def test_dates_and_times_in_two_columns(save):
    trace = social.read_trace(save("date,time,user,origin\n1970-01-02,00:01,b,a\n1970-01-01,00:00,a,\n"))
    assert trace["time"].tolist() == [0, 86460]


@pytest.mark.slow
def test_a_simulated_trace_survives_a_file(tmp_path):
    follows, *rates = plain.arguments("psi_four_users")
    graph = social.Graph(follows, 4, direction="follower_to_leader")
    trace = social.simulate(graph, *rates, 2000, seed=0, record=True).trace
    assert (trace["repost"] & (trace["user"] == trace["origin"])).any()
    trace.to_csv(tmp_path / "trace.csv", index=False)
    scores = social.trace_scores(graph, social.read_trace(tmp_path / "trace.csv"))
    assert_allclose(scores, social.trace_scores(graph, trace))
    assert scores["followers"].tolist() == [3, 2, 1, 2]
    assert_allclose(scores["model"], social.psi_score(follows, *social.activity_rates(trace).to_numpy().T))


def test_a_table_of_ones_own_needs_no_file():
    trace = pd.DataFrame({"time": pd.to_datetime([0, 1, 2], unit="s"), "user": [7, 8, 7], "origin": [None, 7, None]})
    assert social.activity_rates(trace).to_dict("index") == {
        "7": {"posting": 1, "reposting": 0},
        "8": {"posting": 0, "reposting": 0.5},
    }
    with pytest.raises(ValueError, match="trace has an unknown user, 8"):
        social.empirical_psi(trace, ["7", "9"])
    with pytest.raises(ValueError, match="spans no time"):
        social.activity_rates(trace[:1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,user\n0,a\n", "needs the columns"),
        ("user,origin\na,b\n", "needs the columns"),
        ("time,user,origin\n0,a,\nsoon,b,a\n1,b,\n", "line 3: unreadable time"),
        ("time,user,origin,repost\n0,a,,maybe\n", "line 2: unreadable repost"),
        ("id,time,user,parent\n1,0,a,2\n2,1,b,1\n", "form a loop"),
        ("id,time,user,parent\n1,0,a,3\n2,1,b,1\n3,2,b,2\n", "form a loop"),
        ("id,time,user,parent\n1,0,a,\n1,1,b,\n", "'1' is on several rows"),
        ("time,user,origin\n03/04/2024,a,\n", "date_order"),
    ],
)
def test_bad_traces(content, message, save):
    with pytest.raises(ValueError, match=message):
        social.read_trace(save(content))


def test_the_congress_network(data):
    graph = social.read_graph(data / "congress.edgelist", direction="leader_to_follower")
    lines = [line.split() for line in (data / "congress.edgelist").read_text().splitlines()]
    assert named(graph) == {(line[1], line[0]) for line in lines}
    assert (len(graph.users), len(graph.follows), graph.left_out) == (475, 13_289, {})
    rates = social.random_rates(475, seed=0)
    q = plain.shares(graph.follows.tolist(), *rates)[1]
    assert_allclose(social.psi_score(graph, *rates), plain.psi(q), atol=1e-10)
    assert np.sum(social.psi_score(graph, *rates, True)) == pytest.approx(1)
