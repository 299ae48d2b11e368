"""How kernels are compiled: the decorators, and dispatch on the class of a named tuple."""

from collections import defaultdict
from collections.abc import Callable
from functools import update_wrapper
from typing import Any

import numba
import numba.extending
import numpy as np

from mtmlib.backends.jit.compilers import INNER_COMPILER
from mtmlib.errors import InputError

# Numba's stubs leave out the options that are used here.
njit: Any = numba.njit
overload: Any = numba.extending.overload

# Kernels allocate nothing, so they do without Numba's runtime (_nrt). With it, every call would count
# references to each array of a state, atomically, and that costs more than a trial does.
# No option here assumes finite numbers: a move out of the support has log ratio -inf.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_INNER = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True} | INNER_COMPILER
BODIES: dict[type, dict[str, Any]] = defaultdict(dict)
"""For each class of named tuple, the bodies that it gives, by the names of their operations."""


def kernel[F: Callable[..., Any]](function: F) -> F:
    """Compile a function for other kernels to call."""
    return njit(**_INNER, forceinline=False)(function)  # Left unsaid, it is inherited from the first caller.


def inline[F: Callable[..., Any]](function: F) -> F:
    """Compile a function into its callers, so that their loops can still be vectorised."""
    return njit(**_INNER, forceinline=True)(function)


def summing[F: Callable[..., Any]](function: F) -> F:
    """Like `inline`, but sums may be added up in any order, which lets them be vectorised."""
    return njit(**_INNER | {"fastmath": {"contract", "reassoc"}}, forceinline=True)(function)


class Operation:
    """A compiled function whose body depends on the class of its first argument, a named tuple.

    The decorated function gives the signature and the default body. The choice is made at compile time.
    """

    def __init__(self, default: Callable[..., Any]) -> None:
        update_wrapper(self, default)
        self.name = default.__name__

        # Numba optimises each compiled function with all that it calls, so every layer of wrapping would
        # add seconds. Hence the body's source is handed over, and the two kinds have an overload each.
        def register(inlined: bool) -> None:
            @overload(self, jit_options=_INNER | {"forceinline": inlined}, strict=False, prefer_literal=False)
            def choose(state: Any, *rest: Any) -> Callable[..., Any] | None:
                body: Any = BODIES[state.instance_class].get(self.name) or inline(default)
                return body.py_func if body.targetoptions.get("forceinline", False) == inlined else None

        register(True)
        register(False)

    def of[F: Callable[..., Any]](self, state_class: type) -> Callable[[F], F]:
        """Register a function as the body for one class. It is compiled `inline`, unless it is a `kernel`."""

        def register(body: F) -> F:
            bodies = BODIES[state_class]
            if self.name in bodies:  # Numba would go on with the first body if it had compiled it.
                raise InputError(f"{state_class.__name__} has {self.name} already. Define the class again.")
            bodies[self.name] = body if hasattr(body, "py_func") else inline(body)
            return bodies[self.name]

        return register

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError("An operation can be called from compiled code only.")


def record(**fields: Any) -> Any:
    """Return named scalars that a kernel can change in place. Each value's type fixes its field's."""
    dtype = np.dtype([(name, np.asarray(value).dtype) for name, value in fields.items()], align=True)
    return np.rec.array([tuple(fields.values())], dtype=dtype)[0]
