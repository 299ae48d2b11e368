"""The parts of a spatial fit: its search, its shifts and its monitors."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp, softmax
from small_models import spatial

from mtmlib import SpatialClustering
from mtmlib.fit.run.diagnostics import check
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.spatial.adaptation import ShiftAdaptation
from mtmlib.fit.spatial.differences import shifts_between
from mtmlib.fit.spatial.grid import draw_partitions
from mtmlib.fit.spatial.monitors import map_monitors
from mtmlib.fit.spatial.pieces import Pieces


def line(values):
    """Edge e joins locations e and e + 1, and its lower end is e + 1."""
    return SpatialClustering(values, [(at, at + 1) for at in range(len(values) - 1)])


def cut_above(nodes, locations):
    return np.isin(np.arange(1, locations), nodes)


def as_draws(cuts):
    shape = cuts.shape[:2]
    return Draws(np.packbits(cuts, axis=2), cuts.shape[2], *np.zeros((2, *shape)), np.arange(shape[1]))


@pytest.mark.parametrize("density", [0, 0.05, 0.5, 1])
def test_pieces_have_the_means_of_the_clusters(density):
    model, _ = spatial(200)
    cuts = np.random.default_rng(0).random((5, 199)) < density
    groups = [pd.Series(model.response).groupby(model.tree.clusters(row)) for row in cuts]
    means = np.array([each.transform("sum") / (0.01 + each.transform("size")) for each in groups])
    pieces = Pieces(model, cuts)
    held = pieces.holding(np.arange(5).repeat(200), np.tile(model.tree.place, 5))
    np.testing.assert_allclose(pieces.means[held], means.ravel())
    np.testing.assert_allclose(pieces.total_by_node(pieces.means)[model.tree.place], means.sum(axis=0))


def test_a_difference_falls_into_its_separate_shifts():
    """One cut moves, one stays, an island appears, and a run of seven changes is too long to list."""
    first, second = cut_above([10, 30, 90], 140), cut_above([12, 30, 50, 53, 90, *range(110, 117)], 140)
    shifts = shifts_between(line(np.arange(140.0)), np.array([first, second]), np.array([second, first]))
    assert sorted(shifts.tolist()) == 2 * [[12, -10, 0, 0, 0, 0]] + 2 * [[53, 50, 0, 0, 0, 0]]


def test_a_round_adds_the_shift_between_chains_that_disagree():
    model = line(np.arange(40.0))
    draws = as_draws(np.array([[cut_above([node], 40)] * 10 for node in (15, 25)]))
    adaptation = ShiftAdaptation(model)
    tuning = adaptation.update({"shifts": np.zeros((0, 6), np.int32), "seen": np.zeros(0)}, draws)
    assert np.unique(adaptation.model(tuning).shifts, axis=0).tolist() == [[25, -15, 0, 0, 0, 0]]


def test_the_grid_draws_from_the_posterior_at_a_fixed_variance_and_odds():
    values, tree = np.array([0.0, -2, 0.3, 2, 0.1, -0.4]), [(0, 1), (0, 2), (2, 3), (2, 4), (4, 5)]
    model = SpatialClustering(values, tree, shrinkage=1.0)
    states = np.array(list(itertools.product([False, True], repeat=5)))
    odds, scores = 0.5 * 2 / 4, []  # (1 - c0) C(5, 1) / C(5, 2)
    for cuts in states:
        clusters = model.tree.clusters(cuts)
        covariance = 0.5 * (np.eye(6) + (clusters[:, None] == clusters))
        fit = np.linalg.slogdet(covariance)[1] + values @ np.linalg.solve(covariance, values)
        scores.append(cuts.sum() * np.log(odds) - fit / 2)
    drawn = draw_partitions(model, 0.5, 1, None, 20_000, np.random.default_rng(0))
    np.testing.assert_allclose(drawn.partitions.mean(axis=0), softmax(scores) @ states, atol=0.02)
    # Beside the sum: the variance's prior, and the prior of one cut, (1 - c0)² / C(5, 1), over its odds.
    rest = -0.5 * np.log(0.5) - 1 / (2 * 0.5) + np.log(0.25 / 5 / odds)
    assert drawn.log_mass == pytest.approx(logsumexp(scores) + rest, abs=0.1)


def test_one_mean_on_which_chains_differ_is_monitored_among_many_in_doubt():
    random = np.random.default_rng(0)
    cuts = random.random((4, 400, 299)) < 0.5
    cuts[:, :, 199:202] = False, False, True
    cuts[0, :100, 200] = True  # One chain parts location 201 from its neighbour for a while.
    values = random.normal(size=300) + 20 * (np.arange(300) == 201)
    draws = as_draws(cuts)
    monitors = map_monitors(line(values), pd.RangeIndex(1, 301), draws)
    assert len(monitors) == 42
    assert not check("mean", monitors["the mean at row 202"], draws.log_weights).passes()
