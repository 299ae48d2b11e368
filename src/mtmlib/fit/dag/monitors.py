"""What the chains of a graph fit must agree on."""

import numpy as np

from mtmlib.backends.arrays import Floats
from mtmlib.fit.run.draws import Draws
from mtmlib.models.dag_joint.posterior import split

_MOST_EDGES = 40  # These are the least agreed, so checking more would add only time and false alarms.
_UNCERTAIN = 0.02
"""An edge is uncertain if its frequency is at least this far from 0 and from 1."""


def graph_monitors(columns: list[str], draws: Draws) -> dict[str, Floats]:
    """Many orders allow one graph, and chains need not agree on which of those they are at."""
    p = len(columns)
    edge_bits, places = draws.states[..., p:], np.argsort(draws.states[..., :p]).astype(np.uint8)
    targets, sources = np.nonzero(split(draws.best, p)[1])
    monitors = {
        "the number of edges": np.bitwise_count(edge_bits).sum(axis=2),
        "the number of the best graph's edges reversed": (places[..., sources] > places[..., targets]).sum(2),
        "the distance from the best graph": np.bitwise_count(edge_bits ^ draws.best[p:]).sum(axis=2),
    }
    for edge in _least_agreed(draws, p).tolist():
        target, source = divmod(edge, p)
        is_there = edge_bits[..., edge // 8] >> (7 - edge % 8) & 1
        monitors[f"the edge from {columns[source]!r} to {columns[target]!r}"] = is_there
    return {name: values.astype(float) for name, values in monitors.items()}


def _least_agreed(draws: Draws, p: int) -> np.ndarray:
    """Return, of the uncertain edges, those whose frequency differs most between the halves of the chains."""
    halves = [half for chain in draws.states for half in np.array_split(chain, 2)]
    frequencies = np.array([split(half, p)[1].mean(axis=0).ravel() for half in halves])
    means = frequencies.mean(axis=0)
    uncertain = np.flatnonzero(np.abs(means - 0.5) <= 0.5 - _UNCERTAIN)
    # R-hat rises with this share of an indicator's variance that lies between the halves.
    between = frequencies[:, uncertain].var(axis=0) / (means * (1 - means))[uncertain]
    return uncertain[np.argsort(-between, kind="stable")[:_MOST_EDGES]]
