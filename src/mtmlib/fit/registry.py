"""The models that can be fitted, and what each must say about its results.

A model named here has a folder `fit/NAME/`, whose `__init__.py` defines the function `fit_NAME` and its
`OUTPUTS`. The command `mtm fit NAME` and the export `mtmlib.fit_NAME` follow from those. That file imports
nothing heavy until its function is called, so that `mtm --help` is quick.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

MODELS = ("regression", "locus", "network", "spatial", "dag")

FUNCTIONS = {f"fit_{name}": f"mtmlib.fit.{name}" for name in MODELS}
"""The module that defines each model's function."""


class Outputs(NamedTuple):
    """How the results of one model are named and shown."""

    title: str
    tables: dict[str, tuple[str, str] | None]
    """Every table that the fit may write, with a heading and an explanation if the report shows it."""
    variable: tuple[str, str]
    """What ArviZ calls a state, and its axis."""
    figure: str
    """The import path of a function of the tables and the stored arrays, for the figure and its caption."""
    values: Callable[[Any], Any] = lambda states: states
    """Turns the stored states into the values of that variable."""
    predict: str | None = None
    """The import path of the function that predicts new rows, if the model has one."""


def function_of(model: str) -> Callable[..., Any]:
    return getattr(import_module(f"mtmlib.fit.{model}"), f"fit_{model}")


def outputs_of(model: str) -> Outputs:
    return import_module(f"mtmlib.fit.{model}").OUTPUTS
