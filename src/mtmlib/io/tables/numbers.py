"""Turn columns of text into numbers: missing values, decimal marks and thousands marks."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mtmlib.errors import InputError
from mtmlib.io.tables.grid import Grid

MISSING_TEXT = ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "#N/A"]
# Among numbers more spellings are safe: "None" or "-" could be a category, but not a quantity.
MISSING_NUMBER = {spelling.lower() for spelling in MISSING_TEXT} | {
    *("none", "missing", "n.a.", ".", "?", "-", "--", "–", "—"),
    *("#na", "#div/0!", "#value!", "#num!", "#null!", "#ref!", "#name?"),
}
_MISSING_NUMBER = pa.array(sorted(MISSING_NUMBER))
_NULL = pa.scalar(None, pa.string())
TRUTH_VALUES = pa.array(["false", "true"])
GROUPING = " \u00a0\u202f'’"


def _number_pattern(decimal: str, thousands: str) -> str:
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{GROUPING}][0-9]{{3}})+"
    digits = f"(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return f"^[-+−]?(?:(?:{digits})(?:e[-+]?[0-9]+)?|inf|infinity)$"


THOUSANDS = {".": ",", ",": "."}
PATTERNS = {decimal: _number_pattern(decimal, thousands) for decimal, thousands in THOUSANDS.items()}
ANY_NUMBER = re.compile("|".join(PATTERNS.values()), re.IGNORECASE)


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return ANY_NUMBER.match(cell) is not None


def is_word(cell: str) -> bool:
    """Whether the cell is neither a number nor missing."""
    return cell.lower() not in MISSING_NUMBER and not is_number(cell)


def plain_numbers(cells: pa.Array) -> np.ndarray | None:
    """Read numbers such as -1.5e3, correctly rounded, with NaN for missing; None if any cell is not one."""
    try:
        # A cast is slow to fail, so a few cells go first.
        _without_missing(cells[:8]).cast(pa.float64())
        return _without_missing(cells).cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None


def read_numbers(body: Grid, columns: dict[str, pa.Array]) -> dict[str, tuple[np.ndarray, str]]:
    """Return those columns of a file that hold only numbers and missing values, and how each was read."""
    numbers, marks = {}, {}
    for name, cells in columns.items():
        if (values := plain_numbers(cells)) is not None:
            numbers[name] = values, ""
            continue
        cells = _without_missing(cells)
        if fitting := _fitting_marks(cells):
            marks[name] = fitting
        elif (truth := pc.index_in(cells, TRUTH_VALUES)).null_count == cells.null_count:
            values = truth.cast(pa.float64()).to_numpy(zero_copy_only=False)
            numbers[name] = values, "read TRUE as 1 and FALSE as 0"
    if marks:
        for name, mark in _settle_marks(body, columns, marks, plain=list(numbers)).items():
            form = "1,234.5" if mark == "." else "1234,5 or 1.234,5"
            numbers[name] = _with_mark(columns[name], mark), f"read numbers written like {form} as 1234.5"
    return numbers


def _without_missing(cells: pa.Array) -> pa.Array:
    lower = pc.ascii_lower(cells)
    return pc.if_else(pc.is_in(lower, _MISSING_NUMBER), _NULL, lower)


def _fitting_marks(cells: pa.Array) -> str:
    """The decimal marks under which every cell is a number."""
    return "".join(
        mark
        for mark, pattern in PATTERNS.items()
        if pc.all(pc.match_substring_regex(cells, pattern), min_count=0).as_py()
    )


def _settle_marks(
    body: Grid, columns: dict[str, pa.Array], fitting: dict[str, str], plain: list[str]
) -> dict[str, str]:
    """Choose each column's decimal mark. One that reads either way (1,234) follows the rest of the file."""
    shown = {marks for marks in fitting.values() if len(marks) == 1}
    for name in plain:
        cells = _without_missing(columns[name])
        if _first_with(cells, r"\.") < 0:
            continue
        if "," not in _fitting_marks(cells):
            shown.add(".")
        elif "," in shown and body.separator not in (",", None):
            raise _ambiguous(body, name, cells)

    settled = {}
    for name, marks in fitting.items():
        if len(marks) > 1:
            cells = columns[name]
            if len(shown) != 1 and _first_with(cells, r"\d[.,]") >= 0:
                raise _ambiguous(body, name, cells)
            marks = min(shown, default=".")
        settled[name] = marks
    return settled


def _first_with(cells: pa.Array, pattern: str) -> int:
    return pc.index(pc.match_substring_regex(cells, pattern), True).as_py()


def _ambiguous(body: Grid, name: str, cells: pa.Array) -> InputError:
    row = _first_with(cells, r"\d[.,]")
    value = cells[row].as_py()
    return InputError(
        f"{body.place(row)}, column {name!r}: {value!r} is ambiguous, as its mark could be a decimal mark or "
        "a thousands separator. Save the numbers with a decimal point and no thousands separators."
    )


def _with_mark(cells: pa.Array, mark: str) -> np.ndarray:
    cells = pc.replace_substring_regex(_without_missing(cells), f"[{THOUSANDS[mark]}{GROUPING}]", "")
    cells = pc.replace_substring(pc.replace_substring(cells, mark, "."), "−", "-")
    return cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
