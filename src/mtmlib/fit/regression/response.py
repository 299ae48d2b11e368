"""Choose a regression's family, and code a response of two values as 0 and 1."""

import logging
import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.errors import InputError
from mtmlib.io.labels import examples, warn_of_lookalikes

log = logging.getLogger(__name__)

_YES = re.compile(r"y|yes|t|true|cases?|affected|pos|positive|present|success|\+")
_NO = re.compile(r"n|no|f|false|controls?|ctrl|unaffected|neg|negative|absent|none|-|(no|not|non)[ _-].*")


class Response(NamedTuple):
    family: str
    values: Floats
    event: str | None = None
    """The value that was coded as 1, if the response was recoded."""


def coded_response(name: str, values: np.ndarray, family: str | None, event: Any = None) -> Response:
    """Unless a family is asked for, a response of text or with an event is binomial, and others gaussian."""
    levels, is_text = np.unique(values).tolist(), values.dtype == object
    is_coded = is_text or event is not None
    family = family or ("binomial" if is_coded else "gaussian")
    if family == "gaussian" and not is_coded:
        if len(levels) == 2:
            log.info(
                f"{name!r} has two values. The model is linear, so effects are not log odds. For a logistic "
                "regression, add --family binomial."
            )
        return Response(family, values)
    if len(levels) != 2:
        raise InputError(_not_binary(name, levels, "--family binomial" if event is None else "--event"))
    if is_text:
        warn_of_lookalikes(levels, f"The response {name!r}")
    if event is not None and _place_of(event, name, levels) == 0:
        levels.reverse()
    other, event = sorted(levels, key=_meaning) if is_text and event is None else levels
    is_event = values == event
    other, event = (level if is_text else f"{level:g}" for level in (other, event))
    log.info(
        f"In {name!r}, {event!r} counts as 1 ({is_event.sum():,} rows) and {other!r} as 0 "
        f"({(~is_event).sum():,} rows). "
        + ("The regression is logistic." if family == "binomial" else "The regression is linear.")
    )
    return Response(family, is_event.astype(float), event)


def _place_of(event: Any, name: str, levels: list[Any]) -> int:
    """Find the event among the two values. A table's TRUE and FALSE have been read as 1 and 0."""
    wanted: Any = str(event).strip()
    if not isinstance(levels[0], str):
        with suppress(ValueError):
            wanted = float({"true": 1, "false": 0}.get(wanted.lower(), wanted))
    if wanted not in levels:
        shown = " and ".join(repr(level) if isinstance(level, str) else f"{level:g}" for level in levels)
        raise InputError(f"{name!r} has the values {shown}, but not {event!r}. Give one of them as --event.")
    return levels.index(wanted)


def _meaning(level: str) -> tuple[int, str]:
    """Sort a word for no first and a word for yes last, and other values by the alphabet."""
    word = level.strip().casefold()
    return bool(_YES.fullmatch(word)) - bool(_NO.fullmatch(word)), word


def _not_binary(name: str, levels: list[Any], option: str) -> str:
    shown = examples(int(level) if level == int(level) else level for level in levels)
    fix = (
        f"If one of them means missing, say so, as in --missing {name}={levels[0]:g}"
        if len(levels) == 3
        else "Recode it as 0 and 1"
    )
    return (
        f"{option} needs a response of two values, but {name!r} has {len(levels):,}: {shown}. "
        f"{fix}; or leave out {option.split()[0]} for a linear regression."
    )
