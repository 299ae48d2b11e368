"""Shortcuts that keep a fit's cost down, against the counts and formulas that they stand for."""

from types import SimpleNamespace

import numpy as np
import pytest

from mtmlib.fit.costs import logistic_moves
from mtmlib.fit.run import schedule
from mtmlib.fit.run.diagnostics import check, rhat_alone
from mtmlib.fit.selection.search.screening import _ridge_fit


@pytest.mark.parametrize("approximate", [True, False])
def test_more_rows_make_a_logistic_run_no_more_segments(approximate):
    def lengths(rows):
        costs = logistic_moves(SimpleNamespace(fixed=range(1), signs=range(rows)), 6, approximate)
        work = costs.work("numba", 1, 1, 7 if approximate else 1, 0.02)
        usual = schedule.next_segment(10**6, 1000, 1000 * work, costs)
        assert schedule.piece(usual, costs) * work < 5e8  # Ctrl-C is still noticed soon.
        return np.array([schedule.first_segment(work, costs), usual])

    assert (lengths(5_000_000) >= 0.95 * lengths(50_000)).all()


@pytest.mark.parametrize("ridge", [0.3, -20.0])
def test_the_screens_ridge_fit_is_that_of_the_inverse(ridge):
    x = np.random.default_rng(0).normal(size=(8, 12))
    ridges, correlations = ridge * np.linspace(1, 2, 12), x[0]
    inverse = np.linalg.inv(x.T @ x + np.diag(ridges))
    expected = inverse @ correlations, inverse.diagonal()
    np.testing.assert_allclose(_ridge_fit(x.T @ x, ridges, correlations), expected)


@pytest.mark.parametrize("spread", [0, 1e-9, 1])
def test_rhat_alone_is_that_of_the_whole_check(spread):
    values = spread * (np.random.default_rng(0).normal(size=(4, 60)) + np.arange(4)[:, None])
    assert rhat_alone(values) == check("", values, np.zeros_like(values)).rhat
    assert (rhat_alone(values) > 1.1) == (spread == 1)
