"""Read dates as days since 1970, and times of day and durations as hours."""

import re
from datetime import date, datetime, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

_LONGEST = 90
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
_WEEKDAYS = (
    "(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|[a-z]{3,7}(?:tag|dag)|mittwoch|[a-z]{3,6}d[iì]|dimanche|domenica|"
    "lunes|martes|miércoles|jueves|viernes|sábado|sabato|domingo|[a-zç]+-feira"
)
OFFSETS = {
    **{"UTC": 0, "GMT": 0, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "JST": 9},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AEST": 10, "AEDT": 11},
}
"""Hours east of UTC, for the commonest meaning of each abbreviation."""
_ZONE_NAME = r"z|utc|msk|[a-z]{2,4}t|[a-z]+/[a-z_/]+"
_OFFSET = r"(?P<east>[-+])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?"
_ZONE = rf" ?(?P<zone>{_ZONE_NAME})?(?:{_OFFSET}(?: [a-z]{{3,5}}| \(.+\)|\[.+\])?)?"
_HALF = r"[ap]\.? ?m(?![a-z])\.?"  # America/Lima does not begin with AM.
_AFTER_HOUR_OF_HALF = rf"(?:(?<=\b\d)|(?<=\b(?:0\d|1[0-2])))(?= ?{_HALF})"  # 700 pm is a length.
_MINUTES = r":(?P<minute>[0-5]\d|\d(?=:))(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
_CLOCK = rf"(?P<hour>\d+)(?:{_MINUTES}|{_AFTER_HOUR_OF_HALF}) ?(?:(?P<half>{_HALF})|uhr)?"
_BEFORE_CLOCK = r"t|,? (?:at |- )?|(?<=\d{4}):"
_MOMENT = re.compile(rf"(?:(?:{_WEEKDAYS})\.?,? )?(?P<day>.+?)(?:(?:{_BEFORE_CLOCK}){_CLOCK}{_ZONE})?")
_DURATION = re.compile(rf"(?:(?P<days>-?\d+)(?: days?,? \+?|\.(?=\d\d:\d\d:))|(?P<minus>-))?{_CLOCK}")
_SPELLED_DURATION = re.compile(
    r"p?(?:(?P<d>\d+) ?d(?:ays?)?)?[t ]?(?:(?P<h>\d+) ?h(?:rs?|ours?)?)? ?"
    r"(?:(?P<m>\d+) ?m(?:ins?|inutes?)?)? ?(?:(?P<s>\d+(?:\.\d+)?) ?s(?:ecs?|econds?)?)?"
)
_HOURS_IN = {"d": 24, "h": 1, "m": 1 / 60, "s": 1 / 3600}
# Other ways to write a time are first rewritten in the usual way. Each is given with an example.
_REWRITTEN = [
    (re.compile(pattern), usual)
    for pattern, usual in {
        r"^(\d{4})(\d\d)(\d\d)[t_ ](\d\d):?(\d\d):?(\d\d)": r"\1-\2-\3 \4:\5:\6",  # 20200131T093000
        r"^([a-z]{3} [a-z]{3} \d\d?) (\S+:\d\d(?: \S+)?) (\d{4})$": r"\1 \3 \2",  # Fri Jan 31 09:30:00 2020
        r"^(\d{4}):(\d\d):(\d\d) ": r"\1-\2-\3 ",  # 2020:01:31 09:30:00
        r"^(\S{7,9}\d)[-_t ](\d\d?)[-.](\d\d)[-.](\d\d)": r"\1 \2:\3:\4",  # 2020-01-31_09-30-00
        r"(\.\d{4}) (?:klo )?(\d\d?)\.(\d\d)$": r"\1 \2:\3",  # 31.1.2020 9.30
        r"( \d\d?:\d\d:\d\d):(\d{3})": r"\1.\2",  # 2020-01-31 09:30:00:250
        r" ?(\d\d?)[時时](\d\d)分$": r" \1:\2",  # 2020年1月31日 9時30分
        r"^(\d\d?)h(\d\d)$": r"\1:\2",  # 9h30
        r"^(\d\d?:\d\d\.\d+)$": r"0:\1",  # 9:30.5, in minutes and seconds
    }.items()
]
_NAME, _DAY, _YEAR = r"(?P<m>[^\W\d]{3,10})\.?", r"(?P<d>\d\d?)(?:st|nd|rd|th|er|\.)?", r"(?P<y>\d{4}|\d\d)"
# Each way to write a day, under the order that it has. A cell such as 01/02/2020 fits more than one.
_ORDERS = {
    "any": [
        r"(?P<y>\d{4})(?P<mark>[-/.]) ?(?P<m>\d\d?)(?P=mark) ?(?P<d>\d\d?)\.?",
        r"(?P<y>(?:1[89]|20)\d\d)(?:[-/](?=\d\d)|-?m)(?P<m>\d\d?)",
        r"(?P<m>\d\d?)[-/](?P<y>(?:19|20)\d\d)",
        r"(?P<y>\d{4})[年년] ?(?P<m>\d\d?)[月월] ?(?:(?P<d>\d\d?)[日일])?",
        r"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?(?P<y>\d{4})",
        r"(?P<d>\d\d)\.(?P<m>\d\d)\.(?P<y>\d\d)",
        rf"{_DAY}(?:[-/ ]| de )?{_NAME}(?:[-/ ]|, | de )?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:[-/ ]|, ?){_YEAR}",
        rf"{_NAME}[- ]?(?P<y>(?:1[89]|20)\d\d)",
        rf"{_NAME}(?:-| ['’])(?P<y>\d\d)",
        r"(?P<y>(?:1[89]|20)\d\d)[- ]?q(?P<quarter>[1-4])",
        r"q(?P<quarter>[1-4])[-/ ](?P<y>\d{4})",
        r"(?P<quarter>[1-4])q ?(?P<y>(?:19|20)\d\d)",
        r"(?P<y>(?:19|20)\d\d)[- ]?[hs](?P<semester>[12])",
        r"(?P<y>(?:19|20)\d\d)-?w(?P<week>\d\d?)(?:-?(?P<d>[1-7]))?",
        rf"(?P<y>\d{{4}})[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
    ],
    "day first": [rf"(?P<d>\d\d?)(?P<mark>[-/])(?P<m>\d\d?)(?P=mark){_YEAR}"],
    "month first": [rf"(?P<m>\d\d?)(?P<mark>[-/])(?P<d>\d\d?)(?P=mark){_YEAR}"],
    "year first": [r"(?P<y>\d\d)-(?P<m>\d\d)-(?P<d>\d\d)"],
}
_PATTERNS = [(order, re.compile(pattern)) for order, patterns in _ORDERS.items() for pattern in patterns]
_OPEN_ORDERS = list(_ORDERS)[1:]
_MONTHS_IN = {"quarter": 3, "semester": 6}
_ENGLISH_MONTH = f"(?:{'|'.join(names[:3] for names in _MONTH_NAMES)})[a-z]*"
_LIKE_A_DATE = re.compile(
    r"(?:19|20)\d\d\D{1,2}\d\d?\b|\d\d?\b.*\D(?:19|20)\d\d\b|(?:\d|[^\W\d]+,? ).*\b\d\d?:\d\d\b|"
    rf"\d\d?[- ]{_ENGLISH_MONTH}$|{_ENGLISH_MONTH} \d\d?$|q[1-4][- ']+\d\d$|[1-4]q\d\d$",
    re.IGNORECASE,
)


class Moment(NamedTuple):
    days: dict[str, float]
    """The days since 1970 under each order of day, month and year that makes the cell a real date."""
    short_year: int | None
    """The year, if it was written with two digits."""
    zone: str
    """The abbreviation that was written, if any. It is UTC where an offset or a place leaves no doubt."""


def read_moment(cell: str) -> Moment | None:
    """Read a date, with or without a time of day. A time in a known zone is moved to UTC."""
    if not (found := _MOMENT.fullmatch(_in_usual_form(cell))):
        return None
    hours = _hours(found) if found["hour"] else 0.0
    days, short_year, zone = {}, None, ""
    for order, pattern in _PATTERNS:
        if (parts := pattern.fullmatch(found["day"])) and (day := _day(parts.groupdict())) is not None:
            if short_year is None and len(parts["y"]) == 2:
                short_year = int(parts["y"])
            zone, east = _zone(found, day, hours)
            days[order] = day + (hours - east) / 24
            if order == "any":
                return Moment(dict.fromkeys(_OPEN_ORDERS, days[order]), short_year, zone)
    return Moment(days, short_year, zone) if days else None


def read_hours(cell: str) -> float | None:
    """Read a time of day or a duration, such as 9:30, 2:15 PM, 2 days 04:00:00, 1h 30m or PT1H30M."""
    if found := _DURATION.fullmatch(cell := _in_usual_form(cell)):
        return -_hours(found) if found["minus"] else 24 * int(found["days"] or 0) + _hours(found)
    if (found := _SPELLED_DURATION.fullmatch(cell)) and found.lastgroup:
        return sum(float(count) * _HOURS_IN[unit] for unit, count in found.groupdict().items() if count)
    return None


def is_time(cell: str) -> bool:
    """Whether the cell can only be a time or a duration. By itself, 5m could be a length or a label."""
    is_marked = re.search(r"(?i):|^pt|\d ?[dhm][a-z]* ?\d|\d ?(?-i:[ap]m|[AP]M)$", cell) is not None
    return is_marked and read_hours(cell) is not None


def resembles_date(cell: str) -> bool:
    """Whether the cell may be a date or a time in a form that cannot be read, such as 13-Mar."""
    return _LIKE_A_DATE.match(cell[:_LONGEST]) is not None


def are_packed_dates(values: np.ndarray) -> bool:
    """Whether numbers could all be dates written like 20201231, and span more than one month."""
    known = values[~np.isnan(values)]
    months, days = np.divmod(known % 10_000, 100)
    are_dates = (known % 1 == 0) & (months >= 1) & (months <= 12) & (days >= 1) & (days <= 31)
    return bool(are_dates.all() and np.ptp(known // 100) > 0)


def _in_usual_form(cell: str) -> str:
    """Return the cell in lower case with its time written as 09:30:00, or nothing if it is too long."""
    if len(cell := " ".join(cell.lower().split())) > _LONGEST:
        return ""
    for pattern, usual in _REWRITTEN:
        cell = pattern.sub(usual, cell)
    return cell


def _zone(moment: re.Match[str], day: int, hours: float) -> tuple[str, float]:
    """Return the zone as `Moment` names it, and its hours east of UTC at that local time."""
    if moment["east"]:
        offset = int(moment["zone_hour"]) + int(moment["zone_minute"] or 0) / 60
        return "UTC", offset if moment["east"] == "+" else -offset
    name = "UTC" if moment["zone"] == "z" else (moment["zone"] or "").upper()
    if "/" in name and name in _places():
        local = datetime.fromordinal(_EPOCH + day) + timedelta(hours=hours % 24)
        return "UTC", (ZoneInfo(_places()[name]).utcoffset(local) or timedelta()) / timedelta(hours=1)
    return name, OFFSETS.get(name, 0)


@cache
def _places() -> dict[str, str]:
    return {name.upper(): name for name in available_timezones()}


def _hours(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    if clock["half"]:
        hour = hour % 12 + 12 * clock["half"].startswith("p")
    return hour + minute / 60 + float((clock["second"] or "0").replace(",", ".")) / 3600


def _day(parts: dict[str, str]) -> int | None:
    year, day = int(parts["y"]), int(parts.get("d") or 1)
    if len(parts["y"]) == 2:
        year += 1900 if year >= 69 else 2000  # This is the rule of POSIX's strptime.
    try:
        if "week" in parts:
            return date.fromisocalendar(year, int(parts["week"]), day).toordinal() - _EPOCH
        for period in _MONTHS_IN.keys() & parts:
            return date(year, _MONTHS_IN[period] * (int(parts[period]) - 1) + 1, 1).toordinal() - _EPOCH
        month = int(parts["m"]) if parts["m"].isdecimal() else _MONTHS.get(parts["m"], 0)
        return date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return None
