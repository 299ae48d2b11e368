"""Decide whether a panel counts the same allele of each variant as the statistics do."""

import logging

import numpy as np
import pandas as pd

log = logging.getLogger(__name__)

SAME, FLIPPED = "", "flipped: the panel counts the other allele"
STRAND, STRAND_FLIPPED = "on the other strand", "flipped, and on the other strand"
DIFFERENT = "the alleles differ from the panel's"
UNRESOLVED = "ambiguous strand (A/T or C/G), which frequencies do not settle"
SIGNS = {SAME: 1, FLIPPED: -1, STRAND: 1, STRAND_FLIPPED: -1, DIFFERENT: 0}

_COMPLEMENTS = {"A": "T", "C": "G", "G": "C", "T": "A"}
_STRAYS = 0.01  # If no more than this share of the variants is on the other strand, the strands agree.
_TELLING = 0.1  # A frequency tells the alleles apart if it is this far from one half.
_MIRRORED = 0.2  # Another ancestry puts fewer than this share of such frequencies across one half.


def compare(counted: str, other: str, first: str, second: str) -> str:
    """Say how the statistics' alleles relate to the panel's. Either may lack its second allele."""
    if {counted, other} <= {"I", "D", ""} and len(first) != len(second):  # An insertion and a deletion.
        first, second = ("I", "D") if len(first) > len(second) else ("D", "I")
    if not second:  # The panel's first allele is then one of the statistics' two, on the same strand.
        return {other: FLIPPED, counted: SAME}.get(first, DIFFERENT if other else FLIPPED)
    complements = _COMPLEMENTS.get(counted), _COMPLEMENTS.get(other) if other else ""
    for (one, two), same, flipped in (
        ((counted, other), SAME, FLIPPED),
        (complements, STRAND, STRAND_FLIPPED),
    ):
        if one == first and two in (second, ""):
            return same
        if one == second and two in (first, ""):
            return flipped
    return DIFFERENT


def orient(pairs: pd.DataFrame, source: str) -> pd.DataFrame:
    """Return each variant's `sign`, which is 0 if it cannot be used, and a `note` of what was done.

    `pairs` has the `relation` that `compare` gave, the panel's alleles `first` and `second`, the
    `panel_frequency` of the first, and perhaps the study's `frequency` of its counted allele.

    An A/T or C/G variant reads the same on both strands. It is taken as written if the other variants show
    that the strands agree, and its frequencies do not object. Otherwise only frequencies can settle it.
    """
    signs, notes = pairs["relation"].map(SIGNS), pairs["relation"]
    is_ambiguous = (pairs["first"].map(_COMPLEMENTS) == pairs["second"]) & (signs != 0)
    telling = notes[~is_ambiguous & (signs != 0)]
    strands_agree = telling.isin([STRAND, STRAND_FLIPPED]).sum() <= _STRAYS * len(telling)

    study, panel = pairs.get("frequency", np.nan) - 0.5, pairs["panel_frequency"] - 0.5
    by_frequency = np.sign(study * panel).where(np.minimum(abs(study), abs(panel)) > _TELLING, 0)
    agreements = (by_frequency * signs)[~is_ambiguous].loc[lambda products: products != 0]
    if (mirrored := (agreements < 0).sum()) > max(_MIRRORED * len(agreements), 2):
        log.warning(
            f"{source}: for {mirrored:,} of {len(agreements):,} variants, the frequency of the effect allele "
            "mirrors the panel's, as 0.3 does 0.7. If the columns of alleles are swapped, those effects have "
            "the wrong sign: name the allele that they are for effect_allele. If the frequencies are of "
            "another allele, delete their column."
        )
        by_frequency *= 0
    settled = signs.where(by_frequency != -signs, 0) if strands_agree else by_frequency
    how = "taken as written" if strands_agree else "settled by its frequency"
    words = {1: f"ambiguous strand, {how}", -1: f"flipped; ambiguous strand, {how}", 0: UNRESOLVED}
    return pd.DataFrame(
        {"sign": signs.mask(is_ambiguous, settled), "note": notes.mask(is_ambiguous, settled.map(words))}
    )
