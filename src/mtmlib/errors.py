"""The one error that is the user's to mend."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral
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


def check_count(what: str, value: Any, least: int, most: int | None = None) -> None:
    if not isinstance(value, Integral) or int(value) < least or (most is not None and int(value) > most):
        allowed = f"a whole number, at least {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{what} must be {allowed}, not {value!r}.")
