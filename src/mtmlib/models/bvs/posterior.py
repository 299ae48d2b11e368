"""The posterior of variable selection (section 4.1)."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from mtmlib.backends.streams import hash_keys
from mtmlib.errors import InputError
from mtmlib.models.base import Model, State, vector
from mtmlib.models.bvs.design import Design


def score_ratio(log: Callable[..., Any], maximum: Callable[..., Any]) -> Callable[..., Any]:
    """Return the change in the Gaussian score, -(n/2) log(1/g + RSS), as a function of two fits.

    The formula, the array code and the kernels all use this, each with its own `log` and `maximum`.
    """

    def log_fit_ratio(exponent: float, floor: float, rss: float, new_rss: Any) -> Any:
        """`exponent` is n/2 and `floor` is 1/g. Rounding can leave `new_rss` just below zero."""
        return -exponent * log((floor + maximum(new_rss, 0.0)) * (1.0 / (floor + rss)))

    return log_fit_ratio


class RegressionPosterior(Model):
    """The data, prior and formula. `VariableSelection` documents the arguments and adds the moves."""

    def __init__(
        self,
        design: Any,
        response: Any,
        *,
        g: float | None = None,
        kappa: float = 2.0,
        max_size: int = 100,
        covariates: Any = None,
    ) -> None:
        if not (g is None or 0 < g < math.inf) or not math.isfinite(kappa) or max_size < 1:
            raise InputError(
                f"g must be positive, kappa finite and max_size at least 1, not {g}, {kappa} and {max_size}."
            )
        self.design = design if isinstance(design, Design) else Design(design, response, covariates)
        self.p = self.moves = self.design.p
        self.g = float(self.p**3 if g is None else g)
        self.kappa = float(kappa)
        self.max_size = min(int(max_size), self.p)
        self.swap_size = self.max_size if self.max_size < self.p else self.p + 2
        """The size at which swaps are proposed; out of reach if s_max does not bind."""
        self.penalty = self.kappa * math.log(self.p) + 0.5 * math.log1p(self.g)
        """What a variable costs in log posterior, before any prior weight of its own."""
        self.penalties = np.full(self.p, self.penalty)
        """What each one costs. A variable that may never enter costs infinity."""
        self.size_penalties = np.zeros(self.max_size + 2)
        """What a model of each size costs besides, up to one past the largest. The paper's prior has none."""
        self.keys = hash_keys(self.p)

    def size_step(self, size: Any) -> Any:
        """Return what `size_penalties` adds to the cost of a variable that joins so many others."""
        return self.size_penalties.take(size + 1, mode="clip") - self.size_penalties.take(size, mode="clip")

    def total_penalty(self, members: Any) -> float:
        return float(self.penalties[members].sum() + self.size_penalties.take(len(members), mode="clip"))

    def log_posterior(self, state: State) -> float:
        """Equation (13), relative to the empty model, whose RSS is y'y = 1."""
        members = np.flatnonzero(state)
        if len(members) > self.max_size or (rss := self.design.rss(members)) == math.inf:
            return -math.inf
        fit = score_ratio(math.log, max)(self.design.degrees / 2, 1 / self.g, 1.0, rss)
        return fit - self.total_penalty(members)

    def as_state(self, values: Any) -> State:
        return vector(values, self.p, bool, "booleans, true for the variables in the model")

    def fingerprint(self, state: State) -> int:
        return int(self.keys[state].sum())

    def prepare(self) -> None:
        if not (self.design.kept_rows and self.design.kept_rows.are_few):
            self.design.compute_gram()

    @property
    def deferred_work(self) -> int:
        return self.design.kept_rows.count if self.design.kept_rows else 0
