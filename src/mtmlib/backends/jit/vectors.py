"""Operations on vectors, for kernels. NumPy's own would call BLAS, which costs more than a short sum."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from mtmlib.backends.jit import inline, summing


@summing
def dot(left: Any, right: Any) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


def _write_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    pointer, flag = ir.IntType(8).as_pointer(), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
    function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    # The flags ask to read data, and to keep it in the second-level cache.
    builder.call(function, [builder.inttoptr(arguments[0], pointer), flag(0), flag(2), flag(1)])


_prefetch: Any = intrinsic(lambda typing_context, address: (types.void(address), _write_prefetch))


@inline
def prefetch(values: Any) -> None:
    """Have the processor start to load these doubles, which a kernel will soon read."""
    for line in range(values.size >> 3):
        _prefetch(np.int64(values.ctypes.data) + 64 * line)
