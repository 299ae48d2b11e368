"""What the study adds to the figure style of `report/`: the weights' colours, and a grid of panels."""

import math
from collections.abc import Iterable, Sequence
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from mtmlib.io.atomic import atomic
from mtmlib.report.style import BLUE, DARK_GREY

COLOURS = {
    "ord": "#D55E00",
    "sqrt": BLUE,
    "min": "#009E73",
    "max": "#CC79A7",
    "barker": "#E69F00",
    "plus_one": "#56B4E9",
    "MH": DARK_GREY,
}
"""From Okabe and Ito's palette, which colour-blind readers can tell apart."""
DISTINCT = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#8C6D31", "#949494", "#D9C400")
"""Colours for anything but weights: the same palette, with a brown and a grey."""
_DARK = ("#001C7F", "#8C0800", "#12711C", "#591E71", "#592F0D", "#A23582", "#006374", "#B8850A")


class Plot(NamedTuple):
    name: str
    figure: Figure
    caption: str


def colours_of(names: Iterable[str]) -> dict[str, Any]:
    names = dict.fromkeys(names)
    spare = cycle(DISTINCT if COLOURS.keys().isdisjoint(names) else _DARK)
    return {name: COLOURS.get(name) or next(spare) for name in names}


def panels(
    titles: Sequence[str], columns: int = 2, size: tuple[float, float] = (5.0, 3.0), **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """Return a figure with one titled panel for each title."""
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(size[0] * max(columns, 1.4), size[1] * rows + 0.6))
    grid = figure.subplots(rows, columns, squeeze=False, **sharing).ravel().tolist()
    for axes, title in zip(grid, titles, strict=False):
        axes.set_title(title, loc="left", size="medium")
        axes.grid(color="#ebebeb")
        axes.set_axisbelow(True)
    for axes in grid[len(titles) :]:
        axes.remove()
    return figure, grid[: len(titles)]


def share_legend(figure: Figure) -> None:
    """Put one legend for all panels above them."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    columns = min(len(entries), 6 if figure.get_figwidth() > 8 else 4)
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns, frameon=False)


def plain_ticks(axis: Any) -> None:
    """Label a logarithmic axis with numbers as people write them."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}" if value >= 1 else f"{value:g}"))
    axis.set_minor_locator(NullLocator())
    low, high = axis.get_view_interval()
    if isinstance(axis.get_major_locator(), LogLocator) and high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def save(plot: Plot, folder: Path) -> None:
    """Write a PNG and a PDF. The layout is found once: left to itself, each file would draw twice more."""
    figure = plot.figure
    figure.set_dpi(130)
    if layout := figure.get_layout_engine():
        layout.execute(figure)
    with rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        for suffix in ("png", "pdf"):
            with atomic(folder / f"{plot.name}.{suffix}") as scratch:
                figure.savefig(scratch)


def series_of(rows: pd.DataFrame) -> pd.Series:
    """Name each row's colour: its weight, after its sampler if that is not one of the paper's."""
    weights = rows.weight.fillna("")
    others = (rows.sampler + " " + weights).str.strip().replace("mh", "MH")
    return weights.where(rows.sampler.isin(["mtm", "lbmh"]), others)
