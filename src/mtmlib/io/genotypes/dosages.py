"""Read the genotypes of a PLINK .bed file, a block of variants at a time."""

import hashlib
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from bed_reader import open_bed

from mtmlib.errors import InputError

log = logging.getLogger(__name__)

MAX_GENOTYPES = 250_000_000
"""No more than this are held in memory at once."""
BLOCK_GENOTYPES = 4_000_000
MAGIC = b"\x6c\x1b\x01"  # the last byte says that a variant's genotypes lie together
MISSING = -127  # bed-reader's code in int8


@dataclass(frozen=True)
class StoredDosages:
    """A matrix of samples by variants that stays in its .bed. `dosages[rows, columns]` reads a part of it."""

    bed: open_bed
    rows: np.ndarray
    columns: np.ndarray
    means: np.ndarray
    """Each variant's mean, once its missing genotypes are filled in."""
    fills: np.ndarray
    """What they are filled with: the mean of the others, in single precision."""
    has_gaps: bool
    checksum: str

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    def calls(self, rows: slice) -> np.ndarray:
        """Return some samples' genotypes as the file has them."""
        return self.bed.read((self.rows[rows], self.columns), dtype="int8")

    def __getitem__(self, index: tuple[slice, Any]) -> np.ndarray:
        rows, columns, fills = self.rows[index[0]], self.columns[index[1]], self.fills[index[1]]
        dosages = np.empty((len(rows), len(columns)), np.float32 if self.has_gaps else np.int8, order="F")
        for span, block in _blocks(self.bed, rows, columns):
            dosages[:, span] = block
            if self.has_gaps:
                np.copyto(dosages[:, span], fills[span], where=block == MISSING)
        return dosages


def check_limit(path: Path, samples: int, variants: int, most_stored: int = 0) -> None:
    """Up to `most_stored` variants may have any number of samples."""
    if samples * variants > MAX_GENOTYPES and variants > most_stored:
        raise InputError(
            f"{path}: {samples:,} samples by {variants:,} variants is past the limit of {MAX_GENOTYPES:,} "
            f"genotypes{f', above which a linear fit takes {most_stored:,} variants' * bool(most_stored)}. "
            "Thin the variants (`plink --indep-pairwise`) or take a part of them (--region)."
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


def find_varying(bed: open_bed, rows: np.ndarray, columns: np.ndarray) -> StoredDosages:
    """Read the genotypes once, to find those `columns` that vary among `rows`, and their means."""
    gaps, sums = np.zeros((2, len(columns)), np.int64)
    varies, checksum = np.zeros(len(columns), bool), hashlib.sha256()
    for span, block in _blocks(bed, rows, columns):
        gaps[span] = (block == MISSING).sum(axis=0, dtype=np.int32)
        sums[span] = block.sum(axis=0, dtype=np.int32) - MISSING * gaps[span]
        # Without its sign, the code for a missing genotype is larger than any call.
        varies[span] = block.max(axis=0) > block.view(np.uint8).min(axis=0)
        checksum.update(block.T.data)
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

    columns, gaps, sums = columns[varies], gaps[varies], sums[varies]
    fills = (sums / (len(rows) - gaps)).astype(np.float32)
    if gaps.any():
        log.info(
            f"{bed.location}: filled {gaps.sum()} missing genotype(s) in {np.count_nonzero(gaps)} "
            "variant(s) with the variant's mean."
        )
    log.info(
        f"{bed.location}: kept {len(rows)} samples and {len(columns)} variants. "
        "A dosage counts allele A1, column 5 of the .bim."
    )
    means = (sums + gaps * fills) / len(rows)
    return StoredDosages(bed, rows, columns, means, fills, bool(gaps.any()), checksum.hexdigest())


def _blocks(bed: open_bed, rows: np.ndarray, columns: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    step = max(1, BLOCK_GENOTYPES // len(rows))
    for start in range(0, len(columns), step):
        span = slice(start, start + step)
        yield span, bed.read((rows, columns[span]), dtype="int8")
