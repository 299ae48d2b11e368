"""Multiple-try Metropolis for Bayesian model selection.

The names in `__all__` here and in `mtmlib.theory` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import Any

# Loaded on first use, so that `mtm --help` does not wait for NumPy and Numba.
_HOMES = {
    "BlockModel": "mtmlib.models.sbm",
    "Chain": "mtmlib.samplers",
    "Gaussian": "mtmlib.models.gaussian",
    "InputError": "mtmlib.errors",
    "LBMH": "mtmlib.samplers",
    "MH": "mtmlib.samplers",
    "MTM": "mtmlib.samplers",
    "OrderModel": "mtmlib.models.dag",
    "SpatialClustering": "mtmlib.models.scm",
    "VariableSelection": "mtmlib.models.bvs",
    "estimate_trials": "mtmlib.samplers.trials",
    "check_model": "mtmlib.theory",
    "Model": "mtmlib.models.base",
    "Position": "mtmlib.models.base",
    "SimpleModel": "mtmlib.models.simple",
    "fit_dag": "mtmlib.fit",
    "fit_network": "mtmlib.fit",
    "fit_regression": "mtmlib.fit",
    "fit_spatial": "mtmlib.fit",
    "load_fit": "mtmlib.fit",
    "AdaptiveMTM": "mtmlib.samplers",
    "ImportanceTempering": "mtmlib.samplers",
    "ParallelTempering": "mtmlib.samplers",
    "spanning_tree": "mtmlib.models.scm.tree",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
