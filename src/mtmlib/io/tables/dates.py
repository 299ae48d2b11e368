"""Read dates as days since 1970, and times of day and durations as hours."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np

_LONGEST = 60
_EPOCH = date(1970, 1, 1).toordinal()
# These are the months in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
}
_CLOCK = r"(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?"
# These are hours east of UTC, for the commonest meaning of each zone's abbreviation.
_OFFSETS = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "cet": 1,
    "cest": 2,
    "eet": 2,
    "eest": 3,
    "jst": 9,
    "aest": 10,
    "aedt": 11,
}
_OFFSETS |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "bst": 1}
_ZONE = rf" ?(?P<zone>{'|'.join(_OFFSETS)})?(?:(?P<east>[-+])(?P<zone_hour>\d\d):?(?P<zone_minute>\d\d)?)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_MOMENT = re.compile(rf"{_WEEKDAY}(?P<day>.+?)(?:(?:t|,? +(?:at )?|(?<=\d{{4}}):){_CLOCK}{_ZONE})?")
_DURATION = re.compile(rf"(?:(?P<days>-?\d+) days?,? \+?)?{_CLOCK}")
_SPELLED_DURATION = re.compile(
    r"p?(?:(?P<d>\d+) ?d(?:ays?)?)?[t ]?(?:(?P<h>\d+) ?h(?:rs?|ours?)?)? ?"
    r"(?:(?P<m>\d+) ?m(?:ins?|inutes?)?)? ?(?:(?P<s>\d+(?:\.\d+)?) ?s(?:ecs?|econds?)?)?"
)
_HOURS_IN = {"d": 24, "h": 1, "m": 1 / 60, "s": 1 / 3600}
# ISO 8601's form without separators and C's ctime are rewritten in the usual order.
_REWRITTEN = [
    (re.compile(r"^(\d{4})(\d\d)(\d\d)[t_ ](\d\d):?(\d\d):?(\d\d)"), r"\1-\2-\3 \4:\5:\6"),
    (re.compile(r"^([a-z]{3} [a-z]{3} \d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$"), r"\1 \3 \2"),
]
_NAME, _DAY, _YEAR = r"(?P<m>[^\W\d]{3,10})\.?", r"(?P<d>\d\d?)(?:st|nd|rd|th|er|\.)?", r"(?P<y>\d{4}|\d\d)"
# Each way to write a day, under the order that it has. A cell such as 01/02/2020 fits more than one.
_ORDERS = {
    "any": [
        r"(?P<y>\d{4})(?P<mark>[-/.]) ?(?P<m>\d\d?)(?P=mark) ?(?P<d>\d\d?)\.?",
        r"(?P<y>(?:1[89]|20)\d\d)[-/m](?P<m>\d\d)",
        r"(?P<m>\d\d)/(?P<y>(?:19|20)\d\d)",
        r"(?P<y>\d{4})[年년] ?(?P<m>\d\d?)[月월] ?(?:(?P<d>\d\d?)[日일])?",
        r"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?(?P<y>\d{4})",
        r"(?P<d>\d\d)\.(?P<m>\d\d)\.(?P<y>\d\d)",
        rf"{_DAY}(?:[-/ ]| de )?{_NAME}(?:[-/ ]|, | de )?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:[-/ ]|, ?){_YEAR}",
        rf"{_NAME}[- ](?P<y>\d{{4}})",
        rf"{_NAME}-(?P<y>\d\d)",
        r"(?P<y>(?:1[89]|20)\d\d)[- ]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[-/ ](?P<y>\d{4})",
        r"(?P<y>(?:19|20)\d\d)-?w(?P<week>\d\d)(?:-?(?P<d>[1-7]))?",
        rf"(?P<y>\d{{4}})[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
    ],
    "day first": [rf"(?P<d>\d\d?)(?P<mark>[-/])(?P<m>\d\d?)(?P=mark){_YEAR}"],
    "month first": [rf"(?P<m>\d\d?)(?P<mark>[-/])(?P<d>\d\d?)(?P=mark){_YEAR}"],
    "year first": [r"(?P<y>\d\d)-(?P<m>\d\d)-(?P<d>\d\d)"],
}
_PATTERNS = [(order, re.compile(pattern)) for order, patterns in _ORDERS.items() for pattern in patterns]
_OPEN_ORDERS = list(_ORDERS)[1:]


class Moment(NamedTuple):
    days: dict[str, float]
    """The days since 1970 under each order of day, month and year that makes the cell a real date."""
    short_year: int | None
    """The year, if it was written with two digits."""


def read_moment(cell: str) -> Moment | None:
    """Read a date, with or without a time of day. A time with a zone is moved to UTC."""
    if len(cell := " ".join(cell.lower().split())) > _LONGEST:
        return None
    for pattern, usual in _REWRITTEN:
        cell = pattern.sub(usual, cell)
    if not (found := _MOMENT.fullmatch(cell)):
        return None
    hours = _hours(found) - _OFFSETS.get(found["zone"], 0) if found["hour"] else 0.0
    if found["east"]:
        hours -= int(f"{found['east']}1") * (int(found["zone_hour"]) + int(found["zone_minute"] or 0) / 60)
    days, short_year = {}, None
    for order, pattern in _PATTERNS:
        if (parts := pattern.fullmatch(found["day"])) and (day := _day(parts.groupdict())) is not None:
            if short_year is None and len(parts["y"]) == 2:
                short_year = int(parts["y"])
            if order == "any":
                return Moment(dict.fromkeys(_OPEN_ORDERS, day + hours / 24), short_year)
            days[order] = day + hours / 24
    return Moment(days, short_year) if days else None


def read_hours(cell: str) -> float | None:
    """Read a time of day or a duration, such as 9:30, 2:15 PM, 2 days 04:00:00, 1h 30m or PT1H30M."""
    if len(cell := " ".join(cell.lower().split())) > _LONGEST:
        return None
    if found := _DURATION.fullmatch(cell):
        return 24 * int(found["days"] or 0) + _hours(found)
    if (found := _SPELLED_DURATION.fullmatch(cell)) and found.lastgroup:
        return sum(float(count) * _HOURS_IN[unit] for unit, count in found.groupdict().items() if count)
    return None


def is_time(cell: str) -> bool:
    """Whether the cell can only be a time or a duration. By itself, 5m could be a length or a label."""
    return read_hours(cell) is not None and re.search(r"(?i):|^pt|\d ?[dhm][a-z]* ?\d", cell) is not None


def are_packed_dates(values: np.ndarray) -> bool:
    """Whether numbers could all be dates written like 20201231, and span more than one month."""
    known = values[~np.isnan(values)]
    months, days = np.divmod(known % 10_000, 100)
    are_dates = (known % 1 == 0) & (months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)
    return bool(are_dates.all() and np.ptp(known // 100) > 0)


def _hours(clock: re.Match[str]) -> float:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return hour + int(clock["minute"]) / 60 + float((clock["second"] or "0").replace(",", ".")) / 3600


def _day(parts: dict[str, str]) -> int | None:
    year, day = int(parts["y"]), int(parts.get("d") or 1)
    if len(parts["y"]) == 2:
        year += 1900 if year >= 69 else 2000  # This is the rule of POSIX's strptime.
    try:
        if "week" in parts:
            return date.fromisocalendar(year, int(parts["week"]), day).toordinal() - _EPOCH
        if "quarter" in parts:
            return date(year, 3 * int(parts["quarter"]) - 2, 1).toordinal() - _EPOCH
        month = int(parts["m"]) if parts["m"].isdecimal() else _MONTHS.get(parts["m"], 0)
        return date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return None
