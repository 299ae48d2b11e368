"""Take the lines of one region out of a text file that covers a genome, and hold no others in memory."""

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
    (chromosome_at, position_at), wanted = fields, _as_in_humans(region.chromosome)
    is_wanted = cache(lambda name: _as_in_humans(name) == wanted)
    kept, rows, total, splits = [], [], 0, max(fields) + 1
    for number, line in lines:
        if line.isspace():
            continue
        cells, total = line.split(separator, splits), total + 1
        if len(cells) >= splits:
            if not is_wanted(cells[chromosome_at]):
                continue
            position = cells[position_at].strip()
            if region.end and position.isdecimal() and not region.start <= int(position) <= region.end:
                continue
        kept.append((number, line))
        rows.append(total - 1)
    if not kept:
        raise InputError(
            f"{path} has no variant in the region {region}. Check the region, and that it is in base pairs "
            "of the same genome build."
        )
    log.info(f"{path}: passed over {total - len(kept):,} line(s) outside the region.")
    return Excerpt(kept, rows, total)


def _as_in_humans(name: str) -> str:
    code = chromosome_code(name.strip(' "'))
    return HUMAN_NUMBERS.get(code, code)
