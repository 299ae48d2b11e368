"""Where the chains of a graph fit start."""

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.models.base import State


def order_by_residual_variance(gram: Floats, random: np.random.Generator) -> State:
    """Take next the column with the least variance left by those before it, give or take some noise."""
    residual, left, order = gram, list(range(len(gram))), []
    while left:
        noisy = np.log(residual.diagonal()[left]) + random.normal(0, 0.1, len(left))
        order.append(node := left.pop(int(noisy.argmin())))
        residual = residual - np.outer(residual[node], residual[node] / residual[node, node])
    return np.array(order)
