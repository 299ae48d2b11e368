"""Each `log_posterior` against the model as it is stated: by densities, integrals or a slow search."""

import math
from itertools import combinations_with_replacement, permutations, product

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.sparse import coo_array, csgraph
from scipy.spatial.distance import pdist, squareform

from mtmlib import BlockModel, Gaussian, OrderModel, SpatialClustering, VariableSelection, spanning_tree


def assert_proportional(model, states, log_density):
    ours = np.array([model.log_posterior(model.as_state(state)) for state in states])
    plain = np.array([log_density(np.array(state)) for state in states])
    assert np.ptp(plain[np.isfinite(plain)]) > 1
    np.testing.assert_allclose(ours - ours.max(), plain - plain.max(), atol=1e-7)


@pytest.mark.parametrize("intercept", [False, True])
def test_variable_selection_is_the_g_prior_marginal(intercept):
    rng = np.random.default_rng(0)
    n, p, g, kappa = 15, 4, 9.0, 0.7
    design = rng.normal(1, 1, (n, p)) * [1, 100, 0.01, 3]
    response = 2 + design[:, 0] + rng.normal(size=n)
    covariates = np.ones((n, 1)) if intercept else None
    model = VariableSelection(design, response, g=g, kappa=kappa, max_size=3, covariates=covariates)
    if intercept:  # a flat prior on it leaves the n - 1 contrasts
        contrasts = np.linalg.svd(np.ones((1, n)))[2][1:]
        design, response = contrasts @ design, contrasts @ response

    def log_density(state):
        """y | φ is N(0, (I + gP)/φ), and π(φ) ∝ 1/φ."""
        columns = design[:, state]
        covariance = np.eye(len(response)) + g * columns @ np.linalg.pinv(columns)
        fit = len(response) * math.log(response @ np.linalg.solve(covariance, response))
        prior = -kappa * state.sum() * math.log(p) if state.sum() <= 3 else -math.inf
        return prior - (np.linalg.slogdet(covariance)[1] + fit) / 2

    assert_proportional(model, list(product([False, True], repeat=p)), log_density)


def test_collinear_columns_have_posterior_zero():
    rng = np.random.default_rng(0)
    a, b, response = rng.normal(size=(3, 20))
    model = VariableSelection(np.column_stack([a, b, a + b, -3 * a, 0 * a]), response)
    for members, allowed in [([0, 1], 1), ([2, 3], 1), ([0, 1, 2], 0), ([0, 3], 0), ([4], 0)]:
        assert math.isfinite(model.log_posterior(np.isin(range(5), members))) == allowed


EDGES = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (0, 4)]
ADJACENCY = coo_array((np.ones(len(EDGES)), np.transpose(EDGES)), shape=(5, 5)).toarray()


def test_block_model_integrates_out_uniform_edge_rates():
    rates, weights = np.polynomial.legendre.leggauss(8)  # exact for these polynomials
    rates, (i, j) = (rates[:, None] + 1) / 2, np.triu_indices(5, 1)

    def log_density(labels):
        if not all(5 / (1.7 * 3) <= (labels == u).sum() <= 1.7 * 5 / 3 for u in range(3)):
            return -math.inf
        total = 0
        for u, v in combinations_with_replacement(range(3), 2):
            pairs = (np.minimum(labels[i], labels[j]) == u) & (np.maximum(labels[i], labels[j]) == v)
            total += math.log(weights / 2 @ np.where(ADJACENCY[i, j][pairs], rates, 1 - rates).prod(axis=1))
        return total

    assert_proportional(BlockModel(EDGES, 5, 3, alpha=1.7), list(product(range(3), repeat=5)), log_density)


def test_degree_corrected_block_model_integrates_out_rates_and_propensities():
    degrees, density = (ADJACENCY + ADJACENCY.T).sum(axis=0).astype(int), 2 * len(EDGES) / 25

    def log_density(labels):
        sizes, total = np.bincount(labels, minlength=2), 0
        if sizes.min() == 0:
            return -math.inf
        for u in range(2):  # E Π θ^degree, where θ / size is Dirichlet(1, ..., 1): draws from Pólya's urn
            draws = [1 + seen for degree in degrees[labels == u] for seen in range(degree)]
            total += sum(math.log(sizes[u] * balls / (sizes[u] + k)) for k, balls in enumerate(draws))
        for u, v in [(0, 0), (0, 1), (1, 1)]:
            edges = sum(sorted(labels[list(edge)]) == [u, v] for edge in EDGES)
            exposure = sizes[u] * sizes[v] / (1 + (u == v)) + 1 / density
            total += math.log(
                integrate.quad(lambda w, m, e: w**m * np.exp(-w * e), 0, 60, (edges, exposure))[0]
            )
        return total

    model = BlockModel(EDGES, 5, 2, degree_corrected=True)
    assert_proportional(model, list(product(range(2), repeat=5)), log_density)


def test_a_relabelling_keeps_the_fingerprint_and_another_partition_does_not():
    model = BlockModel(EDGES, 5, 3)
    partitions = {}
    for labels in map(np.array, product(range(3), repeat=5)):
        partitions.setdefault((labels[:, None] == labels).tobytes(), set()).add(model.fingerprint(labels))
    assert {len(marks) for marks in partitions.values()} == {1}
    assert len(set.union(*partitions.values())) == len(partitions)


def test_spatial_clustering_is_a_multivariate_t_marginal():
    tree = np.array([(3, 1), (1, 0), (4, 1), (2, 4), (5, 4)])
    response = np.random.default_rng(0).normal(size=6) + np.array([0, 0, 3, 0, 3, 3])
    a0, b0, c0, shrinkage = 3.0, 2.0, 0.3, 0.2

    def log_density(cuts):
        kept = coo_array((np.ones((~cuts).sum()), tree[~cuts].T), shape=(6, 6))
        count, clusters = csgraph.connected_components(kept, directed=False)
        shape = b0 / a0 * (np.eye(6) + (clusters[:, None] == clusters) / shrinkage)
        prior = count * math.log(1 - c0) - math.log(math.comb(5, count - 1))
        return prior + stats.multivariate_t(shape=shape, df=a0).logpdf(response)

    model = SpatialClustering(response, tree, a0=a0, b0=b0, c0=c0, shrinkage=shrinkage)
    assert_proportional(model, list(product([False, True], repeat=5)), log_density)


@pytest.mark.parametrize(
    "locations",
    [
        np.random.default_rng(0).random((60, 2)),
        np.random.default_rng(0).integers(4, size=(40, 2)),
        np.random.default_rng(0).random((20, 1)) * [1, -2],
        np.array([[0, 0], [1, 1]]),
        np.zeros((3, 2)),
    ],
    ids=["scattered", "repeated", "collinear", "two", "one point"],
)
def test_the_spanning_tree_is_as_short_as_that_of_all_pairs(locations):
    edges, distances = spanning_tree(locations), squareform(pdist(locations))
    graph = coo_array((np.ones(len(edges)), edges.T), shape=distances.shape)
    assert len(edges) == len(locations) - 1
    assert csgraph.connected_components(graph, directed=False)[0] == 1
    shortest = csgraph.minimum_spanning_tree(distances + 1).sum() - len(edges)  # a zero would be no edge
    assert distances[*edges.T].sum() == pytest.approx(shortest, abs=1e-9)


def slow_search(data, order, alpha=0.99, gamma=0.01, kappa=0.0, c0=3.0):
    """Return φ, the parents and how many edges step 3 removed, with a fresh regression for every question."""
    (n, p), data = data.shape, data - data.mean(axis=0)
    c3, c4 = (alpha * p * n + kappa) / 2, c0 * math.log(p) + 0.5 * math.log(1 + alpha / gamma)

    def rss(node, parents):
        columns = data[:, sorted(parents)]
        return ((data[:, node] - columns @ np.linalg.lstsq(columns, data[:, node])[0]) ** 2).sum()

    def score(node, parents, others):
        return -c4 * len(parents) - c3 * math.log(others + rss(node, parents))

    def phi(graph):
        return -c4 * sum(map(len, graph.values())) - c3 * math.log(sum(rss(j, graph[j]) for j in graph))

    graph, queues = {}, {}
    for place, node in enumerate(order):
        lower = sum(rss(k, set(range(p)) - {k}) for k in range(p) if k != node)
        upper = sum(rss(k, set()) for k in range(p) if k != node)
        parents, queues[node] = set(), []
        while options := [parents | {k} for k in order[:place] if k not in parents]:
            best = min(options, key=lambda option: rss(node, option))
            if score(node, best, lower) <= score(node, parents, lower):
                break
            parents = best
        graph[node] = parents
        while options := [parents - {k} for k in parents]:
            best = min(options, key=lambda option: rss(node, option))
            if score(node, best, upper) <= score(node, parents, upper):
                break
            queues[node].append(parents := best)
    removed = 0
    while options := [(phi(graph | {j: queue[0]}), j) for j, queue in queues.items() if queue]:
        best, node = max(options)
        if best <= phi(graph):
            break
        graph[node], removed = queues[node].pop(0), removed + 1
    return phi(graph), graph, removed


@pytest.mark.parametrize("prior", [{}, {"c0": 0.5, "gamma": 1.0, "kappa": 2.0, "alpha": 0.8}], ids=str)
def test_the_order_posterior_is_that_of_a_slow_search(prior):
    rng = np.random.default_rng(0)
    data = 5 + rng.normal(size=(120, 6)) @ np.linalg.inv(np.eye(6) - np.triu(rng.normal(0, 0.6, (6, 6)), 1))
    model, removals = OrderModel(data, **prior), 0
    for order in list(permutations(range(6)))[::23]:
        phi, graph, removed = slow_search(data, order, **prior)
        assert model.log_posterior(np.array(order)) == pytest.approx(phi, abs=1e-7)
        assert {j: set(np.flatnonzero(model.graph(np.array(order))[:, j])) for j in order} == graph
        removals += removed
    assert removals > 0, "step 3 never had anything to do"


@pytest.mark.parametrize("start", [[1.0, -2.0, 0.5], [1.0, 2.0, -0.5], [0.0, 0.0, 0.0], [3.0, 0.0, 0.0]])
def test_gaussian_steps_are_normal_and_scored_by_the_density(start):
    model, start = Gaussian(3, step=0.1), np.array(start)
    position = model.at(start)
    moves = position.draw(np.random.default_rng(0).random(20_000 * model.uniforms_per_move))
    assert stats.kstest(moves.ravel() / 0.1, "norm").pvalue > 1e-6
    assert np.abs(np.corrcoef(moves.T) - np.eye(3)).max() < 5 / math.sqrt(len(moves))
    density = stats.multivariate_normal(np.zeros(3)).logpdf
    np.testing.assert_allclose(
        position.log_ratios(moves), density(start + moves) - density(start), atol=1e-12
    )
    assert_proportional(model, start + 20 * moves[:10], density)
