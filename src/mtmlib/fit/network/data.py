"""Take a user's network from a file or from a Python object."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import sparray, spmatrix

from mtmlib.errors import InputError
from mtmlib.io.networks.reading import (
    Network,
    network_from_adjacency,
    network_from_frame,
    network_from_graph,
    read_network,
)


def read_data(edges: Any) -> Network:
    if isinstance(edges, str | Path):
        return read_network(edges)
    if isinstance(edges, sparray | spmatrix):
        return network_from_adjacency(edges)
    if hasattr(edges, "nodes") and hasattr(edges, "adj"):
        return network_from_graph(edges)
    if np.ndim(edges) != 2:
        raise InputError(
            "The edges must be a file's path, a NetworkX graph, or a table with an edge in each row."
        )
    return network_from_frame(pd.DataFrame(edges))
