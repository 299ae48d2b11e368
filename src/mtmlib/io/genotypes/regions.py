"""Read a stretch of a chromosome from text or from a BED file, and find the variants that lie in it.

Nothing heavy is imported until variants are looked up, so that a workflow can list its regions quickly.
"""

import logging
import re
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral
from pathlib import Path

lazy import numpy as np
lazy import pandas as pd

from mtmlib.errors import InputError
from mtmlib.io.decoding import file_kind, inspect_text
from mtmlib.io.labels import examples

log = logging.getLogger(__name__)

HUMAN_NUMBERS = {"23": "X", "24": "Y", "26": "MT"}  # 25 is the part of X that is inherited like an autosome.
PLINK_MAGIC = b"\x6c\x1b"
_UNITS = {"": 1, "bp": 1, "k": 10**3, "kb": 10**3, "m": 10**6, "mb": 10**6}
_DASH = re.compile(r"(?<![eE])[-\u2010-\u2015\u2212]|\.\.")
_POSITION = re.compile(r"(?P<number>[0-9].*?)\s*(?P<unit>bp|[km]b?)?", re.IGNORECASE)
_GROUPED = re.compile(r"[0-9]{1,3}([,._'\s])[0-9]{3}(\1[0-9]{3})*")
_DECIMAL = re.compile(r"[0-9]+(\.[0-9]+)?([eE]\+?[0-9]{1,2})?")
_FORM = "Write it as CHR:FROM-TO, such as 17:25000000-45000000, or name a whole chromosome."


@dataclass(frozen=True)
class Region:
    """The positions from `start` to `end`, counted from 1, with both ends included, as in PLINK.

    Without an `end` it is the whole chromosome, with the variants whose position is unknown.
    """

    chromosome: str
    start: int = 1
    end: int | None = None

    def __str__(self) -> str:
        return self.chromosome if self.end is None else f"{self.chromosome}:{self.start}-{self.end}"

    def find(
        self, chromosomes: pd.Series, positions: pd.Series, source: object, names: pd.Series | None = None
    ) -> np.ndarray:
        """Return the row numbers of the variants in the region. It is an error if there are none."""
        on_chromosome = chromosomes.isin(self._spellings(list(chromosomes.dropna().unique()), source))
        inside = on_chromosome & (self.end is None or positions.between(self.start, self.end))
        if not inside.any():
            placed = positions[on_chromosome & (positions > 0)]
            span = f"lie from {placed.min():,.0f} to {placed.max():,.0f}" if len(placed) else "are unplaced"
            raise InputError(
                f"{source} has no variant in the region {self}. Those on that chromosome {span}. "
                "Check the region, and that it is in base pairs of the same genome build."
            )
        if self.end is not None and (is_unplaced := on_chromosome & ~(positions > 0)).any():
            listed = "" if names is None else f": {examples(names[is_unplaced])}"
            log.warning(
                f"{source}: --region leaves out {is_unplaced.sum():,} variant(s) on chromosome "
                f"{self.chromosome} that have no position{listed}. If one is causal, its neighbours are "
                f"found instead. Give them positions, or take the whole chromosome with "
                f"--region {self.chromosome}."
            )
        log.info(f"{source}: {inside.sum():,} of {len(inside):,} variants lie in the region {self}.")
        return np.flatnonzero(inside)

    def _spellings(self, names: list[object], source: object) -> list[object]:
        """Return those of a file's chromosome names that mean this chromosome."""
        wanted, codes = chromosome_code(self.chromosome), {name: chromosome_code(name) for name in names}
        if same := [name for name, code in codes.items() if code == wanted]:
            return same
        # In a species with more autosomes than humans have, 23 to 26 are ordinary chromosomes.
        if not any(code.isdecimal() and int(code) > 26 for code in codes.values()):
            human = HUMAN_NUMBERS.get(wanted, wanted)
            if same := [name for name, code in codes.items() if HUMAN_NUMBERS.get(code, code) == human]:
                log.warning(f"{source}: took chromosome {same[0]} for {self.chromosome}, as in humans.")
                return same
        raise InputError(
            f"{source} has no chromosome {self.chromosome!r}. It has {examples(map(str, names), 30)}. "
            "Correct the region, whose form is CHR:FROM-TO."
        )


def chromosome_code(name: object) -> str:
    """Spell a chromosome in one way: chr7, Chr07 and 7 are all "7", and chrM is "MT"."""
    code = re.sub(r"^CHR(OM(OSOME)?)?[ _]?(?=.)", "", str(name).strip().upper())
    if number := re.fullmatch(r"([0-9]+)(\.0)?", code):
        return number[1].lstrip("0") or "0"
    return "MT" if code == "M" else code


def parse_region(text: object) -> Region:
    """Read CHR:FROM-TO, or a chromosome alone. Positions may have thousands separators, or be in kb or Mb.

    >>> print(parse_region("chr17:25,000,000-45,000,000"), parse_region("8:75-90.5Mb"))
    chr17:25000000-45000000 8:75000000-90500000
    """
    if isinstance(text, Region):
        return text
    if isinstance(text, bool) or not isinstance(text, str | Integral) or not str(text).strip():
        raise InputError(f"{text!r} is not a region. {_FORM}")
    chromosome, colon, span = (part.strip() for part in str(text).rpartition(":"))
    if not colon:
        if is_region_file(span):
            raise InputError(f"A fit takes one region, and {text!r} names a file. {_FORM}")
        return Region(span)
    ends = [_POSITION.fullmatch(end.strip()) for end in _DASH.split(span)]
    if not chromosome or len(ends) != 2 or not (ends[0] and ends[1]):
        raise InputError(f"{text!r} is not a region. {_FORM}")
    # In "25-45Mb" the one unit serves both ends, but in "500,000-2Mb" it cannot.
    shared = ends[1]["unit"] if _DECIMAL.fullmatch(ends[0]["number"]) else None
    start = _base_pairs(ends[0]["number"], ends[0]["unit"] or shared)
    end = _base_pairs(ends[1]["number"], ends[1]["unit"])
    if start is None or end is None:
        raise InputError(f"The ends of the region {text!r} are not whole numbers of base pairs. {_FORM}")
    if start > end:
        raise InputError(f"The region {text!r} starts at {start:,}, after its end at {end:,}. {_FORM}")
    return Region(chromosome, max(start, 1), end)


def _base_pairs(number: str, unit: str | None) -> int | None:
    scale = _UNITS[(unit or "").lower()]
    # Before kb or Mb a point is a decimal point. Elsewhere it can only separate thousands.
    if (grouped := _GROUPED.fullmatch(number)) and not (grouped[1] == "." and scale > 1):
        number = number.replace(grouped[1], "")
    if not _DECIMAL.fullmatch(number):
        return None
    value = Decimal(number) * scale
    return int(value) if value == int(value) else None


def is_region_file(text: object) -> bool:
    """Whether the text has the suffix of a file that lists regions."""
    return str(text).lower().removesuffix(".gz").endswith((".bed", ".txt", ".tsv", ".csv"))


def read_regions(path: Path) -> list[Region]:
    """Read a BED file, whose starts count from 0: the line `17 100 200` is the region 17:101-200.

    Further columns, comments, track lines and a header are passed over. A line may also be CHR:FROM-TO.
    """
    if file_kind(path) == "text":
        with path.open("rb") as stream:
            if stream.read(len(PLINK_MAGIC)) == PLINK_MAGIC:
                raise InputError(f"{path} holds PLINK genotypes. Give a text file of chromosome, start, end.")
    regions: list[Region] = []
    for number, line in enumerate(map(str.strip, inspect_text(path).read().splitlines()), 1):
        fields = _fields(line)
        is_header = not regions and not re.search("[0-9]", "".join(fields[1:3] or fields))
        if not fields or is_header or line.startswith("#") or fields[0] in ("track", "browser"):
            continue
        try:
            regions.append(parse_region(fields[0]) if ":" in fields[0] else _bed_region(fields))
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    if not regions:
        raise InputError(f"{path} lists no region. Give a line of chromosome, start and end for each.")
    return regions


def _fields(line: str) -> list[str]:
    """Split at tabs, or else at spaces, or else at the commas or semicolons that a spreadsheet writes."""
    if "\t" in line:
        fields = line.split("\t")
    elif re.match(r"[^\s:,;]*[,;]", line):
        fields = line.split(";" if ";" in line else ",")
    else:
        fields = line.split()
    return [field.strip(' "') for field in fields] if any(fields) else []


def _bed_region(fields: list[str]) -> Region:
    start, end = (_base_pairs(field, None) for field in [*fields, "", ""][1:3])
    if start is None or end is None:
        raise InputError(f"{examples(fields[:3])} is not a chromosome, a start and an end in base pairs.")
    if start >= end:
        raise InputError(
            f"the start {start:,} is not below the end {end:,}. A BED file counts starts from 0, so the one "
            "position 100 is written as 99 and 100."
        )
    return Region(fields[0], start + 1, end)
