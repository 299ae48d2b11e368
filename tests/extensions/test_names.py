"""Samplers by name."""

import pytest
from small_models import example

from mtmlib import InputError
from mtmlib.samplers import registry


@pytest.mark.parametrize("name", registry.SAMPLERS)
def test_what_is_said_of_a_name_holds_for_its_sampler(name):
    model, _ = example("bvs")
    same, sampler = registry.build(name, model, trials=7, weight="min", warmup=100)
    assert same is model
    assert (getattr(sampler, "trials", None) == 7) == registry.parse(name).takes_trials
    assert (getattr(sampler, "weight", None) == "min") == registry.parse(name).takes_weight
    assert getattr(sampler, "warmup", 100) == 100
    if registry.parse(name).needs_balance:
        with pytest.raises(InputError, match="balancing function"):
            registry.build(name, model, trials=7, weight="ord", warmup=100)
    else:
        registry.build(name, model, trials=7, weight="ord", warmup=100)


@pytest.mark.parametrize(
    ("name", "model", "message"),
    [
        ("temperd+swaps", "bvs", "Did you mean 'tempered'"),
        ("lbmh+swaps", "bvs", "every swap"),
        ("mh+swaps", "scm", "Only a regression"),
        ("mtm", "bvs", "needs a number of trials"),
    ],
)
def test_a_name_that_cannot_be_built_is_refused(name, model, message):
    with pytest.raises(InputError, match=message):
        registry.build(name, example(model)[0], trials=None, weight=None, warmup=0)
