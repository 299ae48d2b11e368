"""Choose the rows and columns that a model can use, and say which were left out."""

import logging
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.labels import examples, list_columns

log = logging.getLogger(__name__)

CELLS_AT_ONCE = 2**16  # More would save calls, but would no longer fit in the processor's cache.


def name_list(names: str | Sequence[Any] | None) -> list[str]:
    if getattr(names, "ndim", 1) > 1:
        raise InputError("Give covariates and columns to exclude by name, and put their values in the data.")
    return [names] if isinstance(names, str) else [*dict.fromkeys(map(str, () if names is None else names))]


def stacked(columns: dict[str, np.ndarray]) -> Iterator[tuple[list[str], np.ndarray]]:
    """Yield the columns a few at a time, as the rows of a new matrix, so that wide tables are quick."""
    by_type: dict[np.dtype, list[str]] = {}
    for name, values in columns.items():
        by_type.setdefault(values.dtype, []).append(name)
    for dtype, names in by_type.items():
        step = max(1, CELLS_AT_ONCE // max(1, len(columns[names[0]])))
        for start in range(0, len(names), step):
            some = names[start : start + step]
            yield some, np.array([columns[name] for name in some], dtype)


def count_missing(columns: dict[str, np.ndarray]) -> dict[str, int]:
    """Return the number of missing values in each column that has any."""
    counts: dict[str, int] = {}
    for names, values in stacked({name: one for name, one in columns.items() if one.dtype.kind in "fO"}):
        if (missing := pd.isna(values)).any():
            counts.update(zip(names, missing.sum(axis=1).tolist(), strict=True))
    return {name: counts[name] for name in columns if counts.get(name)} if counts else {}


def without_sparse(
    optional: dict[str, np.ndarray], required: dict[str, np.ndarray], labels: Sequence[str] = ()
) -> dict[str, np.ndarray]:
    """Leave out the optional columns that are empty, are `labels` of rows, or would remove most rows."""
    gaps = count_missing(optional)
    optional = without(
        optional, [name for name in gaps if gaps[name] == len(optional[name])], "with no values"
    )
    labels = [name for name in labels if name in optional]
    optional = without(optional, labels, "of text that differs in every row")
    partial = {name: optional[name] for name in gaps if name in optional}
    if not partial:
        return optional
    # Rows that are lost in any case say nothing against a column.
    usable = _have_all(required, len(next(iter(partial.values()))))
    if len(partial) == len(optional):
        usable &= np.any([pd.notna(values).any(axis=0) for _, values in stacked(partial)], axis=0)
    gaps = count_missing({name: values[usable] for name, values in partial.items()})
    sparse = {name: partial[name] for name in gaps if 2 * gaps[name] > usable.sum()}
    # A whole panel of columns may have been measured on few rows. Whichever way keeps more values wins.
    width, rows_with_them = len(optional) + len(required), (usable & _have_all(sparse, len(usable))).sum()
    are_worth_keeping = rows_with_them * width > usable.sum() * (width - len(sparse))
    if not sparse or len(sparse) == len(optional) or are_worth_keeping:
        return optional
    log.warning(
        f"Left out {list_columns(sparse)}, which would have removed {usable.sum() - rows_with_them} of "
        f"{usable.sum()} rows for missing values. To use such a column, fill it in, or delete those rows."
    )
    return {name: values for name, values in optional.items() if name not in sparse}


def _have_all(columns: dict[str, np.ndarray], rows: int) -> np.ndarray:
    complete = np.ones(rows, bool)
    for _, values in stacked(columns):
        complete &= pd.notna(values).all(axis=0)
    return complete


def complete_rows(columns: dict[str, np.ndarray], least: int) -> np.ndarray:
    """Return which rows have a value in every column, and say how many do not."""
    gaps = count_missing(columns)
    complete = _have_all({name: columns[name] for name in gaps}, len(next(iter(columns.values()))))
    worst = examples(sorted(gaps, key=lambda name: -gaps[name]))
    if complete.sum() < least:
        cause = f" Values are missing in {worst}: fill them in, or leave those columns out." if gaps else ""
        raise InputError(
            f"The fit needs at least {least} complete rows, and there are {complete.sum()}.{cause}"
        )
    if gaps:
        level = logging.WARNING if complete.mean() < 0.9 else logging.INFO
        lost = f"Left out {(~complete).sum()} of {len(complete)} rows for missing values in {worst}."
        advice = " To keep more rows, fill the gaps in, or leave such columns out with --exclude."
        log.log(level, lost + advice * bool(complete.mean() <= 0.5))
    return complete


def without_constant(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    constant = {name for names, values in stacked(columns) for name in compress(names, _are_constant(values))}
    return without(columns, [name for name in columns if name in constant] if constant else [], "as constant")


def without(columns: dict[str, np.ndarray], names: list[str], reason: str) -> dict[str, np.ndarray]:
    if not names:
        return columns
    log.info(f"Left out {len(names)} column(s) {reason}: {examples(names)}.")
    dropped = set(names)
    return {name: values for name, values in columns.items() if name not in dropped}


def is_constant(values: np.ndarray) -> bool:
    """Whether values are the same but for rounding, as 0.3 and 0.1 + 0.2 are."""
    return bool(_are_constant(values[None])[0])


def _are_constant(stack: np.ndarray) -> np.ndarray:
    if stack.dtype == object:
        return (stack == stack[:, :1]).all(axis=1)
    low, high = stack.min(axis=1).astype(float), stack.max(axis=1).astype(float)
    with np.errstate(over="ignore"):
        return high - low <= 4 * np.spacing(np.maximum(-low, high))


def standardise(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Give columns, none constant, mean 0 and variance 1. Return them, their means and their deviations."""
    values = values.astype(float, copy=False)
    centre = values.mean(axis=0)
    values = values - centre
    # The largest distance is divided out first, so that no square overflows or underflows.
    reach = np.maximum(values.max(axis=0), -values.min(axis=0))
    values /= reach
    deviation = values.std(axis=0)
    values /= deviation
    return values, centre, reach * deviation
