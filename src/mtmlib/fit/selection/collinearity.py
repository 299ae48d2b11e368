"""Look for a model that would matter, but that is too nearly singular for inner products to score.

Inner products square a design's condition number. The columns themselves resolve about twice as many digits,
so they can tell what the limit on variance inflation leaves out.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mtmlib.models.base import State
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.design import MAX_INFLATION
from mtmlib.models.bvs.posterior import score_ratio

_EXACT = 1e22  # An inflation factor above this is an exact dependence, and rightly has no probability.
_MATTERS = 0.05  # A model matters if its posterior is at least this share of the best model's.
_MOST_TRIED = 20  # Each column that is tried takes a series of factorisations.


def excluded_model(
    model: VariableSelection, best: State, closest: Any, suspects: list[list[int]]
) -> list[int]:
    """Return the most inflated columns of a model that is excluded and would matter, or none.

    The models tried are within the best model joined to: a column that it may not add, a pair of `closest`
    partners that nearly coincide, or the dependent columns of one of the `suspects`.
    """
    if not model.design.columns.size:
        return []
    members, needed = np.flatnonzero(best), model.log_posterior(best) + math.log(_MATTERS)
    dependent = sorted({_dependent_part(model, columns) for columns in suspects})
    for extra in (*_barred_columns(model, best), *_near_copies(closest), *dependent):
        for columns, log_posterior, inflation in _eliminations(
            model, np.union1d(members, np.array(extra, int))
        ):
            if inflation.max() <= MAX_INFLATION:
                break
            if log_posterior >= needed and len(columns) <= model.max_size:
                return columns[inflation > inflation.max() / 100].tolist()
    return []


def _barred_columns(model: VariableSelection, best: State) -> list[list[int]]:
    """Of the columns that are collinear with a model, return those that explain most of its residual."""
    design = model.design
    barred = np.flatnonzero(
        np.isinf(model.at(best).flips) & np.isfinite(model.penalties) & (design.norms > 0)
    )
    if not barred.size:
        return []
    basis = np.linalg.qr(design.columns[best].T)[0]
    residuals, response = (
        part - (part @ basis) @ basis.T for part in (design.columns[barred], design.response)
    )
    norms = np.einsum("ij,ij->i", residuals, residuals)
    explained = (residuals @ response) ** 2 / np.where(norms * _EXACT > 1, norms, np.inf)
    return [[barred[at]] for at in np.argsort(-explained)[:_MOST_TRIED] if explained[at] > 0]


def _dependent_part(model: VariableSelection, columns: list[int]) -> tuple[int, ...]:
    """Return those of the columns that the others nearly explain."""
    values, vectors = np.linalg.eigh(model.design.products(np.array(columns), np.array(columns)))
    inflation = vectors**2 @ (1 / np.maximum(values, 1e-15))
    return tuple(np.array(columns)[inflation > MAX_INFLATION / 1e4].tolist())


def _near_copies(closest: Any) -> list[list[int]]:
    pairs = closest.tocoo()
    is_near = ((1 - pairs.data**2) * MAX_INFLATION < 10) & (pairs.row < pairs.col)
    return np.column_stack([pairs.row, pairs.col])[is_near][: 10 * _MOST_TRIED].tolist()


def _eliminations(model: VariableSelection, columns: NDArray[np.int64]) -> Iterator[tuple[Any, float, Any]]:
    """Drop the weakest column in turn. Yield each model, its log posterior and its inflation factors."""
    design, log_fit_ratio = model.design, score_ratio(math.log, max)
    # One QR factorisation leaves a small matrix with the same geometry.
    small: Any = np.linalg.qr(np.vstack([design.columns[columns], design.response]).T, mode="r")
    vectors, response = small[:, :-1], small[:, -1]
    while len(columns):
        left, singular, right = np.linalg.svd(vectors)
        root = right.T / np.maximum(np.pad(singular, (0, len(columns) - len(singular))), 1e-16)
        inflation = np.einsum("ij,ij->i", root, root)
        weakest = inflation.argmax()
        if inflation[weakest] < _EXACT:
            along, across = np.split(response @ left, [len(columns)])
            fit = log_fit_ratio(design.degrees / 2, 1 / model.g, 1.0, float(across @ across))
            yield columns, fit - model.total_penalty(columns), inflation
            weakest = np.argmin((root @ along) ** 2 / inflation)
        columns, vectors = np.delete(columns, weakest), np.delete(vectors, weakest, axis=1)
