"""The probability that a factor matters as a whole: that any of its indicators is in the model."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from mtmlib.backends.arrays import Floats
from mtmlib.fit.selection.copies import Copies

_NEARLY_ONE = 1 - 1e-15  # Its complement has a finite logarithm.


def factor_table(
    columns: pd.Series, pip: Floats, included: Any, shares: Floats, copies: Copies
) -> pd.DataFrame:
    """Return a row for each column of the data that has several indicators.

    `columns` names the column of each candidate. `included` has the distinct models in its rows, with the
    first of a candidate's copies standing for all, and `shares` has their probabilities.
    """
    indicators = np.flatnonzero(columns.duplicated(keep=False))
    factors, names = pd.factorize(columns.iloc[indicators])
    # The chance that a member of a model, once one of its copies is chosen, is an indicator of each factor.
    belongs = csr_array(
        (copies.fractions[indicators], (copies.first[indicators], factors)), (len(pip), len(names))
    )
    belongs.data = np.log1p(-np.minimum(belongs.data, _NEARLY_ONE))
    present = included @ belongs
    present.data = -np.expm1(present.data)
    # The indicators' own probabilities are more precise than this count, and they bound it.
    own = pd.Series(pip[indicators]).groupby(factors)
    whole = np.clip(shares @ present, own.max().to_numpy(), np.minimum(own.sum().to_numpy(), 1))
    table = pd.DataFrame({"factor": names, "indicators": own.size().to_numpy(), "pip": whole})
    return table.sort_values("pip", ascending=False, kind="stable", ignore_index=True)
