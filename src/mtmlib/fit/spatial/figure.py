"""The picture of a spatial fit: maps of the response, its posterior mean and the best partition."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mtmlib.report.style import cluster_colours, short_label


def map_figure(tables: dict[str, pd.DataFrame], arrays: dict[str, np.ndarray]) -> tuple[Figure, str]:
    points, tree, values = arrays["points"], arrays["tree"], arrays["response"]
    clusters, (across, up, name) = tables["clusters"], arrays["names"]
    figure, labels = Figure((9, 3.9)), clusters["cluster"].to_numpy() - 1
    observed, fitted, partition = panels = figure.subplots(1, 3, sharex=True, sharey=True)
    dots = {"s": float(np.clip(4000 / len(points), 0.4, 30)), "linewidths": 0, "rasterized": True}
    low, high = np.quantile(values, [0.005, 0.995])
    observed.scatter(*points.T, c=values, vmin=low, vmax=high, **dots)
    scale = fitted.scatter(*points.T, c=clusters["mean"], vmin=low, vmax=high, **dots)
    figure.colorbar(
        scale, ax=[observed, fitted], location="bottom", shrink=0.6, aspect=40, label=short_label(name)
    )
    if len(points) <= 5000:
        kept = tree[labels[tree[:, 0]] == labels[tree[:, 1]]]
        lines = LineCollection(list(points[kept]), colors=cluster_colours(labels[kept[:, 0]]), linewidths=0.7)
        partition.add_collection(lines).set_rasterized(True)
    partition.scatter(*points.T, c=cluster_colours(labels), **dots)
    for axes, title in zip(panels, ("observed", "posterior mean", "best partition"), strict=True):
        axes.set(title=title, xlabel=short_label(across))
        axes.xaxis.set_major_locator(MaxNLocator(3, prune="both"))
        if arrays["share_a_unit"] and np.ptp(points, axis=0).min() > np.ptp(points, axis=0).max() / 4:
            axes.set_aspect("equal")
    observed.set_ylabel(short_label(up))
    return figure, (
        "The response, its mean over all partitions drawn, and the most probable partition. A cluster is a "
        "connected piece of the locations' minimum spanning tree; colours repeat after twenty."
    )
