"""What compiled samplers ask of a model: the operations on its kernel's state.

That state is a named tuple, changed in place. By convention it has `moves`, as the model does, `goal`,
the target's fingerprint, and a record `now` of its changing scalars, `now.fingerprint` among them.
A kernel must give `log_ratio`, `apply` and `undo`. The defaults of the rest suit a model whose moves are
the integers below `moves`, all equally likely. A kernel gives its own with `@operation.of(ItsClass)`.
"""

from typing import Any

import numpy as np

from mtmlib.backends.jit import Operation, inline, record
from mtmlib.backends.jit.random import Stream, indices_below, mix, skip
from mtmlib.models.base import Model, State, Target

UNKNOWN = np.uint64(0)
"""The key of a state that the kernel cannot tell from others."""


def common_fields(
    model: Model, state: State, target: Target | None, **numbers: Any
) -> tuple[int, State, Any, Any]:
    """Return the fields `moves`, `values`, `goal` and `now` of a kernel whose states are integer vectors.

    `values` is a copy of the state. The record `now` also gets these named numbers, which may change.
    """
    goal = np.uint64(model.fingerprint(target.state) if target else 0)
    now = record(fingerprint=np.uint64(model.fingerprint(state)), **numbers)
    return int(model.moves), state.copy(), goal, now


@inline
def fingerprint_with(model: Any, index: int, value: int) -> np.uint64:
    """What `Model.fingerprint` gives once an entry of `values` has this value."""
    change = np.int64(value) - np.int64(model.values[index])
    return model.now.fingerprint + mix(skip(np.uint64(0), index + 1)) * np.uint64(change)


@inline
def set_entry(model: Any, index: int, value: int) -> None:
    """Change an entry of a kernel's `values`, and keep its fingerprint up to date."""
    model.now.fingerprint = fingerprint_with(model, index, value)
    model.values[index] = value


@Operation
def log_ratio(model: Any, move: int) -> float:
    """log π(y)/π(x) for one move, and -inf if it leaves the support."""
    raise NotImplementedError


@Operation
def apply(model: Any, move: int) -> None:
    """Make a move that stays in the support."""
    raise NotImplementedError


@Operation
def undo(model: Any, move: int) -> None:
    """Take back the move that was applied last."""
    raise NotImplementedError


@Operation
def reverse(model: Any, move: int) -> int:
    """The move that leads back, once this one is applied."""
    return move


@Operation
def key_after(model: Any, move: int) -> np.uint64:
    """A hash of the state that a move leads to. Samplers reuse the weights of a state with the same key.

    Unlike a fingerprint, it must tell apart any two states whose moves score differently.
    """
    return UNKNOWN


@Operation
def initialise(model: Any) -> None:
    """Fill in what only the kernel computes. It is called before a chain's first step."""


@Operation
def draw(model: Any, stream: Stream, moves: Any) -> None:
    """Fill `moves` with draws from K(x, ·). Each reads `Model.uniforms_per_move` numbers of the stream."""
    indices_below(model.moves, stream, moves)


@Operation
def log_ratios(model: Any, moves: Any, out: Any) -> None:
    for i in range(moves.size):
        out[i] = log_ratio(model, moves[i])


@Operation
def may_exceed(model: Any, move: int, cutoff: float) -> bool:
    """False only if a plain state's move surely has a log ratio below the cutoff. See `Model.can_screen`."""
    return True


@Operation
def is_plain(model: Any) -> bool:
    """Whether this state's moves are the integers below `moves`, each with K(x,y) = K(y,x) = 1/`moves`.

    They must be drawn as the default `draw` does, since a sampler may then draw them itself.
    """
    return True


@Operation
def sweep(model: Any, out: Any) -> None:
    """The log ratio of every move of a plain state."""
    for move in range(model.moves):
        out[move] = log_ratio(model, move)


@Operation
def list_neighbours(model: Any, moves: Any) -> int:
    """Put every move of the state at the front of `moves`, and return their number."""
    for move in range(model.moves):
        moves[move] = move
    return model.moves


@Operation
def log_proposals(model: Any, move: int) -> tuple[float, float]:
    """log K(x,y) and log K(y,x), less one constant, which makes them zero if all moves are equally likely."""
    return 0.0, 0.0


@Operation
def fingerprint(model: Any) -> np.uint64:
    return model.now.fingerprint


@Operation
def reached(model: Any) -> bool:
    return fingerprint(model) == model.goal


@Operation
def approximate_log_ratio(model: Any, move: int) -> float:
    """A cheap stand-in for `log_ratio`, finite wherever that is."""
    return log_ratio(model, move)
