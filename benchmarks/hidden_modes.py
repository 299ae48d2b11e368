"""Regressions whose best model forward selection misses, for the tests and for `benchmarks.heuristics`."""

from collections.abc import Callable

import numpy as np

Signal = tuple[np.ndarray, list[int]]
"""The mean of the response, and the columns that make it. A shape also changes the design in place."""


def opposite_effects(random: np.random.Generator, x: np.ndarray) -> Signal:
    x[:, -1] = 0.97 * x[:, 3] + 0.24 * x[:, -1]
    return 2.2 * (x[:, 3] - x[:, -1]), [3, x.shape[1] - 1]


def total_and_parts(random: np.random.Generator, x: np.ndarray) -> Signal:
    rest = x[:, 0].copy()
    x[:, 0] = 0.99 * x[:, 1:5].sum(axis=1) / 2 + 0.14 * rest
    return 0.8 * rest, [0, 1, 2, 3, 4]


def proxy_for_many(random: np.random.Generator, x: np.ndarray) -> Signal:
    total = x[:, 1:9].sum(axis=1) / 8**0.5
    x[:, 0] = 0.93 * total + 0.37 * x[:, 0]
    return 2.5 * total, [*range(1, 9)]


def difference_under_a_factor(random: np.random.Generator, x: np.ndarray) -> Signal:
    x += 4 * random.normal(size=(len(x), 1))
    return 0.4 * (x[:, 7] - x[:, 70]), [7, 70]


def curvature_of_a_spectrum(random: np.random.Generator, x: np.ndarray) -> Signal:
    for j in range(1, x.shape[1]):
        x[:, j] = 0.97 * x[:, j - 1] + 0.243 * x[:, j]
    return 1.8 * (x[:, 40] - 2 * x[:, 42] + x[:, 44]), [40, 42, 44]


SHAPES = [
    opposite_effects,
    total_and_parts,
    proxy_for_many,
    difference_under_a_factor,
    curvature_of_a_spectrum,
]


def planted(shape: Callable[..., Signal], seed: int) -> tuple[np.ndarray, np.ndarray, list[int]]:
    random = np.random.default_rng(seed)
    x = random.normal(size=(500, 400))
    signal, members = shape(random, x)
    return x, signal + random.normal(size=len(x)), members


def long_total(
    seed: int, shape: tuple[int, int] = (1500, 1000), effect: float = 0.9
) -> tuple[np.ndarray, np.ndarray]:
    """The response is the error in a total of 30 parts, which are more than a column has partners."""
    random = np.random.default_rng(seed)
    x = random.normal(size=shape)
    y = effect * x[:, 0] + random.normal(size=len(x))
    x[:, 0] = 0.99 * x[:, 1:31].sum(axis=1) / 30**0.5 + 0.14 * x[:, 0]
    return x, y
