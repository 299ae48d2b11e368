"""Multiple-try Metropolis for Bayesian model selection.

The names in `__all__` here, in `mtmlib.theory` and in `mtmlib.kernels` are the public interface.
Everything else may change.
"""

from mtmlib.fit.registry import FUNCTIONS
from mtmlib.plugins import lazy_exports

_EXPORTS = {
    "errors": "InputError",
    "fit": " ".join([*FUNCTIONS, "load_fit"]),
    "models.base": "Model Position",
    "models.bvs": "VariableSelection",
    "models.dag": "OrderModel",
    "models.gaussian": "Gaussian",
    "models.sbm": "BlockModel",
    "models.scm": "SpatialClustering",
    "models.scm.tree": "spanning_tree",
    "models.simple": "SimpleModel",
    "models.vector": "VectorModel",
    "samplers.simple": "SimpleSampler",
    "samplers": "Chain MH MTM LBMH AdaptiveMTM ImportanceTempering ParallelTempering",
    "samplers.trials": "estimate_trials",
    "study.loading": "load_study",
    "theory": "check_model check_sampler",
}
_HOMES = {name: f"mtmlib.{module}" for module, names in _EXPORTS.items() for name in names.split()}
__all__ = list(_HOMES)
__getattr__ = lazy_exports(__name__, _HOMES)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
