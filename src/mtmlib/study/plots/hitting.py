"""Figures of chains that run to a target: boxplots, the two backends, and Algorithm 2."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.collections import PolyCollection

from mtmlib.study.analysis.metrics import METRICS, applicable_chains, in_order, with_columns
from mtmlib.study.analysis.results import Results
from mtmlib.study.analysis.tables import by_backend
from mtmlib.study.plots.style import COLOURS, Plot, colours_of, panels, plain_ticks, series_of, share_legend


def figures(results: Results) -> Iterator[Plot]:
    if len(chains := applicable_chains("H", results.chains)):
        yield from (boxplots(chains, metric) for metric in ("H", "T_H"))
    if len(results.timed):
        yield backends(results.timed)
    if len(results.trials):
        yield algorithm_2(results.trials)


def boxplots(chains: pd.DataFrame, metric: str) -> Plot:
    chains = with_columns(chains).assign(value=METRICS[metric].of(chains), series=series_of(chains))
    if metric == "H":
        chains["value"] = chains.value.clip(lower=1)
    settings = dict(list(chains.groupby("setting", sort=False)))
    figure, grid = panels(list(settings), size=(6.2, 3.1))
    colours = colours_of(chains.series)
    for axes, rows in zip(grid, settings.values(), strict=True):
        _boxes(axes, rows, colours)
        axes.set(xlabel="number of trials N", ylabel="H (iterations)" if metric == "H" else "T_H (seconds)")
    share_legend(figure)
    caption = (
        f"{METRICS[metric].label}, over the replicates. A chain that never hit lies in the grey band, "
        "where a number counts such chains."
    )
    return Plot(f"boxplot_{metric}", figure, caption)


def _boxes(axes: Axes, rows: pd.DataFrame, colours: dict[str, Any]) -> None:
    hits = rows.value[np.isfinite(rows.value) & (rows.value > 0)]
    low, high = (hits.min(), hits.max()) if len(hits) else (1.0, 10.0)
    unit = max(high / low, 10) ** 0.06  # a small step along the logarithmic axis
    band = high * unit**2
    order = in_order(rows.column)
    boxes: dict[Any, list[dict[str, Any]]] = {}
    for place, column in enumerate(order):
        groups = list(rows[rows.column == column].groupby("series", sort=False).value)
        width = 0.8 / max(len(groups), 4)
        for index, (series, values) in enumerate(groups):
            at, colour = place + (index - (len(groups) - 1) / 2) * width, colours[series]
            (box,) = boxplot_stats(values.to_numpy().clip(low, band))
            boxes.setdefault(series, []).append(box | {"at": at, "half_width": 0.4 * width})
            if failed := int(np.isinf(values).sum()):
                axes.text(at, band * unit**0.7, str(failed), color=colour, ha="center", size=6.5, rotation=90)
    for series, found in boxes.items():
        _draw_boxes(axes, pd.DataFrame(found), colours[series], series)
    axes.set(yscale="log", ylim=(low / unit, band * unit**2.4), xlim=(-0.6, len(order) - 0.4))
    axes.axhspan(high * unit, band * unit**2.4, color="#eeeeee", zorder=0)
    decades = np.arange(math.floor(math.log10(low)), math.log10(high) + 1)
    ticks = np.outer(10.0**decades, [1] if high / low > 100 else [1, 2, 5]).ravel()
    axes.set_yticks(ticks[(ticks >= low / unit) & (ticks < high * unit)])
    plain_ticks(axes.yaxis)
    axes.text(-0.012, band, "Fail", transform=axes.get_yaxis_transform(), ha="right", va="center")
    axes.set_xticks(range(len(order)), order)
    axes.grid(axis="x", visible=False)


def _draw_boxes(axes: Axes, boxes: pd.DataFrame, colour: str, label: str) -> None:
    """Draw all boxes of one colour together, which is many times quicker than `Axes.boxplot`."""
    at, low, high = boxes["at"], boxes.q1, boxes.q3
    left, right = at - boxes.half_width, at + boxes.half_width
    corners = np.transpose([[left, low], [right, low], [right, high], [left, high]], (2, 0, 1))
    axes.add_collection(PolyCollection(list(corners), fc=(colour, 0.45), ec=colour, lw=1, label=label))
    axes.vlines([*at, *at], [*boxes.whislo, *high], [*low, *boxes.whishi], color=colour, lw=1)
    axes.hlines(boxes.med, left, right, color=colour, lw=2)
    axes.plot(at.repeat(boxes.fliers.map(len)), np.concatenate(list(boxes.fliers)), ".", color=colour, ms=2)


def backends(timed: pd.DataFrame) -> Plot:
    cells = by_backend(timed).query("metric == 'T_H'").astype({"trials": float})
    figure, grid = panels(list(cells.setting.unique()))
    colours = colours_of(cells.backend)
    for axes, (_, rows) in zip(grid, cells.groupby("setting", sort=False), strict=True):
        for backend, line in rows[np.isfinite(rows.ours)].sort_values("trials").groupby("backend"):
            axes.plot(line.trials, line.ours, "o-", color=colours[backend], label=backend)
        axes.set(
            xscale="log", yscale="log", xlabel="number of trials N (1 is MH)", ylabel="median T_H (seconds)"
        )
        plain_ticks(axes.xaxis)
        plain_ticks(axes.yaxis)
    share_legend(figure)
    caption = (
        "The same chains on two backends, with the sqrt weight. An interpreter pays for every iteration, "
        "so it gains more from a larger N than compiled code does. Failed cells are in the table."
    )
    return Plot("backends", figure, caption)


def algorithm_2(trials: pd.DataFrame) -> Plot:
    firsts = list(trials[trials.replicate == 0].itertuples())
    figure, grid = panels([f"{row.setting}: N̂ = {row.n_hat}" for row in firsts], columns=3, size=(3.9, 2.6))
    for axes, row in zip(grid, firsts, strict=True):
        exponents = row.exponents[np.isfinite(row.exponents)]
        axes.stairs(*np.histogram(exponents, bins=50), fill=True, color="#b3b3b3")
        for value, label, colour in (
            (row.t1, "t₁: best bad move", "ord"),
            (row.t2, "t₂: worst good move", "sqrt"),
        ):
            if math.isfinite(value):
                axes.axvline(value, color=COLOURS[colour], linestyle="--", label=label)
        axes.set(yscale="log", xlabel="log posterior ratio / log |N(x)|", ylabel="neighbours")
        axes.set_ylim(bottom=0.5)
        plain_ticks(axes.yaxis)
    share_legend(figure)
    caption = (
        "Algorithm 2 at the start of the first data set. It splits the neighbours into bad and good moves, "
        "and takes N̂ from the share of good ones."
    )
    return Plot("algorithm_2", figure, caption)
