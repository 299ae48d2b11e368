"""Compute kinship from genotypes, as the centred cross-products that `gemma -gk 1` gives."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any
from zipfile import BadZipFile

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.digests import json_digest
from mtmlib.errors import InputError
from mtmlib.io.atomic import atomic
from mtmlib.io.genotypes.dosages import BLOCK_GENOTYPES, open_checked
from mtmlib.io.genotypes.plink import Genome
from mtmlib.io.inputs import stamp
from mtmlib.io.kinship.sharing import shared_folder
from mtmlib.locks import locked

log = logging.getLogger(__name__)

_MOST_VARIANTS = 100_000  # More take time in proportion, and are mostly in LD with those taken.
_SHARED_SAMPLES = 4000  # The matrix of so many is cheap, and serves every trait whatever it lacks.
FEWEST_VARIANTS = 100  # Fewer say too little of who is related.


def cross_products(blocks: Iterator[Any], samples: int) -> tuple[Floats, int]:
    """Sum over blocks of dosages, and count their variants."""
    total, count = np.zeros((samples, samples)), 0
    for block in blocks:
        centred = block - block.mean(axis=0, dtype=float)
        total += centred @ centred.T
        count += block.shape[1]
    return total, count


def _read(reader: Any, rows: Any, variants: Any) -> np.ndarray:
    """A missing dosage counts as its variant's mean."""
    dosages = reader.read((np.asarray(rows), variants), dtype="float32")
    if (gaps := np.isnan(dosages)).any():
        means = dosages.sum(axis=0, where=~gaps) / np.maximum((~gaps).sum(axis=0), 1)
        np.copyto(dosages, means, where=gaps, casting="same_kind")
    return dosages


def genomic_kinship(genome: Genome) -> Floats:
    """Return the kinship of the fitted samples, from all chromosomes but a region's own."""
    taken = np.arange(0, len(genome.is_elsewhere), 1 + (len(genome.is_elsewhere) - 1) // _MOST_VARIANTS)
    own = taken[~genome.is_elsewhere[taken]]
    if len(taken) - len(own) < FEWEST_VARIANTS:
        raise InputError(
            f"--kinship auto needs variants from across the genome, and {genome.bed} has "
            f"{len(taken) - len(own)}{' off the chromosome of the region' * bool(len(own))}. Give the whole "
            "genome's .bed, or a matrix made from it as --kinship FILE."
        )
    is_shared = len(genome.ids) <= max(_SHARED_SAMPLES, 1.25 * len(genome.rows))
    rows = np.arange(len(genome.ids)) if is_shared else genome.rows
    source = genome.bed.resolve(), len(genome.ids), len(genome.is_elsewhere), tuple(rows.tolist())
    kept = np.ix_(*[np.searchsorted(rows, genome.rows)] * 2)
    total = _whole_genome(source, tuple(taken.tolist()), stamp(genome.bed))[kept]
    log.info(
        f"Computed the kinship from {len(taken) - len(own):,} variants"
        f"{', leaving out the chromosome of the region' * bool(len(own))}."
    )
    return total - _of_variants(source, own)[kept] if len(own) else total


def _of_variants(source: tuple[Any, ...], variants: Any) -> Floats:
    *file, rows = source
    reader, parts = open_checked(*file), 1 + len(variants) * len(rows) // BLOCK_GENOTYPES
    return cross_products((_read(reader, rows, some) for some in np.array_split(variants, parts)), len(rows))[
        0
    ]


@lru_cache(maxsize=1)
def _whole_genome(source: tuple[Any, ...], variants: tuple[int, ...], state: str) -> Floats:
    """A process keeps its last matrix. Among many fits, the first to need it also stores it for the rest."""
    if (folder := shared_folder.get()) is None:
        return _of_variants(source, variants)
    path = folder / f"{json_digest([str(source[0]), *source[1:]])}.npz"
    folder.mkdir(parents=True, exist_ok=True)
    with locked(path.with_suffix(".lock"), wait=True):
        with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), np.load(path) as stored:
            if stored["state"] == state:
                return stored["total"]
        total = _of_variants(source, variants)
        with suppress(OSError), atomic(path) as scratch:  # On a full disk the others compute it again.
            np.savez(scratch, total=total, state=state)
    return total


def sample_of_variants(genome: Genome, count: int) -> np.ndarray:
    """Return the dosages of evenly spaced variants off the region's chromosome."""
    elsewhere = np.flatnonzero(genome.is_elsewhere)
    taken = np.unique(elsewhere[np.linspace(0, len(elsewhere) - 1, count).astype(int)])
    return _read(open_checked(genome.bed, len(genome.ids), len(genome.is_elsewhere)), genome.rows, taken)
