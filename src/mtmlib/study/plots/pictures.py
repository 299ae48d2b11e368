"""Pictures of the data: a graph, a map with its tree, and a genome."""

from collections.abc import Iterator
from itertools import cycle, product
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from mtmlib.study.analysis.inclusion import inclusion
from mtmlib.study.analysis.results import Results
from mtmlib.study.plots.style import COLOURS, DISTINCT, Plot, panels

_BESIDE: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "frameon": False}


def graph(edges: Any, truth: Any, start: Any) -> Plot:
    import networkx as nx

    network = nx.empty_graph(len(truth))
    network.add_edges_from(edges.tolist())
    places = np.array(list(nx.spring_layout(network, seed=0).values()))
    figure, (axes,) = panels([""], size=(4.2, 3.4))
    axes.add_collection(LineCollection(list(places[edges]), colors="#cccccc", linewidths=0.4, zorder=0))
    for block, label in product((0, 1), repeat=2):
        x, y = places[(truth == block) & (start == label)].T
        name = f"block {block}, labelled {label} at the start"
        axes.scatter(x, y, s=40, color=DISTINCT[label], marker="os"[block], edgecolors="white", label=name)
    axes.legend(**_BESIDE)
    axes.set_axis_off()
    wrong = int((start != truth).sum())
    caption = f"A small example: {len(truth)} nodes, of which {wrong} start mislabelled."
    return Plot("example_graph", figure, caption)


def tree_map(locations: Any, means: Any, tree: Any, cuts: Any) -> Plot:
    figure, (axes,) = panels([""], size=(4.4, 4.2))
    kept, cut = list(locations[tree[~cuts]]), list(locations[tree[cuts]])
    axes.add_collection(LineCollection(kept, colors="#999999", linewidths=0.6, zorder=1))
    axes.add_collection(LineCollection(cut, colors="black", linewidths=2.2, zorder=3))
    for mean, colour in zip(np.unique(means), cycle(DISTINCT)):
        x, y = locations[means == mean].T
        axes.scatter(x, y, s=12, color=colour, lw=0, zorder=2, label=f"{mean:g}")
    axes.legend(title="true mean", **_BESIDE)
    axes.set(aspect="equal", xlabel="x", ylabel="y")
    axes.grid(visible=False)
    caption = f"The locations and their spanning tree. The true partition cuts the {cuts.sum()} black edges."
    return Plot("map", figure, caption)


def inclusion_along_genome(results: Results) -> Iterator[Plot]:
    for setting, rows in inclusion(results).groupby("setting", sort=False):
        balanced = rows[rows.weight.fillna("") != "ord"]
        shown = balanced if len(balanced) else rows
        variants = shown.groupby("place").agg({"pip": "mean", "chromosome": "first"})
        figure, (axes,) = panels([results.label(setting)], size=(7.0, 2.6))
        middles = {}
        for index, (name, part) in enumerate(variants.groupby("chromosome", sort=False)):
            colour, seen = COLOURS["MH" if index % 2 else "sqrt"], part[part.pip > 0.002]
            axes.vlines(seen.index, 0, seen.pip, color=colour, lw=0.8)
            axes.plot(seen.index, seen.pip, ".", color=colour, ms=4)
            middles[name] = np.median(part.index)
        axes.set(xlim=(-1, len(variants)), ylim=(0, 1.03), xlabel="variant", ylabel="inclusion probability")
        if any(middles) and len(middles) <= 40:
            axes.set_xticks(list(middles.values()), list(middles))
            axes.set_xlabel("chromosome")
        axes.grid(axis="x", visible=False)
        caption = (
            "Inclusion probabilities, averaged over chains; those of ord count only if there is no other."
        )
        yield Plot(f"inclusion_{setting}", figure, caption)
