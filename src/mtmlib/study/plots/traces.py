"""Single chains over time: their log posterior, and their path through the plane."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from mtmlib.study.analysis import captions
from mtmlib.study.analysis.metrics import heading, in_order
from mtmlib.study.analysis.results import Results
from mtmlib.study.plots.style import Picture, Plot, by_series, colours_of, facets, legend

_LABELS = ("Iteration", "Log posterior")


def _traced(results: Results) -> pd.DataFrame:
    return results.labelled(results.chains.dropna(subset="trace"))


def _draw(axes: Axes, chains: pd.DataFrame, colours: dict[str, Any]) -> None:
    both = ["trace_iterations", "trace"]
    points = chains[["series", *both]].explode(both).reset_index(names="chain").infer_objects()
    look = {"palette": colours, "alpha": 0.9 if len(chains) < 20 else 0.5, "lw": 0.6, "legend": False}
    sns.lineplot(points, x=both[0], y="trace", hue="series", units="chain", estimator=None, ax=axes, **look)


def mh_beside_mtm(results: Results) -> Iterator[Picture]:
    """Draw MH, MTM and any samplers beyond the paper's, each as near as it ran to N = 10 and sqrt."""
    chains = _traced(results.of_settings(results.settings[:1]))
    chains = chains[(chains.sampler != "lbmh") & ~chains.at_n_hat]
    if chains.empty:
        return
    nearest = chains.assign(away=(chains.trials - 10).abs(), other=~chains.weight.isin(["sqrt"]))
    nearest = nearest.sort_values(["away", "other"]).drop_duplicates("sampler")
    shown = chains.merge(nearest[["sampler", "series", "column"]])
    shown["series"] = results.full_names(shown)

    def draw(axes: Axes) -> None:
        _draw(axes, shown, colours := colours_of(shown.series))
        for chain in shown.itertuples():
            marker = "x" if pd.isna(chain.H) else "o"
            axes.plot(chain.iterations, chain.trace[-1], marker, color=colours[chain.series])
        axes.set(xlabel=_LABELS[0], ylabel=_LABELS[1])
        legend(axes.figure, colours)

    caption = (
        f"Single chains on the first data sets ({results.label(results.settings[0])}). "
        "A dot marks a hit, and a cross a chain that failed."
    )
    yield Picture("trace", draw, caption)


def by_weight(results: Results) -> Iterator[Plot]:
    """Draw a figure for each setting, with a panel for each weight and a colour for each N. MH is in each."""
    for setting, chains in _traced(results).groupby("setting", sort=False):
        shown = by_series(chains)
        colours = colours_of(shown.series)
        figure = facets(shown, shown.part, partial(_draw, colours=colours), _LABELS, sharey=True, height=1.5)
        legend(figure, colours)
        caption = f"{results.label(str(setting))}: the log posterior of single chains, by weight and ⟦N⟧."
        yield Plot(f"trace_{setting}", figure, captions.sentences(caption, captions.remarks(results, chains)))


def by_trials(results: Results) -> Iterator[Plot]:
    """Draw a row for the smallest, middle and largest N, and a column for each setting."""
    chains = _traced(results)
    columns = in_order(chains.column)
    columns = list(dict.fromkeys([columns[0], columns[(len(columns) - 1) // 2], columns[-1]]))
    shown = pd.concat(chains[chains.column == column] for column in columns)
    titles = shown.setting.map(results.label) + ", " + shown.column.map(heading)
    draw = partial(_draw, colours=(colours := colours_of(shown.series)))
    figure = facets(shown, titles, draw, _LABELS, len(results.settings), height=1.4)
    legend(figure, colours)
    yield Plot("trace", figure, "The log posterior of single chains on the first data set of each setting.")


def trajectories(results: Results) -> Iterator[Plot]:
    def draw(axes: Axes, rows: pd.DataFrame) -> None:
        for chain in rows.itertuples():
            axes.plot(chain.x, chain.y, color=colours[chain.series], lw=0.5)
            axes.plot(chain.x[0], chain.y[0], "ko", 0, 0, "k+")
        axes.set(aspect="equal")

    for setting, chains in _traced(results).groupby("setting", sort=False):
        is_last = chains.column == chains.groupby("series").column.transform(lambda own: in_order(own)[-1])
        shown = chains[is_last & ((chains.sampler != "mh") | (chains.sampler == "mh").all())]
        colours, titles = colours_of(shown.series), results.full_names(shown)
        figure = facets(shown, titles, draw, ("⟦x_1⟧", "⟦x_2⟧"), 4, 1.0, sharex=True, sharey=True)
        caption = (
            f"{results.label(str(setting))}: the first two coordinates of one chain for each weight. "
            "A dot marks the start, and a cross the mode."
        )
        yield Plot(f"trajectories_{setting}", figure, caption)
