"""Read PLINK 1 files: a .bed of genotypes, a .bim of variants and a .fam of samples.

The readers import what they need when called, so that a workflow can list its inputs without loading pandas.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mtmlib.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from mtmlib.io.genotypes.regions import Region

SUFFIXES = (".bed", ".bim", ".fam")


@dataclass(frozen=True)
class Genotypes:
    dosages: np.ndarray  # samples x variants, column-major; int8, or float32 if means were filled in
    response: np.ndarray  # float64, or text if it has just two values
    covariates: pd.DataFrame
    samples: pd.DataFrame  # fid, iid, in the order of the .fam
    variants: pd.DataFrame  # variable, chromosome, position, counted_allele, other_allele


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
) -> Genotypes:
    """Read the samples that have a response and all covariates, and the variants that vary among them.

    Without `phenotypes` the response is column 6 of the .fam. `exclude` names variants to leave out.
    With a `region`, only the genotypes in it are read, and only they count toward the limit on size.
    """
    import numpy as np

    from mtmlib.io.genotypes import dosages, samples, variants

    bed_path, bim_path, fam_path = existing_files(bed)
    fam = samples.read_fam(fam_path)
    rows, values, adjusters = samples.select_samples(fam, fam_path, phenotypes, response, covariates, missing)
    if region is None:
        dosages.check_limit(bed_path, len(rows), variants.count_variants(bim_path) - len(set(exclude)))
    bim = variants.read_bim(bim_path) if region is None else variants.read_bim_again(bim_path)
    wanted = variants.not_excluded(bim, exclude, bim_path)
    if region is not None:
        wanted = wanted[np.isin(wanted, region.find(bim["chromosome"], bim["position"], bim_path))]
        dosages.check_limit(bed_path, len(rows), len(wanted))
    reader = dosages.open_checked(bed_path, len(fam), len(bim))
    matrix, columns = dosages.read_varying(reader, rows, wanted)
    variants.warn_of_sex_chromosomes(bim, columns, bim_path)
    return Genotypes(
        dosages=matrix,
        response=values,
        covariates=adjusters,
        samples=fam.loc[rows, ["fid", "iid"]].reset_index(drop=True),
        variants=bim.loc[columns].reset_index(drop=True),
    )


def read_dosages(bed: str | Path, variables: Sequence[str], counted_alleles: Sequence[str]) -> pd.DataFrame:
    """Count the given allele of each named variant in every sample; NaN where the genotype is missing."""
    import pandas as pd

    from mtmlib.io.genotypes import dosages, samples, variants

    bed_path, bim_path, fam_path = existing_files(bed)
    fam, bim = samples.read_fam(fam_path), variants.read_bim(bim_path)
    dosages.check_limit(bed_path, len(fam), len(variables))
    columns, flipped = variants.locate(bim, variables, counted_alleles, bim_path)
    counts = dosages.open_checked(bed_path, len(fam), len(bim)).read((slice(None), columns), dtype="float64")
    counts[:, flipped] = 2 - counts[:, flipped]
    index = pd.MultiIndex.from_frame(fam[["fid", "iid"]])
    return pd.DataFrame(counts, index=index, columns=list(variables), copy=False)


def read_covariates(
    bed: str | Path,
    phenotypes: str | Path | pd.DataFrame,
    names: Sequence[str],
    missing: Any,
    text_columns: Collection[str],
) -> pd.DataFrame:
    """Return the named columns for every sample, in the order of the .fam; NaN where one is missing."""
    from mtmlib.io.genotypes import samples

    fam_path = existing_files(bed)[2]
    return samples.match_covariates(
        samples.read_fam(fam_path), fam_path, phenotypes, names, missing, text_columns
    )


def existing_files(bed: str | Path) -> list[Path]:
    paths = plink_files(bed)
    if absent := [str(path) for path in paths if not path.is_file()]:
        raise InputError(
            f"Cannot find {', '.join(absent)}. PLINK data are three files with one prefix: .bed, .bim and "
            ".fam. Check the path, or make them with `plink --make-bed`."
        )
    return paths
