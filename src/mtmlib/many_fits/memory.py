"""Estimate the memory of a fit from the shapes of its files, without reading their values.

Each constant is a number of bytes, a third or so above what `python -m benchmarks.memory` measures. A smaller
one would have more fits killed and tried again, and a larger one would keep jobs waiting in a queue.
"""

import re
import zipfile
from bisect import bisect_left, bisect_right
from functools import lru_cache
from itertools import islice
from math import inf, isqrt
from pathlib import Path
from typing import NamedTuple

lazy from pyarrow.parquet import read_metadata

from mtmlib.errors import InputError
from mtmlib.io.decoding import file_kind, stream_lines
from mtmlib.io.genotypes.plink import is_plink, plink_files
from mtmlib.io.genotypes.regions import Region
from mtmlib.io.inputs import stamp
from mtmlib.io.summaries.excerpts import as_in_humans
from mtmlib.many_fits.requests import FitRequest

PROCESS_MB = 900
"""Python, the libraries and compiling the kernels, and on a cluster the job's own Snakemake."""
_CELL, _CHARACTER, _BIM_LINE = 40, 2, 300
_GENOTYPE, _PANEL_GENOTYPE, _WHITENED_CELL, _CANDIDATE = 25, 5, 10, 6000
_BLOCKED_SAMPLE, _BLOCKED_VARIANT = 5000, 200_000  # A fit that reads genotypes in blocks.
_ROW = {"network": 600, "spatial": 2300}
_PAIR_OF_CANDIDATES, _PAIR_OF_VARIANTS, _PAIR_OF_RELATIVES = 11, 35, 65
_MOST_FOR_GRAM = isqrt(2**30 // 8)  # With more candidates, a regression keeps no whole Gram matrix.
_MOST_VARIANTS, _MOST_GENOTYPES, _MOST_RELATIVES = 11_000, 250e6, 20_000  # No fit holds more.
_SAMPLED_VARIANTS = 200_000  # So many lines of a .bim tell how many lie in a region, to within a few percent.


class _Shape(NamedTuple):
    rows: int
    columns: int
    characters: int = 0

    @property
    def memory(self) -> float:
        return _CELL * self.rows * self.columns + _CHARACTER * self.characters


def data_mb(request: FitRequest) -> float:
    """Return what the fit needs beyond `PROCESS_MB`."""
    try:
        return (_of_locus(request) if request.model == "locus" else _of_data(request)) / 1e6
    except InputError, OSError, ValueError, zipfile.BadZipFile:  # The fit will explain a bad file.
        return 0.0


def _of_data(request: FitRequest) -> float:
    given = request.arguments
    if is_plink(data := given.get("data") or given["edges"]):
        shape, needed = _of_genotypes(data, request.region, _GENOTYPE)
        if shape.rows * shape.columns > _MOST_GENOTYPES and shape.columns <= _MOST_FOR_GRAM:
            # With the response missing for enough samples, the fit would hold all genotypes after all.
            needed -= _GENOTYPE * _MOST_GENOTYPES * (shape.rows * shape.columns > 4 * _MOST_GENOTYPES)
            needed += _BLOCKED_SAMPLE * shape.rows + _BLOCKED_VARIANT * shape.columns
        needed += _shape(given["phenotypes"]).memory if "phenotypes" in given else 0
    else:
        shape = _shape(data)
        needed = shape.memory + _ROW.get(request.model, 0) * shape.rows
    if "kinship" in given:
        needed += _PAIR_OF_RELATIVES * min(shape.rows, _MOST_RELATIVES) ** 2
    if given.keys() & {"kinship", "groups", "serial"}:
        needed += _WHITENED_CELL * min(shape.rows * shape.columns, _MOST_GENOTYPES)
    if shape.columns <= _MOST_FOR_GRAM:
        needed += _PAIR_OF_CANDIDATES * shape.columns**2
    return needed + _CANDIDATE * shape.columns


def _of_locus(request: FitRequest) -> float:
    stats, ld = request.arguments["stats"], Path(request.arguments["ld"])
    # With a region, only its lines of a genome's statistics are kept.
    listed = _shape(stats, _MOST_VARIANTS if request.region else None)
    if is_plink(ld):
        (_, side, _), needed = _of_genotypes(ld, request.region, _PANEL_GENOTYPE)
    elif ld.suffix in (".npy", ".bin", ".npz"):
        needed = _unpacked_size(ld) * 2 if ld.suffix == ".npz" else 0  # The others are mapped, and not read.
        side = isqrt(_unpacked_size(ld) // 4)
    else:
        side, needed = _shape(ld).rows, _shape(ld).memory
    return listed.memory + needed + _PAIR_OF_VARIANTS * min(side, listed.rows, _MOST_VARIANTS) ** 2


def _of_genotypes(bed: str | Path, region: Region | None, each: int) -> tuple[_Shape, float]:
    """Return the samples and variants that are fitted, and the memory. The whole .bim is always read."""
    _, bim, fam = plink_files(bed)
    variants = total = _shape(bim).rows
    if region:
        step = 1 + total // _SAMPLED_VARIANTS
        places = _positions(bim, stamp(bim), step).get(as_in_humans(region.chromosome), [])
        variants = step * (bisect_right(places, region.end or inf) - bisect_left(places, region.start))
    shape = _Shape(_shape(fam).rows, variants)
    return shape, each * min(shape.rows * variants, _MOST_GENOTYPES) + _BIM_LINE * total


@lru_cache(32)
def _positions(bim: Path, version: str, step: int) -> dict[str, list[int]]:
    found: dict[str, list[int]] = {}
    for fields in map(str.split, islice(stream_lines(bim), 0, None, step)):
        if len(fields) > 4 and fields[-3].isdecimal():
            found.setdefault(fields[0], []).append(int(fields[-3]))
    return {as_in_humans(name): sorted(places) for name, places in found.items()}


def _shape(path: str | Path, most_rows: int | None = None) -> _Shape:
    return _measured(Path(path), stamp(Path(path)), most_rows)


@lru_cache(1024)
def _measured(path: Path, version: str, most_rows: int | None) -> _Shape:
    if file_kind(path) == "parquet":
        return _Shape((stored := read_metadata(path)).num_rows, stored.num_columns)
    if file_kind(path) == "workbook":  # Its sheets are XML, which takes a little more than the cells will.
        return _Shape(side := isqrt(_unpacked_size(path) // 20), side)
    lines = stream_lines(path)
    first = list(islice(lines, 50))  # A title or comments may come before the rows.
    columns = max((len(re.split(r"[,;|\s]+", line.strip())) for line in first[-5:]), default=0)
    lengths = [*map(len, first), *map(len, islice(lines, most_rows))]
    return _Shape(len(lengths), columns, sum(lengths))


def _unpacked_size(path: Path) -> int:
    if not zipfile.is_zipfile(path):
        return path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        return sum(member.file_size for member in archive.infolist())
