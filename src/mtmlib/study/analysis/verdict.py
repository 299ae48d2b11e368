"""Compare our cells with the paper's, which are noisy too."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from mtmlib.project import ROOT
from mtmlib.study.analysis.metrics import METRICS
from mtmlib.study.analysis.summary import KEYS

AGREES, DIFFERS, NOT_COMPARABLE = "agrees", "differs", "not comparable"
COMPARISON_COLUMNS = [*KEYS, "ours", "lower", "upper", "paper", "verdict"]
_LEVEL = 0.01
_PUBLISHED_REPLICATES = 50


def published() -> pd.DataFrame:
    """Return the paper's cells. A "Fail" is infinite."""
    types = {"sampler": "string", "weight": "string", "trials": "Int64"}
    cells = pd.read_csv(ROOT / "data/published/tables.csv", dtype=types)
    return cells.assign(paper=cells.value.mask(cells.failed, math.inf))[[*KEYS, "paper", "standard_error"]]


def median_agrees(values: NDArray[np.float64], median: float) -> bool:
    """Test by rank. Under one law, the count of our values below a median of 50 is beta-binomial."""
    shape = (_PUBLISHED_REPLICATES + 1) / 2
    law = stats.betabinom(len(values), shape, shape)
    below, up_to = (values < median).sum(), (values <= median).sum()
    if median == math.inf:  # A published Fail says only that the median lies beyond the cap.
        return bool(law.sf(below - 1) > _LEVEL)
    return bool(min(law.sf(below - 1), law.cdf(up_to)) > _LEVEL / 2)


def mean_agrees(values: NDArray[np.float64], mean: float, standard_error: float) -> bool:
    """Welch's test. Our standard error stands in for one that the paper omits or rounds to zero."""
    ours = stats.sem(values)
    theirs = standard_error if standard_error > 0 else ours
    if theirs == 0:
        return math.isclose(values.mean(), mean)
    freedom = (len(values) - 1) * (ours**2 + theirs**2) ** 2 / (ours**4 + theirs**4)
    return bool(abs(values.mean() - mean) <= stats.t.isf(_LEVEL / 2, freedom) * math.hypot(ours, theirs))


def judge(summary: pd.DataFrame, published_as: str | None = None) -> pd.DataFrame:
    """Add the paper's value and a verdict to each cell that the paper has."""
    theirs, keys = published(), KEYS
    if published_as:
        theirs = theirs[theirs.setting == published_as].drop(columns="setting")
        keys = [key for key in KEYS if key != "setting"]
    cells = summary.merge(theirs, on=keys, how="left")
    verdicts = pd.array([_verdict(cell) for cell in cells.itertuples()], dtype="string")
    return cells.assign(verdict=verdicts).drop(columns=["values", "standard_error"])


def _verdict(cell: Any) -> str | None:
    metric = METRICS[cell.metric]
    if math.isnan(cell.paper):
        return None
    if metric.timing or not cell.as_published or not (metric.hitting or len(cell.values) > 1):
        return NOT_COMPARABLE
    if metric.hitting:
        return AGREES if median_agrees(cell.values, cell.paper) else DIFFERS
    return AGREES if mean_agrees(cell.values, cell.paper, cell.standard_error) else DIFFERS
