"""Where the chains of a graph fit start: at the end of a simulated annealing from a random order.

On a dense graph, a chain that meets all the data at once makes up for a wrong order with extra edges, and
cannot then leave it. Under a low power of the likelihood, the strongest edges settle the order first.
"""

import math

import numpy as np

from mtmlib.models.base import State
from mtmlib.models.dag_joint import GraphModel
from mtmlib.models.dag_joint.posterior import join
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.mh import MH

_FIRST_ROWS = 20  # The first stage weighs the data as if they had this many rows.
_MOST_STAGES = 12  # More stages cool more gently, but each then gets fewer iterations.
_SWEEPS = 25  # In a stage, each move is proposed about this often.
_MOST_SEARCHES = 3  # One annealing may end in a wrong order, and the best of a few seldom does.
_MOST_ITERATIONS = 10**7  # This holds the search for one start to a few seconds.


def search(model: GraphModel, rows: int, random: np.random.Generator) -> State:
    """Return the best end of as many annealings as are affordable."""
    count = int(np.clip(2 * math.log(rows / _FIRST_ROWS), 1, _MOST_STAGES - 1))
    powers = np.geomspace(min(1, _FIRST_ROWS / rows), 1, count, endpoint=False)
    stages = [*(_tempered(model, power) for power in powers.tolist()), model]
    length = min(_SWEEPS * model.moves, _MOST_ITERATIONS // len(stages))
    searches = min(_MOST_SEARCHES, _MOST_ITERATIONS // (length * len(stages)))
    return max((_anneal(stages, length, random) for _ in range(searches)), key=model.log_posterior)


def _tempered(model: GraphModel, power: float) -> GraphModel:
    """Raise the posterior to a power, but keep enough of the penalty on edges for graphs to stay sparse."""
    score = model.score
    penalty = max(power * score.penalty, math.log(model.p))
    return GraphModel(score._replace(weight=power * score.weight, penalty=penalty), model.move_list)


def _anneal(stages: list[GraphModel], length: int, random: np.random.Generator) -> State:
    p = stages[0].p
    state = join(random.permutation(p), np.zeros((p, p), bool))
    for stage in stages:
        state = Chain(stage, MH(), state, seed=int(random.integers(2**63))).advance(length).state
    return state
