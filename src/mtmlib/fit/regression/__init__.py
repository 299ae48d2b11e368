"""Variable selection on a user's table or genotypes."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

from mtmlib.errors import InputError
from mtmlib.fit.options import whole_number
from mtmlib.fit.pipeline import run_fit
from mtmlib.fit.regression.data import read_data
from mtmlib.fit.regression.problem import Regression
from mtmlib.fit.result import Fit
from mtmlib.io.tables.table import name_list

LARGEST_MODEL = 1000


def fit_regression(
    data: Any,
    response: Any = None,
    *,
    phenotypes: Any = None,
    covariates: str | Sequence[str] = (),
    exclude: str | Sequence[str] = (),
    g: float | None = None,
    kappa: float = 1.0,
    max_size: int = 100,
    **options: Any,
) -> Fit:
    """Find which variables explain a response.

    `data` is a table's path, a data frame, a matrix, or a PLINK .bed with its `phenotypes`. `response` is
    a column's name, or the values themselves. The intercept and `covariates` are in every model. `g`
    defaults to the number of rows, and each of the p candidates has prior odds p^-kappa.

    `options` are seed, chains, iterations, sampler, weight, trials and backend; out, the folder to write,
    with resume and overwrite; and quiet.
    """
    if not (g is None or (isinstance(g, Real) and 0 < float(g) < math.inf)):
        raise InputError(f"g must be a positive number, not {g!r}.")
    if not (isinstance(kappa, Real) and math.isfinite(kappa)):
        raise InputError(f"kappa must be a finite number, not {kappa!r}.")
    max_size = whole_number("max_size", max_size, 1, LARGEST_MODEL)

    def pose() -> Regression:
        read = read_data(data, response, phenotypes, name_list(covariates), name_list(exclude))
        return Regression(read, g, kappa, max_size)

    return run_fit("regression", pose, [data, phenotypes], options)
