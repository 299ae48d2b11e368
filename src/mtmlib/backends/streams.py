"""Named random streams.

A chain reads SplitMix64 (Steele, Lea and Flood, 2014) by position: its i-th number is a function of
the stream and i alone. So every backend makes the same chain from the same stream, and a number that
a shortcut makes needless is skipped without moving the later ones.
"""

import hashlib
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import HOST, Array, Arrays

INCREMENT = 0x9E3779B97F4A7C15
MULTIPLIERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)


def stream(seed: int, *names: str | int | None) -> int:
    """Return the 64-bit stream that belongs to a seed and a path of names."""
    path = json.dumps([seed, *names], default=int)
    return int.from_bytes(hashlib.blake2b(path.encode(), digest_size=8).digest(), "little")


def generator(seed: int, *names: str | int | None) -> np.random.Generator:
    """Return a NumPy generator on a named stream, for simulating data and drawing starts."""
    return np.random.default_rng(stream(seed, *names))


def mix(words: Any) -> Any:
    """Scramble an array of unsigned 64-bit words, one to one: SplitMix64's output function."""
    words = (words ^ (words >> 30)) * MULTIPLIERS[0]
    words = (words ^ (words >> 27)) * MULTIPLIERS[1]
    return words ^ (words >> 31)


def hash_keys(count: int) -> NDArray[np.uint64]:
    """Return fixed random words. A sum over a subset of them is a 64-bit hash of the subset."""
    return mix(np.arange(1, count + 1, dtype=np.uint64) * INCREMENT)


def uniforms(stream: int, first: int, count: int, arrays: Arrays = HOST, step: int = 1) -> Array:
    """Return a stream's numbers at `first`, `first + step`, ...: odd multiples of 2⁻⁵³, so never 0 or 1."""
    xp = arrays.xp
    origin = (stream + (first + 1) * INCREMENT) % 2**64
    words = mix(xp.arange(count, dtype=xp.uint64, device=arrays.device) * (step * INCREMENT % 2**64) + origin)
    return (xp.astype(words >> 12, xp.float64) + 0.5) * 2.0**-52
