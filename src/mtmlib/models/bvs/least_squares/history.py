"""The last few updates of a regression's residuals, compiled. They make a repeated flip cheap.

Flipping column k changes the residuals along one vector w: every column's coefficient on k, in the larger of
the two models. From the Gram matrix w takes a row for each member. But a chain mostly flips the same few
columns, and if k was flipped t updates ago then t recorded vectors give it.

Let T be the Gram matrix swept on the members: -A⁻¹ among members, the coefficients between members and
outsiders, and the residuals' inner products among outsiders. Take w as row k of the larger model's T, plus 1
at k. Then off the diagonal a flip adds scale · w w' to T, where scale is ±1/A⁻¹[k, k]. So a column's row of T
is its row just after its last flip, plus scale · w[column] · w for each later one.
"""

from typing import Any, NamedTuple

import numpy as np

from mtmlib.backends.arrays import aligned
from mtmlib.backends.jit import inline, kernel, record
from mtmlib.models.bvs.least_squares.fits import SCRATCH

_FLIP = np.dtype([("column", "i8"), ("scale", "f8"), ("response", "f8")], align=True)
_LENGTH = 16  # A longer history saves few more rows, and takes their room in the processor's cache.
_TOLERANCE = 1e-13
"""Rounding passes from one vector to the next. So the response is carried along like any column, and the
history is used only while it gives the response's coefficient, which the fit knows, this closely."""


class History(NamedTuple):
    """Update number i is kept in place i modulo the length."""

    vectors: Any
    flips: Any
    """Each vector's `column` and `scale`, and its entry for the `response`."""
    ends: Any
    """For each of the three fits, how many updates led to it."""
    now: Any
    """A record; `first` is the number of the oldest update that may be used."""
    places: Any
    factors: Any
    """With `places`, the combination of vectors that `recall` found."""


def build(p: int) -> History:
    vectors = aligned(_LENGTH, p)
    vectors.fill(0.0)
    return History(
        vectors=vectors,
        flips=np.zeros(_LENGTH, _FLIP),
        ends=np.zeros(SCRATCH + 1, np.int64),
        now=record(first=0),
        places=np.zeros(_LENGTH, np.int64),
        factors=np.zeros(_LENGTH),
    )


@kernel
def recall(history: History, fit: int, column: int, most: int, unit: float, coefficient: float) -> Any:
    """Combine at most `most` vectors into `unit` times the column's row of a fit's T.

    Return their number, or 0 if there is no accurate combination, and its entry for the response.
    """
    end, response = history.ends[fit], 0.0
    # The oldest place is left out, since the new vector will take it.
    for count in range(1, min(most, end - history.now.first, _LENGTH - 1) + 1):
        place = history.places[count - 1] = (end - count) % _LENGTH
        flip = history.flips[place]
        if flip.column != column:
            factor = flip.scale * history.vectors[place, column]
        else:
            factor = flip.scale if flip.scale > 0.0 else 1.0
        history.factors[count - 1] = unit * factor
        response += unit * factor * flip.response
        if flip.column == column:
            return (count, response) if abs(response - coefficient) <= _TOLERANCE else (0, coefficient)
    return 0, coefficient


@inline
def append(history: History, old: int, new: int, column: int, scale: float, response: float) -> int:
    """Record the flip from one fit to the next, and return the place for its vector."""
    end = history.ends[old]
    history.ends[new], history.now.first = end + 1, max(history.now.first, end + 1 - _LENGTH)
    flip = history.flips[end % _LENGTH]
    flip.column, flip.scale, flip.response = column, scale, response
    return end % _LENGTH


@inline
def forget(history: History, fit: int) -> None:
    """Note that a fit was made from scratch, so that no recorded update leads to it."""
    history.ends[fit] = history.now.first = max(history.now.first, history.ends[0], history.ends[1])
