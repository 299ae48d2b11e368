"""Lay out the plots of the residuals. The report's template draws them, far sooner than Matplotlib would."""

from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from mtmlib.backends.arrays import Floats
from mtmlib.fit.checks.verdicts import ModelChecks
from mtmlib.report.style import short_label

_POINTS, _EXTREMES = 1000, 25  # More would swell the page. Those at either end are always drawn.


class Axis(NamedTuple):
    """Places are percentages of the axis's length."""

    label: str
    places: list[float]
    ticks: dict[str, float]

    @classmethod
    def of(cls, label: str, values: Floats) -> Axis:
        low, high = MaxNLocator().nonsingular(values.min(), values.max())
        ticks = [
            tick for tick in MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= tick <= high
        ]
        places = (3 + 94 * (np.append(values, ticks) - low) / (high - low)).round(1).tolist()
        named = {f"{tick + 0.0:g}": place for tick, place in zip(ticks, places[len(values) :], strict=True)}
        return cls(short_label(label), places[: len(values)], named)


def residual_plots(checks: ModelChecks) -> list[tuple[Axis, Axis]]:
    """Return each plot's axes. Their first two places are the ends of the line that it should follow."""
    residuals, count = checks.residuals, len(checks.residuals)
    order = np.argsort(residuals)
    ranks = np.arange(0, count, 1 + (count - 1) // _POINTS)
    ranks = np.unique(np.concatenate([ranks, np.arange(-_EXTREMES, _EXTREMES) % count]))
    across = {label: values[order[ranks]] for label, values in checks.against.items()}
    quantiles, plots = ndtri((ranks + 0.5) / count), []
    for label, values in [*across.items(), ("normal quantile", quantiles)]:
        ends = [values.min(), values.max()]
        heights = np.append(ends if values is quantiles else [0, 0], residuals[order[ranks]])
        plots.append((Axis.of(label, np.append(ends, values)), Axis.of("standardised residual", heights)))
    return plots
