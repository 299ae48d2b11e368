"""Streams are SplitMix64, read by position, and depend on their names alone."""

import os
import subprocess
import sys

import numpy as np
from scipy import stats

from mtmlib.backends.streams import generator, stream, uniforms


def splitmix64(state, count):
    """One word after another, as Steele, Lea and Flood define it, in Python's integers."""
    for _ in range(count):
        z = state = (state + 0x9E3779B97F4A7C15) % 2**64
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        yield z ^ z >> 31


def test_uniforms_are_the_top_bits_of_splitmix64():
    assert next(splitmix64(0, 1)) == 0xE220A8397B1DCDAF
    for state in (0, 12345, 2**64 - 1):
        assert uniforms(state, 0, 50).tolist() == [
            (word >> 12) / 2**52 + 2**-53 for word in splitmix64(state, 50)
        ]


def test_any_part_of_a_stream_can_be_read_alone():
    np.testing.assert_array_equal(uniforms(stream(1), 17, 10, step=3), uniforms(stream(1), 0, 47)[17::3])


def test_every_name_and_its_place_count():
    paths = [
        (1,),
        (2,),
        (1, "a"),
        (1, "a", "b"),
        (1, "b", "a"),
        (1, "ab"),
        (1, 2),
        (1, "2"),
        (1, None),
        (12,),
    ]
    assert len({stream(*path) for path in paths}) == len(paths)
    assert stream(np.int64(1), "a", np.int32(2)) == stream(1, "a", 2)


def test_a_stream_is_the_same_in_another_process():
    code = "from mtmlib.backends.streams import generator; print(generator(3, 'bvs', 7, None).random())"
    printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": "9"})
    assert float(printed) == generator(3, "bvs", 7, None).random()


def test_neighbouring_seeds_give_independent_uniform_numbers():
    numbers = np.array([uniforms(stream(seed), 0, 40_000) for seed in range(4)])
    assert stats.kstest(numbers.ravel(), "uniform").pvalue > 1e-6
    correlations = np.corrcoef([*numbers[:, 1:], *numbers[:, :-1]])
    assert np.abs(correlations - np.eye(8)).max() < 5.5 / 200
