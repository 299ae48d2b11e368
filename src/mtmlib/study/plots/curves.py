"""Estimates with their intervals: against N, against the key of a sweep, and sampler against sampler."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mtmlib.study.analysis import captions
from mtmlib.study.analysis.markup import as_mathtext, wrapped, written
from mtmlib.study.analysis.metrics import METRICS, PAPER_SAMPLERS, in_order, rounded, tick
from mtmlib.study.analysis.ranking import ranking, ranking_caption
from mtmlib.study.analysis.results import Results
from mtmlib.study.analysis.summary import LEAST_ESS
from mtmlib.study.analysis.tables import sweeps
from mtmlib.study.plots import style
from mtmlib.study.plots.style import COLOURS, MARKERS, TRIALS_AXIS, Plot, colours_of, facets, legend

_MOST_LINES = 8
"""A sweep with more lines than this has a panel for each weight, as one panel could not be read."""


def _lines(cells: pd.DataFrame, label: str, scale: str = "linear", **grid: Any) -> Figure:
    """Draw a panel for each `title`, and in it each `series` against `x`, whose values `tick` names."""
    colours, ticks = colours_of(cells.series), cells.groupby("x").tick.first()
    markers = dict(zip(colours, cycle(MARKERS)))
    look = {"palette": colours, "markers": markers, "dashes": False, "mew": 0, "legend": False}
    # seaborn's own bootstrap would drop the chains that failed. So it gets each estimate and the two ends
    # of its interval, as in the tables, and draws their median and range.
    look |= {"estimator": "median", "errorbar": ("pi", 100), "err_style": "bars"}
    points = cells.melt(["x", "series", "title"], ["lower", "ours", "upper"])

    def draw(axes: Axes, rows: pd.DataFrame) -> None:
        metric, own = METRICS[rows.metric.iloc[0]], points[points.title == rows.title.iloc[0]]
        if metric.hitting:
            band = style.hitting_axis(axes, points.value if grid.get("sharey") else own.value)
            own = own.assign(value=own.value.clip(upper=band))
        else:
            axes.axhline(0, lw=0)  # The axis then starts at zero.
        sns.lineplot(own, x="x", y="value", hue="series", style="series", ax=axes, **look)
        noisy = rows[rows.ess < LEAST_ESS]
        axes.scatter(noisy.x, noisy.ours, 14, "white", edgecolors=list(noisy.series.map(colours)), zorder=3)
        axes.set(xscale=scale, ylabel=as_mathtext(wrapped(metric.axis, 13)))
        axes.set_xticks(ticks.index, ticks.map(as_mathtext))
        axes.minorticks_off()

    shared = wrapped(METRICS[cells.metric.iloc[0]].axis, 13) if cells.metric.nunique() == 1 else None
    figure = facets(cells, cells.title, draw, (label, shared), **grid)
    legend(figure, colours, {name: {"marker": marker} for name, marker in markers.items()})
    return figure


def _caption(results: Results, cells: pd.DataFrame) -> str:
    return captions.sentences(
        captions.estimates(results, cells),
        "The grey band holds medians and ends of intervals at which most chains never hit."
        * bool(np.isinf(cells.upper).any()),
        f"Hollow marks: {captions.SMALL_ESS}" * bool((cells.ess < LEAST_ESS).any()),
        captions.remarks(results, cells, list(cells.metric.unique())),
    )


def against_trials(results: Results, cells: pd.DataFrame) -> Figure:
    order, settings = in_order(cells.column), cells.setting.nunique()
    # Blanks tell a setting's panels apart, as its measures are named on their y axes.
    titles = cells.setting.map(results.label) + [" " * place for place in pd.factorize(cells.metric)[0]]
    cells = cells.assign(x=cells.column.map(order.index), tick=cells.column.map(tick), title=titles)
    return _lines(cells, TRIALS_AXIS, columns=min(max(settings, 2), 3), height=1.55)


def mixing(results: Results) -> Iterator[Plot]:
    if len(cells := results.cells([name for name in results.metrics if not METRICS[name].hitting])):
        yield Plot("mixing", against_trials(results, cells), _caption(results, cells))


def sweep_figures(results: Results) -> Iterator[Plot]:
    for key, name, cells in sweeps(results):
        values = [results.variants[setting].values[key] for setting in cells.setting]
        places, scale = _places(values)
        titles = cells.setting.map(partial(results.label, without=[key]))
        shown = cells.assign(x=places, tick=[wrapped(written(value), 10) for value in values], title=titles)
        names = results.full_names(cells)
        if names.nunique() <= _MOST_LINES:
            shown = shown.assign(series=names)
        else:
            shown = style.by_series(shown).sort_values(
                "title", key=lambda on: pd.factorize(on)[0], kind="stable"
            )
            shown["title"] += ": " + shown.part
        figure = _lines(shown, results.symbol(key), scale, sharey=True)
        yield Plot(name, figure, _caption(results, cells))


def _places(values: Sequence[Any]) -> tuple[list[float], str]:
    """Put numbers on the axis that spaces them most evenly, linear or logarithmic, and the rest in order."""
    if not all(type(value) in (int, float) for value in values):
        return list(pd.factorize(pd.Series(map(repr, values)))[0]), "linear"
    distinct = np.unique(values)
    if len(distinct) < 3 or distinct[0] <= 0:
        return list(values), "linear"
    linear, logarithmic = (gaps.max() / gaps.min() for gaps in (np.diff(distinct), np.diff(np.log(distinct))))
    return list(values), "log" if logarithmic < linear else "linear"


def best_of_each_sampler(results: Results) -> Iterator[Plot]:
    if not results.is_ranked:
        return
    cells = ranking(results)
    kinds = np.where(cells.sampler.isin(PAPER_SAMPLERS), "in the paper", "added")
    cells = cells.assign(kind=np.where(cells.too_noisy, "too noisy to rank", kinds))
    colours = {"in the paper": COLOURS["MH"], "added": COLOURS["sqrt"], "too noisy to rank": "#c4c4c4"}

    def draw(axes: Axes, rows: pd.DataFrame) -> None:
        metric = METRICS[rows.metric.iloc[0]]
        for place, row in enumerate(rows.itertuples()):
            if 0 < row.ours < np.inf:
                axes.plot(
                    [row.lower, min(row.upper, 100 * row.ours)], [place, place], color=colours[row.kind]
                )
                axes.plot(row.ours, place, "o", color=colours[row.kind])
            else:
                axes.text(0.02, place, rounded(row.ours), transform=axes.get_yaxis_transform(), va="center")
        axes.set_xscale("log")
        style.plain_ticks(axes.xaxis)
        names = rows.sampler.map(results.sampler) + np.where(rows.too_noisy, " †", "")
        axes.set_yticks(range(len(rows)), [as_mathtext(wrapped(name, 18)) for name in names])
        better = "lower" if metric.hitting else "higher"
        axes.set(ylim=(len(rows) - 0.5, -0.5), xlabel=as_mathtext(f"{metric.axis}; {better} is better"))

    titles, height = cells.setting.map(results.label), 0.65 + 0.15 * cells.sampler.nunique()
    figure = facets(cells, titles, draw, (None, ""), columns=1, height=height)
    legend(figure, {kind: colours[kind] for kind in cells.kind}, {kind: {"marker": "o"} for kind in colours})
    yield Plot("ranking", figure, ranking_caption(results, cells))
