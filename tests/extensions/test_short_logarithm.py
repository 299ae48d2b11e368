"""The series that scores a slight column is as good as a logarithm, over all of its range."""

import numpy as np

from mtmlib.backends.jit import OPTIONS, elementary, njit


def test_log_near_one():
    series = njit(**OPTIONS)(lambda x: elementary.log_near_one(x))
    shares = np.append(np.linspace(0, elementary.NEAR_ONE, 500), 1e-200)
    np.testing.assert_allclose([series(x) for x in shares], np.log1p(-shares), rtol=1e-15)
