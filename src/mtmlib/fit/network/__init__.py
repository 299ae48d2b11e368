"""The block model on a user's network."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mtmlib.fit.options import File, whole_number
from mtmlib.fit.registry import Outputs

if TYPE_CHECKING:
    from mtmlib.fit.result import Fit

MOST_BLOCKS = 100

OUTPUTS = Outputs(
    title="Network clusters",
    tables={"clusters": ("Clusters", "Clusters are numbered from the largest."), "membership": None},
    variable=("cluster", "node"),
    values=lambda labels: labels + 1,
)


def fit_network(edges: File, blocks: int, *, degree_corrected: bool = False, **options: Any) -> Fit:
    """Group a network's nodes into blocks.

    Parameters
    ----------
    edges
        An edge list, or a GML file. In Python, also a data frame or an array with an edge in each row, a
        NetworkX graph, or a sparse adjacency matrix.
    blocks
        K, the number of blocks.
    degree_corrected
        Let degrees vary within a block, as they do in a network with hubs.
    **options
        The options of every fit: see `fit_regression`.

    Returns
    -------
    Fit
        Its `table` has each node's most probable cluster, and the probability of that cluster.

    Examples
    --------
    >>> edges = [(i, j) for i in range(12) for j in range(i) if i // 6 == j // 6]
    >>> fit_network(edges, blocks=2, quiet=True).table["cluster"].value_counts().tolist()
    [6, 6]
    """
    from mtmlib.fit.network.data import read_data
    from mtmlib.fit.network.problem import NetworkProblem
    from mtmlib.fit.pipeline import run_fit

    settings = whole_number("blocks", blocks, 2, MOST_BLOCKS), bool(degree_corrected)
    return run_fit("network", lambda: NetworkProblem(read_data(edges), *settings), [edges], options)
