"""Take the lines of a region out of a text file that covers a genome, and hold no others in memory."""

import logging
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import NamedTuple

from mtmlib.errors import InputError
from mtmlib.io.genotypes.regions import HUMAN_NUMBERS, Region, chromosome_code

log = logging.getLogger(__name__)

LARGE_BYTES = 2_000_000
"""A smaller file is read whole, by the reader that forgives more of what a spreadsheet does to a table."""


class Excerpt(NamedTuple):
    lines: list[tuple[int, str]]
    """The lines that may be in the region, each with its number in the file."""
    rows: list[int]
    """Their places among the rows of data, from 0."""
    total: int
    """The number of rows of data."""


_FILES_KEPT = 4
_expected: list[Region] = []
_taken: dict[tuple[object, ...], dict[Region, Excerpt]] = {}
"""The excerpts of the expected regions, for the files that were read last."""


def expect_regions(regions: Iterable[Region]) -> None:
    """Name regions that later fits in this process will ask for, so that one pass over a file serves all."""
    _expected[:] = (region for region in regions if region.end)  # Whole chromosomes would fill the memory.


def is_large(path: Path) -> bool:
    return path.stat().st_size > LARGE_BYTES


def excerpt(
    path: Path,
    lines: Iterable[tuple[int, str]],
    region: Region,
    separator: str | None,
    fields: tuple[int, int],
) -> Excerpt:
    """Pass over the lines that are surely outside the region. `Region.find` then judges the others.

    `fields` are the places of the chromosome and the position. A separator of None is any run of spaces.
    """
    status = path.stat()
    key = (path, status.st_ino, status.st_size, status.st_ctime_ns, separator, fields)
    excerpts = _taken.pop(key, {})
    if region not in excerpts:
        excerpts = _take(lines, {region, *_expected}, separator, fields)
    if _expected:
        _taken[key] = excerpts
        if len(_taken) > _FILES_KEPT:
            del _taken[next(iter(_taken))]
    found = excerpts[region]
    if not found.lines:
        raise InputError(
            f"{path} has no variant in the region {region}. Check the region, and that it is in base pairs "
            "of the same genome build."
        )
    log.info(f"{path}: passed over {found.total - len(found.lines):,} line(s) outside the region.")
    return found


def _take(
    lines: Iterable[tuple[int, str]], regions: set[Region], separator: str | None, fields: tuple[int, int]
) -> dict[Region, Excerpt]:
    """Find the lines of all the regions in one pass."""
    found = [(region, Excerpt([], [], 0)) for region in regions]

    @cache
    def on_chromosome(name: str) -> list[tuple[Region, Excerpt]]:
        return [pair for pair in found if _as_in_humans(pair[0].chromosome) == _as_in_humans(name)]

    (chromosome_at, position_at), total, splits = fields, 0, max(fields) + 1
    for number, line in lines:
        if line.isspace():
            continue
        cells, total = line.split(separator, splits), total + 1
        is_whole = len(cells) >= splits
        if not (near := on_chromosome(cells[chromosome_at]) if is_whole else found):
            continue
        text = cells[position_at].strip() if is_whole else ""
        position = int(text) if text.isdecimal() else None
        for region, kept in near:
            if position is None or not region.end or region.start <= position <= region.end:
                kept.lines.append((number, line))
                kept.rows.append(total - 1)
    return {region: kept._replace(total=total) for region, kept in found}


def _as_in_humans(name: str) -> str:
    code = chromosome_code(name.strip(' "'))
    return HUMAN_NUMBERS.get(code, code)
