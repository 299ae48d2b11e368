"""Compute the frequencies and correlations of a PLINK panel's variants from its genotypes."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.io.decoding import stream_lines
from mtmlib.io.genotypes.dosages import BLOCK_GENOTYPES, open_checked
from mtmlib.io.genotypes.plink import existing_files
from mtmlib.io.genotypes.regions import Region
from mtmlib.io.genotypes.samples import read_fam
from mtmlib.io.genotypes.variants import read_bim
from mtmlib.io.summaries.excerpts import excerpt, is_large


class Panel:
    """The variants of a PLINK set, or of one region of it. Genotypes are read only when asked for."""

    def __init__(self, bed: str | Path, region: Region | None) -> None:
        bed_path, bim_path, fam_path = existing_files(bed)
        self.source, self.people = str(bed_path), len(read_fam(fam_path))
        if region and is_large(bim_path):
            # The column of centimorgans, which comes before the position, may be left out.
            position_at = 2 if len(next(stream_lines(bim_path)).split()) == 5 else 3
            found = excerpt(bim_path, enumerate(stream_lines(bim_path), 1), region, None, (0, position_at))
            bim, total = read_bim(bim_path, found.lines).set_axis(found.rows), found.total
        else:
            total = len(bim := read_bim(bim_path))
        if region:
            bim = bim.iloc[region.find(bim["chromosome"], bim["position"], bim_path, bim["variable"])]
        self.variants = bim
        self._bed = open_checked(bed_path, self.people, total)

    def frequencies(self, columns: NDArray[np.int64]) -> Floats:
        """Return the frequency of each first allele."""
        means, step = np.empty(len(columns)), max(1, BLOCK_GENOTYPES // self.people)
        for span in (slice(first, first + step) for first in range(0, len(columns), step)):
            block = self._bed.read((slice(None), columns[span]), dtype="float64")
            means[span] = np.nansum(block, axis=0) / np.maximum(np.isfinite(block).sum(axis=0), 1)
        return means / 2

    def correlations(self, columns: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """Return the correlations, and the frequency of each first allele, which is NaN if it does not vary.

        A missing genotype counts as the variant's mean, as it does in a fit to individuals.
        """
        means = 2 * self.frequencies(columns)
        # A block of people at a time, so that the panel may have any number of them.
        products, step = np.zeros((len(columns), len(columns))), max(256, 4 * BLOCK_GENOTYPES // len(columns))
        for first in range(0, self.people, step):
            block = self._bed.read((slice(first, first + step), columns), dtype="float64")
            block = np.nan_to_num(block - means, copy=False)
            products += block.T @ block
        varies = products.diagonal() > 1e-6
        scales = varies / np.sqrt(np.where(varies, products.diagonal(), 1))
        products *= np.outer(scales, scales)
        np.fill_diagonal(products, 1)
        return np.clip(products, -1, 1, out=products), np.where(varies, means / 2, np.nan)
