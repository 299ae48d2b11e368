"""The two loops that drive a sampler's steps: a compiled one, and a Python one over array batches."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba import NumbaError

from mtmlib.backends.arrays import HOST, Array, Arrays, gpu
from mtmlib.backends.choice import resolve
from mtmlib.backends.jit import BODIES
from mtmlib.backends.jit.cache import Compiled, compiled
from mtmlib.backends.jit.random import skip
from mtmlib.backends.jit.users import kernel_key, users_classes, why_refused
from mtmlib.models.base import Model, Position, State, Target
from mtmlib.models.kernel import fingerprint, initialise, is_plain, reached
from mtmlib.plugins import CodeError, is_built_in, locate
from mtmlib.samplers.base import ACCEPTED, STAY, Engine, Memory, Progress, StepSampler, log_weight, step
from mtmlib.samplers.numbers import Numbers, stride
from mtmlib.samplers.simple import SimpleSampler
from mtmlib.samplers.simple.engine import SimpleEngine

_MOVES_PER_RUN = 2048


class BackendEngines:
    """Makes the engines of a chain. The first one settles the backend for all."""

    def __init__(self, model: Model, target: Target | None, backend: str | Arrays) -> None:
        self.model, self.target, self.backend = model, target, backend

    def __call__(self, sampler: StepSampler | SimpleSampler, start: State, stream: int, first: int) -> Engine:
        model, target, arrays = self.model, self.target, self.backend
        if not isinstance(arrays, Arrays):
            wanted = arrays in ("auto", "numba") and sampler.has_kernel and model.has_kernel
            kernel = model_kernel(model, start, target) if wanted else None
            self.backend = resolve(arrays, kernel is not None)
            if self.backend == "numba":
                return CompiledEngine(model, sampler, kernel, target is not None, stream)
            arrays = HOST if self.backend == "numpy" else gpu()
        if isinstance(sampler, SimpleSampler):
            return SimpleEngine(sampler.step, model.at(start, arrays), target, stream)
        return ArrayEngine(model, sampler, model.at(start, arrays), target, stream, first)


def _require(owner: object, kernel: Any, *operations: str) -> None:
    if not hasattr(kernel, "_fields"):
        raise CodeError(f"The method compiled of {locate(owner)} must return a named tuple.")
    if lacking := [name for name in operations if name not in BODIES[type(kernel)]]:
        name = type(kernel).__name__
        raise CodeError(
            f"The kernel {locate(kernel)} needs a function under @kernels.{lacking[0]}.of({name})."
        )


def model_kernel(model: Model, state: State, target: Target | None) -> Any:
    """Return the model's kernel at a state, or None. One that a user wrote must have all its parts."""
    kernel = model.compiled(state, target)
    if kernel is not None and not is_built_in(kernel):
        _require(model, kernel, "log_ratio", "apply", "undo")
        if not hasattr(kernel, "state"):
            raise CodeError(
                f"The kernel {locate(kernel)} needs a method state that returns a copy of the state."
            )
        bodies = BODIES[type(kernel)]
        if "is_plain" not in bodies and bodies.keys() & {"draw", "log_proposals"}:
            is_plain.of(type(kernel))(lambda model: False)  # or samplers would draw its moves themselves
    return kernel


def compile_for(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Compiled:
    """Compile a function of kernels, and blame a user's kernel if Numba refuses."""
    try:
        return compiled(function, arguments, kernel_key(*arguments))
    except (NumbaError, ValueError) as error:
        if not (classes := users_classes(*arguments)):
            raise
        named = " or ".join(map(locate, classes))
        raise CodeError(f"Numba cannot compile the kernel {named}: {why_refused(error)}.") from error


class _Tempered(Position):
    """A position under the posterior raised to a power."""

    def __init__(self, plain: Position, power: float) -> None:
        super().__init__(plain.model, plain.state, plain.arrays)
        self.plain, self._power = plain, power

    def draw(self, uniforms: Array) -> Array:
        return self.plain.draw(uniforms)

    def log_ratios(self, moves: Array) -> Array:
        return self._power * self.plain.log_ratios(moves)

    def log_proposals(self, moves: Array) -> tuple[Array, Array] | None:
        return self.plain.log_proposals(moves)

    def apply(self, move: Any) -> _Tempered:
        return _Tempered(self.plain.apply(move), self._power)


class ArrayEngine:
    def __init__(
        self, model: Model, sampler: StepSampler, at: Position, target: Target | None, stream: int, first: int
    ) -> None:
        self._model, self._sampler, self._position = model, sampler, at
        self._is_hit = model.hit_test(target) if target else lambda state, fingerprint: False
        # The numbers go where the position is, since a model that scores on the host may stay there.
        self._numbers = Numbers(stream, model, sampler.draws(model), at.arrays)
        self._steps = sampler.steps(self._position, self._numbers, first)
        self._memory, self._power = sampler.first_memory(), 1.0

    def heat(self, power: float, first: int) -> None:
        plain = self._position.plain if isinstance(self._position, _Tempered) else self._position
        self._steps, self._power = self._sampler.steps(_Tempered(plain, power), self._numbers, first), power

    def run(self, first: int, last: int) -> Progress:
        accepted, hit, iteration = [], False, first
        while iteration < last and not hit:
            iteration += 1
            if (outcome := next(self._steps)) is not None:
                self._position, self._memory = outcome.position, outcome.memory or {}
                move = outcome.move if self._model.moves else 0
                mark = self._model.fingerprint(self._position.state)
                accepted.append((iteration, move, outcome.log_ratio / self._power, mark, outcome.log_weight))
                hit = self._is_hit(self._position.state, mark)
        evaluations = (iteration - first) * self._sampler.evaluations(self._model)
        return Progress(iteration, np.array(accepted, ACCEPTED), hit, evaluations)

    def state(self) -> State:
        return self._position.state.copy()

    def memory(self) -> Memory:
        return dict(self._memory)


def _loop(
    sampler: Any, model: Any, stream: Any, stride: int, stops: bool, accepted: Any, iteration: int, last: int
) -> tuple[int, int, bool]:
    if iteration == last:  # an engine's first call, which makes no iterations
        initialise(model)
    count = 0
    while iteration < last and count < accepted.size:
        move, log_ratio = step(sampler, model, skip(stream, iteration * stride))
        iteration += 1
        if move != STAY:
            entry = accepted[count]
            entry.iteration, entry.move, entry.log_ratio = iteration, move if model.moves else 0, log_ratio
            entry.fingerprint, entry.log_weight = fingerprint(model), log_weight(sampler)
            count += 1
            if stops and reached(model):
                return iteration, count, True
    return iteration, count, False


class CompiledEngine:
    def __init__(
        self, model: Model, sampler: StepSampler | SimpleSampler, kernel: Any, stops: bool, stream: int
    ) -> None:
        self._model, self._kernel, self._sampler = model, kernel, sampler.compiled(model)
        _require(sampler, self._sampler, "step")
        self._accepted = np.empty(_MOVES_PER_RUN, ACCEPTED)
        self._evaluations, self._remembered = sampler.evaluations(model), list(sampler.first_memory())
        per_iteration = stride(model, sampler.draws(model))
        arguments = self._sampler, kernel, np.uint64(stream), per_iteration, stops, self._accepted
        loop = compile_for(_loop, (*arguments, 0, 0))
        self._loop = partial(loop.on_packed, *loop.pack(*arguments))
        self._loop(0, 0)

    def heat(self, power: float, first: int) -> None:
        self._sampler.batch.heat(power)

    def run(self, first: int, last: int) -> Progress:
        iteration, count, hit = self._loop(first, last)
        self._model.raise_fault(self._kernel)
        evaluations = (iteration - first) * self._evaluations
        return Progress(iteration, self._accepted[:count].copy(), hit, evaluations)

    def state(self) -> State:
        return self._kernel.state()

    def memory(self) -> Memory:
        return {name: np.array(self._sampler.now[name]) for name in self._remembered}
