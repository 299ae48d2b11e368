"""Choose the scopes and patterns of a regression's jumps, from the models that a run has met.

One scope holds every column, so its jumps go between whole models, by their exact posterior odds. That
stops helping when several uncertain signals multiply the number of models. So there are also scopes of
correlated columns, and one for each difference between the best mode of the search and another.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.special import softmax

from mtmlib.backends.arrays import Floats
from mtmlib.fit.selection.archive import ModelArchive, fingerprints
from mtmlib.models.bvs.jumps import JumpTable
from mtmlib.models.bvs.posterior import RegressionPosterior

_CORRELATIONS = (0.8, 0.5, 0.3)  # Columns are joined into scopes at each of these absolute correlations.
_MOST_COLUMNS, _LEAST_FREQUENCY, _LEAST_VARIANCE = 600, 1e-3, 0.02
"""Only frequent columns are joined, and only a group that varies gets jumps: the rest would waste them."""
_MOST_CLUSTERS, _MOST_DIFFERENCES = 48, 12  # More scopes make each one's jumps rarer, and the table slower.
_WHOLE_MODELS = 0.5  # This share of the jumps goes between whole models.


def jump_table(model: RegressionPosterior, archive: ModelArchive, share: float) -> JumpTable:
    """Return the table of jumps, for a proposal in which this share of the moves are jumps."""
    included, by_column, weights = archive.included, archive.included.tocsc(), archive.frequencies
    scopes = {tuple(columns.tolist()) for columns in (*_clusters(model, archive), *_differences(archive))}

    inside = np.zeros((1 + len(scopes), model.p), bool)
    inside[0] = True
    marks = fingerprints(included, model.keys)
    order = np.argsort(marks)
    # Rounding keeps the table the same on every backend. The floor keeps every chance positive.
    odds = softmax(archive.log_posteriors[order].round(3)) + 1e-4 / len(order)
    parts = [(marks[order], order, odds)]
    for scope, columns in enumerate(map(list, sorted(scopes)), 1):
        inside[scope, columns] = True
        marks = np.zeros(len(weights), np.uint64)
        for column in columns:
            holders = by_column.indices[by_column.indptr[column] : by_column.indptr[column + 1]]
            marks[holders] += model.keys[column]
        marks, examples, places = np.unique(marks, return_index=True, return_inverse=True)
        parts.append((marks, examples, np.bincount(places, weights / weights.sum()) + 1e-4 / len(marks)))

    # A scope is drawn as often as its jumps would change the pattern.
    changes = np.array([max(1 - odds @ odds, 1e-3) for *_, odds in parts])
    changes[0] = max(changes[1:].sum(), 1e-3) * _WHOLE_MODELS / (1 - _WHOLE_MODELS)
    chances = np.concatenate([change * odds for change, (*_, odds) in zip(changes, parts, strict=True)])
    chances /= chances.sum()
    counts = [len(marks) for marks, *_ in parts]
    scope_of = np.repeat(np.arange(len(parts)), counts)
    offsets, members = _patterns(
        included[np.concatenate([examples for _, examples, _ in parts])], inside, scope_of
    )
    return JumpTable(
        share=float(share),
        inside=inside,
        scope_offsets=np.cumsum([0, *counts]),
        scopes=scope_of,
        fingerprints=np.concatenate([marks for marks, *_ in parts]),
        offsets=offsets,
        members=members,
        chances=chances,
        running_chances=np.cumsum(chances)[:-1],
    )


def _patterns(examples: Any, inside: NDArray[np.bool_], scopes: NDArray[np.int64]) -> tuple[Any, Any]:
    """Cut each model down to its scope. Return the offsets and the members."""
    examples.sort_indices()
    is_kept = inside[np.repeat(scopes, np.diff(examples.indptr)), examples.indices]
    return np.append(0, np.cumsum(is_kept))[examples.indptr], examples.indices[is_kept].astype(np.int64)


def _clusters(model: RegressionPosterior, archive: ModelArchive) -> list[NDArray[np.int64]]:
    """Return the groups of correlated columns whose inclusion varies most."""
    frequencies: Floats = (archive.frequencies @ archive.included).round(9)
    columns = np.argsort(-frequencies, kind="stable")[:_MOST_COLUMNS]
    columns = np.sort(columns[frequencies[columns] >= _LEAST_FREQUENCY])
    correlations = np.abs(model.design.products(columns, columns))
    groups = []
    for least in _CORRELATIONS:
        labels = connected_components(correlations >= least, directed=False)[1]
        groups += [columns[labels == label] for label in np.flatnonzero(np.bincount(labels) > 1)]
    variances = np.array([(frequencies[group] * (1 - frequencies[group])).sum() for group in groups])
    order = np.argsort(-variances, kind="stable")[:_MOST_CLUSTERS]
    return [groups[at] for at in order if variances[at] > _LEAST_VARIANCE]


def _differences(archive: ModelArchive) -> list[NDArray[np.int64]]:
    """Return the columns in which the best mode differs from each other one, where no swap does that."""
    best, *others = np.split(archive.included.indices, archive.included.indptr[1 : archive.searched + 1])[:-1]
    differences = [np.setxor1d(best, other) for other in others]
    return [
        columns
        for columns, other in zip(differences, others, strict=True)
        if len(columns) > 2 or (len(columns) == 2 and len(other) != len(best))
    ][:_MOST_DIFFERENCES]
