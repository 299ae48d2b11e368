"""Figures of chains that run to a target: boxplots, the two backends, and Algorithm 2."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from mtmlib.study.analysis import captions
from mtmlib.study.analysis.markup import as_mathtext
from mtmlib.study.analysis.metrics import METRICS, applicable_chains, in_order, tick
from mtmlib.study.analysis.results import Results
from mtmlib.study.analysis.tables import by_backend
from mtmlib.study.plots import curves, style
from mtmlib.study.plots.style import COLOURS, TRIALS_AXIS, Picture, Plot, colours_of, facets, legend

_BOX: dict[str, Any] = {"native_scale": True, "linewidth": 0.6, "showcaps": False}
_BOX |= {"medianprops": {"lw": 1.2}, "flierprops": {"marker": ".", "ms": 1}}


def figures(results: Results) -> Iterator[Plot]:
    if len(applicable_chains("H", results.chains)):
        yield from (boxplots(results, metric) for metric in ("H", "T_H"))
    if len(results.timed):
        yield backends(results)
    if len(results.trials):
        yield algorithm_2(results)


def boxplots(results: Results, metric: str, beside: Picture | None = None) -> Plot:
    """Draw a panel for each setting, or the one setting's panel to the right of a picture."""
    chains = results.labelled(applicable_chains(metric, results.chains))
    chains["value"], colours = METRICS[metric].of(chains), colours_of(chains.series)
    draw = partial(_boxes, colours=colours, order=in_order(chains.column))
    labels, titles = (TRIALS_AXIS, METRICS[metric].axis), chains.setting.map(results.label)
    if beside:
        figure = style.blank_figure(2.6)
        left, right = np.asarray(figure.subfigures(1, 2, width_ratios=[1, 1.7]))
        beside.draw(left.subplots())
        draw(axes := right.subplots(), chains)
        axes.set(xlabel=as_mathtext(labels[0]), ylabel=as_mathtext(labels[1]))
        legend(right, colours)
    else:
        count = titles.nunique()
        columns = 2 if count > 6 or chains.groupby(["column", "series"]).ngroups < 15 else 1
        height = 1.7 if count <= 4 else 1.15  # Six panels then fit on a page.
        figure = facets(chains, titles, draw, labels, columns, height, sharex=True)
        legend(figure, colours)
    caption = captions.sentences(
        f"{METRICS[metric].label}, over {captions.replicates(results, chains)}"
        + (f" ({titles.iloc[0]})." if beside else "."),
        "A box spans the quartiles, and its whiskers reach at most 1.5 times its length.",
        "A chain that never hit lies in the grey band, where a number counts such chains."
        * bool(np.isinf(chains.value).any()),
        "The scale is logarithmic, but linear near zero." * bool(chains.value.min() <= 0),
        captions.coverage(results, chains),
        captions.remarks(results, chains, [metric]),
    )
    return Plot(
        f"boxplot_{metric}", figure, f"Left: {beside.caption} Right: {caption}" if beside else caption
    )


def _boxes(axes: Axes, chains: pd.DataFrame, colours: dict[str, Any], order: list[str]) -> None:
    # Each column centres the boxes that it has, where seaborn would leave a gap for every absent series.
    numbers = chains.series.map(list(colours).index).groupby(chains.column)
    counts = numbers.transform("nunique")
    width = 0.84 / max(counts.max(), 4)
    places = chains.column.map(order.index) + width * (numbers.rank(method="dense") - (counts + 1) / 2)
    band = style.hitting_axis(axes, chains.value)
    chains = chains.assign(place=places, failed=np.isinf(chains.value), shown=chains.value.clip(upper=band))
    for series, rows in chains.groupby("series"):
        # Where exactly half fail, the median is a failure too, but seaborn would draw it halfway to the band.
        tied = rows[rows.failed & (rows.groupby("place").failed.transform("mean") == 0.5)]
        boxes = pd.concat([rows, tied.drop_duplicates("place")], ignore_index=True)
        colour, apart = colours[str(series)], min(np.diff(np.unique(rows.place)), default=1)
        look = {"color": colour, "linecolor": colour, "boxprops": {"facecolor": (colour, 0.4)}, **_BOX}
        sns.boxplot(boxes, x="place", y="shown", width=0.8 * width / apart, ax=axes, **look)
        for place, failed in rows.place[rows.failed].value_counts().items():
            text: dict[str, Any] = {
                "color": colour,
                "ha": "center",
                "size": "xx-small",
                "rotation": 90 * (failed > 9),
            }
            axes.annotate(str(failed), (place, band), (0, 2), textcoords="offset points", **text)
    axes.set_xticks(range(len(order)), [as_mathtext(tick(column)) for column in order])
    axes.set_xlim(-0.5, len(order) - 0.5)


def backends(results: Results) -> Plot:
    cells = results.labelled(by_backend(results.timed).query("metric == 'T_H'"))
    caption = captions.sentences(
        captions.estimates(results, cells),
        "The same chains ran on two backends, and MTM has the sqrt weight. An interpreter pays for every",
        "iteration, so it gains more from a larger ⟦N⟧ than compiled code does.",
    )
    return Plot("backends", curves.against_trials(results, cells.assign(series=cells.backend)), caption)


def algorithm_2(results: Results) -> Plot:
    firsts = results.trials[results.trials.replicate == 0]
    lines = {"⟦t_1⟧, the best bad move": COLOURS["ord"], "⟦t_2⟧, the worst good move": COLOURS["sqrt"]}

    def draw(axes: Axes, rows: pd.DataFrame) -> None:
        (row,) = rows.itertuples()
        exponents = row.exponents[np.isfinite(row.exponents)]
        sns.histplot(x=exponents, bins=50, element="step", color="#b3b3b3", lw=0, ax=axes)
        for value, colour in zip((row.t1, row.t2), lines.values(), strict=True):
            if math.isfinite(value):
                axes.axvline(value, color=colour, linestyle="--")
        axes.set(yscale="log", ylim=(0.5, 2 * len(row.exponents)))
        style.plain_ticks(axes.yaxis)

    titles = firsts.setting.map(results.label) + firsts.n_hat.map(": ⟦N̂ = {}⟧".format)
    figure = facets(
        firsts, titles, draw, ("Log posterior ratio / log of neighbours", "Neighbours"), height=1.3
    )
    legend(figure, lines, {name: {"ls": "--"} for name in lines})
    caption = (
        "Algorithm 2 at the start of the first data set. It splits the neighbours into bad and good moves, "
        "and takes ⟦N̂⟧ from the share of good ones."
    )
    return Plot("algorithm_2", figure, caption)
