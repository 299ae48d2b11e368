"""Score the moves of a logistic regression, exactly and cheaply, as array code. It works on the host.

The cheap score replaces the log likelihood by its quadratic expansion about the current mode. One Newton step
then reaches any neighbour's mode, and a batch of neighbours takes one matrix product.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.models.bvs.swaps import SwapProposal
from mtmlib.models.bvs_logistic.posterior import LogisticPosterior, Mode, weights_and_residuals


class Expansion:
    """The quadratic expansion of the log posterior about one model's mode."""

    def __init__(self, model: LogisticPosterior, members: NDArray[np.int64], mode: Mode) -> None:
        self._model, self._members, self._mode = model, members, mode
        variables = model.variables(members)
        self._weights, residuals = weights_and_residuals(mode.coefficients @ variables, model.signs)
        self._partners = np.vstack([variables * self._weights, residuals])

    def dropping(self, columns: NDArray[np.int64]) -> Floats:
        """Return the log ratios of dropping these members. Each is a ratio of densities at zero."""
        slots = self._slots(columns)
        coefficients, variances = self._mode.coefficients[slots], self._mode.covariance[slots, slots]
        saved = self._model.penalties[columns] + self._model.size_step(len(self._members) - 1)
        return saved - (coefficients**2 / variances + np.log(variances * self._model.precisions[columns])) / 2

    def adding(self, columns: NDArray[np.int64] | slice, dropped: NDArray[np.int64] | None = None) -> Floats:
        """Return the log ratios of adding these columns, each in place of a `dropped` member if given."""
        model, covariance = self._model, self._mode.covariance
        values, precisions = model.design.columns[columns], model.precisions[columns]
        products = values @ self._partners.T
        products, gradients = products[:, :-1], products[:, -1]
        loadings = products @ covariance
        information = np.einsum("ij,ij,j->i", values, values, self._weights) - np.vecdot(loadings, products)
        ratios = -model.penalties[columns] - model.size_step(len(self._members) - (dropped is not None))
        if dropped is not None:  # Give the column back its part along the member.
            slots = self._slots(dropped)
            loading = loadings[np.arange(len(slots)), slots]
            shares = loading / covariance[slots, slots]
            information = information + shares * loading
            gradients = gradients + shares * self._mode.coefficients[slots]
            ratios = ratios + self.dropping(dropped)
        information = np.maximum(information, 0) + precisions
        return ratios + (gradients**2 / information - np.log(information / precisions)) / 2

    def flips(self) -> Floats:
        """Return the log ratio of every flip, whether or not s_max allows it."""
        ratios = self.adding(slice(None))
        ratios[self._members] = self.dropping(self._members)
        return ratios

    def _slots(self, members: NDArray[np.int64]) -> NDArray[np.int64]:
        return len(self._model.fixed) + np.searchsorted(self._members, members)


class LogisticPosition(SwapProposal):
    """One set of variables, with the proposal that swaps."""

    model: LogisticPosterior

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(self.model, self.members, self.model.mode(self.members))

    @cached_property
    def _log_posterior(self) -> float:
        return self.model.log_posterior(self.state)

    @cached_property
    def flips(self) -> Floats:
        """The cheap score of every flip."""
        return self._expansion.flips()

    def _kinds(self, moves: NDArray[np.int64]) -> tuple[NDArray[np.bool_], ...]:
        """Say which moves are drops, additions and swaps. Those that are none leave the support."""
        is_flip, is_member = moves < self.model.p, self.state[moves % self.model.p]
        has_room = self.size < self.model.max_size
        return is_flip & is_member, is_flip & ~is_member & has_room, ~is_flip & ~is_member

    def log_ratios(self, moves: NDArray[np.int64]) -> Floats:
        ratios = np.full(len(moves), -math.inf)
        for at in np.flatnonzero(np.any(self._kinds(moves), axis=0)):
            ratios[at] = self.model.log_posterior(self.apply(moves[at]).state) - self._log_posterior
        return ratios

    def approximate_log_ratios(self, moves: NDArray[np.int64]) -> Floats:
        (drops, additions, swaps), p = self._kinds(moves), self.model.p
        ratios = np.full(len(moves), -math.inf)
        ratios[drops] = self._expansion.dropping(moves[drops])
        ratios[additions] = self._expansion.adding(moves[additions])
        ratios[swaps] = self._expansion.adding(moves[swaps] % p, moves[swaps] // p - 1)
        return ratios
