"""The streams of `mtmlib.backends.streams`, compiled. A stream is one unsigned 64-bit word."""

from typing import Any

import numpy as np

from mtmlib.backends.jit import inline
from mtmlib.backends.jit.elementary import from_bits
from mtmlib.backends.streams import INCREMENT, MULTIPLIERS

Stream = Any

_INCREMENT = np.uint64(INCREMENT)
_FIRST, _SECOND = (np.uint64(multiplier) for multiplier in MULTIPLIERS)
_ONE_BITS = np.float64(1).view(np.uint64)


@inline
def mix(word: Any) -> Any:
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


@inline
def skip(stream: Stream, count: int) -> Stream:
    """The stream that starts `count` numbers later."""
    return stream + np.uint64(count) * _INCREMENT


@inline
def _to_uniform(word: Any) -> float:
    """Scramble a word. Its top 52 bits go in as the mantissa of a number in [1, 2)."""
    return from_bits(np.int64(mix(word) >> np.uint64(12) | _ONE_BITS)) - (1.0 - 2.0**-53)


@inline
def uniform(stream: Stream, position: int) -> float:
    """The stream's number at a position."""
    return _to_uniform(skip(stream, position + 1))


@inline
def index_below(count: int, u: float) -> int:
    """⌊u · count⌋ for count < 2³¹. Processors without AVX-512 convert to 32 bits only in their vectors."""
    return np.int32(u * count)  # type: ignore[return-value]


@inline
def indices_below(count: int, stream: Stream, out: Any) -> None:
    """Fill `out` from the stream's first numbers. Stepping along it saves a multiplication for each."""
    for i in range(out.size):
        stream += _INCREMENT
        out[i] = index_below(count, _to_uniform(stream))
