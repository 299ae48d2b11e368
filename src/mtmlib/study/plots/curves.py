"""Summaries of chains that run their full length: against N, and sampler against sampler."""

from collections.abc import Iterator, Sequence

import numpy as np

from mtmlib.study.analysis.metrics import METRICS, PAPER_SAMPLERS, in_order, rounded, with_columns
from mtmlib.study.analysis.ranking import ranking
from mtmlib.study.analysis.results import Results
from mtmlib.study.plots.style import COLOURS, Plot, colours_of, panels, plain_ticks, series_of, share_legend


def against_trials(results: Results, metrics: Sequence[str]) -> Iterator[Plot]:
    if (cells := results.summary[results.summary.metric.isin(metrics)]).empty:
        return
    cells = with_columns(cells).assign(series=series_of(cells))
    groups = list(cells.groupby(["metric", "setting"], sort=False))
    titles = [results.label(setting) for (_, setting), _ in groups]
    figure, grid = panels(titles, columns=min(max(cells.setting.nunique(), len(metrics)), 3), size=(4.0, 2.6))
    colours, order = colours_of(cells.series), in_order(cells.column)
    for axes, ((metric, _), rows) in zip(grid, groups, strict=True):
        for series, line in rows.assign(place=rows.column.map(order.index)).groupby("series", sort=False):
            line = line.sort_values("place")
            axes.plot(line.place, line.ours, "o-", ms=3, color=colours[series], label=series)
            axes.vlines(line.place, line.lower, line.upper, color=colours[series], lw=0.8)
        axes.set(xlabel="number of trials N", ylabel=METRICS[metric].label)
        axes.set_xticks(range(len(order)), order)
        axes.set_ylim(bottom=0)
    share_legend(figure)
    yield Plot("mixing", figure, "Means over the replicates, with 95% bootstrap intervals.")


def best_of_each_sampler(results: Results) -> Plot:
    settings = dict(list(ranking(results.summary).groupby("setting", sort=False)))
    figure, grid = panels([results.label(setting) for setting in settings], size=(5.5, 2.9))
    for axes, rows in zip(grid, settings.values(), strict=True):
        for place, row in enumerate(rows.itertuples()):
            published = row.sampler in PAPER_SAMPLERS
            colour = COLOURS["MH" if published else "sqrt"]
            if 0 < row.ours < np.inf:
                axes.plot(row.ours, place, "o", color=colour, label="in the paper" if published else "added")
                axes.hlines(place, row.lower, min(row.upper, 10 * row.ours), color=colour)
            else:
                axes.annotate(rounded(row.ours), (0.02, place), xycoords=("axes fraction", "data"))
        better = "lower" if rows.metric.iloc[0] == "T_H" else "higher"
        axes.set(xscale="log", xlabel=f"{METRICS[rows.metric.iloc[0]].label} ({better} is better)")
        axes.set_yticks(range(len(rows)), rows.sampler)
        axes.set_ylim(len(rows) - 0.5, -0.5)
        plain_ticks(axes.xaxis)
    share_legend(figure)
    caption = "Each sampler at its best weight and N, with a 95% bootstrap interval."
    return Plot("ranking", figure, caption)
