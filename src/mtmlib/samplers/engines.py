"""The two loops that drive a sampler's steps: a compiled one, and a Python one over array batches."""

from typing import Any

import numpy as np

from mtmlib.backends.arrays import HOST, Array, Arrays, gpu
from mtmlib.backends.choice import resolve
from mtmlib.backends.jit.cache import compiled
from mtmlib.backends.jit.random import skip
from mtmlib.models.base import Model, Position, State, Target
from mtmlib.models.kernel import fingerprint, initialise, reached
from mtmlib.samplers.base import ACCEPTED, STAY, Memory, StepSampler, Stretch, log_weight, step
from mtmlib.samplers.numbers import Numbers, stride

_ROOM = 2048


class Launcher:
    """Starts one chain's engines. The first settles the backend for all."""

    def __init__(self, model: Model, target: Target | None, backend: str | Arrays) -> None:
        self.model, self.target, self.backend = model, target, backend

    def __call__(
        self, sampler: StepSampler, start: State, stream: int, first: int
    ) -> "ArrayEngine | CompiledEngine":
        model, target = self.model, self.target
        if isinstance(self.backend, Arrays):
            return ArrayEngine(model, sampler, start, target, stream, first, self.backend)
        wanted = self.backend in ("auto", "numba") and sampler.has_kernel
        kernel = model.compiled(start, target) if wanted else None
        self.backend = resolve(self.backend, sampler.evaluations(model), kernel is not None)
        if self.backend == "numba":
            return CompiledEngine(model, sampler, kernel, target is not None, stream)
        arrays = HOST if self.backend == "numpy" else gpu()
        return ArrayEngine(model, sampler, start, target, stream, first, arrays)


class _Heated(Position):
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

    def apply(self, move: Any) -> "_Heated":
        return _Heated(self.plain.apply(move), self._power)


class ArrayEngine:
    def __init__(
        self,
        model: Model,
        sampler: StepSampler,
        start: State,
        target: Target | None,
        stream: int,
        first: int,
        arrays: Arrays,
    ) -> None:
        self._model, self._sampler, self._position = model, sampler, model.at(start, arrays)
        self._is_hit = model.hit_test(target) if target else lambda state, fingerprint: False
        # The position's arrays: a model that scores on the host may stay there.
        self._numbers = Numbers(stream, model, sampler.draws(model), self._position.arrays)
        self._steps = sampler.steps(self._position, self._numbers, first)
        self._memory, self._power = sampler.first_memory(), 1.0

    def heat(self, power: float, first: int) -> None:
        """From here on MTM samples the posterior to this power. Recorded log ratios stay the posterior's."""
        plain = self._position.plain if isinstance(self._position, _Heated) else self._position
        self._steps, self._power = self._sampler.steps(_Heated(plain, power), self._numbers, first), power

    def run(self, first: int, last: int) -> Stretch:
        accepted, hit, iteration = [], False, first
        while iteration < last and not hit:
            iteration += 1
            if (outcome := next(self._steps)) is not None:
                self._position, self._memory = outcome.position, outcome.memory or {}
                move, mark = (
                    outcome.move if self._model.moves else 0,
                    self._model.fingerprint(self._position.state),
                )
                accepted.append((iteration, move, outcome.log_ratio / self._power, mark, outcome.log_weight))
                hit = self._is_hit(self._position.state, mark)
        evaluations = (iteration - first) * self._sampler.evaluations(self._model)
        return Stretch(iteration, np.array(accepted, ACCEPTED), hit, evaluations)

    def state(self) -> State:
        return self._position.state.copy()

    def memory(self) -> Memory:
        return dict(self._memory)


def _loop(
    sampler: Any,
    model: Any,
    stream: Any,
    per_iteration: int,
    stops: bool,
    accepted: Any,
    iteration: int,
    last: int,
) -> tuple[int, int, bool]:
    if iteration == last:  # an engine's first call, which makes no iterations
        initialise(model)
    count = 0
    while iteration < last and count < accepted.size:
        move, log_ratio = step(sampler, model, skip(stream, iteration * per_iteration))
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
    def __init__(self, model: Model, sampler: StepSampler, kernel: Any, stops: bool, stream: int) -> None:
        self._kernel, self._sampler = kernel, sampler.compiled(model)
        self._accepted = np.empty(_ROOM, ACCEPTED)
        self._evaluations, self._remembered = sampler.evaluations(model), list(sampler.first_memory())
        per_iteration = stride(model, sampler.draws(model))
        self._arguments = self._sampler, kernel, np.uint64(stream), per_iteration, stops, self._accepted
        self._loop = compiled(_loop, (*self._arguments, 0, 0))
        self._loop(*self._arguments, 0, 0)

    def heat(self, power: float, first: int) -> None:
        """As `ArrayEngine.heat`."""
        self._sampler.weigher.heat(power)

    def run(self, first: int, last: int) -> Stretch:
        iteration, count, hit = self._loop(*self._arguments, first, last)
        return Stretch(iteration, self._accepted[:count].copy(), hit, (iteration - first) * self._evaluations)

    def state(self) -> State:
        return self._kernel.state()

    def memory(self) -> Memory:
        return {name: np.array(self._sampler.now[name]) for name in self._remembered}
