"""The public model of structure learning over orders: its posterior, moves and kernel."""

from typing import Any

from mtmlib.backends.arrays import HOST, Arrays
from mtmlib.models.base import State, Target
from mtmlib.models.dag.moves import Order
from mtmlib.models.dag.posterior import OrderPosterior
lazy from mtmlib.models.dag.kernel import build


class OrderModel(OrderPosterior):
    """Linear structural equations with equal error variances. An order has posterior ∝ exp φ(Ĝ).

    φ(G) = -c4 |G| - c3 log Σ_j RSS_j, and Ĝ is found greedily among the graphs that the order allows.
    Columns are centred but not scaled, so the result depends on their relative scale. A state lists the
    nodes in order. A move swaps two of them: adjacent ones, or with `swaps="any"` any two.

    Parameters
    ----------
    data : array of shape (n, p)
        One column for each node, and more rows than columns.
    alpha : float
        The power to which the likelihood is raised.
    gamma : float
        The prior precision of the edge coefficients, relative to that of their least-squares estimates.
    kappa : float
        The error variance ω has a prior proportional to ω^(-κ/2 - 1).
    c0 : float
        Each edge multiplies the prior by p^(-c0). So c3 = (αpn + κ)/2 and c4 = c0 log p + ½ log(1 + α/γ).
    swaps : {"adjacent", "any"}
        Which pairs of nodes a move may swap.

    Examples
    --------
    >>> import numpy as np
    >>> cause, noise = np.random.default_rng(0).normal(size=(2, 200))
    >>> OrderModel(np.column_stack([cause, cause + noise])).graph(np.array([0, 1])).tolist()
    [[False, True], [False, False]]
    """

    def at(self, state: State, arrays: Arrays = HOST) -> Order:
        return Order(self, state)

    def compiled(self, state: State, target: Target | None) -> Any:
        return build(self, state, self.fingerprint(target.state) if target else 0)
