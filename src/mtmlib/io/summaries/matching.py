"""Join summary statistics to their LD, and keep a record of each variant that was flipped or dropped."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError, did_you_mean
from mtmlib.io.genotypes.plink import is_plink
from mtmlib.io.genotypes.regions import Region
from mtmlib.io.labels import examples
from mtmlib.io.summaries.alleles import DIFFERENT, orient
from mtmlib.io.summaries.excerpts import Scope, as_in_humans
from mtmlib.io.summaries.locating import locate
from mtmlib.io.summaries.matrices import PLINK_COMMAND, Matrix, correlations
from mtmlib.io.summaries.panels import Panel
from mtmlib.io.summaries.side_files import read_ld
from mtmlib.io.summaries.statistics import Statistics, read_statistics
from mtmlib.io.summaries.zscores import SIGNIFICANT

log = logging.getLogger(__name__)

MOST_VARIANTS = 11_000  # Their LD takes 1 GB, and a fit holds a few matrices of that size.
_GENOME = 10  # Statistics of so many times the LD's variants, and too many for a locus, cover other loci too.
_EXCLUDED, _CONSTANT = "excluded, as asked", "does not vary where the LD was computed"
_REPEATED, _COPIED = "repeats another variant", "repeats another row"
_UNKNOWN_SIGNS = (
    "The matrix does not say which allele each r is for. PLINK takes the minor allele (PLINK 2 the major "
    "one) unless it is told otherwise, and the statistics may count another. Give the panel itself as --ld, "
    f"or write the matrix with `{PLINK_COMMAND}` and leave ld.bim and ld.log beside it. With the columns "
    "effect_allele and other_allele in the statistics, alleles are then matched."
)


@dataclass(frozen=True)
class MatchedLocus:
    variants: pd.DataFrame
    """The variants that can be fitted, with the columns of `Statistics.variants`."""
    ld: Floats
    """The correlations of the alleles that the statistics count."""
    people: int | None
    """The size of the panel, if the LD came from one."""
    record: pd.DataFrame
    """Every variant of the region, with its place and z, whether it is `used`, and any `note`."""
    sign_advice: str = ""
    """What to tell the user if many signs seem reversed. Empty if the alleles were matched."""

    def own_weights(self, stats: Any, weights: Any) -> Any:
        """Return the prior weights. If they are the statistics' own, each goes with its row, not its ID."""
        are_files = isinstance(stats, str | Path) and isinstance(weights, str | Path)
        is_own = Path(stats).resolve() == Path(weights).resolve() if are_files else stats is weights
        if not is_own or "prior_weight" not in self.variants:
            return weights
        return self.variants.set_index("variable")["prior_weight"]


class _Record:
    """What has been done to each variant."""

    def __init__(self, variants: pd.DataFrame) -> None:
        self.table = variants.filter(["variable", "chromosome", "position", "z"]).assign(used=True, note="")

    @property
    def used(self) -> pd.Index:
        return self.table.index[self.table["used"]]

    def drop(self, rows: pd.Index, reason: Any) -> None:
        rows = rows.intersection(self.used)
        self.table.loc[rows, "used"], self.table.loc[rows, "note"] = False, reason

    def require_some(self, source: str, advice: str) -> None:
        if not len(self.used):
            reasons = "; ".join(
                f"{note} ({count:,})" for note, count in self.table["note"].value_counts().items()
            )
            raise InputError(f"{source}: no variant is left to fit. The reasons are: {reasons}. {advice}")
        if len(self.used) > MOST_VARIANTS:
            raise InputError(
                f"{source} has {len(self.used):,} variants, and a locus may have {MOST_VARIANTS:,}. "
                "Choose a part with --region CHR:FROM-TO."
            )

    def report(self) -> None:
        for (used, note), group in self.table[self.table["note"] != ""].groupby(["used", "note"], sort=True):
            verb = "Kept" if used else "Dropped"
            log.info(f"{verb} {len(group):,} variant(s) ({note}): {examples(group['variable'])}.")
        sizes = self.table["z"].abs()
        lost = self.table[~self.table["used"] & ~self.table["note"].isin([_EXCLUDED, _COPIED])]
        strong = lost[sizes[lost.index] > min(SIGNIFICANT, sizes[self.used].max())]
        if len(strong):
            names = strong["variable"][sizes[strong.index].sort_values(ascending=False).index]
            log.warning(
                f"{len(strong):,} dropped variant(s) are strongly associated: {examples(names)}. If one is "
                "causal, the credible sets hold its neighbours instead. matching.csv gives the reasons."
            )
        elif 4 * len(lost) > len(self.table):
            log.warning(
                f"Dropped {len(lost):,} of {len(self.table):,} variants. matching.csv gives the reasons."
            )


def read_locus(
    stats: Any,
    ld: Any,
    region: Region | None = None,
    exclude: Sequence[str] = (),
    trait: str | None = None,
    n: int | None = None,
) -> MatchedLocus:
    """Read statistics and their LD, which is a matrix or the path of a PLINK panel."""
    reference = Panel(ld, region) if is_plink(ld) else read_ld(ld)
    statistics = read_statistics(stats, region, _scope(reference, region), trait, n)
    variants, record = statistics.variants, _Record(statistics.variants)
    if absent := sorted(set(exclude).difference(variants["variable"])):
        if not region and len(variants) == statistics.total:  # One list may serve for many loci.
            hint = did_you_mean(absent[0], variants["variable"])
            raise InputError(
                f"{statistics.source} lacks {examples(absent)}.{hint} Correct the variants to exclude."
            )
        log.info(f"Of the variants to exclude, the region lacks {examples(absent)}.")
    record.drop(variants.index[variants["variable"].isin(exclude)], _EXCLUDED)
    record.drop(variants.index[variants["z"].isna()], "has no z-score")

    pairs = _pairs(statistics, reference, record.used)
    # PLINK 2 signs r by the major allele, whatever alleles the IDs in its list may hold.
    is_signed = pairs is not None and ".vcor1" not in reference.source
    if pairs is not None:
        variants, values = _from_pairs(statistics, reference, pairs, record, is_signed)
    elif isinstance(reference, Matrix):
        values = _from_matrix(statistics, reference, record)
    if not is_signed and "counted_allele" in variants:
        log.info(
            f"{reference.source} names no alleles, so it is taken to count those that the statistics do."
        )
    record.report()
    people = reference.people if isinstance(reference, Panel) else None
    advice = "" if is_signed and "counted_allele" in statistics.variants else _UNKNOWN_SIGNS
    return MatchedLocus(variants.loc[record.used], values, people, record.table, advice)


def _scope(reference: Panel | Matrix, region: Region | None) -> Scope | None:
    """Say which variants are of the locus, for statistics that have no positions or are given no region."""
    known = reference.variants
    if known is None:
        known = pd.DataFrame({"variable": getattr(reference, "names", None) or []})
    most_rows, spans = max(MOST_VARIANTS, _GENOME * len(known)), {}
    if region:
        most_rows, spans = 0, {as_in_humans(region.chromosome): (region.start, region.end or np.inf)}
        if isinstance(reference, Matrix):
            places = (known["chromosome"], known["position"]) if "position" in known else None
            known = known.iloc[region.find(*places, reference.source) if places else []]
    elif "position" in known:
        placed = known[known["position"] > 0].groupby("chromosome")["position"]
        spans = {as_in_humans(name): (positions.min(), positions.max()) for name, positions in placed}
    names = set(known.filter(["variable", "identifier"]).to_numpy().ravel())
    return Scope(names, spans, most_rows) if names or region else None


def _pairs(statistics: Statistics, reference: Panel | Matrix, rows: pd.Index) -> pd.DataFrame | None:
    """Locate the variants, unless the LD is a matrix whose alleles are unknown."""
    variants, names = statistics.variants.loc[rows], statistics.names
    if isinstance(reference, Panel):
        return locate(variants, names, reference.variants, reference.frequencies)
    # Alleles in an ID that the statistics share need not say which of them the matrix counts.
    if reference.variants is None or any(ours.isin(reference.names or ()).any() for ours in names):
        return None
    pairs = locate(variants, names, reference.variants)
    return pairs if len(pairs) or (names and not reference.names) else None


def _from_matrix(statistics: Statistics, matrix: Matrix, record: _Record) -> Floats:
    record.require_some(statistics.source, "Check the z-scores and --exclude.")
    if matrix.names and statistics.names:
        counts, ours = pd.Series(matrix.names).value_counts(), statistics.names[0]
        is_ambiguous = ours.map(counts) > ours.map(ours.value_counts())
        record.drop(ours.index[is_ambiguous], "shares its name with other variants of the matrix")
    places = _places_in(matrix, statistics, record.used)
    values, is_known = correlations(matrix, places, statistics.variants.loc[record.used, "variable"].tolist())
    record.drop(record.used[~is_known], _CONSTANT)
    return values


def _places_in(matrix: Matrix, statistics: Statistics, rows: pd.Index) -> Any:
    """Find variants in a matrix by their names, or if either side has none, by their order."""
    variants, size = statistics.variants, matrix.values.shape[0]
    if matrix.names and (statistics.names or "position" in variants):
        known = pd.Series(range(size), _numbered(pd.Series(matrix.names)))
        keys = [variants["variable"], *statistics.names, variants.get("position", variants["z"]).astype(str)]
        places = max((_numbered(key)[rows].map(known) for key in keys), key=lambda found: found.nunique())
        if places.notna().all() and places.is_unique:
            if size > len(rows):
                log.info(f"{matrix.source}: used {len(rows):,} of its {size:,} variants.")
            return places.to_numpy(np.int64)
        if places.notna().any():
            lacking = variants["variable"][places.index[places.isna() | places.duplicated()]]
            raise InputError(
                f"{matrix.source} has {size:,} variants, and lacks {len(lacking):,} of the {len(rows):,} in "
                f"the statistics: {examples(lacking)}. Give the LD of them all, or leave those out with "
                "--region or --exclude."
            )
        if size in (len(variants), statistics.total):
            log.warning(
                f"{matrix.source} shares no name with the statistics (it has {examples(matrix.names, 2)}), "
                "so its variants are taken to be in their order."
            )
    if size == len(variants):
        return variants.index.get_indexer(rows)
    if size == statistics.total:
        return rows.to_numpy()
    raise InputError(
        f"{matrix.source} has {size:,} variants, but the statistics have {len(variants):,}. Give a matrix of "
        "that size and in their order, or one whose header names the variants as they do."
    )


def _numbered(names: pd.Series) -> pd.Series:
    """A site with three alleles repeats its ID. The repeats are taken to be in one order on both sides."""
    return names + " " + names.groupby(names, dropna=False).cumcount().astype(str)


def _from_pairs(
    statistics: Statistics, reference: Panel | Matrix, pairs: pd.DataFrame, record: _Record, is_signed: bool
) -> tuple[pd.DataFrame, Floats]:
    """Return the variants with what the reference adds to them, and the LD of those that are used."""
    variants, advice = statistics.variants, "Check that the LD has the same IDs, or the same genome build."
    record.drop(variants.index.difference(pairs.index), "is not in the panel")
    record.drop(pairs.index[pairs["relation"] == DIFFERENT], DIFFERENT)
    found = pairs[pairs["relation"] != DIFFERENT].assign(z=variants["z"])
    record.drop(found.index[found.duplicated(["column", "z"])], _COPIED)
    record.drop(found.index[found.duplicated("column")], _REPEATED)
    record.require_some(statistics.source, advice)

    pairs = pairs.loc[record.used]
    if isinstance(reference, Panel):
        values, frequencies = reference.correlations(pairs["column"].to_numpy())
        record.drop(pairs.index[np.isnan(frequencies)], _CONSTANT)
        pairs = pairs.assign(panel_frequency=frequencies)
    else:
        names = variants.loc[pairs.index, "variable"].tolist()
        values, is_known = correlations(reference, pairs["column"].to_numpy(), names)
        record.drop(pairs.index[~is_known], _CONSTANT)
        pairs = pairs[is_known].assign(panel_frequency=np.nan)
    known = cast(pd.DataFrame, reference.variants).loc[pairs["column"]].set_axis(pairs.index)
    signs = pd.Series(1, pairs.index)
    if "counted_allele" not in variants:
        is_minor = statistics.layout.counts == "minor" and isinstance(reference, Panel)
        log.warning(
            f"{statistics.source} names no alleles, so each z is taken to be for "
            f"{'the minor allele in' if is_minor else 'allele A1 of'} the panel. If it is not, the result is "
            "wrong. Add the columns effect_allele and other_allele."
        )
        signs[is_flipped := is_minor & (pairs["panel_frequency"] > 0.5)] = -1
        alleles = ["counted_allele", "other_allele"]
        known.loc[is_flipped, alleles] = known.loc[is_flipped, alleles[::-1]].to_numpy()
    elif is_signed:
        oriented = orient(pairs.join(variants.filter(["frequency"])).loc[record.used], statistics.source)
        record.table.loc[oriented.index, "note"] = oriented["note"]
        record.table.loc[oriented.index, "used"] = oriented["sign"] != 0
        signs = oriented["sign"]
    record.require_some(statistics.source, advice)

    kept, signs = pairs.index.get_indexer(record.used), signs[record.used].to_numpy(float)
    variants = variants.loc[pairs.index].join(known[known.columns.difference([*variants, "identifier"])])
    if "position" not in record.table and "position" in variants:
        record.table.insert(1, "chromosome", variants["chromosome"])
        record.table.insert(2, "position", variants["position"])
    return variants, values[np.ix_(kept, kept)] * np.outer(signs, signs)
