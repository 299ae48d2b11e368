"""Multiple-try Metropolis whose number of trials is drawn anew at each iteration."""

from dataclasses import dataclass

import numpy as np

import mtmlib


@dataclass(frozen=True)
class RandomTrials(mtmlib.SimpleSampler):
    trials: int  # the mean of N, which is uniform from 1 to 2 * trials - 1
    weight: str = "sqrt"

    def step(self, position, rng):
        n = rng.integers(1, 2 * self.trials)
        moves = position.propose(n, rng)
        log_weights = position.log_weights(moves, self.weight)
        forward = np.logaddexp.reduce(log_weights)
        if forward == -np.inf:  # Every trial is outside the support.
            return None
        move = moves[np.argmax(log_weights + rng.gumbel(size=n))]  # This picks in proportion to the weights.

        # The references are the move back and N - 1 draws from the proposed state.
        there = position.apply(move)
        references = there.log_weights(there.propose(n - 1, rng), self.weight)
        backward = np.logaddexp.reduce(references, initial=there.log_weight_back(self.weight))
        return move if np.log(rng.random()) < forward - backward else None
