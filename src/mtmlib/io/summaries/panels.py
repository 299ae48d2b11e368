"""Find the statistics' variants in a PLINK panel, and compute their correlations from its genotypes."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mtmlib.backends.arrays import Floats
from mtmlib.io.decoding import stream_lines
from mtmlib.io.genotypes.dosages import BLOCK_GENOTYPES, open_checked
from mtmlib.io.genotypes.plink import existing_files
from mtmlib.io.genotypes.regions import HUMAN_NUMBERS, Region, chromosome_code
from mtmlib.io.genotypes.samples import read_fam
from mtmlib.io.genotypes.variants import read_bim
from mtmlib.io.summaries.alleles import DIFFERENT, FLIPPED, SAME, compare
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
        self.variants = bim.iloc[region.find(bim["chromosome"], bim["position"], bim_path)] if region else bim
        self._bed = open_checked(bed_path, self.people, total)

    def locate(self, variants: pd.DataFrame, names: list[pd.Series]) -> pd.DataFrame:
        """Return, for the variants that the panel has, its `column`, alleles, and their `relation`.

        A variant is found by any of its IDs or by its place. Of several finds, one whose alleles agree is
        taken, since a site with three alleles has a line for each pair.
        """
        keys = [(column, self.variants["variable"]) for column in names]
        if "position" in variants:
            keys.append((_places(variants), _places(self.variants)))
        finds = [pd.DataFrame({"row": [], "column": []}, dtype=np.int64)]
        for ours, theirs in keys:
            left = ours[ours.index.isin(variants.index)].dropna().rename_axis("row").reset_index(name="key")
            finds.append(left.merge(theirs.dropna().rename_axis("column").reset_index(name="key")))
        pairs = pd.concat(finds)[["row", "column"]].drop_duplicates().reset_index(drop=True)
        found = self.variants.loc[pairs["column"]].set_axis(pairs.index)
        pairs["first"], pairs["second"] = (
            found["counted_allele"].str.upper(),
            found["other_allele"].str.upper(),
        )
        pairs["relation"] = SAME
        if "counted_allele" in variants:
            alleles = variants.loc[pairs["row"], ["counted_allele", "other_allele"]].to_numpy().T
            pairs["relation"] = list(map(compare, *alleles, pairs["first"], pairs["second"]))
        doubt = (pairs["relation"] == DIFFERENT).astype(int) + ~pairs["relation"].isin([SAME, FLIPPED])
        return (
            pairs.iloc[np.argsort(doubt, kind="stable")].drop_duplicates("row").set_index("row").sort_index()
        )

    def correlations(self, columns: NDArray[np.int64]) -> tuple[Floats, Floats]:
        """Return the correlations, and the frequency of each first allele, which is NaN if it does not vary.

        A missing genotype counts as the variant's mean, as it does in a fit to individuals.
        """
        means, step = np.empty(len(columns)), max(1, BLOCK_GENOTYPES // self.people)
        for span in (slice(first, first + step) for first in range(0, len(columns), step)):
            block = self._bed.read((slice(None), columns[span]), dtype="float64")
            means[span] = np.nansum(block, axis=0) / np.maximum(np.isfinite(block).sum(axis=0), 1)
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


def _places(variants: pd.DataFrame) -> pd.Series:
    codes = {name: chromosome_code(name) for name in variants["chromosome"].unique()}
    chromosomes = variants["chromosome"].map(
        {name: HUMAN_NUMBERS.get(code, code) for name, code in codes.items()}
    )
    return (chromosomes + ":" + variants["position"].astype(str)).where(variants["position"] > 0)
