"""The posterior mean at each location, and the best partition that was drawn."""

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.fit.messages import counted
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.run.problem import Estimates
from mtmlib.fit.spatial.pieces import Pieces, batches
from mtmlib.models.scm import SpatialClustering


def _cluster_means(model: SpatialClustering, clusters: np.ndarray, response: Floats) -> Floats:
    """The posterior means, by label."""
    return np.bincount(clusters, response) / (model.shrinkage + np.bincount(clusters))


def estimate(
    model: SpatialClustering, rows: pd.Index, centre: float, deviation: float, draws: Draws
) -> Estimates:
    tree = model.tree
    means, states = np.zeros(model.p), draws.distinct[0]
    for some in batches(states):
        pieces = Pieces(model, draws.unpack(states[some]))
        means += pieces.total_by_node(draws.shares[some][pieces.rows] * pieces.means)
    means = centre + deviation * means[tree.place]

    best = tree.clusters(draws.unpack(draws.best))
    clusters = np.argsort(np.argsort(-np.bincount(best), kind="stable"))[best]
    sizes = np.bincount(clusters)
    regions = {
        "cluster": np.arange(len(sizes)) + 1,
        "size": sizes,
        "mean": centre + deviation * _cluster_means(model, clusters, model.response),
    }
    tables = {
        "clusters": pd.DataFrame({"row": rows, "cluster": clusters + 1, "mean": means}),
        "regions": pd.DataFrame(regions),
    }
    low, high = np.quantile(
        draws.count_bits().ravel() + 1, [0.025, 0.975], weights=draws.weights.ravel(), method="inverted_cdf"
    )
    findings = (
        f"The best partition of the {model.p:,} locations has {counted(len(sizes), 'cluster')}. "
        f"The 95% interval for their number is {low:,.0f} to {high:,.0f}."
    )
    names = rows.tolist()
    return Estimates(tables, draws, [f"{names[u]}-{names[v]}" for u, v in tree.edges.tolist()], findings)
