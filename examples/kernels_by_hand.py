"""A sampler and a model with kernels of their own: Barker's rule, and an Ising ring."""

import math
from typing import Any, NamedTuple

import numpy as np

import mtmlib
from mtmlib import kernels


class Barker(mtmlib.SimpleSampler):
    """Draw one move, and accept it with probability r / (1 + r), where r is the Hastings ratio."""

    def step(self, position, rng):
        (move,) = position.propose(1, rng)
        return move if np.log(rng.random()) < position.log_weights(move, "barker") else None

    def evaluations(self, model):
        return 1

    def compiled(self, model):
        return BarkerKernel(moves=np.zeros(1, np.int64))


class BarkerKernel(NamedTuple):
    moves: Any  # A kernel cannot allocate, so it brings the room that it needs.


@kernels.step.of(BarkerKernel)
def barker_step(sampler, model, stream):
    kernels.draw(model, kernels.skip(stream, 1), sampler.moves)  # The stream's first number is used below.
    move = sampler.moves[0]
    log_ratio = kernels.log_ratio(model, move)
    forward, backward = kernels.log_proposals(model, move)
    if kernels.uniform(stream, 0) * (1 + math.exp(forward - backward - log_ratio)) >= 1:
        return kernels.STAY, 0.0
    kernels.apply(model, move)
    return move, log_ratio


class Ring(mtmlib.Model):
    """Spins of ±1 on a ring. Move i flips spin i."""

    def __init__(self, size, coupling):
        self.moves, self.coupling = size, float(coupling)

    def log_posterior(self, state):
        return self.coupling * (state @ np.roll(state, 1))

    def as_state(self, values):
        return np.array(values, np.int64)

    def at(self, state, arrays=None):
        return Spins(self, state)

    def compiled(self, state, target):
        return RingKernel(*kernels.common_fields(self, state, target), self.coupling)


class Spins(mtmlib.Position):
    def log_ratios(self, moves):
        spins = self.state
        return -2 * self.model.coupling * spins[moves] * (spins[moves - 1] + spins[(moves + 1) % spins.size])

    def apply(self, move):
        return Spins(self.model, np.where(np.arange(self.state.size) == move, -self.state, self.state))

    def reverse(self, move, there):
        return move


class RingKernel(NamedTuple):
    moves: int
    values: Any
    goal: Any
    now: Any
    coupling: float

    def state(self):
        return self.values.copy()


@kernels.log_ratio.of(RingKernel)
def ring_log_ratio(model, move):
    spins = model.values
    return -2 * model.coupling * spins[move] * (spins[move - 1] + spins[(move + 1) % spins.size])


@kernels.undo.of(RingKernel)
@kernels.apply.of(RingKernel)
def flip(model, move):
    kernels.set_entry(model, move, -model.values[move])


def problem(rng, size=200, coupling=0.8):
    return Ring(size, coupling), rng.choice([-1, 1], size)
