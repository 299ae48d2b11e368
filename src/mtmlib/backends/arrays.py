"""The array library that the array backend computes with: NumPy on the host, or CuPy on a GPU."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from mtmlib.errors import InputError

INSTALL_CUPY = "`pip install 'cupy-cuda12x[ctk]'`"

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Array = Any
"""An array of whichever library is in use. Code keeps to the array API standard."""


def aligned(rows: int, columns: int) -> Floats:
    """Return an unfilled matrix that starts on a cache line. Vector loads across two lines are slower."""
    room = np.empty(rows * columns + 7)
    first = -room.ctypes.data % 64 // 8
    return room[first : first + rows * columns].reshape(rows, columns)


def _host_log_gamma(values: Array) -> Array:
    return scipy.special.gammaln(values)  # SciPy loads the subpackage on first use.


@dataclass(frozen=True, eq=False)
class Arrays:
    """An array API namespace, its device, and the two things that the standard leaves out."""

    xp: Any
    device: Any
    log_gamma: Callable[[Array], Array]
    download: Callable[[Array], NDArray[Any]]

    def upload(self, values: Any) -> Array:
        return self.xp.asarray(values, device=self.device)


HOST = Arrays(np, "cpu", _host_log_gamma, np.asarray)


@cache
def gpu() -> Arrays:
    """Return CuPy on the current GPU, once a trial computation has shown that it works."""
    try:
        import cupy
        from array_api_compat import cupy as xp
        from cupyx.scipy.special import gammaln

        float((cupy.arange(4.0) + 1).sum())
    except ImportError as error:
        raise InputError(
            f"The cupy backend needs CuPy, which did not load ({_first_line(error.__cause__ or error)}). "
            f"Install it with {INSTALL_CUPY}, or use backend auto or numba."
        ) from error
    except Exception as error:  # a missing driver, device or compiler each has its own class
        raise InputError(
            f"The cupy backend found no working GPU ({_first_line(error)}). "
            f"It needs a GPU, its driver, and the CUDA toolkit, which {INSTALL_CUPY} brings. "
            "Or use backend auto or numba."
        ) from error
    return Arrays(xp, cupy.cuda.Device(), gammaln, cupy.asnumpy)


def _first_line(error: BaseException) -> str:
    return next((line for line in str(error).splitlines() if line.strip(" =")), type(error).__name__)
