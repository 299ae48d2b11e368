"""Choose how Numba compiles kernels: as `linking.py` does, or with its stock compiler in twice the time."""

from typing import Any

import numba

_TESTED = ("0.68",)
"""The versions on which `linking.py` was tested. A change in a private interface could crash, not raise."""


def _options() -> tuple[dict[str, Any], dict[str, Any]]:
    if ".".join(numba.__version__.split(".")[:2]) not in _TESTED:
        return {}, {}
    try:
        from mtmlib.backends.jit.linking import InnerCompiler, OuterCompiler
    except ImportError, AttributeError:
        return {}, {}
    return {"pipeline_class": InnerCompiler}, {"pipeline_class": OuterCompiler}


INNER_COMPILER, OUTER_COMPILER = _options()
"""The options of `njit` for a function that only kernels call, and for one that Python calls."""
