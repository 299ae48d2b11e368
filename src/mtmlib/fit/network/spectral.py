"""Spectral clustering, which gives the search for starts its first partitions."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits
lazy from sklearn.cluster import KMeans

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import generator
from mtmlib.models.sbm import BlockModel
from mtmlib.models.sbm_learnt import PartitionModel

_FIRST_COUNT = 6  # Most networks have fewer blocks, so one pass finds all their eigenvectors.


class Spectrum(NamedTuple):
    """The leading eigenvectors of a network's regularised adjacency matrix (Qin and Rohe, 2013)."""

    vectors: Floats
    signals: int
    """How many eigenvalues stand out from those of a random graph. It is a first guess at K."""


def adjacency(model: BlockModel | PartitionModel, scale: Floats) -> csr_array:
    """Return the adjacency matrix, with each row and each column multiplied by its node's scale."""
    weights = np.repeat(scale, model.degrees) * scale[model.adjacent]
    return csr_array((weights, model.adjacent.astype(np.int64), model.offsets), (model.nodes,) * 2)


def spectrum(model: BlockModel | PartitionModel, count: int) -> Spectrum:
    """Find this many eigenvectors.

    With r² the mean number of further edges at the end of an edge, the matrix is scaled by D + r² - 1. An
    eigenvalue beyond ±1/r is then a negative one of the Bethe Hessian (Saade, Krzakala and Zdeborová, 2014).
    """
    branching = max((model.degrees**2).sum() / max(int(model.degrees.sum()), 1) - 1, 2.0)
    matrix = adjacency(model, 1 / np.sqrt(model.degrees + branching - 1))
    # A fixed count of subspace iterations: a start needs no more, and Lanczos may fail to converge.
    vectors = generator(0, "embedding").standard_normal((model.nodes, min(model.nodes, count + 2)))
    for _ in range(12):
        vectors = np.linalg.qr(matrix @ (matrix @ (matrix @ (matrix @ vectors))))[0]
    values, rotation = np.linalg.eigh(vectors.T @ (matrix @ vectors))
    leading = np.argsort(-np.abs(values))[:count]
    return Spectrum(vectors @ rotation[:, leading], max(1, int((values[leading] ** 2 * branching > 1).sum())))


def whole_spectrum(model: PartitionModel) -> Spectrum:
    """Find more and more eigenvectors, until some of them are noise or the model allows no more blocks."""
    count = min(_FIRST_COUNT, model.most)
    while (found := spectrum(model, count)).signals == count < model.most:
        count = min(3 * count, model.most)
    return found


def cluster(
    vectors: Floats, degrees: NDArray[np.int64] | None, count: int, random: np.random.Generator
) -> NDArray[np.int64]:
    """Group the nodes by k-means on the eigenvectors, and on the degrees if given. No group is empty."""
    points = vectors[:, :count] / (np.linalg.norm(vectors[:, :count], axis=1, keepdims=True) + 1e-12)
    if degrees is not None:
        points = np.column_stack([points, np.log1p(degrees) * random.uniform(0, 2)])
    # The noise parts equal rows, such as those of two nodes with the same neighbours.
    points = points + random.normal(0, 1e-3, points.shape)
    means = KMeans(count, n_init=1, max_iter=30, random_state=int(random.integers(2**32)))
    with threadpool_limits(1):  # again: scikit-learn's OpenMP may only now have been loaded
        return means.fit_predict(points).astype(np.int64)
