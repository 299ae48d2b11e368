"""The path ensemble Δ* of appendix A.3, and the bound on the mixing time that Proposition 1 makes of it."""

import math

import numpy as np

from mtmlib.theory.kernels import require_reversible
from mtmlib.theory.mixing import check_epsilon
from mtmlib.theory.space import Floats, Integers, Space


class PathEnsemble:
    """A path between every two states, along the map g that leads each state to the mode.

    On a unimodal posterior g(x) is x's best neighbour, as in equation (10). The paper leaves g undefined
    on any other. Here a lesser mode leads out over its highest pass, which Proposition 1 allows, since it
    holds for any ensemble. States are given by their numbers in the space.

    Parameters
    ----------
    space : Space
        The states, from `enumerate_space`.

    Examples
    --------
    >>> from mtmlib import SimpleModel, theory
    >>> model = SimpleModel(lambda x: -x[0], lambda x: [((x[0] + 1) % 3,), ((x[0] - 1) % 3,)])
    >>> space = theory.enumerate_space(model, (0,))
    >>> PathEnsemble(space).path(1, 2)
    [1, 0, 2]
    """

    def __init__(self, space: Space) -> None:
        require_reversible(space)
        self._log_posterior = space.log_posterior
        self.mode = int(space.log_posterior.argmax())
        self.g = _towards_mode(space, self.mode)
        self._leads_to = np.zeros((len(space), len(space)), dtype=bool)
        """Entry [x, u]: whether u is x, g(x), g(g(x)) and so on. Column u is the paper's Λ(u)."""
        for x in range(len(space)):
            self._leads_to[x, self._ascent(x)] = True
        self._unrelated = ~(self._leads_to | self._leads_to.T)

    def _ascent(self, x: int) -> list[int]:
        states = [x]
        while states[-1] != self.mode:
            states.append(int(self.g[states[-1]]))
        return states

    def path(self, x: int, y: int) -> list[int]:
        """Return δ*(x, y): straight up or down if one leads to the other, else by way of the mode."""
        up, down = self._ascent(x), self._ascent(y)[::-1]
        if y in up:
            return up[: up.index(y) + 1]
        return down[down.index(x) :] if x in down else up + down[1:]

    @property
    def length(self) -> int:
        """ℓ(Δ*): the number of edges in the longest path."""
        depths = self._leads_to.sum(axis=1) - 1
        return int(max(depths.max(), np.add.outer(depths, depths)[self._unrelated].max(initial=0)))

    def congestion(self, kernel: Floats) -> float:
        """Return ρ(Δ*): the most flow that an edge carries for its capacity π(u) P(u, v).

        Edge (u, g(u)) is on the path from each x that leads to u, to each y that is unrelated to x or lies
        beyond u. The edge back carries the same flow, and has the same capacity in a reversible chain.
        """
        log_posterior, posterior = self._log_posterior, np.exp(self._log_posterior)
        unrelated, beyond = self._unrelated @ posterior, (self._leads_to @ posterior)[self.g]
        worst = -math.inf
        with np.errstate(divide="ignore", over="ignore"):
            for u in np.delete(np.arange(len(posterior)), self.mode):
                sources = self._leads_to[:, u]
                log_flow = np.logaddexp.reduce(
                    log_posterior[sources] + np.log(unrelated[sources] + beyond[u])
                )
                worst = max(worst, log_flow - log_posterior[u] - np.log(kernel[u, self.g[u]]))
            return float(np.exp(worst))

    def bound(self, kernel: Floats, epsilon: float = 0.25) -> float:
        """Return Proposition 1's bound on the mixing time: 2 ρ ℓ (log 1/ε + log 1/min π)."""
        check_epsilon(epsilon)
        logs = -math.log(epsilon) - float(self._log_posterior.min())
        return 2 * self.congestion(kernel) * self.length * logs


def _towards_mode(space: Space, mode: int) -> Integers:
    """Grow a tree from the mode: the best state next to it joins, by its best neighbour in it.

    If every other state has a better neighbour, they join in order of posterior, each after all of its
    better neighbours. Ties go to the state with the lower number.
    """
    adjacent, log_posterior = space.proposal > 0, space.log_posterior
    g, joined, bordering = np.full(len(space), mode), np.arange(len(space)) == mode, adjacent[mode].copy()
    while not joined.all():
        x = np.where(bordering & ~joined, log_posterior, -math.inf).argmax()
        g[x] = np.where(adjacent[x] & joined, log_posterior, -math.inf).argmax()
        joined[x] = True
        bordering |= adjacent[x]
    return g
