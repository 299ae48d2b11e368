"""The models that a run has met so far, from which its proposal is learnt."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, vstack

from mtmlib.backends.arrays import Floats

_MOST_MODELS = 2**16  # More would let jumps reach rarer models, but slow each jump and each checkpoint.


class ModelArchive(NamedTuple):
    """Distinct models. The first `searched` of them are the modes that the search found, best first."""

    included: Any
    """A sparse matrix with a row for each model and a column for each variable."""
    log_posteriors: Floats
    frequencies: Floats
    """A rough probability of each model, which stands for the models like it too."""
    searched: int

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {
            "offsets": self.included.indptr,
            "members": self.included.indices,
            "log_posteriors": self.log_posteriors,
            "frequencies": self.frequencies,
            "searched": np.array(self.searched),
        }

    @classmethod
    def of(cls, arrays: dict[str, NDArray[Any]], p: int) -> ModelArchive:
        included = indicator_matrix(arrays["offsets"], arrays["members"], p)
        return cls(included, arrays["log_posteriors"], arrays["frequencies"], int(arrays["searched"]))

    def joined(self, other: ModelArchive, share: float, keys: NDArray[np.uint64]) -> ModelArchive:
        """Add other models, whose frequencies get this share. If there are too many, the least likely go."""
        included = vstack([self.included, other.included], "csr")
        _, firsts, places = np.unique(fingerprints(included, keys), return_index=True, return_inverse=True)
        frequencies: Any = np.bincount(
            places, np.append((1 - share) * self.frequencies, share * other.frequencies)
        )
        log_posteriors = np.append(self.log_posteriors, other.log_posteriors)
        rank = np.where(firsts < self.searched, -np.inf, -log_posteriors[firsts].round(3))
        kept = np.sort(firsts[np.argsort(rank, kind="stable")[:_MOST_MODELS]])
        return ModelArchive(included[kept], log_posteriors[kept], frequencies[places[kept]], self.searched)


def indicator_matrix(offsets: Any, members: Any, p: int) -> Any:
    """Return the sparse matrix whose row i is true for the members from offsets[i] up to offsets[i + 1]."""
    return csr_array((np.ones(len(members)), np.array(members, np.int64), offsets), (len(offsets) - 1, p))


def fingerprints(included: Any, keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Sum the keys of each row's members, modulo 2⁶⁴, as `Model.fingerprint` does."""
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(keys[included.indices])])
    return np.diff(running[included.indptr])
