"""The picture of a regression: inclusion probabilities, along the genome too if there is one."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mtmlib.report.style import BLUE, DARK_GREY, GREY, short_label

_BARS = 25  # More would not fit on a screen.


def inclusion_figure(tables: dict[str, pd.DataFrame], arrays: dict[str, np.ndarray]) -> tuple[Figure, str]:
    inclusion, sets, variants = tables["inclusion"], tables["credible_sets"], tables.get("variants")
    top, set_of = inclusion.head(_BARS), sets.set_index("variable")["set"]
    heights = [2.6] * (variants is not None) + [0.8 + 0.23 * len(top)]
    figure = Figure((9, sum(heights)))
    *genome, axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights).ravel()
    numbers = top["variable"].map(set_of)
    colours = np.where(numbers.notna(), BLUE, GREY)
    axes.barh(range(len(top)), top["pip"], xerr=2 * top["pip_se"], color=colours, error_kw={"linewidth": 0.8})
    names = [
        short_label(name) + ("" if pd.isna(number) else f" (set {number:.0f})")
        for name, number in zip(top["variable"], numbers, strict=True)
    ]
    axes.set_yticks(range(len(top)), names)
    axes.set(xlim=(0, 1), ylim=(len(top) - 0.4, -0.6), xlabel="posterior inclusion probability")
    caption = (
        f"The {len(top)} most probable variables, with two Monte Carlo standard errors. Blue ones are in a "
        "credible set."
    )
    if variants is not None:
        _draw_genome(genome[0], variants.merge(inclusion, on="variable"), set_of)
        caption = f"Above, every variant by chromosome, in order of position. Below: t{caption[1:]}"
    return figure, caption


def _draw_genome(axes: Any, variants: pd.DataFrame, set_of: pd.Series) -> None:
    codes, chromosomes = pd.factorize(variants["chromosome"])
    order = np.lexsort((variants["position"], codes))
    variants, codes = variants.iloc[order], codes[order]
    colours = np.where(variants["variable"].isin(set_of.index), BLUE, np.where(codes % 2, GREY, DARK_GREY))
    axes.scatter(range(len(variants)), variants["pip"], s=12, c=colours, linewidths=0, rasterized=True)
    counts = np.bincount(codes)
    wide = counts > len(codes) / 80
    axes.set_xticks(
        (np.cumsum(counts) - counts / 2)[wide], [short_label(name) for name in chromosomes[wide]], size=8
    )
    axes.set(ylim=(-0.03, 1.03), xlabel="chromosome", ylabel="inclusion probability")
    axes.margins(x=0.01)
