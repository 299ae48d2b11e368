"""The convergence checks equal ArviZ's, and a run stops when it should."""

from itertools import islice

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy.signal import lfilter

from mtmlib.fit.run.diagnostics import Check, check
from mtmlib.fit.run.schedule import next_end, round_ends
from mtmlib.fit.run.stopping import should_stop
from mtmlib.fit.run.work import BUDGET


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        np.exp,
        np.round,
        lambda x: x > 1,
        lambda x: x * [[1], [1], [1], [3]],
        lambda x: np.add(x, [[0], [0], [0], [2]]),
    ],
    ids=["normal", "skewed", "tied", "indicator", "one chain wider", "one chain apart"],
)
@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_rhat_and_effective_size_are_arvizs(change, correlation):
    values = change(lfilter([1], [1, -correlation], np.random.default_rng(0).normal(size=(4, 1001))))
    found, values = check("x", values, np.zeros(values.shape)), values.astype(float)
    assert found.rhat == pytest.approx(array_stats.rhat(values), rel=1e-4)
    assert found.ess == pytest.approx(array_stats.ess(values, method="mean"), rel=1e-3)


@pytest.mark.parametrize(
    ("rhat", "ess", "budgets", "earlier", "stops"),
    [
        pytest.param(1.0, 5000, 0.01, 0, True, id="precise"),
        pytest.param(1.0, 500, 0.01, 0, False, id="passed, and more precision is cheap"),
        pytest.param(1.0, 500, 1.5, 0, True, id="passed, and more precision is dear"),
        pytest.param(2.0, 5, 0.4, 100, False, id="failed within the budget"),
        pytest.param(1.03, 300, 0.9, 6, False, id="failed, but improving"),
        pytest.param(1.03, 300, 0.9, 3, True, id="failed, and not improving"),
        pytest.param(1.5, 10, 0.9, 100, True, id="improving, but out of reach"),
        pytest.param(1.015, 500, 3, 3, True, id="improving, but at the last limit"),
    ],
)
def test_when_a_run_stops(rhat, ess, budgets, earlier, stops):
    checks = [Check("easy", 1.0, 1e4), Check("hard", rhat, ess)]
    assert should_stop(checks, 4000, 2.0, budgets * BUDGET, earlier) is stops


@pytest.mark.parametrize(
    ("warmup", "iterations", "shortest_pilot", "ends"),
    [
        pytest.param(100, None, None, [200, 400, 800, 1600], id="a fixed proposal"),
        pytest.param(100, None, 100, [100, 200, 400, 800], id="a learnt one"),
        pytest.param(75, 151, 15, [18, 37, 75, 151], id="a set length"),
        pytest.param(10, 20, 100, [10, 20], id="a warm-up shorter than the usual pilot"),
    ],
)
def test_when_rounds_end(warmup, iterations, shortest_pilot, ends):
    assert list(islice(round_ends(warmup, iterations, shortest_pilot), 4)) == ends
    assert [next_end(end, warmup, iterations) for end in ends[:-1]] == ends[1:]
