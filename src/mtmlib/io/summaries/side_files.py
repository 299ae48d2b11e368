"""Read an LD matrix with what its name, its header and the files beside it say about its variants."""

import logging
import re
from dataclasses import replace
from math import isqrt
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.decoding import opening_text, require_file
from mtmlib.io.genotypes.formats import refuse_unread_format
from mtmlib.io.genotypes.variants import read_bim
from mtmlib.io.inputs import has_file
from mtmlib.io.numpy_files import read_arrays
from mtmlib.io.summaries.excerpts import PLACE_IN_NAME
from mtmlib.io.summaries.layouts import find_layout, find_roles
from mtmlib.io.summaries.matrices import SQUARE, Matrix, listed_names, read_matrix
from mtmlib.io.summaries.statistics import describe
from mtmlib.io.tables.containers import is_sparse
from mtmlib.io.tables.reading import read_raw

log = logging.getLogger(__name__)

# TwoSampleMR writes rs1_A_G, and `plink --recode A` writes rs1_A or rs1_A(/G). Each counts the first allele.
_ALLELES_IN_NAME = (
    r"^(?P<identifier>.+?)_(?P<counted_allele>[ACGT]+)(?:(?:_|\(/)(?P<other_allele>[ACGT]+)\)?)?$"
)


def read_ld(data: Any) -> Matrix:
    """Read a matrix as `read_matrix` does, or one of PLINK's binary ones, and describe its variants."""
    if not isinstance(data, str | Path):
        return _described_by_names(read_matrix(data))
    refuse_unread_format(path := Path(data), may_be_genotypes=True)
    require_file(path)
    prefix, flags = _plink_run(path)
    if "--r2" in flags or ".vcor2" in path.suffixes:
        raise InputError(
            f"{path} holds r², as PLINK's {'log' if flags else 'name for it'} shows, and a fit needs r with "
            f"its sign. {SQUARE}"
        )
    lists = (path.with_suffix(".parquet"), path.with_suffix(".gz")) if path.suffix == ".npz" else ()
    if (listed := next(filter(has_file, lists), None)) and (half := _from_polyfun(path, listed)):
        return half
    matrix = _from_binary(path) if path.suffix == ".bin" else read_matrix(data)
    if flags & {"--make-just-bim", "--make-bed"} and has_file(bim := Path(f"{prefix}.bim")):
        return _described(matrix, read_bim(bim), bim)  # Only a .bim of the same run has the alleles of r.
    if _is_half(matrix.values):
        raise InputError(
            f"{path} is half of a matrix, as PolyFun stores it. Put its {path.stem}.gz beside it."
        )
    return _described_by_names(matrix)


def _is_half(values: Any) -> bool:
    return is_sparse(values) and np.allclose(values.diagonal(), 0.5, atol=0.01)


def _from_polyfun(path: Path, listed: Path) -> Matrix | None:
    """Read a sparse triangle with half of the diagonal. The UK Biobank's pass the usual limit on size."""
    if not _is_half(values := read_arrays(path, is_limited=False).get(path.name)):
        return None
    raw = read_raw(listed, "")
    variants, names = describe(raw, find_roles(raw.names), find_layout(()))
    if not names or "counted_allele" not in variants:
        raise InputError(f"{listed} should list the names and alleles of {path.name}. Copy it again.")
    matrix = Matrix(str(path), values, None, is_half=True)
    return _described(matrix, variants.assign(variable=names[0], identifier=names[0]), listed)


def _plink_run(path: Path) -> tuple[str, set[str]]:
    """Return PLINK 1.9's prefix for a matrix, and its flags, if the log beside it is of its own run."""
    prefix = re.sub(r"\.ld(\.gz|\.bin)?$", "", str(path))
    text = opening_text(record) if prefix != str(path) and has_file(record := Path(f"{prefix}.log")) else ""
    flags = set(re.findall(r"^  (--\S+)", text, re.MULTILINE))
    return prefix, flags if flags & {"--r", "--r2"} and f"{Path(prefix).name}.ld" in text else set()


def _from_binary(path: Path) -> Matrix:
    """PLINK writes bare floats of 4 or 8 bytes. The file's size can be a square for only one of them."""
    for dtype in map(np.dtype, ("<f4", "<f8")):
        size = isqrt(path.stat().st_size // dtype.itemsize)
        if size and size**2 * dtype.itemsize == path.stat().st_size:
            return Matrix(str(path), np.memmap(path, dtype, "r", shape=(size, size)), listed_names(path))
    raise InputError(f"{path} is not a square binary matrix of PLINK's. It may be a triangle. {SQUARE}")


def _described(matrix: Matrix, variants: pd.DataFrame, source: Path) -> Matrix:
    if len(variants) != (size := matrix.values.shape[0]):
        raise InputError(
            f"{matrix.source} has {size:,} rows, but {source} has {len(variants):,}. Write both again."
        )
    log.info(f"{matrix.source}: took the variants and their alleles from {source.name}.")
    return replace(matrix, variants=variants)


def _described_by_names(matrix: Matrix) -> Matrix:
    """Take alleles from names such as rs1_A_G, or places and alleles from names such as 1:100:G:A."""
    if not matrix.names:
        return matrix
    names = pd.Series(matrix.names)
    variants, places = (
        names.str.extract(_ALLELES_IN_NAME),
        names.str.extract(f"{PLACE_IN_NAME.pattern}(?:_b3[78])?$"),
    )
    if places["alternative"].notna().all():
        variants = places.rename(columns={"alternative": "counted_allele", "reference": "other_allele"})
        variants = variants.astype({"position": np.int64}).assign(identifier=names)
    elif variants["identifier"].isna().any():
        return matrix
    return replace(matrix, variants=variants.fillna("").assign(variable=names))
