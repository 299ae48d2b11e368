"""The posterior over every graph on a few nodes, from the published formulas alone."""

import itertools
from collections import defaultdict
from fractions import Fraction
from math import log

import numpy as np
from scipy.special import multigammaln, softmax


def all_graphs(p):
    """Map each directed acyclic graph, a set of (source, target), to the orders that allow it."""
    graphs = defaultdict(list)
    for order in itertools.permutations(range(p)):
        pairs = list(itertools.combinations(order, 2))
        for chosen in itertools.product([0, 1], repeat=len(pairs)):
            graphs[frozenset(itertools.compress(pairs, chosen))].append(order)
    return graphs


def compelled(graphs):
    """Map each graph to the edges that it shares with all graphs of the same skeleton and v-structures."""
    classes = defaultdict(list)
    for graph in graphs:
        skeleton = frozenset(map(frozenset, graph))
        pairs = itertools.permutations(graph, 2)
        colliders = frozenset((a, b, c) for (a, b), (c, d) in pairs if b == d and {a, c} not in skeleton)
        classes[skeleton, colliders].append(graph)
    return {graph: frozenset.intersection(*members) for members in classes.values() for graph in members}


def _parents(graph, node):
    return tuple(sorted(source for source, target in graph if target == node))


def equal_variance(values):
    """Return a graph's log score. Residuals are exact rational numbers, so collinearity costs no digits."""
    n, p = values.shape
    exact = np.vectorize(Fraction)(values)
    exact -= exact.sum(axis=0) / n
    residual = {(): exact.T @ exact}
    for size in range(1, p):
        for parents in itertools.combinations(range(p), size):
            before, last = residual[parents[:-1]], parents[-1]
            residual[parents] = before - np.outer(before[last], before[last]) / before[last, last]

    def score(graph):
        total = sum(float(residual[_parents(graph, node)][node, node]) for node in range(p))
        return -0.99 * p * n / 2 * log(total) - len(graph) * (3 * log(p) + log(100) / 2)

    return score


def bge(values):
    """Return a graph's log score, as ratios of the marginal likelihoods of sets of columns."""
    n, p = values.shape
    posterior = n * np.corrcoef(values.T) + np.eye(p) / 2

    def marginal(nodes):
        if not (size := len(nodes)):
            return 0.0
        freedom, log_det = 2 + size, np.linalg.slogdet(posterior[np.ix_(nodes, nodes)])[1]
        gammas = multigammaln((n + freedom) / 2, size) - multigammaln(freedom / 2, size)
        return gammas + freedom / 2 * size * log(1 / 2) - (n + freedom) / 2 * log_det

    def score(graph):
        families = [(node, _parents(graph, node)) for node in range(p)]
        fit = sum(marginal([node, *parents]) - marginal(parents) for node, parents in families)
        return fit - len(graph) * log(p)

    return score


def edge_probabilities(values, score):
    """Return, by source and target, the probability of an edge, and that of a compelled one."""
    p = values.shape[1]
    graphs, log_score = all_graphs(p), {"bge": bge, "equal-variance": equal_variance}[score](values)
    chances = softmax([log_score(graph) + log(len(orders)) for graph, orders in graphs.items()])
    present, directed, shared = np.zeros((p, p)), np.zeros((p, p)), compelled(graphs)
    for graph, chance in zip(graphs, chances, strict=True):
        for edge in graph:
            present[edge] += chance
            directed[edge] += chance * (edge in shared[graph])
    return present, directed
