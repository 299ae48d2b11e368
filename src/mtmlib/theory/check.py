"""Hold a user's model to exact enumeration."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy

from mtmlib.backends.streams import generator
from mtmlib.errors import InputError
from mtmlib.models.base import Model, Position, State
from mtmlib.models.vector import VectorModel
from mtmlib.plugins import CodeError, is_built_in, locate
from mtmlib.samplers.base import Sampler
from mtmlib.samplers.chain import Chain
from mtmlib.samplers.lbmh import LBMH
from mtmlib.samplers.mh import MH
from mtmlib.samplers.mtm import MTM
from mtmlib.theory.frequencies import largest_surprise, visited_states
from mtmlib.theory.invariance import require_invariance
from mtmlib.theory.kernels import require_reversible, transition_matrix
from mtmlib.theory.model_kernel import KernelPosition
from mtmlib.theory.sampler_check import backends_to_check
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
    sampler : Sampler, optional
        The sampler to run on the model. The default is MTM with two trials. The steps of MH, MTM and LBMH
        are compared with their exact transition matrices, and any other is tested as by `check_sampler`.
    iterations, seed, backend
        The length, seed and backend of that run, as for `Chain`. `auto` checks any kernel too.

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
    sampler, rng = sampler or MTM(2), generator(seed, "check_model")
    with _blaming(f"The model {model.locate_code()}"):
        space = enumerate_space(model, start)
        require_reversible(space)
        _check_positions(model.at, space, rng)
        _check_fingerprints(model, space)
        _check_updates(model, space, rng)
    kernel = (
        model.compiled(space.states[0], None) if model.has_kernel and backend in ("auto", "numba") else None
    )
    if kernel is not None and not is_built_in(kernel):
        with _blaming(f"The kernel {locate(kernel)}"):
            _check_positions(lambda state: KernelPosition(model, state), space, rng)
            _check_kernel_updates(model, space, rng)
    for form in backends_to_check(backend, kernel is not None and sampler.has_kernel):
        if type(sampler) in (MH, MTM, LBMH):
            chain = Chain(model, sampler, start, seed=seed, backend=form).advance(iterations)
            with _blaming(
                f"The kernel {locate(kernel)}" if form == "numba" else f"The model {model.locate_code()}"
            ):
                _check_chain(chain, space, transition_matrix(space, sampler))
        else:
            with _blaming(f"{'The kernel of' if form == 'numba' else 'The sampler'} {locate(sampler)}"):
                require_invariance(model, space, sampler, iterations, form, seed)
    return space


@contextmanager
def _blaming(culprit: str) -> Iterator[None]:
    try:
        yield
    except CodeError:
        raise
    except InputError as error:
        raise CodeError(f"{culprit} fails the check. {error}") from None


def _check_positions(at: Callable[[State], Position], space: Space, rng: np.random.Generator) -> None:
    stated = _stated_proposals(at(space.states[0]), space, 0)
    offset = stated[0][0] - math.log(space.neighbourhoods[0].probabilities[0])
    for x, state in enumerate(space.states):
        position = at(state)
        _check_log_ratios(position, space, x, rng)
        _check_draws(position, space, x, rng)
        _check_proposals(position, space, x, offset)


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
        method, move = (
            "log_ratio" if isinstance(position, KernelPosition) else "log_ratios",
            f"move {moves[i]}",
        )
        if isinstance(model := position.model, VectorModel):
            method, move = (
                "log_ratio",
                "index {} and value {}".format(*model.change(space.states[x], moves[i])),
            )
        raise InputError(
            f"{method} gives {given[i]:.8g} for {move} at {space.states[x].tolist()}, but "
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
        i = int(rng.choice(np.flatnonzero(destinations != OUTSIDE)))
        following = position.apply(int(moves[i]))
        _check_log_ratios(position, space, x, rng, context)
        _check_reverse(position.reverse(int(moves[i]), following), space, x, i)
        x, position = int(destinations[i]), following
        _check_log_ratios(position, space, x, rng, context)


def _check_reverse(back: int, space: Space, x: int, i: int) -> None:
    moves, destinations, _ = space.neighbourhoods[x]
    onward = space.neighbourhoods[destinations[i]]
    if back not in onward.moves[onward.destinations == x]:
        raise InputError(
            f"reverse gives move {back} for move {moves[i]} at {space.states[x].tolist()}, but that does not "
            "lead back."
        )


def _check_kernel_updates(model: Model, space: Space, rng: np.random.Generator) -> None:
    """Walk at random with one kernel, and take half of the moves back, as a sampler would."""
    x, position = 0, KernelPosition(model, space.states[0])

    def expect(y: int, operation: str, move: int) -> None:
        what = f"After {operation} of move {move} from {space.states[x].tolist()},"
        if not np.array_equal(position.state, space.states[y]):
            raise InputError(
                f"{what} its state is {position.state.tolist()}, not {space.states[y].tolist()}."
            )
        if position.fingerprint != model.fingerprint(space.states[y]):
            raise InputError(
                f"{what} its fingerprint is not the model's. Change entries by kernels.set_entry."
            )
        _check_log_ratios(
            position, space, y, rng, f" It is right on a fresh kernel, so {operation} is wrong."
        )

    for _ in range(min(20 * len(space), 2000) if len(space) > 1 else 0):
        moves, destinations, _ = space.neighbourhoods[x]
        i = int(rng.choice(np.flatnonzero(destinations != OUTSIDE)))
        position.apply(moves[i])
        expect(destinations[i], "apply", moves[i])
        _check_reverse(position.reverse(moves[i], position), space, x, i)
        if rng.random() < 0.5:
            x = int(destinations[i])
        else:
            position.undo(moves[i])
            expect(x, "undo", moves[i])


def _check_chain(chain: Chain, space: Space, kernel: Any) -> None:
    surprise = largest_surprise(kernel, visited_states(space, chain))
    if surprise.p_value < _FALSE_ALARM:
        raise InputError(
            f"A chain of {chain.sampler!r} on the {chain.backend} backend stepped from "
            f"{space.states[surprise.source].tolist()} to {space.states[surprise.destination].tolist()} "
            f"{surprise.observed} times, where the exact kernel expects {surprise.expected:.1f}. "
            "Make sure that draw takes its randomness only from the uniforms that it is given."
        )
