"""The picture of a network fit: the graph, and its adjacency matrix sorted by cluster."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mtmlib.report.style import GREY, cluster_colours, short_label

_MOST_DRAWN_NODES = 450


def network_figure(clusters: pd.DataFrame, edges: np.ndarray) -> tuple[Figure, str]:
    labels, certainty = clusters["cluster"].to_numpy() - 1, clusters["probability"].to_numpy()
    figure = Figure((9, 4.6))
    left, matrix = figure.subplots(1, 2)
    places = np.argsort(np.lexsort((-certainty, labels)))[np.concatenate([edges, edges[:, ::-1]])]
    nodes, cells = len(labels), min(len(labels), 200)
    counts = np.histogram2d(places[:, 0], places[:, 1], bins=cells, range=[(0, nodes)] * 2)[0]
    darkest = np.quantile(counts[counts > 0], 0.95)
    matrix.imshow(
        counts, cmap="Greys", vmin=0, vmax=darkest, extent=(0, nodes, nodes, 0), interpolation="none"
    )
    sizes = np.bincount(labels)
    for label, (end, size) in enumerate(zip(np.cumsum(sizes), sizes, strict=True)):
        low = end - size
        matrix.plot(
            [low, end, end, low, low], [low, low, end, end, low], color=cluster_colours(label), clip_on=False
        )
    matrix.set(title="edges", xlabel="nodes, by cluster", xlim=(0, nodes), ylim=(nodes, 0))
    caption = "Right: the adjacency matrix, sorted by cluster and then by probability."
    if nodes > _MOST_DRAWN_NODES:
        left.scatter(
            np.argsort(np.lexsort((-certainty, labels))),
            certainty,
            6,
            cluster_colours(labels),
            rasterized=True,
        )
        left.set(ylim=(0, 1.03), xlabel="nodes, by cluster", title="probability of the node's cluster")
        return figure, f"Left: how sure each node's place is. {caption}"
    _draw_network(left, clusters, edges)
    return figure, f"Left: the network, coloured by cluster; a paler node is less sure. {caption}"


def _draw_network(axes: Any, clusters: pd.DataFrame, edges: np.ndarray) -> None:
    import networkx as nx

    graph = nx.empty_graph(len(clusters))
    graph.add_edges_from(edges.tolist())
    points = np.array(list(nx.spring_layout(graph, seed=0).values()))
    labelled = len(points) <= 60
    paleness = np.clip(1.6 * (1 - clusters["probability"].to_numpy()), 0, 0.85)[:, None]
    colours = cluster_colours(clusters["cluster"] - 1)
    axes.add_collection(LineCollection(list(points[edges]), colors=GREY, linewidths=0.4, rasterized=True))
    axes.scatter(
        *points.T, 150 if labelled else 30, colours + (1 - colours) * paleness, edgecolors=colours, zorder=2
    )
    for name, point in zip(clusters["node"], points, strict=True) if labelled else ():
        axes.text(*point, short_label(name), size=7, ha="center", va="center")
    axes.set_axis_off()
