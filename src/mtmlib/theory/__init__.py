"""Exact answers on spaces small enough to enumerate: kernels, mixing times and the paper's bounds."""

from mtmlib.theory.check import check_model
from mtmlib.theory.conditions import theorem_constants
from mtmlib.theory.kernels import transition_matrix
from mtmlib.theory.mixing import mixing_time, spectral_gap, stationary_law
from mtmlib.theory.paths import PathEnsemble
from mtmlib.theory.sampler_check import check_sampler
from mtmlib.theory.space import enumerate_space

__all__ = [
    "PathEnsemble",
    "check_model",
    "check_sampler",
    "enumerate_space",
    "mixing_time",
    "spectral_gap",
    "stationary_law",
    "theorem_constants",
    "transition_matrix",
]
