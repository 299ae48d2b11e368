"""Each node's probability of each cluster, and the posterior of the number of blocks, from the draws."""

import logging
from dataclasses import replace

import numpy as np
import pandas as pd

from mtmlib.backends.arrays import Floats
from mtmlib.fit.messages import counted
from mtmlib.fit.network.alignment import align, count_blocks
from mtmlib.fit.run.draws import Draws
from mtmlib.fit.run.problem import Estimates
from mtmlib.models.sbm import BlockModel
from mtmlib.models.sbm_learnt import PartitionModel

log = logging.getLogger(__name__)

_MOST_LISTED_SIZES = 12  # A sentence that lists more is not read.


def estimate(model: BlockModel | PartitionModel, nodes: list[str], draws: Draws, infers: bool) -> Estimates:
    """Summarise draws that hold labels alone. `infers` says whether the number of blocks was sampled."""
    counts = count_blocks(draws.states)
    chances = np.bincount(counts.ravel(), draws.weights.ravel()).clip(max=1)
    # The best draw of all tends to have too few blocks, since coarser partitions are fewer and each likelier.
    typical = replace(draws, log_posterior=np.where(counts == chances.argmax(), draws.log_posterior, -np.inf))
    states, membership = align(draws, typical.best)
    labels, certainty = membership.argmax(axis=1), membership.max(axis=1)
    tables = {
        "clusters": pd.DataFrame({"node": nodes, "cluster": labels + 1, "probability": certainty}),
        "membership": pd.DataFrame(
            {"node": nodes} | {f"cluster_{at + 1}": column for at, column in enumerate(membership.T)}
        ),
    }
    sizes = np.bincount(labels, minlength=0 if infers else membership.shape[1])
    _note_split_by_degree(model, labels, sizes)
    findings = _describe_clusters(sizes, certainty)
    if infers:
        seen = np.arange(counts.min(), counts.max() + 1)
        tables["blocks"] = pd.DataFrame({"blocks": seen, "probability": chances[seen]})
        findings = f"{_describe_number(chances)} {findings}"
        if len(sizes) == 1 and chances[1] < 0.9:
            findings += " To see how they would divide, add --blocks 2."
    return Estimates(tables, replace(draws, states=states), nodes, findings)


def _describe_number(chances: Floats) -> str:
    low, high = np.searchsorted(np.cumsum(chances), [0.025, 0.975])
    spread = f", and a 95% interval is {low} to {high}" if low < high else ""
    return f"The likeliest number of blocks is {chances.argmax()} (probability {chances.max():.2f}){spread}."


def _describe_clusters(sizes: np.ndarray, certainty: Floats) -> str:
    if len(sizes) == 1:
        return f"The {len(certainty):,} nodes form one cluster."
    if len(sizes) <= _MOST_LISTED_SIZES:
        clusters = f"clusters of {', '.join(map(str, sizes[:-1]))} and {sizes[-1]}"
    else:
        span = f"{sizes.min()} to " if sizes.min() < sizes.max() else ""
        clusters = f"{len(sizes)} clusters of {span}{counted(sizes.max(), 'node')}"
    return (
        f"The {len(certainty):,} nodes fall into {clusters}. "
        f"{(certainty >= 0.9).mean():.0%} of them are placed with probability 0.9 or more."
    )


def _note_split_by_degree(model: BlockModel | PartitionModel, labels: np.ndarray, sizes: np.ndarray) -> None:
    means = np.bincount(labels, model.degrees, len(sizes))[sizes > 0] / sizes[sizes > 0]
    if not model.degree_corrected and means.max() > 3 * means.min():
        log.warning(
            f"The clusters differ mainly in degree, from {means.min():.1f} to {means.max():.1f} edges a "
            "node. To look for communities instead, add --degree-corrected."
        )
