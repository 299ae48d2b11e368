"""The picture of a network fit: the graph, its sorted adjacency matrix, and the number of blocks."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
lazy import networkx as nx

from mtmlib.report.style import GREY, cluster_colours, short_label

_MOST_DRAWN_NODES = 450  # With more, one node would be smaller than a pixel or two.


def network_figure(tables: dict[str, pd.DataFrame], arrays: dict[str, np.ndarray]) -> tuple[Figure, str]:
    clusters, blocks, edges = tables["clusters"], tables.get("blocks"), arrays["edges"]
    labels, certainty = clusters["cluster"].to_numpy() - 1, clusters["probability"].to_numpy()
    places = np.argsort(np.lexsort((-certainty, labels)))
    layout = [["nodes", "matrix"]] if blocks is None else [["nodes", "matrix"], ["blocks", "blocks"]]
    heights = [4.6, 1.2][: len(layout)]
    figure = Figure((9, sum(heights)))
    panels = figure.subplot_mosaic(layout, height_ratios=heights)  # type: ignore[arg-type]

    if len(labels) > _MOST_DRAWN_NODES:
        left = panels["nodes"]
        left.scatter(places, certainty, 6, cluster_colours(labels), rasterized=True)
        left.set(ylim=(0, 1.03), xlabel="nodes, by cluster", title="probability of the node's cluster")
        caption = "Left: how sure each node's place is."
    else:
        _draw_network(panels["nodes"], clusters, edges)
        caption = "Left: the network, coloured by cluster; a paler node is less sure."
    _draw_matrix(panels["matrix"], places[edges], np.bincount(labels))
    caption += " Right: the adjacency matrix, sorted by cluster and then by probability."
    if blocks is not None:
        _draw_number(panels["blocks"], blocks)
        caption += " Below: the posterior of the number of blocks."
    return figure, caption


def _draw_matrix(axes: Any, edges: np.ndarray, sizes: np.ndarray) -> None:
    nodes, ends = sizes.sum(), np.concatenate([edges, edges[:, ::-1]])
    counts = np.histogram2d(ends[:, 0], ends[:, 1], bins=min(nodes, 200), range=[(0, nodes)] * 2)[0]
    darkest = np.quantile(counts[counts > 0], 0.95)
    axes.imshow(counts, cmap="Greys", vmin=0, vmax=darkest, extent=(0, nodes, nodes, 0), interpolation="none")
    for label, (end, size) in enumerate(zip(np.cumsum(sizes), sizes, strict=True)):
        low = end - size
        axes.plot(
            [low, end, end, low, low], [low, low, end, end, low], color=cluster_colours(label), clip_on=False
        )
    axes.set(title="edges", xlabel="nodes, by cluster", xlim=(0, nodes), ylim=(nodes, 0))


def _draw_number(axes: Any, blocks: pd.DataFrame) -> None:
    numbers = blocks["blocks"]
    axes.bar(numbers, blocks["probability"])
    limits = max(0.4, numbers.min() - 3.6), numbers.max() + 3.6
    axes.set(xlabel="number of blocks", ylabel="probability", xlim=limits)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_network(axes: Any, clusters: pd.DataFrame, edges: np.ndarray) -> None:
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
