import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from exact_partitions import EIGHT, distance, posterior, sampling_error

from mtmlib import BlockModel, InputError, fit_network
from mtmlib.fit.network import problem as network
from mtmlib.fit.network.alignment import align
from mtmlib.fit.run import runner
from mtmlib.fit.run.draws import Draws

SHORT = {"iterations": 400, "chains": 2}
CLIQUES = [*itertools.combinations("abcde", 2), *itertools.combinations("vwxy", 2), ("e", "v")]


def agreement(fit, truth):
    same = (fit.table.set_index("node")["cluster"][truth.index] - 1 == truth).mean()
    return max(same, 1 - same)


def test_labels_are_aligned_before_they_are_averaged():
    states = np.array([[[0, 0, 0, 1, 2], [0, 0, 1, 1, 2]], [[2, 2, 2, 0, 1], [1, 1, 1, 2, 0]]], np.uint8)
    draws = Draws(states, 0, np.zeros((2, 2)), np.zeros((2, 2)), np.arange(2))
    renamed, membership = align(draws, draws.best)
    assert renamed.reshape(4, 5).tolist() == [[0, 0, 0, 1, 2], [0, 0, 1, 1, 2], *[[0, 0, 0, 1, 2]] * 2]
    assert membership.tolist() == [[1, 0, 0], [1, 0, 0], [0.75, 0.25, 0], [0, 1, 0], [0, 0, 1]]


@pytest.mark.parametrize("corrected", [False, True])
def test_the_papers_prior_agrees_with_enumeration(corrected):
    edges = np.array([(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (3, 5), (4, 5)])
    model = BlockModel(edges, 6, 2, degree_corrected=corrected)
    states = np.array(list(itertools.product([0, 1], repeat=6)))
    chances = np.exp([model.log_posterior(state) for state in states])
    fit = fit_network(edges, 2, degree_corrected=corrected, prior="paper", iterations=100_000)
    drawn = fit.to_arviz().posterior["cluster"].to_numpy().reshape(-1, 6)
    together = chances @ (states == states[:, :1]) / chances.sum()
    np.testing.assert_allclose((drawn == drawn[:, :1]).mean(axis=0), together, atol=0.04)


@pytest.mark.parametrize("corrected", [False, True])
def test_partitions_and_their_number_agree_with_enumeration(corrected):
    fit = fit_network(np.array(EIGHT), degree_corrected=corrected)
    assert fit.converged
    assert fit.table["node"].tolist() == list("01234567")
    exact = posterior(EIGHT, 8, corrected)
    drawn = fit.to_arviz().posterior["cluster"].to_numpy().reshape(-1, 8)
    assert distance(drawn, exact["probability"]) < 1.5 * sampling_error(exact["probability"], len(drawn))
    found = fit.tables["blocks"].set_index("blocks")["probability"]
    errors = found.sub(exact.groupby("blocks")["probability"].sum(), fill_value=0)
    assert errors.abs().max() < 4 * 0.5 / np.sqrt(fit.summary["min_ess"])


def test_degree_correction_finds_the_karate_clubs(examples):
    fit = fit_network(examples / "karate.csv", 2, degree_corrected=True)
    assert list(fit.table) == ["node", "cluster", "probability"]
    assert fit.converged
    clubs = pd.read_csv(examples / "karate_clubs.csv", dtype={"node": str}).set_index("node")["label"]
    assert agreement(fit, clubs) > 0.9


def test_a_split_by_degree_is_pointed_out(examples):
    fit = fit_network(examples / "karate.csv", 2, iterations=20_000)
    assert any("differ mainly in degree" in warning for warning in fit.summary["warnings"])


def test_the_parties_of_the_blogs(public_data):
    blogs = pd.read_csv(public_data / "polblogs" / "labels.csv", dtype={"node": str}).set_index("node")
    fit = fit_network(public_data / "polblogs" / "edges.csv", 2, degree_corrected=True, **SHORT)
    assert agreement(fit, blogs.loc[blogs["in_lcc"] == 1, "label"]) >= 0.9


def test_every_form_of_a_network_gives_one_result(tmp_path):
    untidy = [*CLIQUES, *(edge[::-1] for edge in CLIQUES), CLIQUES[0], ("a", "a")]
    (tmp_path / "edges.txt").write_text("".join(f"{u} {v} 2.5\n" for u, v in untidy))
    nx.write_gml(nx.Graph(CLIQUES), tmp_path / "edges.gml")
    clean = fit_network(pd.DataFrame(CLIQUES), 2, **SHORT).table
    assert clean["cluster"].tolist() == [1] * 5 + [2] * 4
    for edges in (*tmp_path.iterdir(), nx.MultiDiGraph(untidy)):
        pd.testing.assert_frame_equal(fit_network(edges, 2, **SHORT).table, clean)


def test_an_adjacency_matrix_is_never_taken_for_edges():
    club = nx.karate_club_graph()
    matrix = nx.to_scipy_sparse_array(club)
    assert fit_network(matrix, 2, **SHORT).table.equals(fit_network(club, 2, **SHORT).table)
    with pytest.raises(InputError, match="looks like an adjacency matrix"):
        fit_network(matrix.toarray(), 2)


def test_as_many_blocks_as_nodes():
    assert fit_network([("a", "b"), ("b", "c")], 3, **SHORT).table["cluster"].nunique() == 3


@pytest.mark.parametrize(("blocks", "message"), [(10, "9 nodes, too few for 10"), (1, "from 2 to 255")])
def test_a_wrong_number_of_blocks(blocks, message):
    with pytest.raises(InputError, match=message):
        fit_network(CLIQUES, blocks)


def test_limits(monkeypatch):
    monkeypatch.setattr(runner, "MOST_DRAW_BYTES", 20_000)
    with pytest.raises(InputError, match="at most --chains 2"):
        fit_network(CLIQUES, 2)
    monkeypatch.setattr(network, "MOST_NODES", 8)
    with pytest.raises(InputError, match="limits of 8 nodes"):
        fit_network(CLIQUES, 2)
