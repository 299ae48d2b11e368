"""Split a text file into cells, finding its separator."""

import csv
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from unicodedata import normalize

from mtmlib.errors import InputError
from mtmlib.io.decoding import inspect_text
from mtmlib.io.tables.grid import Grid, check_shape, pack

log = logging.getLogger(__name__)

SPACE = " "
# The comma loses a tie, because it may be a decimal mark.
SEPARATORS = ("\t", ";", "|", ",")
SAMPLE_LINES = 50
# A bare "#" is not enough: "#FID" is a header and "#N/A" a value.
COMMENT = re.compile(r"\s*(?:[#%](?:[#% ]|$)|```)")
# Two numbers with only spaces between them, unless they could be one number such as 1 234.
ALIGNED = re.compile(r"(?:^|\s)[-+]?[\d.]+(?: {2,}| (?!\d{3}\b))[-+]?[\d.]+(?:\s|$)")
DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")


def read_delimited(path: Path, *, prefer_spaces: bool = False) -> Grid:
    """With `prefer_spaces`, any run of spaces and tabs separates cells, if that makes all rows as wide."""
    text = inspect_text(path)
    with text.open() as stream:
        content = (line for line in stream if line.strip() and not COMMENT.match(line))
        sample = list(islice(content, SAMPLE_LINES))
    separator = _find_separator(sample)
    if prefer_spaces and separator == "\t":
        with text.open() as stream:
            if len({len(line.split()) for line in stream if not COMMENT.match(line)} - {0}) == 1:
                separator = SPACE
    check_shape(path, text.line_count, text.line_count * _agreement(sample, separator)[1])

    comments: dict[int, str] = {}
    with text.open() as stream:
        grid = pack(path, _rows(path, stream, separator, comments), separator)
    if comments:
        log.info(f"{path}: skipped {len(comments)} comment line(s).")
    above = comments.get(int(grid.lines[0]) - 1, "").removeprefix("# ")
    return replace(grid, last_comment=tuple(cell.strip() for cell in _split(above, separator)))


def split_lines(path: Path, lines: list[tuple[int, str]]) -> Grid:
    """Split some of a file's lines, given with their numbers. No cell may span lines."""
    separator = _find_separator([line for _, line in lines[:SAMPLE_LINES]])
    return pack(path, ((number, _split(line, separator)) for number, line in lines), separator)


def _rows(
    path: Path, stream: Iterable[str], separator: str, comments: dict[int, str]
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with its first line's number, and set the comments aside."""
    taken: list[int] = []

    def lines() -> Iterator[str]:
        for number, line in enumerate(stream, 1):
            if not taken and not line[0].isalnum() and COMMENT.match(line):
                comments[number] = line
            else:
                taken.append(number)
                yield line if line.isascii() else normalize("NFC", line)
        if taken:
            raise csv.Error("the file ends inside quotes")

    try:
        for cells in _reader(lines(), separator):
            yield taken[0], cells
            taken.clear()
    except csv.Error as error:
        raise InputError(
            f"{path}, line {taken[0]}: a quote is never closed, or a cell is too long ({error}). "
            "Close the quote or remove it."
        ) from None


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == SPACE:
        lines = (line.strip().replace("\t", SPACE) for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(_reader([line], separator))
    except csv.Error:  # with the wrong separator, a wide row is one overlong cell
        return [line]


def _agreement(sample: list[str], separator: str) -> tuple[int, int]:
    """Return how many lines split into the commonest number of cells, and that number."""
    if not any(mark in line for line in sample for mark in (" \t" if separator == SPACE else separator)):
        return 0, 1
    counts = Counter(len(_split(line, separator)) for line in sample)
    votes, width = max(((votes, width) for width, votes in counts.items()), default=(0, 1))
    return (votes if width > 1 else 0), width


def _find_separator(sample: list[str]) -> str:
    scores = {separator: _agreement(sample, separator) for separator in SEPARATORS}
    best = max(scores, key=lambda separator: scores[separator][0])
    votes, width = scores[best]
    space_votes, space_width = _agreement(sample, SPACE)
    if not votes:
        return SPACE if space_votes else "\t"
    if best == "\t" and space_width >= width and space_votes > votes:
        return SPACE  # Some lines have tabs where others, or the header, have spaces.
    is_wider = best == "\t" and space_votes == votes and space_width > width
    if is_wider and all(map(ALIGNED.search, sample[1:][-3:])):
        return SPACE  # Every line has both.
    if best == "," and _commas_are_decimal(sample):
        return SPACE if space_votes else "\t"
    return best


def _commas_are_decimal(sample: list[str]) -> bool:
    """Whether a header without commas stands over cells such as 1,5."""
    cells = (cell for line in sample[1:] for cell in line.split() if "," in cell)
    return "," not in sample[0] and all(map(DECIMAL_COMMA.fullmatch, cells))
