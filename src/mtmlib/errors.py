"""The one error that is the user's to mend, and checks of single values that raise it."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the cause and the fix, and commands show it without a traceback.

    Examples
    --------
    >>> import mtmlib
    >>> mtmlib.fit_regression("table.csv", "y", chain=2)
    Traceback (most recent call last):
    mtmlib.errors.InputError: There is no option 'chain'. Did you mean 'chains'?
    """


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" if one of the choices is close to the word, else nothing."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[close[0]]!r}?" if close else ""


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> int:
    if not isinstance(value, Integral) or int(value) < least or (most is not None and int(value) > most):
        allowed = f", at least {least}" if most is None else f" from {least:,} to {most:,}"
        raise InputError(f"{name} must be a whole number{allowed}, not {value!r}.")
    return int(value)


def number_within(name: str, value: Any, least: float, most: float, other: str = "") -> float:
    if not (isinstance(value, Real) and least <= value <= most):  # type: ignore[operator]
        raise InputError(f"{name} must be a number from {least:g} to {most:g}{other}, not {value!r}.")
    return float(value)


def one_of(name: str, value: str, choices: Collection[str]) -> None:
    if value not in tuple(choices):
        advice = f"{did_you_mean(str(value), choices)} Choose from: {', '.join(choices)}."
        raise InputError(f"There is no {name} {value!r}.{advice}")
