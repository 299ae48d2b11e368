"""Chains on a Gram matrix whose rows are computed on demand are those on the whole matrix."""

import numpy as np
import pytest
from small_models import regression

from mtmlib import MTM, Chain
from mtmlib.study.experiments.base import Problem, Run
from mtmlib.study.stages.chains import _finish


def deferred(p=400, **prior):
    model, start = regression(60, p, signal=3.0, **prior)
    model.design.defer_gram(np.array([5, 7, 5]))
    return model, start


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_chains_share_the_rows_that_they_need(backend):
    (model, start), (whole, _) = deferred(), regression(60, 400, signal=3.0)
    assert model.deferred_work == 2
    for seed in range(2):
        first, second = (
            Chain(m, MTM(40), start, seed=seed, backend=backend).advance(100) for m in (model, whole)
        )
        np.testing.assert_array_equal(first.accepted["move"], second.accepted["move"])
    kept = model.design.kept_rows
    assert model.design.gram is None and 4 <= kept.count < 10
    np.testing.assert_allclose(
        kept.rows[: kept.count], whole.design.gram[kept.column_of[: kept.count]], atol=1e-14
    )


def test_the_whole_matrix_is_made_once_many_rows_were_needed():
    model, start = deferred(40, g=4, kappa=0.0)
    Chain(model, MTM(5), start, backend="numba").advance(2000)
    assert model.deferred_work == 40
    model.prepare()
    assert model.design.gram is not None and model.design.kept_rows is None


def test_swaps_find_their_partners_in_the_whole_matrix():
    assert deferred()[0].with_swaps().design.gram is not None


def test_a_study_times_no_chain_that_computed_rows():
    (model, start), chains = deferred(), []

    def begin():
        chains.append(Chain(model, MTM(40), start, target=np.arange(400) < 2, backend="numba"))
        return chains[-1]

    for count in (2, 3):
        timed = _finish(Problem(model, start), begin, Run("mtm", "sqrt", 40, False, 1000))
        assert len(chains) == count and timed is chains[-1] and timed.hit == chains[0].hit > 0
