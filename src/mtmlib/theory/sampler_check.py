"""Hold a user's sampler to the posterior, on models made to expose the usual mistakes."""

from mtmlib.backends.choice import resolve
from mtmlib.errors import InputError, whole_number
from mtmlib.plugins import CodeError, locate
from mtmlib.samplers.base import Sampler
from mtmlib.theory.invariance import require_invariance
from mtmlib.theory.space import enumerate_space
from mtmlib.theory.tabulated import mild_models, sharp_models

_KERNEL_FACTOR = 10  # A kernel makes this many times more steps, in less time.


def backends_to_check(backend: str, has_kernel: bool) -> list[str]:
    """With `auto`, check the array code and then any kernel, so that a fault is laid on the right one."""
    return ["numpy", "numba"] if backend == "auto" and has_kernel else [resolve(backend, has_kernel)]


def check_sampler(
    sampler: Sampler, *, iterations: int = 10_000, seed: int = 0, backend: str = "auto"
) -> None:
    """Check that a sampler keeps the posterior, and reaches every state, on five small models.

    They have equally likely moves, a proposal that is not symmetric, moves that leave the support, sharp
    ratios, and few good moves. A sampler that is right fails by chance at most once in a million calls. Many
    mistakes shrink as 1/N, so check with two or three trials. For a sampler that suits only your own model,
    use `check_model`.

    Parameters
    ----------
    sampler : Sampler
        The sampler, with its settings.
    iterations : int
        The steps on each model, or up to 16 times as many if they look suspect. Four times as many steps show
        a fault of half the size.
    seed : int
        The seed of the check's random numbers.
    backend : {"auto", "numba", "numpy"}
        `auto` checks the sampler's Python code, and its kernel too if it has one.

    Raises
    ------
    InputError
        At the first fault, with the kind of model that showed it.

    Examples
    --------
    >>> from mtmlib import SimpleSampler
    >>> class Stays(SimpleSampler):
    ...     def step(self, position, rng):
    ...         return None
    >>> check_sampler(Stays(), iterations=100)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    mtmlib.errors.InputError: The sampler Stays ... It does not reach every state...
    """
    if not isinstance(sampler, Sampler):
        raise InputError(f"check_sampler takes a sampler with its settings, such as MTM(3), not {sampler!r}.")
    whole_number("The number of iterations", iterations, 100)
    for form in backends_to_check(backend, sampler.has_kernel):
        models, length = mild_models(), iterations * (_KERNEL_FACTOR if form == "numba" else 1)
        if not sampler.has_memory:  # The test of a sampler with a memory needs chains that mix.
            models |= sharp_models(getattr(sampler, "trials", 1))
        for feature, model in models.items():
            try:
                require_invariance(model, enumerate_space(model, [0]), sampler, length, form, seed)
            except InputError as error:
                subject = "The kernel of" if form == "numba" else "The sampler"
                cause = error.__cause__ if isinstance(error, CodeError) else None
                raise InputError(
                    f"{subject} {locate(sampler)} fails on a model with {feature}. {error}"
                ) from cause
