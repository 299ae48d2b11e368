import numpy as np
import pandas as pd
import pytest

from mtmlib.errors import InputError
from mtmlib.io.networks.reading import read_network

EDGES = [[0, 1], [0, 2], [1, 2]]
GML = """graph [ directed 1  # a comment
  node [ id 5 label "A &amp; B" graphics [ id 9 ] ] node [ id 6 label "c]" ] node [ id 7 label "alone" ]
  edge [ source 5 target 6 ] edge [ source 5 target 6 ] edge [ source 6 target 7 value 0 ] ]"""


@pytest.mark.parametrize(
    "text",
    [
        "source,target\n1,2\n2,10\n10,1\n",
        "10 1\n2\t1\n2 10\n",
        "1,2\n2,1\n1,2\n2,2\n2,10\n10,1\n",
        "# FromNodeId\tToNodeId\n1\t2\n#a note\n2\t10\n% more\n10\t1\n",
        "A network\n\nleft;right\n1;2\n2;10\n10;1\n",
        "Weight,Target,Source\n3,1,2\n1,2,10\n2,10,1\n",
        '"","from","to"\n"1",1,2\n"2",2,10\n"3",10,1\n',
        '"V1" "V2"\n"1" 1 2\n"2" 2 10\n"3" 10 1\n',
        "1 2 {}\n2 10 {'weight': 4}\n10 1 {}\n",
        "1.0 2.0\n2 1.000e+01\n10 1\n",
    ],
)
def test_every_form_gives_one_network(saved, text):
    network = read_network(saved(text))
    assert (network.nodes, network.edges.tolist()) == (["1", "2", "10"], EDGES)
    assert network.edges.dtype == np.int64


@pytest.mark.parametrize(
    ("text", "nodes", "note"),
    [
        ("n10,n2\nn2,Ann Lee\n", ["Ann Lee", "n2", "n10"], "assumed no header"),
        ("node1,node2\nnode2,node3\n", ["node1", "node2", "node3"], "assumed no header"),
        ("node1,node2\n007,7\n", ["007", "7"], "for a header"),
        ("bait,prey,score\na,b,0\n", ["a", "b"], "ignored 1 other"),
        ("a,b,1\nc,d,2\n", ["a", "b", "c", "d"], "ignored the weights of 2"),
        ("#a,#b\n#b,#c\n", ["#a", "#b", "#c"], "assumed no header"),
        ("from,to\nAnn,Bo\nANN,Bo\n", ["ANN", "Ann", "Bo"], "'ANN' and 'Ann'. They are kept apart"),
        ("from,to\nNA,ZA\n", ["NA", "ZA"], "'NA' for a node's name"),
    ],
)
def test_names_and_headers(saved, caplog, text, nodes, note):
    assert read_network(saved(text)).nodes == nodes
    assert note in caplog.text


def test_what_is_dropped_is_counted(saved, caplog):
    network = read_network(saved("from;to;weight\na;b;0,5\nb;a;2\nb;b;1\nb;c;0,0\n"))
    assert (network.nodes, network.edges.tolist()) == (["a", "b", "c"], [[0, 1]])
    for note in ["1 self-loop", "merged 1 link", "1 link(s) of weight 0", "1 with no edge"]:
        assert note in caplog.text


def test_frames_parquet_and_workbooks(tmp_path):
    frame = pd.DataFrame({"from": [10, 2, 1], "to": [1.0, 10.0, 2.0]})
    frame.to_parquet(tmp_path / "e.parquet")
    frame.to_excel(tmp_path / "e.xlsx")
    for network in [read_network(frame), *map(read_network, tmp_path.iterdir())]:
        assert (network.nodes, network.edges.tolist()) == (["1", "2", "10"], EDGES)


def test_gml(saved):
    network = read_network(saved(GML, "g.gml"))
    assert (network.nodes, network.edges.tolist()) == (["A & B", "alone", "c]"], [[0, 2]])
    assert read_network(saved(GML.replace("alone", "c]"), "g.gml")).nodes == ["5", "6", "7"]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("e.csv", "cat,dog\na,b\nb,c\n", "line 1: cannot tell whether 'cat', 'dog'"),
        ("e.csv", "source,target\n1,2\n3,\n", "line 3: an end of the edge is missing"),
        ("e.csv", "source,target\n1,2\n3,NA\n", "line 3: an end of the edge is missing"),
        ("e.csv", "source,target\n1,2\n2,3\n#DIV/0!,1\n", "line 4: an end of the edge is missing"),
        ("e.csv", "source,target\n-,-\n1,2\n", "line 2: an end of the edge is missing"),
        ("e.txt", "Ann Bob\nBob Cy\nMary Jo Ann\n", "line 3: 'Ann' is not a weight"),
        ("e.csv", "source,target\n", "no edges"),
        ("e.csv", "source,target\na,a\n", "no edge between"),
        ("e.csv", "a\nb\n", "one column"),
        ("e.csv", "0,1,1,0\n1,0,0,0\n1,0,0,1\n0,0,1,0\n", "adjacency matrix"),
        ("g.gml", GML[:-1], "cut short"),
        ("g.gml", GML.replace("target 7", "target 8"), "edge 3 has target '8'"),
    ],
)
def test_bad_files_are_explained(saved, name, text, message):
    with pytest.raises(InputError, match=message):
        read_network(saved(text, name))


@pytest.mark.parametrize(("name", "nodes", "edges"), [("polblogs", 1490, 16715), ("football", 115, 613)])
def test_public_gml_agrees_with_its_edge_list(public_data, name, nodes, edges):
    gml, listed = (read_network(public_data / name / file) for file in [f"{name}.gml", "edges.csv"])
    assert (len(gml.nodes), len(gml.edges)) == (nodes, edges)
    labels = pd.read_csv(public_data / name / "labels.csv", dtype=str).set_index("node")["name"]

    def named(names, network):
        return {frozenset((names[i].strip(), names[j].strip())) for i, j in network.edges}

    assert named(gml.nodes, gml) == named(labels[listed.nodes].tolist(), listed)
