"""Compare our cells with the paper's, which have Monte Carlo error too."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from mtmlib.project import ROOT
from mtmlib.study.analysis.metrics import METRICS
from mtmlib.study.analysis.summary import KEYS

AGREES, DIFFERS, NOT_COMPARABLE, TOO_FEW = "agrees", "differs", "not comparable", "too few replicates"
COMPARISON_COLUMNS = [*KEYS, "ours", "lower", "upper", "paper", "verdict"]
FEWEST_FOR_MEDIAN, FEWEST_FOR_MEAN = 13, 10
"""The replicates that give each test 80% power, if the published value is our 5th or 95th percentile."""
_LEVEL = 0.01


def published() -> pd.DataFrame:
    """Return the paper's cells. A "Fail" is infinite."""
    types = {"sampler": "string", "weight": "string", "trials": "Int64"}
    cells = pd.read_csv(ROOT / "data/published/tables.csv", dtype=types)
    return cells.assign(paper=cells.value.mask(cells.failed, math.inf))[[*KEYS, "paper", "standard_error"]]


def median_verdict(values: NDArray[np.float64], median: float, published_replicates: int) -> str:
    """Test by rank. Under one law, the count of our values below the published median is beta-binomial.

    The test is exact, so a rejection stands however few the replicates are.
    """
    n, shape = len(values), (published_replicates + 1) / 2
    counts = np.arange(n + 1)
    log_odds = special.betaln(counts + shape, n - counts + shape) - special.betaln(counts + 1, n - counts + 1)
    chances = special.softmax(log_odds)
    as_many_below, as_few_below = chances[(values < median).sum() :], chances[: (values <= median).sum() + 1]
    # A published Fail says only that the median lies beyond the cap, so its test is one-sided.
    if min(as_many_below.sum(), as_few_below.sum()) <= (_LEVEL if median == math.inf else _LEVEL / 2):
        return DIFFERS
    return AGREES if n >= FEWEST_FOR_MEDIAN else TOO_FEW


def mean_verdict(values: NDArray[np.float64], mean: float, error: float, published_replicates: int) -> str:
    """Apply Welch's test. If the paper omits its standard `error`, or rounds it to 0, use our variance."""
    n = len(values)
    if n < FEWEST_FOR_MEAN:
        return TOO_FEW
    variance = float(values.var(ddof=1))
    ours, theirs, freedom = variance / n, variance / published_replicates, n - 1.0
    if error > 0:
        theirs = error**2
        freedom = (ours + theirs) ** 2 / (ours**2 / (n - 1) + theirs**2 / (published_replicates - 1))
    margin = special.stdtrit(freedom, 1 - _LEVEL / 2) * math.sqrt(ours + theirs)
    return AGREES if math.isclose(values.mean(), mean, abs_tol=margin) else DIFFERS


def judge(
    summary: pd.DataFrame, experiment: str, published_replicates: int, published_as: str | None = None
) -> pd.DataFrame:
    """Add the paper's value and a verdict to each cell that the paper has."""
    theirs, keys = published(), [key for key in KEYS if key != "study"]
    theirs = theirs[theirs.study == experiment].drop(columns="study")
    if published_as:
        theirs = theirs[theirs.setting == published_as].drop(columns="setting")
        keys.remove("setting")
    cells = summary.merge(theirs, on=keys, how="left")
    verdicts = pd.array([_verdict(cell, published_replicates) for cell in cells.itertuples()], dtype="string")
    return cells.assign(verdict=verdicts).drop(columns=["values", "standard_error"])


def _verdict(cell: Any, published_replicates: int) -> str | None:
    metric = METRICS[cell.metric]
    if math.isnan(cell.paper):
        return None
    if metric.timing or not cell.as_published:
        return NOT_COMPARABLE
    if metric.hitting:
        return median_verdict(cell.values, cell.paper, published_replicates)
    return mean_verdict(cell.values, cell.paper, cell.standard_error, published_replicates)
