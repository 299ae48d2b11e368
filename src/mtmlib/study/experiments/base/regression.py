"""What the studies of variable selection share."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.models.base import Target
from mtmlib.study.experiments.base.setting import Problem, Setting
lazy from mtmlib.models.bvs import VariableSelection

if TYPE_CHECKING:
    from mtmlib.samplers.chain import Chain


def correlated_columns(stream: int, n: int, p: int, correlation: float, block: int) -> NDArray[np.float64]:
    """Draw p standard normal columns, one to a row. In a block, j and k correlate at correlation^|j-k|.

    The first columns do not depend on how many follow.
    """
    columns = np.random.default_rng(stream).standard_normal((p, n))
    for j in range(1, min(block, p) if correlation else 0):
        later = columns[j::block]
        later *= math.sqrt(1 - correlation**2)
        later += correlation * columns[j - 1 : -1 : block]
    return columns


def standardised_design(stream: Any, n: int, p: int, correlation: float, block: int) -> NDArray[np.float64]:
    """Return an n by p design. Drawing one is as quick as reading it, so only its seed is stored."""
    columns = correlated_columns(int(stream), n, p, correlation, block)
    for some in np.array_split(columns, 1 + columns.size // 2**16):  # Each part stays in the cache.
        some -= some.mean(axis=1, keepdims=True)
        some /= np.sqrt(np.vecdot(some, some) / (n - 1))[:, None]
    return columns.T


def bvs_problem(design: Any, response: Any, start: Any = (), target: Any = None, **prior: Any) -> Problem:
    """Return a variable selection problem. `start` and `target` list the indices of variables."""
    model = VariableSelection(design, response, **prior)
    if target is not None:  # Chains that stop at a target visit few models.
        model.design.defer_gram(np.array([*start, *target], np.int64))
    variables = np.arange(model.p)
    return Problem(
        model, np.isin(variables, start), None if target is None else Target(np.isin(variables, target))
    )


class RegressionSetting(Setting):
    def shape(self) -> tuple[int, int]:
        """Return the numbers of rows and columns of the design."""
        return self.n, self.p  # type: ignore[attr-defined]

    def bytes_needed(self, stage: str) -> float:
        """The design is held twice. The Gram matrix, or a cache of its rows, takes at most 1 GiB."""
        n, p = self.shape()
        fits = 8 * 6 * 100 * p  # The array code keeps several matrices with a row for each member.
        return 16 * n * p + (min(8 * p**2, 2**30) + fits if stage == "chains" else 0)

    def small_problem(self) -> Problem:
        return bvs_problem(np.tri(6, 4), np.arange(6.0))

    def series(self, chain: Chain, iterations: Any) -> Any:
        """The Hamming distance from the best state that the chain found (appendix B.4)."""
        return chain.distances(iterations)

    def supports(self, sampler: str) -> bool:
        return True
