"""exp, log and sine in plain arithmetic, which vectorises; calls into the C library do not.

Each reduces its argument and sums a Taylor series, long enough to be right to a few units in the
last place.
"""

import math
from functools import reduce
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mtmlib.backends.jit import inline

NEAR_ONE = 1 / 28
_LOG_2 = math.log(2)
_LOG_2_HEAD = math.floor(_LOG_2 * 2**32) / 2**32  # short, so that its whole multiples are exact
_LOG_2_TAIL = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def _to_bits(typing_context: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def _from_bits(typing_context: Any, bits: Any) -> Any:
    return types.float64(types.int64), _reinterpret


to_bits: Any = _to_bits
from_bits: Any = _from_bits


def _polynomial(coefficients: list[float]) -> Any:
    """Return a compiled polynomial, written out term by term: a loop here would keep its callers scalar.

    The even and the odd terms each follow Horner's rule in x², which halves the chain of dependent steps.
    """

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def times_plus(a: Any, b: Any, c: Any) -> Any:
            return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])

        (x,) = arguments
        square, constants = builder.fmul(x, x), [x.type(value) for value in coefficients]
        even, odd = (
            reduce(lambda total, term: times_plus(total, square, term), constants[first::2][::-1])
            for first in (0, 1)
        )
        return times_plus(odd, x, even)

    return intrinsic(lambda typing_context, x: (types.float64(types.float64), write))


_exp_series = _polynomial([1 / math.factorial(k) for k in range(13)])
_atanh_series = _polynomial([2 / (2 * k + 1) for k in range(11)])
_near_one_series = _polynomial([-1 / (k + 1) for k in range(11)])
_sine_series = _polynomial([(-1) ** k / math.factorial(2 * k + 1) for k in range(11)])
_cosine_series = _polynomial([(-1) ** k / math.factorial(2 * k) for k in range(11)])


@inline
def exp(x: float) -> float:
    """eˣ for x ≤ 700. Below -700, -inf included, it is exactly 0."""
    shifted = x * (1 / _LOG_2) + _ROUNDER
    power = shifted - _ROUNDER
    rest = (x - power * _LOG_2_HEAD) - power * _LOG_2_TAIL
    value = _exp_series(rest) * from_bits((to_bits(shifted) + 1023) << 52)
    return value if x >= -700.0 else 0.0


@inline
def log(x: float) -> float:
    """log x for a finite, normal x > 0, from log m = 2 atanh((m - 1)/(m + 1)) with m in [√½, √2)."""
    power = (to_bits(x) - _ROOT_HALF_BITS) >> 52
    mantissa = from_bits(to_bits(x) - (power << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return float(np.int32(power)) * _LOG_2 + s * _atanh_series(s * s)


@inline
def log_near_one(x: float) -> float:
    """log(1 - x) for x from 0 to NEAR_ONE, in half the time of `log`."""
    return x * _near_one_series(x)


@inline
def circle(u: float) -> tuple[float, float]:
    """The cosine and sine of 2π(u - ½) for u in [0, 1], from those of half the angle."""
    half = math.pi * (u - 0.5)
    sine = half * _sine_series(half * half)
    cosine = _cosine_series(half * half)
    return cosine * cosine - sine * sine, 2.0 * sine * cosine


@inline
def cosine_of_turns(turns: float) -> float:
    """cos 2πt for t in [-1, 1], as the sine of an angle within ±π/2."""
    angle = 2.0 * math.pi * (abs(abs(turns) - 0.5) - 0.25)
    return angle * _sine_series(angle * angle)


@inline
def _flip_negatives(bits: int) -> int:
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@inline
def largest(values: Any) -> float:
    """The maximum, or -inf of nothing. It compares integers that sort as the floats do: that vectorises."""
    best = _flip_negatives(to_bits(-math.inf))
    for i in range(values.size):
        best = max(best, _flip_negatives(to_bits(values[i])))
    return from_bits(_flip_negatives(best))
