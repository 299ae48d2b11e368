"""Tell numbers with a stray or censored cell from a column of labels, and explain such a cell."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from mtmlib.io.tables.missing import MISSING_NUMBER
from mtmlib.io.tables.numbers import as_displayed, fitting_marks, is_number, other_unit

MEND_OR_LEAVE = "Correct it, name it with --missing, or leave the column out with --exclude."
MOST_GRADES = 12
"""Up to this many values may be a scale of grades or groups; more are taken for measurements."""

_BOUND = re.compile(
    r"(?:[<>≤≥＜＞]=?|(?:less|more|greater|fewer) than|under|over|below|above|at least|up to) ?\W?\d.*"
    r"|\W?\d[\d.,]* ?(?:\+|(?:or|and) (?:more|over|above|older|less|fewer|under))(?: ?[^\W\d]+)?",
    re.IGNORECASE,
)
_NOT_MEASURED = re.compile(
    r"[<>≤≥] ?[a-z]{2,5}|n\.?d\.?|n/d|b?lo[dq]|[lu]loq|bdl|blq|bql|bld|aloq|tntc|trace|oor ?[<>]?|"
    r"undetermined|(?:not|non|un)[- ]?detect\w*|"
    r"(?:below|above) (?:the )?(?:detection|limit|range|l?lo[dq]).*",
    re.IGNORECASE,
)
_RANGE = re.compile(r"\W?\d[\d.,]* ?(?:[-–]|to) ?\W?\d[\d.,]*(?: ?\D+)?")
_MEASURED = re.compile(r"\W{0,2}\d+(?:[.,]\d+(?![\d.])|\s*[±°'′/]| [^\W\d]| \d+/\d)")


def is_scale(cells: pa.Array) -> bool:
    """Whether a column has a few values, which each recur."""
    return len(cells.unique()) <= min(MOST_GRADES, len(cells) / 2)


def find_stray(cells: pa.Array, must_be_numbers: bool = False) -> tuple[int, str] | None:
    """Return the row of a cell that keeps the column from being numbers, and why. Labels have none."""
    tally = pc.value_counts(cells)
    counts = dict(zip(tally.field(0).to_pylist(), tally.field(1).to_pylist(), strict=True))
    counts = {cell: count for cell, count in counts.items() if cell.lower() not in MISSING_NUMBER}
    numbers = {cell: shown for cell in counts if (shown := as_displayed(cell))}
    words = [cell for cell in counts if cell not in numbers and not is_number(cell)]
    censored = [cell for cell in words if _BOUND.fullmatch(cell) or _NOT_MEASURED.fullmatch(cell)] * bool(
        numbers
    )
    if not must_be_numbers:
        if not numbers or _are_counts([shown.digits for shown in numbers.values()], words):
            return None
        is_censored = bool(censored) and not any(map(_RANGE.fullmatch, words))
        if not is_censored and not _is_mostly_numbers(counts, list(numbers), is_scale(cells)):
            return None

    if censored:
        cell = censored[0]
        explanation = (
            "is a censored value, which gives a limit and not a measurement. Replace such cells with numbers "
            "(half of a lower limit is a common choice), name them with --missing to treat them as missing, "
            "or leave the column out with --exclude."
        )
    elif words:
        cell, explanation = words[0], f"is not a finite number, written like 1234.5. {MEND_OR_LEAVE}"
    elif (at := other_unit(list(numbers.values()))) is not None:
        cell, explanation = list(numbers)[at], "is not in the unit of the other cells. Write all in one unit."
    else:
        unplain = (
            cell for cell, shown in numbers.items() if "." not in fitting_marks(pa.array([shown.digits]))
        )
        if (cell := next(unplain, "")) == "":
            return None
        explanation = "does not have the decimal mark of the other cells. Write every number like 1234.5."
    return pc.index(cells, cell).as_py(), f"{cell!r} {explanation}"


def _are_counts(numbers: list[str], words: list[str]) -> bool:
    """Whether these are the answers of a questionnaire, such as 0, 1, 2, 3-5 and 6+."""
    is_whole = [(_BOUND.fullmatch(word) or _RANGE.fullmatch(word)) and "." not in word for word in words]
    if not words or not all(is_whole) or not all(len(one) < 10 and one.isdecimal() for one in numbers):
        return False
    low, high = min(map(int, numbers)), max(map(int, numbers))
    are_consecutive = high - low + 1 == len(numbers) > 1
    return len(numbers) <= MOST_GRADES and (are_consecutive or (low <= 2 and high <= MOST_GRADES))


def _is_mostly_numbers(counts: dict[str, int], numbers: list[str], has_few_values: bool) -> bool:
    # Among a few recurring values, 5 mg is as much a label as placebo is.
    counted = [cell for cell in numbers if is_number(cell) or not has_few_values]
    if 2 * sum(counts[cell] for cell in counted) >= sum(counts.values()):
        return True
    # One word may fill most rows, as "absent" does, while every other row has a measurement of its own.
    return len(counted) >= max(5, 3 * (len(counts) - len(counted)))


def looks_measured(cells: pa.Array) -> str:
    """Return an example if text looks like many measurements in an unknown form, such as 5.1 ± 0.2."""
    distinct = [cell for cell in cells.unique()[:200].to_pylist() if cell.lower() not in MISSING_NUMBER]
    measured = list(filter(_MEASURED.match, distinct))
    return measured[0] if len(distinct) > MOST_GRADES and len(measured) > 0.8 * len(distinct) else ""
