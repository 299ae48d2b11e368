"""Take the lines of a locus out of a text file that covers a genome, and hold no others in memory."""

import logging
import re
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

from mtmlib.errors import InputError
from mtmlib.io.genotypes.regions import HUMAN_NUMBERS, Region, chromosome_code

log = logging.getLogger(__name__)

LARGE_BYTES = 2_000_000
"""A smaller file is read whole, by the reader that forgives more of what a spreadsheet does to a table."""
PLACE_IN_NAME = re.compile(
    r"^(?:chr)?(?P<chromosome>\d\d?|X|Y|MT?)[:_](?P<position>\d+)"
    r"(?:[:_](?P<reference>[ACGT]+)[:_/](?P<alternative>[ACGT]+))?"
)
"""The start of an ID such as 1:100, 1:100:G:A or GTEx's chr1_100_G_A_b38."""


class Scope(NamedTuple):
    """The variants that the LD has, for statistics that cover more and to which no region applies."""

    names: set[str]
    spans: Mapping[str, tuple[float, float]]
    """The first and last position, by the chromosome's name in `as_in_humans`."""
    most_rows: int
    """A table with no more rows than this is taken to be of the locus already."""

    def holds(self, names: list[str], place: tuple[str, int] | None) -> bool:
        if not self.names.isdisjoint(names):
            return True
        if place is None and (found := next(filter(None, map(PLACE_IN_NAME.match, names)), None)):
            place = found["chromosome"], int(found["position"])
        span = place and self.spans.get(as_in_humans(place[0]))
        return bool(place and span and span[0] <= place[1] <= span[1])

    def refusal(self, source: object) -> InputError:
        if not self.names:
            return InputError(
                f"{source} gives no positions, so --region cannot apply. Add the columns chromosome and "
                "position, or give the LD as a PLINK panel."
            )
        return InputError(
            f"{source} names none of the variants that the LD has at this locus. Check that both have the "
            "same IDs, or positions of the same genome build."
        )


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
        return [pair for pair in found if as_in_humans(pair[0].chromosome) == as_in_humans(name)]

    (chromosome_at, position_at), total, splits = fields, 0, max(fields) + 1
    for number, line in lines:
        if line.isspace():
            continue
        cells, total = line.split(separator, splits), total + 1
        is_whole = len(cells) >= splits
        if not (near := on_chromosome(cells[chromosome_at]) if is_whole else found):
            continue
        text = cells[position_at].strip() if is_whole else ""
        position = int(text) if text.isdecimal() else 0
        for region, kept in near:
            if not position or not region.end or region.start <= position <= region.end:
                kept.lines.append((number, line))
                kept.rows.append(total - 1)
    return {region: kept._replace(total=total) for region, kept in found}


def excerpt_of_scope(
    lines: Iterable[tuple[int, str]],
    scope: Scope | None,
    trait: str | None,
    separator: str | None,
    name_fields: list[int],
    place_fields: tuple[int, int] | None,
) -> Excerpt:
    """Take the lines that name the trait, which alone count as rows. If they are many, take the scope's."""
    every, held, total = list[tuple[int, str]](), Excerpt([], [], 0), 0
    for number, line in lines:
        if line.isspace() or (trait and trait not in line):
            continue
        cells = line.replace('"', "").rstrip("\r\n").split(separator)
        if trait and trait not in map(str.strip, cells):
            continue
        if not scope or total < scope.most_rows:
            every.append((number, line))
        place = None
        if place_fields and max(place_fields) < len(cells) and cells[place_fields[1]].isdecimal():
            place = cells[place_fields[0]], int(cells[place_fields[1]])
        if scope and scope.holds([cells[at].strip() for at in name_fields if at < len(cells)], place):
            held.lines.append((number, line))
            held.rows.append(total)
        total += 1
    return Excerpt(every, list(range(total)), total) if len(every) == total else held._replace(total=total)


@lru_cache(maxsize=1000)
def as_in_humans(name: str) -> str:
    """Spell a chromosome in one way, with PLINK's numbers for X, Y and MT read as in humans."""
    code = chromosome_code(name.strip(' "'))
    return HUMAN_NUMBERS.get(code, code)
