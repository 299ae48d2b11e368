"""Network fits that infer the number of blocks: planted networks, odd graphs, and other samplers."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from exact_partitions import EIGHT, posterior
from sklearn.metrics import adjusted_rand_score, normalized_mutual_info_score

from mtmlib import InputError, fit_network, load_fit
from mtmlib.fit.network import learnt
from mtmlib.fit.run.runner import Runner

SHORT = {"iterations": 4000, "chains": 2, "quiet": True}
PLANTED = {  # the sizes, the chance of an edge within each block, and that between blocks
    "unequal": ([500, 15, 15, 15, 15], [0.05, 0.5, 0.5, 0.5, 0.5], 0.02),
    "many": ([25] * 40, [0.5] * 40, 0.01),
    "two sides": ([200, 100], [0, 0], 0.06),
    "no structure": ([500], [0.02], 0),
}


def planted(sizes, within, between):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    chances = np.where(labels[:, None] == labels, np.array(within)[labels], between)
    return np.argwhere(np.triu(np.random.default_rng(1).random(chances.shape) < chances, 1)), labels


def likeliest_number(fit):
    return fit.tables["blocks"].set_index("blocks")["probability"].idxmax()


def rand_index(fit, labels):
    return adjusted_rand_score(labels[fit.table["node"].astype(int)], fit.table["cluster"])


@pytest.mark.slow
@pytest.mark.parametrize("name", PLANTED)
def test_planted_blocks_are_found(name):
    edges, labels = planted(*PLANTED[name])
    fit = fit_network(edges, iterations=50_000, chains=2)
    assert likeliest_number(fit) == labels.max() + 1
    assert rand_index(fit, labels) >= 0.9


def test_a_given_number_of_unequal_blocks_is_found_and_the_prior_is_named():
    edges, labels = planted([120, 12, 12], [0.1, 0.8, 0.8], 0.03)
    fit = fit_network(edges, 3, **SHORT)
    assert rand_index(fit, labels) >= 0.9
    assert "blocks" not in fit.tables
    assert any("--prior paper" in note for note in fit.summary["notes"])


def test_a_division_in_doubt_is_pointed_out():
    fit = fit_network(nx.karate_club_graph(), degree_corrected=True, iterations=100_000, chains=2)
    assert fit.summary["findings"].endswith("form one cluster. To see how they would divide, add --blocks 2.")


def test_the_conferences_of_football(public_data):
    teams = pd.read_csv(public_data / "football" / "labels.csv")
    table = fit_network(public_data / "football" / "edges.csv", degree_corrected=True, **SHORT).table
    assert normalized_mutual_info_score(teams["label"][table["node"].astype(int)], table["cluster"]) > 0.87


@pytest.mark.parametrize("corrected", [False, True])
@pytest.mark.parametrize(
    "graph",
    [nx.path_graph(2), nx.path_graph(3), nx.complete_graph(12), nx.star_graph(20), nx.cycle_graph(30)],
    ids=["edge", "path", "complete", "star", "cycle"],
)
def test_the_tables_of_an_odd_graph_agree_with_each_other(graph, corrected):
    tables = fit_network(graph, degree_corrected=corrected, **SHORT).tables
    membership = tables["membership"].drop(columns="node").to_numpy()
    np.testing.assert_allclose(membership.sum(axis=1), 1)
    assert tables["blocks"]["probability"].sum() == pytest.approx(1)
    assert membership.shape[1] == tables["blocks"]["blocks"].max()
    chosen = membership[np.arange(len(graph)), tables["clusters"]["cluster"] - 1]
    np.testing.assert_allclose(chosen, membership.max(axis=1))
    np.testing.assert_allclose(chosen, tables["clusters"]["probability"])
    assert tables["clusters"]["cluster"].value_counts().sort_index().is_monotonic_decreasing


def test_components_and_isolated_nodes_get_blocks_of_their_own():
    graph = nx.disjoint_union_all([nx.complete_graph(9), nx.complete_graph(8), nx.empty_graph(7)])
    assert fit_network(graph, **SHORT).table["cluster"].tolist() == [1] * 9 + [2] * 8 + [3] * 7


@pytest.mark.slow
@pytest.mark.parametrize(("sampler", "trials"), [("lbmh", None), ("mtit", 20), ("tempered", 2)])
def test_other_samplers_give_the_posterior_of_the_number(sampler, trials):
    fit = fit_network(
        np.array(EIGHT), degree_corrected=True, sampler=sampler, trials=trials, iterations=30_000
    )
    assert fit.summary["min_ess"] > 200
    found = fit.tables["blocks"].set_index("blocks")["probability"]
    errors = found.sub(posterior(EIGHT, 8, True).groupby("blocks")["probability"].sum(), fill_value=0)
    assert errors.abs().max() < 4 * 0.5 / np.sqrt(fit.summary["min_ess"])


def test_a_resumed_run_equals_an_unbroken_one(tmp_path, monkeypatch):
    graph, run_segment = nx.karate_club_graph(), Runner._run_segment

    def interrupted(runner):
        run_segment(runner)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Runner, "_run_segment", interrupted)
        fit_network(graph, out=tmp_path, **SHORT)
    fit_network(graph, out=tmp_path, resume=True, **SHORT)
    for name, table in fit_network(graph, **SHORT).tables.items():
        pd.testing.assert_frame_equal(load_fit(tmp_path).tables[name], table, check_dtype=False)


def test_the_limit_on_blocks_is_pointed_out(monkeypatch):
    monkeypatch.setattr(learnt, "MOST_MEMBERSHIPS", 3 * 40)
    warnings = fit_network(nx.ring_of_cliques(5, 8), **SHORT).summary["warnings"]
    assert any("limit of 3 blocks" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("prior", "message"), [("paper", "Give --blocks"), ("learned", "Did you mean 'learnt'")]
)
def test_a_wrong_prior(prior, message):
    with pytest.raises(InputError, match=message):
        fit_network(np.array(EIGHT), prior=prior)
