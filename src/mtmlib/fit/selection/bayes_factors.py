"""Each variable's Bayes factor as the cause of one credible set's signal, given the other signals.

A set's factors are what a test of colocalisation needs, such as `coloc.bf_bf`. They hold no prior odds.
"""

import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.models.base import State
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.design import MAX_INFLATION
from mtmlib.models.bvs.posterior import score_ratio

log = logging.getLogger(__name__)

_MOST_ROWS = 500_000  # A longer table would take more time to write than the fit took.


def linear_bayes_factors(model: VariableSelection, given: NDArray[np.int64]) -> Floats | None:
    """Return the log Bayes factor of adding each column to a model. One that it spans explains nothing."""
    design, fit = model.design, model.design.factor(given)
    coordinates = fit.whitener @ design.gram_rows(given)
    norms = design.norms - (coordinates**2).sum(axis=0)
    correlations = design.correlations - fit.whitener @ design.correlations[given] @ coordinates
    rss = fit.rss - correlations**2 / np.where(norms * MAX_INFLATION >= 1, norms, math.inf)
    gains = score_ratio(np.log, np.maximum)(design.degrees / 2, 1 / model.g, fit.rss, rss)
    return gains - math.log1p(model.g) / 2


def bayes_factor_table(
    sets: pd.DataFrame,
    names: NDArray[Any],
    best: State,
    factors_given: Callable[[NDArray[np.int64]], Floats | None],
) -> pd.DataFrame | None:
    """Return the table for `credible_sets.csv`, or None if it would take too long.

    Each other set is represented by its likeliest variable. The `best` model's members that are in no set
    are signals too, unless that model lacks the set in question, for which one of them may then stand.
    """
    places = pd.Series(np.arange(len(names)), names)
    members = [places[listed].to_numpy() for _, listed in sets.groupby("set")["variable"]]
    unplaced, factors = np.setdiff1d(np.flatnonzero(best), places[sets["variable"]]), []
    for own in members:
        given = [other[0] for other in members if other is not own]
        given += unplaced.tolist() if best[own].any() else []
        if (
            len(members) * len(names) > _MOST_ROWS
            or (found := factors_given(np.sort(given).astype(int))) is None
        ):
            log.info("There are too many candidates for bayes_factors.csv. Fit a smaller region to get it.")
            return None
        factors.append(found)
    return pd.DataFrame(
        {
            "set": np.repeat(np.arange(1, len(members) + 1), len(names)),
            "variable": np.tile(names, len(members)),
            "log_bayes_factor": np.ravel(factors),
        }
    )
