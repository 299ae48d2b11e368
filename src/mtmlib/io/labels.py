"""Speak of a user's names in messages: list them, and notice those that were probably meant to be one."""

import logging
from collections.abc import Collection, Iterable
from unicodedata import normalize

log = logging.getLogger(__name__)


def warn_of_lookalikes(names: Iterable[str], source: object) -> None:
    """Such names are kept apart, since case may matter: Tp53 and TP53 are different genes."""
    firsts: dict[str, str] = {}
    pairs = []
    for name in names:
        plain = " ".join(normalize("NFKC", name).casefold().split()).rstrip(".")
        if (first := firsts.setdefault(plain, name)) != name:
            pairs.append((first, name))
    if pairs:
        log.warning(
            f"{source}: {len(pairs)} name(s) differ from another only in case, spacing or a full stop, such "
            f"as {pairs[0][0]!r} and {pairs[0][1]!r}. They are kept apart; if they are one, spell them alike."
        )


def list_columns(names: Collection[str]) -> str:
    return f"{len(names)} column(s): {examples(names)}"


def examples(values: Iterable[object], count: int = 5) -> str:
    more = len(values := list(values)) - count
    return ", ".join(map(repr, values[:count])) + f" and {more:,} more" * (more > 0)
