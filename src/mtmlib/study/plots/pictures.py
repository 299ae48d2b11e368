"""Pictures of the data: a graph, a map with its tree, and a genome."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
lazy import networkx as nx

from mtmlib.study.analysis import captions
from mtmlib.study.analysis.inclusion import inclusion
from mtmlib.study.analysis.markup import as_mathtext
from mtmlib.study.analysis.results import Results
from mtmlib.study.plots.style import COLOURS, DISTINCT, Picture, Plot, colours_of, facets, legend


def graph(edges: Any, truth: Any, start: Any) -> Picture:
    def draw(axes: Axes) -> None:
        network = nx.empty_graph(len(truth))
        network.add_edges_from(edges.tolist())
        places = np.array(list(nx.spring_layout(network, seed=0).values()))
        axes.add_collection(LineCollection(list(places[edges]), colors="#cccccc", linewidths=0.3, zorder=0))
        look = {"palette": DISTINCT[:2], "markers": ["o", "s"], "s": 22, "legend": False}
        sns.scatterplot(x=places[:, 0], y=places[:, 1], hue=start, style=truth, ax=axes, **look)
        axes.set_axis_off()

    caption = (
        f"A small example with {len(truth)} nodes. A node's shape is its true block, and its colour is its "
        f"label at the start, which is wrong for {(start != truth).sum()} of them."
    )
    return Picture("example_graph", draw, caption)


def tree_map(locations: Any, means: Any, tree: Any, cuts: Any) -> Picture:
    def draw(axes: Axes) -> None:
        for edges, colour, width, layer in ((tree[~cuts], "#999999", 0.4, 0), (tree[cuts], "black", 1.4, 2)):
            axes.add_collection(LineCollection(list(locations[edges]), colors=colour, lw=width, zorder=layer))
        names = {mean: f"{mean:g}".replace("-", "−") for mean in np.unique(means)}
        colours, (x, y) = colours_of(names.values()), locations.T
        sns.scatterplot(
            x=x, y=y, hue=[*map(names.get, means)], palette=colours, s=5, lw=0, legend=False, ax=axes
        )
        legend(axes.figure, colours, {name: {"marker": "o", "ls": ""} for name in colours})
        axes.set(aspect="equal")
        axes.grid(visible=False)

    caption = (
        "The locations, coloured by their true means, and their spanning tree. "
        f"The true partition cuts the {cuts.sum()} black edges."
    )
    return Picture("map", draw, caption)


def inclusion_along_genome(results: Results) -> Iterator[Plot]:
    for setting, rows in inclusion(results).groupby("setting", sort=False):
        balanced = rows[rows.weight.fillna("") != "ord"]
        shown = balanced if len(balanced) else rows
        variants = shown.groupby("place").agg({"pip": "mean", "chromosome": "first", "setting": "first"})
        titles = variants.setting.map(results.label)
        figure = facets(variants, titles, _genome, (None, "Inclusion probability"), height=1.3)
        caption = captions.sentences(
            "Inclusion probabilities, averaged over chains; those of ord count only if there is no other.",
            captions.remarks(results, results.chains[results.chains.setting == setting]),
        )
        yield Plot(f"inclusion_{setting}", figure, caption)


def _genome(axes: Axes, variants: pd.DataFrame) -> None:
    middles = {}
    for index, (name, part) in enumerate(variants.groupby("chromosome", sort=False)):
        colour, seen = COLOURS["MH" if index % 2 else "sqrt"], part[part.pip > 0.002]
        axes.vlines(seen.index, 0, seen.pip, color=colour, lw=0.6)
        axes.plot(seen.index, seen.pip, ".", color=colour)
        middles[as_mathtext(str(name))] = np.median(part.index)
    axes.set(xlim=(-1, len(variants)), ylim=(0, 1.03), xlabel="Variant")
    if any(middles) and len(middles) <= 40:
        axes.set_xticks(list(middles.values()), list(middles))
        axes.set_xlabel("Chromosome")
