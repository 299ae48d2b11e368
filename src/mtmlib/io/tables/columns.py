"""Settle the type of each column of a user's table. No other file does.

A column is tried as numbers and as dates or times, and is otherwise categories or text. One that cannot be
read safely carries a fault, which stops a fit only if the fit uses that column.
"""

import re
from collections.abc import Callable, Collection, Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mtmlib.io.tables import numbers
from mtmlib.io.tables.cells.dates import OFFSETS, Moment, are_packed_dates, is_time, read_hours, read_moment
from mtmlib.io.tables.missing import (
    MISSING_GENOTYPE,
    MISSING_NUMBER,
    MISSING_TEXT,
    codes_by_column,
    equals_code,
    find_genotypes,
    suspected_codes,
)
from mtmlib.io.tables.raw import Block, RawTable
from mtmlib.io.tables.strays import MEND_OR_LEAVE, doubt_of_labels, find_stray, is_scale

_DAYS = "read dates as days since 1970-01-01"
_DATES = "dates"
_HOURS = "read times and durations as hours"
_PACKED_DATES = (
    "dates such as 20201231 are taken for plain numbers. To count days, write them like 2020-12-31."
)
_NUMBERED_LABEL = re.compile(r"(?i)(?:set|gen)-?\d+")  # In Italian these are months too.
_PLACEHOLDER_DATE = re.compile(r"\b(?:9999|0001|1899)\b|^1900-01-01|^0?1[/.]0?1[/.]1900")


class Fault(NamedTuple):
    row: int
    explanation: str
    """What is wrong with the cell in that row, and how to mend it."""


class Column(NamedTuple):
    kind: Literal["numbers", "genotypes", "dates", "categories", "text", "mixed"]
    """Genotypes are dosages with gaps. Text differs in every row. Mixed is numbers with other cells."""
    values: np.ndarray
    """Numbers, or else strings in an array of objects. NaN is missing in either."""
    changes: tuple[str, ...] = ()
    """What was done to the cells to make them these values."""
    doubt: str = ""
    """A warning for the user, if the column is used."""
    fault: Fault | None = None
    unit: str = ""
    """What the numbers count, if the cells said so, as in mg, % or dates."""


def type_columns(raw: RawTable, text_columns: Collection[str], missing: list[str]) -> dict[str, Column]:
    """Give every column its type. `text_columns`, in any letter case, stay as they were written."""
    codes = codes_by_column(missing, raw.names)
    folded = {name.casefold() for name in text_columns}
    verbatim = {name for name in raw.names if name.strip().casefold() in folded} if folded else set()
    columns: dict[str, Column] = {}
    for block in raw.blocks if raw.body is None else numbers.plain_blocks(raw.body, raw.positions):
        columns.update(_from_block(block, codes))

    texts, blanked = {}, {}
    for name in [name for name in raw.names if name not in columns or name in verbatim]:
        own_codes, stored = [*codes[None], *codes.get(name, ())], raw.series.get(name)
        if name not in verbatim and stored is not None and (column := _from_stored(stored, own_codes)):
            columns[name] = column
            continue
        cells, blanked[name] = _without_codes(raw.text(name), own_codes)
        # In memory, a pandas category is the user's word that even numbers are labels.
        if name in verbatim or (raw.origin == "memory" and stored is not None and stored.dtype == "category"):
            columns[name] = _labels(cells, [""])
        else:
            texts[name] = cells
    for name, column in _from_texts(raw, texts, plain=list(columns) if texts else []).items():
        if column.kind == "numbers":
            checked = _from_block(Block([name], column.values[:, None]), codes)[name]
            column = checked._replace(changes=column.changes + checked.changes, unit=column.unit)
        columns[name] = column
    for name, changes in blanked.items():
        columns[name] = columns[name]._replace(changes=changes + columns[name].changes)
    return {name: columns[name] for name in raw.names}


def as_numbers(column: Column) -> Column:
    """Read a column that has to be numbers, as a response does, even if it could be categories."""
    if column.fault or column.values.dtype != object:
        return column
    cells = pa.array(column.values, pa.string(), from_pandas=True).fill_null("")
    values, written = numbers.truth_values(cells), numbers.written_numbers(cells)
    if values is None and written and (len(written.marks) == 1 or numbers.first_with(cells, ",") < 0):
        values = written.values(written.marks[0])
    if values is None:
        return column._replace(fault=Fault(*find_stray(cells, must_be_numbers=True) or _ambiguity(cells)))
    checked = _from_block(Block([""], values[:, None]), {None: []})[""]
    return checked._replace(unit=written.unit if written else "")


def _from_block(block: Block, codes: dict[str | None, list[str]]) -> dict[str, Column]:
    """Type any number of numeric columns at once. Python visits only those that need a remark."""
    names, values = block.names, np.asarray(block.values)
    gaps, changes = np.ma.getmask(block.values), {}
    if gaps.any():
        changes["read masked values as missing"] = gaps.any(axis=0)
    for name, code in [(name, code) for name, some in codes.items() for code in some]:
        found = equals_code(values, code) & (name is None or np.array(names, object) == name)
        gaps, changes[f"read {code} as missing"] = gaps | found, found.any(axis=0)
    if (is_genotypes := find_genotypes(values, gaps)).any():
        uncalled = (values == MISSING_GENOTYPE) & is_genotypes
        gaps, changes[f"read {MISSING_GENOTYPE} as a missing genotype"] = gaps | uncalled, uncalled.any(0)
    if gaps.any():
        is_narrow = is_genotypes.all() or values.dtype == np.float32
        values = values.astype(np.float32 if is_narrow else float, order="F")
        values[gaps] = np.nan

    columns = [Column("numbers", one) for one in values.T]
    for at in np.flatnonzero(is_genotypes):
        columns[at] = Column("genotypes", values[:, at])
    for change, where in changes.items():
        for at in np.flatnonzero(where):
            columns[at] = columns[at]._replace(changes=(*columns[at].changes, change))
    return dict(zip(names, _with_extremes_checked(columns, values), strict=True))


def _with_extremes_checked(columns: list[Column], values: np.ndarray) -> list[Column]:
    """Mark the columns whose least or greatest value shows a code, a date or an infinity."""
    lows, highs = np.fmin.reduce(values).astype(float), np.fmax.reduce(values).astype(float)
    for place, suspects in suspected_codes(values, lows, highs).items():
        columns[place] = columns[place]._replace(doubt=_may_be_missing(suspects))
    for at in np.flatnonzero((lows >= 19000101) & (highs <= 21001231) & (lows < highs)):
        if are_packed_dates(values[:, at]):
            columns[at] = columns[at]._replace(doubt=_PACKED_DATES)
    for at in np.flatnonzero(np.isinf(lows) | np.isinf(highs)):
        row = int(np.isinf(values[:, at]).argmax())
        explanation = f"'{values[row, at]}' is not a finite number. Correct it, or name it with --missing."
        columns[at] = columns[at]._replace(fault=Fault(row, explanation))
    return columns


def _may_be_missing(codes: list[str]) -> str:
    listed = ",".join(codes)
    return (
        f"{' and '.join(codes)} stand{'s' * (len(codes) == 1)} apart from the other values, as a code for "
        f"a missing value would, but the fit takes {'it' if len(codes) == 1 else 'them'} at face value. For "
        f"missing values, add --missing {listed if ' ' not in listed else repr(listed)}."
    )


def _without_codes(cells: pa.Array, codes: list[str]) -> tuple[pa.Array, tuple[str, ...]]:
    changes = []
    for code in codes:
        if pc.any(found := pc.is_in(cells, pa.array([code, code.removesuffix(".0")]))).as_py():
            cells = pc.if_else(found, "", cells)
            changes.append(f"read {code} as missing")
    return cells, tuple(changes)


def _from_stored(stored: pd.Series, codes: list[str]) -> Column | None:
    """Type a column that pandas holds as times, or as what no model can use. Others are read as text."""
    first = next(iter(stored.dropna()[:1]), None) if stored.dtype.kind in "Oc" else None
    if isinstance(first, complex | list | dict | np.ndarray):
        what = "complex numbers" if isinstance(first, complex) else "cells that hold several values"
        explanation = f"{what} cannot be fitted. Give each part a column, or leave it out with --exclude."
        values = np.full(len(stored), what, object)
        values[stored.isna()] = np.nan
        return Column("mixed", values, fault=Fault(int(stored.notna().argmax()), explanation))
    if isinstance(stored.dtype, pd.PeriodDtype):
        stored = stored.dt.to_timestamp()
    if stored.dtype.kind == "m":
        hours = (stored / pd.Timedelta(hours=1)).to_numpy(float, na_value=np.nan)
        return Column("dates", hours, (_HOURS,), unit="hours")
    if stored.dtype.kind != "M":
        return None
    moments = pd.to_datetime(stored, utc=True).dt.tz_localize(None).to_numpy("datetime64[us]")
    days = (moments - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    for moment in filter(None, map(read_moment, codes)):
        days[np.isin(days, list(moment.days.values()))] = np.nan
    known = np.sort(moments[~np.isnan(days)].astype("datetime64[D]"))
    doubt = _doubt_of_placeholder(map(str, {*known[:1], *known[-1:]}))
    return Column("dates", days, (_DAYS,), doubt, unit=_DATES)


def _doubt_of_placeholder(dates: Iterable[str]) -> str:
    placeholders = list(filter(_PLACEHOLDER_DATE.search, dates))
    return _may_be_missing(placeholders) if len(placeholders) == 1 else ""


def _from_texts(raw: RawTable, texts: dict[str, pa.Array], plain: list[str]) -> dict[str, Column]:
    """Type the columns of text together, since one may show what a comma means in another."""
    columns, written = {}, {}
    missing = [""] if raw.origin == "memory" else MISSING_TEXT
    for name, cells in texts.items():
        values = numbers.plain_numbers(cells)
        if values is not None and not np.isnan(values).all():
            columns[name] = Column("numbers", values)
        elif values is not None:
            labels = _labels(cells, missing)
            # Signs such as * and ** mean missing only among numbers. By themselves they are categories.
            varies = len(set(labels.values[pd.notna(labels.values)])) > 1
            columns[name] = labels if varies else Column("numbers", values)
        elif raw.origin == "cells" and (values := numbers.truth_values(cells)) is not None:
            columns[name] = Column("numbers", values, ("read TRUE as 1 and FALSE as 0",))
        elif column := _from_written_times(cells):
            columns[name] = column
        elif (found := numbers.written_numbers(cells)) and not _are_labels(found, cells):
            written[name] = found
        else:
            columns[name] = _from_words(cells, missing)
    if not written:
        return columns
    plain = [*plain, *(name for name in columns if columns[name].kind == "numbers")]
    return columns | _with_marks_settled(raw, texts, written, plain)


def _with_marks_settled(
    raw: RawTable,
    texts: dict[str, pa.Array],
    written: dict[str, numbers.Written],
    plain: list[str],
) -> dict[str, Column]:
    """Choose the decimal mark of the `written` columns, and refuse a `plain` one that it makes ambiguous."""
    columns = {}
    shown = {found.marks for found in written.values() if len(found.marks) == 1}
    has_commas = "," in shown and raw.body is not None and raw.body.separator not in (",", None)
    for name in plain if raw.body else ():
        if "." in shown and not has_commas:
            break
        if (marks := numbers.marks_shown(cells := texts.get(name) or raw.text(name))) == ".":
            shown.add(".")
        elif len(marks) > 1 and has_commas:
            columns[name] = _faulty("mixed", cells, *_ambiguity(cells))
    for name, found in written.items():
        if len(found.marks) > 1 and len(shown) != 1 and numbers.first_with_mark(found.digits) >= 0:
            columns[name] = _faulty("mixed", texts[name], *_ambiguity(texts[name]))
            continue
        mark = found.marks if len(found.marks) == 1 else min(shown, default=".")
        columns[name] = Column("numbers", found.values(mark), (_how_read(found, mark),), unit=found.unit)
    return columns


def _are_labels(found: numbers.Written, cells: pa.Array) -> bool:
    """Whether cells that could be numbers name a few groups, as the doses none, 5 mg and 10 mg do."""
    if found.shown_as is None or not is_scale(cells):
        return False
    distinct = [cell.lower() for cell in cells.unique().to_pylist()]
    is_amount = found.shown_as.is_money or found.shown_as.is_share or found.shown_as.unit in ("", "°")
    return not is_amount or "none" in distinct or all(re.fullmatch(r"(\(\d+\))?", cell) for cell in distinct)


def _how_read(found: numbers.Written, mark: str) -> str:
    if found.shown_as and found.shown_as.is_share:
        return "read percentages as fractions, so that 5% is 0.05,"
    if found.shown_as and found.shown_as.unit:
        return f"read amounts of {found.shown_as.unit!r} as numbers"
    if found.shown_as:
        return "read displayed numbers, such as (5) for -5 or 5k for 5000,"
    return f"read numbers written like {'1,234.5' if mark == '.' else '1234,5 or 1.234,5'} as 1234.5"


def _ambiguity(cells: pa.Array) -> tuple[int, str]:
    row = max(0, numbers.first_with_mark(cells))
    return row, (
        f"{cells[row].as_py()!r} is ambiguous, as its mark could be a decimal mark or a thousands separator. "
        "Save the numbers with a decimal point and no thousands separators."
    )


def _from_words(cells: pa.Array, missing: list[str]) -> Column:
    """Type a column that is neither all numbers nor dates."""
    if stray := find_stray(cells):
        return _faulty("mixed", cells, *stray)
    return _labels(cells, missing)._replace(doubt=doubt_of_labels(cells))


def _from_written_times(cells: pa.Array) -> Column | None:
    coded = cells.dictionary_encode()
    first = [cell for cell in coded.dictionary[:20].to_pylist() if cell.lower() not in MISSING_NUMBER]

    def are_most(read: Callable[[str], object]) -> bool:
        return 2 * sum(read(cell) is not None for cell in first) > len(first)

    is_clock = any(map(is_time, first)) and are_most(read_hours)
    if not (is_clock or are_most(read_moment)) or all(map(_NUMBERED_LABEL.fullmatch, first)):
        return None
    given = [cell for cell in coded.dictionary.to_pylist() if cell.lower() not in MISSING_NUMBER]
    column = _from_clocks(given) if is_clock else _from_dates(given)
    if column is None:
        return None
    if column.fault:
        return _faulty("dates", cells, pc.index(cells, given[column.fault.row]).as_py(), column.fault[1])
    places = pc.index_in(cells, pa.array(given)).fill_null(len(given)).to_numpy()
    return column._replace(values=np.append(column.values, np.nan)[places])


def _from_clocks(distinct: list[str]) -> Column | None:
    if all(re.fullmatch(r"1:\d+", cell) for cell in distinct):
        return None  # These are dilutions or ratios.
    hours = np.array([read_hours(cell) for cell in distinct], float)
    has_seconds = [not re.fullmatch(r"-?\d+:\d\d", cell) for cell in distinct]
    fault = None
    if np.isnan(hours[at := int(np.isnan(hours).argmax())]):
        fault = Fault(at, f"{distinct[at]!r} is among times but is not one. {MEND_OR_LEAVE}")
    elif any(re.search(r":.*[:.]\d", cell) for cell in distinct) and not all(has_seconds):
        at = has_seconds.index(False)
        fault = Fault(at, f"{distinct[at]!r} could be hours or minutes. Write every time like 01:30:00.")
    return Column("dates", hours, (_HOURS,), fault=fault, unit="hours")


def _from_dates(distinct: list[str]) -> Column:
    """Read dates in the one order of day and month that fits all of them."""
    moments = [read_moment(cell) for cell in distinct]
    orders = list(next(moment for moment in moments if moment).days)
    for at, moment in enumerate(moments):
        if not (orders := [order for order in orders if moment and order in moment.days]):
            explanation = f"{distinct[at]!r} is not a date written as the others are. {MEND_OR_LEAVE}"
            return Column("dates", np.empty(0), fault=Fault(at, explanation))
    days = np.array([[moment.days[order] for order in orders] for moment in moments if moment])
    if (differs := np.ptp(days, axis=1) > 0).any():
        explanation = (
            f"{distinct[at := int(differs.argmax())]!r} could be a date with the {' or the '.join(orders)}, "
            "and no cell settles which. Write dates like 2020-12-31, or leave the column out with --exclude."
        )
        return Column("dates", np.empty(0), fault=Fault(at, explanation))
    doubt = _doubt_of_placeholder(distinct) or _doubt_of_years(distinct[0], filter(None, moments))
    changes = (_DAYS + f", with the {orders[0]}," * (len(orders) == 1),)
    zones = [moment.zone for moment in moments if moment]
    return _with_zones_checked(Column("dates", days[:, 0], changes, doubt, unit=_DATES), zones, distinct)


def _with_zones_checked(column: Column, zones: list[str], cells: list[str]) -> Column:
    """Say how each abbreviation of a zone was read. An unknown one is safe only with no other beside it."""
    named = sorted(set(zones) - {""})
    if unknown := [zone for zone in named if zone not in OFFSETS]:
        if len(named) > 1:
            explanation = (
                f"{cells[at := zones.index(unknown[0])]!r} has a time zone whose offset is not known, and "
                "other cells have another zone. Write each time with its offset, like 2020-12-31 09:00+05:30."
            )
            return column._replace(fault=Fault(at, explanation))
        change = f"left the times of the unknown zone {unknown[0]} in local time"
        return column._replace(changes=(*column.changes, change), unit=f"{_DATES} in {unknown[0]}")
    changes = [f"read {zone} as UTC{OFFSETS[zone]:+}" for zone in named if OFFSETS[zone]]
    changes += ["moved times to UTC"] * ("UTC" in named)
    changes += ["took dates without a zone for UTC"] * bool(named and "" in zones)
    return column._replace(changes=(*column.changes, *changes))


def _doubt_of_years(first: str, moments: Iterable[Moment]) -> str:
    if re.fullmatch(r"[^\W\d]+-\d\d", first):
        return f"{first!r} is read as a month and a year, as Excel shows them, and not as a day."
    if any(40 <= (moment.short_year or 0) < 69 for moment in moments):
        return "years written as 00 to 68 are read as 2000 to 2068. If that is wrong, write all four digits."
    return ""


def _labels(cells: pa.Array, missing: list[str]) -> Column:
    text = pd.Series(cells.to_numpy(zero_copy_only=False), dtype=object)
    text = text.mask(text.isin(missing))
    return Column("text" if text.dropna().is_unique else "categories", text.to_numpy(object))


def _faulty(kind: Literal["mixed", "dates"], cells: pa.Array, row: int, explanation: str) -> Column:
    return Column(kind, _labels(cells, MISSING_TEXT).values, fault=Fault(row, explanation))
