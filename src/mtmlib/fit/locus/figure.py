"""The locus plot: each variant's association above, and its inclusion probability below."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import log_ndtr

from mtmlib.fit.locus.data import LocusData
from mtmlib.report.style import DARK_GREY, GREY, short_label

# Okabe and Ito's palette. With the shapes, it tells 24 sets apart.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
_SHAPES = "osD^"
_IN_LEGEND = 10


def locus_figure(tables: dict[str, pd.DataFrame], data: LocusData) -> tuple[Figure, str]:
    variants = data.variants.assign(
        pip=data.variants["variable"].map(tables["inclusion"].set_index("variable")["pip"])
    )
    dropped = data.record[~data.record["used"] & data.record["z"].notna()]
    places, label = _places(data.record)
    dropped = dropped[places[dropped.index].notna()]
    figure = Figure((9, 5.4))
    above, below = figure.subplots(2, sharex=True)

    lead = int(np.abs(variants["z"].to_numpy()).argmax())
    shown = variants.assign(r2=data.ld[lead] ** 2).sort_values("r2", kind="stable")
    points = above.scatter(
        places[shown.index], _strength(shown["z"]), s=18, c=shown["r2"], cmap="viridis_r", vmin=0, vmax=1,
        linewidths=0.2, edgecolors=DARK_GREY, rasterized=True,
    )  # fmt: skip
    name = short_label(variants["variable"].iloc[lead])
    figure.colorbar(points, cax=above.inset_axes((1.02, 0.05, 0.015, 0.9)), label=f"r² with {name}")
    above.scatter(places[dropped.index], _strength(dropped["z"]), s=20, c="#D55E00", marker="x", linewidths=1)
    above.set(ylabel="−log₁₀ p")

    below.scatter(places[variants.index], variants["pip"], s=10, c=GREY, linewidths=0, rasterized=True)
    _draw_sets(below, variants.assign(place=places), tables["credible_sets"])
    below.set(ylim=(-0.04, 1.06), xlabel=label, ylabel="inclusion probability")
    caption = (
        "Above, each variant's association on its own, coloured by its LD with the strongest"
        + ("; a cross is a variant that was left out" if len(dropped) else "")
        + ". Below, its posterior inclusion probability. Each 95% credible set has a colour, and is named "
        "after its most probable variant."
    )
    return figure, caption


def _strength(z: pd.Series) -> Any:
    return -(log_ndtr(-np.abs(z.to_numpy())) + np.log(2)) / np.log(10)


def _places(record: pd.DataFrame) -> tuple[pd.Series, str]:
    """Return where each variant is drawn, and the name of that axis."""
    if "position" in record:
        used = record[record["used"]]
        if used["chromosome"].nunique() == 1 and (used["position"] > 0).all():
            chromosome = used["chromosome"].iloc[0]
            positions = record["position"].where(
                (record["chromosome"] == chromosome) & (record["position"] > 0)
            )
            return positions / 1e6, f"position on chromosome {short_label(chromosome)} (Mb)"
    return pd.Series(np.arange(1, len(record) + 1), record.index), "variant, in the order of the statistics"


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
