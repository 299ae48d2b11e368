"""Choose where a chain runs."""

import logging
from functools import cache
from typing import Literal, get_args

from mtmlib.backends.arrays import gpu
from mtmlib.errors import InputError, did_you_mean

Backend = Literal["auto", "numba", "numpy", "cupy"]
BACKENDS = get_args(Backend)

GPU_BATCH = 100_000
"""Trials an iteration from which `auto` prefers a GPU.

An iteration there is some fifty launches of 5 to 10 µs, and a compiled trial takes a few nanoseconds.
"""

logger = logging.getLogger(__name__)


def resolve(backend: str, batch: int, has_kernel: bool) -> str:
    """Return the backend that will run. This looks at the machine, so call it where the chain runs."""
    if backend not in BACKENDS:
        raise InputError(
            f"There is no backend {backend!r}.{did_you_mean(backend, BACKENDS)} "
            f"Choose from: {', '.join(BACKENDS)}."
        )
    if backend == "auto":
        return _automatic(batch >= GPU_BATCH, has_kernel)
    if backend == "numba" and not has_kernel:
        raise InputError("This model or weight has no compiled kernel. Use backend auto or numpy.")
    return backend


@cache
def _automatic(large_batch: bool, has_kernel: bool) -> str:
    if not has_kernel:
        logger.info("Backend auto uses numpy: this model or weight has no compiled kernel.")
        return "numpy"
    if not large_batch:
        logger.info(
            "Backend auto uses numba: under %s trials an iteration do not pay for a GPU.", f"{GPU_BATCH:,}"
        )
        return "numba"
    try:
        gpu()
    except InputError as error:
        logger.info("Backend auto uses numba. %s", error)
        return "numba"
    return "cupy"
