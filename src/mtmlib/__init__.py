"""Multiple-try Metropolis for Bayesian model selection.

The names in `__all__` here and in `mtmlib.theory` are the public interface. Everything else may change.
"""

from mtmlib.fit.registry import FUNCTIONS
from mtmlib.plugins import lazy_exports

_HOMES = FUNCTIONS | {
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
    "load_fit": "mtmlib.fit",
    "AdaptiveMTM": "mtmlib.samplers",
    "ImportanceTempering": "mtmlib.samplers",
    "ParallelTempering": "mtmlib.samplers",
    "spanning_tree": "mtmlib.models.scm.tree",
}

__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
