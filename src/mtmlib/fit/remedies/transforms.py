"""Transform a response, and turn predictions back into its units."""

import logging

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError

log = logging.getLogger(__name__)

SCALES = {"rank": "rank-normal score", "log": "natural logarithm"}
_KNOTS = 500  # So many of the response's values are stored, and predictions are interpolated between them.


def transformed(values: np.ndarray, transform: str | None, name: str) -> Floats:
    if transform is None:
        return values
    if len(pd.unique(values)) == 2:
        raise InputError(
            f"{name!r} has two values, which no transform changes. Leave out --transform; in a regression, "
            "use --family binomial."
        )
    if transform == "log" and (count := np.count_nonzero(values <= 0)):
        raise InputError(
            f"{name!r} is zero or negative in {count:,} row(s), so it has no logarithm. Use --transform rank."
        )
    log.info(f"Replaced {name!r} by its {SCALES[transform]}.")
    if transform == "log":
        return np.log(values, dtype=float)
    return ndtri((pd.Series(values).rank().to_numpy() - 0.5) / len(values))  # Ties share their mean rank.


def knots(values: Floats, scores: Floats) -> Floats:
    """Return two rows: evenly spread rank-normal scores, and the values that have them."""
    distinct, firsts = np.unique(scores, return_index=True)
    kept = np.unique(np.searchsorted(distinct, np.linspace(distinct[0], distinct[-1], _KNOTS)))
    return np.array([distinct[kept], values[firsts[kept]]])


def restored(values: Floats, transform: str, arrays: dict[str, np.ndarray]) -> Floats:
    """Undo a transform. Ranks give no value beyond the least and the greatest that were fitted."""
    return np.exp(values) if transform == "log" else np.interp(values, *arrays["knots"])
