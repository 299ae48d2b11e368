"""Every model, sampler and weight reaches its exact posterior, by the steps of its exact kernel."""

from itertools import cycle

import numpy as np
import pytest
from exactness import BALANCED, BATCHES, FALSE_ALARM, SAMPLERS, assert_exact
from scipy import stats
from small_models import ENUMERABLE, example

from mtmlib import LBMH, MH, MTM, Chain
from mtmlib.samplers.weights import WEIGHTS


@pytest.mark.parametrize("sampler", SAMPLERS, ids=repr)
@pytest.mark.parametrize("name", ENUMERABLE)
def test_compiled(name, sampler):
    assert_exact(name, sampler)


@pytest.mark.parametrize("weight", ["ord", "sqrt", "max"])
@pytest.mark.parametrize(
    ("name", "trials"),
    [("bvs_at_s_max", 1), ("bvs_singular", 2), ("bvs", 20), ("sbm_tight", 12), ("dag_any_swap", 150)],
)
def test_compiled_with_few_and_many_trials(name, trials, weight):
    """The shortcuts depend on N: trials are weighed singly or from a table, and references in parts."""
    assert_exact(name, MTM(trials, weight), 100_000)


# An interpreted iteration is slow, so here the weights take turns. test_backends.py ties every other
# combination to its compiled twin, move for move.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sampler"),
    [(name, MH()) for name in ENUMERABLE]
    + [(name, MTM(3, weight)) for name, weight in zip(ENUMERABLE, cycle(WEIGHTS))]
    + [(name, LBMH(weight)) for name, weight in zip(ENUMERABLE, cycle(BALANCED))],
    ids=str,
)
def test_arrays(name, sampler):
    assert_exact(name, sampler, 3000, backend="numpy", seed=1)


def assert_standard_normal(sampler, backend, draws, thinning):
    model, start = example("gaussian")
    chain = Chain(model, sampler, start, backend=backend).advance(200)
    x = np.array([chain.advance(thinning).state for _ in range(draws)])
    # Each of these has mean zero: first moments, second moments and cross moments.
    moments = np.column_stack([x, x**2 - 1, x * np.roll(x, 1, axis=1), (x**2).sum(axis=1) - x.shape[1]])
    batches = moments.reshape(BATCHES, -1, moments.shape[1]).mean(axis=1)
    assert stats.ttest_1samp(batches, 0).pvalue.min() * moments.shape[1] > FALSE_ALARM


@pytest.mark.parametrize("sampler", [MH(), *(MTM(5, weight) for weight in WEIGHTS), MTM(140)], ids=repr)
def test_gaussian_compiled(sampler):
    assert_standard_normal(sampler, "numba", 8000, 10)


@pytest.mark.parametrize("sampler", [MH(), MTM(5, "ord"), MTM(5, "sqrt")], ids=repr)
def test_gaussian_arrays(sampler):
    assert_standard_normal(sampler, "numpy", 2000, 3)
