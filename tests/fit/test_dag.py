import exact_graphs
import numpy as np
import pandas as pd
import pytest

from mtmlib import InputError, fit_dag, load_fit
from mtmlib.fit.dag.equivalence import compelled_edges
from mtmlib.fit.dag.monitors import graph_monitors
from mtmlib.fit.dag.variances import objection
from mtmlib.fit.run.diagnostics import check
from mtmlib.fit.run.draws import Draws
from mtmlib.models.dag_joint.posterior import join

SHORT = {"iterations": 400, "chains": 2}


def chain_of_causes(rows):
    noise = np.random.default_rng(0).normal(size=(rows, 4))
    return pd.DataFrame(np.cumsum(noise, axis=1), columns=[*"abcd"])[[*"cadb"]]


def matrix(edges, column, names):
    square = edges.pivot(index="source", columns="target", values=column)
    return square.reindex(index=[*names], columns=[*names]).fillna(0).to_numpy()


def pairs(edges):
    return set(map(frozenset, edges.iloc[:, :2].to_numpy()))


@pytest.mark.parametrize("score", ["equal-variance", "bge"])
def test_edges_agree_with_enumeration(score):
    table = chain_of_causes(30)
    table /= table.std()  # so that the directions are in doubt
    present, directed = exact_graphs.edge_probabilities(table.to_numpy(), score)
    assert ((present > 0.1) & (present < 0.9)).sum() > 3
    fit = fit_dag(table, score=score, iterations=400_000)
    assert fit.converged
    np.testing.assert_allclose(matrix(fit.table, "probability", table), present, atol=0.015)
    joined, forward, backward = (
        matrix(fit.tables["skeleton"], column, table) for column in ("probability", "forward", "backward")
    )
    np.testing.assert_allclose(joined + joined.T, present + present.T, atol=0.015)
    np.testing.assert_allclose(forward + backward.T, directed if score == "bge" else present, atol=0.015)


@pytest.mark.parametrize("gap", [1e-5, 1e-10])
def test_nearly_collinear_parents_are_scored_and_not_forbidden(gap):
    """Only the difference of a and b tells of c. At the smaller gap their variance inflation is 1e20."""
    a, difference, noise, d = np.random.default_rng(0).normal(size=(4, 40))
    table = pd.DataFrame({"a": a, "b": a + gap * difference, "c": 1.2 * difference + noise, "d": d})
    present, _ = exact_graphs.edge_probabilities(table.to_numpy(), "equal-variance")
    assert min(present[0, 2], present[1, 2]) > 0.1
    fit = fit_dag(table, score="equal-variance", iterations=200_000)
    np.testing.assert_allclose(matrix(fit.table, "probability", table), present, atol=0.015)


def test_compelled_edges_are_those_that_all_equivalent_graphs_share():
    graphs = exact_graphs.all_graphs(4)
    assert len(graphs) == 543
    shared = exact_graphs.compelled(graphs)

    def parents(edges):
        return [[(source, target) in edges for source in range(4)] for target in range(4)]

    cases = [(order, parents(graph), parents(shared[graph])) for graph in graphs for order in graphs[graph]]
    orders, given, expected = map(np.array, zip(*cases, strict=True))
    np.testing.assert_array_equal(compelled_edges(orders, given), expected)


def test_bge_directs_a_collider_but_not_a_lone_edge_whatever_the_units(tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 5)), columns=[*"abcde"])
    table = table.assign(c=table.eval("a + b + c"), e=table.eval("d + e"))
    fit = fit_dag(table, score="bge", iterations=20_000, out=tmp_path / "fit")
    likely = fit.tables["skeleton"].query("probability > 0.5")
    found = dict(zip(likely["source"] + likely["target"], likely["undirected"], strict=True))
    assert found.pop("de", False) or found.pop("ed")
    assert found == {"ac": False, "bc": False}
    assert "cannot tell the direction of 1" in fit.summary["findings"]
    pd.testing.assert_frame_equal(load_fit(tmp_path / "fit").tables["skeleton"], fit.tables["skeleton"])
    rescaled = fit_dag(table * [1e-9, -3, 1e12, 0.1, 1] + [0, 5, 0, 1e3, 0], score="bge", iterations=20_000)
    np.testing.assert_allclose(
        *(matrix(one.table, "probability", table) for one in (fit, rescaled)), atol=0.05
    )


def test_the_search_finds_a_dense_graph():
    random = np.random.default_rng(0)
    effects = np.triu(random.random((16, 16)) < 0.35, 1) * random.uniform(0.4, 1, (16, 16))
    effects *= random.choice([-1, 1], effects.shape)
    values = random.normal(size=(5000, 16)) @ np.linalg.inv(np.eye(16) - effects)
    found = matrix(fit_dag(values, **SHORT).table, "probability", [f"x{at}" for at in range(16)])
    np.testing.assert_array_equal(found > 0.5, effects != 0)


def test_one_edge_on_which_chains_differ_is_monitored_among_many_in_doubt():
    graphs = np.tril(np.random.default_rng(0).random((4, 200, 12, 12)) < 0.5, -1)
    graphs[:, :, 11, 10] = False
    graphs[0, :20, 11, 10] = True
    states = np.array([[join(np.arange(12), graph) for graph in chain] for chain in graphs])
    draws = Draws(states, 0, np.zeros((4, 200)), np.zeros((4, 200)), np.arange(200))
    values = graph_monitors([*"abcdefghijkl"], draws)["the edge from 'k' to 'l'"]
    assert not check("edge", values, draws.log_weights).passes()


def test_directions_are_found_whatever_the_offsets_and_the_common_unit():
    table = chain_of_causes(1000)
    fit = fit_dag(table.assign(batch="one", flat=1.0), **SHORT)
    assert list(fit.table) == ["source", "target", "probability"]
    likely = fit.table.query("probability > 0.9")
    assert set(likely["source"] + likely["target"]) == {"ab", "bc", "cd"}
    for note in ["of text: 'batch'", "as constant: 'flat'", "relative scale"]:
        assert note in " ".join(fit.summary["notes"])
    pd.testing.assert_frame_equal(fit_dag((table.add([1, -5, 1e3, 0])) * 1e160, **SHORT).table, fit.table)


@pytest.mark.parametrize("ratio", [1e3, 1e200])
def test_a_wide_column_erases_edges_with_a_warning_that_points_to_bge(ratio):
    table = chain_of_causes(200)[["a", "b"]].assign(age=ratio * np.random.default_rng(1).normal(size=200))
    fit = fit_dag(table, score="equal-variance", **SHORT)
    assert any("Here 'age'" in warning and "--score bge" in warning for warning in fit.summary["warnings"])
    assert not pairs(fit.tables["skeleton"].query("probability > 0.5"))
    skeleton = fit_dag(table, **SHORT).tables["skeleton"]
    assert pairs(skeleton.query("probability > 0.5")) == {frozenset("ab")}


@pytest.mark.parametrize(
    ("table", "reason"),
    [
        (chain_of_causes(500) * [1, 1, 1.3, 1], "that of 'd' is larger"),
        (chain_of_causes(500).transform(lambda column: column / column.std()), "variances differ"),
        (pd.DataFrame(np.eye(60, 6) + np.eye(60, 6, -9)), "standardised"),
        (chain_of_causes(500)[["a", "b"]], "too few"),
    ],
)
def test_the_default_is_bge_unless_the_data_support_equal_variances(table, reason):
    summary = fit_dag(table, **SHORT).summary
    assert summary["settings"]["score"] == "bge"
    assert any(note.startswith("Chose --score bge") and reason in note for note in summary["notes"])


@pytest.mark.parametrize(("rows", "columns"), [(100, 5), (60, 30), (3000, 12)])
def test_equal_variances_are_seldom_rejected_where_they_hold(rows, columns):
    random, rejected = np.random.default_rng(0), 0
    for _ in range(50):
        slopes = np.triu(random.random((columns, columns)) < 2 / columns, 1) * 0.7
        values = random.normal(size=(rows, columns)) @ np.linalg.inv(np.eye(columns) - slopes)
        values = random.permutation(values - values.mean(axis=0), axis=1)
        rejected += bool(objection([""] * columns, values / values.std(axis=0), values.std(axis=0)))
    assert rejected <= 5


def test_the_default_does_not_say_that_blood_sugar_causes_age(examples):
    fit = fit_dag(examples / "diabetes.csv", iterations=100_000)
    assert fit.summary["settings"]["score"] == "bge"
    assert fit.table.query("source == 's6' and target == 'age'")["probability"].sum() < 0.8


@pytest.mark.parametrize("score", ["auto", "bge"])
def test_bge_fits_columns_that_determine_each_other_with_a_warning(score):
    fit = fit_dag(chain_of_causes(30).eval("e = a + b"), score=score, **SHORT)
    assert any("'a', 'b', 'e' determine each other" in warning for warning in fit.summary["warnings"])


def test_bge_finds_the_skeleton_of_gaussian_test(public_data):
    fit = fit_dag(public_data / "gaussian_test" / "data.csv", score="bge", iterations=100_000)
    truth = pd.read_csv(public_data / "gaussian_test" / "true_edges.csv")
    assert pairs(fit.tables["skeleton"].query("probability > 0.5")) == pairs(truth)


def test_the_likely_edges_of_sachs_are_mostly_in_the_consensus(public_data):
    fit = fit_dag(np.log(pd.read_csv(public_data / "sachs" / "sachs_observational.csv")), iterations=4000)
    consensus = set(map(frozenset, pd.read_csv(public_data / "sachs" / "consensus_edges.csv").to_numpy()))
    likely = fit.table.query("probability > 0.5")[["source", "target"]].to_numpy()
    assert np.mean([frozenset(edge) in consensus for edge in likely]) > 0.5


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (chain_of_causes(30).eval("e = a + b"), "'a', 'b', 'e' determine each other"),
        (chain_of_causes(4), "more rows than columns"),
        (chain_of_causes(30)[["a"]], "two columns of numbers"),
        (np.zeros((3, 201)), "past the limit of 200"),
    ],
)
def test_bad_tables_are_explained(table, message):
    with pytest.raises(InputError, match=message):
        fit_dag(table, score="equal-variance")


def test_a_misspelt_score_is_explained():
    with pytest.raises(InputError, match="Did you mean 'bge'"):
        fit_dag(chain_of_causes(30), score="bg")
