"""Single chains over time: their log posterior, and their path through the plane."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from mtmlib.study.analysis.metrics import heading, in_order, with_columns
from mtmlib.study.analysis.results import Results
from mtmlib.study.plots.style import COLOURS, Plot, colours_of, panels, series_of, share_legend


def _traced(results: Results) -> pd.DataFrame:
    chains = with_columns(results.chains.dropna(subset="trace"))
    return chains.assign(series=series_of(chains))


def _draw(axes: Axes, chains: pd.DataFrame, labels: Any, colours: dict[str, Any]) -> None:
    alpha = 0.9 if len(chains) < 20 else 0.5
    for chain, label in zip(chains.itertuples(), labels, strict=True):
        axes.plot(chain.trace_iterations, chain.trace, color=colours[label], alpha=alpha, lw=0.9, label=label)
    axes.set(xlabel="iteration", ylabel="log posterior")


def _colours_by_size(chains: pd.DataFrame) -> dict[str, Any]:
    sizes = [heading(column) for column in in_order(chains.column) if column != "MH"]
    return {"MH": COLOURS["MH"]} | colours_of(sizes)


def mh_beside_mtm(results: Results) -> Iterator[Plot]:
    chains = _traced(results)
    chains = chains[chains.setting == results.settings[0]]
    multiple = chains[(chains.sampler == "mtm") & ~chains.at_n_hat]
    if len(multiple):
        multiple = multiple[multiple.trials == min(multiple.trials, key=lambda trials: abs(trials - 10))]
        multiple = multiple[multiple.weight == min(multiple.weight, key=lambda weight: weight != "sqrt")]
    if (shown := pd.concat([chains[chains.sampler == "mh"], multiple])).empty:
        return
    figure, (axes,) = panels([results.settings[0]])
    labels = [
        row.series if row.sampler == "mh" else f"MTM, {row.series}, N = {row.trials}"
        for row in shown.itertuples()
    ]
    colours = colours_of(shown.series)
    _draw(axes, shown, labels, dict(zip(labels, shown.series.map(colours), strict=True)))
    for chain in shown.itertuples():
        marker = "x" if pd.isna(chain.H) else "o"
        axes.plot(chain.iterations, chain.trace[-1], marker, color=colours[chain.series], ms=4)
    share_legend(figure)
    caption = "The first replicates. A dot marks a hit, and a cross a chain that failed."
    yield Plot("trace", figure, caption)


def by_weight(results: Results) -> Iterator[Plot]:
    """Draw a figure for each setting, with a panel for each weight and a colour for each N."""
    for setting, chains in _traced(results).groupby("setting", sort=False):
        names = list(chains.series[chains.sampler != "mh"].unique()) or ["MH"]
        figure, grid = panels([f"{results.label(setting)}: {name}" for name in names], sharey=True)
        for axes, name in zip(grid, names, strict=True):
            shown = chains[chains.series.isin([name, "MH"])]
            _draw(axes, shown, map(heading, shown.column), _colours_by_size(chains))
        share_legend(figure)
        caption = "The log posterior of single chains, by weight and number of trials."
        yield Plot(f"trace_{setting}", figure, caption)


def by_trials(results: Results) -> Iterator[Plot]:
    """Draw a row for the smallest, middle and largest N, and a column for each setting."""
    chains = _traced(results)
    columns = in_order(chains.column)
    columns = list(dict.fromkeys([columns[0], columns[(len(columns) - 1) // 2], columns[-1]]))
    places = [(column, setting) for column in columns for setting in results.settings]
    titles = [f"{setting}, {heading(column)}" for column, setting in places]
    figure, grid = panels(titles, columns=len(results.settings), size=(4.0, 2.4))
    for axes, (column, setting) in zip(grid, places, strict=True):
        shown = chains[(chains.column == column) & (chains.setting == setting)]
        _draw(axes, shown, shown.series, colours_of(chains.series))
    share_legend(figure)
    caption = "The log posterior of single chains on the first data set of each setting."
    yield Plot("trace", figure, caption)


def trajectories(results: Results) -> Iterator[Plot]:
    for setting, chains in _traced(results).groupby("setting", sort=False):
        shown = chains[chains.column == in_order(chains.column)[-1]]
        titles = [f"{chain.series}, {heading(chain.column)}" for chain in shown.itertuples()]
        figure, grid = panels(titles, columns=4, size=(3.0, 2.6), sharex=True, sharey=True)
        colours = colours_of(shown.series)
        for axes, chain in zip(grid, shown.itertuples(), strict=True):
            axes.plot(chain.x, chain.y, color=colours[chain.series], lw=0.6)
            axes.plot(chain.x[0], chain.y[0], "ko", ms=4, label="start")
            axes.plot(0, 0, "k+", ms=9, label="mode")
            axes.set(xlabel="x₁", ylabel="x₂", aspect="equal")
        share_legend(figure)
        caption = "The first two coordinates of one chain for each weight."
        yield Plot(f"trajectories_{setting}", figure, caption)
