"""Which edges of a graph point the same way in every graph that is Markov equivalent to it."""

import numpy as np

from mtmlib.backends.arrays import Integers
from mtmlib.models.dag_joint.posterior import Parents


def compelled_edges(orders: Integers, graphs: Parents) -> Parents:
    """Mark the compelled edges of many graphs at once, by the algorithm of Chickering (1995).

    It takes the nodes in order, and settles all the edges into a node by looking at its latest parent.
    """
    each, places = np.arange(len(graphs)), np.argsort(orders)
    compelled = np.zeros_like(graphs)
    for child in orders.T:
        parents = graphs[each, child]
        latest = np.where(parents, places, -1).argmax(axis=1)
        inherited = compelled[each, latest]
        unshielded = parents & ~graphs[each, latest]
        unshielded[each, latest] = False
        # Reversing the edge from the latest parent would then make or break a v-structure.
        is_forced = ((inherited & ~parents) | unshielded).any(axis=1, keepdims=True)
        compelled[each, child] = parents & (is_forced | inherited)
    return compelled
