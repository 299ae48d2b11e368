"""The one error that is the user's to mend."""

from collections.abc import Iterable
from difflib import get_close_matches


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
