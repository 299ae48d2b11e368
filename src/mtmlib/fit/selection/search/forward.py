"""Forward selection: at random for the chains' starts, and greedily for the search of the modes."""

import math
from typing import Any

import numpy as np

from mtmlib.models.base import State
from mtmlib.models.bvs import VariableSelection
from mtmlib.models.bvs.posterior import RegressionPosterior

LEAST_NORM = 1e-10
"""A column that a model explains this well is taken to be collinear with it, as rounding hides the rest."""
_START_TEMPERATURE = 3.0
"""A higher one spreads the starts over more modes, and leaves the chains further to climb."""


def select_forward(model: VariableSelection, random: np.random.Generator) -> State:
    """Select forward, at random in proportion to a flattened posterior, then add one more of any kind."""
    state = np.zeros(model.p, bool)
    while state.sum() < model.max_size:
        gains = np.where(state, -np.inf, model.at(state).flips)
        noise = random.gumbel(size=model.p)
        if not (helps := gains > 0).any():
            pick = np.argmax(np.where(np.isfinite(gains), noise, -np.inf))
            state[pick] |= np.isfinite(gains[pick])
            break
        state[np.argmax(np.where(helps, gains / _START_TEMPERATURE + noise, -np.inf))] = True
    return state


def extend(model: RegressionPosterior, columns: list[int], extra: int, allowed: Any, most: int) -> list[int]:
    """Take the columns that are not collinear, and then more by forward selection (Gram-Schmidt)."""
    design = model.design
    chosen: list[int] = []
    room = min(len(columns) + extra, most)
    coordinates, rss = np.empty((room, design.p)), 1.0
    norms, correlations = design.norms * allowed, design.correlations.copy()
    for column in [*columns, *[-1] * extra]:
        if len(chosen) == room:
            break
        if column < 0:
            shares = correlations**2 / np.where(norms > LEAST_NORM, norms, np.inf)
            column = int(np.argmax(shares * (design.degrees / 2 / (rss + 1 / model.g)) - model.penalties))
        if norms[column] > LEAST_NORM:
            earlier, length = coordinates[: len(chosen)], math.sqrt(norms[column])
            row = design.gram_rows(np.array([column]))[0] if design.gram is None else design.gram[column]
            coordinates[len(chosen)] = along = (row - earlier[:, column] @ earlier) / length
            response = correlations[column] / length
            norms, correlations, rss = (
                norms - along**2,
                correlations - response * along,
                max(rss - response**2, 0),
            )
            chosen.append(column)
    return chosen
