"""The picture of a graph fit: the likely edges, and the probability of every edge."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch

from mtmlib.report.style import BLUE, DARK_GREY, short_label

_ARROW: dict[str, Any] = {
    "arrowstyle": "-|>",
    "mutation_scale": 12,
    "shrinkA": 5,
    "shrinkB": 5,
    "color": BLUE,
}
_MOST_DRAWN_COLUMNS = 25  # With more, the labels around the circle collide.


def graph_figure(tables: dict[str, pd.DataFrame], arrays: dict[str, np.ndarray]) -> tuple[Figure, str]:
    """The array `order` lists the columns by their mean place in the orders drawn."""
    edges, skeleton, order = tables["edges"], tables["skeleton"], arrays["order"].tolist()
    count, small = len(order), len(order) <= _MOST_DRAWN_COLUMNS
    figure = Figure((9, 4.6 if small else 8.5))
    *drawing, axes = figure.subplots(1, 1 + small, squeeze=False).ravel()
    sources, targets = (pd.Index(order).get_indexer(edges[end]) for end in ("source", "target"))
    matrix = np.zeros((count, count))
    matrix[sources, targets] = edges["probability"]
    image = axes.imshow(matrix, cmap="Blues", vmin=0, vmax=1, interpolation="none")
    figure.colorbar(image, shrink=0.7, label="probability")
    names, size = [short_label(name) for name in order], float(np.clip(450 / count, 2.5, 9))
    axes.set_xticks(range(count), names, rotation=90, size=size)
    axes.set_yticks(range(count), names, size=size)
    axes.set(xlabel="target", ylabel="source")
    caption = "The probability of each edge, with the columns in their average order."
    if not small:
        return figure, caption
    _draw_graph(drawing[0], skeleton[skeleton["probability"] > 0.5], order)
    return figure, (
        "Left: the pairs that are joined with a probability above 0.5; the darker, the surer. A dashed line "
        f"is an edge whose direction the data cannot tell. Right: t{caption[1:]}"
    )


def _draw_graph(axes: Any, likely: pd.DataFrame, names: list[str]) -> None:
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(names)) / len(names)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    axes.scatter(*points.T, 40, DARK_GREY)
    for name, (x, y) in zip(names, points, strict=True):
        side = "center" if abs(x) < 0.1 else "left" if x > 0 else "right"
        axes.text(1.1 * x, 1.12 * y, short_label(name), ha=side, va="center", size=9)
    for edge in likely.to_dict("records"):
        ends = (points[names.index(edge[end])] for end in ("source", "target"))
        style: dict[str, Any] = _ARROW | (
            {"arrowstyle": "-", "linestyle": "--"} if edge["undirected"] else {}
        )
        axes.add_patch(FancyArrowPatch(*ends, alpha=edge["probability"], **style))
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")
    axes.set_axis_off()
