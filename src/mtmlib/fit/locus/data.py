"""Turn a locus's statistics and LD into the design of a regression, allowing for the errors in both."""

import logging
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import LinAlgError, eigh

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.locus import disagreement
from mtmlib.fit.locus.estimation import ErrorFit, fit_errors
from mtmlib.fit.locus.likelihood import Errors, Scores, inner_products
from mtmlib.fit.selection.copies import find_copies
from mtmlib.io.summaries.matching import MatchedLocus
from mtmlib.models.bvs.ld_design import SummaryDesign

log = logging.getLogger(__name__)

FEWEST_PEOPLE = 10  # A smaller sample size is nearly always another column, or a slip.
UNKNOWN_SOURCE = 1e-5
"""The error variance of LD whose source is not stated, unless the scores show more or less.

It guards strong signals from errors too small to detect, and changes the evidence for a z of 10 by 0.1%.
"""
_ROUNDING = 3.0
"""Rounding counts with the square of its bound, which is three times its variance.

Linked variants have like standard errors, which round alike. With the variance alone, more sets are false.
"""
_MOST_EXCESS = 0.25  # A panel seldom overstates a correlation by more than this share.
_MOST_REPAIR = 0.3  # A matrix is refused if its nearest valid one has a correlation this far from its own.
_SLIGHT_REPAIR = 0.02  # Rounding to two decimals can ask for this much, so only more earns a warning.


class LocusData(NamedTuple):
    variants: pd.DataFrame
    ld: Floats
    design: SummaryDesign
    n: int
    units: Floats
    """What turns each standardised effect into the study's units."""
    panel_size: int | None
    """As it was stated; or else 0 if the scores show no error in the LD, and None if they may have one."""
    errors: Errors
    ridge: float
    record: pd.DataFrame


def sample_size(variants: pd.DataFrame, n: int | None) -> int:
    """Return the size that was given, or else the median of the statistics' own column."""
    if n is None:
        if not FEWEST_PEOPLE <= (usual := _sizes(variants).median()) < math.inf:
            raise InputError("The statistics give no usable sample size. Give the number of people as --n.")
        n = round(usual)
        log.info(f"Took n = {n:,} from the statistics.")
    return n


def _sizes(variants: pd.DataFrame) -> pd.Series:
    sizes = variants.get("n", pd.Series(np.nan, variants.index))
    return sizes.where(sizes.between(0, math.inf, "neither"))


def locus_data(locus: MatchedLocus, n: int, panel_size: int | None) -> LocusData:
    """Fit the errors, tell the user of them, and reduce the scores to a design."""
    variants, z = locus.variants, locus.variants["z"].to_numpy()
    panel_size = _stated_size(locus.people, panel_size, n)
    disagreement.check_for_squares(z, locus.ld)
    sizes = _sizes(variants)
    shares = (sizes / sizes.median() if sizes.notna().any() else sizes).fillna(1).to_numpy()
    lengths = np.hypot(z, np.sqrt(np.maximum(n * shares - 2, 1)))
    factors = math.sqrt(n) / lengths
    stated = _ROUNDING * (variants["z_rounding"].to_numpy() * factors) ** 2 + np.abs(1 / shares - 1)
    try:
        scores, fit = _fitted(z * factors, stated, locus.ld, n, panel_size)
    except LinAlgError:
        ld = _positive_semidefinite(locus.ld, variants["variable"].tolist())
        scores, fit = _fitted(z * factors, stated, ld, n, panel_size)

    errors, outliers = fit.errors, fit.explanation.outliers
    departures = fit.explanation.departures / factors[outliers]
    # With the study's own LD, large and opposite effects of linked variants may be real.
    is_kept = (panel_size == 0) & (np.abs(departures) > disagreement.LARGE_DEPARTURE)
    # If the strongest score exceeds its prediction, it is likelier that a panel overstates its LD.
    is_lead, excesses = outliers == np.abs(z).argmax(), departures / z[outliers]
    is_kept |= is_lead & (errors.ld > UNKNOWN_SOURCE) & (excesses > 0) & (excesses < _MOST_EXCESS)
    design = SummaryDesign(*inner_products(scores, errors, fit.precision, outliers[~is_kept]), n, errors.ld)
    disagreement.check_signs(locus, errors, outliers, departures)
    disagreement.tell_of_stated_errors(variants, shares)
    disagreement.tell_of_estimated_errors(scores, errors, panel_size, UNKNOWN_SOURCE)
    record = disagreement.tell_of_outliers(locus, outliers, departures, is_kept)

    # An effect is r sd(trait) / sd(variant). Without standard errors, that ratio is taken to be 1.
    has_units = "error" in variants and variants["error"].notna().any()
    units = variants["error"].to_numpy() * lengths if has_units else np.ones(len(z))
    panel_size = 0 if panel_size is None and errors.ld < UNKNOWN_SOURCE else panel_size
    ridge = scores.ridge(errors)
    return LocusData(variants, scores.ld, design, n, (1 + ridge) * units, panel_size, errors, ridge, record)


def _stated_size(people: int | None, panel_size: int | None, n: int) -> int | None:
    """Return the panel's size, if it is known. A PLINK set of exactly n people may be the study itself."""
    if panel_size is not None:
        return panel_size
    if people is not None and people < FEWEST_PEOPLE:
        raise InputError(f"A panel of {people} people says too little about LD. Give one of several hundred.")
    return None if people == n else people


def _fitted(
    values: Floats, stated: Floats, ld: Floats, n: int, panel_size: int | None
) -> tuple[Scores, ErrorFit]:
    copies = find_copies(ld, np.zeros(len(ld)))
    keys = np.column_stack([copies.first, (copies.sign * values).round(8)])
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True, axis=0)
    scores = Scores(values, ld, n, stated, firsts[groups], len(firsts))
    of_ld = UNKNOWN_SOURCE if panel_size is None else panel_size and 1 / panel_size + 1 / n
    return scores, fit_errors(scores, float(of_ld), is_known=panel_size is not None)


def _positive_semidefinite(ld: Floats, names: list[str]) -> Floats:
    """Set the negative eigenvalues to zero. A matrix that needs this has too few digits for doubles."""
    values, vectors = eigh(ld.astype(np.float32), overwrite_a=True, check_finite=False, driver="evd")
    vectors = vectors[:, values > 0] * np.sqrt(values[values > 0], dtype=float)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    changes = np.abs((repaired := vectors @ vectors.T) - ld)
    if changes.max() > _MOST_REPAIR:
        first, second = np.unravel_index(changes.argmax(), ld.shape)
        raise InputError(
            f"No genotypes have these correlations: the LD matrix has an eigenvalue of {values[0]:.3g}, and "
            f"is most at odds with itself at {names[first]!r} and {names[second]!r}. Compute every entry "
            "from the same people, keep the signs, and set none to zero; or give the PLINK panel itself."
        )
    log.log(
        logging.WARNING if changes.max() > _SLIGHT_REPAIR else logging.INFO,
        f"The LD matrix has negative eigenvalues, down to {values[0]:.2g}, as rounding or missing genotypes "
        f"cause. They were set to zero, which changed no correlation by more than {changes.max():.2g}.",
    )
    return repaired
