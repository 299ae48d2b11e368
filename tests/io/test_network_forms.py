"""Networks as the field saves and passes them. All are made up, after each format's own description."""

import gzip
import json
import logging
from importlib import import_module
from itertools import chain, combinations

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse
from scipy.io import mmwrite

from mtmlib.errors import InputError
from mtmlib.io.networks.reading import read_network

KITE = {"ab", "ac", "bc", "cd"}
WEIGHTED = [("a", "b", 3.0), ("a", "c", 2.5), ("b", "c", 2.0), ("c", "d", 0.5)]


def edges(data, **options):
    network = read_network(data, **options)
    return {network.nodes[i] + network.nodes[j] for i, j in network.edges}


def warnings(caplog):
    return " ".join(record.message for record in caplog.records if record.levelno >= logging.WARNING)


@pytest.fixture
def graph():
    graph = nx.Graph()
    graph.add_weighted_edges_from(WEIGHTED)
    nx.set_edge_attributes(graph, "red, or blue", "colour")
    graph.add_node("e")
    return graph


def as_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


@pytest.mark.parametrize(
    ("write", "nodes"),
    [
        (nx.write_gml, "abcde"),
        (nx.write_graphml, "abcde"),
        (nx.write_gexf, "abcde"),
        (nx.write_pajek, "abcde"),
        (as_json(lambda graph: nx.node_link_data(graph, edges="links")), "abcde"),
        (as_json(nx.cytoscape_data), "abcde"),
        (as_json(nx.adjacency_data), "abcde"),
        (as_json(lambda graph: [*chain(*nx.cytoscape_data(graph)["elements"].values())]), "abcde"),
        (as_json(lambda graph: nx.to_pandas_edgelist(graph).to_dict("records")), "abcd"),
        (as_json(lambda graph: WEIGHTED), "abcd"),
        (lambda graph, path: path.write_text(str(WEIGHTED)), "abcd"),
        (lambda graph, path: path.write_text("\n".join(map(str, WEIGHTED))), "abcd"),
        (nx.write_edgelist, "abcd"),
        (lambda graph, path: nx.write_edgelist(graph, path, delimiter=","), "abcd"),
        (nx.write_weighted_edgelist, "abcd"),
    ],
)
def test_what_networkx_writes_whatever_the_name(graph, tmp_path, caplog, write, nodes):
    write(graph, path := tmp_path / "saved")
    (tmp_path / "packed").write_bytes(gzip.compress(path.read_text().encode("utf-16")))
    for one in (path, tmp_path / "packed"):
        assert (read_network(one).nodes, edges(one)) == (list(nodes), KITE)
        assert edges(one, threshold=2.5) == {"ab", "ac"}
    assert not warnings(caplog)


VERTICES = '% a note\n*Network kite\n*Vertices 4\n1 "a" 0.1 0.2\n2 b\n\n3 "c" ic Red\n4 "d"\n'


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("k.net", VERTICES + '*Arcs :1 "likes"\n1 2 1 c Blue\n*Arcs :2 "knows"\n1 3\n*Edges\n2 3\n3 4 2\n'),
        ("k.net", VERTICES + "*Edgeslist\n1 2 3\n3 2 4\n"),
        ("k.mat", VERTICES + "*Matrix\n0 1 1 0\n1 0 1 0\n1 1\n0 1\n0 0 1 0.0\n"),
        ("k.paj", VERTICES + "*Arcslist\n1 2 3\n3 2 4\n*Partition sex\n*Vertices 4\n1\n2\n2\n1\n"),
        ("k.sif", "a pp b c\nc pd b d\nd\n"),
        ("k.sif", "a\tbinds to\tb\tc\nc\t-1\tb\td\t\n"),
        ("k.adjlist", "#written today\na b c\nb c\nc d\nd\n"),
        ("k.adjlist", "a: b, c\nc: b, d\n"),
        ("k.txt", "a -> b\na -> c\nb -> c\nc -> d\n"),
        ("k.csv", "subject,predicate,object\na,binds,b\na,binds,c\nb,binds,c\nc,binds,d\n"),
        ("k.csv", "id,source_id,target_id\n1,a,b\n2,a,c\n3,b,c\n4,c,d\n"),
        ("k.csv", "year,exporter,importer\n2001,a,b\n2001,a,c\n2002,b,c\n2003,c,d\n"),
        ("k.csv", "id_a,name_a,id_b,name_b\na,A,b,B\na,A,c,C\nb,B,c,C\nc,C,d,D\n"),
        ("k.tab", "#Interaction ID\tGene A\tGene B\n1\ta\tb\n2\ta\tc\n3\tb\tc\n4\tc\td\n"),
        ("k.csv", "a,b\na,c\nb,c\nc,d\nTotal,4\n"),
        ("k.txt", "source|target\n------+------\na|b\na|c\nb|c\nc|d\n(4 rows)\n"),
        ("k.json", json.dumps({"nodes": [*"abcd"], "edges": [{"from": u, "to": v} for u, v in KITE]})),
        ("k.json", json.dumps({"nodes": [{"key": x} for x in "abcd"], "edges": [[*pair] for pair in KITE]})),
        ("k.csv", "source,target\na,b\na,c\nsource,target\nb,c\nc,d\n"),
        (
            "k.txt",
            "a b {}\na c {'x': 1}\nb c {}\nc d {}\na d {'x': 1, 'weight': np.int64(0)}\n",
        ),
        (
            "k.json",
            json.dumps(
                {
                    "nodes": [{"name": name} for name in "abcd"],
                    "links": [{"source": u, "target": v} for u, v in [(0, 1), (0, 2), (1, 2), (2, 3)]],
                }
            ),
        ),
        (
            "k.xgmml",
            '<graph label="k">'
            + "".join(f'<node id="{ord(x)}" label="{x}"/>' for x in "abcd")
            + "".join(f'<edge source="{ord(u)}" target="{ord(v)}"/>' for u, v in KITE)
            + "</graph>",
        ),
    ],
)
def test_formats_with_names(saved, name, text):
    assert edges(saved(text, name)) == KITE


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("*Vertices 7\n*Edges\n1 2\n1 3\n2 3\n3 5\n", 7),
        ("%MatrixMarket matrix coordinate pattern symmetric\n7 7 4\n2 1\n3 1\n3 2\n5 3\n", 7),
        ("c a note\np edge 7 4\ne 1 2\ne 1 3\ne 2 3\ne 3 5\n", 7),
        ("7 4\n1 2\n1 3\n2 3\n3 5\n", 4),
        ("7 7 4\n1 2\n1 3\n2 3\n3 5\n", 4),
        (
            "% sym unweighted\n% 4 5 5\n1 2 1 9800\n1 3 1 9850\n2 3 1 9900\n3 5 1 9950\n",
            4,
        ),
    ],
)
def test_a_line_of_sizes_is_no_edge(saved, text, nodes):
    assert (edges(path := saved(text)), len(read_network(path).nodes)) == ({"12", "13", "23", "35"}, nodes)


def test_saved_arrays(graph, tmp_path):
    adjacency = nx.to_scipy_sparse_array(graph)
    sparse.save_npz(tmp_path / "k.npz", adjacency)
    np.save(tmp_path / "k.npy", adjacency.toarray())
    mmwrite(tmp_path / "k.mtx", adjacency)
    assert edges(tmp_path / "k.npz") == edges(tmp_path / "k.npy", matrix=True) == {"01", "02", "12", "23"}
    assert edges(tmp_path / "k.mtx", threshold=1) == {"12", "13", "23"}


OBJECTS = {
    "view": lambda graph: graph.edges,
    "with attributes": lambda graph: graph.edges(data=True),
    "set": lambda graph: set(graph.edges),
    "generator": lambda graph: (edge for edge in WEIGHTED),
    "some weights": lambda graph: [("a", "b"), *WEIGHTED],
    "neighbours": nx.to_dict_of_lists,
    "neighbours with attributes": nx.to_dict_of_dicts,
    "weights by pair": lambda graph: nx.get_edge_attributes(graph, "weight"),
    "node-link": nx.node_link_data,
    "columns": lambda graph: nx.to_pandas_edgelist(graph).to_dict("list"),
    "records": lambda graph: nx.to_pandas_edgelist(graph).to_dict("records"),
    "arrow": lambda graph: pa.table(nx.to_pandas_edgelist(graph)[["weight", "target", "source"]]),
    "polars": lambda graph: import_module("polars").from_pandas(nx.to_pandas_edgelist(graph)),
    "igraph": lambda graph: import_module("igraph").Graph.TupleList(WEIGHTED, weights=True),
}


@pytest.mark.parametrize("form", OBJECTS)
def test_objects(graph, form):
    assert edges(OBJECTS[form](graph)) == KITE


@pytest.mark.parametrize("labels", ["abcde", "01234", [11, 12, 13, 14, 15]])
@pytest.mark.parametrize("weight", ["weight", None])
@pytest.mark.parametrize(
    "options", [None, {}, {"index_label": "name"}, {"index_label": False, "sep": " "}, {"index": False}]
)
def test_an_adjacency_matrix_is_read_only_when_asked(graph, saved, labels, weight, options):
    frame = pd.DataFrame(nx.to_numpy_array(graph, weight=weight), list(labels), list(labels))
    data = frame if options is None else saved(frame.to_csv(**options))
    with pytest.raises(InputError, match=r"looks like an adjacency matrix.*--matrix"):
        read_network(data)
    network = read_network(data, matrix=True)
    assert network.nodes == list(map(str, labels))
    assert network.edges.tolist() == [[0, 1], [0, 2], [1, 2], [2, 3]]


@pytest.mark.parametrize("shape", [(3, 3), (40, 3), (40, 6), (5, 30)])
@pytest.mark.parametrize("kind", ["binary", "fractions"])
def test_a_matrix_without_names(saved, shape, kind):
    values = np.random.default_rng(0).random(shape)
    values = values.round() if kind == "binary" else values
    for data in (values, saved(pd.DataFrame(values).to_csv(header=False, index=False))):
        with pytest.raises(InputError, match="matrix, not a list of edges"):
            read_network(data)
        network = read_network(data, matrix=True, bipartite=True, threshold=0.5)
        assert (len(network.nodes), len(network.edges)) == (sum(shape), (values >= 0.5).sum())


def test_edge_lists_of_numbers_are_not_taken_for_matrices(caplog):
    rng = np.random.default_rng(0)
    for seed in range(20):
        ends = np.array(nx.gnm_random_graph(30, 20 + 3 * seed, seed).edges)
        others = rng.integers(1, 5, len(ends)), rng.integers(0, 2, len(ends)), rng.random(len(ends))
        for width in (1, 2, 3):
            assert len(read_network(np.column_stack([ends, *others[:width]])).edges) == len(ends)
    assert not warnings(caplog)


@pytest.mark.parametrize(
    "text",
    [
        "% bip unweighted\n1 1\n1 2\n2 2\n3 1\n",
        "%%MatrixMarket matrix coordinate integer general\n3 2 4\n1 1 1\n1 2 1\n2 2 1\n3 1 1\n",
    ],
)
def test_a_format_may_say_that_it_is_bipartite(saved, caplog, text):
    network = read_network(saved(text))
    assert (len(network.nodes), len(network.edges)) == (5, 4)
    assert "were kept apart" in warnings(caplog)
    assert edges(saved(text), bipartite=False) == {"12", "13"}


def test_two_modes_in_pajek_and_in_a_sparse_matrix(saved):
    assert edges(saved("*Vertices 5 3\n*Matrix\n1 1\n0 1\n1 0\n")) == {"14", "15", "25", "34"}
    incidence = sparse.csr_array([[1, 1], [0, 1], [0, 0]])
    with pytest.raises(InputError, match="--bipartite"):
        read_network(incidence)
    assert read_network(incidence, bipartite=True).nodes == [
        "column:0",
        "column:1",
        "row:0",
        "row:1",
        "row:2",
    ]


@pytest.mark.parametrize(
    ("header", "is_warned"),
    [
        *((header, True) for header in ["userId,movieId", "author,paper", "plant_id,pollinator_id"]),
        *((header, False) for header in ["gene1,gene2", "citing,cited", "user_id,friend_id", "a,b"]),
    ],
)
def test_headings_may_name_two_kinds_of_node(saved, caplog, header, is_warned):
    read_network(saved(f"{header}\n1,2\n2,3\n3,1\n"))
    assert ("--bipartite" in warnings(caplog)) == is_warned


def all_pairs(name):
    rows = [(u, v, 0.9 if u // 4 == v // 4 else 0.1) for u, v in combinations(range(8), 2)]
    return pd.DataFrame(rows, columns=["from", "to", name])


def test_weights_that_carry_the_structure(saved):
    frame = all_pairs("similarity")
    graph = nx.from_pandas_edgelist(frame, "from", "to", "similarity")
    forms = [
        frame,
        frame.to_numpy(),
        frame.assign(similarity=frame["similarity"] > 0.5),
        saved(frame.to_csv(sep=";", decimal=",", index=False)),
        graph,
        nx.to_scipy_sparse_array(graph, weight="similarity"),
    ]
    for data in forms:
        with pytest.raises(InputError, match=r"28 of the 28 pairs.*--threshold"):
            read_network(data)
        assert edges(data, threshold=0.9) == {f"{u}{v}" for u, v in graph.edges if u // 4 == v // 4}


def test_rustworkx_numbers_its_nodes():
    graph = import_module("rustworkx").PyGraph()
    graph.extend_from_weighted_edge_list([(0, 1, 2.0), (1, 2, {"weight": 3}), (2, 3, 0.5)])
    assert edges(graph, threshold=1) == {"01", "12"}


def test_ratings_without_a_header(caplog):
    ratings = [(1 + at % 17, 1 + at % 60, 1 + at % 5) for at in range(120)]
    assert len(read_network(ratings).nodes) == 60
    assert "--bipartite" in warnings(caplog)
    assert len(read_network(ratings, bipartite=True).nodes) == 77


@pytest.mark.parametrize(("name", "absent"), [("label", 0), ("sign", -1)])
def test_listed_pairs_that_are_not_tied(caplog, name, absent):
    frame = pd.DataFrame({"from": [*"abc"], "to": [*"bcd"], name: [1, absent, 1]})
    read_network(frame)
    assert "add --threshold 1." in warnings(caplog)
    assert edges(frame, threshold=1) == {"ab", "cd"}


def test_a_negative_coefficient_is_an_edge(caplog):
    assert edges(pd.DataFrame({"from": [*"ab"], "to": [*"bc"], "coefficient": [0.4, -0.7]})) == {"ab", "bc"}
    assert not warnings(caplog)


def test_every_user_rates_every_item():
    ratings = [(user, item, 1 + (user + ord(item)) % 5) for user in range(9) for item in "abc"]
    with pytest.raises(InputError, match="27 of the 27 pairs"):
        read_network(ratings)


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (all_pairs("weight")[::2], "ignores 'weight', which may be what shows the clusters"),
        (all_pairs("weight").assign(weight=1), "the edges can show no clusters"),
        ([("a", "b", 1), ("b", "c", -1)], "negative weight as edges. --threshold 0"),
        ([(at, at // 2, 1 + at // 3) for at in range(9)], "the first may be a number or a time"),
        ([(1000 + 20 * at, at % 4, (at + 1) % 4) for at in range(9)], "the first may be a number or a time"),
        ("source,target\na,b;c\nb,c\n", "'b;c' for one node each"),
        ("5 4\n1 2\n2 3\n3 4\n4 1\n", "line 1: took this for an edge"),
    ],
)
def test_doubts_are_spoken(saved, caplog, data, warning):
    read_network(saved(data) if isinstance(data, str) else data)
    assert warning in warnings(caplog)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (all_pairs("distance"), {}, "Keep only the rows with a small distance"),
        (all_pairs("p_value"), {"threshold": 0.05}, "a small 'p_value' seems to mean a strong link"),
        (all_pairs("r").assign(n=3), {"threshold": 0.5}, "could apply to 'r', 'n'"),
        (all_pairs("r"), {"threshold": 2}, "the largest 'r' is 0.9"),
        ([(1, 2), (2, 3)], {"threshold": 1}, "has no weights"),
        (np.array([[0, 1, 2, 3, 4], [1, 2, 3, 4, 0]]), {}, "edge_index, transpose it"),
        ([[0, 1, 2, 3], [1, 2], [2, 3]], {}, "rows differ in length"),
        (7, {}, "must be a file's path"),
        ("0 1 2 3\n1 2 4\n2 3\n3 4\n", {}, "a node and all its neighbours.*adjlist"),
        ("5 6\n2 3\n1 3 4\n1 2 5\n2 5\n3 4\n", {}, "METIS format"),
        (",a,b\n,-,-\nx,1,0\ny,1,1\n", {"matrix": True}, "a row's name is missing"),
        ("digraph G {\n a -> b;\n b -> c;\n}\n", {}, "Graphviz DOT format"),
        ("DL n=3\nformat = edgelist1\ndata:\n1 2\n2 3\n", {}, "UCINET DL format"),
        ("1 Ann\n2 Bo\n#\n1 2\n", {}, "TGF format"),
        ("t # 0\nv 0 1\nv 1 1\ne 0 1 1\n", {}, "gSpan format"),
        ("(a, b)\n(b, c)\n", {}, "Remove the brackets"),
        ("*Vertices 2\n*Edges\n1 2\n2 3\n", {}, "edge 2 has target '3', which is no node's id"),
        ("*Vertices 99999999999\n*Edges\n1 2\n", {}, "the limits are"),
        ("*Vertices 2\n*Matrix\n0 1\n1\n", {}, "2 rows of 2 numbers"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", {}, "the 2 entries"),
        ('<?xml version="1.0"?>\n<graphml><graph><node id="a"/>', {}, "not well-formed XML"),
        ('{"a": ["b"]}', {}, 'without lists of "nodes"'),
    ],
)
def test_what_cannot_be_read_is_explained(saved, data, options, message):
    with pytest.raises(InputError, match=message):
        read_network(saved(data) if isinstance(data, str) else data, **options)
