"""The weights are the paper's, stay finite on strong signals, and may be a user's own."""

import math

import numpy as np
import pytest
from exactness import BALANCED, SAMPLERS, assert_exact
from small_models import regression

from mtmlib import LBMH, MTM, Chain, InputError
from mtmlib.samplers.weights import WEIGHTS, find_weight

FORMULAS = {
    "ord": lambda u: u,
    "sqrt": np.sqrt,
    "min": lambda u: np.minimum(1, u),
    "max": lambda u: np.maximum(1, u),
    "barker": lambda u: u / (1 + u),
    "plus_one": lambda u: 1 + u,
}


@pytest.mark.parametrize("name", WEIGHTS)
def test_weights_follow_their_formulas(name):
    ratio, forward, backward = np.exp(np.linspace(-8, 8, 33)), 0.2, 0.05
    argument = ratio * backward if name == "ord" else ratio * backward / forward
    given = find_weight(name).log_weights(np, np.log(ratio), (math.log(forward), math.log(backward)))
    np.testing.assert_allclose(np.exp(given), FORMULAS[name](argument), rtol=1e-12)


@pytest.mark.parametrize("name", BALANCED)
def test_balancing_functions_balance_at_any_size(name):
    log_u, log_h = np.array([0, 1e-3, 1, 40, 800, 9000]), find_weight(name).log_h
    assert np.isfinite(log_h(np, log_u)).all()
    np.testing.assert_allclose(log_h(np, log_u), log_u + log_h(np, -log_u), atol=1e-11)


@pytest.mark.parametrize("name", WEIGHTS)
def test_a_move_out_of_the_support_has_weight_zero(name):
    assert find_weight(name).log_h(np, np.array([-math.inf])) == -math.inf


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("sampler", [*SAMPLERS, *(MTM(8, weight) for weight in WEIGHTS)], ids=repr)
def test_log_ratios_in_the_thousands_neither_overflow_nor_underflow(sampler, backend):
    """One variable is missing from the start. Once it is in, every move leads thousands down."""
    model, _ = regression(2000, 2, signal=300.0, g=1e9)
    chain = Chain(model, sampler, [False, True], backend=backend).advance(60)
    assert chain.accepted["log_ratio"].max() > 3000
    assert chain.state.all()
    assert chain.log_posterior()[-1] == pytest.approx(model.log_posterior(chain.state))


@pytest.fixture
def own_weights(tmp_path, monkeypatch):
    (tmp_path / "own_weights.py").write_text(
        "def quartic(xp, log_u):\n    return xp.logaddexp(log_u / 4, 3 * log_u / 4)\n"
        "def lopsided(xp, log_u):\n    return log_u / 3\n"
        "def of_one(log_u):\n    return log_u / 2\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


@pytest.mark.parametrize("build", [lambda weight: MTM(3, weight), LBMH], ids=["MTM", "LBMH"])
def test_a_users_balancing_function_is_exact(own_weights, build):
    assert_exact("bvs_singular", build("own_weights:quartic"), 3000, backend="auto")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sqr", "Did you mean 'sqrt'"),
        ("own_weights:lopsided", r"h\(u\) = u h\(1/u\)"),
        ("own_weights:of_one", r"function of \(xp, log_u\)"),
        ("own_weights:quartik", "defines no 'quartik'"),
        ("no_such_module:quartic", "no module 'no_such_module'"),
    ],
)
def test_bad_weights_are_explained(own_weights, name, message):
    with pytest.raises(InputError, match=message):
        MTM(2, name)
