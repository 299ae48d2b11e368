"""Choose where a chain runs."""

import logging
import sys
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from typing import Literal, get_args

from mtmlib.backends.arrays import gpu
from mtmlib.errors import InputError, one_of

Backend = Literal["auto", "numba", "numpy", "cupy"]
BACKENDS = get_args(Backend)

LEAST_GPU_SECONDS = 5e-4
"""An iteration on a GPU is at least 100 launches of 5 µs, so it cannot beat one that takes less than this."""
_LEAST_GAIN = 1.25  # A few iterations time a backend only roughly, so a near tie stays on the processor.

logger = logging.getLogger(__name__)


def resolve(backend: str, has_kernel: bool) -> str:
    """Check a backend's name, and turn `auto` into the quickest backend on the processor."""
    one_of("backend", backend, BACKENDS)
    if backend == "auto" and not has_kernel:
        _log_once("Backend auto uses numpy: this model, sampler or weight has no compiled kernel.")
        return "numpy"
    if backend == "numba" and not has_kernel:
        raise InputError("This model, sampler or weight has no compiled kernel. Use backend auto or numpy.")
    return "numba" if backend == "auto" else backend


def quicker(on_processor: str, seconds_per_iteration: Callable[[str], float]) -> str:
    """Return `cupy` if a few timed iterations are clearly quicker there, and otherwise `on_processor`.

    All backends make the same chain, so the choice changes nothing but the time.
    """
    if not _has_cupy() or (here := seconds_per_iteration(on_processor)) < LEAST_GPU_SECONDS:
        return on_processor
    try:
        gpu()
        there = seconds_per_iteration("cupy")
    except Exception as error:  # There is no GPU, or it is full, or a user's model takes only NumPy arrays.
        _log_once(f"Backend auto uses {on_processor}. {error}")
        return on_processor
    chosen = "cupy" if _LEAST_GAIN * there < here else on_processor
    message = "Backend auto uses %s: an iteration took %.3g ms on %s, and %.3g ms on the GPU."
    logger.info(message, chosen, 1e3 * here, on_processor, 1e3 * there)
    return chosen


@cache
def _has_cupy() -> bool:
    return sys.modules.get("cupy") is not None or find_spec("cupy") is not None


@cache
def _log_once(message: str) -> None:
    logger.info(message)
