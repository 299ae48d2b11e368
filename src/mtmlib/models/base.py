"""What the array backend asks of a model."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtmlib.backends.arrays import HOST, Array, Arrays
from mtmlib.backends.streams import hash_keys
from mtmlib.errors import InputError
from mtmlib.plugins import CodeError, is_written_for, locate, owner_of

State = NDArray[Any]
"""A state is a NumPy vector. Each model says what it holds."""
_hash_keys = lru_cache(64)(hash_keys)


class Target(NamedTuple):
    """Where a hitting chain stops."""

    state: State
    rand_index: float = 1.0
    """Spatial clustering only: any partition with at least this Rand index to `state` is a hit."""


class Position(ABC):
    """A state, with whatever makes its moves cheap to score. It never changes; a move gives a new one.

    The state and its bookkeeping are on the host. Batches are on the device, and no method may read
    a value back from there. Unless a model says otherwise, a move is an integer below `model.moves`,
    and all are equally likely.

    A subclass defines `log_ratios` and `apply`.

    Parameters
    ----------
    model : Model
        The model that the state belongs to.
    state : array
        The state, which must be in the support.
    arrays : Arrays, optional
        The array library and device that hold batches of moves. The default is NumPy.

    Examples
    --------
    >>> from mtmlib import SimpleModel
    >>> model = SimpleModel(lambda x: -abs(x[0]), lambda x: [(x[0] - 1,), (x[0] + 1,)])
    >>> position = model.at(model.as_state([3]))
    >>> position.log_ratios(position.neighbours()).tolist(), position.apply(0).state.tolist()
    ([1.0, -1.0], [2])
    """

    def __init__(self, model: Model, state: State, arrays: Arrays = HOST) -> None:
        self.model = model
        self.state = state
        self.arrays = arrays

    def draw(self, uniforms: Array) -> Array:
        """Turn uniform numbers, `model.uniforms_per_move` for each move, into draws from K(x, ·)."""
        xp = self.arrays.xp
        return xp.astype(uniforms * self.model.moves, xp.int64)

    def neighbours(self) -> Array:
        """List every move that K(x, ·) can propose, those that leave the support included."""
        xp = self.arrays.xp
        return xp.arange(self.model.moves, dtype=xp.int64, device=self.arrays.device)

    @abstractmethod
    def log_ratios(self, moves: Array) -> Array:
        """Return log π(y)/π(x) for each move, and -inf for one that leaves the support."""

    def approximate_log_ratios(self, moves: Array) -> Array:
        """Return a cheap stand-in for `log_ratios`, finite wherever they are. See `Model.is_costly`."""
        return self.log_ratios(moves)

    def log_proposals(self, moves: Array) -> tuple[Array, Array] | None:
        """Return log K(x,y) and log K(y,x) for each move, less a constant of the model; None for zeros."""
        return None

    @abstractmethod
    def apply(self, move: Any) -> Position:
        """Return where one move leads. The move is on the host, and stays in the support."""

    def reverse(self, move: int, there: Position) -> int:
        """Return the move that leads back from `there`, where `move` led. By default it is searched for."""
        neighbours = there.neighbours()
        moves, log_ratios = map(there.arrays.download, (neighbours, there.log_ratios(neighbours)))
        for back in sorted(moves[log_ratios > -math.inf].tolist(), key=lambda other: abs(other - move)):
            if np.array_equal(there.apply(back).state, self.state):
                return back
        raise InputError(f"No move leads back from {there.state} to {self.state}. Give each move a reverse.")


class Model(ABC):
    """A posterior π and a random-walk proposal K.

    A subclass sets `moves`, and defines `log_posterior`, `as_state` and `at`.

    Attributes
    ----------
    moves : int
        How many moves a state has, or 0 if they form a continuum.

    Examples
    --------
    Three independent indicators, each with log odds 1. Move j flips indicator j.

    >>> class Flips(Position):
    ...     def log_ratios(self, moves):
    ...         return np.where(self.state[moves], -1.0, 1.0)
    ...
    ...     def apply(self, move):
    ...         return Flips(self.model, self.state ^ (np.arange(3) == move))
    >>> class Indicators(Model):
    ...     moves = 3
    ...
    ...     def log_posterior(self, state):
    ...         return float(state.sum())
    ...
    ...     def as_state(self, values):
    ...         return np.array(values, dtype=bool)
    ...
    ...     def at(self, state, arrays=None):
    ...         return Flips(self, state)
    >>> from mtmlib import check_model
    >>> len(check_model(Indicators(), [0, 0, 0], iterations=100))
    8
    """

    moves: int
    """How many moves a state has; 0 if they form a continuum."""
    uniforms_per_move = 1
    can_replay = False
    can_screen = False
    """Whether the kernel can tell a hopeless move much more quickly than it can score it."""
    is_costly = False
    """Whether the sampler named mtm should weigh its trials by `Position.approximate_log_ratios`."""
    uses_pool = False
    """Whether other threads or processes score the trials, so that only the wall clock sees their time."""

    @abstractmethod
    def log_posterior(self, state: State) -> float:
        """Return log π(state) up to a constant, straight from the formula; -inf outside the support."""

    @abstractmethod
    def as_state(self, values: Any) -> State:
        """Return the values as a state, or raise InputError if they do not have the form of one."""

    @abstractmethod
    def at(self, state: State, arrays: Arrays = HOST) -> Position:
        """Return the position of a state in the support."""

    def fingerprint(self, state: State) -> int:
        """Return a 64-bit hash that tells states apart. A kernel keeps the same number up to date."""
        # Equal numbers must hash alike, be they True, 1 or 1.0, or 0.0 or -0.0.
        if state.dtype.kind == "f" and (state % 1).any():
            return int.from_bytes(hashlib.blake2b((state + 0.0).tobytes(), digest_size=8).digest(), "little")
        # The hash of integers is linear in them, so that a kernel can update it for one entry.
        total = _hash_keys(state.size) @ state.astype(np.int64).ravel().view(np.uint64)
        return (int(total) + state.size) % 2**64

    def hit_test(self, target: Target) -> Callable[[State, int], bool]:
        """Return a test of whether a state, given with its fingerprint, has reached the target."""
        goal = self.fingerprint(target.state)
        return lambda state, fingerprint: fingerprint == goal

    def toggled(self, moves: NDArray[np.int64]) -> NDArray[np.int64] | None:
        """If states are boolean, return a row for each move: the indicators that it toggles, padded with -1.

        This lets a chain's summaries skip running it again. None if the move alone does not tell.
        """
        return None

    def replay(self, start: State, moves: NDArray[np.int64], made: NDArray[np.int64]) -> NDArray[Any]:
        """Return the states after so many of these moves from the start, packed as a fit stores them.

        This spares a fit from stopping its chain at every draw. A model that defines it sets `can_replay`.
        """
        raise NotImplementedError

    def with_swaps(self) -> Model:
        """Return the same posterior with the proposal that a sampler's name asks for by ending in +swaps."""
        raise InputError("Only a regression has swaps. Leave +swaps out of the sampler's name.")

    def prepare(self) -> None:  # noqa: B027
        """Do the one-off work that makes chains faster, such as a Gram matrix. Nothing depends on it."""

    @property
    def deferred_work(self) -> int:
        """How much one-off work has been done only when it was needed. A chain that adds to it is slowed."""
        return 0

    def compiled(self, state: State, target: Target | None) -> Any:
        """Return a state in the support as the model's kernel holds it, or None if there is no kernel.

        That is a named tuple with the operations of `mtmlib.kernels`, and a method `state()`.
        """
        return None

    @property
    def has_kernel(self) -> bool:
        """Whether `compiled` was written for this class. A subclass that changes a method has none."""
        return type(self).compiled is not Model.compiled and is_written_for(self, "compiled")

    def raise_fault(self, kernel: Any) -> None:  # noqa: B027
        """Raise InputError if the kernel has met a fault in a user's function, since a kernel cannot."""

    @property
    def repeats_posterior(self) -> bool:
        """Whether a user wrote the log posterior apart from the log ratios, so that a chain compares them."""
        return not issubclass(owner_of(self, "at"), owner_of(self, "log_posterior"))

    def locate_code(self) -> str:
        """Name the code that scores this model's moves, for a message."""
        return locate(self)

    def is_binary(self, state: State) -> bool:
        """Whether states like this one are vectors of indicators."""
        return state.dtype == bool

    @property
    def most_moves(self) -> int:
        """The size of the largest neighbourhood."""
        return self.moves

    def starting_at(self, values: Any) -> tuple[State, float]:
        """Check a user's start, and return it with its log posterior."""
        state = self.as_state(values)
        log_posterior = self.log_posterior(state)
        if not math.isfinite(log_posterior):
            raise InputError("The start has posterior probability zero. Start inside the model's support.")
        return state, log_posterior


def is_log_probability(given: Any) -> bool:
    """Whether what a user's function gave is one number that is finite or -inf."""
    return not np.ndim(given) and np.asarray(given).dtype.kind in "iuf" and given < math.inf


def require_ratios(position: Position, *numbers: float) -> None:
    """Raise InputError if these numbers, which come from a position's log ratios, hold NaN or +inf."""
    for number in numbers:
        if not number < math.inf:
            raise CodeError(
                f"{position.model.locate_code()} gives a log ratio of NaN or +inf at {position.state}. "
                "Each must be a finite number, or -inf outside the support."
            )


def vector(values: Any, length: int, dtype: type, meaning: str) -> State:
    """Return the values as a new vector of the given length and type, or say what a state should be."""
    try:
        given = np.asarray(values)
    except ValueError:  # a ragged list
        given = np.empty(())
    if given.shape == (length,) and given.dtype.kind in "biuf" and np.isfinite(given).all():
        converted: State = given.astype(dtype)
        if np.array_equal(converted, given):
            return converted
    raise InputError(f"A state of this model is a vector of {length} {meaning}.")


def finite(values: Any, name: str, dimensions: int) -> NDArray[Any]:
    """Return a model's data as an array of numbers, without copying it, or say what is wrong with it."""
    array = np.asarray(values)
    if array.ndim != dimensions or array.dtype.kind not in "biuf" or array.size == 0:
        raise InputError(f"The {name} must be a {'vector' if dimensions == 1 else 'matrix'} of numbers.")
    if not (np.isfinite(array.min()) and np.isfinite(array.max())):
        raise InputError(f"The {name} has missing or infinite values. Remove or fill them.")
    return array
