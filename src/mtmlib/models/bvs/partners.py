"""Find each column's partners: the other columns that are most correlated with it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
lazy from scipy.sparse import coo_array

from mtmlib.backends.arrays import Floats
from mtmlib.models.bvs.design import Design

PARTNERS = 24
"""The most partners that a column chooses. Others may choose it too."""
_BLOCK = 256


def closest_columns(design: Design, least: float, reach: int, among: NDArray[np.bool_] | None = None) -> Any:
    """Return a sparse matrix whose row i has the absolute correlations of column i's partners.

    A partner's correlation is `least` or more. Without the whole Gram matrix, partners are looked for about
    `reach` columns to each side. Only the columns `among`, by default all, have or are partners.
    """
    rows, columns, correlations = [], [], []
    step = min(_BLOCK, reach)
    for first in range(0, design.p, step):
        block = slice(first, first + step)
        if design.gram is None:
            near = slice(max(0, first - reach), first + step + reach)
            sizes = np.abs(design.columns[block] @ design.columns[near].T)
        else:
            near, sizes = slice(0, None), np.abs(design.gram[block])
        np.fill_diagonal(sizes[:, first - near.start :], 0)
        if among is not None and not among.all():
            sizes[:, ~among[near]] = sizes[~among[block]] = 0
        close = _largest(sizes, least)
        row, column = np.divmod(np.flatnonzero(close), close.shape[1])
        rows.append(first + row)
        columns.append(near.start + column)
        correlations.append(sizes[row, column])
    places = np.concatenate(rows), np.concatenate(columns)
    return coo_array((np.concatenate(correlations), places), (design.p, design.p)).tocsr()


def _largest(sizes: Floats, least: float) -> NDArray[np.bool_]:
    """Mark the PARTNERS largest entries of each row, among those that are `least` or more."""
    close = sizes >= least
    if (crowded := np.flatnonzero(np.count_nonzero(close, axis=1) > PARTNERS)).size:
        rows = sizes[crowded]
        close[crowded] = rows >= np.partition(rows, -PARTNERS)[:, -PARTNERS, None]
        # Finding places is slower than finding values, so it is left to the rows with a tie.
        if (tied := crowded[np.count_nonzero(close[crowded], axis=1) > PARTNERS]).size:
            close[tied] = False
            close[tied[:, None], np.argpartition(sizes[tied], -PARTNERS)[:, -PARTNERS:]] = True
    return close


def swap_weights(closest: Any) -> Any:
    """Return a symmetric sparse matrix that weighs each pair of partners by its correlation⁴."""
    return closest.maximum(closest.T).power(4).tocsr().sorted_indices()
