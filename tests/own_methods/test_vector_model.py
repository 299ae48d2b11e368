"""A vector model is the posterior that its functions state, compiled or not, and with or without a pool."""

import math
import re
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from itertools import product
from multiprocessing import get_context

import ising
import numpy as np
import pytest
from change_points import change_points
from scipy.special import logsumexp

from mtmlib import MH, MTM, Chain, InputError, SimpleModel, VectorModel, check_model
from mtmlib.samplers import registry

FIELD = np.random.default_rng(0).normal(size=(4, 3))
STRENGTH = 1.0


def potts(state, field, coupling):
    total = coupling * (state[1:] == state[:-1]).sum()
    for index in range(state.size):
        total += field[index, state[index]]
    return total if state[0] + state[1] < 4 else -math.inf


def potts_ratio(state, index, value, field, coupling):
    other = state.copy()
    other[index] = value
    return potts(other, field, coupling) - potts(state, field, coupling)


def potts_model(**options):
    return VectorModel(potts, 4, 3, data=(FIELD, 0.5), **options)


def moves_of(model, sampler=MTM(4), iterations=200, backend="auto"):  # noqa: B008
    chain = Chain(model, sampler, [0] * 4, seed=3, backend=backend).advance(iterations)
    return chain.accepted[["iteration", "move", "fingerprint"]].tolist()


@pytest.mark.parametrize("name", registry.SAMPLERS)
@pytest.mark.slow
def test_every_sampler_is_compiled_and_makes_the_chain_of_plain_python(name):
    _, sampler = registry.build(name, potts_model(), trials=40, weight="sqrt", warmup=40)
    with ThreadPoolExecutor(1) as pool:  # With a pool, nothing is compiled.
        plain = moves_of(potts_model(pool=pool), sampler, 120)
    assert len(plain) > 10
    for log_ratio, backend in product((None, potts_ratio), ("numba", "numpy")):
        assert moves_of(potts_model(log_ratio=log_ratio), sampler, 120, backend) == plain


def test_a_long_chain_has_the_enumerated_frequencies():
    model, states = potts_model(log_ratio=potts_ratio), np.array(list(product(range(3), repeat=4)))
    exact = np.exp([potts(state, FIELD, 0.5) for state in states])
    chain = Chain(model, MTM(3), [0] * 4).advance(200_000)
    stays = np.diff(chain.accepted["iteration"], append=200_001)
    seen = [stays[chain.accepted["fingerprint"] == model.fingerprint(state)].sum() for state in states]
    np.testing.assert_allclose(np.array(seen) / 200_000, exact / exact.sum(), atol=0.005)


def test_the_examples_are_compiled_and_pass_the_check():
    rng = np.random.default_rng(0)
    for model in (change_points(rng.normal(size=5), rate=0.3), ising.problem(rng, size=4)[0]):
        assert len(check_model(model, np.zeros(4), iterations=300)) == 16
        assert Chain(model, MH(), np.zeros(4)).backend == "numba"


def tilt(state):
    return STRENGTH * state.sum()


def test_an_edit_to_a_global_a_helper_or_a_closure_is_seen(monkeypatch):
    def slope(function):
        chain = Chain(VectorModel(function, 1), MH(), [0], backend="numba").advance(40)
        return np.abs(chain.accepted["log_ratio"]).max()

    def scaled(factor):
        return lambda state: factor * tilt(state)

    assert (slope(scaled(0.5)), slope(scaled(0.25))) == (0.5, 0.25)
    monkeypatch.setitem(globals(), "STRENGTH", 2.0)
    assert slope(scaled(0.5)) == 1.0
    monkeypatch.setitem(globals(), "tilt", lambda state: 3.0 * state.sum())
    assert slope(scaled(0.5)) == 1.5


def test_data_of_many_kinds_reach_compiled_code():
    def log_posterior(state, columns, pair, word, small, nothing):
        return state[0] * (columns[1, 0] + pair[1] + len(word) + small + (nothing is None))

    for scale in (1, 2):
        data = scale * np.eye(4)[::2, ::-1].T / 8, (0.0, scale / 4), "a" * scale, np.float32(-scale), None
        chain = Chain(VectorModel(log_posterior, 1, data=data), MH(), [0], backend="numba").advance(20)
        assert chain.accepted["log_ratio"][0] == pytest.approx(log_posterior(np.ones(1), *data))


@pytest.mark.parametrize(
    ("function", "data", "cause"),
    [
        (lambda state: logsumexp(state), (), r"Untyped global name 'logsumexp'.*test_vector_model.py, line"),
        (lambda state, given: given["a"] * state.sum(), ({"a": 1.0},), r"data\[0\] is a dict"),
    ],
)
def test_what_numba_cannot_compile_runs_on_numpy_with_a_note(function, data, cause, caplog):
    chain = Chain(model := VectorModel(function, 3, data=data), MTM(2), [0, 0, 0]).advance(20)
    assert (chain.backend, len(chain.accepted) > 0) == ("numpy", True)
    assert caplog.messages == [model.note]
    assert re.search(cause, model.note), model.note


def not_a_number(state, index, value):
    return math.nan if index == 2 else 0.0


def out_of_range(state, index, value):
    return 0.0 * state[index + 1]


def raises(state, index, value):
    if index == 2:
        raise ValueError("no third entry")
    return 0.0


def changes_the_state(state, index, value):
    state[index] = value
    return 0.0


def another_posterior(state, index, value):
    return 2.0 * value - 1


@pytest.mark.parametrize("backend", ["auto", "numpy"])
@pytest.mark.parametrize(
    ("log_ratio", "cause"),
    [
        (not_a_number, "index 2 and value . it gives nan"),
        (out_of_range, "IndexError"),
        (raises, "no third entry"),
        (changes_the_state, "must not change the state"),
        (another_posterior, "check_model"),
    ],
)
def test_a_fault_is_named_with_its_file(log_ratio, cause, backend):
    model = VectorModel(lambda state: 0.0, 3, log_ratio=log_ratio)
    with pytest.raises(
        InputError, match=rf"{log_ratio.__name__} \(.*test_vector_model.py, line \d+\).*{cause}"
    ):
        Chain(model, MH(), [0, 0, 0], backend=backend).advance(100)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: VectorModel(potts, 4, data=FIELD), r"Write data=\(x,\)"),
        (lambda: VectorModel(potts, 4), r"must be a function of \(state\), and potts"),
        (lambda: VectorModel(tilt, 0), "size must be"),
        (lambda: VectorModel(tilt, 3, levels=1), "levels must be"),
        (lambda: VectorModel(tilt, 3, pool=4), "must have a method map"),
        (lambda: Chain(VectorModel(tilt, 2), MH(), [1, -1]), "whole numbers from 0 to 1"),
        (lambda: check_model(VectorModel(tilt, 2, log_ratio=raises), [0, 0]), "log_ratio gives 0 for index"),
    ],
)
def test_bad_arguments_are_explained(make, message):
    with pytest.raises(InputError, match=message):
        make()


def potts_of_tuple(values):
    return potts(np.array(values), FIELD, 0.5)


def other_labels(values):
    return [(*values[:i], (values[i] + k) % 3, *values[i + 1 :]) for i in range(4) for k in (1, 2)]


class Recording:
    """A pool that gives futures, as Dask's does, and keeps each batch."""

    def __init__(self, threads):
        self.batches, self._threads = [], threads

    def map(self, function, items):
        self.batches.append([str(item) for item in items])
        return [self._threads.submit(function, item) for item in items]


@pytest.mark.parametrize(
    "make", [potts_model, lambda **pool: SimpleModel(potts_of_tuple, other_labels, **pool)]
)
def test_a_pool_gets_distinct_trials_and_leaves_the_chain_as_it_is(make):
    with ThreadPoolExecutor(3) as threads:
        assert moves_of(make(pool=(pool := Recording(threads))), MTM(20), 30) == moves_of(make(), MTM(20), 30)
    assert max(map(len, pool.batches)) > 5
    assert all(len(set(batch)) == len(batch) for batch in pool.batches)


def test_the_trials_of_a_batch_run_at_the_same_time():
    both = threading.Barrier(2, timeout=30)

    def waits_for_the_other(state):
        return 0.0 * both.wait() if state.any() else 0.0

    with ThreadPoolExecutor(2) as pool:
        position = VectorModel(waits_for_the_other, 2, pool=pool).at(np.zeros(2, np.int64))
        assert position.log_ratios(np.array([0, 1, 0])).tolist() == [0, 0, 0]


@pytest.mark.slow
def test_a_pool_of_processes_works_and_refuses_a_function_that_it_cannot_send():
    model, start = ising.problem(np.random.default_rng(0), size=4)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        pooled = VectorModel(ising.log_posterior, 4, data=model.score.data, pool=pool)
        assert moves_of(pooled, iterations=30) == moves_of(model, iterations=30)
        with pytest.raises(InputError, match="top level of a module"):
            moves_of(VectorModel(lambda state: 0.0, len(start), pool=pool))
