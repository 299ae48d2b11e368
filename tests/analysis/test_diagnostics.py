"""Effective sample size, against cases whose answer is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from mtmlib.samplers.chain.effective_size import effective_size

DRAWS = 100_000


def test_an_autoregression():
    series = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_normal(DRAWS))
    assert effective_size(series) == pytest.approx(DRAWS * (1 - 0.8) / (1 + 0.8), rel=0.1)


def test_importance_weights():
    """Draws from N(0, 1), weighted to N(m, 1): the mean's variance is e^(m²) (1 + m²) / n."""
    draws, m = np.random.default_rng(0).standard_normal(DRAWS), 0.5
    assert effective_size(draws, m * draws + 5000) == pytest.approx(
        DRAWS / (np.exp(m**2) * (1 + m**2)), rel=0.1
    )


def test_a_stuck_chain():
    assert effective_size(np.full(100, 3.0)) == 0
