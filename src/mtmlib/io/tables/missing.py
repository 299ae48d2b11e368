"""Codes for a missing value: the usual spellings, the user's own, and numbers that look like one."""

import logging
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from numbers import Real
from string import ascii_lowercase
from typing import Any

import numpy as np

from mtmlib.errors import InputError, did_you_mean

log = logging.getLogger(__name__)

MISSING_GENOTYPE = -127  # This is bed-reader's code in an array of int8.
MISSING_TEXT = ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "#N/A"]
# Among numbers more spellings are safe: "None" or "-" could be a category, but not a quantity.
MISSING_NUMBER = {spelling.lower() for spelling in MISSING_TEXT} | {
    *("none", "missing", "unknown", "undefined", "not available", "not applicable", "no data", "nodata"),
    *("n.a.", "n.a", "k.a.", "nat", "(null)", "[null]", "<null>", "(blank)", "\\n"),
    *("0000-00-00", "0000-00-00 00:00:00"),
    *(".", "..", "...", "…", ":", "?", "??", "*", "**", "***", "-", "--", "---", "–", "—"),
    # Statistical offices mark a withheld or inapplicable figure so.
    *("(na)", "(x)", "(d)", "(s)", "·", "/", ": c", ": u", ": z", "****", "*****"),
    # Stata and SAS have further kinds of missing value, and C libraries have their own ways to print NaN.
    *(f".{letter}" for letter in f"{ascii_lowercase}_"),
    *("-nan", "nan(ind)", "-nan(ind)", "1.#ind", "-1.#ind", "1.#qnan", "-1.#qnan", "nan%", "$nan"),
    # These are spreadsheet errors, in English and in other languages.
    *("#na", "#div/0!", "#value!", "#num!", "#null!", "#ref!", "#name?", "#error!", "#n/a n/a"),
    *("#nv", "#wert!", "#zahl!", "#n/d", "#n/b", "#valeur!", "#valor!", "#¡valor!", "#¡div/0!"),
    *("#spill!", "#calc!", "#getting_data", "err:502", "err:503", "#Н/Д", "#ЗНАЧ!", "#ДЕЛ/0!"),
}

# Surveys and instruments write runs of one digit, and binary formats the ends of a type's range.
_RUNS = [int(digit * length) for digit in "789" for length in range(2, 10)]
_NEAR_RUNS = [10**length - below for length in (2, 3, 4) for below in (2, 3)]
_WITH_DECIMALS = [9.99, 99.9, 99.99, 999.9, 999.99, 9999.9, 9999.99, 99999.9, 999.25]
_LIMITS = [-127, -128, 32767, -32767, -32768, 65535, 2**31 - 1, 1 - 2**31, -(2**31), 2**32 - 1, -(2**63)]
_CODES = np.array([sign * code for code in _RUNS + _NEAR_RUNS + _WITH_DECIMALS for sign in (1, -1)] + _LIMITS)
_HUGE_CODES = np.array(
    [1e20, 1e30, 1e35, 1e36, 9.96921e36, 1e37, 1e38, 3e38, 3.4028e38, 8.988e307, 1.797e308]
)
# A huge code is printed to few digits, so it is matched to this relative precision.
_HUGE, _HUGE_PRECISION = 9e19, 1e-3
# Any value of this size may be a code, if it recurs at one end of a column with many other values.
_SMALLEST_UNKNOWN_CODE, _MANY_VALUES = 50, 10
# Among dosages these are the missing calls of scikit-allel, PLINK, EIGENSTRAT and an unsigned byte.
_DOSAGE_CODES, _MOST_UNCALLED = (-1, -9, 9, 255), 0.1


def code_list(missing: Any) -> list[str]:
    """Return the `missing` argument as text. A code for one column becomes "column=code"."""
    if isinstance(missing, Mapping):
        return [f"{name}={code}" for name, codes in missing.items() for code in code_list(codes)]
    if isinstance(missing, str | Real | np.number):
        return [str(missing).strip()]
    if missing is not None and not isinstance(missing, Iterable):
        raise InputError(f"missing must be a code such as -999, or a list of codes, not {missing!r}.")
    return [code for one in (() if missing is None else missing) for code in code_list(one)]


def codes_by_column(codes: list[str], names: Collection[str]) -> dict[str | None, list[str]]:
    """Sort the codes by the column that they are for. Those for every column go under None."""
    known = set(names) if any("=" in code for code in codes) else set()
    by_column: dict[str | None, list[str]] = {None: []}
    for code in codes:
        name, _, value = code.rpartition("=")
        if name in known:
            by_column.setdefault(name, []).append(value)
            continue
        by_column[None].append(code)
        if name and (hint := did_you_mean(name, names)):
            log.warning(f"--missing {code} names the column {name!r}, which the table lacks.{hint}")
    return by_column


def equals_code(values: np.ndarray, code: str) -> np.ndarray:
    """Return which numbers equal the code, in the precision that they are stored in."""
    with suppress(ValueError), np.errstate(all="ignore"):
        number = float(re.sub("^−", "-", code))
        if _HUGE < abs(number) < np.inf:
            return np.abs(values / np.float64(number) - 1) < _HUGE_PRECISION
        return values == number
    return np.zeros(values.shape, bool)


def find_genotypes(values: np.ndarray, gaps: np.ndarray | np.bool_) -> np.ndarray:
    """Return which columns are dosages with missing calls, in any of the forms that bed-reader gives them.

    The code -127 speaks for its own column. Other gaps count only where the whole block is dosages, of the
    narrow types that genotypes are kept in.
    """
    has_code = np.fmin.reduce(values) == MISSING_GENOTYPE
    is_masked = values.dtype == np.int8 and gaps.any()
    is_single = values.dtype == np.float32 and values.shape[1] > 1
    has_nan = is_single and np.fmax.reduce(values, axis=None) == 2 and np.isnan(values).any()
    if not (has_code.any() or is_masked or has_nan):
        return has_code
    is_call = gaps | np.isnan(values) | (values == MISSING_GENOTYPE) | (values == 0) | (values == 1)
    are_dosages = (is_call | (values == 2)).all(axis=0)
    return are_dosages if are_dosages.all() else are_dosages & has_code


def suspected_codes(block: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> dict[int, list[str]]:
    """Find the columns whose extreme value looks like a code and stands apart. Return those codes."""
    likely = _is_code(lows) | _is_code(highs) | np.isin(lows, (-9, -8, -7)) | (highs == 9)
    likely |= (lows == -1) & (highs >= 10)
    for ends in (lows, highs):
        if (large := np.abs(ends) >= _SMALLEST_UNKNOWN_CODE).any():
            likely |= large & ((block == ends).sum(axis=0) > 1)
    found = _codes_among_dosages(block, lows, highs)
    likely[list(found)] = False
    for at in np.flatnonzero(likely & (lows < highs)):
        values, counts = np.unique(block[:, at], return_counts=True)
        known = np.isfinite(values)
        if codes := _codes_apart(values[known], counts[known]):
            found[int(at)] = codes
    return found


def _codes_among_dosages(block: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> dict[int, list[str]]:
    """Find the columns of 0, 1 and 2 that have a code in a few cells, where even one is suspect."""
    found: dict[int, list[str]] = {}
    for code in _DOSAGE_CODES:
        # A column of -1, 0 and 1 may be centred dosages.
        is_spanned = (lows == code) & (highs == 2) if code < 0 else (lows == 0) & (highs == code)
        if (places := np.flatnonzero(is_spanned)).size:
            values = block[:, places]
            is_dosages = (np.isin(values, (0, 1, 2, code)) | np.isnan(values)).all(axis=0)
            is_rare = (values == code).mean(axis=0) <= _MOST_UNCALLED
            found |= {int(at): [str(code)] for at in places[is_dosages & is_rare]}
    return found


def _is_code(values: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        values = values.astype(float)
        # In single precision, -999.9 is not quite -999.9.
        found = np.isin(values.astype(np.float32), _CODES.astype(np.float32))
        huge = np.abs(values) > _HUGE
        found[huge] = (np.abs(np.abs(values[huge, None]) / _HUGE_CODES - 1) < _HUGE_PRECISION).any(axis=1)
    return found


def _codes_apart(distinct: np.ndarray, counts: np.ndarray) -> list[str]:
    """Given a column's sorted distinct values, return the codes at either end that lie far from the rest."""
    if len(values := distinct.astype(float)) < 3:
        return []
    is_code, has_many = _is_code(values), len(values) > _MANY_VALUES
    # Small numbers are often true values, so they count only at an end, and if they recur.
    if counts[refusals := np.isin(values, (-9, -8, -7))].sum() > 1 and refusals[0]:
        is_code |= refusals
    is_code[0] |= counts[0] > 1 and has_many and values[0] == -1
    if counts[-1] > 1 and values[-1] == 9 and not (values % 1).any():
        is_code[-1] = True
        # Surveys put "don't know" and "refused" at 7 or 8 too, beyond a scale that ends at 5.
        if values[0] >= 0 and 6 not in values and values[-2] == 8 and (values <= 5).sum() > 1:
            return [f"{code:.0f}" for code in values[values > 6]]
    if has_many:
        rests = {0: values[1:], -1: values[:-1]}
        for end, rest in rests.items():
            is_alone = np.abs(rest - values[end]).min() > 3 * np.ptp(rest) or values[end] < 0 <= rest[0]
            is_code[end] |= counts[end] > 1 and abs(values[end]) >= _SMALLEST_UNKNOWN_CODE and is_alone
    others = values[~is_code]
    if len(others) < 2:
        return []
    low, high = others[0], others[-1]
    far = (values <= low - (high - low)) | (values >= high + (high - low))
    only_negative = (values < 0) & (low >= 0) & (values <= low - 2)
    # Among measurements that all differ, a second -9999 is no coincidence, however near the rest it lies.
    recurs = (values <= min(low, -999)) & (counts > 1) & (has_many and counts[~is_code].max() == 1)
    return [str(code).removesuffix(".0") for code in distinct[is_code & (far | only_negative | recurs)]]
