"""Each node's probability of each cluster, from the partitions that were drawn."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from mtmlib.fit.draws import Draws
from mtmlib.fit.network.alignment import align
from mtmlib.fit.problem import Estimates
from mtmlib.models.sbm import BlockModel

log = logging.getLogger(__name__)


def estimate(model: BlockModel, nodes: list[str], draws: Draws) -> Estimates:
    states, membership = align(draws, model.blocks)
    labels, certainty = membership.argmax(axis=1), membership.max(axis=1)
    tables = {
        "clusters": pd.DataFrame({"node": nodes, "cluster": labels + 1, "probability": certainty}),
        "membership": pd.DataFrame(
            {"node": nodes} | {f"cluster_{at + 1}": column for at, column in enumerate(membership.T)}
        ),
    }
    sizes = np.bincount(labels, minlength=model.blocks)
    _note_split_by_degree(model, labels, sizes)
    listed = f"{', '.join(map(str, sizes[:-1]))} and {sizes[-1]}"
    findings = (
        f"The {model.nodes} nodes fall into clusters of {listed}. "
        f"{(certainty >= 0.9).mean():.0%} of them are placed with probability 0.9 or more."
    )
    return Estimates(tables, replace(draws, states=states), nodes, findings)


def _note_split_by_degree(model: BlockModel, labels: np.ndarray, sizes: np.ndarray) -> None:
    means = np.bincount(labels, model.degrees, model.blocks)[sizes > 0] / sizes[sizes > 0]
    if not model.degree_corrected and means.max() > 3 * means.min():
        log.warning(
            f"The clusters differ mainly in degree, from {means.min():.1f} to {means.max():.1f} edges a "
            "node. To look for communities instead, add --degree-corrected."
        )
