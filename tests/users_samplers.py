"""Samplers as users write them: one that is right, and others that each make one common mistake."""

from dataclasses import dataclass

import numpy as np

from mtmlib import SimpleSampler


@dataclass(frozen=True)
class HandWritten(SimpleSampler):
    """Algorithm 1 with the weight √u, from log_ratios and log_proposals alone."""

    trials: int = 3
    mistake: str = ""

    def draw(self, position, count, rng):
        moves = position.propose(count, rng)
        if self.mistake == "draws again outside the support":
            while (outside := position.log_ratios(moves) == -np.inf).any():
                moves[outside] = position.propose(outside.sum(), rng)
        if self.mistake == "drops repeated trials":
            moves = np.unique(moves)
        forward, backward = position.log_proposals(moves)
        hastings = 0 if self.mistake == "no proposal ratio" else backward - forward
        return moves, np.exp((position.log_ratios(moves) + hastings) / 2)

    def step(self, position, rng):
        moves, weights = self.draw(position, self.trials, rng)
        if weights.sum() == 0:
            return None
        chosen = np.searchsorted(weights.cumsum(), rng.random() * weights.sum())
        chosen = weights.argmax() if self.mistake == "picks the best trial" else chosen
        there = position.apply(moves[chosen])
        origin = position if self.mistake == "references from the old state" else there
        count = self.trials if self.mistake in ("N fresh references", "N + 1 references") else self.trials - 1
        back = {"N fresh references": 0, "the forward weight as the one back": weights[chosen]}
        total = self.draw(origin, count, rng)[1].sum() + back.get(self.mistake, 1 / weights[chosen])
        accepts = rng.random() * total < weights.sum() or self.mistake == "always accepts"
        return moves[chosen] if accepts else None


MISTAKES = (
    "no proposal ratio",
    "N fresh references",
    "N + 1 references",
    "references from the old state",
    "the forward weight as the one back",
    "picks the best trial",
    "always accepts",
    "draws again outside the support",
    "drops repeated trials",
)


@dataclass(frozen=True)
class Walks(SimpleSampler):
    """Metropolis-Hastings on a path of moves, whose length is one of `lengths`."""

    lengths: tuple = (1, 2)
    power: float = 1.0
    """It samples the posterior to this power."""

    def step(self, position, rng):
        path, log_odds = [], 0.0
        for _ in range(self.lengths[rng.integers(len(self.lengths))]):
            (move,) = position.propose(1, rng)
            if (log_ratio := position.log_ratios(move)) == -np.inf:
                return None
            forward, backward = position.log_proposals(move)
            log_odds += self.power * log_ratio + backward - forward
            path, position = [*path, move], position.apply(move)
        return path if np.log(rng.random()) < log_odds else None
