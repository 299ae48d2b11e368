"""Sum up a study's chains, one row for each cell of its tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.study.analysis.metrics import METRICS, applicable_chains

KEYS = ["study", "setting", "metric", "sampler", "weight", "trials"]
_COLUMNS = [*KEYS, "at_n_hat", "backend", "processor", "as_published", "ours", "lower", "upper", "values"]
_COLUMNS += ["replicates", "ess", "too_noisy"]
_RESAMPLES = 2000
LEAST_ESS = 50
"""From a chain of fewer autocorrelation times than this, an ESS is rough, and mostly too high."""
FEWEST_TO_RANK = 5
"""Fewer replicates give no honest interval: the range of four holds their median only 87% of the time."""
WIDEST_TO_RANK = 10
"""An estimate whose interval spans more than this factor does not give even the order of magnitude."""


def estimate(values: NDArray[np.float64], median: bool) -> tuple[float, float, float]:
    """Return the median or mean, and its 95% percentile bootstrap interval."""
    statistic: Any = np.median if median else np.mean
    resamples = np.random.default_rng(0).choice(np.sort(values), (_RESAMPLES, len(values)))
    # The quantiles are not interpolated, because either neighbour may be infinite.
    lower, upper = np.quantile(statistic(resamples, axis=1), [0.025, 0.975], method="inverted_cdf")
    return float(statistic(values)), float(lower), float(upper)


def summarise(chains: pd.DataFrame, trials: pd.DataFrame, metrics: Sequence[str]) -> pd.DataFrame:
    """Return a row for each cell and for each setting's N̂. Chains run at their own N̂ share one cell."""
    cells = []
    for metric in metrics:
        found = applicable_chains(metric, chains)
        found = found.assign(trials=found.trials.mask(found.at_n_hat))
        keys = ["setting", "sampler", "weight", "trials", "at_n_hat"]
        cells += [_cell(metric, group) for _, group in found.groupby(keys, dropna=False, sort=False)]
    for setting, group in trials.groupby("setting", sort=False):
        published = chains.as_published[chains.setting == setting].any()
        cells.append(_cell("n_hat", group.assign(at_n_hat=False, as_published=published)))
    types = {"sampler": "string", "weight": "string", "trials": "Int64", "at_n_hat": bool, "ours": float}
    types |= {"ess": float, "too_noisy": bool}
    return pd.DataFrame(cells, columns=_COLUMNS).astype(types)


def _cell(metric: str, group: pd.DataFrame) -> dict[str, Any]:
    values = METRICS[metric].of(group).to_numpy(float)
    ours, lower, upper = estimate(values, METRICS[metric].hitting)
    measured = {"metric": metric, "ours": ours, "lower": lower, "upper": upper, "values": values}
    ess = group.ess.median() if metric.startswith("ess_") else np.nan
    is_vague = ours < np.inf and upper > WIDEST_TO_RANK * lower
    measured |= {"replicates": len(values), "ess": ess}
    measured["too_noisy"] = len(values) < FEWEST_TO_RANK or ess < LEAST_ESS or is_vague
    machines = {name: ", ".join(group[name].unique()) for name in ("backend", "processor") if name in group}
    return group.iloc[0].to_dict() | machines | measured
