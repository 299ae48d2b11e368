"""Suit the partition model's proposal to a network. Any choice made here leaves the posterior as it is."""

import math

import numpy as np
from scipy.special import softmax

from mtmlib.backends.arrays import Floats
from mtmlib.fit.costs import learnt_block_trials
from mtmlib.fit.network.spectral import adjacency
from mtmlib.models.base import State
from mtmlib.models.sbm_learnt import PartitionModel

_MOST_VISITS = 96  # One node is visited at most this many times more often than a certain one.


def with_shares(model: PartitionModel, state: State, unsure: float = math.inf) -> PartitionModel:
    """Give the moves of nodes, of hyperparameters and of blocks like parts of the time, near this state.

    The nodes get more in a large network, and less if the expected number of `unsure` ones is near zero.
    """
    node, hyperparameter, blocks = learnt_block_trials(model, state)
    # How many of each are drawn for one move of a node.
    odds = (1 + 3 / (1 + unsure)) * np.array(
        [
            min(0.6 * node / hyperparameter, 15 / (model.nodes + 100)),
            min(1, 2000 / model.nodes) ** 0.7 * node / blocks,
        ]
    )
    shares = odds / (1 + odds.sum())
    return model.proposing(hyperparameters=shares[0], blocks=shares[1])


def uncertainties(model: PartitionModel, state: State) -> Floats:
    """Approximate each node's probability of not being in its likeliest block, given the other nodes.

    The rates are taken as known, and the edges as Poisson, which makes this a product of matrices.
    """
    labels = np.unique(state[: model.nodes], return_inverse=True)[1]
    width = int(labels.max()) + 1
    sizes, edges = model.count(labels, width)
    within = np.eye(width, dtype=bool)
    a, b = model.rate_prior(state, within)
    rates = (a + edges) / (b + model.pairs(sizes[:, None], sizes, within))
    links = adjacency(model, np.ones(model.nodes)) @ np.eye(width)[labels]
    expected = rates @ sizes
    # Under degree correction only the shares of a node's edges that go to each block count.
    exposure = np.outer(model.degrees, np.log(expected)) if model.degree_corrected else expected
    return 1 - softmax(np.log(sizes) + links @ np.log(rates) - exposure, axis=1).max(axis=1)


def with_visits(model: PartitionModel, uncertainty: Floats) -> PartitionModel:
    """Visit the uncertain nodes more often. At least half of the visits stay spread over all nodes.

    In a large network a quarter do: its blocks hardly change, so the same nodes stay uncertain.
    """
    # A node that seldom moves changes the log posterior much when it does, hence the low power.
    need = np.minimum(uncertainty, 0.05) ** 0.4
    mean_extra = np.clip(model.nodes / 5000, 1, 3)
    extra = np.minimum(mean_extra * need / max(need.mean(), 1e-12), _MOST_VISITS).astype(np.int64)
    return model.proposing(np.repeat(np.arange(model.nodes), 1 + extra))


def chance_of_moving(model: PartitionModel, uncertainty: Floats) -> float:
    """Guess the share of moves that are accepted. About 0.3 of the hyperparameters' are."""
    hyperparameters, blocks = model.shares.hyperparameters, model.shares.blocks
    return float((1 - hyperparameters - blocks) * uncertainty[model.visits].mean() + 0.3 * hyperparameters)
