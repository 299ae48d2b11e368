"""Where the chains of a regression start."""

import numpy as np

from mtmlib.models.base import State
from mtmlib.models.bvs import VariableSelection

_START_TEMPERATURE = 3.0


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
