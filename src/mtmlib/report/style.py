"""The colours, labels and Matplotlib settings of every figure."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np

# The blue is from Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, GREY, DARK_GREY = "#0072B2", "#9aa4ad", "#555d66"

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # A user's $...$ is text.
    "svg.fonttype": "none",  # The browser sets the text, so it shows in any script.
    "svg.hashsalt": "mtmlib",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "figure.constrained_layout.use": True,
}
_drawing = threading.RLock()  # Matplotlib has one set of settings and fonts for all threads.


@contextmanager
def figure_style() -> Iterator[None]:
    """Apply the style to the figures that are drawn and saved inside this block."""
    with _drawing, matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def short_label(name: object) -> str:
    text = "".join(mark if mark.isprintable() else " " for mark in str(name))
    return text if len(text) <= 28 else text[:27] + "…"


def cluster_colours(labels: Any) -> Any:
    palette = np.array(matplotlib.colormaps["tab20"].colors)  # type: ignore[attr-defined]
    return np.concatenate([palette[::2], palette[1::2]])[np.asarray(labels) % 20]
