"""Samplers by name."""

import pytest
from small_models import example

from mtmlib import InputError
from mtmlib.samplers import names
from mtmlib.samplers import registry as sampler_names


@pytest.mark.parametrize("name", sampler_names.SAMPLERS)
def test_what_is_said_of_a_name_holds_for_its_sampler(name):
    model, _ = example("bvs")
    same, sampler = names.build(name, model, trials=7, weight="min", warmup=100)
    assert same is model
    assert (getattr(sampler, "trials", None) == 7) == sampler_names.takes_trials(name)
    assert (getattr(sampler, "weight", None) == "min") == sampler_names.takes_weight(name)
    assert getattr(sampler, "warmup", 100) == 100
    if sampler_names.needs_balance(name):
        with pytest.raises(InputError, match="balancing function"):
            names.build(name, model, trials=7, weight="ord", warmup=100)
    else:
        names.build(name, model, trials=7, weight="ord", warmup=100)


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
        names.build(name, example(model)[0], trials=None, weight=None, warmup=0)
