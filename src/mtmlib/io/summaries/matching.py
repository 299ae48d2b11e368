"""Join summary statistics to their LD, and keep a record of each variant that was flipped or dropped."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError, did_you_mean
from mtmlib.io.genotypes.plink import is_plink
from mtmlib.io.genotypes.regions import Region
from mtmlib.io.labels import examples
from mtmlib.io.summaries.alleles import orient
from mtmlib.io.summaries.matrices import Matrix, correlations, read_matrix
from mtmlib.io.summaries.panels import Panel
from mtmlib.io.summaries.statistics import Statistics, read_statistics

log = logging.getLogger(__name__)

MOST_VARIANTS = 11_000  # Their LD takes 1 GB, and a fit holds a few matrices of that size.
_SIGNIFICANT = 5.45  # This z has a p-value of 5e-8.
_EXCLUDED, _CONSTANT = "excluded, as asked", "does not vary where the LD was computed"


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
        lost = self.table[~self.table["used"] & (self.table["note"] != _EXCLUDED)]
        strong = lost[sizes[lost.index] > min(_SIGNIFICANT, max(sizes[self.used].max(), 4))]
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
    stats: Any, ld: Any, region: Region | None = None, exclude: Sequence[str] = ()
) -> MatchedLocus:
    """Read statistics and their LD, which is a matrix or the path of a PLINK panel."""
    statistics = read_statistics(stats, region)
    reference = Panel(ld, region) if is_plink(ld) else read_matrix(ld)
    if region and "position" not in statistics.variants:
        statistics = _within(statistics, reference)
    variants, record = statistics.variants, _Record(statistics.variants)
    if absent := sorted(set(exclude).difference(variants["variable"])):
        if not region:  # One list of variants may serve for many regions.
            hint = did_you_mean(absent[0], variants["variable"])
            raise InputError(
                f"{statistics.source} lacks {examples(absent)}.{hint} Correct the variants to exclude."
            )
        log.info(f"Of the variants to exclude, the region lacks {examples(absent)}.")
    record.drop(variants.index[variants["variable"].isin(exclude)], _EXCLUDED)
    record.drop(variants.index[variants["z"].isna()], "has no z-score")

    if isinstance(reference, Panel):
        variants, values = _from_panel(statistics, reference, record)
    else:
        values = _from_matrix(statistics, reference, record)
    record.report()
    people = reference.people if isinstance(reference, Panel) else None
    return MatchedLocus(variants.loc[record.used], values, people, record.table)


def _within(statistics: Statistics, reference: Panel | Matrix) -> Statistics:
    """Apply a region to statistics that have no positions, through the variants of the panel's region."""
    if not isinstance(reference, Panel):
        raise InputError(
            f"{statistics.source} gives no positions, so --region cannot apply. Add the columns chromosome "
            "and position, or give the LD as a PLINK panel."
        )
    if not len(rows := reference.locate(statistics.variants, statistics.names).index):
        raise InputError(f"{statistics.source} names none of the variants that the panel has in the region.")
    return statistics._replace(variants=statistics.variants.loc[rows])


def _from_matrix(statistics: Statistics, matrix: Matrix, record: _Record) -> Floats:
    record.require_some(statistics.source, "Check the z-scores and --exclude.")
    places = _places_in(matrix, statistics, record.used)
    values, is_known = correlations(matrix, places, statistics.variants.loc[record.used, "variable"].tolist())
    record.drop(record.used[~is_known], _CONSTANT)
    if "counted_allele" in statistics.variants:
        log.info(f"{matrix.source} names no alleles, so it is taken to count those that the statistics do.")
    return values


def _places_in(matrix: Matrix, statistics: Statistics, rows: pd.Index) -> Any:
    """Find variants in a matrix by their names, or if either side has none, by their order."""
    variants, size = statistics.variants, matrix.values.shape[0]
    if matrix.names and (statistics.names or "position" in variants):
        known = pd.Series(range(size), matrix.names).loc[lambda places: ~places.index.duplicated()]
        keys = [variants["variable"], *statistics.names, variants.get("position", variants["z"]).astype(str)]
        places = max((key[rows].map(known) for key in keys), key=lambda found: found.nunique())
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


def _from_panel(statistics: Statistics, panel: Panel, record: _Record) -> tuple[pd.DataFrame, Floats]:
    """Return the variants with what the panel adds to them, and the LD of those that are used."""
    variants, advice = statistics.variants, "Check that the panel has the same IDs, or the same genome build."
    pairs = panel.locate(variants.loc[record.used], statistics.names)
    record.drop(variants.index.difference(pairs.index), "is not in the panel")
    record.require_some(statistics.source, advice)
    if "counted_allele" not in variants:
        log.warning(
            f"{statistics.source} names no alleles, so each z is taken to be for allele A1 of the panel. "
            "If it is not, the result is wrong. Add the columns effect_allele and other_allele."
        )

    values, pairs["panel_frequency"] = panel.correlations(pairs["column"].to_numpy())
    record.drop(pairs.index[pairs["panel_frequency"].isna()], _CONSTANT)
    signs = pd.Series(1, pairs.index)
    if "counted_allele" in variants:
        oriented = orient(pairs.join(variants.filter(["frequency"])).loc[record.used])
        record.table.loc[oriented.index, "note"] = oriented["note"]
        record.table.loc[oriented.index, "used"] = oriented["sign"] != 0
        signs = oriented["sign"]
    record.drop(record.used[pairs.loc[record.used, "column"].duplicated()], "repeats an earlier variant")
    record.require_some(statistics.source, advice)

    kept, signs = pairs.index.get_indexer(record.used), signs[record.used].to_numpy(float)
    described = panel.variants.loc[pairs["column"]].set_axis(pairs.index)
    variants = variants.loc[pairs.index].join(described[described.columns.difference(variants.columns)])
    if "position" not in record.table:
        record.table.insert(1, "chromosome", variants["chromosome"])
        record.table.insert(2, "position", variants["position"])
    return variants, values[np.ix_(kept, kept)] * np.outer(signs, signs)
