"""Turn columns of text into numbers, in any common locale and as spreadsheets display them."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtmlib.io.tables.cells.displayed import Displayed, read_displayed
from mtmlib.io.tables.grid import Grid
from mtmlib.io.tables.missing import MISSING_NUMBER
from mtmlib.io.tables.raw import Block

_MISSING_NUMBER = pa.array(sorted(MISSING_NUMBER))
_NULL = pa.scalar(None, pa.string())
TRUTH_VALUES = pa.array(["false", "true"])
GROUPING = " \u00a0\u2009\u202f'’"
_CELLS_AT_ONCE = 500_000


def _number_pattern(decimal: str, thousands: str) -> str:
    in_threes = f"[1-9][0-9]{{0,2}}(?:[{thousands}{GROUPING}][0-9]{{3}})+"
    in_lakhs = "[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}|" if thousands == "," else ""
    digits = f"(?:{in_lakhs}[0-9]+|{in_threes})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return f"^[-+−]?(?:(?:{digits})(?:e[-+]?[0-9]+)?|inf|infinity)$"


THOUSANDS = {".": ",", ",": "."}
PATTERNS = {decimal: _number_pattern(decimal, thousands) for decimal, thousands in THOUSANDS.items()}
ANY_NUMBER = re.compile("|".join(PATTERNS.values()), re.IGNORECASE)
_UNKNOWN_UNIT = re.compile(
    r"""(?:(?<=\d)(?P<word>
        (?:[ ](?:[^\W\d_]|[€$£]/)\S*)+  # Words after a space, such as NTU, but not the year of a date.
        | [^\W\d_]{2}\D* | /[^\W\d_]+ | "
    ) | [.,]\d+(?P<letter>[^\W\d_])  # One letter counts only after decimals, since 12A is a label.
    )$""",
    re.VERBOSE,
)
_PLAIN = r"^[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?$"


class Written(NamedTuple):
    """A column of numbers whose decimal mark may be still to choose."""

    digits: pa.Array
    marks: str
    """The decimal marks under which every cell is a number."""
    factors: np.ndarray | float = 1.0
    shown_as: Displayed | None = None
    """One cell's reading, if the column has a currency, a unit or the like."""

    @property
    def unit(self) -> str:
        return self.shown_as.unit if self.shown_as else ""

    def values(self, mark: str) -> np.ndarray:
        cells = pc.replace_substring_regex(self.digits, f"[{THOUSANDS[mark]}{GROUPING}]", "")
        cells = pc.replace_substring(pc.replace_substring(cells, mark, "."), "−", "-")
        return _floats(cells) * self.factors


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return ANY_NUMBER.match(cell) is not None


def is_word(cell: str) -> bool:
    """Whether the cell is neither a number nor missing."""
    return cell.lower() not in MISSING_NUMBER and not is_number(cell)


def as_displayed(cell: str) -> Displayed | None:
    """Read one cell that is a number in any form, and return None for any other."""
    shown = read_displayed(cell)
    return shown if shown and is_number(shown.digits) else None


def plain_numbers(cells: pa.Array) -> np.ndarray | None:
    """Read numbers such as -1.5e3, correctly rounded, with NaN for missing; None if any cell is not one."""
    try:
        # A cast is slow to fail, so a few cells go first.
        _floats(_without_missing(cells[:8]))
        return _floats(_without_missing(cells))
    except pa.ArrowInvalid:
        return None


def plain_blocks(body: Grid, positions: dict[str, int]) -> Iterator[Block]:
    """Read many of a file's columns of plain numbers at once. Any that this misses can be read singly."""
    names, places = np.array(list(positions), object), np.array(list(positions.values()), int)
    top = pc.match_substring_regex(_without_missing(body[:8].columns(places)), _PLAIN)
    starts_plain = top.to_numpy(zero_copy_only=False).reshape(len(places), min(8, len(body)))
    # A missing cell gives None, and a column needs one number and no word to be worth the try.
    likely = np.flatnonzero(np.equal(starts_plain, True).any(1) & ~np.equal(starts_plain, False).any(1))
    step = max(1, _CELLS_AT_ONCE // len(body))
    for start in range(0, len(likely), step):
        some = likely[start : start + step]
        if (values := plain_numbers(body.columns(places[some]))) is not None:
            yield Block(names[some].tolist(), values.reshape(len(some), -1).T)


def truth_values(cells: pa.Array) -> np.ndarray | None:
    """Read TRUE as 1 and FALSE as 0, in any letter case; None if any cell is something else."""
    cells = _without_missing(cells)
    truths = pc.index_in(cells, TRUTH_VALUES)
    return _floats(truths) if truths.null_count == cells.null_count else None


def written_numbers(cells: pa.Array) -> Written | None:
    """Read a column whose cells are all numbers in one unit, or missing; None for any other column."""
    lower = _without_missing(cells)
    if marks := fitting_marks(lower):
        return Written(lower, marks)
    cells = pc.if_else(lower.is_null(), _NULL, cells)
    if found := _displayed_numbers(cells):
        return found
    bare, unit = without_unit(cells)
    if unit and (found := _displayed_numbers(bare)) and (example := found.shown_as):
        return found._replace(shown_as=example._replace(unit=f"{example.unit}{unit}".strip()))
    return None


def without_unit(cells: pa.Array) -> tuple[pa.Array, str]:
    """Take off whatever word ends every cell that has a digit, as NTU or acres would. Return it too."""
    row = first_with(cells, r"\d")
    if row < 0 or not (found := _UNKNOWN_UNIT.search(cells[row].as_py())):
        return cells, ""
    unit = found["word"] or found["letter"]
    ending = re.escape(unit.removesuffix("s")) + "s?$"
    has_unit = pc.match_substring_regex(cells, ending)
    if pc.any(pc.and_not(pc.match_substring_regex(cells, r"\d"), has_unit)).as_py():
        return cells, ""
    return pc.replace_substring_regex(cells, ending, ""), unit


def _displayed_numbers(cells: pa.Array) -> Written | None:
    coded = cells.dictionary_encode()
    shown = []
    for cell in coded.dictionary:
        if (one := as_displayed(cell.as_py())) is None:
            return None
        shown.append(one)
    digits = pa.array([one.digits for one in shown], pa.string())
    if other_unit(shown) is not None or not (marks := fitting_marks(digits)):
        return None
    example = max(shown, key=lambda one: len(one.unit))
    if len(marks) > 1 and example.is_money:
        marks = _mark_of_money(shown) or marks
    factors = _floats(pa.array([float(one.factor) for one in shown]).take(coded.indices))
    return Written(digits.take(coded.indices), marks, factors, example)


def other_unit(shown: list[Displayed]) -> int | None:
    """Return the position of a cell whose unit is not the column's, if there is one."""
    if (first := next((one for one in shown if one.unit), None)) is None:
        return None
    # A bare number may go with any unit but a percentage, where 5 could mean 5% or 500%.
    # Nor may it go with a lone capital, since laboratories flag a value below their limit as 0.5 U.
    is_strict = first.is_share or first.unit in ("U", "J")
    for at, one in enumerate(shown):
        is_bare = not one.unit and not (is_strict and one.digits.strip("0.,"))
        if not is_bare and not is_same_unit(one.unit, first.unit):
            return at
    return None


def is_same_unit(one: str, other: str) -> bool:
    """A plural counts as its singular, but ms is not the plural of m."""
    return one == other or (
        min(len(one), len(other)) > 1 and one.removesuffix("s") == other.removesuffix("s")
    )


def _mark_of_money(shown: list[Displayed]) -> str:
    """Tell the decimal mark of amounts such as $3,200 from the amounts alone, or else return nothing."""
    if any(one.has_decimal_point for one in shown):
        return "."
    # A column of money shows the same number of decimals in every cell, so 950 beside 3.200 has none.
    used = {mark for one in shown for mark in ".," if mark in one.digits}
    has_whole = any(one.digits.lstrip("-").isdecimal() for one in shown)
    return THOUSANDS[min(used)] if len(used) == 1 and has_whole else ""


def fitting_marks(cells: pa.Array) -> str:
    """Return the decimal marks under which every cell, in lower case, is a number."""
    return "".join(
        mark
        for mark, pattern in PATTERNS.items()
        if pc.all(pc.match_substring_regex(cells, pattern), min_count=0).as_py()
    )


def marks_shown(cells: pa.Array) -> str:
    """Return the decimal marks that a column of plain numbers allows, or nothing if it has no point."""
    cells = _without_missing(cells)
    return fitting_marks(cells) if first_with(cells, r"\.") >= 0 else ""


def first_with_mark(cells: pa.Array) -> int:
    """Return the row of the first number with a point or a comma after a digit, or -1."""
    return first_with(cells, r"\d[.,]")


def first_with(cells: pa.Array, pattern: str) -> int:
    return pc.index(pc.match_substring_regex(cells, pattern), True).as_py()


def _without_missing(cells: pa.Array) -> pa.Array:
    lower = pc.ascii_lower(cells)
    return pc.if_else(pc.is_in(lower, _MISSING_NUMBER), _NULL, lower)


def _floats(cells: pa.Array) -> np.ndarray:
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
