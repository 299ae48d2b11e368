"""Read summary statistics: each variant's name and z-score, and its place and alleles if they are given."""

import logging
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.genotypes.regions import Region
from mtmlib.io.genotypes.variants import place_names
from mtmlib.io.labels import examples
from mtmlib.io.summaries.excerpts import PLACE_IN_NAME, Scope
from mtmlib.io.summaries.layouts import (
    ALLELE_ROLES,
    TEXT_ROLES,
    Layout,
    find_layout,
    find_roles,
    find_suffixes,
)
from mtmlib.io.summaries.numeric import NumberColumns
from mtmlib.io.summaries.sources import Part, read_part, unpack
from mtmlib.io.summaries.traits import choose_trait, rows_to_use
from mtmlib.io.summaries.zscores import gives_z, z_scores
from mtmlib.io.tables.layout import unique_names
from mtmlib.io.tables.missing import MISSING_TEXT
from mtmlib.io.tables.raw import RawTable

log = logging.getLogger(__name__)

_BLANKS = [*MISSING_TEXT, ".", "#NA"]
_ANY_SIZE = ("position", "n", "cases", "controls", "allele_count", "prior_weight")
Roles = dict[str, list[str]]


class Statistics(NamedTuple):
    source: str
    variants: pd.DataFrame
    """Has `variable`, `z`, which may be NaN, and `z_rounding`, the standard deviation of the error in z that
    its digits imply. It has `chromosome`, `position`, `counted_allele`, `other_allele`, `reference_allele`,
    `frequency`, `error`, `n` and `prior_weight` if the table does. The index counts the table's variants."""
    names: list[pd.Series]
    """Each column of IDs, by any of which the LD may know the variants. Empty if the table has none."""
    total: int
    """The number of variants in the table, inside the region or not."""
    layout: Layout


def read_statistics(
    data: Any,
    region: Region | None = None,
    scope: Scope | None = None,
    trait: str | None = None,
    n: int | None = None,
) -> Statistics:
    """Read a file, a frame or a vector of z-scores.

    A region applies if the variants have positions. Otherwise the `scope` says which are of the locus.
    `n` serves only to recognise the p-values of a t test.
    """
    raw, rows, total = read_part(data, region, scope, trait)
    if (layout := find_layout(raw.names)).program:
        log.info(f"{raw.source} has the layout of {layout.program}.")
    (raw, trait), suffix = unpack(raw, trait), ""
    if suffixes := find_suffixes(raw.names):
        suffix, trait = choose_trait(suffixes, trait, raw.source, "the ends of its columns' names"), None
    roles = find_roles(raw.names, suffix)
    kept = np.flatnonzero(rows_to_use(raw, roles, trait))
    if total == len(rows):  # A matrix has a row for each variant, however many tests the table has.
        total, rows = len(kept), np.arange(len(kept))
    else:
        rows = rows[kept]
    raw, rows, total = _of_locus(Part(raw.take(kept, raw.names), rows, total), roles, region, scope)

    variants, names = describe(raw, roles, layout)
    variants.insert(0, "variable", _unique_names(variants.set_axis(rows), names, raw.source))
    columns = {role: found[0] for role, found in roles.items() if role not in TEXT_ROLES}
    numbers = NumberColumns(raw, columns, _ANY_SIZE)
    if not gives_z(numbers):
        raise InputError(
            f"{raw.source} has no z-scores. Name a column z, or give an effect (beta, or an odds ratio OR) "
            f"with its standard error (se) or p-value. Its columns are {examples(raw.names, 12)}."
        )
    variants = variants.assign(**_measures(numbers))
    sizes = variants.get("n", pd.Series(np.nan, variants.index))
    scores = z_scores(numbers, variants["variable"], sizes.fillna(n or sizes.median()).to_numpy())
    variants = variants.assign(z=scores.z, z_rounding=np.nan_to_num(scores.rounding, posinf=0))
    if "error" in variants and "effect" in numbers and variants["error"].notna().any():
        with suppress(InputError):  # A variant whose z is from its p-value needs the units of its effect too.
            implied = numbers["effect"] / variants["z"]
            variants["error"] = variants["error"].fillna(implied.where((implied > 0) & (implied < np.inf)))
    names = [column.set_axis(rows) for column in names]
    return Statistics(raw.source, variants.set_axis(rows), names, total, layout)


def _of_locus(part: Part, roles: Roles, region: Region | None, scope: Scope | None) -> Part:
    raw, rows, total = part
    places = _places(raw, roles) if region or (scope and total > scope.most_rows) else None
    if region and places:
        inside = region.find(places["chromosome"], places["position"], raw.source, *_names(raw, roles)[:1])
    elif scope and places is not None:
        names = [column.fillna("") for column in _names(raw, roles)]
        found = zip(*places.values(), strict=True) if places else [None] * len(rows)
        inside = np.flatnonzero([scope.holds(ids, place) for place, *ids in zip(found, *names, strict=True)])
        if not len(inside):
            raise scope.refusal(raw.source)
        log.info(
            f"{raw.source}: took the {len(inside):,} of its {total:,} variants that are of this locus."
            + " Without positions, one that the LD lacks cannot be noticed." * (not places)
        )
    else:
        return part
    return Part(raw.take(inside, raw.names), rows[inside], total)


def describe(raw: RawTable, roles: Roles, layout: Layout) -> tuple[pd.DataFrame, list[pd.Series]]:
    """Return the variants' places and alleles, as far as the table gives them, and each column of IDs."""
    names = _names(raw, roles)
    alleles = {role: _text(raw, roles[role][0]).str.upper() for role in ALLELE_ROLES if role in roles}
    if layout.counts == "ALT" and names and not alleles:
        parts = names[-1].str.extract(PLACE_IN_NAME)
        if parts["alternative"].notna().any():
            alleles = {role: parts[role].str.upper() for role in ("reference", "alternative")}
    columns = _places(raw, roles) | _counted(alleles, raw.source)
    return pd.DataFrame(columns, pd.RangeIndex(len(raw.index))), names


def _text(raw: RawTable, name: str) -> pd.Series:
    cells = raw.text(name).to_pandas()
    return cells.mask(cells.isin(_BLANKS))


def _names(raw: RawTable, roles: Roles) -> list[pd.Series]:
    if "variable" in roles or pd.api.types.is_numeric_dtype(raw.index):
        return [_text(raw, name) for name in roles.get("variable", ())]
    return [pd.Series(raw.index.astype(str))]


def _places(raw: RawTable, roles: Roles) -> dict[str, pd.Series]:
    if "chromosome" not in roles or "position" not in roles:
        return {}
    positions = NumberColumns(raw, {"position": roles["position"][0]}, _ANY_SIZE)["position"]
    return {
        "chromosome": _text(raw, roles["chromosome"][0]).fillna("0").str.removesuffix(".0"),
        "position": pd.Series(np.nan_to_num(positions, posinf=0, neginf=0).astype(np.int64)),
    }


def _measures(numbers: NumberColumns) -> dict[str, Floats]:
    """Return the frequencies, standard errors, sample sizes and prior weights that the table has."""
    found = {role: numbers[role] for role in ("frequency", "error", "n") if role in numbers}
    with suppress(InputError):  # These columns may hold anything, since a fit need not use them.
        if "n" not in found and "cases" in numbers and "controls" in numbers:
            # For a quantitative trait regenie counts everyone as a case.
            found["n"] = numbers["cases"] + np.nan_to_num(numbers["controls"])
        elif "n" not in found and "allele_count" in numbers:
            found["n"] = numbers["allele_count"] / 2
    found = {role: np.where((one > 0) & (one < np.inf), one, np.nan) for role, one in found.items()}
    with suppress(InputError):
        found |= {"prior_weight": numbers["prior_weight"]} if "prior_weight" in numbers else {}
    return found


def _counted(alleles: dict[str, pd.Series], source: str) -> dict[str, Any]:
    """Return the allele whose effect z describes, the other one, and REF if the table names it."""
    counted, other, reference, alternative = map(alleles.get, ALLELE_ROLES)
    if reference is not None and alternative is not None:
        if counted is None:
            log.info(f"{source} names no effect allele, so effects are taken to be those of ALT.")
            counted = alternative
        # PLINK 2 counts A1, which may be either REF or ALT. At a site of three, its AX lists both others.
        inferred = reference.where(counted != reference, alternative)
        other = inferred if other is None else other.mask(other.str.contains(","), inferred)
    if counted is None:
        return {}
    found = {"counted_allele": counted.fillna(""), "other_allele": "" if other is None else other.fillna("")}
    return found if reference is None else found | {"reference_allele": reference}


def _unique_names(variants: pd.DataFrame, names: list[pd.Series], source: str) -> list[str]:
    """Name a variant by its first ID, or else by its place, or else by its row, as an array's column is."""
    chosen = pd.Series(pd.NA, variants.index, dtype="str")
    for column in names:
        chosen = chosen.fillna(column.set_axis(variants.index))
    if "position" in variants:
        places = variants["chromosome"] + ":" + variants["position"].astype(str)
        chosen = chosen.fillna(place_names(variants) if "counted_allele" in variants else places)
    return unique_names(chosen.fillna("x" + variants.index.to_series().astype(str)).tolist(), source)
