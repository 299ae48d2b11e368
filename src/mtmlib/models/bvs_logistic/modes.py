"""Fit many models of one logistic regression outside a chain, as the search and the estimates must."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mtmlib.backends.arrays import Floats
from mtmlib.backends.jit.cache import compiled
from mtmlib.models.bvs_logistic import newton
from mtmlib.models.bvs_logistic.newton import SCRATCH, Solver
from mtmlib.models.bvs_logistic.posterior import LogisticPosterior, Mode


class CompiledModes:
    """A quicker `LogisticPosterior.mode`, for one thread. Each coefficient starts where it last ended."""

    def __init__(self, model: LogisticPosterior) -> None:
        self.model, self._solver = model, newton.build(model)
        self._fixed, self._slopes = model.null.coefficients, np.zeros(model.p)
        room = self._solver, np.zeros(model.max_size, np.int64), np.zeros_like(self._solver.step)
        fit = compiled(_fit_with_flips, (*room, *room[1:], *room[1:]))
        self._fit = partial(fit.on_packed, *fit.pack(*room))

    def __call__(self, members: ArrayLike) -> Mode:
        return self.with_flips(members, ())[0]

    def log_posterior(self, members: ArrayLike) -> float:
        """As `LogisticPosterior.log_posterior`."""
        members, model = np.array(members, np.int64), self.model
        if len(members) > model.max_size:
            return -math.inf
        return self(members).log_evidence - model.null.log_evidence - model.total_penalty(members)

    def with_flips(self, members: ArrayLike, columns: ArrayLike) -> tuple[Mode, Floats]:
        """Fit a model. Also return each column's exact log odds of inclusion, given the model's others."""
        members, columns = np.array(members, np.int64), np.array(columns, np.int64)
        coefficients, gains = np.concatenate([self._fixed, self._slopes[members]]), np.empty(len(columns))
        log_evidence, size = self._fit(members, coefficients, columns, gains), len(coefficients)
        self._fixed, self._slopes[members] = (
            coefficients[: len(self._fixed)],
            coefficients[len(self._fixed) :],
        )
        mode = Mode(log_evidence, coefficients, -self._solver.matrices[SCRATCH, :size, :size])
        others = len(members) - (columns[:, None] == members).sum(axis=1)
        return mode, gains - self.model.penalties[columns] - self.model.size_step(others)


def _fit_with_flips(
    solver: Solver, others: Any, start: Any, members: Any, coefficients: Any, columns: Any, gains: Any
) -> float:
    """Move the coefficients to the mode, and fill `gains` with what each column adds to the log evidence.

    `others` and `start` are room for the members and coefficients of a neighbouring model.
    """
    fixed, log_evidence = solver.null.size, newton.maximise(solver, members, coefficients)
    for at in range(columns.size):
        size = 0
        for i in range(fixed):
            start[i] = coefficients[i]
        for i in range(members.size):
            if members[i] != columns[at]:
                others[size], start[fixed + size] = members[i], coefficients[fixed + i]
                size += 1
        if size < members.size:
            gains[at] = log_evidence - newton.maximise(solver, others[:size], start[: fixed + size])
        elif size < others.size:
            others[size], start[fixed + size] = columns[at], 0.0
            gains[at] = newton.maximise(solver, others[: size + 1], start[: fixed + size + 1]) - log_evidence
        else:
            gains[at] = -math.inf
    if columns.size:  # Leave the model's own Hessian in the solver.
        newton.maximise(solver, members, coefficients)
    return log_evidence
