"""Hold a user's model to exact enumeration."""

import math
from collections import Counter
from typing import Any

import numpy as np
import scipy

from mtmlib.backends.streams import generator
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Position
from mtmlib.samplers.base import Sampler
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.mtm import MTM
from mtmlib.theory.frequencies import largest_surprise, visited_states
from mtmlib.theory.kernels import require_reversible, transition_matrix
from mtmlib.theory.space import OUTSIDE, Space, enumerate_space

_TOLERANCE = 1e-6
_FALSE_ALARM = 1e-7
"""At most how often each of the two statistical checks rejects a sound model."""
_DRAWS = 20_000


def check_model(
    model: Model,
    start: Any,
    *,
    sampler: Sampler | None = None,
    iterations: int = 5000,
    seed: int = 0,
    backend: str = "auto",
) -> Space:
    """Check a small instance of a discrete model at every state that the start can reach.

    Parameters
    ----------
    model : Model
        A discrete model with up to 2,048 states.
    start : array_like
        A state in the support.
    sampler : MH, MTM or LBMH, optional
        The sampler whose steps are compared with its exact kernel. The default is MTM with two trials.
    iterations, seed, backend
        The length, seed and backend of that chain, as for `Chain`.

    Returns
    -------
    Space
        The states. Their number shows whether the moves reach all that they should.

    Raises
    ------
    InputError
        At the first fault, which it names.

    Examples
    --------
    >>> from mtmlib import SimpleModel
    >>> model = SimpleModel(lambda x: -x[0], lambda x: [((x[0] + 1) % 3,), ((x[0] - 1) % 3,)])
    >>> len(check_model(model, (0,), iterations=200))
    3
    """
    if iterations < 1:
        raise InputError(f"The check needs at least one iteration, not {iterations}.")
    space = enumerate_space(model, start)
    require_reversible(space)
    rng, first = generator(seed, "check_model"), model.at(space.states[0])
    offset = _stated_proposals(first, space, 0)[0][0] - math.log(space.neighbourhoods[0].probabilities[0])
    for x, state in enumerate(space.states):
        position = model.at(state)
        _check_log_ratios(position, space, x, rng)
        _check_draws(position, space, x, rng)
        _check_proposals(position, space, x, offset)
    _check_fingerprints(model, space)
    _check_updates(model, space, rng)
    sampler = sampler or MTM(2)
    kernel = transition_matrix(space, sampler)
    _check_chain(Chain(model, sampler, start, seed=seed, backend=backend).advance(iterations), space, kernel)
    return space


def _check_log_ratios(
    position: Position, space: Space, x: int, rng: np.random.Generator, context: str = ""
) -> None:
    """Samplers ask for moves in any order, with repeats, so the batch is like that too."""
    count = len(space.neighbourhoods[x].moves)
    batch = np.concatenate([rng.permutation(count), rng.integers(count, size=2)])
    moves, expected = space.neighbourhoods[x].moves[batch], space.log_ratios(x)[batch]
    given = np.asarray(position.log_ratios(moves))
    if given.shape != moves.shape:
        raise InputError(f"log_ratios gives {given.size} numbers for a batch of {len(moves)} moves.")
    for i in np.flatnonzero(~np.isclose(given, expected, rtol=_TOLERANCE, atol=_TOLERANCE))[:1]:
        raise InputError(
            f"log_ratios gives {given[i]:.8g} for move {moves[i]} at {space.states[x].tolist()}, but "
            f"log_posterior changes by {expected[i]:.8g}.{context}"
        )


def _check_draws(position: Position, space: Space, x: int, rng: np.random.Generator) -> None:
    moves, _, probabilities = space.neighbourhoods[x]
    where = f"At {space.states[x].tolist()}"
    drawn = Counter(np.asarray(position.draw(rng.random(_DRAWS * position.model.uniforms_per_move))).tolist())
    if unlisted := drawn.keys() - set(moves.tolist()):
        raise InputError(f"{where} draw gives move {min(unlisted)}, which neighbours does not list.")
    counts = np.array([drawn[move] for move in moves.tolist()])
    law = scipy.stats.binom(_DRAWS, probabilities)  # This loads scipy.stats, which takes a second.
    tails = np.minimum(law.cdf(counts), law.sf(counts - 1))
    if 2 * tails[i := tails.argmin()] * len(moves) * len(space) < _FALSE_ALARM:
        raise InputError(
            f"{where} draw gives move {moves[i]} with probability {counts[i] / _DRAWS:.3f}, but by "
            f"neighbours and log_proposals it is {probabilities[i]:.3f}."
        )


def _stated_proposals(position: Position, space: Space, x: int) -> Any:
    moves = space.neighbourhoods[x].moves
    return position.log_proposals(moves) or np.zeros((2, len(moves)))


def _check_proposals(position: Position, space: Space, x: int, offset: float) -> None:
    """Both of a move's log probabilities must be off by the same constant as those of the start."""
    moves, destinations, probabilities = space.neighbourhoods[x]
    forward, backward = _stated_proposals(position, space, x)
    for i in np.flatnonzero(destinations != OUTSIDE):
        y = destinations[i]
        expected = math.log(space.proposal[y, x] / space.proposal[x, y])
        if not abs(backward[i] - forward[i] - expected) <= _TOLERANCE:
            raise InputError(
                f"For move {moves[i]} from {space.states[x].tolist()} to {space.states[y].tolist()}, "
                f"log K(y,x) - log K(x,y) is {expected:.6g}, but by log_proposals it is "
                f"{backward[i] - forward[i]:.6g}. Define log_proposals to give both probabilities."
            )
    if not abs(forward[0] - math.log(probabilities[0]) - offset) <= _TOLERANCE:
        raise InputError(
            f"log_proposals leaves out one constant at {space.states[0].tolist()} and another at "
            f"{space.states[x].tolist()}. It must be the same at every state."
        )


def _check_fingerprints(model: Model, space: Space) -> None:
    """States may share a fingerprint if they are the same but for labels; then their posteriors agree."""
    owners: dict[int, int] = {}
    for x, state in enumerate(space.states):
        fingerprint = model.fingerprint(state)
        if not (isinstance(fingerprint, int | np.integer) and 0 <= fingerprint < 2**64):
            raise InputError(f"fingerprint must give an integer from 0 to 2**64 - 1, not {fingerprint!r}.")
        owner = owners.setdefault(fingerprint, x)
        if abs(space.log_posterior[owner] - space.log_posterior[x]) > _TOLERANCE:
            raise InputError(
                f"fingerprint does not tell {space.states[owner].tolist()} from {state.tolist()}."
            )


def _check_updates(model: Model, space: Space, rng: np.random.Generator) -> None:
    """Walk at random, since a position that `apply` has updated may differ from one made afresh."""
    x, position = 0, model.at(space.states[0])
    context = (
        " It is right on a fresh position, so apply updates the position wrongly or changes the old one."
    )
    for _ in range(min(10 * len(space), 1000) if len(space) > 1 else 0):
        moves, destinations, _ = space.neighbourhoods[x]
        i = rng.choice(np.flatnonzero(destinations != OUTSIDE))
        following = position.apply(int(moves[i]))
        _check_log_ratios(position, space, x, rng, context)
        back = position.reverse(int(moves[i]), following)
        onward = space.neighbourhoods[destinations[i]]
        if back not in onward.moves[onward.destinations == x]:
            raise InputError(
                f"reverse gives move {back} for move {moves[i]} at {space.states[x].tolist()}, but that "
                "does not lead back."
            )
        x, position = int(destinations[i]), following
        _check_log_ratios(position, space, x, rng, context)


def _check_chain(chain: Chain, space: Space, kernel: Any) -> None:
    surprise = largest_surprise(kernel, visited_states(space, chain))
    if surprise.p_value < _FALSE_ALARM:
        raise InputError(
            f"A chain of {chain.sampler!r} on the {chain.backend} backend stepped from "
            f"{space.states[surprise.source].tolist()} to {space.states[surprise.destination].tolist()} "
            f"{surprise.observed} times, where the exact kernel expects {surprise.expected:.1f}. "
            "Make sure that draw takes its randomness only from the uniforms that it is given."
        )
