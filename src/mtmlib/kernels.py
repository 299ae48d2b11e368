"""What you need to write a kernel, which is code that Numba compiles, for your own sampler or model.

A kernel is a named tuple of numbers and arrays. `@operation.of(YourClass)` registers a function as that
operation's body for the class. A sampler's kernel gives `step`, and calls the other operations on the model.
A model's kernel gives `log_ratio`, `apply` and `undo`. Neither may allocate an array.
"""

from mtmlib.backends.jit.random import skip, uniform
from mtmlib.models.kernel import (
    apply,
    common_fields,
    draw,
    log_proposals,
    log_ratio,
    reverse,
    set_entry,
    undo,
)
from mtmlib.samplers.base import STAY, step

__all__ = [
    "STAY",
    "apply",
    "common_fields",
    "draw",
    "log_proposals",
    "log_ratio",
    "reverse",
    "set_entry",
    "skip",
    "step",
    "undo",
    "uniform",
]
