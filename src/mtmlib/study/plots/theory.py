"""The figures of the theory study, from the tables of `mtmlib.theory.examples`."""

from collections.abc import Mapping
from itertools import combinations, cycle, pairwise

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pandas import DataFrame

from mtmlib.study.plots.style import COLOURS, MARKERS, TRIALS_AXIS, colours_of, facets, legend, plain_ticks

_GREY = COLOURS["MH"]


def figures(tables: Mapping[str, DataFrame]) -> dict[str, tuple[Figure, str]]:
    """Return each figure with its caption."""
    return {
        "mixing": (
            _mixing(tables["mixing"]),
            "The exact mixing time of MTM against the number of trials, and Proposition 1's bound on it. "
            "The dotted line falls ⟦N⟧-fold from MH. Theorem 1's bound falls at that rate if its conditions "
            "hold, and only while ⟦N⟧ is small beside its limit.",
        ),
        "good_move": good_move(tables),
        "cube": cube(tables),
    }


def _against_trials(axes: Axes, rows: DataFrame, column: str, weights: list[str]) -> None:
    """Draw a line for each weight. The markers differ, so that lines which coincide all show."""
    look = {"palette": colours_of(weights), "markers": dict(zip(weights, cycle(MARKERS))), "legend": False}
    look |= {"dashes": False, "fillstyle": "none", "mec": "auto", "ms": 5}
    sns.lineplot(rows, x="trials", y=column, hue="weight", style="weight", estimator=None, ax=axes, **look)
    axes.set_xscale("log", base=2)
    axes.set_yscale("log")
    plain_ticks(axes.xaxis)
    plain_ticks(axes.yaxis)


def _legend(figure: Figure, weights: list[str], dashes: dict[str, str]) -> None:
    looks = {
        weight: {"marker": marker, "fillstyle": "none"} for weight, marker in zip(weights, cycle(MARKERS))
    }
    looks |= {name: {"ls": style} for name, style in dashes.items()}
    legend(figure, colours_of(weights) | dict.fromkeys(dashes, _GREY), looks)


def _mixing(table: DataFrame) -> Figure:
    def draw(axes: Axes, rows: DataFrame) -> None:
        look = {"palette": colours_of(weights), "ls": "--", "lw": 0.7, "legend": False}
        sns.lineplot(rows, x="trials", y="bound", hue="weight", estimator=None, ax=axes, **look)
        for time in rows.mixing_time[rows.trials == 1].head(1):
            ends = np.array([1, min(rows.trials.max(), time)])
            axes.plot(ends, time / ends, color=_GREY, linestyle=":")
        _against_trials(axes, rows, "mixing_time", weights)

    weights = list(table.weight.unique())
    figure = facets(table, table.example, draw, (TRIALS_AXIS, "Mixing time (iterations)"))
    _legend(figure, weights, {"bound": "--", "MH / ⟦N⟧": ":"})
    return figure


def good_move(tables: Mapping[str, DataFrame]) -> tuple[Figure, str]:
    def draw(axes: Axes, rows: DataFrame) -> None:
        bounded = rows[rows.variable == "accepted"].dropna(subset="bound")
        axes.plot(bounded.trials, bounded.bound, color=_GREY, linestyle="--")
        _against_trials(axes, rows, "value", weights)

    table, weights = (
        tables["good_move"].melt(["weight", "trials", "bound"]),
        list(tables["good_move"].weight.unique()),
    )
    titles = table.variable.map({"proposed": "A good move is proposed", "accepted": "It is then accepted"})
    figure = facets(table, titles, draw, (TRIALS_AXIS, "Probability"), height=1.3)
    _legend(figure, weights, {"bound for ord": "--"} if table.bound.notna().any() else {})
    return figure, (
        "The failure of ord in appendix A.4, computed exactly. More trials find a good move more often, but "
        "ord then rejects it, because the references around the better state outweigh the trials."
    )


def cube(tables: Mapping[str, DataFrame]) -> tuple[Figure, str]:
    states, paths = tables["cube"], tables["cube_paths"]
    digits = {name: np.array(name.strip("()").split(","), dtype=int) for name in states.state}
    places = {name: x @ [[1, 0], [0, 1], [-0.45, -0.4]] for name, x in digits.items()}
    steps = [("The map ⟦g⟧", x, y) for x, y in zip(states.state, states.g, strict=True) if x != y]
    steps += [
        (f"Case ({row.case})", *step)
        for row in paths.itertuples()
        for step in pairwise(row.path.split(" → "))
    ]

    def draw(axes: Axes, rows: DataFrame) -> None:
        for x, y in combinations(places, 2):
            if np.abs(digits[x] - digits[y]).sum() == 1:
                axes.plot(*np.transpose([places[x], places[y]]), color="0.8", zorder=1)
        across, up = np.transpose([*places.values()])
        axes.scatter(across, up, s=400 * states.posterior, color=_GREY, zorder=2)
        for name, place in places.items():
            offset, align = ((-3, 7), "right") if digits[name][1] else ((3, -11), "left")
            axes.annotate(name, place, offset, textcoords="offset points", ha=align, size="small")
        for row in rows.itertuples():
            line = {"arrowstyle": "-|>", "color": "black", "linewidth": 1.2, "shrinkA": 4, "shrinkB": 6}
            axes.annotate("", places[row.to], places[row.start], arrowprops=line)
        axes.set(aspect="equal", xlim=(-1, 1.55), ylim=(-0.65, 1.25))
        axes.set_axis_off()

    arrows = DataFrame(steps, columns=["title", "start", "to"])
    return facets(arrows, arrows.title, draw, ("", ""), height=1.4), (
        "The path ensemble on {0,1}³. Lines join neighbours, and a disc's area is its state's posterior. "
        "The first panel shows the map ⟦g⟧, and each other one a path for one case of the construction."
    )
