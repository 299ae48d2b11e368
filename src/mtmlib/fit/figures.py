"""The pictures of a fit's report: one for each model, and the traces."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MaxNLocator

from mtmlib.fit.draws import Floats
from mtmlib.fit.spatial.coordinates import Plane

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a user's $...$ is text
    "svg.fonttype": "none",  # the browser sets the text, so it shows in any script
    "svg.hashsalt": "mtmlib",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.use": True,
}
_BLUE, _GREY = "#1f6fb2", "#9aa4ad"
_ARROW: dict[str, Any] = {
    "arrowstyle": "-|>",
    "mutation_scale": 12,
    "shrinkA": 5,
    "shrinkB": 5,
    "color": _BLUE,
}
_BARS = 25
_MOST_DRAWN_NODES = 450
_MOST_DRAWN_COLUMNS = 25


def _short(name: object) -> str:
    text = "".join(mark if mark.isprintable() else " " for mark in str(name))
    return text if len(text) <= 28 else text[:27] + "…"


def _colours(labels: Any) -> Any:
    palette = np.array(colormaps["tab20"].colors)  # type: ignore[attr-defined]
    return np.concatenate([palette[::2], palette[1::2]])[np.asarray(labels) % 20]


def trace_figure(iterations: np.ndarray, traces: dict[str, Floats]) -> Figure:
    figure, step = Figure((9, 2.6)), max(1, len(iterations) // 400)
    for axes, (name, values) in zip(figure.subplots(1, len(traces)), traces.items(), strict=True):
        axes.plot(iterations[::step], values[:, ::step].T, linewidth=0.6, alpha=0.7)
        axes.set(xlabel="iteration", title=name.removeprefix("the "))
        axes.xaxis.set_major_locator(MaxNLocator(4))
    return figure


def inclusion_figure(tables: dict[str, pd.DataFrame]) -> tuple[Figure, str]:
    inclusion, sets, variants = tables["inclusion"], tables["credible_sets"], tables.get("variants")
    top, set_of = inclusion.head(_BARS), sets.set_index("variable")["set"]
    heights = [2.6] * (variants is not None) + [0.8 + 0.23 * len(top)]
    figure = Figure((9, sum(heights)))
    *genome, axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights).ravel()
    numbers = top["variable"].map(set_of)
    colours = np.where(numbers.notna(), _BLUE, _GREY)
    axes.barh(range(len(top)), top["pip"], xerr=2 * top["pip_se"], color=colours, error_kw={"linewidth": 0.8})
    names = [
        _short(name) + ("" if pd.isna(number) else f" (set {number:.0f})")
        for name, number in zip(top["variable"], numbers, strict=True)
    ]
    axes.set_yticks(range(len(top)), names)
    axes.set(xlim=(0, 1), ylim=(len(top) - 0.4, -0.6), xlabel="posterior inclusion probability")
    caption = (
        f"The {len(top)} most probable variables, with two Monte Carlo standard errors. Blue ones are in a "
        "95% credible set."
    )
    if variants is not None:
        _draw_genome(genome[0], variants.merge(inclusion, on="variable"), set_of)
        caption = f"Above, every variant by chromosome, in order of position. Below: t{caption[1:]}"
    return figure, caption


def _draw_genome(axes: Any, variants: pd.DataFrame, set_of: pd.Series) -> None:
    codes, chromosomes = pd.factorize(variants["chromosome"])
    order = np.lexsort((variants["position"], codes))
    variants, codes = variants.iloc[order], codes[order]
    colours = np.where(variants["variable"].isin(set_of.index), _BLUE, np.where(codes % 2, _GREY, "#555d66"))
    axes.scatter(range(len(variants)), variants["pip"], s=12, c=colours, linewidths=0, rasterized=True)
    counts = np.bincount(codes)
    wide = counts > len(codes) / 80
    axes.set_xticks(
        (np.cumsum(counts) - counts / 2)[wide], [_short(name) for name in chromosomes[wide]], size=8
    )
    axes.set(ylim=(-0.03, 1.03), xlabel="chromosome", ylabel="inclusion probability")
    axes.margins(x=0.01)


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
            [low, end, end, low, low], [low, low, end, end, low], color=_colours(label), clip_on=False
        )
    matrix.set(title="edges", xlabel="nodes, by cluster", xlim=(0, nodes), ylim=(nodes, 0))
    caption = "Right: the adjacency matrix, sorted by cluster and then by probability."
    if nodes > _MOST_DRAWN_NODES:
        left.scatter(
            np.argsort(np.lexsort((-certainty, labels))), certainty, 6, _colours(labels), rasterized=True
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
    colours = _colours(clusters["cluster"] - 1)
    axes.add_collection(LineCollection(list(points[edges]), colors=_GREY, linewidths=0.4, rasterized=True))
    axes.scatter(
        *points.T, 150 if labelled else 30, colours + (1 - colours) * paleness, edgecolors=colours, zorder=2
    )
    for name, point in zip(clusters["node"], points, strict=True) if labelled else ():
        axes.text(*point, _short(name), size=7, ha="center", va="center")
    axes.set_axis_off()


def map_figure(
    plane: Plane, tree: np.ndarray, values: Floats, clusters: pd.DataFrame, name: str
) -> tuple[Figure, str]:
    figure, points, labels = Figure((9, 3.9)), plane.shown, clusters["cluster"].to_numpy() - 1
    observed, fitted, partition = panels = figure.subplots(1, 3, sharex=True, sharey=True)
    dots = {"s": float(np.clip(4000 / len(points), 0.4, 30)), "linewidths": 0, "rasterized": True}
    low, high = np.quantile(values, [0.005, 0.995])
    observed.scatter(*points.T, c=values, vmin=low, vmax=high, **dots)
    scale = fitted.scatter(*points.T, c=clusters["mean"], vmin=low, vmax=high, **dots)
    figure.colorbar(
        scale, ax=[observed, fitted], location="bottom", shrink=0.6, aspect=40, label=_short(name)
    )
    if len(points) <= 5000:
        kept = tree[labels[tree[:, 0]] == labels[tree[:, 1]]]
        lines = LineCollection(list(points[kept]), colors=_colours(labels[kept[:, 0]]), linewidths=0.7)
        partition.add_collection(lines).set_rasterized(True)
    partition.scatter(*points.T, c=_colours(labels), **dots)
    for axes, title in zip(panels, ("observed", "posterior mean", "best partition"), strict=True):
        axes.set(title=title, xlabel=_short(plane.axes[0]))
        axes.xaxis.set_major_locator(MaxNLocator(3, prune="both"))
        if plane.kind != "scaled" and np.ptp(points, axis=0).min() > np.ptp(points, axis=0).max() / 4:
            axes.set_aspect("equal")
    observed.set_ylabel(_short(plane.axes[1]))
    return figure, (
        "The response, its mean over all partitions drawn, and the most probable partition. A cluster is a "
        "connected piece of the locations' minimum spanning tree; colours repeat after twenty."
    )


def graph_figure(edges: pd.DataFrame, order: list[str]) -> tuple[Figure, str]:
    """`order` lists the columns by their mean place in the orders drawn."""
    count, small = len(order), len(order) <= _MOST_DRAWN_COLUMNS
    figure = Figure((9, 4.6 if small else 8.5))
    *drawing, axes = figure.subplots(1, 1 + small, squeeze=False).ravel()
    sources, targets = (pd.Index(order).get_indexer(edges[end]) for end in ("source", "target"))
    matrix = np.zeros((count, count))
    matrix[sources, targets] = edges["probability"]
    image = axes.imshow(matrix, cmap="Blues", vmin=0, vmax=1, interpolation="none")
    figure.colorbar(image, shrink=0.7, label="probability")
    names, size = [_short(name) for name in order], float(np.clip(450 / count, 2.5, 9))
    axes.set_xticks(range(count), names, rotation=90, size=size)
    axes.set_yticks(range(count), names, size=size)
    axes.set(xlabel="target", ylabel="source")
    caption = "The probability of each edge, with the columns in their average order."
    if not small:
        return figure, caption
    _draw_graph(drawing[0], matrix, names)
    return figure, f"Left: the edges with probability above 0.5; the darker, the surer. Right: t{caption[1:]}"


def _draw_graph(axes: Any, matrix: Floats, names: list[str]) -> None:
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    axes.scatter(*points.T, 40, "#555d66")
    for name, (x, y) in zip(names, points, strict=True):
        side = "center" if abs(x) < 0.1 else "left" if x > 0 else "right"
        axes.text(1.1 * x, 1.12 * y, name, ha=side, va="center", size=9)
    for source, target in np.argwhere(matrix > 0.5):
        axes.add_patch(
            FancyArrowPatch(points[source], points[target], alpha=matrix[source, target], **_ARROW)
        )
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")
    axes.set_axis_off()
