"""Choose the regions and patterns of a regression's jumps, from the models that a run has met.

One region holds every column, so its jumps go between whole models, by their exact posterior odds. That
stops helping when several uncertain signals multiply the number of models. So there are also regions of
correlated columns, and one for each difference between the best mode of the search and another.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from mtmlib.backends.arrays import Floats
from mtmlib.fit.regression.archive import ModelArchive, fingerprints
from mtmlib.models.bvs.jumps import JumpTable
from mtmlib.models.bvs.posterior import RegressionPosterior

_CORRELATIONS = (0.8, 0.5, 0.3)  # Columns are joined into regions at each of these absolute correlations.
_MOST_COLUMNS = 600
_LEAST_FREQUENCY = 1e-3
_MOST_CLUSTERS, _MOST_DIFFERENCES = 48, 12
_WHOLE_MODELS = 0.5  # This share of the jumps goes between whole models.
_FOR_MODES = 0.05  # The search's modes keep this share of a region's jumps, even if no chain has been there.


def jump_table(model: RegressionPosterior, archive: ModelArchive, share: float) -> JumpTable:
    """Return the table of jumps, for a proposal in which this share of the moves are jumps."""
    included, by_column = archive.included, archive.included.tocsc()
    weights = archive.frequencies.copy()
    weights[: archive.searched] += _FOR_MODES * softmax(archive.log_posteriors[: archive.searched] / 2)
    regions = {tuple(columns.tolist()) for columns in (*_clusters(model, archive), *_differences(archive))}

    inside = np.zeros((1 + len(regions), model.p), bool)
    inside[0] = True
    marks = fingerprints(included, model.keys)
    order = np.argsort(marks)
    # Rounding keeps the table the same on every backend. The floor keeps every chance positive.
    odds = softmax(archive.log_posteriors[order].round(3)) + 1e-4 / len(order)
    parts = [(marks[order], order, odds)]
    for region, columns in enumerate(map(list, sorted(regions)), 1):
        inside[region, columns] = True
        marks = np.zeros(len(weights), np.uint64)
        for column in columns:
            marks[by_column.indices[by_column.indptr[column] : by_column.indptr[column + 1]]] += model.keys[
                column
            ]
        marks, examples, places = np.unique(marks, return_index=True, return_inverse=True)
        parts.append((marks, examples, np.bincount(places, weights / weights.sum()) + 1e-4 / len(marks)))

    # A region is drawn as often as its jumps would change the pattern.
    doubts = np.array([max(1 - odds @ odds, 1e-3) for *_, odds in parts])
    doubts[0] = max(doubts[1:].sum(), 1e-3) * _WHOLE_MODELS / (1 - _WHOLE_MODELS)
    chances = np.concatenate([doubt * odds for doubt, (*_, odds) in zip(doubts, parts, strict=True)])
    chances /= chances.sum()
    counts = [len(marks) for marks, *_ in parts]
    region_of = np.repeat(np.arange(len(parts)), counts)
    offsets, members = _patterns(
        included[np.concatenate([examples for _, examples, _ in parts])], inside, region_of
    )
    return JumpTable(
        share=float(share),
        inside=inside,
        region_offsets=np.cumsum([0, *counts]),
        regions=region_of,
        fingerprints=np.concatenate([marks for marks, *_ in parts]),
        offsets=offsets,
        members=members,
        chances=chances,
        running_chances=np.cumsum(chances)[:-1],
    )


def _patterns(examples: Any, inside: NDArray[np.bool_], regions: NDArray[np.int64]) -> tuple[Any, Any]:
    """Cut each model down to its region. Return the offsets and the members."""
    examples.sort_indices()
    is_kept = inside[np.repeat(regions, np.diff(examples.indptr)), examples.indices]
    return np.append(0, np.cumsum(is_kept))[examples.indptr], examples.indices[is_kept].astype(np.int64)


def _clusters(model: RegressionPosterior, archive: ModelArchive) -> list[NDArray[np.int64]]:
    """Return the groups of correlated columns whose inclusion is most in doubt."""
    frequencies: Floats = (archive.frequencies @ archive.included).round(9)
    columns = np.argsort(-frequencies, kind="stable")[:_MOST_COLUMNS]
    columns = np.sort(columns[frequencies[columns] >= _LEAST_FREQUENCY])
    correlations = np.abs(model.design.products(columns, columns))
    groups = [columns[group] for least in _CORRELATIONS for group in _components(correlations >= least)]
    groups = [group for group in groups if len(group) > 1]
    doubts = np.array([(frequencies[group] * (1 - frequencies[group])).sum() for group in groups])
    return [groups[at] for at in np.argsort(-doubts, kind="stable")[:_MOST_CLUSTERS] if doubts[at] > 0.02]


def _components(linked: NDArray[np.bool_]) -> Iterator[NDArray[np.bool_]]:
    """Yield the connected components of a small graph, in which every node is linked to itself."""
    left = linked.sum(axis=1) > 1
    while left.any():
        group = linked[left.argmax()]
        while ((wider := linked[group].any(axis=0)) & ~group).any():
            group = wider | group
        left &= ~group
        yield group


def _differences(archive: ModelArchive) -> list[NDArray[np.int64]]:
    """Return the columns in which the best mode differs from each other one, where no swap does that."""
    best, *others = np.split(archive.included.indices, archive.included.indptr[1 : archive.searched + 1])[:-1]
    differences = [np.setxor1d(best, other) for other in others]
    return [
        columns
        for columns, other in zip(differences, others, strict=True)
        if len(columns) > 2 or (len(columns) == 2 and len(other) != len(best))
    ][:_MOST_DIFFERENCES]
