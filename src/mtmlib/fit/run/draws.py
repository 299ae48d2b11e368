"""The states that a run keeps, a byte for each label or a bit for each indicator."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import softmax

from mtmlib.backends.arrays import Floats
from mtmlib.backends.streams import generator
from mtmlib.models.base import State


def pack(state: State) -> NDArray[np.uint8]:
    """The limits on blocks and on a graph's columns keep every label below 256."""
    return np.packbits(state) if state.dtype == bool else state.astype(np.uint8)


@dataclass(frozen=True)
class Draws:
    """Arrays whose first two axes are the chain and the draw."""

    states: NDArray[np.uint8]
    bits: int
    """How many indicators a packed state holds; 0 if states are labels."""
    log_posterior: Floats
    log_weights: Floats
    iterations: NDArray[np.int64]
    """The iteration after which each draw was taken; the same in every chain."""

    @classmethod
    def empty(cls, seed: int, end: int, most: int, states: list[State]) -> Draws:
        """Choose when to take at most `most` draws in the second half of a run, and make room for them."""
        kept = end - end // 2
        shape = (len(states), min(most, kept))
        edges = end // 2 + np.arange(shape[1] + 1) * kept // shape[1]
        # Each is at random within its span: a sampler that always moves has period two, as a fixed step may.
        iterations = generator(seed, "thinning", end).integers(edges[:-1], edges[1:]) + 1
        room, bits = (
            np.zeros((*shape, len(pack(states[0]))), np.uint8),
            len(states[0]) * (states[0].dtype == bool),
        )
        return cls(room, bits, np.zeros(shape), np.zeros(shape), iterations)

    def unpack(self, packed: NDArray[np.uint8]) -> NDArray[Any]:
        return np.unpackbits(packed, axis=-1, count=self.bits).view(bool) if self.bits else packed

    @cached_property
    def included(self) -> Any:
        """The distinct states of indicators, as the rows of a sparse matrix."""
        states = self.distinct[0]
        rows, places = np.divmod(np.flatnonzero(states != 0), states.shape[1])
        which, bits = np.nonzero(np.unpackbits(states[rows, places][:, None], axis=1))
        offsets = np.searchsorted(rows[which], np.arange(len(states) + 1))
        return csr_array((np.ones(len(bits)), 8 * places[which] + bits, offsets), (len(states), self.bits))

    @cached_property
    def weights(self) -> Floats:
        """Importance weights, which sum to one over all chains."""
        weights = np.exp(self.log_weights - self.log_weights.max())
        return weights / weights.sum()

    @cached_property
    def distinct(self) -> tuple[NDArray[np.uint8], NDArray[np.int64]]:
        """The packed states without repeats, in order of appearance, and each draw's place among them."""
        flat = self.states.reshape(-1, self.states.shape[-1])
        seen: dict[bytes, int] = {}
        as_bytes = np.ascontiguousarray(flat).view(f"V{flat.shape[1]}").ravel().tolist()
        places = np.array([seen.setdefault(state, len(seen)) for state in as_bytes])
        return flat[np.unique(places, return_index=True)[1]], places.reshape(self.log_weights.shape)

    @cached_property
    def batch_shares(self) -> Floats:
        """What each batch of each chain adds to each distinct state's probability: [state, chain, batch].

        Among the states that the other chains saw, the odds are known exactly, so a chain has only to say
        how much time it spends in that set. This is Rao-Blackwellisation, by a set that does not depend on
        the chain. Normalising over the chain's own states would favour the likely ones.
        """
        (states, places), (chains, count) = self.distinct, self.log_weights.shape
        batches = int(np.clip(32 // chains, 1, 8))
        shares, log_posteriors = np.zeros((len(states), chains, batches)), np.empty(len(states))
        np.add.at(
            shares, (places, np.arange(chains)[:, None], np.arange(count) * batches // count), self.weights
        )
        log_posteriors[places] = self.log_posterior
        seen = np.zeros((len(states), chains), bool)
        seen[places, np.arange(chains)[:, None]] = True
        visitors = seen.sum(axis=1)
        for chain in range(chains if chains > 1 else 0):
            known = visitors > seen[:, chain]
            shares[known, chain] = np.outer(softmax(log_posteriors[known]), shares[known, chain].sum(axis=0))
        return shares

    @cached_property
    def shares(self) -> Floats:
        """The estimated probability of each distinct state."""
        return self.batch_shares.sum(axis=(1, 2))

    @property
    def best(self) -> NDArray[np.uint8]:
        """The packed state of highest posterior; the first of them, so that rounding does not choose."""
        is_best = self.log_posterior >= self.log_posterior.max() - 1e-5
        return self.states[np.unravel_index(is_best.argmax(), is_best.shape)]

    def count_bits(self, other: NDArray[np.uint8] | int = 0) -> Floats:
        """Count each draw's true indicators, or those on which it differs from another packed state."""
        return np.array([np.bitwise_count(chain ^ other).sum(axis=1) for chain in self.states], float)
