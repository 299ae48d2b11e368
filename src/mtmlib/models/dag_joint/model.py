"""The model of structure learning that a fit uses: its posterior, moves and kernel."""

from mtmlib.backends.arrays import HOST, Arrays
from mtmlib.models.base import State, Target
from mtmlib.models.dag_joint.kernel import GraphKernel, build
from mtmlib.models.dag_joint.moves import MoveList, OrderedGraph, list_moves
from mtmlib.models.dag_joint.posterior import GraphPosterior
from mtmlib.models.dag_joint.scores import Score


class GraphModel(GraphPosterior):
    """An order of the nodes and a graph that it allows, with posterior ∝ exp(the graph's score).

    All orders are equally likely beforehand, so a graph's prior is also proportional to the number of orders
    that allow it. No graph is ruled out: any node may have any parents, and any number of them.

    Parameters
    ----------
    score : Score
        What `scores.equal_variance` or `scores.bge` makes of the data.
    move_list : MoveList, optional
        The moves of another model of the same data, which saves listing them again.

    Examples
    --------
    BGe cannot tell the direction of a lone edge.

    >>> import numpy as np
    >>> from mtmlib.models.dag_joint import posterior, scores
    >>> model = GraphModel(scores.bge(np.array([[-1.0, -1.2], [0.0, 0.3], [1.0, 0.9]])))
    >>> forward = posterior.join(np.array([0, 1]), np.array([[False, False], [True, False]]))
    >>> backward = posterior.join(np.array([1, 0]), np.array([[False, True], [False, False]]))
    >>> abs(model.log_posterior(forward) - model.log_posterior(backward)) < 1e-12
    True
    """

    def __init__(self, score: Score, move_list: MoveList | None = None) -> None:
        super().__init__(score)
        self.move_list = move_list or list_moves(score.columns)
        self.moves = len(self.move_list.rows)

    def at(self, state: State, arrays: Arrays = HOST) -> OrderedGraph:
        return OrderedGraph(self, self.move_list, state)

    def compiled(self, state: State, target: Target | None) -> GraphKernel:
        return build(self, self.move_list, state, self.fingerprint(target.state) if target else 0)
