"""Set one text as plain text, LaTeX, HTML or a Matplotlib label.

Mathematics stands between white brackets, as in "Median ⟦T_H⟧". Everything else is text, whatever signs it
holds. Only letters, digits, subscripts and known signs count as mathematics, so no name can carry a command.
"""

import html
import math
import re
import unicodedata
from collections.abc import Callable
from typing import Any

from mtmlib.io.text import escape_latex

_GREEK = {
    letter: "\\" + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda") + " "
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_GREEK |= {letter: "\\" + _GREEK[letter.lower()][1:].capitalize() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
_SIGNS = _GREEK | {
    "∞": r"\infty ",
    "≤": r"\leq ",
    "≥": r"\geq ",
    "≈": r"\approx ",
    "≠": r"\neq ",
    "∝": r"\propto ",
    "±": r"\pm ",
    "×": r"\times ",
    "→": r"\rightarrow ",
    "√": r"\surd ",
    "ℓ": r"\ell ",
    "†": r"\dagger ",
    "−": "-",
    "¼": "1/4",
    "½": "1/2",
}
_RAISE = dict(zip("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", strict=True))
_LOWERED = str.maketrans({raised: digit for digit, raised in _RAISE.items()})
_RAISED = "".join(_RAISE.values())
_LETTER = f"[A-Za-z{''.join(_GREEK)}]"
_SIGN = f"[{''.join(_SIGNS)}{_RAISED}]"
_MATHS = re.compile(rf"⟦((?:N̂|{_LETTER}(?:_(?:{_LETTER}|[0-9])++)?|{_SIGN}|[-0-9 =.,+/()|<>])++)⟧")
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_KNOWN_TO_LATEX = "ßæÆøØœŒłŁı–—‘’“”…"
_LONGEST_WORD = 12  # ems


def _set(text: str, words: Callable[[str], str], maths: Callable[[str], str]) -> str:
    return "".join((maths if place % 2 else words)(part) for place, part in enumerate(_MATHS.split(text)))


def with_maths(text: str) -> str:
    """Mark the paper's symbols in a sentence. It must be our own: in a user's, they may be mere letters."""
    text = re.sub(r"\bt([1-4])\b", r"⟦t_\1⟧", text)
    return re.sub(r"(?<!\w)(T_H|N̂|[HNKgp])(?![^\W³])", r"⟦\1⟧", text)


def written(value: Any, digits: int = 6) -> str:
    """Write a value of a config or a table, and a very large or small number with a power of ten."""
    if isinstance(value, bool) or value is None:
        return {True: "yes", False: "no", None: "default"}[value]
    if not isinstance(value, float) or not math.isfinite(value):
        return str(value).replace("inf", "∞") if isinstance(value, float) else str(value)
    if abs(value) >= 1e9 or 0 < abs(value) < 1e-4:
        mantissa, _, exponent = f"{value:.{digits - 1}e}".partition("e")
        return f"⟦{float(mantissa):g} × 10{''.join(map(_RAISE.__getitem__, str(int(exponent))))}⟧"
    return f"{value:.{max(digits, len(f'{abs(value):.0f}'))}g}"


def file_name(name: str) -> str:
    """LaTeX cannot open a file whose name has a tilde, as the variants of a sweep do, or a blank."""
    return name.replace("~", "=").replace(" ", "_")


def as_plain(text: str) -> str:
    return _MATHS.sub(r"\1", text)


def as_html(text: str) -> str:
    def maths(part: str) -> str:
        part = re.sub(r"(?<![A-Za-z&])(N̂|[A-Za-z])(?![A-Za-z;])", r"<i>\1</i>", html.escape(part))
        return re.sub(r"_(<i>.</i>|[^\W_]+)", r"<sub>\1</sub>", part)

    return _set(text, html.escape, maths)


def as_mathtext(text: str) -> str:
    # A backslash just before the mathematics would escape its opening dollar sign.
    text = text.replace("\\⟦", "\\ ⟦")
    return _set(text, lambda part: part.replace("$", r"\$"), _formula)


def as_latex(text: str) -> str:
    """Set the text in ASCII or in what pdfLaTeX knows without packages."""
    return _set(" ".join(text.splitlines()), _latex_words, _formula)


def _formula(part: str) -> str:
    part = re.sub(r"_([^\W_" + _RAISED + "]+)", r"_{\1}", part)
    part = re.sub(r"[A-Za-z]{2,}", r"\\mathrm{\g<0>}", part).replace("N̂", r"\hat{N}")
    part = re.sub(f"[{_RAISED}]+", lambda run: f"{{}}^{{{run[0].translate(_LOWERED)}}}", part)
    return f"${''.join(_SIGNS.get(sign, sign) for sign in part)}$"


def _latex_words(text: str) -> str:
    """Escape text. A line may break anywhere in a long name, which could else run into the margin."""
    text = re.sub(r"(?<![^ \[(])-(?=[0-9])", "−", unicodedata.normalize("NFC", text))
    words = (
        (r"\allowbreak{}" if ems(word) > _LONGEST_WORD else "").join(map(_latex_sign, word))
        for word in text.split(" ")
    )
    return re.sub("-(?=-)", "-{}", " ".join(words))


def _latex_sign(sign: str) -> str:
    if sign == "$":  # The dollar of text mode is a bitmap font, unless cm-super is installed.
        return r"\ensuremath{\$}"
    if sign == "*":  # The \\ that ends a table's row would swallow it.
        return "{*}"
    if sign.isascii():
        return escape_latex(sign) if sign.isprintable() else " "
    if re.match(_SIGN, sign):
        return _formula(sign)
    letter, *marks = list(unicodedata.normalize("NFD", sign))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return sign if sign in _KNOWN_TO_LATEX else f"{{[}}U+{ord(sign):04X}{{]}}"


def ems(text: str) -> float:
    """Bound a text's width in Computer Modern, which is wider than Times, in multiples of the font size."""
    return sum(map(_width, as_plain(text)))


def _width(sign: str) -> float:
    for signs, width in (
        (".,:;[]!'|il\u0302", 0.28),
        (" fj-", 0.34),
        ("()Irst", 0.4),
        ("0123456789_acegoz", 0.5),
        ("bdhknpquvxy", 0.56),
        ("m%#", 0.84),
        ("MW=+<>", 1.05),
    ):
        if sign in signs:
            return width
    if sign.isascii():
        return 0.79
    return 4.6 if "U+" in _latex_sign(sign) else 1.05


def wrapped(text: str, most_ems: float) -> str:
    """Break a text into lines, between words if it can, and never within mathematics."""
    lines = [""]
    for word in re.findall(r"(?:⟦[^⟦⟧]*⟧|\S)+", text):
        pieces = [word] if ems(word) <= most_ems else re.findall(r"⟦[^⟦⟧]*⟧|\S", word)
        for piece in (" " + pieces[0], *pieces[1:]):
            if lines[-1] and ems(lines[-1] + piece) > most_ems:
                lines.append("")
            lines[-1] = (lines[-1] + piece).lstrip()
    return "\n".join(lines)
