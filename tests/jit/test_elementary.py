"""The compiled elementary functions and random numbers, against the C library and the array code."""

import math

import numba
import numpy as np

from mtmlib.backends.jit import elementary, random
from mtmlib.backends.streams import stream, uniforms

RNG = np.random.default_rng(0)


def over(function, values):
    @numba.njit
    def loop(values):
        return [function(value) for value in values]

    return np.array(loop(np.asarray(values)))


def test_exp():
    x = np.concatenate([RNG.uniform(-700, 700, 20_000), RNG.normal(size=20_000), [0, -700, 700, 1e-300]])
    tiny = [-700.001, -746, -1e6, -1e300, -math.inf]
    given = over(elementary.exp, np.append(x, tiny))
    np.testing.assert_array_max_ulp(given[: len(x)], [*map(math.exp, x)], 4)
    assert (given[len(x) :] == 0).all()


def test_log():
    edges = [1, 2**-1022, np.finfo(float).max, math.sqrt(0.5), math.sqrt(2), 1 - 2**-53, 1 + 2**-52]
    x = np.concatenate([np.exp(RNG.uniform(-700, 700, 20_000)), RNG.uniform(0.5, 2, 20_000), edges])
    np.testing.assert_array_max_ulp(over(elementary.log, x), [*map(math.log, x)], 4)


def test_circle():
    u = np.append(RNG.random(20_000), [0, 0.25, 0.5, 0.75, 1])
    expected = [(math.cos(angle), math.sin(angle)) for angle in 2 * math.pi * (u - 0.5)]
    np.testing.assert_allclose(over(elementary.circle, u), expected, rtol=0, atol=2e-15)


def test_cosine_of_turns():
    turns = np.append(RNG.uniform(-1, 1, 20_000), np.linspace(-1, 1, 9))
    expected = np.cos(2 * math.pi * turns)
    np.testing.assert_allclose(over(elementary.cosine_of_turns, turns), expected, rtol=0, atol=2e-15)


def test_largest():
    rows = RNG.choice([-math.inf, -1e300, -3.5, -2.5, -1e-310, 0, 1e-310, 7, 1e300], (500, 3))
    np.testing.assert_array_equal(over(elementary.largest, rows), rows.max(axis=1))
    assert over(elementary.largest, np.empty((1, 0))) == -math.inf


def test_compiled_streams_are_those_of_the_array_code():
    word = np.uint64(stream(4))
    at = numba.njit(lambda position: random.uniform(random.skip(word, 10**12), position))
    np.testing.assert_array_equal(over(at, np.arange(1000)), uniforms(stream(4), 10**12, 1000))


def test_the_largest_uniform_still_gives_an_index_below_the_count():
    counts = np.array([1, 2, 3, 5000, 2**20, 2**31 - 1])
    last = numba.njit(lambda count: random.index_below(count, 1 - 2.0**-53))
    np.testing.assert_array_equal(over(last, counts), counts - 1)
