"""The verdict accepts one law, and rejects another."""

import math

import numpy as np
import pytest

from mtmlib.study.analysis.summary import estimate
from mtmlib.study.analysis.verdict import mean_agrees, median_agrees


def share(test, repeats=600):
    rng = np.random.default_rng(0)
    return np.mean([test(rng) for _ in range(repeats)])


def test_medians():
    def agrees(factor):
        return lambda rng: median_agrees(
            factor * rng.lognormal(0, 0.3, 50), np.median(rng.lognormal(0, 0.3, 50))
        )

    assert share(agrees(1)) > 0.975
    assert share(agrees(1.4), 100) < 0.1 and share(agrees(1 / 1.4), 100) < 0.1


def test_ties_count_both_ways():
    assert median_agrees(np.full(50, 20.0), 20)
    assert not median_agrees(np.full(50, 21.0), 20)


@pytest.mark.parametrize(("hits", "agrees"), [(0, True), (30, True), (40, False), (50, False)])
def test_a_published_fail_is_one_sided(hits, agrees):
    assert median_agrees(np.array([100.0] * hits + [math.inf] * (50 - hits)), math.inf) == agrees


@pytest.mark.parametrize("published_error", [20**-0.5, math.nan, 0.0])
def test_means(published_error):
    def agrees(shift):
        return lambda rng: mean_agrees(rng.normal(shift, 1, 20), rng.normal(0, 20**-0.5), published_error)

    assert share(agrees(0), 300) > 0.97 and share(agrees(1.5), 100) < 0.1


def test_failed_chains_are_infinite_in_a_median():
    median, lower, upper = estimate(np.array([1, 2, 3, math.inf, math.inf]), median=True)
    assert (median, lower, upper) == (3, 1, math.inf)
