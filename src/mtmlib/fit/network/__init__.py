"""The block model on a user's network."""

from __future__ import annotations

from math import inf
from typing import Any

from mtmlib.errors import InputError, number_within, one_of, whole_number
from mtmlib.fit.options import File
from mtmlib.fit.registry import Outputs
lazy from mtmlib.fit.network.data import read_data
lazy from mtmlib.fit.network.learnt import LearntProblem
lazy from mtmlib.fit.network.paper import PaperProblem
lazy from mtmlib.fit.output.result import Fit
lazy from mtmlib.fit.pipeline import run_fit

MOST_BLOCKS = 255  # A draw keeps each label in one byte.
PRIORS = ("learnt", "paper")

OUTPUTS = Outputs(
    title="Network clusters",
    tables={
        "blocks": ("Number of blocks", "The posterior probability of each number that was drawn."),
        "clusters": ("Clusters", "Clusters are numbered from the largest."),
        "membership": None,
    },
    variable=("cluster", "node"),
    figure="mtmlib.fit.network.figure:network_figure",
    values=lambda labels: labels + 1,
)


def fit_network(
    edges: File,
    blocks: int | None = None,
    *,
    degree_corrected: bool = False,
    prior: str = "learnt",
    threshold: float | None = None,
    bipartite: bool | None = None,
    matrix: bool = False,
    **options: Any,
) -> Fit:
    """Group a network's nodes into blocks.

    Parameters
    ----------
    edges
        An edge list, or a file such as GML, GraphML, Pajek or SIF. In Python, also a data frame or an array
        with an edge in each row, a NetworkX or igraph graph, or a sparse adjacency matrix.
    blocks
        K, the number of blocks. By default it is inferred.
    degree_corrected
        Let degrees vary within a block, as they do in a network with hubs.
    prior
        learnt, which adapts to the blocks' sizes and edge rates; or paper, which favours blocks of equal
        size and needs their number.
    threshold
        Keep only the links whose weight is at least this. The model itself ignores weights.
    bipartite
        Whether the two ends are two kinds of node, so that user 1 and item 1 differ. By default they are
        only if the file's format says so.
    matrix
        Read the table as an adjacency or incidence matrix, and not as a list of edges.
    **options
        The options of every fit: see `fit_regression`.

    Returns
    -------
    Fit
        Its `table` has each node's most probable cluster, and the probability of that cluster. Without
        `blocks`, `tables["blocks"]` has the posterior of K.

    Examples
    --------
    >>> edges = [(i, j) for i in range(12) for j in range(i) if i // 6 == j // 6]
    >>> fit_network(edges, quiet=True).table["cluster"].value_counts().tolist()
    [6, 6]
    """
    one_of("prior", prior, PRIORS)
    if threshold is not None:
        number_within("threshold", threshold, -inf, inf)
    if blocks is not None:
        blocks = whole_number("blocks", blocks, 2, MOST_BLOCKS)
    elif prior == "paper":
        raise InputError("The paper's prior needs the number of blocks. Give --blocks, or leave out --prior.")

    def pose() -> LearntProblem | PaperProblem:
        network = read_data(edges, threshold, bipartite, matrix)
        if blocks and prior == "paper":
            return PaperProblem(network, blocks, bool(degree_corrected))
        return LearntProblem(network, blocks, bool(degree_corrected))

    return run_fit("network", pose, [edges], options)
