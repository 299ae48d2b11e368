"""Read the genotypes of a PLINK .bed file, a block of variants at a time."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from bed_reader import open_bed

from mtmlib.errors import InputError

log = logging.getLogger(__name__)

MAX_GENOTYPES = 250_000_000
BLOCK_GENOTYPES = 4_000_000
MAGIC = b"\x6c\x1b\x01"  # the last byte says that a variant's genotypes lie together
MISSING = -127  # bed-reader's code in int8


def check_limit(path: Path, samples: int, variants: int) -> None:
    if samples * variants > MAX_GENOTYPES:
        raise InputError(
            f"{path}: {samples:,} samples by {variants:,} variants is past the limit of {MAX_GENOTYPES:,} "
            "genotypes. Thin the variants (`plink --indep-pairwise`) or take a part of them (--region)."
        )


def open_checked(path: Path, samples: int, variants: int) -> open_bed:
    with path.open("rb") as stream:
        if stream.read(len(MAGIC)) != MAGIC:
            raise InputError(f"{path} is not a variant-major PLINK .bed file. Use `plink --make-bed`.")
    size, expected = path.stat().st_size, len(MAGIC) + variants * ((samples + 3) // 4)
    if size != expected:
        raise InputError(
            f"{path} has {size:,} bytes, but {samples:,} samples and {variants:,} variants need "
            f"{expected:,}. It is truncated, or does not belong with its .bim and .fam. Copy all three again."
        )
    # Given the counts, bed-reader leaves the .fam and .bim alone; it would refuse extra columns.
    return open_bed(path, iid_count=samples, sid_count=variants, count_A1=True, num_threads=1)


def read_varying(bed: open_bed, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the dosages of those `columns` that vary among `rows`, and their positions in the file."""
    # A first pass settles the result's shape and type, so that it is allocated once and never copied.
    gaps, varies = np.zeros(len(columns), np.int64), np.zeros(len(columns), bool)
    for span, block in _blocks(bed, rows, columns):
        missing = block == MISSING
        gaps[span] = missing.sum(axis=0)
        varies[span] = block.max(axis=0) > np.where(missing, np.int8(2), block).min(axis=0)
    if not varies.any():
        raise InputError(
            f"{bed.location}: no variant varies among the {len(rows)} sample(s) kept. "
            "Check the phenotypes and the excluded variants."
        )
    empty = gaps == len(rows)
    if empty.any():
        log.info(f"{bed.location}: dropped {empty.sum()} variant(s) missing in every sample kept.")
    if constant := np.count_nonzero(~varies & ~empty):
        log.info(f"{bed.location}: dropped {constant} variant(s) constant among the samples kept.")

    columns, gaps = columns[varies], gaps[varies]
    dosages = np.empty((len(rows), len(columns)), np.float32 if gaps.any() else np.int8, order="F")
    for span, block in _blocks(bed, rows, columns):
        dosages[:, span] = block
        if gaps[span].any():
            missing = block == MISSING
            np.copyto(dosages[:, span], block.mean(axis=0, where=~missing), where=missing)
    if gaps.any():
        log.info(
            f"{bed.location}: filled {gaps.sum()} missing genotype(s) in {np.count_nonzero(gaps)} "
            "variant(s) with the variant's mean."
        )
    log.info(
        f"{bed.location}: kept {len(rows)} samples and {len(columns)} variants. "
        "A dosage counts allele A1, column 5 of the .bim."
    )
    return dosages, columns


def _blocks(bed: open_bed, rows: np.ndarray, columns: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    step = max(1, BLOCK_GENOTYPES // len(rows))
    for start in range(0, len(columns), step):
        span = slice(start, start + step)
        yield span, bed.read((rows, columns[span]), dtype="int8")
