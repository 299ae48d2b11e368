"""What is measured of a chain, and how each measure is summed up and written."""

import math
import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

PAPER_SAMPLERS = ("mh", "mtm", "lbmh")


class Metric(NamedTuple):
    label: str
    axis: str
    """A short label, for an axis or a heading."""
    of: Callable[[pd.DataFrame], pd.Series]
    hitting: bool = False
    """A hitting chain's metrics are medians, with a failed chain as infinite. The others are means."""
    timing: bool = False
    digits: int = 3


def _to_hit(column: str) -> Callable[[pd.DataFrame], pd.Series]:
    return lambda chains: chains[column].astype(float).where(chains.H.notna(), math.inf)


METRICS = {
    "H": Metric("⟦H⟧, the iterations to the hit", "⟦H⟧ (iterations)", _to_hit("H"), hitting=True),
    "T_H": Metric(
        "⟦T_H⟧, the seconds to the hit", "⟦T_H⟧ (seconds)", _to_hit("T_H"), hitting=True, timing=True
    ),
    "evaluations": Metric(
        "posterior evaluations to the hit", "Evaluations", _to_hit("evaluations"), hitting=True
    ),
    "acceptance_rate": Metric(
        "acceptance rate", "Acceptance rate", lambda chains: chains.acceptance_rate, digits=4
    ),
    "unique_states": Metric("unique states", "Unique states", lambda chains: chains.unique_states),
    "ess_per_second": Metric(
        "ESS per second", "ESS per second", lambda chains: chains.ess / chains.seconds, timing=True
    ),
    "ess_per_million": Metric(
        "ESS per million evaluations",
        "ESS per ⟦10⁶⟧ evaluations",
        lambda chains: 1e6 * chains.ess / chains.evaluations,
    ),
    "n_hat": Metric("⟦N̂⟧ of Algorithm 2", "⟦N̂⟧ (trials)", lambda trials: trials.n_hat, hitting=True),
}
NO_TRIALS = "no N"
"""The column of a user's sampler that has no number of trials."""


def applicable_chains(metric: str, chains: pd.DataFrame) -> pd.DataFrame:
    """Return the chains to which a metric applies. Those that run to a target have no ESS."""
    return chains[chains.ess.isna() == METRICS[metric].hitting]


def rounded(value: float, digits: int = 3) -> str:
    """Write a number to about this many digits, but a whole part in full."""
    if value == math.inf:
        return "Fail"
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:.0f}"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def column_of(sampler: str, trials: float, at_n_hat: bool) -> str:
    """Name a chain's column in the paper's layout."""
    if at_n_hat:
        return "N̂"
    own = {"mh": "MH", "lbmh": "LBMH"}.get(sampler.partition("+")[0])
    return own or (NO_TRIALS if pd.isna(trials) else f"{trials:.0f}")


def tick(column: str) -> str:
    return re.sub("N̂?$", r"⟦\g<0>⟧", column)


def trials_of(column: str) -> str:
    return tick(column) if column.isdigit() or column == "N̂" else ""


def heading(column: str) -> str:
    return f"⟦N = {column}⟧" if column.isdigit() else tick(column)


def in_order(columns: Iterable[str]) -> list[str]:
    places = {"MH": 0.0, "N̂": 1e18, "LBMH": 2e18, NO_TRIALS: 3e18}
    return sorted(set(columns), key=lambda column: places[column] if column in places else float(column))


def with_columns(rows: pd.DataFrame) -> pd.DataFrame:
    columns = list(map(column_of, rows.sampler, rows.trials, rows.at_n_hat, strict=True))
    return rows.assign(column=pd.array(columns, dtype="str"))
