"""Checks of a regression's terms: whether an effect is curved, and whether it rests on a few rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import ndtr

from mtmlib.backends.arrays import Floats
from mtmlib.fit.checks.residuals import RowResiduals
from mtmlib.fit.checks.verdicts import LEVEL, Verdict
from mtmlib.io.labels import examples
from mtmlib.io.tables.selection import standardise

_FEW_ROWS, _ROWS_FOR_EACH = 3, 30
"""So many rows are left out, but only one in thirty: in a small sample every finding needs its best rows."""
_SCREENED_ROWS = 2000  # More would find a fainter U, and slow the fit of a long table.
_LEAST_T = 2.0  # A finding starts with a t of 3.5 or more, and below this it is not even nominally there.


def _curves(values: Floats) -> tuple[list[str], Floats]:
    """Return the names of the curves to try for a column, and that column followed by them, all centred."""
    scaled = standardise(values)[0]
    curves = {"square": scaled**2, "square and the cube": scaled**2 * scaled}
    if (least := values.min()) > 0:
        curves["logarithm"] = np.log(values)
    elif least == 0:
        curves["square root"] = np.sqrt(values / values.max())
    block = np.array([scaled, *curves.values()]).T
    return list(curves), block - block.mean(axis=0)


def likeliest_u_shape(residuals: RowResiduals, candidates: NDArray[Any]) -> int:
    """Return the candidate whose square goes most with the residuals. A U can keep it out of the model."""
    rows = slice(None, None, 1 + len(residuals) // _SCREENED_ROWS)
    squares = (candidates[rows] - candidates[rows].mean(axis=0, dtype=np.float32)) ** 2
    squares -= squares.mean(axis=0)
    return int(np.argmax((residuals.values[rows] @ squares) ** 2 / ((squares**2).sum(axis=0) + 1e-6)))


def check_curvature(
    residuals: RowResiduals, columns: dict[str, Floats], whiten: Callable[[Floats], Floats], screened: int
) -> tuple[Verdict, str, RowResiduals]:
    """Test curves in each column, of which one is the best of so many that were screened.

    Return also the most curved column, and the residuals, given its curve if the check fails.
    """
    squares = []
    for name, values in columns.items():
        block = whiten(_curves(values)[1])
        floors = 1e-9 * np.einsum("ij,ij->j", block, block)
        line, *bends = residuals.unexplained(block).T
        if line @ line > floors[0]:  # The column is not in the model, and a straight effect is no curvature.
            bends = [bend - line * (bend @ line) / (line @ line) for bend in bends]
        for bend, floor in zip(bends, floors[1:], strict=True):
            if (length := bend @ bend) > floor:
                # The larger of the model's variance and the HC3 one, lest unequal noise pass for a curve.
                score = bend @ residuals.standardised
                errors = (
                    bend * (residuals.standardised - bend * (score / length)) / (1.001 - bend**2 / length)
                )
                squares.append((score**2 / max(length, errors @ errors), name))
    square, name = max(squares, default=(0.0, ""))
    z, rows = np.sqrt(square * residuals.degrees / len(residuals)), len(residuals)
    if 2 * (len(squares) + screened) * ndtr(-z) >= LEVEL:
        return Verdict("curvature", True, "No curve that was tried fits clearly better."), name, residuals
    curves, block = _curves(columns[name])
    fits = [
        residuals.given(whiten(block[:, places])) for places in ([0, 1], [0, 1, 2], [0, 3])[: len(curves)]
    ]
    bic = [rows * np.log(fit.values.var() + 1e-300) - fit.degrees * np.log(rows) for fit in fits]
    best = int(np.argmin(np.round(bic, 3)))
    seen = f"The effect of {name!r} is curved (z = {z:.1f}), so other columns may stand in for the curve."
    advice = f"Add the {curves[best]} of {name!r} to the data."
    if np.isin(columns[name].round(9), (0, 1, 2)).mean() > 0.9:
        advice = "Give --covariates a column that marks where it is 1, as for a dominance effect."
    return Verdict("curvature", False, seen, advice), name, fits[best]


def check_influence(response: Floats, terms: Floats, findings: dict[str, int], rows: pd.Index) -> Verdict:
    """Leave out the rows that most favour each finding, which is given by its place among the terms."""
    name, count = "influential rows", int(np.clip(len(rows) // _ROWS_FOR_EACH, 1, _FEW_ROWS))
    if not findings:
        return Verdict(name, None, "There is no finding to check.")
    terms = terms / np.linalg.norm(terms, axis=0)
    inverse = np.linalg.pinv(terms.T @ terms, 1e-13, hermitian=True)
    residuals = response - terms @ (inverse @ (response @ terms))
    fragile: dict[str, NDArray[np.int64]] = {}
    for finding, place in findings.items():
        # The two axes of the added-variable plot, whose slope is the finding's coefficient.
        x = terms @ inverse[place]
        y = residuals + x * (x @ response) / (x @ x)
        products = x * y * np.sign(x @ y)
        kindest = np.argpartition(-products, count)[:count]
        kindest = kindest[np.argsort(-products[kindest])]
        # The correlation of the two with all rows, without the first, and so on.
        xy, xx, yy = (one.sum() - np.append(0, one[kindest].cumsum()) for one in (products, x**2, y**2))
        correlations = xy / np.sqrt(np.maximum(xx * yy, 1e-300))
        least = min(correlations[0] / 2, _LEAST_T / np.sqrt(len(rows) - terms.shape[1] + _LEAST_T**2))
        if (correlations < least).any():
            fragile[finding] = kindest[: np.argmax(correlations < least)]
    if not fragile:
        return Verdict(name, True, f"Every finding stands without the {count} row(s) that favour it most.")
    first, needed = next(iter(fragile.items()))
    seen = (
        f"The evidence for {examples(fragile)} rests on {count} row(s) or fewer: that for {first!r} goes "
        f"without row(s) {examples(rows[needed].tolist())}."
    )
    return Verdict(name, False, seen, "Check those rows, and fit again without them.")
