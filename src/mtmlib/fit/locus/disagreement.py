"""Tell the user how their z-scores and LD disagree, and what was allowed for. No posterior is set here."""

import logging
import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.locus.likelihood import Errors, Scores
from mtmlib.fit.messages import counted
from mtmlib.io.labels import examples
from mtmlib.io.summaries.matching import MatchedLocus
from mtmlib.io.summaries.matrices import SQUARE

log = logging.getLogger(__name__)

LARGE_DEPARTURE = 2.5  # An outlier that is nearer than this to its prediction suggests no mistake.
_NOTICEABLE, _LARGE = 0.002, 0.3
"""An error in z earns a note from the first size, and from the second, where sets grow, a warning."""
_SMALL_PANEL, _POOR_PANEL = 1e-4, 5e-3
"""From these error variances, LD of no stated source earns a warning, and any LD a stronger one."""
_OF_PANEL = 0.1  # With this many variants for each of its people, a sound panel shows further errors too.
_ASSOCIATED, _LINKED = 3.0, 0.5
"""A variant's sign is compared with the strongest's if it has this z, and they have this correlation."""
_SEVERAL = 3  # So many reversed signs suggest one cause for all.
_UNLINKED = 1e-3  # Genotypes with a correlation this small would have negative ones too.
_NAMED = 5  # So many outliers get a warning each.


def check_for_squares(z: Floats, ld: Floats) -> None:
    """Suspect a matrix with no negative value, if its square root predicts |z| near the peak far better."""
    if (least := ld.min()) < 0:
        return
    sizes, row = np.abs(z), ld[np.abs(z).argmax()]
    as_given, as_root = (np.average((sizes - r * sizes.max()) ** 2, weights=row) for r in (row, row**0.5))
    is_root_better = as_given > max(2 * as_root, _ASSOCIATED)
    if (is_root_better or least < _UNLINKED) and _are_signs_opposed(z, ld):
        raise InputError(
            "The LD has no negative value, though variants that it links have z-scores of opposite signs. "
            f"So it seems to hold r², and a fit needs r with its sign. {SQUARE}"
        )
    if is_root_better:
        log.warning(
            "The LD has no negative value, and its square root fits the z-scores better. Check that it "
            "holds r, with its sign, and not r²."
        )


def _are_signs_opposed(z: Floats, ld: Floats) -> bool:
    """Whether several variants have signs at odds with their correlation with the strongest."""
    lead = np.abs(z).argmax()
    is_opposed = np.sign(z * z[lead]) * ld[lead] < -_LINKED
    return bool((is_opposed & (np.abs(z) > _ASSOCIATED)).sum() >= _SEVERAL)


def check_signs(locus: MatchedLocus, errors: Errors, outliers: NDArray[np.int64], departures: Floats) -> None:
    """Warn if several outliers look reversed, or if large errors go with signs that disagree with the LD."""
    z = locus.variants["z"].to_numpy(copy=True)
    reversals = _look_reversed(z[outliers], departures).sum()
    z[outliers] = 0
    is_poor = reversals or errors.ld > _POOR_PANEL or _further_error(errors, z) >= _LARGE
    if reversals >= _SEVERAL or (is_poor and _are_signs_opposed(z, locus.ld)):
        advice = locus.sign_advice or "Check which allele the statistics count."
        log.warning(f"Many z-scores have signs at odds with the LD, so do not trust this fit. {advice}")


def _further_error(errors: Errors, z: Floats) -> float:
    return math.sqrt(errors.absolute + errors.relative * (z**2).max())


def _look_reversed(z: Floats, departures: Floats) -> NDArray[np.bool_]:
    """Whether what the neighbours predict is nearer to each z-score's opposite than to zero."""
    expected = z - departures
    return (np.abs(z + expected) < np.abs(expected)) & (np.abs(departures) > _ASSOCIATED)


def tell_of_stated_errors(variants: pd.DataFrame, shares: Floats) -> None:
    """`shares` are the variants' sample sizes over their median."""
    if (rounding := variants["z_rounding"].iloc[variants["z"].abs().argmax()]) >= _NOTICEABLE:
        log.log(
            logging.WARNING if rounding >= _LARGE else logging.INFO,
            f"The statistics are rounded, which leaves an error of about {rounding:.2g} in the largest "
            "z-score. It is allowed for, so more digits may give smaller sets.",
        )
    if np.ptp(shares) > 0:
        log.info(
            f"The variants were tested in {shares.min():.1%} to {shares.max():.1%} of the median number of "
            "people. The further one is from that number, the less closely it must agree with its neighbours."
        )


def tell_of_estimated_errors(scores: Scores, errors: Errors, panel_size: int | None, default: float) -> None:
    allowed = (
        f"An error of about {math.sqrt(errors.ld):.2g} in a correlation is allowed for, so the stronger the "
        "signals are, the more evidence a further one needs."
    )
    stated = 1 / panel_size + 1 / scores.n if panel_size else 0.0
    if panel_size:
        worse = ", and fits the z-scores worse than that size explains" * (errors.ld > stated)
        log.info(f"The LD is from a panel of {panel_size:,} people{worse}. {allowed}")
    elif errors.ld >= _SMALL_PANEL:
        log.warning(
            f"The z-scores do not fit this LD as they would if it were from the same people. {allowed} If "
            "it is from others, give their number as --panel-size; if not, give --panel-size 0."
        )
    elif errors.ld >= default:
        log.info(f"The LD's source is not stated. {allowed} If it is the study's own, give --panel-size 0.")
    else:
        advice = " If it is from others, give their number as --panel-size." * (panel_size is None)
        log.info(f"The LD is taken to be from the study's own people.{advice}")
    if errors.ld > max(_POOR_PANEL, 2 * stated):
        log.warning(
            "The LD fits the z-scores poorly, so trust no signal but the strongest. Check --n, and that both "
            "count the same alleles, are in the same order, and are of the same ancestry."
        )
    if errors.floor > _NOTICEABLE**2:
        log.info(f"The LD has negative eigenvalues, so {errors.floor:.1g} is added to each score's variance.")
    if (error := _further_error(errors, scores.values)) >= _NOTICEABLE:
        log.log(
            logging.WARNING if error >= _LARGE and scores.confounded(errors) < _OF_PANEL else logging.INFO,
            f"The z-scores and the LD disagree by a further error of about {error:.2g} in the largest z, "
            "which is allowed for. The usual causes are variants tested in different people (give a column "
            "N), imputation, a logistic or mixed model, and LD that is rounded or from other people.",
        )


def tell_of_outliers(
    locus: MatchedLocus, outliers: NDArray[np.int64], departures: Floats, is_kept: NDArray[np.bool_]
) -> pd.DataFrame:
    """Name the z-scores that contradict their neighbours, and return the record with a note on each."""
    names, z = locus.variants["variable"].to_numpy(), locus.variants["z"].to_numpy()
    expected, is_large = z[outliers] - departures, np.abs(departures) > LARGE_DEPARTURE
    is_reversed = _look_reversed(z[outliers], departures)
    for at in np.flatnonzero(is_large)[:_NAMED]:
        outcome = (
            "It may be a real signal, so it is kept; if you doubt that, --exclude it."
            if is_kept[at]
            else "That z-score is set aside, and the variant is judged by its neighbours' alone."
        )
        log.warning(
            f"The z-score of {names[outliers[at]]!r}, {z[outliers[at]]:.2f}, contradicts its neighbours, "
            f"which predict {expected[at]:.2f}. "
            f"{'Its alleles may be the wrong way round. ' * bool(is_reversed[at])}{outcome}"
        )
    if len(more := outliers[is_large][_NAMED:]):
        log.warning(
            f"{len(more):,} more variant(s) contradict their neighbours: {examples(names[more])}. "
            "matching.csv lists them all. Check the alleles, and where the LD is from."
        )
    if len(slight := outliers[~is_large & ~is_kept]):
        log.log(
            logging.WARNING if len(slight) > _NAMED else logging.INFO,
            f"Set aside {counted(len(slight), 'z-score')} a little further from the neighbours' than the LD "
            f"allows: {examples(names[slight])}. Many suggest LD of another ancestry, or imputed statistics.",
        )
    record, rows = locus.record.copy(), locus.variants.index[outliers]
    record.loc[rows, "note"] = (record.loc[rows, "note"] + "; contradicts its neighbours").str.lstrip("; ")
    return record
