"""With exact scores in place of the cheap ones, multiple tries with approximate weights are Algorithm 1."""

import numpy as np
import pytest
from small_models import example

from mtmlib import MTM, Chain
from mtmlib.samplers.approximate import ApproximateMTM


@pytest.mark.parametrize("weight", ["sqrt", "barker", "ord"])
@pytest.mark.parametrize("trials", [1, 4])
def test_exact_scores_make_the_chain_of_algorithm_1(weight, trials):
    model, start = example("bvs_at_s_max")
    expected, found = (
        Chain(model.with_swaps(), sampler(trials, weight), start, backend="numpy").advance(150).accepted
        for sampler in (MTM, ApproximateMTM)
    )
    assert len(expected) > 20
    assert np.array_equal(found[["iteration", "move"]], expected[["iteration", "move"]])
