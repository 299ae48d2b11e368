"""The probability of each edge, and whether the data tell its direction, from the graphs that were drawn."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.fit.dag.equivalence import compelled_edges
from mtmlib.fit.messages import counted
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.run.problem import Estimates
from mtmlib.models.dag_joint.posterior import split

_SURE = 0.9
"""An edge counts as directed if the data tell its direction with this probability, if it exists."""
_BATCH_BYTES = 2**23  # Graphs are unpacked this much at a time, which bounds the memory.


def estimate(columns: list[str], draws: Draws, *, score_equivalent: bool) -> Estimates:
    """`score_equivalent` says that equivalent graphs fit alike, so only compelled edges are directed."""
    present, directed = _edge_probabilities(len(columns), draws, score_equivalent)
    joined = np.minimum(present + present.T, 1).round(12)
    undirected = np.maximum(directed, directed.T) < _SURE * joined

    marks = {"undirected": undirected} if score_equivalent else {}
    edges = _table(columns, present > 0, probability=present, **marks)
    # A pair is listed in its likelier direction, or else in the order of the columns.
    is_listed = (directed > directed.T) | np.triu(directed == directed.T)
    skeleton = _table(
        columns,
        is_listed & (joined > 0),
        probability=joined,
        forward=directed,
        backward=directed.T,
        undirected=undirected,
    )

    likely = skeleton[skeleton["probability"] > 0.5]
    findings = f"The {len(columns)} columns have {counted(len(likely), 'edge')} with a probability above 0.5."
    if count := likely["undirected"].sum():
        findings += (
            f" The data cannot tell the direction of {count:,}, which the skeleton marks as undirected."
        )
    if not score_equivalent:
        findings += " Edges and their directions depend on the columns' relative scale."
    orders = replace(draws, states=draws.states[..., : len(columns)].copy())
    return Estimates({"edges": edges, "skeleton": skeleton}, orders, columns, findings)


def _edge_probabilities(nodes: int, draws: Draws, score_equivalent: bool) -> tuple[Floats, Floats]:
    """Return, by source and target, the probability of an edge, and that of one whose direction is told."""
    states, shares, step = draws.distinct[0], draws.shares, 1 + _BATCH_BYTES // nodes**2
    present, directed = np.zeros((2, nodes, nodes))
    for first in range(0, len(states), step):
        orders, graphs = split(states[first : first + step], nodes)
        told = compelled_edges(orders, graphs) if score_equivalent else graphs
        present += np.einsum("s,sji->ij", shares[first : first + step], graphs)
        directed += np.einsum("s,sji->ij", shares[first : first + step], told)
    return np.minimum(present, 1).round(12), np.minimum(directed, 1).round(12)


def _table(columns: list[str], listed: np.ndarray, **values: np.ndarray) -> pd.DataFrame:
    """Turn matrices by source and target into a row for each listed pair, the likeliest first."""
    names, (sources, targets) = np.array(columns, object), np.nonzero(listed)
    table = pd.DataFrame({"source": names[sources], "target": names[targets]})
    table = table.assign(**{name: matrix[listed] for name, matrix in values.items()})
    return table.sort_values("probability", ascending=False, kind="stable", ignore_index=True)
