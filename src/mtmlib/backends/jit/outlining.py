"""Keep one copy of a long kernel, however many callers it has."""

from mtmlib.backends.jit import _INNER, F, njit


def outlined(function: F) -> F:
    """Like `kernel`, which inherits forced inlining from an `inline` caller. This does not.

    It compiles sooner, but each call copies every field of its arguments, so it suits long functions.
    """
    return njit(**_INNER, forceinline=False)(function)
