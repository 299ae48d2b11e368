"""The public model of the Gaussian example (appendix D.2): its posterior, moves and kernel."""

from typing import Any

from mtmlib.backends.arrays import HOST, Arrays
from mtmlib.models.base import State, Target
from mtmlib.models.gaussian.moves import Point
from mtmlib.models.gaussian.posterior import GaussianDensity
lazy from mtmlib.models.gaussian.kernel import build


class Gaussian(GaussianDensity):
    """N(0, I) with the proposal N(x, step² I). A state is a point, and a move is a vector.

    Parameters
    ----------
    dimensions : int
        The length of a state.
    step : float
        The standard deviation of the proposal in each coordinate.

    Examples
    --------
    >>> model = Gaussian(2, step=0.5)
    >>> model.log_posterior(model.as_state([1, 1]))
    -1.0
    """

    def at(self, state: State, arrays: Arrays = HOST) -> Point:
        return Point(self, state, arrays)

    def compiled(self, state: State, target: Target | None) -> Any:
        return build(self, state, self.fingerprint(target.state) if target else 0)
