"""Compiled code reads a packed named tuple as Python reads the tuple."""

import gc
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import record
from mtmlib.backends.jit.cache import compiled


class Inner(NamedTuple):
    flag: bool
    strided: Any
    now: Any


class Outer(NamedTuple):
    count: int
    inner: Inner
    key: np.uint64
    matrix: Any
    share: float


class WithPair(NamedTuple):
    pair: tuple[int, int]


def read(outer, with_pair):
    inner = outer.inner
    inner.now.calls += 1
    outer.matrix[1, 0] = outer.matrix.shape[1]
    return (
        outer.count,
        inner.flag,
        inner.strided[2],
        outer.key,
        outer.matrix[0, 2],
        outer.share,
        with_pair.pair,
    )


def arguments(flag):
    inner = Inner(flag, np.arange(10, dtype=np.int32)[::3], record(calls=0))
    return Outer(-7, inner, np.uint64(2**64 - 1), np.arange(6.0).reshape(2, 3), 0.25), WithPair((4, 5))


def test_every_kind_of_field_is_read_and_arrays_and_records_are_changed_in_place():
    for flag in (True, False):
        outer, with_pair = arguments(flag)
        assert compiled(read, (outer, with_pair))(outer, with_pair) == (
            -7,
            flag,
            6,
            2**64 - 1,
            2,
            0.25,
            (4, 5),
        )
        assert (outer.inner.now["calls"], outer.matrix[1, 0]) == (1, 3)


def test_a_packed_tuple_keeps_its_arrays_alive():
    function = compiled(read, arguments(True))
    packed = function.pack(*arguments(True))
    gc.collect()
    others = [np.full(6, -1.0) for _ in range(100)]  # These would take the room of a freed matrix.
    assert function.on_packed(*packed)[4] == 2
    assert all((other == -1).all() for other in others)
