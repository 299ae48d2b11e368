"""Operations on vectors, for kernels. NumPy's own would call BLAS, which costs more than a short sum."""

from typing import Any

from mtmlib.backends.jit import summing


@summing
def dot(left: Any, right: Any) -> float:
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total
