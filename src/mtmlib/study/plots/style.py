"""The look of the study's figures: the theme, colours, facets, legends and axes, at the width of a page."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import pyplot, rc_context, rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from mtmlib.io.atomic import atomic
from mtmlib.report.style import BLUE, DARK_GREY, figure_style
from mtmlib.study.analysis.markup import as_mathtext, ems, wrapped
from mtmlib.study.analysis.metrics import heading, in_order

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
DISTINCT = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#8C6D31", "#591E71", "#A6A000")
"""Colours for anything but weights: the same palette, with a brown and a purple."""
MARKERS = "osD^vPX<>*"
TRIALS_AXIS = "Number of trials, ⟦N⟧"
_THEME = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # Both come with Matplotlib. The first matches Times.
    "mathtext.fontset": "stix",
    "pdf.fonttype": 42,  # Many journals refuse the default, Type 3.
    "text.parse_math": True,  # Every label goes through `as_mathtext`, which escapes a user's dollar signs.
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#ebebeb",
    **dict.fromkeys(["axes.linewidth", "xtick.major.width", "ytick.major.width"], 0.6),
    **dict.fromkeys(["xtick.major.size", "ytick.major.size", "xtick.major.pad", "ytick.major.pad"], 2.5),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "lines.linewidth": 1,
    "lines.markersize": 3.5,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.4,
    "figure.dpi": 200,
}


class Plot(NamedTuple):
    name: str
    figure: Figure
    caption: str


class Picture(NamedTuple):
    """One panel that is yet to be drawn, alone or beside another."""

    name: str
    draw: Callable[[Axes], None]
    caption: str

    def alone(self) -> Plot:
        figure = blank_figure(3.2)
        self.draw(figure.subplots())
        return Plot(self.name, figure, self.caption)


@contextmanager
def theme(width: float, font_size: float) -> Iterator[None]:
    """Make figures this many inches wide, so that a page shows them unscaled, with text of this size."""
    pyplot.switch_backend("agg")
    sizes = dict.fromkeys(["font.size", "axes.titlesize", "axes.labelsize", "legend.fontsize"], font_size)
    sizes |= dict.fromkeys(["xtick.labelsize", "ytick.labelsize"], font_size - 1)
    with figure_style():
        warnings.filterwarnings("ignore", "vert: bool")  # seaborn 0.13 passes this to Matplotlib.
        sns.set_theme("paper", "ticks")
        rcParams.update(_THEME | sizes | {"figure.figsize": (width, width)})  # type: ignore[arg-type]
        yield


def _inches(height: float) -> tuple[float, float]:
    """Return a figure's size, given the height that suits 9-point text."""
    return rcParams["figure.figsize"][0], height * max(rcParams["font.size"] / 9, 1)


def _ems_across(figure: Any) -> float:
    """Return the width of a figure, or of a part of one, as `ems` counts it. Times is a tenth narrower."""
    return 1.1 * 72 * figure.bbox.width / figure.dpi / rcParams["font.size"]


def blank_figure(height: float) -> Figure:
    return Figure(figsize=_inches(height))


def colours_of(names: Iterable[str]) -> dict[str, Any]:
    """Give each name its own colour. The first name that ends with a weight has that weight's."""
    names = list(dict.fromkeys(names))
    fixed = {COLOURS.get(name.rpartition(", ")[2]): name for name in reversed(names)}
    colours: dict[str, Any] = {name: colour for colour, name in fixed.items() if colour}
    spare: list[Any] = [colour for colour in DISTINCT if colour not in fixed]
    spare += sns.color_palette("husl", len(names) + 1, desat=0.7)
    return {name: colours.get(name) or spare.pop(0) for name in names}


def by_series(rows: pd.DataFrame) -> pd.DataFrame:
    """Make each series a panel's `part`, and each N a series within it. MH is repeated in every part."""
    is_single = (rows.sampler == "mh") & (rows.sampler != "mh").any()
    panels = rows.assign(part=rows.series, series=rows.column.map(heading))[~is_single]
    singles = rows[is_single].merge(panels.part.drop_duplicates(), how="cross")
    shown = pd.concat([singles, panels], ignore_index=True)
    return shown.sort_values("column", key=lambda on: on.map(in_order(on).index), kind="stable")


class _Grid(sns.FacetGrid):
    def tight_layout(self, *_: Any, **__: Any) -> None:
        """Leave the layout to `save`. seaborn would draw the whole figure here, at every step."""


def facets(
    rows: pd.DataFrame,
    titles: pd.Series,
    draw: Callable[[Axes, pd.DataFrame], None],
    labels: tuple[str | None, str | None],
    columns: int = 2,
    height: float = 1.7,
    **sharing: Any,
) -> Figure:
    """Draw a panel for each distinct title, from its rows. `labels` are those of the outer x and y axes."""
    count, most = titles.nunique(), int(rcParams["figure.figsize"][0] * 7.5 / rcParams["font.size"])
    columns = max(min(columns, count, most), 1)
    sharing = {"sharex": False, "sharey": False} | sharing
    grid = _Grid(rows.assign(panel=titles.to_numpy()), col="panel", col_wrap=columns, **sharing)
    pyplot.close(grid.figure)  # The figure lives on, but pyplot does not hold it.
    grid.figure.set_size_inches(_inches(0.7 + height * max(math.ceil(count / columns), 1.3)))
    room = (_ems_across(grid.figure) - 2) / columns - 3
    for (_, place, _), part in grid.facet_data():
        draw(axes := grid.axes[place], part)
        axes.set_title("", loc="center")
        axes.set_title(as_mathtext(wrapped(grid.col_names[place], room)))
    for label, put in zip(labels, (grid.set_xlabels, grid.set_ylabels), strict=True):
        if label is not None:
            put(as_mathtext(wrapped(label, room)), visible=True)
    return grid.figure


def legend(
    figure: Any, colours: Mapping[str, Any], looks: Mapping[str, dict[str, Any]] | None = None
) -> None:
    """Put one legend above all panels. `looks` gives an entry's markers and dashes."""
    room = _ems_across(figure) - 1
    labels = [wrapped(name, room - 3) for name in colours]
    widest = max(ems(line) for label in labels for line in label.split("\n"))
    lines = math.ceil(len(labels) / max(room // (widest + 2.8), 1))
    handles = [
        Line2D([], [], color=colours[name], **(looks or {}).get(name, {"lw": 2.5})) for name in colours
    ]
    texts, columns = map(as_mathtext, labels), math.ceil(len(labels) / lines)
    figure.legend(handles, list(texts), loc="outside upper center", ncols=columns, borderaxespad=0.1)


def plain_ticks(axis: Any) -> None:
    """Label a logarithmic axis with numbers as people write them."""
    axis.set_major_formatter(FuncFormatter(lambda value, _: _number(value)))
    axis.set_minor_locator(NullLocator())
    low, high = axis.get_view_interval()
    if isinstance(axis.get_major_locator(), LogLocator) and high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))


def _number(value: float) -> str:
    text = (
        f"{value:,.0f}"
        if abs(value) >= 1
        else np.format_float_positional(value, 3, fractional=False, trim="-")
    )
    return text.replace("-", "−")


def hitting_axis(axes: Axes, values: pd.Series) -> float:
    """Set a logarithmic y axis for these values, and return the height at which to draw infinite ones.

    That lies in a grey band above the rest. If any value is 0 or less, the axis is linear near zero.
    """
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (1.0, 10.0)
    if low > 0:
        axes.set_yscale("log")
    else:
        axes.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(min([1, *finite[finite > 0]]))))
    scale = axes.yaxis.get_transform()
    ends = scale.transform(np.array([low, high], float))
    ends[0] = min(ends[0], ends[1] - 0.7)  # At least a factor of five is shown.
    step = 0.06 * (ends[1] - ends[0])
    bottom, edge, band, top = scale.inverted().transform(
        ends[[0, 1, 1, 1]] + step * np.array([-1, 1, 2, 5.5])
    )
    axes.set_ylim(bottom, edge)
    plain_ticks(axes.yaxis)
    if len(finite) < len(values):
        axes.set_yticks([tick for tick in axes.get_yticks() if bottom <= tick <= edge and len(finite)])
        axes.axhspan(edge, top, color="#eeeeee", zorder=0, lw=0)
        axes.set_ylim(bottom, top)
        axes.annotate("Fail", (0, 0.91), (-6, 0), axes.transAxes, "offset points", ha="right", size="small")
    return band


def save(figure: Figure, *paths: Path) -> None:
    """Write the figure to each path. The layout is found first, or each file would find it again."""
    layout: Any = figure.get_layout_engine()
    layout.execute(figure)
    if any(map(_labels_overlap, figure.axes)):
        for axes in figure.axes:
            pyplot.setp(axes.get_xticklabels(), rotation=45, ha="right", rotation_mode="anchor")
        layout.execute(figure)
    with rc_context({"figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
        for path in paths:
            with atomic(path) as scratch:
                figure.savefig(scratch)
    figure.clear()  # This frees its image now, where a job's lazy garbage collector would keep them all.


def _labels_overlap(axes: Axes) -> bool:
    boxes = [label.get_window_extent().padded(2) for label in axes.get_xticklabels() if axes.axison]
    return any(left.overlaps(right) for left, right in pairwise(boxes))
