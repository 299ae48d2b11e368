"""Fit one logistic regression by Newton's method, compiled. `posterior.py` is the definition."""

import math
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.jit import elementary, inline, kernel, summing
from mtmlib.backends.jit.vectors import dot, prefetch
from mtmlib.models.bvs.least_squares.sweep import sweep
from mtmlib.models.bvs_logistic.posterior import MOST_STEPS, SLACK, TOLERANCE, LogisticPosterior

BLOCK = 248
"""Rows are taken this many at a time. They stay in the processor's cache, and 2^BLOCK does not overflow."""
SCRATCH = 2


class Solver(NamedTuple):
    """The data, and room for three expansions of the log posterior. Newton's method uses the last."""

    fixed: Any
    columns: Any
    signs: Any
    precisions: Any
    null: Any
    """The coefficients of the empty model."""
    null_objective: float
    weights: Any
    residuals: Any
    matrices: Any
    """The Hessian's negative H, bordered by the gradient; once solved, -H⁻¹ bordered by Newton's step."""
    block: Any
    """One block of rows, with a line for each coefficient."""
    weighted: Any
    """One of those lines, times the weights."""
    step: Any


def build(model: LogisticPosterior) -> Solver:
    rows, width = len(model.signs), len(model.fixed) + model.max_size
    null = model.null.coefficients
    return Solver(
        fixed=model.fixed,
        columns=model.design.columns,
        signs=model.signs,
        precisions=model.precisions,
        null=null,
        null_objective=float(-np.logaddexp(0, -model.signs * (null @ model.fixed)).sum()),
        weights=np.empty((3, rows)),
        residuals=np.empty((3, rows)),
        matrices=np.empty((3, width + 1, width + 1)),
        block=np.empty((width, BLOCK)),
        weighted=np.empty(BLOCK),
        step=np.empty(width),
    )


@inline
def multiply(left: Any, right: Any, out: Any) -> None:
    for i in range(left.size):
        out[i] = left[i] * right[i]


@summing
def _log_likelihood(signs: Any, weights: Any, residuals: Any) -> float:
    """Turn the log odds in `residuals` into residuals and weights, and return the log likelihood.

    With m the log odds of what was observed, a row adds min(m, 0) - log(1 + e^-|m|). One logarithm of the
    product does for the whole block.
    """
    total, product = 0.0, 1.0
    for i in range(signs.size):
        margin = signs[i] * residuals[i]
        odds = elementary.exp(-abs(margin))
        likelier = 1.0 / (1.0 + odds)
        total += margin if margin < 0.0 else 0.0
        product *= 1.0 + odds
        weights[i] = odds * likelier * likelier
        residuals[i] = signs[i] * likelier * (1.0 if margin < 0.0 else odds)
    return total - elementary.log(product)


@summing
def _four_dots(left: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[float, float, float, float]:
    """Four inner products in one pass, which nearly halves the loads."""
    with_a = with_b = with_c = with_d = 0.0
    for i in range(left.size):
        with_a += left[i] * a[i]
        with_b += left[i] * b[i]
        with_c += left[i] * c[i]
        with_d += left[i] * d[i]
    return with_a, with_b, with_c, with_d


@kernel
def _add_products(values: Any, block: Any, out: Any) -> None:
    """Add to `out` the inner products of the values with the first few lines of the block."""
    for j in range(0, out.size - 3, 4):
        products = _four_dots(values, block[j], block[j + 1], block[j + 2], block[j + 3])
        for i in range(4):
            out[j + i] += products[i]
    for j in range(out.size & ~3, out.size):
        out[j] += dot(values, block[j])


@inline
def _load(solver: Solver, members: Any, coefficients: Any, first: int, log_odds: Any) -> None:
    """Copy the rows from `first` on into the block, and work out their log odds."""
    fixed = solver.null.size
    for row in range(log_odds.size):
        log_odds[row] = 0.0
    for i in range(coefficients.size):
        values = (solver.fixed[i] if i < fixed else solver.columns[members[i - fixed]])[first:]
        line, coefficient = solver.block[i], coefficients[i]
        for row in range(log_odds.size):
            line[row] = value = values[row]
            log_odds[row] += coefficient * value


@kernel
def expand(solver: Solver, side: int, members: Any, coefficients: Any) -> float:
    """Fill in one expansion about these coefficients, and return the log likelihood plus the log prior."""
    size, fixed, matrix, objective = coefficients.size, solver.null.size, solver.matrices[side], 0.0
    for i in range(size + 1):
        for j in range(i + 1):
            matrix[i, j] = 0.0
    for first in range(0, solver.signs.size, BLOCK):
        signs = solver.signs[first : first + BLOCK]
        kept = 0 if side == SCRATCH else first  # Newton's method reads no block again, and so reuses one.
        rows = slice(kept, kept + signs.size)
        weights, residuals = solver.weights[side][rows], solver.residuals[side][rows]
        _load(solver, members, coefficients, first, residuals)
        objective += _log_likelihood(signs, weights, residuals)
        _add_products(residuals, solver.block, matrix[size][:size])
        for i in range(size):
            values = solver.fixed[i] if i < fixed else solver.columns[members[i - fixed]]
            prefetch(values[first + BLOCK : first + 2 * BLOCK])  # Many rows do not fit in the cache.
            multiply(weights, solver.block[i], solver.weighted)
            _add_products(solver.weighted[: weights.size], solver.block, matrix[i][: i + 1])
    for i in range(fixed, size):
        precision = solver.precisions[members[i - fixed]]
        objective -= 0.5 * precision * coefficients[i] ** 2
        matrix[size, i] -= precision * coefficients[i]
        matrix[i, i] += precision
    for i in range(size + 1):
        for j in range(i):
            matrix[j, i] = matrix[i, j]
    return objective


@kernel
def solve(matrix: Any, size: int) -> float:
    """Sweep an expansion's matrix. Return log det H, or infinity if rounding has left H singular."""
    log_determinant = 0.0
    for i in range(size):
        if not matrix[i, i] > 1e-300:
            return math.inf
        log_determinant += elementary.log(matrix[i, i])
        sweep(matrix, size, i, 0)
    return log_determinant


@kernel
def maximise(solver: Solver, members: Any, coefficients: Any) -> float:
    """Move the coefficients from a start to the mode, and return the log evidence."""
    size, rows, matrix = coefficients.size, solver.signs.size, solver.matrices[SCRATCH]
    step, reached, log_determinant = solver.step[:size], solver.null_objective, math.inf
    for steps in range(MOST_STEPS):
        objective = expand(solver, SCRATCH, members, coefficients)
        if objective >= reached - SLACK * rows:
            reached, log_determinant = objective, solve(matrix, size)
            for i in range(size):
                step[i] = matrix[i, size]
            if log_determinant == math.inf or dot(step, step) <= TOLERANCE * rows:
                break
            for i in range(size):
                coefficients[i] += step[i]
        elif steps == 0:  # The start is worse than the empty model's fit, so start from that instead.
            for i in range(size):
                coefficients[i] = solver.null[i] if i < solver.null.size else 0.0
        else:
            for i in range(size):
                step[i] *= 0.5
                coefficients[i] -= step[i]
    for member in members:
        log_determinant -= elementary.log(solver.precisions[member])
    return reached - 0.5 * log_determinant
