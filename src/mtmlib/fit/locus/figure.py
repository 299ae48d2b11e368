"""The locus plot: each variant's association above, and its inclusion probability below."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import log_ndtr

from mtmlib.report.style import DARK_GREY, GREY, short_label

# Okabe and Ito's palette. With the shapes, it tells 24 sets apart.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
_SHAPES = "osD^"
_IN_LEGEND = 10  # A longer legend would crowd the figure.


def locus_figure(tables: dict[str, pd.DataFrame], arrays: dict[str, np.ndarray]) -> tuple[Figure, str]:
    pips = tables["variants"]["variable"].map(tables["inclusion"].set_index("variable")["pip"])
    variants = tables["variants"].assign(pip=pips, place=arrays["places"], r2=arrays["r2"])
    dropped = pd.DataFrame(arrays["dropped"], columns=["place", "z"])
    figure = Figure((9, 5.4))
    above, below = figure.subplots(2, sharex=True)

    lead = int(np.abs(variants["z"].to_numpy()).argmax())
    shown = variants.sort_values("r2", kind="stable")
    points = above.scatter(
        shown["place"], _strength(shown["z"]), s=18, c=shown["r2"], cmap="viridis_r", vmin=0, vmax=1,
        linewidths=0.2, edgecolors=DARK_GREY, rasterized=True,
    )  # fmt: skip
    name = short_label(variants["variable"].iloc[lead])
    figure.colorbar(points, cax=above.inset_axes((1.02, 0.05, 0.015, 0.9)), label=f"r² with {name}")
    above.scatter(dropped["place"], _strength(dropped["z"]), s=20, c="#D55E00", marker="x", linewidths=1)
    above.set(ylabel="−log₁₀ p")

    below.scatter(variants["place"], variants["pip"], s=10, c=GREY, linewidths=0, rasterized=True)
    _draw_sets(below, variants, tables["credible_sets"])
    below.set(ylim=(-0.04, 1.06), xlabel=str(arrays["axis"]), ylabel="inclusion probability")
    caption = (
        "Above, each variant's association on its own, coloured by its LD with the strongest"
        + ("; a cross is a variant that was left out" if len(dropped) else "")
        + ". Below, its posterior inclusion probability. Each credible set has a colour, and is named "
        "after its most probable variant."
    )
    return figure, caption


def _strength(z: pd.Series) -> Any:
    return -(log_ndtr(-np.abs(z.to_numpy())) + np.log(2)) / np.log(10)


def _draw_sets(axes: Any, variants: pd.DataFrame, sets: pd.DataFrame) -> None:
    for at, (number, members) in enumerate(sets.groupby("set")):
        shown, others = variants[variants["variable"].isin(members["variable"])], len(members) - 1
        name = f"{number}: {short_label(members['variable'].iloc[0])}"
        name += f" and {others:,} more" if others else ""
        axes.scatter(
            shown["place"], shown["pip"], s=30, c=_COLOURS[at % len(_COLOURS)], linewidths=0,
            marker=_SHAPES[at // len(_COLOURS) % len(_SHAPES)], label=name if at < _IN_LEGEND else None,
        )  # fmt: skip
    if len(sets):
        axes.legend(
            title="credible set",
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
            fontsize=8,
            alignment="left",
        )
