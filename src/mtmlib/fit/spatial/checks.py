"""The checks that apply to a map, made on the residuals of its best partition."""

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.fit.checks.correlation import between_neighbours, within_groups
from mtmlib.fit.checks.residuals import RowResiduals
from mtmlib.fit.checks.shape import check_shape
from mtmlib.fit.checks.verdicts import LEVEL, ModelChecks, Verdict, too_little_noise
from mtmlib.fit.spatial.data import Measurements
from mtmlib.io.tables.selection import standardise

_FEW_LOCATIONS = 2  # A cluster so small may be an outlier, which its own mean would hide.
_LEAST_MEAN_SIZE = 8  # More than five clusters that average fewer locations follow the noise or a trend.
_MANY_TIES = 0.3  # A continuous response hardly ever ties, so above this share it is taken for counts.
_AVERAGE = "If the response is a count or a yes or no, average it on a coarser grid."


def check_map(data: Measurements, clusters: np.ndarray, edges: np.ndarray) -> ModelChecks:
    """`clusters` are numbered from 0, and `edges` are those of the spanning tree."""
    sizes, (response, centre, deviation) = np.bincount(clusters), standardise(data.values)

    def refit(values: Floats) -> RowResiduals:
        means = np.bincount(clusters, values) / sizes
        if len(large := np.sort(means[sizes > _FEW_LOCATIONS])):
            # A small cluster is compared with the large one that it is most like.
            means = large[np.searchsorted((large[1:] + large[:-1]) / 2, means)]
        return RowResiduals.about(values, means[clusters], np.empty((len(values), 0)))

    residuals = refit(response)
    against = {"mean of the cluster": centre + deviation * residuals.fitted}
    verdicts = [_check_sizes(sizes, np.mean(np.equal(*data.values[edges].T)))]
    if verdict := too_little_noise(residuals):
        return ModelChecks([*verdicts, verdict], residuals.normal(), against)
    verdicts.append(check_shape(residuals, data.values, data.rows, data.transform, refit, _AVERAGE))

    places = pd.factorize(data.locations @ np.array([1, 1j]))[0]
    if places.max() + 1 < len(places):
        found = within_groups(residuals, places)
        seen = f"Rows at the same location have residuals that are correlated at {found.size:.2f}."
        advice = "Keep one row for each location, with the mean response there."
        verdicts.append(Verdict.of("repeated rows", found.p_value < LEVEL, seen, advice))
    found = between_neighbours(residuals, *edges[places[edges[:, 0]] != places[edges[:, 1]]].T)
    seen = f"The residuals of neighbouring locations are correlated at {found.size:.2f}."
    advice = "The response varies within the clusters, so trust the means more than the boundaries."
    verdicts.append(Verdict.of("spatial correlation", found.size > 0 and found.p_value < LEVEL, seen, advice))
    return ModelChecks(verdicts, residuals.normal(), against)


def _check_sizes(sizes: np.ndarray, ties: float) -> Verdict:
    seen = f"The clusters average {sizes.mean():.1f} locations."
    advice = (
        f"{ties:.0%} of neighbours have equal responses, which the model takes for regions without noise. "
        + _AVERAGE
        if ties > _MANY_TIES
        else "So the response looks smooth or skewed, not constant within regions. Trust the means more than "
        "the clusters, or use --transform log."
    )
    return Verdict.of("size of clusters", len(sizes) > 5 and sizes.mean() < _LEAST_MEAN_SIZE, seen, advice)
