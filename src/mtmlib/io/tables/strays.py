"""Tell numbers with a stray or censored cell from a column of labels, and explain such a cell."""

import re
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from mtmlib.io.tables.cells.dates import resembles_date
from mtmlib.io.tables.cells.displayed import Displayed
from mtmlib.io.tables.missing import MISSING_NUMBER
from mtmlib.io.tables.numbers import as_displayed, fitting_marks, is_number, other_unit, without_unit

MEND_OR_LEAVE = "Correct it, name it with --missing, or leave the column out with --exclude."
MOST_GRADES = 12
"""Up to this many values may be a scale of grades or groups; more are taken for measurements."""

_BOUND = re.compile(
    r"(?:=?[<>≤≥＜＞]=?|[lg]t |(?:less|more|greater|fewer) than|under|over|below|above|at least|up to)"
    r" ?\W?\d.*"
    r"|\W?\d[\d.,]* ?(?:\+|(?:or|and) (?:more|over|above|older|less|fewer|under))(?: ?[^\W\d]+)?",
    re.IGNORECASE,
)
_NOT_MEASURED = re.compile(
    r"(?:[<>≤≥] ?[a-z]{2,5}|n\.?d\.?|n/d|b?lo[dq]|[lu]loq|bdl|blq|bql|bld|aloq|tntc|trace|oor ?[<>]?|"
    r"undetermined|(?:not|non|un)[- ]?detect\w*|"
    r"(?:below|above) (?:the )?(?:detection|limit|range|l?lo[dq]).*)"
    r"(?: ?[(<]+[\d.,]+\)?)?",  # The limit may follow, as in ND (0.5).
    re.IGNORECASE,
)
_RANGE = re.compile(r"\W?\d[\d.,]* ?(?:[-–]|to) ?\W?\d[\d.,]*(?: ?\D+)?")
_MEASURED = re.compile(
    r"""^(?:\W{0,2}|ca\. ?)\d+(?:\s*[±°'′"/]| [^\W\d]| \d+/\d|_\d{3}\b)|^(?:[~≈]|ca\.) ?\d|"""
    r"(?<![\w.])\d+[.,]\d+(?![\d.])"
)
_CENSORED = (
    "is a censored value, which gives a limit and not a measurement. Replace such cells with numbers "
    "(half of a lower limit is a common choice), name them with --missing to treat them as missing, "
    "or leave the column out with --exclude."
)


def is_scale(cells: pa.Array) -> bool:
    """Whether a column has a few values, which each recur."""
    return len(cells.unique()) <= min(MOST_GRADES, len(cells) / 2)


class _Tally(NamedTuple):
    """The distinct cells of a column, other than the missing ones."""

    counts: dict[str, int]
    numbers: dict[str, Displayed]
    words: list[str]

    @classmethod
    def of(cls, cells: pa.Array) -> _Tally:
        tally = pc.value_counts(cells)
        pairs = zip(tally.field(0).to_pylist(), tally.field(1).to_pylist(), strict=True)
        counts = {cell: count for cell, count in pairs if cell.lower() not in MISSING_NUMBER}
        numbers = {cell: shown for cell in counts if (shown := as_displayed(cell))}
        return cls(counts, numbers, [cell for cell in counts if cell not in numbers and not is_number(cell)])

    @property
    def censored(self) -> list[str]:
        limits = [cell for cell in self.words if _BOUND.fullmatch(cell) or _NOT_MEASURED.fullmatch(cell)]
        return limits if self.numbers else []

    @property
    def are_counts(self) -> bool:
        """Whether these are the answers of a questionnaire, such as 0, 1, 2, 3-5 and 6+."""
        are_bands = all(_BOUND.fullmatch(word) or _RANGE.fullmatch(word) for word in self.words)
        if not self.words or not are_bands or "." in "".join(self.words) or not self._are_grades:
            return False
        # Counts that seldom recur beside <5 are measurements with a floor.
        has_floor = any(word.startswith("<") for word in self.words)
        return not (has_floor and 2 * len(self._unrepeated) > len(self.numbers))

    @property
    def are_grades_with_names(self) -> bool:
        """Whether a few small numbers stand beside words that recur, as in 1, 2, 3 and other."""
        are_few = bool(self.numbers and self.words) and len(self.counts) <= MOST_GRADES
        recur = all(self.counts[word] > 2 for word in self.words) and not self._unrepeated
        return are_few and recur and self._are_grades and not self.censored

    def are_measurements(self, has_few_values: bool) -> bool:
        if not self.numbers or self.are_counts or self.are_grades_with_names:
            return False
        if self.censored and not any(map(_RANGE.fullmatch, self.words)):
            return True
        # Among a few recurring values, 5 mg is as much a label as placebo is.
        counted = [cell for cell in self.numbers if is_number(cell) or not has_few_values]
        if 2 * sum(self.counts[cell] for cell in counted) >= sum(self.counts.values()):
            return True
        # One word may fill most rows, as "absent" does, while every other row has a measurement of its own.
        others = len(self.counts) - len(counted)
        decimals = [cell for cell in self._unrepeated if is_number(cell) and not cell.isdecimal()]
        return len(counted) >= max(5, 3 * others) or len(decimals) >= 2 * others

    @property
    def _unrepeated(self) -> list[str]:
        return [cell for cell in self.numbers if self.counts[cell] == 1]

    @property
    def _are_grades(self) -> bool:
        digits = [shown.digits for shown in self.numbers.values()]
        if len(digits) > MOST_GRADES or not all(len(one) < 10 and one.isdecimal() for one in digits):
            return False
        low, high = min(map(int, digits)), max(map(int, digits))
        return high - low + 1 == len(digits) > 1 or (low <= 2 and high <= MOST_GRADES)


def find_stray(cells: pa.Array, must_be_numbers: bool = False) -> tuple[int, str] | None:
    """Return the row of a cell that keeps the column from being numbers, and why. Labels have none."""
    has_few_values = is_scale(cells)
    bare = cells if has_few_values else without_unit(cells)[0]
    tally = _Tally.of(bare)
    if not (must_be_numbers or tally.are_measurements(has_few_values)) or not (found := _stray(tally)):
        return None
    row = pc.index(bare, found[0]).as_py()
    return row, f"{cells[row].as_py()!r} {found[1]}"


def _stray(tally: _Tally) -> tuple[str, str] | None:
    if censored := tally.censored:
        return censored[0], _CENSORED
    if tally.words:
        return tally.words[0], f"is not a finite number, written like 1234.5. {MEND_OR_LEAVE}"
    if (at := other_unit(list(tally.numbers.values()))) is not None:
        return list(tally.numbers)[at], "is not in the unit of the other cells. Write all in one unit."
    for cell, shown in tally.numbers.items():
        if "." not in fitting_marks(pa.array([shown.digits])):
            return cell, "does not have the decimal mark of the other cells. Write every number like 1234.5."
    return None


def doubt_of_labels(cells: pa.Array) -> str:
    """Return a warning if text that is taken for labels may be dates or numbers, and otherwise nothing."""
    distinct = [cell for cell in cells.unique()[:200].to_pylist() if cell.lower() not in MISSING_NUMBER]
    if len(dates := list(filter(resembles_date, distinct))) > max(3, 0.8 * len(distinct)):
        return (
            f"cells such as {dates[0]!r} are taken for text. If they are dates, write them like 2020-12-31."
        )
    measured = list(filter(_MEASURED.search, distinct))
    if len(distinct) > MOST_GRADES and len(measured) > 0.8 * len(distinct):
        return f"cells such as {measured[0]!r} are taken for text. If they are numbers, write them plainly."
    if sum(map(is_number, distinct)) < 2:
        return ""
    if (tally := _Tally.of(cells)).are_grades_with_names and not tally.are_counts:
        return (
            f"{tally.words[0]!r} stands among numbers, so each value is taken for a category. If it means a "
            "missing value, name it with --missing."
        )
    return ""
