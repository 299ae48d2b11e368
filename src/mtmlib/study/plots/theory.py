"""The figures of the theory study, from the tables of `mtmlib.theory.examples`."""

from collections.abc import Mapping
from itertools import combinations, cycle, pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from pandas import DataFrame

from mtmlib.study.plots.style import COLOURS, colours_of, panels, plain_ticks

_GREY = COLOURS["MH"]
_MARKERS = "osD^vP"
_HOLLOW: dict[str, Any] = {"fillstyle": "none", "markeredgecolor": "auto", "markersize": 7}
"""Markers are hollow, so that lines which coincide all show."""


def figures(tables: Mapping[str, DataFrame]) -> dict[str, tuple[Figure, str]]:
    """Return each figure with its caption."""
    colours = colours_of(tables["good_move"]["weight"])
    style = {
        weight: {"color": colours[weight], "marker": marker, **_HOLLOW}
        for weight, marker in zip(colours, cycle(_MARKERS))
    }
    return {
        "mixing": (
            _mixing(tables["mixing"], style),
            "The exact mixing time of MTM against the number of trials, and Proposition 1's bound on it. "
            "The dotted line falls N-fold from MH. Theorem 1's bound falls at that rate if its conditions "
            "hold, and only while N is small beside its limit.",
        ),
        "good_move": (
            _good_move(tables["good_move"], style),
            "The failure of ord in appendix A.4. More trials find a good move more often, but ord then "
            "rejects it, because the references around the better state outweigh the trials.",
        ),
        "cube": (
            _cube(tables["cube"], tables["cube_paths"]),
            "The path ensemble on {0,1}³. Lines join neighbours, and a disc's area is its state's posterior. "
            "Left: the map g. Then one path for each case of the construction.",
        ),
    }


def _against_trials(axes: Axes, table: DataFrame, column: str, style: dict[str, Any], **options: Any) -> None:
    for weight, line in table.dropna(subset=column).sort_values("trials").groupby("weight"):
        axes.plot(line["trials"], line[column], **style[weight] | options)
    axes.set_xscale("log", base=2)
    axes.set(xlabel="Trials, N", yscale="log")
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)


def _legend(figure: Figure, style: dict[str, Any], lines: dict[str, Any]) -> None:
    handles = [Line2D([], [], label=weight, **look) for weight, look in style.items()]
    handles += [Line2D([], [], color=_GREY, linestyle=dashes, label=label) for label, dashes in lines.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)


def _mixing(table: DataFrame, style: dict[str, Any]) -> Figure:
    examples = dict(list(table.groupby("example", sort=False)))
    figure, grid = panels(list(examples))
    for axes, rows in zip(grid, examples.values(), strict=True):
        _against_trials(axes, rows, "bound", style, linestyle="--", marker="", linewidth=1)
        _against_trials(axes, rows, "mixing_time", style)
        for time in rows.loc[rows["trials"] == 1, "mixing_time"].head(1):
            ends = np.array([1, min(rows["trials"].max(), time)])
            axes.plot(ends, time / ends, color=_GREY, linestyle=":")
        axes.set(ylabel="Mixing time (iterations)")
    _legend(figure, style, {"exact": "-", "bound": "--", "MH / N": ":"})
    return figure


def _good_move(table: DataFrame, style: dict[str, Any]) -> Figure:
    figure, (proposed, accepted) = panels(["A good move is proposed", "It is then accepted"])
    _against_trials(proposed, table, "proposed", style)
    _against_trials(accepted, table, "accepted", style)
    bounded = table.dropna(subset="bound")
    accepted.plot(bounded["trials"], bounded["bound"], color=_GREY, linestyle="--")
    for axes in (proposed, accepted):
        axes.set(ylabel="Probability")
    _legend(figure, style, {"the paper's bound for ord": "--"} if len(bounded) else {})
    return figure


def _cube(states: DataFrame, paths: DataFrame) -> Figure:
    digits = {name: np.array(name.strip("()").split(","), dtype=int) for name in states["state"]}
    places = {name: x @ [[1, 0], [0, 1], [-0.45, -0.4]] for name, x in digits.items()}
    across, up = np.transpose([*places.values()])
    arrows = {"The map g": [(x, y) for x, y in zip(states["state"], states["g"], strict=True) if x != y]}
    for case, path in zip(paths["case"], paths["path"], strict=True):
        arrows[f"Case ({case})"] = list(pairwise(path.split(" → ")))

    figure, grid = panels(list(arrows), columns=4, size=(2.5, 1.9))
    for axes, steps in zip(grid, arrows.values(), strict=True):
        for x, y in combinations(places, 2):
            if np.abs(digits[x] - digits[y]).sum() == 1:
                axes.plot(*np.transpose([places[x], places[y]]), color="0.8", zorder=1)
        axes.scatter(across, up, s=700 * states["posterior"], color=_GREY, zorder=2)
        for name, place in places.items():
            offset = (-3, 9) if digits[name][1] else (3, -14)
            align = "right" if digits[name][1] else "left"
            axes.annotate(name, place, offset, textcoords="offset points", ha=align, fontsize=8)
        for x, y in steps:
            line = {"arrowstyle": "-|>", "color": "black", "linewidth": 1.6, "shrinkA": 6, "shrinkB": 8}
            axes.annotate("", places[y], places[x], arrowprops=line)
        axes.set(aspect="equal", xlim=(-0.85, 1.4), ylim=(-0.65, 1.25))
        axes.set_axis_off()
    return figure
