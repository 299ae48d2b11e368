"""Read PLINK 1 files: a .bed of genotypes, a .bim of variants and a .fam of samples.

The imports are lazy, so that a workflow can list its inputs without loading pandas.
"""

from __future__ import annotations  # A NamedTuple would evaluate its annotations, and so import pandas.

import logging
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

lazy import numpy as np
lazy import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.genotypes.formats import refuse_unread_format
from mtmlib.io.inputs import has_file
lazy from mtmlib.io.genotypes import dosages, samples, variants
lazy from mtmlib.io.genotypes.regions import Region

log = logging.getLogger(__name__)

SUFFIXES = (".bed", ".bim", ".fam")


class Genome(NamedTuple):
    """Where the rest of the samples' genotypes are, from which their kinship follows."""

    bed: Path
    ids: pd.DataFrame  # fid, iid of every sample in the file
    rows: np.ndarray  # those that were kept
    is_elsewhere: np.ndarray  # for every variant in the file, whether it is off the region's chromosome


class Genotypes(NamedTuple):
    dosages: Any  # samples x variants: column-major int8, float32 if means were filled in, or StoredDosages
    response: np.ndarray  # float64, or text if it has just two values
    covariates: pd.DataFrame
    samples: pd.DataFrame  # fid, iid, in the order of the .fam
    variants: pd.DataFrame  # variable, chromosome, position, counted_allele, other_allele
    genome: Genome
    left_out: dict[str, np.ndarray]  # the phenotype table's other columns


def plink_files(bed: str | Path) -> list[Path]:
    """Return the .bed, .bim and .fam paths, given one of them or their prefix. They need not exist."""
    path = Path(bed)
    prefix = path.with_suffix("") if path.suffix.lower() in SUFFIXES else path
    capitals = path != prefix and path.suffix.isupper()
    return [Path(f"{prefix}{suffix.upper() if capitals else suffix}") for suffix in SUFFIXES]


def is_plink(data: object, phenotypes: object = None) -> bool:
    """Whether this is the path of a PLINK file, or the prefix of a set. Nothing else may have phenotypes."""
    path = Path(data) if isinstance(data, str | Path) else None
    if path and (path.suffix.lower() in SUFFIXES or (not path.is_file() and Path(f"{data}.bed").is_file())):
        return True
    if phenotypes is not None:
        refuse_unread_format(data, may_be_genotypes=True)
        raise InputError(
            "A phenotype table goes with genotypes. Give a .bed, or put all columns in one table."
        )
    return False


def read_genotypes(
    bed: str | Path,
    phenotypes: str | Path | pd.DataFrame | None,
    response: str | None,
    *,
    covariates: Sequence[str] = (),
    exclude: Collection[str] = (),
    missing: Any = (),
    region: Region | None = None,
    most_stored: int = 0,
) -> Genotypes:
    """Read the samples that have a response and all covariates, and the variants that vary among them.

    Without `phenotypes` the response is column 6 of the .fam. `exclude` names variants to leave out.
    With a `region`, only the genotypes in it are read, and only they count toward the limit on size.
    Past that limit, up to `most_stored` variants are left in the file.
    """
    bed_path, bim_path, fam_path = existing_files(bed)
    fam = samples.read_fam(fam_path)
    rows, values, adjusters, left_out = samples.select_samples(
        fam, fam_path, phenotypes, response, covariates, missing
    )
    if region is None:
        count = variants.count_variants(bim_path) - len(set(exclude))
        dosages.check_limit(bed_path, len(rows), count, most_stored)
    bim = variants.read_bim(bim_path) if region is None else variants.read_bim_again(bim_path)
    wanted = variants.not_excluded(bim, exclude, bim_path)
    if region is not None:
        inside = region.find(bim["chromosome"], bim["position"], bim_path, bim["variable"])
        wanted = wanted[np.isin(wanted, inside)]
        dosages.check_limit(bed_path, len(rows), len(wanted), most_stored)
    if negative := np.count_nonzero(bim["position"].iloc[wanted] < 0):
        log.info(
            f"{bim_path}: kept {negative} variant(s) with a negative position, which PLINK would ignore."
        )
    reader = dosages.open_checked(bed_path, len(fam), len(bim))
    stored = dosages.find_varying(reader, rows, wanted)
    columns = stored.columns
    variants.warn_of_sex_chromosomes(bim, columns, bim_path)
    own = bim["chromosome"].iloc[wanted if region else []].unique()
    return Genotypes(
        dosages=stored if len(rows) * len(columns) > dosages.MAX_GENOTYPES else stored[:, :],
        response=values,
        covariates=adjusters,
        samples=fam.loc[rows, ["fid", "iid"]].reset_index(drop=True),
        variants=bim.loc[columns].drop(columns="identifier").reset_index(drop=True),
        genome=Genome(bed_path, fam[["fid", "iid"]], rows, ~bim["chromosome"].isin(own).to_numpy()),
        left_out=left_out,
    )


def dosage_blocks(
    bed: str | Path, variables: Sequence[str], counted_alleles: Sequence[str]
) -> Iterator[pd.DataFrame]:
    """Count the given allele of each named variant, a block of samples at a time; NaN where it is missing."""
    bed_path, bim_path, fam_path = existing_files(bed)
    fam, bim = samples.read_fam(fam_path), variants.read_bim(bim_path)
    columns, flipped = variants.locate(bim, variables, counted_alleles, bim_path)
    reader = dosages.open_checked(bed_path, len(fam), len(bim))
    index = pd.MultiIndex.from_frame(fam[["fid", "iid"]])
    step = 1 + 4 * dosages.BLOCK_GENOTYPES // max(1, len(columns))  # Each block seeks every variant anew.
    for span in (slice(first, first + step) for first in range(0, len(fam), step)):
        counts = reader.read((span, columns), dtype="float64")
        counts[:, flipped] = 2 - counts[:, flipped]
        yield pd.DataFrame(counts, index=index[span], columns=list(variables), copy=False)


def read_covariates(
    bed: str | Path,
    phenotypes: str | Path | pd.DataFrame,
    names: Sequence[str],
    missing: Any,
    text_columns: Collection[str],
) -> pd.DataFrame:
    """Return the named columns for every sample, in the order of the .fam; NaN where one is missing."""
    fam_path = existing_files(bed)[2]
    return samples.match_covariates(
        samples.read_fam(fam_path), fam_path, phenotypes, names, missing, text_columns
    )


def existing_files(bed: str | Path) -> list[Path]:
    paths = plink_files(bed)
    if absent := [str(path) for path in paths if not has_file(path)]:
        raise InputError(
            f"Cannot find {', '.join(absent)}. PLINK data are three files with one prefix: .bed, .bim and "
            ".fam. Check the path, or make them with `plink --make-bed`."
        )
    return paths
