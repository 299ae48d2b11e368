"""Choose the rows and columns that a model can use, and say which were left out."""

import logging
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.labels import examples

log = logging.getLogger(__name__)


def name_list(names: str | Sequence[Any] | None) -> list[str]:
    if getattr(names, "ndim", 1) > 1:
        raise InputError("Give covariates and columns to exclude by name, and put their values in the data.")
    return [names] if isinstance(names, str) else [*dict.fromkeys(map(str, () if names is None else names))]


def complete_rows(columns: dict[str, np.ndarray], least: int) -> np.ndarray:
    """Return which rows have a value in every column, and say how many do not."""
    complete, gaps = np.ones(len(next(iter(columns.values()))), bool), {}
    for name, values in columns.items():
        if (missing := pd.isna(values)).any():
            complete &= ~missing
            gaps[name] = int(missing.sum())
    worst = examples(sorted(gaps, key=lambda name: -gaps[name]))
    if complete.sum() < least:
        cause = f" Values are missing in {worst}: fill them in, or leave those columns out." if gaps else ""
        raise InputError(
            f"The fit needs at least {least} complete rows, and there are {complete.sum()}.{cause}"
        )
    if gaps:
        level = logging.WARNING if complete.mean() < 0.9 else logging.INFO
        log.log(level, f"Left out {(~complete).sum()} of {len(complete)} rows for missing values in {worst}.")
    return complete


def without_empty(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    empty = [name for name, values in columns.items() if pd.isna(values).all()]
    return without(columns, empty, "with no values")


def without_constant(columns: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return without(columns, [name for name, values in columns.items() if is_constant(values)], "as constant")


def without(columns: dict[str, np.ndarray], names: list[str], reason: str) -> dict[str, np.ndarray]:
    if names:
        log.info(f"Left out {len(names)} column(s) {reason}: {examples(names)}.")
    dropped = set(names)
    return {name: values for name, values in columns.items() if name not in dropped}


def is_constant(values: np.ndarray) -> bool:
    """Whether values are the same but for rounding, as 0.3 and 0.1 + 0.2 are."""
    if values.dtype == object:
        return bool((values == values[0]).all())
    low, high = float(values.min()), float(values.max())
    return high - low <= 4 * math.ulp(max(-low, high))


def standardise(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Give columns, none constant, mean 0 and variance 1. Return them, their means and their deviations."""
    values = values.astype(float, copy=False)
    centre = values.mean(axis=0)
    values = values - centre
    reach = np.abs(values).max(axis=0)  # divided out first, so that no square overflows or underflows
    values /= reach
    deviation = values.std(axis=0)
    values /= deviation
    return values, centre, reach * deviation
