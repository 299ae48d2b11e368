"""A fit as it is shown in a report or a notebook: its figure, and the cells of its tables."""

import base64
import io
import math
from functools import partial
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mtmlib.errors import InputError
from mtmlib.fit.registry import outputs_of
from mtmlib.report.style import figure_style


class _StoredArrays(dict[str, np.ndarray]):
    def __missing__(self, name: str) -> np.ndarray:
        raise InputError(
            "The release that stored this fit kept too little to draw it. Its figure is in report.html. "
            "To draw it here, run the fit again."
        )


def draw(model: str, tables: dict[str, pd.DataFrame], arrays: dict[str, np.ndarray]) -> tuple[Figure, str]:
    """Return the figure of a fit, and its caption."""
    with figure_style():
        figure, caption = resolve_name(outputs_of(model).figure)(tables, _StoredArrays(arrays))
    # Left to itself, a notebook shows a figure only once pyplot has been used.
    figure._repr_png_ = partial(_saved, figure, format="png")
    return figure, caption


def embedded(figure: Figure) -> str:
    image = _saved(figure, format="svg", dpi=170, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image).decode()


def _saved(figure: Figure, **options: Any) -> bytes:
    with figure_style():
        figure.savefig(stream := io.BytesIO(), **options)
    return stream.getvalue()


def cell(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)
