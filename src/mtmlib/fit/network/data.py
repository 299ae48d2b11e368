"""Take a user's network from a file or from a Python object."""

import math
from numbers import Real
from typing import Any

from mtmlib.errors import InputError
from mtmlib.io.networks.reading import Network, read_network


def read_data(
    edges: Any, threshold: float | None = None, bipartite: bool | None = None, matrix: bool = False
) -> Network:
    if not (threshold is None or (isinstance(threshold, Real) and not math.isnan(threshold))):
        raise InputError(f"threshold must be a number, not {threshold!r}.")
    return read_network(edges, threshold=threshold, bipartite=bipartite, matrix=matrix)
