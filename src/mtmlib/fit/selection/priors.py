"""The options that set the prior of a fit that selects variables: g, the prior on models, and the weights."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError, number_within, one_of, whole_number
from mtmlib.io.labels import examples
from mtmlib.io.tables.table import Table

log = logging.getLogger(__name__)

MODEL_PRIORS = ("bernoulli", "beta-binomial")
LARGEST_MODEL = 1000  # A jump costs the cube of a model's size, and a chain's memory grows as the square.
# Beyond these the prior alone decides a fit, and far beyond them the arithmetic overflows.
G_RANGE, KAPPA_RANGE = (1e-12, 1e30), (-1000, 1000)
_NAME_COLUMNS = ("variable", "snp", "rsid", "id", "name")
_WEIGHT_COLUMNS = ("weight", "prior_weight", "prior", "snpvar")
_OTHER_SCALE = 1e-2  # Weights that are all below this are not multiples of a default of 1.


class Prior(NamedTuple):
    g: Any
    """A number, "auto", or None for the number of rows."""
    kappa: float
    max_size: int
    weights: Any
    is_beta_binomial: bool = False
    """If so, it takes the place of kappa."""

    @classmethod
    def checked(
        cls, g: Any, kappa: Any, max_size: Any, weights: Any, model_prior: Any = "bernoulli"
    ) -> Prior:
        if isinstance(g, str):
            with suppress(ValueError):
                g = float(g)
        if not (g is None or (isinstance(g, str) and g == "auto")):
            number_within("g", g, *G_RANGE, other=", or auto")
        number_within("kappa", kappa, *KAPPA_RANGE)
        one_of("model prior", model_prior, MODEL_PRIORS)
        if (is_beta_binomial := model_prior == "beta-binomial") and kappa != 1:
            raise InputError("The beta-binomial prior has no kappa. Leave out --kappa or --model-prior.")
        max_size = whole_number("max_size", max_size, 1, LARGEST_MODEL)
        return cls(g, float(kappa), max_size, weights, is_beta_binomial)

    def arguments(self, rows: int) -> dict[str, Any]:
        """Return the keywords of the model. If g is to be chosen, that starts from the default."""
        return {
            "g": self.g if isinstance(self.g, Real) else rows,
            "kappa": self.kappa,
            "max_size": self.max_size,
        }


def prior_weights(given: Any, names: NDArray[Any], columns: NDArray[Any] | None = None) -> Floats:
    """Return each candidate's weight, scaled to a mean of 1. A text column's name stands for its terms."""
    listed = _listed_weights(given, names)
    if (bad := listed.index[~(np.isfinite(listed) & (listed >= 0))]).size:
        raise InputError(
            f"A prior weight must be a number that is not negative. Correct that of {examples(bad)}."
        )
    listed = listed[~listed.reset_index().duplicated().to_numpy()]
    if (twice := listed.index[listed.index.duplicated() & listed.index.isin(names)]).size:
        raise InputError(f"The prior weights give {examples(twice)} different values. Keep one of each.")
    listed, columns = listed[~listed.index.duplicated()], names if columns is None else columns
    weights = listed.reindex(names).to_numpy()
    weights = np.where(np.isnan(weights), listed.reindex(columns).to_numpy(), weights)

    if (unlisted := np.isnan(weights)).all():
        raise InputError(
            f"The prior weights name no candidate: they have {examples(listed.index)}, and the candidates "
            f"are {examples(names)}. Use the same names."
        )
    if (unknown := listed.index.difference([*names, *columns])).size:
        log.info(f"Ignored the prior weights of {len(unknown):,} unknown name(s): {examples(unknown)}.")
    if unlisted.any() and 0 < np.nanmax(weights) < _OTHER_SCALE:
        raise InputError(
            f"The prior weights lack {examples(names[unlisted])}, and the default weight of 1 would swamp "
            "the others. List every candidate, or exclude those."
        )
    if unlisted.any():
        log.info(f"The prior weights lack {unlisted.sum():,} candidate(s), which have the weight 1.")
    weights[unlisted] = 1.0
    if not weights.any():
        raise InputError("Every prior weight is zero, so no variable could be selected.")
    weights /= weights.max()
    log.info("Each candidate's prior odds are multiplied by its weight, divided by the mean weight.")
    return weights / weights.mean()


def _listed_weights(given: Any, names: NDArray[Any]) -> pd.Series:
    """Return the weights by name, from a table, a mapping, a series, or one number for each candidate."""
    if isinstance(given, pd.Series) and not isinstance(given.index, pd.RangeIndex):
        given = pd.DataFrame({"variable": given.index.map(str), "weight": given.to_numpy()})
    elif isinstance(given, Mapping) and all(np.ndim(value) == 0 for value in given.values()):
        given = pd.DataFrame({"variable": map(str, given), "weight": given.values()})
    table = Table.of(given, _NAME_COLUMNS, source="The prior weights")
    headings = {name.lower(): name for name in table.columns}
    weight = next((headings[one] for one in _WEIGHT_COLUMNS if one in headings), [*table.columns][-1])
    name = next((headings[one] for one in _NAME_COLUMNS if one in headings), None)
    if len(table.columns) == 1:
        if not isinstance(table.index, pd.RangeIndex):
            return pd.Series(table.numbers(weight), table.index.map(str))
        if len(table) == len(names):
            return pd.Series(table.numbers(weight), names)
    elif name != weight and (len(table.columns) == 2 or (name and weight.lower() in _WEIGHT_COLUMNS)):
        name = name or next(one for one in table.columns if one != weight)
        return pd.Series(table.numbers(weight), pd.Index(table.values(name)).map(str))
    raise InputError(
        f"{table.source} must have the columns variable and weight, or one number for each of the "
        f"{len(names):,} candidates. It has {len(table):,} rows, and the columns {examples(table.columns)}."
    )
