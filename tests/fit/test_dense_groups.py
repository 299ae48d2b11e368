"""Small dense groups, which the leading eigenvectors do not show, become blocks of a network fit."""

import numpy as np
import pytest

from mtmlib import fit_network
from mtmlib.fit.network.dense_groups import GroupSearch
from mtmlib.fit.network.starts import StartSearch
from mtmlib.models.sbm_learnt import PartitionModel

NODES = 240
CLIQUE, LEFT, RIGHT = range(10), range(20, 26), range(30, 42)


def planted(*groups, density=1.0, chances=0.1):
    chances = chances * np.ones((NODES, NODES))
    for first, second in groups:
        chances[np.ix_(first, second)] = density
    return np.argwhere(np.triu(np.random.default_rng(0).random(chances.shape) < chances, 1))


def best_group(edges, labels=(0,) * NODES, **options):
    model = PartitionModel(edges, NODES, **options)
    return {*np.concatenate(GroupSearch(model, np.array(labels)).groups()[0]).tolist()}


def test_an_incomplete_group_is_found():
    assert len(best_group(planted((range(20), range(20)), density=0.65)) ^ {*range(20)}) <= 2


def test_a_clique_is_told_from_hubs_and_from_the_blocks_that_are_known():
    labels, theta = np.arange(NODES) % 2, np.where(np.arange(NODES) >= 225, 2.2, 1.0)
    chances = np.where(labels[:, None] == labels, 0.15, 0.02) * np.outer(theta, theta)
    edges = planted((range(12), range(12)), chances=chances)
    assert best_group(edges, labels, degree_corrected=True) == {*range(12)}


def test_a_start_gets_a_group_that_an_earlier_start_had_without_a_search(monkeypatch):
    model = PartitionModel(planted((CLIQUE, CLIQUE)), NODES)
    search, is_member = StartSearch(model), np.isin(range(NODES), CLIQUE)
    for labels in (is_member, np.zeros(NODES)):
        monkeypatch.setattr(search, "_refine", lambda *_, labels=labels: model.state_of(labels))
        (start,) = search.find([np.random.default_rng(0)], most_attempts=1)
        np.testing.assert_array_equal(start[:NODES], is_member)


@pytest.mark.parametrize(
    ("groups", "blocks"), [([(CLIQUE, CLIQUE), (LEFT, RIGHT)], None), ([(CLIQUE, CLIQUE)], 2)]
)
def test_every_chain_has_the_planted_blocks_and_no_others(groups, blocks):
    table = fit_network(planted(*groups), blocks, iterations=4000, chains=2, quiet=True).table
    small = table.query("cluster > 1")
    found = {frozenset(nodes.astype(int)) for _, nodes in small.groupby("cluster")["node"]}
    assert found == {frozenset(side) for group in groups for side in group}
    assert (small["probability"] > 0.8).all()
