"""Decide how far a locus's LD can be trusted, and which of its variants can be fitted."""

import logging
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.fit.locus.agreement import (
    EXACT,
    ROUNDING,
    SMALL_PANEL,
    is_simpler_reversed,
    possible,
    ridge_if_same_people,
    ridge_of_panel,
    worth_of_panel,
)
from mtmlib.fit.locus.contradictions import Contradiction, find_contradictions
from mtmlib.fit.regression.copies import Copies, find_copies
from mtmlib.io.labels import examples
from mtmlib.io.summaries.matching import MatchedLocus

log = logging.getLogger(__name__)

FEWEST_PEOPLE = 10
_POOR_PANEL = 200  # A panel that is worth fewer people than this, and under half its size, gets a warning.
_NAMED = 5  # So many contradictions get a warning each.


class LocusData(NamedTuple):
    variants: pd.DataFrame
    correlations: Floats
    """Of each variant with the trait."""
    ld: Floats
    n: int
    ridge: float
    people: int
    """How many people the LD is worth, or 0 if it is from the study's own."""
    record: pd.DataFrame


def copies_in(ld: Floats, correlations: Floats, penalties: Floats) -> Copies:
    """Find the variants that have the same correlations with all others and with the trait, up to sign."""
    rows = np.column_stack([ld, correlations])
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return find_copies(rows, penalties)


def sample_size(variants: pd.DataFrame, n: int | None) -> int:
    """Return the size that was given, or else the median of the statistics' own column."""
    sizes = variants["n"][variants["n"] > 0] if "n" in variants else pd.Series(dtype=float)
    if n is None:
        if not len(sizes) or not FEWEST_PEOPLE <= sizes.median() < math.inf:
            raise InputError("The statistics give no usable sample size. Give the number of people as --n.")
        n = round(sizes.median())
        log.info(f"Took n = {n:,} from the statistics.")
    if len(few := sizes[sizes < 0.8 * sizes.median()]):
        log.warning(
            f"{len(few):,} variant(s) were tested in under 80% of the usual number of people: "
            f"{examples(variants['variable'][few.index])}. The model takes all to have n = {n:,}, so these "
            "may seem to disagree with their neighbours. Consider --exclude."
        )
    return n


def reconcile(locus: MatchedLocus, n: int, panel_size: int | None) -> LocusData:
    """Use the LD as it is if it is from the study's own people. Otherwise, allow for its noise.

    It is taken to be theirs if nothing says otherwise, and the z-scores are possible with it.
    """
    variants, z = locus.variants, locus.variants["z"].to_numpy()
    correlations = z / np.hypot(z, math.sqrt(n - 2))
    ld, rounding = possible(locus.ld, variants["variable"].tolist())
    first = copies_in(ld, correlations, np.zeros(len(z))).first
    state = _Locus(ld, correlations * math.sqrt(n), first)
    stated = _stated_size(locus.people, panel_size, n)

    people, ridge = 0, None if stated else ridge_if_same_people(*state.distinct(), n, rounding)
    if ridge is not None:
        state.review(max(ridge, ROUNDING), may_drop=panel_size is None)
    else:
        known = stated or locus.people
        ridge = state.mend(known or SMALL_PANEL, least=max(1 / known if known else 0, rounding))
        if not stated and state.found and (again := ridge_if_same_people(*state.distinct(), n, rounding)):
            ridge = again  # Only the contradictions were at fault.
        elif panel_size != 0:
            people = worth_of_panel(known, ridge, rounding)
            _say_how_the_panel_is_used(locus.ld, known, people, ridge)
        else:
            raise InputError(
                f"The z-scores are impossible with this LD, if it is from the same {n:,} people. Check --n "
                "and the alleles, or leave out --panel-size 0, so that the disagreement is allowed for."
            )
    if not people:
        log.info(
            "The LD is taken to be from the study's own people"
            + (f", with a ridge of {ridge:.1g} for rounding" if ridge > EXACT else "")
            + (". If it is from others, give their number as --panel-size." if panel_size is None else ".")
        )
    record, kept = _report(state, locus, n), state.is_kept
    ld = state.ld if kept.all() else state.ld[np.ix_(kept, kept)]
    return LocusData(
        variants[kept], correlations[kept], ld, n, ridge if ridge > EXACT else 0.0, people, record
    )


def _stated_size(people: int | None, panel_size: int | None, n: int) -> int:
    """Return the size of the panel, or 0 if the LD may be from the study itself."""
    if panel_size is not None:
        return panel_size
    if people is not None and people < FEWEST_PEOPLE:
        raise InputError(f"A panel of {people} people says too little about LD. Give one of several hundred.")
    return 0 if people in (None, n) else int(people or 0)


class _Locus:
    """The z-scores and LD as contradictions are found. The first of a variant's copies stands for all."""

    def __init__(self, ld: Floats, z: Floats, first: NDArray[np.int64]) -> None:
        self.ld, self.z, self.first = ld, z, first
        self.is_kept = np.ones(len(z), bool)
        self.found: dict[int, Contradiction] = {}
        self.weakened: list[int] = []

    def _places(self) -> NDArray[np.int64]:
        return np.unique(self.first[self.is_kept])

    def distinct(self) -> tuple[Floats, Floats]:
        places = self._places()
        return self.ld if len(places) == len(self.z) else self.ld[np.ix_(places, places)], self.z[places]

    def review(self, ridge: float, may_drop: bool) -> None:
        """With LD from the same people, a contradiction may be real. Drop only a plainly reversed allele."""
        ld, z = self.distinct()
        places, found = self._places(), find_contradictions(ld, z, ridge, math.inf)
        self.note(found, mend=False)
        for one in found:
            if may_drop and one.looks_reversed and is_simpler_reversed(ld, z, ridge, one.variant):
                self.is_kept[self.first == places[one.variant]] = False

    def mend(self, people: int, least: float) -> float:
        """Deal with contradictions until the ridge, which they inflate, has settled. Return that ridge."""
        ridge = ridge_of_panel(*self.distinct(), people, least)
        while self.note(find_contradictions(*self.distinct(), ridge, people), mend=True):
            before, ridge = ridge, ridge_of_panel(*self.distinct(), people, least)
            if ridge >= before:
                break
        return ridge

    def note(self, contradictions: list[Contradiction], mend: bool) -> bool:
        """Record contradictions, and return whether any is new.

        To mend one is to drop the variant, unless it may be causal. If its z is just larger than its
        neighbours allow, its correlations are scaled down until they predict what the neighbours show.
        """
        places, before = self._places(), len(self.found)
        for one in contradictions:
            if (variant := int(places[one.variant])) in self.found:
                continue
            self.found[variant], copies = one, self.first == variant
            if mend and not one.may_be_causal:
                self.is_kept[copies] = False
            elif mend and 0 < (share := one.expected / self.z[variant]) < 1:
                self.ld = np.where(copies[:, None] != copies, share * self.ld, self.ld)
                self.weakened.append(variant)
        return len(self.found) > before


def _say_how_the_panel_is_used(ld: Floats, known: int | None, people: int, ridge: float) -> None:
    how = (
        f"its correlations are shrunk by {ridge:.2g}, and the stronger the signals in a model are, the more "
        "evidence a further one needs. This changes the posterior."
    )
    if known is None:
        log.warning(
            "The z-scores do not fit this LD as they would if it were from the same people. So it is taken "
            f"to be from a panel of {people:,} others: {how} Give the true number as --panel-size, "
            "and check --n."
        )
    else:
        worth = f", and fits the z-scores like one of {people:,}" * (people < known)
        log.info(f"The LD is from a panel of {known:,} people{worth}. To allow for its noise, {how}")
    if people < min(_POOR_PANEL, (known or SMALL_PANEL) / 2):
        log.warning(
            "The LD fits the z-scores poorly, beyond what a panel's size explains, so trust no signal but "
            "the strongest. Check that both count the same alleles, are in the same order, and are of the "
            "same ancestry."
        )
    if len(ld) > 10 and ld.min() >= 0:
        log.warning("The LD has no negative value. Check that it holds r, with its sign, and not r².")


def _report(state: _Locus, locus: MatchedLocus, n: int) -> pd.DataFrame:
    """Warn of each contradiction by name, and return the record with these added."""
    record, names, z = (
        locus.record.copy(),
        locus.variants["variable"].to_numpy(),
        locus.variants["z"].to_numpy(),
    )
    is_trusted = ~np.isin(state.first, list(state.found))
    for number, (variant, one) in enumerate(state.found.items()):
        rows, is_kept = locus.variants.index[state.first == variant], state.is_kept[variant]
        record.loc[rows, "used"] = is_kept
        record.loc[rows, "note"] = (record.loc[rows, "note"] + "; contradicts its neighbours").str.lstrip(
            "; "
        )
        if number < _NAMED:
            closest = int(np.argmax(np.abs(locus.ld[variant]) * is_trusted))
            expected = one.expected * math.sqrt((n - 2) / max(n - one.expected**2, 1))
            r = locus.ld[variant, closest]
            witness = f" (the closest is {names[closest]!r}, with r = {r:.2f} and z = {z[closest]:.2f})"
            outcome = (
                "It is left out."
                if not is_kept
                else "It may be causal, so it is kept, and its correlations are weakened to fit."
                if variant in state.weakened
                else "It is kept, as a signal of its own could explain this; if you doubt that, --exclude it."
            )
            log.warning(
                f"The z-score of {names[variant]!r}, {z[variant]:.2f}, contradicts its neighbours, which "
                f"predict {expected:.2f}{witness * bool(abs(r * z[closest] - expected) < 2)}. "
                f"{'Its alleles may be the wrong way round. ' * one.looks_reversed}{outcome}"
            )
    if more := list(state.found)[_NAMED:]:
        log.warning(
            f"{len(more):,} more variant(s) contradict their neighbours: {examples(names[more])}. "
            "matching.csv lists them all. Check the alleles, and where the LD is from."
        )
    return record
