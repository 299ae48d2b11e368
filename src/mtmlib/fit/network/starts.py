"""Where the chains of a network fit start: spectral clustering, refined by short chains."""

import numpy as np
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import generator
from mtmlib.models.base import State
from mtmlib.models.sbm import BlockModel
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.mh import MH

_SEARCH_WORK = 1e9
_SEARCH_SWEEPS = 40


def spectral_embedding(model: BlockModel) -> Floats:
    """The leading eigenvectors of the regularised adjacency matrix, by row (Qin and Rohe, 2013)."""
    scale = 1 / np.sqrt(model.degrees + model.degrees.mean())
    weights = np.repeat(scale, model.degrees) * scale[model.adjacent]
    matrix = csr_array((weights, model.adjacent.astype(np.int64), model.offsets), (model.nodes,) * 2)
    # A fixed count of subspace iterations: a start needs no more, and Lanczos may fail to converge.
    vectors = generator(0, "embedding").standard_normal((model.nodes, min(model.nodes, model.blocks + 4)))
    for _ in range(20):
        vectors = np.linalg.qr(matrix @ (matrix @ (matrix @ vectors)))[0]
    values, rotation = np.linalg.eigh(vectors.T @ (matrix @ vectors))
    vectors = vectors @ rotation[:, np.argsort(-np.abs(values))[: model.blocks]]
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-12)


def search(model: BlockModel, embedding: Floats, trial_cost: float, random: np.random.Generator) -> State:
    """Refine a few partitions, by community and by degree, with a short chain each; keep the best."""
    iterations = int(min(_SEARCH_SWEEPS * model.moves, _SEARCH_WORK / trial_cost))
    count = int(np.clip(_SEARCH_WORK / (iterations * trial_cost), 2, 12))
    degrees = np.log1p(model.degrees)[:, None]
    chains = []
    for attempt in range(count):
        points = np.hstack([embedding, degrees * random.uniform(0, 2)]) if attempt % 2 else embedding
        labels = _k_means(points, model.blocks, random)
        chain = Chain(model, MH(), labels, seed=int(random.integers(2**62)), backend="numba")
        chains.append(chain.advance(iterations).state)
    return max(chains, key=model.log_posterior)


def _k_means(points: Floats, count: int, random: np.random.Generator) -> State:
    """Return labels that use every block."""
    from sklearn.cluster import KMeans

    # The noise parts equal rows, such as those of two nodes with the same neighbours.
    points = points + random.normal(0, 1e-3, points.shape)
    means = KMeans(count, n_init=1, max_iter=30, random_state=int(random.integers(2**32)))
    with threadpool_limits(1):  # again: scikit-learn's OpenMP may only now have been loaded
        return means.fit_predict(points).astype(np.int64)
