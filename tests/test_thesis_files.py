"""Public graphs, traces and site lists, as other programs write them."""

import json
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse

import scn
from scn import edge, social

FILES = Path(__file__).parent / "thesis_files"
EXPECTED = json.loads((FILES / "expected.json").read_text())


def edges_of(graph):
    return {(graph.users[u], graph.users[v]) for u, v in graph.follows}


@pytest.mark.parametrize("name", ["float-parent.csv", "float-origin.csv"])
def test_ids_saved_as_floats(name):
    trace = social.read_trace(FILES / name)
    graph = social.infer_graph(trace)
    found = {"rows": len(trace), "users": len(graph.users), "reposts": trace["repost"].sum()}
    found |= {"reposts_with_origin": trace["origin"][trace["repost"]].count(), "inferred_edges": len(edges_of(graph))}
    assert found == {key: EXPECTED[name][key] for key in found}


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "jsonl", "xlsx"])
@pytest.mark.parametrize("nobody", [np.nan, -1.0])
def test_a_trace_saved_by_pandas_is_the_trace_with_whole_ids(tmp_path, suffix, nobody):
    whole = pd.DataFrame({"post": [500, 501, 502, 503], "time": [1, 2, 3, 4], "user": [7, 8, 9, 8]})
    whole.assign(parent=[-1, 500, 501, -1]).to_csv(tmp_path / "whole.csv", index=False)
    floats, path = whole.assign(parent=[nobody, 500, 501, nobody]), tmp_path / f"floats.{suffix}"
    {
        "csv": lambda: floats.to_csv(path, index=False),
        "tsv": lambda: floats.to_csv(path, index=False, sep="\t", decimal=","),
        "parquet": lambda: floats.to_parquet(path),
        "jsonl": lambda: floats.to_json(path, orient="records", lines=True),
        "xlsx": lambda: floats.to_excel(path, index=False),
    }[suffix]()
    pd.testing.assert_frame_equal(social.read_trace(path), social.read_trace(tmp_path / "whole.csv"))


def test_rounded_ids_and_lost_parents_are_reported():
    with pytest.warns(UserWarning) as caught:
        social.read_trace(FILES / "rounded-parent.csv")
    rounded, lost = (str(warning.message) for warning in caught)
    assert "'parent' were rounded, as in 1.23460" in rounded and "10 of its 10 reposts lead back to no post" in lost


def test_a_name_that_only_looks_like_a_float_is_kept(tmp_path):
    (tmp_path / "g.csv").write_text("follower,leader\n1.0,1\nann,1.0\n1,ann\n")
    assert list(social.read_graph(tmp_path / "g.csv").users) == ["1.0", "1", "ann"]


def test_an_ambiguous_zone_is_settled_as_its_error_suggests(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("time,user,origin\n2020-01-05 10:00:00 CST,a,\n2020-01-05 11:00:00 CST,b,a\n")
    with pytest.raises(ValueError, match="timezone="):
        social.read_trace(path)
    china, chicago = (social.read_trace(path, timezone=zone)["time"] for zone in ("Asia/Shanghai", "America/Chicago"))
    assert china[0] == pd.Timestamp("2020-01-05 02:00", tz="UTC").timestamp()
    assert chicago[0] - china[0] == 14 * 3600


def test_ratings_without_a_header_say_which_order_was_assumed():
    with pytest.warns(UserWarning, match=r"taken to be user, item, rating and time.*swap the first two"):
        edge.read_ratings(FILES / "item-first.csv")
    ratings = edge.read_ratings(FILES / "item-first.csv", ["item", "user", "rating", "time"])
    found = {"ratings": len(ratings), "users": ratings["user"].nunique(), "items": ratings["item"].nunique()}
    assert found == {key: EXPECTED["item-first.csv"][key] for key in found}


def test_an_adjacency_list_is_named_and_its_error_gives_a_way_to_read_it(tmp_path):
    with pytest.raises(ValueError, match=r"seems to be an adjacency list.*networkx.read_adjlist"):
        social.read_graph(FILES / "leaders.adjlist", direction="follower_to_leader")
    read = nx.read_adjlist(FILES / "leaders.adjlist", create_using=nx.DiGraph)
    nx.write_edgelist(read, tmp_path / "edges.txt")
    graph = social.read_graph(tmp_path / "edges.txt", direction="follower_to_leader")
    assert (len(graph.users), len(edges_of(graph))) == (8, 22)


@pytest.mark.parametrize("users", [6, 60, 3000])
@pytest.mark.parametrize("kind", ["random", "regular", "named", "commas"])
def test_no_adjacency_list_loses_edges_in_silence(tmp_path, users, kind):
    graph = nx.gnm_random_graph(users, 3 * users, seed=users, directed=True)
    if kind == "regular":
        graph = nx.DiGraph((user, (user + step) % users) for user in range(users) for step in (1, 2))
    if kind == "named":
        graph = nx.relabel_nodes(graph, lambda user: f"user{user}")
    nx.write_adjlist(graph, tmp_path / "dated")
    (tmp_path / "bare").write_text("\n".join(nx.generate_adjlist(graph, "," if kind == "commas" else " ")) + "\n")
    for name in ("dated", "bare"):
        with warnings.catch_warnings(action="error"), pytest.raises((ValueError, UserWarning), match="adjacency list"):
            social.read_graph(tmp_path / name, direction="follower_to_leader")


@pytest.mark.parametrize(("name", "users"), [("symmetric.mtx", 9), ("out.friends", 7)])
@pytest.mark.parametrize("direction", [None, "follower_to_leader", "both"])
def test_files_that_declare_themselves_symmetric(name, users, direction):
    graph = social.read_graph(FILES / name, direction=direction)
    pairs = edges_of(graph)
    assert (len(graph.users), len(pairs)) == (users, EXPECTED[name]["edges"])
    assert pairs == {(v, u) for u, v in pairs} and "repeated edge" not in graph.left_out


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("form", ["pattern", "real", "dense"])
def test_matrix_market_as_scipy_writes_it(tmp_path, symmetry, form):
    matrix = np.triu(np.random.default_rng(3).random((12, 12)) < 0.15, 1).astype(float)
    matrix[:, -1] = 0  # a user without an edge
    matrix += matrix.T * (symmetry == "symmetric")
    written = matrix if form == "dense" else sparse.coo_array(matrix)
    io.mmwrite(tmp_path / "g.mtx", written, field="pattern" if form == "pattern" else "real", symmetry=symmetry)
    graph = social.read_graph(tmp_path / "g.mtx", direction="leader_to_follower")
    assert list(graph.users) == [str(user) for user in range(1, 13)]
    assert edges_of(graph) == {(str(j + 1), str(i + 1)) for i, j in np.argwhere(matrix)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("%%MatrixMarket matrix coordinate pattern general\n3 4 1\n1 2\n", "3 by 4"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "Matrix Market graph"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 9\n", "Matrix Market graph"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 99999999999999\n1 2\n", "memory"),
        ("% bip unweighted\n1 1\n2 1\n", "bipartite"),
    ],
)
def test_what_is_no_graph_of_users_is_refused(tmp_path, text, message):
    (tmp_path / "g").write_text(text)
    with pytest.raises(ValueError, match=message):
        social.read_graph(tmp_path / "g", direction="both")


def station_shares(layout):
    stations = np.concatenate([region for region in layout.regions if region])
    return np.bincount(stations, np.repeat(layout.share, [len(region) for region in layout.regions]), layout.stations)


def test_small_discs_on_a_wide_map():
    sites, expected = scn.read_sites(FILES / "towns.csv")[["x", "y"]].to_numpy(), EXPECTED["towns.csv"]
    layout = edge.disc_layout(sites, 150)
    shares = station_shares(layout)
    assert np.count_nonzero(shares) == expected["stations_in_some_region"]
    assert 1 - layout.coverage[0] == pytest.approx(expected["covered_share"], rel=0.1)
    assert shares[2:] == pytest.approx(expected["share_of_each_inner_station"], rel=0.1)
    assert shares[:2] == pytest.approx(expected["share_of_each_inner_station"] / 4, rel=0.1)


@pytest.mark.parametrize("radius", [0.002, 0.02])
def test_small_discs_on_a_torus(radius):
    layout = edge.disc_layout(np.random.default_rng(0).random((300, 2)), radius, side=1)
    assert station_shares(layout) == pytest.approx(np.pi * radius**2, rel=0.1)


def test_probes_are_kept_where_they_are_given_or_enough():
    sites = np.random.default_rng(0).random((30, 2))
    assert np.array_equal(edge.disc_layout(sites, 0.3).share, edge.disc_layout(sites, 0.3, probes=4096).share)
    few = edge.disc_layout(sites, 0.003, probes=4096).share * 4096
    assert np.array_equal(few, few.round()) and len(few) < 15


@pytest.mark.slow
@pytest.mark.parametrize("radius", [200, 1023])
def test_every_site_of_shanghai_has_its_share(data, radius):
    sites = scn.read_sites(data / "shanghai-sites.csv")[["x", "y"]].to_numpy()
    low, high = sites.min(axis=0), sites.max(axis=0)
    inner = ((sites - radius > low) & (sites + radius < high)).all(axis=1)
    shares = station_shares(edge.disc_layout(sites, radius))
    assert shares.min() > 0
    assert shares[inner] == pytest.approx(np.pi * radius**2 / (high - low).prod(), rel=0.1)


def test_common_users_on_the_authors_twitter_ranks(data):
    ranks = pd.read_csv(data / "psi-twitter-ranks.tsv.gz", sep="\t")
    manual = (Path(__file__).parents[1] / "docs/social.md").read_text("utf-8")
    for column in ("rank_star", "pagerank", "rank_outdeg", "rank_tweet"):
        found = social.common_users(-ranks["rank_emul"], -ranks[column])[[9, 99, 999]]
        tops = [
            [set(ranks[name].nsmallest(depth).index) for name in ("rank_emul", column)] for depth in (10, 100, 1000)
        ]
        assert found == pytest.approx([len(a & b) / len(a) for a, b in tops])
        assert f"`{column}` | " + " | ".join(f"{share:.2f}" for share in found) in manual
