"""Name the variants of a PLINK .bim file, and find them by name."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from mtmlib.errors import InputError, did_you_mean
from mtmlib.io.decoding import inspect_text
from mtmlib.io.genotypes.plink_text import read_fields
from mtmlib.io.genotypes.regions import HUMAN_NUMBERS, chromosome_code
from mtmlib.io.labels import examples
from mtmlib.io.tables.layout import unique_names
from mtmlib.io.tables.table import Table

log = logging.getLogger(__name__)

FIELDS = ["chromosome", "variable", "centimorgans", "position", "counted_allele", "other_allele"]
UNSEEN_ALLELES = ("0", ".")  # what PLINK writes for an allele that no sample has
NOT_AUTOSOMES = {"X": "X", "Y": "Y", "MT": "MT", "Z": "Z", "W": "W"}


def count_variants(path: Path) -> int:
    return inspect_text(path).line_count


def read_bim(path: Path, lines: list[tuple[int, str]] | None = None) -> pd.DataFrame:
    return _with_notes(*_parse_bim(path, lines))


def read_bim_again(path: Path) -> pd.DataFrame:
    """Read a .bim as `read_bim` does, but keep the last one, so that a batch of regions parses it once."""
    status = path.stat()
    return _with_notes(*_last_bim(path, (status.st_ino, status.st_size, status.st_ctime_ns)))


@lru_cache(maxsize=1)
def _last_bim(path: Path, state: tuple[int, ...]) -> tuple[pd.DataFrame, list[str]]:
    return _parse_bim(path, None)


def _with_notes(bim: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    for note in notes:
        log.info(note)
    return bim


def _parse_bim(path: Path, lines: list[tuple[int, str]] | None) -> tuple[pd.DataFrame, list[str]]:
    bim, notes = read_fields(path, FIELDS, "centimorgans", lines), []
    # PLINK's own code for an unknown position is 0.
    table = Table.of(bim[["position"]], source=str(path))
    # A position may be any number, so none is suspected of being a code for a missing value.
    positions = replace(table, columns={"position": table["position"]._replace(doubt="")}).numbers("position")
    bim["position"] = np.nan_to_num(positions).astype(np.int64)
    bim["identifier"] = bim["variable"].mask(bim["variable"] == ".")  # As written, so it may repeat.
    nameless = (bim["variable"] == ".") | bim["variable"].duplicated(keep=False)
    if nameless.any():
        notes.append(
            f"{path}: named {nameless.sum()} variant(s) with no ID of their own by place and alleles."
        )
        bim["variable"] = unique_names(bim["variable"].mask(nameless, place_names(bim)).tolist(), path)
    return bim[["variable", "chromosome", "position", "counted_allele", "other_allele", "identifier"]], notes


def warn_of_sex_chromosomes(bim: pd.DataFrame, used: np.ndarray, path: Path) -> None:
    """A .bed stores a haploid call as a homozygous one, so such variants have dosages of 0 and 2."""
    codes = {name: chromosome_code(name) for name in bim["chromosome"].unique()}
    # In a species with more autosomes than humans have, 23 to 26 are ordinary chromosomes.
    is_human = not any(
        code in NOT_AUTOSOMES or (code.isdecimal() and int(code) > 26) for code in codes.values()
    )
    known = NOT_AUTOSOMES | (HUMAN_NUMBERS if is_human else {})
    counts = bim["chromosome"].iloc[used].map(codes).map(known).value_counts().sort_index()
    if len(counts):
        listed = ", ".join(f"{count} on {name}" for name, count in counts.items())
        numbered = " (PLINK's human codes 23, 24 and 26)" * is_human
        log.warning(
            f"{path}: {counts.sum()} variant(s) are not autosomal: {listed}{numbered}. They are fitted as "
            "the others are, so a sample with one copy of the chromosome has a dosage of 0 or 2. Add sex to "
            "--covariates, or remove them with `plink --autosome`."
        )


def not_excluded(bim: pd.DataFrame, exclude: Collection[str], path: Path) -> np.ndarray:
    excluded = _positions(bim, list(exclude), path, "Correct the list of variants to exclude.")
    if len(excluded):
        log.info(f"{path}: excluded {len(set(excluded))} variant(s), as asked.")
    return np.delete(np.arange(len(bim)), excluded)


def locate(
    bim: pd.DataFrame, variables: Sequence[str], alleles: Sequence[str], path: Path
) -> tuple[np.ndarray, np.ndarray]:
    """Return each variant's position, and whether the given allele is the file's uncounted one."""
    columns = _positions(bim, variables, path, "Give genotypes with the variants that were fitted.")
    found = bim.loc[columns, ["counted_allele", "other_allele"]].itertuples(index=False)
    flipped = np.zeros(len(columns), bool)
    for index, (name, allele, (first, second)) in enumerate(zip(variables, alleles, found, strict=True)):
        if allele.upper() == first.upper():
            continue
        if allele.upper() == second.upper() or second in UNSEEN_ALLELES:
            flipped[index] = True
        elif first not in UNSEEN_ALLELES:
            raise InputError(
                f"{path}: variant {name!r} has alleles {first} and {second}, but {allele} is to be counted. "
                "Put both data sets on one strand (`plink --flip`)."
            )
    if flipped.any():
        log.info(f"{path}: counted allele A2 of {flipped.sum()} variant(s), to match the fit.")
    return columns, flipped


def _positions(bim: pd.DataFrame, names: Sequence[str], path: Path, fix: str) -> np.ndarray:
    positions = pd.Index(bim["variable"]).get_indexer(names)
    if absent := [name for name, position in zip(names, positions, strict=True) if position < 0]:
        raise InputError(
            f"{path} lacks {len(absent)} variant(s): {examples(absent)}."
            f"{did_you_mean(absent[0], bim['variable'])} {fix}"
        )
    return positions


def place_names(bim: pd.DataFrame) -> pd.Series:
    """chromosome:position:allele:allele, with the alleles sorted since PLINK may swap them."""
    first, second = bim["counted_allele"], bim["other_allele"]
    alleles = (first + ":" + second).where(first < second, second + ":" + first)
    return bim["chromosome"] + ":" + bim["position"].astype(str) + ":" + alleles
