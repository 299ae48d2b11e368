"""Take the currency, unit or accountant's sign off numbers that are written for display."""

import re
import unicodedata
from typing import NamedTuple

_CURRENCY_CODES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|RMB|HKD|SGD|INR|KRW|SEK|NOK|DKK|PLN|CZK|HUF|RON|RUB|TRY|BRL|MXN|ZAR|"
    "AED|SAR|ILS|EGP|NGN|KES|GHS|PKR|BDT|THB|MYR|PHP|VND|TWD|ARS|CLP|COP|PEN|UAH|F?CFA|KSh|"
    r"IDR|[kK]r\.?|S?Fr\.|Rs\.?|Rp\.?|RM|zł|Kč|Ft|lei|TL|руб\.?|грн"
)
_CURRENCY_SIGNS = r"(?:US|AU?|CA?|NZ|HK|MX|NT|R|S)?\$(?: ?(?:US|CA))?|S/\.?|[€£¥₹₩₽₺₪₫฿₱₦₴¢円元원]"
_CURRENCY = re.compile(f"{_CURRENCY_SIGNS}|{_CURRENCY_CODES}")
# Where these signs come first, the point is the decimal mark.
_POINT_CURRENCIES = {"$", "US$", "£", "¥", "₹"}
_SIMPLE_UNIT = (
    r"[kcdmμunp]?(?:g|m|l|L|s|mol)[23]?|[kMGmμ](?:Hz|Pa|Wh?|V|A|J|B|S|N)|[mμunp]M|Hz|h?Pa|Wh|bar|mbar|atm|psi|"
    r"mmHg|dB|ppm|ppb|ppt|rpm|bpm|k?cal|IU|lbs?|oz|ft|in|mi|mph|ha|sq ?ft|min|mins|sec|hrs?|h|yrs?|years?|"
    r"months?|weeks?|days?|hours?|minutes?|seconds?|° ?[CF]?"
)
# A lone capital is a unit only after a space, since 12A is more likely a label.
_UNIT = rf"(?:{_SIMPLE_UNIT}|(?<= )[AVWKNJU])(?:/(?:{_SIMPLE_UNIT}|d))?"
_FACTORS = {"%": 1e-2, "‰": 1e-3}
_MULTIPLES = {
    **dict.fromkeys(["k", "K", " thousand"], 1e3),
    **dict.fromkeys(["M", "mn", " million", " Million", " Mio."], 1e6),
    **dict.fromkeys(["B", "bn", " bn", " billion", " Billion", " Mrd."], 1e9),
    **{"万": 1e4, " lakh": 1e5, " Lakh": 1e5, " crore": 1e7, " Crore": 1e7, "億": 1e8, "亿": 1e8},
}
_BEFORE = rf"%|{_CURRENCY_SIGNS}|(?:{_CURRENCY_CODES})(?:(?= |\d+[.,]\d)|(?<=\.))".replace(" ", "[ ]")
_AFTER = f"[%‰]|{_CURRENCY_SIGNS}|{_CURRENCY_CODES}|{_UNIT}".replace(" ", "[ ]")

_DISPLAYED = re.compile(
    rf"""(?P<open>\()?(?P<sign>[-+])?\ ?
    (?P<before>{_BEFORE})?\ *
    (?P<inner_open>\()?(?P<inner_sign>[-+])?\ ?
    (?P<digits>[.,]?\d(?:[\d.,'’\ ]*\d)?\.?|(?<=[^\w(+-])-)(?:[.,]-+)?
    (?:(?:[eE]|[dD](?=[-+])|\ ?[x×*·]\ ?10\^?(?=[-+]|(?<=\^)))(?P<exponent>[-+]?\d{{1,3}}))?
    (?:(?P<multiple>{"|".join(map(re.escape, _MULTIPLES))})(?![A-Za-z]))?(?P<minus>-)?(?P<inner_close>\))?\ ?
    (?P<after>{_AFTER})?(?P<close>\))?""",
    re.VERBOSE,
)
_ANGLE = re.compile(
    r"""(?P<first>[-NSEW])?\ ?(?P<degrees>\d{1,3}(?:[.,]\d+)?)\ ?°\ ?
    (?:(?P<minutes>\d\d?(?:[.,]\d+)?)\ ?['′’]\ ?
    (?:(?P<seconds>\d\d?(?:[.,]\d+)?)\ ?(?:"|”|''|′′)\ ?)?)?(?P<last>[NSEW])?""",
    re.VERBOSE,
)
_FEET_AND_INCHES = re.compile(r"""(\d)(?: ?['′’]| ?ft) ?(1[01]|\d)(?: ?(?:"|”|''|′′|in))?""")
_MIXED_FRACTION = re.compile(r"(-?)(?:(\d+) +|(?=\d+⁄))(\d+)[/⁄]([1-9]\d*)")
# Spreadsheets keep a number as text by writing '12 or ="12".
_KEPT_AS_TEXT = re.compile(r"""'([^']*)|="(.*)\"""")
_SUPERSCRIPTS = re.compile("(?<=10)(?=[⁻⁺⁰¹²³⁴-⁹])")
_RAISED_POINT = re.compile(r"(?<=\d)·(?=\d+$)")
_BEFORE_FRACTION_SIGN = re.compile(r"(?<=\d)(?=[¼-¾⅐-⅞])")
_PLAIN_MARKS = str.maketrans("−–‐‒٫٬٪º", "----.,%°", "\u200b\u200e\u200f\u061c\u202a\u202b\u202c\ufeff")


class Displayed(NamedTuple):
    digits: str
    """The number with its sign and its marks, which only the whole column can interpret."""
    factor: float
    unit: str
    has_decimal_point: bool = False
    """Whether the currency belongs to places where the point is the decimal mark."""

    @property
    def is_money(self) -> bool:
        return _CURRENCY.fullmatch(self.unit) is not None

    @property
    def is_share(self) -> bool:
        return self.unit in _FACTORS


def read_displayed(cell: str) -> Displayed | None:
    """Read a cell such as ($1,200.50), 12,5 %, 3.1 mg/L or 52°30'N. Return None if it is not a number."""
    if not cell.isascii():
        cell = _in_plain_signs(cell)
    if wrapped := _KEPT_AS_TEXT.fullmatch(cell):
        cell = wrapped[1] or wrapped[2] or ""
    return _in_parts(cell) or _in_decimals(cell)


def _in_plain_signs(cell: str) -> str:
    cell = _BEFORE_FRACTION_SIGN.sub(" ", _RAISED_POINT.sub(".", _SUPERSCRIPTS.sub("^", cell)))
    cell = unicodedata.normalize("NFKC", cell.translate(_PLAIN_MARKS)).translate(_PLAIN_MARKS)
    return "".join(str(unicodedata.decimal(sign, sign)) for sign in cell).strip()


def _in_parts(cell: str) -> Displayed | None:
    """Read a number that is the sum of its parts: 52°30'N, 5'11" or 1 1/2."""
    angle = _ANGLE.fullmatch(cell)
    if angle and (angle["minutes"] or angle["last"] or angle["first"] not in (None, "-")):
        parts = [float((angle[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")]
        sign = -1 if {angle["first"], angle["last"]} & set("-SW") else 1
        return Displayed("1", sign * (parts[0] + parts[1] / 60 + parts[2] / 3600), "°")
    if height := _FEET_AND_INCHES.fullmatch(cell):
        return Displayed("1", 12 * int(height[1]) + int(height[2]), "in")
    if fraction := _MIXED_FRACTION.fullmatch(cell):
        minus, whole, numerator, denominator = fraction.groups()
        return Displayed(f"{minus}1", float(whole or 0) + float(numerator) / float(denominator), "")
    return None


def _in_decimals(cell: str) -> Displayed | None:
    if not (found := _DISPLAYED.fullmatch(cell)):
        return None
    digits, before, after = found["digits"], found["before"], found["after"]
    multiple = found["multiple"]
    if before and after == "m":  # After a currency, this is millions and not metres.
        multiple, after = "M", None
    unit = before or after or ""
    opened, closed = found["open"] or found["inner_open"], found["close"] or found["inner_close"]
    if (before and after and not _CURRENCY.fullmatch(after)) or bool(opened) != bool(closed):
        return None
    # Without a unit or a mark, 2- may be a grade, and 3B a class.
    if (found["minus"] or multiple in ("M", "B")) and not unit and digits.isdecimal():
        return None
    if digits == "-":  # An accounting format shows zero as a dash beside the currency.
        return Displayed("0", 1, unit) if unit else None
    is_negative = opened or found["minus"] or "-" in (found["sign"], found["inner_sign"])
    exponent = f"e{found['exponent']}" if found["exponent"] else ""
    factor = _FACTORS.get(unit, 1) * _MULTIPLES.get(multiple, 1)
    digits = "-" * bool(is_negative) + digits + exponent
    return Displayed(digits, factor, unit, has_decimal_point=before in _POINT_CURRENCIES)
